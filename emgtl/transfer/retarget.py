"""A pre-trained model and a new wearer: whether it has seen them, and which of their gestures it knows."""

from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from emgtl.datasets import _marks
from emgtl.datasets._annotations import plain_name, rest_class, stored_rest
from emgtl.datasets.corpus import Corpus, Recording
from emgtl.dsp.alignment import Prior, best_orientation, class_means
from emgtl.errors import EmgtlError
from emgtl.features.inputs import Inputs
from emgtl.models._base import Model
from emgtl.models.checkpoint import Checkpoint
from emgtl.models.recipe import Recipe
from emgtl.transfer.base import Strategy


def sources_record(sources: Iterable[tuple[Corpus, Sequence[Recording]]]) -> dict[str, Any]:
    """What a model keeps of the recordings that it was pre-trained on, so that `was_seen` can tell them."""
    parts = list(sources)
    marks = np.unique(np.concatenate([_marks.marks_of(*part) for part in parts]))
    return {"sources": sorted({r.digest for _, own in parts for r in own}), "marks": _marks.as_text(marks)}


def was_seen(start: Checkpoint, corpus: Corpus, recordings: Sequence[Recording]) -> bool:
    """Whether the model was pre-trained on any of these recordings, or on a part of one."""
    same = not set(start.about.get("sources", ())).isdisjoint(recording.digest for recording in recordings)
    return same or start.has_seen([corpus.samples(recording) for recording in recordings])


def shared_gestures(classes: Sequence[str], start: Checkpoint, rest: str | None = None) -> dict[int, int]:
    """For each of the wearer's gestures that the sources made too, its place among theirs. Rest matches rest."""
    theirs = start.about["recipe"]["classes"]
    places = {plain_name(name): place for place, name in enumerate(theirs)}
    shared = {
        own: theirs.index(name) if name in theirs else places[plain_name(name)]
        for own, name in enumerate(classes)
        if plain_name(name) in places
    }
    our_rest, their_rest = rest_class(classes, rest), stored_rest(start.about, theirs)
    if our_rest is not None and their_rest is not None and their_rest not in shared.values():
        shared.setdefault(our_rest, their_rest)
    return dict(sorted(shared.items()))


def describe_match(classes: Sequence[str], start: Checkpoint, rest: str | None = None) -> str:
    """Which gestures start from the sources', in words."""
    shared, theirs = shared_gestures(classes, start, rest), start.about["recipe"]["classes"]
    matched = ", ".join(classes[own] for own in shared)
    if len(shared) == len(classes):
        return f"Every gesture is matched with one of the source's: {matched}."
    new = ", ".join(name for own, name in enumerate(classes) if own not in shared)
    unused = ", ".join(name for place, name in enumerate(theirs) if place not in shared.values())
    sentences = [f"These gestures are matched with the source's: {matched}."] * bool(shared)
    sentences.append(f"These gestures are not the source's, so they are learnt from the wearer: {new}.")
    return " ".join(sentences + [f"The source also has: {unused}."] * bool(unused))


def check_start(
    start: Checkpoint, strategy: Strategy, classes: Sequence[str], mend: str, rest: str | None = None
) -> None:
    """Refuse a pre-trained model that the strategy cannot start from. `mend` says how to rename gestures."""
    if bool(strategy.alignment) != (start.prior is not None):
        fitting = "strategy=align" if start.prior else "strategy=fc_reset"
        raise EmgtlError(f"That model was not pre-trained for strategy={strategy.name}. Use {fitting}.")
    if len(shared_gestures(classes, start, rest)) < len(classes) and not (strategy.trains and strategy.labelled):
        theirs = ", ".join(start.about["recipe"]["classes"])
        raise EmgtlError(f"strategy={strategy.name} needs the source's gestures: {theirs}. {mend}")


def retarget(start: Checkpoint, inputs: Inputs, train: Sequence[Recording], rest: str | None = None) -> Checkpoint:
    """`start` with the classes of `inputs`. A gesture that the sources lack keeps their backbone and covariances."""
    classes = inputs.corpus.classes
    if list(classes) == list(start.about.get("recipe", {}).get("classes", classes)):
        return start
    recipe = Recipe.read(start.about, "The pre-trained model")
    shared, spec, arrays = shared_gestures(classes, start, rest), recipe.model_spec(), dict(start.arrays)
    ours, theirs = list(shared), list(shared.values())
    axes = {**(Model if spec.without_torch else spec.kind()).class_axes, "prior.means": 0}
    for name in axes.keys() & arrays.keys():
        old = np.moveaxis(arrays[name], axes[name], 0)
        new = np.zeros((len(classes), *old.shape[1:]), old.dtype)
        new[ours] = old[theirs]
        arrays[name] = np.moveaxis(new, 0, axes[name])
    if (prior := start.prior) and not len(classes) == len(shared) == len(recipe.classes):
        means = arrays["prior.means"]
        if len(shared) < len(classes):
            means = _completed(means, ours, prior, inputs, train)
        arrays["prior.means"] = means - means.mean(0)
    about = {key: value for key, value in start.about.items() if key != "rest"}
    return Checkpoint(arrays, about | {"recipe": about["recipe"] | {"classes": list(classes)}})


def _completed(
    known: np.ndarray, shared: list[int], prior: Prior, inputs: Inputs, train: Sequence[Recording]
) -> np.ndarray:
    """The sources' means of the `shared` gestures, and the wearer's of the others, turned and moved to join them."""
    examples = inputs.cut(train)
    own = class_means(inputs.covariances.lookup(examples.subjects, examples.rows), examples.labels, len(known))[0]
    if shared:
        own = own[:, prior.orders[best_orientation(own[shared], known[shared], prior.orders)]]
        own += (known - own)[shared].mean(0)
        own[shared] = known[shared]
    return own

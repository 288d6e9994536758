"""A decoder for one wearer's recordings, outside any study."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from pkgutil import resolve_name

from emgtl._utils.keys import derive_seed, flatten
from emgtl.datasets._annotations import TaskName, gesture_name, plain_name, renamed
from emgtl.datasets.audit import bad_channels
from emgtl.datasets.base import ranges
from emgtl.datasets.corpus import MIXED, Corpus
from emgtl.datasets.duplicates import copies
from emgtl.decoding.decoder import Decoder
from emgtl.errors import EmgtlError
from emgtl.evaluation.protocols import Split
from emgtl.models.checkpoint import Checkpoint
from emgtl.transfer._fitting import Fitting, Pretrained
from emgtl.transfer._held_out import HeldOut, Turns, take_turns
from emgtl.transfer._method import Method
from emgtl.transfer.retarget import check_start, describe_match, shared_gestures, was_seen

_OF_OTHER_TASKS = {
    "events": "emgtl.transfer._event_wearer.EventWearer",
    "regression": "emgtl.transfer._regression_wearer.RegressionWearer",
}


def one_wearer(corpus: Corpus, subject: int | None, task: TaskName = "classification") -> Corpus:
    """That subject's recordings, with only the gestures that they made."""
    if subject not in corpus.subjects and (subject is not None or len(corpus.subjects) > 1):
        raise EmgtlError(
            f"The recordings have the subjects {ranges(corpus.subjects)}. Choose the wearer with subject=."
        )
    own = corpus.by_subject[corpus.subjects[0] if subject is None else subject]
    if not corpus.classes or (task == "regression" and any(r.gesture == MIXED for r in own)):  # no labels
        return replace(corpus, recordings=own)
    gestures = sorted({recording.gesture for recording in own})
    recordings = tuple(r._replace(gesture=gestures.index(r.gesture)) for r in own)
    if len(gestures) < 2 and task == "classification":
        raise EmgtlError("This wearer has one gesture, and a decoder needs two. Record more.")
    return replace(corpus, recordings=recordings, classes=tuple(corpus.classes[gesture] for gesture in gestures))


def with_names(corpus: Corpus, gestures: str | Sequence[str] | Mapping[str, str], source: Sequence[str]) -> Corpus:
    """`gestures` is a name for each class in turn, new names by the old ones, or "source" for those of `source`."""
    recorded = ", ".join(corpus.classes)
    if gestures == "source" and not source:
        raise EmgtlError("gestures=source needs something to start from. Give dataset= or pretrained=.")
    if isinstance(gestures, Mapping):
        if absent := [old for old in gestures if plain_name(old) not in map(plain_name, corpus.classes)]:
            raise EmgtlError(f"gestures= names the label {absent[0]}, but the recordings have {recorded}. Name those.")
        names = renamed(corpus.classes, {old: gesture_name(new) for old, new in gestures.items()})
    else:
        names = tuple(source if gestures == "source" else map(gesture_name, gestures))
    different = set(map(plain_name, names))
    if not len(names) == len(different) == len(corpus.classes):
        raise EmgtlError(
            f"gestures= gives {len(different)} different names, but the recordings have {len(corpus.classes)} "
            f"gestures: {recorded}. Give one for each, in that order."
        )
    return replace(corpus, classes=names)


@dataclass(frozen=True)
class Wearer:
    """A method, the recordings of one person, and perhaps a pre-trained model to start from."""

    corpus: Corpus
    method: Method
    start: Checkpoint | None = None

    @property
    def labelled(self) -> bool:
        return all(recording.gesture != MIXED for recording in self.corpus.recordings)

    @cached_property
    def _fitting(self) -> Fitting:
        return replace(self.method.fitting(self.corpus), start=Pretrained(self.start) if self.start else None)

    def warnings(self) -> Iterator[str]:
        """Refuses recordings that cannot train a decoder at all."""
        corpus, size = self.corpus, self.method.window.size
        yield from self._fitting.settings.cautions(corpus)
        usable = {recording.gesture for recording in corpus.recordings if recording.length >= size}
        if MIXED not in usable and (lacking := [name for at, name in enumerate(corpus.classes) if at not in usable]):
            raise EmgtlError(
                f"No recording of {lacking[0]} lasts a window, {size} samples. Record it "
                "for longer, or lower window.size."
            )
        found = defaultdict(list)
        for recording in corpus.recordings:
            for finding in bad_channels(corpus, recording):
                found[finding.channel or 0, finding.kind].append(recording.name)
        if all(len(found.get((channel, "flat"), ())) == len(corpus.recordings) for channel in range(corpus.channels)):
            raise EmgtlError("Every channel is flat. Check the electrodes and channels=, and record again.")
        for (channel, kind), names in sorted(found.items()):
            which = corpus.channel_names[channel] if corpus.channel_names else f"Channel {channel}"
            fix = "Check that electrode." if kind == "flat" else "Lower the gain."
            yield (
                f"{which} is {kind} in {len(names)} of {len(corpus.recordings)} recordings, such as {names[0]}. {fix}"
            )
        for copy, original in list(copies(corpus).items())[:5]:
            yield (
                f"{copy.name} has the same samples as {original.name}. Neither trains a "
                "model that is scored on the other."
            )

    def about_the_start(self) -> Iterator[str]:
        """What the pre-trained model gives this wearer. It refuses one that the strategy cannot start from."""
        if (start := self.start) is None:
            return
        yield self._about_the_match()
        if was_seen(start, self.corpus, self.corpus.recordings):
            yield (
                "Warning: the model was pre-trained on some of these very recordings, so the held-out score is "
                "too high."
            )
        yield from self._about_the_signal(start)

    def _about_the_signal(self, start: Checkpoint) -> Iterator[str]:
        if (unit := start.about.get("unit")) and self.corpus.unit not in ("", unit):
            yield f"Warning: the model was pre-trained in {unit}, and these recordings are in {self.corpus.unit}."
        if start.about["recipe"]["simulated"]:
            yield "Warning: the model was pre-trained on simulated data."

    def _about_the_match(self) -> str:
        start, classes, rest = self.start, self.corpus.classes, self.method.rest
        assert start is not None
        check_start(start, self.method.strategy, classes, "Name yours so with gestures=.", rest)
        lacking = len(shared_gestures(classes, start, rest)) < len(classes)
        return describe_match(classes, start, rest) + " To match more, name them with gestures=." * lacking

    @cached_property
    def turns(self) -> Turns:
        """Each repetition, tested by a model of the others."""
        return take_turns(self._fitting, self.corpus.recordings)

    def held_out(self) -> HeldOut:
        """The scores of the `turns`."""
        if not self.labelled:
            return HeldOut(["The recordings have no labels, so the decoder cannot be scored."])
        return self.turns.scored(self.corpus.classes)

    def decoder(self, recorded_as: tuple[str, ...], temperature: float = 1.0) -> Decoder:
        """From all the recordings. `recorded_as` is what their files call the gestures."""
        method, fitting = self.method, self._fitting.using(seed=derive_seed(self.method.seed, 0))
        fitted = fitting.fit(fitting.with_validation(Split(self.corpus.recordings, ())))
        settings = method.for_signal(self.corpus).params() | flatten(
            {"strategy": method.strategy.model_dump(mode="json"), "seed": method.seed}
        )
        about = {"settings": settings, "recorded_as": recorded_as, "warning": fitted.outcome.warning}
        return Decoder(fitted.checkpoint(**about, temperature=temperature))


def wearer_for(corpus: Corpus, method: Method, start: Checkpoint | None = None) -> Wearer:
    """The subclass that knows the method's task."""
    kind = resolve_name(_OF_OTHER_TASKS[method.task]) if method.task in _OF_OTHER_TASKS else Wearer
    return kind(corpus, method, start)

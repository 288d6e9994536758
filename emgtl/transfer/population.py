"""No calibration: a model of other people, as a study's strategy and as a decoder."""

from abc import abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from emgtl.datasets._annotations import stated_rest
from emgtl.datasets.base import Window, ranges
from emgtl.datasets.corpus import Corpus
from emgtl.decoding.builtin import myo
from emgtl.decoding.decoder import Decoder
from emgtl.decoding.inputs import level
from emgtl.dsp.adaptation.model import SignalModel, linear_rule
from emgtl.dsp.adaptation.population import FEWEST_PEOPLE, fit_population
from emgtl.dsp.alignment import Person, align_people
from emgtl.errors import EmgtlError
from emgtl.features._kind import holds_envelopes
from emgtl.features.cache import FeatureCache, Features
from emgtl.features.preprocess import Preprocess
from emgtl.features.sets import MODELLED, Covariance, FeatureSet
from emgtl.models.checkpoint import Checkpoint
from emgtl.models.recipe import Recipe
from emgtl.models.spec import DISCRIMINANT, PLAIN_DISCRIMINANT, ModelSpec
from emgtl.readers.content import is_envelope
from emgtl.training.settings import FitSettings
from emgtl.transfer.base import Strategy
from emgtl.transfer.retarget import sources_record

if TYPE_CHECKING:
    from emgtl.models.network import Network
    from emgtl.transfer.calibration import Calibration

_FEATURES = Covariance(name="covariance", envelope=None)


def by_session(examples: Features) -> list[list[Person]]:
    """Each subject's sessions that have every gesture, without the windows in which the wearer reacts to a cue."""
    corpus, people = examples.cache.corpus, []
    settled = (examples.offsets >= corpus.reaction * corpus.rate) | (corpus.labels is not None)
    for subject in np.unique(examples.subjects):
        own = np.flatnonzero(settled & (examples.subjects == subject))
        parts = [own[examples.sessions[own] == session] for session in np.unique(examples.sessions[own])]
        sessions = [
            Person(examples.values[part], examples.labels[part], examples.repetitions[part])
            for part in parts
            if len(np.unique(examples.labels[part])) == len(corpus.classes)
        ]
        people += [sessions] * bool(sessions)
    return people


class FromOtherPeople(Strategy):
    """Its model is a signal model of other people, which `adapt=true` moves to the wearer."""

    trains = False
    sees_wearer = False
    brings_signal_model = True
    _needs_torch = False

    def check_settings(self, settings: FitSettings) -> None:
        super().check_settings(settings)
        is_discriminant = settings.model.target == DISCRIMINANT and isinstance(settings.features, MODELLED)
        if not (is_discriminant or settings.task == "events"):
            raise EmgtlError(
                f"strategy={self.name} needs model=discriminant on features=covariance or level. Use those."
            )

    @abstractmethod
    def signal_model(self, calibration: "Calibration") -> SignalModel: ...

    def adapt(self, calibration: "Calibration") -> "Network":
        network, calibration.signal_model = calibration.new_network(), self.signal_model(calibration)
        network.set_head(*linear_rule(calibration.signal_model))
        return network


class Population(FromOtherPeople):
    """The sources' gesture means in one orientation, and how people differ from those."""

    def signal_model(self, calibration: "Calibration") -> SignalModel:
        sources, corpus = calibration.sources, calibration.inputs.corpus
        assert isinstance(sources, Features)
        if len(people := by_session(sources)) < FEWEST_PEOPLE:
            raise EmgtlError(
                f"strategy={self.name} takes {FEWEST_PEOPLE} sources who have a session with every gesture, and there "
                f"are {len(people)}. Widen the sources."
            )
        orders = sources.cache.feature_set.ring_orders(corpus)
        return fit_population(people, len(corpus.classes), orders)


def like(first: Corpus, other: Corpus) -> Corpus:
    """`other` with the gestures of `first` alone, in that order. It must be from the same kind of armband."""
    if other.ring != first.ring or not first.info.like(other.info):
        raise EmgtlError(
            f"{other.name} differs from {first.name} in its channels, its rate or its ring. Leave it out of also=."
        )
    if lacking := [name for name in first.classes if name not in other.classes]:
        raise EmgtlError(
            f"{other.name} has no gesture {lacking[0]}; it has {', '.join(other.classes)}. "
            "Choose gestures that all have with dataset.classes=."
        )
    if not 0.1 < _level(other) / _level(first) < 10:
        raise EmgtlError(
            f"{other.name} has {_level(other) / _level(first):.3g} times the amplitude of {first.name}, so their units "
            "differ. Convert your recordings, or leave it out of also=."
        )
    places = {other.classes.index(name): place for place, name in enumerate(first.classes)}
    kept = sorted(r._replace(gesture=places[r.gesture]) for r in other.recordings if r.gesture in places)
    return replace(other, classes=first.classes, recordings=tuple(kept))


def _level(corpus: Corpus) -> float:
    some = corpus.recordings[:: len(corpus.recordings) // 500 + 1]
    return float(np.median([level(corpus.samples(recording)) for recording in some]))


def _people(
    corpus: Corpus, features: FeatureSet, size: int, cache_dir: Path, say: Callable[[str], None]
) -> dict[int, list[Person]]:
    # Windows that overlap would take longer, and add little to a mean or a covariance.
    cache, people = FeatureCache(corpus, features, Window(size=size, step=size), cache_dir), {}
    for subject, recordings in corpus.by_subject.items():
        if max(r.length for r in recordings) >= size and (found := by_session(Features(cache, recordings))):
            people[subject] = found[0]
    if left_out := set(corpus.subjects) - set(people):
        say(f"Left out, for having no session with every gesture: subjects {ranges(left_out)} of {corpus.name}.")
    return people


def population_decoder(
    corpora: Sequence[Corpus],
    window: Window,
    cache_dir: Path,
    say: Callable[[str], None] = print,
    rest: str | None = None,
) -> Decoder:
    """It holds means and covariances over all the people, and no recording. `calibrate pretrained=` takes it too."""
    first = corpora[0]
    features = _FEATURES.for_signal(lambda: holds_envelopes(first))
    if holds_envelopes(first):
        say("The signal is taken for an envelope, so each channel's level is read.")
    features.check(first, window)
    stated = stated_rest(first.classes, rest)
    for caution in features.cautions(first):
        say(f"Warning: {caution}")
    corpora = [first, *(like(first, other) for other in corpora[1:])]
    found = [_people(corpus, features, window.size, cache_dir, say) for corpus in corpora]
    people = [sessions for own in found for sessions in own.values()]
    if len(people) < FEWEST_PEOPLE:
        raise EmgtlError(
            f"Only {len(people)} of the people have a session with every gesture, and this takes {FEWEST_PEOPLE}. "
            "Record more, name them with {subject} in dataset.pattern, or choose gestures with dataset.classes=."
        )
    classes, orders = len(first.classes), features.ring_orders(first)
    model = fit_population(people, classes, orders)
    prior = align_people([sessions[0] for sessions in people], classes, orders)[0]
    used = [[r for r in corpus.recordings if r.subject in own] for corpus, own in zip(corpora, found, strict=True)]
    recipe = Recipe.of(first, ModelSpec.model_validate(PLAIN_DISCRIMINANT), features, window, Preprocess())
    about = {
        "recipe": recipe.model_dump(mode="json") | {"simulated": any(corpus.simulated for corpus in corpora)},
        "settings": {"strategy": "population", "alignment.centre": "true", "alignment.ring": "true"},
        "rest": stated,
        "level": _level(first),
        "unit": first.unit,
        "envelope": holds_envelopes(first) or is_envelope(first.signal),
        "device": myo.DEVICE if any(map(myo.is_myo, corpora)) else None,
        "people": [[corpus.name, len(own)] for corpus, own in zip(corpora, found, strict=True)],
        **sources_record(zip(corpora, used, strict=True)),
    }
    return Decoder(Checkpoint.of_signal_model(model, about, prior))

"""People's sessions as covariance features, for the parts that score many streams of the same recordings."""

import os
from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np

import emgtl
from benchmarks import safety
from emgtl.datasets._annotations import rest_class
from emgtl.datasets.base import Window
from emgtl.datasets.corpus import MIXED, Corpus, Recording
from emgtl.dsp.adaptation.model import SignalModel, fit_signal_model
from emgtl.dsp.adaptation.online import Adapter
from emgtl.dsp.discriminant import discriminant
from emgtl.dsp.ring import orientations
from emgtl.features.drift import shipped_drift
from emgtl.features.sets import Covariance

FEATURES = Covariance(name="covariance")
STEP_S, HARM = 0.1, 0.05
_BUILTIN_NAMES = {"myo": ("rest", "radial_deviation", "flexion", "ulnar_deviation", "extension", "fist", "open")}


class Stream(NamedTuple):
    features: np.ndarray  # windows × features
    labels: np.ndarray  # MIXED for a window that is decoded but not scored

    def score(self, predicted: np.ndarray) -> float:
        """Balanced accuracy."""
        present = np.unique(self.labels[self.labels != MIXED])
        return float(np.mean([np.mean(predicted[self.labels == label] == label) for label in present]))


class Calibrated(NamedTuple):
    """What `model=discriminant strategy=scratch` makes of a session."""

    model: SignalModel
    weight: np.ndarray
    bias: np.ndarray
    channels: int
    rest: int | None

    def adapter(self, model: SignalModel | None = None) -> Adapter:
        """As a decoder makes it: of this model, or of another with the same classes."""
        return Adapter(model or self.model, STEP_S, channels=self.channels, rest=self.rest)

    def predict(self, features: np.ndarray) -> np.ndarray:
        return (features @ self.weight.T + self.bias).argmax(1)


class Wearer(NamedTuple):
    subject: int
    calibrated: Calibrated  # on the first session
    early: list[Recording]  # the halves of the second session
    late: list[Recording]


def data_folder(name: str) -> Path:
    return Path(os.environ.get("EMGTL_DATA", "~/.cache/emgtl")).expanduser() / name


def envelopes() -> Corpus:
    """Each day is a session."""
    pattern = "user{subject}/day{session}/posture{repetition}.csv"
    return emgtl.load_dataset("folder", root=data_folder("envelopes"), pattern=pattern, rate=50, label_column=4)


def window_of(corpus: Corpus) -> Window:
    """A Myo gets the built-in decoder's windows."""
    if corpus.rate == 200:
        return Window(size=50, step=20)
    return Window(size=round(corpus.rate / 5), step=round(corpus.rate / 10))


def sessions(corpus: Corpus, subject: int, repetitions: int | None = None) -> list[Sequence[Recording]]:
    """The first repetitions of each session. A data set's own test part counts as a second session."""
    found: list[Sequence[Recording]] = list(corpus.sessions(subject).values())
    if len(found) == 1:
        found = [[r for r in found[0] if (r.repetition in corpus.test_repetitions) == later] for later in (False, True)]
    numbers = [sorted({r.repetition for r in own})[:repetitions] for own in found]
    return [[r for r in own if r.repetition in kept] for own, kept in zip(found, numbers, strict=True) if own]


def without_ring(corpus: Corpus, channels: Sequence[int]) -> Corpus:
    return replace(corpus, signal=corpus.signal[:, list(channels)], ring=False)


def extract(corpus: Corpus, recordings: Sequence[Recording], gains: np.ndarray | int = 1) -> list[Stream]:
    """Each recording's windows, after its channels are multiplied by `gains`. The reaction time is not scored."""
    window, found = window_of(corpus), []
    for recording in recordings:
        if recording.length >= window.size:
            features = FEATURES.extract(corpus.samples(recording) * gains, corpus, window).astype(np.float32)
            settled = window.step * np.arange(len(features)) >= corpus.reaction * corpus.rate
            found.append(Stream(features, np.where(settled, recording.gesture, MIXED)))
    return found


def shuffled(parts: Sequence[Stream], seed: int, known: np.ndarray | None = None) -> Stream:
    """The recordings of the `known` classes, joined in a seeded random order."""
    parts = [part for part in parts if known is None or known[part.labels[-1]]]
    order = np.random.default_rng(seed).permutation(len(parts))
    return Stream(*map(np.concatenate, zip(*(parts[at] for at in order), strict=True)))


def feature_orders(corpus: Corpus) -> np.ndarray:
    return FEATURES.reordered(orientations(corpus.channels, corpus.ring), corpus)


def calibrate(corpus: Corpus, subject: int, parts: Sequence[Stream]) -> Calibrated:
    features, labels = shuffled(parts, 0)
    features, labels, classes = features[labels != MIXED], labels[labels != MIXED], len(corpus.classes)
    drift = shipped_drift(FEATURES, corpus, subject)
    model = fit_signal_model(features, labels, classes, feature_orders(corpus), drift)
    weight, bias = discriminant(features.astype(np.float64), labels, classes, 1, None)
    rest = 0 if corpus.name == "folder" else rest_class(corpus.classes, None)  # the labels of envelopes are numbers
    return Calibrated(model, weight, bias, corpus.channels, rest)


def builtin_model(corpus: Corpus) -> SignalModel | None:
    """The built-in decoder's, with the classes of a Myo's data set."""
    decoder = emgtl.load_decoder("myo")
    if corpus.rate != decoder.rate:
        return None
    names, model = _BUILTIN_NAMES.get(corpus.name, corpus.classes), decoder.adaptable()
    places = [decoder.recipe.classes.index(name) if name in decoder.recipe.classes else 0 for name in names]
    return model._replace(means=model.means[places], known=np.isin(names, decoder.recipe.classes))


def wearers() -> Iterator[tuple[Corpus, Wearer]]:
    """The first people of each data set with a ring. The built-in decoder was made from none of them."""
    for name, people, repetitions in (("ciil", 12, 6), ("myo", 12, 2), ("kanoga_days", 5, 4), ("3dc", 6, 2)):
        corpus = emgtl.load_dataset(name, **({"gestures": "basic"} if name == "kanoga_days" else {}))
        for subject in corpus.subjects[:people]:
            first, second, *_ = sessions(corpus, subject, repetitions)
            yield corpus, Wearer(subject, calibrate(corpus, subject, extract(corpus, first)), *safety.halves(second))


def halves(subjects: Sequence[int]) -> Iterator[tuple[str, np.ndarray]]:
    """Which rows are of the people that the constants were chosen on, and which are not."""
    for remainder, name in enumerate(("even", "odd")):
        yield name, np.asarray(subjects) % 2 == remainder

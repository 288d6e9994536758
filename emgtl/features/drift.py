"""The drift between sessions that is shipped for the Myo. `python -m emgtl.features.drift` rebuilds it.

It is estimated from myo_readings (github.com/aljazfrancic/myo-readings-dataset, MIT licence), once from its
even-numbered subjects and once from its odd-numbered ones, so that a wearer from that set gets the half without them.
"""

from collections.abc import Iterable
from functools import cache, lru_cache
from pathlib import Path

import numpy as np

from emgtl.datasets._marks import has_marks, marks_of
from emgtl.datasets.base import Window
from emgtl.datasets.corpus import Corpus, Recording
from emgtl.dsp.adaptation.model import estimate_drift
from emgtl.dsp.alignment import Person
from emgtl.features.sets import Covariance

SOURCE = "myo_readings"
_FILE = Path(__file__).with_name("myo_drift.csv")
_MARKS_FILE = Path(__file__).with_name("myo_drift_marks.npz")
_CHANNELS, _RATE, _BANDS = 8, 200, 2
_WINDOW = Window(size=40, step=20)


@cache
def _halves() -> np.ndarray:
    halves = np.loadtxt(_FILE, delimiter=",")
    return halves.reshape(2, -1, halves.shape[1])


@cache
def _marks() -> list[np.ndarray]:
    with np.load(_MARKS_FILE) as file:
        return [file["even"], file["odd"]]


def _like_myo(features: Covariance, corpus: Corpus) -> bool:
    same_signal = corpus.ring and corpus.channels == _CHANNELS and abs(corpus.rate / _RATE - 1) < 0.05
    return same_signal and features.band_count(corpus) == _BANDS and features.sharpen == Covariance(name="").sharpen


@lru_cache(maxsize=64)
def _halves_without(corpus: Corpus, target: int | None) -> list[int]:
    signals = [corpus.samples(recording) for recording in corpus.recordings if recording.subject == target]
    return [half for half, marks in enumerate(_marks()) if not has_marks(signals, marks)]


def is_under_another_name(features: Covariance, corpus: Corpus, target: int) -> bool:
    """Whether the target is one of the drift's own people, in a data set that does not say so."""
    return corpus.name != SOURCE and _like_myo(features, corpus) and len(_halves_without(corpus, target)) < 2


def shipped_drift(features: Covariance, corpus: Corpus, target: int | None = None) -> np.ndarray | None:
    """The Myo's drift if the signal and features are like a Myo's, or else None.

    It never rests on the subject `target`, who is recognised by their samples.
    """
    halves = _halves_without(corpus, target) if _like_myo(features, corpus) else []
    return _halves()[halves].mean(0) if halves else None


def corpus_drift(corpus: Corpus, subjects: Iterable[int], features: Covariance, window: Window) -> np.ndarray | None:
    """The drift between these subjects' sessions, or None if none of them has two."""
    skipped = round(corpus.reaction * corpus.rate)

    def session(recordings: Iterable[Recording]) -> Person:
        long_enough = [r for r in recordings if r.length >= skipped + window.size]
        parts = [features.extract(corpus.samples(r)[skipped:], corpus, window) for r in long_enough]
        gestures, repetitions = np.repeat([(r.gesture, r.repetition) for r in long_enough], list(map(len, parts)), 0).T
        return Person(np.concatenate(parts), gestures, repetitions)

    people = ([session(recordings) for recordings in corpus.sessions(subject).values()] for subject in subjects)
    return estimate_drift(people, len(corpus.classes), features.ring_orders(corpus))


def estimate_halves(corpus: Corpus) -> np.ndarray:
    """What the shipped file holds: the drift of the even-numbered subjects, above that of the odd-numbered ones."""
    halves = [[subject for subject in corpus.subjects if subject % 2 == half] for half in (0, 1)]
    features = Covariance(name="covariance")
    return np.vstack([np.asarray(corpus_drift(corpus, subjects, features, _WINDOW)) for subjects in halves])


if __name__ == "__main__":
    import emgtl

    source = emgtl.load_dataset(SOURCE)
    np.savetxt(_FILE, estimate_halves(source), fmt="%.4f", delimiter=",")
    even, odd = (marks_of(source, (r for r in source.recordings if r.subject % 2 == half)) for half in (0, 1))
    np.savez(_MARKS_FILE, even=even, odd=odd)
    print(f"Wrote {_FILE} and {_MARKS_FILE}")

"""The drift between sessions that is shipped for the Myo. `python -m emgtl.features.drift` rebuilds it.

It is estimated from myo_readings (github.com/aljazfrancic/myo-readings-dataset, MIT licence), once from its
even-numbered subjects and once from its odd-numbered ones, so that a study can use the half that lacks its target.
"""

from collections.abc import Iterable
from functools import cache
from pathlib import Path

import numpy as np

from emgtl.datasets.base import Window
from emgtl.datasets.corpus import Corpus, Recording
from emgtl.dsp.adaptation.model import estimate_drift
from emgtl.dsp.alignment import Person
from emgtl.dsp.ring import orientations
from emgtl.features.sets import Covariance

SOURCE = "myo_readings"
_FILE = Path(__file__).with_name("myo_drift.csv")
_CHANNELS, _RATE, _BANDS = 8, 200, 2
_WINDOW = Window(size=40, step=20)


@cache
def _halves() -> np.ndarray:
    halves = np.loadtxt(_FILE, delimiter=",")
    return halves.reshape(2, -1, halves.shape[1])


def shipped_drift(features: Covariance, corpus: Corpus, target: int | None = None) -> np.ndarray | None:
    """The Myo's drift if the signal and features are like a Myo's, or else None. It never rests on `target`."""
    like_myo = corpus.ring and corpus.channels == _CHANNELS and abs(corpus.rate / _RATE - 1) < 0.05
    if not like_myo or features.band_count(corpus) != _BANDS or features.sharpen != Covariance(name="").sharpen:
        return None
    if corpus.name == SOURCE and target is not None:
        return _halves()[1 - target % 2]
    return _halves().mean(0)


def corpus_drift(corpus: Corpus, subjects: Iterable[int], features: Covariance, window: Window) -> np.ndarray | None:
    """The drift between these subjects' sessions, or None if none of them has two."""
    skipped = round(corpus.reaction * corpus.rate)

    def session(recordings: Iterable[Recording]) -> Person:
        long_enough = [r for r in recordings if r.length >= skipped + window.size]
        parts = [features.extract(corpus.samples(r)[skipped:], corpus, window) for r in long_enough]
        gestures, repetitions = np.repeat([(r.gesture, r.repetition) for r in long_enough], list(map(len, parts)), 0).T
        return Person(np.concatenate(parts), gestures, repetitions)

    people = ([session(recordings) for recordings in corpus.sessions(subject).values()] for subject in subjects)
    orders = features.reordered(orientations(corpus.channels, corpus.ring), corpus)
    return estimate_drift(people, len(corpus.classes), orders)


def estimate_halves(corpus: Corpus) -> np.ndarray:
    """What the shipped file holds: the drift of the even-numbered subjects, above that of the odd-numbered ones."""
    halves = [[subject for subject in corpus.subjects if subject % 2 == half] for half in (0, 1)]
    features = Covariance(name="covariance")
    return np.vstack([np.asarray(corpus_drift(corpus, subjects, features, _WINDOW)) for subjects in halves])


if __name__ == "__main__":
    import emgtl

    np.savetxt(_FILE, estimate_halves(emgtl.load_dataset(SOURCE)), fmt="%.4f", delimiter=",")
    print(f"Wrote {_FILE}")

"""Whether adapting does harm without a ring: on `envelopes`, and on four channels of the other data sets.

The first session calibrates. Each later one is decoded in several random orders of its recordings. Nothing is timed.
"""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

import emgtl
from benchmarks import days
from benchmarks.running import Row
from emgtl.datasets.corpus import Corpus, Recording

_ORDERS, _CHANNELS = 3, 4
_KANOGA_DAYS = (11, 28, 29)  # the armband was turned on the last


class Case(NamedTuple):
    name: str
    subject: int
    calibrated: days.Calibrated
    parts: list[days.Stream]  # of one later session


def _four_channels(corpus: Corpus, first: int) -> Corpus:
    """Spread evenly round the arm."""
    return days.without_ring(corpus, (first + np.arange(_CHANNELS) * corpus.channels // _CHANNELS) % corpus.channels)


def _envelopes() -> Iterator[Case]:
    corpus = days.envelopes()
    for subject in corpus.subjects:
        first, *later = days.sessions(corpus, subject)
        calibrated = days.calibrate(corpus, subject, days.extract(corpus, first))
        for day in later:
            for posture in sorted({r.repetition for r in day}):
                parts = days.extract(corpus, [r for r in day if r.repetition == posture])
                yield Case("`envelopes`, each posture", subject, calibrated, parts)


def _kanoga_days() -> Iterator[Case]:
    whole = emgtl.load_dataset("kanoga_days")
    for start in range(2):
        four = _four_channels(whole, start)
        for subject in four.subjects:
            found = days.sessions(four, subject)
            first, *later = (days.extract(four, found[day]) for day in (0, *_KANOGA_DAYS))
            for count in (8, 11, 22):
                corpus = replace(four, classes=four.classes[:count])
                calibrated = days.calibrate(corpus, subject, [part for part in first if part.labels[0] < count])
                for day in later:
                    parts = [part for part in day if part.labels[0] < count]
                    yield Case(f"`kanoga_days`, {count} gestures", subject, calibrated, parts)


def _second_sessions(name: str, repetitions: int | None = None) -> Iterator[Case]:
    whole = emgtl.load_dataset(name, duplicates="drop")
    for start in range(2):
        corpus = _four_channels(whole, start)
        for subject in corpus.subjects:
            if subject // 2 % 2 == start and len(found := days.sessions(corpus, subject, repetitions)) > 1:
                first, second = (days.extract(corpus, own) for own in found[:2])
                yield Case(f"`{name}`", subject, days.calibrate(corpus, subject, first), second)


def with_noise(corpus: Corpus, recordings: Sequence[Recording]) -> list[days.Stream]:
    """Each channel gets white noise, up to twice as strong as the first recording, which is rest."""
    random, parts = np.random.default_rng(recordings[0].subject), []
    levels = corpus.samples(recordings[0]).std() * random.uniform(0, 2, corpus.channels)
    for recording in recordings:
        noisy = corpus.samples(recording) + levels * random.normal(size=(recording.length, corpus.channels))
        parts += days.extract(replace(corpus, signal=noisy), [recording._replace(start=0)])
    return parts


def _changed_3dc() -> Iterator[Case]:
    """Its armband stayed on, so the changes of a later day are made here. A stream has each gesture only once."""
    whole = emgtl.load_dataset("3dc", duplicates="drop")
    corpus = _four_channels(whole, 0)
    moved = days.without_ring(whole, [0, 3, 5, 7])
    for subject in corpus.subjects:
        first, second = days.sessions(corpus, subject, 1)
        calibrated = days.calibrate(corpus, subject, days.extract(corpus, first))
        yield Case("`3dc`, one repetition", subject, calibrated, days.extract(corpus, second))
        yield Case("The same, one electrode for its neighbour", subject, calibrated, days.extract(moved, second))
        yield Case("The same, with simulated noise added", subject, calibrated, with_noise(corpus, second))


def _rows(cases: Iterator[Case]) -> Iterator[Row]:
    scores = defaultdict(list)
    for at, (name, subject, calibrated, parts) in enumerate(cases):
        for order in range(_ORDERS):
            stream, adapter = days.shuffled(parts, _ORDERS * at + order), calibrated.adapter()
            adapted = np.array([adapter.step(features).argmax() for features in stream.features])
            scores[name].append((subject, stream.score(calibrated.predict(stream.features)), stream.score(adapted)))
    for name, rows in scores.items():
        subjects, fixed, adapted = np.array(rows).T
        gains = adapted - fixed
        behind = [f"{fixed.mean():.3f} to {adapted.mean():.3f}, worst {gains.min():+.3f}"]
        for half, own in days.halves(subjects):
            behind.append(f"{half} {gains[own].mean():+.3f}, {(gains[own] < -days.HARM).sum()} of {own.sum()} harmed")
        yield Row(f"{name}: gain from adapting", f"{gains.mean():+.3f}", "; ".join(behind))


def no_ring() -> Iterator[Row]:
    sources = [_envelopes(), _second_sessions("myo_readings", 1), _kanoga_days(), _changed_3dc()]
    for cases in [*sources, *map(_second_sessions, ("ciil", "3dc", "myo"))]:
        yield from _rows(cases)

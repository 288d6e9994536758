"""Signals with a label for every sample: their runs are the recordings, and count the repetitions."""

import hashlib
from collections import Counter
from collections.abc import Hashable, Sequence
from dataclasses import replace
from statistics import median
from typing import Any, NamedTuple

import numpy as np

from emgtl.datasets.corpus import _ROWS, MIXED, Corpus, Recording, _file_name


class Run(NamedTuple):
    label: Any
    start: int
    stop: int

    def name(self, file: str) -> str:
        return f"{file}{_ROWS}{self.start}-{self.stop - 1}"


def file_of(recording: Recording) -> str:
    return _file_name(recording)


def find_runs(labels: np.ndarray) -> list[Run]:
    edges = [0, *(np.flatnonzero(labels[1:] != labels[:-1]) + 1).tolist(), len(labels)]
    return [Run(label, *edges[at : at + 2]) for at, label in enumerate(labels[edges[:-1]].tolist())]


def find_pause(files: Sequence[Sequence[Run]]) -> Hashable:
    """The label that comes between the others, as rest does, if there is one."""
    counts = Counter(run.label for runs in files if len(runs) > 1 for run in runs)
    (commonest, count), *others = counts.most_common() or [(None, 0)]
    return commonest if others and count >= 1.5 * median(times for _, times in others) + 1 else None


def number_runs(files: Sequence[Sequence[Run]], pause: Hashable = None) -> list[list[int]]:
    """Each run's repetition, for one person's files in order: a label's first run is 0, its second 1.

    A pause belongs to the repetition of the gesture after it, or at the end of a file to the one before.
    """
    pause = find_pause(files) if pause is None else pause
    seen: Counter[Hashable] = Counter()
    numbered = []
    for runs in files:
        own = {}
        for at, run in enumerate(runs):
            if run.label != pause or all(other.label == pause for other in runs):
                own[at] = seen[run.label]
                seen[run.label] += 1
        following = own[max(own)] if own else 0
        numbers = [following := own.get(at, following) for at in reversed(range(len(runs)))]
        numbered.append(numbers[::-1])
    return numbered


def join_runs(corpus: Corpus, gestures: Sequence[int]) -> Corpus:
    """Neighbouring runs of one repetition become one recording, so that windows cross from label to label.

    `gestures` gives each class its new number, or MIXED if windows mostly of it do not count.
    """
    labels = np.full(len(corpus.signal), MIXED, dtype=np.int16)
    joined: list[Recording] = []
    for run in sorted(corpus.recordings, key=lambda recording: recording.start):
        labels[run.start : run.start + run.length] = gestures[run.gesture]
        run = run._replace(gesture=MIXED, digest=_chained(run.digest, gestures[run.gesture]), name=file_of(run))
        last = joined[-1] if joined else None
        if last and (last[:2], last.name, last.start + last.length) == (run[:2], run.name, run.start):
            joined[-1] = last._replace(length=last.length + run.length, digest=_chained(last.digest, run.digest))
        else:
            joined.append(run)
    return replace(corpus, recordings=tuple(sorted(joined)), labels=labels)


def _chained(*parts: object) -> str:
    return hashlib.sha256(str(parts).encode()).hexdigest()[:16]

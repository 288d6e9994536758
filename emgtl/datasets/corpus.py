"""A loaded data set: one long signal, and where each recording lies in it."""

import hashlib
from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
from typing import Literal, NamedTuple

import numpy as np

MIXED = -1  # the gesture of a recording that holds several, and the label of samples that do not count


def digest_samples(samples: np.ndarray) -> str:
    """Depends on the values alone, not on how a file wrote them."""
    digest = hashlib.sha256(str(samples.shape).encode())
    digest.update(np.ascontiguousarray(samples, dtype=samples.dtype.newbyteorder("<")).data)
    return digest.hexdigest()[:16]


class Recording(NamedTuple):
    """One gesture held once: rows `start` to `start + length` of the corpus's signal."""

    subject: int
    repetition: int
    gesture: int
    start: int
    length: int
    digest: str
    name: str
    session: int = 0  # the day, or the wearing of the armband, from 0. Repetitions count on through the sessions


class Problem(NamedTuple):
    """A recording that should be there and cannot be used."""

    kind: Literal["missing", "unreadable", "truncated"]
    subject: int
    repetition: int
    gesture: int
    message: str


def digest_recordings(recordings: Iterable[Recording]) -> str:
    """Leaves out subject numbers, so that two subjects with the same recordings get the same digest.

    It leaves out sessions too. What depends on them is keyed by the repetitions that a split names.
    """
    text = ";".join(f"{r.repetition},{r.gesture},{r.length},{r.digest}" for r in recordings)
    return hashlib.sha256(text.encode()).hexdigest()[:16]


@dataclass(frozen=True, eq=False)
class Corpus:
    name: str
    rate: float
    classes: tuple[str, ...]
    signal: np.ndarray  # samples × channels
    recordings: tuple[Recording, ...]  # by subject, then repetition, then gesture
    ring: bool = False  # the channels, in order, go evenly round the arm
    simulated: bool = False
    full_scale: float | None = None  # the largest magnitude that the device can report
    test_repetitions: tuple[int, ...] = ()  # the data set's own test part, if it has one
    problems: tuple[Problem, ...] = ()
    dropped_subjects: tuple[int, ...] = ()  # those whose every recording was removed as a copy
    notes: tuple[str, ...] = ()  # how this copy departs from the published data
    absent_subjects: tuple[int, ...] = ()  # those that this copy lacks; a sweep passes over them
    uneven: bool = False  # subjects differ in repetitions, so a sweep passes over those with too few
    continuous: bool = False  # recordings are the runs of a label, and lie in the signal as in their files
    ready_cut: int | None = None  # each recording is windows of this size, end to end
    labels: np.ndarray | None = None  # one a sample, where recordings are MIXED
    filtered: str = ""  # how the signal was preprocessed; digests are of the samples before that
    channel_names: tuple[str, ...] = ()  # if the files name them

    @property
    def channels(self) -> int:
        return int(self.signal.shape[1])

    @cached_property
    def by_subject(self) -> dict[int, tuple[Recording, ...]]:
        groups = defaultdict(list)
        for recording in self.recordings:
            groups[recording.subject].append(recording)
        return {subject: tuple(group) for subject, group in groups.items()}

    @property
    def subjects(self) -> list[int]:
        return list(self.by_subject)

    @cached_property
    def subject_digests(self) -> dict[int, str]:
        return {subject: digest_recordings(group) for subject, group in self.by_subject.items()}

    @cached_property
    def digest(self) -> str:
        return hashlib.sha256(str(sorted(self.subject_digests.items())).encode()).hexdigest()[:16]

    def samples(self, recording: Recording) -> np.ndarray:
        return self.signal[recording.start : recording.start + recording.length]

"""A loaded data set: one long signal, and where each recording lies in it."""

import hashlib
from collections import defaultdict
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING, Literal, NamedTuple

import numpy as np

from emgtl.datasets._info import SignalInfo
from emgtl.errors import EmgtlError

if TYPE_CHECKING:
    import pandas as pd

MAX_WINDOW_BYTES = 4_000_000_000  # of what `Corpus.windows` returns
MIXED = -1  # the gesture of a recording that holds several, and the label of samples that do not count
SESSION, SESSION_NAME = "session", "session_name"  # the factor that every data set has, and its column of names
_ROWS = ", rows "  # in a recording's name, after that of its file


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


def _file_name(recording: Recording) -> str:
    return recording.name.rpartition(_ROWS)[0] or recording.name


class Problem(NamedTuple):
    """A recording that should be there and cannot be used."""

    kind: Literal["missing", "unreadable", "truncated"]
    subject: int
    repetition: int
    gesture: int
    message: str


class Targets(NamedTuple):
    """What a regression learns: values that were measured, or else a point for each cued gesture."""

    names: tuple[str, ...]
    values: np.ndarray | None = None  # a row for each of the signal's, NaN where there is none
    cues: np.ndarray | None = None  # classes × targets
    columns: tuple[int | str, ...] = ()  # what `targets=` called them in a user's files

    def at(self, rows: np.ndarray, gestures: np.ndarray) -> np.ndarray:
        """Windows × targets, for windows that end at these rows of the signal and have these gestures."""
        if self.cues is not None:
            return np.where(gestures[:, None] == MIXED, np.float32("nan"), self.cues[gestures])
        assert self.values is not None
        return self.values[rows].astype(np.float32)


def digest_recordings(recordings: Iterable[Recording]) -> str:
    """Leaves out subject numbers, so that two subjects with the same recordings get the same digest.

    It leaves out sessions too. What depends on them is keyed by the repetitions that a split names.
    """
    text = ";".join(f"{r.repetition},{r.gesture},{r.length},{r.digest}" for r in recordings)
    return hashlib.sha256(text.encode()).hexdigest()[:16]


@dataclass(frozen=True, eq=False)
class Corpus:
    """A loaded data set, as `emgtl.load_dataset` returns it.

    Attributes:
        rate: The sampling rate in Hz.
        channels: The number of channels.
        ring: Whether the channels, in order, go evenly round the arm.
        classes: The gestures' names.
        subjects: The subjects' numbers.
        recordings: All of them, each with its `subject`, `session`, `repetition` and `gesture`.
    """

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
    window: tuple[int, int] | None = None  # the data set's own window size and step, in samples
    reaction: float = 0  # seconds after each change of label that are fed to a decoder but not scored
    session_names: tuple[str, ...] = ()  # by session, where they are the same for all: positions, or a folder's names
    unit: str = ""  # V, mV, µV or nV, if the files state it
    # For each file, the value of each factor, such as its posture. A file of several sessions goes by recording.
    factors: Mapping[str, Mapping[str, str]] = field(default_factory=dict)
    targets: Targets | None = None  # of a regression

    @property
    def outputs(self) -> tuple[str, ...]:
        """The names of a model's outputs, which are the targets of a regression, and else the classes."""
        return self.targets.names if self.targets else self.classes

    @property
    def channels(self) -> int:
        return int(self.signal.shape[1])

    @property
    def info(self) -> SignalInfo:
        return SignalInfo(self.rate, self.channels, self.ring, self.unit)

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
        """One recording's signal, samples × channels."""
        return self.signal[recording.start : recording.start + recording.length]

    def sessions(self, subject: int) -> dict[int, tuple[Recording, ...]]:
        """A subject's recordings by session, in the order of the sessions."""
        groups = defaultdict(list)
        for recording in self.by_subject.get(subject, ()):
            groups[recording.session].append(recording)
        return {session: tuple(groups[session]) for session in sorted(groups)}

    def factors_of(self, recording: Recording) -> dict[str, str]:
        """Its value of each factor. A session goes by its name in the paths or the manifest, and else by its number."""
        own = {SESSION: str(recording.session)}
        if not self.factors and recording.session < len(self.session_names):
            own["position"] = self.session_names[recording.session]
        return own | dict(self.factors.get(recording.name) or self.factors.get(_file_name(recording), {}))

    @cached_property
    def factor_values(self) -> dict[str, list[str]]:
        """Each factor's values, in the order of the recordings."""
        found: dict[str, dict[str, None]] = defaultdict(dict)
        for recording in self.recordings:
            for factor, value in self.factors_of(recording).items():
                found[factor][value] = None
        return {factor: list(values) for factor, values in found.items()}

    def windows(
        self, size: int | None = None, step: int | None = None
    ) -> "tuple[np.ndarray, np.ndarray, pd.DataFrame]":
        """Cut every recording into windows, as a study does. They may take `MAX_WINDOW_BYTES`, which is 4 GB.

        Args:
            size: Samples in a window. By default the data set's own, or else 200 ms.
            step: Samples from one window to the next. By default the data set's own, or else half a window.

        Returns:
            `X`, float32 windows × channels × samples; `y`, the name of each window's gesture; and `meta`, with each
            window's `subject`, `session`, `repetition` and `start`, its first sample in its recording. A folder's
            factors are further columns, of text, and so is `session_name` if its sessions have names. For a regression
            `y` is windows × targets, at each window's last sample.
        """
        import pandas as pd

        size, step = self._window(size, step)
        starts = [np.arange(0, r.length - size + 1, step) for r in self.recordings]
        places = [(r.subject, r.session, r.repetition, r.gesture, r.start) for r in self.recordings]
        table = np.repeat(np.array(places, dtype=np.int64).reshape(-1, 5), [len(own) for own in starts], axis=0)
        if not len(table):
            longest = max((r.length for r in self.recordings), default=0)
            raise EmgtlError(f"No recording holds a window of {size} samples: the longest has {longest}. Lower size.")
        if (needed := 4 * len(table) * self.channels * size) > MAX_WINDOW_BYTES:
            raise EmgtlError(
                f"The {len(table):,} windows of {self.name} would take {needed / 1e9:.1f} GB; the limit is "
                f"{MAX_WINDOW_BYTES / 1e9:g} GB. Use a larger step, or fewer classes."
            )
        meta = pd.DataFrame(table[:, :3], columns=["subject", "session", "repetition"])
        meta["start"] = np.concatenate(starts)
        for factor in self.factor_values if self.factors else ():
            if factor != SESSION or any(SESSION in own for own in self.factors.values()):
                values = np.array([self.factors_of(r).get(factor, "") for r in self.recordings], dtype=object)
                column = SESSION_NAME if factor == SESSION else f"factor.{factor}" if factor in meta else factor
                meta[column] = np.repeat(values, [len(own) for own in starts])
        gestures, rows = table[:, 3], table[:, 4] + meta["start"].to_numpy()
        if self.labels is not None:
            gestures = majority(self.labels, rows, size)[0]
        if self.targets:
            values = self.targets.at(rows + size - 1, gestures)
        counted = np.isfinite(values).all(1) if self.targets else gestures != MIXED
        rows = rows[counted]
        every_window = np.lib.stride_tricks.sliding_window_view(self.signal, size, axis=0)
        windows = np.empty((len(rows), self.channels, size), dtype=np.float32)
        for first in range(0, len(rows), 4096):  # in parts, so that there is never a second copy of them all
            windows[first : first + 4096] = every_window[rows[first : first + 4096]]
        y = values[counted] if self.targets else np.array(self.classes)[gestures[counted]]
        return windows, y, meta[counted].reset_index(drop=True)

    def _window(self, size: int | None, step: int | None) -> tuple[int, int]:
        for key, value in (("size", size), ("step", step)):
            if value is not None and not (isinstance(value, int | np.integer) and value > 0):
                raise EmgtlError(f"{key}={value!r} must be a whole number of samples, at least 1.")
        if self.ready_cut:
            if {size, step} - {None, self.ready_cut}:
                raise EmgtlError(f"{self.name} comes as windows of {self.ready_cut} samples. Leave out size and step.")
            return self.ready_cut, self.ready_cut
        own_size, own_step = self.window or (max(3, round(0.2 * self.rate)), None)
        size = size or own_size
        return int(size), int(step or own_step or max(1, size // 2))


def majority(labels: np.ndarray, starts: np.ndarray, size: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """For each window its most frequent label, that label's share, and the runner-up (itself, if alone)."""
    present = np.unique(labels)
    counts = np.zeros((len(starts), len(present)), dtype=np.int64)
    for place, label in enumerate(present):
        before = np.concatenate([[0], np.cumsum(labels == label)])
        counts[:, place] = before[starts + size] - before[starts]
    first, every = counts.argmax(1), np.arange(len(starts))
    share = counts[every, first] / size
    counts[every, first] = 0
    return present[first], share, present[np.where(share < 1, counts.argmax(1), first)]

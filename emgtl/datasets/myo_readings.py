"""Crowd-recorded Myo sessions: github.com/aljazfrancic/myo-readings-dataset (MIT)."""

import re
from itertools import pairwise
from pathlib import Path

import numpy as np

from emgtl.datasets.base import Folders, RecordingFile, ranges
from emgtl.datasets.cache import Collector, read_or_problem
from emgtl.datasets.corpus import Corpus, Problem
from emgtl.datasets.grouped import WRIST_GESTURES, GroupedDataset, find_folder, locate, report
from emgtl.datasets.runs import Run, find_runs
from emgtl.errors import EmgtlError
from emgtl.readers.integers import TruncatedError, read_integer_table

_RIGHT = (
    *(10000, 10101, 12345, 12378, 12548, 14478, 19999, 21547, 22222, 26082, 32185, 35622, 40052),
    *(41924, 45612, 45677, 45678, 45744, 46666, 48584, 51425, 54321, 56912, 60186, 64917, 65842),
    *(66666, 69069, 75489, 77777, 78454, 78549, 78945, 91827, 95142, 95462, 99998, 99999),
)
_LEFT = (6666, 44444, 55555)
# By subject number: the arm, and the person's number in the folders' names.
PEOPLE = (*(("right", person) for person in _RIGHT), *(("left", person) for person in _LEFT))
_SESSIONS = {40052: (0, 1, 2), 56912: (1, 2, 3, 4, 5)}  # everyone else has 1, 2 and 3
_REPETITIONS = 6  # in a session
_REST = 0
_SHORTEST_PAUSE = 200  # samples. A shorter rest interrupts a gesture, and does not begin a repetition
_MOST_GARBLED = 2  # lines in a file, as in the published ones
_ROW = re.compile(r"(-?\d{1,3},){8}\d", re.ASCII)
# Its label is 2, but its signal is like this person's other files of gesture 3, and unlike those of gesture 2.
_MISLABELLED = {"69069-1/3.txt": 2}
_REPEATED_SHARE = 0.1  # of rows equal to the row before, above which a recorder is taken to repeat samples


def _parse(path: Path) -> tuple[np.ndarray, list[int]]:
    """Rows of eight channels and the label, and the numbers of the garbled lines that were left out."""
    try:
        return read_integer_table(path, 9), []
    except TruncatedError:
        raise
    except EmgtlError:
        lines = path.read_text(encoding="utf-8-sig", errors="replace").splitlines()
        rows = [line for line in lines if _ROW.fullmatch(line)]
        garbled = [number for number, line in enumerate(lines, 1) if line.strip() and not _ROW.fullmatch(line)]
        if not rows or len(garbled) > _MOST_GARBLED:
            raise
        return np.loadtxt(rows, np.int16, delimiter=",", ndmin=2), garbled


def _short(path: Path) -> str:
    return f"{path.parent.name}/{path.name.lower()}"


def _checked(table: np.ndarray, path: Path) -> np.ndarray:
    if not len(table):
        raise TruncatedError(f"{path} is empty.")
    if table[:, :-1].min() < -128 or table[:, :-1].max() > 127:
        raise EmgtlError(f"{path} has values beyond a Myo's 8 bits.")
    if wrong := set(np.unique(table[:, -1]).tolist()) - {_REST, int(path.stem), _MISLABELLED.get(_short(path))}:
        raise EmgtlError(f"{path} has the label {min(wrong)} in its last column, which is not this file's gesture.")
    return table


def _report_defects(collector: Collector, file: RecordingFile, table: np.ndarray) -> None:
    samples, active = table[:, :-1], table[:, -1] != _REST
    if (table[active, -1] != file.gesture).any():
        report(collector, "A wrong label is replaced by the gesture that the file is named for: {}.", _short(file.path))
    if PEOPLE[file.subject][0] == "left":
        report(collector, "Subjects {} wore the armband on the left arm. Their channels are as recorded.", file.subject)
    if (samples[1:] == samples[:-1]).all(axis=1).sum() > _REPEATED_SHARE * len(samples):
        report(collector, "Subjects {} have many rows that repeat the row before. They are kept.", file.subject)
    if 0 < active.mean() < 1 and np.abs(samples[active]).mean() < np.abs(samples[~active]).mean():
        report(collector, "Subjects {} have files in which the gesture is weaker than the rest.", file.subject)


def _number(runs: list[Run]) -> list[int]:
    """Each run's repetition in its session. A rest goes with the gesture after it, and the surplus with the last."""
    numbers, repetition = [], 0
    for at, run in enumerate(runs):
        if run.label == _REST and 0 < at < len(runs) - 1 and run.stop - run.start >= _SHORTEST_PAUSE:
            repetition += 1
        numbers.append(min(repetition, _REPETITIONS - 1))
    return numbers


class MyoReadings(GroupedDataset):
    """41 people in three or more sessions. A file is a minute in which rest and one gesture alternate on a cue."""

    channels = 8
    example_file = "_readings_right_hand/10000-1/0.txt"
    unrecorded = r"_readings_(right|left)_hand/\d+-\d/[0-7]\.txt"

    def load(self, folders: Folders) -> Corpus:
        return self._corpus(
            folders,
            rate=200,
            classes=WRIST_GESTURES,
            full_scale=127,
            test_repetitions=tuple(range(_REPETITIONS, 5 * _REPETITIONS)),  # the later sessions
            uneven=True,
            continuous=True,
            reaction=1,
        )

    def read(self, path: Path) -> np.ndarray:
        return _checked(_parse(path)[0], path)

    def read_file(self, collector: Collector, file: RecordingFile) -> np.ndarray | Problem:
        def read(path: Path) -> np.ndarray:
            table, garbled = _parse(path)
            if garbled:
                report(collector, "Garbled lines are left out: {}.", f"{_short(path)}:{ranges(garbled)}")
            return _checked(table, path)

        return read_or_problem(file, read)

    def collect(self, collector: Collector, file: RecordingFile, table: np.ndarray) -> None:
        _report_defects(collector, file, table)
        if file.gesture == _REST:  # one long rest, of which each repetition gets a part
            edges = np.linspace(0, len(table), _REPETITIONS + 1).astype(int).tolist()
            runs = [Run(_REST, start, stop) for start, stop in pairwise(edges) if start < stop]
            numbers = list(range(len(runs)))
        else:
            runs = find_runs(np.where(table[:, -1] == _REST, _REST, file.gesture))
            numbers = _number(runs)
        for run, number in zip(runs, numbers, strict=True):
            samples = table[run.start : run.stop, :-1]
            collector.add(file.subject, file.repetition + number, run.label, samples, run.name(file.name), file.session)

    def find_files(self, root: Path) -> list[RecordingFile]:
        files = []
        names = [f"{gesture}.txt" for gesture in range(len(WRIST_GESTURES))]
        for subject, (arm, person) in enumerate(PEOPLE):
            homes = [f"_readings_{arm}_hand/{person}-{number}" for number in _SESSIONS.get(person, (1, 2, 3))]
            if any(find_folder(root, home).is_dir() for home in homes):
                for session, home in enumerate(homes):
                    for gesture, (name, path) in enumerate(locate(root, home, names)):
                        files.append(RecordingFile(subject, session * _REPETITIONS, gesture, name, path, session))
        return files

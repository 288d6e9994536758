"""Ninapro DB1 and DB2 (Atzori et al., 2014) and DB5 (Pizzolato et al., 2017), from their MAT files."""

import re
from functools import partial
from pathlib import Path
from typing import Any, Literal, NamedTuple

import numpy as np

from emgtl._utils.progress import track
from emgtl._utils.settings import UserPath
from emgtl.datasets._targets import with_columns
from emgtl.datasets.base import DatasetSource, Folders
from emgtl.datasets.cache import Collector, cached, fingerprint
from emgtl.datasets.corpus import Corpus
from emgtl.datasets.runs import find_runs, number_runs
from emgtl.errors import EmgtlError
from emgtl.readers.arrays import mat_variables
from emgtl.readers.table import check_size

# The labels as corrected from the EMG, and else as they were shown.
_LABELS = (("restimulus", "rerepetition"), ("stimulus", "repetition"))
_MOVEMENTS = {"A": 12, "B": 17, "C": 23, "D": 9}
# DB2 may code the nine force patterns of exercise D by their fingers, one bit each.
_FINGER_CODES = (0, 1, 2, 4, 6, 8, 9, 16, 32, 40)
_MAX_FILE_BYTES = 2_000_000_000


class Database(NamedTuple):
    rate: int
    channels: int
    subjects: int
    exercises: str  # in the order of the files' E1, E2 and E3
    test_repetitions: tuple[int, ...] = (1, 4)  # from 0, as its authors have them


_DATABASES = {
    1: Database(100, 10, 27, "ABC", (1, 4, 6)),
    2: Database(2000, 12, 40, "BCD"),
    5: Database(200, 16, 10, "ABC"),
}


def _counted(labels: np.ndarray) -> np.ndarray:
    """Each sample's repetition from 1, by how often its movement has come."""
    runs = find_runs(labels)
    return np.repeat(number_runs([runs], pause=0)[0], [run.stop - run.start for run in runs]) + 1


class Ninapro(DatasetSource):
    incidental = DatasetSource.incidental | {"root"}
    _measured = ("glove", "force")

    root: UserPath | None = None
    database: Literal[1, 2, 5] = 2
    exercise: Literal["A", "B", "C", "D"] = "B"
    rest: bool = False

    def usual_classes(self, corpus: Corpus) -> list[int]:
        return sorted({r.gesture for r in corpus.recordings if r.gesture or self.rest or self.targets or self.cues})

    def _usual_targets(self) -> dict[str, Any]:
        return {"targets": "force" if self.exercise == "D" else "glove"}

    def load(self, folders: Folders) -> Corpus:
        database = _DATABASES[self.database]
        if self.exercise not in database.exercises:
            raise EmgtlError(
                f"DB{self.database} has the exercises {', '.join(database.exercises)}. Choose one of those."
            )
        root = self.root or folders.data_dir / "ninapro" / f"DB{self.database}"
        part = f"E{database.exercises.index(self.exercise) + 1}"
        files: dict[int, Path] = {}
        for path in sorted(root.rglob("*")):
            match = re.fullmatch(rf"S([1-9]\d*)_({part}_A1|A1_{part})\.mat", path.name, re.I)
            if match and (other := files.setdefault(int(match[1]) - 1, path)) != path:
                raise EmgtlError(
                    f"{other} and {path} are both subject {match[1]}. Point dataset.root= at one database."
                )
        if not files and (stray := next(root.rglob("S*_*E[123]*.mat"), None)):
            raise EmgtlError(
                f"{root} has files such as {stray.name}, but none of {part}, which is exercise {self.exercise}. In "
                f"DB{self.database}, E1 to E3 are dataset.exercise={', '.join(database.exercises)}."
            )
        if not files:
            raise EmgtlError(
                f"{root} has no files like S1_{part}_A1.mat. Ninapro does not download "
                f"itself: unpack DB{self.database} "
                "there, or point dataset.root= at it."
            )
        what, state = (root.resolve(), self.database, self.exercise), list(map(fingerprint, files.values()))
        parsed = cached((*what, *(self.targets or ())), state, folders.cache_dir, partial(self._fill, files))
        corpus = Corpus(
            self.name,
            rate=database.rate,
            classes=("rest", *(f"{self.exercise}{number + 1}" for number in range(_MOVEMENTS[self.exercise]))),
            signal=parsed.signal,
            recordings=parsed.recordings,
            test_repetitions=database.test_repetitions,
            notes=tuple(parsed.about["notes"]),
            absent_subjects=tuple(subject for subject in range(database.subjects) if subject not in files),
            uneven=True,
            continuous=True,
        )
        return with_columns(corpus, parsed.about["targets"], self.targets) if self.targets else corpus

    def _fill(self, files: dict[int, Path], collector: Collector) -> None:
        notes = collector.about["notes"] = []
        for subject, path in track(sorted(files.items()), "Reading the recordings, once"):
            targets = self._read_targets(path)
            if collector.about.setdefault("targets", list(targets)) != list(targets):
                raise EmgtlError(f"{path} has other sensors than the files before it. Restore it, or remove it.")
            emg, labels, repetitions = self._read(path, notes, list(targets.values()))
            runs = find_runs(labels * 1000 + np.where(labels > 0, repetitions, 0))
            moves = [run for run in runs if run.label]
            for run in runs:  # rest belongs to the movement after it
                move = next((move for move in moves if move.start >= run.start), moves[-1])
                samples = emg[run.start : run.stop].astype(np.float32)
                collector.add(subject, move.label % 1000 - 1, run.label // 1000, samples, run.name(path.name))

    def _read_targets(self, path: Path) -> dict[str, np.ndarray]:
        """Each sensor of the glove or of the force, by a name such as glove 3."""
        check_size(path, _MAX_FILE_BYTES)
        wanted = [str(name).lower() for name in self.targets or ()]
        variables, sensors = mat_variables(path, wanted) if wanted else {}, dict[str, np.ndarray]()
        for name in wanted:
            if (values := np.asarray(variables.get(name, ()))).ndim != 2 or not values.size:
                raise EmgtlError(f"{path} has no {name}. Exercise D of DB2 has force, and the others have glove.")
            sensors |= {f"{name} {place}": own for place, own in enumerate(values.T)}
        return sensors

    def _read(
        self, path: Path, notes: list[str], targets: list[np.ndarray]
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The EMG with the `targets` as further columns, and each sample's movement and repetition."""
        variables, database = mat_variables(path, ["emg", *_LABELS[0], *_LABELS[1]]), _DATABASES[self.database]
        label, repetition = next((pair for pair in _LABELS if np.size(variables.get(pair[0], ()))), _LABELS[1])
        if lacking := [name for name in ("emg", label) if name not in variables]:
            raise EmgtlError(f"{path} lacks {' and '.join(lacking)}. Restore it from the published data.")
        if label == "stimulus":
            notes.append(f"{path} has no restimulus. Its labels follow the cue, which the muscles lag.")
        emg = np.asarray(variables["emg"])
        if emg.shape[1:] != (database.channels,):
            raise EmgtlError(
                f"{path} has EMG of shape {emg.shape}, but DB{self.database} has {database.channels} channels. "
                "Set dataset.database=1 for 10 channels, 2 for 12, or 5 for 16."
            )
        if not np.isfinite(emg).all():
            raise EmgtlError(f"{path}, sample {np.isfinite(emg).all(1).argmin()}, is not a number. Restore the file.")
        labels = np.ravel(variables[label]).astype(np.int64)
        repetitions = np.ravel(variables[repetition]).astype(np.int64) if repetition in variables else _counted(labels)
        lengths = len(emg), len(labels), len(repetitions), *map(len, targets)
        if max(lengths) - min(lengths) > database.rate:
            raise EmgtlError(f"In {path}, the EMG and its labels differ in length by over a second. Restore the file.")
        if len(set(lengths)) > 1:
            notes.append(
                f"{path}: the last {max(lengths) - min(lengths)} samples lack EMG or labels, and are left out."
            )
        emg, labels, repetitions = (values[: min(lengths)] for values in (emg, labels, repetitions))
        if targets:
            emg = np.column_stack([emg, *(values[: len(emg)] for values in targets)])
        # DB2 numbers its movements on through the exercises; DB1 and DB5 start again in each.
        earlier = sum(_MOVEMENTS[name] for name in database.exercises.partition(self.exercise)[0])
        moving = labels != 0
        if self.exercise == "D" and np.isin(labels, _FINGER_CODES).all() and labels.max() > _MOVEMENTS["D"]:
            labels = np.searchsorted(_FINGER_CODES, labels)
        elif (
            moving.any()
            and labels[moving].min() > earlier
            and (self.database == 2 or labels.max() > _MOVEMENTS[self.exercise])
        ):
            labels = labels - earlier * moving
        if not moving.any() or not np.isin(labels, range(_MOVEMENTS[self.exercise] + 1)).all():
            raise EmgtlError(
                f"{path} does not hold the movements of exercise {self.exercise}. Restore it from the published data."
            )
        if (unnumbered := moving & ~np.isin(repetitions, range(1, 1000))).any():
            notes.append(f"{path}: {unnumbered.sum()} samples of movements have no repetition, and are left out.")
        return emg[~unnumbered], labels[~unnumbered], repetitions[~unnumbered]

"""Daily activity with no deliberate gesture: the ADL part of github.com/eeddy/DiscreteMCI."""

import warnings
from collections.abc import Mapping
from pathlib import Path

import numpy as np

from emgtl.datasets.base import Folders, RecordingFile, ranges
from emgtl.datasets.corpus import Corpus
from emgtl.datasets.grouped import GroupedDataset, find_folder, locate
from emgtl.errors import EmgtlError
from emgtl.readers.integers import TruncatedError
from emgtl.readers.table import ReadOptions
from emgtl.readers.text import read_text

ACTIVITIES = ("walk", "phone", "type", "write", "other")
_SUBJECTS = 15


class Daily(GroupedDataset):
    """15 people with a Myo armband, who do each of five activities for two minutes. The classes are the activities."""

    channels = 8
    example_file = "DiscoDataset/S1/ADL/walk_EMG.csv"
    unrecorded = rf"DiscoDataset/S\d+/ADL/({'|'.join(ACTIVITIES)})_EMG\.csv"

    def load(self, folders: Folders) -> Corpus:
        return self._corpus(folders, rate=200, classes=ACTIVITIES, full_scale=127)

    def read(self, path: Path) -> np.ndarray:
        """The samples, without the time that leads each row."""
        values = _values(path)
        if values.shape[1] != 1 + self.channels:
            raise EmgtlError(f"{path} has {values.shape[1]} columns, not a time and {self.channels} channels.")
        samples = values[:, 1:]
        if np.isnan(samples[-1, -1]):
            raise TruncatedError(f"{path} is cut off in its last row.")
        if not (usable := ((samples == np.rint(samples)) & (samples >= -128) & (samples <= 127)).all(axis=1)).all():
            raise EmgtlError(f"{path}, row {usable.argmin() + 1}, is not a time and 8 whole numbers from -128 to 127.")
        return samples.astype(np.int16)

    def find_files(self, root: Path) -> list[RecordingFile]:
        files = []
        for subject in range(_SUBJECTS):
            if find_folder(root, home := f"DiscoDataset/S{subject + 1}/ADL").is_dir():
                located = locate(root, home, [f"{activity}_EMG.csv" for activity in ACTIVITIES])
                files += [RecordingFile(subject, 0, activity, *file) for activity, file in enumerate(located)]
        return files

    def _departures(self, files: list[RecordingFile], found: Mapping[str, tuple[int, str]]) -> list[str]:
        """Only the first ten people have a recorded digest."""
        expected, subjects = self.expected(), {file.subject for file in files}
        notes = super()._departures(files, {name: found[name] for name in found if name in expected})
        partial = f"This copy of {self.name} is not the whole data set: its subjects are {ranges(subjects)}."
        return [partial] * (len(subjects) < _SUBJECTS and partial not in notes) + notes


def _values(path: Path) -> np.ndarray:
    try:
        with warnings.catch_warnings(action="error"), path.open(encoding="ascii") as file:
            return np.loadtxt(file, delimiter=",", comments=None, ndmin=2)
    except (ValueError, Warning):
        # Far slower, but it reads a file however it was saved, or says what is wrong with it.
        table = read_text(path, ReadOptions())
        return np.stack([table.numbers(column) for column in table.columns], axis=1)

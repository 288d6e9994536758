"""The electrode shift part of a study of context-informed incremental learning, doi 10.1186/s12984-024-01355-4."""

from itertools import product
from pathlib import Path

import numpy as np

from emgtl.datasets.base import Folders, RecordingFile
from emgtl.datasets.corpus import Corpus
from emgtl.datasets.grouped import GroupedDataset, find_folder, locate
from emgtl.readers.integers import read_integer_table

# As in each folder's metadata.json. LibEMG's loader names the last two the other way round.
GESTURES = ("fist", "open", "rest", "extension", "flexion")
_SUBJECTS = 21
# Each folder's session and repetitions. The armband was rotated once, after `training`.
_FOLDERS = (
    ("training", 0, range(5)),
    ("trial_1", 1, range(5, 7)),
    ("trial_2", 1, range(7, 9)),
    ("trial_3", 1, range(9, 11)),
    ("trial_4", 1, range(11, 13)),
)


class CIIL(GroupedDataset):
    """21 people with a Myo armband, before and after it was rotated by one electrode."""

    channels = 8
    example_file = "ElectrodeShift/subject0/training/R_0_C_0.csv"
    unrecorded = r"ElectrodeShift/subject\d+/(training|trial_[1-4])/R_\d_C_\d\.csv"

    def load(self, folders: Folders) -> Corpus:
        return self._corpus(
            folders,
            rate=200,
            classes=GESTURES,
            full_scale=127,
            test_repetitions=tuple(range(5, 13)),
            session_names=("original", "rotated"),
        )

    def read(self, path: Path) -> np.ndarray:
        return read_integer_table(path, self.channels)

    def find_files(self, root: Path) -> list[RecordingFile]:
        files = []
        for subject, (folder, session, repetitions) in product(range(_SUBJECTS), _FOLDERS):
            home = f"ElectrodeShift/subject{subject}"
            if find_folder(root, home).is_dir():
                places = list(product(repetitions, range(len(GESTURES))))
                names = [f"R_{repetition - repetitions.start}_C_{gesture}.csv" for repetition, gesture in places]
                for place, (name, path) in zip(places, locate(root, f"{home}/{folder}", names), strict=True):
                    files.append(RecordingFile(subject, *place, name, path, session))
        return files

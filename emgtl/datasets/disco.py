"""Brief gestures on two days and in four limb positions: MyoDisCo, doi 10.1088/1741-2552/ad4915."""

from collections.abc import Mapping
from dataclasses import replace
from itertools import product
from pathlib import Path
from typing import ClassVar

import numpy as np

from emgtl.datasets.base import Folders, RecordingFile, ranges
from emgtl.datasets.corpus import Corpus
from emgtl.datasets.grouped import GroupedDataset, find_folder, locate
from emgtl.readers.integers import read_integer_table

# As in the folders' metadata.json.
GESTURES = (
    "double_tap",
    "extension",
    "finger_gun",
    "flexion",
    "hand_close",
    "hand_open",
    "point",
    "snap",
    "thumbs_up",
    "rest",
)
_SUBJECTS, _POSITIONS = 14, 2  # the second is the session of the limb positions
# Each folder's session, repetitions and limb position. The data set calls that of the two days static.
_FOLDERS = {
    "day1": (0, range(20), "static"),
    "day2": (1, range(20, 40), "static"),
    **{f"positions/{place}": (_POSITIONS, range(35 + 5 * place, 40 + 5 * place), str(place)) for place in range(1, 5)},
}


class DisCo(GroupedDataset):
    """14 people with a Myo armband. A file lasts about two seconds, and has one gesture somewhere in it."""

    channels = 8
    example_file = "S1/day1/R_0_C_0_EMG.csv"
    unrecorded = r"S\d+/(day[12]|positions/[1-4])/R_\d+_C_\d_EMG\.csv"
    usual_task: ClassVar[str] = "events"

    def load(self, folders: Folders) -> Corpus:
        corpus = self._corpus(
            folders,
            rate=200,
            classes=GESTURES,
            full_scale=127,
            test_repetitions=tuple(range(5, 20)),
            uneven=True,
            session_names=("day1", "day2", "positions"),
        )
        positions = {r.name: _FOLDERS[r.name.partition("/")[2].rpartition("/")[0]][2] for r in corpus.recordings}
        return replace(corpus, factors={name: {"position": position} for name, position in positions.items()})

    def read(self, path: Path) -> np.ndarray:
        return read_integer_table(path, self.channels)

    def find_files(self, root: Path) -> list[RecordingFile]:
        files = []
        for subject, (folder, (session, repetitions, _)) in product(range(_SUBJECTS), _FOLDERS.items()):
            home = f"S{subject + 1}"
            if find_folder(root, f"{home}/{folder}" if session == _POSITIONS else home).is_dir():
                places = list(product(repetitions, range(len(GESTURES))))
                names = [f"R_{repetition - repetitions.start}_C_{gesture}_EMG.csv" for repetition, gesture in places]
                for place, (name, path) in zip(places, locate(root, f"{home}/{folder}", names), strict=True):
                    files.append(RecordingFile(subject, *place, name, path, session))
        return files

    def _departures(self, files: list[RecordingFile], found: Mapping[str, tuple[int, str]]) -> list[str]:
        """Of the limb positions, only the first person's have a recorded digest."""
        expected = self.expected()
        notes = super()._departures(files, {name: found[name] for name in found if name in expected})
        with_positions = {file.subject for file in files if file.session == _POSITIONS}
        if with_positions != {file.subject for file in files}:
            notes.append(
                f"In this copy of {self.name}, the subjects with limb positions are: {ranges(with_positions)}."
            )
        return notes

"""The 3DC data set: Côté-Allard, Gagnon-Turcotte, Laviolette and Gosselin, Sensors 19(12):2811, 2019."""

import re
from itertools import product
from pathlib import Path

import numpy as np

from emgtl.datasets.base import Folders, RecordingFile
from emgtl.datasets.corpus import Corpus
from emgtl.datasets.published import PublishedDataset, entries
from emgtl.readers.integers import read_integer_table

GESTURES = (
    "neutral",
    "radial deviation",
    "wrist flexion",
    "ulnar deviation",
    "wrist extension",
    "supination",
    "pronation",
    "power grip",
    "open hand",
    "chuck grip",
    "pinch grip",
)
_CYCLES = 4


class ThreeDC(PublishedDataset):
    channels = 10
    example_file = "Participant1/train/EMG/3dc_EMG_gesture_0_0.txt"

    def load(self, folders: Folders) -> Corpus:
        return self._corpus(
            folders, rate=1000, classes=GESTURES, full_scale=32767, test_repetitions=tuple(range(_CYCLES, 2 * _CYCLES))
        )

    def read(self, path: Path) -> np.ndarray:
        return read_integer_table(path, self.channels)

    def find_files(self, root: Path) -> list[RecordingFile]:
        participants = {
            int(match[1]): path
            for name, path in entries(root).items()
            if (match := re.fullmatch(r"participant([1-9]\d*)", name)) and path.is_dir()
        }
        files = []
        for (number, participant), (half, part) in product(sorted(participants.items()), enumerate(["train", "test"])):
            folder = entries(participant).get(part, participant / part)
            folder = entries(folder).get("3dc", folder)  # the authors' own repository has this level
            folder = entries(folder).get("emg", folder / "EMG")
            present = entries(folder)
            for cycle, gesture in product(range(_CYCLES), range(len(GESTURES))):
                file = f"3dc_EMG_gesture_{cycle}_{gesture}.txt"
                path = present.get(file.lower()) or folder / file
                name = f"Participant{number}/{part}/EMG/{file}"
                files.append(RecordingFile(number - 1, half * _CYCLES + cycle, gesture, name, path))
        return files

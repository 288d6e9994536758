"""The Myo armband data set: Côté-Allard et al., IEEE TNSRE 27(4), 2019."""

from itertools import product
from pathlib import Path

import numpy as np

from emgtl.datasets.base import Folders, RecordingFile
from emgtl.datasets.corpus import Corpus
from emgtl.datasets.published import PublishedDataset, entries
from emgtl.errors import EmgtlError
from emgtl.readers.integers import TruncatedError

GESTURES = (
    "neutral",
    "radial deviation",
    "wrist flexion",
    "ulnar deviation",
    "wrist extension",
    "hand close",
    "hand open",
)
_CYCLES = 4
_ROUNDS = {"EvaluationDataset": ("training0", "Test0", "Test1"), "PreTrainingDataset": ("training0",)}
# By subject number. The authors evaluate on 0-16, and pre-train on 18-36.
PEOPLE = (
    *(("EvaluationDataset", f"Female{number}") for number in range(2)),
    *(("EvaluationDataset", f"Male{number}") for number in range(16)),
    *(("PreTrainingDataset", f"Female{number}") for number in range(7)),
    *(("PreTrainingDataset", f"Male{number}") for number in range(12)),
    *(("PreTrainingDataset", f"Female{number}") for number in range(7, 10)),
)


class Myo(PublishedDataset):
    channels = 8
    example_file = "EvaluationDataset/Female0/training0/classe_0.dat"

    def load(self, folders: Folders) -> Corpus:
        return self._corpus(
            folders, rate=200, classes=GESTURES, full_scale=127, test_repetitions=tuple(range(_CYCLES, 3 * _CYCLES))
        )

    def read(self, path: Path) -> np.ndarray:
        content = path.read_bytes()
        if not content or len(content) % (2 * self.channels):
            raise TruncatedError(f"{path} is cut off: {len(content)} bytes are not whole rows of 8 16-bit values.")
        samples = np.frombuffer(content, "<i2").reshape(-1, self.channels)
        if samples.min() < -128 or samples.max() > 127:
            raise EmgtlError(f"{path} has values beyond a Myo's 8 bits, so it is not little-endian 16-bit data.")
        return samples

    def find_files(self, root: Path) -> list[RecordingFile]:
        files = []
        for subject, (group, person) in enumerate(PEOPLE):
            home = entries(entries(root).get(group.lower(), root / group)).get(person.lower())
            for index, name in enumerate(_ROUNDS[group] if home else ()):
                assert home is not None
                folder = entries(home).get(name.lower(), home / name)
                present = entries(folder)
                for cycle, gesture in product(range(_CYCLES), range(len(GESTURES))):
                    file = f"classe_{cycle * len(GESTURES) + gesture}.dat"
                    place = subject, index * _CYCLES + cycle, gesture
                    files.append(
                        RecordingFile(
                            *place, f"{group}/{person}/{name}/{file}", present.get(file, folder / file), index
                        )
                    )
        return files

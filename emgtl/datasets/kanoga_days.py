"""22 gestures on 30 days: Kanoga et al., Biomedical Signal Processing and Control, 2020 (Apache-2.0)."""

from itertools import product
from pathlib import Path

from emgtl.datasets.base import Folders, RecordingFile
from emgtl.datasets.corpus import Corpus
from emgtl.datasets.grouped import find_folder, locate
from emgtl.datasets.kanoga import GESTURES, RATE, KanogaDataset

# Where the armband sat on each day, from the authors' set_config.m.
POSITIONS = tuple({"N": "neutral", "I": "inward", "O": "outward"}[day] for day in "NIONIIOONNONNOOIIINOOIOIINNINO")
_SUBJECTS, _TRIALS = 5, 4


class KanogaDays(KanogaDataset):
    """Five people, with a session a day. The authors have high-pass filtered each trial and cut it at its onset."""

    rows = 300
    example_file = "data/sub1/day1/D1M1T1.csv"
    unrecorded = r"data/sub\d/day\d+/D\d+M\d+T\d\.csv"

    def load(self, folders: Folders) -> Corpus:
        return self._corpus(
            folders,
            rate=RATE,
            classes=GESTURES,
            test_repetitions=tuple(range(_TRIALS, _TRIALS * len(POSITIONS))),  # the later days
            session_names=POSITIONS,
        )

    def find_files(self, root: Path) -> list[RecordingFile]:
        files = []
        places = list(product(range(_TRIALS), range(len(GESTURES))))
        for subject, day in product(range(_SUBJECTS), range(len(POSITIONS))):
            if find_folder(root, home := f"data/sub{subject + 1}").is_dir():
                names = [f"D{day + 1}M{gesture + 1}T{trial + 1}.csv" for trial, gesture in places]
                located = locate(root, f"{home}/day{day + 1}", names)
                for (trial, gesture), (name, path) in zip(places, located, strict=True):
                    files.append(RecordingFile(subject, day * _TRIALS + trial, gesture, name, path, day))
        return files

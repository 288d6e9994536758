"""22 gestures of 25 people: Kanoga et al., Biomedical Signal Processing and Control, 2021 (Apache-2.0)."""

import warnings
from functools import cache
from itertools import product
from pathlib import Path
from typing import Any, ClassVar, Literal

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from emgtl.datasets.base import Folders, RecordingFile
from emgtl.datasets.cache import Collector
from emgtl.datasets.corpus import Corpus
from emgtl.datasets.grouped import WRIST_GESTURES, GroupedDataset, find_folder, locate, report
from emgtl.datasets.runs import Run
from emgtl.errors import EmgtlError
from emgtl.readers.integers import TruncatedError
from emgtl.readers.table import ReadOptions
from emgtl.readers.text import read_text

GESTURES = (
    *WRIST_GESTURES,
    *(f"pronation_{gesture}" for gesture in WRIST_GESTURES[1:5]),
    *(f"supination_{gesture}" for gesture in WRIST_GESTURES[1:5]),
    *(f"fist_{gesture}" for gesture in WRIST_GESTURES[1:7]),
)
AXES = {
    "bend": ("flexion", "extension"),
    "deviate": ("radial_deviation", "ulnar_deviation"),
    "turn": ("pronation", "supination"),
    "grip": ("fist",),
}
RATE = 200
_STEPS = 128  # the files hold the Myo's whole numbers divided by this
_SUBJECTS, _TRIALS = 25, 5
_SEARCHED = slice(RATE, 3 * RATE)  # where an onset may lie
_HELD = 3 * RATE // 2  # samples kept from the onset
_ENTROPY_WINDOW = 8
# The left-handed, by the authors' set_config.m. It says that all wore the armband on the right arm, but these people's
# patterns of amplitude match the others' only once their channels are reversed.
_MIRRORED = (10, 12, 14, 20, 22)


@cache
def _high_pass() -> tuple[np.ndarray, np.ndarray]:
    from scipy import signal

    return tuple(signal.butter(5, 15, "highpass", fs=RATE))


def find_onset(samples: np.ndarray) -> int:
    """The row at which a gesture begins, by the method of the authors' `extract_1dof_epochs.m`.

    After a 15 Hz high-pass filter, a fuzzy sample entropy is taken in 40 ms windows from 1 s to 3 s. The onset is where
    the channel with the highest entropy first exceeds 0.4 of its peak.

    Args:
        samples: One trial in the Myo's units, samples × channels.
    """
    from scipy import signal, special

    filtered = signal.filtfilt(*_high_pass(), samples.T / _STEPS)
    windows = sliding_window_view(filtered[:, _SEARCHED], _ENTROPY_WINDOW, axis=1)[:, :-1]
    windows = np.ascontiguousarray(windows.transpose(2, 0, 1))  # place in the window × channels × windows
    tolerance = np.maximum(0.25 * windows.std(axis=0, ddof=1), 1e-12)
    # In a quiet window all stretches are alike to within rounding, so its entropy is 0 and need not be computed.
    loud = 0.5 - np.ptp(windows, axis=0) < 40 * tolerance
    windows, tolerance = np.ascontiguousarray(windows[:, loud]), tolerance[loud]
    # How alike every two stretches of 2 samples in a window are, and of 3, by their largest difference.
    first, second = np.triu_indices(_ENTROPY_WINDOW - 2, k=1)
    gaps = [np.abs(windows[first + offset] - windows[second + offset]) for offset in range(3)]
    of_two = np.maximum(gaps[0], gaps[1])
    of_three = np.maximum(of_two, gaps[2])
    alike = [special.expit((0.5 - distance) / tolerance).sum(axis=0) for distance in (of_two, of_three)]
    entropy = np.zeros(loud.shape)
    entropy[loud] = np.log(alike[0] / alike[1])
    strongest = entropy[entropy.max(axis=1).argmax()]
    return _SEARCHED.start + int(np.argmax(strongest > 0.4 * strongest.max()))


class KanogaDataset(GroupedDataset):
    """What `kanoga` and `kanoga_days` share: their gestures, and the form of their files."""

    channels = 8
    rows: ClassVar[int]  # in every file

    gestures: Literal["basic", "combined", "all"] = "all"

    def usual_classes(self, corpus: Corpus) -> list[int]:
        basic = len(WRIST_GESTURES)
        chosen = {"basic": range(basic), "combined": range(basic, len(GESTURES)), "all": range(len(GESTURES))}
        return list(chosen[self.gestures])

    def _usual_targets(self) -> dict[str, Any]:
        return {"axes": AXES}

    def read(self, path: Path) -> np.ndarray:
        values = self._values(path)
        if values.shape[1] != self.channels:
            raise EmgtlError(f"{path} has {values.shape[1]} columns, not {self.channels}.")
        if len(values) < self.rows or np.isnan(values[-1]).any():
            whole = np.isfinite(values).all(axis=1).sum()
            raise TruncatedError(f"{path} is cut short: it has {whole} of the published {self.rows} rows.")
        if len(values) > self.rows:
            raise EmgtlError(f"{path} has {len(values)} rows, where the published files have {self.rows}.")
        # A high-pass filter takes some samples beyond 1, the device's limit.
        if not (usable := (np.abs(values) <= 4).all(axis=1)).all():
            raise EmgtlError(f"{path}, row {usable.argmin() + 1}, is not 8 fractions of the Myo's full scale.")
        return np.rint(values * _STEPS).astype(np.int16)

    def _values(self, path: Path) -> np.ndarray:
        try:
            with warnings.catch_warnings(action="error"), path.open(encoding="ascii") as file:
                values = np.loadtxt(file, delimiter=",", comments=None, ndmin=2)
            if values.shape == (self.rows, self.channels):
                return values
        except (ValueError, Warning):
            pass
        # Far slower, but it reads a file however it was saved, or says what is wrong with it.
        table = read_text(path, ReadOptions())
        return np.stack([table.numbers(column) for column in table.columns], axis=1)


class Kanoga(KanogaDataset):
    """25 people in one session, with five trials of 5 s for each gesture."""

    rows = 1000
    example_file = "data/sub1/M1T1.csv"
    unrecorded = r"data/sub\d+/M\d+T\d\.csv"

    onset_cut: bool = True

    def load(self, folders: Folders) -> Corpus:
        return self._corpus(folders, rate=RATE, classes=GESTURES, full_scale=127, test_repetitions=(2, 3, 4))

    def variant(self) -> object:
        return self.onset_cut

    def collect(self, collector: Collector, file: RecordingFile, table: np.ndarray) -> None:
        if file.subject in _MIRRORED:
            report(collector, "The channels of subjects {} appear to go the other way round the arm.", file.subject)
        name = file.name
        if self.onset_cut:
            start = _SEARCHED.start if GESTURES[file.gesture] == "rest" else find_onset(table)
            table, name = table[start : start + _HELD], Run(file.gesture, start, start + _HELD).name(name)
        collector.add(file.subject, file.repetition, file.gesture, table, name)

    def find_files(self, root: Path) -> list[RecordingFile]:
        files = []
        places = list(product(range(_TRIALS), range(len(GESTURES))))
        names = [f"M{gesture + 1}T{trial + 1}.csv" for trial, gesture in places]
        for subject in range(_SUBJECTS):
            if find_folder(root, home := f"data/sub{subject + 1}").is_dir():
                for place, (name, path) in zip(places, locate(root, home, names), strict=True):
                    files.append(RecordingFile(subject, *place, name, path))
        return files

"""Grip force beside a Myo's EMG: Dutra et al., Biomedical Signal Processing and Control, 2021."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from emgtl.datasets._targets import in_stretches, with_columns
from emgtl.datasets.base import Folders, RecordingFile
from emgtl.datasets.corpus import MIXED, Corpus
from emgtl.datasets.grouped import locate
from emgtl.datasets.published import PublishedDataset
from emgtl.errors import EmgtlError
from emgtl.readers.arrays import mat_variables

_FOLDER = "EMG_Data_and_Force_signals/EMG_force_datalog"
# The last two are copies, of v10 and of v8.
_FILES = "1 2 3 3_2 4 5 6 7 8 9 10 11 11_2 12 13 14 10_2 10_3".split()  # noqa: SIM905
_ELECTRODES, _COUNTS = 8, 128
_STEPS = 30_000  # of a file's greatest force, which keeps it a whole number


class Grip(PublishedDataset):
    """18 recordings of ten people who squeeze a ball. Whose each is is not stated, so each counts as a subject.

    The force is a share of its recording's greatest, since four of the files hold nothing else.
    """

    channels = _ELECTRODES + 1
    example_file = f"{_FOLDER}/recording_force_v1.mat"
    _measured = ("force",)
    _has_gestures = False

    def load(self, folders: Folders) -> Corpus:
        corpus = self._corpus(folders, rate=200, classes=(), full_scale=127)
        force = (corpus.signal[:, _ELECTRODES:] / _STEPS).astype(np.float32)
        corpus = in_stretches(with_columns(corpus, self._measured))
        assert corpus.targets is not None
        return replace(
            corpus, signal=np.ascontiguousarray(corpus.signal), targets=corpus.targets._replace(values=force)
        )

    def read(self, path: Path) -> np.ndarray:
        """The EMG in the Myo's counts, and then the force."""
        variables = mat_variables(path, ["emg", "Force"])
        try:
            emg, force = (np.asarray(variables[name], dtype=np.float64) for name in ("emg", "Force"))
        except (KeyError, TypeError, ValueError):
            raise EmgtlError(f"{path} lacks the arrays emg and Force.") from None
        if emg.shape != (force.size, _ELECTRODES) or not force.size:
            raise EmgtlError(f"{path} does not have {_ELECTRODES} channels and a force for each sample.")
        emg = emg * _COUNTS if np.abs(emg).max() <= 1 else emg
        if not ((np.abs(emg) <= _COUNTS).all() and np.isfinite(force).all() and force.min() >= 0 < force.max()):
            raise EmgtlError(f"{path} has values that no Myo and no force sensor give.")
        return np.rint(np.column_stack([emg, force.ravel() / force.max() * _STEPS])).astype(np.int16)

    def find_files(self, root: Path) -> list[RecordingFile]:
        located = locate(root, _FOLDER, [f"recording_force_v{number}.mat" for number in _FILES])
        return [RecordingFile(subject, 0, MIXED, *file) for subject, file in enumerate(located) if file[1].is_file()]

"""A trained model with all it needs to turn raw windows into gestures."""

import os
from os import PathLike
from pathlib import Path

import numpy as np
import torch
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import ArrayLike

from emgtl.datasets.base import Window
from emgtl.errors import EmgtlError, InputError
from emgtl.features.cache import single
from emgtl.features.preprocess import preprocessed_windows
from emgtl.files import write_atomic
from emgtl.models.checkpoint import Checkpoint, DamagedCheckpointError
from emgtl.models.recipe import Recipe
from emgtl.readers.table import check_size

_WINDOWS_AT_ONCE = 128


class Decoder:
    """Has scikit-learn's `predict`, `predict_proba` and `classes_`, so LibEMG takes it as a model."""

    def __init__(self, checkpoint: Checkpoint, origin: object = "This model") -> None:
        self.checkpoint = checkpoint
        self.recipe = recipe = Recipe.read(checkpoint.about, origin)
        self.rate, self.channels, self.window = recipe.rate, recipe.channels, recipe.window
        self.features, self.armband = recipe.feature_set(), recipe.armband()
        self.temperature = float(checkpoint.about.get("temperature", 1))
        self.classes_ = recipe.labels()
        shape = (self.features.count(self.armband),) if self.features else (self.channels, self.window.size)
        with torch.random.fork_rng([]):  # its first weights are overwritten, and must not use up the caller's seed
            self.network = recipe.model_spec().build(shape, len(recipe.classes)).eval()
        try:
            checkpoint.restore(self.network)
        except RuntimeError:
            raise EmgtlError(f"{origin} has weights that do not fit its settings. Restore it from a copy.") from None
        self._process = os.getpid()

    def save(self, path: str | PathLike[str]) -> None:
        write_atomic(Path(path).expanduser().absolute(), self.checkpoint.to_bytes())

    def predict(self, windows: ArrayLike) -> np.ndarray:
        return self.classes_[self.predict_proba(windows).argmax(1)]

    def predict_proba(self, windows: ArrayLike) -> np.ndarray:
        """Raw windows × channels × samples, in the units of the calibration, to windows × classes."""
        size, given = self.window.size, np.asarray(windows, dtype=np.float32)
        if given.ndim != 3 or given.shape[1:] != (self.channels, size):
            raise InputError(
                f"This decoder reads raw windows of shape (n, {self.channels}, {size}), channels before samples, "
                f"but got {given.shape}. In LibEMG, use window_size={size} and features=None."
            )
        if not np.isfinite(given).all():
            raise InputError(
                f"Window {np.isfinite(given).all((1, 2)).argmin()} has NaN or infinite samples. Mend or drop it."
            )
        pieces = preprocessed_windows(given.transpose(0, 2, 1), self.recipe.preprocess, self.rate)
        return self.over(pieces.reshape(-1, self.channels), Window(size=size, step=size))

    @torch.inference_mode()
    def over(self, signal: np.ndarray, window: Window) -> np.ndarray:
        """The probabilities of every window of a signal that is preprocessed already."""
        if self._process != os.getpid():  # LibEMG forks, and torch's threads do not survive that
            self._process = os.getpid()
            torch.set_num_threads(1)
        count = window.count(len(signal))
        probabilities = np.empty((count, len(self.classes_)), dtype=np.float32)
        for first in range(0, count, _WINDOWS_AT_ONCE):
            last = min(count, first + _WINDOWS_AT_ONCE)
            part = signal[first * window.step : (last - 1) * window.step + window.size]
            if self.features:
                inputs = single(self.features.extract(part, self.armband, window))
            else:
                inputs = sliding_window_view(part, window.size, axis=0)[:: window.step].copy(order="K")
            logits = self.network.tuned_forward(torch.from_numpy(inputs), torch.float32)
            probabilities[first:last] = (logits / self.temperature).softmax(1).numpy()
        return probabilities

    def __str__(self) -> str:
        window = f"windows of {self.window.size} samples every {self.window.step}"
        simulated = " It was trained on simulated data." * self.recipe.simulated
        return (
            f"{self.recipe.model['name']} on {self.channels} channels at {self.rate:g} Hz, {window}; "
            f"gestures: {', '.join(self.recipe.classes)}.{simulated}"
        )


def read_checkpoint(path: Path) -> Checkpoint:
    check_size(path)
    try:
        return Checkpoint.load(path)
    except DamagedCheckpointError:
        raise EmgtlError(f"{path} is damaged, or no file of emgtl. Restore it from a copy, or make it again.") from None


def load_decoder(path: str | PathLike[str]) -> Decoder:
    """Open a file from `emgtl calibrate` or `emgtl export`. It holds arrays and text, and nothing in it is run."""
    file = Path(path).expanduser()
    checkpoint = read_checkpoint(file)
    if checkpoint.prior is not None:
        raise EmgtlError(
            f"{file} is pre-trained for alignment, and fits no one yet. Use it as `emgtl calibrate pretrained=`."
        )
    return Decoder(checkpoint, file)

"""A trained model with all it needs to turn raw windows into gestures."""

import os
import warnings
from collections.abc import Iterator, Sequence
from functools import cached_property
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import ArrayLike

from emgtl._utils.files import write_atomic
from emgtl.datasets.base import Window
from emgtl.decoding import builtin
from emgtl.decoding.adapting import chosen_classes, load_state, save_state
from emgtl.decoding.builtin import myo
from emgtl.dsp.adaptation.batch import Update, update_model
from emgtl.dsp.adaptation.model import SignalModel, linear_rule
from emgtl.dsp.adaptation.online import Adapter
from emgtl.dsp.adaptation.search import Placement
from emgtl.errors import EmgtlError, InputError
from emgtl.features.cache import single
from emgtl.features.preprocess import Preprocessor, preprocessed_windows
from emgtl.models._dense import Dense
from emgtl.models.checkpoint import Checkpoint, DamagedCheckpointError
from emgtl.models.recipe import Recipe
from emgtl.readers.table import check_size

if TYPE_CHECKING:
    from emgtl.models.network import Network

_WINDOWS_AT_ONCE = 128


class Decoder:
    """Has scikit-learn's `predict`, `predict_proba` and `classes_`, so LibEMG takes it as a model.

    With `adapt` it takes the windows that it is given to be consecutive, and learns from each after deciding it.
    With `classes` it decides among those gestures only, and the others have the probability 0.
    """

    def __init__(
        self,
        checkpoint: Checkpoint,
        origin: object = "This model",
        *,
        adapt: bool | None = False,
        classes: Sequence[object] | None = None,
    ) -> None:
        self.checkpoint = checkpoint
        self.recipe = recipe = Recipe.read(checkpoint.about, origin)
        self.rate, self.channels, self.window = recipe.rate, recipe.channels, recipe.window
        self.features, self.armband = recipe.feature_set(), recipe.armband()
        self.temperature = float(checkpoint.about.get("temperature", 1))
        self.classes_ = recipe.labels()
        self._shape = (self.features.count(self.armband),) if self.features else (self.channels, self.window.size)
        self._process, self._origin = os.getpid(), origin
        self.dense = None
        try:
            if recipe.model_spec().linear_head:
                self.dense = Dense(checkpoint.arrays, self._shape[0], len(recipe.classes))
            else:
                self.network.eval()
        except (RuntimeError, ValueError):
            raise EmgtlError(f"{origin} has weights that do not fit its settings. Restore it from a copy.") from None
        self.reads_myo = checkpoint.about.get("device") == myo.DEVICE  # in counts, or in counts over 128
        self._judged = False
        self.step_seconds = self.window.step / self.rate
        self.signal_model = checkpoint.signal_model
        self.allowed = chosen_classes(recipe.classes, classes)
        if adapt is None:  # a model of other people is of little use until it has found the armband's orientation
            adapt = self.signal_model is not None and not self.signal_model.oriented
        self.adapter = Adapter(self.adaptable(self.allowed), self.step_seconds) if adapt else None

    @cached_property
    def network(self) -> "Network":
        """The model as a torch module."""
        import torch

        with torch.random.fork_rng([]):  # its first weights are overwritten, and must not use up the caller's seed
            network = self.recipe.model_spec().build(self._shape, len(self.classes_)).eval()
        self.checkpoint.restore(network)
        return network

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

    def over(self, signal: np.ndarray, window: Window) -> np.ndarray:
        """The probabilities of every window of a signal that is preprocessed already."""
        parts = [self.classify(inputs, self.adapter, self.allowed) for inputs in self.inputs(signal, window)]
        return np.concatenate([np.empty((0, len(self.classes_)), dtype=np.float32), *parts])

    def inputs(self, signal: np.ndarray, window: Window) -> Iterator[np.ndarray]:
        """What the model reads of each window of a preprocessed signal, in batches."""
        count = window.count(len(signal))
        for first in range(0, count, _WINDOWS_AT_ONCE):
            last = min(count, first + _WINDOWS_AT_ONCE)
            part = signal[first * window.step : (last - 1) * window.step + window.size]
            if self.features and self.reads_myo:
                self._judge(part)
                counts, end_to_end = myo.windows_in_counts(part, window)
                yield single(self.features.extract(counts, self.armband, end_to_end))
            elif self.features:
                yield single(self.features.extract(part, self.armband, window))
            else:
                yield sliding_window_view(part, window.size, axis=0)[:: window.step].copy(order="K")

    def _judge(self, signal: np.ndarray) -> None:
        if not self._judged and (reason := myo.refusal("This input", signal)):
            self._judged = True
            warnings.warn(reason, stacklevel=2)

    def classify(self, inputs: np.ndarray, adapter: Adapter | None, allowed: np.ndarray) -> np.ndarray:
        """A batch of `inputs` to windows × classes: by the adapter, which learns from them, or else by the network."""
        if adapter:
            return np.array([adapter.step(features) for features in inputs], dtype=np.float32)
        logits = self.dense(inputs) if self.dense else self._network_logits(inputs)
        logits = np.where(allowed, logits / self.temperature, -np.inf)
        odds = np.exp(logits - logits.max(1, keepdims=True))
        return (odds / odds.sum(1, keepdims=True)).astype(np.float32)

    def _network_logits(self, inputs: np.ndarray) -> np.ndarray:
        import torch

        if self._process != os.getpid():  # LibEMG forks, and torch's threads do not survive that
            self._process = os.getpid()
            torch.set_num_threads(1)
        with torch.inference_mode():
            return self.network.tuned_forward(torch.from_numpy(inputs), torch.float32).numpy()

    def adaptable(self, allowed: np.ndarray | None = None) -> SignalModel:
        """Its signal model, for the `allowed` classes. A decoder that has none is refused."""
        if self.signal_model is None:
            raise InputError(
                f"{self._origin} cannot adapt or be updated. That takes model=covnet, discriminant or lda on "
                "covariance features, calibrated on the wearer by this version of emgtl. Calibrate again, or leave "
                "out adapt=true."
            )
        known = self.signal_model.known
        return self.signal_model._replace(known=known if allowed is None else known & allowed)

    def update(self, signals: Sequence[np.ndarray], labels: Sequence[np.ndarray] | None = None) -> Update:
        """Move the signal model to a new session. `updated` has the arguments."""
        model, recordings = self.adaptable(), []
        for signal in signals:
            batches = self.inputs(Preprocessor(self.recipe.preprocess, self.rate)(signal), self.window)
            recordings.append(np.concatenate([np.empty((0, model.means.shape[1]), dtype=np.float32), *batches]))
        return update_model(model, recordings, self.step_seconds, labels)

    def updated(self, signals: Sequence[np.ndarray], labels: Sequence[np.ndarray] | None = None) -> "Decoder":
        """A new decoder for the armband as it is worn in these recordings, each raw samples × channels.

        `labels` has an array for each recording, with each window's place in `classes_`, or -1 to leave it out.
        Without labels the gestures are inferred, and may come in any amounts.
        """
        return self.with_model(self.update(signals, labels).model)

    def with_model(self, model: SignalModel, **about: Any) -> "Decoder":
        """The linear discriminant of a signal model, on this decoder's signal and features."""
        spec = {"_target_": "emgtl.models.discriminant.Discriminant", "name": "discriminant", "reads": "features"}
        recipe = self.recipe.model_dump(mode="json") | {"model": spec | {"gradient": False}}
        weight, bias = linear_rule(model)
        ones = np.ones(weight.shape[1])
        arrays = {"scaler.mean": 0 * ones, "scaler.scale": ones, "head.weight": weight, "head.bias": bias}
        arrays = {name: np.ascontiguousarray(array, dtype=np.float32) for name, array in arrays.items()}
        return Decoder(
            Checkpoint(arrays, {**self.checkpoint.about, "recipe": recipe, **about}).with_signal_model(model)
        )

    @property
    def placement(self) -> Placement | None:
        """The rotation that it has found, and how sure it is. None unless it adapts, on a ring."""
        return self.adapter.placement if self.adapter else None

    def save_state(self, path: str | PathLike[str]) -> None:
        """Write what adapting has learnt, for `load_decoder(..., state=path)`."""
        if self.adapter is None:
            raise InputError("This decoder does not adapt, so it has no state. Open it with adapt=True.")
        save_state(self.adapter, path)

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


def load_decoder(
    path: str | PathLike[str],
    *,
    adapt: bool | None = None,
    classes: Sequence[object] | None = None,
    state: str | PathLike[str] | None = None,
) -> Decoder:
    """Open a file from `emgtl calibrate` or `emgtl export`. It holds arrays and text, and nothing in it is run.

    Args:
        path: The decoder's file, or "myo" for the built-in decoder.
        adapt: Follow the armband's rotation and the signal's drift while decoding. None means no, unless the decoder
            was made from other people alone.
        classes: Decide among these gestures only.
        state: A file from `Decoder.save_state` to go on from.
    """
    file = Path(builtin.resolve(path)).expanduser()
    checkpoint = read_checkpoint(file)
    if checkpoint.prior is not None and checkpoint.signal_model is None:
        raise EmgtlError(
            f"{file} is pre-trained for alignment, and fits no one yet. Use it as `emgtl calibrate pretrained=`."
        )
    decoder = Decoder(checkpoint, file, adapt=adapt, classes=classes)
    if state is not None:
        if decoder.adapter is None:
            raise InputError("state= holds what adapting has learnt. Set adapt=true as well.")
        load_state(decoder.adapter, state)
    return decoder

"""A trained model with all it needs to turn raw windows into gestures."""

import os
import warnings
from collections.abc import Iterator, Mapping, Sequence
from copy import deepcopy
from functools import cached_property
from itertools import compress
from os import PathLike
from pathlib import Path
from pkgutil import resolve_name
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np
from numpy.typing import ArrayLike

from emgtl._utils.files import write_atomic
from emgtl._utils.revisions import is_ours
from emgtl.datasets._annotations import REJECTED, TaskName, rest_class, stored_rest
from emgtl.datasets.base import Window, end_to_end
from emgtl.datasets.corpus import Corpus
from emgtl.decoding import builtin
from emgtl.decoding._damage import check_checkpoint, check_state
from emgtl.decoding._effort import Effort
from emgtl.decoding._faults import Check, Repair
from emgtl.decoding._gating import backgrounds, check_can_gate, fit_activity, make_gate, strictness
from emgtl.decoding._stages import NO_GESTURE, Classify, Frame, Read, Smooth, Stage, Vote, Windower, run
from emgtl.decoding._update import NewSession
from emgtl.decoding.adapting import chosen_classes, going_on, load_state, save_state, unused_when_adapting
from emgtl.decoding.builtin import myo
from emgtl.dsp._gate import Background
from emgtl.dsp.adaptation.batch import Update
from emgtl.dsp.adaptation.model import SignalModel
from emgtl.dsp.adaptation.online import Adapter
from emgtl.dsp.adaptation.rule import Rule
from emgtl.dsp.adaptation.search import Placement
from emgtl.dsp.discriminant import softmax
from emgtl.errors import EmgtlError, InputError
from emgtl.features.cache import single
from emgtl.features.preprocess import Preprocess, preprocessed_windows
from emgtl.features.sets import Level
from emgtl.models._linear import Dense
from emgtl.models.checkpoint import Checkpoint, DamagedCheckpointError
from emgtl.models.recipe import Recipe
from emgtl.readers.table import check_size

if TYPE_CHECKING:
    from emgtl.decoding._files import Decoded
    from emgtl.decoding.stream import Smoothing
    from emgtl.models.network import Network
    from emgtl.readers.recording import SignalFile

_OF_THE_OLD_FIT = ("temperature", "effort", "warning")  # what an update does not inherit
_OF_OTHER_TASKS = {
    "events": "emgtl.decoding._events.EventDecoder",
    "regression": "emgtl.decoding._regression.RegressionDecoder",
}


class Decoder:
    """A fitted model that takes raw signal, as `load_decoder` returns it.

    It has scikit-learn's `predict`, `predict_proba` and `classes_`, so LibEMG takes it as a model. With `adapt` or
    `gate`, the windows that it is given must be consecutive.

    Args:
        checkpoint: The stored model. `Decoder(other.checkpoint)` is a fresh copy of another decoder.
        origin: What messages call it.
        adapt: Learn from each window after deciding it.
        classes: Decide among these gestures only. The others have the probability 0.
        rest: The class that is rest, in place of the stored one.
        gate: Reject the windows that are no known gesture, and learn nothing from them. True, or a strictness.

    Attributes:
        rate: The sampling rate that it reads, in Hz.
        channels: The number of channels.
        window: Its `size` and `step`, in samples.
        info: The calibration's `unit`, and whether it was an `envelope`, where those are known.
    """

    task: ClassVar[TaskName] = "classification"
    _fewest_classes: ClassVar[int] = 2  # that `classes` may leave

    def __new__(cls, checkpoint: Checkpoint | None = None, *_: Any, **__: Any) -> "Decoder":
        """The checkpoint's task chooses the subclass, so one call opens any decoder."""
        stored = checkpoint.about.get("recipe") if checkpoint and cls is Decoder else None
        if isinstance(stored, dict) and (kind := _OF_OTHER_TASKS.get(str(stored.get("task")))):
            return object.__new__(resolve_name(kind))
        return object.__new__(cls)

    def __init__(
        self,
        checkpoint: Checkpoint,
        origin: object = "This model",
        *,
        adapt: bool | None = False,
        classes: Sequence[object] | None = None,
        rest: object = None,
        gate: bool | float | None = None,
    ) -> None:
        self.checkpoint = checkpoint
        self.recipe = recipe = Recipe.read(checkpoint.about, origin)
        self.rate, self.channels, self.window = recipe.rate, recipe.channels, recipe.window
        self.features, self.info = recipe.feature_set(), recipe.info.with_stored(checkpoint.about)
        self._levels = isinstance(self.features, Level)
        self._described = self.info if is_ours(type(self.features).__module__) else self.armband
        self.rest = (
            stored_rest(checkpoint.about, recipe.classes) if rest is None else rest_class(recipe.classes, str(rest))
        )
        self.log_priors = np.array(checkpoint.about.get("log_priors", [0.0] * len(recipe.classes)))  # when adapting
        self.temperature = float(checkpoint.about.get("temperature", 1))
        self.classes_ = recipe.labels()
        self._shape = (self.features.count(self._described),) if self.features else (self.channels, self.window.size)
        self._process, self._origin = os.getpid(), origin
        self.dense: Dense | None = None
        self.step_seconds = self.window.step / self.rate
        try:
            self._load_model()
        except (RuntimeError, ValueError, KeyError):
            raise EmgtlError(f"{origin} has weights that do not fit its settings. Restore it from a copy.") from None
        self.reads_myo = checkpoint.about.get("device") == myo.DEVICE  # in counts, or in counts over 128
        self._judged = False
        self.signal_model = checkpoint.signal_model
        checkpoint._recall_axes()
        self.allowed = chosen_classes(recipe.classes, classes, self._fewest_classes)
        if adapt is None:  # a model of other people is of little use until it has found the armband's orientation
            adapt = self._of_others
        self.adapter = self._new_adapter(self.allowed) if adapt else None
        self.gate = self._strictness(gate)
        self._built: tuple[object, list[Stage]] = None, []

    def _load_model(self) -> None:
        if self.recipe.model_spec().linear_head:
            self.dense = Dense(self.checkpoint.arrays, self._shape[0], len(self.recipe.classes))
        else:
            self.network.eval()

    @property
    def _needs_torch(self) -> bool:
        return self.dense is None

    @property
    def _can_adapt(self) -> bool:
        return self.signal_model is not None

    @property
    def _can_gate(self) -> bool:
        return self.signal_model is not None

    @property
    def _of_others(self) -> bool:
        """Whether it was made from other people alone, and has yet to find its wearer."""
        return self.signal_model is not None and not self.signal_model.oriented

    @property
    def armband(self) -> Corpus:
        return self.recipe.armband()

    @property
    def gestures(self) -> list[str]:
        """The names of the classes that it decides among."""
        return list(compress(self.recipe.classes, self.allowed))

    @cached_property
    def network(self) -> "Network":
        """The model as a torch module."""
        import torch

        with torch.random.fork_rng([]):  # its first weights are overwritten, and must not use up the caller's seed
            network = self.recipe.model_spec().build(self._shape, len(self.classes_)).eval()
        self.checkpoint.restore(network)
        return network

    def save(self, path: str | PathLike[str]) -> None:
        """Write the decoder as a file, without what adapting has learnt."""
        write_atomic(Path(path).expanduser().absolute(), self.checkpoint._with_axes().to_bytes())

    def predict(self, windows: ArrayLike) -> np.ndarray:
        """A label for each window. A rejected one gets "(rejected)", or -1 if the labels are numbers."""
        gestures = self._decided(self._checked(windows))[1]
        if (gestures != NO_GESTURE).all():
            return self.classes_[gestures]
        return np.append(self.classes_, NO_GESTURE if self.classes_.dtype.kind in "biuf" else REJECTED)[gestures]

    def predict_proba(self, windows: ArrayLike) -> np.ndarray:
        """Raw windows × channels × samples, in the units of the calibration, to windows × classes.

        A rejected window is rest for certain. If no class is rest, all are equally probable.
        """
        return self._decided(self._checked(windows))[0]

    def _checked(self, windows: ArrayLike) -> Iterator[Frame]:
        size, given = self.window.size, np.asarray(windows, dtype=np.float32)
        if given.ndim != 3 or given.shape[1:] != (self.channels, size):
            raise InputError(
                f"This decoder reads raw windows of shape (n, {self.channels}, {size}), channels before samples, "
                f"but got {given.shape}. In LibEMG, use window_size={size} and features=None."
            )
        if not np.isfinite(given).all():
            raise InputError(
                f"Window {np.isfinite(given).all((1, 2)).argmin()} has NaN or infinite samples. Fix or drop it."
            )
        return self._check(self._frames(given))

    def _frames(self, windows: np.ndarray) -> Iterator[Frame]:
        """Of raw windows × channels × samples. Each is filtered by itself, since it comes without its past."""
        filtered = preprocessed_windows(windows.swapaxes(1, 2), self.recipe.preprocess, self.rate).swapaxes(1, 2)
        return Frame.batches(
            self.window.size / self.rate + self.step_seconds * np.arange(len(windows)), windows, filtered
        )

    def over(self, signal: np.ndarray, window: Window) -> np.ndarray:
        """The probabilities of every window of a signal that is preprocessed already."""
        return self._decided(self._check(Windower(window, Preprocess(), self.rate).push(signal)))[0]

    def inputs(self, signal: np.ndarray, window: Window) -> Iterator[np.ndarray]:
        """What the model reads of each window of a preprocessed signal, in batches."""
        return (frame.inputs for frame in run([Read(self)], Windower(window, Preprocess(), self.rate).push(signal)))

    def _stages(self, adapter: Adapter | None, allowed: np.ndarray, strictness: float) -> list[Stage]:
        """From checked windows to each one's own decision."""
        repair = [Repair(self, allowed)] if self.signal_model else []
        gate = make_gate(self, adapter, allowed, strictness) if strictness else None
        return [Read(self), *repair, Classify(self, adapter, allowed, gate)]

    def _filters(self, smoothing: "Smoothing", allowed: np.ndarray) -> list[Stage]:
        """The stages that follow those in a stream. A setting that they cannot honour is refused."""
        if smoothing.lag is not None:
            raise InputError("lag= smooths a regression, and this decoder names gestures. Use smooth=true.")
        vote = Vote(smoothing.vote, smoothing.reject)
        return [Smooth(self, allowed), vote] if smoothing.smooth else [vote]

    def _effort(self) -> Stage | None:
        """The last stage of a stream, unless an earlier one gives the effort."""
        return Effort(self)

    def _truth(self, file: "SignalFile") -> Any:
        """What a subclass's decisions on that file are scored against, or None. Held gestures have `Annotations`."""
        raise NotImplementedError

    def _score_lines(self, decoded: Sequence["Decoded"]) -> list[str]:
        """A subclass's scores against that, in words."""
        raise NotImplementedError

    @cached_property
    def _check(self) -> Check:
        return Check(self, self.allowed)

    def _own_stages(self) -> list[Stage]:
        """They last from call to call, unless the program has set another adapter or gate."""
        if (wanted := (self.adapter, self.gate)) != self._built[0]:
            self._built = wanted, self._stages(self.adapter, self.allowed, self._strictness(self.gate))
        return self._built[1]

    def _warm_up(self) -> None:
        """Decide once, and learn nothing, so that no import delays a live decision."""
        self.classify(self._inputs_of_noise(), None, self.allowed)

    def _inputs_of_noise(self) -> np.ndarray:
        noise = np.random.default_rng(0).normal(size=(1, self.channels, self.window.size)).astype(np.float32)
        return self._read(next(self._frames(noise)).filtered)

    def _idle(self, allowed: np.ndarray) -> np.ndarray:
        """The probabilities that stand for a rejected window."""
        odds = np.arange(len(allowed)) == self.rest if self.rest is not None and allowed[self.rest] else allowed
        return (odds / odds.sum()).astype(np.float32)

    def _decided(self, frames: Iterator[Frame]) -> tuple[np.ndarray, np.ndarray]:
        """Each window's probabilities, and its gesture."""
        parts = [(frame.probabilities, frame.gesture) for frame in run(self._own_stages(), frames)]
        none = np.empty((0, len(self.classes_)), dtype=np.float32), np.empty(0, dtype=np.int64)
        probabilities, gestures = map(np.concatenate, zip(none, *parts, strict=True))
        probabilities[gestures == NO_GESTURE] = self._idle(self.allowed)
        return probabilities, gestures

    def _in_own_units(self, raw: np.ndarray, filtered: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """A Myo's windows come in counts or in counts over 128, and each is judged from its own samples."""
        if not self.reads_myo:
            return raw, filtered
        if not self._judged and (reason := myo.refusal("This input", end_to_end(raw)[0])):
            self._judged = True
            warnings.warn(reason, stacklevel=2)
        gains = myo.gains(raw)[:, None, None]
        return raw * gains, filtered * gains

    def _read(self, windows: np.ndarray) -> np.ndarray:
        if self.features is None:
            return windows.copy(order="K")
        signal, window = end_to_end(windows)
        return single(self.features.extract(signal, self._described, window))

    def classify(self, inputs: np.ndarray, adapter: Adapter | None, allowed: np.ndarray) -> np.ndarray:
        """A batch of `inputs` to windows × classes: by the adapter, which learns from them, or else by the network."""
        if adapter:
            return self._with_priors(np.array([adapter.step(features) for features in inputs]), allowed)
        logits = self.dense(inputs) if self.dense else self._network_logits(inputs)
        return softmax(np.where(allowed, logits / self.temperature, -np.inf)).astype(np.float32)

    def _with_priors(self, probabilities: np.ndarray, allowed: np.ndarray) -> np.ndarray:
        odds = probabilities * allowed * np.exp(self.log_priors)
        return (odds / odds.sum(1, keepdims=True)).astype(np.float32)

    def _new_adapter(self, allowed: np.ndarray) -> Adapter:
        model = self.adaptable(allowed)
        return Adapter(model, self.step_seconds, channels=self.channels, rest=self.rest, levels=self._levels)

    def _going_on(self, allowed: np.ndarray) -> Adapter:
        """An adapter for the `allowed` classes that knows all that this decoder's own has learnt."""
        return going_on(self, allowed)

    def _strictness(self, gate: object) -> float:
        if found := strictness(gate):
            check_can_gate(self, "gate")
        return found

    @cached_property
    def _backgrounds(self) -> list[Background]:
        return backgrounds(self)

    def with_background(self, signals: Sequence[np.ndarray]) -> "Decoder":
        """A copy whose gate ignores the activity in these recordings too, each raw samples × channels.

        They hold no deliberate gesture, and the armband sits as in the calibration. They replace any earlier ones.
        """
        checkpoint = self.checkpoint.with_background(fit_activity(self, signals))
        new = Decoder(checkpoint, self._origin, classes=self.gestures, gate=self.gate)
        new.rest, new.adapter = self.rest, deepcopy(self.adapter)
        return new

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
                "covariances or levels, calibrated on the wearer by this version of emgtl. Calibrate again, or leave "
                "out adapt=true."
            )
        known = self.signal_model.known
        return self.signal_model._replace(known=known if allowed is None else known & allowed)

    def adapting_warnings(self) -> list[str]:
        """What was fitted, and is left out when this decoder adapts or is updated."""
        about, dense = self.checkpoint.about, self.dense
        if dense is None or self.signal_model is None:
            return []
        found = unused_when_adapting(bool(dense.hidden), not dense.scale.all())
        strategy = about.get("settings", {}).get("strategy", "scratch")
        if "log_priors" not in about and strategy not in ("scratch", "population", "builtin"):
            found.append("An earlier emgtl made this decoder, so it adapts without its pre-training. Calibrate again.")
        return found

    def _warn_about_adapting(self) -> None:
        for warning in self.adapting_warnings():
            warnings.warn(warning, stacklevel=3)

    def update(self, signals: Sequence[np.ndarray], labels: Sequence[np.ndarray] | None = None) -> Update:
        """Move the signal model to a new session. `updated` has the arguments."""
        return NewSession(self, signals, labels).update

    def updated(self, signals: Sequence[np.ndarray], labels: Sequence[np.ndarray] | None = None) -> "Decoder":
        """A new decoder for the armband as it is worn in these recordings, each raw samples × channels.

        `labels` has an array for each recording, with each window's place in `classes_`, or -1 to leave it out.
        Without labels the gestures are inferred, and may come in any amounts. The confidences and the scale of effort
        are fitted anew.
        """
        self._warn_about_adapting()
        return NewSession(self, signals, labels).decoder()

    def with_model(self, model: SignalModel, **about: Any) -> "Decoder":
        """The linear discriminant of a signal model, on this decoder's signal and features."""
        kept = {key: value for key, value in self.checkpoint.about.items() if key not in _OF_THE_OLD_FIT}
        kept["rest"] = None if self.rest is None else self.recipe.classes[self.rest]
        return Decoder(Checkpoint.of_signal_model(model, kept | about))

    @property
    def rule(self) -> Rule | None:
        """How it would decide the next window, as arrays for an export. None unless it adapts."""
        rule = self.adapter.rule if self.adapter else None
        return rule and rule._replace(biases=rule.biases + self.log_priors)

    @property
    def placement(self) -> Placement | None:
        """The `rotation` in degrees, `mirrored` and `certainty` as found. None unless it adapts, on a ring."""
        return self.adapter.placement if self.adapter else None

    def save_state(self, path: str | PathLike[str]) -> None:
        """Write what adapting has learnt, for `load_decoder(..., state=path)`."""
        if self.adapter is None:
            raise InputError("This decoder does not adapt, so it has no state. Open it with adapt=True.")
        save_state(self.adapter, path)

    def _load_state(self, path: str | PathLike[str]) -> None:
        if self.adapter is None:
            raise InputError("state= holds what adapting has learnt. Set adapt=true as well.")
        load_state(self.adapter, path, self._check_state)

    def _check_state(self, state: Mapping[str, np.ndarray], adapter: Adapter, origin: object) -> None:
        check_state(state, adapter, origin)

    def _outputs_in_words(self) -> str:
        return f"gestures: {', '.join(self.recipe.classes)}"

    def __str__(self) -> str:
        window = f"windows of {self.window.size} samples every {self.window.step}"
        simulated = " It was trained on simulated data." * self.recipe.simulated
        return (
            f"{self.recipe.model['name']} on {self.channels} channels at {self.rate:g} Hz, {window}; "
            f"{self._outputs_in_words()}.{simulated}"
        )


def read_checkpoint(path: Path) -> Checkpoint:
    check_size(path)
    try:
        checkpoint = Checkpoint.load(path)
    except DamagedCheckpointError:
        raise EmgtlError(f"{path} is damaged, or no file of emgtl. Restore it from a copy, or make it again.") from None
    check_checkpoint(checkpoint.arrays, checkpoint.about, len(Recipe.read(checkpoint.about, path).classes), path)
    return checkpoint


def load_decoder(
    path: str | PathLike[str],
    *,
    adapt: bool | None = None,
    classes: Sequence[object] | None = None,
    state: str | PathLike[str] | None = None,
    rest: object = None,
    gate: bool | float | None = None,
) -> Decoder:
    """Open a file from `emgtl calibrate` or `emgtl export`. It holds arrays and text, and nothing in it is run.

    Args:
        path: The decoder's file, or "myo" for the built-in decoder.
        adapt: Follow the armband's rotation and the signal's drift while decoding. None means no, unless the decoder
            was made from other people alone.
        classes: Decide among these gestures only.
        state: A file from `Decoder.save_state` to go on from.
        rest: The name of the class that is rest, in place of the stored one.
        gate: Reject what is no known gesture, and learn nothing from it. True is the strictness 1, and 2 is stricter.
    """
    file = Path(builtin.resolve(path)).expanduser()
    checkpoint = read_checkpoint(file)
    if checkpoint.prior is not None and checkpoint.signal_model is None:
        raise EmgtlError(
            f"{file} is pre-trained for alignment, and fits no one yet. Use it as `emgtl calibrate pretrained=`."
        )
    decoder = Decoder(checkpoint, file, adapt=adapt, classes=classes, rest=rest, gate=gate)
    if decoder.adapter:
        decoder._warn_about_adapting()
    if state is not None:
        decoder._load_state(state)
    return decoder

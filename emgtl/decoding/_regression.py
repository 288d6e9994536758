"""The decoder of continuous targets."""

from collections.abc import Iterator, Sequence
from copy import deepcopy
from functools import cached_property
from typing import TYPE_CHECKING, Any, NoReturn

import numpy as np
from numpy.typing import ArrayLike

from emgtl.datasets._annotations import Annotations
from emgtl.datasets._targets import cue_of
from emgtl.decoding._files import REACTION_S, Decoded
from emgtl.decoding._regression_stages import Follow, Regress, Steady
from emgtl.decoding._stages import Frame, Read, Stage, run
from emgtl.decoding.decoder import Decoder
from emgtl.dsp._shaping import Shaping
from emgtl.dsp.adaptation.model import SignalModel
from emgtl.dsp.adaptation.online import Adapter
from emgtl.errors import InputError
from emgtl.evaluation._regression import REGRESSION, Regression, score_lines
from emgtl.features.windows import overlap
from emgtl.models.checkpoint import Checkpoint
from emgtl.models.regressors import Regressor

if TYPE_CHECKING:
    from emgtl.decoding.stream import Smoothing
    from emgtl.readers.recording import SignalFile


class RegressionDecoder(Decoder):
    """Gives a value for each target. Its `predict` is that of a scikit-learn regressor, on raw windows.

    Attributes:
        targets: Their names.
        ranges: Targets × 2: the lowest and highest value of each in the calibration.
        full_scale: The larger magnitude of those two. Outputs can go half as far again from rest.
        lag: The seconds by which smoothing delays the values, unless a stream sets its own.
    """

    task = "regression"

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
        if classes is not None or rest is not None:
            key = "rest" if classes is None else "classes"
            raise InputError(f"{key}= is for a decoder of gestures, and this one is a regression. Leave it out.")
        super().__init__(checkpoint, origin, adapt=adapt, gate=gate)
        self.targets, self.lag = self.recipe.classes, self.shaping.lag
        self.ranges = self.shaping.in_units(np.array([self.shaping.low, self.shaping.high])).T
        self.full_scale = np.where(self.ranges.any(1), np.abs(self.ranges).max(1), 1.0)
        self._latest: np.ndarray | None = None  # the last window that `predict` was given

    def _load_model(self) -> None:
        self.shaping = Shaping.model_validate(self.checkpoint.about["shaping"])
        if len(self.shaping.rest) != len(self.recipe.classes):
            raise ValueError("It shapes other targets.")
        spec, self.regressor = self.recipe.model_spec(), None
        if spec.without_torch and spec.without_torch.model:
            self.regressor = Regressor(input_shape=self._shape, classes=len(self.recipe.classes))  # type: ignore[arg-type]
            self.checkpoint.restore(self.regressor)
        else:
            super()._load_model()

    @property
    def _needs_torch(self) -> bool:
        return self.regressor is None and self.dense is None

    @cached_property
    def poses(self) -> Decoder:
        """A decoder of rest and of the calibration's cues or directions. It adapts and gates on this one's behalf."""
        about: dict[str, Any] = dict(self.checkpoint.about)
        names = ["rest", *(f"pose {place}" for place in range(1, len(about["poses"])))]
        about |= {"recipe": about["recipe"] | {"task": "classification", "classes": names}, "rest": names[0]}
        checkpoint = Checkpoint.of_signal_model(self.adaptable(), about)
        own = self.checkpoint.background
        return Decoder(checkpoint.with_background(own) if own else checkpoint, self._origin)

    def adaptable(self, allowed: np.ndarray | None = None) -> SignalModel:
        if self.signal_model is None:
            raise InputError(
                f"{self._origin} cannot adapt. That takes a model on covariances or levels, such as the default, "
                "calibrated on the wearer with some rest. Calibrate again, or leave out adapt=true."
            )
        return self.signal_model

    def adapting_warnings(self) -> list[str]:
        return []

    def _new_adapter(self, allowed: np.ndarray) -> Adapter:
        return self.poses._new_adapter(self.poses.allowed)

    def _going_on(self, allowed: np.ndarray) -> Adapter:
        assert self.adapter is not None
        return self.adapter

    def with_background(self, signals: Sequence[np.ndarray]) -> Decoder:
        if not self._can_gate:
            return super().with_background(signals)  # which refuses
        activity = self.poses.with_background(signals).checkpoint.background
        assert activity is not None
        new = Decoder(self.checkpoint.with_background(activity), self._origin, gate=self.gate)
        new.adapter = deepcopy(self.adapter)
        return new

    def _stages(self, adapter: Adapter | None, allowed: np.ndarray, strictness: float) -> list[Stage]:
        if not allowed.all():
            raise InputError("classes= is for a decoder of gestures, and this one is a regression. Leave it out.")
        if self.signal_model is None:
            return [Read(self), Regress(self)]
        _, repair, classify = self.poses._stages(adapter, self.poses.allowed, strictness)
        follow = [Follow(self.poses, classify, adapter)] if adapter else [classify] * bool(strictness)
        return [Read(self), repair, *follow, Regress(self)]

    def _filters(self, smoothing: "Smoothing", allowed: np.ndarray) -> list[Stage]:
        given = {"smooth=true": smoothing.smooth, "vote=": smoothing.vote > 1, "reject=": smoothing.reject}
        if keys := [key for key, value in given.items() if value]:
            raise InputError(f"{keys[0]} is for a decoder of gestures. Smooth a regression with lag=, in seconds.")
        return [Steady(self, self.shaping.lag if smoothing.lag is None else smoothing.lag)]

    def _effort(self) -> None:
        return None

    def _idle(self, allowed: np.ndarray) -> np.ndarray:
        return np.zeros(len(allowed), dtype=np.float32)

    def _outputs(self, inputs: np.ndarray, remembered: np.ndarray | None) -> tuple[np.ndarray, np.ndarray | None]:
        """The model's own, for consecutive windows, and what it remembers of them."""
        if self.regressor:
            return self.regressor.outputs(inputs, np.ones(len(inputs), dtype=bool), remembered)
        return (self.dense(inputs) if self.dense else self._network_logits(inputs)).astype(np.float64), None

    def _warm_up(self) -> None:
        self._outputs(self._inputs_of_noise(), None)

    def _own_stages(self) -> list[Stage]:
        if (wanted := (self.adapter, self.gate, self.lag)) != self._built[0]:
            stages = self._stages(self.adapter, self.allowed, self._strictness(self.gate))
            self._built = wanted, [*stages, Steady(self, self.lag)]
        return self._built[1]

    def predict(self, windows: ArrayLike) -> np.ndarray:
        """Raw windows × channels × samples to windows × targets, which are 0 for a rejected window.

        Memory and smoothing go on from one window to the next, also between calls, where their samples overlap as a
        stream's do. Any other window starts them afresh.
        """
        stages, values = self._own_stages(), [np.empty((0, len(self.targets)))]
        for frame in self._checked(windows):
            for part, follows in self._unbroken(frame):
                for stage in () if follows else stages[-2:]:
                    stage.reset()
                next(run(stages, iter([part])))
                values.append(np.zeros((len(part.time), len(self.targets))) if part.values is None else part.values)
        return np.concatenate(values)

    def _unbroken(self, frame: Frame) -> Iterator[tuple[Frame, bool]]:
        """The frame in runs of consecutive windows, each with whether it follows the window before it."""
        follows = overlap(frame.raw, self.window.step, self._latest)
        self._latest, starts = frame.raw[-1].copy(), [0, *(np.flatnonzero(~follows[1:]) + 1).tolist()]
        for rows in map(slice, starts, [*starts[1:], None]):
            part = frame.rows(rows)
            part.usable = frame.usable
            yield part, follows[rows][0]

    def _only_for_gestures(self, *_: Any, **__: Any) -> NoReturn:
        raise InputError(
            "This decoder is a regression, which has no probabilities and cannot be updated. Use predict(). "
            "For another day, calibrate again or set adapt=true."
        )

    predict_proba = over = update = updated = with_model = _only_for_gestures

    def _truth(self, file: "SignalFile") -> np.ndarray | None:
        if cues := self.checkpoint.about.get("cues"):
            points = {name: cue_of(name, cues) for name in set(() if file.labels is None else file.labels)}
            if known := {name: point for name, point in points.items() if point is not None}:
                assert file.labels is not None
                annotations = Annotations.of_names(file.labels, round(REACTION_S * self.rate), list(known), None)
                return Regression(np.array(list(known.values()))).targets(annotations, self.window)
        if not file.targets:
            return None
        own = {name.casefold(): values for name, values in file.targets.items()}
        columns = [own.get(name.casefold(), np.full(len(file.signal), np.nan)) for name in self.targets]
        if len(own) == len(self.targets) and own.keys() != {name.casefold() for name in self.targets}:
            columns = list(own.values())
        return np.column_stack(columns)[self.window.starts(len(file.signal)) + self.window.size - 1]

    def _score_lines(self, decoded: Sequence[Decoded]) -> list[str]:
        if not (files := [one for one in decoded if one.truth is not None]):
            return []
        true = np.concatenate([one.truth for one in files])
        predicted = np.array([decision.values for one in files for decision in one.decisions])
        if not (scored := np.isfinite(true).all(1)).any():
            return [f"No window has all of the targets {', '.join(self.targets)}, so nothing is scored."]
        first, *table = score_lines(predicted[scored], true[scored], self.targets, self.shaping)
        lines = [f"Against the {'cues' if self.shaping.cues else 'targets'}: {first}", *table]
        if not self.shaping.cues and (
            found := REGRESSION.stream_scores(predicted, true, scored, None, self.step_seconds)
        ):
            delay = found["output_delay"]
            lines.append(f"The output is {abs(delay):.2f} s {'behind' if delay >= 0 else 'ahead of'} the target.")
        return lines

    def _outputs_in_words(self) -> str:
        targets = (
            f"{name} ({low:.3g} to {high:.3g})" for name, (low, high) in zip(self.targets, self.ranges, strict=True)
        )
        return f"targets: {', '.join(targets)}. Its own smoothing lags by {self.shaping.lag:g} s"

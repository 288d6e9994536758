"""The stages of a regression, from a window's features to its values."""

from typing import TYPE_CHECKING

import numpy as np

from emgtl.decoding._effort import powers
from emgtl.decoding._stages import NO_GESTURE, Frame, Stage
from emgtl.dsp._readout import share_kept
from emgtl.dsp.adaptation.online import Adapter
from emgtl.dsp.covariance import on_diagonal

if TYPE_CHECKING:
    from emgtl.decoding._regression import RegressionDecoder
    from emgtl.decoding.decoder import Decoder


def pose_shifts(poses: "Decoder", adapter: Adapter) -> tuple[np.ndarray, np.ndarray]:
    """The order of the features that the adapter has found, and poses × features: how far each pose has then moved.

    A change of the overall level is not among that, since it cannot be told from a change of effort.
    """
    model, expected, basis = adapter.model, adapter.expectation, adapter.rule.basis.astype(np.float64)
    shifts = np.zeros(model.means.shape)
    # The basis makes `within` the identity, which gives its inverse.
    shifts[model.known] = expected.means @ basis.T @ model.within - model.means[model.known]
    level = np.ones(shifts.shape[1]) if poses._levels else on_diagonal(poses.channels, shifts.shape[1])
    return expected.order, shifts - np.outer(shifts @ level, level / level.sum())


class Follow(Stage):
    """Turns and moves the `inputs` back to where the calibration had them, by what an adapter has learnt before each.

    `classify` is the stage that decides among the `poses` with that adapter, and teaches it.
    """

    def __init__(self, poses: "Decoder", classify: Stage, adapter: Adapter) -> None:
        self._poses, self._classify, self._adapter = poses, classify, adapter
        self._expected: object = None

    def reset(self) -> None:
        self._classify.reset()

    def push(self, frame: Frame) -> None:
        windows, inputs = [], np.empty_like(frame.inputs)
        for at, features in enumerate(frame.inputs):
            if self._adapter.expectation is not self._expected:
                self._expected = self._adapter.expectation
                self._order, self._shifts = pose_shifts(self._poses, self._adapter)
            windows.append(window := frame.rows(slice(at, at + 1)))
            window.inputs = features[None]
            self._classify.push(window)
            inputs[at] = features[self._order] - window.probabilities[0] @ self._shifts
        frame.inputs = inputs
        for name in ("accepted", "novelty") if windows[0].accepted is not None else ():
            setattr(frame, name, np.concatenate([getattr(window, name) for window in windows]))


class Regress(Stage):
    """Gives each window's own `values`, as shares of full scale. They are 0 unless the gate is open to a movement."""

    def __init__(self, decoder: "RegressionDecoder") -> None:
        self._decoder = decoder
        self.reset()

    def reset(self) -> None:
        self._remembered: np.ndarray | None = None

    def push(self, frame: Frame) -> None:
        shaping, count = self._decoder.shaping, len(frame.time)
        outputs, self._remembered = self._decoder._outputs(frame.inputs, self._remembered)
        frame.values = shaping.sized(np.nan_to_num(outputs), np.sqrt(powers(frame.raw, shaping.envelope)))
        frame.probabilities, frame.confidence = np.zeros(outputs.shape, dtype=np.float32), np.ones(count)
        frame.gesture = np.zeros(count, dtype=np.int64)
        if frame.accepted is not None:
            frame.values[~frame.accepted[:, 1:].any(1)] = 0
            frame.gesture[~frame.accepted.any(1)] = NO_GESTURE


class Steady(Stage):
    """Smooths the `values` with that lag, stills them at rest, and gives them in the targets' units, with `effort`."""

    def __init__(self, decoder: "RegressionDecoder", lag: float) -> None:
        self._shaping, self._keep = decoder.shaping, share_kept(lag, decoder.step_seconds)
        self.reset()

    def reset(self) -> None:
        self._latest: np.ndarray | None = None

    def push(self, frame: Frame) -> None:
        assert frame.values is not None
        rejected = frame.gesture == NO_GESTURE
        for values, stops in zip(frame.values, rejected.tolist(), strict=True):
            if self._latest is not None and not stops:
                values += self._keep * (self._latest - values)
            self._latest = values
        shares = self._shaping.stilled(frame.values)
        frame.effort = np.abs(shares).max(1).clip(max=1)
        frame.values = np.where(rejected[:, None], 0.0, self._shaping.in_units(shares))

"""Effort: the strength of a contraction, from 0 at rest to 1 at that gesture's strongest."""

from bisect import bisect_left, insort
from collections import deque
from typing import TYPE_CHECKING, Any

import numpy as np

from emgtl.datasets.base import Window
from emgtl.decoding._stages import NO_GESTURE, Frame, Stage

if TYPE_CHECKING:
    from emgtl.decoding.decoder import Decoder

_STRONGEST = 0.95  # a quantile, so that a spike does not set the scale
_REMEMBERED = 1000  # windows of each gesture, where the scale is learnt from the stream
_LEAST_RANGE = 2.0  # full effort has at least this many times the power of rest
_WINDOWS_AT_ONCE = 32


def powers(windows: np.ndarray, envelope: bool = False) -> np.ndarray:
    """The variance of each of windows × channels × samples, averaged over the channels.

    Neither an offset nor a rotation changes it. An `envelope` is an amplitude already, so its mean is squared.
    """
    if envelope:
        return np.square(np.array(windows, dtype=np.float64, order="C").mean((1, 2)).clip(min=0))
    found = np.empty(len(windows))
    for first in range(0, len(windows), _WINDOWS_AT_ONCE):
        part = np.array(windows[first : first + _WINDOWS_AT_ONCE], dtype=np.float64, order="C")
        part -= part.mean(2, keepdims=True)
        found[first : first + len(part)] = np.square(part, out=part).reshape(len(part), -1).mean(1)
    return found


def window_powers(signal: np.ndarray, window: Window, envelope: bool = False) -> np.ndarray:
    """The same for the windows of samples × channels."""
    return powers(window.cut(np.asfortranarray(signal)), envelope)


def effort_scale(powers: np.ndarray, gestures: np.ndarray, classes: int, rest: int | None) -> dict[str, Any]:
    """What a decoder stores of its calibration: the power at rest, and that of each gesture at its strongest.

    The arrays have a value for each window. A class without windows gets None.
    """

    def quantile(gesture: int, share: float) -> float | None:
        own = np.sort(powers[gestures == gesture])  # np.quantile takes ten times as long
        return float(np.interp(share * (len(own) - 1), np.arange(len(own)), own)) if len(own) else None

    return {
        "rest": 0.0 if rest is None else quantile(rest, 0.5),
        "full": [quantile(gesture, _STRONGEST) for gesture in range(classes)],
    }


class _Recent:
    """Quantiles of the latest values."""

    def __init__(self) -> None:
        self._arrived: deque[float] = deque()
        self._sorted: list[float] = []

    def add(self, value: float) -> None:
        self._arrived.append(value)
        insort(self._sorted, value)
        if len(self._arrived) > _REMEMBERED:
            del self._sorted[bisect_left(self._sorted, self._arrived.popleft())]

    def quantile(self, share: float) -> float:
        return self._sorted[int(share * len(self._sorted))] if self._sorted else 0.0


class Effort(Stage):
    """Gives the `effort` of each decision.

    The scale is the calibration's. What a decoder does not store of it, as a built-in one does not, comes from the
    stream so far. An envelope's few channels confuse gestures more often, and effort must not jump when the decision
    does, so there all gestures share the scale of the strongest.
    """

    def __init__(self, decoder: "Decoder") -> None:
        scale = decoder.checkpoint.about.get("effort") or {"rest": None, "full": [None] * len(decoder.classes_)}
        self._rest, self._at_rest, self._full = decoder.rest, scale["rest"], scale["full"]
        self._recent = [_Recent() for _ in self._full]
        self._envelope = bool(decoder.info.envelope)
        if self._envelope:
            self._full = [max(filter(None, self._full), default=None)] * len(self._full)
            active = _Recent()
            self._recent = [own if at == self._rest else active for at, own in enumerate(self._recent)]

    def push(self, frame: Frame) -> None:
        found = powers(frame.raw, self._envelope)
        frame.effort = np.array(list(map(self._effort, found.tolist(), frame.gesture.tolist())))

    def _effort(self, power: float, gesture: int) -> float:
        if gesture == NO_GESTURE:
            return 0.0
        rest, full = self._at_rest, self._full[gesture]
        if full is None:
            self._recent[gesture].add(power)
            full = self._recent[gesture].quantile(_STRONGEST)
        if rest is None:
            rest = 0.0 if self._rest is None else self._recent[self._rest].quantile(0.5)
        if gesture == self._rest or power <= rest:
            return 0.0
        if self._envelope:  # a sensor's baseline adds to the level
            power, rest, full = power**0.5, rest**0.5, full**0.5
            return 1.0 if power >= (top := max(full, _LEAST_RANGE**0.5 * rest)) else (power - rest) / (top - rest)
        # Noise and muscle add as powers, and force goes roughly with the muscle's amplitude.
        span = max(full, _LEAST_RANGE * rest) - rest
        return 1.0 if power - rest >= span else float(np.sqrt((power - rest) / span))

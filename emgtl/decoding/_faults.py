"""A bad signal must never look like a gesture: finding dead channels, saying so, and decoding without them."""

import warnings
from collections.abc import Callable, Iterator
from itertools import pairwise
from typing import TYPE_CHECKING, Any

import numpy as np

from emgtl.datasets.base import Window
from emgtl.decoding._stages import NO_GESTURE, Frame, Stage
from emgtl.dsp._repair import ChannelRepair
from emgtl.dsp._signal_check import SignalCheck, describe_faults
from emgtl.features.sets import Covariance

if TYPE_CHECKING:
    from emgtl.decoding.decoder import Decoder

OnFault = Callable[[str], None]

_REPEATED_AFTER_S = 60.0
_SLOWEST_RAW_HZ = 100.0


def still_parts(signal: np.ndarray, window: Window) -> tuple[np.ndarray, bool]:
    """Of a calibration's samples × channels: which channels never change, and whether a whole window is zero."""
    return np.ptp(signal, axis=0) == 0, not window.cut(signal.any(1, keepdims=True)).any((1, 2)).all()


def signal_check(decoder: "Decoder") -> SignalCheck:
    """What a decoder of an earlier release does not record is guessed so that it rejects little."""
    about: Any = decoder.checkpoint.about
    return SignalCheck(
        decoder.channels,
        decoder.window.size / decoder.rate,
        decoder.step_seconds,
        envelope=decoder.rate < _SLOWEST_RAW_HZ if decoder.info.envelope is None else decoder.info.envelope,
        rests_at_zero=about.get("rests_at_zero", True),
        unused=about.get("unused", () if "people" in about else None),
    )


def _warn(text: str) -> None:
    warnings.warn(text, stacklevel=2)


class Check:
    """Comes before the stages. It marks `dead` channels, and gives unusable windows frames of their own, decided."""

    def __init__(self, decoder: "Decoder", allowed: np.ndarray, on_fault: OnFault | None = None) -> None:
        self._decoder, self._check, self._on_fault = decoder, signal_check(decoder), on_fault or _warn
        self._idle = decoder._idle(allowed)
        self._faults = np.zeros(decoder.channels, dtype=np.int64)
        self._windows = 0
        self._told: dict[str, int] = {}  # each recent fault, and at which window
        self.fault: str | None = None  # of the latest window, in words

    def __call__(self, frames: Iterator[Frame]) -> Iterator[Frame]:
        for frame in frames:
            dead, unusable, faults = self._check.push(frame.raw)
            if faults.any() or self.fault:
                self._tell(faults)
            self._windows, frame.dead = self._windows + len(dead), dead
            edges = (np.flatnonzero(np.diff(unusable)) + 1).tolist() if unusable.any() else []
            for rows in (slice(*pair) for pair in pairwise([0, *edges, len(dead)])):
                yield self.rejected(frame.rows(rows)) if unusable[rows.start] else frame.rows(rows)

    @property
    def rejects(self) -> bool:
        """Whether so many channels are dead now that every window is rejected."""
        return bool(np.count_nonzero(self._faults) > self._check.most_dead)

    def rejected(self, frame: Frame) -> Frame:
        """Decided as no gesture, and a gap to the stages."""
        count, frame.usable = len(frame.time), False
        frame.probabilities, frame.gesture = np.tile(self._idle, (count, 1)), np.full(count, NO_GESTURE)
        frame.confidence, frame.effort = np.zeros((2, count))
        return frame

    def _tell(self, faults: np.ndarray) -> None:
        for at, own in enumerate(faults, start=self._windows):
            if (own == self._faults).all():
                continue
            self._faults = own
            self.fault = self._described(own)
            recent = at - _REPEATED_AFTER_S / self._decoder.step_seconds
            self._told = {text: when for text, when in self._told.items() if when > recent}
            if self.fault and self.fault not in self._told:
                self._told[self.fault] = at
                self._on_fault(self.fault)

    def _described(self, faults: np.ndarray) -> str | None:
        if (cause := describe_faults(faults, self._decoder.recipe.channel_names)) is None:
            return None
        if self.rejects:
            return f"{cause} Meanwhile every window is rejected."
        if self._decoder.signal_model is None:
            return f"{cause} This decoder needs every channel, so expect errors."
        return f"{cause} Meanwhile the other channels decide."


class Repair(Stage):
    """Replaces the `inputs` of a window with dead channels by what they would probably have been."""

    def __init__(self, decoder: "Decoder", allowed: np.ndarray) -> None:
        features, model = decoder.features, decoder.signal_model
        assert model is not None
        model = model._replace(known=model.known & allowed)
        sharpening = features.sharpen if isinstance(features, Covariance) and decoder.info.ring else 0.0
        self._repair = ChannelRepair(model, decoder.channels, sharpening, decoder.step_seconds, decoder._levels)

    def push(self, frame: Frame) -> None:
        assert frame.dead is not None
        frame.inputs = self._repair.push(frame.inputs, frame.dead)

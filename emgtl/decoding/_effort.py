"""Effort: the strength of a contraction, from 0 at rest to 1 at that gesture's strongest."""

from bisect import bisect_left, insort
from collections import defaultdict, deque
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from emgtl.datasets.base import Window
from emgtl.datasets.corpus import Corpus
from emgtl.evaluation.streams import rest_class

if TYPE_CHECKING:
    from emgtl.decoding.decoder import Decoder

_STRONGEST = 0.95  # a quantile, so that a spike does not set the scale
_REMEMBERED = 1000  # windows of each gesture, where the scale is learnt from the stream
_LEAST_RANGE = 2.0  # full effort has at least this many times the power of rest
_WINDOWS_AT_ONCE = 256


def window_powers(signal: np.ndarray, window: Window) -> np.ndarray:
    """Each window's variance, averaged over the channels. Neither an offset nor a rotation changes it."""
    if len(signal) < window.size:
        return np.empty(0)
    windows = sliding_window_view(signal, window.size, axis=0)[:: window.step]
    starts = range(0, len(windows), _WINDOWS_AT_ONCE)
    return np.concatenate([windows[at : at + _WINDOWS_AT_ONCE].var(2, dtype=np.float64).mean(1) for at in starts])


def effort_range(corpus: Corpus, window: Window) -> dict[str, Any]:
    """What a decoder stores of its calibration: the power at rest, and that of each gesture at its strongest."""
    powers: dict[int, list[float]] = defaultdict(list)
    for recording in corpus.recordings:
        powers[recording.gesture] += window_powers(corpus.samples(recording), window).tolist()
    rest = rest_class(corpus.classes)
    return {
        "rest": 0.0 if rest is None else float(np.median(powers[rest])),
        "full": [float(np.quantile(powers[gesture], _STRONGEST)) for gesture in range(len(corpus.classes))],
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


class EffortMeter:
    """Gives the effort of each decision of a `StreamDecoder`, from the same samples.

    The scale is the calibration's. A decoder that stores none, such as a built-in one, gets it from the stream so far.
    """

    def __init__(self, decoder: "Decoder") -> None:
        self._window, self._channels, classes = decoder.window, decoder.channels, decoder.recipe.classes
        self._places, self._rest = {name: place for place, name in enumerate(classes)}, rest_class(classes)
        self._range = decoder.checkpoint.about.get("effort")
        self._recent = [_Recent() for _ in classes]
        self.restart()

    def restart(self) -> None:
        """Call it whenever the `StreamDecoder` restarts."""
        self._pending = np.empty((0, self._channels), dtype=np.float32)
        self._skip = 0  # samples still to pass over, when the step is longer than the window

    def push(self, samples: np.ndarray, labels: Sequence[str]) -> list[float]:
        """Takes raw samples × channels and the labels that were decided on them, and gives an effort for each."""
        signal = np.concatenate([self._pending, samples[self._skip :]], dtype=np.float32)
        done = self._window.count(len(signal)) * self._window.step
        self._skip = max(0, self._skip - len(samples), done - len(signal))
        self._pending = signal[done:].copy()
        powers = window_powers(signal, self._window).tolist()
        return [self._effort(power, self._places.get(label)) for power, label in zip(powers, labels, strict=True)]

    def _effort(self, power: float, gesture: int | None) -> float:
        if gesture is None:  # rejected
            return 0.0
        if self._range:
            rest, full = self._range["rest"], self._range["full"][gesture]
        else:
            self._recent[gesture].add(power)
            rest = 0.0 if self._rest is None else self._recent[self._rest].quantile(0.5)
            full = self._recent[gesture].quantile(_STRONGEST)
        if gesture == self._rest or power <= rest:
            return 0.0
        # Noise and muscle add as powers, and force goes roughly with the muscle's amplitude.
        span = max(full, _LEAST_RANGE * rest) - rest
        return 1.0 if power - rest >= span else float(np.sqrt((power - rest) / span))

"""Finding the bursts in consecutive windows, from the past alone, and describing each by a few numbers."""

import math
from collections import deque
from collections.abc import Iterator
from itertools import islice
from typing import NamedTuple

import numpy as np

# These were chosen on the even-numbered subjects of disco and kanoga.
WINDOW_S, STEP_S = 0.15, 0.05  # unless window.size and window.step say otherwise
RISE = 1.5  # a burst opens at this many times the lowest amplitude of the last BACK_S
FALL = 0.55  # it may be decided once it is back at this share of its height
WAIT_S = 0.45  # and it must be, this long after its peak
BACK_S, LONGEST_S = 1.5, 2.5  # the second is how much of it is described
CREEP = 0.2  # how fast the level of rest may rise, in log amplitude a second
BASE, POWER = 0.1, 1.2  # a window weighs its height above this share of the peak's, to this power
LOWEST = 0.05  # no amplitude is taken to be below this share of the least that opens a burst


class Stretch(NamedTuple):
    """Consecutive windows."""

    features: np.ndarray  # windows × features
    amplitudes: np.ndarray


class Burst(NamedTuple):
    """A rise of the amplitude, as far as it has come. Places count windows from the first that the finder was given."""

    windows: Stretch  # from the valley before it to the latest window
    end: int  # the place of the latest window
    peak: int
    amplitude: float  # at the peak
    valley: float  # the amplitude that it rose from
    floor: float  # that of rest
    due: bool  # it must be decided now; if not, it has fallen, and may be
    weights: np.ndarray  # of its windows; they add up to 1
    mean: np.ndarray  # of the features
    slope: np.ndarray  # how much higher they are late in the burst than early
    duration: float  # the logarithm of the weights' standard deviation in time


def amplitudes(windows: np.ndarray, envelope: bool, dead: np.ndarray | None = None) -> np.ndarray:
    """Of windows × channels × samples, over the live channels: the standard deviation, or an envelope's mean."""
    own = np.ascontiguousarray(windows, dtype=np.float64)
    each = np.abs(own).mean(2) if envelope else own.var(2)
    mean = each.mean(1) if dead is None else (each * ~dead).sum(1) / np.maximum((~dead).sum(1), 1)
    return mean if envelope else np.sqrt(mean)


def in_windows(seconds: float, step: float) -> int:
    return max(1, round(seconds / step))


class BurstFinder:
    """Takes one window at a time, `step` seconds apart. It offers a burst again and again, until that is `close`d.

    `quiet` is the usual amplitude at rest, and `least` the lowest that opens a burst.
    """

    def __init__(self, step: float, quiet: float, least: float) -> None:
        self._step, self._quiet, self._least = step, quiet, least
        self._wait, self._back = in_windows(WAIT_S, step), in_windows(BACK_S, step) + 1
        self._creep, self._floor = math.exp(CREEP * step), quiet
        self._features: deque[np.ndarray] = deque(maxlen=in_windows(LONGEST_S, step) + 1)
        self._amplitudes: deque[float] = deque(maxlen=self._features.maxlen)
        self.now = -1  # the place of the latest window
        self.reset()

    def reset(self) -> None:
        """There was a gap. The level of rest is kept."""
        self._features.clear()
        self._amplitudes.clear()
        self._open, self._peak, self._top, self._valley, self._base = False, 0, 0.0, 0.0, 0.0

    def push(self, features: np.ndarray, amplitude: float, first: bool = False) -> Burst | None:
        """`first` marks the start of a recording, before which the arm is taken to have rested."""
        amplitude = max(amplitude, LOWEST * self._least)
        self.now += 1
        self._floor = min(self._floor * self._creep, amplitude)
        self._features.append(features)
        self._amplitudes.append(amplitude)
        if not (self._open or (amplitude >= self._least and self._opens(amplitude, first))):
            return None
        if amplitude > self._top:
            self._peak, self._top = self.now, amplitude
        due = self.now - self._peak >= self._wait
        return self._burst(due) if due or amplitude <= self._base + FALL * (self._top - self._base) else None

    def pending(self) -> Burst | None:
        """The open burst, when no more windows will come."""
        return self._burst(due=True) if self._open else None

    def close(self) -> None:
        """The burst is decided. The next must rise from the latest window, or from a later one."""
        self._open = False
        self._keep(1)

    def _opens(self, amplitude: float, first: bool) -> bool:
        recent = list(islice(reversed(self._amplitudes), self._back))
        lowest = min(recent)
        valley = min(lowest, self._quiet) if first else lowest
        if amplitude >= RISE * valley:
            self._keep(recent.index(lowest) + 1)
            self._open, self._top, self._valley, self._base = True, 0.0, valley, min(valley, self._floor)
        return self._open

    def _keep(self, count: int) -> None:
        while len(self._amplitudes) > count:
            self._amplitudes.popleft()
            self._features.popleft()

    def _burst(self, due: bool) -> Burst:
        windows = Stretch(np.array(self._features, dtype=np.float64), np.array(self._amplitudes))
        weights = np.maximum(windows.amplitudes - self._base - BASE * (self._top - self._base), 0) ** POWER
        weights /= weights.sum()
        progress = 2 * np.cumsum(weights) - weights - 1  # from -1 to 1 by weight, so the pace does not matter
        times = self._step * np.arange(len(weights))
        spread = weights @ np.square(times - weights @ times) + self._step**2 / 12
        described = weights @ windows.features, (weights * progress) @ windows.features, math.log(spread) / 2
        return Burst(windows, self.now, self._peak, self._top, self._valley, self._base, due, weights, *described)


def whole_bursts(stretch: Stretch, step: float, quiet: float, least: float) -> Iterator[Burst]:
    """Those of one recording, each when it is due."""
    finder = BurstFinder(step, quiet, least)
    for at, (features, amplitude) in enumerate(zip(stretch.features, stretch.amplitudes.tolist(), strict=True)):
        if (burst := finder.push(features, amplitude, at == 0)) and burst.due:
            finder.close()
            yield burst
    if burst := finder.pending():
        yield burst

"""Whether a raw signal can be EMG at all, window by window and from the past alone, in any unit."""

from collections.abc import Sequence
from enum import IntEnum
from math import ceil
from typing import NamedTuple

import numpy as np

# Healthy recordings stay well clear of these, as `python -m benchmarks bad_signal` shows.
_LASTING_S = 0.5  # a fault is named once it has lasted this long
AT_LIMITS = 0.8  # the share of a window's samples at its lowest or highest value, from which it may be saturated
SATURATED_STEPS, _ACTIVE_STEPS = 8, 32  # the least range of a saturated channel, and rise of an active envelope
_ENVELOPE_LASTING_S = 20.0  # an envelope may stand still for this long while a muscle is active


class Fault(IntEnum):
    NONE = 0
    FLAT = 1  # it stays at zero
    STUCK = 2  # it stays at another value
    SATURATED = 3  # it lies at its limits nearly all the time


_WORDS = {
    Fault.FLAT: ("flat", "Check the electrodes and the connection."),
    Fault.STUCK: ("stuck at one value", "Check the electrodes and the connection."),
    Fault.SATURATED: ("saturated", "Check the electrodes, or lower the gain."),
}


class Verdict(NamedTuple):
    """`dead` and `unusable` act at once. `faults` follows when the trouble has lasted, and is what a user is told."""

    dead: np.ndarray  # windows × channels: it says nothing about the muscles
    unusable: np.ndarray  # windows: half of the channels or more are dead, so nothing may be decided or learnt
    faults: np.ndarray  # windows × channels, a `Fault` each


class SignalCheck:
    """Takes the consecutive windows of one signal, in batches of any size, before any filter.

    Args:
        channels: How many the signal has.
        size: The length of a window, in seconds.
        step: The time between windows, in seconds.
        envelope: The sensors give a smoothed level, which stands still at rest.
        rests_at_zero: Those of the calibration were at times all zero for a whole window, so that is no fault.
        unused: The channels that were flat throughout the calibration, which are not judged. If that is not known,
            a signal is unusable only when every channel is dead.
    """

    def __init__(
        self,
        channels: int,
        size: float,
        step: float,
        *,
        envelope: bool = False,
        rests_at_zero: bool = False,
        unused: Sequence[int] | None = (),
    ) -> None:
        self.envelope, self._rests_at_zero = envelope, rests_at_zero
        self.unused, self.used = unused, ~np.isin(np.arange(channels), unused or ())
        self.most_dead = channels - 1 if unused is None else (int(self.used.sum()) - 1) // 2
        self._lasting = max(2, ceil(round((_LASTING_S - size) / step, 6)) + 1)  # in windows, as are the next two
        self._envelope_lasting = ceil(_ENVELOPE_LASTING_S / step)
        self._overlapping = ceil(round(size / step, 6))  # these may still hold a part of a fault that has ended
        self._fault, self._lasted, self._since, self._stood = np.zeros((4, channels), dtype=np.int64)
        self._seen, self._same = np.zeros((2, channels), dtype=np.int64)  # the latest window's, and for how many
        self._floor, self._finest = np.full(channels, np.inf), np.inf

    def push(self, windows: np.ndarray) -> Verdict:
        """Judge raw windows × channels × samples."""
        windows = np.ascontiguousarray(windows)  # they come with the channels last, which makes each pass slow
        low, high = windows.min(2), windows.max(2)
        changes = np.abs(np.diff(windows))
        finest = np.where(changes > 0, changes, np.inf).min((1, 2), initial=np.inf)
        seen = np.where(low < high, Fault.NONE, np.where(high == 0, Fault.FLAT, Fault.STUCK))
        if self.envelope:
            for at in range(len(seen)):
                seen[at] *= self._stands_too_long(low[at], high[at], finest[at])
        else:
            seen[self._saturated(windows, low, high, finest)] = Fault.SATURATED
        seen *= self.used

        faults = np.zeros_like(seen)
        if seen.any() or self._lasted.any() or self._fault.any():
            for at, own in enumerate(seen):
                faults[at] = self._named(own)
        dead = (seen | faults) > 0
        return Verdict(dead, dead.sum(1) > self.most_dead, faults)

    def _saturated(self, windows: np.ndarray, low: np.ndarray, high: np.ndarray, finest: np.ndarray) -> np.ndarray:
        """A quiet channel also keeps to two values, but they are only one of the device's steps apart."""
        at_limits = ((windows == low[..., None]) | (windows == high[..., None])).mean(2) >= AT_LIMITS
        all_swing = at_limits[:, self.used].all(1, keepdims=True) & (low < 0) & (high > 0)
        return (at_limits & (high - low >= SATURATED_STEPS * finest[:, None])) | all_swing

    def _stands_too_long(self, low: np.ndarray, high: np.ndarray, finest: float) -> np.ndarray:
        """An envelope rightly stands still near its lowest level, and at any level for the length of a gesture."""
        self._floor, self._finest = np.minimum(self._floor, low), min(self._finest, finest)
        still, active = low == high, (high - self._floor > _ACTIVE_STEPS * self._finest).any()
        self._stood = still * (self._stood + active)
        lost = not (self._rests_at_zero or high[self.used].any())
        return (self._stood >= self._envelope_lasting) | ((active or lost) and still[self.used].all())

    def _named(self, seen: np.ndarray) -> np.ndarray:
        self._lasted = np.where(seen, self._lasted + 1, 0)
        self._same, self._seen = np.where(seen == self._seen, self._same + 1, 1), seen
        self._since = np.where(seen, 0, self._since + 1)
        self._fault[self._since > self._overlapping] = Fault.NONE
        named = (self._lasted == self._lasting) | (self._same == self._lasting)  # the second, once its kind has changed
        self._fault = np.where(named & (seen > 0), seen, self._fault)
        return self._fault


def describe_faults(faults: np.ndarray, names: Sequence[str] = ()) -> str | None:
    """One window's `faults` in words, such as "Channel 3 is flat. Check the electrodes and the connection."."""
    sentences: list[str] = []
    advice: list[str] = []
    for fault, (state, fix) in _WORDS.items():
        channels = [names[at] if names else str(at) for at in np.flatnonzero(faults == fault)]
        if len(channels) == len(faults):
            sentences.append(f"The signal is {state}.")
        elif len(channels) > 1:
            sentences.append(f"Channels {', '.join(channels[:-1])} and {channels[-1]} are {state}.")
        elif channels:
            sentences.append(f"Channel {channels[0]} is {state}.")
        if channels and fix not in advice:
            advice.append(fix)
    return " ".join([*sentences, *advice]) or None

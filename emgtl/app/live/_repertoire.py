"""A stand-in's recordings in the forms that the tasks need: made once, held steadily, and mixed at any strength."""

from collections.abc import Mapping, Sequence
from functools import cached_property

import numpy as np

from emgtl.app.live.scope import amplitude_course, shows_envelope
from emgtl.datasets._annotations import rest_class
from emgtl.datasets._synthetic_bursts import burst_course
from emgtl.transfer._event_wearer import BurstTimes, find_burst, looks_brief

_MARGIN_S, _TAIL_S, _LONGEST_BURST_S = 0.3, 0.7, 2.0  # what is played before and after a recorded burst
_MADE_S, _FLAT = 0.7, 1.6  # of a burst that is made from a held gesture; a factor that gives it a flat top
_NEAR_REST = 0.2  # of the way from rest to a recording's peak
_RAMPS = 0.15  # the share at each end of a burst that is not steady
_BLOCK_S = 0.1


def looped(signal: np.ndarray, first: int, size: int) -> np.ndarray:
    return signal.take(first + np.arange(size), axis=0, mode="wrap").astype(np.float32)


class Repertoire:
    """`signals` has some recordings of each gesture, each samples × channels. `rest` is the name of one."""

    def __init__(self, signals: Mapping[str, Sequence[np.ndarray]], rate: float) -> None:
        self._rate, names = rate, list(signals)
        place, quietest = rest_class(names), min(names, key=lambda name: signals[name][0].std(0).mean())
        self.signals, self.rest = dict(signals), quietest if place is None else names[place]
        if place is None and all(self._looks_brief(own) for own in signals[quietest]):
            self.rest = "rest"  # brief gestures come without recordings of it
            self.signals[self.rest] = [np.vstack([self._calmest(own) for name in names for own in signals[name]])]
        self._offset = self.signals[self.rest][0].mean(0)
        self._bursts: dict[tuple[str, int], BurstTimes | None] = {}

    @cached_property
    def _envelope(self) -> bool:
        return bool(shows_envelope(np.vstack([own[0] for own in self.signals.values()]), self._rate))

    def _looks_brief(self, signal: np.ndarray) -> bool:
        return looks_brief(signal, self._rate, self._envelope)

    def _levels(self, signal: np.ndarray) -> np.ndarray:
        return amplitude_course(signal, self._rate, max(1, int(len(signal) / self._rate / _BLOCK_S)), self._envelope)

    def _calmest(self, signal: np.ndarray) -> np.ndarray:
        levels = self._levels(signal)
        return np.array_split(signal, len(levels))[levels.argmin()]

    def whole(self, gesture: str, number: int) -> np.ndarray:
        """The recordings come round again."""
        return self.signals[gesture][number % len(self.signals[gesture])]

    def _burst(self, gesture: str, number: int) -> BurstTimes | None:
        """None for a recording that has no rest round its gesture."""
        if (key := (gesture, number % len(self.signals[gesture]))) not in self._bursts:
            signal, rest = self.whole(*key), np.median(self._levels(self.whole(self.rest, 0)))
            low, high = np.quantile(self._levels(signal), [0.1, 1])
            rests = gesture != self.rest and low - rest < _NEAR_REST * (high - rest) and low < 3 * rest
            self._bursts[key] = find_burst(signal, self._rate, self._envelope) if rests else None
        return self._bursts[key]

    def _between(self, signal: np.ndarray, start: float, stop: float) -> np.ndarray:
        return signal[max(0, round(start * self._rate)) : round(stop * self._rate) + 1]

    def steady(self, gesture: str, number: int) -> np.ndarray:
        """A recording without any rest before and after its gesture."""
        if (burst := self._burst(gesture, number)) is None:
            return self.whole(gesture, number)
        ramp = _RAMPS * (burst.end - burst.onset)
        return self._between(self.whole(gesture, number), burst.onset + ramp, burst.end - ramp)

    def brief(self, gesture: str, number: int) -> np.ndarray:
        """A recording's own burst, or else one that is made from its held gesture."""
        if (burst := self._burst(gesture, number)) and burst.end - burst.onset <= _LONGEST_BURST_S:
            return self._between(self.whole(gesture, number), burst.onset - _MARGIN_S, burst.end + _TAIL_S)
        size, steady = round(_MADE_S * self._rate), self.steady(gesture, number)
        course = (_FLAT * burst_course(np.arange(size) / self._rate, _MADE_S)).clip(max=1)
        return self.mixed([(course, looped(steady, len(steady) // 3, size))], looped(self.whole(self.rest, 0), 0, size))

    def mixed(self, parts: Sequence[tuple[np.ndarray | float, np.ndarray]], rest: np.ndarray) -> np.ndarray:
        """Each part is a strength, or one for each sample, with a gesture's samples. Rest makes up what they leave."""
        shares = [np.broadcast_to(strength, len(rest))[:, None] for strength, _ in parts]
        left = 1 - sum(np.square(share) for share in shares)
        mixture = self._offset + np.sqrt(np.maximum(left, 0)) * (rest - self._offset)
        for share, (_, samples) in zip(shares, parts, strict=True):
            mixture = mixture + share * (samples - self._offset)
        for share, (_, samples) in zip(shares, parts, strict=True):  # to the bit, so that it knows its takes again
            mixture = np.where((share == 1) & (left == 0), samples, mixture)
        return mixture.astype(np.float32)

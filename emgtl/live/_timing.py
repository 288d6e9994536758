"""A stream's true rate and its gaps, from timestamps that may be exact, or only the times of arrival."""

from collections import deque
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from emgtl.errors import EmgtlError
from emgtl.live._base import Chunk, Say

_WARM_UP_S = 1.0  # of signal that is held back until its rate has been checked; twice that if none is stated
_MEASURING_S = 5.0  # that is held back if the rate is neither stated nor the expected one
_CONFIRMING_S = 20.0  # of unbroken signal, after which such a rate is measured again
_MEMORY_S = 5.0  # over which the jitter and the rate are measured, and the least time between reports of loss
_LOOK_AHEAD_S = 0.15  # a sender that was only late catches up within this time
_LEAST_GAP_S = 0.025  # unless the timestamps are exact
_MOST_JITTER_S = 1.0
_RATE_TOLERANCE = 0.02
_LEAST_USABLE = 0.8  # of the rate


class _Stretch(NamedTuple):
    """What is remembered of the timestamps of some samples."""

    seconds: float  # with its gaps
    steps: int  # from one sample to the next, apart from gaps
    stepped: float  # the seconds that those took
    longest: float
    jitter: float
    exact: bool


def measure_rate(stamps: np.ndarray, expected: float | None) -> float:
    """The rate that the timestamps imply, or `expected` if they agree with that."""
    counts, third = np.arange(len(stamps)), max(1, len(stamps) // 3)
    span, usual = np.ptp(stamps), np.median(np.diff(stamps))
    period = span / counts[-1]
    # A busy machine makes samples late and never early, so the line goes through the least late near each end.
    for _ in range(3):
        late = stamps - period * counts
        first, last = late[:third].argmin(), counts[-third] + late[-third:].argmin()
        period = (stamps[last] - stamps[first]) / (last - first) or period
    doubt = min(0.1, np.ptp(stamps - period * counts) / span)
    if expected and (abs(period * expected - 1) <= _RATE_TOLERANCE + doubt or abs(usual * expected - 1) < 1e-3):
        return expected
    return float(f"{1 / abs(period):.3g}")


class Timing:
    """Cuts timestamped samples into chunks without gaps, and reports loss and a wrong rate through `say`.

    A step between timestamps that is too long is either a gap or jitter. Loss cannot make a step too short, so the
    jitter is measured by how far the timestamps catch up. If they all lie on the grid of the rate, they are exact, and
    one missing sample is a gap. A step back that no late sample explains is a jump of the sender's clock.
    """

    def __init__(self, what: str, stated: float, expected: float | None, say: Say) -> None:
        self.rate = stated  # 0 until it has been measured, if the stream states none
        self.received, self.lost, self.gaps, self.seconds = 0, 0, 0, 0.0
        self._what, self._expected, self._say = what, expected, say
        self._held: list[tuple[np.ndarray, np.ndarray]] = []
        self._recent: deque[_Stretch] = deque()
        self._last: float | None = None  # the latest timestamp that was passed on
        self._silence: float | None = None  # before the next sample, if the stream was reopened
        self._caught_up = 0.0
        self._usable, self._rate_told = True, False
        self._told = (0, 0, 0.0)  # lost, gaps and seconds at the last report
        self._next_report = 0.0
        self._unconfirmed: list[np.ndarray] | None = None  # timestamps since the last gap, while the rate is in doubt
        self._stepped_back, self._next_jump_report = 0.0, 0.0

    def push(self, samples: np.ndarray, stamps: np.ndarray) -> list[Chunk]:
        """Samples are held back at the start, and after what may be a gap."""
        self._held.append((samples, stamps))
        if not self.received:
            held = np.concatenate([own for _, own in self._held])
            span = self._elapsed(held)[-1]
            if not (len(held) >= _WARM_UP_S * self.rate > 0 or span >= _WARM_UP_S * (1 if self.rate else 2)):
                return []
        return self._release(_LOOK_AHEAD_S)

    def flush(self) -> list[Chunk]:
        """What is held back, when the stream has fallen silent."""
        return self._release(0) if self._held else []

    def reopened(self, silence: float) -> None:
        """The next sample follows a break, and perhaps comes from a clock that has started again."""
        if self.received:
            self._silence = silence
        self._held = []

    def summary(self) -> str:
        if not self.seconds > 0:
            return ""
        loss = f"{self.lost:,} ({self.lost / (self.lost + self.received):.1%}) lost in {_gaps(self.gaps)}"
        rate = self.received / self.seconds
        return f"{self.received:,} samples arrived at {rate:.1f} Hz, with {loss if self.gaps else 'no gaps'}."

    def _release(self, look_ahead: float) -> list[Chunk]:
        samples, stamps = (np.concatenate(column) for column in zip(*self._held, strict=True))
        if not self.rate:
            self._measure(self._elapsed(stamps), can_wait=look_ahead > 0)
        if not self.rate:
            return []
        period = 1 / self.rate
        steps = np.diff(stamps, prepend=stamps[0] - period if self._last is None else self._last)
        if self._silence is not None and not period < steps[0] < self._silence + _MEMORY_S:
            steps[0] = period + self._silence
        jumps = np.where(self._is_jump(steps, period), steps, 0)
        steps[jumps != 0] = period
        # The leak keeps a clock that is slightly fast from counting as jitter.
        early = np.cumsum(0.97 * period - steps)
        caught_up = early - np.minimum.accumulate(np.minimum(early, -self._caught_up))
        whole = np.maximum(np.rint(steps / period), 1)
        exact = np.abs(steps / period - whole) <= 0.03 + 0.001 * whole
        if exact.all() and all(stretch.exact for stretch in self._recent):
            is_gap = whole > 1
        else:
            jitter = max([caught_up.max(), *(stretch.jitter for stretch in self._recent)])
            is_gap = steps > period + max(_LEAST_GAP_S, period, 1.5 * min(jitter, _MOST_JITTER_S))
        is_gap[0] |= self._silence is not None
        doubtful = np.flatnonzero(is_gap & (np.abs(stamps[-1] - stamps) < look_ahead))
        count = int(doubtful[0]) if len(doubtful) else len(stamps)
        self._held = [(samples[count:], stamps[count:])] if count < len(stamps) else []
        if not count:
            return []
        steps, is_gap, jumps = steps[:count], is_gap[:count], jumps[:count]
        is_break = is_gap | (jumps != 0)
        # Within a burst the timestamps fall behind the samples, and the next step makes up for that.
        missing = np.maximum(steps - period - np.r_[self._caught_up, caught_up[: count - 1]], 0)
        self.lost += int(np.rint(missing[is_gap] * self.rate).sum())
        self._last, self._caught_up, self._silence = stamps[count - 1], caught_up[count - 1], None
        self._remember(steps, is_gap, caught_up[:count].max(), bool((exact[:count] | is_gap).all()))
        self._report_jump(jumps.min())
        edges = sorted({0, *np.flatnonzero(is_break).tolist(), count})
        chunks = [
            Chunk(samples[a:b], stamps[a:b], float(missing[a]) if is_break[a] else None, self._usable)
            for a, b in pairwise(edges)
        ]
        self._confirm_rate(chunks[-1])
        return chunks

    def _is_jump(self, steps: np.ndarray, period: float) -> np.ndarray:
        """Where the sender's clock steps back, or returns from that."""
        is_exact = bool(self._recent) and all(stretch.exact for stretch in self._recent)
        longest = max([steps.max(initial=0), *(stretch.longest for stretch in self._recent)])
        late = min(longest - period, _MOST_JITTER_S)
        is_back = steps < -max(period / 2 if is_exact else _LEAST_GAP_S, 1.5 * late)
        back = -steps[is_back].min(initial=0) or self._stepped_back
        return is_back | ((steps > _MOST_JITTER_S) & (np.abs(steps - back) < _LEAST_GAP_S + 2 * period))

    def _elapsed(self, stamps: np.ndarray) -> np.ndarray:
        """The seconds since the first timestamp, without the jumps of the clock."""
        steps = np.diff(stamps, prepend=stamps[0])
        return np.cumsum(np.where(self._is_jump(steps, 0), 0, steps))

    def _measure(self, elapsed: np.ndarray, can_wait: bool) -> None:
        """Set `rate`, unless more of the signal is needed for that."""
        if elapsed[-1] < _WARM_UP_S:
            return
        if self._expected and measure_rate(elapsed, self._expected) == self._expected:
            self.rate = self._expected
        elif elapsed[-1] >= _MEASURING_S or not can_wait:
            # The first seconds are the worst, since the programs are still starting.
            later = elapsed[elapsed >= elapsed[-1] / 2]
            self.rate = measure_rate(later if np.ptp(later) >= _WARM_UP_S else elapsed, self._expected)
            self._unconfirmed = None if self.rate == self._expected else []

    def _confirm_rate(self, latest: Chunk) -> None:
        """A rate that proves wrong ends the stream, since whoever reads it has taken that rate for good."""
        if self._unconfirmed is None:
            return
        if latest.gap is not None:
            self._unconfirmed.clear()
        self._unconfirmed.append(latest.stamps)
        if latest.stamps[-1] - self._unconfirmed[0][0] < _CONFIRMING_S:
            return
        stamps, self._unconfirmed = np.concatenate(self._unconfirmed), None
        found = measure_rate(stamps[len(stamps) // 2 :], None)
        if abs(found / self.rate - 1) > _RATE_TOLERANCE:
            raise EmgtlError(
                f"{self._what} is at {found:g} Hz, and not at the {self.rate:g} Hz that were measured at first. "
                f"Connect again with the rate {found:g}. If you recorded meanwhile, record again in another folder."
            )

    def _report_jump(self, step: float) -> None:
        if step >= 0:
            return
        self._stepped_back = -step
        if self.seconds >= self._next_jump_report:
            self._next_jump_report = self.seconds + _MEMORY_S
            self._say(
                f"Warning: {self._what} has timestamps that step back by {-step:.3f} s. Its clock was set, or samples "
                "came twice or out of order. No window spans such a step."
            )

    def _remember(self, steps: np.ndarray, is_gap: np.ndarray, jitter: float, exact: bool) -> None:
        # The first sample of all has no step before it.
        even, seconds = steps[~is_gap][int(not self.received) :], float(steps.sum())
        self.received, self.seconds = self.received + len(steps), self.seconds + seconds
        self.gaps += int(is_gap.sum())
        new = _Stretch(max(seconds, len(steps) / self.rate), len(even), even.sum(), even.max(initial=0), jitter, exact)
        if self._recent and self._recent[-1].seconds < _MEMORY_S / 10:
            old = self._recent.pop()
            totals = (old.seconds + new.seconds, old.steps + new.steps, old.stepped + new.stepped)
            new = _Stretch(*totals, max(old.longest, new.longest), max(old.jitter, jitter), old.exact and exact)
        self._recent.append(new)
        if len(self._recent) > 10:
            self._recent.popleft()
        self._check_rate()
        self._report_loss()

    def _check_rate(self) -> None:
        seconds = sum(stretch.stepped for stretch in self._recent)
        if seconds < _WARM_UP_S / 4:
            return
        found = sum(stretch.steps for stretch in self._recent) / seconds
        doubt = max(stretch.longest for stretch in self._recent) / seconds  # a burst more or less
        usable = found / self.rate * (1 + doubt) >= _LEAST_USABLE
        is_off = abs(found / self.rate - 1) > _RATE_TOLERANCE + doubt * max(1, found / self.rate)
        fault = f"Warning: {self._what} delivers {found:.4g} Hz in place of {self.rate:g}."
        if self._usable and not usable:
            self._say(f"{fault} Samples are missing, so nothing is decided. Check the radio and the battery.")
        elif usable and not self._usable:
            self._say(f"{self._what} is near its rate again.")
        elif is_off and not self._rate_told and self._unconfirmed is None:
            self._say(f"{fault} It is read as {self.rate:g} Hz.")
            self._rate_told = True
        self._usable, self._rate_told = usable, self._rate_told or not usable

    def _report_loss(self) -> None:
        lost, gaps, seconds = self.lost - self._told[0], self.gaps - self._told[1], self.seconds - self._told[2]
        if gaps and self.seconds < self._next_report:
            return
        self._told = self.lost, self.gaps, self.seconds
        if gaps:
            self._next_report = self.seconds + _MEMORY_S
            share = f", {lost / (seconds * self.rate):.0%} of the last {seconds:.1f} s" if gaps > 1 else ""
            self._say(f"Warning: {self._what} lost {lost:,} samples in {_gaps(gaps)}{share}. No window spans a gap.")


def _gaps(count: int) -> str:
    return "one gap" if count == 1 else f"{count:,} gaps"

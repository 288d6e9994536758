"""What a column's values look like, whatever its name says."""

from dataclasses import dataclass

import numpy as np

BLOCKS = (16, 64, 256)  # samples; at any usual rate, one of these averages EMG away and keeps movement
_STRETCHES, _STRETCH = 20, 10_240  # of a long column, only so many stretches of so many samples are looked at


@dataclass(frozen=True)
class Profile:
    """Statistics that tell EMG from other sensors without knowing the rate or the unit."""

    count: int
    low: float
    median: float
    high: float
    spread: float  # the standard deviation
    step: float  # the standard deviation of the differences between neighbouring samples
    held: float  # the share of samples that repeat the one before
    smooth: bool  # even the differences change slowly, so there is no noise to speak of
    two_levels: bool
    slow_shares: tuple[float, ...]  # for each of BLOCKS

    @property
    def constant(self) -> bool:
        return self.low == self.high

    @property
    def roughness(self) -> float:
        """2 for white noise, and near 0 for a signal far below the sampling rate."""
        return (self.step / self.spread) ** 2 if self.spread else 0.0

    @property
    def raw(self) -> bool:
        """Whether it swings about its mean all the time, as unrectified EMG does."""
        return not (self.constant or self.two_levels) and min(self.slow_shares) < 0.3

    @property
    def rectified(self) -> bool:
        """Whether it is never negative and mostly near its floor, as an envelope is."""
        return self.low >= 0 and self.median - self.low < 0.3 * (self.high - self.low)


def slow_share(values: np.ndarray, block: int) -> float:
    """The share of the variance that is left in the means of blocks of samples. 1 if there are too few blocks."""
    whole = values[: len(values) // block * block]
    if len(whole) < 6 * block or not (variance := whole.var()):
        return 1.0
    return float(whole.reshape(-1, block).mean(1).var() / variance)


def profile(values: np.ndarray) -> Profile:
    """The statistics of one column, passing over its NaNs."""
    values = values[np.isfinite(values)]
    if len(values) < 3:
        return Profile(len(values), 0, 0, 0, 0, 0, 1, False, False, (1.0,) * len(BLOCKS))
    count, low, high = len(values), float(values.min()), float(values.max())
    if count > _STRETCHES * _STRETCH:
        starts = np.linspace(0, count - _STRETCH, _STRETCHES).astype(int)
        values = np.concatenate([values[start : start + _STRETCH] for start in starts])
    steps = np.diff(values)
    with np.errstate(over="ignore", invalid="ignore"):  # absurd values get their own message later
        return Profile(
            count,
            low,
            float(np.median(values)),
            high,
            spread=float(values.std()),
            step=float(steps.std()),
            held=float(np.mean(steps == 0)),
            smooth=bool(np.diff(steps).var() < 0.5 * steps.var()),
            two_levels=low < high and bool(((values == low) | (values == high)).all()),
            slow_shares=tuple(slow_share(values, block) for block in BLOCKS),
        )

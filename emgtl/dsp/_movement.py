"""How much the balance between the muscles is changing. It is still in a held gesture, and restless in daily life."""

from collections.abc import Mapping

import numpy as np

# Chosen on the even-numbered subjects of each data set.
_NOISE_S = 2.0
_MOST = 1.6  # so that one jolt weighs no more than ordinary typing
STILL = 0.5  # what a held gesture has, on a Myo as on 3DC
_FEWEST_CHANNELS = 3


def on_diagonal(channels: int, features: int) -> np.ndarray:
    """For each covariance feature, whether it is the level of one channel."""
    rows, columns = np.triu_indices(channels)
    return np.tile(rows == columns, features // len(rows))


def smoothing_share(step: float, seconds: float) -> float:
    """The newest window's share of a moving average with this time constant."""
    return float(-np.expm1(-step / seconds))


class Movement:
    """Compares the change in the channels' levels, from one window to the next, with the change in their correlations.

    Chance moves both alike, and a shift of effort between muscles moves mostly the levels. So the ratio needs no
    calibration, and does not depend on the device, its units, the window, or the armband's rotation.
    """

    def __init__(self, channels: int, step: float) -> None:
        self.levels = on_diagonal(channels, channels * (channels + 1) // 2)
        self.share = smoothing_share(step, _NOISE_S)
        self.measurable = channels >= _FEWEST_CHANNELS
        self.last, self.noise = np.zeros(0), 0.0

    def push(self, features: np.ndarray) -> float:
        """The logarithm of that ratio, from 0 to 1.6."""
        summed = features.reshape(-1, len(self.levels)).sum(0, dtype=np.float64)
        last, self.last = self.last, summed
        if not (len(last) and self.measurable):
            return STILL
        change = summed - last
        levels, others = change[self.levels], change[~self.levels]
        self.noise += (self.share if self.noise else 1) * (float(others @ others) / len(others) - self.noise)
        spread = float(levels @ levels - levels.sum() ** 2 / len(levels)) / (len(levels) - 1)
        return min(float(np.log(spread / self.noise)), _MOST) if spread > self.noise > 0 else 0.0

    def state(self) -> dict[str, np.ndarray]:
        return {"last": self.last.copy(), "noise": np.array([self.noise])}

    def restore(self, state: Mapping[str, np.ndarray]) -> None:
        self.last, self.noise = state["last"].copy(), float(state["noise"][0])

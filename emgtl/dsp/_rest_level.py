"""Rest by the wearer's own level. Between gestures an arm is far less quiet than it can be, and people differ widely."""

from collections.abc import Mapping

import numpy as np

from emgtl.dsp._movement import on_diagonal, smoothing_share
from emgtl.dsp.adaptation.model import SignalModel

# These were chosen on the even-numbered subjects of each data set. A level is the channels' mean log power.
_SMOOTHING_S, _FOLLOWING_S = 0.2, 0.3
_FLOOR_RISES_S, _PEAK_FALLS_S = 50.0, 10.0
_HIGHEST_FLOOR = 0.7  # of the way from the model's rest to its gestures, so that a long gesture never becomes rest
_BORDER, _LEAST_BORDER = 0.42, 0.4  # of the way from the floor to the peak, and in level
_BENEFIT = 0.2  # a weak gesture has the benefit of the doubt
_WEIGHT = 6.0  # log odds of rest for each unit of level below the border
_LOUDEST, _QUIETEST = -0.5, 2.0  # beyond these, quietness adds nothing


class RestLevel:
    """Follows the floor and the peak of the recent level, and puts the border of rest between them."""

    def __init__(self, model: SignalModel, channels: int, step: float, rest: int) -> None:
        diagonal = on_diagonal(channels, model.means.shape[1])
        self.weights, self.rest = diagonal / diagonal.sum(), rest
        levels = model.means @ self.weights
        self.floor = self.level = float(levels[rest])
        self.peak = float(levels[model.known & (np.arange(len(levels)) != rest)].mean())
        self.highest_floor = self.floor + _HIGHEST_FLOOR * (self.peak - self.floor)
        self.smoothing, self.following, self.rising, self.falling = (
            smoothing_share(step, seconds) for seconds in (_SMOOTHING_S, _FOLLOWING_S, _FLOOR_RISES_S, _PEAK_FALLS_S)
        )

    def push(self, features: np.ndarray) -> None:
        self.level += self.smoothing * (float(features @ self.weights) - self.level)
        self.floor += (self.following if self.level < self.floor else self.rising) * (self.level - self.floor)
        self.peak += (self.following if self.level > self.peak else self.falling) * (self.level - self.peak)
        self.floor = min(self.floor, self.highest_floor)

    def quietness(self, features: np.ndarray) -> float:
        """How far the level of a window or a hold lies below the border. Above it, this is negative."""
        border = self.floor + max(_BORDER * (self.peak - self.floor), _LEAST_BORDER)
        return border - _BENEFIT - float(features @ self.weights)

    def weigh(self, probabilities: np.ndarray, features: np.ndarray) -> np.ndarray:
        """The class probabilities of a window, with the evidence of its level added."""
        odds = probabilities.copy()
        odds[self.rest] *= np.exp(_WEIGHT * min(max(self.quietness(features), _LOUDEST), _QUIETEST))
        return odds / odds.sum()

    def state(self) -> dict[str, np.ndarray]:
        return {"levels": np.array([self.level, self.floor, self.peak])}

    def restore(self, state: Mapping[str, np.ndarray]) -> None:
        self.level, self.floor, self.peak = state["levels"].tolist()

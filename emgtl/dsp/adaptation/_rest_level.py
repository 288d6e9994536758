"""Rest by the wearer's own level. Between gestures an arm is far less quiet than it can be."""

from typing import NamedTuple

import numpy as np

from emgtl.dsp.adaptation._loudness import Loudness
from emgtl.dsp.adaptation.model import SignalModel
from emgtl.dsp.filters import smoothing_share

# These were chosen on the even-numbered subjects of each data set. A level is the channels' mean log power.
_SMOOTHING_S, _FOLLOWING_S = 0.2, 0.3
_FLOOR_RISES_S, _PEAK_FALLS_S = 50.0, 10.0
_HIGHEST_FLOOR = 0.7  # of the way from the model's rest to its gestures, so that a long gesture never becomes rest
_BORDER, _LEAST_BORDER = 0.42, 0.4  # of the way from the floor to the peak, and in level
_BELOW_THE_WEAKEST = 0.8
_AT_THE_BORDER, _WEIGHT = 0.8, 6.0  # the log odds of rest there, and more for each unit of level below it
_PLAINLY_REST, _SURELY_REST = 2.0, 6.0  # the log odds from which a hold is rest, with full trust and with none
_SHARE_S, _FIRST_SHARE, _SELDOM, _OFTEN = 30.0, 0.26, 0.27, 0.37  # of the recent windows that were plainly rest
_LONGEST_AWAY_S, _AFTER_THAT = 9.0, 0.12  # after so long without rest, that share is at most this
_COMMON = 3.0  # what being so common adds to the log odds of rest
LOUDEST, QUIETEST = -6.0, 12.0  # the least and the most that a level adds to the log odds of rest


class Quietness(NamedTuple):
    """What a window's level adds to the log odds of the class `rest`: `bias + features @ weights`, within limits."""

    rest: int
    weights: np.ndarray
    bias: float

    def __call__(self, features: np.ndarray) -> float:
        return min(max(self.bias + float(self.weights.dot(features)), LOUDEST), QUIETEST)


class RestLevel:
    """Follows the floor and the peak of the recent level, and puts the border of rest between them.

    Where one gesture follows another, the weakest would pass for rest. So the border is trusted only as far as the
    wearer keeps coming back below it.
    """

    def __init__(self, model: SignalModel, loudness: Loudness, step: float, rest: int) -> None:
        self._weights, self.rest = loudness.gain * loudness.places / loudness.places.sum(), rest
        self._log_odds = -_WEIGHT * self._weights
        levels = model.means @ self._weights
        self._floor = self._level = float(levels[rest])
        self._peak = float(levels[model.known & (np.arange(len(levels)) != rest)].mean())
        # Other people's weakest gesture says little, but a wearer's own must stay above the border.
        weakest = float(np.delete(levels, rest)[np.delete(model.known, rest)].min()) - self._floor
        self._highest_border = _BELOW_THE_WEAKEST * weakest if model.oriented else np.inf
        self._highest_floor = self._floor + _HIGHEST_FLOOR * (self._peak - self._floor)
        self._share, self._away, self._step = _FIRST_SHARE, 0.0, step
        self._smoothing, self._following, self._rising, self._falling, self._sharing = (
            smoothing_share(step, seconds)
            for seconds in (_SMOOTHING_S, _FOLLOWING_S, _FLOOR_RISES_S, _PEAK_FALLS_S, _SHARE_S)
        )

    def push(self, features: np.ndarray) -> None:
        own = float(self._weights.dot(features))
        self._share += self._sharing * ((self._odds(own) > _PLAINLY_REST) - self._share)
        level = self._level = self._level + self._smoothing * (own - self._level)
        self._away = 0.0 if self._odds(level) > 0 else self._away + self._step
        if self._away > _LONGEST_AWAY_S:
            self._share = min(self._share, _AFTER_THAT)
        self._floor += (self._following if level < self._floor else self._rising) * (level - self._floor)
        self._peak += (self._following if level > self._peak else self._falling) * (level - self._peak)
        self._floor = min(self._floor, self._highest_floor)

    def _odds(self, level: float) -> float:
        border = self._floor + min(max(_BORDER * (self._peak - self._floor), _LEAST_BORDER), self._highest_border)
        return _WEIGHT * (border - level) + _AT_THE_BORDER

    @property
    def _trust(self) -> float:
        return min(max((self._share - _SELDOM) / (_OFTEN - _SELDOM), 0.0), 1.0)

    @property
    def quietness(self) -> Quietness:
        return Quietness(self.rest, self._trust * self._log_odds, self._trust * (self._odds(0) + _COMMON))

    def is_rest(self, hold: np.ndarray, trusted: bool) -> bool:
        """From a hold's mean features. With `trusted`, the border is so however seldom the wearer has been below it."""
        least = _SURELY_REST + (1 if trusted else self._trust) * (_PLAINLY_REST - _SURELY_REST)
        return self._odds(float(self._weights.dot(hold))) > least

    def state(self) -> dict[str, np.ndarray]:
        return {"levels": np.array([self._level, self._floor, self._peak, self._share, self._away])}

    def restore(self, state: dict[str, np.ndarray]) -> None:
        self._level, self._floor, self._peak, self._share, self._away = state["levels"].tolist()

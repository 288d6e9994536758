"""Telling deliberate gestures from daily activity by their course in time, whatever gestures they are."""

from collections import deque
from collections.abc import Mapping

import numpy as np

from emgtl.dsp._movement import STILL, on_diagonal, smoothing_share
from emgtl.dsp._rest_level import RestLevel
from emgtl.dsp.adaptation._lessons import Lesson, Lessons, pack, part, prefixed, unpack
from emgtl.dsp.adaptation.holds import Hold
from emgtl.dsp.adaptation.model import SignalModel

# These were chosen on the even-numbered subjects of each data set. Evidence is roughly in log odds.
_RESTLESS, _STILLNESS_WEIGHT = 0.72, 4.0  # a hold with less movement than this speaks for a gesture
_SETTLING_S, _COUNTED_S = 0.2, 3.0  # movement is not counted at a hold's start, and longer holds are no surer
_BEFORE_S = 1.5  # a hold is compared with a moving average of the signal before it
_LEAST_CONTRAST, _USUAL_CONTRAST, _MOST_CONTRAST, _CONTRAST_WEIGHT = -0.5, 0.7, 2.0, 1.5
_LEAST_A_HOLD, _MOST_A_HOLD = -1.0, 4.0  # a hold with less evidence than the least never teaches
_LOST_A_SECOND, _LOST_BETWEEN_HOLDS = 0.08, 1.0
_CONVINCED, MOST_EVIDENCE = 6.0, 8.0
_FAMILIAR = 1.5  # the evidence from which a hold that the gate has accepted teaches by itself
_WAITING = 6  # holds


class Intent(Lessons):
    """Only deliberate holds are lessons. It does not ask what gesture a hold is, so it lets a new wearer be learnt.

    A deliberate gesture is still, differs sharply from what went before, and comes among others like it. `evidence`
    is a cumulative sum of these signs (Page's test). Holds wait until it is convincing, which takes two or three
    gestures after other activity, and are forgotten if it falls to 0. A stream begins convinced.

    The gate sets `movement` and `accepted` for each window before it is pushed.
    """

    def __init__(self, model: SignalModel, channels: int, step: float, rest_level: RestLevel | None) -> None:
        super().__init__(model, step, rest_level)
        self.channels, self.step, self.diagonal = channels, step, on_diagonal(channels, model.means.shape[1])
        self.share, self.settling = smoothing_share(step, _BEFORE_S), round(_SETTLING_S / step)
        self.evidence, self.movement, self.accepted = MOST_EVIDENCE, STILL, False
        self._recent = self._before = np.zeros(0)  # the channels' levels: lately, and before the hold
        self._moved, self._count, self._accepted = 0.0, 0, 0  # sums over the hold
        self._waiting: deque[Lesson] = deque(maxlen=_WAITING)
        self._due = 0  # how many of the oldest waiting holds may teach

    def push(self, features: np.ndarray) -> Lesson | None:
        ended = super().push(features)
        if self.finder.count == 1:
            self._judge(ended)
            self._before, self._moved, self._count, self._accepted = self._recent, 0.0, 0, 0
        self._count += 1
        self._moved += self.movement * (self._count > self.settling)
        self._accepted += self.accepted
        levels = self.levels(features)
        self._recent = self._recent + self.share * (levels - self._recent) if len(self._recent) else levels
        if not self._due:
            return None
        self._due -= 1
        return self._waiting.popleft()

    def ongoing(self) -> Lesson | None:
        nearly_convinced = self.evidence >= _CONVINCED - _MOST_A_HOLD / 2
        return super().ongoing() if nearly_convinced and self._own(self.finder.current()) > _LEAST_A_HOLD else None

    def _judge(self, ended: Lesson | None) -> None:
        """The hold has ended, or else a stretch that was too short for one."""
        seconds = self._count * self.step
        own = -np.inf if ended is None else self._own(ended.hold)
        gesture = ended is not None and ended.label is None and own > -np.inf
        if ended is None:
            gain = -_LOST_BETWEEN_HOLDS * seconds
        else:
            gain = own if gesture else min(self._stillness(), 0.0)  # keeping still shows no intent
        self.evidence = min(max(self.evidence + gain - _LOST_A_SECOND * seconds, 0.0), MOST_EVIDENCE)
        self.interrupted = not self.evidence
        if self.interrupted:
            self._waiting.clear()
            self._due = 0
        if ended is not None and own > _LEAST_A_HOLD:
            self._waiting.append(ended)
            if gesture and self.evidence >= _CONVINCED:
                self._due = len(self._waiting)
            elif gesture and own > _FAMILIAR and 2 * self._accepted > self._count:
                self._waiting.rotate()
                self._due = min(self._due + 1, len(self._waiting))

    def levels(self, features: np.ndarray) -> np.ndarray:
        """Each channel's log power, as a mean over the bands."""
        bands = features[self.diagonal].reshape(-1, self.channels)
        return bands.sum(0, dtype=np.float64) / len(bands)

    def _stillness(self) -> float:
        counted = self._count - self.settling
        movement = self._moved / counted if counted > 0 else STILL
        return _STILLNESS_WEIGHT * (_RESTLESS - movement) * min(self._count * self.step, _COUNTED_S) ** 0.5

    def _own(self, hold: Hold) -> float:
        """A hold's own evidence. It is minus infinity for one that merely goes on from what went before."""
        contrast = _MOST_CONTRAST
        if len(self._before):
            contrast = min(contrast, float(np.log(np.square(self.levels(hold.mean) - self._before).mean() + 1e-12)))
        if contrast < _LEAST_CONTRAST:
            return -np.inf
        return min(self._stillness() + _CONTRAST_WEIGHT * (contrast - _USUAL_CONTRAST), _MOST_A_HOLD)

    def state(self) -> dict[str, np.ndarray]:
        own = {
            "recent": self._recent.copy(),
            "before": self._before.copy(),
            "sums": np.array([self.evidence, self._moved]),
            "counts": np.array([self._count, self._accepted, self._due]),
        }
        return super().state() | prefixed("intent", own | pack(list(self._waiting)))

    def restore(self, state: Mapping[str, np.ndarray]) -> None:
        super().restore(state)
        if own := part("intent", state):  # a state that was saved without the gate has none
            self._recent, self._before = own["recent"].copy(), own["before"].copy()
            self.evidence, self._moved = own["sums"].tolist()
            self._count, self._accepted, self._due = own["counts"].tolist()
            self._waiting, self.interrupted = deque(unpack(own), maxlen=_WAITING), not self.evidence

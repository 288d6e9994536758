"""Telling deliberate gestures from daily activity by their course in time, whatever gestures they are."""

from collections import deque

import numpy as np

from emgtl.dsp.adaptation._loudness import Loudness
from emgtl.dsp.adaptation.holds import Hold, Lesson, pack, unpack
from emgtl.dsp.covariance import on_diagonal
from emgtl.dsp.filters import smoothing_share

# These were chosen on the even-numbered subjects of each data set. Evidence is roughly in log odds.
_NOISE_S = 2.0
_STILL, _RESTLESS, _MOST_MOVEMENT = 0.5, 0.72, 1.6  # in a held gesture; speaking for neither; in typing, or a jolt
_FEWEST_CHANNELS = 3  # with fewer, movement cannot be measured
_STILLNESS_WEIGHT = 4.0
_SETTLING_S, _COUNTED_S = 0.2, 3.0  # movement is not counted at a hold's start, and longer holds are no surer
_BEFORE_S = 1.5  # a hold is compared with a moving average of the signal before it
_LEAST_CONTRAST, _USUAL_CONTRAST, _MOST_CONTRAST, _CONTRAST_WEIGHT = -0.5, 0.7, 2.0, 1.5
_LEAST_A_HOLD, _MOST_A_HOLD = -1.0, 4.0  # a hold with less evidence than the least never teaches
_LOST_A_SECOND, _LOST_BETWEEN_HOLDS = 0.08, 1.0
_CONVINCED, _MOST_EVIDENCE, _PROVEN = 6.0, 8.0, 8.0
_FAMILIAR = 1.5  # the evidence from which a hold that the gate has accepted teaches by itself
_LONGEST_IDLE_S = 15.0  # without a new gesture, after which a trial has failed
_WAITING = 6  # holds


class Movement:
    """How much the balance between the muscles is changing. It is still in a held gesture, and restless in daily life.

    It compares the change in the channels' levels, from one window to the next, with the change in their
    correlations. Chance moves both alike, and a shift of effort between muscles moves mostly the levels. So the ratio
    needs no calibration, and does not depend on the units or on the armband's rotation.
    """

    def __init__(self, channels: int, step: float) -> None:
        self._levels = on_diagonal(channels, channels * (channels + 1) // 2)
        self._share, self._measurable = smoothing_share(step, _NOISE_S), channels >= _FEWEST_CHANNELS
        self.last, self.noise = np.zeros(0), 0.0

    def push(self, features: np.ndarray) -> float:
        """The logarithm of that ratio."""
        last, self.last = self.last, features.reshape(-1, len(self._levels)).sum(0, dtype=np.float64)
        if not (len(last) and self._measurable):
            return _STILL
        change = self.last - last
        levels, others = change[self._levels], change[~self._levels]
        self.noise += (self._share if self.noise else 1) * (float(others @ others) / len(others) - self.noise)
        spread = float(levels @ levels - levels.sum() ** 2 / len(levels)) / (len(levels) - 1)
        return min(float(np.log(spread / self.noise)), _MOST_MOVEMENT) if spread > self.noise > 0 else 0.0


class Intent:
    """Lets only deliberate holds teach. It does not ask which gesture a hold is, so a new wearer can be learnt.

    A deliberate gesture is still, differs sharply from what went before, and comes among others like it. The evidence
    is a cumulative sum of these signs (Page's test), and a stream begins convinced. Holds wait until it is convincing,
    and are forgotten if it falls to 0. They then teach on `trial`, until a few more gestures have followed. If none
    do, `retracted` is set for one window. A single hold among other activity teaches only if the gate accepted it.
    """

    def __init__(self, channels: int, loudness: Loudness, step: float) -> None:
        self._channels, self._step, self._loudness = channels, step, loudness
        self._share, self._settling = smoothing_share(step, _BEFORE_S), round(_SETTLING_S / step)
        self._movement = Movement(1 if loudness.places.all() else channels, step)  # levels have no correlations
        self._evidence, self._proof, self._idle = _MOST_EVIDENCE, 0.0, 0.0
        self.trial = self._trials = 0  # its number, or 0 if there is none
        self.retracted = False
        self._recent = self._before = np.zeros(0)  # the channels' levels: lately, and before the hold
        self._moved, self._count, self._accepted = 0.0, 0, 0  # sums over the hold
        self._waiting: deque[Lesson] = deque(maxlen=_WAITING)
        self._due = 0  # how many of the oldest waiting holds may teach

    def push(self, features: np.ndarray, accepted: bool, begins: bool, ended: Lesson | None) -> Lesson | None:
        """Add a window, and whether the gate `accepted` it as a gesture. Returns a hold that is due to teach.

        If the window `begins` a stretch, `ended` is the last one, unless that was too short for a hold.
        """
        self.retracted = False
        if begins:
            self._judge(ended)
            self._before, self._moved, self._count, self._accepted = self._recent, 0.0, 0, 0
        self._count += 1
        self._moved += self._movement.push(features) * (self._count > self._settling)
        self._accepted += accepted
        levels = self._levels(features)
        self._recent = self._recent + self._share * (levels - self._recent) if len(self._recent) else levels
        if not self._due:
            return None
        self._due -= 1
        return self._waiting.popleft()

    def trusts(self, ongoing: Hold) -> bool:
        """Whether the hold that has not ended yet may count for now."""
        return self._evidence >= _CONVINCED - _MOST_A_HOLD / 2 and self._own(ongoing) > _LEAST_A_HOLD

    def _judge(self, ended: Lesson | None) -> None:
        seconds = self._count * self._step
        own = -np.inf if ended is None else self._own(ended.hold)
        gesture = ended is not None and ended.label is None and own > -np.inf
        gain = -_LOST_BETWEEN_HOLDS * seconds
        if ended is not None:
            gain = own if gesture else min(self._stillness(), 0.0)  # keeping still shows no intent
        self._evidence = min(max(self._evidence + gain - _LOST_A_SECOND * seconds, 0.0), _MOST_EVIDENCE)
        self._idle += seconds
        if not self._evidence or (self.trial and self._idle > _LONGEST_IDLE_S):
            self._waiting.clear()
            self._due, self.retracted, self.trial = 0, bool(self.trial), 0
            self._evidence = min(self._evidence, _MOST_A_HOLD / 2)
        if ended is not None and own > _LEAST_A_HOLD:
            self._waiting.append(ended)
            if gesture:
                self._release(own)

    def _release(self, own: float) -> None:
        """A gesture with this evidence has joined the waiting holds."""
        self._idle = 0.0
        if self._evidence >= _CONVINCED:
            self._due, self._proof = len(self._waiting), self._proof + own
            if self._proof >= _PROVEN or not self.trial:  # no hold proves itself, so this one begins the next trial
                self._trials += 1
                self.trial, self._proof = self._trials, 0.0
        elif 2 * self._accepted > self._count and own > _FAMILIAR:
            self._waiting.rotate()
            self._due = min(self._due + 1, len(self._waiting))

    def _levels(self, features: np.ndarray) -> np.ndarray:
        """Each channel's log power, as a mean over the bands."""
        bands = features[self._loudness.places].reshape(-1, self._channels)
        return self._loudness.gain * bands.sum(0, dtype=np.float64) / len(bands)

    def _stillness(self) -> float:
        counted = self._count - self._settling
        movement = self._moved / counted if counted > 0 else _STILL
        return _STILLNESS_WEIGHT * (_RESTLESS - movement) * min(self._count * self._step, _COUNTED_S) ** 0.5

    def _own(self, hold: Hold) -> float:
        """A hold's own evidence. It is minus infinity for one that merely goes on from what went before."""
        contrast = _MOST_CONTRAST
        if len(self._before):
            contrast = min(contrast, float(np.log(np.square(self._levels(hold.mean) - self._before).mean() + 1e-12)))
        if contrast < _LEAST_CONTRAST:
            return -np.inf
        return min(self._stillness() + _CONTRAST_WEIGHT * (contrast - _USUAL_CONTRAST), _MOST_A_HOLD)

    def state(self) -> dict[str, np.ndarray]:
        return pack(self._waiting) | {
            "recent": self._recent,
            "before": self._before,
            "last": self._movement.last,
            "sums": np.array([self._evidence, self._proof, self._idle, self._moved, self._movement.noise]),
            "counts": np.array([self._count, self._accepted, self._due, self.trial, self._trials]),
        }

    def restore(self, state: dict[str, np.ndarray]) -> None:
        self._recent, self._before, self._movement.last = state["recent"], state["before"], state["last"]
        self._evidence, self._proof, self._idle, self._moved, self._movement.noise = state["sums"].tolist()
        self._count, self._accepted, due, self.trial, self._trials = state["counts"].tolist()
        self._waiting = deque(unpack(state), maxlen=_WAITING)
        self._due = min(due, len(self._waiting))

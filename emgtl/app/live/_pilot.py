"""How a stand-in answers continuous cues. It copies a moving target, and steers a cursor by what it sees of that."""

from collections import deque

import numpy as np

from emgtl.app.live._continuous import TargetRecorder
from emgtl.app.live._reach_test import ReachTest
from emgtl.app.live.cues import Cues

_DELAY_S = 0.15  # from its eyes to its muscles
_GAIN, _GENTLEST = 1.1, 0.12  # its strength for each unit of distance, and the least with which it moves
_NEAR = 0.4  # of the target's width; there it stops
_INSISTS, _CORRECTS = 0.4, 1.2  # a second: the strength that it adds while nothing moves; the share of a place's error


class Pilot:
    def __init__(self) -> None:
        self._seen: deque[tuple[float, np.ndarray]] = deque()
        self._extra, self._held, self._cursor = 0.0, np.zeros(1), np.zeros(1)

    def pose(self, cues: Cues | None) -> np.ndarray | None:
        """Its strength on each axis now. None unless these cues are continuous."""
        if not isinstance(cues, TargetRecorder | ReachTest):
            return None
        if self._seen and cues.time < self._seen[-1][0]:  # another trial has begun
            self._seen.clear()
        seconds = cues.time - self._seen[-1][0] if self._seen else 0.0
        self._seen.append((cues.time, cues.target if isinstance(cues, TargetRecorder) else self._steer(cues, seconds)))
        while len(self._seen) > 1 and self._seen[1][0] <= cues.time - _DELAY_S:
            self._seen.popleft()
        return self._seen[0][1]

    def _steer(self, test: ReachTest, seconds: float) -> np.ndarray:
        pose = np.zeros(len(test.control.targets))
        if (target := test.target) is None:
            self._extra, self._held, self._cursor = 0.0, np.zeros(len(test.steers)), test.cursor
            return pose
        error, is_stuck = target.centre - test.cursor, np.array_equal(test.cursor, self._cursor)
        distance, self._cursor = float(np.linalg.norm(error * test.steers)), test.cursor
        if np.linalg.norm(error) <= _NEAR * target.width:
            self._extra, strength = 0.0, 0.0
        else:
            self._extra = self._extra + _INSISTS * seconds if is_stuck else self._extra * np.exp(-seconds)
            self._held = (self._held + _CORRECTS * seconds * error).clip(-1, 1)
            strength = min(1, max(_GAIN * distance, _GENTLEST) + self._extra)
        pose[test.control.shown] = np.where(test.steers, strength * error / (distance or 1), self._held)
        return pose

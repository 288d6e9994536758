"""Cutting a stream of features into holds: stretches in which the signal is steady, whatever gesture it is."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from emgtl.dsp.adaptation._axes import change_axes
from emgtl.dsp.adaptation.model import SignalModel

# These were chosen on the even-numbered subjects of each data set.
_CHANGE = 2.0  # a window's mean squared distance from the hold, in within-class variances, that ends the hold
_SHORTEST_S, _LONGEST_S = 0.7, 4.0
_USUAL_STEP_S = 0.1
_NO_LABEL = -1


class Hold(NamedTuple):
    mean: np.ndarray
    windows: float  # its length, in steps of 100 ms

    @classmethod
    def of(cls, features: np.ndarray, step: float = _USUAL_STEP_S) -> "Hold":
        return cls(features.mean(0), len(features) * step / _USUAL_STEP_S)


class Lesson(NamedTuple):
    hold: Hold
    label: int | None = None  # its place among the known classes, if its level shows it to be rest


def pack(lessons: Sequence[Lesson]) -> dict[str, np.ndarray]:
    """Their form in a saved state."""
    return {
        "holds": np.array([hold.mean for hold, _ in lessons], dtype=np.float32),
        "windows": np.array([hold.windows for hold, _ in lessons]),
        "labels": np.array([_NO_LABEL if label is None else label for _, label in lessons], dtype=np.int64),
    }


def unpack(state: Mapping[str, np.ndarray]) -> list[Lesson]:
    holds = list(map(Hold, state["holds"], state["windows"].tolist()))
    labels = state["labels"].tolist() if "labels" in state else [_NO_LABEL] * len(holds)  # version 2 has none
    return [Lesson(hold, None if label == _NO_LABEL else label) for hold, label in zip(holds, labels, strict=True)]


class HoldFinder:
    """Watches the few directions along which gestures differ most, in any orientation of the ring."""

    def __init__(self, model: SignalModel, step: float) -> None:
        self.directions = change_axes(model)
        self.step = step
        self.shortest, self.longest = (max(1, round(seconds / step)) for seconds in (_SHORTEST_S, _LONGEST_S))
        self.total, self.count = np.zeros(len(model.within)), 0

    def current(self) -> Hold:
        return Hold((self.total / self.count).astype(np.float32), self.count * self.step / _USUAL_STEP_S)

    def push(self, features: np.ndarray) -> Hold | None:
        """Add a window. If it begins a new hold, return the last one, unless that was too short to be a gesture."""
        ended = None
        if self.count:
            away = (features - self.total / self.count).dot(self.directions)
            distance = float(away.dot(away)) / len(away)
            if distance > _CHANGE * (1 + 1 / self.count) or self.count >= self.longest:
                ended = self.close()
        self.total += features
        self.count += 1
        return ended

    def close(self) -> Hold | None:
        ended = self.current() if self.count >= self.shortest else None
        self.total, self.count = np.zeros_like(self.total), 0
        return ended

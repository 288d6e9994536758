"""Simulated brief gestures. They are for demos and tests, not for accuracy claims."""

from typing import ClassVar, Self

import numpy as np
from pydantic import Field, model_validator

from emgtl.datasets.synthetic import Synthetic

_EDGE_S = 0.15  # of rest at each end of a take, at least
_HEIGHT = 3.0  # a burst's effort, against that of the same gesture held


def burst_course(times: np.ndarray, seconds: float) -> np.ndarray:
    """The share of its effort that a gesture of this length has at these times from its onset."""
    return np.sin(np.pi * np.clip(times / seconds, 0, 1) ** 0.8) ** 2


class SyntheticBursts(Synthetic):
    """Each recording but those of rest has one gesture somewhere in it, which lasts about `seconds`."""

    usual_task: ClassVar[str] = "events"

    seconds: float = Field(default=0.5, gt=0)

    @model_validator(mode="after")
    def _has_room(self) -> Self:
        if self.samples / self.rate < (needed := 1.2 * self.seconds + 2 * _EDGE_S):
            raise ValueError(
                f"a gesture of {self.seconds:g} s takes dataset.samples={needed * self.rate + 1:.0f} or more"
            )
        return self

    def _efforts(self, gestures: np.ndarray, repetition: int) -> list[np.ndarray]:
        random, times = np.random.default_rng([self.seed, 3, repetition]), np.arange(self.samples) / self.rate
        efforts = [gestures[0]]
        for effort in gestures[1:]:
            seconds = self.seconds * random.uniform(0.8, 1.2)
            onset = random.uniform(_EDGE_S, times[-1] - seconds - _EDGE_S + 1 / self.rate)
            efforts.append(gestures[0] + _HEIGHT * burst_course(times - onset, seconds)[:, None] * effort)
        return efforts

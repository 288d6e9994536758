"""Recordings played as if they were live."""

import time
from collections.abc import Sequence

import numpy as np

from emgtl.live._base import Chunk, Say, Source

_PACE = 0.01  # seconds between chunks


class Replay(Source):
    """Gives each sample no sooner than it was recorded. No window spans two of the `signals`."""

    def __init__(
        self, name: str, signals: Sequence[np.ndarray], rate: float, say: Say, *, speed: float = 1, loop: bool = False
    ) -> None:
        self.name, self.channels, self.rate = name, signals[0].shape[1], rate
        self._signals, self._say, self._pace, self._loop = signals, say, rate * speed, loop
        self._played, self._sent, self._began = 0, 0, 0.0

    def read(self) -> list[Chunk]:
        signal, first = self._signals[self._played % len(self._signals)], self._sent
        self._began = self._began or time.perf_counter()
        time.sleep(_PACE)
        self._sent = last = min(len(signal), int((time.perf_counter() - self._began) * self._pace))
        if last == first:
            return []
        stamps = self._began + np.arange(first + 1, last + 1) / self._pace
        chunk = Chunk(signal[first:last], stamps, 0.0 if self._played and not first else None)
        if last == len(signal):
            self._played, self._sent, self._began = self._played + 1, 0, 0.0
            if self._played == len(self._signals) and not self._loop:
                self.ended = True
                self._say("The recording ended.")
        return [chunk]

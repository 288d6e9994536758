"""What every source of live samples gives. Its times are on the clock of `time.perf_counter`."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

Say = Callable[[str], None]
POLL = 0.02  # the seconds that a source waits for samples before it gives none


class Chunk(NamedTuple):
    """Samples with none missing between them."""

    samples: np.ndarray  # samples × channels
    stamps: np.ndarray  # when each was taken
    gap: float | None = None  # the seconds that are missing before it; None if it follows on from the last chunk
    usable: bool = True  # false while the stream is far below its rate, so that samples are missing at unknown places


class Source(ABC):
    """A live signal. Once `start` has returned, `channels` and `rate` are known."""

    name: str
    channels: int
    rate: float
    ring: bool | None = None  # whether the channels go evenly round the arm, if the source knows
    ended = False
    stalled = False

    def start(self) -> None:  # noqa: B027
        """Wait for the first samples, if it takes those to know the signal."""

    @abstractmethod
    def read(self) -> list[Chunk]:
        """What has arrived, after a short wait if nothing has."""

    def close(self) -> None:  # noqa: B027
        """Let go of the device."""

    def summary(self) -> str:
        """The true rate and the loss so far, where those are measured."""
        return ""

    def chunks(self) -> Iterator[Chunk]:
        """All of them, until the source ends."""
        while not self.ended:
            yield from self.read()

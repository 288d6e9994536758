"""What the sources that come from a device share: they can stall, lose samples and send NaNs."""

import re
import time
from abc import abstractmethod
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from emgtl.errors import EmgtlError
from emgtl.live._base import Chunk, Say, Source
from emgtl.live._timing import Timing

_LARGEST = 1e18  # its square still fits single precision
_WARM_UP_S = 10.0  # more than it takes to measure a rate


class Listening(NamedTuple):
    """How to read a device."""

    say: Say
    channels: Sequence[int] | None = None  # which to use, from 0
    rate: float | None = None  # what to expect of one that states none
    stall: float = 1.0  # seconds without samples before a warning
    wait: float = 10.0  # and before giving up
    unit: str = ""  # that a replayed file is converted to


def channel_numbers(wanted: Sequence[int | str] | None) -> list[int]:
    """`channels=` as numbers. A stream's channels have no names that we know."""
    numbers: list[int] = []
    for one in wanted or ():
        span = re.fullmatch(r"(\d{1,4})(?:-(\d{1,4}))?", str(one).strip())
        if not span or int(span[2] or span[1]) < int(span[1]):
            raise EmgtlError(f"A stream's channels go by number from 0, not as {one}. Write channels=[0,1,2] or 0-7.")
        numbers += range(int(span[1]), int(span[2] or span[1]) + 1)
    if len(set(numbers)) < len(numbers):
        raise EmgtlError("channels= names a channel twice. Name each once.")
    return numbers


class Hardware(Source):
    """`stated` is the rate that the device gives for itself, or 0. Messages begin with `what`."""

    def __init__(self, name: str, what: str, channels: int, stated: float, listening: Listening) -> None:
        self._chosen = list(listening.channels or range(channels))
        if not all(0 <= channel < channels for channel in self._chosen):
            raise EmgtlError(f"{what} has the channels 0-{channels - 1}. Choose channels= among those.")
        self.name, self.what, self.channels, self.rate = name, what, len(self._chosen), stated
        self.listening, self.timing = listening, Timing(what, stated, listening.rate, listening.say)
        self._heard, self.stalled, self._mended = time.perf_counter(), False, False
        self._last = np.zeros(self.channels)
        self._first: list[Chunk] = []

    @abstractmethod
    def _pull(self) -> tuple[np.ndarray, np.ndarray] | None:
        """New samples × all channels with their timestamps, or None if there are none after a short wait."""

    @property
    def silence(self) -> float:
        return time.perf_counter() - self._heard

    def start(self) -> None:
        self._heard = began = time.perf_counter()
        while not self._first:
            if self.ended or time.perf_counter() - began > 2 * self.listening.wait + _WARM_UP_S:
                raise EmgtlError(f"{self.what} gave too few timed samples to start on. Check the device.")
            self._first = self.read()

    def read(self) -> list[Chunk]:
        if self._first:
            first, self._first = self._first, []
            return first
        chunks = self._receive()
        self.rate = self.timing.rate
        return [chunk._replace(stamps=chunk.stamps + self._clock_shift()) for chunk in chunks]

    def _clock_shift(self) -> float:
        """What to add to the device's timestamps to have them on our clock."""
        return 0.0

    def _receive(self) -> list[Chunk]:
        pulled = self._pull()
        if pulled is None:
            return self._silent()
        if self.stalled:
            self.listening.say(f"{self.what} is back after {self.silence:.1f} s.")
        self._heard, self.stalled = time.perf_counter(), False
        return self.timing.push(self._finite(pulled[0][:, self._chosen]), pulled[1])

    def summary(self) -> str:
        return self.timing.summary()

    def _silent(self) -> list[Chunk]:
        stall, wait = self.listening.stall, self.listening.wait
        if self.silence >= min(stall, wait) and (held := self.timing.flush()):
            return held
        if self.silence >= wait:
            raise EmgtlError(f"{self.what} stalled: no samples for {wait:g} s. Check the device, or raise wait=.")
        if self.silence >= stall and not self.stalled:
            self.listening.say(
                f"Warning: {self.what} has stalled: no samples for {stall:g} s. No decisions are made meanwhile."
            )
            self.stalled = True
        return []

    def _finite(self, samples: np.ndarray) -> np.ndarray:
        fine = np.abs(samples) <= _LARGEST
        for row in np.flatnonzero(~fine.all(1)):
            samples[row] = np.where(fine[row], samples[row], samples[row - 1] if row else self._last)
            if not self._mended:
                self.listening.say(f"Warning: {self.what} has NaNs. The sample before takes the place of each.")
                self._mended = True
        self._last = samples[-1]
        return samples

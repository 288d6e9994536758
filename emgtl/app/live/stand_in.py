"""A wearer for when there is no armband, who answers each cue with a stored signal of that gesture."""

import time
from collections import Counter
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from emgtl.datasets._annotations import rest_class
from emgtl.errors import EmgtlError
from emgtl.live._base import Chunk, Source

_REACTION_S = 0.3
_BLOCK_S, _LONGEST_BLOCK_S = 0.02, 0.1
_WANDER_S = 2.5  # for each gesture and each rest, when nobody tells it what to do


class StandIn(Source):
    """`signals` has some recordings of each gesture, each samples × channels. They are played in turn."""

    ring = True  # its armband is turned as one

    def __init__(self, name: str, signals: Mapping[str, Sequence[np.ndarray]], rate: float, speed: float) -> None:
        self.name, self.rate, self._speed = name, rate, speed
        self._signals, self.gestures = signals, list(signals)
        self.channels = signals[self.gestures[0]][0].shape[1]
        rest = rest_class(self.gestures)
        quietest = min(self.gestures, key=lambda name: signals[name][0].std(0).mean())
        self._rest = quietest if rest is None else self.gestures[rest]
        self.gestures.sort(key=lambda name: name != self._rest)
        self.rotation, self.strength = 0, 1.0  # in electrodes, and as a share of the recorded strength
        self.told: str | None = None  # a gesture to hold; None wanders through them
        self._cued = False
        self._cue: str | None = None
        # The user's names for its gestures. Where its own are numbers, the quietest is offered as rest.
        self._known = {"rest" if rest is None and name == quietest else name: name for name in self.gestures}
        self._doing, self._lag, self._row = self._rest, 0, 0
        self._played, self._count, self._due = Counter[str](), 0, 0.0

    def learn(self, names: Sequence[str]) -> None:
        """Take these as the gestures to make. A name that it has no recordings of gets one that is not in use."""
        own = {name.casefold(): name for name in self.gestures}
        known = {name: own.get(name.casefold(), self._rest if rest_class([name]) == 0 else None) for name in names}
        free = [name for name in self.gestures if name != self._rest and name not in known.values()]
        if list(known.values()).count(None) > len(free):
            free.insert(0, self._rest)  # the names may be numbers, of which rest is often the first
        # Those that it has made before come first, and stay as they were.
        unknown = sorted((name for name in names if not known[name]), key=lambda n: self._known.get(n) not in free)
        for name in unknown:
            if not free:
                raise EmgtlError(f"The stand-in can make {len(self.gestures)} gestures. Name no more than that.")
            known[name] = self._known[name] if self._known.get(name) in free else free[0]
            free.remove(str(known[name]))
        self._known = {name: str(gesture) for name, gesture in known.items()}
        self.told = self.told if self.told in names else None

    def follow(self, cued: bool, cue: str | None) -> None:
        """While `cued` it makes the gesture `cue`, or rests if that is None."""
        self._cued, self._cue = cued, cue

    def view(self) -> dict[str, Any]:
        return {"rotation": self.rotation, "strength": self.strength, "told": self.told, "gestures": list(self._known)}

    @property
    def doing(self) -> str:
        return next((name for name, own in self._known.items() if own == self._doing), self._doing)

    def _wanted(self) -> str:
        if self._cued or self.told:
            return self._known.get((self._cue if self._cued else self.told) or "", self._rest)
        moves = [own for own in self._known.values() if own != self._rest] or [self._rest]
        number, moving = divmod(int(self._count / self.rate / _WANDER_S), 2)
        return moves[number % len(moves)] if moving else self._rest

    def read(self) -> list[Chunk]:
        size = max(1, round(min(_BLOCK_S * self._speed, _LONGEST_BLOCK_S) * self.rate))
        seconds = size / self.rate / self._speed
        self._due = max(self._due + seconds, time.perf_counter() - seconds)  # it makes up for no lost time
        time.sleep(max(0.0, self._due - time.perf_counter()))
        self._lag = self._lag + size if self._wanted() != self._doing else 0
        if self._lag > _REACTION_S * self.rate:
            self._played[self._doing] += 1
            self._doing, self._lag, self._row = self._wanted(), 0, 0
        samples = self._samples(self._doing, size)
        if self.strength < 1 and not self._cued and self._doing != self._rest:
            rest, offset = self._samples(self._rest, size), self._signals[self._rest][0].mean(0)
            samples = offset + self.strength * (samples - offset) + np.sqrt(1 - self.strength**2) * (rest - offset)
        self._row, self._count = self._row + size, self._count + size
        stamps = self._due - seconds * np.arange(size)[::-1] / size
        return [Chunk(np.roll(samples, self.rotation, axis=1), stamps)]

    def _samples(self, gesture: str, size: int) -> np.ndarray:
        signal = self._signals[gesture][self._played[gesture] % len(self._signals[gesture])]
        return signal.take(self._row + np.arange(size), axis=0, mode="wrap").astype(np.float32)

"""A wearer for when there is no armband, who answers each cue with a stored signal of that gesture."""

import time
from collections import Counter
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from emgtl.datasets._annotations import REJECTED, is_rest, rest_class
from emgtl.errors import EmgtlError
from emgtl.live._base import Chunk, Source

_REACTION_S = 0.3
_BLOCK_S, _LONGEST_BLOCK_S = 0.02, 0.1
_WANDER_S = 2.5  # for each gesture and each rest, when nobody tells it what to do
_FIDGET_S, _FIDGET_STRENGTHS = 0.4, (0.1, 0.6)


class StandIn(Source):
    """`signals` has some recordings of each gesture, each samples × channels. They are played in turn.

    Asked for the gesture `REJECTED`, it makes other movements.
    """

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
        self._asked: int | None = None
        # The user's names for its gestures. Where its own are numbers, the quietest is offered as rest.
        self._known = {"rest" if rest is None and name == quietest else name: name for name in self.gestures}
        self._doing, self._lag, self._row = self._rest, 0, 0
        self._played, self._count, self._due = Counter[str](), 0, 0.0

    def learn(
        self,
        names: Sequence[str],
        fixed: Mapping[str, str] | None = None,
        hints: Mapping[str, str] | None = None,
        rest: str | None = None,
    ) -> dict[str, str]:
        """Take these as the gestures to make, and return those for which it had to pick one that is not in use.

        `fixed` and `hints` lead from names in lower case to its own gestures. The first goes before a gesture of
        the same name, and the second after it. `rest` is the name for rest.
        """
        known: dict[str, str] = {}
        resting = {name.casefold(): self._rest for name in names if is_rest(name, rest)}
        for meanings in (fixed or {}, resting, {name.casefold(): name for name in self.gestures}, hints or {}):
            for name in names:
                if (own := meanings.get(name.casefold(), "")) in self.gestures and own not in known.values():
                    known.setdefault(name, own)
        unknown = [name for name in names if name not in known]
        free = [name for name in self.gestures if name not in known.values()]
        if len(unknown) > len(free):
            raise EmgtlError(f"The stand-in can make {len(self.gestures)} gestures. Name no more than that.")
        if len(unknown) < len(free) and self._rest in free:  # if all are needed, the first name may well mean rest
            free.remove(self._rest)
        picked = dict(zip(unknown, free, strict=False))
        self._known = {name: (known | picked)[name] for name in names}
        self.told = self.told if self.told in (*names, REJECTED) else None
        return picked

    def follow(self, cued: bool, cue: str | None, recording: int | None = None) -> None:
        """While `cued` it makes the gesture `cue`, or rests if that is None. It plays that `recording`, or the next."""
        self._cued, self._cue, self._asked = cued, cue, recording

    def view(self) -> dict[str, Any]:
        return {"rotation": self.rotation, "strength": self.strength, "told": self.told, "gestures": list(self._known)}

    @property
    def doing(self) -> str:
        return next((name for name, own in self._known.items() if own == self._doing), self._doing)

    def _own(self, name: str | None) -> str:
        """Its gesture for one of the user's names."""
        same = (own for known, own in self._known.items() if name and known.casefold() == name.casefold())
        return REJECTED if name == REJECTED else next(same, self._rest)

    def _wanted(self) -> str:
        if self._cued or self.told:
            return self._own(self._cue if self._cued else self.told)
        moves = [own for own in self._known.values() if own != self._rest] or [self._rest]
        number, moving = divmod(int(self._count / self.rate / _WANDER_S), 2)
        return moves[number % len(moves)] if moving else self._rest

    def read(self) -> list[Chunk]:
        size = max(1, round(min(_BLOCK_S * self._speed, _LONGEST_BLOCK_S) * self.rate))
        seconds = size / self.rate / self._speed
        self._due = max(self._due + seconds, time.perf_counter() - seconds)  # it makes up for no lost time
        time.sleep(max(0.0, self._due - time.perf_counter()))
        behind = self._wanted() != self._doing or self._asked not in (None, self._played[self._doing])
        self._lag = self._lag + size if behind else 0
        if self._lag > _REACTION_S * self.rate:
            self._played[self._doing] += 1
            self._doing, self._lag, self._row = self._wanted(), 0, 0
            if self._asked is not None:
                self._played[self._doing] = self._asked
        samples = self._samples(self._doing, size)
        if self.strength < 1 and not self._cued and self._doing != self._rest:
            rest, offset = self._samples(self._rest, size), self._signals[self._rest][0].mean(0)
            samples = offset + self.strength * (samples - offset) + np.sqrt(1 - self.strength**2) * (rest - offset)
        self._row, self._count = self._row + size, self._count + size
        stamps = self._due - seconds * np.arange(size)[::-1] / size
        return [Chunk(np.roll(samples, self.rotation, axis=1), stamps)]

    def _samples(self, gesture: str, size: int) -> np.ndarray:
        if gesture == REJECTED:
            return self._fidget(size)
        signal = self._signals[gesture][self._played[gesture] % len(self._signals[gesture])]
        return signal.take(self._row + np.arange(size), axis=0, mode="wrap").astype(np.float32)

    def _fidget(self, size: int) -> np.ndarray:
        """In place of daily activity: ever new pairs of its gestures, weakened and moved round the arm."""
        random, samples = (
            np.random.default_rng(int(self._count / self.rate / _FIDGET_S)),
            self._samples(self._rest, size),
        )
        for at in random.integers(len(self.gestures), size=2):
            own = self._samples(self.gestures[at], size) - self._signals[self.gestures[at]][0].mean(0)
            samples += random.uniform(*_FIDGET_STRENGTHS) * np.roll(
                own, random.integers(1, max(2, self.channels)), axis=1
            )
        return samples

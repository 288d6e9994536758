"""A wearer for when there is no armband, who answers each cue with a stored signal of that gesture."""

import time
from collections import Counter
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from emgtl.app.live._axes import Points
from emgtl.app.live._repertoire import Repertoire, looped
from emgtl.datasets._annotations import REJECTED, is_rest
from emgtl.errors import EmgtlError
from emgtl.live._base import Chunk, Source

_REACTION_S = 0.3
_BLOCK_S, _LONGEST_BLOCK_S = 0.02, 0.1
_WANDER_S = 2.5  # for each gesture and each rest, when nobody tells it what to do
_CALM_S = 1.0  # of rest before and after a gesture that interrupts the others
_FIDGET_S, _FIDGET_STRENGTHS = 0.4, (0.1, 0.6)


class StandIn(Source):
    """`signals` has some recordings of each gesture, each samples × channels. They are played in turn.

    Asked for the gesture `REJECTED`, it makes other movements. Its `task` says whether it holds a gesture or makes it
    once, and `points` where its gestures lie on the axes of continuous control.
    """

    ring = True  # its armband is turned as one

    def __init__(self, name: str, signals: Mapping[str, Sequence[np.ndarray]], rate: float, speed: float) -> None:
        self.name, self.rate, self._speed = name, rate, speed
        self._repertoire = Repertoire(signals, rate)
        self._signals, self._rest = self._repertoire.signals, self._repertoire.rest
        self.gestures = sorted(self._signals, key=lambda name: name != self._rest)
        self.channels = self._signals[self._rest][0].shape[1]
        self.task = "classification"
        self.points: Points = {}
        self.rotation, self.strength = 0, 1.0  # in electrodes, and as a share of the recorded strength
        self.told: str | None = None  # a gesture to hold; None wanders through them
        self._cued = False
        self._cue: str | None = None
        self._asked: int | None = None
        # The user's names for its gestures. Where its own are numbers, the quietest is offered as rest.
        self._known = {"rest" if name == self._rest and not is_rest(name) else name: name for name in self.gestures}
        self._doing, self._lag, self._row = self._rest, 0, 0
        self._played, self._count, self._due = Counter[str](), 0, 0.0
        self._pose: np.ndarray | None = None
        self._strengths: dict[str, float] = {}  # of its own gestures, at the end of the last block
        self._burst = np.empty((0, self.channels), dtype=np.float32)  # what is left to play of a brief gesture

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
            raise EmgtlError(f"The stand-in can make {len(self.gestures)} gestures, with rest. Name no more than that.")
        if len(unknown) < len(free) and self._rest in free:  # if all are needed, the first name may well mean rest
            free.remove(self._rest)
        picked = dict(zip(unknown, free, strict=False))
        self._known = {name: (known | picked)[name] for name in names}
        self.told = self.told if self.told in (*names, REJECTED) else None
        return picked

    def follow(self, cued: bool, cue: str | None, recording: int | None = None, pose: np.ndarray | None = None) -> None:
        """While `cued` it makes the gesture `cue`, or rests if that is None. It plays that `recording`, or the next.

        With a `pose`, which is a strength on each axis, it mixes the gestures for that instead.
        """
        self._cued, self._cue, self._asked, self._pose = cued, cue, recording, pose

    def interject(self, gesture: str, times: int = 1) -> None:
        """Relax, and make that one of its own gestures briefly."""
        calm = self._samples(self._rest, round(_CALM_S * self.rate))
        bursts = [self._repertoire.brief(gesture, self._played[gesture] + at) for at in range(times)]
        self._burst = np.vstack([calm, *bursts, calm])
        self._played[gesture] += times

    def view(self) -> dict[str, Any]:
        names = {"gestures": list(self._known), "moves": self.gestures[1:]}
        return names | {"rotation": self.rotation, "strength": self.strength, "told": self.told}

    @property
    def doing(self) -> str:
        doing = [own for own, strength in self._strengths.items() if strength] or [self._doing]
        return " and ".join(next((name for name, own in self._known.items() if own == one), one) for one in doing)

    def _own(self, name: str | None) -> str:
        """Its gesture for one of the user's names."""
        same = (own for known, own in self._known.items() if name and known.casefold() == name.casefold())
        return REJECTED if name == REJECTED else next(same, self._rest)

    def _wanted(self) -> str:
        if self._cued:
            return self._own(self._cue) if self._pose is None else self._rest
        if self.told and (self.task != "events" or self.told == REJECTED):
            return self._own(self.told)
        moves = [own for own in self._known.values() if own != self._rest] or [self._rest]
        moves = [self._own(self.told)] if self.told else moves  # a brief one comes again and again
        number, moving = divmod(int(self._count / self.rate / _WANDER_S), 2)
        return moves[number % len(moves)] if moving else self._rest

    @property
    def _is_another_recording(self) -> bool:
        return self._pose is None and self._asked not in (None, self._played[self._doing])

    def read(self) -> list[Chunk]:
        size = max(1, round(min(_BLOCK_S * self._speed, _LONGEST_BLOCK_S) * self.rate))
        seconds = size / self.rate / self._speed
        self._due = max(self._due + seconds, time.perf_counter() - seconds)  # it makes up for no lost time
        time.sleep(max(0.0, self._due - time.perf_counter()))
        behind = self._wanted() != self._doing or self._is_another_recording
        self._lag = self._lag + size if behind else 0
        if self._lag > _REACTION_S * self.rate:
            self._change()
        samples = self._mixture(size) if self._pose is not None else self._movement(size)
        self._row, self._count = self._row + size, self._count + size
        stamps = self._due - seconds * np.arange(size)[::-1] / size
        return [Chunk(np.roll(samples, self.rotation, axis=1), stamps)]

    def _change(self) -> None:
        self._played[self._doing] += 1
        self._doing, self._lag, self._row = self._wanted(), 0, 0
        if self._asked is not None and self._pose is None:
            self._played[self._doing] = self._asked
        if self._is_brief and not len(self._burst):
            self._burst = self._repertoire.brief(self._doing, self._played[self._doing])

    @property
    def _is_brief(self) -> bool:
        return self.task == "events" and self._doing not in (self._rest, REJECTED)

    def _movement(self, size: int) -> np.ndarray:
        samples, self._strengths = self._samples(self._rest if self._is_brief else self._doing, size), {}
        burst, self._burst = self._burst[:size], self._burst[size:]
        samples[: len(burst)] = burst
        if self.strength < 1 and not self._cued and self._doing != self._rest:
            return self._repertoire.mixed([(self.strength, samples)], self._samples(self._rest, size))
        return samples

    def _mixture(self, size: int) -> np.ndarray:
        """Each strength goes evenly from the last block's to what the pose asks for."""
        before = self._strengths
        self._strengths = {self._own(name): max(0.0, float(np.dot(self._pose, at))) for name, at in self.points.items()}  # type: ignore[arg-type]
        parts = []
        for own, strength in self._strengths.items():
            if strength or before.get(own):
                self._played[own] += not before.get(own)  # each contraction is from another recording
                signal = self._repertoire.steady(own, self._played[own] if self._asked is None else self._asked)
                parts.append((np.linspace(before.get(own, 0), strength, size), looped(signal, self._count, size)))
        return self._repertoire.mixed(parts, self._samples(self._rest, size))

    def _samples(self, gesture: str, size: int) -> np.ndarray:
        if gesture == REJECTED:
            return self._fidget(size)
        form = self._repertoire.steady if self.task == "regression" else self._repertoire.whole
        return looped(form(gesture, self._played[gesture]), self._row, size)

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

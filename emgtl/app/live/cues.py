"""Cues, and the recording of takes on them. They go by the signal's clock, so they wait while a device stalls."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from emgtl.app.live.scope import channel_faults, shows_envelope
from emgtl.datasets._annotations import is_rest
from emgtl.datasets.base import Window, ranges
from emgtl.decoding._effort import window_powers
from emgtl.errors import EmgtlError
from emgtl.live._base import Chunk, Say
from emgtl.live._sinks import Output

_MOST_TRIES = 3
_BLOCK_S = 0.1
_UNSETTLED = 4.0  # a block with this many times more or less power than the take's end is not yet the gesture
_WEAK = 1.5  # times the power of the relaxed arm


class Cues:
    """Each gesture in turn: `pause` seconds of rest, then the gesture for up to `hold` seconds."""

    kind: str
    needs_watching = True  # so they stop when no page is in view

    def __init__(self, gestures: Sequence[str], rate: float, pause: float, hold: float, say: Say) -> None:
        self.gestures, self.rate, self.pause, self.hold, self._say = gestures, rate, pause, hold, say
        self.at, self.time, self._tries = 0, 0.0, 0

    @property
    def done(self) -> bool:
        return self.at == len(self.gestures)

    @property
    def cue(self) -> str | None:
        """The gesture to make now. None is rest."""
        return self.gestures[self.at] if not self.done and self.time >= self.pause else None

    def push(self, chunk: Chunk, outputs: Sequence[Output]) -> None:
        """Move on by these samples, on which the decoder gave these outputs."""
        raise NotImplementedError

    def view(self) -> dict[str, Any]:
        holding = self.cue is not None
        length, passed = (self.hold, self.time - self.pause) if holding else (self.pause, self.time)
        place = {"number": self.at + 1, "count": len(self.gestures), "gesture": self.gestures[self.at]}
        return place | {"kind": self.kind, "holding": holding, "left": length - passed, "share": passed / length}

    def _next(self) -> None:
        self.at, self.time, self._tries = self.at + 1, 0.0, 0

    def _again(self) -> None:
        self.time, self._tries = 0.0, self._tries + 1
        if self._tries == _MOST_TRIES:
            raise EmgtlError(f"The signal had gaps in {_MOST_TRIES} tries running. Check the radio and the battery.")
        self._say(f"Warning: The signal had a gap, so {self.gestures[self.at]} comes again.")


def settled(samples: np.ndarray, rate: float) -> np.ndarray:
    """Without the start, for as long as that is far weaker or stronger than the second half."""
    size = max(2, round(_BLOCK_S * rate))
    powers = window_powers(samples, Window(size=size, step=size), bool(shows_envelope(samples, rate)))
    half = len(powers) // 2
    usual = np.median(powers[half:])
    steady = (powers[:half] * _UNSETTLED >= usual) & (powers[:half] <= _UNSETTLED * usual)
    return samples[size * int(np.argmax(np.r_[steady, True])) :]


def doubts(gesture: str, take: np.ndarray, relaxed: np.ndarray, rate: float, rest: str | None = None) -> list[str]:
    """Reasons to redo a take. `relaxed` is the signal of its countdown, and `rest` names the gesture that is rest."""
    envelope, found = bool(shows_envelope(np.vstack([relaxed, take]), rate)), []
    faults = [] if envelope else channel_faults(take, rate)  # an envelope rightly stands still
    for kind in sorted(set(faults) - {""}):
        found.append(f"{kind} on {ranges(at for at, fault in enumerate(faults) if fault == kind)}")
    size = max(2, round(2 * _BLOCK_S * rate))
    during, before = (window_powers(part, Window(size=size, step=size), envelope) for part in (take, relaxed))
    if not is_rest(gesture, rest) and len(before):
        if np.median(during) < _WEAK * np.median(before[len(before) // 2 :]):
            found.append("no stronger than rest")
        elif np.median(during[-2:]) * 2 * _UNSETTLED < np.median(during):
            found.append("let go early")
    return found


class Recorder(Cues):
    """`plan` has each take's repetition and gesture. `save` gets those, the samples, and a note of any doubts."""

    kind = "record"

    def __init__(
        self,
        plan: Sequence[tuple[int, str]],
        rate: float,
        seconds: tuple[float, float, float],
        save: Callable[[int, str, np.ndarray, str], None],
        say: Say,
        rest: str | None = None,
    ) -> None:
        countdown, self._reaction, self._take = seconds
        super().__init__([gesture for _, gesture in plan], rate, countdown, self._reaction + self._take, say)
        self._plan, self._save, self._rest = plan, save, rest
        self._chunks: list[Chunk] = []

    def push(self, chunk: Chunk, outputs: Sequence[Output]) -> None:
        self._chunks.append(chunk)
        self.time = (round(self.time * self.rate) + len(chunk.samples)) / self.rate
        if self.time < self.pause + self.hold:
            return
        chunks, self._chunks = self._chunks, []
        signal = np.concatenate([chunk.samples for chunk in chunks])
        # The number of the unbroken stretch that each sample is in, or 0 if it is of no use.
        stretches = 1 + np.cumsum([chunk.gap is not None or not chunk.usable for chunk in chunks])
        stretch = np.repeat(stretches * [c.usable for c in chunks], [len(c.samples) for c in chunks])
        kept = slice(round((self.pause + self._reaction) * self.rate), round((self.pause + self.hold) * self.rate))
        sizes = np.bincount(stretch[kept], minlength=2)[1:]
        if sizes.max() < self._take * self.rate / 2:
            self._again()
            return
        take = settled(signal[kept][stretch[kept] == 1 + sizes.argmax()], self.rate)
        repetition, gesture = self._plan[self.at]
        notes = doubts(gesture, take, signal[: round(self.pause * self.rate)], self.rate, self._rest)
        self._save(repetition, gesture, take, "; ".join(notes + ["cut at a gap"] * (np.ptp(stretch[kept]) > 0).item()))
        self._next()

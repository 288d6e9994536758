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
from emgtl.transfer._event_wearer import looks_brief

Save = Callable[[int, str, np.ndarray, str], None]

_BRIEF = "a brief burst"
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


def faulty(take: np.ndarray, around: np.ndarray, rate: float, *, clipping: bool = True) -> list[str]:
    """A take's bad channels in words. The signal `around` it tells whether it is an envelope.

    Without `clipping` that is no fault, as at the peak of a gesture that is meant to be strong.
    """
    faults = [] if shows_envelope(around, rate) else channel_faults(take, rate)  # an envelope rightly stands still
    kinds = sorted(set(faults) - {"", "" if clipping else "clipped"})
    return [f"{kind} on {ranges(at for at, fault in enumerate(faults) if fault == kind)}" for kind in kinds]


def doubts(gesture: str, take: np.ndarray, relaxed: np.ndarray, rate: float, rest: str | None = None) -> list[str]:
    """Reasons to redo a take. `relaxed` is the signal of its countdown, and `rest` names the gesture that is rest."""
    around = np.vstack([relaxed, take])
    envelope, found = bool(shows_envelope(around, rate)), faulty(take, around, rate)
    size = max(2, round(2 * _BLOCK_S * rate))
    during, before = (window_powers(part, Window(size=size, step=size), envelope) for part in (take, relaxed))
    if not is_rest(gesture, rest) and len(before):
        if np.median(during) < _WEAK * np.median(before[len(before) // 2 :]):
            found.append("no stronger than rest")
        elif np.median(during[-2:]) * 2 * _UNSETTLED < np.median(during):
            found.append("let go early")
    return found


def _was_brief(signal: np.ndarray, cue: int, rate: float) -> bool:
    """Whether a burst came after the sample `cue`, and then rest. Many holds begin with a burst too, but stay up."""
    envelope, size = bool(shows_envelope(signal, rate)), max(2, round(_BLOCK_S * rate))
    before, after = (window_powers(part, Window(size=size, step=size), envelope) for part in np.split(signal, [cue]))
    rests = np.median(after) < _UNSETTLED * np.median(before[len(before) // 2 :])
    return bool(rests) and looks_brief(signal[cue:], rate, envelope, rests=True)


class Recorder(Cues):
    """`plan` has each take's repetition and gesture. `save` gets those, the samples, and a note of any doubts."""

    kind = "record"
    _least = 0.5  # the share of a take that must be free of gaps

    def __init__(
        self,
        plan: Sequence[tuple[int, str]],
        rate: float,
        seconds: tuple[float, float, float],
        save: Save,
        say: Say,
        rest: str | None = None,
    ) -> None:
        countdown, self._reaction, self._take = seconds
        super().__init__([gesture for _, gesture in plan], rate, countdown, self._reaction + self._take, say)
        self._plan, self._save, self._rest = plan, save, rest
        self._chunks: list[Chunk] = []

    @property
    def _first(self) -> float:
        """When a take begins, in seconds from the start of its countdown."""
        return self.pause + self._reaction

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
        kept = np.arange(len(signal))[round(self._first * self.rate) : round((self.pause + self.hold) * self.rate)]
        sizes = np.bincount(stretch[kept], minlength=2)[1:]
        if sizes.max() < self._least * len(kept):
            self._again()
            return
        take, notes = self._judged(signal, kept[stretch[kept] == 1 + sizes.argmax()])
        self._save(*self._plan[self.at], take, "; ".join(notes + ["cut at a gap"] * (np.ptp(stretch[kept]) > 0).item()))
        self._next()

    def _judged(self, signal: np.ndarray, rows: np.ndarray) -> tuple[np.ndarray, list[str]]:
        """The take, from these rows of the signal since the countdown began, and the reasons to redo it."""
        gesture, take, cue = self.gestures[self.at], settled(signal[rows], self.rate), round(self.pause * self.rate)
        if not is_rest(gesture, self._rest) and _was_brief(signal, cue, self.rate):
            return take, [*faulty(take, signal, self.rate), _BRIEF]
        return take, doubts(gesture, take, signal[:cue], self.rate, self._rest)

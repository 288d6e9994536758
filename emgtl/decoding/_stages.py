"""The stages from samples to decisions. Each takes a frame of consecutive windows, and adds what it knows of them."""

from abc import ABC, abstractmethod
from collections import Counter, deque
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

import numpy as np

from emgtl.datasets.base import Window
from emgtl.decoding.adapting import SURE, describe
from emgtl.dsp._gate import Expectation, Gate
from emgtl.dsp.adaptation.fit_check import FitCheck
from emgtl.dsp.adaptation.online import Adapter
from emgtl.dsp.sticky import StickyFilter
from emgtl.features.preprocess import Preprocess, Preprocessor

if TYPE_CHECKING:
    from emgtl.decoding.decoder import Decoder

NO_GESTURE = -1
_SAMPLES_AT_ONCE, _WINDOWS_AT_ONCE = 50_000, 128


@dataclass
class Frame:
    """Consecutive windows. Every array has a row for each, and the stages fill in the later ones."""

    time: np.ndarray  # seconds from the first sample to the window's end
    raw: np.ndarray  # windows × channels × samples
    filtered: np.ndarray  # the same after the decoder's `preprocess`
    dead: np.ndarray | None = None  # windows × channels, once they are checked
    usable: bool = True  # if not, the frame is decided already, and is a gap to the stages
    awake: bool | None = None  # with a wake gesture
    accepted: np.ndarray | None = None  # windows × classes: whether the gate is open to it
    novelty: np.ndarray | None = None
    peak: np.ndarray | None = None  # of events: when the burst that a window decides was strongest, and else NaN
    values: np.ndarray | None = None  # of a regression: windows × targets
    inputs: np.ndarray = field(init=False)  # what the model reads
    probabilities: np.ndarray = field(init=False)  # windows × classes
    gesture: np.ndarray = field(init=False)  # the decision, as a place among the classes or NO_GESTURE
    confidence: np.ndarray = field(init=False)
    effort: np.ndarray = field(init=False)

    @property
    def healthy(self) -> np.ndarray:
        """For each window, whether every channel works."""
        return np.ones(len(self.time), dtype=bool) if self.dead is None else ~self.dead.any(1)

    def rows(self, rows: slice) -> "Frame":
        """Some of its windows, as they were before the stages."""
        dead = None if self.dead is None else self.dead[rows]
        return Frame(self.time[rows], self.raw[rows], self.filtered[rows], dead)

    def decide(self, gestures: np.ndarray) -> None:
        """These places among the classes become the `gesture`, where the gate is open to them."""
        accepted = True if self.accepted is None else self.accepted[np.arange(len(gestures)), gestures]
        self.gesture = np.where(accepted, gestures, NO_GESTURE)

    @classmethod
    def batches(cls, time: np.ndarray, raw: np.ndarray, filtered: np.ndarray) -> Iterator["Frame"]:
        for first in range(0, len(time), _WINDOWS_AT_ONCE):
            rows = slice(first, first + _WINDOWS_AT_ONCE)
            yield cls(time[rows], raw[rows], filtered[rows])


class Stage(ABC):
    """What it gives must not depend on how the windows are shared among frames, nor on any later window."""

    @abstractmethod
    def push(self, frame: Frame) -> None: ...

    def reset(self) -> None:  # noqa: B027
        """A new signal begins, as after a gap. What was learnt about the wearer is kept."""

    def resume(self) -> None:
        """The same signal goes on after a dropout, perhaps in the middle of a gesture."""
        self.reset()

    def finish(self) -> Frame | None:
        """The signal has ended. A frame for what it was still waiting to decide, which the later stages then get."""
        return None


def run(stages: Sequence[Stage], frames: Iterator[Frame]) -> Iterator[Frame]:
    """Each frame, once it has been through the stages."""
    for frame in frames:
        for stage in stages:
            if frame.usable:
                stage.push(frame)
            else:
                stage.reset()
        yield frame


class Windower:
    """Filters one signal as it arrives, and cuts it into frames. It holds less than a window of it."""

    def __init__(self, window: Window, preprocess: Preprocess, rate: float) -> None:
        self._window, self._rate, self._filter = window, rate, Preprocessor(preprocess, rate)
        self._pending: list[np.ndarray] = []  # raw, and filtered
        self._skip = 0  # samples still to pass over, when the step is longer than the window
        self._done = 0  # samples before the next window

    def push(self, samples: np.ndarray) -> Iterator[Frame]:
        """The windows that these samples × channels complete."""
        window = self._window
        for at in range(0, len(samples), _SAMPLES_AT_ONCE):
            part = samples[at : at + _SAMPLES_AT_ONCE].astype(np.float32, copy=False)
            signals = [new[self._skip :] for new in (part, self._filter(part))]
            if self._pending:
                signals = list(map(np.concatenate, zip(self._pending, signals, strict=True)))
            starts = window.starts(len(signals[0]))
            time, used = (self._done + starts + window.size) / self._rate, len(starts) * window.step
            self._skip = max(0, self._skip - len(part), used - len(signals[0]))
            self._pending, self._done = [signal[used:].copy() for signal in signals], self._done + used
            yield from Frame.batches(time, *map(window.cut, signals))


class Read(Stage):
    """Gives the model's `inputs`."""

    def __init__(self, decoder: "Decoder") -> None:
        self._decoder = decoder

    def push(self, frame: Frame) -> None:
        frame.raw, frame.filtered = self._decoder._in_own_units(frame.raw, frame.filtered)
        if self._decoder.signal_model and frame.dead is not None and frame.dead.any():  # as `Repair` needs them
            frame.filtered = frame.filtered * ~frame.dead[..., None]
        frame.inputs = self._decoder._read(frame.filtered)


class Classify(Stage):
    """Gives `probabilities`, and the most probable `gesture`. An adapter learns from each window after deciding it.

    With a `gate` it gives `novelty` and `accepted` too. The gate asks the adapter what to expect and
    tells it what to learn from, window by window, so the two are one stage.
    """

    def __init__(
        self,
        decoder: "Decoder",
        adapter: Adapter | None,
        allowed: np.ndarray,
        gate: tuple[Gate, Expectation] | None = None,
    ) -> None:
        self._decoder, self._adapter, self._allowed = decoder, adapter, allowed
        self._gate: Gate | None = gate[0] if gate else None
        self._expected: Expectation | None = gate[1] if gate else None

    def reset(self) -> None:
        if self._gate:
            self._gate.reset()

    def push(self, frame: Frame) -> None:
        if self._gate is None or self._adapter is None:
            frame.probabilities = self._decoder.classify(frame.inputs, self._adapter, self._allowed)
        if self._gate and self._expected:
            self._through_gate(frame, self._gate, self._expected)
        frame.decide(frame.probabilities.argmax(1))

    def _through_gate(self, frame: Frame, gate: Gate, fixed: Expectation) -> None:
        adapter, odds = self._adapter, []
        frame.novelty, frame.accepted = np.empty(len(frame.time)), np.empty((len(frame.time), len(gate.open)), bool)
        for at, features in enumerate(frame.inputs):
            frame.novelty[at] = gate.push(features, adapter.expectation if adapter else fixed)
            frame.accepted[at] = gate.open
            if adapter:
                odds.append(adapter.decide(features))
                adapter.learn(features, best if gate.open[best := int(odds[-1].argmax())] else NO_GESTURE)
        if adapter:
            frame.probabilities = self._decoder._with_priors(np.array(odds), self._allowed)


class WatchFit(Stage):
    """For a decoder that does not adapt: sets `misfit` once the signal no longer fits the calibration."""

    def __init__(self, decoder: "Decoder", allowed: np.ndarray) -> None:
        model = decoder.adaptable(allowed)
        self._check = FitCheck(
            model, decoder.step_seconds, channels=decoder.channels, rest=decoder.rest, levels=decoder._levels
        )
        self.misfit: str | None = None

    def push(self, frame: Frame) -> None:
        rows = np.flatnonzero(frame.healthy)  # a dead channel has its own warning, and adapting would not cure it
        accepted = [None] * len(rows) if frame.accepted is None else frame.gesture[rows].tolist()
        if self.misfit is None and any(map(self._check.push, frame.inputs[rows], accepted)):
            found = self._check.placement
            moved = found and found.certainty >= SURE and (found.mirrored or round(found.rotation))
            self.misfit = (
                "The signal no longer fits the calibration."
                + (f" The armband seems {describe(found)}." if found and moved else "")
                + " Set adapt=true to follow it, or update the decoder with `emgtl calibrate decoder=`."
            )


def sticky_filter(decoder: "Decoder", allowed: np.ndarray) -> StickyFilter:
    """The filter of `smooth=true`, over those of the decoder's classes that `allowed` marks."""
    places = np.flatnonzero(allowed).tolist()
    return StickyFilter(
        len(places), decoder.step_seconds, places.index(decoder.rest) if decoder.rest in places else None
    )


class Smooth(Stage):
    """Keeps a `gesture` until another is very probable, and filters the `probabilities` over time."""

    def __init__(self, decoder: "Decoder", allowed: np.ndarray) -> None:
        self._filter, self._allowed, self._places = sticky_filter(decoder, allowed), allowed, np.flatnonzero(allowed)

    def reset(self) -> None:
        self._filter.restart()

    def push(self, frame: Frame) -> None:
        beliefs, gestures = np.zeros(frame.probabilities.shape), np.empty(len(frame.time), dtype=np.int64)
        for at, probabilities in enumerate(frame.probabilities[:, self._allowed]):
            kept = self._filter.decision
            if frame.accepted is not None and kept != self._filter.rest and not frame.accepted[at, self._places[kept]]:
                self._filter.restart()  # what the gate refuses is not kept, so the next gesture is not delayed
            gestures[at] = self._places[self._filter.step(probabilities)]
            beliefs[at, self._allowed] = self._filter.belief
        frame.probabilities = beliefs
        frame.decide(gestures)


class Vote(Stage):
    """Gives the `confidence`, and the majority `gesture` of the last N windows. One below `reject` votes for none."""

    def __init__(self, windows: int, reject: float) -> None:
        self._votes: deque[int] = deque(maxlen=windows)
        self._reject = reject

    def reset(self) -> None:
        self._votes.clear()

    def push(self, frame: Frame) -> None:
        frame.confidence = np.empty(len(frame.time))
        for at, (best, probabilities) in enumerate(zip(frame.gesture.tolist(), frame.probabilities, strict=True)):
            own = probabilities.max() if best == NO_GESTURE else probabilities[best]
            self._votes.appendleft(best if own >= self._reject else NO_GESTURE)
            winner = self._votes[0]
            if 2 * self._votes.count(winner) < len(self._votes):
                winner = Counter(self._votes).most_common(1)[0][0]  # of equals the first, which is the latest
            frame.gesture[at], frame.confidence[at] = winner, own if winner == NO_GESTURE else probabilities[winner]

"""From samples as they come to decisions. Files, studies and live streams all go through this."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, NamedTuple, Self

import numpy as np
from pydantic import Field

from emgtl._utils.settings import Settings
from emgtl.datasets._annotations import REJECTED, plain_name
from emgtl.decoding._faults import Check, OnFault
from emgtl.decoding._stages import NO_GESTURE, Frame, Stage, WatchFit, Windower, run
from emgtl.decoding._wake import Sleep, Wake
from emgtl.decoding.adapting import chosen_classes
from emgtl.dsp.adaptation.online import Adapter
from emgtl.dsp.adaptation.search import Placement
from emgtl.errors import EmgtlError

if TYPE_CHECKING:
    from emgtl.decoding.decoder import Decoder


class Smoothing(Settings):
    """How decisions are filtered over time.

    Args:
        vote: Majority vote over the last N windows.
        reject: A window below this confidence votes for no gesture.
        smooth: Keep a decision until another gesture is very probable.
        lag: Seconds by which smoothing may delay a regression's values.
    """

    vote: int = Field(default=1, ge=1, le=1000)
    reject: float = Field(default=0, ge=0, le=1)
    smooth: bool = False
    lag: float | None = Field(default=None, ge=0, le=10)


class _Triple(NamedTuple):
    time: float
    label: str
    confidence: float


class Decision(_Triple):
    """One window's decision. It unpacks as `time, label, confidence`.

    Attributes:
        time: Seconds from the first sample to the end of the window.
        label: The gesture's name, or "(rejected)".
        confidence: This window's probability of that label, filtered with `smooth`. If rejected, its highest,
            or 0 for a bad signal.
        effort: The strength of the contraction, from 0 at rest to 1 at that gesture's strongest.
        novelty: With a gate, the log odds that this window is no known gesture. Without one, or for a bad signal, None.
        peak: Of an event, the time at which its signal was strongest. Otherwise None.
        values: Of a regression, a number for each target. The label is then "", or "(rejected)". Otherwise None.
        awake: With a wake gesture, whether the stream was awake. Asleep, the label is "(rejected)". Otherwise None.
    """

    effort: float = 0.0
    novelty: float | None = None
    peak: float | None = None
    values: tuple[float, ...] | None = None
    awake: bool | None = None

    def _replace(self, *, effort: float | None = None, **fields: Any) -> Self:
        changed = super()._replace(**fields)
        vars(changed).update(vars(self), effort=self.effort if effort is None else effort)
        return changed


class StreamDecoder:
    """Holds less than a window of signal, and its decisions do not depend on how the samples are chunked.

    Args:
        decoder: From `load_decoder`.
        smoothing: How decisions are filtered over time.
        adapt: True starts adapting afresh from the calibration, and False does not adapt. None does as the decoder
            does, and goes on from what that has learnt.
        classes: Decide among these gestures only. None means the decoder's.
        check_fit: Without adapting, watch whether the signal still fits the calibration, and set `misfit` if not.
        gate: Reject what is no known gesture: true, false, or a strictness. None does as the decoder does.
        on_fault: Gets a sentence when channels turn flat, stuck or saturated. By default that is a Python warning.
        wake: Stay asleep until a brief gesture.
    """

    def __init__(
        self,
        decoder: "Decoder",
        smoothing: Smoothing | None = None,
        *,
        adapt: bool | None = None,
        classes: Sequence[object] | None = None,
        check_fit: bool = False,
        gate: bool | float | None = None,
        on_fault: OnFault | None = None,
        wake: Wake | None = None,
    ) -> None:
        self.decoder = decoder
        self.probabilities = np.zeros(len(decoder.classes_))  # of the latest window; with `smooth`, filtered
        self.ignored = 0  # the bursts that a decoder of events has rejected
        self._allowed = decoder.allowed
        if classes is not None:
            self._allowed = chosen_classes(decoder.recipe.classes, classes, decoder._fewest_classes)
        self._check_fit, self._effort = check_fit, decoder._effort()
        self._check = Check(decoder, self._allowed, on_fault)
        self._sleep = Sleep(wake, decoder, _listener(wake.decoder), self._check.rejected) if wake else None
        self.switch(smoothing or Smoothing(), adapt, gate)
        self.restart()

    def switch(self, smoothing: Smoothing, adapt: bool | None = None, gate: bool | float | None = None) -> None:
        """Decide in another way from the next window on. The time and the scale of effort go on."""
        decoder, allowed = self.decoder, self._allowed
        self.smoothing, self.gate = smoothing, decoder.gate if gate is None else decoder._strictness(gate)
        self.adapter: Adapter | None = None
        if adapt:
            self.adapter = decoder._new_adapter(allowed)
            decoder._warn_about_adapting()
        elif adapt is None and decoder.adapter:
            self.adapter = decoder._going_on(allowed)
        watches = self._check_fit and not self.adapter and decoder.task == "classification" and decoder._can_adapt
        self._watch = WatchFit(decoder, allowed) if watches else None
        stages = [
            *decoder._stages(self.adapter, allowed, self.gate),
            self._watch,
            *decoder._filters(smoothing, allowed),
            self._effort,
        ]
        self._stages: list[Stage] = [stage for stage in stages if stage]

    def restart(self, gap: float | None = None) -> None:
        """Begin a new signal, as after a break: no window spans it, and time starts from 0. What was learnt is kept.

        After a dropout, give its seconds as `gap`. A contraction that is under way then gives no event, and a stream
        that is awake stays so, unless the gap is longer than its quiet time.
        """
        if self._sleep:
            self._sleep.restart(gap)
        self.decisions = 0
        self._windower = Windower(self.decoder.window, self.decoder.recipe.preprocess, self.decoder.rate)
        for stage in self._stages:
            (stage.reset if gap is None else stage.resume)()

    @property
    def placement(self) -> Placement | None:
        """The rotation that adapting has found, and how sure it is. None without adapting, or without a ring."""
        return self.adapter.placement if self.adapter else None

    @property
    def awake(self) -> bool | None:
        """Whether it is awake now. None without a wake gesture."""
        return self._sleep.awake if self._sleep else None

    @property
    def misfit(self) -> str | None:
        """A warning, once the signal has been found not to fit the calibration."""
        return self._watch.misfit if self._watch else None

    @property
    def fault(self) -> str | None:
        """What is wrong with the signal now, such as a flat channel, in words."""
        return self._check.fault

    def push(self, samples: np.ndarray) -> list[Decision]:
        """Takes samples × channels, and gives a decision for each window that they complete.

        A decoder of events gives one for each event instead.
        """
        if samples.ndim != 2 or samples.shape[1] != self.decoder.channels or not np.isfinite(samples).all():
            raise EmgtlError(
                f"This decoder takes finite samples × {self.decoder.channels} channels; got shape {samples.shape}."
            )
        frames = self._check(self._windower.push(samples))
        if self._sleep:
            self._sleep.hear(samples)
            frames = self._sleep(frames)
        return [decision for frame in run(self._stages, frames) for decision in self._decisions(frame)]

    def finish(self) -> list[Decision]:
        """The signal has ended. A decoder of events decides the burst that it was waiting on. Others give nothing."""
        frames: list[Frame] = []
        for at, stage in enumerate(self._stages, start=1):
            if frame := stage.finish():
                frames += run(self._stages[at:], iter([frame]))
        return [decision for frame in frames for decision in self._decisions(frame)]

    def _decisions(self, frame: Frame) -> list[Decision]:
        self.decisions += len(frame.time)
        rows = self._event_rows(frame) if self.decoder.task == "events" else np.arange(len(frame.time))
        if not len(rows):
            return []
        self.probabilities, classes = frame.probabilities[rows[-1]], self.decoder.recipe.classes
        more = {"effort": frame.effort, "novelty": frame.novelty, "peak": frame.peak}
        columns = {name: column[rows].tolist() for name, column in more.items() if column is not None}
        if frame.awake is not None:
            columns["awake"] = [frame.awake] * len(rows)
        if self.decoder.task == "regression":
            values = np.zeros((len(rows), len(classes))) if frame.values is None else frame.values
            columns["values"], classes = list(map(tuple, values.tolist())), ("",)
        triples = zip(*(column[rows].tolist() for column in (frame.time, frame.gesture, frame.confidence)), strict=True)
        decisions = [Decision(time, REJECTED if at == NO_GESTURE else classes[at], sure) for time, at, sure in triples]
        for name, column in columns.items():
            for decision, value in zip(decisions, column, strict=True):
                setattr(decision, name, value)
        return decisions

    def _event_rows(self, frame: Frame) -> np.ndarray:
        if frame.peak is None:  # a bad signal
            return np.empty(0, dtype=np.int64)
        bursts = np.flatnonzero(~np.isnan(frame.peak))
        named = frame.gesture[bursts] != NO_GESTURE
        self.ignored += int((~named).sum())
        if self._sleep:  # the wake gesture does nothing else
            names = np.array([plain_name(name) for name in self.decoder.recipe.classes])
            named &= names[frame.gesture[bursts]] != plain_name(self._sleep.wake.gesture)
        return bursts[named]


def _listener(decoder: "Decoder") -> StreamDecoder:
    """For a wake gesture. The stream that it wakes reports any fault of the signal."""
    from emgtl.decoding._events import WAKE_GATE

    return StreamDecoder(decoder, gate=decoder.gate or WAKE_GATE, on_fault=lambda text: None)

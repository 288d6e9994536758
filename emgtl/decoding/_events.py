"""A decoder of brief gestures, which gives one event for each."""

import math
from collections import Counter
from collections.abc import Mapping, Sequence
from copy import deepcopy
from functools import cached_property, partial
from typing import TYPE_CHECKING, Any, NoReturn

import numpy as np

from emgtl.datasets.runs import find_runs
from emgtl.decoding import _event_files as stored
from emgtl.decoding._faults import Repair
from emgtl.decoding._gating import activity_frames
from emgtl.decoding._stages import NO_GESTURE, Frame, Read, Stage
from emgtl.decoding.decoder import Decoder
from emgtl.decoding.stream import Decision, Smoothing, StreamDecoder
from emgtl.dsp._events.adapter import FEWEST_TO_TURN, BurstAdapter
from emgtl.dsp._events.baselines import BASELINES
from emgtl.dsp._events.bursts import Stretch, amplitudes
from emgtl.dsp._events.detector import Detector, Outcome
from emgtl.dsp._events.fitting import Layout, any_activity, own_activity
from emgtl.dsp._events.rule import BurstModel, BurstRule
from emgtl.dsp._gate import Background
from emgtl.errors import InputError
from emgtl.evaluation._events import Cue, Event, Tally, names_rest, widened
from emgtl.readers.recording import SignalFile

if TYPE_CHECKING:
    from emgtl.decoding._files import Decoded

WAKE_GATE = 1.5  # the strictness with which a wake gesture is listened for
_MOST_NAMES = 10


class EventDecoder(Decoder):
    """Its `events` decodes a whole recording, and a `StreamDecoder` one that is still coming.

    `predict` takes consecutive windows, and names a gesture for the one that decides it. The others are "(rejected)".
    """

    task = "events"
    _fewest_classes = 1
    adapter: Any  # a BurstAdapter, or None

    def _load_model(self) -> None:
        self.model: BurstModel = stored.model_of(self.checkpoint, self._shape[0], self._origin)
        self.baseline: str | None = self.recipe.model.get("baseline")
        self._idle_names: list[str] = self.checkpoint.about.get("idle", [])  # of what was recorded, and is no gesture
        self._layout = Layout(
            self.step_seconds, self.channels, self.model.signal.orders, self._levels, bool(self.info.envelope)
        )

    @property
    def _needs_torch(self) -> bool:
        return False

    @property
    def _can_adapt(self) -> bool:
        return self.baseline is None

    def events(self, signal: np.ndarray) -> list[Decision]:
        """Those of one recording, raw samples × channels. A decoder that adapts learns from it."""
        stream = StreamDecoder(self)
        return stream.push(np.asarray(signal)) + stream.finish()

    def _detector(self, adapter: Any, allowed: np.ndarray, strictness: float) -> Detector:
        namer = None
        if self.baseline:
            arrays = stored.baseline_of(self.checkpoint)
            namer = partial(BASELINES[self.baseline][1], arrays, len(self.classes_), self.step_seconds)
        allowed = allowed & (np.arange(len(allowed)) != self.rest)
        if not allowed.any():
            raise InputError("rest= names the only gesture that is left to decide. Leave it out.")
        return Detector(self.model, self._backgrounds, self.step_seconds, allowed, strictness, adapter, namer)

    def _stages(self, adapter: Any, allowed: np.ndarray, strictness: float) -> list[Stage]:
        detect = Detect(self, self._detector(adapter, allowed, strictness), gated=bool(strictness))
        return [Read(self), Repair(self, np.ones_like(allowed)), detect]

    def _filters(self, smoothing: Smoothing, allowed: np.ndarray) -> list[Stage]:
        if smoothing.smooth or smoothing.vote > 1 or smoothing.lag is not None:
            raise InputError(
                "A decoder of brief gestures gives one event for each, so smooth=, vote= and lag= have nothing to "
                "filter. Leave them out. For fewer false events, use gate=true or reject=."
            )
        return [Reject(smoothing.reject)] * bool(smoothing.reject)

    def _effort(self) -> None:
        return None

    def _warm_up(self) -> None:
        self._inputs_of_noise()
        self._detector(None, self.allowed, 0)

    def _amplitudes(self, frame: Frame) -> np.ndarray:
        return amplitudes(frame.filtered, self._layout.envelope, frame.dead) - float(self.model.shapes.offset)

    def _new_adapter(self, allowed: np.ndarray) -> Any:
        """It learns all the gestures, since one that is left out still tells where the armband is."""
        if not self._can_adapt:
            raise InputError(
                f"model={self.recipe.model['name']} cannot adapt. Use model=bursts, or leave out adapt=true."
            )
        return BurstAdapter(self.model)

    def adapting_warnings(self) -> list[str]:
        """What adapting cannot do for this decoder."""
        few = self.info.ring and len(self.classes_) < FEWEST_TO_TURN
        return [
            f"With fewer than {FEWEST_TO_TURN} brief gestures, adapting behind the gate follows the signal's drift but "
            "no turn of the armband. Wear it as in the calibration, or record more gestures."
        ] * few

    def _going_on(self, allowed: np.ndarray) -> Any:
        return self.adapter

    @cached_property
    def _backgrounds(self) -> list[Background]:
        own = [Background.of(activity, self.model.signal) for activity in [self.checkpoint.background] if activity]
        return [any_activity(self.model.signal, self._layout), *own]

    def with_background(self, signals: Sequence[np.ndarray]) -> "EventDecoder":
        """A copy whose gate ignores the activity in these recordings too, each raw samples × channels."""
        stretches = []
        for frames in activity_frames(self, signals):
            parts = [(frame.inputs[frame.healthy], self._amplitudes(frame)[frame.healthy]) for frame in frames]
            stretches += [Stretch(*map(np.concatenate, zip(*parts, strict=True)))] if parts else []
        if (activity := own_activity(stretches, self.model, self.step_seconds)) is None:
            raise InputError(
                "background= has almost no bursts, so there is nothing to learn from it. "
                "Record a minute of what the arm usually does, or leave it out."
            )
        new = EventDecoder(self.checkpoint.with_background(activity), self._origin, gate=self.gate)
        new.allowed, new.rest, new.adapter = self.allowed, self.rest, deepcopy(self.adapter)
        return new

    @property
    def rule(self) -> BurstRule:  # type: ignore[override]
        """How it would judge the next burst, as arrays for an export."""
        return self.adapter.rule if self.adapter else BurstRule.fixed(self.model)

    def _check_state(self, state: Mapping[str, np.ndarray], adapter: Any, origin: object) -> None:
        stored.check_state(state, adapter, origin)

    def adaptable(self, allowed: np.ndarray | None = None) -> NoReturn:
        """Refused, as `update` and `updated` are. Its model is one of whole bursts, and theirs one of windows."""
        raise InputError(
            f"{self._origin} decodes brief gestures, and cannot be updated from recordings. Calibrate it anew, or "
            "decode with adapt=true, which follows a new session by itself."
        )

    def _truth(self, file: SignalFile) -> list[Cue] | None:
        if file.labels is None:
            return None
        cues = [
            Cue(run.start / self.rate, run.stop / self.rate, run.label) for run in find_runs(file.labels) if run.label
        ]
        return widened(cues, {cue.label for cue in cues if self._is_idle(cue.label)})

    def _score_lines(self, decoded: Sequence["Decoded"]) -> list[str]:
        tally, unknown, classes = Tally(), Counter[str](), self.recipe.classes
        gestures = [name for name in self.gestures if classes.index(name) != self.rest]
        for one in (one for one in decoded if one.truth):
            idle = {cue.label for cue in one.truth if self._is_idle(cue.label)}
            cues = [cue for cue in one.truth if cue.label in idle or cue.label in gestures]
            unknown.update(cue.label for cue in one.truth if cue.label not in idle and cue.label not in gestures)
            tally.add(as_events(one.decisions), cues, idle)
        lines = tally.lines(gestures)
        lines[:1] = [f"Against the labels: {first}" for first in lines[:1]]
        if unknown:
            lines.append(
                f"Not scored, as the decoder has no such gesture: {unknown.total():,} labels, namely "
                f"{', '.join(list(unknown)[:_MOST_NAMES])}. If they are its gestures under other names, or rest, say "
                "so, as in 'gestures={LABEL:NAME}'."
            )
        return lines

    def _is_idle(self, label: str) -> bool:
        if label in self.recipe.classes:
            return self.recipe.classes.index(label) == self.rest
        return names_rest(label) or label in self._idle_names

    def _outputs_in_words(self) -> str:
        return f"brief {super()._outputs_in_words()}"


def as_events(decisions: Sequence[Decision]) -> list[Event]:
    return [Event(one.time, one.peak, one.label, one.confidence) for one in decisions if one.peak is not None]


class Detect(Stage):
    """Gives the `peak` of each burst in the window that decides it, and there the `gesture` and all that goes with it.

    Letting go is no burst in this sense. The `effort` is 1 for a gesture that is as strong as usual, or stronger.
    """

    def __init__(self, decoder: EventDecoder, detector: Detector, gated: bool) -> None:
        self._decoder, self._detector, self._gated = decoder, detector, gated
        self._size = decoder.window.size / decoder.rate
        self.reset()

    def reset(self) -> None:
        self._detector.reset()
        self._latest: Frame | None = None
        self._rested = True  # before the signal's first window

    def resume(self) -> None:
        self.reset()
        self._rested = False  # a contraction that goes on through a gap is no new gesture

    def push(self, frame: Frame) -> None:
        self._blank(frame)
        firsts = ((frame.time < self._size + self._decoder.step_seconds / 2) & self._rested).tolist()
        windows = zip(frame.inputs, self._decoder._amplitudes(frame).tolist(), firsts, strict=True)
        for at, window in enumerate(windows):
            if outcome := self._detector.push(*window):
                self._enter(frame, at, outcome)
        self._latest = frame

    def finish(self) -> Frame | None:
        if self._latest is None or (outcome := self._detector.finish()) is None:
            return None
        frame = self._latest.rows(slice(-1, None))
        frame.awake = self._latest.awake
        self._blank(frame)
        self._enter(frame, 0, outcome)
        return frame

    def _blank(self, frame: Frame) -> None:
        count = len(frame.time)
        frame.peak, frame.gesture = np.full(count, np.nan), np.full(count, NO_GESTURE)
        frame.probabilities = np.zeros((count, len(self._decoder.classes_)), dtype=np.float32)
        frame.confidence, frame.effort = np.zeros((2, count))
        frame.novelty = np.zeros(count) if self._gated else None

    def _enter(self, frame: Frame, at: int, outcome: Outcome) -> None:
        burst, verdict, deliberate, accepted = outcome
        if not deliberate:
            return
        assert frame.peak is not None
        frame.peak[at] = frame.time[at] - (burst.end - burst.peak) * self._decoder.step_seconds - self._size / 2
        frame.gesture[at] = verdict.gesture if accepted else NO_GESTURE
        frame.probabilities[at], frame.confidence[at] = verdict.probabilities, verdict.probabilities[verdict.gesture]
        frame.effort[at] = math.exp(min(verdict.strength, 0))
        if frame.novelty is not None:
            frame.novelty[at] = -verdict.odds


class Reject(Stage):
    """A burst below this confidence gives no event."""

    def __init__(self, confidence: float) -> None:
        self._confidence = confidence

    def push(self, frame: Frame) -> None:
        frame.gesture[frame.confidence < self._confidence] = NO_GESTURE

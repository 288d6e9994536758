"""The decoder that the page is trying, with its switches."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from emgtl.app.live._tasks import TASKS
from emgtl.datasets._annotations import NO_REST, stored_rest
from emgtl.decoding._wake import Wake
from emgtl.decoding.adapting import SURE
from emgtl.decoding.decoder import Decoder
from emgtl.decoding.inputs import check_signal
from emgtl.decoding.stream import Smoothing, StreamDecoder
from emgtl.errors import EmgtlError
from emgtl.live._base import Chunk, Say, Source
from emgtl.live._running import RunningDecoder
from emgtl.live._sinks import Outlet, Output, Sink


def _afresh(old: Decoder, name: str, adapt: bool, gate: float = 0) -> Decoder:
    """It has learnt nothing yet, and adapts if it can and is to."""
    classes, rest = old.recipe.classes, None
    if old.rest != stored_rest(old.checkpoint.about, classes):
        rest = NO_REST if old.rest is None else classes[old.rest]
    gestures = None if old.allowed.all() else old.gestures
    return Decoder(old.checkpoint, name, adapt=adapt and old._can_adapt, classes=gestures, rest=rest, gate=gate)


class Decoding:
    """It adapts only while `adapt` is on, and keeps what it has learnt while that is off.

    `gate` is a strictness, or 0 for none. It leaves out whichever switches the decoder cannot honour. They do not reach
    the decoder of a `wake` gesture, which while it adapts can take another gesture for its own on a turned armband.
    """

    def __init__(
        self,
        name: str,
        decoder: Decoder,
        smoothing: Smoothing,
        adapt: bool,
        say: Say,
        gate: float = 0,
        sinks: Sequence[Sink] = (),
        wake: Wake | None = None,
    ) -> None:
        self._sinks, self._wake, self._is_tested = sinks, wake, False
        self.name, self._say, self._original = name, say, decoder
        self.classes, self.task = decoder.gestures, TASKS[decoder.task]
        self.can_adapt, self.can_gate, self.of_others = decoder._can_adapt, decoder._can_gate, decoder._of_others
        self._set(smoothing, adapt, gate)
        self._outlets: list[Outlet] = []
        self.forget()
        if self.adapt:
            for warning in decoder.adapting_warnings():
                say(f"Warning: {warning}")

    def _set(self, smoothing: Smoothing, adapt: bool, gate: float) -> None:
        self.smoothing = Smoothing(**smoothing.model_dump(include=set(self.task.filters)))
        self.adapt, self.gate = adapt and self.can_adapt, gate * self.can_gate

    def forget(self) -> None:
        """Start again from the calibration."""
        if wake := self._wake:
            fresh = _afresh(wake.decoder, "wake=", wake.decoder.adapter is not None, wake.decoder.gate)
            self._wake = replace(wake, decoder=fresh)
        self._use(_afresh(self._original, self.name, adapt=True))

    def ignore(self, activity: np.ndarray) -> None:
        """Take these samples × channels as the gate's background, until `forget`."""
        self._use(self.decoder.with_background([activity]))

    def _use(self, decoder: Decoder) -> None:
        self.decoder, adapt = decoder, None if self.adapt else False
        wake = None if self._is_tested else self._wake
        # The page shows a fault for as long as it lasts, which a notice would not.
        session = StreamDecoder(
            decoder, self.smoothing, adapt=adapt, check_fit=True, gate=self.gate, on_fault=lambda text: None, wake=wake
        )
        self.running = RunningDecoder(session, [*self._sinks, *self._outlets], self._say)
        self._display = self.task.display(self.running)

    def stay_awake(self, is_tested: bool) -> None:
        """A test is of the decoder alone. Afterwards it is asleep."""
        if self._wake and is_tested != self._is_tested:
            self._is_tested = is_tested
            self.running.restart()
            self._use(self.decoder)  # a stream's wake gesture is settled when it is made

    def reconnect(self) -> None:
        """After a break of unknown length. What was learnt is kept, and it falls asleep."""
        self.running.restart()
        self.running.session.restart()

    def switch(self, smoothing: Smoothing, adapt: bool, gate: float = 0) -> None:
        self._set(smoothing, adapt, gate)
        self.running.session.switch(self.smoothing, None if self.adapt else False, self.gate)

    def publish(self, name: str | None) -> None:
        """Send the decisions as the LSL stream of that name, or with None as none."""
        self._outlets = (self._outlets or [Outlet(name, self.decoder)]) if name else []
        self.running.sinks = [*self._sinks, *self._outlets]

    def unfit(self, source: Source) -> str | None:
        """Why it cannot decode that source, if it cannot."""
        try:
            check_signal(self.decoder, source.name, source.channels, source.rate)
        except EmgtlError as error:
            return str(error)
        return None

    def push(self, chunk: Chunk) -> Sequence[Output]:
        outputs = self.running.push(chunk)
        self._display.push(outputs, chunk.usable)
        return outputs

    def state(self) -> dict[str, Any]:
        decoder = self.decoder
        switches = {"adapt": self.adapt, "smooth": self.smoothing.smooth, "gate": bool(self.gate)}
        able = {"canAdapt": self.can_adapt, "canGate": self.can_gate, "ofOthers": self.of_others}
        about = {"name": self.name, "task": decoder.task, "classes": self.classes, "ring": decoder.recipe.ring}
        return (
            switches | able | about | {"background": decoder.checkpoint.background is not None, **self._display.state()}
        )

    def view(self) -> dict[str, Any] | None:
        """What it is deciding now, if anything."""
        session, found = self.running.session, self.running.session.placement
        if (view := self._display.view()) is None:
            return None
        placement = found and found._asdict() | {"sure": found.certainty >= SURE}
        return view | {
            "task": self.decoder.task,
            "fault": session.fault,
            "placement": placement,
            "misfit": bool(session.misfit),
        }

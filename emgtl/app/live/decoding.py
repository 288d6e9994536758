"""The decoder that the page is trying, with its switches."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from emgtl.app._rejection import rejection
from emgtl.datasets._annotations import NO_REST
from emgtl.decoding.adapting import SURE
from emgtl.decoding.decoder import Decoder
from emgtl.decoding.inputs import check_signal
from emgtl.decoding.stream import Smoothing, StreamDecoder
from emgtl.errors import EmgtlError
from emgtl.live._base import Chunk, Say, Source
from emgtl.live._running import RunningDecoder
from emgtl.live._sinks import Outlet, Output, Sink


class Decoding:
    """It adapts only while `adapt` is on, and keeps what it has learnt while that is off.

    `gate` is a strictness, or 0 for none. A decoder that cannot adapt has no gate either.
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
    ) -> None:
        self._sinks = sinks
        self.name, self._say, self._original = name, say, decoder
        self.classes = decoder.gestures
        self.can_adapt = decoder.signal_model is not None
        self.of_others = decoder.signal_model is not None and not decoder.signal_model.oriented
        self.smoothing, self.adapt, self.gate = smoothing, adapt and self.can_adapt, gate * self.can_adapt
        self._outlets: list[Outlet] = []
        self.forget()
        if self.adapt:
            for warning in decoder.adapting_warnings():
                say(f"Warning: {warning}")

    def forget(self) -> None:
        """Start again from the calibration."""
        old = self._original
        rest = NO_REST if old.rest is None else old.recipe.classes[old.rest]
        self._use(Decoder(old.checkpoint, self.name, adapt=self.can_adapt, classes=self.classes, rest=rest))

    def ignore(self, activity: np.ndarray) -> None:
        """Take these samples × channels as the gate's background, until `forget`."""
        self._use(self.decoder.with_background([activity]))

    def _use(self, decoder: Decoder) -> None:
        self.decoder, adapt = decoder, None if self.adapt else False
        # The page shows a fault for as long as it lasts, which a notice would not.
        session = StreamDecoder(
            decoder, self.smoothing, adapt=adapt, check_fit=True, gate=self.gate, on_fault=lambda text: None
        )
        self.running = RunningDecoder(session, [*self._sinks, *self._outlets], self._say)
        self._latest: Output | None = None

    def switch(self, smoothing: Smoothing, adapt: bool, gate: float = 0) -> None:
        self.smoothing, self.adapt, self.gate = smoothing, adapt and self.can_adapt, gate * self.can_adapt
        self.running.session.switch(smoothing, None if self.adapt else False, self.gate)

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
        self._latest = outputs[-1] if outputs else self._latest if chunk.usable else None
        return outputs

    def state(self) -> dict[str, Any]:
        switches = {"adapt": self.adapt, "smooth": self.smoothing.smooth, "canAdapt": self.can_adapt}
        background = self.decoder.checkpoint.background is not None
        gate = {"gate": bool(self.gate), "background": background, "ofOthers": self.of_others}
        return switches | gate | {"name": self.name, "classes": self.classes, "ring": self.decoder.recipe.ring}

    def view(self) -> dict[str, Any] | None:
        """The latest decision, unless that is too old to be true still."""
        session, latest = self.running.session, self._latest
        if latest is None or not 0 <= self.running.time - latest.decision.time + 1e-6 < 1 + self.decoder.step_seconds:
            return None
        found, why = session.placement, rejection(latest.decision, self.smoothing.reject)
        probabilities = session.probabilities[self.decoder.allowed] * (why != "signal")
        return latest.decision._asdict() | {
            "effort": latest.effort,
            "probabilities": probabilities.astype(float).round(3).tolist(),
            "rejection": why,
            "fault": session.fault,
            "placement": found and found._asdict() | {"sure": found.certainty >= SURE},
            "misfit": bool(session.misfit),
        }

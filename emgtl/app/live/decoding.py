"""The decoder that the page is trying, with its switches."""

from collections.abc import Sequence
from typing import Any

from emgtl.datasets._annotations import NO_REST
from emgtl.decoding.adapting import SURE
from emgtl.decoding.decoder import Decoder
from emgtl.decoding.inputs import check_signal
from emgtl.decoding.stream import Smoothing, StreamDecoder
from emgtl.errors import EmgtlError
from emgtl.live._base import Chunk, Say, Source
from emgtl.live._running import RunningDecoder
from emgtl.live._sinks import Outlet, Output


class Decoding:
    """It adapts only while `adapt` is on, and keeps what it has learnt while that is off."""

    def __init__(self, name: str, decoder: Decoder, smoothing: Smoothing, adapt: bool, say: Say) -> None:
        self.name, self._say = name, say
        self.classes = decoder.gestures
        self.can_adapt = decoder.signal_model is not None
        self.decoder, self.smoothing, self.adapt = decoder, smoothing, adapt and self.can_adapt
        self._outlets: list[Outlet] = []
        self.forget()
        if self.adapt:
            for warning in decoder.adapting_warnings():
                say(f"Warning: {warning}")

    def forget(self) -> None:
        """Start again from the calibration."""
        old = self.decoder
        rest = NO_REST if old.rest is None else old.recipe.classes[old.rest]
        self.decoder = Decoder(old.checkpoint, self.name, adapt=self.can_adapt, classes=self.classes, rest=rest)
        session = StreamDecoder(self.decoder, self.smoothing, adapt=None if self.adapt else False, check_fit=True)
        self.running = RunningDecoder(session, self._outlets, self._say)
        self._latest: Output | None = None

    def switch(self, smoothing: Smoothing, adapt: bool) -> None:
        self.smoothing, self.adapt = smoothing, adapt and self.can_adapt
        self.running.session.switch(smoothing, None if self.adapt else False)

    def publish(self, name: str | None) -> None:
        """Send the decisions as the LSL stream of that name, or with None as none."""
        self._outlets = (self._outlets or [Outlet(name, self.decoder)]) if name else []
        self.running.sinks = [*self._outlets]

    def unfit(self, source: Source) -> str | None:
        """Why it cannot decode that source, if it cannot."""
        try:
            check_signal(self.decoder, source.name, source.channels, source.rate)
        except EmgtlError as error:
            return str(error)
        return None

    def push(self, chunk: Chunk) -> Sequence[Output]:
        outputs = self.running.push(chunk)
        self._latest = outputs[-1] if outputs else self._latest
        return outputs

    def state(self) -> dict[str, Any]:
        switches = {"adapt": self.adapt, "smooth": self.smoothing.smooth, "canAdapt": self.can_adapt}
        return switches | {"name": self.name, "classes": self.classes, "ring": self.decoder.recipe.ring}

    def view(self) -> dict[str, Any] | None:
        """The latest decision, unless that is too old to be true still."""
        session, latest = self.running.session, self._latest
        if latest is None or not 0 <= self.running.time - latest.decision.time + 1e-6 < 1 + self.decoder.step_seconds:
            return None
        found = session.placement
        return latest.decision._asdict() | {
            "effort": latest.effort,
            "probabilities": session.probabilities[self.decoder.allowed].astype(float).round(3).tolist(),
            "placement": found and found._asdict() | {"sure": found.certainty >= SURE},
            "misfit": bool(session.misfit),
        }

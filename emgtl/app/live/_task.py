"""What the page does differently for held gestures, brief ones and continuous control."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import Any, ClassVar

import numpy as np

from emgtl.app._rejection import rejection
from emgtl.app.live._decoder_test import DecoderTest
from emgtl.app.live._saved import Plan, Session
from emgtl.app.live.cues import Recorder, Save
from emgtl.app.live.settings import LiveSettings
from emgtl.app.live.takes import Row
from emgtl.decoding.decoder import Decoder
from emgtl.live._base import Say
from emgtl.live._running import RunningDecoder
from emgtl.live._sinks import Output
from emgtl.transfer._wearer import Wearer

Places = Sequence[tuple[int, str]]  # each take's repetition and gesture


class Display:
    """What the step Try shows of a running decoder."""

    def __init__(self, running: RunningDecoder) -> None:
        self._running, self._session = running, running.session
        self._latest: Output | None = None

    def push(self, outputs: Sequence[Output], usable: bool) -> None:
        self._latest = outputs[-1] if outputs else self._latest if usable else None

    def state(self) -> dict[str, Any]:
        """What stays the same from frame to frame."""
        return {}

    def view(self) -> dict[str, Any] | None:
        """The latest decision, unless that is too old to be true still."""
        session, latest = self._session, self._latest
        age = self._running.time - latest.decision.time + 1e-6 if latest else -1
        if latest is None or not 0 <= age < 1 + session.decoder.step_seconds:
            return None
        why = rejection(latest.decision, session.smoothing.reject)
        own = {"effort": latest.effort, "probabilities": self._probabilities(why), "rejection": why}
        return latest.decision._asdict() | own

    def _probabilities(self, why: str | None) -> list[float]:
        probabilities = self._session.probabilities[self._session.decoder.allowed] * (why not in ("signal", "asleep"))
        return probabilities.astype(float).round(3).tolist()


class Task(ABC):
    words: ClassVar[str]  # what a session of it has takes of
    fewest: ClassVar[int] = 1  # gestures that a decoder needs
    has_rest: ClassVar[bool] = False  # among its gestures
    overrides: ClassVar[tuple[str, ...]]  # with which `emgtl calibrate` does what the page's button does
    filters: ClassVar[frozenset[str]]  # the keys of `Smoothing` that its decoders honour
    display: ClassVar[type[Display]] = Display
    test: ClassVar[type[DecoderTest]]

    @abstractmethod
    def plan(self, lines: Sequence[str], rest: str | None, session: Session) -> dict[str, Any]:
        """The fields of a `Plan` that follow from what the user has typed for that session."""

    def seconds(self, settings: LiveSettings) -> tuple[float, float, float]:
        """Of a take's countdown, of the time after the cue that is left out, and of the rest."""
        return settings.countdown, 0.0, settings.take

    @abstractmethod
    def recorder(
        self, places: Places, plan: Plan, rate: float, settings: LiveSettings, save: Save, say: Say
    ) -> Recorder: ...

    def marks(self, take: np.ndarray, channels: int, rate: float) -> dict[str, Any]:
        """What the picture of a take shows beside its amplitude."""
        return {}

    def reading(self, rows: Sequence[Row]) -> dict[str, Any]:
        """The keys with which a folder of these takes is read."""
        return {}

    @abstractmethod
    def calibrate(self, wearer: Wearer, rows: Sequence[Row]) -> tuple[Decoder, dict[str, Any]]:
        """The decoder, and its held-out scores."""

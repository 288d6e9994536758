"""Brief gestures on the page."""

from collections import deque
from collections.abc import Sequence
from typing import Any

import numpy as np

from emgtl.app.live._event_test import EventTest
from emgtl.app.live._saved import Plan, Session
from emgtl.app.live._task import Display, Places, Task
from emgtl.app.live.cues import Recorder, Save, faulty
from emgtl.app.live.scope import shows_envelope
from emgtl.app.live.settings import LiveSettings
from emgtl.app.live.takes import Row, gesture_names
from emgtl.datasets._annotations import NO_REST, is_rest
from emgtl.decoding.decoder import Decoder
from emgtl.errors import EmgtlError
from emgtl.live._base import Say
from emgtl.live._running import RunningDecoder
from emgtl.live._sinks import Output
from emgtl.transfer._event_wearer import BurstTimes, EventWearer, find_burst
from emgtl.transfer._wearer import Wearer

_LEAD_S = 0.5  # of the countdown, which a take keeps for a gesture that comes early
_EDGE_S = 0.15  # a burst that ends this near the end of its take has not ended
_LISTED = 4  # events


def _burst(take: np.ndarray, rate: float) -> BurstTimes | None:
    return find_burst(take, rate, bool(shows_envelope(take, rate)))


class BurstRecorder(Recorder):
    _least = 1.0  # the gap may have been in the burst

    @property
    def _first(self) -> float:
        return self.pause - _LEAD_S

    def _judged(self, signal: np.ndarray, rows: np.ndarray) -> tuple[np.ndarray, list[str]]:
        take = signal[rows]
        burst, notes = _burst(take, self.rate), faulty(take, signal, self.rate, clipping=False)
        if burst is None:
            return take, [*notes, "no burst found"]
        return take, notes + ["not over in time"] * (burst.end > len(take) / self.rate - _EDGE_S)


class EventDisplay(Display):
    """The latest events. They are numbered, since a slow page skips frames and must still flash each new one."""

    def __init__(self, running: RunningDecoder) -> None:
        super().__init__(running)
        self._events: deque[Output] = deque(maxlen=_LISTED)
        self._usable = False

    def push(self, outputs: Sequence[Output], usable: bool) -> None:
        self._events.extendleft(outputs)
        self._usable = usable

    def view(self) -> dict[str, Any] | None:
        if not self._usable:
            return None
        session, events = self._session, self._events
        why = "asleep" if session.awake is False else "signal" if session._check.rejects else None
        return {
            "events": [one.decision._asdict() | {"age": self._running.time - one.decision.time} for one in events],
            "count": self._running.decisions,
            "ignored": session.ignored,
            "label": events[0].decision.label if events else None,
            "effort": events[0].effort if events and not why else 0.0,
            "probabilities": self._probabilities(why),
            "rejection": why,
        }


class Brief(Task):
    words = "brief gestures"
    overrides = ("task=events",)
    filters = frozenset({"reject"})
    display, test = EventDisplay, EventTest

    def plan(self, lines: Sequence[str], rest: str | None, session: Session) -> dict[str, Any]:
        names = session.spelt(gesture_names(lines, self.fewest))
        if idle := [name for name in names if is_rest(name)]:
            raise EmgtlError(f"Brief gestures need no takes of {idle[0]}, since each take has some. Leave it out.")
        return {"gestures": names, "rest": NO_REST}

    def recorder(
        self, places: Places, plan: Plan, rate: float, settings: LiveSettings, save: Save, say: Say
    ) -> Recorder:
        return BurstRecorder(places, rate, self.seconds(settings), save, say)

    def marks(self, take: np.ndarray, channels: int, rate: float) -> dict[str, Any]:
        burst = _burst(take, rate)
        return {"burst": burst and burst._asdict()}

    def reading(self, rows: Sequence[Row]) -> dict[str, Any]:
        return {"markers": True}

    def calibrate(self, wearer: Wearer, rows: Sequence[Row]) -> tuple[Decoder, dict[str, Any]]:
        assert isinstance(wearer, EventWearer)
        gestures, tally = wearer.found.gestures, wearer.tally
        scores = {"classes": gestures, "confusion": tally.confusion(gestures), "how": wearer.how, **tally.outcomes()}
        return wearer.decoder(wearer.corpus.classes), scores

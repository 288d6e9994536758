"""The cued test of brief gestures. One is right if it gives exactly one event, and that has its name."""

from collections.abc import Sequence
from statistics import median
from typing import Any, NamedTuple

from emgtl.app.live._decoder_test import TEST_VERSION, DecoderTest
from emgtl.decoding._events import as_events
from emgtl.evaluation._events import Cue, Event, Tally
from emgtl.live._base import Chunk

_RESTING = ""  # no gesture has that name


class EventTrial(NamedTuple):
    gesture: str
    rest_s: float  # before the cue
    events: list[Event]  # of the rest too, with their times in seconds from the cue
    ignored: int  # bursts after the cue that were rejected


def tally_of(trials: Sequence[EventTrial]) -> Tally:
    """An event belongs to the gesture if its peak came after the cue, and else to the rest."""
    tally = Tally()
    for gesture, rest_s, events, _ in trials:
        within = [event._replace(peak=max(event.peak, -rest_s)) for event in events]
        tally.add(within, [Cue(-rest_s, 0, _RESTING), Cue(0, float("inf"), gesture)], [_RESTING])
    return tally


def summarise_events(trials: Sequence[EventTrial]) -> dict[str, Any]:
    tally = tally_of(trials)
    return {
        "trials": len(trials),
        **tally.outcomes(),
        "median_delay_s": median(tally.delays) if tally.delays else None,  # from the peak, of those that are right
        "rest_s": tally.rest_seconds,
        "events_in_rest": tally.in_rest,
        "ignored": sum(trial.ignored for trial in trials),
    }


class EventTest(DecoderTest):
    """A trial always takes its whole time, or a second event would go unseen."""

    rest_s, limit_s = 2.0, 3.5

    def _begin(self) -> None:
        super()._begin()
        self._ignored: int | None = None  # when the cue appeared

    def _is_spoilt(self, chunk: Chunk) -> bool:
        return super()._is_spoilt(chunk) or (chunk.gap is not None and self.cue is not None)  # it ends any burst

    def _ended(self, cue: str, is_late: bool) -> EventTrial | None:
        ignored = self._running.session.ignored
        self._ignored = ignored if self._ignored is None else self._ignored
        if not is_late:
            return None
        events = as_events([output.decision for output in self._outputs])
        timed = [one._replace(time=self._from_cue(one.time), peak=self._from_cue(one.peak)) for one in events]
        return EventTrial(cue, round(self._shown, 4), timed, ignored - self._ignored)

    def view(self) -> dict[str, Any]:
        return super().view() | {"events": [output.decision.label for output in self._outputs]}

    def _scores(self) -> dict[str, Any]:
        own = {name: [trial for trial in self.trials if trial.gesture == name] for name in self._cued}
        gestures = [{"gesture": name, **summarise_events(trials)} for name, trials in own.items() if trials]
        return {
            "format": TEST_VERSION,
            "task": "events",
            "summary": summarise_events(self.trials),
            "gestures": gestures,
        }

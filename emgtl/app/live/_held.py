"""Held gestures on the page."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from emgtl.app.live._saved import Plan, Session
from emgtl.app.live._task import Places, Task
from emgtl.app.live.cued_test import CuedTest
from emgtl.app.live.cues import Recorder, Save
from emgtl.app.live.settings import LiveSettings
from emgtl.app.live.takes import Row, gesture_names
from emgtl.datasets._annotations import NO_REST, stated_rest
from emgtl.decoding.decoder import Decoder
from emgtl.live._base import Say
from emgtl.transfer._wearer import Wearer


class Held(Task):
    words, fewest, has_rest = "held gestures", 2, True
    overrides = ("model=discriminant",)
    filters = frozenset({"smooth", "vote", "reject"})
    test = CuedTest

    def plan(self, lines: Sequence[str], rest: str | None, session: Session) -> dict[str, Any]:
        names = session.spelt(gesture_names(lines))
        return {"gestures": names, "rest": stated_rest([*names, *session.gestures], rest) or NO_REST}

    def seconds(self, settings: LiveSettings) -> tuple[float, float, float]:
        return settings.countdown, settings.reaction, settings.take

    def recorder(
        self, places: Places, plan: Plan, rate: float, settings: LiveSettings, save: Save, say: Say
    ) -> Recorder:
        return Recorder(places, rate, self.seconds(settings), save, say, plan.rest or settings.rest)

    def calibrate(self, wearer: Wearer, rows: Sequence[Row]) -> tuple[Decoder, dict[str, Any]]:
        classes, turns = wearer.corpus.classes, wearer.turns
        counts = np.zeros((len(classes),) * 2, dtype=int)
        for labels, logits in zip(turns.labels, turns.logits, strict=True):
            np.add.at(counts, (labels, logits.argmax(1)), 1)
        scores = {"classes": classes, "confusion": counts.tolist(), "how": turns.how}
        return wearer.decoder(classes, wearer.held_out().temperature), scores

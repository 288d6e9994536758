"""Which holds of a stream are learnt from, and which of them are plainly rest."""

from collections.abc import Mapping

import numpy as np

from emgtl._utils._parts import part, prefixed
from emgtl.dsp.adaptation._intent import Intent
from emgtl.dsp.adaptation._loudness import Loudness
from emgtl.dsp.adaptation._rest_level import RestLevel
from emgtl.dsp.adaptation.holds import Hold, HoldFinder, Lesson
from emgtl.dsp.adaptation.model import SignalModel
from emgtl.dsp.adaptation.search import NO_GESTURE


class Lessons:
    """The arguments are those of `Adapter`. Every hold teaches, except behind a gate, where only deliberate ones do."""

    def __init__(self, model: SignalModel, step: float, channels: int, rest: int | None, levels: bool = False) -> None:
        self.finder = HoldFinder(model, step)
        loudness = Loudness.of(model, channels, levels) if channels else None
        self.intent = Intent(channels, loudness, step) if loudness else None
        has_rest = rest is not None and model.known[rest]
        self.rest_level = RestLevel(model, loudness, step, rest) if loudness and rest is not None and has_rest else None
        self._rest, self._rest_label = rest, int(model.known[:rest].sum())
        # A calibration knows the wearer's rest better than a level does, so there the level only helps to judge intent.
        self.deciding_level = None if model.oriented else self.rest_level
        self._gated = False

    def push(self, features: np.ndarray, accepted: int | None) -> Lesson | None:
        """Add a window, and the class that a gate `accepted`, or NO_GESTURE. Returns a hold due to teach."""
        hold, self._gated = self.finder.push(features), accepted is not None
        lesson = hold and self._lesson(hold)
        if self.rest_level and accepted != NO_GESTURE:
            self.rest_level.push(features)
        if self.intent and accepted is not None:
            is_gesture = accepted not in (NO_GESTURE, self._rest)
            return self.intent.push(features, is_gesture, self.finder.count == 1, lesson)
        return lesson

    def ongoing(self) -> Lesson | None:
        """The hold that has not ended yet, unless it is not to be trusted."""
        hold = self.finder.current()
        return None if self._gated and self.intent and not self.intent.trusts(hold) else self._lesson(hold)

    def _lesson(self, hold: Hold) -> Lesson:
        """A quiet hold is rest, so that no gesture is learnt from it."""
        level = self.rest_level if self._gated else self.deciding_level
        quiet = level and level.is_rest(hold.mean, trusted=self._gated)
        return Lesson(hold, self._rest_label if quiet else None)

    def _parts(self) -> dict[str, Intent | RestLevel]:
        return {name: own for name, own in (("intent.", self.intent), ("rest.", self.rest_level)) if own}

    def state(self) -> dict[str, np.ndarray]:
        return {key: array for name, own in self._parts().items() for key, array in prefixed(name, own.state()).items()}

    def restore(self, state: Mapping[str, np.ndarray]) -> None:
        for name, own in self._parts().items():
            if saved := part(name, state):
                own.restore(saved)

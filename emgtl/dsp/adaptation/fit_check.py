"""Whether a signal still fits the calibration."""

import numpy as np

from emgtl.dsp.adaptation._certainty import Certainty
from emgtl.dsp.adaptation._lessons import Lessons
from emgtl.dsp.adaptation.model import SignalModel, linear_rule
from emgtl.dsp.adaptation.search import NO_GESTURE, Placement, Search

_WIDTH = 24
_HOLDS = 40  # it then starts again, so that it notices a later change
_MISTAKEN_HOLDS, _MISTAKEN_GESTURES = 2, 2


class FitCheck:
    """Explains the holds as an adapter would, at a fraction of its cost, and counts where the calibration disagrees."""

    def __init__(
        self, model: SignalModel, step: float, *, channels: int = 0, rest: int | None = None, levels: bool = False
    ) -> None:
        self._search, self._lessons = Search(model), Lessons(model, step, channels, rest, levels)
        self._certainty = Certainty(self._search, bool(model.oriented), step)
        self._weight, self._bias = (array[model.known] for array in linear_rule(model))
        self._beam = self._search.start()
        self._decided: list[int] = []

    def push(self, features: np.ndarray, accepted: int | None = None) -> bool:
        """Add one window's features. The result is true if they end a hold that shows the signal not to fit."""
        self._certainty.push(features)
        if (lesson := self._lessons.push(features, accepted)) is None:
            return False
        hold = lesson.hold
        if len(self._decided) == _HOLDS:
            self._beam, self._decided = self._search.start(), []
        self._beam = self._search.extend(self._beam, *hold, _WIDTH)
        self._decided.append(int((self._weight @ hold.mean + self._bias).argmax()))
        labels = self._beam.labels[0]
        counts = np.bincount(labels - NO_GESTURE)
        wrong = np.bincount(labels - NO_GESTURE, weights=labels != self._decided)
        mistaken = (wrong >= _MISTAKEN_HOLDS) & (wrong > counts / 2)
        return bool(mistaken[1:].sum() >= _MISTAKEN_GESTURES or wrong[0] >= _HOLDS / 4)

    @property
    def placement(self) -> Placement | None:
        return self._certainty.placement(self._beam)

"""What an adapter learns from: the holds of a stream, with those that are plainly rest labelled so."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from emgtl.dsp._rest_level import RestLevel
from emgtl.dsp.adaptation.holds import Hold, HoldFinder
from emgtl.dsp.adaptation.model import SignalModel

_NO_LABEL = -1


class Lesson(NamedTuple):
    hold: Hold
    label: int | None = None  # its place among the known classes, if that is certain


def pack(lessons: list[Lesson]) -> dict[str, np.ndarray]:
    return {
        "holds": np.array([hold.mean for hold, _ in lessons], dtype=np.float32),
        "windows": np.array([hold.windows for hold, _ in lessons]),
        "labels": np.array([_NO_LABEL if label is None else label for _, label in lessons], dtype=np.int64),
    }


def unpack(state: Mapping[str, np.ndarray]) -> list[Lesson]:
    holds = list(map(Hold, state["holds"], state["windows"].tolist()))
    labels = state["labels"].tolist() if "labels" in state else [_NO_LABEL] * len(holds)  # older states have none
    return [Lesson(hold, None if label == _NO_LABEL else label) for hold, label in zip(holds, labels, strict=True)]


def prefixed(prefix: str, state: Mapping[str, np.ndarray]) -> dict[str, np.ndarray]:
    return {f"{prefix}.{name}": array for name, array in state.items()}


def part(prefix: str, state: Mapping[str, np.ndarray]) -> dict[str, np.ndarray]:
    """The inverse of `prefixed`."""
    return {name.removeprefix(f"{prefix}."): array for name, array in state.items() if name.startswith(f"{prefix}.")}


class Lessons:
    """Every hold is a lesson. With a `rest_level`, the quiet ones are rest, so that no gesture is learnt from them."""

    interrupted = False  # whether the wearer has stopped making gestures; only a subclass can tell

    def __init__(self, model: SignalModel, step: float, rest_level: RestLevel | None = None) -> None:
        self.finder, self.rest_level = HoldFinder(model, step), rest_level
        self._rest = int(model.known[: rest_level.rest].sum()) if rest_level else None

    def push(self, features: np.ndarray) -> Lesson | None:
        """Add a window. Returns a hold to learn from, if there is one."""
        hold = self.finder.push(features)
        lesson = None if hold is None else self._lesson(hold)
        if self.rest_level:
            self.rest_level.push(features)
        return lesson

    def ongoing(self) -> Lesson | None:
        """The hold that has not ended yet, unless it is not to be trusted."""
        return self._lesson(self.finder.current())

    def _lesson(self, hold: Hold) -> Lesson:
        return Lesson(hold, self._rest if self.rest_level and self.rest_level.quietness(hold.mean) > 0 else None)

    def state(self) -> dict[str, np.ndarray]:
        return prefixed("rest", self.rest_level.state()) if self.rest_level else {}

    def restore(self, state: Mapping[str, np.ndarray]) -> None:
        if self.rest_level and (own := part("rest", state)):
            self.rest_level.restore(own)

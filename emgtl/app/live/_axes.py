"""The axes of continuous control, and the gestures that move them."""

import re
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from emgtl.app.live.takes import MAX_NAME, gesture_names
from emgtl.datasets._annotations import plain_name
from emgtl.datasets._targets import cue_of
from emgtl.decoding.decoder import Decoder
from emgtl.decoding.stream import Decision
from emgtl.errors import EmgtlError

MAX_AXES = 4
Directions = Mapping[str, str]  # each gesture's axis, followed by + or -
Points = Mapping[str, Sequence[float]]  # each gesture's value on every axis
_AXIS = re.compile(rf"(?!(time|emg\d+|nan|inf(inity)?)$)[^\W\d_][\w ]{{0,{MAX_NAME - 1}}}", re.IGNORECASE)
_EXAMPLE = "as in bend: flexion, extension"


def axes_of(directions: Directions) -> list[str]:
    return list(dict.fromkeys(direction[:-1] for direction in directions.values()))


def points_of(directions: Directions) -> dict[str, list[float]]:
    axes = axes_of(directions)
    return {
        name: [float(f"{way[-1]}1") if way[:-1] == axis else 0.0 for axis in axes] for name, way in directions.items()
    }


def read_axes(lines: Sequence[str]) -> tuple[list[str], dict[str, str]]:
    """All the gestures, and the single ones' directions. A line is an axis with its gestures, or a combination."""
    singles: list[tuple[str, str]] = []
    axes = [line.split(":", 1) for line in lines if ":" in line]
    if not 1 <= len(axes) <= MAX_AXES:
        raise EmgtlError(f"Name from 1 to {MAX_AXES} axes, one on each line, {_EXAMPLE}.")
    for axis, named in ((axis.strip(), named.split(",")) for axis, named in axes):
        if not _AXIS.fullmatch(axis):  # it heads a column of the takes
            raise EmgtlError(
                f"An axis cannot be called {axis[:MAX_NAME]!r}. Begin with a letter, and use up to {MAX_NAME} letters, "
                "digits and spaces. The names of the takes' other columns, time and emg0 onwards, are taken."
            )
        if plain_name(axis) in (plain_name(way[:-1]) for _, way in singles):
            raise EmgtlError(f"The axis {axis} is named twice. Give each axis one line.")
        if len(named) > 2 or not all(name.strip() for name in named):
            raise EmgtlError(f"Give the axis {axis} one gesture, or two opposite ones, {_EXAMPLE}.")
        singles += [(name, axis + sign) for name, sign in zip(named, "+-", strict=False)]
    names = gesture_names([*(name for name, _ in singles), *(line for line in lines if ":" not in line)], 1)
    directions = {name: way for name, (_, way) in zip(names, singles, strict=False)}
    for name in names[len(singles) :]:
        point = cue_of(name, points_of(directions))
        if point is None or np.count_nonzero(point) < 2 or np.abs(point).max() > 1:
            raise EmgtlError(
                f"{name} is no axis, and joins no gestures of different axes. Write an axis {_EXAMPLE}, and a "
                "combination as in flexion+fist."
            )
    return names, directions


class Control:
    """What a regression's outputs mean to a cursor.

    Attributes:
        ways: For each target, the signs in which the calibration has moved it.
        points: The gesture for each of those. One that the decoder has no name for is called after its target.
    """

    def __init__(self, decoder: Decoder) -> None:
        self._shaping, about = decoder.shaping, decoder.checkpoint.about  # type: ignore[attr-defined]
        self.targets = decoder.recipe.classes
        reached = zip(self._shaping.high, self._shaping.low, strict=True)
        self.ways = [[sign for sign, end in zip((1, -1), ends, strict=True) if end] for ends in reached]
        named = {tuple(point): name for name, point in (about.get("directions") or about["cues"]).items()}
        self.points: dict[str, Sequence[float]] = {}
        self._ends: list[dict[int, str]] = [{} for _ in self.targets]
        for at, (target, ways) in enumerate(zip(self.targets, self.ways, strict=True)):
            for sign in ways:
                point = tuple(float(sign * (other == at)) for other in range(len(self.targets)))
                self._ends[at][sign] = name = named.get(point, target + " −" * (sign < 0))
                self.points[name] = point

    @property
    def shown(self) -> list[int]:
        """The places of the one or two targets that move the cursor."""
        return [at for at, ways in enumerate(self.ways) if ways][:2]

    def shares(self, decision: Decision) -> np.ndarray:
        """Of each target: 0 at rest and when rejected, and 1 at the calibration's furthest."""
        if decision.label:
            return np.zeros(len(self.targets))
        return (np.array(decision.values) - self._shaping.rest) / self._shaping.span

    def state(self) -> dict[str, Any]:
        ends = zip(self.targets, self._ends, strict=True)
        axes = [{"name": name, "positive": own.get(1), "negative": own.get(-1)} for name, own in ends]
        return {"axes": axes, "shown": self.shown}

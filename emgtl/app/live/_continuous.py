"""Continuous control on the page."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from emgtl.app.live._axes import Control, Points, axes_of, points_of, read_axes
from emgtl.app.live._reach_test import ReachTest
from emgtl.app.live._saved import Plan, Session, directions_in
from emgtl.app.live._task import Display, Places, Task
from emgtl.app.live.cues import Recorder, Save, faulty
from emgtl.app.live.scope import amplitude_course
from emgtl.app.live.settings import LiveSettings
from emgtl.app.live.takes import Row
from emgtl.datasets._annotations import NO_REST, is_rest
from emgtl.datasets._targets import cue_of
from emgtl.decoding.decoder import Decoder
from emgtl.errors import EmgtlError
from emgtl.evaluation._regression import at_rest, r_squared
from emgtl.live._base import Say
from emgtl.live._running import RunningDecoder
from emgtl.models.checkpoint import Checkpoint
from emgtl.transfer._regression_wearer import RegressionWearer
from emgtl.transfer._wearer import Wearer

# The target's course: shares of the take, and its strength at each. It rests, rises, stays, falls and rests.
_TIMES, _STRENGTHS = (0, 0.125, 0.4375, 0.5625, 0.875, 1), (0, 0, 1, 1, 0, 0)
_FOLLOW_S = 8.0
_FOLLOWED = 0.6  # the least correlation of the signal's amplitude with the target
_COLUMNS, _TRACED = 40, 600  # points in the picture of a take, and of the held-out traces


def _strengths(take: np.ndarray, channels: int) -> np.ndarray:
    """The target's, in each column of the take's picture."""
    return np.array([part.mean() for part in np.array_split(np.abs(take[:, channels:]).max(1), _COLUMNS)])


class TargetRecorder(Recorder):
    """The wearer follows a target out along each gesture's direction and back. A take ends in a column an axis."""

    def __init__(
        self, places: Places, rate: float, seconds: tuple[float, float, float], save: Save, say: Say, points: Points
    ) -> None:
        super().__init__(places, rate, seconds, save, say)
        self._points = points

    def _target(self, times: np.ndarray) -> np.ndarray:
        strengths = np.interp((times - self.pause) / self.hold, _TIMES, _STRENGTHS)
        point = cue_of(self.gestures[self.at], self._points)
        assert point is not None
        return np.outer(strengths, point) + 0.0

    @property
    def target(self) -> np.ndarray:
        """Where it is now on each axis."""
        return self._target(np.array([self.time]))[0]

    def view(self) -> dict[str, Any]:
        course = list(zip(_TIMES, _STRENGTHS, strict=True))
        return super().view() | {"course": course, "strength": float(np.abs(self.target).max())}

    def _judged(self, signal: np.ndarray, rows: np.ndarray) -> tuple[np.ndarray, list[str]]:
        take = np.hstack([signal[rows], self._target(rows / self.rate).round(4)])
        levels = amplitude_course(signal[rows], self.rate, _COLUMNS)
        followed = np.ptp(levels) > 0 and np.corrcoef(levels, _strengths(take, signal.shape[1]))[0, 1] >= _FOLLOWED
        notes = faulty(signal[rows], signal, self.rate, clipping=False)
        return take, notes + ["did not follow the target"] * (not followed)


class CursorDisplay(Display):
    def __init__(self, running: RunningDecoder) -> None:
        super().__init__(running)
        self._control = Control(running.session.decoder)

    def state(self) -> dict[str, Any]:
        session = self._session
        lag = session.decoder.lag if session.smoothing.lag is None else session.smoothing.lag  # type: ignore[attr-defined]
        return self._control.state() | {"lag": lag}

    def view(self) -> dict[str, Any] | None:
        if self._latest is None or (view := super().view()) is None:
            return None
        decision = self._latest.decision
        return view | {"values": decision.values, "shares": self._control.shares(decision).round(3).tolist()}


class Continuous(Task):
    words = "continuous control"
    overrides = ("task=regression",)
    filters = frozenset({"lag"})
    display, test = CursorDisplay, ReachTest

    def plan(self, lines: Sequence[str], rest: str | None, session: Session) -> dict[str, Any]:
        names, directions = read_axes(lines)
        if idle := [name for name in names if is_rest(name)]:
            raise EmgtlError(f"Every axis is 0 at rest, and each take has some. Leave {idle[0]} out.")
        directions = dict(zip(session.spelt(list(directions)), directions.values(), strict=True))
        old = session.plan.directions if session.plan and session.takes else directions  # its columns are settled
        if not old.items() <= directions.items() or axes_of(old) != axes_of(directions):
            raise EmgtlError(f"{session.name} has takes of other axes. Name them as before, or choose a new session.")
        return {"gestures": session.spelt(names), "rest": NO_REST, "directions": directions}

    def seconds(self, settings: LiveSettings) -> tuple[float, float, float]:
        return settings.countdown, 0.0, settings.follow or _FOLLOW_S

    def recorder(
        self, places: Places, plan: Plan, rate: float, settings: LiveSettings, save: Save, say: Say
    ) -> Recorder:
        points = points_of(plan.directions)
        if unknown := [name for _, name in places if cue_of(name, points) is None]:
            raise EmgtlError(f"{unknown[0]} is on none of this session's axes. Choose a new session.")
        return TargetRecorder(places, rate, self.seconds(settings), save, say, points)

    def marks(self, take: np.ndarray, channels: int, rate: float) -> dict[str, Any]:
        return {"target": _strengths(take, channels).round(2).tolist() if take.shape[1] > channels else []}

    def reading(self, rows: Sequence[Row]) -> dict[str, Any]:
        if not (axes := axes_of(directions_in(rows))):
            raise EmgtlError("A decoder needs takes of an axis's own gestures. Record them.")
        return {"targets": tuple(axes)}

    def calibrate(self, wearer: Wearer, rows: Sequence[Row]) -> tuple[Decoder, dict[str, Any]]:
        assert isinstance(wearer, RegressionWearer)
        stored = wearer.decoder(wearer.corpus.classes).checkpoint
        decoder = Decoder(Checkpoint(stored.arrays, {**stored.about, "directions": points_of(directions_in(rows))}))
        turns, shaping, how, notes = wearer.held_out_turns
        if shaping is None:
            return decoder, {
                "axes": [],
                "warnings": notes,
            }
        if len({row["repetition"] for row in rows}) == 1:  # which is cut into stretches of time
            how = "a part of every take"
            notes = [
                *notes,
                "With one repetition no whole take can be held out, so the score says little. Record a second.",
            ]
        values = np.concatenate([turn.values[turn.scored] for turn in turns])
        targets, every = np.concatenate([turn.targets[turn.scored] for turn in turns]), len(values) // _TRACED + 1
        axes = [
            {
                "name": name,
                "r2": float(score) if np.isfinite(score) else None,
                "target": targets[::every, at].astype(float).round(2).tolist(),
                "output": values[::every, at].astype(float).round(2).tolist(),
            }
            for at, (name, score) in enumerate(zip(decoder.recipe.classes, r_squared(values, targets), strict=True))
        ]
        return decoder, {
            "axes": axes,
            "windows": len(values),
            "how": how,
            "warnings": notes,
            **at_rest(values, targets, shaping),
        }

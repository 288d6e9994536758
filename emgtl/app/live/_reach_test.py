"""The target-reaching test of continuous control, after Fitts. Lengths are shares of the way from centre to edge."""

from collections.abc import Sequence
from itertools import product
from typing import Any, NamedTuple

import numpy as np

from emgtl.app.live._axes import Control
from emgtl.app.live._decoder_test import TEST_VERSION, DecoderTest
from emgtl.errors import EmgtlError

DWELL_S = 1.0
SPEED = 1.0  # a second, at the full scale of the calibration
_DISTANCES, _WIDTHS = (0.5, 0.8), (0.14, 0.28)
_ROUND = 8  # trials
_SETTLE_S = 1.0  # at the start of each rest, in which the wearer lets go
_ROUNDING = 1e-6


class Target(NamedTuple):
    centre: list[float]  # on one axis or two
    width: float  # its diameter


class ReachTrial(NamedTuple):
    centre: list[float]
    width: float
    difficulty: float  # log2(distance / width + 1), in bits
    time_s: float | None  # from the cue to the start of the stay that completed it; None if none did
    overshoots: int  # how often the cursor left the target
    path_efficiency: float | None  # the straight line to where it ended, over the length of its path
    rest_s: float  # of the scored part of the rest before the cue
    moving_s: float  # and how much of that had an output
    path: list[list[float]]  # rows of the time from the cue, and the cursor's place


def draw_targets(ways: Sequence[Sequence[int]], rounds: int, random: np.random.Generator) -> list[Target]:
    """For axes that move in these directions. A round has each distance with each width twice, spread over them."""
    headings = np.array([way for way in product(*([0, *own] for own in ways)) if any(way)], dtype=float)
    headings /= np.linalg.norm(headings, axis=1, keepdims=True)
    sizes, targets = list(product(_DISTANCES, _WIDTHS)), []
    for _ in range(rounds):
        for heading, size in zip(random.permutation(_ROUND), random.permutation(_ROUND), strict=True):
            distance, width = sizes[size % len(sizes)]
            targets.append(Target((distance * headings[heading % len(headings)]).round(4).tolist(), width))
    return targets


def moved(cursor: np.ndarray, shares: np.ndarray, steers: np.ndarray, seconds: float) -> np.ndarray:
    """An output that `steers` is the cursor's velocity. One with a single direction could never bring it back, so it
    is the place that the cursor goes to.
    """
    towards = (shares - cursor).clip(-SPEED * seconds, SPEED * seconds)
    return (cursor + np.where(steers, SPEED * seconds * shares, towards)).clip(-1, 1)


def score_reach(target: Target, path: np.ndarray, limit: float, resting: tuple[float, float] = (0, 0)) -> ReachTrial:
    """`path` has rows of a time and a place, and begins at the centre at the cue. It is cut where the trial ends."""
    inside = np.linalg.norm(path[:, 1:] - target.centre, axis=1) <= target.width / 2
    entered, took, end = None, None, len(path)
    for at, (time, is_inside) in enumerate(zip(path[:, 0].tolist(), inside.tolist(), strict=True)):
        if time > limit + _ROUNDING:
            end = at
            break
        entered = None if not is_inside else time if entered is None else entered
        if entered is not None and time - entered >= DWELL_S - _ROUNDING:
            took, end = entered, at + 1
            break
    path, inside = path[:end], inside[:end]
    straight, length = np.linalg.norm(path[-1, 1:]), np.linalg.norm(np.diff(path[:, 1:], axis=0), axis=1).sum()
    efficiency = None if took is None else float(min(1, straight / length))
    difficulty = float(np.log2(np.linalg.norm(target.centre) / target.width + 1))
    overshoots = int((inside[:-1] & ~inside[1:]).sum())
    return ReachTrial(*target, difficulty, took, overshoots, efficiency, *resting, path.round(4).tolist())


def summarise_reaches(trials: Sequence[ReachTrial]) -> dict[str, Any]:
    """Throughput, time and path efficiency are means over the completed trials, and None without any."""

    def mean(values: Sequence[float]) -> float | None:
        return float(np.mean(values)) if values else None

    times = [(trial.difficulty, trial.time_s) for trial in trials if trial.time_s]
    rest = sum(trial.rest_s for trial in trials)
    return {
        "trials": len(trials),
        "completed": len(times),
        "completion_rate": len(times) / len(trials),
        "throughput_bits_per_s": mean([bits / time for bits, time in times]),
        "mean_time_s": mean([time for _, time in times]),
        "path_efficiency": mean([one.path_efficiency for one in trials if one.path_efficiency is not None]),
        "overshoots": sum(trial.overshoots for trial in trials),
        "rest_s": rest,
        "rest_share_moving": sum(trial.moving_s for trial in trials) / rest if rest else None,
    }


class ReachTest(DecoderTest):
    """The cursor waits at the centre until the target appears. The first two targets of the decoder move it."""

    rest_s, limit_s = 2.5, 15.0

    def _order(self, rounds: int) -> list[str]:
        self.control = Control(self._running.session.decoder)
        if not (ways := [self.control.ways[at] for at in self.control.shown]):
            raise EmgtlError("No target of this decoder ever moves. Calibrate it again.")
        self.steers = np.array([len(own) == 2 for own in ways])
        self._targets = draw_targets(ways, rounds, np.random.default_rng())
        return [f"target {number}" for number in range(1, len(self._targets) + 1)]

    def _begin(self) -> None:
        super()._begin()
        self._path = [np.zeros(1 + len(self.steers))]
        self._followed = 0  # outputs

    @property
    def cursor(self) -> np.ndarray:
        return self._path[-1][1:]

    @property
    def target(self) -> Target | None:
        """None during the rest."""
        return None if self.cue is None else self._targets[self.at]

    def _ended(self, cue: str, is_late: bool) -> ReachTrial | None:
        news, self._followed = self._outputs[self._followed :], len(self._outputs)
        for decision, *_ in news:
            if (time := self._from_cue(decision.time)) > 0:
                shares = self.control.shares(decision)[self.control.shown]
                seconds = min(self._step, time - self._path[-1][0])
                self._path.append(np.r_[time, moved(self.cursor, shares, self.steers, seconds)])
        if not (news or is_late):
            return None
        trial = score_reach(self._targets[self.at], np.array(self._path), self.limit_s)
        if trial.time_s is None and not is_late:
            return None
        rest = [one for one, *_ in self._outputs if _SETTLE_S - self._shown <= self._from_cue(one.time) <= 0]
        moving = sum(bool(self.control.shares(decision).any()) for decision in rest)
        return trial._replace(rest_s=len(rest) * self._step, moving_s=moving * self._step)

    def view(self) -> dict[str, Any]:
        target = self.target
        is_inside = target and bool(np.linalg.norm(self.cursor - target.centre) <= target.width / 2)
        own = {"cursor": self.cursor.round(3).tolist(), "target": target and target._asdict(), "inside": is_inside}
        return super().view() | own

    def _protocol(self) -> dict[str, Any]:
        axes = [self.control.targets[at] for at in self.control.shown]
        control = ["velocity" if steers else "position" for steers in self.steers]
        return super()._protocol() | {"dwell_s": DWELL_S, "speed": SPEED, "axes": axes, "control": control}

    def _scores(self) -> dict[str, Any]:
        levels = sorted({round(trial.difficulty, 2) for trial in self.trials})
        own = {level: [trial for trial in self.trials if round(trial.difficulty, 2) == level] for level in levels}
        rows = [{"difficulty": level, **summarise_reaches(trials)} for level, trials in own.items()]
        return {"format": TEST_VERSION, "task": "regression", "summary": summarise_reaches(self.trials), "levels": rows}

    def details(self) -> dict[str, Any]:
        latest = self.trials[-2 * _ROUND :]
        return self.control.state() | {"paths": [trial._asdict() for trial in latest]}

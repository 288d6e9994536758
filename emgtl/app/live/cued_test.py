"""The cued test of control: how often and how soon the wearer reaches a gesture, and what happens at rest."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from emgtl.app.live._decoder_test import DecoderTest
from emgtl.decoding.stream import REJECTED
from emgtl.evaluation.streams import activations

FORMAT_VERSION = 1
REST_S, LIMIT_S, DWELL_S = 3.0, 5.0, 1.0
_SETTLE_S = 1.0  # at the start of each rest, in which the wearer lets go


class Trial(NamedTuple):
    gesture: str
    completed: bool  # the gesture was decided for DWELL_S without a break, within LIMIT_S of the cue
    reached_s: float | None  # from the cue to the first right decision
    false_activations: int  # changes to a gesture in the scored part of the rest before the cue
    rest_s: float  # the length of that part
    active_s: float  # and how much of it was decided as a gesture
    decisions: list[tuple[float, str]]  # in seconds from the cue


def score_trial(
    gesture: str, decisions: Sequence[tuple[float, str]], idle: Sequence[str], rest_from: float, step: float
) -> Trial:
    """`decisions` are `step` seconds apart and timed from the cue. The labels in `idle` are no activation."""
    places = {label: place for place, (_, label) in enumerate(decisions, start=1)} | dict.fromkeys(idle, 0)
    decided = np.array([places[label] for _, label in decisions], dtype=int)
    resting = np.array([rest_from <= time <= 0 for time, _ in decisions], dtype=bool)
    false, rest, active = (int((marks & resting).sum()) for marks in (activations(decided, 0), resting, decided > 0))
    reached, completed, run = None, False, 0
    for time, label in decisions:
        if 0 < time <= LIMIT_S:
            run = run + 1 if label == gesture else 0
            reached = time if run and reached is None else reached
            completed |= run * step >= DWELL_S - 1e-9
    return Trial(gesture, completed, reached, false, rest * step, active * step, list(decisions))


def summarise(trials: Sequence[Trial], has_rest: bool) -> dict[str, Any]:
    """A gesture that was never reached counts with the whole limit. Without a class for rest, that is not scored."""
    rest = sum(trial.rest_s for trial in trials) if has_rest else 0
    false = sum(trial.false_activations for trial in trials)
    return {
        "trials": len(trials),
        "completed": sum(trial.completed for trial in trials),
        "completion_rate": float(np.mean([trial.completed for trial in trials])),
        "median_time_s": float(np.median([LIMIT_S if t.reached_s is None else t.reached_s for t in trials])),
        "rest_s": rest,
        "false_activations": false if rest else None,
        "false_activations_per_minute": 60 * false / rest if rest else None,
        "rest_share_active": sum(trial.active_s for trial in trials) / rest if rest else None,
    }


class CuedTest(DecoderTest):
    """Each round has every gesture but rest once."""

    rest_s, limit_s = REST_S, LIMIT_S

    def _ended(self, cue: str, is_late: bool) -> Trial | None:
        timed = [(self._from_cue(decision.time), decision.label) for decision, *_ in self._outputs]
        settle = (
            _SETTLE_S + self._running.session.decoder.window.size / self.rate
        )  # until a window lies wholly after it
        trial = score_trial(cue, timed, [*self._rest, REJECTED], settle - self._shown, self._step)
        return trial if trial.completed or is_late else None

    def _protocol(self) -> dict[str, Any]:
        return super()._protocol() | {"dwell_s": DWELL_S}

    def _scores(self) -> dict[str, Any]:
        has_rest = bool(self._rest)
        own = {name: [trial for trial in self.trials if trial.gesture == name] for name in self._cued}
        cued = [label for trial in self.trials for time, label in trial.decisions if time > 0]
        return {
            "format": FORMAT_VERSION,
            "summary": summarise(self.trials, has_rest),
            "gestures": [{"gesture": name, **summarise(trials, has_rest)} for name, trials in own.items() if trials],
            "rejected_share": cued.count(REJECTED) / max(1, len(cued)),  # of the decisions after the cues
        }

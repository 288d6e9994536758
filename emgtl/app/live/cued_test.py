"""The cued test of control: how often and how soon the wearer reaches a gesture, and what happens at rest."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from emgtl.app._rejection import rejection
from emgtl.app.live.cues import Cues
from emgtl.decoding.stream import REJECTED
from emgtl.errors import EmgtlError
from emgtl.evaluation.streams import activations
from emgtl.live._base import Chunk, Say
from emgtl.live._running import RunningDecoder
from emgtl.live._sinks import Output

FORMAT_VERSION = 1
REST_S, LIMIT_S, DWELL_S = 3.0, 5.0, 1.0
_SETTLE_S = 1.0  # at the start of each rest, in which the wearer lets go
_LONGEST_GAP_S = 0.5  # a trial with a longer one is repeated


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


class CuedTest(Cues):
    """Each round has every gesture but rest once, in an order that the wearer cannot foresee."""

    kind = "test"

    def __init__(self, running: RunningDecoder, classes: Sequence[str], rounds: int, say: Say) -> None:
        decoder = running.session.decoder
        rest = [name for name in classes if decoder.rest is not None and name == decoder.recipe.classes[decoder.rest]]
        self._cued = [name for name in classes if name not in rest]
        random = np.random.default_rng()
        order = [self._cued[at] for _ in range(rounds) for at in random.permutation(len(self._cued))]
        super().__init__(order, decoder.rate, REST_S, LIMIT_S, say)
        self._idle = [*rest, REJECTED]
        self._running, self._step = running, decoder.step_seconds
        self._settle = _SETTLE_S + decoder.window.size / decoder.rate  # until a window lies wholly after it
        self.trials: list[Trial] = []
        self._faults: list[str] = []  # of the signal, which the decoder went on in spite of
        self._begin()

    def _begin(self) -> None:
        self._began, self._shown = self._running.time, 0.0
        self._decisions: list[tuple[float, str]] = []

    def push(self, chunk: Chunk, outputs: Sequence[Output]) -> None:
        if (chunk.gap or 0) > _LONGEST_GAP_S or not chunk.usable:  # that is no failure of the wearer
            self._again()
            self._begin()
            return
        if (fault := self._running.session.fault) and outputs:
            if rejection(outputs[-1].decision, 0) == "signal":  # it would pass for a test without false activations
                raise EmgtlError(f"The test has stopped. {fault}")
            self._faults += [fault] * (fault not in self._faults)
        self.time = self._running.time - self._began
        self._decisions += [(output.decision.time - self._began, output.decision.label) for output in outputs]
        if self.cue is None:
            return
        self._shown = self._shown or self.time  # the cue appears after this chunk
        timed = [(round(time - self._shown, 4), label) for time, label in self._decisions]
        trial = score_trial(self.cue, timed, self._idle, self._settle - self._shown, self._step)
        if trial.completed or self.time - self._shown >= LIMIT_S:
            self.trials.append(trial)
            self._next()
            self._begin()

    def results(self) -> dict[str, Any]:
        """Of the trials that were finished, of which there must be one."""
        has_rest = len(self._idle) > 1
        own = {name: [trial for trial in self.trials if trial.gesture == name] for name in self._cued}
        cued = [label for trial in self.trials for time, label in trial.decisions if time > 0]
        return {
            "format": FORMAT_VERSION,
            "protocol": {
                "rest_s": REST_S,
                "limit_s": LIMIT_S,
                "dwell_s": DWELL_S,
                "planned_trials": len(self.gestures),
            },
            "summary": summarise(self.trials, has_rest),
            "gestures": [{"gesture": name, **summarise(trials, has_rest)} for name, trials in own.items() if trials],
            "faults": self._faults,
            "rejected_share": cued.count(REJECTED) / max(1, len(cued)),  # of the decisions after the cues
            "trials": [trial._asdict() for trial in self.trials],
        }

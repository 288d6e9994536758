"""What a study's folds measure in each task: every score's name, direction and range."""

from collections.abc import Mapping
from math import inf
from typing import NamedTuple

from emgtl.evaluation._interrupted import AN_HOUR
from emgtl.evaluation._regression import REGRESSION as _REGRESSION
from emgtl.evaluation._task import CLASSIFICATION as _CLASSIFICATION

CLASSIFICATION, EVENTS, REGRESSION = "classification", "events", "regression"
OUTCOMES = ("right", "missed", "wrong", "doubled")  # shares of a fold's brief gestures, which add up to 1
LAG = "smoothing_lag"  # a run's metric `lag`, under a name that is not the setting's


class Score(NamedTuple):
    """A measure by which methods can be ranked and tested."""

    title: str
    higher_is_better: bool = True
    definition: str = ""  # for a methods paragraph, where the title does not say enough
    low: float = 0.0
    high: float = 1.0
    needs: str = ""  # what a fold must have to give it, unless every fold does
    digits: int = 3
    harm: float = 0.05  # a loss of more than this is harm
    relative: bool = False  # it is in the user's units, so a loss counts as a share of it

    @property
    def sign(self) -> int:
        """A difference times this is a gain."""
        return 1 if self.higher_is_better else -1

    def allows(self, value: float) -> bool:
        # Single-precision sums can pass 1 by a hair.
        return self.low <= round(value, 6) <= self.high and abs(value) < inf

    @property
    def range(self) -> str:
        if self.low == -inf:
            return f"of at most {self.high:g}" if self.high < inf else ""
        return f"from {self.low:g} to {self.high:g}" if self.high < inf else f"of at least {self.low:g}"


class Scoring(NamedTuple):
    """What the folds of one task record."""

    scores: Mapping[str, Score]  # the first is the default
    tested: tuple[str, ...] = ()  # a report tests these too, whichever score leads it
    others: tuple[str, ...] = ()  # counts and times, which rank nothing
    split: tuple[str, ...] = ()  # these also come for each gesture, activity or target, after a dot

    @property
    def required(self) -> list[str]:
        return [name for name, score in self.scores.items() if not score.needs]


_HELD, _CONTINUOUS, _REST = _CLASSIFICATION.metrics, _REGRESSION.metrics, "rest in its test part"

TASKS = {
    CLASSIFICATION: Scoring(
        {
            "f1": Score(*_HELD["f1"], "support-weighted F1"),
            "f1_macro": Score(*_HELD["f1_macro"], "macro-averaged F1"),
            "accuracy": Score(*_HELD["accuracy"]),
            "balanced_accuracy": Score(
                *_HELD["balanced_accuracy"], "balanced accuracy (mean recall)", needs="a confusion matrix"
            ),
        },
        split=(AN_HOUR,),
    ),
    EVENTS: Scoring(
        {
            "right": Score("share right"),
            "missed": Score("share missed", False),
            "wrong": Score("share wrongly named", False, "share wrongly named (one event, of another name)"),
            "doubled": Score("share doubled", False, "share doubled (several events)"),
            "peak_delay": Score("delay in seconds", False, low=-inf, high=inf, needs="a gesture that was right"),
            AN_HOUR: Score(
                "hourly rate of false events", False, high=inf, needs="protocol=interrupted", digits=1, harm=1
            ),
        },
        tested=("right", "peak_delay", AN_HOUR),
        others=("gestures", "events_in_rest", "rest_minutes", "false_events", "activity_hours"),
        split=("right", AN_HOUR, "false_events", "false_twice"),
    ),
    REGRESSION: Scoring(
        {
            "r2": Score(*_CONTINUOUS["r2"], low=-inf),
            "rmse": Score(*_CONTINUOUS["rmse"], high=inf, relative=True),
            "rest_output": Score("output at rest", False, high=inf, needs=_REST),
            "rest_moving": Score("share of rest with an output", False, needs=_REST),
        },
        tested=("r2", "rmse", "rest_output"),
        others=("model_r2", LAG, "output_delay"),
        split=("r2",),
    ),
}
SCORE = {name: score for scoring in TASKS.values() for name, score in scoring.scores.items()}

"""A comparison person by person: who gains, and who is harmed in which session."""

from collections.abc import Sequence

import pandas as pd

from emgtl.analysis import words
from emgtl.analysis.conditions import Condition
from emgtl.analysis.options import Options
from emgtl.analysis.statistics.comparisons import Comparison
from emgtl.analysis.statistics.hypotheses import without_adapting
from emgtl.analysis.statistics.sessions import session_gains
from emgtl.evaluation._measures import SCORE

_MOST_PEOPLE, _MOST_SESSIONS = 12, 5  # that a sentence names


def named_gains(adapting: Condition, fixed: Condition, options: Options) -> pd.DataFrame:
    """A row for each person and session, the worst first: `subject`, `tested_on`, `gain` and `harmed`."""
    table = session_gains(adapting, fixed, options).rename("gain").reset_index()
    tested = adapting.tested.groupby(adapting.rows["fold"]).first()
    table.insert(1, "tested_on", table.pop("fold").map(tested))
    harm = SCORE[options.metric_of(adapting)].harm
    return table.assign(harmed=table["gain"] < -harm).sort_values("gain", kind="stable")


def adapting_gains(comparison: Comparison, options: Options) -> pd.DataFrame | None:
    """None unless it sets adapting against the same method when fixed."""
    a, b = comparison.hypothesis.a, comparison.hypothesis.b
    return named_gains(a, b, options) if without_adapting(a, [b]) else None


def who_is_harmed(gains: pd.DataFrame, unit: str) -> str:
    """Such as "subject 3 in sessions 2 (−0.12) and 1 (−0.06)". It is empty if nobody is."""
    people = []
    for subject, own in gains[gains["harmed"]].groupby("subject", sort=False):
        losses = [f"{name} ({words.number(gain, 2)})" for name, gain in zip(own["tested_on"], own["gain"], strict=True)]
        if (gains["subject"] == subject).sum() == 1 and gains["tested_on"].nunique() == 1:
            people.append(f"subject {subject} ({words.number(own['gain'].iloc[0], 2)})")
        else:
            named = words.listed(_cut(losses, _MOST_SESSIONS, "more"))
            people.append(f"subject {subject} in {unit}{'s' * (len(losses) > 1)} {named}")
    return "; ".join(_cut(people, _MOST_PEOPLE, "more subjects, whom gains.csv lists"))


def _cut(items: Sequence[str], most: int, rest: str) -> Sequence[str]:
    return items if len(items) <= most + 1 else [*items[:most], f"{len(items) - most} {rest}"]


def gains_table(comparisons: Sequence[Comparison], options: Options) -> pd.DataFrame | None:
    """The rows of gains.csv, if anything adapts."""
    found = {c.hypothesis.a.name: own for c in comparisons if (own := adapting_gains(c, options)) is not None}
    return pd.concat(found, names=["condition"]).reset_index(level="condition") if found else None

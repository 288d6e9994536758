"""From folds to subjects, and from subjects to a condition's mean. The subject is the unit of evidence."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from emgtl.analysis import words
from emgtl.analysis.conditions import Condition
from emgtl.analysis.folds.columns import CELL, CORE, numbers
from emgtl.analysis.options import Options
from emgtl.analysis.statistics.stats import mean_interval
from emgtl.evaluation._measures import CLASSIFICATION, SCORE, TASKS


def cell_scores(rows: pd.DataFrame, metric: str) -> pd.Series:
    """One score for each subject, fold and seed that has one."""
    return numbers(rows, metric).groupby([rows[name] for name in CELL]).mean().dropna()


def _subject_means(cells: pd.Series) -> pd.Series:
    return cells.groupby(level=["subject", "fold"]).mean().groupby(level="subject").mean()


def subject_scores(cells: pd.Series) -> pd.DataFrame:
    """Each subject's mean and standard deviation over its folds.

    Every fold weighs the same, however many seeds ran it. The deviation is that between the folds of one
    seed, pooled over seeds, so adding seeds sharpens it without changing what it measures.
    """
    by_seed = cells.groupby(level=["subject", "seed"])
    squares = ((cells - by_seed.transform("mean")) ** 2).groupby(level="subject").sum()
    freedom = (by_seed.size() - 1).groupby(level="subject").sum()
    return pd.DataFrame({"mean": _subject_means(cells), "sd": np.sqrt(squares / freedom.where(freedom > 0))})


def twin_sets(rows: pd.DataFrame) -> list[list[int]]:
    """The sets of subjects, within one data set, whose recordings are the same."""
    owners: dict[str, set[int]] = {}
    for digest, subject in zip(rows["subject_digest"].tolist(), rows["subject"].tolist(), strict=True):
        owners.setdefault(digest, set()).add(subject)
    sets: list[set[int]] = []
    for twins in (subjects for digest, subjects in owners.items() if digest and len(subjects) > 1):
        sets = [s for s in sets if not s & twins] + [twins.union(*(s for s in sets if s & twins))]
    return sorted(sorted(twins) for twins in sets)


def merge_twins(by_subject: pd.DataFrame, twins: Sequence[Sequence[int]]) -> pd.DataFrame:
    """Average each set of twins into one row, under its lowest number."""
    first = {subject: members[0] for members in twins for subject in members}
    return by_subject.groupby(lambda subject: first.get(subject, subject)).mean()


def person_means(cells: pd.Series, condition: Condition, options: Options) -> pd.Series:
    """One mean for each person, however many folds, sessions and subject numbers they have."""
    means = _subject_means(cells).rename("mean")
    twins = twin_sets(condition.rows) if options.merge_twins else []
    return merge_twins(means.to_frame(), twins)["mean"] if twins else means


def score_interval(people: pd.Series, metric: str, options: Options) -> tuple[float, float]:
    """The interval for their mean, within the values that the score can take."""
    low, high = np.clip(mean_interval(people, options.confidence), SCORE[metric].low, SCORE[metric].high)
    return float(low), float(high)


def _describe(condition: Condition, columns: Sequence[str], with_task: bool) -> dict[str, Any]:
    return {
        **{name: getattr(condition, name) for name in CORE},
        **({"task": condition.learns} if with_task else {}),
        **{name: condition.settings.get(name, "") for name in columns},
    }


def summarise(
    conditions: Sequence[Condition], columns: Sequence[str], options: Options
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """A table with a row a condition, in their order, and one with a row a condition and subject."""
    overall, by_subject, with_task = [], [], any(c.learns != CLASSIFICATION for c in conditions)
    for condition in conditions:
        rows, described = condition.rows, _describe(condition, columns, with_task)
        twins = twin_sets(rows)
        counts = rows.drop_duplicates(CELL).groupby("subject").size()
        line = described | {"subjects": len(counts), "distinct_subjects": 0, "folds": int(counts.sum())}
        line["seeds"] = rows["seed"].nunique()
        each = pd.DataFrame({**described, "subject": counts.index, "folds": counts})
        for metric in TASKS[condition.learns].scores:
            if numbers(rows, metric).isna().any():  # a mean over some of the folds would pass for one over all
                continue
            cells = cell_scores(rows, metric)
            scores = subject_scores(cells)
            each[f"{metric}_mean"], each[f"{metric}_sd"] = scores["mean"], scores["sd"]
            units = merge_twins(scores, twins if options.merge_twins else [])
            low, high = score_interval(units["mean"], metric, options)
            line |= {
                "distinct_subjects": len(units),
                f"{metric}_mean": units["mean"].mean(),
                f"{metric}_ci_low": low,
                f"{metric}_ci_high": high,
                f"{metric}_sd_between": units["mean"].std(),
                f"{metric}_sd_within": units["sd"].mean(),
                f"{metric}_fold_mean": cells.mean(),
                f"{metric}_fold_sd": cells.std(),
            }
        twin_of = {s: " ".join(str(t) for t in members if t != s) for members in twins for s in members}
        leaking = rows[rows["leak"] != ""].groupby("subject")["leak"].first()
        each["same_recordings_as"] = [twin_of.get(subject, "") for subject in counts.index]
        each["leak"] = [leaking.get(subject, "") for subject in counts.index]
        each["warned_folds"] = rows[rows["warning"] != ""].drop_duplicates(CELL).groupby("subject").size()
        each["warned_folds"] = each["warned_folds"].fillna(0).astype(int)
        line |= {"saw": condition.saw, "warning": words.warned(condition.warnings, line["folds"])}
        marks = {"simulated": condition.simulated, "condition": condition.name}
        overall.append(line | {"leak": "; ".join(condition.leaks)} | marks)
        by_subject.append(each.assign(**marks))
    return pd.DataFrame(overall), pd.concat(by_subject, ignore_index=True)

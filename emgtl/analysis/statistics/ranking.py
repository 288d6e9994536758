"""Sweeps over windows and over models: every contender on the same folds, and the best named."""

from collections.abc import Callable, Hashable, Iterator, Sequence
from dataclasses import dataclass
from functools import reduce

import numpy as np
import pandas as pd

from emgtl.analysis import words
from emgtl.analysis.conditions import Condition, decimals, flags, panels
from emgtl.analysis.findings import Finding, what_it_saw
from emgtl.analysis.folds.columns import CELL, METRIC_NAMES, NULL
from emgtl.analysis.labels import owner
from emgtl.analysis.options import Options
from emgtl.analysis.statistics.summary import person_means, score_interval
from emgtl.evaluation._measures import CLASSIFICATION, SCORE, TASKS
from emgtl.study._tracking.schema import SECONDS_CPU

_WINDOW = ("window.size", "window.step")


@dataclass(frozen=True)
class Contest:
    kind: str  # "windows" or "models"
    conditions: list[Condition]  # in the order of the table
    table: pd.DataFrame
    metric: str
    finding: Finding


def find_contests(conditions: Sequence[Condition], options: Options) -> list[Contest]:
    contests = []
    for panel in panels(conditions):
        for group in _groups(panel, _all_but_the_window):
            if all(c.settings.get(name, NULL) != NULL for c in group for name in _WINDOW) and (
                cells := _shared_cells(group)
            ):
                contests.append(_window_search(group, cells, options))
        for group in _groups(panel, _all_but_the_method):
            # A model that ran on few subjects would cut all the others down to those.
            widest = max((c.subjects for c in group), key=len)
            group = [c for c in group if c.subjects == widest and not c.leaks]
            if len({c.model for c in group}) > 1 and (cells := _shared_cells(group)):
                contests.append(_model_ranking(group, cells, options))
    return contests


def _all_but_the_window(c: Condition) -> Hashable:
    return c.model, c.strategy, c.repetitions, tuple(item for item in c.settings.items() if item[0] not in _WINDOW)


def _all_but_the_method(c: Condition) -> Hashable:
    shared = ("dataset", "window", "data", "adapt")
    return c.repetitions, tuple(
        (k, v) for k, v in c.settings.items() if k.partition(".")[0] in shared or owner(k) == "protocol"
    )


def _groups(panel: Sequence[Condition], key: Callable[[Condition], Hashable]) -> Iterator[list[Condition]]:
    groups: dict[Hashable, list[Condition]] = {}
    for condition in panel:
        groups.setdefault(key(condition), []).append(condition)
    return (group for group in groups.values() if len(group) > 1)


def _shared_cells(group: Sequence[Condition]) -> list[pd.DataFrame]:
    """Each condition's numbers, on the folds that all of them have. Empty if there are none."""
    names = [SECONDS_CPU, *(part + name for name in TASKS[group[0].learns].scores for part in ("", "val_"))]
    numbers = [c.rows.set_index(CELL).reindex(columns=names).apply(pd.to_numeric, errors="coerce") for c in group]
    frames = [frame.groupby(level=CELL).mean() for frame in numbers]
    shared = reduce(pd.Index.intersection, (frame.index for frame in frames))
    return [frame.loc[shared] for frame in frames] if len(shared) else []


def _line(condition: Condition, cells: pd.DataFrame, metric: str, options: Options) -> dict[str, object]:
    test, validation = (person_means(cells[name], condition, options) for name in (metric, f"val_{metric}"))
    low, high = score_interval(test, metric, options)
    return {
        "condition": condition.name,
        "metric": metric,
        "subjects": len(test),
        "folds": len(cells),
        "validation": validation.mean() if cells[f"val_{metric}"].notna().all() else np.nan,
        "test": test.mean(),
        "ci_low": low,
        "ci_high": high,
        "seconds": cells[SECONDS_CPU].median() if cells[SECONDS_CPU].notna().all() else np.nan,
    }


def _basis(table: pd.DataFrame) -> str:
    return (
        f"the {words.count(table['folds'].iloc[0], 'fold')} of "
        f"{words.count(table['subjects'].iloc[0], 'subject')} that all have"
    )


def _window_search(group: list[Condition], cells: list[pd.DataFrame], options: Options) -> Contest:
    sizes = [[float(c.settings[name]) for name in _WINDOW] for c in group]
    order = sorted(range(len(group)), key=sizes.__getitem__)
    group, cells = [group[at] for at in order], [cells[at] for at in order]
    validated = group[0].learns == CLASSIFICATION  # the other tasks score only their test
    metric = "accuracy" if validated else options.metric_of(group[0])
    table = pd.DataFrame(
        [
            {name: c.settings[name] for name in _WINDOW} | _line(c, own, metric, options)
            for c, own in zip(group, cells, strict=True)
        ]
    )
    table["ratio"] = table["validation"] / table["seconds"].where(table["seconds"] > 0)
    names = [f"{size} samples at a step of {step}" for size, step in table[list(_WINDOW)].to_numpy()]
    first = group[0]
    method = f"{first.plain}{flags(group)} at {first.effort}"
    table["best"] = table["validation"].notna().all() and table.index == table["validation"].idxmax()
    if not table["best"].any():
        statement = f"No window is named best for {method}, because its runs have no validation scores."
        fix = "Sweep with protocol=loo or protocol=time_split" if validated else "Choose on half the subjects"
        evidence = f"Choosing by test scores would flatter the choice. {fix}."
    else:
        best = table.loc[table["best"]].iloc[0]
        statement = f"For {method}, the best of {len(group)} windows by validation accuracy is {names[best.name]}."
        evidence = (
            f"It has {words.number(best['validation'])} on validation and "
            f"{words.number(best['test'])} on the test, over {_basis(table)}."
        )
        if cells[0].index.get_level_values("fold").nunique() > 1:
            fair = person_means(_chosen_fold_by_fold(cells), first, options).mean()
            evidence += (
                " One fold's validation is another's test; choosing anew in each fold, "
                f"which avoids that, tests at {words.number(fair)}."
            )
        if table["ratio"].notna().all():
            evidence += (
                f" The fastest is {names[table['seconds'].idxmin()]}, and the most accurate for its time "
                f"is {names[table['ratio'].idxmax()]}."
            )
    evidence += what_it_saw(first, "Each")
    return Contest("windows", group, table, metric, Finding(first.heading, first.simulated, statement, evidence))


def _chosen_fold_by_fold(cells: list[pd.DataFrame]) -> pd.Series:
    validation = pd.concat([own["val_accuracy"] for own in cells], axis=1, keys=range(len(cells)))
    chosen = validation.groupby(level="fold").transform("mean").to_numpy().argmax(1)
    tests = np.stack([own["accuracy"].to_numpy() for own in cells], axis=1)
    return pd.Series(tests[np.arange(len(chosen)), chosen], index=validation.index)


def _model_ranking(group: list[Condition], cells: list[pd.DataFrame], options: Options) -> Contest:
    metric = options.metric_of(group[0])
    table = pd.DataFrame([_line(c, own, metric, options) for c, own in zip(group, cells, strict=True)])
    ascending, digits = not SCORE[metric].higher_is_better, decimals(group, metric)
    table = table.sort_values("test", ascending=ascending, kind="stable")
    ranked = [group[at] for at in table.index]
    table.insert(0, "rank", table["test"].round(9).rank(method="min", ascending=ascending).astype(int))
    top = [f"{c.label} ({words.number(score, digits)})" for c, score in zip(ranked[:3], table["test"], strict=False)]
    first = ranked[0]
    statement = (
        f"At {first.effort}, {len(group)} methods rank by test "
        f"{METRIC_NAMES[metric]} with {', then '.join(top)} on top."
    )
    evidence = f"That is over {_basis(table)}. A rank is no test of a difference; compare= gives one."
    evidence += what_it_saw(first, "Each")
    if table["validation"].notna().all():
        evidence += f" Validation would choose {group[table['validation'].idxmax()].label}."
    finding = Finding(first.heading, first.simulated, statement, evidence)
    return Contest("models", ranked, table.reset_index(drop=True), metric, finding)

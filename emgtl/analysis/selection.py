"""Keep the folds that the user asked for."""

import re
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import pandas as pd

from emgtl.analysis import words
from emgtl.analysis.findings import problem_line
from emgtl.analysis.folds.columns import (
    BALANCED,
    NULL,
    NUMBERS,
    numbers,
    setting_names,
    spelling,
    tasks_of,
    unset_value,
    with_nulls,
)
from emgtl.analysis.folds.results import Results
from emgtl.analysis.options import Options
from emgtl.errors import EmgtlError, unknown_choice
from emgtl.evaluation._measures import SCORE, TASKS


def _matches(key: str, value: object, wanted: Sequence[Any]) -> bool:
    if key in (*NUMBERS, "session") and str(value).isdecimal():
        number = int(str(value))
        for one in wanted:
            span = re.fullmatch(r"(\d+)[-–](\d+)", str(one))
            if (span and int(span[1]) <= number <= int(span[2])) or spelling(one) == ("even", "odd")[number % 2]:
                return True
    if value == unset_value(key) and NULL in wanted:
        return True
    # A setting that is itself a list, such as model.filters, may be meant whole.
    return spelling(value) in {*map(spelling, wanted), spelling(list(wanted))}


def _shown(key: str, wanted: Sequence[Any]) -> str:
    return f"{key}={wanted[0]}" if len(wanted) == 1 else f"{key}=[{','.join(map(str, wanted))}]"


def _nothing_finished(results: Results) -> EmgtlError:
    opening = f"There are no finished folds to analyse in {results.source}."
    if not results.problems:
        return EmgtlError(f"{opening} Run `emgtl train` first.")
    lines = "".join(f"\n  {problem_line(problem)}" for problem in results.problems[:10])
    more = f"\n  and {len(results.problems) - 10} more" if len(results.problems) > 10 else ""
    return EmgtlError(f"{opening} Let these runs finish, or fix them and train again:{lines}{more}")


def _require_scores(folds: pd.DataFrame, options: Options) -> None:
    tasks = tasks_of(folds)
    for (task, protocol), rows in folds.groupby([tasks, "protocol"]):
        metric, choices = options.metric_for(str(protocol), task=str(task)), list(TASKS[str(task)].scores)
        if metric not in choices:
            owners = [other for other in set(tasks) if metric in TASKS[other].scores]
            raise EmgtlError(
                f"metric={metric} is not valid for the folds of task={task}. Choose one of: {', '.join(choices)}."
                + "".join(f" Or add task={other}, to analyse those folds alone." for other in owners)
            )
        if options.margin >= 1 == SCORE[metric].high:
            raise EmgtlError(f"margin={options.margin:g} is not valid for {metric}, which ends at 1. Lower it.")
        if len(lacking := rows[numbers(rows, metric).isna()]):
            fix = (
                "Analyse the runs themselves, whose confusion matrices give it"
                if metric == BALANCED
                else f"It needs {SCORE[metric].needs}, which folds of {words.subjects(lacking['subject'])} lack. "
                "Filter those out"
            )
            raise EmgtlError(
                f"There is no {metric} for {words.count(len(lacking), 'fold')} of protocol={protocol}. {fix}, or "
                f"choose another score, such as metric={choices[0]}."
            )


def select(results: Results, options: Options) -> Results:
    """The results that pass the filters of `options`, with a note on what these kept."""
    everything = folds = results.folds
    if folds.empty:
        raise _nothing_finished(results)
    problems, notes = results.problems, list(results.notes)
    applied: list[str] = []
    for key, given in options.filters.items():
        if key not in (*folds, "task"):
            raise unknown_choice("setting of these runs called", key, folds.columns)
        wanted = [NULL if one is None else one for one in given]
        filled = tasks_of(everything) if key == "task" else with_nulls(everything, setting_names([key]))[key]
        column = filled.loc[folds.index]
        present = sorted(set(column) - {""})
        matching = [value for value in present if _matches(key, value, wanted)]
        if not matching:
            among = f" among those with {' '.join(applied)}" if applied else ""
            values = words.ranges(present) if key in NUMBERS else words.listed(present) or "none"
            raise EmgtlError(f"No finished fold{among} has {_shown(key, wanted)}. The values are: {values}.")
        if not any(spelling(value) == spelling(wanted) for value in matching):
            unmet = [one for one in wanted if not any(_matches(key, value, [one]) for value in matching)]
            notes += [f"No finished fold has {_shown(key, unmet)}."] if unmet else []
        # A method that the setting does not apply to stays: scratch is still the baseline of fc_reset.
        applies = (column != "").groupby([folds["model"], folds["strategy"]]).transform("any")
        folds = folds[column.isin(matching) | ~applies]
        problems = [one for one in problems if not one.get(key) or _matches(key, one[key], wanted)]
        applied.append(_shown(key, wanted))
    if not options.include_leaks:
        folds = folds[folds["leak"] == ""]
        applied.append("include_leaks=false")
        if folds.empty:
            raise EmgtlError("Every chosen fold leaks test data. Leave out include_leaks=false to see them.")
    if applied:
        notes.append(f"The filter {' '.join(applied)} keeps {len(folds):,} of {len(everything):,} folds.")
    _require_scores(folds, options)
    kept = set(folds.index)
    details = [detail for detail in results.details if kept.issuperset(detail.rows)]
    return replace(results, folds=folds, details=details, problems=problems, notes=notes)

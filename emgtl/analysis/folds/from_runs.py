"""Turn an experiment's runs into the table of folds, and list those that did not finish."""

import json
from collections.abc import Callable, Sequence
from contextlib import suppress
from functools import partial
from typing import Any
from unicodedata import normalize

import numpy as np

from emgtl.analysis import words
from emgtl.analysis.folds.columns import (
    BALANCED,
    NAMES,
    NUMBERS,
    NUMERIC,
    as_table,
    canonical,
    is_measure,
    short_digest,
)
from emgtl.analysis.folds.details import as_confusion, as_events, as_fit_confusion, as_timeline, as_trace
from emgtl.analysis.folds.results import LOSSES, Detail, Results
from emgtl.evaluation._measures import CLASSIFICATION, LAG, TASKS
from emgtl.study._tracking import schema
from emgtl.study._tracking.location import StoreLocation
from emgtl.study._tracking.reader import Run, read_details, read_runs

Fetch = Callable[[Run], dict[str, Any] | None]

_UNFINISHED = {
    "RUNNING": "still running, or its process was killed",
    "KILLED": "stopped before it finished",
}


def read_store(location: StoreLocation) -> Results:
    return tabulate(read_runs(location), partial(read_details, location), str(location))


def tabulate(runs: Sequence[Run], fetch: Fetch = lambda _: None, source: str = "the given runs") -> Results:
    """`runs` come oldest first."""
    ours = [run for run in runs if run.tags.get(schema.KIND) in (schema.FOLD, schema.PRETRAINING)]
    rows: list[dict[str, Any]] = []
    details, done, repeats = [], set(), 0
    problems: dict[tuple[str, str], dict[str, Any]] = {}
    for run in ours:
        key = (run.tags[schema.KIND], run.tags.get(schema.KEY, run.id))
        is_fold = key[0] == schema.FOLD
        if run.tags.get(schema.COMPLETE) != "true":
            failed = run.status == "FAILED" or schema.ERROR in run.tags
            reason = "no reason was recorded" if failed else _UNFINISHED.get(run.status, "no completion mark")
            state, reason = "failed" if failed else "unfinished", run.tags.get(schema.ERROR) or reason
        elif is_fold and (fault := _fault(run)):
            state, reason = "unreadable", fault
        else:
            if is_fold and key in done:
                repeats += 1
            elif is_fold:
                details.append(_detail(run, len(rows), fetch))
                rows.append(_row(run, details[-1]))
            done.add(key)
            continue
        problems[key] = {
            "kind": key[0],
            "state": state,
            **{name: run.params.get(name, "") for name in (*NAMES, *NUMBERS)},
            "attempts": problems.get(key, {}).get("attempts", 0) + 1,
            "reason": " ".join(reason.split())[:500],
            "run": run.id,
        }
    notes = []
    if repeats:
        notes.append(f"Left out as repeats of a fold that had finished before: {words.count(repeats, 'run')}.")
    if foreign := len(runs) - len(ours):
        notes.append(f"Left out as neither a fold nor a pre-training of emgtl: {words.count(foreign, 'run')}.")
    return Results(
        as_table(rows),
        [detail for detail in details if detail is not None],
        [problem for key, problem in problems.items() if key not in done],
        notes,
        source,
    )


def _fault(run: Run) -> str | None:
    for name in NAMES:
        if not run.params.get(name):
            return f"its parameter {name} is missing"
    for name in NUMBERS:
        if not run.params.get(name, "").removeprefix("-").isdecimal():
            return f"its parameter {name} is missing or no whole number"
    if (task := _task(run)) not in TASKS:
        return f"its task, {task}, is unknown to this version of emgtl"
    for name, score in TASKS[task].scores.items():
        if (name in run.metrics or not score.needs) and not score.allows(run.metrics.get(name, np.nan)):
            wanted = "between 0 and 1" if (score.low, score.high) == (0, 1) else f"a number {score.range}".strip()
            return f"its {name} is missing or not {wanted}"
    return None


def _task(run: Run) -> str:
    return run.params.get("task", CLASSIFICATION)


def _measured(run: Run) -> dict[str, float]:
    """Its finite metrics, by their columns."""
    found = {LAG if name == "lag" else name: value for name, value in run.metrics.items()}
    with suppress(ValueError, TypeError, AttributeError):
        found |= {f"r2.{name}": float(r2) for name, r2 in json.loads(run.tags.get(schema.R2_BY_TARGET, "{}")).items()}
    return {name: value for name, value in found.items() if np.isfinite(value)}


def _mean_recall(detail: Detail | None) -> float | None:
    """Balanced accuracy, for a run from before it was recorded. Gestures without test windows do not count."""
    if detail is None or detail.confusion is None or not detail.confusion.any():
        return None
    support = detail.confusion.sum(axis=1)
    return float(np.mean(detail.confusion.diagonal()[support > 0] / support[support > 0]))


def _row(run: Run, detail: Detail | None) -> dict[str, Any]:
    # Spaces between repetitions, because a spreadsheet may take 2,3 for a decimal number.
    row: dict[str, Any] = {
        key: value.replace(",", " ") if key.startswith("split.") else canonical(value)
        for key, value in run.params.items()
    }
    measured = _measured(run)
    factors = json.loads(run.tags.get(schema.FACTORS, "{}"))
    return row | {
        **{f"factor.{name}": canonical(values) for name, values in factors.items()},
        **{name: normalize("NFC", run.params[name]) for name in NAMES},
        **{name: int(run.params[name]) for name in NUMBERS},
        **{name: value for name, value in measured.items() if name in NUMERIC and name in TASKS[_task(run)].scores},
        **{name: canonical(f"{value:.5g}") for name, value in measured.items() if is_measure(name)},
        BALANCED: run.metrics[BALANCED] if BALANCED in run.metrics else _mean_recall(detail),
        "warning": " ".join(run.tags.get(schema.WARNING, "").split()),
        "leak": " ".join(run.tags[schema.LEAK].split()) or "true" if schema.LEAK in run.tags else "",
        "simulated": "true" if run.tags.get(schema.SIMULATED) == "true" else "",
        "data_digest": short_digest(run.tags.get(schema.DATA_DIGEST, "")),
        "subject_digest": short_digest(run.tags.get(schema.SUBJECT_DIGEST, "")),
        "sources_digest": short_digest(run.tags.get(schema.SOURCES_DIGEST, "")),
        "compute_path": run.tags.get(schema.COMPUTE, ""),
    }


def _detail(run: Run, row: int, fetch: Fetch) -> Detail | None:
    try:
        tags = (schema.CLASSES, schema.CONFUSION, schema.FIT_CONFUSION, schema.CURVES, schema.TIMELINE)
        classes, counts, of_the_fit, curves, timeline = (json.loads(run.tags.get(tag, "null")) for tag in tags)
        # A tag is absent when it would be too long, or the run is older than the tag; the file then has it.
        uncounted = _task(run) == CLASSIFICATION and None in (counts, classes, of_the_fit)
        if uncounted or (curves is None and "trainer.max_epochs" in run.params):
            stored = fetch(run) or {}
            classes = classes or stored.get("classes")
            counts = counts or stored.get("confusion", {}).get("test")
            of_the_fit = of_the_fit or stored.get("confusion")
            curves = curves or stored.get("curves")
        losses = {loss: np.array((curves or {}).get(loss, []), dtype=float) for loss in LOSSES}
        summable = {
            loss: np.stack([np.where(np.isfinite(values), values, 0), np.isfinite(values)])
            for loss, values in losses.items()
            if values.ndim == 1 and len(values)
        }
        if _task(run) != CLASSIFICATION:
            gestures, events = as_events(json.loads(run.tags.get(schema.EVENT_CONFUSION, "null")))
            traces = {row: as_trace(json.loads(run.tags[schema.TRACE]))} if schema.TRACE in run.tags else {}
            return Detail((row,), gestures, None, summable, events=events, traces=traces)
        names, test = as_confusion(counts, classes)
        return Detail((row,), names, test, summable, as_timeline(timeline), as_fit_confusion(of_the_fit, test))
    except (ValueError, TypeError, KeyError, AttributeError):
        return None  # the report says which conditions lack their details

"""Sum confusion matrices, learning curves and timelines, and keep them in a small file beside folds.csv."""

import hashlib
import json
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from emgtl.analysis.folds.columns import CELL, CORE, numbers, setting_names
from emgtl.analysis.folds.results import FIT_PARTS, LOSSES, PROBLEM_COLUMNS, Detail, Results, Timeline, Trace
from emgtl.errors import EmgtlError

FORMAT = 1


def companion_path(folds: Path) -> Path:
    return folds.with_suffix(".details.json")


def as_confusion(counts: Any, classes: Any) -> tuple[tuple[str, ...], NDArray[np.int64] | None]:
    """Raises ValueError or TypeError for anything but a square table of counts."""
    if counts is None:
        return (), None
    matrix = np.array(counts, dtype=np.int64)
    if matrix.ndim != 2 or matrix.shape[0] != matrix.shape[1] or (matrix < 0).any():
        raise ValueError("not a confusion matrix")
    names = classes if classes and len(classes) == len(matrix) else range(len(matrix))
    return tuple(map(str, names)), matrix


def as_fit_confusion(stored: Any, test: NDArray[np.int64] | None) -> dict[str, NDArray[np.int64]]:
    """The training and validation counts among `stored` that have the shape of the test's."""
    found = {part: as_confusion((stored or {}).get(part), None)[1] for part in FIT_PARTS}
    return {part: m for part, m in found.items() if m is not None and test is not None and m.shape == test.shape}


def as_timeline(stored: Any) -> Timeline | None:
    """From the JSON of a run or of the details file. Raises ValueError, TypeError or KeyError for anything else."""
    if stored is None:
        return None
    right, scored = stored["right"], stored["scored"]
    counts = np.array([right, scored, stored.get("streams", [1] * len(scored))], dtype=np.int64)
    if counts.ndim != 2 or not 0 < stored["seconds"] < np.inf or (counts < 0).any() or (counts[0] > counts[1]).any():
        raise ValueError("not a timeline")
    return Timeline(float(stored["seconds"]), counts) if counts.size else None


def as_events(stored: Any) -> tuple[tuple[str, ...], NDArray[np.int64] | None]:
    """The gestures, and what events they gave. Raises ValueError, TypeError or KeyError for anything else."""
    if stored is None:
        return (), None
    names, counts = tuple(map(str, stored["gestures"])), np.array(stored["counts"], dtype=np.int64)
    if counts.shape != (len(names), len(names) + 2) or (counts < 0).any():
        raise ValueError("not counts of events")
    return names, counts


def as_trace(stored: Any) -> Trace:
    """Raises ValueError, TypeError or KeyError for anything else."""
    names, scale = tuple(map(str, stored["names"])), tuple(map(float, stored["full_scale"]))
    target, output = (np.array(stored[kind], dtype=float) for kind in ("target", "output"))
    shaped = target.ndim == 2 and target.shape == output.shape and len(target) == len(names) == len(scale)
    if not shaped or not 0 < stored["seconds"] < np.inf or np.isinf([target, output]).any():
        raise ValueError("not a trace")
    return Trace(float(stored["seconds"]), names, scale, target, output)


def _trace_entry(trace: Trace) -> dict[str, Any]:
    entry: dict[str, Any] = {"seconds": trace.seconds, "names": trace.names, "full_scale": trace.full_scale}
    for kind, table in (("target", trace.target), ("output", trace.output)):
        entry[kind] = [[None if np.isnan(value) else round(value) for value in row] for row in table.tolist()]
    return entry


def traced_rows(folds: pd.DataFrame) -> dict[str, int]:
    """The middle fold of the "typical" person by R², who is the middle one, and that of the "worst"."""
    scored = folds[CELL].assign(r2=numbers(folds, "r2")).dropna().sort_values(["r2", *CELL])
    if scored.empty:
        return {}
    people = scored.groupby(["subject", "fold"])["r2"].mean().groupby("subject").mean().sort_values(kind="stable").index
    chosen = {"typical": people[len(people) // 2]} | ({"worst": people[0]} if len(people) > 1 else {})
    rows = {kind: scored.index[scored["subject"] == subject] for kind, subject in chosen.items()}
    return {kind: int(own[(len(own) - 1) // 2]) for kind, own in rows.items()}


def _total_timeline(timelines: Sequence[Timeline]) -> Timeline:
    """The sum, in the widest of their bins. A narrower bin goes to the one that holds its middle."""
    width = max(timeline.seconds for timeline in timelines)
    places = [((np.arange(t.counts.shape[1]) + 0.5) * t.seconds / width).astype(int) for t in timelines]
    counts = np.zeros((3, max(place[-1] for place in places) + 1), dtype=np.int64)
    for timeline, place in zip(timelines, places, strict=True):
        starts = np.flatnonzero(np.diff(place, prepend=-1))
        counts[:2, place[starts]] += np.add.reduceat(timeline.counts[:2], starts, axis=1)
        counts[2, place[starts]] += timeline.counts[2, starts]
    return Timeline(width, counts)


def total(details: Sequence[Detail]) -> Detail:
    """The sum. It has a timeline only if every part has one, and likewise confusion counts of the same gestures."""
    alike = len({part.classes for part in details}) == 1
    matrices = [part.confusion for part in details if part.confusion is not None]
    confusion = np.sum(matrices, axis=0) if alike and len(matrices) == len(details) else None
    curves = {}
    for loss in LOSSES:
        if parts := [part.curves[loss] for part in details if loss in part.curves]:
            curves[loss] = np.zeros((2, max(part.shape[1] for part in parts)))
            for part in parts:
                curves[loss][:, : part.shape[1]] += part
    rows = tuple(row for part in details for row in part.rows)
    timelines = [part.timeline for part in details if part.timeline]
    timeline = _total_timeline(timelines) if details and len(timelines) == len(details) else None
    events = [part.events for part in details if part.events is not None]
    if alike and len(events) == len(details):
        return Detail(rows, details[0].classes, None, curves, timeline, events=np.sum(events, axis=0))
    if confusion is None:
        traces = {row: trace for part in details for row, trace in part.traces.items()}
        return Detail(rows, (), None, curves, timeline, traces=traces)
    shared = [name for name in FIT_PARTS if all(name in part.fit_confusion for part in details)]
    of_the_fit = {name: np.sum([part.fit_confusion[name] for part in details], axis=0) for name in shared}
    return Detail(rows, details[0].classes, confusion, curves, timeline, of_the_fit)


def _groups(folds: pd.DataFrame) -> dict[str, tuple[int, ...]]:
    """The rows that share all their settings and data, by a digest of those."""
    keys = [*CORE, "data_digest", *setting_names(folds)]
    groups = {}
    for values, rows in folds.groupby(keys).groups.items():
        present = sorted((key, str(value)) for key, value in zip(keys, values, strict=True) if value != "")
        groups[hashlib.sha256(json.dumps(present).encode()).hexdigest()[:16]] = tuple(rows)
    return groups


def _membership(folds: pd.DataFrame, rows: Sequence[int]) -> str:
    cells = sorted(folds.loc[list(rows), ["subject", "fold", "seed"]].to_numpy().tolist())
    return hashlib.sha256(json.dumps(cells).encode()).hexdigest()[:16]


def companion_text(results: Results) -> str:
    groups = _groups(results.folds)
    group_of = {row: key for key, rows in groups.items() for row in rows}
    parts = defaultdict(list)
    for detail in results.details:
        parts[group_of[detail.rows[0]]].append(detail)
    entries = []
    for key, rows in groups.items():
        summed = total(parts[key])
        if sorted(summed.rows) != sorted(rows):
            continue
        first = results.folds.loc[rows[0]]
        entry: dict[str, Any] = {
            "about": "/".join(str(first[name]) for name in CORE),
            "settings": key,
            "folds": _membership(results.folds, rows),
            "classes": summed.classes,
            "confusion": None if summed.confusion is None else summed.confusion.tolist(),
            "curves": {
                loss: {"sum": sums.round(5).tolist(), "folds": reached.astype(int).tolist()}
                for loss, (sums, reached) in summed.curves.items()
            },
        }
        if summed.fit_confusion:
            entry["fit_confusion"] = {part: counts.tolist() for part, counts in summed.fit_confusion.items()}
        if timeline := summed.timeline:
            counts = zip(("right", "scored", "streams"), timeline.counts.tolist(), strict=True)
            entry["timeline"] = {"seconds": timeline.seconds, **dict(counts)}
        if summed.events is not None:
            entry["events"] = {"gestures": entry.pop("classes"), "counts": summed.events.tolist()}
        if summed.traces:  # only those that a report draws, to keep the file small
            entry["traces"] = [
                {"fold": results.folds.loc[row, CELL].astype(int).tolist(), **_trace_entry(summed.traces[row])}
                for row in traced_rows(results.folds.loc[list(rows)]).values()
                if row in summed.traces
            ]
        entries.append(entry)

    def lines(items: Sequence[object]) -> str:  # one a line, so that a diff stays readable
        return ",\n".join(json.dumps(item, separators=(",", ":")) for item in items)

    groups_text, problems_text = lines(entries), lines(results.problems)
    return f'{{"format": {FORMAT},\n"groups": [\n{groups_text}\n],\n"problems": [\n{problems_text}\n]}}\n'


def _with_task(detail: Detail, entry: dict[str, Any], folds: pd.DataFrame) -> Detail:
    """With what the entry holds of events or of a regression."""
    if "events" in entry:
        gestures, events = as_events(entry["events"])
        return replace(detail, classes=gestures, events=events)
    if "traces" in entry:
        rows = dict(zip(map(tuple, folds.loc[list(detail.rows), CELL].to_numpy().tolist()), detail.rows, strict=True))
        return replace(detail, traces={rows[tuple(one["fold"])]: as_trace(one) for one in entry["traces"]})
    return detail


def read_companion(path: Path, folds: pd.DataFrame) -> tuple[list[Detail], list[dict[str, Any]]]:
    """The details that still describe exactly some rows of `folds`, and the runs that did not finish."""
    try:
        content = json.loads(path.read_bytes())
        if content["format"] > FORMAT:
            raise EmgtlError(f"{path} was written by a newer emgtl. Upgrade emgtl, or move that file away.")
        groups, details = _groups(folds), []
        for entry in content["groups"]:
            rows = groups.get(entry["settings"], ())
            if rows and _membership(folds, rows) == entry["folds"]:
                curves = {
                    loss: np.array([curve["sum"], curve["folds"]], dtype=float).reshape(2, -1)
                    for loss, curve in entry["curves"].items()
                }
                confusion = as_confusion(entry["confusion"], entry.get("classes"))
                of_the_fit = as_fit_confusion(entry.get("fit_confusion"), confusion[1])
                detail = Detail(rows, *confusion, curves, as_timeline(entry.get("timeline")), of_the_fit)
                details.append(_with_task(detail, entry, folds))
        return details, [{key: problem[key] for key in PROBLEM_COLUMNS} for problem in content["problems"]]
    except (ValueError, TypeError, KeyError, AttributeError):
        raise EmgtlError(
            f"{path} is damaged. Restore it, or move it away to analyse without confusion matrices and learning curves."
        ) from None

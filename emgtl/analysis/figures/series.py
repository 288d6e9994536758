"""What the figures of a study share: a series a method, its look and legend, and pages when they are many."""

import re
from collections.abc import Hashable, Sequence
from typing import Any, TypeVar

import pandas as pd
from matplotlib.axes import Axes

from emgtl.analysis.conditions import Condition, flags
from emgtl.analysis.figures.style import (
    COLOURS,
    DASHES,
    MARKERS,
    colour,
    wrapped,
)
from emgtl.analysis.folds.columns import METRIC_NAMES
from emgtl.analysis.folds.details import total
from emgtl.analysis.folds.results import Detail
from emgtl.analysis.statistics.summary import cell_scores, person_means
from emgtl.analysis.study import Study
from emgtl.evaluation._measures import CLASSIFICATION, SCORE

T = TypeVar("T")
Panel = Sequence[Condition]


def pages(items: Sequence[T], most: int) -> list[Sequence[T]]:
    """Even parts of at most `most` items."""
    size = -(-len(items) // -(-len(items) // most)) if items else 1
    return [items[start : start + size] for start in range(0, len(items), size)]


def slug(text: str) -> str:
    return re.sub(r"[^a-z0-9_]+", "-", text.lower()).strip("-")[:60]


def series_of(panel: Panel) -> list[list[Condition]]:
    """Each method's conditions, from the most repetitions to the fewest."""
    return [[c for c in panel if c.method == method] for method in dict.fromkeys(c.method for c in panel)]


def series_label(series: Panel) -> str:
    return series[0].method + flags(series)


def looks_of(panel: Panel, page: Sequence[Panel], kinds: int = len(COLOURS)) -> list[int]:
    """A method keeps its look in every figure of the set, as far as the `kinds` of look go."""
    methods = [series[0].method for series in series_of(panel)]
    own = [methods.index(series[0].method) % kinds for series in page]
    return own if len(set(own)) == len(own) else list(range(len(page)))


def _identity(c: Condition) -> Hashable:
    """Of its method. The names of events and regressions say "fixed" or "alone" only where there is a choice."""
    if c.learns == CLASSIFICATION:
        return c.method
    return c.learns, c.model, c.strategy, c.saw, *(item for item in c.variant.items() if item[0] != "adapt")


def _number(study: Study, condition: Condition) -> int:
    return list(dict.fromkeys(map(_identity, study.conditions))).index(_identity(condition))


def colour_of(study: Study, condition: Condition) -> str:
    """Its method's own, in every figure of the study."""
    return colour(_number(study, condition))


def style_of(study: Study, condition: Condition, points: int, shift: int = 0) -> dict[str, Any]:
    """Its method's line through that many points. `shift` tells apart several lines of one method."""
    look = line_style((_number(study, condition) + shift) % len(MARKERS)) | {"color": colour_of(study, condition)}
    return look if points > 1 else look | {"linestyle": "none"}


def people_by_session(study: Study, condition: Condition) -> dict[str, pd.Series]:
    """Each person's score, for each session or other value that was tested."""
    return {
        str(name): person_means(cell_scores(rows, study.metric(condition)), condition, study.options)
        for name, rows in condition.rows.groupby(condition.tested)
    }


def metric_name(study: Study, panel: Panel) -> str:
    return METRIC_NAMES[study.metric(panel[0])]


def gain_word(metric: str) -> str:
    return "Gain" if SCORE[metric].higher_is_better else "Fall"


def fewer_subjects(condition: Condition, others: Panel) -> str:
    """A warning for a condition that rests on fewer subjects than its neighbours."""
    everyone = set().union(*(other.subjects for other in others))
    return "" if condition.subjects == everyone else f"{len(condition.subjects)} of {len(everyone)} subjects"


def legend(axes: Axes, handles: Sequence[Any], names: Sequence[str]) -> None:
    labels = [wrapped(name, 48) for name in names]
    longest = max(len(line) for label in labels for line in label.splitlines())
    fitting = max(1, int(17 * axes.figure.figure.get_figwidth() / (longest + 6)))
    columns = -(-len(labels) // -(-len(labels) // fitting))
    # Matplotlib hides a label that starts with an underscore.
    axes.figure.legend(handles, [f" {label}" for label in labels], loc="outside lower center", ncols=columns)


def summed_details(study: Study, condition: Condition) -> Detail | None:
    """The condition's confusion counts and curves, if they are there for all of its folds."""
    rows = set(condition.rows.index)
    parts = [detail for detail in study.results.details if detail.rows[0] in rows and rows.issuperset(detail.rows)]
    return total(parts) if sum(len(part.rows) for part in parts) == len(rows) else None


def line_style(look: int) -> dict[str, Any]:
    dashes = DASHES[(look + 2 * (look // len(COLOURS))) % len(DASHES)]
    return {"color": COLOURS[look % len(COLOURS)], "marker": MARKERS[look], "linestyle": dashes}

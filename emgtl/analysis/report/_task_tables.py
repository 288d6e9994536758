"""The tables that only brief gestures or only regressions have."""

from collections.abc import Callable, Sequence

import pandas as pd

from emgtl.analysis import words
from emgtl.analysis.conditions import Condition, decimals
from emgtl.analysis.figures.series import pages
from emgtl.analysis.folds.columns import activity_names, numbers, parts_of
from emgtl.analysis.report.tables import EFFORT, Table, marks
from emgtl.analysis.statistics.summary import cell_scores, person_means
from emgtl.analysis.study import Study
from emgtl.evaluation._interrupted import AN_HOUR
from emgtl.evaluation._measures import EVENTS, LAG, OUTCOMES, REGRESSION

Panel = Sequence[Condition]

SHARED_ACTIVITY = (
    "The activity is other people's, which flatters a decoder that knows its wearer. Several wearers' decoders met "
    "the same recordings, so the hours are not all distinct."
)
_ROOM = 66  # characters that a printed page has for the columns of gestures or targets


def task_tables(study: Study, panel: Panel) -> list[Table]:
    found: list[Table] = []
    if panel[0].learns == EVENTS:
        found = [_outcomes(study, panel), *_by_part(study, panel, "right", "Share right of each gesture")]
        if active := [c for c in panel if numbers(c.rows, AN_HOUR).notna().any()]:
            found += [_false_events(study, active), *_false_by_gesture(active)]
    elif panel[0].learns == REGRESSION:
        found = [_regression(study, panel), *_by_part(study, panel, "r2", "R² of each target")]
    return found


def _people(study: Study, condition: Condition, name: str) -> pd.Series:
    """The mean of each person who has the measure."""
    cells = cell_scores(condition.rows, name)
    return person_means(cells, condition, study.options) if len(cells) else cells


def _mean(study: Study, condition: Condition, name: str, digits: int = 3) -> str:
    """Over people, with their number if some lack the measure."""
    people = _people(study, condition, name)
    fewer = 0 < len(people) < study.line(condition)["distinct_subjects"]
    return words.number(people.mean(), digits) + f" (n = {len(people)})" * bool(fewer)


def _total(condition: Condition, name: str) -> float:
    return cell_scores(condition.rows, name).sum(min_count=1)


def _count(total: float) -> str:
    return words.MISSING if pd.isna(total) else f"{total:,.0f}"


def _outcomes(study: Study, panel: Panel) -> Table:
    rows = []
    for c in panel:
        made, minutes = cell_scores(c.rows, "gestures"), _total(c, "rest_minutes")
        counts = [(cell_scores(c.rows, name) * made).sum(min_count=1) for name in OUTCOMES]
        rows.append([
            *(c.label, c.count, _count(_total(c, "gestures")), *map(_count, counts)),
            *(_mean(study, c, "right"), _mean(study, c, "peak_delay", 2)),
            *(_count(_total(c, "events_in_rest")), words.number(minutes, 1)),
        ])  # fmt: skip
    return Table(
        f"What became of the gestures on {panel[0].title}, counted over all folds. One is right if it gave exactly one "
        "event, with its name; missed if none; wrong if one of another name; and doubled if several. The means are "
        "over people, of the share right and of the median delay from the signal's peak to a right event. Rest has "
        "its events and its minutes."
        f"{marks(panel)}",
        [
            *("Method", EFFORT, *(f"Gestures|{name.title()}" for name in ("made", *OUTCOMES))),
            *("Means|Right", "Means|Delay, s", "In rest|Events", "In rest|Min"),
        ],
        rows,
    ).tidied()


def _false_events(study: Study, panel: Panel) -> Table:
    kinds = [name for name in activity_names(panel[0].rows) if any((c.rows[name] != "").any() for c in panel)]
    rows = [
        [
            *(c.label, c.count, _mean(study, c, "right")),
            *(_count(_total(c, "false_events")), words.number(_total(c, "activity_hours"), 1)),
            *(_mean(study, c, AN_HOUR, 1), words.number(_people(study, c, AN_HOUR).max(), 1)),
            *(_mean(study, c, name, 1) for name in kinds),
        ]
        for c in panel
    ]
    rates = (f"False events an hour|{name}" for name in ("Mean", "Most", *(kind.partition(".")[2] for kind in kinds)))
    return Table(
        f"False events in daily activity on {panel[0].title}, beside the share right at the same setting. The count "
        "and the hours are sums over all folds. The rates are means over people, but for the most that one of them "
        f"had. {SHARED_ACTIVITY}{marks(panel)}",
        ["Method", EFFORT, "Share right", "Count", "Hours", *rates],
        rows,
    ).tidied("False events an hour|Most")


def _across(panel: Panel, measure: str, caption: str, cell: Callable[[Condition, str], str]) -> list[Table]:
    """A column for each gesture or target, if there are several. `cell` is given its name."""
    columns = [name for name in parts_of(measure, panel[0].rows) if any((c.rows[name] != "").any() for c in panel)]
    parts = [name.partition(".")[2] for name in columns] if len(columns) > 1 else []
    cells = {part: [cell(c, part) for c in panel] for part in parts}
    names = {part: panel[0].names.get(part, part).replace("|", "/") for part in parts}  # a bar would split a heading
    widest = max((len(text) + 2 for part in parts for text in (names[part], *cells[part])), default=1)
    tables = []
    for some in pages(parts, max(1, _ROOM // widest)):
        header = ["Method", EFFORT, *(names[part] for part in some)]
        rows = [[c.label, c.count, *(cells[part][at] for part in some)] for at, c in enumerate(panel)]
        tables.append(Table(caption + marks(panel), header, rows).tidied())
    return tables


def _by_part(study: Study, panel: Panel, measure: str, what: str) -> list[Table]:
    caption = f"{what} on {panel[0].title}, as a mean over people."
    return _across(panel, measure, caption, lambda c, part: _mean(study, c, f"{measure}.{part}", 2))


def _false_by_gesture(panel: Panel) -> list[Table]:
    def cell(c: Condition, gesture: str) -> str:
        once, twice = (_count(_total(c, f"{name}.{gesture}")) for name in ("false_events", "false_twice"))
        return once if words.MISSING in (once, twice) else f"{once} ({twice})"

    caption = (
        f"The false events of each name on {panel[0].title}, counted over all folds: how often it would wake a "
        "decoder by mistake. In brackets is how often it came twice in a row, as the stricter form of waking asks."
    )
    return _across(panel, "false_events", caption, cell)


def _regression(study: Study, panel: Panel) -> Table:
    digits = {"r2": 3, "rmse": decimals(panel, "rmse"), "rest_output": 3, "rest_moving": 3, LAG: 2, "output_delay": 2}
    rows = [[c.label, c.count, *(_mean(study, c, *pair) for pair in digits.items())] for c in panel]
    delayed = any(row[-1] != words.MISSING for row in rows)
    return Table(
        f"The regression's scores on {panel[0].title}, as means over people. RMSE is in the targets' units. At rest, "
        "the output is the largest of any target as a share of full scale, and moving is the share of windows with "
        "any output. The lag is that which the smoothing adds."
        f"{' The delay is the shift at which the output fits the target best.' * delayed}{marks(panel)}",
        ["Method", EFFORT, "R²", "RMSE", "At rest|Output", "At rest|Moving", "Lag, s", "Delay, s"],
        rows,
    ).tidied()

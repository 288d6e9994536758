"""The figure across data sets that opens a report, and the matrix of training against test values."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from emgtl.analysis import _names, words
from emgtl.analysis.conditions import Condition, decimals, flags
from emgtl.analysis.figures.series import Panel, colour_of, gain_word, legend, metric_name, people_by_session, slug
from emgtl.analysis.figures.style import NARROW, WIDE, Plot, canvas, styled, wrapped
from emgtl.analysis.folds.columns import ACROSS, METRIC_NAMES, NULL, session_order
from emgtl.analysis.report._overview import contrast, leading_comparisons, leading_conditions, place
from emgtl.analysis.report.tables import marks, title, warning_marks
from emgtl.analysis.statistics.summary import cell_scores, person_means
from emgtl.analysis.study import Study
from emgtl.evaluation._measures import SCORE

_TRAIN = "protocol.train"
_MOST_NUMBERED = 14  # rows or columns


class _Row(NamedTuple):
    condition: Condition
    name: str
    people: pd.Series
    interval: tuple[float, float]
    metric: str


def _rows(study: Study) -> Iterator[_Row]:
    for one in (comparisons := leading_comparisons(study)):
        yield _Row(one.hypothesis.a, contrast(one, study), one.gains, one.gain_interval, one.metric)
    for condition in () if comparisons else leading_conditions(study):
        line, metric = study.line(condition), study.metric(condition)
        people = person_means(cell_scores(condition.rows, metric), condition, study.options)
        interval = line[f"{metric}_ci_low"], line[f"{metric}_ci_high"]
        yield _Row(condition, f"{condition.label}, {condition.effort}", people, interval, metric)


def _draw_rows(axes: Axes, study: Study, rows: list[_Row], compares: bool) -> None:
    for at, row in enumerate(rows):
        heights = at + np.linspace(-0.22, 0.22, len(row.people) + 2)[1:-1]
        axes.scatter(row.people, heights, 9, colour_of(study, row.condition), alpha=0.7, linewidths=0)
        axes.plot(row.interval, [at, at], color="black", linewidth=1.3)
        axes.plot(row.people.mean(), at, "D", color="black")
    if compares:
        axes.axvline(0, color="#777777", linewidth=0.8, zorder=0.9)
    axes.set_yticks(range(len(rows)), [_label(row, study) for row in rows])
    metrics = " or ".join(dict.fromkeys(METRIC_NAMES[row.metric] for row in rows))
    label = f"{gain_word(rows[0].metric)} in {metrics}" if compares else words.capital(metrics)
    axes.set(ylim=(len(rows) - 0.5, -0.5), xlabel=label)
    axes.grid(axis="x")


def _label(row: _Row, study: Study) -> str:
    return wrapped(f"{place(row.condition, study)}: {row.name}", 58)


def overview(study: Study) -> Plot:
    """The rows of the first table, with every person in them."""
    rows, compares = list(_rows(study)), bool(leading_comparisons(study))
    conditions, level = [row.condition for row in rows], words.percent(study.options.confidence)
    # Tasks share no scale, and nor do data sets in their own units.
    scales: dict[object, list[_Row]] = {}
    for row in rows:
        scales.setdefault((row.condition.learns, row.condition.dataset * SCORE[row.metric].relative), []).append(row)
    with styled():
        pitch = 0.08 + 0.13 * (1 + max(_label(row, study).count("\n") for row in rows))
        figure = Figure(figsize=(WIDE, 1 + 0.55 * (len(scales) - 1) + pitch * len(rows)), layout="constrained")
        grid = figure.add_gridspec(len(scales), height_ratios=[len(own) for own in scales.values()])
        if simulated := words.listed(dict.fromkeys(c.data_set for c in conditions if c.simulated)):
            figure.suptitle(wrapped(f"{words.SIMULATED}: {simulated}", 90), fontweight="bold")
        for at, own in enumerate(scales.values()):
            _draw_rows(axes := figure.add_subplot(grid[at]), study, own, compares)
        handles = [
            Line2D([], [], color="#777777", marker=".", linestyle="none"),
            Line2D([], [], color="black", marker="D"),
        ]
        legend(axes, handles, ["One person", f"Mean, with its {level} interval"])
    what = "What each person gains by the first method over the second" if compares else "Each person's mean score"
    return Plot("overview", f"{what}.{warning_marks(conditions)}", figure)


def train_by_test(study: Study, panel: Panel) -> Iterator[Plot]:
    """One for each method that ran with several training values of a factor."""
    groups: dict[object, list[Condition]] = {}
    for c in panel:
        if c.protocol == ACROSS and c.settings.get(_TRAIN, NULL) != NULL:
            others = tuple(item for item in c.settings.items() if item[0] != _TRAIN)
            groups.setdefault((c.model, c.strategy, c.repetitions, others), []).append(c)
    for group in (group for group in groups.values() if len(group) > 1):
        group.sort(key=lambda c: (c.settings[_TRAIN].count(","), session_order(c.settings[_TRAIN])))
        first, people = group[0], [people_by_session(study, c) for c in group]
        tested = sorted({value for own in people for value in own}, key=session_order)
        means = np.array([[own[value].mean() if value in own else np.nan for value in tested] for own in people])
        counts = {len(each) for own in people for each in own.values()}
        name = first.family + flags(group)
        width = NARROW if len(tested) <= 7 else WIDE
        figure, (axes,) = canvas(group, f", {name}, {first.effort}", width, min(7, 1.4 + 0.36 * len(group)))
        edges = (np.arange(count + 1) - 0.5 for count in means.shape[::-1])
        score, digits = SCORE[study.metric(first)], decimals(group, study.metric(first)) - 1
        low, high = min(0, np.nanmin(means)), score.high if np.isfinite(score.high) else max(np.nanmax(means), 1e-9)
        mesh = axes.pcolormesh(*edges, np.ma.masked_invalid(means), cmap="Blues", vmin=low, vmax=high)
        for row, column in np.argwhere(~np.isnan(means)) if max(means.shape) <= _MOST_NUMBERED else ():
            text = words.number(means[row, column], max(0, digits))
            text += f"\nn = {len(people[row][tested[column]])}" * (len(counts) > 1)
            ink = "white" if (means[row, column] - low) / (high - low) > 0.55 else "black"
            axes.text(column, row, text, ha="center", va="center", size=7, color=ink, in_layout=False)
        axes.set_xticks(range(len(tested)), [wrapped(value, 12) for value in tested])
        axes.set_yticks(range(len(group)), [wrapped(_names.values(c.settings[_TRAIN]), 20) for c in group])
        axes.set(xlabel=f"Tested on {first.unit}", ylabel=f"Trained on {first.unit}", ylim=(len(group) - 0.5, -0.5))
        figure.colorbar(mesh, label=f"Mean {metric_name(study, panel)}")
        number = f"{min(counts)} to " * (len(counts) > 1) + words.count(max(counts), "subject")
        caption = (
            f"Mean {metric_name(study, panel)} of {name} on {title(first)}, by the {first.unit} that trained and "
            f"the {first.unit} that tested, over {number}. Blank cells were not tested."
        )
        yield Plot(f"matrix_{slug(first.family)}", caption + marks(group), figure)

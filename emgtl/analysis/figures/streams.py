"""Figures of decoding later sessions: score against session, against time into the stream, and the harm of adapting."""

import re
from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.lines import Line2D

from emgtl.analysis import words
from emgtl.analysis.conditions import Condition
from emgtl.analysis.figures.series import (
    Panel,
    colour_of,
    fewer_subjects,
    gain_word,
    legend,
    metric_name,
    pages,
    people_by_session,
    style_of,
    summed_details,
)
from emgtl.analysis.figures.style import COLOURS, WIDE, Plot, canvas, wrapped
from emgtl.analysis.folds.columns import session_order
from emgtl.analysis.report._task_tables import SHARED_ACTIVITY
from emgtl.analysis.report.tables import SPLICED, activity_lines, marks, title
from emgtl.analysis.statistics._people import named_gains
from emgtl.analysis.statistics.hypotheses import without_adapting
from emgtl.analysis.study import Study
from emgtl.evaluation._interrupted import AN_HOUR
from emgtl.evaluation._measures import EVENTS, SCORE

_LINES = len(COLOURS)  # on a page
_TICKS, _MOST_POINTS = 30, 40
_FEW = 5  # below this many people a point is drawn hollow
_MOST_NAMED = 12  # harmed sessions in one panel


def _name(condition: Condition, panel: Panel) -> str:
    effort = condition.effort if len({c.repetitions for c in panel}) > 1 else ""
    return ", ".join(filter(None, (condition.label, effort, fewer_subjects(condition, panel))))


def _style(study: Study, condition: Condition, panel: Panel, points: int) -> dict[str, Any]:
    return style_of(study, condition, points, [c for c in panel if c.method == condition.method].index(condition))


def score_by_session(study: Study, panel: Panel) -> Iterator[Plot]:
    for page in pages([c for c in panel if (c.rows[["session", "tested_on"]] != "").any(axis=1).all()], _LINES):
        people, unit = [people_by_session(study, c) for c in page], page[0].unit
        sessions = sorted({session for own in people for session in own}, key=session_order)
        counts = np.array([[len(own.get(session, ())) for session in sessions] for own in people])
        few = (counts > 0) & (counts < _FEW)
        figure, (axes,) = canvas(page, "", WIDE, 3.4 + 0.15 * len(page))
        handles, names = [], [_name(c, panel) for c in page]
        for condition, own, hollow in zip(page, people, few, strict=True):
            means = np.array([own[session].mean() if session in own else np.nan for session in sessions])
            style = _style(study, condition, panel, len(own))
            handles += axes.plot(means, **style)
            axes.scatter(
                np.flatnonzero(hollow), means[hollow], 22, "white", marker=style["marker"], ec=style["color"], zorder=3
            )
        if few.any():
            handles.append(Line2D([], [], color="black", marker="o", fillstyle="none", linestyle="none"))
            names.append(f"Hollow: fewer than {_FEW} people")
        ticks = range(0, len(sessions), -(-len(sessions) // _TICKS))
        slant: dict[str, Any] = {"rotation": 45, "ha": "right"} if max(map(len, sessions)) * len(ticks) > 80 else {}
        axes.set_xticks(ticks, [wrapped(sessions[at], 20) for at in ticks], **slant)
        axes.set(
            xlabel=words.capital(unit), ylabel=f"Mean {metric_name(study, panel)}", xlim=(-0.5, len(sessions) - 0.5)
        )
        axes.grid(axis="y")
        legend(axes, handles, names)
        number = words.count(counts.max(), "subject")
        if (fewest := counts[counts > 0].min()) < counts.max():
            number = f"the {fewest} to {number} who have that {unit}"
            top = axes.secondary_xaxis("top")
            top.set_xticks(ticks, [str(counts[:, at].max()) for at in ticks])
            top.set_xlabel("People")
        caption = f"Mean {metric_name(study, panel)} in each tested {unit} of {title(page[0])}, over {number}."
        yield Plot("sessions", caption + marks(page), figure)


def score_by_time(study: Study, panel: Panel) -> Iterator[Plot]:
    timed = [(c, detail.timeline) for c in panel if (detail := summed_details(study, c)) and detail.timeline]
    for page in pages(timed, _LINES):
        shown = [condition for condition, _ in page]
        figure, (axes,) = canvas(shown, "", WIDE, 3.4 + 0.15 * len(page))
        handles = []
        for condition, timeline in page:
            right, scored, streams = timeline.counts
            # Past that point the share would describe only the longest streams.
            bins = np.flatnonzero((2 * streams >= streams.max()) & (scored > 0))
            # An even number of bins to a point, since cues that alternate with the bins would make a saw of the line.
            size = 2 * (len(bins) // _MOST_POINTS) or 1
            groups = [bins[start : start + size] for start in range(0, len(bins), size)]
            times, every = [(own.mean() + 0.5) * timeline.seconds for own in groups], max(1, len(groups) // 15)
            shares = [right[own].sum() / scored[own].sum() for own in groups]
            handles += axes.plot(times, shares, markevery=every, **_style(study, condition, panel, len(groups)))
        axes.set(xlabel="Seconds into the stream", ylabel="Share of windows decided rightly", xlim=(0, None))
        axes.grid(axis="y")
        legend(axes, handles, [_name(c, panel) for c in shown])
        caption = (
            f"Accuracy against time into the stream on {title(shown[0])}, for as long as at least half of the streams "
            "last. The scored windows of all folds are pooled, so common gestures weigh more than in balanced accuracy."
        )
        yield Plot("timeline", caption + marks(shown), figure)


def _harmed_list(gains: pd.DataFrame, unit: str) -> str:
    """The crosses' names, from left to right."""
    several, harmed = gains["tested_on"].nunique() > 1, gains[gains["harmed"]]
    pairs = zip(harmed["subject"], harmed["tested_on"], strict=True)
    lines = [f"subject {subject}" + f", {unit} {tested}" * several for subject, tested in pairs]
    more = [f"and {len(lines) - _MOST_NAMED} more"] * (len(lines) > _MOST_NAMED)
    return "\n".join(["Harmed, from the left:", *lines[:_MOST_NAMED], *more])


def harm_by_session(study: Study, panel: Panel) -> Iterator[Plot]:
    pairs = [(c, fixed) for c in panel if (fixed := without_adapting(c, panel))]
    found = [(c, fixed, gains) for c, fixed in pairs if len(gains := named_gains(c, fixed, study.options))]
    unit, score = panel[0].unit, SCORE[metric := study.metric(panel[0])]
    name_of_gain = score.title + ", as a share of the fixed decoder's" * score.relative
    what = (
        f"adds to {name_of_gain}" if score.higher_is_better else f"takes from the {name_of_gain}{',' * score.relative}"
    )
    for page in pages(found, 6):
        sides = [side for c, fixed, _ in page for side in (c, fixed)]
        columns = 2 if len(page) == 4 else min(len(page), 3)
        height = 1.0 + 2.4 * -(-len(page) // columns)
        figure, grid = canvas(sides, "", 4.6 if columns == 1 else WIDE, height, len(page), columns)
        for axes, (condition, _, gains) in zip(grid, page, strict=True):
            ordered, harmed, ranks = gains["gain"].to_numpy(), gains["harmed"].to_numpy(), np.arange(1, len(gains) + 1)
            axes.plot(ranks[~harmed], ordered[~harmed], ".", color=colour_of(study, condition))
            (crosses,) = axes.plot(ranks[harmed], ordered[harmed], "x", color="black")
            zero = axes.axhline(0, color="#777777", linewidth=0.6)
            limit = axes.axhline(-score.harm, color="black", linewidth=0.8, linestyle="--")
            if harmed.any():
                axes.text(0.02, 0.98, _harmed_list(gains, unit), transform=axes.transAxes, va="top", size=6)
            name, counted = wrapped(condition.label, 34), f"{harmed.sum()} of {len(ordered)} harmed"
            axes.set(
                title=f"{name}\n{condition.effort}: {counted}", xticks=[], xlabel=f"{unit.title()}s, by their gain"
            )
            axes.grid(axis="y")
        key = [Line2D([], [], color="#777777", marker=".", linestyle="none"), crosses, zero, limit]
        legend(grid[0], key, ["Not harmed", "Harmed", "No change", f"Loss of {score.harm:g}"])
        figure.supylabel(f"{gain_word(metric)} in {name_of_gain}")
        caption = (
            f"What adapting {what} in each {unit} of each person on {title(sides[0])}. "
            f"Those below the dashed line lose over {score.harm:g}, and count as harmed."
        )
        yield Plot("harm", caption + marks(sides), figure)


def accuracy_by_false_activations(study: Study, panel: Panel) -> Iterator[Plot]:
    """A line for each method, through the strictnesses of its gate."""
    curves: dict[str, list[tuple[float, float, str, Condition]]] = {}
    looks: dict[str, Condition | None] = {}  # the method without a gate, whose colour the line keeps
    events = panel[0].learns == EVENTS
    when = "" if events else ", before and after the daily activity,"
    whose = SHARED_ACTIVITY if events else SPLICED
    metric, false = ("right", "false events") if events else (study.metric(panel[0]), "false activations")
    for condition, line in activity_lines(study, panel):
        ungated = re.sub(r" \(gate(d| [^,)]*)\)|, gate(d| [^,)]*)|(?<=\()gate(d| [^,)]*), ", "", condition.method)
        name = f"{ungated}, {condition.effort}"
        looks[name] = next((c for c in study.conditions if events and c.method == ungated), None)
        gate = {"false": "off", "true": "1"}.get(text := condition.settings.get("gate", "false"), text)
        curves.setdefault(name, []).append((line[AN_HOUR], study.line(condition)[f"{metric}_mean"], gate, condition))
    for page in pages(list(curves.items()), _LINES):
        shown = [point[-1] for _, points in page for point in points]
        figure, (axes,) = canvas(shown, "", WIDE, 3.6 + 0.3 * len(page))
        handles = []
        for name, points in page:
            rates, scores, gates, _ = zip(*sorted(points, key=lambda point: point[:2]), strict=True)
            style = _style(study, points[0][-1], panel, len(points))
            style["color"] = colour_of(study, looks[name] or points[0][-1])
            handles += axes.plot(rates, scores, clip_on=False, **style)
            for rate, score, gate in zip(rates, scores, gates, strict=True):
                axes.annotate(gate, (rate, score), (4, -10), textcoords="offset points", color=handles[-1].get_color())
        axes.set_xscale("symlog", linthresh=1, linscale=0.4)
        axes.xaxis.set_major_formatter("{x:g}")
        axes.set(xlabel=f"{words.capital(false)} an hour", ylabel=f"Mean {SCORE[metric].title}", xlim=(0, None))
        axes.grid()
        legend(axes, handles, [name for name, _ in page])
        caption = (
            f"Mean {SCORE[metric].title} on {title(shown[0])}{when} against "
            f"{false} during it. Each point has the gate's strictness beside it. {whose}"
        )
        yield Plot("gate", caption + marks(shown), figure)

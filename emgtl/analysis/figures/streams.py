"""Figures of decoding later sessions: score against session, against time into the stream, and the harm of adapting."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from emgtl.analysis import words
from emgtl.analysis.conditions import Condition
from emgtl.analysis.figures.series import Panel, fewer_subjects, legend, line_style, metric_name, pages, summed_details
from emgtl.analysis.figures.style import COLOURS, WIDE, Plot, canvas, wrapped
from emgtl.analysis.folds.columns import session_order
from emgtl.analysis.report.tables import SPLICED, activity_lines, marks, title
from emgtl.analysis.statistics.hypotheses import without_adapting
from emgtl.analysis.statistics.sessions import HARM, session_gains
from emgtl.analysis.statistics.summary import cell_scores, person_means
from emgtl.analysis.study import Study
from emgtl.evaluation._interrupted import AN_HOUR

_LINES = len(COLOURS)  # on a page
_TICKS = 30


def _name(condition: Condition, panel: Panel) -> str:
    effort = condition.effort if len({c.repetitions for c in panel}) > 1 else ""
    return ", ".join(filter(None, (condition.label, effort, fewer_subjects(condition, panel), f"saw {condition.saw}")))


def score_by_session(study: Study, panel: Panel) -> Iterator[Plot]:
    for page in pages([c for c in panel if (c.rows["session"] != "").all()], _LINES):
        sessions = sorted({session for c in page for session in c.rows["session"]}, key=session_order)
        figure, (axes,) = canvas(page, "", WIDE, 3.4 + 0.15 * len(page))
        handles, counts = [], set()
        for look, condition in enumerate(page):
            means = np.full(len(sessions), np.nan)
            for session, rows in condition.rows.groupby("session"):
                people = person_means(cell_scores(rows, study.metric(condition)), condition, study.options)
                means[sessions.index(session)] = people.mean()
                counts.add(len(people))
            handles += axes.plot(means, **line_style(look))
        ticks = range(0, len(sessions), -(-len(sessions) // _TICKS))
        slant: dict[str, Any] = {"rotation": 45, "ha": "right"} if max(map(len, sessions)) * len(ticks) > 80 else {}
        axes.set_xticks(ticks, [wrapped(sessions[at], 20) for at in ticks], **slant)
        axes.set(xlabel="Session", ylabel=f"Mean {metric_name(study, panel)}", xlim=(-0.5, len(sessions) - 0.5))
        axes.grid(axis="y")
        legend(axes, handles, [_name(c, panel) for c in page])
        number = words.count(max(counts), "subject")
        if len(counts) > 1:
            number = f"the {min(counts)} to {number} who have that session"
        caption = f"Mean {metric_name(study, panel)} in each later session of {title(page[0])}, over {number}."
        yield Plot("sessions", caption + marks(page), figure)


def score_by_time(study: Study, panel: Panel) -> Iterator[Plot]:
    timed = [(c, detail.timeline) for c in panel if (detail := summed_details(study, c)) and detail.timeline]
    for page in pages(timed, _LINES):
        shown = [condition for condition, _ in page]
        figure, (axes,) = canvas(shown, "", WIDE, 3.4 + 0.15 * len(page))
        handles = []
        for look, (_, timeline) in enumerate(page):
            right, scored, streams = timeline.counts
            # Past that point the share would describe only the longest streams.
            bins = np.flatnonzero((2 * streams >= streams.max()) & (scored > 0))
            times, every = (bins + 0.5) * timeline.seconds, max(1, len(bins) // 15)
            handles += axes.plot(times, right[bins] / scored[bins], markevery=every, **line_style(look))
        axes.set(xlabel="Seconds into the stream", ylabel="Share of windows decided rightly", xlim=(0, None))
        axes.grid(axis="y")
        legend(axes, handles, [_name(c, panel) for c in shown])
        caption = (
            f"Accuracy against time into the stream on {title(shown[0])}, for as long as at least half of the streams "
            "last. The scored windows of all folds are pooled, so common gestures weigh more than in balanced accuracy."
        )
        yield Plot("timeline", caption + marks(shown), figure)


def harm_by_session(study: Study, panel: Panel) -> Iterator[Plot]:
    pairs = [(c, fixed) for c in panel if (fixed := without_adapting(c, panel))]
    found = [(c, fixed, gains) for c, fixed in pairs if len(gains := session_gains(c, fixed, study.options))]
    unit = panel[0].unit
    for page in pages(found, 6):
        sides = [side for c, fixed, _ in page for side in (c, fixed)]
        columns = 2 if len(page) == 4 else min(len(page), 3)
        height = 0.6 + 2.4 * -(-len(page) // columns)
        figure, grid = canvas(sides, "", 3.8 if columns == 1 else WIDE, height, len(page), columns)
        for axes, (condition, _, gains) in zip(grid, page, strict=True):
            ordered = np.sort(gains)
            harmed, ranks = ordered < -HARM, np.arange(1, len(ordered) + 1)
            axes.plot(ranks[~harmed], ordered[~harmed], ".", color=COLOURS[0])
            axes.plot(ranks[harmed], ordered[harmed], "x", color=COLOURS[3])
            axes.axhline(0, color="black", linewidth=0.6)
            axes.axhline(-HARM, color=COLOURS[3], linewidth=0.8, linestyle="--")
            name, counted = wrapped(condition.label, 34), f"{harmed.sum()} of {len(ordered)} harmed"
            axes.set(
                title=f"{name}\n{condition.effort}: {counted}", xticks=[], xlabel=f"{unit.title()}s, by their gain"
            )
            axes.grid(axis="y")
        figure.supylabel(f"Gain in {metric_name(study, panel)}")
        caption = (
            f"What adapting adds to {metric_name(study, panel)} in each {unit} of each person on {title(sides[0])}. "
            f"Those below the dashed line lose over {HARM:g}, and count as harmed."
        )
        yield Plot("harm", caption + marks(sides), figure)


def accuracy_by_false_activations(study: Study, panel: Panel) -> Iterator[Plot]:
    """A line for each method, through the strictnesses of its gate."""
    curves: dict[str, list[tuple[float, float, str, Condition]]] = {}
    for condition, line in activity_lines(study, panel):
        others = ", ".join(f"{key}={value}" for key, value in condition.variant.items() if key != "gate")
        name = f"{condition.model} {condition.strategy}, {condition.effort}" + f" ({others})" * bool(others)
        gate = {"false": "off", "true": "1"}.get(text := condition.settings.get("gate", "false"), text)
        curves.setdefault(name, []).append((line[AN_HOUR], line["mean"], gate, condition))
    for page in pages(list(curves.items()), _LINES):
        shown = [point[-1] for _, points in page for point in points]
        figure, (axes,) = canvas(shown, "", WIDE, 3.6 + 0.3 * len(page))
        handles = []
        for look, (_, points) in enumerate(page):
            rates, scores, gates, _ = zip(*sorted(points, key=lambda point: point[:2]), strict=True)
            handles += axes.plot(rates, scores, clip_on=False, **line_style(look))
            for rate, score, gate in zip(rates, scores, gates, strict=True):
                axes.annotate(gate, (rate, score), (4, -10), textcoords="offset points", color=handles[-1].get_color())
        axes.set_xscale("symlog", linthresh=1, linscale=0.4)
        axes.xaxis.set_major_formatter("{x:g}")
        axes.set(xlabel="False activations an hour", ylabel=f"Mean {metric_name(study, panel)}", xlim=(0, None))
        axes.grid()
        legend(axes, handles, [name for name, _ in page])
        caption = (
            f"Mean {metric_name(study, panel)} on {title(shown[0])}, before and after the daily activity, against "
            f"false activations during it. Each point has the gate's strictness beside it. {SPLICED}"
        )
        yield Plot("gate", caption + marks(shown), figure)

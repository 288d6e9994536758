"""The figures that only brief gestures or only regressions have: what went wrong, and target against output."""

from collections.abc import Iterator

import numpy as np
from matplotlib.ticker import MaxNLocator

from emgtl.analysis import words
from emgtl.analysis.conditions import Condition
from emgtl.analysis.figures.series import Panel, colour_of, legend, pages, series_of, slug, summed_details
from emgtl.analysis.figures.style import WIDE, Plot, canvas, wrapped
from emgtl.analysis.folds.details import traced_rows
from emgtl.analysis.folds.results import Trace
from emgtl.analysis.report.tables import marks
from emgtl.analysis.study import Study
from emgtl.evaluation._measures import EVENTS

# Greys and hatches, since each colour is a method's.
_ERRORS = {"missed": ("Missed", "#e8e8e8", ""), "wrong": ("Wrong name", "#555555", "")}
_ERRORS |= {"doubled": ("Several events", "white", "//////")}


def event_errors(study: Study, panel: Panel) -> Iterator[Plot]:
    for page in pages(panel if panel[0].learns == EVENTS else [], 20):
        several = len({c.repetitions for c in page}) > 1
        names = [wrapped(c.label + f", {c.effort}" * several, 60) for c in page]
        pitch = 0.1 + 0.13 * (1 + max(name.count("\n") for name in names))
        figure, (axes,) = canvas(page, "" if several else f", {page[0].effort}", WIDE, 1.3 + pitch * len(page))
        left, handles = np.zeros(len(page)), []
        for name, (_, face, hatch) in _ERRORS.items():
            shares = np.array([study.line(c)[f"{name}_mean"] for c in page])
            handles.append(axes.barh(range(len(page)), shares, 0.65, left, color=face, hatch=hatch, ec="black", lw=0.5))
            left = left + shares
        axes.set_yticks(range(len(page)), names)
        axes.set(ylim=(len(page) - 0.4, -0.6), xlim=(0, 1.05 * left.max() or 1), xlabel="Share of the gestures")
        axes.grid(axis="x")
        legend(axes, handles, [name for name, *_ in _ERRORS.values()])
        caption = f"The gestures on {page[0].title} that did not give exactly one right event, as means over people."
        yield Plot("errors", caption + marks(page), figure)


def traces_of(study: Study, condition: Condition) -> dict[str, tuple[int, Trace]]:
    """The row and the trace of the "typical" and the "worst" person, or nothing if one of them is not at hand."""
    if not (rows := traced_rows(condition.rows)) or not (detail := summed_details(study, condition)):
        return {}
    found = detail.traces
    whole = all(row in found for row in rows.values()) and len({found[row].names for row in rows.values()}) == 1
    return {kind: (row, found[row]) for kind, row in rows.items()} if whole else {}


def target_and_output(study: Study, panel: Panel) -> Iterator[Plot]:
    for condition, *_ in series_of(panel):
        if not (people := traces_of(study, condition)):
            continue
        targets, about = people["typical"][1].names, f", {condition.label}, {condition.effort}"
        height = 1.4 + max(1.5, 0.9 * len(targets))
        figure, grid = canvas([condition], about, WIDE, height, len(targets) * len(people), len(people))
        for column, (kind, (row, trace)) in enumerate(people.items()):
            times, own = trace.seconds * np.arange(trace.target.shape[1]), grid[column :: len(people)]
            for at, axes in enumerate(own):
                unit = trace.full_scale[at] / 100
                handles = axes.plot(times, unit * trace.target[at], color="#bbbbbb", linewidth=2.6)
                handles += axes.plot(times, unit * trace.output[at], color=colour_of(study, condition), linewidth=0.9)
                axes.set(xlim=(0, max(times[-1], trace.seconds)))
                axes.yaxis.set_major_locator(MaxNLocator(3, steps=[1, 2, 5, 10]))
                axes.tick_params(labelbottom=axes is own[-1])
                if column:
                    axes.sharey(grid[at * len(people)])
                    axes.autoscale(axis="y")
                else:
                    axes.set_ylabel(wrapped(condition.names.get(targets[at], targets[at]), 14))
            fold = condition.rows.loc[row]
            own[0].set_title(f"{words.capital(kind)}: subject {fold['subject']}, R² {words.number(fold['r2'], 2)}")
            own[-1].set_xlabel("Seconds into the test")
        legend(grid[0], handles, ["Cue" if condition.cued else "Target", "Output"])
        who = "the person with the median R², and the one with the lowest" if len(people) > 1 else "its one person"
        caption = (
            f"Target and output of {condition.label} at {condition.effort} on {condition.title}, for {who}. Each "
            f"shows the start of that person's median fold, and its R² is of the whole fold and all targets."
        )
        if any(np.isnan(trace.target).any() for _, trace in people.values()):
            caption += " Where the target has a gap, nothing is scored."
        yield Plot(f"traces_{slug(condition.method)}", caption + marks([condition]), figure)

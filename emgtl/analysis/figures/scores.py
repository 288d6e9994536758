"""Figures of scores: by method, by the amount of calibration, and paired by subject."""

from collections.abc import Iterator, Sequence
from typing import Any

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import to_rgba
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from matplotlib.ticker import MaxNLocator, NullFormatter

from emgtl.analysis import words
from emgtl.analysis.conditions import Condition
from emgtl.analysis.figures.series import (
    Panel,
    colour_of,
    fewer_subjects,
    legend,
    line_style,
    metric_name,
    pages,
    series_label,
    series_of,
    style_of,
)
from emgtl.analysis.figures.style import (
    HATCHES,
    MARKERS,
    NARROW,
    WIDE,
    Plot,
    canvas,
    wrapped,
)
from emgtl.analysis.report.tables import comparisons_of, marks, title
from emgtl.analysis.statistics.summary import cell_scores, person_means
from emgtl.analysis.study import Study
from emgtl.evaluation._measures import SCORE

_BOXES = "Boxes span the quartiles of the folds, and each dot is one subject's mean."
_GREY = "#888888"


def _box(axes: Axes, study: Study, condition: Condition, at: float, width: float, lying: bool = False) -> None:
    colour, cells = colour_of(study, condition), cell_scores(condition.rows, study.metric(condition))
    people = person_means(cells, condition, study.options).to_numpy()
    across = at + width * np.linspace(-0.35, 0.35, len(people) + 2)[1:-1]
    x, y = (people, across) if lying else (across, people)
    axes.scatter(x, y, 5, "#222222", linewidths=0, zorder=3)
    parts = axes.boxplot(
        [cells.to_numpy()],
        positions=[at],
        widths=width,
        manage_ticks=False,
        patch_artist=True,
        showmeans=True,
        meanline=True,
        medianprops={"color": "black", "linewidth": 1.2},
        meanprops={"color": "black", "linestyle": (0, (2, 1.2)), "linewidth": 1},
        whiskerprops={"linewidth": 0.8},
        capprops={"linewidth": 0.8},
        flierprops={"markersize": 2.5, "markeredgewidth": 0.5, "markeredgecolor": "#444444"},
        **_lying(lying),
    )
    parts["boxes"][0].set(facecolor=to_rgba(colour, 0.55), edgecolor="#333333", linewidth=0.8)


def _box_key() -> tuple[list[Any], list[str]]:
    handles = [
        Line2D([], [], color="black"),
        Line2D([], [], color="black", linestyle=(0, (2, 1.2))),
        Line2D([], [], color="#222222", marker=".", linestyle="none"),
        Line2D([], [], color="#444444", marker="o", markersize=2.5, fillstyle="none", linestyle="none"),
    ]
    return handles, ["Median", "Mean", "A subject", "Outlying fold"]


def _effort_axis(axes: Axes, panel: Panel, counts: Sequence[int], positions: Sequence[float]) -> None:
    loo = panel[0].protocol == "loo"
    shown = {c.repetitions: c.count for c in panel}
    axes.set_xticks(positions, [f"{r} ({r - 2})" if loo else shown[r] for r in counts])
    axes.set_xlabel("Repetitions recorded (of which train)" if loo else "Repetitions")
    axes.grid(axis="y")


def strategy_boxes(study: Study, panel: Panel) -> Iterator[Plot]:
    """The paper's first figure, at the repetition count that has the most methods."""
    counts = [c.repetitions for c in panel]
    chosen = max(counts, key=lambda r: (counts.count(r), r))
    for page in pages([c for c in panel if c.repetitions == chosen], 16):
        upright = len(page) <= 4 and max(len(c.label) for c in page) <= 16
        lines = ["\n".join(filter(None, (wrapped(c.label, 44), fewer_subjects(c, panel)))) for c in page]
        tallest = max(line.count("\n") for line in lines) + 1
        size = (NARROW, 3.4) if upright else (WIDE, 1.3 + len(page) * max(0.3, 0.14 * tallest))
        figure, (axes,) = canvas(page, f", {page[0].effort}", *size)
        for at, condition in enumerate(page):
            _box(axes, study, condition, at, 0.6, lying=not upright)
        names, values = (axes.xaxis, axes.yaxis) if upright else (axes.yaxis, axes.xaxis)
        names.set_ticks(range(len(page)), lines)
        if upright:
            axes.set_xlim(-0.6, len(page) - 0.4)
        else:
            axes.set_ylim(len(page) - 0.4, -0.6)
        values.set_label_text(f"{words.capital(metric_name(study, panel))} of a fold")
        values.grid(True)
        legend(axes, *_box_key())
        caption = f"Fold {metric_name(study, panel)} by method on {title(page[0])}, at {page[0].effort}. {_BOXES}"
        yield Plot("strategies", caption + marks(page), figure)


def _lying(horizontal: bool) -> dict[str, Any]:
    new = matplotlib.__version_info__ >= (3, 10)  # which replaced `vert` by `orientation`
    return {} if not horizontal else {"orientation": "horizontal"} if new else {"vert": False}


def _over_repetitions(panel: Panel) -> list[list[Condition]]:
    return [series for series in series_of(panel) if len(series) > 1]


def repetition_boxes(study: Study, panel: Panel) -> Iterator[Plot]:
    """The paper's second figure, for the methods that ran at several repetition counts."""
    for page in pages(_over_repetitions(panel), len(HATCHES)):
        shown = [c for series in page for c in series]
        counts = sorted({c.repetitions for c in shown})
        figure, (axes,) = canvas(shown, "", NARROW if len(page) * len(counts) <= 9 else WIDE, 3.6)
        width, handles = 0.8 / len(page), []
        for place, series in enumerate(page):
            for condition in series:
                at = counts.index(condition.repetitions) - 0.4 + width * (place + 0.5)
                _box(axes, study, condition, at, 0.82 * width)
                axes.patches[-1].set_hatch(HATCHES[place])
                if fewer := fewer_subjects(condition, shown):
                    across = axes.get_xaxis_transform()
                    axes.text(at, 0.01, fewer, transform=across, rotation=90, ha="right", va="bottom", size=6)
            face = to_rgba(colour_of(study, series[0]), 0.55)
            handles.append(Patch(facecolor=face, edgecolor="#333333", hatch=HATCHES[place], linewidth=0.8))
        _effort_axis(axes, panel, counts, range(len(counts)))
        axes.set(xlim=(-0.55, len(counts) - 0.45), ylabel=f"{words.capital(metric_name(study, panel))} of a fold")
        lines, names = _box_key()
        legend(axes, handles + lines, [*map(series_label, page), *names])
        caption = f"Fold {metric_name(study, panel)} by the amount of calibration on {title(shown[0])}. {_BOXES}"
        yield Plot("repetitions", caption + marks(shown), figure)


def effort(study: Study, panel: Panel) -> Iterator[Plot]:
    metric = study.metric(panel[0])
    for page in pages(series_of(panel), len(MARKERS)):
        shown = [c for series in page for c in series]
        counts = sorted({c.repetitions for c in panel})
        figure, (axes,) = canvas(shown, "", *((NARROW, 3.6) if len(page) <= 4 else (WIDE, 4.8)))
        handles, names = [], []
        nudge = 0.008 * max(counts[-1] - counts[0], 2)  # keeps the intervals from hiding each other
        for place, series in enumerate(page):
            x = np.array([c.repetitions for c in series]) + nudge * (place - (len(page) - 1) / 2)
            mean, low, high = (
                np.array([study.line(c)[f"{metric}_{part}"] for c in series]) for part in ("mean", "ci_low", "ci_high")
            )
            style = style_of(study, series[0], len(series))
            handles += axes.plot(x, mean, **style)
            axes.vlines(x, low, high, color=style["color"], linewidth=0.8)
            fewer = [fewer_subjects(condition, panel) for condition in series]
            throughout = len(set(fewer)) == 1
            names.append(series_label(series) + (f", {fewer[0]}" if throughout and fewer[0] else ""))
            for condition, text, at, level in zip(series, fewer, x, mean, strict=True):
                if text and not throughout:
                    side, gap = ("right", -5) if condition.repetitions == counts[-1] else ("left", 5)
                    axes.annotate(text, (at, level), (gap, -7), textcoords="offset points", size=6, ha=side)
        _effort_axis(axes, panel, counts, counts)
        axes.set(xlim=(counts[0] - 0.4, counts[-1] + 0.4), ylabel=f"Mean {metric_name(study, panel)}")
        legend(axes, handles, names)
        caption = (
            f"Mean {metric_name(study, panel)} against calibration effort on {title(shown[0])}, with "
            f"{words.percent(study.options.confidence)} confidence intervals over subjects."
        )
        yield Plot("effort", caption + marks(shown), figure)


def paired_lines(study: Study, panel: Panel) -> Iterator[Plot]:
    distinct = {(c.hypothesis.a, c.hypothesis.b): c for c in comparisons_of(study, panel) if len(c.pairs)}
    score = SCORE[study.metric(panel[0])]
    improve = "rise" if score.higher_is_better else "improve"
    for page in pages(list(distinct.values()), 9):
        sides = [side for c in page for side in (c.hypothesis.a, c.hypothesis.b)]
        columns = 2 if len(page) == 4 else min(len(page), 3)
        rows = -(-len(page) // columns)
        figure, grid = canvas(sides, "", 3.4 if columns == 1 else WIDE, 0.9 + 2.4 * rows, len(page), columns)
        for axes, comparison in zip(grid, page, strict=True):
            hypothesis, pairs = comparison.hypothesis, comparison.pairs[["mean_b", "mean_a"]]
            up = comparison.gains.round(12) > 0
            for part, colour, dashes in ((pairs[up], colour_of(study, hypothesis.a), "-"), (pairs[~up], _GREY, "--")):
                if len(part):
                    axes.plot(part.T.to_numpy(), color=colour, linestyle=dashes, marker=".", lw=0.7, alpha=0.75)
            axes.plot(pairs.mean().to_numpy(), color="black", marker="D", linewidth=2)
            axes.set_xticks([0, 1], [wrapped(side, 15) for side in comparison.sides[::-1]], size=7)
            lead = f"{hypothesis.a.effort}: " if hypothesis.same_folds else ""
            axes.set(xlim=(-0.45, 1.45), title=f"{lead}{up.sum()} of {len(pairs)} {improve}")
            low, high = axes.get_ylim()
            axes.set_ylim(low, min(high, score.high + 0.05 * (score.high - low)))  # equal scores would stretch it
            axes.yaxis.set_major_locator(MaxNLocator(6, steps=[1, 2, 5, 10]))
            axes.grid(axis="y")
        key = [Line2D([], [], color=_GREY, linestyle=dashes, marker=".", lw=0.7) for dashes in ("-", "--")]
        key.append(Line2D([], [], color="black", marker="D", linewidth=2))
        legend(grid[0], key, [f"A subject who {improve}s", "One who does not", "Mean"])
        figure.supylabel(f"A subject's mean {metric_name(study, panel)}")
        caption = (
            f"Each subject's mean {metric_name(study, panel)} on {title(sides[0])}, over the folds that each test "
            "used. Each panel has its own scale."
        )
        yield Plot("paired", caption + marks(sides), figure)


def window_search(study: Study, panel: Panel) -> Iterator[Plot]:
    for contest in study.contests:
        first = contest.conditions[0]
        if contest.kind != "windows" or first.panel != panel[0].panel:
            continue
        table = contest.table.astype({"window.size": int, "window.step": int})
        score = SCORE[contest.metric].title
        measures = {"validation": f"Validation {score}", "test": f"Test {score}", "seconds": "Seconds a fold"}
        shown = [name for name in measures if table[name].notna().all()]
        across, lines = "window.size", "window.step"
        if table[across].nunique() == 1:
            across, lines = lines, across
        # Where each size has a step of its own, as by default, they make one line.
        own_lines = table[lines].nunique() < len(table)
        groups = list(table.groupby(lines)) if own_lines else [("varies", table)]
        method = first.plain
        figure, grid = canvas(contest.conditions, f", {method}, {first.effort}", WIDE, 2.9, len(shown), len(shown))
        for axes, name in zip(grid, shown, strict=True):
            handles = [
                axes.plot(rows[across], rows[name], **line_style(look % len(MARKERS)))[0]
                for look, (_, rows) in enumerate(groups)
            ]
            best = table[table["best"]]
            handles += axes.plot(best[across], best[name], "o", markersize=10, fillstyle="none", color="black")
            axes.set(xscale="log", xlabel=f"{across} (samples)", ylabel=measures[name])
            ticks = sorted(set(table[across]))
            ticks = ticks[:: -(-len(ticks) // 6)]
            axes.set_xticks(ticks, map(str, ticks), rotation=45)
            axes.xaxis.set_minor_formatter(NullFormatter())
            axes.grid(axis="y")
        names = [f"{lines} {value}" for value, _ in groups] + ["Best by validation"] * len(best)
        legend(grid[0], handles[: len(names)], names)
        caption = f"The window search for {method} on {title(first)}: means over subjects, and the median time."
        yield Plot("windows", caption + marks(contest.conditions), figure)

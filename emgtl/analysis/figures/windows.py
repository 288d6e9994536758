"""The figure of a search over window sizes and steps."""

from collections.abc import Iterator

from matplotlib.ticker import NullFormatter

from emgtl.analysis.figures.series import Panel, legend, line_style
from emgtl.analysis.figures.style import MARKERS, WIDE, Plot, canvas
from emgtl.analysis.report.tables import marks, title
from emgtl.analysis.study import Study

_MEASURES = {"validation": "Validation accuracy", "test": "Test accuracy", "seconds": "Seconds a fold"}


def window_search(study: Study, panel: Panel) -> Iterator[Plot]:
    for contest in study.contests:
        first = contest.conditions[0]
        if contest.kind != "windows" or first.panel != panel[0].panel:
            continue
        table = contest.table.astype({"window.size": int, "window.step": int})
        shown = [name for name in _MEASURES if table[name].notna().all()]
        across, lines = "window.size", "window.step"
        if table[across].nunique() == 1:
            across, lines = lines, across
        # Where each size has a step of its own, as by default, they make one line.
        own_lines = table[lines].nunique() < len(table)
        groups = list(table.groupby(lines)) if own_lines else [("varies", table)]
        method = f"{first.model} {first.strategy}"
        figure, grid = canvas(contest.conditions, f", {method}, {first.effort}", WIDE, 2.9, len(shown), len(shown))
        for axes, name in zip(grid, shown, strict=True):
            handles = [
                axes.plot(rows[across], rows[name], **line_style(look % len(MARKERS)))[0]
                for look, (_, rows) in enumerate(groups)
            ]
            best = table[table["best"]]
            handles += axes.plot(best[across], best[name], "o", markersize=10, fillstyle="none", color="black")
            axes.set(xscale="log", xlabel=f"{across} (samples)", ylabel=_MEASURES[name])
            ticks = sorted(set(table[across]))
            ticks = ticks[:: -(-len(ticks) // 6)]
            axes.set_xticks(ticks, map(str, ticks), rotation=45)
            axes.xaxis.set_minor_formatter(NullFormatter())
            axes.grid(axis="y")
        names = [f"{lines} {value}" for value, _ in groups] + ["Best by validation"] * len(best)
        legend(grid[0], handles[: len(names)], names)
        caption = f"The window search for {method} on {title(first)}: means over subjects, and the median time."
        yield Plot("windows", caption + marks(contest.conditions), figure)

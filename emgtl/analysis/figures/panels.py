"""The figures of a study: a set for each data set and protocol."""

import re
from collections.abc import Callable, Iterator, Sequence
from typing import Any, TypeVar

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import to_rgba
from matplotlib.patches import Patch
from matplotlib.ticker import MaxNLocator

from emgtl.analysis import words
from emgtl.analysis.conditions import Condition, panels
from emgtl.analysis.figures.style import (
    COLOURS,
    DASHES,
    HATCHES,
    MARKERS,
    NARROW,
    WIDE,
    Plot,
    canvas,
    styled,
    wrapped,
)
from emgtl.analysis.folds.columns import METRIC_NAMES
from emgtl.analysis.folds.details import total
from emgtl.analysis.folds.results import Detail
from emgtl.analysis.report.tables import comparisons_of, marks, title
from emgtl.analysis.statistics.summary import cell_scores
from emgtl.analysis.study import Study

T = TypeVar("T")
Panel = Sequence[Condition]

MOST = 12  # confusion matrices in a set, and pages of any other figure, so that time stays bounded
_BOXES = "Boxes span the quartiles; the solid line is the median, the dashed line the mean, circles are outliers."


def _pages(items: Sequence[T], most: int) -> list[Sequence[T]]:
    """Even parts of at most `most` items."""
    size = -(-len(items) // -(-len(items) // most)) if items else 1
    return [items[start : start + size] for start in range(0, len(items), size)]


def _slug(text: str) -> str:
    return re.sub(r"[^a-z0-9_]+", "-", text.lower()).strip("-")[:60]


def _series(panel: Panel) -> list[list[Condition]]:
    """Each method's conditions, from the most repetitions to the fewest."""
    return [[c for c in panel if c.method == method] for method in dict.fromkeys(c.method for c in panel)]


def _series_label(series: Panel) -> str:
    return next((c.label for c in series if c.leaks), series[0].label)


def _looks(panel: Panel, page: Sequence[Panel], kinds: int = len(COLOURS)) -> list[int]:
    """A method keeps its look in every figure of the set, as far as the `kinds` of look go."""
    methods = [series[0].method for series in _series(panel)]
    own = [methods.index(series[0].method) % kinds for series in page]
    return own if len(set(own)) == len(own) else list(range(len(page)))


def _metric(study: Study) -> str:
    return METRIC_NAMES[study.options.metric]


def _fewer(condition: Condition, others: Panel) -> str:
    """A warning for a condition that rests on fewer subjects than its neighbours."""
    everyone = set().union(*(other.subjects for other in others))
    return "" if condition.subjects == everyone else f"{len(condition.subjects)} of {len(everyone)} subjects"


def _box(axes: Axes, study: Study, condition: Condition, at: float, width: float, look: int, **more: Any) -> None:
    colour = COLOURS[look % len(COLOURS)]
    parts = axes.boxplot(
        [cell_scores(condition.rows, study.options.metric).to_numpy()],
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
        **more,
    )
    parts["boxes"][0].set(facecolor=to_rgba(colour, 0.55), edgecolor="#333333", linewidth=0.8)


def _effort_axis(axes: Axes, panel: Panel, counts: Sequence[int], positions: Sequence[float]) -> None:
    loo = panel[0].protocol == "loo"
    axes.set_xticks(positions, [f"{r} ({r - 2})" if loo else str(r) for r in counts])
    other = "Training cycles" if panel[0].protocol == "holdout" else "Repetitions"
    axes.set_xlabel("Repetitions recorded (of which train)" if loo else other)
    axes.grid(axis="y")


def _legend(axes: Axes, handles: Sequence[Any], names: Sequence[str]) -> None:
    labels = [wrapped(name, 48) for name in names]
    longest = max(len(line) for label in labels for line in label.splitlines())
    fitting = max(1, int(17 * axes.figure.figure.get_figwidth() / (longest + 6)))
    columns = -(-len(labels) // -(-len(labels) // fitting))
    # Matplotlib hides a label that starts with an underscore.
    axes.figure.legend(handles, [f" {label}" for label in labels], loc="outside lower center", ncols=columns)


def strategy_boxes(study: Study, panel: Panel) -> Iterator[Plot]:
    """The paper's first figure, at the repetition count that has the most methods."""
    counts = [c.repetitions for c in panel]
    chosen = max(counts, key=lambda r: (counts.count(r), r))
    methods = [series[0].method for series in _series(panel)]
    for page in _pages([c for c in panel if c.repetitions == chosen], 16):
        upright = len(page) <= 4 and max(len(c.label) for c in page) <= 16
        lines = ["\n".join(filter(None, (wrapped(c.label, 44), _fewer(c, panel)))) for c in page]
        tallest = max(line.count("\n") for line in lines) + 1
        size = (NARROW, 3.2) if upright else (WIDE, 1 + len(page) * max(0.3, 0.14 * tallest))
        figure, (axes,) = canvas(page, f", {page[0].effort}", *size)
        for at, condition in enumerate(page):
            _box(axes, study, condition, at, 0.6, methods.index(condition.method), **_lying(not upright))
        names, values = (axes.xaxis, axes.yaxis) if upright else (axes.yaxis, axes.xaxis)
        names.set_ticks(range(len(page)), lines)
        if upright:
            axes.set_xlim(-0.6, len(page) - 0.4)
        else:
            axes.set_ylim(len(page) - 0.4, -0.6)
        values.set_label_text(f"{words.capital(_metric(study))} of a fold")
        values.grid(True)
        caption = f"Fold {_metric(study)} by method on {title(page[0])}, at {page[0].effort}. {_BOXES}"
        yield Plot("strategies", caption + marks(page), figure)


def _lying(horizontal: bool) -> dict[str, Any]:
    new = matplotlib.__version_info__ >= (3, 10)  # which replaced `vert` by `orientation`
    return {} if not horizontal else {"orientation": "horizontal"} if new else {"vert": False}


def _over_repetitions(panel: Panel) -> list[list[Condition]]:
    return [series for series in _series(panel) if len(series) > 1]


def repetition_boxes(study: Study, panel: Panel) -> Iterator[Plot]:
    """The paper's second figure, for the methods that ran at several repetition counts."""
    for page in _pages(_over_repetitions(panel), len(HATCHES)):
        shown = [c for series in page for c in series]
        counts = sorted({c.repetitions for c in shown})
        figure, (axes,) = canvas(shown, "", NARROW if len(page) * len(counts) <= 9 else WIDE, 3.6)
        width, handles = 0.8 / len(page), []
        for place, (series, look) in enumerate(zip(page, _looks(panel, page), strict=True)):
            for condition in series:
                at = counts.index(condition.repetitions) - 0.4 + width * (place + 0.5)
                _box(axes, study, condition, at, 0.82 * width, look)
                axes.patches[-1].set_hatch(HATCHES[place])
                if fewer := _fewer(condition, shown):
                    across = axes.get_xaxis_transform()
                    axes.text(at, 0.01, fewer, transform=across, rotation=90, ha="right", va="bottom", size=6)
            face = to_rgba(COLOURS[look], 0.55)
            handles.append(Patch(facecolor=face, edgecolor="#333333", hatch=HATCHES[place], linewidth=0.8))
        _effort_axis(axes, panel, counts, range(len(counts)))
        axes.set(xlim=(-0.55, len(counts) - 0.45), ylabel=f"{words.capital(_metric(study))} of a fold")
        _legend(axes, handles, [_series_label(series) for series in page])
        caption = f"Fold {_metric(study)} by the amount of calibration on {title(shown[0])}. {_BOXES}"
        yield Plot("repetitions", caption + marks(shown), figure)


def effort(study: Study, panel: Panel) -> Iterator[Plot]:
    metric = study.options.metric
    for page in _pages(_series(panel), len(MARKERS)):
        shown = [c for series in page for c in series]
        counts = sorted({c.repetitions for c in panel})
        figure, (axes,) = canvas(shown, "", *((NARROW, 3.6) if len(page) <= 4 else (WIDE, 4.8)))
        handles, names = [], []
        nudge = 0.008 * max(counts[-1] - counts[0], 2)  # keeps the intervals from hiding each other
        for place, (series, look) in enumerate(zip(page, _looks(panel, page, len(MARKERS)), strict=True)):
            x = np.array([c.repetitions for c in series]) + nudge * (place - (len(page) - 1) / 2)
            mean, low, high = (
                np.array([study.line(c)[f"{metric}_{part}"] for c in series]) for part in ("mean", "ci_low", "ci_high")
            )
            colour = COLOURS[look % len(COLOURS)]
            dashes = DASHES[(look + 2 * (look // len(COLOURS))) % len(DASHES)] if len(series) > 1 else "none"
            handles += axes.plot(x, mean, color=colour, marker=MARKERS[look], linestyle=dashes)
            axes.vlines(x, low, high, color=colour, linewidth=0.8)
            fewer = [_fewer(condition, panel) for condition in series]
            throughout = len(set(fewer)) == 1
            names.append(_series_label(series) + (f", {fewer[0]}" if throughout and fewer[0] else ""))
            for condition, text, at, level in zip(series, fewer, x, mean, strict=True):
                if text and not throughout:
                    side, gap = ("right", -5) if condition.repetitions == counts[-1] else ("left", 5)
                    axes.annotate(text, (at, level), (gap, -7), textcoords="offset points", size=6, ha=side)
        _effort_axis(axes, panel, counts, counts)
        axes.set(xlim=(counts[0] - 0.4, counts[-1] + 0.4), ylabel=f"Mean {_metric(study)}")
        _legend(axes, handles, names)
        caption = (
            f"Mean {_metric(study)} against calibration effort on {title(shown[0])}, with "
            f"{words.percent(study.options.confidence)} confidence intervals over subjects."
        )
        yield Plot("effort", caption + marks(shown), figure)


def paired_lines(study: Study, panel: Panel) -> Iterator[Plot]:
    distinct = {(c.hypothesis.a, c.hypothesis.b): c for c in comparisons_of(study, panel) if len(c.pairs)}
    for page in _pages(list(distinct.values()), 9):
        sides = [side for c in page for side in (c.hypothesis.a, c.hypothesis.b)]
        columns = 2 if len(page) == 4 else min(len(page), 3)
        rows = -(-len(page) // columns)
        figure, grid = canvas(sides, "", 3.4 if columns == 1 else WIDE, 0.5 + 2.4 * rows, len(page), columns)
        for axes, comparison in zip(grid, page, strict=True):
            hypothesis, pairs = comparison.hypothesis, comparison.pairs[["mean_b", "mean_a"]]
            up = (pairs["mean_a"] - pairs["mean_b"]).round(12) > 0
            for part, colour, dashes in ((pairs[up], COLOURS[0], "-"), (pairs[~up], COLOURS[3], "--")):
                if len(part):
                    axes.plot(part.T.to_numpy(), color=colour, linestyle=dashes, marker=".", lw=0.7, alpha=0.75)
            axes.plot(pairs.mean().to_numpy(), color="black", marker="D", linewidth=2)
            axes.set_xticks([0, 1], [wrapped(side, 15) for side in comparison.sides[::-1]], size=7)
            lead = f"{hypothesis.a.effort}: " if hypothesis.same_folds else ""
            axes.set(xlim=(-0.45, 1.45), title=f"{lead}{up.sum()} of {len(pairs)} rise")
            low, high = axes.get_ylim()
            axes.set_ylim(low, min(high, 1 + 0.05 * (1 - low)))  # equal scores would stretch it past 1
            axes.yaxis.set_major_locator(MaxNLocator(6, steps=[1, 2, 5, 10]))
            axes.grid(axis="y")
        figure.supylabel(f"A subject's mean {_metric(study)}")
        caption = (
            f"Each subject's mean {_metric(study)} on {title(sides[0])}, over the folds that each test used. "
            "Solid lines rise and dashed lines do not; the black line is the mean. Each panel has its own "
            "scale."
        )
        yield Plot("paired", caption + marks(sides), figure)


def summed_details(study: Study, condition: Condition) -> Detail | None:
    """The condition's confusion counts and curves, if they are there for all of its folds."""
    rows = set(condition.rows.index)
    parts = [detail for detail in study.results.details if detail.rows[0] in rows and rows.issuperset(detail.rows)]
    return total(parts) if sum(len(part.rows) for part in parts) == len(rows) else None


def confusion_matrices(study: Study, panel: Panel) -> Iterator[Plot]:
    for condition, *_ in _series(panel):
        detail = summed_details(study, condition)
        if detail is None or detail.confusion is None:
            continue
        n, totals = len(detail.classes), detail.confusion.sum(axis=1, keepdims=True)
        shares = 100 * detail.confusion / np.where(totals > 0, totals, np.nan)
        width = NARROW if n <= 12 else WIDE
        figure, (axes,) = canvas([condition], f", {condition.label}, {condition.effort}", width, 0.92 * width)
        mesh = axes.pcolormesh(*[np.arange(n + 1) - 0.5] * 2, shares, cmap="Blues", vmin=0, vmax=100)
        names, size = (
            [name if len(name) <= 24 else f"{name[:23]}…" for name in detail.classes],
            min(7, 260 / n),
        )
        axes.set_xticks(range(n), names, rotation=45, ha="right", rotation_mode="anchor", size=size)
        axes.set_yticks(range(n), names, size=size)
        axes.set(xlabel="Predicted gesture", ylabel="True gesture", ylim=(n - 0.5, -0.5))
        axes.spines[:].set_visible(True)
        for row, column in np.argwhere(np.nan_to_num(shares) > 0.5) if n <= 20 else ():
            share = shares[row, column]
            ink = "white" if share > 55 else "black"
            axes.text(column, row, f"{share:.0f}", ha="center", va="center", size=6, color=ink, in_layout=False)
        figure.colorbar(mesh, label="Share of the true gesture's windows (%)", aspect=30)
        caption = (
            f"Test windows of {condition.label} at {condition.effort} on {title(condition)}, summed over "
            f"{words.count(len(detail.rows), 'fold')}, as a percentage of each row."
        )
        yield Plot(f"confusion_{_slug(condition.method)}", caption + marks([condition]), figure)


def learning_curves(study: Study, panel: Panel) -> Iterator[Plot]:
    summed = [(series[0], summed_details(study, series[0])) for series in _series(panel)]
    for page in _pages([(c, detail) for c, detail in summed if detail and detail.curves], 9):
        shown = [condition for condition, _ in page]
        columns = 2 if len(page) == 4 else min(len(page), 3)
        rows = -(-len(page) // columns)
        figure, grid = canvas(shown, "", 3.4 if columns == 1 else WIDE, 0.7 + 2 * rows, len(page), columns)
        handles = {}
        for axes, (condition, detail) in zip(grid, page, strict=True):
            for look, (loss, name) in enumerate((("train_loss", "Training"), ("val_loss", "Validation"))):
                if loss in detail.curves:
                    sums, folds = detail.curves[loss]
                    # Past that point the mean would describe only the slowest folds.
                    epochs = np.flatnonzero((2 * folds >= folds.max()) & (folds > 0))
                    looks = {"color": COLOURS[look], "linestyle": DASHES[look], "marker": MARKERS[look]}
                    every = max(1, len(epochs) // 12)
                    mean = sums[epochs] / folds[epochs]
                    (handles[name],) = axes.plot(epochs + 1, mean, markersize=2.5, markevery=every, **looks)
            axes.set(title=wrapped(f"{condition.label}, {condition.effort}", 32), xlabel="Epoch", ylim=(0, None))
            axes.xaxis.set_major_locator(MaxNLocator(6, integer=True, min_n_ticks=1))
            axes.grid(axis="y")
        figure.supylabel("Loss")
        figure.legend(handles.values(), handles.keys(), loc="outside lower center", ncols=2, handletextpad=0.6)
        caption = (
            f"Learning curves on {title(shown[0])}: the mean loss over the folds still training, for as long "
            "as at least half of them are."
        )
        yield Plot("curves", caption + marks(shown), figure)


KINDS: dict[str, Callable[[Study, Panel], Iterator[Plot]]] = {
    "strategies": strategy_boxes,
    "repetitions": repetition_boxes,
    "effort": effort,
    "paired": paired_lines,
    "confusion": confusion_matrices,
    "curves": learning_curves,
}


def draw_panel(study: Study, panel: Panel, kinds: Sequence[str]) -> tuple[list[Plot], list[str]]:
    """One data set and protocol's figures, and notes on those that could not be drawn."""
    plots, notes = [], []
    for kind in kinds:
        with styled():
            drawn = [plot for plot, _ in zip(KINDS[kind](study, panel), range(MOST + 1), strict=False)]
        plots += drawn[:MOST]
        if len(drawn) > MOST:
            notes.append(f"Only {MOST} {kind} figures are drawn for {title(panel[0])}. Filter the runs to see others.")
    if {"confusion", "curves"} & set(kinds):
        summed = [(series[0], summed_details(study, series[0])) for series in _series(panel)]
        if lacking := [c.label for c, detail in summed if detail is None or detail.confusion is None]:
            which = "any method" if len(lacking) == len(summed) else words.listed(lacking)
            notes.append(
                f"On {title(panel[0])} there is no confusion matrix for {which}, and there may be no "
                "learning curve: the runs, or the details file beside the CSV, do not have them for exactly "
                "these folds."
            )
    return plots, notes


def file_stems(study: Study, panel: Panel, plots: Sequence[Plot]) -> list[str]:
    """Names such as 3dc_loo_effort, numbered where they would be the same."""
    prefixes = [_slug(f"{group[0].dataset}_{group[0].protocol}") for group in panels(study.conditions)]
    index = [group[0].panel for group in panels(study.conditions)].index(panel[0].panel)
    prefix = _numbered(prefixes)[index]
    return _numbered([f"{prefix}_{plot.name}" for plot in plots])


def _numbered(names: Sequence[str]) -> list[str]:
    # No slug holds two hyphens in a row, so a numbered name is no other's name.
    return [f"{name}--{before + 1}" if (before := names[:at].count(name)) else name for at, name in enumerate(names)]

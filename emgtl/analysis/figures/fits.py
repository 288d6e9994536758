"""Figures of how the models fit: confusion matrices and learning curves."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import QuadMesh
from matplotlib.lines import Line2D
from matplotlib.ticker import MaxNLocator

from emgtl.analysis import words
from emgtl.analysis.conditions import Condition
from emgtl.analysis.figures.series import Panel, colour_of, pages, series_of, slug, summed_details
from emgtl.analysis.figures.style import (
    DASHES,
    MARKERS,
    NARROW,
    WIDE,
    Plot,
    canvas,
    wrapped,
)
from emgtl.analysis.folds.results import FIT_PARTS, Detail
from emgtl.analysis.report.tables import marks, title
from emgtl.analysis.study import Study

_SHARE = "Share of the true gesture's windows (%)"


def _draw_counts(axes: Axes, counts: np.ndarray, classes: Sequence[str], most_numbered: int) -> QuadMesh:
    """`classes` names the columns, and the first of them the rows."""
    n, rows, totals = len(classes), len(counts), counts.sum(axis=1, keepdims=True)
    shares = 100 * counts / np.where(totals > 0, totals, np.nan)
    mesh = axes.pcolormesh(np.arange(n + 1) - 0.5, np.arange(rows + 1) - 0.5, shares, cmap="Blues", vmin=0, vmax=100)
    names, size = [name if len(name) <= 24 else f"{name[:23]}…" for name in classes], min(7, 13 * most_numbered / n)
    axes.set_xticks(range(n), names, rotation=45, ha="right", rotation_mode="anchor", size=size)
    axes.set_yticks(range(rows), names[:rows], size=size)
    axes.set(xlabel="Predicted gesture", ylabel="True gesture", ylim=(rows - 0.5, -0.5))
    axes.spines[:].set_visible(True)
    for row, column in np.argwhere(np.nan_to_num(shares) > 0.5) if n <= most_numbered else ():
        share = shares[row, column]
        ink = "white" if share > 55 else "black"
        axes.text(column, row, f"{share:.0f}", ha="center", va="center", size=6, color=ink, in_layout=False)
    return mesh


def _gestures(condition: Condition, detail: Detail) -> list[str]:
    return [condition.names.get(name, name) for name in detail.classes]


def _counts_caption(which: str, condition: Condition, detail: Detail) -> str:
    return (
        f"{which} windows of {condition.label} at {condition.effort} on {title(condition)}, summed over "
        f"{words.count(len(detail.rows), 'fold')}, as a percentage of each row.{marks([condition])}"
    )


def _event_matrix(condition: Condition, detail: Detail, counts: np.ndarray) -> Plot:
    width = NARROW if len(detail.classes) <= 10 else WIDE
    figure, (axes,) = canvas([condition], f", {condition.label}, {condition.effort}", width, 0.86 * width)
    mesh = _draw_counts(axes, counts, [*_gestures(condition, detail), "(no event)", "(several)"], 20)
    axes.axvline(len(counts) - 0.5, color="black", linewidth=0.8)
    axes.set(xlabel="Its event", ylabel="Gesture made")
    figure.colorbar(mesh, label="Share of the gestures made (%)", aspect=30)
    caption = (
        f"The events that {words.count(int(counts.sum()), 'test gesture')} gave with {condition.label} at "
        f"{condition.effort} on {title(condition)}, as a percentage of each row.{marks([condition])}"
    )
    return Plot(f"confusion_{slug(condition.method)}", caption, figure)


def confusion_matrices(study: Study, panel: Panel) -> Iterator[Plot]:
    for condition, *_ in series_of(panel):
        detail = summed_details(study, condition)
        if detail and detail.events is not None:
            yield _event_matrix(condition, detail, detail.events)
        if detail is None or detail.confusion is None:
            continue
        width = NARROW if len(detail.classes) <= 12 else WIDE
        figure, (axes,) = canvas([condition], f", {condition.label}, {condition.effort}", width, 0.92 * width)
        figure.colorbar(_draw_counts(axes, detail.confusion, _gestures(condition, detail), 20), label=_SHARE, aspect=30)
        yield Plot(f"confusion_{slug(condition.method)}", _counts_caption("Test", condition, detail), figure)


def fit_confusion_matrices(study: Study, panel: Panel) -> Iterator[Plot]:
    """Beside the test's, these show whether a model fails to fit or fails to generalise."""
    for condition, *_ in series_of(panel):
        detail = summed_details(study, condition)
        if detail is None or not (parts := detail.fit_confusion):
            continue
        about, count = f", {condition.label}, {condition.effort}", len(parts)
        figure, grid = canvas([condition], about, WIDE if count > 1 else NARROW, 3.9, count, count)
        for axes, (part, counts) in zip(grid, parts.items(), strict=True):
            mesh = _draw_counts(axes, counts, _gestures(condition, detail), 12)
            axes.set_title(FIT_PARTS[part])
            axes.label_outer()
        figure.colorbar(mesh, ax=grid, label=_SHARE, aspect=30)
        which = " and ".join(FIT_PARTS[part] for part in parts).capitalize()
        yield Plot(f"fit_confusion_{slug(condition.method)}", _counts_caption(which, condition, detail), figure)


def learning_curves(study: Study, panel: Panel) -> Iterator[Plot]:
    summed = [(series[0], summed_details(study, series[0])) for series in series_of(panel)]
    for page in pages([(c, detail) for c, detail in summed if detail and detail.curves], 9):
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
                    looks: dict[str, Any] = {
                        "color": colour_of(study, condition),
                        "linestyle": DASHES[look],
                        "marker": MARKERS[look],
                    }
                    every = max(1, len(epochs) // 12)
                    mean = sums[epochs] / folds[epochs]
                    axes.plot(epochs + 1, mean, markersize=2.5, markevery=every, **looks)
                    looks["color"] = "#777777"  # the key stands for every method
                    handles[name] = Line2D([], [], markersize=2.5, **looks)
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

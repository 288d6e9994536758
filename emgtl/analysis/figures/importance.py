"""The table and the plot of feature importance."""

import pandas as pd
from matplotlib.figure import Figure

from emgtl.analysis import words
from emgtl.analysis.figures.style import COLOURS, WIDE, Plot, styled

_MEASURES = {
    "impurity": "Share of the fall in impurity, in training",
    "permutation": "Accuracy lost when shuffled, held out",
}


def summarise_importance(folds: pd.DataFrame) -> tuple[pd.DataFrame, str]:
    """A row a feature, the most important first; and what the errors are over."""
    unit = "subject" if folds["subject"].nunique() > 1 else "fold"
    by_feature = (
        folds.groupby(["feature", unit], sort=False)[list(_MEASURES)].mean().groupby(level="feature", sort=False)
    )
    table = by_feature.mean().join(by_feature.sem().add_suffix("_error"))
    table = table.sort_values(list(_MEASURES), ascending=False, kind="stable").reset_index()
    columns = ["feature", *(name + suffix for name in _MEASURES for suffix in ("", "_error"))]
    return table[columns], words.count(folds[unit].nunique(), unit)


def importance_plot(table: pd.DataFrame, title: str, unit: str, top: int) -> Plot:
    measures = [name for name in _MEASURES if table[name].notna().any()]
    with styled():
        figure = Figure(figsize=(WIDE, 1.1 + 0.17 * min(top, len(table))), layout="constrained")
        figure.suptitle(f"{title}\nMeans and standard errors over {unit}")
        for place, name in enumerate(measures):
            best = table.sort_values(name, ascending=False, kind="stable").head(top)
            axes = figure.add_subplot(1, len(measures), place + 1)
            errors = best[f"{name}_error"].fillna(0)
            axes.barh(best["feature"], best[name], xerr=errors, color=COLOURS[place], error_kw={"linewidth": 0.7})
            axes.set(xlabel=_MEASURES[name], ylim=(len(best) - 0.4, -0.6))
            axes.locator_params(axis="x", nbins=4)
            axes.grid(axis="x")
    return Plot("importance", title, figure)

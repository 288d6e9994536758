"""Draw the set of figures for each data set and protocol, and name their files."""

from collections.abc import Callable, Iterator, Sequence

from emgtl.analysis import words
from emgtl.analysis.conditions import panels
from emgtl.analysis.figures._overview import train_by_test
from emgtl.analysis.figures._tasks import event_errors, target_and_output, traces_of
from emgtl.analysis.figures.fits import confusion_matrices, fit_confusion_matrices, learning_curves
from emgtl.analysis.figures.scores import effort, paired_lines, repetition_boxes, strategy_boxes, window_search
from emgtl.analysis.figures.series import Panel, series_of, slug, summed_details
from emgtl.analysis.figures.series import T as T  # a released name
from emgtl.analysis.figures.streams import (
    accuracy_by_false_activations,
    harm_by_session,
    score_by_session,
    score_by_time,
)
from emgtl.analysis.figures.style import (
    Plot,
    styled,
)
from emgtl.analysis.folds.columns import BY_SESSION
from emgtl.analysis.report.tables import title
from emgtl.analysis.study import Study
from emgtl.evaluation._measures import CLASSIFICATION, REGRESSION

MOST = 12  # confusion matrices in a set, and pages of any other figure, so that time stays bounded


KINDS: dict[str, Callable[[Study, Panel], Iterator[Plot]]] = {
    "matrix": train_by_test,
    "strategies": strategy_boxes,
    "repetitions": repetition_boxes,
    "effort": effort,
    "errors": event_errors,
    "traces": target_and_output,
    "sessions": score_by_session,
    "timeline": score_by_time,
    "harm": harm_by_session,
    "gate": accuracy_by_false_activations,
    "paired": paired_lines,
    "windows": window_search,
    "confusion": confusion_matrices,
    "fit_confusion": fit_confusion_matrices,
    "curves": learning_curves,
}


def _has_one_point(kind: str, panel: Panel) -> bool:
    if kind == "sessions":
        return all(c.tested.nunique() == 1 for c in panel)
    return kind == "effort" and all(len(series) == 1 for series in series_of(panel))


def draw_panel(study: Study, panel: Panel, kinds: Sequence[str]) -> tuple[list[Plot], list[str]]:
    """One data set and protocol's figures, and notes on those that could not be drawn."""
    plots, notes = [], []
    for kind in kinds:
        if len(kinds) == len(KINDS) and _has_one_point(kind, panel):  # it is drawn only when asked for by name
            continue
        with styled():
            drawn = [plot for plot, _ in zip(KINDS[kind](study, panel), range(MOST + 1), strict=False)]
        plots += drawn[:MOST]
        if len(drawn) > MOST:
            notes.append(f"Only {MOST} {kind} figures are drawn for {title(panel[0])}. Filter the runs to see others.")
    task, firsts = panel[0].learns, [series[0] for series in series_of(panel)]
    if task == REGRESSION:
        if "traces" in kinds and (lacking := [c.label for c in firsts if not traces_of(study, c)]):
            which = "any method" if len(lacking) == len(firsts) else words.listed(lacking)
            notes.append(
                f"On {title(panel[0])} there are no traces for {which}: the runs, or the details file beside the CSV, "
                "do not have them for exactly these folds."
            )
        return plots, notes
    streams = [c for c in panel if c.protocol in BY_SESSION or c.adapts]
    if "timeline" in kinds and task == CLASSIFICATION and streams:
        untimed = [c.label for c in streams if not (detail := summed_details(study, c)) or not detail.timeline]
        if untimed:
            notes.append(
                f"On {title(panel[0])} there is no score against time for {words.listed(dict.fromkeys(untimed))}: the "
                "runs, or the details file beside the CSV, do not have it for exactly these folds."
            )
    if {"confusion", "curves"} & set(kinds):
        summed = [(c, summed_details(study, c)) for c in firsts]
        if lacking := [c.label for c, detail in summed if detail is None or not detail.classes]:
            which = "any method" if len(lacking) == len(summed) else words.listed(lacking)
            notes.append(
                f"On {title(panel[0])} there is no confusion matrix for {which}, and there may be no "
                "learning curve: the runs, or the details file beside the CSV, do not have them for exactly "
                "these folds."
            )
    return plots, notes


def file_stems(study: Study, panel: Panel, plots: Sequence[Plot]) -> list[str]:
    """Names such as 3dc_loo_effort, numbered where they would be the same."""
    prefixes = [slug("_".join(group[0].panel)) for group in panels(study.conditions)]
    index = [group[0].panel for group in panels(study.conditions)].index(panel[0].panel)
    prefix = _numbered(prefixes)[index]
    return _numbered([f"{prefix}_{plot.name}" for plot in plots])


def _numbered(names: Sequence[str]) -> list[str]:
    # No slug holds two hyphens in a row, so a numbered name is no other's name.
    return [f"{name}--{before + 1}" if (before := names[:at].count(name)) else name for at, name in enumerate(names)]

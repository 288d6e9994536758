"""Make every file of a report."""

from pathlib import Path

import pandas as pd

from emgtl.analysis.conditions import panels
from emgtl.analysis.figures.panels import KINDS, draw_panel, file_stems
from emgtl.analysis.folds.columns import BALANCED, CELL, CORE, REQUIRED, setting_names
from emgtl.analysis.folds.details import companion_path, companion_text
from emgtl.analysis.folds.results import PROBLEM_COLUMNS
from emgtl.analysis.report.folder import publish
from emgtl.analysis.report.latex import latex_files
from emgtl.analysis.report.methods import methods_paragraph
from emgtl.analysis.report.page import Picture, page_text
from emgtl.analysis.study import Study
from emgtl.readers.csv_table import csv_text

FOLDS = "folds.csv"
PAGE = "index.html"


def folds_table(folds: pd.DataFrame) -> pd.DataFrame:
    """The rows and columns of folds.csv. Their order is not that of the jobs, so a committed copy changes little."""
    order = [*CORE, *setting_names(folds), *CELL]
    always = {*REQUIRED, BALANCED, "session", "adapt", "warning"}
    used = [name for name in folds if name in always or (folds[name] != "").any()]
    table = folds.sort_values([*order, *(name for name in folds if name not in order)])[used]
    return table.assign(adapt=table["adapt"].where(table["adapt"] != "", "false"))


def _contest_files(study: Study) -> dict[str, str]:
    names = {"windows": "windows.csv", "models": "ranking.csv"}
    tables = {name: [c.table for c in study.contests if c.kind == kind] for kind, name in names.items()}
    return {
        name: csv_text(pd.concat(dict(enumerate(parts)), names=["group"]).reset_index(level="group"))
        for name, parts in tables.items()
        if parts
    }


def write_report(study: Study, folder: Path | str, *, figures: bool = True) -> list[str]:
    """Write the report that `emgtl analyze` writes.

    Args:
        study: What `analyse` returned.
        folder: Where to write. An earlier report there is replaced, and other files are left alone.
        figures: Whether to draw the figures, which takes most of the time.

    Returns:
        The study's notes, and those on figures that could not be drawn.
    """
    groups, notes = panels(study.conditions), list(study.notes)
    images: dict[str, bytes] = {}
    pictures, lettered = [], True
    for panel in groups if figures else ():
        plots, undrawn = draw_panel(study, panel, list(KINDS))
        notes += undrawn
        for plot, stem in zip(plots, file_stems(study, panel, plots), strict=True):
            (png, pdf), complete = plot.render("png", "pdf")
            lettered &= complete
            images |= {f"figures/{stem}.png": png, f"figures/{stem}.pdf": pdf}
            pictures.append(Picture(panel[0].panel, stem, plot.caption, plot.figure.get_figwidth(), png))
            plot.figure.clear()
    if not lettered:
        notes.append("The figures' font lacks letters of some names. Set font.family in a matplotlibrc file.")
    texts = {
        FOLDS: csv_text(folds_table(study.results.folds)),
        companion_path(Path(FOLDS)).name: companion_text(study.results),
        "summary.csv": csv_text(study.summary),
        "subjects.csv": csv_text(study.subjects),
        "tests.csv": csv_text(study.tests),
        "problems.csv": csv_text(pd.DataFrame(study.results.problems, columns=PROBLEM_COLUMNS)),
        "methods.txt": "\n\n".join(methods_paragraph(study, panel) for panel in groups) + "\n",
        **_contest_files(study),
        **latex_files(study),
        PAGE: page_text(study, pictures, notes),
    }
    if len(study.sessions):
        texts["sessions.csv"] = csv_text(study.sessions)
    publish(Path(folder), images | {name: text.encode() for name, text in texts.items()})
    return notes

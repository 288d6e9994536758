"""Statistics, figures and the report: tables in, no torch.

>>> study = analyse(load("results/paper/folds.csv"), compare=["fc_reset@4", "scratch@8"])
>>> study.findings, study.summary, study.tests, draw(study, "effort")
"""

from pathlib import Path
from typing import Any

from emgtl.analysis.conditions import panels
from emgtl.analysis.figures.panels import KINDS, draw_panel
from emgtl.analysis.figures.style import Plot
from emgtl.analysis.folds.from_csv import read_folds
from emgtl.analysis.folds.from_runs import read_store
from emgtl.analysis.folds.results import Results
from emgtl.analysis.options import Options
from emgtl.analysis.report.write import write_report
from emgtl.analysis.study import Study, build_study
from emgtl.errors import unknown_choice
from emgtl.settings import parse
from emgtl.tracking.location import TrackingSettings

__all__ = ["Plot", "Results", "Study", "analyse", "draw", "load", "write_report"]


def load(source: str | Path, *more: str | Path, experiment: str = "emgtl") -> Results:
    """Read a study's output folder, or one or more tables of folds."""
    paths = [Path(path).expanduser().absolute() for path in (source, *more)]
    if not more and not paths[0].is_file() and paths[0].suffix.lower() != ".csv":
        if (paths[0] / "mlflow.db").exists() or not (paths[0] / "folds.csv").exists():
            return read_store(TrackingSettings(experiment=experiment).locate(paths[0]))
        paths = [paths[0] / "folds.csv"]
    return read_folds(paths)


def analyse(results: Results, **options: Any) -> Study:
    """The options are those of `emgtl analyze`: filters, metric, compare, margin and so on."""
    return build_study(results, parse(Options, options))


def draw(study: Study, *kinds: str) -> list[Plot]:
    """The figures of these kinds, or of all. A notebook shows each; `.figure` is Matplotlib's."""
    for kind in kinds:
        if kind not in KINDS:
            raise unknown_choice("figure", kind, KINDS)
    groups = panels(study.conditions)
    return [plot for panel in groups for plot in draw_panel(study, panel, kinds or list(KINDS))[0]]

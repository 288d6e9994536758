"""Statistics, figures and the report: tables in, no torch.

>>> study = analyse(load("results/paper/folds.csv"), compare=["fc_reset@4", "scratch@8"])
>>> study.findings, study.summary, study.tests, draw(study, "effort")
"""

from pathlib import Path
from typing import Any

from emgtl._utils.settings import parse
from emgtl.analysis.conditions import panels
from emgtl.analysis.figures._overview import overview
from emgtl.analysis.figures.panels import KINDS, draw_panel
from emgtl.analysis.figures.style import Plot
from emgtl.analysis.folds.from_csv import read_folds
from emgtl.analysis.folds.from_runs import read_store
from emgtl.analysis.folds.results import Results
from emgtl.analysis.options import Options
from emgtl.analysis.report.write import write_report
from emgtl.analysis.study import Study, build_study
from emgtl.errors import unknown_choice
from emgtl.study._tracking.location import TrackingSettings

__all__ = ["Plot", "Results", "Study", "analyse", "draw", "load", "write_report"]


def load(source: str | Path, *more: str | Path, experiment: str = "emgtl") -> Results:
    """Read the finished folds of a study.

    Args:
        source: A study's `output_dir`, a report's folder, or a folds.csv.
        more: Further tables of folds, to join with the first.
        experiment: The MLflow experiment, if `source` is a study's folder.
    """
    paths = [Path(path).expanduser().absolute() for path in (source, *more)]
    if not more and not paths[0].is_file() and paths[0].suffix.lower() != ".csv":
        if (paths[0] / "mlflow.db").exists() or not (paths[0] / "folds.csv").exists():
            return read_store(TrackingSettings(experiment=experiment).locate(paths[0]))
        paths = [paths[0] / "folds.csv"]
    return read_folds(paths)


def analyse(results: Results, **options: Any) -> Study:
    """Summarise the folds by condition, and test the conditions against each other.

    Args:
        results: What `load` returned.
        options: The settings of `emgtl analyze`, such as `subject="even"`, `metric="accuracy"` or
            `compare=["fc_reset@4", "scratch@8"]`.

    Raises:
        EmgtlError: If an option is not valid, or leaves no folds.
    """
    return build_study(results, parse(Options, options))


def draw(study: Study, *kinds: str) -> list[Plot]:
    """Draw a study's figures. A notebook shows each plot, and its `.figure` is a Matplotlib figure.

    Args:
        study: What `analyse` returned.
        kinds: Any of "overview", "matrix", "strategies", "repetitions", "effort", "errors" (of brief gestures),
            "traces" (of a regression), "sessions", "timeline", "harm", "gate", "paired", "windows", "confusion",
            "fit_confusion" and "curves". Without any, each data set gets all that its folds allow.
    """
    for kind in kinds:
        if kind not in (known := ["overview", *KINDS]):
            raise unknown_choice("figure", kind, known)
    own = [kind for kind in kinds or KINDS if kind in KINDS]
    plots = [plot for panel in panels(study.conditions) for plot in draw_panel(study, panel, own)[0]]
    return [overview(study), *plots] if "overview" in kinds else plots

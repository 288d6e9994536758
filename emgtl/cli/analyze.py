"""What `emgtl analyze` does: read, analyse, write, tell."""

import shutil
import sys
import textwrap
from collections.abc import Sequence
from pathlib import Path
from typing import Annotated

from pydantic import BeforeValidator

from emgtl._utils.settings import UserPath
from emgtl.analysis.findings import problem_line
from emgtl.analysis.folds.from_csv import read_folds
from emgtl.analysis.folds.from_runs import read_store
from emgtl.analysis.options import Options, as_list
from emgtl.analysis.report.write import FOLDS, PAGE, write_report
from emgtl.analysis.study import Study, build_study
from emgtl.errors import EmgtlError
from emgtl.study._tracking.location import TrackingSettings

_MOST_FINDINGS, _MOST_NOTES, _MOST_PROBLEMS = 30, 15, 5


class AnalyzeSettings(Options):
    output_dir: UserPath
    tracking: TrackingSettings
    folds: Annotated[tuple[UserPath, ...], BeforeValidator(as_list)] = ()
    report_dir: UserPath | None = None
    figures: bool = True


def _section(heading: str, lines: Sequence[str], most: int) -> str:
    more = [f"and {len(lines) - most} more, in the report"] if len(lines) > most else []
    # Unwrapped for a pipe, where a sentence should stay on one line.
    width = min(shutil.get_terminal_size().columns, 120) if sys.stdout.isatty() else sys.maxsize
    items = [
        textwrap.fill(line, width, initial_indent="- ", subsequent_indent="  ", break_on_hyphens=False)
        for line in [*lines[:most], *more]
    ]
    return "\n".join([heading, *items, "", ""]) if items else ""


def _told(study: Study, notes: Sequence[str]) -> str:
    problems = [problem_line(problem) for problem in study.results.problems]
    return (
        _section("Findings", [str(finding) for finding in study.findings], _MOST_FINDINGS)
        + _section("Notes", notes, _MOST_NOTES)
        + _section("Runs that do not count", problems, _MOST_PROBLEMS)
    )


def run_analysis(settings: AnalyzeSettings) -> tuple[str, Path]:
    """Returns the findings as text, and the report's page."""
    folder = settings.report_dir or settings.output_dir / "report"
    if settings.folds:
        results = read_folds(settings.folds)
    else:
        results = read_store(settings.tracking.locate(settings.output_dir))
    study = build_study(results, settings)
    own = (folder / FOLDS).resolve()
    if own in (path.resolve() for path in settings.folds) and len(study.results.folds) < len(results.folds):
        raise EmgtlError(
            f"This report would replace its own input, {own}, by the filtered rows alone. "
            "Choose another folder with report_dir=."
        )
    notes = write_report(study, folder, figures=settings.figures)
    return _told(study, notes), folder / PAGE

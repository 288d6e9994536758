"""Make every file of a report."""

import hashlib
from base64 import b64encode
from collections.abc import Collection, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from importlib.resources import files
from pathlib import Path

import pandas as pd
from filelock import FileLock
from jinja2 import Environment, StrictUndefined

from emgtl import __version__
from emgtl._utils.files import remove_partials, write_atomic
from emgtl.analysis import _names, words
from emgtl.analysis.conditions import Condition, panels
from emgtl.analysis.figures._overview import overview
from emgtl.analysis.figures.panels import KINDS, draw_panel, file_stems
from emgtl.analysis.findings import problem_line
from emgtl.analysis.folds.columns import CELL, CORE, METRICS, NAMES, NUMBERS, NUMERIC, setting_names, tasks_of
from emgtl.analysis.folds.details import companion_path, companion_text
from emgtl.analysis.folds.results import PROBLEM_COLUMNS
from emgtl.analysis.report import _overview, tables
from emgtl.analysis.report._task_tables import task_tables
from emgtl.analysis.report.latex import latex_files
from emgtl.analysis.report.methods import methods_paragraph
from emgtl.analysis.statistics._people import gains_table
from emgtl.analysis.study import Study
from emgtl.errors import EmgtlError
from emgtl.evaluation._measures import CLASSIFICATION
from emgtl.readers.csv_table import csv_text

# The names of the files that a report wrote. Only these are ever replaced or deleted.
MANIFEST = ".emgtl-report"
FOLDS = "folds.csv"
PAGE = "index.html"
_PROBLEMS_SHOWN = 200
_WHOLE = ("", "")  # in place of a data set and protocol, for a picture of all of them


def _ours(folder: Path) -> set[str]:
    manifest = folder / MANIFEST
    names = manifest.read_text("utf-8", errors="replace").splitlines() if manifest.is_file() else []
    return {name for name in names if name and not Path(name).anchor and ".." not in Path(name).parts}


def _record(folder: Path, names: Collection[str]) -> None:
    write_atomic(folder / MANIFEST, "".join(f"{name}\n" for name in sorted(names)))


def _holds(path: Path, content: bytes) -> bool:
    return path.is_file() and path.read_bytes() == content


def publish(folder: Path, files: Mapping[str, bytes]) -> None:
    """Write `files` in their order, and delete what only an earlier report had."""
    if folder.exists() and not folder.is_dir():
        raise EmgtlError(f"{folder} is a file, where the report's folder should be. Choose another report_dir=.")
    folder.mkdir(parents=True, exist_ok=True)
    with FileLock(folder / f"{MANIFEST}.lock"):
        earlier = _ours(folder)
        for name, content in files.items():
            if name not in earlier and (folder / name).exists() and not _holds(folder / name, content):
                raise EmgtlError(
                    f"{folder / name} is not from an earlier report here, so it will not be overwritten. "
                    "Move it away, or choose another folder with report_dir=."
                )
        # First, so that the next report can clear up after this one is interrupted.
        _record(folder, earlier | set(files))
        for name in (MANIFEST, *earlier):
            remove_partials(folder / name)
        # Before the writing: where names ignore letter case, a stale name may be a new file's too.
        for name in earlier - set(files):
            if (stale := folder / name).is_file():
                stale.unlink()
                if stale.parent != folder:
                    with suppress(OSError):  # it still has files
                        stale.parent.rmdir()
        for name, content in files.items():
            write_atomic(folder / name, content)
        _record(folder, files)


def folds_table(folds: pd.DataFrame) -> pd.DataFrame:
    """The rows and columns of folds.csv. Their order is not that of the jobs, so a committed copy changes little."""
    order = [*CORE, *setting_names(folds), *CELL]
    others = (tasks := tasks_of(folds)) != CLASSIFICATION
    always = {*NAMES, *NUMBERS, "session", "adapt", "warning", *(() if len(folds) and others.all() else METRICS)}
    filled = {name: folds[name].notna() if name in NUMERIC else folds[name] != "" for name in folds}
    used = [name for name in folds if name in always or filled[name].any()]
    table = folds.sort_values([*order, *(name for name in folds if name not in order)])[used]
    if others.any():
        table = table.drop(columns="task")
        table.insert(len(NAMES), "task", tasks)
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
    for panel in [None, *groups] if figures else ():
        plots, undrawn = draw_panel(study, panel, list(KINDS)) if panel else ([overview(study)], [])
        notes += undrawn
        for plot, stem in zip(plots, file_stems(study, panel, plots) if panel else [plots[0].name], strict=True):
            (png, pdf), complete = plot.render("png", "pdf")
            lettered &= complete
            images |= {f"figures/{stem}.png": png, f"figures/{stem}.pdf": pdf}
            pictures.append(
                Picture(panel[0].panel if panel else _WHOLE, stem, plot.caption, plot.figure.get_figwidth(), png)
            )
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
    if (gains := gains_table(study.comparisons, study.options)) is not None:
        texts["gains.csv"] = csv_text(gains)
    publish(Path(folder), images | {name: text.encode() for name, text in texts.items()})
    return notes


@dataclass(frozen=True)
class Picture:
    panel: tuple[str, ...]
    stem: str
    caption: str
    inches: float
    png: bytes

    @property
    def uri(self) -> str:
        return f"data:image/png;base64,{b64encode(self.png).decode()}"


def _tables(study: Study, panel: Sequence[Condition]) -> list[tables.Table]:
    found = [*tables.contest_tables(study, panel), tables.summary_table(study, panel), *task_tables(study, panel)]
    makers = [tables.session_table, tables.activity_table, tables.hypothesis_table, tables.effect_table]
    found += [make(study, panel) for make in makers]
    found += [*tables.further_tables(study, panel), tables.subject_table(study, panel)]
    return [table for table in found if table.rows]


def page_text(study: Study, pictures: Sequence[Picture], notes: Sequence[str]) -> str:
    environment = Environment(autoescape=True, undefined=StrictUndefined, trim_blocks=True, lstrip_blocks=True)
    template = environment.from_string(files(__package__).joinpath("page.html.jinja").read_text("utf-8"))
    sections = [
        {
            "heading": panel[0].heading,
            "description": _names.description(panel[0].dataset, study.options.descriptions),
            "size": words.count(len(set().union(*(c.subjects for c in panel))), "subject"),
            "findings": [finding for finding in study.findings if finding.heading == panel[0].heading],
            "people": _overview.person_tables(study, panel),
            "tables": _tables(study, panel),
            "pictures": [picture for picture in pictures if picture.panel == panel[0].panel],
            "methods": methods_paragraph(study, panel),
        }
        for panel in panels(study.conditions)
    ]
    problems = study.results.problems
    folds, conditions = len(study.results.folds), len(study.conditions)
    script = files(__package__).joinpath("sort.js").read_text("utf-8")
    # With nothing compared, a matrix says more than the means of its rows.
    matrices = [] if study.comparisons else [picture for picture in pictures if "_matrix_" in picture.stem]
    return template.render(
        overview=_overview.overview_table(study),
        opening=matrices if len(matrices) == 1 else [picture for picture in pictures if picture.panel == _WHOLE],
        harms=_overview.harm_lines(study),
        script=script,
        script_digest=b64encode(hashlib.sha256(script.encode()).digest()).decode(),
        size=f"{words.count(folds, 'fold')} in {words.count(conditions, 'condition')}",
        notes=notes,
        sections=sections,
        problems=[(problem_line(problem), problem["run"]) for problem in problems[:_PROBLEMS_SHOWN]],
        more_problems=max(0, len(problems) - _PROBLEMS_SHOWN),
        version=__version__,
    )

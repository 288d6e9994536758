"""index.html: one file with everything in it, and no script."""

from base64 import b64encode
from collections.abc import Sequence
from dataclasses import dataclass
from importlib.resources import files

from jinja2 import Environment, StrictUndefined

from emgtl import __version__
from emgtl.analysis import words
from emgtl.analysis.conditions import panels
from emgtl.analysis.findings import problem_line
from emgtl.analysis.report import tables
from emgtl.analysis.report.methods import methods_paragraph
from emgtl.analysis.study import Study

_PROBLEMS_SHOWN = 200


@dataclass(frozen=True)
class Picture:
    panel: tuple[str, str]
    stem: str
    caption: str
    inches: float
    png: bytes

    @property
    def uri(self) -> str:
        return f"data:image/png;base64,{b64encode(self.png).decode()}"


def page_text(study: Study, pictures: Sequence[Picture], notes: Sequence[str]) -> str:
    environment = Environment(autoescape=True, undefined=StrictUndefined, trim_blocks=True, lstrip_blocks=True)
    template = environment.from_string(files(__package__).joinpath("page.html.jinja").read_text("utf-8"))
    makers = [tables.summary_table, tables.session_table]
    makers += [tables.hypothesis_table, tables.effect_table, tables.subject_table]
    sections = [
        {
            "heading": panel[0].heading,
            "tables": tables.contest_tables(study, panel) + [t for make in makers if (t := make(study, panel)).rows],
            "pictures": [picture for picture in pictures if picture.panel == panel[0].panel],
            "methods": methods_paragraph(study, panel),
        }
        for panel in panels(study.conditions)
    ]
    problems = study.results.problems
    folds, conditions = len(study.results.folds), len(study.conditions)
    return template.render(
        size=f"{words.count(folds, 'fold')} in {words.count(conditions, 'condition')}",
        findings=study.findings,
        notes=notes,
        sections=sections,
        problems=[(problem_line(problem), problem["run"]) for problem in problems[:_PROBLEMS_SHOWN]],
        more_problems=max(0, len(problems) - _PROBLEMS_SHOWN),
        version=__version__,
    )

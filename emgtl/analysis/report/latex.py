"""Tables and text for pdfLaTeX. They need the booktabs package and nothing else."""

import re
import unicodedata
from collections.abc import Sequence

from emgtl.analysis.conditions import panels
from emgtl.analysis.report._overview import overview_table
from emgtl.analysis.report._task_tables import task_tables
from emgtl.analysis.report.methods import methods_paragraph
from emgtl.analysis.report.tables import (
    Table,
    activity_table,
    effect_table,
    further_tables,
    hypothesis_table,
    session_table,
    summary_table,
)
from emgtl.analysis.study import Study

_ROWS_A_TABLE = 24  # a float cannot break over pages
_ESCAPES = {
    **{sign: f"\\{sign}" for sign in "&%$#{}"},
    **{sign: f"{{{sign}}}" for sign in "[]*"},  # else \\ would take them for its options
    **{sign: f"${sign}$" for sign in "<>|"},
    "_": r"\_",
    "\\": r"\textbackslash{}",
    "^": r"\textasciicircum{}",
    "~": r"\textasciitilde{}",
    '"': "''",
    "“": "``",
    "”": "''",
    "`": r"\`{}",
    "–": "--",
    "−": "$-$",
    "ß": r"\ss{}",
    "ø": r"\o{}",
    "°": r"$^\circ$",
    "²": "$^2$",
    "†": r"\dag{}",
    "µ": r"$\mu$",
}
_ACCENTS = dict(zip("\u0300\u0301\u0302\u0303\u0308\u030a\u030c\u0327", "`'^~\"rvc", strict=True))

_DOCUMENT = r"""% A preview. In a paper, \usepackage{booktabs} and \input the files below.
\documentclass{article}
\usepackage[a4paper,margin=20mm]{geometry}
\usepackage{booktabs}
\begin{document}
\section*{Methods}
{\sloppy\input{methods}\par}
\input{overview}
\input{summary}
\clearpage
\input{hypotheses}
\clearpage
\input{effects}
\end{document}
"""


def _character(character: str) -> str:
    if character in _ESCAPES:
        return _ESCAPES[character]
    if character.isascii() and character.isprintable():
        return character
    base, *accent = list(unicodedata.normalize("NFD", character))
    if base.isascii() and base.isalpha() and len(accent) == 1 and accent[0] in _ACCENTS:
        return f"\\{_ACCENTS[accent[0]]}{{{base}}}"
    return f"{{[U+{ord(character):04X}]}}"  # pdfLaTeX stops at a script that it has no font for


def escape(text: str) -> str:
    parts = re.split("(?<=-)(?=-)", " ".join(text.split()))  # two hyphens must not become a dash
    return "{}".join("".join(map(_character, part)) for part in parts)


def _cell(text: str) -> str:
    if power := re.fullmatch(r"(\d\.\d+)e-0*(\d+)(\*?)", text):
        return f"${power[1]}\\times10^{{-{power[2]}}}${power[3]}"
    return escape(text)


def _tabular(table: Table, rows: Sequence[Sequence[str]]) -> list[str]:
    # A column of labels wraps if they would push the table off the page. Widths are in characters.
    columns = zip(table.names, *rows, strict=True)
    widths = [max(len(cell) + 3 * ("e-" in cell) for cell in column) for column in columns]
    share = (106 - sum(widths[table.labels :]) - 2 * len(widths)) / sum(widths[: table.labels])
    rooms = [max(20 // table.labels, int(share * width)) for width in widths[: table.labels]]
    wraps = [width > room for width, room in zip(widths, rooms, strict=False)]
    first = "".join(f"p{{{0.47 * room:.1f}em}}" if own else "l" for room, own in zip(rooms, wraps, strict=True))
    lines = [f"\\begin{{tabular}}{{@{{}}{first}{'r' * (len(widths) - table.labels)}@{{}}}}", r"\toprule"]
    if table.groups:
        cells, rules, column = [], [], 1
        for name, span in table.groups:
            cells.append(f"\\multicolumn{{{span}}}{{c}}{{{escape(name)}}}" if name else "")
            rules += [f"\\cmidrule(l){{{column}-{column + span - 1}}}"] if name else []
            column += span
        lines += [" & ".join(cells) + r" \\", " ".join(rules)]
    lines += [" & ".join(map(escape, table.names)) + r" \\", r"\midrule"]
    for row in rows:
        labels = [r"\raggedright\hangindent=1em " * own + escape(cell) for cell, own in zip(row, wraps, strict=False)]
        lines.append(" & ".join([*labels, *map(_cell, row[table.labels :])]) + r" \\")
    return [*lines, r"\bottomrule", r"\end{tabular}"]


def tables_text(tables: Sequence[Table], label: str) -> str:
    lines, number = [r"% Needs \usepackage{booktabs}."], 0
    for table in tables:
        for start in range(0, len(table.rows), _ROWS_A_TABLE):
            number += 1
            lines += [
                r"\begin{table}[htbp]",
                r"\centering\small\setlength{\tabcolsep}{4pt}",
                f"\\caption{{{'Continued. ' if start else ''}{escape(table.caption)}}}",
                f"\\label{{tab:{label}-{number}}}\\medskip",
                *_tabular(table, table.rows[start : start + _ROWS_A_TABLE]),
                r"\end{table}",
                r"\clearpage" if number % 12 == 0 else "",  # LaTeX holds only so many floats
            ]
    return "\n".join(lines if number else ["% There is nothing to compare in these runs."]) + "\n"


def latex_files(study: Study) -> dict[str, str]:
    groups = panels(study.conditions)
    makers = {"summary": summary_table, "hypotheses": hypothesis_table, "effects": effect_table}
    document = _DOCUMENT
    if any(activity_table(study, panel).rows for panel in groups):
        makers["activity"] = activity_table
        document = document.replace("\\input{summary}\n", "\\input{summary}\n\\input{activity}\n")
    if len(study.sessions):
        makers["sessions"] = session_table
        document = document.replace("\\input{summary}\n", "\\input{summary}\n\\input{sessions}\n")
    tables = {name: [make(study, panel) for panel in groups] for name, make in makers.items()}
    for name, make_several, after in (("measures", task_tables, "summary"), ("further", further_tables, "effects")):
        if found := [table for panel in groups for table in make_several(study, panel)]:
            tables[name] = found
            document = document.replace(
                f"\\input{{{after}}}\n", f"\\input{{{after}}}\n\\clearpage\n\\input{{{name}}}\n"
            )
    return {
        **{f"{name}.tex": tables_text(own, name) for name, own in tables.items()},
        "overview.tex": tables_text([overview_table(study)], "overview"),
        "methods.tex": "\n\n".join(escape(methods_paragraph(study, panel)) for panel in groups) + "\n",
        "tables.tex": document,
    }

"""Read tables of folds, as a report wrote them or as a spreadsheet saved them again."""

import math
import re
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any
from unicodedata import normalize

import pandas as pd

from emgtl.analysis import words
from emgtl.analysis.folds.columns import (
    BALANCED,
    BY_SESSION,
    DIGESTS,
    FLAGS,
    MEASURES,
    NAMES,
    NUMBERS,
    NUMERIC,
    STRATEGIES,
    as_table,
    canonical,
    is_measure,
)
from emgtl.analysis.folds.details import companion_path, read_companion
from emgtl.analysis.folds.results import Detail, Results
from emgtl.errors import EmgtlError
from emgtl.evaluation._measures import CLASSIFICATION, SCORE, TASKS
from emgtl.readers.csv_table import NUMBER, Sheet, read_sheet

# Names that the analysis gives a meaning. Others keep their letter case, which may tell two apart.
_KNOWN = {*STRATEGIES, "3dc", "myo", "synthetic", "cnn", "covnet", "lda", "loo", "holdout", *BY_SESSION}
_NO, _YES = ("", "false", "no", "0"), ("true", "yes", "1")


def _plain_number(cell: str, decimal: str) -> str:
    """A number without its thousands separators and with a decimal point; other text as it is."""
    group = f"[{',' if decimal == '.' else '.'}\u00a0\u202f'’]"
    if re.fullmatch(rf"[+-]?([1-9]\d{{0,2}}({group}\d{{3}})+|\d+)([{decimal}]\d+)?([eE][+-]?\d+)?", cell):
        return re.sub(group, "", cell).replace(",", ".")
    return cell


def _score(name: str, cell: str, decimal: str) -> float:
    text, known = cell.removesuffix("%").strip(), SCORE[name]
    text = _plain_number(text, decimal) if known.relative else text.replace(",", ".")
    score = float(text) / (100 if cell.endswith("%") else 1) if NUMBER.fullmatch(text) else math.nan
    if not known.allows(score):
        raise ValueError(f"a score {known.range}".strip())
    return score


def _value(name: str, cell: str, decimal: str) -> Any:
    """Raises ValueError with what the cell should hold."""
    if name in NAMES:
        if not cell or re.search(r"[\x00-\x1f]", cell):
            raise ValueError("a name, on one line")
        return cell.lower() if cell.lower() in _KNOWN else normalize("NFC", cell)
    if name.startswith("split."):
        return re.sub(r"^(\d+)\.0+$", r"\1", cell).replace(",", " ")
    if name in DIGESTS:
        return cell.lower()
    if name in ("leak", "warning"):
        return "" if cell.lower() in _NO else cell
    if name == "simulated":
        return "" if cell.lower() in _NO else "true"
    if name in FLAGS and cell.lower() in (*_NO, *_YES):
        return "true" if cell.lower() in _YES else ""
    if name == "task":
        if cell.lower() not in ("", *TASKS):
            raise ValueError(f"one of {words.listed(TASKS)}")
        return cell.lower()
    if name in NUMERIC:
        return _score(name, cell, decimal) if cell else None
    text = canonical(_plain_number(cell, decimal))
    if is_measure(name) and text:
        if cell.endswith("%") and NUMBER.fullmatch(share := _plain_number(cell[:-1].strip(), decimal)):
            return canonical(f"{float(share) / 100:.5g}")
        if not NUMBER.fullmatch(text):
            raise ValueError("a number, or empty")
    if name in NUMBERS:
        if not re.fullmatch(r"-?\d{1,18}", text, re.ASCII):
            raise ValueError("a whole number")
        return int(text)
    return text


def _sheet(path: Path) -> Sheet:
    """It must have the scores of each task that its rows name."""
    sheet = read_sheet(path, [*NAMES, *NUMBERS])
    named = {dict(zip(sheet.header, cells, strict=True)).get("task", "").lower() for _, cells in sheet.rows}
    tasks = [task for task in TASKS if task in named or (task == CLASSIFICATION and "" in named)]
    scores = [name for task in tasks for name in TASKS[task].required]
    return sheet if set(scores) <= set(sheet.header) else read_sheet(path, [*NAMES, *NUMBERS, *scores])


def _read_one(path: Path) -> pd.DataFrame:
    sheet = _sheet(path)
    optional = (BALANCED, "session", "warning", *FLAGS, *MEASURES)
    header = [plain if (plain := name.lower().replace(" ", "_")) in optional else name for name in sheet.header]
    if len(set(header)) == len(header):
        sheet = replace(sheet, header=header)
    # Scores are small, so they tell whether 1,000 is a thousand or one.
    scores = [at for at, name in enumerate(sheet.header) if name in NUMERIC and not SCORE[name].relative]
    decimal = "," if any("," in cells[index] for _, cells in sheet.rows for index in scores) else "."
    known: dict[tuple[str, str], Any] = {}  # most cells repeat the one above
    rows = []
    for line, cells in sheet.rows:
        row = {}
        try:
            for name, cell in zip(sheet.header, cells, strict=True):
                if (name, cell) not in known:
                    known[name, cell] = _value(name, cell, decimal)
                row[name] = known[name, cell]
            for name in TASKS[row.get("task") or CLASSIFICATION].required:
                if row[name] is None:
                    _score(name, cell := "", decimal)
        except ValueError as wanted:
            raise EmgtlError(
                f"{path}, line {line}: {name} is {cell[:60]!r}, but must be {wanted}. Fix or remove that line."
            ) from None
        rows.append(row)
    if not rows:
        raise EmgtlError(f"There are no folds to analyse: {path} has a header and no rows.")
    return as_table(rows)


def read_folds(paths: Sequence[Path]) -> Results:
    tables, problems, notes, offset = [], [], [], 0
    details: list[Detail] = []
    for path in paths:
        table = _read_one(path)
        table.index += offset
        offset += len(table)
        tables.append(table)
        if (companion := companion_path(path)).is_file():
            found, unfinished = read_companion(companion, table)
            details += found
            problems += [problem for problem in unfinished if problem not in problems]
        if (table["subject_digest"] == "").all():
            notes.append(
                f"{path.name} has no subject_digest, so subjects with the same recordings cannot be "
                "recognised in it, and each counts."
            )
    folds = as_table(pd.concat(tables))
    copies = folds.duplicated()
    if copies.any():
        notes.append(f"Left out as copies of an earlier row: {words.count(int(copies.sum()), 'row')}.")
    kept = set(folds.index[~copies])
    results = Results(folds[~copies], details, problems, notes, words.listed(paths))
    return replace(results, details=[detail for detail in details if kept.issuperset(detail.rows)])

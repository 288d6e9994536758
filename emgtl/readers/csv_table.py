"""CSV text that survives a spreadsheet, in both directions."""

import csv
import io
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import islice
from pathlib import Path
from typing import TYPE_CHECKING

from emgtl.errors import EmgtlError
from emgtl.readers.cells import best_separator, decode, filled_lines

if TYPE_CHECKING:
    import pandas as pd

NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?", re.ASCII)
_FORMULA = ("=", "+", "-", "@", "\t", "\r", "'")
_HEADER_WITHIN = 30  # lines
_SAVE = 'Save it as "CSV UTF-8".'


def guarded(value: object) -> object:
    """A spreadsheet runs a cell that starts like a formula, unless an apostrophe leads it."""
    risky = isinstance(value, str) and value.startswith(_FORMULA) and not NUMBER.fullmatch(value)
    return f"'{value}" if risky else value


def _unguarded(cell: str) -> str:
    return cell[1:] if cell.startswith("'") and cell[1:].startswith(_FORMULA) else cell


def csv_text(table: "pd.DataFrame") -> str:
    safe = table.copy()
    for name in safe.select_dtypes(exclude=["number", "bool"]):
        safe[name] = safe[name].map(guarded)
    return safe.rename(columns=guarded).to_csv(index=False, lineterminator="\n", float_format="%.6g")


@dataclass(frozen=True)
class Sheet:
    header: list[str]
    rows: list[tuple[int, list[str]]]  # each with its line number


def _decode(path: Path) -> str:
    if path.is_dir():
        raise EmgtlError(f"{path} is a folder. Name the table in it, as in folds={path / 'folds.csv'}.")
    if not path.exists():
        raise EmgtlError(f"There is no file {path}. Check the path.")
    text, guessed = decode(path, None)
    if guessed:
        line = text.count("\n", 0, next((at for at, sign in enumerate(text) if not sign.isascii()), 0)) + 1
        raise EmgtlError(f"{path}, line {line}, is not UTF-8 text. {_SAVE}")
    return text


def _records(text: str, delimiter: str) -> Iterator[tuple[int, list[str]]]:
    reader = csv.reader(io.StringIO(text, newline=None), delimiter=delimiter, skipinitialspace=True)
    for cells in reader:
        yield reader.line_num, [_unguarded(cell.strip()) for cell in cells]


def _column_name(cell: str, required: Sequence[str]) -> str:
    plain = re.sub(r"[\s-]+", "_", cell.lower())
    # Capitals after a lower-case group, as in model.C, are the setting's own.
    return cell if "." in cell and cell.partition(".")[0].islower() and plain not in required else plain


def read_sheet(path: Path, required: Sequence[str], example: str = "a report's folds.csv") -> Sheet:
    """Find the header that has the `required` columns, whatever the separator and the lines above it."""
    text = _decode(path)
    top = filled_lines(text)[1][:_HEADER_WITHIN]
    delimiter = best_separator(top, lambda cell: _column_name(cell, required) in required, spaces=False)
    found, start, header = 0, 0, []
    try:
        for line, cells in islice(_records(text, delimiter), _HEADER_WITHIN):
            names = [_column_name(cell, required) for cell in cells]
            if (known := len(set(names) & set(required))) > found:
                found, start, header = known, line, names
        rows = [(line, cells) for line, cells in _records(text, delimiter) if line > start and any(cells)]
    except csv.Error as error:
        raise EmgtlError(f"{path} cannot be read as CSV: {error}. {_SAVE}") from None
    if found < len(required):
        missing = ", ".join(name for name in required if name not in header)
        fault = f"lacks the columns {missing}" if found else "has no header that emgtl knows"
        raise EmgtlError(f"{path} {fault}. It needs {', '.join(required)}, as in {example}.")
    if twice := sorted({name for name in header if name and header.count(name) > 1}):
        raise EmgtlError(f"{path} has the column {twice[0]} twice. Remove one.")
    # A header comes again where files were joined end to end.
    rows = [
        (line, cells)
        for line, cells in rows
        if _column_name(cells[0], required) != header[0] or [_column_name(cell, required) for cell in cells] != header
    ]
    named = [index for index, name in enumerate(header) if name and not name.startswith("unnamed:")]
    width = named[-1] + 1
    for line, cells in rows:
        if len(cells) < width or any(cells[len(header) :]):
            raise EmgtlError(
                f"{path}, line {line}, has {len(cells)} cells where the header has {width}. Fix or remove "
                "that line; a value that holds the separator needs double quotes around it."
            )
    return Sheet([header[i] for i in named], [(line, [cells[i] for i in named]) for line, cells in rows])

"""Read a text file of whole-number samples, however it was saved."""

import csv
import io
import re
import warnings
from pathlib import Path

import numpy as np

from emgtl.errors import EmgtlError
from emgtl.readers.cells import marked_encoding

_SEPARATORS = ("\t", ";", "|", ",", " ")
_NUMBER = re.compile(r"[+-]?(\d+[.,]?\d*|[.,]\d+)([eE][+-]?\d+)?")
_THOUSANDS = re.compile(r"[+-]?[1-9]\d?[.,]\d{3}")
_INT16 = np.iinfo(np.int16)


class TruncatedError(EmgtlError):
    """The file ends too soon."""


def read_integer_table(path: Path, columns: int) -> np.ndarray:
    """Rows × `columns` as int16. A title, a header and empty rows are passed over; nothing else is."""
    text = _decode(path.read_bytes())
    try:
        with warnings.catch_warnings(action="error"):
            samples = np.loadtxt(io.StringIO(text), np.int32, delimiter=",", comments=None, ndmin=2)
        fits = _INT16.min <= samples.min() and samples.max() <= _INT16.max
        if fits and samples.shape[1] == columns and not _numbers_the_columns(samples[0].tolist()):
            return samples.astype(np.int16)
    except (ValueError, Warning):
        pass
    return _read_by_line(text, columns, path)


def _decode(content: bytes) -> str:
    # Numbers read the same in every code page, and titles are not kept, so stray bytes do no harm.
    return content.decode(marked_encoding(content) or "utf-8", errors="replace").replace("\N{MINUS SIGN}", "-")


def _numbers_the_columns(row: list[int]) -> bool:
    return len(row) > 2 and row[0] in (0, 1) and row == list(range(row[0], row[0] + len(row)))


def _cells(line: str, separator: str) -> list[str]:
    if separator == " ":
        return line.split()
    parts = next(csv.reader([line[:10_000]], delimiter=separator, skipinitialspace=True), [])
    cells = [part.strip() for part in parts]
    while cells and not cells[-1]:
        cells.pop()
    return cells


def _count_numbers(line: str, separator: str) -> int:
    return sum(bool(_NUMBER.fullmatch(cell)) for cell in _cells(line, separator))


def _read_by_line(text: str, columns: int, path: Path) -> np.ndarray:
    numbered = enumerate(re.split(r"\r\n|\r|\n", text), start=1)
    lines = [(number, line) for number, line in numbered if line.strip(' \t,;|"\x1a\xa0')]
    if not lines:
        raise TruncatedError(f"{path} is empty.")
    separator = max(_SEPARATORS, key=lambda s: sum(_count_numbers(line, s) for _, line in lines[-20:]))
    first = next((i for i, (_, line) in enumerate(lines) if 2 * _count_numbers(line, separator) >= columns), None)
    if first is None:
        raise EmgtlError(f"{path} has no row of {columns} numbers; it begins {lines[0][1][:40]!r}.")
    rows = []
    for number, line in lines[first:]:
        cells = _cells(line, separator)
        where = f"{path}, line {number}"
        if len(cells) < columns and number == lines[-1][0] and re.match(r"\s*[-+\d]", line):
            raise TruncatedError(f"{where}: the file is cut off after {len(cells)} of {columns} values.")
        if len(cells) != columns:
            raise EmgtlError(f"{where}: {line[:40]!r} is not a row of {columns} numbers.")
        rows.append([_integer(cell, where) for cell in cells])
    return np.array(rows[_numbers_the_columns(rows[0]) :], dtype=np.int16).reshape(-1, columns)


def _integer(cell: str, where: str) -> int:
    if not _NUMBER.fullmatch(cell):
        raise EmgtlError(f"{where}: {cell[:40]!r} is not a number.")
    value = float(cell.replace(",", "."))
    if _THOUSANDS.fullmatch(cell) and not value.is_integer():
        raise EmgtlError(f"{where}: {cell!r} may be a fraction or have a thousands separator.")
    if not (value.is_integer() and _INT16.min <= value <= _INT16.max):
        raise EmgtlError(f"{where}: {cell[:40]!r} is not a whole number that fits 16 bits.")
    return int(value)

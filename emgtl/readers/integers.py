"""Read a text file of whole-number samples, however it was saved."""

import io
import re
import warnings
from pathlib import Path

import numpy as np

from emgtl.errors import EmgtlError
from emgtl.readers.cells import decode, filled_lines, number, numbers_the_columns, separator_of_numbers, split

_INT16 = np.iinfo(np.int16)


class TruncatedError(EmgtlError):
    """The file ends too soon."""


def read_integer_table(path: Path, columns: int) -> np.ndarray:
    """Rows × `columns` as int16. A title, a header and empty rows are passed over; nothing else is."""
    text = decode(path, None)[0]
    try:
        with warnings.catch_warnings(action="error"):
            samples = np.loadtxt(io.StringIO(text), np.int32, delimiter=",", comments=None, ndmin=2)
        fits = _INT16.min <= samples.min() and samples.max() <= _INT16.max
        if fits and samples.shape[1] == columns and not numbers_the_columns(list(map(str, samples[0]))):
            return samples.astype(np.int16)
    except (ValueError, Warning):
        pass
    return _read_by_line(text, columns, path)


def _read_by_line(text: str, columns: int, path: Path) -> np.ndarray:
    numbers, lines = filled_lines(text)
    if not lines:
        raise TruncatedError(f"{path} is empty.")
    separator = separator_of_numbers(path, lines[-20:])
    rows = [split(line, separator) for line in lines]
    first = next((at for at, row in enumerate(rows) if 2 * sum(bool(number(cell)) for cell in row) >= columns), None)
    if first is None:
        raise EmgtlError(f"{path} has no row of {columns} numbers; it begins {lines[0][:40]!r}.")
    samples = []
    for at in range(first + numbers_the_columns(rows[first]), len(rows)):
        cells, where = rows[at], f"{path}, line {numbers[at]}"
        while cells and not cells[-1]:
            cells.pop()
        if len(cells) < columns and at == len(rows) - 1 and re.match(r"\s*[-+\d]", lines[at]):
            raise TruncatedError(f"{where}: the file is cut off after {len(cells)} of {columns} values.")
        if len(cells) != columns:
            raise EmgtlError(f"{where}: {lines[at][:40]!r} is not a row of {columns} numbers.")
        samples.append([_integer(cell, where) for cell in cells])
    return np.array(samples, dtype=np.int16).reshape(-1, columns)


def _integer(cell: str, where: str) -> int:
    found = number(cell)
    if found is None:
        raise EmgtlError(f"{where}: {cell[:40]!r} is not a number.")
    value = found[0]
    if not value.is_integer() and number(cell, ".") != number(cell, ","):
        raise EmgtlError(f"{where}: {cell!r} may be a fraction or have a thousands separator.")
    if not (value.is_integer() and _INT16.min <= value <= _INT16.max):
        raise EmgtlError(f"{where}: {cell[:40]!r} is not a whole number that fits 16 bits.")
    return int(value)

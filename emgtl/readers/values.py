"""From the rows of a text table to columns of numbers and words."""

import io
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from emgtl.errors import EmgtlError
from emgtl.readers.cells import factorize, number, split
from emgtl.readers.table import Table, is_missing

_MOST_WORD_COLUMNS = 3  # that are read without pandas


class Values(NamedTuple):
    numbers: np.ndarray  # NaN where a cell holds none
    texts: np.ndarray | None  # the cells, if any holds a word
    mark: str  # the decimal mark that the cells show, if any


def read_values(
    table: Table, rows: Sequence[str], width: int, separator: str, decimal: str | None, typed: bool
) -> list[Values]:
    """One entry a column. `typed`: the text was made from numbers, so a point is a decimal mark."""
    if odd := [at for at, row in enumerate(rows) if '"' in row and row.count('"') % 2]:
        raise EmgtlError(f"{table.where(odd[0])} has a quote that is not closed. Fix that line.")
    plain = None if decimal else _plain_cells(rows, width, separator)
    cells = plain or _any_cells(table, rows, width, separator, as_text=decimal is not None)
    columns = [_values(table, own, decimal) for own in cells]
    if decimal is None:
        _check_thousands(table, columns, certain={"."} if typed else set())
    return columns


def _plain_cells(rows: Sequence[str], width: int, separator: str) -> list[np.ndarray] | None:
    """Full columns of numbers beside a few of words. Importing pandas would take longer than reading those."""
    first, last = (split(row, separator) for row in (rows[0], rows[-1]))
    if not len(first) == len(last) == width or any('"' in row for row in rows):
        return None
    numeric = [at for at in range(width) if all(number(row[at]) and "," not in row[at] for row in (first, last))]
    words = (
        [at for at in range(width) if at not in set(numeric)] if width - len(numeric) <= _MOST_WORD_COLUMNS else None
    )
    if words is None or not numeric or any(number(first[at]) or first[at].lower() in ("true", "false") for at in words):
        return None
    delimiter = None if separator == " " else separator
    try:
        numbers = np.loadtxt(rows, delimiter=delimiter, comments=None, usecols=numeric, ndmin=2)
        columns = dict(zip(numeric, numbers.T, strict=True))
        columns |= {at: np.array([row.split(delimiter)[at] for row in rows], dtype=object) for at in words}
    except (ValueError, IndexError):
        return None
    return [columns[at] for at in range(width)]


def _any_cells(table: Table, rows: Sequence[str], width: int, separator: str, as_text: bool) -> Iterator[np.ndarray]:
    import pandas as pd

    try:
        frame = pd.read_csv(
            io.BytesIO("\n".join(rows).encode(errors="replace")),
            sep=r"\s+" if separator == " " else separator,
            names=range(width),
            index_col=False,
            dtype=object if as_text else None,
            skipinitialspace=True,
            keep_default_na=False,
            na_values=[""],
            low_memory=False,
        )
    except ValueError as error:
        raise EmgtlError(f"{table.path} cannot be read as a table: {error}. Save it as CSV.") from None
    for _, cells in frame.items():
        yield cells.to_numpy() if cells.dtype.kind in "iuf" else cells.to_numpy(object, na_value="")


def _values(table: Table, cells: np.ndarray, decimal: str | None) -> Values:
    texts, mark = None, "."
    if cells.dtype.kind in "iuf":
        numbers = np.array(cells, dtype=np.float64)
    else:
        codes, distinct = factorize(cells)
        words = [str(cell).strip() for cell in distinct]
        parsed = [number(word, decimal) for word in words]
        numbers = np.array([found[0] if found else np.nan for found in parsed])[codes]
        if any(found is None and not is_missing(word) for found, word in zip(parsed, words, strict=True)):
            texts = np.array(words, dtype=object)[codes]
        marks = [found[1] if found else "" for found in parsed]
        if {".", ","} <= set(marks):
            rarer = marks.index(min(".,", key=marks.count))
            raise _unclear_mark(table, int(np.argmax(codes == rarer)), words[rarer])
        mark = max(marks)
    numbers[np.isinf(numbers)] = np.nan
    return Values(numbers, texts, mark)


def _check_thousands(table: Table, columns: Sequence[Values], certain: set[str]) -> None:
    """Among whole numbers, 1.234 is more likely a thousand and more, unless a 0.5 elsewhere shows the decimal mark."""
    doubtful = []
    for column in columns:
        fractions = np.flatnonzero(np.abs(column.numbers - np.round(column.numbers)) > 0)
        thousands = np.abs(column.numbers[fractions]) * 1000
        whole = np.abs(thousands - np.round(thousands)) < 1e-6
        if not (whole & (thousands >= 1000) & (thousands < 1e6)).all():
            certain = certain | {column.mark}
        elif len(fractions) < 0.9 * np.isfinite(column.numbers).sum() and (np.round(thousands) % 10 > 0).any():
            doubtful.append((column, fractions[0]))
    for column, row in doubtful:
        if certain != {column.mark}:
            raise _unclear_mark(table, row, f"{column.numbers[row]:.3f}".replace(".", column.mark))


def _unclear_mark(table: Table, row: int, cell: str) -> EmgtlError:
    return EmgtlError(
        f"{table.where(row)}: {cell[:40]!r} may be a fraction or have a thousands separator. "
        "Name the decimal mark with decimal=point or decimal=comma."
    )

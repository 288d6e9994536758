"""One reader for delimited text, whichever device or spreadsheet wrote it."""

import io
import re
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from emgtl.errors import EmgtlError
from emgtl.readers.cells import SEPARATORS, count_cells, decode, filled_lines, number, split
from emgtl.readers.layout import Layout, find_layout
from emgtl.readers.table import Column, ReadOptions, Table, check_size, is_missing

if TYPE_CHECKING:
    import pandas as pd

MAX_COLUMNS = 20_000
_MOST_INCOMPLETE = 0.1  # of the rows
_DECIMALS = {"point": ".", "comma": ",", None: None}


def read_text(path: Path, options: ReadOptions) -> Table:
    check_size(path)
    text, guessed = decode(path, options.encoding)
    numbers, lines = filled_lines(text)
    del text
    if not numbers:
        raise EmgtlError(f"{path} is empty. Remove it, or record it again.")
    if len(lines[-1]) > 30 * MAX_COLUMNS:
        raise EmgtlError(f"{path} has lines of {len(lines[-1]):,} characters. Save it with one row a sample.")
    layout = find_layout(path, lines, SEPARATORS.get(options.separator or ""))
    table = Table(path, lines=np.array(numbers[layout.first :]), guessed_encoding=guessed)
    table.preamble = [split(line, layout.separator) for line in lines[: layout.first]]
    name = next(name for name, sign in SEPARATORS.items() if sign == layout.separator)
    table.notes.append(f"Data from line {numbers[layout.first]}, separated by {name}s.")
    rows, width = _whole_rows(table, lines[layout.first :], layout)
    frame = _frame(table, rows, width, layout.separator, as_text=options.decimal is not None)
    for index in range(width):
        name, group, unit = (part[index] if index < len(part) else "" for part in layout[3:])
        values, texts = _values(table, frame[index], _DECIMALS[options.decimal])
        if name or texts is not None or not np.isnan(values).all() or index < layout.needed:
            table.columns.append(Column(index, name, values, texts, group, unit))
    return table


def _whole_rows(table: Table, rows: list[str], layout: Layout) -> tuple[list[str], int]:
    """Without the rows that lack cells, since there is no telling which they lack."""
    assert table.lines is not None
    counts = np.array([count_cells(row, layout.separator) for row in rows])
    if counts.max() > MAX_COLUMNS:
        raise EmgtlError(
            f"{table.path} has {counts.max():,} columns; the limit is {MAX_COLUMNS:,}. Use a row a sample."
        )
    allowed = max(layout.needed, len(layout.names))
    for row in np.flatnonzero(counts > max(allowed, np.bincount(counts).argmax())):
        if any(split(rows[row], layout.separator)[allowed:]):
            raise EmgtlError(f"{table.where(row)} has {counts[row]} values, and the others {allowed}. Mend that line.")
    short = np.flatnonzero(counts < layout.needed)
    if len(short) > max(1, _MOST_INCOMPLETE * len(rows)) or len(short) == len(rows):
        raise EmgtlError(
            f"{table.where(short[0])} and {len(short) - 1} more lines have fewer than {layout.needed} values. "
            "Keep one table in the file."
        )
    if len(short) and short[-1] == len(rows) - 1:
        have = f"{counts[-1]} of {layout.needed} values"
        table.warnings.append(f"{table.where(-1)}: the last line is cut off after {have}, and is left out.")
    if len(inner := short[short < len(rows) - 1]):
        table.warnings.append(f"{table.where(inner[0])}: an incomplete row is left out ({len(inner)} in all).")
    kept = np.flatnonzero(counts >= layout.needed)
    table.lines = table.lines[kept]
    return [rows[row] for row in kept] if len(short) else rows, int(counts.max())


def _frame(table: Table, rows: list[str], width: int, separator: str, as_text: bool) -> "pd.DataFrame":
    import pandas as pd

    if odd := [at for at, row in enumerate(rows) if '"' in row and row.count('"') % 2]:
        raise EmgtlError(f"{table.where(odd[0])} has a quote that is not closed. Mend that line.")
    try:
        return pd.read_csv(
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


def _values(table: Table, cells: "pd.Series", decimal: str | None) -> tuple[np.ndarray, np.ndarray | None]:
    texts = None
    if cells.dtype.kind in "iuf":
        values = np.array(cells, dtype=np.float64)
    else:
        codes, distinct = cells.factorize()
        words = [*(str(cell).strip() for cell in distinct), ""]  # an empty cell has the code -1
        parsed = [number(word, decimal) for word in words]
        values = np.array([found[0] if found else np.nan for found in parsed])[codes]
        if any(found is None and not is_missing(word) for found, word in zip(parsed, words, strict=True)):
            texts = np.array(words, dtype=object)[codes]
        marks = [found[1] if found else "" for found in parsed]
        if {".", ","} <= set(marks):
            rarer = min(".,", key=marks.count)
            raise _unclear_mark(table, int(np.argmax(codes == marks.index(rarer))), words[marks.index(rarer)])
    values[np.isinf(values)] = np.nan
    # Among whole numbers, 1.234 is more likely a thousand and more.
    fractions = np.flatnonzero(np.abs(values - np.round(values)) > 0)
    if decimal is None and 0 < len(fractions) < 0.9 * np.isfinite(values).sum():
        thousands = np.abs(values[fractions]) * 1000
        whole = np.abs(thousands - np.round(thousands)) < 1e-6
        if (whole & (thousands >= 1000) & (thousands < 1e6)).all() and (np.round(thousands) % 10 > 0).any():
            raise _unclear_mark(table, fractions[0], re.sub(r"\s", "", str(cells.iloc[fractions[0]])))
    return values, texts


def _unclear_mark(table: Table, row: int, cell: str) -> EmgtlError:
    return EmgtlError(
        f"{table.where(row)}: {cell[:40]!r} may be a fraction or have a thousands separator. "
        "Name the decimal mark with decimal=point or decimal=comma."
    )

"""One reader for delimited text, whichever device or spreadsheet wrote it."""

import re
from itertools import zip_longest
from pathlib import Path

import numpy as np

from emgtl.errors import EmgtlError
from emgtl.readers.cells import (
    SEPARATORS,
    SPREADSHEET_ERROR,
    count_cells,
    decode,
    filled_lines,
    number,
    separator_of_numbers,
    split,
)
from emgtl.readers.layout import Layout, find_layout
from emgtl.readers.table import Column, ReadOptions, Table, check_size
from emgtl.readers.values import read_values

MAX_COLUMNS = 20_000
_MOST_INCOMPLETE = 0.1  # of the rows
_MOST_HEADINGS = 5  # rows
_DECIMALS = {"point": ".", "comma": ",", None: None}


def read_text(path: Path, options: ReadOptions) -> Table:
    check_size(path)
    text, guessed = decode(path, options.encoding)
    return parse_text(Table(path, guessed_encoding=guessed), text, options)


def parse_text(table: Table, text: str, options: ReadOptions, typed: bool = False) -> Table:
    """Fill the table with the columns of delimited text. `typed`: it was made from numbers, so a point is decimal."""
    path, separator = table.path, SEPARATORS.get(options.separator or "")
    numbers, lines = filled_lines(text)
    if not numbers:
        raise EmgtlError(f"{path} is empty. Remove it, or record it again.")
    if options.layout == "channels":
        numbers, lines = _transposed(table, numbers, lines, separator)
        separator, table.line_word = "\t", "column"
    if len(lines[-1]) > 30 * MAX_COLUMNS:
        raise EmgtlError(
            f"{path} has lines of {len(lines[-1]):,} characters. If each is a channel, set layout=channels."
        )
    layout = find_layout(path, lines, separator)
    if _are_samples(layout.names):
        raise EmgtlError(
            f"{path}, {table.line_word} {numbers[layout.first - 1]}, looks like samples, but has text where the later "
            "ones have numbers. Fix or remove it."
        )
    table.lines = np.array(numbers[layout.first :])
    table.preamble += [split(line, layout.separator) for line in lines[: layout.first]]
    if table.line_word == "line":
        name = next(name for name, sign in SEPARATORS.items() if sign == layout.separator)
        table.notes.append(f"Data from line {numbers[layout.first]}, separated by {name}s.")
    _check_one_table(table, lines[: layout.first], lines[layout.first :])
    rows, width = _whole_rows(table, _without_comments(table, lines[layout.first :], layout), layout)
    read = read_values(table, rows, width, layout.separator, _DECIMALS[options.decimal], typed)
    for index, (values, texts, _) in enumerate(read):
        name, group, unit, kind = (
            part[index] if index < len(part) else ""
            for part in (layout.names, layout.groups, layout.units, layout.kinds)
        )
        rate = layout.rates[index] if index < len(layout.rates) else None
        if name or texts is not None or not np.isnan(values).all() or index < layout.needed:
            table.columns.append(Column(index, name, values, texts, group, unit, rate, kind))
    if len(rows) <= _MOST_HEADINGS and 2 * sum(c.texts is not None for c in table.columns) > len(table.columns):
        raise EmgtlError(f"{path} has a header, but no rows of samples. Record or export it again.")
    return table


def _are_samples(names: list[str]) -> bool:
    """Whether a damaged first row was taken for the names. Positions or frequencies as names would be in order."""
    values = [found[0] for name in names if (found := number(name))]
    fractions = sum(not value.is_integer() for value in values)
    in_order = len(values) > 1 and values in (sorted(values), sorted(values, reverse=True))
    has_negative = 2 * len(values) >= len(names) and min(values, default=0) < 0
    return (2 * fractions > len(names) > 1 or has_negative) and not in_order


def _transposed(
    table: Table, numbers: list[int], lines: list[str], separator: str | None
) -> tuple[list[int], list[str]]:
    """A file with a channel a row, as lines of one sample each."""
    separator = separator or separator_of_numbers(table.path, [line[:2000] for line in lines[-3:]])
    counts = [count_cells(line.rstrip(separator + " "), separator) for line in lines]
    first = next(at for at, count in enumerate(counts) if 2 * count > max(counts))
    if len(lines) - first > MAX_COLUMNS:
        raise EmgtlError(f"{table.path} has {len(lines):,} rows, too many to be channels. Leave layout= out.")
    table.preamble = [split(line, separator) for line in lines[:first]]
    rows = [split(line, separator) for line in lines[first:]]
    if not any(map(number, rows[0])) and len(set(rows[0])) > len(rows[0]) / 2:  # Var1, Var2 and so on
        rows, first = rows[1:], first + 1
    for at in range(first, len(lines)):
        if counts[at] < max(counts[first:]) - 1:
            raise EmgtlError(
                f"{table.path}, line {numbers[at]}, has {counts[at]:,} values, and others {max(counts):,}. "
                "Fix or remove that line."
            )
    if not rows:
        raise EmgtlError(f"{table.path} has no rows of numbers. Is it a recording?")
    table.notes.append(f"Each of the {len(rows)} rows is taken for a column, as with layout=channels.")
    return filled_lines("\n".join(map("\t".join, zip_longest(*rows, fillvalue=""))))


def _check_one_table(table: Table, above: list[str], rows: list[str]) -> None:
    header = {line for line in above if line[0] not in "#%" and any(map(str.isalpha, line))}
    if header and not header.isdisjoint(rows):
        again = next(at for at, row in enumerate(rows) if row in header)
        raise EmgtlError(
            f"{table.where(again)} repeats the header, so another recording starts there. Save each as a file."
        )


def _without_comments(table: Table, rows: list[str], layout: Layout) -> list[str]:
    """A remark after a whole row starts with #, as LabChart writes it."""
    remarks = 0
    for at in [at for at, row in enumerate(rows) if "#" in row]:
        found = re.search(rf"[\s,;|]#(?!N/A|{SPREADSHEET_ERROR})", rows[at])
        if found and count_cells(rows[at][: found.start()], layout.separator) >= layout.needed:
            rows[at], remarks = rows[at][: found.start()], remarks + 1
    if remarks:
        table.notes.append(f"Comments after {remarks} rows are not read.")
    return rows


def _whole_rows(table: Table, rows: list[str], layout: Layout) -> tuple[list[str], int]:
    """Without the rows that lack cells, since there is no telling which they lack."""
    assert table.lines is not None
    counts = np.array([count_cells(row, layout.separator) for row in rows])
    if counts.max() > MAX_COLUMNS:
        raise EmgtlError(
            f"{table.path} has {counts.max():,} columns; the limit is {MAX_COLUMNS:,}. "
            "If a row is a channel, set layout=channels."
        )
    allowed = max(layout.needed, len(layout.names))
    for row in np.flatnonzero(counts > max(allowed, np.bincount(counts).argmax())):
        if any(split(rows[row], layout.separator)[allowed:]):
            raise EmgtlError(f"{table.where(row)} has {counts[row]} values, and the others {allowed}. Fix that line.")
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

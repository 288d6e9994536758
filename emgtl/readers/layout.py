"""Where a text file's table begins, and what separates and names its columns."""

import re
from collections import Counter
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

from emgtl.errors import EmgtlError
from emgtl.readers.cells import number, numbers_the_columns, separator_of_numbers, split
from emgtl.readers.table import is_missing

_PREAMBLE_LINES = 2000
_SAMPLE_LINES, _SAMPLE_CHARACTERS = 60, 40_000
_UNIT = re.compile(r"[\[(].*[\])]|[muµμn]?(v|volts?|s|sec)|g|n|nm|hz|%|-|a\.?u\.?|(deg|rad|°|m|mm)(/s.*)?", re.I)


class Layout(NamedTuple):
    separator: str
    first: int  # the index of the first line of data
    needed: int  # cells that a whole row has
    names: list[str]
    groups: list[str]
    units: list[str]


def find_layout(path: Path, lines: Sequence[str], separator: str | None) -> Layout:
    """The end of a file is data whatever its start, so that is where the table's shape is read."""
    count = min(_SAMPLE_LINES, max(5, _SAMPLE_CHARACTERS // len(lines[-1 - (len(lines) > 1)])), (len(lines) + 1) // 2)
    separator = separator or separator_of_numbers(path, lines[-count:])
    sample = [split(line, separator) for line in lines[-count:]]
    numeric = _mostly(sample, [[number(cell) is not None for cell in row] for row in sample])
    if not numeric:
        raise EmgtlError(f"{path} has no rows of numbers; it ends with {lines[-1][:40]!r}. Is it a recording?")

    def is_data(line: str) -> bool:
        cells = split(line, separator)
        own = [cells[index] for index in numeric if index < len(cells)]
        numbers = sum(number(cell) is not None for cell in own)
        return numbers > 0 and 2 * (numbers + sum(cell != "" and is_missing(cell) for cell in own)) > len(numeric)

    def names_columns(line: str) -> bool:
        cells = split(line, separator)
        return not is_data(line) and 2 * sum(index < len(cells) and cells[index] != "" for index in numeric) > len(
            numeric
        )

    first = next((i for i, line in enumerate(lines[:_PREAMBLE_LINES]) if is_data(line)), None)
    if first is None:
        raise EmgtlError(f"{path} has no table in its first {_PREAMBLE_LINES:,} lines. Remove the lines above it.")
    if first + 2 < len(lines) and names_columns(lines[first + 1]) and lines[first + 1] not in lines[:first]:
        # That was a row of settings, and the header follows.
        first = next((i for i in range(first + 1, min(len(lines), first + 10)) if is_data(lines[i])), first)
    header = []
    if numbers_the_columns(split(lines[first], separator)) and first + 1 < len(lines):
        first, header = first + 1, [split(lines[first], separator)]
    above = [split(line.lstrip("#% "), separator) for line in lines[max(0, first - 3) : first]]
    units = above.pop() if len(above) > 1 and all(_UNIT.fullmatch(cell) for cell in above[-1] if cell) else []
    needed = max(_mostly(sample, [[cell != "" for cell in row] for row in sample])) + 1
    if header:  # numbers are no names
        names = ["" if number(cell) else cell for cell in header[0]]
    elif above and names_columns(lines[first - 1 - bool(units)].lstrip("#% ")):
        names = above.pop()
        if len(names) == needed - 1:  # as R writes its row numbers
            names = ["", *names]
        elif len(names) < needed or (separator == " " and len(names) > needed):
            names = []
    else:
        names = []
    groups = _filled(above[-1]) if names and above and len(above[-1]) == len(names) and not above[-1][0] else []
    return Layout(separator, first, needed, names, groups, units if names else [])


def _mostly(rows: Sequence[Sequence[str]], marks: Sequence[Sequence[bool]]) -> list[int]:
    counts = Counter(index for row in marks for index, marked in enumerate(row) if marked)
    return sorted(index for index, count in counts.items() if 2 * count >= len(rows))


def _filled(cells: Sequence[str]) -> list[str]:
    """A heading over several columns stands in the first of them."""
    filled: list[str] = []
    for cell in cells:
        filled.append(cell or (filled[-1] if filled else ""))
    return filled

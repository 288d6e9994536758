"""Where a text file's table begins, and how many columns it has."""

import re
from collections import Counter
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from emgtl.errors import EmgtlError
from emgtl.readers.cells import SPREADSHEET_ERROR, number, numbers_the_columns, separator_of_numbers, split
from emgtl.readers.header import read_header
from emgtl.readers.table import is_missing

_PREAMBLE_LINES = 2000
_MOST_SETTINGS = 3  # header rows of numbers
_FEWEST_TO_COMPARE = 10  # rows
_SAMPLE_LINES, _SAMPLE_CHARACTERS = 60, 40_000
# A spreadsheet's error, or a word before the time at which a recording starts.
_SPOILT_TIME = re.compile(rf"#{SPREADSHEET_ERROR}|\D+ 0([.,]\d*)?")


class Layout(NamedTuple):
    separator: str
    first: int  # the index of the first line of data
    needed: int  # cells that a whole row has
    names: list[str]
    groups: list[str]
    units: list[str]
    rates: Sequence[float | None] = ()
    kinds: Sequence[str] = ()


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

    def is_keyed(at: int) -> bool:
        """Gain, 1, 1: a word where the table has a number, or nothing."""
        cells = split(lines[at], separator)
        wordless = all(number(row[0]) or not row[0] for row in sample)
        is_word = cells[0][:1].isalpha() and not is_missing(cells[0])
        return wordless and is_word and not numbers_the_columns(cells) and not _has_lost_its_time(lines, at, separator)

    starts = (i for i, line in enumerate(lines[:_PREAMBLE_LINES]) if is_data(line) and not is_keyed(i))
    first = next(starts, None)
    if first is None:
        raise EmgtlError(f"{path} has no table in its first {_PREAMBLE_LINES:,} lines. Remove the lines above it.")
    while first and _is_sample_with_gaps(lines, first - 1, separator, numeric):
        first -= 1
    # Rows of settings look like data, but the header follows them.
    ahead = range(first + 1, min(len(lines) - 1, first + _MOST_SETTINGS + 1))
    heading = next((i for i in ahead if not is_data(lines[i])), None)
    if heading and names_columns(lines[heading]) and lines[heading] not in lines[:first]:
        first = next((i for i in starts if heading < i < heading + 10), first)
    needed = max(_mostly(sample, [[cell != "" for cell in row] for row in sample])) + 1
    numbered, rates = [], list[float | None]()
    if numbers_the_columns(split(lines[first], separator)) and first + 1 < len(lines):
        first, numbered = first + 1, split(lines[first], separator)
    while first and len(lines) - first > _SAMPLE_LINES and (settings := _settings(lines, first, separator, sample)):
        first += 1
        if (
            abs(max(filter(None, settings)) - (len(lines) - first)) > _MOST_SETTINGS
            and not lines[first - 1][0].isalpha()
        ):
            rates = settings
    top = [split(line.partition("#")[0], separator) for line in lines[first : first + 5]]
    width = max(needed, *(at + 1 for row in top for at, cell in enumerate(row) if cell))
    above = lines[:first]
    if width == 1:  # the rows of numbers show no separator then
        above = [re.sub(r"(?<=[=:])[,;\t]", separator, line, count=1) for line in above]
    header = read_header(above, separator, numeric, needed, width)
    if numbered:  # numbers are no names
        header.names = ["" if number(cell) else cell for cell in numbered]
    return Layout(
        separator, first, needed, header.names, header.groups, header.units, header.rates or rates, header.kinds
    )


def _is_sample_with_gaps(lines: Sequence[str], at: int, separator: str, numeric: Sequence[int]) -> bool:
    """Whether a row with half its cells empty, or more, has values like those below it. A setting's are unlike them."""
    cells, *later = (split(line, separator) for line in lines[at : at + _SAMPLE_LINES])
    if len(cells) <= max(numeric) or cells == ["", "0"]:  # pandas' header of one column
        return False
    filled = [index for index in numeric if not is_missing(cells[index])]
    for index in filled:
        own = number(cells[index])
        below = [found[0] for row in later if index < len(row) and (found := number(row[index]))]
        if not (own and below) or abs(own[0] - np.mean(below)) > 2 * np.ptp(below):
            return False
    return bool(filled)


def _has_lost_its_time(lines: Sequence[str], at: int, separator: str) -> bool:
    """Whether a row that begins with text is a sample like those below it, and not a row of settings."""
    cells = split(lines[at], separator)
    if _SPOILT_TIME.fullmatch(cells[0]):
        return True
    if number(cells[0]):
        return False
    later = [split(line, separator) for line in lines[at + 1 : at + _SAMPLE_LINES]]
    rows = [[found[0] if (found := number(cell)) else np.nan for cell in row] for row in (cells, *later)]
    if len(rows) < _FEWEST_TO_COMPARE or len(set(map(len, rows))) > 1:
        return False
    table = np.array(rows)
    times, filled = table[1:, 0], np.flatnonzero(~np.isnan(table).any(0))
    own, below = table[0, filled], table[1:, filled]
    if not (len(own) and times[0] > 0 and (np.diff(times) > 0).all()):  # a clock at 0 has lost nothing
        return False
    if len(set(own)) < 2 or (abs(own - below.mean(0)) > 2 * np.ptp(below, axis=0)).any():
        return False
    if (below % 1).any():  # settings are round numbers
        return bool((own != own.round(2)).any())
    return bool(np.isclose(times[0], times[1] - times[0]) and times[0] % 1)  # whole counts: the clock is one step in


def _settings(lines: Sequence[str], at: int, separator: str, sample: Sequence[Sequence[str]]) -> list[float | None]:
    """The values of a header row of numbers, such as rates or counts of samples. Empty if the row is data."""
    cells = split(lines[at], separator)
    values = [found[0] if (found := number(cell)) else None for cell in cells]
    filled = [value for value in values if value is not None]
    later = [split(line, separator) for line in lines[at + 1 : at + _SAMPLE_LINES]][_MOST_SETTINGS:]
    if not filled or _has_lost_its_time(lines, at, separator):
        return []
    # It has no time of its own, or a word in its place.
    untimed = (
        values[0] is None and all(number(row[0]) for row in later) and (cells[0] == "" or not is_missing(cells[0]))
    )
    if untimed and cells[0]:
        return values if any(map(str.isalpha, cells[0])) and any(filled) else []
    if min(filled) < 50 or (len(set(filled)) > 1 and len(set(filled)) == len(filled) and not untimed):
        return []
    usual = [abs(found[0]) for row in (*later, *sample) for cell in row[untimed:] if (found := number(cell))]
    counts = 0 <= len(lines) - at - 1 - max(filled) <= _MOST_SETTINGS
    round_rate = max(filled) % 50 == 0 or not max(filled).is_integer()
    far = min(filled) > 3 * np.percentile(usual, 90)
    return (
        values
        if (counts and (far or untimed or len(filled) > 1)) or (far and (round_rate or untimed) and len(filled) > 1)
        else []
    )


def _mostly(rows: Sequence[Sequence[str]], marks: Sequence[Sequence[bool]]) -> list[int]:
    counts = Counter(index for row in marks for index, marked in enumerate(row) if marked)
    return sorted(index for index, count in counts.items() if 2 * count >= len(rows))

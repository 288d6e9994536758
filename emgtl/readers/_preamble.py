"""The unit and the length that the lines above a text table state."""

import re
from collections.abc import Sequence

from emgtl.readers._units import voltage
from emgtl.readers.table import Column, Table

_UNIT = re.compile(r"(?<![a-z])units?(?:_label)?\W+(\w+)", re.I)
_LENGTH = re.compile(
    r"(?:number[ _]of|total|num|n)[ _]?(?:data[ _])?(?:samples|points)[\s:=]+(\d{1,12})(?![\d.,])", re.I
)


def _stated(table: Table, channels: Sequence[Column], form: re.Pattern[str]) -> list[str]:
    """From the lines that name one of the channels, or else from those that name no column."""

    def names_one(line: str, columns: Sequence[Column]) -> bool:
        return any(len(column.name) > 2 and column.name in line for column in columns)

    lines = [line for row in table.preamble if form.search(line := " ".join(row))]
    own = [line for line in lines if names_one(line, channels)]
    general = [line for line in lines if not names_one(line, table.columns)]
    return [found for line in own or general for found in form.findall(line)]


def stated_unit(table: Table, channels: Sequence[Column]) -> str:
    """Empty unless there is just one voltage, and the channels have no unit of their own."""
    units = set(map(voltage, _stated(table, channels, _UNIT))) - {""}
    return units.pop() if len(units) == 1 and not any(column.unit for column in channels) else ""


def check_stated_length(table: Table, channels: Sequence[Column], length: int) -> None:
    lengths = [int(found) for found in _stated(table, channels, _LENGTH)]
    if any(lengths) and not any(abs(stated - length) <= 1 or stated == length * len(channels) for stated in lengths):
        table.check_length(max(lengths), length)

"""Excel workbooks, by openpyxl. A sheet is read as its text export would be."""

import warnings
import zipfile
from collections.abc import Iterator
from itertools import islice
from pathlib import Path
from typing import Any

from emgtl.errors import require_extra
from emgtl.readers.table import ReadOptions, Table, check_size, check_unpacked, choose_table, damage_named
from emgtl.readers.text import parse_text

MAX_UNPACKED_WORKBOOK_BYTES = 250_000_000
_MOST_ROWS = 1_048_576  # that the format allows
_FEWEST_NUMBERS = 50  # in a sheet's first rows, for it to be a recording and not notes


def read_workbook(path: Path, options: ReadOptions) -> Table:
    check_size(path)
    require_extra("openpyxl", "formats", "Reading workbooks")
    import openpyxl

    table = Table(path)
    with damage_named(path, "xlsx"), warnings.catch_warnings(action="ignore"), path.open("rb") as file:
        with zipfile.ZipFile(file) as archive:
            check_unpacked(path, sum(member.file_size for member in archive.infolist()), MAX_UNPACKED_WORKBOOK_BYTES)
        book = openpyxl.load_workbook(file, read_only=True, data_only=True)
        sheets = {sheet.title: sheet for sheet in book.worksheets}
        likely = [name for name, sheet in sheets.items() if _holds_numbers(sheet)]
        lines, size = [], 0
        for row in _rows(sheets[choose_table(table, list(sheets), likely, options, "sheet")]):
            lines.append(
                "\t".join("" if cell is None else " ".join(str(cell).replace('"', "'").split()) for cell in row)
            )
            size += len(lines[-1])  # empty cells take no room in the file
            check_unpacked(path, size, MAX_UNPACKED_WORKBOOK_BYTES)
    # Empty cells at the end of a row are not stored, which makes no row incomplete.
    width = max((line.count("\t") for line in lines), default=0)
    check_unpacked(path, width * len(lines), MAX_UNPACKED_WORKBOOK_BYTES)
    text = "\n".join(line + "\t" * (width - line.count("\t")) for line in lines)
    table.line_word = "row"
    return parse_text(table, text, options.model_copy(update={"separator": "tab"}), typed=True)


def _rows(sheet: Any) -> Iterator[tuple[object, ...]]:
    sheet.reset_dimensions()  # some programs state them wrongly
    for number, row in enumerate(sheet.iter_rows(values_only=True), start=1):
        if number > _MOST_ROWS:  # openpyxl makes up each row that the file skips
            raise ValueError(f"a row is numbered beyond {_MOST_ROWS:,}, the last that a sheet can have")
        yield row


def _holds_numbers(sheet: Any) -> bool:
    return sum(isinstance(cell, int | float) for row in islice(_rows(sheet), 200) for cell in row) >= _FEWEST_NUMBERS

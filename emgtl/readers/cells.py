"""The one sniffer of delimited text: its encoding, its lines, its separator and its decimal mark."""

import codecs
import csv
import re
import unicodedata
from collections.abc import Callable, Sequence
from itertools import pairwise
from pathlib import Path
from typing import Any

import numpy as np

from emgtl.errors import EmgtlError

SPREADSHEET_ERROR = r"[A-Z/0]+[!?]"  # after a #, as in #DIV/0!
SEPARATORS = {"tab": "\t", "semicolon": ";", "bar": "|", "comma": ",", "space": " "}
_BYTE_ORDER_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8-sig",
}
JOINERS, _BLANKS = "\u200c\u200d", "\u034f\u115f\u1160\u2800\u3164\uffa0"
_PLAIN = re.compile(r"[+-]?(\d+([.,]\d+|\.)?|[.,]\d+)([eE][+-]?\d+)?", re.ASCII)
_GROUPED = re.compile(r"[+-]?[1-9]\d{0,2}([.,'’ \xa0\u202f])\d{3}(\1\d{3})*((?!\1)[.,]\d+)?", re.ASCII)


def marked_encoding(content: bytes) -> str | None:
    """The encoding that a byte-order mark, or UTF-16's zero bytes, give away."""
    marked = next((name for mark, name in _BYTE_ORDER_MARKS.items() if content.startswith(mark)), None)
    if marked is None and content[:200].count(0) > len(content[:200]) / 3:
        return "utf-16-be" if content[:200:2].count(0) > content[1:200:2].count(0) else "utf-16-le"
    return marked


def decode(path: Path, encoding: str | None) -> tuple[str, bool]:
    """The text, and whether its code page is a guess."""
    content, guessed = path.read_bytes(), False
    if content.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0", b"\x1f\x8b")):
        raise EmgtlError(f"{path} is a workbook or an archive, not a CSV. Unpack it, or save it as CSV.")
    if content.startswith(b"SQLite format"):
        raise EmgtlError(
            f"{path} is a database, not a CSV. If it holds runs, give it as tracking.uri=sqlite:///{path}."
        )
    chosen = marked_encoding(content) or encoding
    try:
        text = content.decode(chosen or "utf-8")
    except LookupError:
        raise EmgtlError(f"There is no encoding={encoding}. Use a name such as utf-8, cp1252 or shift_jis.") from None
    except UnicodeDecodeError:
        # Numbers read the same in every code page, and a character cut in half can only spoil its own cell.
        text, guessed = content.decode(chosen or "cp1252", errors="replace"), True
    text = text.rstrip("\x1a\0")
    if "\0" in text:
        raise EmgtlError(
            f"{path} is not text, and its ending names no other format that emgtl reads. Export it as CSV."
        )
    return text.replace("\ufeff", ""), guessed


def filled_lines(text: str) -> tuple[list[int], list[str]]:
    """The lines that hold more than separators: their numbers from 1, and their text."""
    every = text.replace("\N{MINUS SIGN}", "-").replace("\r\n", "\n").replace("\r", "\n").split("\n")
    numbers = [at for at, line in enumerate(every, start=1) if line.strip(' \t,;|"\xa0')]
    return numbers, [every[at - 1] for at in numbers]


def split(line: str, separator: str) -> list[str]:
    parts = line.split(None if separator == " " else separator)
    if '"' in line and max(map(len, parts)) < csv.field_size_limit():
        try:
            parts = next(csv.reader([line.strip(" ")], delimiter=separator, skipinitialspace=True))
        except csv.Error:
            return [line]
    return [part.strip() for part in parts]


def count_cells(line: str, separator: str) -> int:
    return len(split(line, separator)) if separator == " " or '"' in line else line.count(separator) + 1


def number(cell: str, decimal: str | None = None) -> tuple[float, str] | None:
    """The value, and the decimal mark that it shows, if any. A lone point or comma is `decimal`, unless that is set."""
    grouped = None if decimal is None and _PLAIN.fullmatch(cell) else _GROUPED.fullmatch(cell)
    if grouped and grouped[1] != decimal:
        mark = {".": ",", ",": "."}.get(grouped[1], (grouped[3] or "")[:1])
        return float(cell.replace(grouped[1], "").replace(",", ".")), mark
    if _PLAIN.fullmatch(cell):
        return float(cell.replace(",", ".")), "," if "," in cell else "." if "." in cell else ""
    return None


def visible_text(text: str) -> str:
    """Without the characters that show nothing. A joiner stays inside a word, where scripts and emoji need it."""
    if not text.isascii():
        text = "".join(c for c in text if c in JOINERS or (c not in _BLANKS and unicodedata.category(c) != "Cf"))
    return unicodedata.normalize("NFC", " ".join(text.split())).strip(f"{JOINERS} ")


def label_text(value: object) -> str:
    """One spelling for a label: 1, 1.0 and 01 are the same, and so are the two ways to write an accent."""
    text = visible_text(str(value))
    found = number(text)
    return str(int(found[0])) if found and found[0].is_integer() and abs(found[0]) < 1e15 else text


def factorize(cells: np.ndarray) -> tuple[np.ndarray, list[Any]]:
    """For each cell, its place among the distinct ones; and those."""
    if cells.dtype.kind != "O":
        distinct, codes = np.unique(cells, return_inverse=True)
        return codes, distinct.tolist()
    places = {cell: at for at, cell in enumerate(dict.fromkeys(cells))}
    return np.fromiter(map(places.__getitem__, cells), np.intp, len(cells)), list(places)


def best_separator(lines: Sequence[str], score: Callable[[str], int], spaces: bool = True) -> str:
    """The separator whose cells score highest."""
    signs = [sign for sign in SEPARATORS.values() if spaces or sign != " "]
    return max(signs, key=lambda sign: sum(score(cell) for line in lines for cell in split(line, sign)))


def _as_number(cell: str) -> int:
    """Text beside the numbers is no fault, but numbers that are still joined are. A date and its time are one cell."""
    if number(cell):
        return 2
    return -1 if re.search(r"\d[\t;|, ]+[-+\d]", re.sub(r" (?=\d\d?:\d\d)", "T", cell)) else 0


def separator_of_numbers(path: Path, sample: Sequence[str]) -> str:
    """What separates the cells of these rows, most of which are numbers."""
    separator = best_separator(sample, _as_number)
    if separator != "," or any("." in line for line in sample):
        return separator
    # The digits after a decimal comma never have a sign, and may start with a zero or follow a -0.
    columns = list(zip(*(split(line, ",") for line in sample), strict=False))
    fractions = sum(
        all(cell.isdecimal() for cell in after) and ("-0" in before or any(re.match(r"0\d", cell) for cell in after))
        for before, after in pairwise(columns)
    )
    if fractions and len(columns) == 2:
        return ";"  # one column
    if fractions > 1:
        raise EmgtlError(
            f"{path} seems to use commas both between values and as decimal marks, as in {sample[0][:40]!r}. "
            "Save it with semicolons, or say that all are whole numbers with separator=comma."
        )
    return separator


def numbers_the_columns(cells: Sequence[str]) -> bool:
    """Whether a row is a header of 0, 1, 2 and so on."""
    numbers = [cell for cell in cells if number(cell)]
    return len(numbers) > 2 and any(numbers == [str(start + i) for i in range(len(numbers))] for start in (0, 1))

"""What every file format is first read into: columns, with nothing yet decided about them."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Annotated, Literal, NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from pydantic import BeforeValidator, Field, PositiveFloat, PositiveInt, StrictInt

from emgtl._utils.settings import Settings, Text
from emgtl.errors import EmgtlError
from emgtl.readers._units import voltage, voltage_in
from emgtl.readers.content import Profile, profile

MAX_FILE_BYTES = 500_000_000


def _columns(value: object) -> object:
    if type(value) is int:
        raise ValueError("it should list the columns, from 0 or by name, as in [0,1,2], 0-7 or [biceps,triceps]")
    return (value,) if isinstance(value, str) else value


def _targets(value: object) -> object:
    return (value,) if isinstance(value, int | str) else value


TargetColumns = Annotated[Annotated[tuple[StrictInt | str, ...], Field(min_length=1)] | None, BeforeValidator(_targets)]


class ReadOptions(Settings):
    """Each is detected from the file when it is None."""

    channels: Annotated[
        Annotated[tuple[StrictInt | str, ...], Field(min_length=1)] | None, BeforeValidator(_columns)
    ] = None
    label_column: StrictInt | Text | None = None  # "none" says that there is none
    rate: PositiveFloat | None = None
    encoding: Text | None = None
    separator: Literal["tab", "semicolon", "bar", "comma", "space"] | None = None
    decimal: Literal["point", "comma"] | None = None
    layout: Literal["samples", "channels", "interleaved", "windows"] | None = None  # what a row holds
    samples_per_row: PositiveInt | None = None
    table: Text | None = None  # the sheet of a workbook, or the stream of an XDF file
    targets: TargetColumns = None  # never detected
    target_rate: PositiveFloat | None = None

    def names_target(self, name: str) -> bool:
        return name.casefold() in (str(wanted).casefold() for wanted in self.targets or ())

    @property
    def without_labels(self) -> bool:
        return isinstance(self.label_column, str) and self.label_column.lower() == "none"


class Event(NamedTuple):
    onset: float  # seconds from the first sample
    duration: float  # 0 if it has none
    text: str
    instant: bool = False  # the file states that it does not last


@dataclass(frozen=True, eq=False)
class Column:
    index: int
    name: str  # empty if the file gives none
    values: np.ndarray  # NaN where a cell holds no number
    texts: np.ndarray | None = None  # the cells, if any holds text
    group: str = ""  # the device or variable that it belongs to
    unit: str = ""
    rate: float | None = None
    kind: str = ""  # the type of signal, where the format has a field for it
    times: np.ndarray | None = None  # of a target's values, on the EMG's clock, or else in seconds from its start

    @cached_property
    def profile(self) -> Profile:
        return profile(self.values)

    @cached_property
    def voltage(self) -> str:
        """V, mV, µV or nV, if the file or the name says so."""
        return voltage(self.unit) or voltage_in(self.name)

    def __str__(self) -> str:
        return self.name or f"column {self.index}"


@dataclass(eq=False)
class Table:
    path: Path
    columns: list[Column] = field(default_factory=list)
    lines: np.ndarray | None = None  # of each row, in a text file
    preamble: list[list[str]] = field(default_factory=list)  # the cells of the lines above the data
    guessed_encoding: bool = False
    notes: list[str] = field(default_factory=list)  # what was decided
    warnings: list[str] = field(default_factory=list)  # what is wrong with the file
    line_word: str = "line"  # what `lines` counts
    facts: dict[str, str] = field(default_factory=dict)  # the subject, session or gesture of the whole file
    events: dict[str, list[Event]] = field(default_factory=dict)  # by where they come from
    times: np.ndarray | None = None  # of each row on the events' clock, if the rate does not tell them
    ready_cut: int | None = None  # the rows are windows of this size, end to end
    from_arrays: bool = False  # each group of columns is a variable

    def where(self, row: int) -> str:
        return f"{self.path}, " + (f"sample {row}" if self.lines is None else f"{self.line_word} {self.lines[row]}")

    def check_length(self, stated: int, held: int, what: str = "samples") -> None:
        if held != stated:
            fault = "It may be cut off." if held < stated else "Its header may not have been finished."
            self.warnings.append(f"{self.path} holds {held:,} {what}, where it states {stated:,}. {fault}")

    def numbers(self, column: Column, mend: str = "Fix that cell.") -> np.ndarray:
        """Its values, with NaN for missing ones. Text is refused."""
        if column.texts is not None:
            row = next(i for i in np.flatnonzero(np.isnan(column.values)) if not is_missing(column.texts[i]))
            raise EmgtlError(f"{self.where(row)}: {column} holds {column.texts[row][:40]!r}, not a number. {mend}")
        return column.values


def listed(columns: Sequence[Column], numbered: bool = False) -> str:
    """Columns as a message names them."""
    if not any(column.name for column in columns) and len(columns) == columns[-1].index - columns[0].index + 1 > 1:
        return f"columns {columns[0].index}-{columns[-1].index}"
    if not any(column.name for column in columns) and 1 < len(columns) <= 40:
        return f"columns {', '.join(str(column.index) for column in columns)}"
    names = [f"{c.index} ({c.name})" if numbered and c.name else str(c) for c in columns]
    return ", ".join(names if len(names) <= 40 else [*names[:36], "…", names[-1]])


def choose_table(table: Table, every: Sequence[str], likely: Sequence[str], options: ReadOptions, what: str) -> str:
    """The sheet or stream that `table=` names, else the only likely one."""
    if not every:
        raise EmgtlError(f"{table.path} has no {what} with samples. Is it a recording?")
    found = (
        [name for name in every if name.casefold() == options.table.casefold()] if options.table else likely or every
    )
    if len(found) != 1:
        fault = f"several {what}s that may be the EMG" if found else f"no {what} {options.table}"
        raise EmgtlError(f"{table.path} has {fault}. Choose table= among: {', '.join(every)}.")
    if len(every) > 1:
        table.notes.append(f"Of the {what}s {', '.join(every)}, {found[0]} is read. If not, set table=.")
    return found[0]


def finite_floats(values: ArrayLike) -> np.ndarray:
    """A copy, with NaN in place of infinities."""
    floats = np.array(values, dtype=np.float64)
    floats[np.isinf(floats)] = np.nan
    return floats


def is_missing(cell: str) -> bool:
    return cell.lower().lstrip("+-#") in ("", "nan", "na", "n/a", "null", "inf", "infinity", "?")


def check_size(path: Path, limit: int = MAX_FILE_BYTES) -> None:
    if path.is_dir():
        raise EmgtlError(f"{path} is a folder. Name one recording in it.")
    if not path.is_file():
        raise EmgtlError(f"There is no file {path}. Check the path.")
    if (size := path.stat().st_size) > limit:
        raise EmgtlError(f"{path} has {size / 1e6:,.0f} MB; the limit is {limit / 1e6:,.0f} MB. Split it in parts.")
    if not size:
        raise EmgtlError(f"{path} is empty. Remove it, or record it again.")


def check_unpacked(path: Path, size: int, limit: int = 4 * MAX_FILE_BYTES) -> None:
    """Refuse a file that would take `size` bytes in memory."""
    if size > limit:
        raise EmgtlError(
            f"{path} unpacks to {size / 1e6:,.0f} MB; the limit is {limit / 1e6:,.0f} MB. Split it in parts."
        )


@contextmanager
def damage_named(path: Path, kind: str) -> Iterator[None]:
    """The libraries have no one error for a damaged file."""
    try:
        yield
    except (EmgtlError, PermissionError, ImportError):
        raise
    except MemoryError:
        raise EmgtlError(
            f"{path} declares more than fits in memory. Restore it if it is damaged, or split it."
        ) from None
    except Exception as error:
        reason = " ".join(str(error).split())[:200] or type(error).__name__
        raise EmgtlError(f"{path} is damaged or no {kind} file ({reason}). Restore it, or save it again.") from None

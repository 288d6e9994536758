"""Read one recording, in any format: its EMG channels, its rate and its labels."""

import sys
import unicodedata
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from os import PathLike
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from emgtl.errors import EmgtlError
from emgtl.readers.arrays import read_mat, read_numpy
from emgtl.readers.cells import number
from emgtl.readers.edf import read_edf
from emgtl.readers.roles import Chosen, choose_columns, listed
from emgtl.readers.table import Column, ReadOptions, Table
from emgtl.readers.text import read_text
from emgtl.readers.timing import find_rate
from emgtl.settings import parse

MAX_CHANNELS = 512
_MOST_MISSING = 0.2  # of a channel's samples
_LARGEST = 1e18  # its square still fits single precision
READERS: dict[str, Callable[[Path, ReadOptions], Table]] = {
    **dict.fromkeys((".csv", ".tsv", ".txt"), read_text),
    **dict.fromkeys((".npy", ".npz"), read_numpy),
    **dict.fromkeys((".edf", ".bdf"), read_edf),
    ".mat": read_mat,
}


class Stretch(NamedTuple):
    """The samples from `start` up to `stop`, which are one session of one person."""

    start: int
    stop: int
    subject: str | None
    session: str | None


@dataclass(frozen=True, eq=False)
class SignalFile:
    path: Path
    signal: np.ndarray  # samples × channels, in the file's units
    rate: float | None  # None if the file does not tell
    channels: list[str]
    named: bool  # whether those names are the file's own
    labels: np.ndarray | None  # text, one a sample; empty where there is none
    notes: tuple[str, ...]  # what was decided
    warnings: tuple[str, ...]  # what is wrong with the file
    stretches: tuple[Stretch, ...] = ()  # if the file itself names subjects or sessions

    def report(self) -> list[str]:
        size = f"{len(self.signal):,} samples of {len(self.channels)} channels"
        return [
            f"{self.path}: {size}.",
            *(f"  {note}" for note in self.notes),
            *(f"Warning: {w}" for w in self.warnings),
        ]

    def only(self, kept: Sequence[int], why: str) -> "SignalFile":
        """With these channels, in this order."""
        left = [name for index, name in enumerate(self.channels) if index not in kept]
        notes = (*self.notes, f"Left out as {why}: {', '.join(left)}.") if left else self.notes
        return replace(self, signal=self.signal[:, kept], channels=[self.channels[i] for i in kept], notes=notes)


def read_recording(path: str | PathLike[str], *, quiet: bool = False, **options: Any) -> SignalFile:
    """Read delimited text, NumPy, MAT, EDF or BDF, and print what was decided.

    What is unclear, `channels`, `label_column`, `rate`, `encoding`, `separator` and `decimal` settle.
    """
    settings = parse(ReadOptions, options)
    (recording,) = without_unused([read_file(Path(path).expanduser(), settings)], settings)
    if not quiet:
        print(*recording.report(), sep="\n", file=sys.stderr)
    return recording


def without_unused(files: Sequence[SignalFile], options: ReadOptions) -> list[SignalFile]:
    """Recorders list inputs with nothing plugged in. One silent channel is taken for a bad electrode, and stays."""
    used = np.flatnonzero(np.any([file.signal.any(0) for file in files], axis=0)).tolist()
    if options.channels or not files[0].named or not 0 < len(used) < len(files[0].channels) - 1:
        return list(files)
    return [file.only(used, "unused, being zero throughout") for file in files]


def read_file(path: Path, options: ReadOptions, expected_channels: int | None = None) -> SignalFile:
    table = READERS.get(path.suffix.lower(), read_text)(path, options)
    if not table.columns:
        raise EmgtlError(f"{path} holds no signal. Is it a recording?")
    chosen = choose_columns(table, options, expected_channels)
    if len(chosen.channels) > MAX_CHANNELS:
        raise EmgtlError(
            f"{path} has {len(chosen.channels):,} channels; the limit is {MAX_CHANNELS}. "
            "Save it with one row a sample, or choose some with channels=."
        )
    _note_columns(table, chosen)
    rate = find_rate(table, chosen, options.rate)
    signal = _signal(table, chosen.channels)
    labels = _labels(table, chosen.label, len(signal)) if chosen.label else None
    names = [column.name or f"channel {place}" for place, column in enumerate(chosen.channels)]
    named = all(column.name for column in chosen.channels) and len(set(names)) == len(names)
    return SignalFile(path, signal, rate, names, named, labels, tuple(table.notes), tuple(table.warnings))


def _note_columns(table: Table, chosen: Chosen) -> None:
    table.notes.append(f"EMG: {listed(chosen.channels)}.")
    if chosen.label:
        table.notes.append(f"Labels: {chosen.label}." + " If not, set label_column=none." * (not chosen.label.name))
    rest = {c: role for c, role in chosen.roles.items() if c is not chosen.label and c not in chosen.channels}
    for role in dict.fromkeys(rest.values()):
        table.notes.append(f"Left out ({role}): {listed([column for column in rest if rest[column] == role])}.")


def _signal(table: Table, channels: Sequence[Column]) -> np.ndarray:
    signal = np.stack([table.numbers(c, "Mend it, or choose other channels=.") for c in channels], axis=1)
    missing = np.isnan(signal)
    if missing.all():
        raise EmgtlError(f"{table.path} has no samples in {listed(channels)}. Choose other channels=.")
    end = np.flatnonzero(~missing.all(1))[-1] + 1
    if end < len(signal):
        table.warnings.append(
            f"{table.where(end)}: the EMG ends here, and the {len(signal) - end} rows left are not read."
        )
    signal, missing = signal[:end], missing[:end]
    if (missing.mean(0) > _MOST_MISSING).any():
        worst = int(missing.mean(0).argmax())
        raise EmgtlError(
            f"{table.where(int(missing[:, worst].argmax()))}: {channels[worst]} lacks this and "
            f"{missing[:, worst].mean():.0%} of all samples. Leave it out with channels=."
        )
    if missing.any():
        row, place = np.argwhere(missing)[0]
        table.warnings.append(
            f"{table.where(row)}: {channels[place]} is empty or NaN ({missing.sum()} in all). "
            "The sample before takes its place."
        )
        latest = np.maximum.accumulate(np.where(missing, missing.argmin(0), np.arange(end)[:, None]))
        signal = np.take_along_axis(signal, latest, axis=0)
    if (huge := np.abs(signal) > _LARGEST).any():
        row, place = np.argwhere(huge)[0]
        raise EmgtlError(
            f"{table.where(row)}: {channels[place]} is {signal[row, place]:g}, too large for a sample. Mend it."
        )
    return signal


def label_text(value: object) -> str:
    """One spelling for a label: 1, 1.0 and 01 are the same, and so are the two ways to write an accent."""
    text = unicodedata.normalize("NFC", " ".join(str(value).split()))
    found = number(text)
    return str(int(found[0])) if found and found[0].is_integer() and abs(found[0]) < 1e15 else text


def _labels(table: Table, column: Column, length: int) -> np.ndarray:
    if len(column.values) < length:
        raise EmgtlError(f"In {table.path}, {column} has fewer samples than the EMG. Set label_column=none.")
    cells = column.values if column.texts is None else column.texts
    distinct, codes = np.unique(cells[:length], return_inverse=True)
    names = ["" if cell != cell else label_text(cell) for cell in distinct.tolist()]
    for code, name in enumerate(names):
        if table.guessed_encoding and not name.isascii():
            raise EmgtlError(
                f"{table.where(int(np.argmax(codes == code)))}: the label {name!r} is not UTF-8. "
                "Name the file's code page, as in encoding=cp1252, or save it as UTF-8."
            )
    return np.array(names, dtype=object)[codes]

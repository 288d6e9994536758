"""Read one recording, in any format: its EMG channels, its rate and its labels."""

import sys
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from itertools import pairwise
from os import PathLike
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from emgtl._utils.settings import parse
from emgtl.errors import EmgtlError
from emgtl.readers import names
from emgtl.readers._preamble import check_stated_length, stated_unit
from emgtl.readers._targets import read_targets
from emgtl.readers._units import commonest, factor
from emgtl.readers.arrays import read_hdf5, read_json, read_mat, read_numpy
from emgtl.readers.bids import add_sidecars, sidecar
from emgtl.readers.cells import factorize, label_text
from emgtl.readers.devices import read_acqknowledge, read_c3d, read_wfdb, read_xdf, wfdb_signal_files
from emgtl.readers.doubts import FEWEST_UNUSED, UnlikeEmgError, check_speed
from emgtl.readers.edf import read_edf
from emgtl.readers.events import labels_from_events, labels_from_pulses, without_bad_spans
from emgtl.readers.roles import Chosen, Role, choose_columns
from emgtl.readers.shapes import check_one_sample_a_row, check_shape, has_a_channel_a_row, is_wide, unpack
from emgtl.readers.table import Column, ReadOptions, Table, listed
from emgtl.readers.text import read_text
from emgtl.readers.timing import rate_and_source
from emgtl.readers.workbook import read_workbook

MAX_CHANNELS = 512
_MOST_MISSING = 0.2  # of a channel's samples
_LARGEST = 1e18  # its square still fits single precision
READERS: dict[str, Callable[[Path, ReadOptions], Table]] = {
    **dict.fromkeys((".csv", ".tsv", ".txt"), read_text),
    **dict.fromkeys((".npy", ".npz"), read_numpy),
    **dict.fromkeys((".edf", ".bdf"), read_edf),
    ".mat": read_mat,
    **dict.fromkeys((".h5", ".hdf5"), read_hdf5),
    ".xdf": read_xdf,
    ".c3d": read_c3d,
    ".hea": read_wfdb,
    ".acq": read_acqknowledge,
    ".xlsx": read_workbook,
    **dict.fromkeys((".json", ".jsonl"), read_json),
}


class Stretch(NamedTuple):
    """The samples from `start` up to `stop`, which are one session of one person."""

    start: int
    stop: int
    subject: str | None
    session: str | None


@dataclass(frozen=True, eq=False)
class SignalFile:
    """One file, as `emgtl.read_recording` returns it.

    Attributes:
        signal: Samples × channels, in the file's own unit. `in_unit("mV")` converts it.
        rate: The sampling rate in Hz, or None if the file does not tell.
        unit: V, mV, µV or nV, if the file states it.
        channels: The channels' names.
        labels: A text for each sample, or None.
        warnings: What is wrong with the file.
    """

    path: Path
    signal: np.ndarray  # samples × channels, in the file's own unit
    rate: float | None  # None if the file does not tell
    channels: list[str]
    named: bool  # whether those names are the file's own
    labels: np.ndarray | None  # text, one a sample; empty where there is none
    notes: tuple[str, ...]  # what was decided
    warnings: tuple[str, ...]  # what is wrong with the file
    stretches: tuple[Stretch, ...] = ()  # if the file itself names subjects or sessions
    measured: bool = False  # the rate comes from time stamps, so it may be off by a few per cent
    ready_cut: int | None = None  # the signal is windows of this size, end to end
    columns: tuple[int, ...] = ()  # where the channels are in the file
    label_column: int | None = None
    unit: str = ""  # V, mV, µV or nV, if the file states it
    stated_units: tuple[str, ...] = ()  # of each channel, if they differed and were converted to `unit`
    doubt: str = ""  # why it would be refused as no EMG, if it did not have the expected channels
    targets: dict[str, np.ndarray] = field(default_factory=dict)  # a value a sample, NaN where there is none

    def report(self) -> list[str]:
        size = f"{len(self.signal):,} samples of {len(self.channels)} channel{'' if len(self.channels) == 1 else 's'}"
        return [
            f"{self.path}: {size}.",
            *(f"  {note}" for note in self.notes),
            *(f"Warning: {w}" for w in self.warnings),
        ]

    def only(self, kept: Sequence[int], why: str) -> "SignalFile":
        """With these channels, in this order."""
        left = [name for index, name in enumerate(self.channels) if index not in kept]
        notes = (*self.notes, f"Left out as {why}: {', '.join(left)}.") if left else self.notes
        columns = tuple(self.columns[index] for index in kept) if self.columns else ()
        channels = [self.channels[index] for index in kept]
        units = tuple(self.stated_units[index] for index in kept) if self.stated_units else ()
        return replace(
            self, signal=self.signal[:, kept], channels=channels, notes=notes, columns=columns, stated_units=units
        )

    def in_unit(self, unit: str) -> "SignalFile":
        """In another of V, mV, µV and nV. It stays as it is if either unit is not known."""
        if (gain := factor(self.unit, unit)) == 1:
            return self
        notes = (*self.notes, f"Converted from {self.unit} to {unit}.")
        return replace(self, signal=self.signal * gain, unit=unit, notes=notes)


def read_recording(path: str | PathLike[str], *, quiet: bool = False, **options: Any) -> SignalFile:
    """Read one file of EMG, in a format that its ending names or as delimited text.

    It prints what was decided, unless `quiet`. Where the file is ambiguous, it raises an EmgtlError that names the
    option to set: `channels`, `label_column`, `rate`, `layout`, `samples_per_row`, `table`, `encoding`, `separator`
    or `decimal`. The result has `signal` (samples × channels), `rate`, `unit`, `channels` and `labels` (one a
    sample). With `targets`, and perhaps `target_rate`, those columns are no EMG, and come by name in `targets`.
    """
    settings = parse(ReadOptions, options)
    (recording,) = without_unused([read_file(Path(path).expanduser(), settings)], settings)
    if not quiet:
        print(*recording.report(), sep="\n", file=sys.stderr)
    return recording


def without_unused(files: Sequence[SignalFile], options: ReadOptions) -> list[SignalFile]:
    """Recorders list inputs with nothing plugged in. One silent channel is taken for a bad electrode, and stays."""
    count = len(files[0].channels)
    if files[0].named:
        used = np.flatnonzero(np.any([file.signal.any(0) for file in files], axis=0)).tolist()
        fewest, why = 2, "unused, being zero throughout"
    else:  # only the last can go, or the others would change their numbers
        live = np.flatnonzero(np.any([np.ptp(file.signal, axis=0) > 0 for file in files], axis=0))
        used = list(range(live[-1] + 1 if len(live) else 0))
        fewest, why = FEWEST_UNUSED, "unused, being constant throughout"
    if options.channels or not 0 < len(used) <= count - fewest:
        return list(files)
    return [file.only(used, why) for file in files]


def files_of(path: Path) -> list[Path]:
    """The file, and those beside it that are read with it."""
    signals = wfdb_signal_files(path) if path.suffix.lower() == ".hea" else []
    return [path, *signals, *filter(None, (sidecar(path, ending) for ending in ("channels.tsv", "events.tsv")))]


def read_file(path: Path, options: ReadOptions, expected_channels: int | None = None) -> SignalFile:
    """One file. `expected_channels` settles what their number can, such as whether a constant column is a label."""
    return interpret(read_table(path, options), options, expected_channels)


def read_table(path: Path, options: ReadOptions) -> Table:
    """The columns of a file of any format, with one sample a row."""
    if options.samples_per_row and options.layout not in ("interleaved", "windows"):
        raise EmgtlError(
            "samples_per_row= needs the order of a row's values. Set layout=interleaved for one sample of all channels "
            "after another, or layout=windows for one channel after another."
        )
    if path.suffix.lower() == ".dat" and path.with_suffix(".hea").is_file():
        path = path.with_suffix(".hea")
    read = READERS.get(path.suffix.lower(), read_text)
    table = read(path, options)
    if not table.columns:
        raise EmgtlError(f"{path} holds no signal. Is it a recording?")
    if options.layout is None and table.lines is not None and is_wide(table) and has_a_channel_a_row(table):
        table = read(path, options.model_copy(update={"layout": "channels"}))
    add_sidecars(table, options)
    return unpack(table, options) if options.layout in ("interleaved", "windows") else table


def interpret(table: Table, options: ReadOptions, expected_channels: int | None = None) -> SignalFile:
    """The EMG, the rate and the labels of a table."""
    if options.layout in ("interleaved", "windows") and not options.without_labels:
        options = options.model_copy(update={"label_column": None})  # it named a column of the packed rows
    if options.layout is None and not options.channels:
        check_shape(table, expected_channels)
    chosen = choose_columns(table, options, expected_channels)
    if len(chosen.channels) > MAX_CHANNELS:
        raise EmgtlError(
            f"{table.path} has {len(chosen.channels):,} channels; the limit is {MAX_CHANNELS}. "
            "Say what a row is with layout=, or choose some with channels=."
        )
    check_one_sample_a_row(table, chosen)
    _note_columns(table, chosen)
    rate, measured = rate_and_source(table, chosen, options.rate)
    signal = _signal(table, chosen.channels)
    doubt = "" if options.channels else _doubt(table, chosen.channels, rate, options, expected_channels)
    check_stated_length(table, chosen.channels, len(signal))
    unit, stated_units = _units(table, chosen.channels)
    if stated_units:
        signal *= [factor(own, unit) for own in stated_units]
    labels = without_bad_spans(table, _find_labels(table, chosen, options, len(signal), rate), rate)
    targets = read_targets(table, chosen, options, len(signal), rate)
    titles = [column.name or f"channel {place}" for place, column in enumerate(chosen.channels)]
    return SignalFile(
        table.path,
        signal,
        rate,
        channels=titles,
        named=all(column.name for column in chosen.channels) and len(set(titles)) == len(titles),
        labels=labels,
        stretches=_stretches(table, chosen, len(signal)),
        notes=tuple(table.notes),
        warnings=tuple(table.warnings),
        measured=measured,
        ready_cut=table.ready_cut,
        columns=tuple(column.index for column in chosen.channels),
        label_column=chosen.label.index if chosen.label else None,
        unit=unit,
        stated_units=stated_units,
        doubt=doubt,
        targets=targets,
    )


def _doubt(
    table: Table, channels: Sequence[Column], rate: float | None, options: ReadOptions, expected: int | None
) -> str:
    """At rest, EMG may be mostly drift or a heartbeat. So where other files vouch for the channels, it only warns."""
    try:
        check_speed(table, channels, rate, rate_given=bool(options.rate))
    except UnlikeEmgError as error:
        if len(channels) != expected:
            raise
        table.warnings.append(str(error))
        return str(error)
    return ""


def _units(table: Table, channels: Sequence[Column]) -> tuple[str, tuple[str, ...]]:
    """The unit of most channels, and that of each if they differ."""
    units = tuple(column.voltage for column in channels)
    if unit := commonest(units) or stated_unit(table, channels):
        table.notes.append(f"Unit: {unit}, as the file states.")
    others = sorted(set(units) - {unit, ""})
    for own in others:
        table.notes.append(f"Converted from {own} to {unit}: {listed([c for c in channels if c.voltage == own])}.")
    if others and (unknown := [column for column in channels if not column.voltage]):
        table.warnings.append(f"{table.path} states no voltage for {listed(unknown)}. That is taken to be in {unit}.")
    return unit, units if others else ()


def _find_labels(
    table: Table, chosen: Chosen, options: ReadOptions, length: int, rate: float | None
) -> np.ndarray | None:
    if chosen.label:
        return labels_from_pulses(table, chosen.label, options, _labels(table, chosen.label, length), rate)
    labels = labels_from_events(table, options, length, rate)
    if labels is None and options.label_column is None and "gesture" in table.facts:
        table.notes.append(f"Labels: {table.facts['gesture']} throughout, as the file states.")
        return np.full(length, table.facts["gesture"], dtype=object)
    return labels


def _stretches(table: Table, chosen: Chosen, length: int) -> tuple[Stretch, ...]:
    """By a variable or a column called subject or session."""
    marks, changes = [], np.zeros(length - 1, dtype=bool)
    for fact, words in (("subject", names.SUBJECT), ("session", names.SESSION)):
        own = [
            c
            for c in table.columns
            if names.is_exactly(c.name, words) and c is not chosen.label and c not in chosen.channels
        ]
        if own and len(own[0].values) >= length:
            cells = own[0].values if own[0].texts is None else own[0].texts
            cells = np.nan_to_num(cells[:length], nan=-1) if own[0].texts is None else cells[:length]
            changes |= cells[1:] != cells[:-1]
            marks.append(cells)
        else:
            marks.append(np.broadcast_to(np.array(table.facts.get(fact, ""), dtype=object), length))
    edges = [0, *(np.flatnonzero(changes) + 1).tolist(), length]
    if len(edges) > 2:
        table.notes.append(f"Its subject or session changes {len(edges) - 2} times.")
    stretches = [
        Stretch(start, stop, *(label_text(own[start]) or None for own in marks)) for start, stop in pairwise(edges)
    ]
    return tuple(stretches) if any(one.subject or one.session for one in stretches) else ()


def _note_columns(table: Table, chosen: Chosen) -> None:
    table.notes.append(f"EMG: {listed(chosen.channels)}.")
    if chosen.label:
        guessed = chosen.roles[chosen.label] != Role.LABEL
        table.notes.append(f"Labels: {chosen.label}." + " If not, set label_column=none." * guessed)
    rest = {c: role for c, role in chosen.roles.items() if c is not chosen.label and c not in chosen.channels}
    for role in dict.fromkeys(rest.values()):
        table.notes.append(f"Left out ({role}): {listed([column for column in rest if rest[column] == role])}.")


def _signal(table: Table, channels: Sequence[Column]) -> np.ndarray:
    if len({len(column.values) for column in channels}) > 1:
        raise EmgtlError(f"In {table.path}, {listed(channels)} differ in length. Choose those of one with channels=.")
    signal = np.stack([table.numbers(c, "Fix it, or choose other channels=.") for c in channels], axis=1)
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
            f"{table.where(row)}: {channels[place]} is {signal[row, place]:g}, too large for a sample. Fix it."
        )
    return signal


def _labels(table: Table, column: Column, length: int) -> np.ndarray:
    if len(column.values) < length:
        raise EmgtlError(f"In {table.path}, {column} has fewer samples than the EMG. Set label_column=none.")
    cells = column.values if column.texts is None else column.texts
    codes, distinct = factorize(cells[:length])
    texts = ["" if cell != cell else label_text(cell) for cell in distinct]
    for code, name in enumerate(texts):
        if table.guessed_encoding and not name.isascii():
            raise EmgtlError(
                f"{table.where(int(np.argmax(codes == code)))}: the label {name!r} is not UTF-8. "
                "Name the file's code page, as in encoding=cp1252, or save it as UTF-8."
            )
    return np.array(texts, dtype=object)[codes]

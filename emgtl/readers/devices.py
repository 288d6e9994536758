"""XDF, C3D, WFDB and AcqKnowledge files, each by its own library. These come with the extra `formats`."""

import logging
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from logging.handlers import BufferingHandler
from pathlib import Path
from typing import Any

import numpy as np

from emgtl.errors import EmgtlError, require_extra
from emgtl.readers._xdf import fill_from_xdf
from emgtl.readers.table import Column, ReadOptions, Table, check_size, check_unpacked, damage_named, finite_floats

_C3D_BLOCK = 512  # bytes, to a multiple of which a file is padded
_WFDB_BYTES = {"8": 1, "80": 1, "16": 2, "61": 2, "160": 2, "24": 3, "32": 4, "212": 1.5, "310": 4 / 3, "311": 4 / 3}


@contextmanager
def _reading(path: Path, library: str, kind: str) -> Iterator[Table]:
    """A table to fill. Errors that the library logs and carries on from become its warnings."""
    check_size(path)
    require_extra(library, "formats", f"Reading {kind} files")
    table, logger, log = Table(path), logging.getLogger(library), BufferingHandler(1000)
    log.setLevel(logging.ERROR)
    logger.addHandler(log)
    propagated, logger.propagate = logger.propagate, False
    try:
        with damage_named(path, kind), warnings.catch_warnings(action="ignore"):
            yield table
        table.warnings += [f"{path} is damaged, and read only in part: {r.getMessage()}" for r in log.buffer[:1]]
    finally:
        logger.removeHandler(log)
        logger.propagate = propagated


def read_xdf(path: Path, options: ReadOptions) -> Table:
    """One stream of a recording by Lab Streaming Layer, with its marker streams as events."""
    with _reading(path, "pyxdf", "XDF") as table:
        fill_from_xdf(table, options)
    return table


def read_c3d(path: Path, options: ReadOptions) -> Table:
    """The analogue channels of a motion-capture file."""
    with _reading(path, "c3d", "C3D") as table, path.open("rb") as file:
        import c3d

        reader = c3d.Reader(file)
        if not reader.analog_used:
            raise EmgtlError(f"{path} has no analogue channels, so no EMG. Export it again with them.")
        frames = [analog for _, _, analog in reader.read_frames(copy=False)]
        frame_bytes = (4 * int(reader.point_used) + frames[0].size) * (4 if reader.point_scale < 0 else 2)
        file.seek((int(reader.header.data_block) - 1) * _C3D_BLOCK + len(frames) * frame_bytes)
        unread = len(file.read().rstrip(b"\0"))
        more = unread // frame_bytes if unread > _C3D_BLOCK else 0
        table.check_length(reader.frame_count, len(frames) + more, "frames")
        found = [reader.get(f"ANALOG:{key}") for key in ("LABELS", "DESCRIPTIONS", "UNITS")]
        texts = [[str(text).strip(" \0") for text in np.ravel(one.string_array)] if one else [] for one in found]
        rate = float(reader.analog_rate)
        for index, values in enumerate(np.concatenate(frames, axis=1)):
            name, group, unit = (own[index] if index < len(own) else "" for own in texts)
            table.columns.append(Column(index, name, finite_floats(values), None, group, unit, rate))
    return table


def wfdb_signal_files(path: Path) -> list[Path]:
    """The files that a WFDB header names."""
    return sorted({path.parent / line[0] for line in _wfdb_lines(path)[1:]})


def _wfdb_lines(path: Path) -> list[list[str]]:
    with path.open(errors="replace") as file:
        return [line.split() for line in file.read(1_000_000).splitlines() if line.strip() and line.strip()[0] != "#"]


def read_wfdb(path: Path, options: ReadOptions) -> Table:
    """A PhysioNet record, by its header."""
    with _reading(path, "wfdb", "WFDB") as table:
        import wfdb

        name = str(path.absolute().with_suffix(""))
        (record_name, count, *_), *signals = _wfdb_lines(path)
        if "/" not in record_name and int(count) > len(signals):  # wfdb would make room for them all
            raise ValueError(f"it declares {int(count):,} signals and describes {len(signals)}")
        header = wfdb.rdheader(name)
        if isinstance(header, wfdb.MultiRecord):
            raise EmgtlError(f"{path} lists segments. Name the header of one of them.")
        for file in wfdb_signal_files(path):
            check_size(file)
        frames = (header.sig_len or 0) + max(skew or 0 for skew in header.skew)
        check_unpacked(path, 8 * frames * sum(count or 1 for count in header.samps_per_frame))
        held = _wfdb_length(path, header)
        if header.sig_len and held is not None:
            table.check_length(header.sig_len, held)
        length = min(header.sig_len, held) if header.sig_len and held else None
        record = wfdb.rdrecord(name, sampto=length, smooth_frames=False)
        for index, values in enumerate(record.e_p_signal):
            rate, label = float(record.fs * record.samps_per_frame[index]), record.sig_name[index] or ""
            table.columns.append(Column(index, label, finite_floats(values), unit=record.units[index] or "", rate=rate))
    return table


def _wfdb_length(path: Path, header: Any) -> int | None:
    """The frames in the first signal file, by its size. None if it is compressed."""
    if header.fmt[0] not in _WFDB_BYTES:
        return None
    counts = zip(header.file_name, header.samps_per_frame, strict=True)
    frame_bytes = _WFDB_BYTES[header.fmt[0]] * sum(count or 1 for name, count in counts if name == header.file_name[0])
    size = (path.parent / header.file_name[0]).stat().st_size - (header.byte_offset[0] or 0)
    is_padding = header.sig_len and 0 <= size - header.sig_len * frame_bytes < 4
    return header.sig_len if is_padding else int(size / frame_bytes)


def read_acqknowledge(path: Path, options: ReadOptions) -> Table:
    """A file of BIOPAC's AcqKnowledge, each channel at its own rate."""
    with _reading(path, "bioread", "AcqKnowledge") as table, path.open("rb") as file:
        from bioread.reader import Reader

        # bioread.read in two steps. Before NumPy 2, it gives up at markers or a journal that it cannot parse.
        reader = Reader(file)
        try:
            reader._read_headers()
        except Exception:
            if reader.datafile is None or reader.is_compressed:  # else they lie after the samples
                raise
        check_unpacked(path, 8 * sum(channel.point_count for channel in reader.datafile.channels))
        reader._read_data(None)
        for index, channel in enumerate(reader.datafile.channels):
            values, rate = finite_floats(channel.data), float(channel.samples_per_second)
            table.columns.append(Column(index, channel.name, values, unit=channel.units, rate=rate))
    table.warnings.clear()  # what it logs is about the journal: missing samples are an error
    return table

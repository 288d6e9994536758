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
from emgtl.readers.names import says_emg
from emgtl.readers.table import (
    Column,
    Event,
    ReadOptions,
    Table,
    check_size,
    check_unpacked,
    choose_table,
    damage_named,
)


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


def _floats(values: Any) -> np.ndarray:
    floats = np.array(values, dtype=np.float64)
    floats[np.isinf(floats)] = np.nan
    return floats


def _first(node: Any, *keys: str) -> Any:
    """pyxdf gives each XML element as a list. Empty if one is missing."""
    for key in keys:
        node = ((node or {}).get(key) or [""])[0]
    return node or ""


def read_xdf(path: Path, options: ReadOptions) -> Table:
    """One stream of a recording by Lab Streaming Layer, with its marker streams as events."""
    with _reading(path, "pyxdf", "XDF") as table:
        import pyxdf

        signals, markers = dict[str, Any](), dict[str, Any]()
        # The stamps stay as they are, so that lost samples show as gaps.
        for stream in pyxdf.load_xdf(str(path), dejitter_timestamps=False)[0]:
            name, kind, form = (_first(stream["info"], key) for key in ("name", "type", "channel_format"))
            irregular = not float(_first(stream["info"], "nominal_srate") or 0)
            marks = form == "string" or (irregular and kind.lower().startswith(("marker", "event", "trigger")))
            if len(stream["time_stamps"]):
                own = markers if marks else signals
                own[f"{name} {stream['info']['stream_id']}" if name in own else name] = stream
        likely = [name for name, stream in signals.items() if says_emg(name + _first(stream["info"], "type"))]
        stream = signals[choose_table(table, list(signals), likely, options, "stream")]
        check_unpacked(path, 8 * stream["time_series"].size)
        rate, stamps = float(_first(stream["info"], "nominal_srate") or 0), stream["time_stamps"]
        described = (_first(stream["info"], "desc", "channels") or {}).get("channel", [])
        for index, values in enumerate(np.transpose(stream["time_series"])):
            name, unit, kind = (
                _first(described[index], key) if index < len(described) else "" for key in ("label", "unit", "type")
            )
            group = _first(stream["info"], "type")
            table.columns.append(Column(index, name, _floats(values), None, group, unit, rate or None, kind))
        table.columns.append(Column(len(table.columns), "LSL time", stamps - stamps[0], unit="s"))
        table.times = np.maximum.accumulate(stamps - stamps[0])
        for name, own in markers.items():
            pairs = zip(own["time_stamps"], own["time_series"], strict=True)
            table.events[name] = [Event(float(at - stamps[0]), 0, str(marker[0])) for at, marker in pairs]
    return table


def read_c3d(path: Path, options: ReadOptions) -> Table:
    """The analogue channels of a motion-capture file."""
    with _reading(path, "c3d", "C3D") as table, path.open("rb") as file:
        import c3d

        reader = c3d.Reader(file)
        if not reader.analog_used:
            raise EmgtlError(f"{path} has no analogue channels, so no EMG. Export it again with them.")
        frames = [analog for _, _, analog in reader.read_frames(copy=False)]
        if len(frames) < reader.frame_count:
            table.warnings.append(f"{path} is cut off after {len(frames):,} of its {reader.frame_count:,} frames.")
        found = [reader.get(f"ANALOG:{key}") for key in ("LABELS", "DESCRIPTIONS", "UNITS")]
        texts = [[str(text).strip(" \0") for text in np.ravel(one.string_array)] if one else [] for one in found]
        for index, values in enumerate(np.concatenate(frames, axis=1)):
            name, group, unit = (own[index] if index < len(own) else "" for own in texts)
            table.columns.append(Column(index, name, _floats(values), None, group, unit, float(reader.analog_rate)))
    return table


def wfdb_signal_files(path: Path) -> list[Path]:
    """The files that a WFDB header names."""
    with path.open(errors="replace") as file:
        lines = [line.split() for line in file.read(1_000_000).splitlines() if line.strip() and line.strip()[0] != "#"]
    return sorted({path.parent / line[0] for line in lines[1:]})


def read_wfdb(path: Path, options: ReadOptions) -> Table:
    """A PhysioNet record, by its header."""
    with _reading(path, "wfdb", "WFDB") as table:
        import wfdb

        name = str(path.absolute().with_suffix(""))
        header = wfdb.rdheader(name)
        if isinstance(header, wfdb.MultiRecord):
            raise EmgtlError(f"{path} lists segments. Name the header of one of them.")
        for file in wfdb_signal_files(path):
            check_size(file)
        check_unpacked(path, 8 * (header.sig_len or 0) * sum(count or 1 for count in header.samps_per_frame))
        record = wfdb.rdrecord(name, smooth_frames=False)
        for index, values in enumerate(record.e_p_signal):
            rate, label = float(record.fs * record.samps_per_frame[index]), record.sig_name[index] or ""
            table.columns.append(Column(index, label, _floats(values), unit=record.units[index] or "", rate=rate))
    return table


def read_acqknowledge(path: Path, options: ReadOptions) -> Table:
    """A file of BIOPAC's AcqKnowledge, each channel at its own rate."""
    with _reading(path, "bioread", "AcqKnowledge") as table:
        import bioread

        check_unpacked(path, 8 * sum(channel.point_count for channel in bioread.read_headers(str(path)).channels))
        for index, channel in enumerate(bioread.read(str(path)).channels):
            rate = float(channel.samples_per_second)
            table.columns.append(Column(index, channel.name, _floats(channel.data), unit=channel.units, rate=rate))
    return table

"""XDF files, as Lab Streaming Layer's recorder writes them: which stream is the EMG, and which hold its events."""

import os
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np

from emgtl.errors import EmgtlError
from emgtl.readers import names
from emgtl.readers.table import Column, Event, ReadOptions, Table, check_unpacked, choose_table, finite_floats

_SAMPLES_CHUNK = 3
_OWN_TYPES = ("Decisions", "Effort")


def fill_from_xdf(table: Table, options: ReadOptions) -> None:
    signals, markers, own = dict[str, Any](), dict[str, Any](), list[str]()
    for stream in _streams(table.path):
        name, kind = _about(stream, "name"), _about(stream, "type")
        if _is_own_output(stream) and name != options.label_column:
            own.append(name)
        elif len(stream["time_stamps"]):
            marks = not _rate(stream) and kind.lower().startswith(("marker", "event", "trigger"))
            among = markers if marks or _about(stream, "channel_format") == "string" else signals
            among[f"{name} {stream['info']['stream_id']}" if name in among else name] = stream
    if own and not signals:
        raise EmgtlError(f"{table.path} has no EMG, only what emgtl decided: {', '.join(own)}. Record the EMG too.")
    if own:
        table.notes.append(f"Left out as emgtl's own output: {', '.join(own)}.")
    targets = {name: signals.pop(name) for name in list(signals) if options.names_target(name) and len(signals) > 1}
    likely = [name for name, stream in signals.items() if _says_emg(stream)]
    stream = signals[choose_table(table, list(signals), likely, options, "stream")]
    _add_columns(table, stream, is_chosen=bool(likely or options.table))
    start = stream["time_stamps"][0]
    for name, other in targets.items():
        series, times = np.transpose(other["time_series"]), np.maximum.accumulate(other["time_stamps"] - start)
        for place, values in enumerate(series):
            title = name if len(series) == 1 else f"{name} {place}"
            table.columns.append(Column(len(table.columns), title, finite_floats(values), group=name, times=times))
    for name, marked in markers.items():
        pairs = zip(marked["time_stamps"], marked["time_series"], strict=True)
        table.events[name] = [Event(float(at - start), 0, str(marker[0])) for at, marker in pairs]


def _streams(path: Path) -> list[Any]:
    """On the recorder's clock. The stamps are not evened out, so that lost samples show as gaps."""
    import pyxdf

    _check_sample_counts(path)
    streams = pyxdf.load_xdf(str(path), dejitter_timestamps=False)[0]
    if any(map(_ends_in_garbage, streams)):
        unshifted = pyxdf.load_xdf(str(path), dejitter_timestamps=False, synchronize_clocks=False)[0]
        for stream, own in zip(streams, unshifted, strict=True):
            if _ends_in_garbage(stream):
                stamps = own["time_stamps"][: _stated_length(stream)]
                stream["time_stamps"] = stamps + np.median(stream["clock_values"][:-1])
                stream["time_series"] = stream["time_series"][: len(stamps)]
    return streams


def _ends_in_garbage(stream: Any) -> bool:
    """A source that closes while it is recorded may leave a false sample and clock offset. pyxdf 1.16 uses both."""
    offsets, stated = stream["clock_values"], _stated_length(stream)
    jumps = len(offsets) > 2 and not abs(offsets[-1] - offsets[-2]) < 1
    return jumps and stated is not None and len(stream["time_stamps"]) > stated


def _stated_length(stream: Any) -> int | None:
    stated = _first(stream.get("footer", {}).get("info"), "sample_count")
    return int(stated) if stated.isdecimal() else None


def _first(node: Any, *keys: str) -> Any:
    """pyxdf gives each XML element as a list. Empty if one is missing."""
    for key in keys:
        node = ((node or {}).get(key) or [""])[0]
    return node or ""


def _about(stream: Any, *keys: str) -> Any:
    return _first(stream["info"], *keys)


def _rate(stream: Any) -> float | None:
    return float(_about(stream, "nominal_srate") or 0) or None


def _says_emg(stream: Any) -> bool:
    return names.says_emg(f"{_about(stream, 'name')} {_about(stream, 'type')}")


def _is_own_output(stream: Any) -> bool:
    from_emgtl = _about(stream, "source_id").startswith("emgtl") and not _rate(stream)
    return from_emgtl or _about(stream, "type") in _OWN_TYPES


def _add_columns(table: Table, stream: Any, is_chosen: bool) -> None:
    """`is_chosen`: a name or the user says that this is the EMG, whatever its type."""
    check_unpacked(table.path, 8 * stream["time_series"].size)
    described, group = (_about(stream, "desc", "channels") or {}).get("channel", []), _about(stream, "type")
    other_sensor = not is_chosen and names.says(group, f"{names.MOTION}|e[ce]g|eog|ppg|eda|gsr|gaze|audio|mocap")
    for index, values in enumerate(np.transpose(stream["time_series"])):
        name, unit, kind = (
            _first(described[index], key) if index < len(described) else "" for key in ("label", "unit", "type")
        )
        kind = kind or (group if other_sensor and not names.says_emg(name) else "")
        table.columns.append(Column(index, name, finite_floats(values), None, group, unit, _rate(stream), kind))
    times = stream["time_stamps"] - stream["time_stamps"][0]
    table.columns.append(Column(len(table.columns), "LSL time", times, unit="s"))
    table.times = np.maximum.accumulate(times)
    stated = _stated_length(stream)
    if stated is not None and abs(stated - len(times)) > 1:  # some recorders count one too few
        table.check_length(stated, len(times))


def _check_sample_counts(path: Path) -> None:
    """pyxdf makes room for as many samples as a chunk declares."""
    with path.open("rb") as file:
        file.seek(len("XDF:"))
        while size := _length(file):
            start = file.tell()
            tag = int.from_bytes(file.read(2), "little")
            file.seek(4, os.SEEK_CUR)  # the stream's number
            if tag == _SAMPLES_CHUNK and (count := _length(file)) > size:
                raise ValueError(f"a chunk of {size:,} bytes declares {count:,} samples")
            file.seek(min(start + size, path.stat().st_size))


def _length(file: BinaryIO) -> int:
    """0 at the end of the file, and at damage that pyxdf reports itself."""
    size = int.from_bytes(file.read(1), "little")
    return int.from_bytes(file.read(size), "little") if size in (1, 4, 8) else 0

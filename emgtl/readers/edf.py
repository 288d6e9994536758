"""EDF and BDF files, by edfio."""

import warnings
from pathlib import Path
from typing import Any

import numpy as np

from emgtl.errors import EmgtlError
from emgtl.readers.table import Column, Event, ReadOptions, Table, check_size, damage_named

_HEADER_BYTES = 256  # of the file, and again of each signal
_TRIGGER_BITS = 0xFFFF  # of BioSemi's Status. The higher ones tell of the device, such as a low battery


def read_edf(path: Path, options: ReadOptions) -> Table:
    """Signals in physical units, and annotations as events."""
    import edfio

    check_size(path)
    with path.open("rb") as file:
        start = file.read(_HEADER_BYTES + 8)
    _check_header(path, start)
    table = Table(path)
    with damage_named(path, "EDF or BDF"), warnings.catch_warnings(action="ignore"):
        is_bdf = start.startswith(b"\xffBIOSEMI")
        read = edfio.read_bdf if is_bdf else edfio.read_edf
        edf: Any = read(path, header_encoding="latin-1")
        if not edf.num_data_records:
            raise EmgtlError(f"{path} ends before its first samples. Restore it, or record it again.")
        if edf.reserved.endswith("+D") and not edf.is_continuous:
            raise EmgtlError(f"{path} has gaps between its records (EDF+D). Export each stretch as a file of its own.")
        if (stated := int(start[236:244])) != -1:  # a recorder that was not stopped leaves that
            table.check_length(stated, edf.num_data_records, "whole records")
        for index, signal in enumerate(edf.signals):
            if signal.digital_min == signal.digital_max or signal.physical_min == signal.physical_max:
                table.notes.append(f"Left out as blanked, having no range: {_text(signal.label)}.")
            elif is_bdf and _text(signal.label).lower() == "status":
                table.columns.append(_triggers(table, index, signal))
            else:
                table.columns.append(_column(index, signal))
        try:
            events = [Event(note.onset, note.duration or 0, note.text) for note in edf.annotations]
        except ValueError as error:
            events = []
            table.warnings.append(f"{path} has damaged annotations, which are not read ({error}).")
    if events:
        table.events["annotations"] = events
    return table


def _check_header(path: Path, start: bytes) -> None:
    """The header states both its size and its number of signals, so a shift of its fields shows."""

    def fits(shift: int) -> bool:
        size, signals = start[184 + shift : 192 + shift], start[252 + shift : 256 + shift]
        return size.rstrip().isdigit() and signals.strip().isdigit() and int(size) == _HEADER_BYTES * (int(signals) + 1)

    if fits(0):
        return
    shift = next((shift for shift in sorted(range(-8, 9), key=abs) if fits(shift)), None)
    if shift is None:
        raise EmgtlError(f"{path} has no header of EDF or BDF. Check that it is one, or export it again.")
    raise EmgtlError(
        f"{path} has a damaged header: its first fields are {abs(shift)} byte{'' if abs(shift) == 1 else 's'} too "
        f"{'short' if shift < 0 else 'long'}, as after editing it as text. Restore it, or export it again."
    )


def _text(field: str) -> str:
    """The format allows only ASCII, but µV is written in Latin-1 and in UTF-8."""
    try:
        return field.encode("latin-1").decode().strip()
    except UnicodeDecodeError:
        return field.strip()


def _triggers(table: Table, index: int, signal: Any) -> Column:
    codes = (signal.digital & _TRIGGER_BITS).astype(np.float64)
    if np.ptp(codes):
        table.notes.append("Status holds triggers. If they start gestures, set label_column=Status.")
    return Column(index, _text(signal.label), codes, rate=float(signal.sampling_frequency))


def _column(index: int, signal: Any) -> Column:
    gain = (signal.physical_max - signal.physical_min) / (signal.digital_max - signal.digital_min)
    digital = np.clip(signal.digital.astype(np.float64), *sorted((signal.digital_min, signal.digital_max)))
    return Column(
        index,
        _text(signal.label),
        gain * (digital + (signal.physical_max / gain - signal.digital_max)),
        group=_text(signal.transducer_type),
        unit=_text(signal.physical_dimension),
        rate=float(signal.sampling_frequency),
    )

"""The files that lie beside a recording in an EMG-BIDS folder."""

import re
from dataclasses import replace
from pathlib import Path

from emgtl.errors import EmgtlError
from emgtl.readers.cells import number
from emgtl.readers.csv_table import read_sheet
from emgtl.readers.table import Event, ReadOptions, Table, check_size, is_missing

_NAME = re.compile(r"sub-[^_]+(_[a-z]+-[^_]+)*_emg")
_MAX_SIDECAR_BYTES = 50_000_000


def is_bids(path: Path) -> bool:
    return _NAME.fullmatch(path.stem) is not None and path.suffix != ".json"


def entities(path: Path) -> dict[str, str]:
    """sub-01_task-grip_emg.edf has the entities sub and task."""
    return dict(re.findall(r"(?:^|_)([a-z]+)-([^_]+)", path.stem))


def sidecar(path: Path, ending: str) -> Path | None:
    """The file that applies to a recording. One further up applies to all whose entities include its own."""
    if not is_bids(path):
        return None
    own = entities(path).items()
    for folder in path.absolute().parents[:4]:
        if fitting := [
            found for found in folder.glob(f"*{ending}") if entities(found).items() <= own and found.name[0] != "."
        ]:
            return max(fitting, key=lambda found: len(entities(found)))
        if not re.fullmatch(r"emg|(sub|ses)-.+", folder.name):
            break
    return None


def _rows(path: Path, required: list[str]) -> list[tuple[int, dict[str, str]]]:
    check_size(path, _MAX_SIDECAR_BYTES)
    sheet = read_sheet(path, required, "BIDS")
    return [(line, dict(zip(sheet.header, cells, strict=True))) for line, cells in sheet.rows]


def add_sidecars(table: Table, options: ReadOptions) -> None:
    """Give the table the channel types and units of channels.tsv and the events of events.tsv."""
    if channels := sidecar(table.path, "channels.tsv"):
        _add_types(table, channels)
    if not options.without_labels and (events := sidecar(table.path, "events.tsv")):
        _add_events(table, events, options)


def _add_types(table: Table, path: Path) -> None:
    rows = {row["name"].casefold(): row for _, row in _rows(path, ["name", "type"])}
    present = {column.name.casefold() for column in table.columns}
    if lacking := [row["name"] for name, row in rows.items() if row["type"].upper() == "EMG" and name not in present]:
        table.warnings.append(f"{path} lists {lacking[0]}, which {table.path.name} lacks.")
    for at, column in enumerate(table.columns):
        row = rows.get(column.name.casefold(), {})
        kind, unit = (row.get(key, "").replace("n/a", "") for key in ("type", "units"))
        table.columns[at] = replace(column, kind=kind, unit=column.unit or unit)
        if row.get("status", "").lower() == "bad":
            table.warnings.append(f"{path} marks {column} as bad. To leave it out, list the others in channels=.")


def _add_events(table: Table, path: Path, options: ReadOptions) -> None:
    rows = _rows(path, ["onset", "duration"])
    if not rows:
        return
    filled = [name for name in rows[0][1] if not all(is_missing(row[name]) for _, row in rows)]
    others = [name for name in filled if name not in ("onset", "duration", "sample")]
    wanted = ["trial_type", "value"] if options.label_column is None else [str(options.label_column).lower()]
    key = next((name for name in wanted if name in others), None)
    if key is None:
        if options.label_column is None and others:
            table.warnings.append(f"{path} has no trial_type. Choose label_column= among: {', '.join(others)}.")
        return
    events = []
    for line, row in rows:
        onset, duration = number(row["onset"]), number(row["duration"])
        if onset is None or (duration[0] < 0 if duration else row["duration"].lower() not in ("n/a", "")):
            raise EmgtlError(f"{path}, line {line}: onset and duration must be seconds. Fix or remove that line.")
        # In BIDS a duration of 0 is an impulse, and n/a is one that is not known.
        seconds = duration[0] if duration else 0
        events.append(Event(onset[0], seconds, row[key], instant=duration is not None and not seconds))
    table.events = {str(options.label_column or key): events}

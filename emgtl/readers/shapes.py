"""Tables whose rows are not single samples: telling them, and unpacking them."""

import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from emgtl.errors import EmgtlError
from emgtl.readers import names
from emgtl.readers._trial_rows import are_stamps, check_recorded_together, filled_lengths, matrices
from emgtl.readers.cells import factorize
from emgtl.readers.roles import Chosen, Role, by_content, find_columns, judge
from emgtl.readers.table import Column, ReadOptions, Table

_MOST_PLAIN = 32  # channels. More come from grids, whose fast sampling makes each sample like the one before
_MOST_COMPARED = 2000  # rows
_SOURCE = "channel|chan|ch|muscle|electrode|sensor|device|variable|arm|side"
_LAYOUTS = (
    "Say what a row is: layout=channels, layout=windows, layout=interleaved with samples_per_row= "
    "(several samples of all channels), or layout=samples."
)


def is_wide(table: Table) -> bool:
    """Whether it has more columns than rows, and more than a few."""
    return len(table.columns) > max(_MOST_PLAIN, max(len(column.values) for column in table.columns))


def has_a_channel_a_row(table: Table) -> bool:
    """A row that counts, tells the time or holds labels shows that time runs along the rows."""
    rows = np.stack([column.values for column in table.columns], axis=1)
    roles = {by_content(Column(0, "", row)).role for row in rows}
    return bool(roles & {Role.TIME, Role.COUNTER, Role.STEPS}) and table.columns[-1].texts is None


def check_shape(table: Table, expected: int | None) -> None:
    """Refuse a table that is implausible as samples × channels."""
    shape = f"{table.path} has {len(table.columns[0].values):,} rows of {len(table.columns):,} values"
    if is_wide(table):
        raise EmgtlError(f"{shape}, too few rows to be samples. {_LAYOUTS}")
    if len(table.columns) < 3 or any(column.kind for column in table.columns):
        return
    verdicts = judge(table)
    signals = [column for column, (verdict, _) in verdicts.items() if verdict.role in (Role.SIGNAL, Role.EMG)]
    live = [column for column in signals if not column.profile.constant]
    clocks = [column for column, (verdict, _) in verdicts.items() if verdict.role == Role.TIME]
    if table.from_arrays:
        check_recorded_together(table, live, clocks)
    if expected in (len(signals), len(live)) or len(live) < 4 or min(column.profile.count for column in live) < 30:
        return
    named = any(c.rate or re.search("e[mx]g|^ch", c.name + c.group, re.I) for c in live)
    for channels, why in (
        (_continued_every(live), "and each row goes on where the one before ends"),
        (_levels_repeat_every(live, fewest=4 if named else 2), "whose amplitudes repeat along the row"),
    ):
        if channels:
            raise EmgtlError(
                f"{shape}, {why}. If a row holds several samples, set layout=interleaved "
                f"samples_per_row={len(live) // channels}. If it is one sample, set layout=samples."
            )
    if len(live) > _MOST_PLAIN and not (named or clocks) and np.median([c.profile.roughness for c in live]) > 1.7:
        raise EmgtlError(
            f"{shape}, and no row follows from the one before, as a sample of that many channels would. {_LAYOUTS}"
        )


def _levels_repeat_every(columns: Sequence[Column], fewest: int) -> int | None:
    """The number of columns after which their amplitudes come again, at least `fewest` times."""
    levels = np.log([column.profile.spread or 1 for column in columns])
    for count in range(4, len(columns) // fewest + 1) if len(columns) >= 12 else ():
        if len(columns) % count == 0 and levels.reshape(-1, count).std(0).mean() < 0.1 * levels.std() > 0.025:
            return count
    return None


def _continued_every(columns: Sequence[Column]) -> int | None:
    """The number of channels, if a row's first values follow the last of the row before as they follow each other."""
    length = min(_MOST_COMPARED, *(len(column.values) for column in columns))
    with np.errstate(all="ignore"):
        rows = np.stack([column.values[:length] for column in columns], axis=1)
        rows = np.nan_to_num((rows - rows.mean(0)) / rows.std(0))
    down = np.mean(rows[1:] * rows[:-1])
    for count in (count for count in range(1, min(len(columns) // 4, _MOST_PLAIN) + 1) if len(columns) % count == 0):
        along = np.mean(rows[:, count:] * rows[:, :-count])
        onward = np.mean(rows[:-1, -count:] * rows[1:, :count])
        around = np.mean(rows[:, -count:] * rows[:, :count])  # high in a ring of electrodes
        margin = max(0.25, 4 / np.sqrt(length * count))
        if abs(along - onward) < 0.15 and min(along, onward) > max(abs(down), abs(around)) + margin:
            return count
    return None


def check_one_sample_a_row(table: Table, chosen: Chosen) -> None:
    """Refuse the long form of a table, in which a column says whose channel each row is."""
    clocks = [c for c, role in chosen.roles.items() if role == Role.TIME and c.texts is None]
    for column, role in chosen.roles.items():
        named = names.is_exactly(column.name, _SOURCE)
        if role == Role.TIME or not (named or column.texts is not None) or len(column.values) < 50:
            continue
        codes, distinct = factorize(column.values if column.texts is None else column.texts)
        count, changes = len(distinct), np.flatnonzero(np.diff(codes))
        if not 1 < count < len(codes) / 10 or "" in distinct:
            continue
        in_turn = len(changes) > 0.9 * len(codes) and np.mean(codes[count:] == codes[:-count]) > 0.9
        mixed = named and column not in chosen.channels and role != Role.SIGNAL and len(changes) > 0.2 * len(codes)
        restarts = named and any((c.values[changes + 1] < c.values[changes]).all() for c in clocks)
        if in_turn or mixed or restarts:
            raise EmgtlError(
                f"In {table.path}, {column} names {count} channels or devices, whose samples come in turn. "
                "Give each its own column, as pandas' pivot does, or its own file."
            )


def unpack(table: Table, options: ReadOptions) -> Table:
    """The same recording with one sample a row, from `layout=interleaved` or `layout=windows`."""
    count = options.samples_per_row
    if count is None and options.layout == "interleaved":
        raise EmgtlError("layout=interleaved needs the number of samples in a row. Give it, as in samples_per_row=8.")
    stamps = _take_stamps(table) if options.layout == "windows" else None
    roles = {column: verdict.role for column, (verdict, _) in judge(table).items()}
    # Few rows say little of a column, so only names and the table's edges can take one out.
    edges = {*table.columns[:2], *table.columns[-2:]}
    extras = [
        c for c, role in roles.items() if role not in (Role.SIGNAL, Role.EMG) and (c in edges or c.texts is not None)
    ]
    packed = [column for column in table.columns if column not in extras]
    label = _label(
        table,
        packed,
        [c for c in extras if roles[c] in (Role.LABEL, Role.STEPS) or (c.texts is not None and roles[c] != Role.TIME)],
        options,
    )
    packed = [column for column in packed if column is not label]
    count = count or len(packed)
    if not packed or len(packed) % count:
        raise EmgtlError(
            f"{table.path} has {len(packed):,} signal values in a row, which is no multiple of "
            f"samples_per_row={count}. Check that, and label_column=."
        )
    rows = np.stack([table.numbers(column) for column in packed], axis=1)
    if options.layout == "windows":
        windows = rows.reshape(len(rows), -1, count)
        if (shortest := int(filled_lengths(windows.reshape(-1, count)).min())) < count:
            table.notes.append(f"The rows are padded to {count} samples, and are cut to the shortest.")
            count = shortest
        signal = windows[:, :, :count].transpose(0, 2, 1).reshape(len(rows) * count, -1)
    else:
        signal = rows.reshape(len(rows) * count, -1)
    unit, rate = packed[0].voltage, packed[0].rate
    columns = [Column(at, "", values, unit=unit, kind="EMG", rate=rate) for at, values in enumerate(signal.T)]
    if stamps is not None:  # with the pauses between the rows closed
        step = np.diff(stamps[:, :count]).mean()
        columns.append(Column(len(columns), "time", step * np.arange(len(signal))))
    # Windows may overlap or lie apart, so their times do not tell the rate.
    clocks = [c for c in extras if roles[c] == Role.TIME and options.layout == "interleaved"]
    for column, name in [*((clock, clock.name) for clock in clocks), *([(label, "label")] if label else [])]:
        texts = None if column.texts is None else np.repeat(column.texts, count)
        columns.append(Column(len(columns), name, np.repeat(column.values, count), texts, unit=column.unit))
    what = "a window of" if options.layout == "windows" else "the next"
    return replace(
        table,
        columns=columns,
        lines=None if table.lines is None else np.repeat(table.lines, count),
        notes=[*table.notes, f"Each row is {what} {count} samples of {signal.shape[1]} channels."],
        ready_cut=count if options.layout == "windows" else None,
    )


def _take_stamps(table: Table) -> np.ndarray | None:
    """Take a matrix of time stamps out of the table, if there is one beside the windows."""
    found = matrices(table.columns) if table.from_arrays else {}
    for own in found.values() if len(found) > 1 else ():
        if are_stamps(rows := np.stack([column.values for column in own], axis=1)):
            table.columns = [column for column in table.columns if column.group != own[0].group]
            return rows
    return None


def _label(table: Table, packed: list[Column], likely: list[Column], options: ReadOptions) -> Column | None:
    if options.label_column is not None:
        return None if options.without_labels else find_columns(table, options.label_column, "label_column")[0]
    codes = [c for c in (packed[:1] + packed[-1:]) if np.isin(c.values, range(1000)).all()]
    count = options.samples_per_row
    if not likely and (len(packed) % count == 1 if count else len(codes) == 1):
        likely = codes
    if len(likely) > 1:
        raise EmgtlError(
            f"In {table.path}, both {likely[0]} and {likely[1]} may be the labels. Name one with label_column=."
        )
    return likely[0] if likely else None

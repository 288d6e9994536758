"""Tables whose rows are not single samples: telling them, and unpacking them."""

import re
from dataclasses import replace

import numpy as np

from emgtl.errors import EmgtlError
from emgtl.readers.roles import Role, by_content, find_columns, judge
from emgtl.readers.table import Column, ReadOptions, Table

_MOST_PLAIN = 32  # channels. More come from grids, whose fast sampling makes each sample like the one before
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
    if len(table.columns) < 12 or any(
        c.kind or c.rate or re.search("e[mx]g|^ch", c.name + c.group, re.I) for c in table.columns
    ):
        return
    verdicts = judge(table)
    signals = [column.profile for column, (verdict, _) in verdicts.items() if verdict.role == Role.SIGNAL]
    live = [own for own in signals if not own.constant]
    if expected in (len(signals), len(live)) or len(live) < 12 or live[0].count < 30:
        return
    levels = np.log([own.spread for own in live])
    for channels in range(4, len(live) // 2 + 1):
        if len(live) % channels == 0 and levels.reshape(-1, channels).std(0).mean() < 0.1 * levels.std() > 0.025:
            raise EmgtlError(
                f"{shape}, whose amplitudes repeat every {channels} columns. If a row holds several samples, set "
                f"layout=interleaved samples_per_row={len(live) // channels}. If it is one sample, set layout=samples."
            )
    timed = any(verdict.role == Role.TIME for verdict, _ in verdicts.values())
    if len(live) > _MOST_PLAIN and not timed and np.median([own.roughness for own in live]) > 1.7:
        raise EmgtlError(
            f"{shape}, and no row follows from the one before, as a sample of so many channels would. {_LAYOUTS}"
        )


def unpack(table: Table, options: ReadOptions) -> Table:
    """The same recording with one sample a row, from `layout=interleaved` or `layout=windows`."""
    count = options.samples_per_row
    if count is None and options.layout == "interleaved":
        raise EmgtlError("layout=interleaved needs the number of samples in a row. Give it, as in samples_per_row=8.")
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
        signal = rows.reshape(len(rows), -1, count).transpose(0, 2, 1).reshape(len(rows) * count, -1)
    else:
        signal = rows.reshape(len(rows) * count, -1)
    columns = [Column(at, "", values, kind="EMG", rate=packed[0].rate) for at, values in enumerate(signal.T)]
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

"""The columns that `targets=` names, such as a force, brought to the samples of the EMG."""

from collections.abc import Sequence

import numpy as np

from emgtl.errors import EmgtlError
from emgtl.readers.roles import Chosen, Role
from emgtl.readers.table import Column, ReadOptions, Table, listed
from emgtl.readers.timing import _clock, rate_in_name, same_rate

MAX_TARGETS = 64
_LONGEST_GAP_S, _LONGEST_GAP_STEPS = 0.25, 3  # a gap that is longer than both is not bridged
_LEAST_KNOWN = 0.5  # of the EMG's samples
_NEARLY_AS_LONG = 0.98
_LARGEST = 1e18


def target_name(column: Column) -> str:
    return column.name or f"{column.group or 'column'} {column.index}"


def read_targets(
    table: Table, chosen: Chosen, options: ReadOptions, length: int, rate: float | None
) -> dict[str, np.ndarray]:
    """Each target by its name, with a value for each of the EMG's `length` samples. It is NaN where none is known."""
    if not (columns := chosen.targets):
        if options.target_rate:
            raise EmgtlError("target_rate= is the rate of targets=. Name those too, or leave it out.")
        return {}
    if len(columns) > MAX_TARGETS:
        raise EmgtlError(f"targets= names {len(columns)} columns of {table.path}; the limit is {MAX_TARGETS}.")
    if table.ready_cut:
        raise EmgtlError(f"{table.path} has a window a row, and targets= needs a sample a row. Export it so.")
    if len({target_name(column).casefold() for column in columns}) < len(columns):
        raise EmgtlError(f"In {table.path}, two of the targets have one name. Rename one, or name them by number.")
    table.notes.append(f"Targets: {listed(columns)}.")
    return {target_name(column): _resampled(table, column, chosen, options, length, rate) for column in columns}


def _resampled(
    table: Table, column: Column, chosen: Chosen, options: ReadOptions, length: int, rate: float | None
) -> np.ndarray:
    values = table.numbers(column, "Fix it, or choose other targets=.")
    if len(known := np.flatnonzero(np.isfinite(values))) < 2:
        raise EmgtlError(f"{table.path} has no values of {column}. Choose other targets=, or leave out the file.")
    if (huge := np.abs(values) > _LARGEST).any():
        raise EmgtlError(f"{table.where(int(huge.argmax()))}: {column} is too large for a measurement. Fix it.")
    rows = _rows(table, column, known, chosen, options, length, rate)
    if not (np.diff(rows) >= 0).all():
        raise EmgtlError(f"In {table.path}, the times of {column} go backward or are missing. Fix them.")
    wanted, usual = np.arange(length), float(np.median(np.diff(rows)))
    found = np.interp(wanted, rows, values[known])
    after = np.searchsorted(rows, wanted).clip(1, len(rows) - 1)
    longest = max(_LONGEST_GAP_STEPS * usual, _LONGEST_GAP_S * (rate or 0))
    in_a_gap = (rows[after] - rows[after - 1] > longest) & (rows[after - 1] < wanted) & (wanted < rows[after])
    found[in_a_gap | (wanted < rows[0] - usual) | (wanted > rows[-1] + usual)] = np.nan
    if (share := float(np.isfinite(found).mean())) < _LEAST_KNOWN:
        raise EmgtlError(
            f"In {table.path}, {column} has values for only {share:.0%} of the EMG. If it has a rate of its own, "
            "give that with target_rate=. If not, cut the file to where both were recorded."
        )
    if share < 1:
        table.warnings.append(f"{table.path} lacks {column} for {np.isnan(found).sum():,} samples, which do not count.")
    return found


def _rows(
    table: Table,
    column: Column,
    known: np.ndarray,
    chosen: Chosen,
    options: ReadOptions,
    length: int,
    rate: float | None,
) -> np.ndarray:
    """Where each `known` value lies among the EMG's samples."""
    held, clock = int(known[-1]) + 1, _clock(chosen)
    shares_rows = len(column.values) == len(chosen.channels[0].values) and held >= _NEARLY_AS_LONG * length
    if own := options.target_rate:
        if shares_rows and rate and not same_rate(own, rate):
            raise EmgtlError(
                f"In {table.path}, {column} lies in the rows of the EMG, so it cannot be at target_rate={own:g}. "
                "Leave that out."
            )
    elif (times := column.times if column.times is not None else _own_times(column, held, chosen, clock)) is not None:
        table.notes.append(f"{column} has times of its own, and is interpolated to those of the EMG.")
        if clock is not None and clock.texts is None:
            return _on_clock(times[known], clock.values[:length])
        return times[known] * _needed(table, column, rate)
    elif column.rate and column.rate != chosen.channels[0].rate and not (rate and same_rate(column.rate, rate)):
        own = column.rate
    elif shares_rows:
        return known.astype(float)
    else:
        own = rate_in_name(column.name)
    if own:
        table.notes.append(f"{column} is at {own:g} Hz, and is taken to begin with the EMG.")
        rows = known * _needed(table, column, rate) / own
        if abs(rows[-1] - length) > 0.1 * length:
            table.warnings.append(f"In {table.path}, {column} lasts {rows[-1] / length:.0%} as long as the EMG.")
        return rows
    if len(known) <= held / 2 + 1 or held >= _NEARLY_AS_LONG * length > _NEARLY_AS_LONG**2 * held:
        return known.astype(float)  # it fills only some of the EMG's rows, or ends a moment apart
    ratio = round(max(length / held, held / length))
    if ratio < 2 or abs(max(length, held) / ratio - min(length, held)) > 1:
        raise EmgtlError(
            f"In {table.path}, {column} has {held:,} values and the EMG {length:,}, and nothing tells its rate. "
            "Give it in Hz with target_rate=."
        )
    table.warnings.append(
        f"In {table.path}, {column} has {held:,} values and the EMG {length:,}. They are taken to span the same time. "
        "If not, give target_rate=."
    )
    return known * (ratio if held < length else 1 / ratio)


def _own_times(column: Column, held: int, chosen: Chosen, clock: Column | None) -> np.ndarray | None:
    """Where each signal has its own time, that is the nearest to its left."""
    clocks: Sequence[Column] = [c for c, role in chosen.roles.items() if role == Role.TIME and c.index < column.index]
    if not clocks or clocks[-1] is clock or clocks[-1].texts is not None:
        return None
    times = clocks[-1].values
    after_the_emg = clocks[-1].index > chosen.channels[0].index and clocks[-1].index == column.index - 1
    ends_with_it = np.isfinite(times[:held]).all() and not np.isfinite(times[held:]).any() and held < len(times)
    same_unit = clock is not None and np.isclose(np.nanmax(times), np.nanmax(clock.values), rtol=0.5)
    return times if ends_with_it or (after_the_emg and same_unit) else None


def _on_clock(times: np.ndarray, clock: np.ndarray) -> np.ndarray:
    """As rows of the EMG, also before its first and after its last."""
    rows = np.flatnonzero(np.isfinite(clock))
    stamps = np.maximum.accumulate(clock[rows])
    per_unit = (rows[-1] - rows[0]) / max(stamps[-1] - stamps[0], 1e-30)
    return np.interp(times, stamps, rows) + per_unit * (times - times.clip(stamps[0], stamps[-1]))


def _needed(table: Table, column: Column, rate: float | None) -> float:
    if not rate:
        raise EmgtlError(f"In {table.path}, {column} has its own rate, so that of the EMG is needed. Give rate=.")
    return rate

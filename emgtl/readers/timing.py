"""A table's sampling rate, as it is stated or as its time column implies, and the gaps in it."""

import re
import warnings
from collections.abc import Iterator, Sequence

import numpy as np

from emgtl.errors import EmgtlError
from emgtl.readers.cells import number
from emgtl.readers.names import RATE, SECONDS, TIME, counts_samples, says
from emgtl.readers.roles import Chosen, Role
from emgtl.readers.table import Column, Table

_LOWEST, _HIGHEST = 50, 50_000  # Hz. The span is a thousandfold, so just one unit of time fits it
_KEY = r"(?<![a-z])(sampl(?:e|ing)[ _-]?(?:rate|freq\w*)|samples[ /]+(?:per )?sec\w*|frequency|rate|fs|srate)(?![a-z])"
_STATED = re.compile(_KEY + r"[^\d\n]{0,12}?(\d[\d.,]*(?:e[+-]?\d+)?)\s*(khz)?", re.I)
_OF_SOMETHING_ELSE = re.compile(r"filter|cut.?off|notch|mains|line|pass|frame|video|baud|heart|acc|gyr|imu", re.I)
_INTERVAL = re.compile(
    r"^\W*(?:sampl\w+[ _]?(?:interval|period)|interval|dt)\W+(\d[\d.,]*(?:e[+-]?\d+)?)\s*([a-zµμ]+)"
    r"|(\d[\d.,]*)\s*([a-zµμ]+)/sample|^delta_x (\d[\d.,]*(?:e[+-]?\d+)?)",
    re.I,
)
_IN_NAME = re.compile(r"[\[(@_]\s*(?:fs\W*)?(\d+(?:[.,]\d+)?)\s*(k?)hz\s*[\])]?$|[\[(](\d+\.\d+|\d+[05]0)[\])]", re.I)
_TOLERANCE, _MEASURED_TOLERANCE = 0.02, 0.06
_LATEST = 0.1  # seconds by which a packet may be late without a warning
_LONGEST_BURST = 0.3  # seconds. A longer wait between two samples is a gap


def same_rate(a: float, b: float, measured: bool = False) -> bool:
    """Within 2%, or within 6% if one was `measured` from time stamps."""
    return abs(a - b) <= (_MEASURED_TOLERANCE if measured else _TOLERANCE) * b


def find_rate(table: Table, chosen: Chosen, given: float | None) -> float | None:
    """The rate in Hz. It adds its reasons to the table's notes, and gaps to its warnings."""
    return rate_and_source(table, chosen, given)[0]


def rate_and_source(table: Table, chosen: Chosen, given: float | None) -> tuple[float | None, bool]:
    """As `find_rate`, and also whether the rate was measured from time stamps."""
    clock = _clock(chosen)
    implied = _implied(table, clock, bool(given)) if clock else None
    for counter in [column for column, role in chosen.roles.items() if role == Role.COUNTER][:1] if not implied else ():
        steps = np.diff(counter.values)
        if (steps == 1).mean() > 0.75:
            _report_gaps(table, steps, steps > 1, f"{counter} jumps by {{:g}}")
    stated = sorted(_stated(table, chosen.channels))
    stated = stated or ([] if implied else sorted(_in_names(table, chosen.channels)))
    if clock and implied and _only_counts(clock):
        if given or stated or any(counts_samples(" ".join(row)) for row in table.preamble if _is_time_unit(row)):
            implied = None
        else:
            table.notes.append(
                f"{clock} counts in ones, and is taken for milliseconds. If they are samples, set rate=."
            )
    if len(stated) > 1 and implied:
        stated = [min(stated, key=lambda rate: abs(rate - implied))]
    if given:
        for own in stated if len(stated) == 1 else [implied] if implied else []:
            if not same_rate(own, given, measured=not stated):
                table.warnings.append(f"{table.path} itself says {own:g} Hz, but rate={given:g} is used.")
        table.notes.append(f"Rate: {given:g} Hz, as given.")
        return given, False
    if len(stated) > 1 or (stated and implied and abs(stated[0] - implied) > 0.1 * implied):
        rates = " and ".join(f"{rate:g}" for rate in stated)
        by_clock = f", but {clock} implies {implied:g} Hz" if implied else ""
        raise EmgtlError(f"{table.path} states {rates} Hz{by_clock}. Say which is right with rate=.")
    if stated:
        table.notes.append(f"Rate: {stated[0]:g} Hz, as the file states.")
    else:
        table.notes.append(f"Rate: {implied:g} Hz, from {clock}." if implied else "The rate is not stated; set rate=.")
    return (stated[0], False) if stated else (implied, implied is not None)


def _is_time_unit(row: Sequence[str]) -> bool:
    return says(" ".join(row), f"{TIME}|x") and says(" ".join(row), "units?")


def _only_counts(clock: Column) -> bool:
    """Without a unit, 0, 1, 2 may be samples as well as milliseconds."""
    has_unit = clock.unit or any(says(clock.name, words) for words in SECONDS)
    return not has_unit and bool((np.diff(clock.values) == 1).all())


def _clock(chosen: Chosen) -> Column | None:
    """Where each signal has its own time, the nearest to the left of the EMG."""
    clocks = [c for c, role in chosen.roles.items() if role == Role.TIME and c not in chosen.channels]
    ranks = [_rank(clock) for clock in clocks]
    clocks = [clock for clock, rank in zip(clocks, ranks, strict=True) if rank == min(ranks)]
    before = [clock for clock in clocks if clock.index < chosen.channels[0].index]
    return before[-1] if before else next(iter(clocks), None)


def _rank(clock: Column) -> int:
    """Lower is better. Whole numbers that rise may only count frames, so any real time stamp comes before them."""
    if clock.texts is not None:
        return 1 if re.search(r"\d:\d\d|\d{4}.?\d\d.?\d\d.\d\d", clock.texts[0]) else 3
    values = clock.values[np.isfinite(clock.values)]
    if clock.profile.constant or np.mean(np.diff(values) < 0) > 0.1:
        return 3
    counts = (values == np.round(values)).all() and (not says(clock.name, TIME) or (np.diff(values) == 1).all())
    return 2 if counts and values[0] < 1e9 else 0


def _seconds_from_text(texts: np.ndarray) -> np.ndarray:
    import pandas as pd

    cells = pd.Series(texts).str.replace(r"(?<=:\d\d),", ".", regex=True)
    # Stamps that are safe in file names, such as 2020-01-31_12-00-00.010, and 12:00:00:010.
    cells = (
        cells.str.replace(r"^(\d{4}-?\d\d-?\d\d)[_T -](\d\d)[-_.]?(\d\d)[-_.]?(\d\d)", r"\1T\2:\3:\4", regex=True)
        if ":" not in cells[0]
        else cells
    )
    if re.search(r":\d\d:\d\d[-_:]\d{3,9}$", cells[0]):
        cells = cells.str.replace(r"[-_:](\d+)$", r".\1", regex=True)
    if re.fullmatch(r"\d+:[\d.]+", cells[0]):  # minutes and seconds, as a spreadsheet shows them
        cells = "0:" + cells
    if re.fullmatch(r"[\d:.]+", cells[0]):
        return pd.to_timedelta(cells, errors="coerce").dt.total_seconds().to_numpy()
    with warnings.catch_warnings(action="ignore"):
        moments = pd.to_datetime(cells, errors="coerce", utc=True, format="ISO8601" if cells[0][:4].isdigit() else None)
    return (moments - moments.min()).dt.total_seconds().to_numpy()


def _implied(table: Table, clock: Column, rate_given: bool) -> float | None:
    as_text = clock.texts is not None and np.isnan(clock.values).mean() > 0.5
    steps = np.diff(_seconds_from_text(clock.texts) if as_text and clock.texts is not None else clock.values)
    forward = steps[steps >= 0]
    if np.count_nonzero(steps < 0) > 5 * np.count_nonzero(steps > 0) + 5:
        backward = f"In {table.path}, {clock} runs backward."
        if not rate_given:
            raise EmgtlError(f"{backward} Sort the rows by time, or give rate= if that column is a countdown.")
        table.warnings.append(f"{backward} If the newest sample is first, sort the rows by time.")
        return None
    if len(forward) < 2 or not forward.any():
        return None
    usual = np.median(forward)
    if not usual and _rank(clock) == 2 and not says(clock.name, f"{TIME}|t|ms") and not clock.unit:
        table.notes.append(f"{clock} rises by whole numbers now and then. It may count frames, so it gives no rate.")
        return None
    # Stamps that are rounded, or that come in packets, are uneven without any gap.
    even = usual > 0 and (forward <= 1.5 * usual).mean() >= 0.9
    longest = 1.5 * usual if even else 3 * np.percentile(forward[forward > 0], 95)
    period = _mean_step(forward[forward <= longest])
    named = [
        unit
        for words, unit in (SECONDS | {"min|minutes": 60.0}).items()
        if re.search(rf"(?<![a-z])({words})(?![a-z])", f"{clock.name} {clock.unit}", re.I)
    ]

    def fitting(step: float) -> list[float]:
        return (
            [1.0]
            if as_text
            else named[:1] or [u for u in SECONDS.values() if _LOWEST * step * u <= 1 < _HIGHEST * step * u]
        )

    units = fitting(forward.mean()) or fitting(period)
    if units and (uneven := _uneven_period(steps, longest, units[0])):
        period, longest = uneven
        table.notes.append(f"The stamps in {clock} come in bursts or with jitter, so their mean rate counts.")
    if period <= 0 or not (units := fitting(period)):
        return None
    _report_gaps(table, 1000 * units[0] * steps, steps > longest, "a gap of {:g} ms")
    if len(back := np.flatnonzero(steps < 0)):
        table.warnings.append(f"{table.where(back[0] + 1)}: time goes backward ({len(back)} in all).")
    rate = 1 / (period * units[0])
    return float(round(rate) if abs(rate - round(rate)) < 1e-4 * rate else f"{rate:.6g}")


def _mean_step(steps: np.ndarray) -> float:
    """Where many samples share a stamp, the first and the last stamp stand for an unknown part of their time."""
    changes = np.flatnonzero(steps)
    inner = steps[changes[0] + 1 : changes[-1] + 1].mean() if len(changes) > 2 else steps.mean()
    return float(inner if np.median(steps) == 0 and abs(inner - steps.mean()) > 0.003 * inner else steps.mean())


def _uneven_period(steps: np.ndarray, longest: float, unit: float) -> tuple[float, float] | None:
    """The mean step and the longest that is no gap, if steps beyond `longest` are bursts or jitter and lose nothing."""
    waits = np.flatnonzero((steps > longest) & (steps * unit < _LONGEST_BURST))
    if len(waits) < max(4, len(steps) / 1000):
        return None
    short = steps[(steps >= 0) & (steps <= longest)]
    exact = np.mean(np.abs(short - np.median(short)) <= 0.05 * np.median(short)) > 0.95 and np.median(short) > 0
    spacing = np.diff(waits)
    # An exact clock that skips now and then has lost samples. One that waits in step with the packets has not.
    if exact and spacing.std() > 0.2 * spacing.mean():
        return None
    longest = max(3 * float(np.percentile(steps[waits], 90)), _LATEST / unit)
    # From one burst's start to another's, so that part of a burst does not count.
    whole = steps[waits[0] + 1 : waits[-1] + 1] if spacing.std() <= 0.2 * spacing.mean() else steps
    return float(whole[np.abs(whole) <= longest].mean()), longest


def rate_in_name(name: str) -> float | None:
    """Such as that of EMG 1 (1925.926)."""
    match = _IN_NAME.search(name)
    return float((match[1] or match[3]).replace(",", ".")) * (1000 if match[2] else 1) if match else None


def _in_names(table: Table, channels: Sequence[Column]) -> set[float]:
    """The rates in the channels' names, or that of a constant column called fs."""
    rates = {rate_in_name(column.name) or 0 for column in channels if not _OF_SOMETHING_ELSE.search(column.name)}
    rates |= {c.profile.low for c in table.columns if RATE.fullmatch(c.name) and c.profile.constant}
    return {rate for rate in rates if 100 <= rate <= _HIGHEST}


def _report_gaps(table: Table, steps: np.ndarray, is_gap: np.ndarray, what: str) -> None:
    if is_gap.any():
        row = int(np.argmax(np.where(is_gap, steps, 0)))
        more = f", the longest of {is_gap.sum()} gaps" if is_gap.sum() > 1 else ""
        size = what.replace("{:g}", f"{steps[row]:.4g}")
        table.warnings.append(f"{table.where(row + 1)}: {size}{more}. The samples on both sides are joined.")


def _stated(table: Table, channels: Sequence[Column]) -> set[float]:
    if len(own := {column.rate for column in channels if column.rate}) > 1:
        rates = " and ".join(f"{rate:g}" for rate in sorted(own))
        raise EmgtlError(f"{table.path} has signals at {rates} Hz. Choose those of one rate with channels=.")
    found = list(_in_preamble(table.preamble))
    about_channels = {rate for rate, line in found if any(len(c.name) > 2 and c.name in line for c in channels)}
    return own or about_channels or {rate for rate, line in found if not _OF_SOMETHING_ELSE.search(line)}


def _in_preamble(rows: Sequence[Sequence[str]]) -> Iterator[tuple[float, str]]:
    """Each rate, with the words that it came with."""
    for row, below in zip(rows, [*rows[1:], []], strict=False):
        line = " ".join(cell for cell in row if cell)
        if interval := _INTERVAL.search(line):
            size, unit = number(interval[1] or interval[3] or interval[5]), interval[2] or interval[4] or "s"
            for words, factor in SECONDS.items():
                if (
                    size
                    and size[0]
                    and re.fullmatch(words, unit, re.I)
                    and _LOWEST <= 1 / (size[0] * factor) <= _HIGHEST
                ):
                    yield float(f"{1 / (size[0] * factor):.7g}"), ""
        under = [(key, cell) for key, cell in zip(row, below, strict=False) if re.search(_KEY, key, re.I)]
        cells = [(cell, key, 1) for key, cell in under if number(cell) and len(key) < 30]
        cells = cells or [(m[2].rstrip(".,"), line, 1000 if m[3] else 1) for m in _STATED.finditer(line)]
        if not cells and (alone := re.fullmatch(r"\W*(\d[\d.,]*)\s*(hz)?", line, re.I)):
            cells = [(alone[1], "", 1)]
        for cell, words, factor in cells:
            # 2,000 and 2.000 Hz are thousands, since nothing samples muscles twice a second.
            readings = [found[0] * factor for mark in (None, ".", ",") if (found := number(cell, mark))]
            if rate := next((value for value in readings if _LOWEST <= value <= _HIGHEST), None):
                yield rate, words

"""Which of a table's columns are EMG, time, counters, labels or something else, by their names and their content."""

import re
from collections.abc import Mapping, Sequence
from enum import StrEnum
from typing import NamedTuple

import numpy as np

from emgtl.errors import EmgtlError
from emgtl.readers import doubts, names
from emgtl.readers.names import says, says_emg
from emgtl.readers.table import Column, ReadOptions, Table, listed

_SHORTEST_RUN = 25  # samples that a label lasts, on average
_BEFORE_UNIT = re.compile(r"\s*[\[(].*[\])]$")
_STAMP = re.compile(r"\d:\d\d|\d{4}-?\d\d-?\d\d[_T -]\d\d[-_.]?\d\d")


class Role(StrEnum):
    EMG = "EMG"
    SIGNAL = "unknown signals"
    TIME = "time"
    COUNTER = "counters"
    LABEL = "labels"
    STEPS = "possible labels"
    DIGITAL = "digital lines"
    OTHER = "other data"


class Verdict(NamedTuple):
    role: Role
    why: str


class Chosen(NamedTuple):
    channels: list[Column]
    label: Column | None
    roles: dict[Column, Role]  # of all but the targets
    targets: Sequence[Column] = ()


def by_content(column: Column) -> Verdict:
    """What a column would be taken for if it had no name."""
    values = column.values[np.isfinite(column.values)]
    if column.texts is not None and 2 * len(values) < len(column.values):
        texts = column.texts
        if _STAMP.search(texts[0]):
            return Verdict(Role.TIME, "it holds times of day")
        if not any(map(str.isalnum, texts[0])) and (texts == texts[0]).all():
            return Verdict(Role.OTHER, "it holds one sign throughout")
        lasting = np.count_nonzero(texts[1:] != texts[:-1]) * _SHORTEST_RUN < len(texts)
        if lasting and (texts != "").mean() > 0.5:
            return Verdict(Role.STEPS, "it holds text that seldom changes")
        return Verdict(Role.OTHER, "it holds text")
    if not len(values):
        return Verdict(Role.OTHER, "it is empty")
    steps = np.diff(values)
    changes, whole = np.count_nonzero(steps), bool((values == np.round(values)).all())
    if len(values) < 8 or not changes:
        return Verdict(Role.SIGNAL, "it is too short to judge" if changes else "it is constant")
    if whole and changes * _SHORTEST_RUN < len(values) and -1 <= values.min() <= values.max() < 1000:
        if values.min() == 0 and np.count_nonzero(values) <= changes:
            return Verdict(Role.DIGITAL, "it is 0 but for brief pulses, as a marker is")
        return Verdict(Role.STEPS, "it holds small whole numbers that seldom change")
    if whole and ((steps == 1).mean() >= 0.75 or (steps.min(), steps.max()) == (0, 1)):
        return Verdict(Role.COUNTER, "it counts up in ones")
    rises = (steps >= 0).mean() > 0.99 and (steps > 0).sum() > 5 * (steps < 0).sum() + 5
    if rises and not (values[-1] <= values[0] and not steps[len(steps) // 2 :].any()):  # that came loose
        return Verdict(Role.TIME, "it only rises")
    own = column.profile
    if whole and own.count > 50 and (usual := np.median(steps[:1000])) and (steps == usual).mean() >= 0.75:
        return Verdict(Role.COUNTER, "it counts in equal steps")
    if own.two_levels and own.low == 0 and own.count > 50:
        return Verdict(Role.DIGITAL, f"it is only ever 0 or {own.high:g}")
    if own.held > 0.7:
        return Verdict(Role.SIGNAL, f"{own.held:.0%} of its values repeat the one before")
    if own.raw:
        return Verdict(Role.SIGNAL, "it is rectified, and fast" if own.rectified else "it swings fast about its mean")
    return Verdict(Role.SIGNAL, "it rests on a floor, as an envelope does" if own.rectified else "it changes slowly")


def _by_name(column: Column, content: Role, is_axis: bool) -> Verdict | None:
    name = column.name
    unit = column.unit.strip("[]()") or names.unit_in(name)
    if column.kind:
        return Verdict(Role.EMG if says_emg(column.kind) else Role.OTHER, f"the file gives its type as {column.kind}")
    if names.OTHER_UNIT.fullmatch(unit):
        return Verdict(Role.OTHER, f"its unit is {unit}")
    if says(name, names.HOUSEKEEPING) and not says(name, f"{names.LABEL}|{names.TIME}"):
        return Verdict(Role.OTHER, "its name says so")
    # Where a name says two things, as EMG time and target EMG do, the content decides.
    if says_emg(name) and content == Role.SIGNAL and column.profile.raw and not says(name, names.MOTION):
        return Verdict(Role.EMG, "its name says so")
    if says(name, f"{names.TIME}|t|x") and names.counts_samples(f"{name} {unit}") and content != Role.SIGNAL:
        return Verdict(Role.COUNTER, "its unit is samples, so it tells no time")
    if says(name, names.TIME) or unit in ("s", "ms", "us", "µs") or (content == Role.COUNTER and says(name, "t|ms")):
        return Verdict(Role.TIME, "its name says so")
    if re.fullmatch(names.LINE, name, re.I) and column.profile.low in (0, 1) and column.profile.high in (0, 1):
        return Verdict(Role.DIGITAL, "it is named as a digital line, and is only ever 0 or 1")
    if says(name, names.TALLY):
        return Verdict(Role.COUNTER, "its name says so")
    if says(name, names.LABEL):
        return Verdict(Role.LABEL, "its name says so")
    if says(name, names.MOTION) or (is_axis and not says_emg(name)):
        return Verdict(Role.OTHER, "its name is that of a motion sensor or an axis")
    if says_emg(name) and (content == Role.SIGNAL or not says(name, f"{names.OTHER}|{names.COUNTER}")):
        return Verdict(Role.EMG, "its name says so")
    if says(name, names.OTHER) or (names.RATE.fullmatch(name) and column.profile.constant):
        return Verdict(Role.OTHER, "its name says so")
    muscle = content == Role.SIGNAL and says(name, "index") and says(name, names.MUSCLE)
    return Verdict(Role.COUNTER, "its name says so") if says(name, names.COUNTER) and not muscle else None


def judge(table: Table) -> dict[Column, tuple[Verdict, Verdict]]:
    """For each column, what it is taken for and what its content alone suggests."""
    contents = {column: by_content(column) for column in table.columns}
    axes = names.axes([column.name for column in table.columns])
    verdicts = {c: _by_name(c, content.role, c.name in axes) or content for c, content in contents.items()}
    # A device's name counts for less than its content and a channel's own name: force plates go into "Analog EMG".
    devices = {column.group for column in verdicts}
    if any(verdict.role == Role.EMG and c.profile.raw for c, verdict in verdicts.items()):
        devices = {c.group for c, verdict in verdicts.items() if verdict.role == Role.EMG or c.profile.raw}
    for column, verdict in verdicts.items():
        if verdict.role == Role.SIGNAL and says_emg(column.group) and column.group in devices:
            verdicts[column] = Verdict(Role.EMG, f"it belongs to {column.group}")
    live = [c for c, verdict in verdicts.items() if verdict.role == Role.SIGNAL and not c.profile.constant]
    inputs = {names.series(column.name) for column in live}
    for column, verdict in verdicts.items():
        stray = verdict.role == Role.SIGNAL and column.name and column.profile.constant
        if stray and inputs and None not in inputs and names.series(column.name) not in inputs:
            verdicts[column] = Verdict(Role.OTHER, "it is constant, and not numbered as the signals are")
        # Among signals of a few counts, 0 and 1 are a quiet channel.
        elif verdict.role == Role.DIGITAL and column.profile.high == 1 and _is_quiet_channel(column, live):
            verdicts[column] = Verdict(Role.SIGNAL, "it is a quiet channel among its like")
    return {column: (verdicts[column], contents[column]) for column in table.columns}


def _is_quiet_channel(column: Column, live: Sequence[Column]) -> bool:
    coarse = [c for c in live if c.profile.held > 0.2 and c.profile.step < 2 and c.profile.low.is_integer()]
    return any(c.profile.raw and names.series(c.name) == names.series(column.name) for c in coarse) and not column.name


def find_columns(table: Table, wanted: int | str, key: str) -> list[Column]:
    """By name, by group, by number from 0 or from the end, or by a span such as 1-8."""
    text = str(wanted).strip().casefold()
    for part in ("name", "group") if isinstance(wanted, str) else ():
        if found := [column for column in table.columns if getattr(column, part).casefold() == text]:
            return found
    by_index = {column.index: column for column in table.columns}
    if span := re.fullmatch(r"(-?\d{1,5})(?:-(\d{1,5}))?", text):
        start = int(span[1]) + (max(by_index) + 1) * span[1].startswith("-")
        indices = range(start, int(span[2] or start) + 1)
        if indices and all(index in by_index for index in indices):
            return [by_index[index] for index in indices]
    raise EmgtlError(f"{table.path} has no column {wanted}. Choose {key}= among: {listed(table.columns, True)}.")


def find_targets(table: Table, wanted: int | str) -> list[Column]:
    """As `find_columns`. A name may also leave out the unit that follows it, as force does of Force (N)."""
    bare = [c for c in table.columns if _BEFORE_UNIT.sub("", c.name).casefold() == str(wanted).casefold()]
    exact = any(column.name.casefold() == str(wanted).casefold() for column in table.columns)
    return bare if isinstance(wanted, str) and len(bare) == 1 and not exact else find_columns(table, wanted, "targets")


def _targets(table: Table, options: ReadOptions) -> list[Column]:
    found = [column for wanted in options.targets or () for column in find_targets(table, wanted)]
    if len(set(found)) < len(found):
        raise EmgtlError(f"targets= names a column of {table.path} twice. Name each once.")
    if found and len(found) == len(table.columns):
        raise EmgtlError(f"targets= names every column of {table.path}, and leaves no EMG. Name fewer.")
    return found


def choose_columns(table: Table, options: ReadOptions, expected: int | None) -> Chosen:
    """The EMG and the label column, or a refusal if either is in doubt.

    `expected` is the number of channels, if the caller knows it.
    """
    targets = _targets(table, options)
    verdicts = {column: verdict for column, verdict in judge(table).items() if column not in targets}
    roles = {column: verdict.role for column, (verdict, _) in verdicts.items()}
    given = [column for wanted in options.channels or () for column in find_columns(table, wanted, "channels")]
    if len(set(given)) < len(given):
        raise EmgtlError(f"channels= names a column of {table.path} twice. Name each once.")
    label = _label(table, {c: role for c, role in roles.items() if c not in given}, options, expected, bool(given))
    if label in given:
        raise EmgtlError(f"{label} of {table.path} is in both channels= and label_column=. Take it out of one.")
    if both := [column for column in targets if column in given or column is label]:
        key = "label_column" if both[0] is label else "channels"
        raise EmgtlError(f"{both[0]} of {table.path} is in both targets= and {key}=. Take it out of one.")
    free = {column: role for column, role in roles.items() if column is not label}
    named = [column for column, role in free.items() if role == Role.EMG]
    channels = given or named or _unnamed_channels(table, free, expected)
    if not given and len(channels) != expected:
        no_signal = (Role.TIME, Role.COUNTER, Role.DIGITAL)
        looks = {c: content.why for c, (_, content) in verdicts.items() if content.role in no_signal and c in named}
        doubts.check_names(table, channels, looks)
        doubts.check_lengths(table, channels)
        doubts.check_alike(table, channels, by_name=bool(named))
        if not named:
            doubts.check_constants(table, channels)
            doubts.check_gravity(table, channels)
        signals = [c for c in free if c not in channels and verdicts[c][1].role == Role.SIGNAL and not c.kind]
        doubts.check_left_out(table, channels, [c for c in signals if _is_weakly_named(c, free[c], channels)])
        sensors = [c for c in signals if names.says(c.name, names.SENSOR) and not names.says(c.name, names.MOTION)]
        doubts.check_other_sensors(table, channels, sensors)
    return Chosen(channels, label, roles, targets)


def _is_weakly_named(column: Column, role: Role, channels: Sequence[Column]) -> bool:
    """Whether nothing firm says that it is no EMG. Lying outside a matrix or a device called EMG is firm."""
    groups = [channel.group for channel in channels if says_emg(channel.group)]
    if (len(groups) > len(set(groups)) and column.group not in groups) or any(channel.kind for channel in channels):
        return False
    vague = says(column.name, f"{names.VAGUE}|{names.UNUSED}") and not re.search(r"[\[(](?!.?v)", column.name, re.I)
    return role == Role.SIGNAL or (vague and not says(column.name, "(acc|mag)?[xyz]"))


def _unnamed_channels(table: Table, free: Mapping[Column, Role], expected: int | None) -> list[Column]:
    """Where no name says EMG: the signals, with any channel among them that is nearly dead."""
    signals = [column for column, role in free.items() if role == Role.SIGNAL and _is_numeric(column)]
    if not signals:
        raise EmgtlError(f"{table.path} has no column like EMG. Choose channels= among: {listed(table.columns, True)}.")
    still = [column for column, role in free.items() if role in (Role.STEPS, Role.DIGITAL) and _is_numeric(column)]
    inputs = {names.series(column.name) for column in signals} - {None}
    inner = [column for column in still if not column.name and signals[0].index < column.index < signals[-1].index]
    stuck = [*inner, *(column for column in still if names.series(column.name) in inputs)]
    if expected == len(signals) + len(still):
        stuck = still
    elif expected == len(signals):
        stuck = []
    elif lines := [column for column in stuck if column.profile.two_levels and column.profile.low == 0]:
        why = "has only two values, as a digital line has, but lies among the signals"
        raise doubts.in_doubt(table, lines, why, [column for column in (*signals, *stuck) if column not in lines])
    return sorted([*signals, *stuck], key=lambda column: column.index)


def _is_numeric(column: Column) -> bool:
    return column.texts is None or bool(np.isfinite(column.values).mean() > 0.5)


def _label(
    table: Table, roles: dict[Column, Role], options: ReadOptions, expected: int | None, chosen: bool
) -> Column | None:
    if options.label_column is not None:
        absent = options.without_labels or options.label_column in table.events
        return None if absent else find_columns(table, options.label_column, "label_column")[0]
    signals = [column for column, role in roles.items() if role == Role.SIGNAL]
    named = [column for column, role in roles.items() if role == Role.LABEL]
    if not named and (table.events or "gesture" in table.facts):
        return None
    # A channel that comes loose also stays put for long, but a label column is at the table's edge.
    steps = [
        column
        for column, role in roles.items()
        if role == Role.STEPS
        and (column.name or not signals or not signals[0].index < column.index < signals[-1].index)
    ]
    found = [c for c in named if c.name.lower() == "restimulus"] or named or steps
    if len(found) > 1:
        every = sorted({*found, *steps}, key=lambda column: column.index)
        raise EmgtlError(
            f"{table.path} has several columns like labels: {listed(every, True)}. "
            "Name one with label_column=, or say label_column=none."
        )
    if found and found[0].texts is None and found[0].profile.count > 100 and found[0].profile.held < 0.5:
        raise EmgtlError(
            f"In {table.path}, {found[0]} is named as labels, but changes with most samples. If it is a signal, say "
            "label_column=none. If the rows were shuffled, they are no recording any more."
        )
    if found:
        return found[0]
    # A file of one gesture has a constant label, which looks like a dead channel. Devices have even counts.
    last = signals[-1] if signals and signals[-1] is table.columns[-1] else None
    if last is None or last.name or np.min(last.values) != np.max(last.values):
        return None
    value = last.values[0]
    # Among other constant columns, it is one more unused input.
    unused = sum(column.profile.constant and column.profile.low == value for column in signals) >= doubts.FEWEST_UNUSED
    spare = chosen or (len(signals) == expected + 1 if expected else len(signals) > 1 and len(signals) % 2 == 1)
    return last if spare and not unused and value.is_integer() and 0 <= value < 1000 else None

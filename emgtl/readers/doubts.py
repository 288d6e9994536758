"""Stop where the columns taken for EMG may not be EMG, or where others may be."""

from collections.abc import Mapping, Sequence

import numpy as np

from emgtl.errors import EmgtlError
from emgtl.readers import names
from emgtl.readers._units import factor
from emgtl.readers.content import BLOCKS, SLOWEST_RAW, is_envelope, is_one_sided, profile, slow_share, why_not_emg
from emgtl.readers.table import Column, Table, listed

FEWEST_UNUSED = 4  # constant columns at the end of a table without names. Fewer may be bad electrodes
_MOST_COMPARED = 20_000  # samples
_FEWEST_SAMPLES = 100  # to judge a signal by


def channels_key(columns: Sequence[Column]) -> str:
    """The setting that chooses these columns."""
    indices = sorted(column.index for column in columns)
    if len(indices) > 1 and indices[-1] - indices[0] == len(indices) - 1:
        return f"channels={indices[0]}-{indices[-1]}"
    return f"channels=[{','.join(map(str, indices))}]"


def in_doubt(table: Table, doubtful: Sequence[Column], why: str, others: Sequence[Column]) -> EmgtlError:
    """The refusal, with the key for either answer."""
    without = f"{channels_key(others)} to leave that out, or " if others else ""
    return EmgtlError(
        f"In {table.path}, the content of {listed(doubtful, True)} {why}. Set {without}"
        f"{channels_key([*others, *doubtful])} to take it for EMG. `emgtl inspect` draws the columns."
    )


def _live(columns: Sequence[Column]) -> list[Column]:
    return [column for column in columns if column.profile.count > _FEWEST_SAMPLES and not column.profile.constant]


def _is_envelope(column: Column) -> bool:
    return column.profile.low >= 0 and column.profile.slow_shares[0] > 0.3


def _like_steps(column: Column, others: Sequence[Column], within: float) -> bool:
    """Channels of one amplifier differ from sample to sample by like amounts, however they drift."""
    steps = [other.profile.step * factor(other.voltage, column.voltage) for other in others]
    return min(steps) / within <= column.profile.step <= max(steps) * within


def _like_units(a: Column, b: Column) -> bool:
    return a.unit == b.unit or bool(a.voltage and b.voltage)


def _between(column: Column, others: Sequence[Column]) -> bool:
    return min(other.index for other in others) < column.index < max(other.index for other in others)


def _in_series(column: Column, others: Sequence[Column]) -> bool:
    return (own := names.series(column.name)) is not None and any(names.series(c.name) == own for c in others)


def _shares_activity(column: Column, others: Sequence[Column]) -> bool:
    """An electrode that drifts still picks up the muscles and the noise that its neighbours do. A force does not."""
    length = min(_MOST_COMPARED, *(len(one.values) for one in (column, *others)))
    own, *rest = (np.nan_to_num(np.diff(one.values[:length])) for one in (column, *others))
    overlaps = [abs(own @ steps) / (np.linalg.norm(own) * np.linalg.norm(steps) or 1) for steps in rest]
    return bool(max(overlaps) > max(0.2, 6 / np.sqrt(length)))


def _came_loose(column: Column, others: Sequence[Column]) -> bool:
    """Whether it is like the others until it sticks for good."""
    before = profile(column.values[: np.flatnonzero(np.diff(column.values)).max(initial=0)])
    steps = [other.profile.step for other in others]
    alike = before.raw or all(map(_is_envelope, others))
    return alike and before.count > 50 and before.held < 0.5 and min(steps) / 30 < before.step < 30 * max(steps)


def _have_offsets(channels: Sequence[Column], column: Column) -> bool:
    """Without a high-pass, each electrode drifts about a level of its own, which is far larger than the EMG."""
    levels = np.array([one.profile.median for one in channels])
    scatter = np.median(np.abs(levels - np.median(levels)))
    return bool(
        scatter > 10 * np.median([one.profile.spread for one in channels]) and scatter > 5 * column.profile.spread
    )


def check_left_out(table: Table, channels: Sequence[Column], left: Sequence[Column]) -> None:
    """Refuse if one of the columns that were `left` out for a weak reason looks like the channels."""
    live = _live(channels)

    def resembles(column: Column) -> bool:
        own = column.profile
        raw = [c for c in live if c.profile.raw and own.raw and own.held < max(0.5, c.profile.held + 0.05)]
        envelopes = [c for c in live if _is_envelope(c) and _is_envelope(column)]
        alike = [c for c in raw or envelopes if c.rate == column.rate and _like_units(c, column)]
        # A spare input holds the amplifier's noise, which is like EMG but far weaker.
        within = 2 if names.says(column.name, names.UNUSED) else 20 if raw else 5
        return bool(alike) and _like_steps(column, alike, within)

    if doubtful := [column for column in _live(left) if resembles(column)]:
        raise in_doubt(table, doubtful, "looks like EMG, though the name does not say so", channels)


def check_lengths(table: Table, channels: Sequence[Column]) -> None:
    """A slower sensor has fewer samples, so its column ends early. Formats that state each rate are judged by those."""
    lengths = [np.flatnonzero(np.isfinite(column.values)).max(initial=0) for column in channels]
    short = [c for c, length in zip(channels, lengths, strict=True) if 0 < length < 0.8 * max(lengths) and not c.rate]
    if short:
        raise EmgtlError(
            f"In {table.path}, {listed(short, True)} ends early, as a slower sensor does. Leave that out with "
            f"{channels_key([column for column in channels if column not in short])}."
        )


def check_alike(table: Table, channels: Sequence[Column], by_name: bool) -> None:
    """Refuse if some of the channels are slower or coarser than the rest. `by_name`: their names say EMG."""
    live = _live(channels)
    if len(live) < 2:
        return
    fastest = np.min([column.profile.slow_shares for column in live], axis=0)
    least_held = min(column.profile.held for column in live)
    envelopes = [column for column in live if _is_envelope(column)]
    any_passes = not all(why_not_emg(column.profile, column.rate, by_name) for column in live)

    def is_odd(column: Column) -> bool:
        own = column.profile
        if names.says(column.name, names.ENVELOPE) and _is_envelope(column):
            return False
        # An envelope beside the raw signal is EMG too, and so is an electrode that drifts about its offset.
        if by_name and (own.rectified or (abs(own.median) > 3 * own.spread and not own.smooth)):
            return False
        if any_passes and why_not_emg(own, column.rate, by_name or _is_envelope(column)):
            return True
        enough = [own.count >= 6 * block for block in BLOCKS]
        slower = (np.array(own.slow_shares) > 0.8) & (fastest < 0.25) & enough
        # A quiet channel of a coarse converter repeats its values too, on both sides of zero.
        quiet = own.low < 0 <= own.high and own.high - own.low < 20 and own.low.is_integer()
        held = own.held > 0.7 and least_held < 0.1 and not (quiet or by_name)
        no_envelope = bool(envelopes) and own.slow_shares[0] > 0.5 and own.low < -0.2 * own.high
        return bool(slower.any()) or held or no_envelope

    odd = [column for column in live if is_odd(column)]
    sound = [column for column in live if column not in odd]
    if not odd or not sound or (by_name and len(odd) > len(sound) and set(odd) <= set(envelopes)):
        return

    def is_bad_electrode(column: Column) -> bool:
        own, alone = column.profile, len(odd) == 1
        if own.held > 0.7:
            return alone and (_between(column, sound) or _in_series(column, sound) or _came_loose(column, sound))
        if own.smooth and own.roughness < 0.01:
            return False
        if _shares_activity(column, sound) or (_have_offsets(live, column) and _like_steps(column, sound, 10)):
            return True
        among = by_name or _in_series(column, sound) or (not column.name and _between(column, sound))
        return (
            among and _like_steps(column, sound, 3 if by_name else 10) and (by_name or alone or own.roughness >= 0.01)
        )

    if not all(map(is_bad_electrode, odd)):
        rest = [column for column in channels if column not in odd]
        why = "changes far more slowly or seldom than the other signals, as a force or an accelerometer does"
        raise in_doubt(table, odd, why, [c for c in rest if c in sound or _between(c, sound)])
    table.warnings.append(
        f"{table.path}: {listed(odd)} drifts or sticks. If it is no EMG, leave it out with channels=."
    )


def check_constants(table: Table, channels: Sequence[Column]) -> None:
    """A dead input rests at zero or at a limit of its converter. Another whole number may be a code or a setting."""
    live = [column for column in channels if not column.profile.constant]

    def is_code(column: Column) -> bool:
        value = column.profile.low
        at_limit = value >= 127 and any(np.log2(value + more).is_integer() for more in (0, 1))
        return value >= 1 and value.is_integer() and not at_limit

    outside = [c for c in channels if live and c not in live and not _between(c, live) and not _in_series(c, live)]
    unused = [column for column in outside if column.index > live[-1].index and not column.name]
    if len(unused) >= FEWEST_UNUSED:
        outside = [column for column in outside if column not in unused]
    if codes := [column for column in outside if is_code(column)]:
        why = "is one whole number throughout, so it may be a label (label_column=) or a dead channel"
        raise in_doubt(table, codes, why, [column for column in channels if column not in codes])


def check_gravity(table: Table, channels: Sequence[Column]) -> None:
    """An accelerometer at rest shows only noise, as a resting muscle does. But its three axes add up to gravity."""
    live = _live(channels)
    for at in range(len(live) - 2):
        axes = live[at : at + 3]
        levels, spread = [c.profile.median for c in axes], max(c.profile.spread for c in axes)
        for gravity in (1, 9.81):
            steady = abs(np.linalg.norm(levels) / gravity - 1) < 0.04 and spread < 0.1 * gravity
            # The offsets of an amplifier's channels are either alike, or scattered in all of them.
            others = np.array([c.profile.median for c in live if abs(c.index - axes[1].index) > 3])
            centred = not len(others) or np.median(np.abs(others - np.median(others))) < 0.02 * gravity
            if steady and centred and np.ptp(levels) > 0.3 * gravity and _are_alike(axes):
                why = "adds up to gravity, as the axes of an accelerometer do"
                raise in_doubt(table, axes, why, [column for column in channels if column not in axes])


def _are_alike(axes: Sequence[Column]) -> bool:
    """In their noise, which in envelopes would grow with the level."""
    steps = [column.profile.step for column in axes]
    return max(steps) < 2 * min(steps) and all(column.profile.raw for column in axes)


class UnlikeEmgError(EmgtlError):
    """None of a file's `count` channels passes the test of EMG."""

    def __init__(self, message: str, count: int = 0) -> None:
        super().__init__(message)
        self.count = count


def check_speed(table: Table, channels: Sequence[Column], rate: float | None, rate_given: bool = False) -> None:
    """Refuse channels that fail the test of EMG, whatever their names. A rate that the user gave is never too low."""
    named = any(names.says_emg(f"{column.name} {column.group} {column.kind}") for column in channels)
    judged_at = channels[0].rate or (None if rate_given and (rate or 0) < SLOWEST_RAW else rate)
    live = [column for column in channels if np.nanmin(column.values) < np.nanmax(column.values)]
    if live and all(why_not_emg(column.profile, judged_at, named) for column in live):
        raise UnlikeEmgError(
            f"{table.path} has no column like EMG: {listed(live[:1])} "
            f"{why_not_emg(live[0].profile, judged_at, named)}. If there is one, choose channels= among: "
            f"{listed(table.columns, True)}. `emgtl inspect` draws the columns.",
            len(channels),
        )
    if not named and live and all(c.profile.count > _FEWEST_SAMPLES and is_one_sided(c.profile) for c in live):
        table.warnings.append(f"{table.path} swings to one side only, unlike EMG. Look at it with `emgtl inspect`.")
    block = round(rate / 10) if rate else 200
    if not live or block < 5 or any(c.profile.raw or c.profile.count < 6 * block for c in live):
        return
    if not all(slow_share(column.values[np.isfinite(column.values)], block) > 0.7 for column in live):
        return
    # An envelope follows the effort, so it is sometimes far above its lowest value. Skin conductance is not.
    if any(0 <= 1.5 * column.profile.low < column.profile.high for column in live):
        if not named:
            table.notes.append("The signal is slow and never negative, so it is taken for an envelope of EMG.")
    elif not (named and any(column.profile.bursts or is_envelope(column.profile.excerpts[:, None]) for column in live)):
        table.warnings.append(f"{table.path} is mostly slow drift. If it is EMG, filter it with preprocess.band_pass.")


def check_other_sensors(table: Table, channels: Sequence[Column], others: Sequence[Column]) -> None:
    """Refuse if an input that is named as another sensor holds a muscle's bursts, as a borrowed ECG amplifier does."""
    raw = [column for column in _live(channels) if column.profile.raw]

    def is_muscle(column: Column) -> bool:
        alike = [c for c in raw if c.rate == column.rate and _like_units(c, column)]
        own = column.profile
        fast = own.raw and own.bursts and own.slow_shares[0] < 0.3 and own.held < 0.5
        return bool(alike) and fast and _like_steps(column, alike, 3) and not why_not_emg(own, column.rate, False)

    if muscles := [column for column in _live(others) if is_muscle(column)]:
        raise in_doubt(table, muscles, "looks like EMG, though the name says otherwise", channels)


def check_names(table: Table, channels: Sequence[Column], looks: Mapping[Column, str]) -> None:
    """Refuse channels whose content is a clock, a counter or a digital line. `looks` has those, with the reason."""
    if wrong := [column for column in channels if column in looks]:
        others = [column for column in channels if column not in looks]
        raise in_doubt(table, wrong, f"is unlike EMG, in spite of the name: {looks[wrong[0]]}", others)

"""Matrices with a trial a row. Such rows pass for channels, but they were not recorded together."""

from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from emgtl.errors import EmgtlError
from emgtl.readers.table import Column, Table

_SHORTEST_PADDING = 3  # samples


def filled_lengths(rows: np.ndarray) -> np.ndarray:
    """Each row's length without the zeros or NaNs that pad it. Where zeros are common, they are samples."""
    filled = np.nan_to_num(rows) != 0
    lengths = rows.shape[1] - filled[:, ::-1].argmax(1)
    within = filled[np.arange(rows.shape[1]) < lengths[:, None]]
    is_padded = lengths.min() <= rows.shape[1] - _SHORTEST_PADDING and within.mean() > 0.99
    return lengths if is_padded else np.full(len(rows), rows.shape[1])


def are_stamps(rows: np.ndarray) -> bool:
    """Whether time runs along every row."""
    steps = np.diff(rows[:, : filled_lengths(rows).min()])
    return bool(steps.size and (steps >= 0).mean() > 0.99 and (steps > 0).any(1).all())


def matrices(columns: Sequence[Column]) -> dict[str, list[Column]]:
    """The columns of each variable that has several."""
    found = defaultdict(list)
    for column in columns:
        found[column.group].append(column)
    return {name: own for name, own in found.items() if len(own) > 1}


def check_recorded_together(table: Table, signals: Sequence[Column], clocks: Sequence[Column]) -> None:
    """Refuse a matrix whose supposed channels mostly end at different places, or have different time stamps."""
    for name, own in matrices(signals).items():
        ends = set(filled_lengths(np.stack([column.values for column in own])))
        stamps = {c.values.tobytes() for times in matrices(clocks).values() if len(times) == len(own) for c in times}
        if max(len(ends), len(stamps)) > max(2, len(own) / 3):
            sign = "has time stamps of its own" if len(stamps) > 2 else "is padded from a place of its own"
            raise EmgtlError(
                f"In {table.path}, each of the {len(own)} signals in {name or 'the array'} {sign}, so a row may be a "
                "trial, not a channel. Set layout=windows if a row is a trial, layout=channels if it is a channel, or "
                "layout=samples if it is a sample."
            )

"""Windows that a user gives as arrays, in the form that the windows of a data set have."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from emgtl.datasets.base import end_to_end
from emgtl.datasets.corpus import MIXED, Corpus, Recording, Targets, digest_samples
from emgtl.errors import InputError
from emgtl.features.windows import Windows

NAME = "arrays"  # of a corpus that was made here
META_COLUMNS = ("subject", "session", "repetition")


def checked_windows(X: ArrayLike) -> np.ndarray:
    """X as float32, windows × channels × samples."""
    try:
        windows = np.asarray(X, dtype=np.float32)
    except (TypeError, ValueError) as error:
        raise InputError(f"X must be an array of numbers, windows × channels × samples: {error}") from None
    if windows.ndim != 3 or not windows.size:
        raise InputError(f"X must be raw windows × channels × samples, but its shape is {windows.shape}.")
    if not (finite := np.isfinite(windows).all((1, 2))).all():
        raise InputError(f"Window {finite.argmin()} of X has NaN or infinite samples. Fix or drop it.")
    return windows


def one_a_window(values: ArrayLike, name: str, count: int) -> np.ndarray:
    if (column := np.asarray(values)).shape != (count,):
        raise InputError(f"{name} must have one value for each of the {count} windows; its shape is {column.shape}.")
    if np.any(column != column) or (column.dtype == object and any(value is None for value in column)):
        raise InputError(f"{name} has missing values. Fill them in, or drop those windows.")
    return column


def meta_codes(meta: Any, count: int) -> np.ndarray:
    """Windows × 3: each window's subject, session and repetition as numbers from 0. An absent column is all 0."""
    codes = np.zeros((count, len(META_COLUMNS)), dtype=np.int64)
    if meta is None:
        return codes
    if not hasattr(meta, "keys") or not any(name in meta for name in META_COLUMNS):
        raise InputError("meta must be a table or a dict with a column subject, session or repetition.")
    for place, name in enumerate(META_COLUMNS):
        if name in meta:
            codes[:, place] = np.unique(one_a_window(meta[name], f"meta['{name}']", count), return_inverse=True)[1]
    # Repetitions count on through the sessions, also where the user's start again in each.
    codes[:, 2] = np.unique(codes[:, 1:], axis=0, return_inverse=True)[1].ravel()
    return codes


def as_windows(
    windows: np.ndarray,
    labels: np.ndarray | None,
    meta: Any,
    *,
    classes: Sequence[str],
    rate: float,
    ring: bool,
    targets: Targets | None = None,
) -> Windows:
    """Make one recording of the windows that share a subject, a repetition and a label, in the order given.

    `windows` is windows × channels × samples. `labels` holds places in `classes`, or is None if there are none.
    The values of a regression's `targets` have a row for each window.
    """
    count, _, size = windows.shape
    keys = np.column_stack([meta_codes(meta, count), np.full(count, MIXED) if labels is None else labels])
    groups, group, counts = np.unique(keys, axis=0, return_inverse=True, return_counts=True)
    signal, window = end_to_end(windows[order := np.argsort(group.ravel(), kind="stable")])
    if targets and targets.values is not None:
        targets = targets._replace(values=np.repeat(targets.values[order], size, axis=0))
    recordings, start = [], 0
    for (subject, session, repetition, gesture), length in zip(groups.tolist(), (counts * size).tolist(), strict=True):
        digest = digest_samples(signal[start : start + length])
        recordings.append(Recording(subject, repetition, gesture, start, length, digest, "X", session))
        start += length
    corpus = Corpus(NAME, rate, tuple(classes), signal, tuple(recordings), ring=ring, ready_cut=size, targets=targets)
    return Windows(corpus, recordings, window)

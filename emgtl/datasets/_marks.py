"""Telling by content that a model has seen a person's recordings, however they were cut, named or ordered.

A mark is the hash of a few consecutive samples. A model keeps some for each person, and no signal.
"""

from base64 import b64decode, b64encode
from collections.abc import Iterable, Sequence
from itertools import groupby
from math import ceil

import numpy as np

from emgtl.datasets.corpus import Corpus, Recording

_A_SUBJECT = 256
# A mark spans this many steps from one sample to the next, over all channels. Flat signals are alike by chance, so
# most of those steps must be changes.
_STEPS, _FEWEST_CHANGES = 32, 20
_ODD = np.uint64(0x9E3779B97F4A7C15)


def _span(channels: int) -> int:
    return 1 + max(3, ceil(_STEPS / channels))


def _hashes(samples: np.ndarray, every: int = 1) -> np.ndarray:
    """Of the stretches of samples × channels that begin `every` samples apart, but for those that hardly change."""
    span = _span(samples.shape[1])
    if (count := len(samples) - span + 1) < 1:
        return np.empty(0, dtype=np.uint64)
    bits = (samples.astype(np.float32, order="C") + np.float32(0)).view(np.uint32)  # the sum makes -0 into 0
    rows = bits.astype(np.uint64) @ np.cumprod(np.full(bits.shape[1], _ODD))
    rows ^= rows >> np.uint64(31)
    hashes = np.zeros(count, dtype=np.uint64)
    for at in range(span):
        hashes = hashes * _ODD + rows[at : at + count]
    changes = np.r_[0, np.cumsum((bits[1:] != bits[:-1]).sum(1))]
    return hashes[::every][(changes[span - 1 :] - changes[:count])[::every] >= _FEWEST_CHANGES]


def marks_of(corpus: Corpus, recordings: Iterable[Recording]) -> np.ndarray:
    """Marks from evenly spread places in each subject's recordings."""
    span, grid, found = _span(corpus.channels), corpus.ready_cut or 1, [np.empty(0, dtype=np.uint64)]
    for _, group in groupby(sorted(r for r in recordings if r.length >= span), key=lambda r: r.subject):
        own = list(group)
        places, shares = np.divmod((np.arange(_A_SUBJECT) + 0.5) * len(own) / _A_SUBJECT, 1)
        starts, lengths = np.array([(r.start, r.length) for r in own])[places.astype(int)].T
        rows = starts + (shares * (lengths - span)).astype(int) // grid * grid
        found.append(_hashes(corpus.signal[(rows[:, None] + np.arange(span)).ravel()], every=span))
    return np.unique(np.concatenate(found))


def has_marks(signals: Sequence[np.ndarray], marks: np.ndarray) -> bool:
    """Whether any of these samples × channels holds one of the sorted `marks`."""
    for signal in signals if len(marks) else ():
        hashes = _hashes(signal)
        if (marks[np.searchsorted(marks, hashes) % len(marks)] == hashes).any():
            return True
    return False


def as_text(marks: np.ndarray) -> str:
    return b64encode(marks.astype("<u8").tobytes()).decode()


def from_text(text: str) -> np.ndarray:
    return np.frombuffer(b64decode(text), "<u8")

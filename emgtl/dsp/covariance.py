"""The logarithm of the channels' covariance in each of several frequency bands.

These are log-Euclidean tangent vectors at the identity (Arsigny et al., 2007; Barachant et al., 2012).
"""

from collections.abc import Iterator
from functools import cache, lru_cache
from itertools import pairwise

import numpy as np

from emgtl._native import _covariance as native
from emgtl.dsp.filters import _butterworth_band

_SPAN_HZ = (20.0, 480.0)  # at _FULL_RATE_HZ and above; below it both ends shrink with the rate
_FULL_RATE_HZ = 1000.0
_BAND_HZ = 92.0
_FILTER_ORDER = 2
EIGENVALUE_FLOOR = 1e-4  # of their mean, so that a dead channel has a logarithm at any scale of signal
ALL_FLAT = 1e-30
_STATES = 2 * _FILTER_ORDER
_LONGEST_BLOCK, _SAMPLES_AT_ONCE = 25, 100_000  # the fastest in NumPy


def band_edges(rate: float, bands: int | None = None) -> np.ndarray:
    """Bands of equal width: by default five over 20-480 Hz at 1 kHz, and two over 4-96 Hz at 200 Hz."""
    low, high = np.array(_SPAN_HZ) * min(1.0, rate / _FULL_RATE_HZ)
    return np.linspace(low, high, (bands or max(2, round((high - low) / _BAND_HZ))) + 1)


@cache
def band_filters(rate: float, bands: int) -> list[np.ndarray]:
    return [_butterworth_band(_FILTER_ORDER, band, rate) for band in pairwise(band_edges(rate, bands))]


@lru_cache(maxsize=16)
def _block_responses(rate: float, bands: int, length: int) -> np.ndarray:
    """For each band, the matrix from a block of samples and the state before it to its output and the state after."""
    sections = np.array(band_filters(rate, bands))[..., None]
    unit = np.tile(np.eye(length + _STATES), (bands, 1, 1))  # each column follows one input that is 1
    for at in range(length):
        for place in range(_FILTER_ORDER):
            (b0, b1, b2, _, a1, a2), first = sections[:, place].swapaxes(0, 1), length + 2 * place
            given = unit[:, at].copy()
            unit[:, at] = output = b0 * given + unit[:, first]
            unit[:, first] = b1 * given - a1 * output + unit[:, first + 1]
            unit[:, first + 1] = b2 * given - a2 * output
    return unit.swapaxes(1, 2).copy()


def filter_bank(windows: np.ndarray, rate: float, bands: int) -> np.ndarray:
    """Windows × channels × samples to windows × bands × channels × samples, by causal filters.

    Each window is filtered by itself, so it has the same features in a study, live, and in other programs.
    """
    return np.stack([banded.copy() for banded in _each_band(windows, rate, bands)], axis=1)


def _each_band(windows: np.ndarray, rate: float, bands: int) -> Iterator[np.ndarray]:
    """The filtered windows of each band in turn. They share their memory, which so stays in the processor's cache.

    Filtering from rest is a matrix product. By blocks it takes a fraction of the work, since four numbers carry all of
    a block's past.
    """
    count, channels, size = windows.shape
    blocks = -(-size // _LONGEST_BLOCK)
    length, rows = -(-size // blocks), count * channels
    signal = np.zeros((count, channels, blocks * length))
    np.subtract(windows, windows[..., :1], out=signal[..., :size], dtype=np.float64)  # a flat channel is then 0
    inputs = np.zeros((rows * blocks, length + _STATES))
    by_block, centre = inputs.reshape(rows, blocks, length + _STATES), signal.sum(-1).reshape(rows, 1, 1) / size
    np.subtract(signal.reshape(rows, blocks, length), centre, out=by_block[..., :length])  # or an offset would ring
    responses = _block_responses(rate, bands, length)
    states = (inputs[:, :length] @ np.hstack([*responses[:, :length, length:]])).reshape(rows, blocks, bands, _STATES)
    states = states.transpose(1, 2, 0, 3).copy()
    for block in range(1, blocks - 1):
        states[block] += states[block - 1] @ responses[:, length:, length:]
    for band, response in enumerate(responses):
        by_block[:, 1:, length:] = states[:-1, band].swapaxes(0, 1)
        np.matmul(inputs, response[:, :length], out=signal.reshape(rows * blocks, length))
        yield signal[..., :size]


def triangle(channels: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Rows, columns, and weights under which distances equal those between the whole matrices."""
    rows, columns = np.triu_indices(channels)
    return rows, columns, np.where(rows == columns, 1, np.sqrt(2))


def on_diagonal(channels: int, features: int) -> np.ndarray:
    """For each feature, whether it is the log power of one channel."""
    rows, columns = np.triu_indices(channels)
    return np.tile(rows == columns, features // len(rows))


def log_covariances(windows: np.ndarray, rate: float, bands: int, neighbours: float = 0.0) -> np.ndarray:
    """For each window, band after band, the upper triangle of the covariance's matrix logarithm.

    `windows` is windows × channels × samples. `neighbours` is their weight in a spatial Laplacian round the ring.
    """
    if native.is_available():
        return _kernel(*windows.shape[1:], rate, bands, neighbours)(windows)
    return _in_numpy(windows, rate, bands, neighbours)


@lru_cache(maxsize=16)
def _kernel(channels: int, size: int, rate: float, bands: int, neighbours: float) -> native.Kernel:
    return native.Kernel(channels, size, np.array(band_filters(rate, bands)), neighbours, EIGENVALUE_FLOOR, ALL_FLAT)


def _in_numpy(windows: np.ndarray, rate: float, bands: int, neighbours: float) -> np.ndarray:
    count, channels, size = windows.shape
    rows, columns, weights = triangle(channels)
    same = np.eye(channels)
    laplacian = same - neighbours * (np.roll(same, 1, axis=0) + np.roll(same, -1, axis=0))
    features, at_once = np.empty((count, bands, len(rows))), max(1, _SAMPLES_AT_ONCE // (channels * size))
    for start in range(0, count, at_once):
        part = windows[start : start + at_once]
        sums = np.stack([banded @ banded.swapaxes(1, 2) for banded in _each_band(part, rate, bands)], axis=1)
        values, vectors = np.linalg.eigh(laplacian @ sums @ laplacian if neighbours else sums)
        values = values.clip(min=0) / size
        values += EIGENVALUE_FLOOR * values.mean(-1, keepdims=True) + ALL_FLAT
        logarithm = (vectors * np.log(values)[..., None, :]) @ vectors.swapaxes(-1, -2)
        features[start : start + at_once] = logarithm[..., rows, columns] * weights
    return features.reshape(count, bands * len(rows))


def feature_orders(channel_orders: np.ndarray, bands: int) -> np.ndarray:
    """How the features move when the channels are put in each of these orders."""
    return _feature_orders(channel_orders.astype(np.int64).tobytes(), channel_orders.shape[1], bands).copy()


@lru_cache(maxsize=8)
def _feature_orders(content: bytes, channels: int, bands: int) -> np.ndarray:
    channel_orders = np.frombuffer(content, dtype=np.int64).reshape(-1, channels)
    rows, columns = np.triu_indices(channels)
    place = np.zeros((channels, channels), dtype=np.int64)
    place[rows, columns] = place[columns, rows] = np.arange(len(rows))
    within_band = place[channel_orders[:, rows], channel_orders[:, columns]]
    return np.concatenate([within_band + band * len(rows) for band in range(bands)], axis=1)

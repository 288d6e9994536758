"""The logarithm of the channels' covariance in each of several frequency bands.

These are log-Euclidean tangent vectors at the identity (Arsigny et al., 2007; Barachant et al., 2012).
"""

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
_LONGEST_BLOCK, _SAMPLES_AT_ONCE = 40, 40_000  # the fastest in NumPy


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
    count, channels, size = windows.shape
    blocks = -(-size // _LONGEST_BLOCK)
    length = -(-size // blocks)
    centred = np.zeros((count, channels, blocks * length))
    np.subtract(windows, windows[..., :1], out=centred[..., :size], dtype=np.float64)  # a flat channel is then 0
    centred[..., :size] -= centred.sum(-1, keepdims=True) / size  # or an offset would ring through the window
    # Filtering from rest is a matrix product. By blocks it takes a fraction of the work, since four numbers carry all
    # of a block's past.
    responses = _block_responses(rate, bands, length)
    inputs = np.zeros((count * channels, blocks, length + _STATES))
    inputs[..., :length] = centred.reshape(-1, blocks, length)
    banded = np.empty((bands, len(inputs) * blocks, length))
    for response, output in zip(responses, banded, strict=True):
        for block in range(1, blocks):
            inputs[:, block, length:] = inputs[:, block - 1] @ response[:, length:]
        np.matmul(inputs.reshape(len(output), -1), response[:, :length], out=output)
    return banded.reshape(bands, count, channels, -1)[..., :size].swapaxes(0, 1)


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
        banded = filter_bank(windows[start : start + at_once], rate, bands)
        covariances = banded @ banded.swapaxes(-1, -2) / size
        values, vectors = np.linalg.eigh(laplacian @ covariances @ laplacian if neighbours else covariances)
        values = values.clip(min=0)
        values += EIGENVALUE_FLOOR * values.mean(-1, keepdims=True) + ALL_FLAT
        logarithm = (vectors * np.log(values)[..., None, :]) @ vectors.swapaxes(-1, -2)
        features[start : start + at_once] = logarithm[..., rows, columns] * weights
    return features.reshape(count, bands * len(rows))


def feature_orders(channel_orders: np.ndarray, bands: int) -> np.ndarray:
    """How the features move when the channels are put in each of these orders."""
    channels = channel_orders.shape[1]
    rows, columns = np.triu_indices(channels)
    place = np.zeros((channels, channels), dtype=np.int64)
    place[rows, columns] = place[columns, rows] = np.arange(len(rows))
    within_band = place[channel_orders[:, rows], channel_orders[:, columns]]
    return np.concatenate([within_band + band * len(rows) for band in range(bands)], axis=1)

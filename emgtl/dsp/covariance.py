"""The logarithm of the channels' covariance in each of several frequency bands.

These are log-Euclidean tangent vectors at the identity (Arsigny et al., 2007; Barachant et al., 2012).
"""

from functools import cache
from itertools import pairwise

import numpy as np

_SPAN_HZ = (20.0, 480.0)  # at _FULL_RATE_HZ and above; below it both ends shrink with the rate
_FULL_RATE_HZ = 1000.0
_BAND_HZ = 92.0
_FILTER_ORDER = 2
EIGENVALUE_FLOOR = 1e-4  # of their mean, so that a dead channel has a logarithm at any scale of signal
ALL_FLAT = 1e-30
_WINDOWS_AT_ONCE = 64


def band_edges(rate: float, bands: int | None = None) -> np.ndarray:
    """Bands of equal width: by default five over 20-480 Hz at 1 kHz, and two over 4-96 Hz at 200 Hz."""
    low, high = np.array(_SPAN_HZ) * min(1.0, rate / _FULL_RATE_HZ)
    return np.linspace(low, high, (bands or max(2, round((high - low) / _BAND_HZ))) + 1)


@cache
def band_filters(rate: float, bands: int) -> list[np.ndarray]:
    from scipy.signal import butter

    return [butter(_FILTER_ORDER, band, "band", fs=rate, output="sos") for band in pairwise(band_edges(rate, bands))]


def filter_bank(windows: np.ndarray, rate: float, bands: int) -> np.ndarray:
    """Windows × channels × samples to windows × bands × channels × samples, by causal filters.

    Each window is filtered by itself, so it has the same features in a study, live, and in other programs.
    """
    from scipy.signal import sosfilt

    centred = windows - windows.mean(-1, keepdims=True)  # or an offset would ring through the window
    return np.stack([sosfilt(sections, centred) for sections in band_filters(rate, bands)], axis=1)


def triangle(channels: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Rows, columns, and weights under which distances equal those between the whole matrices."""
    rows, columns = np.triu_indices(channels)
    return rows, columns, np.where(rows == columns, 1, np.sqrt(2))


def on_diagonal(channels: int, features: int) -> np.ndarray:
    """For each feature, whether it is the log power of one channel."""
    rows, columns = np.triu_indices(channels)
    return np.tile(rows == columns, features // len(rows))


def log_covariances(windows: np.ndarray, rate: float, bands: int) -> np.ndarray:
    """For each window, band after band, the upper triangle of the covariance's matrix logarithm."""
    rows, columns, weights = triangle(windows.shape[1])
    features = []
    for start in range(0, len(windows), _WINDOWS_AT_ONCE):
        banded = filter_bank(windows[start : start + _WINDOWS_AT_ONCE], rate, bands)
        values, vectors = np.linalg.eigh(banded @ banded.swapaxes(-1, -2) / windows.shape[2])
        values = values.clip(min=0)
        values += EIGENVALUE_FLOOR * values.mean(-1, keepdims=True) + ALL_FLAT
        logarithm = (vectors * np.log(values)[..., None, :]) @ vectors.swapaxes(-1, -2)
        features.append((logarithm[..., rows, columns] * weights).reshape(len(banded), -1))
    return np.concatenate(features)


def feature_orders(channel_orders: np.ndarray, bands: int) -> np.ndarray:
    """How the features move when the channels are put in each of these orders."""
    channels = channel_orders.shape[1]
    rows, columns = np.triu_indices(channels)
    place = np.zeros((channels, channels), dtype=np.int64)
    place[rows, columns] = place[columns, rows] = np.arange(len(rows))
    within_band = place[channel_orders[:, rows], channel_orders[:, columns]]
    return np.concatenate([within_band + band * len(rows) for band in range(bands)], axis=1)

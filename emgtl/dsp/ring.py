"""The geometry of electrodes that go evenly round an arm."""

from collections.abc import Iterable

import numpy as np

_DENSE_RING = 10  # channels; the neighbours of a sparser ring share less
_FEWEST_TO_TELL = 6  # channels; fewer are in the order of a ring by chance too often
_FAR_QUANTILE = 0.75  # every pair of neighbours must be more alike than this share of the other pairs


def orientations(channels: int, ring: bool) -> np.ndarray:
    """Every rotation and reflection as an order of the channels, a row each. The first leaves them as they are."""
    places = np.arange(channels)
    if not ring:
        return places[None]
    return np.vstack([places[:, None] + places, places[:, None] - places]) % channels


def _neighbour_weight(channels: int, strength: float) -> float:
    return strength * min(1, channels / _DENSE_RING)


def sharpen(signal: np.ndarray, strength: float) -> np.ndarray:
    """A spatial Laplacian along the first axis: xᵢ − s·(xᵢ₋₁ + xᵢ₊₁), with s smaller on a sparse ring."""
    share = _neighbour_weight(len(signal), strength)
    return signal - share * (np.roll(signal, 1, axis=0) + np.roll(signal, -1, axis=0))


def looks_like_a_ring(signals: Iterable[np.ndarray]) -> bool:
    """Whether each channel of these samples × channels is most like its two neighbours, the last and first included."""
    likeness = []
    for signal in signals:
        if signal.shape[1] >= _FEWEST_TO_TELL and len(signal) > 1 and np.ptp(signal, axis=0).all():
            likeness.append(np.abs(np.corrcoef(signal, rowvar=False)))
    if not likeness:
        return False
    mean, places = np.mean(likeness, axis=0), np.arange(len(likeness[0]))
    apart = np.minimum((places[:, None] - places) % len(places), (places - places[:, None]) % len(places))
    return bool(mean[apart == 1].min() > np.quantile(mean[apart > 1], _FAR_QUANTILE))

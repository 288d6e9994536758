"""The geometry of electrodes that go evenly round an arm."""

import numpy as np

_DENSE_RING = 10  # channels; the neighbours of a sparser ring share less


def orientations(channels: int, ring: bool) -> np.ndarray:
    """Every rotation and reflection as an order of the channels, a row each. The first leaves them as they are."""
    places = np.arange(channels)
    if not ring:
        return places[None]
    return np.stack([(way * places + turn) % channels for way in (1, -1) for turn in range(channels)])


def sharpen(signal: np.ndarray, strength: float) -> np.ndarray:
    """A spatial Laplacian along the first axis: xᵢ − s·(xᵢ₋₁ + xᵢ₊₁), with s smaller on a sparse ring."""
    share = strength * min(1, len(signal) / _DENSE_RING)
    return signal - share * (np.roll(signal, 1, axis=0) + np.roll(signal, -1, axis=0))

"""Several people's examples, each in a common orientation and about their own centre."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from emgtl.features.windows import Examples


class Frame(NamedTuple):
    """How one person's inputs are brought into line: reordered along their first axis, then standardised."""

    order: np.ndarray
    mean: np.ndarray
    deviation: np.ndarray


class Aligned(Examples):
    def __init__(self, examples: Examples, frames: Mapping[int, Frame]) -> None:
        vars(self).update({name: getattr(examples, name) for name in Examples._columns(examples)})
        self.one_scale = examples.one_scale
        self._examples = examples
        self._person = np.searchsorted(sorted(frames), examples.subjects)
        self._orders, means, deviations = map(np.stack, zip(*(frames[s] for s in sorted(frames)), strict=True))
        self._means, self._scales = means.astype(np.float32), (1 / deviations).astype(np.float32)

    def take(self, indices: np.ndarray) -> np.ndarray:
        inputs, person = self._examples.take(indices), self._person[indices]
        aligned, shape = np.empty_like(inputs), (-1, *[1] * (inputs.ndim - 2))
        for at in np.unique(person):
            rows = np.flatnonzero(person == at)
            centred = inputs[rows].take(self._orders[at], axis=1) - self._means[at].reshape(shape)
            aligned[rows] = centred * self._scales[at].reshape(shape)
        return aligned

    def moments(self) -> tuple[np.ndarray, np.ndarray]:
        """The frames have standardised already."""
        return np.zeros(self._orders.shape[1]), np.ones(self._orders.shape[1])

    def orders(self, channel_orders: np.ndarray) -> np.ndarray:
        return self._examples.orders(channel_orders)

"""A window's features in every orientation of a ring, at the cost of a few of them."""

import numpy as np


class RingProjection:
    """`features[orders] @ basis`, for the orders of `ring.orientations`.

    Over the rotations that product is a circular correlation, so it is one small product for each spatial frequency.
    """

    def __init__(self, orders: np.ndarray, basis: np.ndarray) -> None:
        turns = len(orders) // 2
        rounds = orders[:turns, np.unique(orders[:turns].min(0))]  # a column follows one feature round the ring
        self._rounds = np.stack([rounds, orders[turns][rounds]], axis=1)  # as it is, and mirrored
        frequencies = np.arange(turns // 2 + 1)
        angles = 2 * np.pi / turns * np.outer(frequencies, np.arange(turns))
        waves = np.stack([np.cos(angles), np.sin(angles)], axis=1).astype(np.float32)
        self._waves = waves.reshape(-1, turns)
        visits = (rounds == rounds[0]).sum(0, dtype=np.float32)  # a pair of opposite electrodes comes round twice
        spectrum = self._waves @ (basis[rounds] / visits[:, None]).reshape(turns, -1)
        self._basis = spectrum.reshape(len(frequencies), -1, basis.shape[1])
        twins = np.where(2 * frequencies % turns, 2, 1).astype(np.float32)  # each stands for its negative too
        back = (waves * twins[:, None, None] / np.float32(turns)).reshape(-1, turns).T
        self._back = np.stack([back, back[-np.arange(turns)]])  # the mirror image turns the other way

    @classmethod
    def of(cls, orders: np.ndarray, basis: np.ndarray) -> "RingProjection | None":
        """None unless these are a ring's orders."""
        if len(orders) < 2 or len(orders) % 2:
            return None
        probe, projection = np.cos(np.square(np.arange(len(basis)))).astype(np.float32), cls(orders, basis)
        expected = probe[orders] @ basis[:, -4:]
        return projection if np.abs(projection(probe)[:, -4:] - expected).max() < 1e-3 * expected.std() else None

    def __call__(self, features: np.ndarray) -> np.ndarray:
        """Features to orders × dimensions."""
        turns, _, rounds = self._rounds.shape
        spectrum = self._waves @ features.astype(np.float32)[self._rounds].reshape(turns, -1)
        cosines, sines = spectrum.reshape(-1, 2, 2, rounds).swapaxes(0, 1)  # each frequencies × mirror images × rounds
        products = np.block([[cosines, sines], [sines, -cosines]]) @ self._basis
        return (self._back @ products.reshape(-1, 2, products.shape[-1]).swapaxes(0, 1)).reshape(2 * turns, -1)

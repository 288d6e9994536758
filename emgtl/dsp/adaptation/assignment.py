"""Sharing holds among the gestures when all are at hand, under a prior in which similar gestures drift alike."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from emgtl.dsp.adaptation.holds import Hold
from emgtl.dsp.adaptation.search import Search

# These were chosen on the even-numbered subjects of each data set.
_HOLD_NOISE, _WINDOW_NOISE = 0.15, 2.0  # a hold's mean varies by the first plus the second over its windows
_EVIDENCE = 16.0  # a hold counts as this many independent numbers, however many features it has
_SCALE_PRIOR = 0.3  # the belief that a session varies as much as the model says counts as this many holds
_ALIKE = 0.85  # the share of a class's drift that it has in common with similar classes
_EXTRA_DRIFT = 0.3  # in every direction, in within-class variances
_OUTLIER = 4.0  # a hold whose misfit is this many times the usual one may be no gesture at all
_FIRST_ROUNDS, _ROUNDS = 2, 12  # for every placement, and for the most probable ones
_FINALISTS = 6
_SHARE_PRIOR = 4.0  # the gestures' shares are learnt from the holds; equal shares count as this many holds of each


class Assignment(NamedTuple):
    """The holds as explained with the armband in one placement."""

    placement: int
    shares: np.ndarray  # holds × classes: the probability of each. A row adds up to less than 1 if it may be none
    means: np.ndarray  # today's, classes × dimensions, in the search's basis
    score: float  # log probability, up to a constant


def assign(search: Search, holds: Sequence[Hold], labels: Sequence[int] | None = None) -> list[Assignment]:
    """The most probable placements, the best first. `labels` are places among the model's known classes."""
    solver = Solver(search, holds)
    given = None if labels is None else np.eye(search.means.shape[1], dtype=np.float32)[list(labels)]

    def ranked(placements: Sequence[int], rounds: int) -> list[Assignment]:
        found = (solver.solve(placement, given, rounds if given is None else 0) for placement in placements)
        return sorted(found, key=lambda assignment: -assignment.score)

    first = ranked(range(len(search.order)), _FIRST_ROUNDS)
    return ranked([assignment.placement for assignment in first[:_FINALISTS]], _ROUNDS)


def _kinship(means: np.ndarray) -> np.ndarray:
    """The correlation between the drifts of each two classes, which is higher the nearer their means are."""
    distances = np.square(means[:, None] - means).sum(2)
    usual = np.median(distances[distances > 0]) if distances.any() else 1
    return _ALIKE * np.exp(-distances / usual) + (1 - _ALIKE) * np.eye(len(means))


class Solver:
    """Gaussian-process regression of the drift over the classes, with soft labels."""

    def __init__(self, search: Search, holds: Sequence[Hold]) -> None:
        self.search, self.drift = search, search.drift + np.float32(_EXTRA_DRIFT)
        self.features = np.array([hold.mean for hold in holds], dtype=np.float32)
        self.noise = np.array([[_HOLD_NOISE + _WINDOW_NOISE / hold.windows] for hold in holds], dtype=np.float32)
        kinship = _kinship(search.means[0] / np.sqrt(1 + self.drift)) + search.shared
        self.root = np.linalg.cholesky(kinship).astype(np.float32)

    def solve(self, placement: int, shares: np.ndarray | None, rounds: int) -> Assignment:
        search = self.search
        means = search.means[search.fraction[placement]]
        errors = (self.features[:, search.orders[search.order[placement]]] @ search.basis)[:, None] - means
        shares = np.zeros(errors.shape[:2], dtype=np.float32) if shares is None else shares
        for _ in range(rounds):
            found = self._reassigned(errors, shares)
            shares = (shares + found) / 2 if shares.any() else found  # damped, or holds swap places in each round
        changes, _, flexibility = self._posterior(errors, shares)
        misfit = np.einsum("hk,hkd,hkd->", shares / self.noise, errors, errors - changes) / errors.shape[2]
        entropy = -(shares * np.log(shares + 1e-30)).sum()
        scale, outliers = (misfit + _SCALE_PRIOR) / (shares.sum() + _SCALE_PRIOR), len(shares) - shares.sum()
        fit = -_EVIDENCE / 2 * (len(shares) * np.log(scale) + flexibility + outliers * _OUTLIER)
        return Assignment(placement, shares, means + changes, float(fit + entropy - search.placement_cost[placement]))

    def _posterior(self, errors: np.ndarray, shares: np.ndarray) -> tuple[np.ndarray, np.ndarray, float]:
        """The mean and variance of each class's drift, and the log determinant that the evidence pays for them."""
        weights = shares / self.noise
        # All dimensions have the same kinship and weights, so one eigendecomposition serves them all.
        values, vectors = np.linalg.eigh(self.root.T * weights.sum(0) @ self.root)
        modes, gains = self.root @ vectors, 1 + values.clip(min=0)[:, None] * self.drift
        spread = self.drift / gains
        changes = modes @ (spread * (modes.T @ np.einsum("hk,hkd->kd", weights, errors)))
        return changes, np.square(modes) @ spread, float(np.log(gains).mean(1).sum())

    def _reassigned(self, errors: np.ndarray, shares: np.ndarray) -> np.ndarray:
        """Each hold is compared with the means that the other holds imply, so that it cannot confirm its own label."""
        changes, variances, _ = self._posterior(errors, shares)
        without = 1 / np.maximum(1 - (shares / self.noise)[..., None] * variances, 1e-3)
        spread = self.noise[..., None] + variances * without
        misfit = (np.square((errors - changes) * without) / spread).mean(2)
        usual = np.median(misfit.min(1)) + 1e-6
        logits = -_EVIDENCE / 2 * (misfit / usual + np.log(spread).mean(2))
        others = shares.sum(0) - shares + _SHARE_PRIOR
        logits += np.log(others / others.mean(1, keepdims=True))
        nothing = -_EVIDENCE / 2 * (_OUTLIER + np.log(self.noise + self.drift).mean(1, keepdims=True))
        logits = np.hstack([logits, nothing])
        odds = np.exp(logits - logits.max(1, keepdims=True))
        return odds[:, :-1] / odds.sum(1, keepdims=True)

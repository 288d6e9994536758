"""Labels for a new person's unlabelled windows, from what other people's gestures look like."""

from typing import NamedTuple

import numpy as np

from emgtl.dsp.alignment import Prior

# These were chosen on the even-numbered subjects of 3DC.
_RIDGE = 0.1  # of the mean variance
_DRIFT_WEIGHT = 2.0  # doubt about a measured class mean, in units of the sources' drift
_SHARPNESS = 0.3  # a discriminant's logits are overconfident
_PERSON_WEIGHT = 0.6  # of the class means' distance from the sources', beside the windows' distance from those means
_ENTROPY_WEIGHT = 0.06  # without it, splitting a common gesture among several classes would fit as well as the truth
_LEAST_GAIN = 0.006  # in cost, for which the shares are changed
_FACTORS = (1 / 3, 2, 4, 10)  # by which one class's share may change in a move
_MOST_MOVES = 6
_FEWEST_WINDOWS = 5  # of a class on average; with fewer, a search for the shares would only fit noise
_SEARCH_WINDOWS = 400
_ROUNDS, _SINKHORN_ROUNDS = 5, 20
_FINALISTS = 3  # orientations


class _Solution(NamedTuple):
    cost: float
    memberships: np.ndarray  # windows × classes


def guess_labels(features: np.ndarray, prior: Prior) -> np.ndarray:
    """A class for each of windows × features, in any orientation, with any amount of each gesture.

    For given shares of the gestures the windows are dealt out by optimal transport. The shares are searched for, one
    gesture at a time, from equal ones. Every gesture is taken to occur.
    """
    space, classes = _Space(prior), len(prior.means)
    sample = _Bag(features[:: -(-len(features) // _SEARCH_WINDOWS)], space)
    shares = np.full(classes, 1 / classes)
    cost = sample.solve(shares).cost
    for _ in range(_MOST_MOVES if len(features) >= _FEWEST_WINDOWS * classes else 0):
        moves = [shares * np.where(np.arange(classes) == k, factor, 1) for k in range(classes) for factor in _FACTORS]
        costs = [sample.solve(move / move.sum()).cost for move in moves]
        if min(costs) > cost - _LEAST_GAIN:
            break
        best = moves[int(np.argmin(costs))]
        shares, cost = best / best.sum(), min(costs)
    memberships = _Bag(features, space).solve(shares, _FINALISTS).memberships
    labels = memberships.argmax(1)
    labels[memberships.argmax(0)] = np.arange(classes)  # no class stays empty
    return labels


class _Space:
    """The basis in which windows vary by 1 about their class mean, and people differ independently along each axis."""

    def __init__(self, prior: Prior) -> None:
        from scipy.linalg import eigh

        within = prior.within + np.eye(len(prior.within)) * (_RIDGE * prior.within.diagonal().mean() + 1e-6)
        between, basis = eigh(prior.between.astype(np.float64), within)
        self.between, self.basis = between.clip(min=0).astype(np.float32), basis.astype(np.float32)
        noise = _DRIFT_WEIGHT * np.einsum("fd,fd->d", self.basis, prior.drift @ self.basis)
        self.trust = self.between / (self.between + noise + 1e-3)  # in a measured mean, over the sources'
        self.orders, self.means = prior.orders, prior.means @ self.basis
        self.weight = self.means / (1 + self.between)  # the discriminant for a person who has not been seen
        self.bias = -0.5 * (self.weight * self.means).sum(1)


class _Bag:
    """One person's windows, about their mean."""

    def __init__(self, features: np.ndarray, space: _Space) -> None:
        self.space, self.centred = space, features - features.mean(0)
        weight = space.weight @ space.basis.T
        self.logits = np.stack([self.centred[:, order] @ weight.T + space.bias for order in space.orders])
        self._projected: dict[int, np.ndarray] = {}

    def solve(self, shares: np.ndarray, orientations: int = 1) -> _Solution:
        """The best solution with these shares, from the few orientations that the sources' discriminant prefers."""
        # The windows' mean lies this far from the person's centre, which is the mean of their class means.
        offset = (shares @ self.space.means @ self.space.weight.T).astype(np.float32)
        memberships = _transport(self.logits + offset, shares)
        # Raw logits are log-likelihoods up to a term that no orientation changes, so they are not normalised.
        ranked = np.argsort(-np.einsum("onk,onk->o", memberships, self.logits), kind="stable")[:orientations]
        solutions = (self._refined(orientation, memberships[orientation], shares) for orientation in ranked)
        return min(solutions, key=lambda solution: solution.cost)

    def _refined(self, orientation: int, memberships: np.ndarray, shares: np.ndarray) -> _Solution:
        """Only the means move: a covariance would learn its own mistakes."""
        space = self.space
        if orientation not in self._projected:
            self._projected[orientation] = self.centred[:, space.orders[orientation]] @ space.basis
        points = self._projected[orientation]
        for round_ in range(_ROUNDS + 1):
            counts = memberships.sum(0) + 1e-9
            measured = memberships.T @ points / counts[:, None]
            centre = measured.mean(0)
            deviations = measured - centre - space.means
            if round_ < _ROUNDS:
                means = centre + space.means + space.trust * deviations
                bias = space.bias - space.weight @ centre - 0.5 * np.square(means).sum(1)
                memberships = _transport(_SHARPNESS * (points @ (space.weight + means).T + bias), shares)
        scatter = (np.vdot(points, points) - counts @ np.square(measured).sum(1)) / len(points)
        person = (np.square(deviations) / (1 + space.between)).sum(1).mean()
        cost = np.log(max(scatter + _PERSON_WEIGHT * person, 1e-9)) - _ENTROPY_WEIGHT * shares @ np.log(shares)
        return _Solution(float(cost), memberships)


def _transport(logits: np.ndarray, shares: np.ndarray) -> np.ndarray:
    """Probabilities, … × windows × classes, under which the classes have these shares (Sinkhorn's iteration)."""
    odds = np.exp(np.maximum(logits - logits.max(-1, keepdims=True), -50), dtype=np.float64)
    scales = np.ones((*odds.shape[:-2], odds.shape[-1], 1))
    for _ in range(_SINKHORN_ROUNDS):
        scales = shares[:, None] / (odds.swapaxes(-1, -2) @ (1 / (odds @ scales)))
    odds *= scales.swapaxes(-1, -2)
    return (odds / odds.sum(-1, keepdims=True)).astype(np.float32)

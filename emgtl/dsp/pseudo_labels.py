"""Labels for a new person's unlabelled windows, from what other people's gestures look like."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from emgtl.dsp.alignment import Prior, class_means, ridge, scatter, symmetrise_covariance
from emgtl.dsp.rest import find_rest

# These were chosen on the even-numbered subjects of 3DC and kanoga.
_RIDGE = 0.1  # of the mean variance
_DIRECTIONS = 80  # those in which gestures and people differ most; the others add only noise
_DRIFT_WEIGHT = 2.0  # doubt about a measured class mean, in units of the sources' drift
_SHARPNESS = 0.6  # a discriminant's logits are overconfident
_OWN_RIDGE = 0.2  # added to the wearer's within-class covariance, in units of the sources'
_PERSON_WEIGHT, _SHARES_WEIGHT, _CONTRAST_WEIGHT = 6.0, 6.0, 0.6  # of the terms of a solution's cost
_LEAST_CONTRAST = 0.03
_LEAST_GAIN = 0.2  # in cost, for which the shares are changed
_CLUSTERS = (1, 1.5, 2)  # for each class, in the clusterings that suggest shares
_FACTORS = (0.5, 2, 5)  # by which one class's share may change in a move
_MOST_MOVES = 6
_FEWEST_WINDOWS = 5  # of a class on average; with fewer, a search for the shares would only fit noise
_MOST_REST = 1.5  # times the average gesture's windows; more is set aside
_SEARCH_WINDOWS = 1200
_ROUNDS, _SINKHORN_ROUNDS = 5, 20

# These were chosen on the even-numbered subjects of 3DC, myo, myo_readings and ciil.
LEAST_CLARITY = 0.05  # below this, guessed labels are often wrong
_RIVAL_CHANGES = 0.3  # a rival naming gives more than this share of the gestures another name
_AMPLE_LEAD = 0.14  # in correlation; a longer lead adds nothing, as when there is no rival
_CLOSEST_PAIRS = 0.1  # the quantile of the contrasts between gestures


class _Solution(NamedTuple):
    cost: float
    shares: np.ndarray
    memberships: np.ndarray  # windows × classes


def guess_labels(features: np.ndarray, prior: Prior) -> np.ndarray:
    """A class for each of windows × features, in any orientation, with any amount of each gesture.

    For given shares of the gestures the windows are dealt out by optimal transport, and the shares are searched for.
    Every gesture is taken to occur.
    """
    labels, dealt = np.zeros(len(features), dtype=np.int64), np.ones(len(features), dtype=bool)
    # Long rest has several clusters of its own, which the search would take for weak gestures.
    if found := find_rest(features, prior):
        rest, resting = found
        usual = np.count_nonzero(~resting) // (len(prior.means) - 1)
        if usual >= _FEWEST_WINDOWS and (count := np.count_nonzero(resting)) > _MOST_REST * usual:
            labels[resting], dealt = rest, ~resting
            dealt[np.flatnonzero(resting)[np.linspace(0, count - 1, usual).astype(int)]] = True
    labels[dealt] = _deal(features[dealt], prior)
    return labels


def clarity(features: np.ndarray, labels: np.ndarray, prior: Prior) -> float:
    """How clearly the sources support these labels of windows × features, from 0 upwards. Compare `LEAST_CLARITY`.

    It is a product: how much better the gestures' means correlate with the sources' than under any rival naming, and
    how far apart the closest gestures are, against the same gestures of the sources.
    """
    from scipy.optimize import linear_sum_assignment

    space = _Space(prior)
    means = class_means(features, labels, len(prior.means))[0]
    turned = (means - means.mean(0))[:, space.orders].swapaxes(0, 1) @ space.basis
    own, theirs = (table / np.sqrt(1 + space.between) for table in (turned, space.means))
    sizes = np.linalg.norm(own, axis=(1, 2), keepdims=True) * np.linalg.norm(theirs)
    tables = own @ theirs.T / (sizes + 1e-30)  # orientations × guessed classes × the sources' classes
    correlations, rival = np.trace(tables, axis1=1, axis2=2), 0.0
    for table in tables:
        guessed, renamed = linear_sum_assignment(table, maximize=True)
        if np.mean(guessed != renamed) > _RIVAL_CHANGES:
            rival = max(rival, table[guessed, renamed].sum())
    contrasts = space.separations(turned[correlations.argmax()]) / space.usual_separations
    lead = np.clip(correlations.max() - rival, 0, _AMPLE_LEAD)
    return float(lead * max(0, np.quantile(contrasts, _CLOSEST_PAIRS))) if len(contrasts) else _AMPLE_LEAD


def _deal(features: np.ndarray, prior: Prior) -> np.ndarray:
    space, classes = _Space(prior), len(prior.means)
    shares = np.ones(classes)
    if len(features) >= _FEWEST_WINDOWS * classes:
        shares = _best_shares(_Bag(features[:: -(-len(features) // _SEARCH_WINDOWS)], space))
    memberships = _Bag(features, space).solve(shares).memberships
    labels = memberships.argmax(1)
    labels[memberships.argmax(0)] = np.arange(classes)  # no class stays empty
    return labels


def _best_shares(bag: "_Bag") -> np.ndarray:
    """Start from equal shares, or from a clustering's if those are better, and change one gesture's at a time."""
    classes = len(bag.space.means)
    best = bag.solve(np.ones(classes))
    clustered = min(map(bag.solve, bag.cluster_sizes()), key=lambda solution: solution.cost, default=best)
    best = clustered if clustered.cost < best.cost - _LEAST_GAIN else best
    changes = [np.where(np.arange(classes) == k, factor, 1) for k in range(classes) for factor in _FACTORS]
    for _ in range(_MOST_MOVES):
        moved = min((bag.solve(best.shares * change) for change in changes), key=lambda solution: solution.cost)
        if moved.cost > best.cost - _LEAST_GAIN:
            break
        best = moved
    return best.shares


class _Space:
    """The basis in which windows vary by 1 about their class mean, and people differ independently along each axis."""

    def __init__(self, prior: Prior) -> None:
        from scipy.linalg import eigh

        within = prior.within + ridge(prior.within, _RIDGE)
        differences = prior.between + symmetrise_covariance(scatter(prior.means), prior.orders)
        kept = eigh(differences.astype(np.float64), within)[1][:, -_DIRECTIONS:]
        between, axes = eigh(kept.T @ prior.between @ kept)
        self.between, self.basis = between.clip(min=0).astype(np.float32), (kept @ axes).astype(np.float32)
        noise = _DRIFT_WEIGHT * np.einsum("fd,fd->d", self.basis, prior.drift @ self.basis)
        self.trust = self.between / (self.between + noise + 1e-3)  # in a measured mean, over the sources'
        self.orders, self.means = prior.orders, prior.means @ self.basis
        self.weight = self.means / (1 + self.between)  # the discriminant for a person who has not been seen
        self.bias = -0.5 * (self.weight * self.means).sum(1)
        self.usual_separations = self.separations(self.means)

    def separations(self, means: np.ndarray) -> np.ndarray:
        """For each two classes, how far apart these means lie along the discriminant between the two."""
        first, second = np.triu_indices(len(means), 1)
        return ((means[first] - means[second]) * (self.weight[first] - self.weight[second])).sum(1) + 1e-6


class _Bag:
    """One person's windows, about their mean."""

    def __init__(self, features: np.ndarray, space: _Space) -> None:
        self.space, self.centred = space, features - features.mean(0)
        weight = space.weight @ space.basis.T
        self.logits = np.stack([self.centred[:, order] @ weight.T + space.bias for order in space.orders])
        self._projected: dict[int, tuple[np.ndarray, np.ndarray]] = {}

    def cluster_sizes(self) -> Iterator[np.ndarray]:
        """For a few clusterings, the classes' sizes if each takes one cluster, and the others join the nearest."""
        from scipy.cluster.hierarchy import fcluster, linkage
        from scipy.optimize import linear_sum_assignment
        from scipy.spatial.distance import cdist

        points, classes = self.centred @ self.space.basis, len(self.space.means)
        tree = linkage(points, "ward")
        for factor in _CLUSTERS:
            cluster = fcluster(tree, round(factor * classes), "maxclust") - 1
            sizes = np.bincount(cluster)
            if len(sizes) < classes:  # the windows are copies of a few
                continue
            averaging = (cluster == np.arange(len(sizes))[:, None]) / sizes[:, None]
            logits = averaging @ self.logits
            tables = (logits - logits.mean(1, keepdims=True)).swapaxes(1, 2)  # orientations × classes × clusters
            matches = [linear_sum_assignment(table, maximize=True) for table in tables]
            fits = [table[match].sum() for table, match in zip(tables, matches, strict=True)]
            means = averaging @ points
            nearest = cdist(means, means[matches[int(np.argmax(fits))][1]]).argmin(1)
            yield np.bincount(nearest, sizes, classes) + 1

    def solve(self, amounts: np.ndarray) -> _Solution:
        """The solution with classes in these proportions, in the orientation that the sources prefer."""
        shares = amounts / amounts.sum()
        # The windows' mean lies this far from the person's centre, which is the mean of their class means.
        offset = (shares @ self.space.means @ self.space.weight.T).astype(np.float32)
        memberships = _transport(self.logits + offset, shares)
        # Raw logits are log-likelihoods up to a term that no orientation changes, so they are not normalised.
        orientation = int(np.einsum("onk,onk->o", memberships, self.logits).argmax())
        return self._refined(orientation, memberships[orientation], shares)

    def _refined(self, orientation: int, memberships: np.ndarray, shares: np.ndarray) -> _Solution:
        """Only the means move: a covariance would learn its own mistakes."""
        space = self.space
        if orientation not in self._projected:
            points = self.centred[:, space.orders[orientation]] @ space.basis
            self._projected[orientation] = points, scatter(points.astype(np.float64))
        points, total = self._projected[orientation]
        for round_ in range(_ROUNDS + 1):
            counts = memberships.sum(0) + 1e-9
            measured = memberships.T @ points / counts[:, None]
            centre = measured.mean(0)
            deviations = measured - centre - space.means
            if round_ < _ROUNDS:
                means = centre + space.means + space.trust * deviations
                bias = space.bias - space.weight @ centre - 0.5 * np.square(means).sum(1)
                memberships = _transport(_SHARPNESS * (points @ (space.weight + means).T + bias), shares)
        # A determinant, since by the trace it would pay to cut a common gesture in two along its widest direction.
        within = total - (measured.T * counts) @ measured / len(points)
        cost = np.linalg.slogdet(within + _OWN_RIDGE * np.eye(len(within)))[1]
        cost += _PERSON_WEIGHT * np.log((np.square(deviations) / (1 + space.between)).sum(1).mean() + 1e-9)
        cost -= _SHARES_WEIGHT * (shares + 1 / len(shares)) @ np.log(shares)
        # Two halves of one gesture do not differ in the way that two gestures do.
        contrast = (space.separations(measured) / space.usual_separations).min(initial=1)
        return _Solution(float(cost - _CONTRAST_WEIGHT * np.log(max(contrast, _LEAST_CONTRAST))), shares, memberships)


def _transport(logits: np.ndarray, shares: np.ndarray) -> np.ndarray:
    """Probabilities, … × windows × classes, under which the classes have these shares (Sinkhorn's iteration)."""
    odds = np.exp(np.maximum(logits - logits.max(-1, keepdims=True), -50), dtype=np.float64)
    scales = np.ones((*odds.shape[:-2], odds.shape[-1], 1))
    for _ in range(_SINKHORN_ROUNDS):
        scales = shares[:, None] / (odds.swapaxes(-1, -2) @ (1 / (odds @ scales)))
    odds *= scales.swapaxes(-1, -2)
    return (odds / odds.sum(-1, keepdims=True)).astype(np.float32)

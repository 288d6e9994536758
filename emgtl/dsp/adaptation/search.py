"""A beam search for the armband's placement and for the gesture of each hold, with the class means integrated out."""

from typing import NamedTuple

import numpy as np

from emgtl._native import _adapting as native
from emgtl.dsp.adaptation._axes import MANY_FEATURES, drift_axes
from emgtl.dsp.adaptation._projection import RingProjection
from emgtl.dsp.adaptation.model import SignalModel


class _Trust(NamedTuple):
    evidence: float  # a hold counts as this many independent numbers, however many features it has
    hold_noise: float  # a hold's mean varies by this, plus _WINDOW_NOISE over its windows
    new_class: float  # what a class costs when first seen, so that variants of one gesture do not take others


# These were chosen on the even-numbered subjects of each data set.
_WEARER, _OTHER_PEOPLE = _Trust(35.0, 0.8, 3.0), _Trust(20.0, 1.5, 0.0)  # by whose model it is
_WEARER_WITHOUT_RING = _Trust(20.0, 1.2, 0.0)
# Added to the offset's variance without a ring, in within-class variances. No placement then explains a moved electrode
# or a new level of noise, and a narrow offset would have the search blame them on another gesture.
_FREE_OFFSET = 3.0
# Without a ring, gestures that overlap are easily learnt as each other. If their mean squared distance from their
# centre is this many within-class variances, half of what was learnt is used.
_HALF_SEPARATED = 15.0
_FRACTIONS = (0.0, 1 / 3, -1 / 3)  # of the distance between electrodes
_ROTATED, _MIRRORED = 3.0, 3.0  # what each costs in log probability, against the calibrated placement
_WINDOW_NOISE = 2.0
_SCALE_PRIOR = 10.0  # the belief that a session varies as much as the model says counts as this many numbers
_OUTLIER = 3.0  # a hold whose squared distance is this many times the expected one may be no gesture at all
_PROJECTIONS_KEPT = 64
_FEWEST_TOGETHER = 8  # fewer windows are projected faster one by one

NO_GESTURE = -1


class Placement(NamedTuple):
    """Where the armband is, against the model's position."""

    rotation: float  # in degrees; if positive, what channel 0 heard is now on a higher channel
    mirrored: bool  # the channels run the other way round the arm
    certainty: float  # the probability that this is right to within one electrode


class Beam(NamedTuple):
    """Explanations of the holds so far, a row each, the most probable first."""

    placement: np.ndarray
    labels: np.ndarray  # of each hold, in the order in which they were added
    weights: np.ndarray  # classes: the summed precision of a class's holds
    sums: np.ndarray  # classes × dimensions: their weighted deviations from the model's mean
    squares: np.ndarray  # the sum of the holds' standardised squared errors
    penalty: np.ndarray  # the terms of the negative log probability that the session's scale does not affect
    score: np.ndarray  # log probability, up to a constant

    def take(self, rows: np.ndarray | slice) -> "Beam":
        return Beam(*[column[rows] for column in self])

    def probabilities(self) -> np.ndarray:
        odds = np.exp(self.score - self.score.max())
        return odds / odds.sum()


class Search:
    """Works on the model's known classes, in the basis where `within` is the identity and `drift` is diagonal."""

    def __init__(self, model: SignalModel) -> None:
        drift, self.basis = drift_axes(model)
        self.drift = drift.clip(min=1e-4)
        self.orders, self.shared = model.orders, float(model.shared)
        self.electrodes = electrodes = len(model.orders) // 2  # 0 without a ring
        means = model.means[model.known]
        fractions = np.array(_FRACTIONS if electrodes else [0.0])
        # A placement is an order of the features, then a fraction of the way to the next or the previous order.
        neighbours = [means[:, model.orders[-int(np.sign(part)) % max(electrodes, 1)]] for part in fractions]
        shifted = [means + abs(part) * (other - means) for part, other in zip(fractions, neighbours, strict=True)]
        self.means = (np.stack(shifted) @ self.basis.astype(np.float64)).astype(np.float32)
        self.order, self.fraction = np.divmod(np.arange(len(model.orders) * len(fractions)), len(fractions))
        self.mirrored = self.order >= max(electrodes, 1)
        turn = self.order + np.where(self.mirrored, -1, 1) * fractions[self.fraction]
        self.rotation = (turn + electrodes / 2) % max(electrodes, 1) - electrodes / 2  # in electrodes
        cost = np.where(self.mirrored, _ROTATED + _MIRRORED, _ROTATED * np.minimum(abs(self.rotation), 1))
        self.placement_cost = cost if model.oriented else np.zeros(len(cost))
        self.trust = _WEARER if model.oriented else _OTHER_PEOPLE
        self._offset_variance, self._used_share = self.shared * self.drift, 1.0
        if model.oriented and not electrodes:
            self.trust, self._offset_variance = _WEARER_WITHOUT_RING, self._offset_variance + _FREE_OFFSET
            separation = float(self.means[0].var(0).sum())
            self._used_share = separation / (separation + _HALF_SEPARATED)
        self._ring = RingProjection.of(self.orders, self.basis) if len(drift) >= MANY_FEATURES else None
        self._projected: dict[bytes, np.ndarray] = {}  # the least recently used first
        arrays = self.means, self.drift, self._offset_variance, self.order, self.fraction
        self._kernel = native.SearchKernel(*arrays) if native.is_available() else None
        rows = np.argsort(self.placement_cost, kind="stable")
        count, cost = len(rows), self.placement_cost[rows]
        weights, sums = (np.zeros((count, *self.means.shape[1:axes]), dtype=np.float32) for axes in (2, 3))
        self._start = Beam(rows, np.zeros((count, 0), dtype=np.int64), weights, sums, np.zeros(count), cost, -cost)

    def project(self, features: np.ndarray) -> np.ndarray:
        """One window's or hold's features, to orders × dimensions."""
        return self._ring(features) if self._ring else features[self.orders].astype(np.float32).dot(self.basis)

    def _project_hold(self, hold: np.ndarray) -> np.ndarray:
        """A repeated search meets the same holds again, and with many features their projection is most of its work."""
        if not self._ring:
            return self.project(hold)
        seen = self._projected.pop(key := hold.tobytes(), None)
        self._projected[key] = seen = self.project(hold) if seen is None else seen
        if len(self._projected) > _PROJECTIONS_KEPT:
            del self._projected[next(iter(self._projected))]
        return seen

    def project_all(self, windows: np.ndarray) -> np.ndarray:
        """Windows × features, in float32, to orders × dimensions × windows."""
        if self._ring or len(windows) < _FEWEST_TOGETHER:
            return np.stack(list(map(self.project, windows))).transpose(1, 2, 0)
        return self.basis.T @ windows.T.take(self.orders, axis=0)

    def start(self) -> Beam:
        return self._start

    def placed_means(self, beam: Beam) -> np.ndarray:
        """The model's class means in each explanation's placement: explanations × classes × dimensions."""
        return self.means[self.fraction[beam.placement]]

    def posterior(self, beam: Beam) -> tuple[np.ndarray, np.ndarray]:
        """The mean and variance of today's class means, each explanations × classes × dimensions.

        Without a ring the means stay nearer the model's, the more its gestures overlap.
        """
        return self._kernel.posterior(beam, self._used_share) if self._kernel else self._moved(beam, self._used_share)

    def _moved(self, beam: Beam, share: float) -> tuple[np.ndarray, np.ndarray]:
        weights = beam.weights[..., None]
        unknown = 1 / (weights * self.drift + 1)  # the share of a class's drift that its holds leave open
        offset_variance = 1 / (1 / self._offset_variance + (weights * unknown).sum(1, keepdims=True))
        offset = (beam.sums * unknown).sum(1, keepdims=True) * offset_variance
        means = self.placed_means(beam) + share * unknown * (offset + self.drift * beam.sums)
        return means, unknown * (self.drift + unknown * offset_variance)

    def _fits(self, beam: Beam, seen: np.ndarray, noise: np.float32) -> tuple[np.ndarray, np.ndarray]:
        """A hold's mean standardised squared error and mean log variance, each explanations × classes."""
        means, variances = self._moved(beam, 1.0)
        variances += noise
        return (np.square(seen[:, None] - means) / variances).mean(2), np.log(variances).mean(2)

    def extend(self, beam: Beam, hold: np.ndarray, windows: float, width: int, label: int | None = None) -> Beam:
        """The `width` best ways to explain one more hold, given its mean features and perhaps its label."""
        evidence, hold_noise, new_class = self.trust
        noise = np.float32(hold_noise + _WINDOW_NOISE / windows)
        if self._kernel:
            constants = float(noise), evidence, new_class, _SCALE_PRIOR, _OUTLIER
            return Beam(*self._kernel.extend(beam, self._project_hold(hold), label, width, *constants))
        seen = self._project_hold(hold)[self.order[beam.placement]]
        errors, spreads = self._fits(beam, seen, noise)
        squares = beam.squares[:, None] + evidence * errors
        penalty = beam.penalty[:, None] + evidence / 2 * (spreads + 1) + new_class * (beam.weights == 0)
        numbers = _SCALE_PRIOR + evidence * (beam.labels != NO_GESTURE).sum(1, keepdims=True)
        numbers = np.hstack([np.broadcast_to(numbers + evidence, squares.shape), numbers])
        # The last column is the explanation that the hold is no gesture.
        outlier = evidence / 2 * (np.log(_OUTLIER * (noise + 1.5 * self.drift)).mean() + 1)
        squares, penalty = np.column_stack([squares, beam.squares]), np.column_stack([penalty, beam.penalty + outlier])
        scores = -penalty - numbers / 2 * np.log((_SCALE_PRIOR + squares) / numbers)

        if label is None:
            rows, columns = np.divmod(np.argsort(-scores, axis=None, kind="stable")[:width], scores.shape[1])
        else:
            rows = np.argsort(-scores[:, label], kind="stable")[:width]
            columns = np.full(len(rows), label)
        labels = np.where(columns < errors.shape[1], columns, NO_GESTURE)
        placement, weights, sums = beam.placement[rows], beam.weights[rows], beam.sums[rows]
        at = np.flatnonzero(labels != NO_GESTURE)
        weights[at, labels[at]] += 1 / noise
        sums[at, labels[at]] += (seen[rows[at]] - self.means[self.fraction[placement[at]], labels[at]]) / noise
        totals = (values[rows, columns] for values in (squares, penalty, scores))
        return Beam(placement, np.column_stack([beam.labels[rows], labels]), weights, sums, *totals)

    def placement(self, beam: Beam) -> Placement | None:
        """The best explanation's, or None without a ring."""
        best = beam.placement[0]
        return self.described(best, float(beam.probabilities()[self.near(best)[beam.placement]].sum()))

    def described(self, placement: int, certainty: float) -> Placement | None:
        if not self.electrodes:
            return None
        degrees = round(float(self.rotation[placement] * 360 / self.electrodes), 6)
        return Placement(degrees, bool(self.mirrored[placement]), certainty)

    def near(self, placement: int) -> np.ndarray:
        """For each placement, whether it is less than one electrode from this one."""
        ring = max(self.electrodes, 1)
        apart = abs((self.rotation - self.rotation[placement] + ring / 2) % ring - ring / 2)
        return (apart < 0.9) & (self.mirrored == self.mirrored[placement])

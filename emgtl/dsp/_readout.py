"""From features to continuous targets: kernel ridge regression with a memory, and the posterior mean over poses.

A pose is a point among the targets, such as a cued gesture's. The first pose is rest.
"""

from typing import NamedTuple, Self

import numpy as np

from emgtl.dsp.alignment import ridge
from emgtl.dsp.discriminant import softmax

# These were chosen on the even-numbered subjects of kanoga and grip.
SHARPNESS = 12.0  # a pose's odds are its squared distance to the power of minus this
LEAST_DISTANCE = 1e-6
# A weaker contraction lowers all log powers alike, so their common level may vary by this many mean variances.
# Other features move towards rest instead, so there a pose reaches over these multiples of its distance from rest.
_LEVEL_DOUBT, _REACH = 3.0, (0.4, 1.5)
_MOST_DIMENSIONS = 32
_JITTER = 1e-4
_ROWS_AT_ONCE = 4096


def moving_average(rows: np.ndarray, keep: float, before: np.ndarray | None, follows: np.ndarray) -> np.ndarray:
    """Exponential and causal. It starts afresh from each row that does not `follow` the one `before` it."""
    averages = np.array(rows, dtype=np.float64)
    for row, continues in zip(averages, follows.tolist(), strict=True) if keep else ():
        if continues and before is not None:
            row += keep * (before - row)
        before = row
    return averages


def share_kept(lag: float, step: float) -> float:
    """The `keep` at which a moving average over rows `step` seconds apart delays them by `lag` seconds on average."""
    return lag / (lag + step)


def _squared_distances(rows: np.ndarray, centres: np.ndarray) -> np.ndarray:
    return (np.square(rows).sum(1)[:, None] + np.square(centres).sum(1) - 2 * rows @ centres.T).clip(min=0)


class Kernel(NamedTuple):
    """A linear term and rational quadratic kernels, on a projection of the inputs. Plain ridge has no centres."""

    keep: np.ndarray  # of the moving average that follows the features among the inputs. At 0 there is none
    projection: np.ndarray  # dimensions × inputs
    offset: np.ndarray  # dimensions
    centres: np.ndarray  # centres × dimensions
    weight: np.ndarray  # targets × (dimensions + centres)
    bias: np.ndarray  # targets

    def __call__(self, inputs: np.ndarray) -> np.ndarray:
        return self._units(inputs) @ self.weight.T + self.bias

    def _units(self, inputs: np.ndarray) -> np.ndarray:
        seen = inputs.astype(np.float64) @ self.projection.T - self.offset
        return np.hstack([seen, 1 / (1 + _squared_distances(seen, self.centres.astype(np.float64)))])

    @classmethod
    def linear(cls, inputs: np.ndarray, targets: np.ndarray, weights: np.ndarray, keep: float, penalty: float) -> Self:
        """Ridge regression. The `penalty` is a share of the inputs' total variance."""
        mean, usual = (np.average(rows, axis=0, weights=weights) for rows in (inputs, targets))
        weighted = (inputs - mean).T * (weights / weights.sum())
        covariance = weighted @ (inputs - mean)
        regular = covariance + np.eye(len(mean)) * (max(penalty, 1e-9) * np.trace(covariance) + 1e-30)
        projection, count = np.linalg.solve(regular, weighted @ (targets - usual)).T, len(usual)
        return cls(np.array(keep), projection, projection @ mean, np.empty((0, count)), np.eye(count), usual)

    @classmethod
    def fitted(
        cls,
        inputs: np.ndarray,
        targets: np.ndarray,
        weights: np.ndarray,
        keep: float,
        penalty: float,
        width: float,
        centres: int,
    ) -> Self:
        """Kernel ridge regression on a subset of regressors. The `width` is in deviations of all the inputs."""
        mean = np.average(inputs, axis=0, weights=weights)
        variances, axes = np.linalg.eigh(((inputs - mean).T * (weights / weights.sum())) @ (inputs - mean))
        projection = axes[:, -_MOST_DIMENSIONS:].T / (width * np.sqrt(max(variances.sum(), 1e-30)))
        chosen = np.unique(np.searchsorted(weights.cumsum(), (np.arange(centres) + 0.5) / centres * weights.sum()))
        points = (inputs[chosen] - mean) @ projection.T
        blank = cls(np.array(keep), projection, projection @ mean, points, np.empty(0), np.zeros(targets.shape[1]))
        dimensions, size = len(projection), len(projection) + len(points)
        normal, moments = np.zeros((size, size)), np.zeros((size, targets.shape[1]))
        normal[:dimensions, :dimensions] = penalty * np.eye(dimensions)
        normal[dimensions:, dimensions:] = penalty * (
            1 / (1 + _squared_distances(points, points)) + _JITTER * np.eye(len(points))
        )
        for first in range(0, len(inputs), _ROWS_AT_ONCE):
            rows = slice(first, first + _ROWS_AT_ONCE)
            weighted = (units := blank._units(inputs[rows])).T * weights[rows]
            normal += weighted @ units
            moments += weighted @ targets[rows]
        return blank._replace(weight=np.linalg.solve(normal, moments).T)


class Posterior(NamedTuple):
    """The mean of the poses other than rest, each weighted by how near the features are to it at any strength."""

    projection: np.ndarray  # features × features: it whitens them
    offset: np.ndarray  # where rest then is
    centres: np.ndarray  # poses × features: where each is, from rest
    weight: np.ndarray  # targets × poses
    reach: np.ndarray  # the least and the greatest multiple of its centre at which a pose may be
    log_priors: np.ndarray  # poses

    def __call__(self, inputs: np.ndarray) -> np.ndarray:
        seen, centres = inputs.astype(np.float64) @ self.projection.T - self.offset, self.centres.astype(np.float64)
        along, lengths = seen @ centres.T, np.square(centres).sum(1) + LEAST_DISTANCE
        reach = (along / lengths).clip(*self.reach)
        distances = np.square(seen).sum(1)[:, None] - reach * (2 * along - reach * lengths)
        return softmax(self.log_priors - SHARPNESS * np.log(distances.clip(min=LEAST_DISTANCE))) @ self.weight.T

    @classmethod
    def of(
        cls, means: np.ndarray, poses: np.ndarray, log_priors: np.ndarray, within: np.ndarray, powers: np.ndarray | None
    ) -> Self:
        """From each pose's mean features and their covariance. `powers` marks the features that are log powers."""
        if powers is not None:
            within = within + _LEVEL_DOUBT * within.diagonal().mean() * np.outer(powers, powers)
        variances, axes = np.linalg.eigh(within + ridge(within, 0))
        projection = (axes / np.sqrt(variances)).T
        centres, reach = (means[1:] - means[0]) @ projection.T, np.array(_REACH if powers is None else (1, 1))
        return cls(projection, projection @ means[0], centres, poses[1:].T.copy(), reach, log_priors[1:])

"""What a calibration says about a wearer's covariance features, and how those change between sessions."""

from collections.abc import Iterable, Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from emgtl.dsp.alignment import Person, best_orientation, class_means, ridge, scatter, symmetrise_covariance
from emgtl.dsp.discriminant import NEVER, Fit

# These were chosen on the even-numbered subjects of each data set.
_SYMMETRIC_SHARE = 0.5  # of the within-class covariance, which is taken from its average round the ring
_SHARED = 0.5
_DEFAULT_WITHIN, _DEFAULT_BETWEEN = 0.3, 0.2  # the default drift, as shares of the wearer's own covariances


class SignalModel(NamedTuple):
    """Gaussian classes whose means drift between sessions. It is plain arrays, stored with a decoder."""

    means: np.ndarray  # classes × features
    known: np.ndarray  # for each class, whether it can be decided
    within: np.ndarray  # covariance of windows about their class mean
    drift: np.ndarray  # covariance of a class mean in a new session about `means`
    shared: np.ndarray  # the covariance of an offset that all classes share is this number times `drift`
    orders: np.ndarray  # the feature order of each of `ring.orientations`; one row without a ring
    oriented: np.ndarray  # true if the armband is probably worn as in `means`; false for a model of other people


def fit_signal_model(
    features: np.ndarray,
    labels: np.ndarray,
    classes: int,
    orders: np.ndarray,
    drift: np.ndarray | None = None,
    fit: Fit | None = None,
) -> SignalModel:
    """Estimate the model from one session's windows × features and their labels.

    `drift` comes from `estimate_drift`. Without it, class means are taken to drift along the directions in which this
    wearer's windows and gestures differ. `fit` is the discriminant that was fitted to these windows, whose means and
    covariance are then taken over.
    """
    features, fit = features.astype(np.float64), fit or Fit()
    means, known = class_means(features, labels, classes)
    own = (scatter(features - means[labels]) + fit.borrowed_weight * fit.borrowed) / (1 + fit.borrowed_weight)
    means, known = means + fit.pull, known if fit.known is None else fit.known
    symmetric = symmetrise_covariance(own, orders)
    diagonal = ridge(own, (1 - _SYMMETRIC_SHARE) * fit.ridge)  # averaging round the ring does the rest of its work
    if drift is None:
        between = symmetrise_covariance(scatter(means[known] - means[known].mean(0)), orders)
        drift = _DEFAULT_WITHIN * (symmetric + diagonal) + _DEFAULT_BETWEEN * between
    within = (1 - _SYMMETRIC_SHARE) * own + _SYMMETRIC_SHARE * symmetric + diagonal
    means, within, drift = (array.astype(np.float32) for array in (means, within, drift))
    return SignalModel(means, known, within, drift, np.array(_SHARED), orders, oriented=np.array(True))


def linear_rule(model: SignalModel) -> tuple[np.ndarray, np.ndarray]:
    """The model's linear discriminant: weights of shape classes × features, and biases."""
    weight = np.linalg.solve(model.within.astype(np.float64), model.means.T).T
    return weight, np.where(model.known, -0.5 * (weight * model.means).sum(1), NEVER)


def estimate_drift(people: Iterable[Sequence[Person]], classes: int, orders: np.ndarray) -> np.ndarray | None:
    """The covariance of a class mean's change from one session to the next, apart from rotation and a shared offset.

    `people` holds each person's sessions in order. The result is None if no one has two sessions.
    """
    scatters = []
    for sessions in people:
        changes = []
        measured = [class_means(session.features.astype(np.float64), session.labels, classes) for session in sessions]
        for (before, had), (after, has) in pairwise(measured):
            if (both := had & has).sum() > 1:
                reference = before[both] - before[both].mean(0)
                turned = after[both][:, orders[best_orientation(after[both], reference, orders)]]
                changes.append(turned - turned.mean(0) - reference)
        if changes:
            scatters.append(scatter(np.concatenate(changes)))
    return symmetrise_covariance(np.mean(scatters, axis=0), orders) if scatters else None

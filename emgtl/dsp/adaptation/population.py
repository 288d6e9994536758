"""A model of someone who has not been seen, from other people's sessions. docs/methods/adapting.md describes it."""

from collections.abc import Sequence

import numpy as np

from emgtl.dsp.adaptation.model import SignalModel
from emgtl.dsp.alignment import Person, best_orientation, class_means, ridge, scatter, symmetrise_covariance

FEWEST_PEOPLE = 3

# These were chosen on the even-numbered subjects of each data set.
_ROUNDS = 5
_TRIMMED = 0.1  # the share of sessions furthest from the mean, often badly recorded, which the model leaves out
_WITHIN_RIDGE, _DRIFT_RIDGE = 0.1, 0.06  # of the mean variance
_SYMMETRIC_DRIFT = 0.5  # the share that is averaged round the ring; people differ more over some muscles than others
_SHARED = 0.5


def fit_population(people: Sequence[Sequence[Person]], classes: int, orders: np.ndarray) -> SignalModel:
    """`people` holds each person's sessions, which all have every class. Each person has the same weight."""
    sessions = [session for own in people for session in own]
    weights = np.array([1 / len(own) for own in people for _ in own])
    means = np.stack([class_means(session.features, session.labels, classes)[0] for session in sessions])
    mean = means[0]
    for _ in range(_ROUNDS):
        aligned = np.stack([own[:, orders[best_orientation(own, mean - mean.mean(0), orders)]] for own in means])
        mean = np.average(aligned, axis=0, weights=weights)

    distances = np.square(aligned - mean).sum((1, 2))
    weights[np.argsort(-distances)[: int(_TRIMMED * len(sessions))]] = 0
    weights /= weights.sum()
    mean = np.average(aligned, axis=0, weights=weights)
    within, drift = np.zeros((2, orders.shape[1], orders.shape[1]))
    for weight, session, own, turned in zip(weights, sessions, means, aligned, strict=True):
        within += weight * scatter(session.features - own[session.labels])
        drift += weight * scatter(turned - mean)
    within = _with_ridge(symmetrise_covariance(within, orders), _WITHIN_RIDGE)
    drift = _with_ridge(drift + _SYMMETRIC_DRIFT * (symmetrise_covariance(drift, orders) - drift), _DRIFT_RIDGE)
    known = np.ones(classes, dtype=bool)
    return SignalModel(mean.astype(np.float32), known, within, drift, np.array(_SHARED), orders, np.array(False))


def _with_ridge(covariance: np.ndarray, share: float) -> np.ndarray:
    return (covariance + ridge(covariance, share)).astype(np.float32)

"""Turning people's features to one orientation, and what the aligned people say about a new one."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

_ROUNDS = 5


class Person(NamedTuple):
    features: np.ndarray  # windows × features
    labels: np.ndarray
    repetitions: np.ndarray


class Prior(NamedTuple):
    orders: np.ndarray  # each orientation as an order of the features
    people: np.ndarray  # how many it was estimated from
    means: np.ndarray  # of each class, centred; also the reference for alignment
    within: np.ndarray  # covariance of windows about their recording's mean
    drift: np.ndarray  # covariance of a recording's mean about the person's mean for that class
    between: np.ndarray  # covariance of a person's class mean about `means`


def class_means(features: np.ndarray, labels: np.ndarray, classes: int) -> tuple[np.ndarray, np.ndarray]:
    """The means, and which classes have windows. One without takes the centre, the mean of the others."""
    members = (labels == np.arange(classes)[:, None]).astype(features.dtype)
    counts = members.sum(1)
    means = members @ features / np.maximum(counts, 1)[:, None]
    means[counts == 0] = means[counts > 0].mean(0)
    return means, counts > 0


def scatter(deviations: np.ndarray) -> np.ndarray:
    return deviations.T @ deviations / len(deviations)


def ridge(covariance: np.ndarray, share: float) -> np.ndarray:
    """A diagonal matrix of this share of the mean variance, which keeps a covariance regular when added to it."""
    return np.eye(len(covariance)) * (share * covariance.diagonal().mean() + 1e-6)


def symmetrise_covariance(covariance: np.ndarray, orders: np.ndarray) -> np.ndarray:
    """Average a covariance over the rotations and reflections of the electrode ring.

    `covariance` is features × features, and each row of `orders` is the order of the features in one orientation.
    """
    total = np.zeros_like(covariance)
    for order in orders:
        total += covariance.take(order, axis=0).take(order, axis=1)
    return total / len(orders)


def best_orientation(means: np.ndarray, reference: np.ndarray, orders: np.ndarray) -> int:
    """The row of `orders` that brings the class means, once centred, nearest the reference."""
    return int(np.einsum("cof,cf->o", (means - means.mean(0))[:, orders], reference).argmax())


def align_people(people: Sequence[Person], classes: int, orders: np.ndarray) -> tuple[Prior, list[int]]:
    """The prior, and each person's orientation. The reference starts as the first and becomes their mean."""
    means, present = map(np.stack, zip(*(class_means(p.features, p.labels, classes) for p in people), strict=True))
    centred = means - means.mean(1, keepdims=True)
    reference = centred[0]
    for _ in range(_ROUNDS):
        chosen = [best_orientation(own, reference, orders) for own in centred]
        aligned = np.stack([own[:, orders[index]] for own, index in zip(centred, chosen, strict=True)])
        reference = aligned.sum(0) / np.maximum(present.sum(0), 1).astype(aligned.dtype)[:, None]

    # These two are averaged round the ring, so a person's orientation does not matter to them.
    within, drift = np.zeros((2, orders.shape[1], orders.shape[1]), dtype=means.dtype)
    for person, own in zip(people, means, strict=True):
        recordings, recording = np.unique(person.repetitions * classes + person.labels, return_inverse=True)
        recording_means = class_means(person.features, recording, len(recordings))[0]
        within += scatter(person.features - recording_means[recording]) / len(people)
        drift += scatter(recording_means - own[recordings % classes]) / len(people)
    covariances = within, drift, scatter((aligned - reference)[present])
    return Prior(
        orders, np.array(len(people)), reference, *(symmetrise_covariance(c, orders) for c in covariances)
    ), chosen

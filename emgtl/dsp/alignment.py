"""Turning people's features to one orientation, and what the aligned people say about a new one."""

from collections.abc import Iterable, Sequence
from functools import lru_cache, reduce
from typing import Any, NamedTuple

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
    if len(orders) > 1 and (found := _alike_entries(orders.astype(np.int64, copy=False).tobytes(), orders.shape[1])):
        kinds, counts = found  # the work then does not grow with the number of orientations
        means = np.bincount(kinds, covariance.ravel()) / counts
        return means.astype(covariance.dtype).take(kinds).reshape(covariance.shape)
    total = np.zeros_like(covariance)
    for order in orders:
        total += covariance.take(order, axis=0).take(order, axis=1)
    return total / len(orders)


@lru_cache(maxsize=2)
def _alike_entries(content: bytes, size: int) -> tuple[np.ndarray, np.ndarray] | None:
    """A number for each entry, shared by those that the orders turn into one another, and each number's count.

    None unless the orders are a group, as all of a ring's orientations are.
    """
    orders = np.frombuffer(content, dtype=np.int64).reshape(-1, size)
    inverses = np.argsort(orders)
    weights = np.modf(np.sqrt(np.arange(size) + 0.5))[0] * 2**20 // 1  # these make an order one exact number
    products = np.sort(weights[inverses] @ orders.T)
    if (np.sort(orders) != np.arange(size)).any() or (products != np.sort(orders @ weights)).any():
        return None
    rows = np.unique(orders.min(0))  # every other row is one of these in another order
    first = reduce(np.minimum, (order[rows, None] * size + order for order in orders))
    numbers, kinds = np.unique(first, return_inverse=True)[1].reshape(first.shape), np.empty((size, size), np.intp)
    for order, inverse in zip(orders, inverses, strict=True):
        kinds[order[rows]] = numbers.take(inverse, axis=1)
    return kinds.ravel(), np.bincount(kinds.ravel())


def best_orientation(means: np.ndarray, reference: np.ndarray, orders: np.ndarray) -> int:
    """The row of `orders` that brings the class means, once centred, nearest the reference."""
    turned = (means - means.mean(0)).T.take(orders, axis=0)
    return int((turned.reshape(len(orders), -1) @ reference.T.ravel()).argmax())


class _Summary(NamedTuple):
    """All that alignment and a discriminant need of one person's windows. It rests on no one else's."""

    mean: np.ndarray
    counts: np.ndarray  # of each class's windows
    means: np.ndarray  # as `class_means` gives them
    within: np.ndarray  # covariance of windows about their recording's mean
    drifts: np.ndarray  # recordings × features: each one's mean, less that of its class
    lengths: np.ndarray  # each recording's windows

    @classmethod
    def of(cls, person: Person, classes: int) -> "_Summary":
        features, labels = person.features, person.labels
        keys = person.repetitions * classes + labels
        recordings, recording, lengths = np.unique(keys, return_inverse=True, return_counts=True)
        means = class_means(features, labels, classes)[0]
        recording_means = class_means(features, recording, len(recordings))[0]
        within, drifts = scatter(features - recording_means[recording]), recording_means - means[recordings % classes]
        counts = np.bincount(labels, minlength=classes)
        return cls(features.mean(0, dtype=np.float64), counts, means, within, drifts, lengths)

    def moved(self, order: np.ndarray | None, mean: np.ndarray, scale: np.ndarray) -> "_Summary":
        """Of the same windows as `(features[:, order] - mean) * scale`."""
        own = self
        if order is not None:
            own = self._replace(
                **{name: getattr(self, name).take(order, axis=-1) for name in ("mean", "means", "drifts")},
                within=self.within.take(order, axis=0).take(order, axis=1),
            )
        own = own._replace(mean=own.mean - mean, means=own.means - mean)
        if (scale == 1).all():
            return own
        scaled = {name: getattr(own, name) * scale for name in ("mean", "means", "drifts")}
        return own._replace(**scaled, within=own.within * scale * scale[:, None])


def _pooled(people: Iterable[_Summary]) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Of all their windows as one set: what `class_means` gives, and the covariance about those means."""
    total: Any = 0.0
    parts = []
    for person in people:
        total += np.multiply(person.within, person.counts.sum(), dtype=np.float64)
        parts.append((person.counts, person.means, person.lengths, person.drifts))
    counts, own, lengths, drifts = zip(*parts, strict=True)
    weights, windows = np.array(counts)[..., None], np.sum(counts, axis=0)
    means = (weights * own).sum(0) / np.maximum(windows, 1)[:, None]
    means[windows == 0] = means[windows > 0].mean(0)
    # A window is away from its recording, that from its person's class, and that from everyone's. The three add up.
    for away in (
        np.sqrt(np.concatenate(lengths))[:, None] * np.vstack(drifts),
        np.vstack(np.sqrt(weights) * (own - means)),
    ):
        total += away.T @ away
    return means, windows > 0, total / windows.sum()


def align_people(people: Sequence[Person], classes: int, orders: np.ndarray) -> tuple[Prior, list[int]]:
    """The prior, and each person's orientation. The reference starts as the first and becomes their mean."""
    return _align((_Summary.of(person, classes) for person in people), len(people), orders)


def _align(people: Iterable[_Summary], count: int, orders: np.ndarray) -> tuple[Prior, list[int]]:
    # These two are averaged round the ring, so a person's orientation does not matter to them.
    within: Any = 0
    drift: Any = 0
    classes = []
    for person in people:
        within += person.within / count
        drift += scatter(person.drifts) / count
        classes.append((person.means, person.counts > 0))
    means, present = map(np.stack, zip(*classes, strict=True))
    centred = means - means.mean(1, keepdims=True)
    reference = centred[0]
    chosen: list[int] = []
    for _ in range(_ROUNDS):
        before, chosen = chosen, [best_orientation(own, reference, orders) for own in centred]
        if chosen == before:
            break
        aligned = np.stack([own[:, orders[index]] for own, index in zip(centred, chosen, strict=True)])
        reference = aligned.sum(0) / np.maximum(present.sum(0), 1).astype(aligned.dtype)[:, None]
    covariances = within, drift, scatter((aligned - reference)[present])
    return Prior(orders, np.array(count), reference, *(symmetrise_covariance(c, orders) for c in covariances)), chosen

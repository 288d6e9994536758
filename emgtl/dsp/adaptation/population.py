"""A model of someone who has not been seen, from other people's sessions. docs/method.md has the equations."""

from collections.abc import Sequence

import numpy as np

from emgtl.dsp.adaptation.model import SignalModel
from emgtl.dsp.alignment import Person, best_orientation, class_means, scatter, symmetrise_covariance

_ROUNDS = 5


def fit_population(people: Sequence[Sequence[Person]], classes: int, orders: np.ndarray) -> SignalModel:
    """`people` holds each person's sessions. Every session has every class."""
    sessions = [session for own in people for session in own]
    means = np.stack([class_means(session.features, session.labels, classes)[0] for session in sessions])
    reference = means[0] - means[0].mean(0)
    for _ in range(_ROUNDS):
        aligned = np.stack([own[:, orders[best_orientation(own, reference, orders)]] for own in means])
        reference = aligned.mean(0) - aligned.mean((0, 1))
    within = np.mean([scatter(s.features - own[s.labels]) for s, own in zip(sessions, means, strict=True)], axis=0)
    drift = scatter((aligned - aligned.mean(0)).reshape(-1, means.shape[2]))
    within, drift = (
        symmetrise_covariance(c, orders) + np.eye(len(c), dtype=c.dtype) * share * c.diagonal().mean()
        for c, share in ((within, 0.2), (drift, 0.05))
    )
    known = np.ones(classes, dtype=bool)
    return SignalModel(aligned.mean(0), known, within, drift, np.array(0.5), orders, oriented=np.array(False))

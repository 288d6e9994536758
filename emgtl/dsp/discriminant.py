"""A linear discriminant that borrows from other people what few repetitions cannot tell."""

from typing import NamedTuple

import numpy as np

from emgtl.dsp.alignment import Prior, class_means, scatter, symmetrise_covariance


class Shrinkage(NamedTuple):
    """How far a discriminant trusts the sources over the wearer. The defaults were chosen on 3DC subjects 0-10."""

    drift_weight: float = 2.0  # doubt about a class mean from one repetition, in units of the sources' drift
    prior_repetitions: float = 2.0  # the sources' within-class covariance counts as this many repetitions
    ridge: float = 0.1  # added to the covariance's diagonal, as a share of its mean
    ridge_alone: float = 0.4  # the same without sources; about a shrinkage of 0.3


USUAL = Shrinkage()
_GUESS_ROUNDS = 5
_GUESS_SHARPNESS = 0.3  # a discriminant's logits are overconfident
_BALANCE_ROUNDS = 20

_JITTER = 1e-3  # only keeps a solve regular
NEVER = -1e4  # the logit of a class that was not seen


def _ridge(covariance: np.ndarray, share: float = USUAL.ridge) -> np.ndarray:
    return np.eye(len(covariance)) * (share * covariance.diagonal().mean() + 1e-6)


def _linear_rule(means: np.ndarray, covariance: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    weight = np.linalg.solve(covariance, means.T).T
    return weight, -0.5 * (weight * means).sum(1)


def _posterior_means(
    prior: Prior, means: np.ndarray, repetitions: int, weight: float = USUAL.drift_weight
) -> np.ndarray:
    """Pull measured means to the sources' along directions in which drift outweighs the person."""
    noise = weight * prior.drift / repetitions
    # The target counts as one more person, so that a pool of few sources does no harm.
    between = prior.between + symmetrise_covariance(scatter(means - prior.means), prior.orders) / float(prior.people)
    total = between + noise + _ridge(prior.within, _JITTER)
    return means + np.linalg.solve(total, (prior.means - means).T).T @ noise


def discriminant(
    features: np.ndarray,
    labels: np.ndarray,
    classes: int,
    repetitions: int,
    prior: Prior | None,
    shrinkage: Shrinkage = USUAL,
) -> tuple[np.ndarray, np.ndarray]:
    """Weights (classes × features) and biases, from windows × features that are in the prior's orientation."""
    means, present = class_means(features, labels, classes)
    within = scatter(features - means[labels])
    if prior is None:
        weight, bias = _linear_rule(means, within + _ridge(within, shrinkage.ridge_alone))
        return weight, np.where(present, bias, NEVER)
    centre = (means - prior.means)[present].mean(0)
    centred = np.where(present[:, None], means - centre, prior.means)
    covariance = within + shrinkage.prior_repetitions / repetitions * prior.within + _ridge(within, shrinkage.ridge)
    return _linear_rule(_posterior_means(prior, centred, repetitions, shrinkage.drift_weight) + centre, covariance)


def _balance(logits: np.ndarray) -> np.ndarray:
    """Class probabilities under which every class is equally common (Sinkhorn's iteration)."""
    shares = np.exp(np.maximum(logits - logits.max(-1, keepdims=True), -50))
    shares /= shares.sum(-1, keepdims=True)
    for _ in range(_BALANCE_ROUNDS):
        shares /= shares.sum(-2, keepdims=True)
        shares /= shares.sum(-1, keepdims=True)
    return shares


def guess_labels(features: np.ndarray, prior: Prior) -> np.ndarray:
    """Labels for a bag of windows, in any orientation, that has about as many of each class."""
    centred = features - features.mean(0)
    weight, bias = _linear_rule(prior.means, prior.within + prior.between + _ridge(prior.within))
    # Raw logits are log-likelihoods up to a term that no orientation changes, so they are not normalised.
    turns = np.stack([centred[:, order] @ weight.T + bias for order in prior.orders])
    best = (_balance(turns) * turns).sum((1, 2)).argmax()
    turned, first = centred[:, prior.orders[best]], turns[best]
    shares = _balance(first)
    for _ in range(_GUESS_ROUNDS):  # only the means move: a covariance would learn its own mistakes
        means = _posterior_means(prior, (shares.T @ turned / shares.sum(0)[:, None]).astype(features.dtype), 1)
        weight, bias = _linear_rule(means, prior.within + _ridge(prior.within))
        shares = _balance(_GUESS_SHARPNESS * (first + turned @ weight.T + bias))
    labels = shares.argmax(1)
    labels[shares.argmax(0)] = np.arange(shares.shape[1])  # no class stays empty
    return labels

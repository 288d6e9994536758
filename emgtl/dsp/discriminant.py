"""A linear discriminant that borrows from other people what few repetitions cannot tell."""

from typing import NamedTuple

import numpy as np

from emgtl.dsp.alignment import Prior, class_means, ridge, scatter, symmetrise_covariance


class Shrinkage(NamedTuple):
    """How far a discriminant trusts the sources over the wearer. The defaults were chosen on 3DC subjects 0-10."""

    drift_weight: float = 2.0  # doubt about a class mean from one repetition, in units of the sources' drift
    prior_repetitions: float = 2.0  # the sources' within-class covariance counts as this many repetitions
    ridge: float = 0.1  # added to the covariance's diagonal, as a share of its mean
    ridge_alone: float = 0.4  # the same without sources; about a shrinkage of 0.3


USUAL = Shrinkage()


class Fit(NamedTuple):
    """How a fitted discriminant differs from its windows' own class means and covariance. Adapting starts from it."""

    ridge: float = USUAL.ridge_alone
    pull: np.ndarray | float = 0.0  # classes × features: what the sources add to the means
    borrowed: np.ndarray | float = 0.0  # the sources' within-class covariance
    borrowed_weight: float = 0.0  # against 1 for the wearer's own
    log_priors: np.ndarray | float = 0.0
    known: np.ndarray | None = None  # the classes that it can decide, if those are not the ones with windows


# Chosen on the even-numbered subjects of 3DC, myo and kanoga.
_FULL_FIT, _FIT_POWER = 0.6, 3  # the sources count in full from this correlation with the wearer
_FULL_POOL, _LEAST_NETWORK = 8, 0.3  # covnet's network counts in full from this many sources on a ring
_JITTER = 1e-3  # only keeps a solve regular
NEVER = -1e4  # the logit of a class that was not seen


def softmax(logits: np.ndarray) -> np.ndarray:
    """Windows × classes, as probabilities."""
    odds = np.exp(logits - logits.max(1, keepdims=True))
    return odds / odds.sum(1, keepdims=True)


def _linear_rule(means: np.ndarray, covariance: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    weight = np.linalg.solve(covariance, means.T).T
    return weight, -0.5 * (weight * means).sum(1)


def _posterior_means(prior: Prior, means: np.ndarray, repetitions: int, weight: float) -> np.ndarray:
    """Pull measured means to the sources' along directions in which drift outweighs the person."""
    noise = weight * prior.drift / repetitions
    # The target counts as one more person, so that a pool of few sources does no harm.
    between = prior.between + symmetrise_covariance(scatter(means - prior.means), prior.orders) / float(prior.people)
    total = between + noise + ridge(prior.within, _JITTER)
    return means + np.linalg.solve(total, (prior.means - means).T).T @ noise


def source_weight(means: np.ndarray, present: np.ndarray, prior: Prior) -> float:
    """From 0 to 1, by how well the sources' class means correlate with the wearer's, which are in their orientation."""
    own, theirs = (table[present] - table[present].mean(0) for table in (means, prior.means))
    if not (sizes := np.linalg.norm(own) * np.linalg.norm(theirs)):
        return 1.0
    return float(np.clip(np.vdot(own, theirs) / sizes / _FULL_FIT, 0, 1) ** _FIT_POWER)


def network_share(people: int, ring: bool) -> float:
    """How far covnet's network counts. It learns little from few people, or from people who cannot be turned alike."""
    return float(np.clip(people / _FULL_POOL if ring else 0, _LEAST_NETWORK, 1))


def discriminant(
    features: np.ndarray,
    labels: np.ndarray,
    classes: int,
    repetitions: int,
    prior: Prior | None,
    shrinkage: Shrinkage = USUAL,
) -> tuple[np.ndarray, np.ndarray]:
    """Weights (classes × features) and biases, from windows × features that are in the prior's orientation."""
    return shrunk_discriminant(features, labels, classes, repetitions, prior, shrinkage)[:2]


def shrunk_discriminant(
    features: np.ndarray, labels: np.ndarray, classes: int, repetitions: int, prior: Prior | None, shrinkage: Shrinkage
) -> tuple[np.ndarray, np.ndarray, Fit]:
    """The same, and how they came about."""
    means, present = class_means(features, labels, classes)
    deviations = means[labels]
    within = scatter(np.subtract(features, deviations, out=deviations))  # in place, since they may be large
    return _from_moments(means, present, within, repetitions, prior, shrinkage)


def _from_moments(
    means: np.ndarray,
    present: np.ndarray,
    within: np.ndarray,
    repetitions: int,
    prior: Prior | None,
    shrinkage: Shrinkage,
) -> tuple[np.ndarray, np.ndarray, Fit]:
    if prior is None:
        weight, bias = _linear_rule(means, within + ridge(within, shrinkage.ridge_alone))
        return weight, np.where(present, bias, NEVER), Fit(shrinkage.ridge_alone)
    centre = (means - prior.means)[present].mean(0)
    centred, trust = np.where(present[:, None], means - centre, prior.means), source_weight(means, present, prior)
    pulled = centred + trust * (_posterior_means(prior, centred, repetitions, shrinkage.drift_weight) - centred)
    share = trust * shrinkage.ridge + (1 - trust) * shrinkage.ridge_alone
    borrowed = trust * shrinkage.prior_repetitions / repetitions
    fit = Fit(share, pulled + centre - means, prior.within, borrowed, known=np.ones(len(means), dtype=bool))
    return *_linear_rule(pulled + centre, within + borrowed * prior.within + ridge(within, share)), fit

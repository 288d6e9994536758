"""Poses, which are points among a regression's targets, and those that a wearer has not recorded.

Targets here are 0 at rest and 1 at full scale. The first pose is rest.
"""

from itertools import combinations
from typing import NamedTuple

import numpy as np

from emgtl.dsp.alignment import ridge, scatter, symmetrise_covariance
from emgtl.dsp.covariance import on_diagonal, triangle

AT_REST = 0.05  # of full scale
MOST_POSES = 200
_SYMMETRIC_SHARE = 0.5
_UNSEEN = -3.0  # the log prior of a pose that nobody has recorded, which would otherwise draw its parts to itself
_JITTER = 1e-3


def are_cues(targets: np.ndarray) -> bool:
    """Whether these windows × targets are all +1, −1 or 0, with rest among them."""
    discrete = np.isin(targets, (-1, 0, 1)).all() and len(np.unique(targets, axis=0)) <= MOST_POSES
    return bool(discrete and targets.any() and not targets.any(1).all())


def pose_of(targets: np.ndarray, cued: bool) -> np.ndarray:
    """Each window's pose: its cue, or else the direction of its largest target."""
    if cued:
        return targets + 0.0  # which makes -0 into 0
    rows, largest, poses = np.arange(len(targets)), np.abs(targets).argmax(1), np.zeros_like(targets)
    poses[rows, largest] = np.sign(targets[rows, largest]) * (np.abs(targets[rows, largest]) > AT_REST)
    return poses + 0.0


def with_poses(known: np.ndarray, each: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The `known` poses followed by the new ones among `each` window's, and each window's place in that table."""
    distinct, which = np.unique(each, axis=0, return_inverse=True)
    places = {tuple(pose): at for at, pose in enumerate(known.tolist())}
    own = np.array([places.setdefault(tuple(pose), len(places)) for pose in distinct.tolist()], dtype=np.int64)
    return np.array(list(places), dtype=np.float32), own[which.ravel()]


def with_pairs(poses: np.ndarray) -> np.ndarray:
    """Poses that each move one axis at most are followed by every pair on two axes, so that axes can combine."""
    pairs = [first + second for first, second in combinations(poses[1:], 2) if not first @ second]
    singles = np.count_nonzero(poses, axis=1).max() < 2
    return np.vstack([poses, *pairs]) if singles and len(poses) + len(pairs) <= MOST_POSES else poses


def _parts(pose: np.ndarray, poses: np.ndarray) -> np.ndarray:
    """For each of the `poses`, whether it is a part of this one."""
    return (poses * pose == np.square(poses)).all(1) & poses.any(1)


class Others(NamedTuple):
    """What pre-training keeps of other people, in one orientation and each about their own centre."""

    means: np.ndarray  # people × poses × features
    present: np.ndarray  # people × poses: whether they recorded it
    within: np.ndarray  # the covariance of windows about their pose's mean
    inputs: np.ndarray  # some of their windows' features, followed by the moving average of those
    targets: np.ndarray
    labels: np.ndarray  # those windows' poses


class Completed(NamedTuple):
    means: np.ndarray  # poses × features
    known: np.ndarray  # for each pose, whether it was recorded or could be guessed
    doubt: np.ndarray  # the covariance of a guess's error; zero if nothing was guessed
    log_priors: np.ndarray | float = 0.0


def added(so_far: Completed, poses: np.ndarray, channels: int | None) -> Completed:
    """Guess the mean features of the combinations that are still unknown from those of their parts alone."""
    means, recorded = so_far.means, so_far.known
    guessed, known, centre = means.copy(), recorded.copy(), means[recorded].mean(0)
    for pose in np.flatnonzero(~recorded):
        if len(parts := means[_parts(poses[pose], poses) & recorded] - centre) > 1:
            guessed[pose] = centre + (_added_powers(parts[None], channels)[0] if channels else parts.mean(0))
            known[pose] = True
    return Completed(guessed, known, so_far.doubt, _UNSEEN * (known > recorded))


def complete(
    means: np.ndarray, recorded: np.ndarray, poses: np.ndarray, others: Others, channels: int | None, orders: np.ndarray
) -> Completed:
    """Guess the mean features of the poses that other people have `recorded` and the wearer has not.

    Each is a weighted sum of the wearer's own poses, with the weights that fit the other people best. Where the
    features are log covariances of that many `channels`, one more term adds the powers of the pose's parts.
    """
    theirs = others.present.shape[1]
    shared = np.flatnonzero(recorded[:theirs] & (others.present.mean(0) > 0.5))
    means, known, errors = means.copy(), recorded.copy(), []
    for pose in np.flatnonzero(~recorded[:theirs]):
        people = others.means[others.present[:, [*shared, pose]].all(1)].astype(np.float64)
        if len(shared) < 2 or not len(people):
            continue
        inside = _parts(poses[pose], poses[shared])
        everyone = np.concatenate([people[:, shared], means[None, shared]])  # the wearer is the last
        centres = everyone.mean(1)
        terms = everyone - centres[:, None]
        if channels and inside.any():
            terms = np.concatenate([terms, _added_powers(terms[:, inside], channels)[:, None]], axis=1)
        wanted = people[:, pose] - centres[:-1]
        guesses = wanted.mean(0) + _weighted_sums(terms - terms[:-1].mean(0), wanted - wanted.mean(0), channels)
        means[pose], known[pose] = centres[-1] + guesses[-1], True
        errors.append(wanted - guesses[:-1])
    doubt = half_symmetric(scatter(np.concatenate(errors)), orders) if errors else np.zeros_like(others.within)
    return Completed(means, known, doubt)


def half_symmetric(covariance: np.ndarray, orders: np.ndarray) -> np.ndarray:
    return (1 - _SYMMETRIC_SHARE) * covariance + _SYMMETRIC_SHARE * symmetrise_covariance(covariance, orders)


def _weighted_sums(terms: np.ndarray, wanted: np.ndarray, channels: int | None) -> np.ndarray:
    """Of people × terms × features, fitted to all but the last. Powers and correlations have weights of their own."""
    powers = on_diagonal(channels, terms.shape[2]) if channels else np.ones(terms.shape[2], dtype=bool)
    sums = np.zeros(terms[:, 0].shape)
    for part in (kind for kind in (powers, ~powers) if kind.any()):
        design = terms[:-1, :, part].swapaxes(1, 2).reshape(-1, terms.shape[1])
        normal = design.T @ design
        weights = np.linalg.solve(normal + ridge(normal, _JITTER), design.T @ wanted[:, part].ravel())
        sums[:, part] = weights @ terms[:, :, part]
    return sums


def _added_powers(parts: np.ndarray, channels: int) -> np.ndarray:
    """People × parts × log covariances, to the logarithm of each person's mean covariance."""
    rows, columns, weights = triangle(channels)
    entries = parts.reshape(*parts.shape[:2], -1, len(rows)) / weights
    matrices = np.zeros((*entries.shape[:3], channels, channels))
    matrices[..., rows, columns] = matrices[..., columns, rows] = entries
    values, vectors = np.linalg.eigh(matrices)
    values, vectors = np.linalg.eigh(((vectors * np.exp(values)[..., None, :]) @ vectors.swapaxes(-1, -2)).mean(1))
    logarithm = (vectors * np.log(values.clip(min=1e-30))[..., None, :]) @ vectors.swapaxes(-1, -2)
    return (logarithm[..., rows, columns] * weights).reshape(len(parts), -1)

"""Whether a window is a known gesture at all: its likelihood against a background, as in speaker verification."""

from collections.abc import Sequence
from typing import NamedTuple, Self

import numpy as np

from emgtl.dsp.adaptation._axes import drift_axes
from emgtl.dsp.adaptation.model import SignalModel
from emgtl.dsp.alignment import scatter, symmetrise_covariance
from emgtl.dsp.covariance import feature_orders
from emgtl.dsp.ring import orientations

# These were chosen on the even-numbered subjects of each data set. Log odds are scaled to the Myo's number of features.
NUMBERS = 72
TAIL = 0.4  # the degrees of freedom of each Student's t, over the number of features
# At strictness 1, a window's log odds must exceed this share of a gesture's usual ones, less a margin.
_SHARE, _MARGIN, _FOR_EACH_DOUBLING = 0.5, 3.5, 3.0
# An adapter moves towards what it hears, which raises the odds, and one that starts from other people moves further.
_LEAST_FOR_A_WEARER, _LEAST_FOR_OTHERS = 2.5, 4.0
_MOST = 15.0  # very clear gestures, as on one quiet channel, would otherwise set a bar that the least clear one misses
_FIXED_DOUBT = 0.4  # the share of the drift between sessions that is allowed for without adapting
_REST_THRESHOLD = -6.0  # rest varies far more than a calibration shows, and to accept it does no harm
LEAST_GAIN, MOST_GAIN = -8.0, 10.0  # of one window, so that a gesture takes two to start and three to end
_OPENS_AT = 2.0  # seconds times log odds above the threshold
_KINDS, _WINDOWS_A_KIND, _ROUNDS = 16, 25, 20  # of a wearer's activity, as k-means finds them
_OWN_SHARE = 0.5  # of that activity's covariance, at most; the rest is the gestures'


def misfit(distance: np.ndarray, spread: np.ndarray | float) -> np.ndarray:
    """A Student's t's negative log density, from the means of the squared standardised errors and the log variances."""
    return NUMBERS / 2 * (spread + (1 + TAIL) * np.log(TAIL + distance))


class Expectation(NamedTuple):
    """Where each known class is expected, in the terms of `features[order] @ basis`."""

    order: np.ndarray
    means: np.ndarray  # classes × dimensions
    precisions: np.ndarray  # the same
    spreads: np.ndarray  # each class's mean log variance

    @classmethod
    def of(cls, order: np.ndarray, means: np.ndarray, doubt: np.ndarray) -> Self:
        """`doubt` is the variance of the means."""
        return cls(order, means, 1 / (1 + doubt), np.log1p(doubt).mean(1))

    @classmethod
    def fixed(cls, model: SignalModel) -> Self:
        """Where the model has them."""
        drift, basis = drift_axes(model)
        means = model.means[model.known] @ basis
        return cls.of(model.orders[0], means, np.tile(_FIXED_DOUBT * drift.clip(min=0), (len(means), 1)))


class Activity(NamedTuple):
    """Windows that are no gesture: a few kinds, which share one covariance."""

    means: np.ndarray  # kinds × features
    covariance: np.ndarray

    @classmethod
    def any(cls, model: SignalModel, channels: int, levels: bool = False) -> Self:
        """Whatever mixes the model's gestures, in any orientation. It needs no recording of other activity.

        Where the channels are no ring, turning them as if they were still gives patterns that muscles could make.
        With `levels` the features are a level a channel, and else covariances.
        """
        orders = orientations(channels, ring=True)
        if not levels:
            orders = feature_orders(orders, model.means.shape[1] // (channels * (channels + 1) // 2))
        means = model.means[model.known].astype(np.float64)
        centre = means[:, orders].mean((0, 1))
        return cls(centre[None], symmetrise_covariance(model.within + model.drift + scatter(means - centre), orders))

    @classmethod
    def of(cls, features: np.ndarray, model: SignalModel, a_kind: int = _WINDOWS_A_KIND) -> Self:
        """From windows × features of the wearer's own activity, in the order of time. A kind takes `a_kind` of them."""
        features = features.astype(np.float64)
        parts = np.array_split(features, np.clip(len(features) // a_kind, 1, _KINDS))
        means = np.array([part.mean(0) for part in parts])
        for _ in range(_ROUNDS):
            nearest = (np.square(means).sum(1) - 2 * features @ means.T).argmin(1)
            kinds, nearest = np.unique(nearest, return_inverse=True)
            means = np.array([features[nearest == kind].mean(0) for kind in range(len(kinds))])
        share = _OWN_SHARE * len(features) / (len(features) + features.shape[1])
        covariance = share * scatter(features - means[nearest]) + (1 - share) * model.within
        return cls(means.astype(np.float32), covariance.astype(np.float32))


class Background(NamedTuple):
    """An `Activity` in the terms of `features @ whitening`, where its covariance is the identity."""

    whitening: np.ndarray  # features × dimensions
    means: np.ndarray  # kinds × dimensions
    spread: float  # its mean log variance, against that of the gestures' windows

    @classmethod
    def of(cls, activity: Activity, model: SignalModel) -> Self:
        from scipy.linalg import cholesky, lapack

        factor, own = (
            cholesky(one.astype(np.float64).T, overwrite_a=True) for one in (activity.covariance, model.within)
        )
        whitening = lapack.dtrtri(factor)[0]
        spread = 2 * float(np.log(factor.diagonal() / own.diagonal()).mean())
        return cls(whitening.astype(np.float32), (activity.means @ whitening).astype(np.float32), spread)

    def misfit(self, features: np.ndarray) -> float:
        return float(misfit(np.square(features @ self.whitening - self.means).mean(1).min(), self.spread))

    def usual_odds(self, model: SignalModel) -> float:
        """The median over the classes of the log odds against this background that a window has on average."""
        expected, noise = Expectation.fixed(model), ((model.within @ self.whitening) * self.whitening).sum(0).mean()
        distances = np.square(model.means[model.known] @ self.whitening - self.means[0]).mean(1) + noise
        return float(np.median(misfit(distances, self.spread) - misfit(expected.precisions.mean(1), expected.spreads)))


class Gate:
    """Takes consecutive windows, `step` seconds apart. For each class it adds up by how far their log odds against the
    nearest background exceed a threshold. The class is `open` once that sum is full, and until it is empty again.

    Args:
        model: It says which classes are known.
        backgrounds: What else a window may be, `Activity.any` first.
        strictness: 1 is the usual, and each doubling raises the threshold as much.
        step: The time between windows.
        rest: The class that is rest.
        adapts: Whether the expectations come from an adapter.
    """

    def __init__(
        self,
        model: SignalModel,
        backgrounds: Sequence[Background],
        strictness: float,
        step: float,
        rest: int | None,
        adapts: bool,
    ) -> None:
        self.basis, self.backgrounds, self.known = drift_axes(model)[1], backgrounds, model.known
        self.turns = bool(model.oriented)  # a wearer's backgrounds turn with their gestures
        usual = min(_SHARE * backgrounds[0].usual_odds(model) - _MARGIN, _MOST)
        usual = max(usual, _LEAST_FOR_A_WEARER if model.oriented else _LEAST_FOR_OTHERS) if adapts else usual
        self.thresholds = np.full(len(model.known), usual + _FOR_EACH_DOUBLING * np.log2(strictness))
        self.full = _OPENS_AT / step
        if rest is not None:
            self.thresholds[rest] = _REST_THRESHOLD
        self._rest = rest
        self.reset()

    def reset(self) -> None:
        """Only rest begins open."""
        self.open = np.arange(len(self.known)) == self._rest
        self._sums = self.open * self.full

    def push(self, features: np.ndarray, expected: Expectation) -> float:
        """Returns the window's novelty: the log odds of the background against the class that fits best."""
        turned = features[expected.order]
        distances = (np.square(turned @ self.basis - expected.means) * expected.precisions).mean(1)
        other = min(background.misfit(turned if self.turns else features) for background in self.backgrounds)
        odds = np.full(len(self.known), -np.inf)
        odds[self.known] = other - misfit(distances, expected.spreads)
        gains = np.minimum(np.maximum(odds - self.thresholds, LEAST_GAIN), MOST_GAIN)
        self._sums = np.minimum(np.maximum(self._sums + gains, 0), self.full)
        self.open = (self._sums >= self.full) | (self.open & (self._sums > 0))
        return -float(odds.max())

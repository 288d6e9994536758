"""The features that a window would probably have if its dead channels worked."""

from collections.abc import Callable

import numpy as np

from emgtl.dsp.adaptation.model import SignalModel
from emgtl.dsp.alignment import symmetrise_covariance
from emgtl.dsp.covariance import ALL_FLAT, triangle
from emgtl.dsp.ring import sharpen

_SHARPNESS, _LEAST_DISTANCE = 20.0, 0.05  # a window counts as this many independent numbers; added to each distance
_TURNED = 3.0  # what another orientation than a wearer's calibrated one costs, in log probability
_REMEMBERED, _STRETCH_S = 64, 1.0  # the means of this many stretches of healthy signal


class ChannelRepair:
    """Takes the consecutive windows of one signal, in batches of any size, and imputes what dead channels hide.

    Healthy features are taken to be a mixture of Gaussians about the model's class means, in every orientation, and
    about the means of healthy stretches of this signal. A damaged window gets its expected features under that
    mixture, given the covariance of its live channels. So the classifier needs no change, whether it adapts or not.

    Args:
        model: Of the decoder.
        channels: How many the signal has.
        sharpening: That of the features, or 0 without a ring.
        step: The time between windows, in seconds.
        levels: The features are a level a channel, and not covariances.
    """

    def __init__(self, model: SignalModel, channels: int, sharpening: float, step: float, levels: bool = False) -> None:
        self._levels = levels
        self._model, self._mixing = model, sharpen(np.eye(channels), sharpening)
        self._stretch = max(1, round(_STRETCH_S / step))
        self._total, self._count = np.zeros(model.means.shape[1]), 0
        self._remembered = np.empty((0, model.means.shape[1]))  # the oldest first
        self._imputer: _Imputer | None = None

    def push(self, features: np.ndarray, dead: np.ndarray) -> np.ndarray:
        """Windows × features, repaired where windows × channels are `dead`. Healthy windows stay as they are.

        Set the dead channels to zero before computing the features, and leave out windows with no live channel.
        """
        repaired = features.copy()
        for at, damaged in enumerate(dead.any(1)):
            if not damaged:
                if not self._levels:  # a level may rightly stand still, so a dead one passes for healthy at first
                    self._remember(features[at])
                continue
            if self._imputer is None or (self._imputer.dead != dead[at]).any():
                self._imputer = _Imputer(self._model, self._mixing, dead[at].copy(), self._remembered, self._levels)
            repaired[at] = self._imputer.impute(features[at])
        return repaired

    def _remember(self, features: np.ndarray) -> None:
        self._total += features
        self._count += 1
        if self._count < self._stretch:
            return
        means = np.vstack([self._remembered, self._total / self._count])
        if len(means) > _REMEMBERED:  # the older of the two most alike goes, so long rest crowds out no gesture
            lengths = np.square(means).sum(1)
            distances = lengths[:, None] + lengths - 2 * means @ means.T
            distances[np.tri(len(means), dtype=bool)] = np.inf
            means = np.delete(means, distances.min(1).argmin(), axis=0)
        self._remembered, self._total, self._count, self._imputer = means, 0 * self._total, 0, None


class _Imputer:
    """The mixture, conditioned on what one set of dead channels leaves."""

    def __init__(
        self, model: SignalModel, mixing: np.ndarray, dead: np.ndarray, remembered: np.ndarray, levels: bool
    ) -> None:
        from scipy.linalg import null_space

        self.dead, self._levels = dead, levels
        # Sharpening spreads a dead channel to its neighbours. These combinations of the channels are free of it.
        self._live = null_space(mixing[:, dead].T)
        covariance = symmetrise_covariance((model.within + model.drift).astype(np.float64), model.orders)
        if levels:
            projection = self._live
        else:  # deviations from a mean are small, so for them the logarithm is taken to commute with the projection
            projection = _flattened(self._live.T @ _matrices(np.eye(len(covariance)), len(dead)) @ self._live)
        self._whitening = np.linalg.inv(np.linalg.cholesky(projection.T @ covariance @ projection)).T
        self._gain = (covariance @ projection @ self._whitening).T

        known = model.means[model.known]
        means = np.vstack([*(known[:, order] for order in model.orders), remembered])
        self._priors = np.zeros(len(means))
        self._priors[len(known) : len(known) * len(model.orders)] = -_TURNED if model.oriented else 0
        self._centres = self._observed(means)
        self._hidden = means - self._centres @ self._gain

    def impute(self, features: np.ndarray) -> np.ndarray:
        observed = self._observed(features)
        distances = np.square(observed - self._centres).mean(1)
        logits = self._priors - _SHARPNESS / 2 * np.log(distances + _LEAST_DISTANCE)
        odds = np.exp(logits - logits.max())
        return odds / odds.sum() @ self._hidden + observed @ self._gain

    def _observed(self, features: np.ndarray) -> np.ndarray:
        """The whitened features of the live combinations."""
        if self._levels:
            return features @ self._live @ self._whitening
        covariances = self._live.T @ _of_eigenvalues(np.exp, _matrices(features, len(self.dead))) @ self._live
        return _flattened(_of_eigenvalues(lambda values: np.log(values.clip(ALL_FLAT)), covariances)) @ self._whitening


def _matrices(features: np.ndarray, channels: int) -> np.ndarray:
    """… × features to … × bands × channels × channels."""
    rows, columns, weights = triangle(channels)
    values = features.reshape(*features.shape[:-1], -1, len(rows)) / weights
    matrices = np.empty((*values.shape[:-1], channels, channels))
    matrices[..., rows, columns] = matrices[..., columns, rows] = values
    return matrices


def _flattened(matrices: np.ndarray) -> np.ndarray:
    rows, columns, weights = triangle(matrices.shape[-1])
    return (matrices[..., rows, columns] * weights).reshape(*matrices.shape[:-3], -1)


def _of_eigenvalues(function: Callable[[np.ndarray], np.ndarray], matrices: np.ndarray) -> np.ndarray:
    values, vectors = np.linalg.eigh(matrices)
    return (vectors * function(values)[..., None, :]) @ vectors.swapaxes(-1, -2)

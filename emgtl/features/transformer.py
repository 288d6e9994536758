"""The covariance features as a scikit-learn transformer."""

import warnings
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import BaseEstimator, TransformerMixin

from emgtl.datasets._info import SignalInfo
from emgtl.datasets.base import end_to_end
from emgtl.errors import InputError
from emgtl.features.arrays import checked_windows
from emgtl.features.sets import Covariance


class LogCovariance(TransformerMixin, BaseEstimator):
    """Log-Euclidean tangent vectors of each window's channel covariance, in several frequency bands.

    It learns nothing from the data, so `fit` is optional, and each window's features depend on that window alone.

    Parameters
    ----------
    rate : float
        The sampling rate in Hz.
    ring : bool
        Whether the channels, in order, go evenly round the arm. If so, a spatial Laplacian is applied first.
    bands : int or None
        The number of bands. None gives five at 1 kHz and two at 200 Hz, and fewer if the features would be over 4,096.
    sharpen : float
        The weight of each neighbour in the Laplacian.

    Attributes
    ----------
    n_features_in_ : int
        The channels that `fit` was given.

    References
    ----------
    Arsigny, Fillard, Pennec and Ayache, "Geometric means in a novel vector space structure on symmetric
    positive-definite matrices", SIAM J. Matrix Anal. Appl. 29(1), 2007.
    Barachant, Bonnet, Congedo and Jutten, "Multiclass brain-computer interface classification by Riemannian
    geometry", IEEE Trans. Biomed. Eng. 59(4), 2012.
    """

    def __init__(self, rate: float, ring: bool = False, bands: int | None = None, sharpen: float = 0.333) -> None:
        self.rate = rate
        self.ring = ring
        self.bands = bands
        self.sharpen = sharpen

    def fit(self, X: ArrayLike, y: ArrayLike | None = None) -> Self:
        self.n_features_in_ = checked_windows(X).shape[1]
        return self

    def transform(self, X: ArrayLike) -> np.ndarray:
        """Windows × channels × samples to windows × (bands · channels · (channels + 1) / 2)."""
        if not self.rate > 0 or (self.bands is not None and self.bands < 1):
            raise InputError(f"rate={self.rate} and bands={self.bands} must be above zero.")
        signal, window = end_to_end(checked_windows(X))
        info = SignalInfo(self.rate, signal.shape[1], self.ring)
        if info.channels != getattr(self, "n_features_in_", info.channels):
            raise InputError(f"X has {info.channels} channels, but fit() was given {self.n_features_in_}.")
        features = Covariance.model_construct(name="covariance", bands=self.bands, sharpen=self.sharpen)
        for caution in features.cautions(info):
            warnings.warn(caution, stacklevel=2)
        return features.extract(signal, info, window)

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.requires_fit = tags.input_tags.two_d_array = False
        tags.input_tags.three_d_array = True
        return tags

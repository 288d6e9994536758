"""What a covariance decoder stores so that it can follow the armband later."""

from typing import NamedTuple, Self

import numpy as np

from emgtl.dsp.ring import orientations
from emgtl.features.cache import Features
from emgtl.features.drift import shipped_drift
from emgtl.features.sets import Covariance
from emgtl.transfer.calibration import Calibration


class SignalSample(NamedTuple):
    """The features that a model was fitted on. The signal model is made from them only when a decoder is."""

    features: np.ndarray
    labels: np.ndarray
    classes: int
    orders: np.ndarray
    drift: np.ndarray | None

    @classmethod
    def of(cls, calibration: Calibration) -> Self | None:
        """None unless the model is a linear head on covariance features, and has been fitted to the wearer."""
        train, features, corpus = calibration.fitted_on, calibration.inputs.features, calibration.inputs.corpus
        if not (isinstance(train, Features) and isinstance(features, Covariance)):
            return None
        if not calibration.settings.model.linear_head or (train.labels < 0).any():
            return None
        orders = features.reordered(orientations(corpus.channels, corpus.ring), corpus)
        drift = shipped_drift(features, corpus, int(train.subjects[0]))
        return cls(train.values, train.labels, len(corpus.classes), orders, drift)

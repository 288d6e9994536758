"""How a fit went."""

import time
import warnings
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np

from emgtl.dsp.alignment import Prior
from emgtl.dsp.ring import orientations
from emgtl.features.cache import Features
from emgtl.features.drift import shipped_drift
from emgtl.features.sets import Covariance
from emgtl.models.network import Network
from emgtl.training.compute import Compute
from emgtl.training.diagnosis import Curves, guesses, stopped_badly
from emgtl.training.prediction import predict_proba
from emgtl.training.settings import AlignmentSettings
from emgtl.transfer.base import Strategy
from emgtl.transfer.calibration import Calibration


@dataclass(frozen=True)
class FitOutcome:
    """The learning curves of a fit, its decisions on the windows that it saw, and what it cost."""

    curves: Curves  # a value for each epoch, by name
    decisions: dict[str, tuple[np.ndarray, np.ndarray]]  # predicted and true classes, for "train" and "val"
    warning: str | None  # "untrained: …" or "not converged: …"
    compute: Compute
    seconds_cpu: float  # with the cost of the training windows' features, whenever they were computed
    seconds_computing: float  # in training steps, closed-form fits and evaluation

    def warn(self) -> None:
        from sklearn.exceptions import ConvergenceWarning

        if self.warning:
            warnings.warn(f"This model is {self.warning}.", ConvergenceWarning, stacklevel=3)


def fit_outcome(network: Network, calibration: Calibration, strategy: Strategy, seconds_cpu: float) -> FitOutcome:
    began, train = time.perf_counter(), calibration.train
    decisions = {
        part: (predict_proba(network, examples, calibration.compute).argmax(1), examples.labels)
        for part, examples in {"train": train, "val": calibration.val}.items()
        if len(examples) and (examples.labels >= 0).all()
    }
    warning = network.warning
    # Only a strategy that trains on these labels can be expected to get them right, and not once it has moved
    # on to a later session.
    if strategy.trains and strategy.labelled and "train" in decisions and not len(calibration.unlabelled):
        if calibration.classifier:
            warning = warning or stopped_badly(calibration.classifier, float(np.mean(np.equal(*decisions["train"]))))
        warning = guesses(*decisions["train"]) or warning
    if isinstance(train, Features):
        seconds_cpu += train.cache.seconds(train.subjects)
    computing = calibration.seconds_computing + time.perf_counter() - began
    return FitOutcome(calibration.curves, decisions, warning, calibration.compute, seconds_cpu, computing)


def train_on_sources(calibration: Calibration, alignment: AlignmentSettings | None) -> tuple[Network, Prior | None]:
    """The pre-trained network and, if the sources were aligned, what they say about a new person."""
    network, prior = calibration.new_network(), None
    if alignment is None:
        network.scaler.fit(*calibration.train.moments())
        calibration.fit(network)
    else:
        train, val, prior, common = calibration.aligner(alignment).align_sources(calibration.train, calibration.val)
        calibration.fit(network, train, val)
        network.scaler.fit(common.mean, common.deviation)  # for a target that is not centred
    if "val_loss" not in calibration.curves:  # a closed form has no epochs, but candidates are chosen by this loss
        chances = predict_proba(network, calibration.val, calibration.compute)
        right = chances[np.arange(len(chances)), calibration.val.labels]
        calibration.curves["val_loss"] = [float(-np.log(right.clip(min=1e-30)).mean())]
    return network, prior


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

"""How a fit went."""

import time
import warnings
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from emgtl.features.cache import Features
from emgtl.models._base import Model
from emgtl.training.diagnosis import Curves, guesses
from emgtl.training.prediction import predict_proba
from emgtl.transfer.base import Strategy
from emgtl.transfer.calibration import Calibration

if TYPE_CHECKING:
    from emgtl.training.compute import Compute


@dataclass(frozen=True)
class FitOutcome:
    """The learning curves of a fit, its decisions on the windows that it saw, and what it cost."""

    curves: Curves  # a value for each epoch, by name
    decisions: dict[str, tuple[np.ndarray, np.ndarray]]  # predicted and true classes, for "train" and "val"
    warning: str | None  # "untrained: …" or "not converged: …"
    compute: "Compute"
    seconds_cpu: float  # with the cost of the training windows' features, whenever they were computed
    seconds_computing: float  # in training steps, closed-form fits and evaluation

    def warn(self) -> None:
        from sklearn.exceptions import ConvergenceWarning

        if self.warning:
            warnings.warn(f"This model is {self.warning}.", ConvergenceWarning, stacklevel=3)


def fit_outcome(network: Model, calibration: Calibration, strategy: Strategy, seconds_cpu: float) -> FitOutcome:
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
            warning = warning or calibration.classifier.stopped_badly(float(np.mean(np.equal(*decisions["train"]))))
        warning = guesses(*decisions["train"]) or warning
    if isinstance(train, Features):
        seconds_cpu += train.cache.seconds(train.subjects)
    computing = calibration.seconds_computing + time.perf_counter() - began
    return FitOutcome(calibration.curves, decisions, warning, calibration.compute, seconds_cpu, computing)

"""What a model is asked for: its targets, its loss, and the scores that judge it."""

import math
from abc import ABC, abstractmethod
from collections.abc import Mapping
from typing import TYPE_CHECKING, ClassVar, NamedTuple

import numpy as np

from emgtl.datasets._annotations import Annotations
from emgtl.datasets.base import Window
from emgtl.datasets.corpus import MIXED
from emgtl.evaluation import metrics, streams

if TYPE_CHECKING:
    from torch import Tensor


class Metric(NamedTuple):
    title: str
    higher_is_better: bool = True


class Task(ABC):
    """Training, studies, `predict` and `calibrate` all learn and score through one of these."""

    metrics: ClassVar[Mapping[str, Metric]]  # the keys of `scores`

    @abstractmethod
    def targets(self, annotations: Annotations, window: Window) -> np.ndarray:
        """What to learn from each window of a signal."""

    @abstractmethod
    def loss(self, outputs: "Tensor", targets: "Tensor", weights: "Tensor | None", smoothing: float = 0) -> "Tensor":
        """The mean over a batch."""

    @abstractmethod
    def scores(self, predicted: np.ndarray, targets: np.ndarray) -> dict[str, float]:
        """Over windows that are each decided by themselves."""

    @abstractmethod
    def stream_scores(
        self, predicted: np.ndarray, true: np.ndarray, scored: np.ndarray, rest: int | None, step: float
    ) -> dict[str, float]:
        """Over consecutive windows, `step` seconds apart. A score that this stream cannot give is left out."""


class Classification(Task):
    """One of several held gestures. Targets and predictions are places among the classes."""

    metrics: ClassVar[Mapping[str, Metric]] = {
        "f1": Metric("F1"),
        "f1_macro": Metric("macro F1"),
        "accuracy": Metric("accuracy"),
        "balanced_accuracy": Metric("balanced accuracy"),
    }

    def targets(self, annotations: Annotations, window: Window) -> np.ndarray:
        labels = annotations.windows(window)
        return np.where(labels.steady, labels.gesture, MIXED)

    def loss(self, outputs: "Tensor", targets: "Tensor", weights: "Tensor | None", smoothing: float = 0) -> "Tensor":
        from torch.nn.functional import cross_entropy

        return cross_entropy(outputs, targets, weights, label_smoothing=smoothing)

    def scores(self, predicted: np.ndarray, targets: np.ndarray) -> dict[str, float]:
        return metrics.scores(predicted, targets, 1 + int(max(predicted.max(), targets.max())))

    def stream_scores(
        self, predicted: np.ndarray, true: np.ndarray, scored: np.ndarray, rest: int | None, step: float
    ) -> dict[str, float]:
        found = {"delay": streams.delay(predicted, true, rest, step)}
        if rest is not None:
            found["false_activations"] = streams.false_activations(predicted, true, scored, rest, step)
        return {name: value for name, value in found.items() if math.isfinite(value)}


CLASSIFICATION = Classification()

"""The LightningModule that trains a network on continuous targets."""

import numpy as np
from torch import Tensor

from emgtl.evaluation._regression import REGRESSION
from emgtl.training.module import Classifier


class Regressor(Classifier):
    """A batch has windows × targets in place of labels."""

    task = REGRESSION
    _watched = "r2"

    def label_loss(self, logits: Tensor, labels: Tensor) -> Tensor:
        self._outputs["train"].append((logits.detach(), labels))
        return self.task.loss(logits, labels, None)

    def _scores(self, logits: Tensor, labels: Tensor) -> dict[str, float]:
        found = self.task.scores(logits.float().cpu().numpy(), labels.cpu().numpy())
        score = float(np.clip(found.get("r2", 0), 0, 1))
        return {"r2": score, "accuracy": score}

    def _behind(self, epoch: int, score: float) -> str:
        return (
            f"the weights of epoch {epoch} have a training R² of {score:.2f}, where it reached {self.last_accuracy:.2f}"
        )

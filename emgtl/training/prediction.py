"""Predictions and scores."""

import numpy as np
import torch
from torchmetrics.functional.classification import multiclass_confusion_matrix, multiclass_f1_score

from emgtl.features.windows import Examples
from emgtl.models.network import Network
from emgtl.training.compute import Compute
from emgtl.training.datamodule import Batches
from emgtl.training.module import DivergedError


@torch.inference_mode()
def predict_logits(network: Network, examples: Examples, compute: Compute) -> torch.Tensor:
    network.eval().to(compute.device)
    logits = torch.cat([compute.logits(network, inputs.to(compute.device)) for inputs, _ in Batches(examples)])
    if not logits.isfinite().all():
        raise DivergedError("the network's output is not finite")
    return logits.cpu()


def predict_proba(network: Network, examples: Examples, compute: Compute) -> np.ndarray:
    return predict_logits(network, examples, compute).softmax(1).numpy()


def confusion(predicted: np.ndarray, labels: np.ndarray, classes: int) -> list[list[int]]:
    """A row a true class."""
    return multiclass_confusion_matrix(torch.tensor(predicted), torch.tensor(labels), classes).tolist()


def scores(predicted: np.ndarray, labels: np.ndarray, classes: int) -> dict[str, float]:
    """`f1` is weighted by support, as LibEMG's is. A class with no true positive scores 0."""
    pair = torch.tensor(predicted), torch.tensor(labels)
    return {
        "f1": float(multiclass_f1_score(*pair, classes, average="weighted")),
        "f1_macro": float(multiclass_f1_score(*pair, classes, average="macro")),
        "accuracy": float(np.mean(predicted == labels)),
    }

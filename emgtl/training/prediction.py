"""A network's outputs for many windows."""

import numpy as np
import torch

from emgtl.features.windows import Examples
from emgtl.models.network import Network
from emgtl.training.batches import Batches
from emgtl.training.compute import Compute
from emgtl.training.diagnosis import DivergedError


@torch.inference_mode()
def predict_logits(network: Network, examples: Examples, compute: Compute) -> torch.Tensor:
    network.eval().to(compute.device)
    logits = torch.cat([compute.logits(network, inputs.to(compute.device)) for inputs, _ in Batches(examples)])
    if not logits.isfinite().all():
        raise DivergedError("the network's output is not finite")
    return logits.cpu()


def predict_proba(network: Network, examples: Examples, compute: Compute) -> np.ndarray:
    return predict_logits(network, examples, compute).softmax(1).numpy()

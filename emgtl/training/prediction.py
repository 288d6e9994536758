"""A model's outputs for many windows, by torch or by NumPy."""

from typing import TYPE_CHECKING, Any, cast

import numpy as np

from emgtl.dsp.discriminant import softmax
from emgtl.features.windows import Examples
from emgtl.models._base import Model
from emgtl.models._linear import Linear
from emgtl.training.diagnosis import DivergedError
from emgtl.training.settings import FitSettings

if TYPE_CHECKING:
    import torch

    from emgtl.models.network import Network
    from emgtl.training.compute import Compute


class _InNumPy:
    """Stands for the usual `Compute`, and imports that only if it is asked for more than its name."""

    def __str__(self) -> str:
        return "numpy-fp32-cpu"

    def in_fp32(self) -> "_InNumPy":
        return self

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_"):
            raise AttributeError(name)
        from emgtl.training.compute import Compute

        return getattr(Compute(), name)


def choose_arithmetic(model: Model, settings: FitSettings) -> "Compute":
    if isinstance(model, Linear):
        return cast("Compute", _InNumPy())
    from emgtl.training.compute import choose_compute

    return choose_compute(cast("Network", model), settings.compute, settings.device_wanted)


def predict_logits(network: "Network", examples: Examples, compute: "Compute") -> "torch.Tensor":
    import torch

    from emgtl.training.batches import Batches

    with torch.inference_mode():
        network.eval().to(compute.device)
        logits = torch.cat([compute.logits(network, inputs.to(compute.device)) for inputs, _ in Batches(examples)])
    if not logits.isfinite().all():
        raise DivergedError("the network's output is not finite")
    return logits.cpu()


def model_logits(model: Model, examples: Examples, compute: "Compute") -> np.ndarray:
    """Windows × classes."""
    if not isinstance(model, Linear):
        return predict_logits(cast("Network", model), examples, compute).numpy()
    if not np.isfinite(logits := model.logits(examples)).all():
        raise DivergedError("the model's output is not finite")
    return logits


def predict_proba(network: Model, examples: Examples, compute: "Compute") -> np.ndarray:
    return softmax(model_logits(network, examples, compute))

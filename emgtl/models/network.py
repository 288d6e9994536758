"""What every network has in common."""

import numpy as np
import torch
from torch import Tensor, nn

from emgtl.dsp.alignment import Prior
from emgtl.features.windows import Examples


class Standardise(nn.Module):
    """Shifts and scales along an input's first axis. Its statistics are saved with the weights."""

    mean: Tensor
    scale: Tensor
    order: Tensor | None

    def __init__(self, shape: tuple[int, ...]) -> None:
        super().__init__()
        self.register_buffer("mean", torch.zeros(shape))
        self.register_buffer("scale", torch.ones(shape))
        self.register_buffer("order", None)

    def fit(self, mean: np.ndarray, deviation: np.ndarray) -> None:
        self.mean.copy_(torch.from_numpy(mean).view_as(self.mean))
        self.scale.copy_(torch.from_numpy(1 / deviation).view_as(self.scale))

    def keep(self, places: np.ndarray) -> None:
        """From now on, everything else along that axis is zero."""
        self.scale[np.setdiff1d(np.arange(len(self.scale)), places)] = 0

    def in_use(self) -> np.ndarray:
        return np.flatnonzero(self.scale.cpu().numpy())

    def reorder(self, order: np.ndarray) -> None:
        """From now on, first put that axis in this order."""
        self.order = torch.tensor(order)

    def ordered(self, inputs: Tensor) -> Tensor:
        return inputs if self.order is None else inputs[:, self.order]

    def forward(self, inputs: Tensor) -> Tensor:
        return (self.ordered(inputs) - self.mean) * self.scale


class BatchNorm(nn.BatchNorm1d):
    """An epoch's last batch may be one window, which has no deviation. It then takes the running statistics."""

    def forward(self, input: Tensor) -> Tensor:
        if input.numel() > self.num_features:
            return super().forward(input)
        return nn.functional.batch_norm(
            input, self.running_mean, self.running_var, self.weight, self.bias, eps=self.eps
        )


def initialise(module: nn.Module) -> None:
    """Xavier-uniform weights and zero biases, in every convolution and linear layer of `module`."""
    for layer in module.modules():
        if isinstance(layer, nn.Conv1d | nn.Conv2d | nn.Linear):
            nn.init.xavier_uniform_(layer.weight)
            if layer.bias is not None:
                nn.init.zeros_(layer.bias)


class Network(nn.Module):
    """Inputs to logits. A subclass takes `input_shape` and `classes`, and the keys of its YAML file."""

    gains_from_bf16 = True
    class_weights: np.ndarray | None = None  # set before it is fitted
    balanced = False  # whether those weights are the ones that make all classes count alike
    passed_through = 0  # how many of the backbone's first outputs are its inputs, which no training can change
    warning: str | None = None  # set by a `solve` that did not converge

    scaler: Standardise
    backbone: nn.Module
    head: nn.Linear

    def forward(self, inputs: Tensor) -> Tensor:
        return self.head(self.backbone(self.scaler(inputs)))

    def tuned_forward(self, inputs: Tensor, dtype: torch.dtype) -> Tensor:
        """The same function of the same weights, by a faster route. The backbone may compute in `dtype`."""
        with torch.autocast(inputs.device.type, dtype, enabled=dtype != torch.float32):
            features = self.backbone(self.scaler(inputs))
        return self.head(features.float())

    def check(self) -> None:
        """Refuse settings that cannot be fitted. A sweep calls this before it starts."""

    def penalty(self) -> Tensor | None:
        """What to add to the training loss."""
        return None

    def log_class_weights(self) -> np.ndarray | float:
        """Added to logits, these weigh the classes for a model that cannot weigh its training windows."""
        return 0.0 if self.class_weights is None else np.log(self.class_weights)

    def log_priors(self) -> np.ndarray | float:
        """The same for a discriminant, which already takes all classes to be equally likely."""
        return 0.0 if self.balanced else self.log_class_weights()

    def solve(self, examples: Examples, prior: Prior | None) -> None:
        """Fit whatever has a closed form. It is called on the CPU, after any training by gradient."""

    def scaled(self, examples: Examples) -> np.ndarray:
        """All the inputs as the backbone gets them."""
        everything = np.empty((len(examples), *examples.take(np.arange(0)).shape[1:]), dtype=np.float32)
        done = 0
        for part in examples.in_parts(512):  # so that the steps between stay in the processor's cache
            everything[done : done + len(part)] = self.scaler(torch.from_numpy(part)).numpy()
            done += len(part)
        return everything

    def can_fuse(self) -> bool:
        """Whether `fused_forward` has kernels of its own on this machine's processor."""
        return False

    def fused_forward(self, inputs: Tensor) -> Tensor:
        return self.tuned_forward(inputs, torch.bfloat16)

"""What every network has in common."""

from collections.abc import Mapping

import numpy as np
import torch
from torch import Tensor, nn

from emgtl.models._base import Model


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


class Network(nn.Module, Model):
    """Inputs to logits. A subclass takes `input_shape` and `classes`, and the keys of its YAML file."""

    gains_from_bf16 = True
    passed_through = 0  # how many of the backbone's first outputs are its inputs, which no training can change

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

    def penalty(self) -> Tensor | None:
        """What to add to the training loss."""
        return None

    @torch.no_grad()
    def set_head(self, weight: np.ndarray | float, bias: np.ndarray | float, classes: slice = slice(None)) -> None:
        for parameter, values in ((self.head.weight, weight), (self.head.bias, bias)):
            parameter[classes] = torch.as_tensor(values).to(parameter)

    def state_arrays(self) -> dict[str, np.ndarray]:
        return {name: value.cpu().numpy() for name, value in self.state_dict().items()}

    def load_state_arrays(self, arrays: Mapping[str, np.ndarray]) -> None:
        self.load_state_dict({name: torch.tensor(array) for name, array in arrays.items()})

    def _scale(self, inputs: np.ndarray) -> np.ndarray:
        return self.scaler(torch.from_numpy(inputs)).numpy()

    def can_fuse(self) -> bool:
        """Whether `fused_forward` has kernels of its own on this machine's processor."""
        return False

    def fused_forward(self, inputs: Tensor) -> Tensor:
        return self.tuned_forward(inputs, torch.bfloat16)

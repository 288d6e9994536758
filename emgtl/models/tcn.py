"""A small temporal convolutional network (Bai, Kolter and Koltun, 2018)."""

from typing import Annotated

import torch
import torch.nn.functional as F
from pydantic import Field, PositiveInt, validate_call
from torch import Tensor, nn

from emgtl.models.network import BatchNorm, Network, Standardise, initialise

_STEPS = 25  # about this many are left of a window after the first convolution


def _as_product(taps: Tensor, conv: nn.Module, norm: nn.Module) -> Tensor:
    """A convolution, its normalisation and ReLU, on batch × time × (kernel × channels)."""
    assert isinstance(conv, nn.Conv1d)
    rows = F.linear(taps.flatten(0, 1), conv.weight.transpose(1, 2).flatten(1).to(taps.dtype))
    return norm(rows).relu_().unflatten(0, taps.shape[:2])


class Residual(nn.Module):
    """A causal, dilated convolution, added to its input."""

    def __init__(self, filters: int, kernel_size: int, dilation: int) -> None:
        super().__init__()
        self.delays = range((kernel_size - 1) * dilation, -1, -dilation)
        self.layers = nn.Sequential(
            nn.ConstantPad1d((self.delays[0], 0), 0.0),
            nn.Conv1d(filters, filters, kernel_size, dilation=dilation, bias=False),
            BatchNorm(filters),
            nn.ReLU(),
        )

    def forward(self, signal: Tensor) -> Tensor:
        return signal + self.layers(signal)

    def tuned_forward(self, signal: Tensor) -> Tensor:
        """On batch × time × filters."""
        steps, longest = signal.shape[1], self.delays[0]
        padded = F.pad(signal, (0, 0, longest, 0))
        taps = torch.cat([padded.narrow(1, longest - delay, steps) for delay in self.delays], dim=2)
        return signal + _as_product(taps, self.layers[1], self.layers[2])


class TCN(Network):
    """A strided convolution, residual blocks whose dilation doubles, and the mean over time."""

    @validate_call
    def __init__(
        self,
        *,
        input_shape: tuple[int, int],
        classes: int,
        filters: PositiveInt = 48,
        blocks: Annotated[int, Field(ge=1, le=12)] = 3,
        kernel_size: PositiveInt = 3,
    ) -> None:
        super().__init__()
        channels, samples = input_shape
        stride = max(1, samples // _STEPS)
        self.span, self.stride = min(samples, 2 * stride + 1), stride
        self.scaler = Standardise((channels, 1))
        self.backbone = nn.Sequential(
            nn.Conv1d(channels, filters, self.span, stride, bias=False),
            BatchNorm(filters),
            nn.ReLU(),
            *(Residual(filters, kernel_size, 2**block) for block in range(blocks)),
            nn.AdaptiveAvgPool1d(1),
            nn.Flatten(),
        )
        self.head = nn.Linear(filters, classes)
        initialise(self)

    def tuned_forward(self, inputs: Tensor, dtype: torch.dtype) -> Tensor:
        """By matrix products, which in bf16 take half the time of convolutions this small."""
        first, norm, *layers = self.backbone.children()
        taps = self.scaler(inputs).transpose(1, 2).to(dtype).unfold(1, self.span, self.stride)
        signal = _as_product(taps.transpose(2, 3).flatten(2), first, norm)
        for layer in layers:
            if isinstance(layer, Residual):
                signal = layer.tuned_forward(signal)
        return self.head(signal.float().mean(1))

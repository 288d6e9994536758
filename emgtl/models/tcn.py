"""A small temporal convolutional network (Bai, Kolter and Koltun, 2018)."""

from typing import Annotated

from pydantic import Field, PositiveInt, validate_call
from torch import Tensor, nn

from emgtl.models.network import BatchNorm, Network, Standardise, initialise

_STEPS = 25  # about this many are left of a window after the first convolution


class Residual(nn.Module):
    """A causal, dilated convolution, added to its input."""

    def __init__(self, filters: int, kernel_size: int, dilation: int) -> None:
        super().__init__()
        self.layers = nn.Sequential(
            nn.ConstantPad1d(((kernel_size - 1) * dilation, 0), 0.0),
            nn.Conv1d(filters, filters, kernel_size, dilation=dilation, bias=False),
            BatchNorm(filters),
            nn.ReLU(),
        )

    def forward(self, signal: Tensor) -> Tensor:
        return signal + self.layers(signal)


class TCN(Network):
    """A strided convolution, residual blocks whose dilation doubles, and the mean over time."""

    gains_from_bf16 = False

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
        self.scaler = Standardise((channels, 1))
        self.backbone = nn.Sequential(
            nn.Conv1d(channels, filters, min(samples, 2 * stride + 1), stride, bias=False),
            BatchNorm(filters),
            nn.ReLU(),
            *(Residual(filters, kernel_size, 2**block) for block in range(blocks)),
            nn.AdaptiveAvgPool1d(1),
            nn.Flatten(),
        )
        self.head = nn.Linear(filters, classes)
        initialise(self)

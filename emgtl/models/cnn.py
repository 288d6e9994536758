"""The network of Kolomiets and Karpliuk (2025): three convolutions and one linear layer."""

from itertools import pairwise
from typing import Annotated

import torch
import torch.nn.functional as F
from pydantic import Field, PositiveInt, validate_call
from torch import Tensor, nn

from emgtl._native import fused
from emgtl.errors import EmgtlError
from emgtl.models.network import Network, Standardise, initialise


class ConvBlock(nn.Module):
    def __init__(self, inputs: int, outputs: int, kernel_size: int) -> None:
        super().__init__()
        # No bias: the normalisation would subtract it again.
        self.conv = nn.Conv1d(inputs, outputs, kernel_size, bias=False)
        self.norm = nn.BatchNorm1d(outputs)

    def forward(self, signal: Tensor) -> Tensor:
        return self.norm(self.conv(signal)).relu()

    def tuned_forward(self, image: Tensor) -> Tensor:
        """On batch × channels × 1 × time with channels last, the layout that has the fast kernels."""
        weight, norm = self.conv.weight.unsqueeze(2), self.norm
        mean, variance = norm.running_mean, norm.running_var
        assert mean is not None and variance is not None and norm.momentum is not None
        if norm.training:
            image = F.conv2d(image, weight.to(image.dtype, memory_format=torch.channels_last))
            return F.batch_norm(image, mean, variance, norm.weight, norm.bias, True, norm.momentum, norm.eps).relu_()
        # With fixed statistics the normalisation folds into the convolution.
        gain = norm.weight * torch.rsqrt(variance + norm.eps)
        weight = (weight * gain.view(-1, 1, 1, 1)).to(image.dtype, memory_format=torch.channels_last)
        return F.conv2d(image, weight, (norm.bias - mean * gain).to(image.dtype)).relu_()


class FlattenByTime(nn.Module):
    """Time first, so that flattening a channels-last tensor copies nothing."""

    def forward(self, signal: Tensor) -> Tensor:
        return signal.movedim(1, -1).flatten(1)


class CNN(Network):
    @validate_call
    def __init__(
        self,
        *,
        input_shape: tuple[int, int],
        classes: int,
        filters: Annotated[tuple[PositiveInt, ...], Field(min_length=1)] = (64, 32, 16),
        kernel_size: PositiveInt = 5,
    ) -> None:
        super().__init__()
        channels, samples = input_shape
        lost = len(filters) * (kernel_size - 1)
        if samples - lost < 2:
            raise EmgtlError(
                f"window.size={samples} is too short for this network, which needs at least {lost + 2} samples. "
                "Raise it, or lower model.kernel_size."
            )
        self.scaler = Standardise((channels, 1))
        blocks = [ConvBlock(inputs, outputs, kernel_size) for inputs, outputs in pairwise((channels, *filters))]
        self.backbone = nn.Sequential(*blocks, FlattenByTime())
        self.head = nn.Linear(filters[-1] * (samples - lost), classes)
        initialise(self)

    def tuned_forward(self, inputs: Tensor, dtype: torch.dtype) -> Tensor:
        image = self._channels_last(inputs).to(dtype).unsqueeze(1).permute(0, 3, 1, 2)
        for layer in self.backbone.children():
            image = layer.tuned_forward(image) if isinstance(layer, ConvBlock) else layer(image)
        return self.head(image.float())

    def can_fuse(self, dtype: torch.dtype = torch.bfloat16) -> bool:
        return fused.fits(self._blocks(), dtype) and fused.is_available(dtype)

    def fused_forward(self, inputs: Tensor, dtype: torch.dtype = torch.bfloat16) -> Tensor:
        blocks = self._blocks()
        fixed_statistics = torch.is_grad_enabled() and not all(norm.training for _, norm in blocks)
        if fixed_statistics and any(parameter.requires_grad for parameter in self.backbone.parameters()):
            return self.tuned_forward(inputs, dtype)  # the kernels have no gradient for that
        return self.head(fused.run_blocks(self._channels_last(inputs), blocks, dtype).flatten(1))

    def _blocks(self) -> list[fused.Block]:
        return [(layer.conv, layer.norm) for layer in self.backbone.children() if isinstance(layer, ConvBlock)]

    def _channels_last(self, inputs: Tensor) -> Tensor:
        """Scaled, as batch × time × channels."""
        batch, channels, samples = inputs.shape
        rows = self.scaler.ordered(inputs).transpose(1, 2).reshape(batch, -1)
        # Scaling whole rows runs in vector instructions; scaling ten channels at a time does not.
        mean, scale = (value.T.expand(samples, -1).flatten() for value in (self.scaler.mean, self.scaler.scale))
        return (rows - mean).mul_(scale).view(batch, samples, channels)

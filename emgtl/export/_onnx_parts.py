"""The stages of a decoder as torch modules that ONNX can hold."""

import math

import numpy as np
import torch
from torch import Tensor, nn

from emgtl.decoding.decoder import Decoder
from emgtl.dsp import covariance, ring
from emgtl.dsp.adaptation._rest_level import LOUDEST, QUIETEST
from emgtl.dsp.adaptation.rule import Rule
from emgtl.features.preprocess import Preprocessor
from emgtl.features.sets import Covariance

_SERIES_TERMS = 16

# Two things below keep the graph loading in ONNX Runtime from 1.20 on. The identity is a constant, since torch.eye
# exports to a comparison of bytes. And no matrix product has a transpose or a constant factor right next to it, since
# the runtime would fuse them into an operator that it lacks for float64.


def _matrix_logarithm(matrix: Tensor, identity: Tensor, smallest: float) -> Tensor:
    """For eigenvalues from `smallest` to 1, by products alone, since ONNX cannot decompose a matrix.

    Square roots (Newton-Schulz) bring it near the identity, where the logarithm's series converges fast.
    """
    factor = 1.0
    while smallest < 0.65:
        inverse = identity
        for _ in range(math.ceil(-math.log(smallest) / math.log(2.25)) + 5):
            step = identity + 0.5 * (identity - inverse @ matrix)
            matrix, inverse = matrix @ step, step @ inverse
        smallest, factor = math.sqrt(smallest), 2 * factor
    distance, series = identity - matrix, identity * -factor / _SERIES_TERMS
    for power in range(_SERIES_TERMS - 1, 0, -1):
        series = identity * -factor / power + distance @ series
    return distance @ series


class _LogCovariance(nn.Module):
    def __init__(self, features: Covariance, decoder: Decoder) -> None:
        super().__init__()
        channels, impulses = np.eye(decoder.channels), np.eye(decoder.window.size)[None]
        rows, columns, weights = covariance.triangle(decoder.channels)
        self.mix = torch.tensor(ring.sharpen(channels, features.sharpen) if decoder.recipe.ring else channels)
        filters = covariance.filter_bank(impulses, decoder.rate, features.band_count(decoder.info))
        self.filters = torch.tensor(filters / math.sqrt(decoder.window.size))  # so that the product is a mean
        self.places, self.weights = torch.tensor(rows * decoder.channels + columns), torch.tensor(weights)
        self.identity, self.all_flat = torch.tensor(channels), torch.tensor([covariance.ALL_FLAT], dtype=torch.float64)

    def forward(self, windows: Tensor) -> Tensor:
        banded, channels = (self.mix @ windows.double()).unsqueeze(1) @ self.filters, len(self.identity)
        transposed = banded.flatten(0, 1).transpose(1, 2).unflatten(0, (-1, banded.shape[1]))
        matrix = banded @ transposed
        trace = (matrix * self.identity).sum((2, 3), keepdim=True)
        floor = trace * (covariance.EIGENVALUE_FLOOR / channels) + self.all_flat
        scale = trace + floor * channels
        logarithm = _matrix_logarithm(
            (matrix + floor * self.identity) / scale, self.identity, 0.9 * covariance.EIGENVALUE_FLOOR / channels
        )
        logarithm = logarithm + scale.log() * self.identity
        return (logarithm.flatten(2).index_select(2, self.places) * self.weights).flatten(1).float()


class _Level(nn.Module):
    def __init__(self, root: bool) -> None:
        super().__init__()
        self.root = root

    def forward(self, windows: Tensor) -> Tensor:
        level = windows.abs().mean(2)
        return level.sqrt() if self.root else level


class _Classifier(nn.Module):
    def __init__(self, decoder: Decoder) -> None:
        super().__init__()
        self.network, self.temperature = decoder.network, decoder.temperature
        self.excluded = torch.tensor(np.where(decoder.allowed, 0, -np.inf), dtype=torch.float32)

    def forward(self, inputs: Tensor) -> Tensor:
        return (self.network(inputs) / self.temperature + self.excluded).softmax(1)


class FrozenAdapter(nn.Module):
    def __init__(self, rule: Rule) -> None:
        super().__init__()
        self.orders, self.sharpness, self.floor = torch.tensor(rule.orders), rule.sharpness, rule.floor
        self.basis, self.means, self.precisions, self.biases = (
            torch.tensor(array, dtype=torch.float32) for array in (rule.basis, rule.means, rule.precisions, rule.biases)
        )
        self.quietness = rule.quietness
        if rule.quietness:
            self.level = torch.tensor(rule.quietness.weights[:, None], dtype=torch.float32)
            self.is_rest = (torch.arange(self.biases.shape[1]) == rule.quietness.rest).float()

    def forward(self, features: Tensor) -> Tensor:
        seen = features.index_select(1, self.orders.flatten()).unflatten(1, self.orders.shape) @ self.basis
        distances = ((seen.unsqueeze(2) - self.means).square() * self.precisions).mean(3)
        logits = self.biases - self.sharpness / 2 * (distances + self.floor).log()
        if self.quietness:
            quietness = (features @ self.level + self.quietness.bias).clamp(LOUDEST, QUIETEST)
            logits = logits + (quietness * self.is_rest).unsqueeze(1)
        return logits.flatten(1).softmax(1).unflatten(1, self.biases.shape).sum(1)


class Reading(nn.Module):
    """The start of a whole graph: from raw windows to what the model reads."""

    def __init__(self, decoder: Decoder) -> None:
        super().__init__()
        # On one window, a linear filter is the matrix of its answers to each sample alone.
        steps, impulses = Preprocessor(decoder.recipe.preprocess, decoder.rate), np.eye(decoder.window.size)
        self.filter = torch.tensor(steps.filter(impulses).T.copy()) if len(steps.filter.sections) else None
        self.smooth = torch.tensor(steps.smooth(impulses).T.copy()) if steps.smooth else None
        features = decoder.features
        other = _Level(decoder._levels) if features else nn.Identity()
        self.features = _LogCovariance(features, decoder) if isinstance(features, Covariance) else other

    def read(self, windows: Tensor) -> Tensor:
        if self.filter is not None:
            windows = (windows.double() @ self.filter).float()
        if self.smooth is not None:
            windows = (windows.abs().double() @ self.smooth).float()
        return self.features(windows)


class Classification(Reading):
    def __init__(self, decoder: Decoder) -> None:
        super().__init__(decoder)
        self.classifier = FrozenAdapter(rule) if (rule := decoder.rule) else _Classifier(decoder)

    def forward(self, windows: Tensor) -> tuple[Tensor, Tensor]:
        probabilities = self.classifier(self.read(windows))
        return probabilities, probabilities.argmax(1)

"""Training on two domains at once. It imports torch, so a strategy imports it on use."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import torch
from torch import Tensor, nn

from emgtl.errors import EmgtlError
from emgtl.features.cache import Features
from emgtl.features.windows import Examples, Windows
from emgtl.models.network import Network, Standardise
from emgtl.training.module import Classifier
from emgtl.transfer.calibration import Calibration

# From the features of two equal batches, and the share of the training that is done, to a loss.
Discrepancy = Callable[[Tensor, Tensor, float], Tensor]


class TwoDomains(Classifier):
    """The cross-entropy on the windows that have labels, plus a discrepancy between the two domains' features.

    The network's scaler standardises the first domain, and `other` the second.
    """

    def __init__(self, network: Network, *arguments: Any, other: Standardise, discrepancy: Discrepancy) -> None:
        super().__init__(network, *arguments)
        self.other = other
        self.discrepancy = discrepancy

    def loss(self, batch: tuple[Tensor, ...]) -> Tensor:
        inputs, labels, _ = batch
        first, second = inputs.chunk(2)
        # The network applies its own scaler to all, so that is undone beforehand. A constant feature has the scale 0.
        scaler = self.network.scaler
        second.copy_(scaler.mean + torch.where(scaler.scale > 0, self.other(second) / scaler.scale, 0))
        seen: list[Tensor] = []
        with self.network.head.register_forward_pre_hook(lambda _, read: seen.append(read[0])):
            logits = self(inputs)
        first, second = seen[0][:, self.network.passed_through :].float().chunk(2)
        return self.label_loss(logits, labels) + self.discrepancy(first, second, self.global_step / self.steps)


class ReverseGradient(torch.autograd.Function):
    """The identity, whose gradient is multiplied by −`strength`."""

    @staticmethod
    def forward(context: Any, features: Tensor, strength: float) -> Tensor:
        context.strength = strength
        return features.view_as(features)

    @staticmethod
    def backward(context: Any, *gradients: Tensor) -> tuple[Tensor, None]:
        return -context.strength * gradients[0], None


class Adversary(nn.Module):
    """Learns to tell the domains apart, while the reversed gradient teaches the features to hide them."""

    def __init__(self, features: int, hidden: int, weight: float) -> None:
        super().__init__()
        self.layers = nn.Sequential(nn.Linear(features, hidden), nn.ReLU(), nn.Linear(hidden, 1))
        self.weight = weight

    def forward(self, first: Tensor, second: Tensor, progress: float) -> Tensor:
        strength = self.weight * np.tanh(5 * progress)  # Ganin's 2 / (1 + exp(−10 p)) − 1
        logits = self.layers(ReverseGradient.apply(torch.cat([first, second]), strength))[:, 0]
        domains = torch.cat([first.new_zeros(len(first)), second.new_ones(len(second))])
        return nn.functional.binary_cross_entropy_with_logits(logits, domains)


def train_on_two_domains(calibration: Calibration, network: Network, labels: bool, discrepancy: Discrepancy) -> Network:
    """Train the pre-trained network on the wearer and on one other domain, each standardised by itself.

    The other domain is the wearer's unlabelled windows if there are such and `labels` is true, and else the sources.
    """
    train, val, later = calibration.train, calibration.val, calibration.unlabelled
    if not labels:
        train, val = later if len(later) else calibration.without_labels(train), val.select(np.arange(0))
    new_session = labels and len(later) > 0
    other = Standardise(tuple(network.scaler.mean.shape))
    other.load_state_dict(network.scaler.state_dict())
    if new_session:
        other.fit(*later.moments())
    network.scaler.fit(*train.moments())
    module = partial(TwoDomains, other=other, discrepancy=discrepancy)
    calibration.fit(
        network, train, val, module=module, domains=[train, later if new_session else _sources(calibration)]
    )
    if new_session:
        network.scaler.load_state_dict(other.state_dict())
    return network


def _sources(calibration: Calibration) -> Examples:
    sources = calibration.sources
    assert isinstance(sources, Features | Windows)
    theirs = (sources.cache.corpus if isinstance(sources, Features) else sources.corpus).classes
    if theirs != calibration.inputs.corpus.classes:
        raise EmgtlError(
            f"This strategy also trains on the sources, so it needs their gestures: {', '.join(theirs)}. "
            "Name the wearer's so, or use strategy=fc_reset."
        )
    return sources

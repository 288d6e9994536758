"""A linear discriminant that borrows from other people: covnet without its network."""

import numpy as np
import torch
from pydantic import NonNegativeFloat, PositiveFloat, validate_call
from torch import nn

from emgtl.dsp.alignment import Prior
from emgtl.dsp.discriminant import USUAL, Shrinkage, discriminant
from emgtl.features.windows import Examples
from emgtl.models.network import Network, Standardise


def usable_prior(examples: Examples, features: np.ndarray, prior: Prior | None) -> Prior | None:
    """The prior, if these are what it describes: covariance features in their own units."""
    return prior if prior and examples.one_scale and prior.means.shape[1] == features.shape[1] else None


def fit_discriminant(
    network: Network,
    examples: Examples,
    prior: Prior | None,
    shrinkage: Shrinkage = USUAL,
    scaled: np.ndarray | None = None,
) -> tuple[np.ndarray, np.ndarray]:
    """Weights (classes × features) and biases on the network's scaled inputs, which `scaled` may hold already."""
    features = network.scaled(examples) if scaled is None else scaled
    usable = usable_prior(examples, features, prior)
    repetitions = len(np.unique(examples.repetitions))
    weight, bias = discriminant(features, examples.labels, network.head.out_features, repetitions, usable, shrinkage)
    return weight, bias + network.log_priors()


class Discriminant(Network):
    """Its settings are the fields of `emgtl.dsp.discriminant.Shrinkage`."""

    gains_from_bf16 = False

    @validate_call
    def __init__(
        self,
        *,
        input_shape: tuple[int],
        classes: int,
        drift_weight: NonNegativeFloat = USUAL.drift_weight,
        prior_repetitions: NonNegativeFloat = USUAL.prior_repetitions,
        ridge: PositiveFloat = USUAL.ridge,
        ridge_alone: PositiveFloat = USUAL.ridge_alone,
    ) -> None:
        super().__init__()
        self.scaler = Standardise(input_shape)
        self.backbone = nn.Identity()
        self.head = nn.Linear(*input_shape, classes)
        self.shrinkage = Shrinkage(drift_weight, prior_repetitions, ridge, ridge_alone)

    @torch.no_grad()
    def solve(self, examples: Examples, prior: Prior | None) -> None:
        weight, bias = fit_discriminant(self, examples, prior, self.shrinkage)
        self.head.weight.copy_(torch.from_numpy(weight))
        self.head.bias.copy_(torch.from_numpy(bias))

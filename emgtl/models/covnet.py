"""A small network on features, whose head also carries a linear discriminant."""

from itertools import pairwise
from typing import Annotated

import torch
from pydantic import Field, NonNegativeFloat, PositiveInt, validate_call
from torch import Tensor, nn

from emgtl.dsp.alignment import Prior, class_means
from emgtl.dsp.discriminant import network_share, source_weight
from emgtl.features.cache import Features
from emgtl.features.windows import Examples
from emgtl.models._linear import fit_discriminant, usable_prior
from emgtl.models.network import Network, Standardise


class WithInputs(nn.Sequential):
    """Its layers' output, after the inputs themselves."""

    def forward(self, input: Tensor) -> Tensor:
        return torch.cat([input, super().forward(input)], dim=1)


class CovNet(Network):
    @validate_call
    def __init__(
        self,
        *,
        input_shape: tuple[int],
        classes: int,
        hidden: Annotated[tuple[PositiveInt, ...], Field(min_length=1)] = (256, 128),
        discriminant: NonNegativeFloat = 0.6,
    ) -> None:
        super().__init__()
        sizes = (*input_shape, *hidden)
        self.scaler = Standardise(input_shape)
        self.backbone = WithInputs(*(layer for pair in pairwise(sizes) for layer in (nn.Linear(*pair), nn.ReLU())))
        self.head = nn.Linear(sizes[0] + sizes[-1], classes)
        self.passed_through = sizes[0]
        self.discriminant_weight = discriminant

    @torch.no_grad()
    def solve(self, examples: Examples, prior: Prior | None) -> None:
        """Added after training: trained through, the discriminant would leave the network nothing to learn."""
        features = self.scaled(examples)
        weight, bias = fit_discriminant(self, examples, prior, scaled=features)  # adapting always starts from it
        if not self.discriminant_weight:
            return
        if usable := usable_prior(examples, features, prior):  # a few steps cannot undo sources that do not fit
            trust = source_weight(*class_means(features, examples.labels, self.head.out_features), usable)
            if isinstance(examples, Features):
                trust *= network_share(int(usable.people), examples.cache.corpus.ring)
            self.head.weight.mul_(trust)
            self.head.bias.mul_(trust)
        self.head.weight[:, : weight.shape[1]] += self.discriminant_weight * torch.from_numpy(weight)
        self.head.bias.add_(self.discriminant_weight * torch.from_numpy(bias))

"""A linear discriminant that borrows from other people: covnet without its network."""

from typing import Any

from torch import nn

from emgtl.dsp.alignment import Prior
from emgtl.features.windows import Examples
from emgtl.models import _linear
from emgtl.models.network import Network, Standardise


class Discriminant(Network):
    """Its settings are the fields of `emgtl.dsp.discriminant.Shrinkage`."""

    gains_from_bf16 = False

    def __init__(self, *, input_shape: tuple[int], classes: int, **settings: Any) -> None:
        super().__init__()
        self.shrinkage = _linear.Discriminant(input_shape=input_shape, classes=classes, **settings).shrinkage
        self.scaler = Standardise(input_shape)
        self.backbone = nn.Identity()
        self.head = nn.Linear(*input_shape, classes)

    def solve(self, examples: Examples, prior: Prior | None) -> None:
        self.set_head(*_linear.fit_discriminant(self, examples, prior, self.shrinkage))

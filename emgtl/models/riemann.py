"""A discriminant in the tangent space at each domain's Riemannian mean. pyRiemann fits it, and torch applies it."""

from collections.abc import Callable, Mapping
from typing import Annotated, ClassVar

import numpy as np
import torch
from pydantic import Field, validate_call
from torch import Tensor, nn

from emgtl.dsp.alignment import Prior, class_means, scatter
from emgtl.dsp.covariance import triangle
from emgtl.dsp.discriminant import NEVER
from emgtl.errors import EmgtlError
from emgtl.features.cache import Features
from emgtl.features.windows import Examples
from emgtl.models.network import Network, Standardise

_MOST_WINDOWS = 12_000  # for the discriminant
_MOST_FOR_A_MEAN = 300  # a Riemannian mean takes many passes over its matrices


def _spread(places: np.ndarray, most: int) -> np.ndarray:
    return places[np.linspace(0, len(places) - 1, min(most, len(places))).astype(int)]


def _of_eigenvalues(function: Callable[[Tensor], Tensor], matrices: Tensor) -> Tensor:
    values, vectors = torch.linalg.eigh(matrices)
    return (vectors * function(values).unsqueeze(-2)) @ vectors.mT


class TangentSpace(nn.Module):
    """Covariance features, which are tangent vectors at the identity, to tangent vectors at a domain's mean."""

    channels: Tensor
    whitening: Tensor  # the inverse root of each band's mean, packed like the features

    def __init__(self, features: int) -> None:
        super().__init__()
        self.register_buffer("channels", torch.ones(1, dtype=torch.int64))
        self.register_buffer("whitening", torch.ones(features))

    def unpack(self, vectors: Tensor) -> Tensor:
        """Windows × features to windows × bands × channels × channels."""
        channels = int(self.channels)
        rows, columns, weights = map(torch.from_numpy, triangle(channels))
        entries = vectors.cpu().double().reshape(len(vectors), -1, len(rows)) / weights
        matrices = entries.new_zeros(*entries.shape[:2], channels, channels)
        matrices[..., rows, columns] = matrices[..., columns, rows] = entries
        return matrices

    def pack(self, matrices: Tensor) -> Tensor:
        rows, columns, weights = map(torch.from_numpy, triangle(int(self.channels)))
        return (matrices[..., rows, columns] * weights).flatten(1).float()

    def covariances(self, features: Tensor) -> Tensor:
        return _of_eigenvalues(torch.exp, self.unpack(features))

    def forward(self, features: Tensor) -> Tensor:
        whitening = self.unpack(self.whitening[None])
        centred = whitening @ self.covariances(features) @ whitening
        return self.pack(_of_eigenvalues(lambda values: values.clamp(min=1e-300).log(), centred)).to(features.device)


class Riemann(Network):
    """Shrinkage LDA on re-centred covariances. It keeps the class means and the covariance, to pool them later."""

    gains_from_bf16 = False
    class_axes: ClassVar[Mapping[str, int]] = {**Network.class_axes, "means": 0}
    source_weight = 0.0  # the share of what it has learnt already in the next fit

    backbone: TangentSpace
    means: Tensor
    within: Tensor

    @validate_call
    def __init__(
        self, *, input_shape: tuple[int], classes: int, shrinkage: Annotated[float, Field(gt=0, le=1)] = 0.4
    ) -> None:
        super().__init__()
        self.scaler = Standardise(input_shape)
        self.backbone = TangentSpace(*input_shape)
        self.head = nn.Linear(*input_shape, classes)
        self.register_buffer("means", torch.zeros(classes, *input_shape))
        self.register_buffer("within", torch.zeros(input_shape * 2))
        self.shrinkage = shrinkage

    def recentre(self, examples: Examples) -> None:
        """From now on, take the tangent space at the mean of these windows."""
        from pyriemann.preprocessing import Whitening

        assert isinstance(examples, Features)
        self.backbone.channels.fill_(examples.cache.corpus.channels)
        some = examples.take(_spread(np.arange(len(examples)), _MOST_FOR_A_MEAN))
        bands = self.backbone.covariances(torch.from_numpy(some)).numpy().swapaxes(0, 1)
        filters = np.stack([Whitening(metric="riemann").fit(band).filters_ for band in bands])
        self.backbone.whitening.copy_(self.backbone.pack(torch.from_numpy(filters)[None])[0])

    @torch.no_grad()
    def solve(self, examples: Examples, prior: Prior | None) -> None:
        if self.source_weight and not self.head.weight.any(1).all():
            raise EmgtlError("The sources have other gestures, so they cannot be pooled. Set strategy.source_weight=0.")
        size = len(self.within)
        self.scaler.fit(np.zeros(size), np.ones(size))  # re-centring takes its place
        domains = np.unique([examples.subjects, examples.sessions], axis=1, return_inverse=True)[1].ravel()
        used, vectors = _spread(np.argsort(domains, kind="stable"), _MOST_WINDOWS), []
        for domain in np.unique(domains[used]):  # the latest session comes last, and its centre stays
            own = examples.select(used[domains[used] == domain])
            self.recentre(own)
            vectors.append(self.backbone(torch.from_numpy(own.take(np.arange(len(own))))).numpy())
        self._pool(np.concatenate(vectors).astype(np.float64), examples.labels[used])

    def _pool(self, vectors: np.ndarray, labels: np.ndarray) -> None:
        """LDA on these windows and the earlier ones together, with the weights 1 − w and w."""
        from sklearn.covariance import shrunk_covariance

        weight, earlier = self.source_weight, self.means.numpy()
        means, present = class_means(vectors, labels, len(earlier))
        within = (1 - weight) * scatter(vectors - means[labels]) + weight * self.within.numpy()
        within += weight * (1 - weight) * scatter((means - earlier)[present])
        means = np.where(present[:, None], (1 - weight) * means + weight * earlier, earlier)
        rule = np.linalg.solve(shrunk_covariance(within, self.shrinkage) + 1e-9 * np.eye(len(within)), means.T).T
        bias = np.where(present | (weight > 0), -0.5 * (rule * means).sum(1), NEVER) + self.log_priors()
        for tensor, array in (
            (self.means, means),
            (self.within, within),
            (self.head.weight, rule),
            (self.head.bias, bias),
        ):
            tensor.copy_(torch.from_numpy(array))

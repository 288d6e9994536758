"""Batch-normalisation statistics of new windows (AdaBN: Li et al., 2016)."""

import torch
from torch import Tensor, nn

from emgtl.features.windows import Examples
from emgtl.models.network import Network
from emgtl.training.batches import Batches


def batch_norms(network: Network) -> list[nn.BatchNorm1d | nn.BatchNorm2d]:
    return [layer for layer in network.modules() if isinstance(layer, nn.BatchNorm1d | nn.BatchNorm2d)]


@torch.no_grad()
def estimate_statistics(network: Network, examples: Examples) -> None:
    """Exact, and layer by layer. Averaging over batches would depend on their order, which follows the labels."""
    network.eval()
    for layer in batch_norms(network):
        layer.running_mean, layer.running_var = _input_moments(network, layer, examples)


def _input_moments(network: Network, layer: nn.Module, examples: Examples) -> tuple[Tensor, Tensor]:
    totals = []

    def gather(_layer: nn.Module, inputs: tuple[Tensor]) -> None:
        values = inputs[0].transpose(0, 1).flatten(1)
        count = torch.full((len(values),), values.shape[1])
        totals.append(torch.stack([count, values.sum(1), values.square().sum(1)]).double())

    with layer.register_forward_pre_hook(gather):
        for inputs, _ in Batches(examples):
            network(inputs)
    count, sums, squares = torch.stack(totals).sum(0)
    mean = sums / count
    return mean.float(), (squares / count - mean**2).clamp(min=0).float()

"""Serves a fold's windows to Lightning."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import torch
from pytorch_lightning import LightningDataModule

from emgtl.features.windows import Examples
from emgtl.training.batches import EVALUATION_BATCH, Batches


class DomainBatch(NamedTuple):
    """Equally many windows from each domain, one domain after the other."""

    inputs: torch.Tensor
    labels: torch.Tensor  # -1 for a window without a label
    domains: torch.Tensor  # each window's place among the domains that the strategy gave


class DomainBatches:
    """An epoch of `count` batches, each with `size` windows drawn at random from every domain."""

    def __init__(self, domains: Sequence[Examples], size: int, seed: int, count: int) -> None:
        self.streams = [Batches(domain, size, seed + place, count) for place, domain in enumerate(domains)]
        self.domains = torch.arange(len(domains)).repeat_interleave(size)

    def __len__(self) -> int:
        return len(self.streams[0])

    def __iter__(self) -> Iterator[DomainBatch]:
        for parts in zip(*self.streams, strict=True):
            inputs, labels = (torch.cat(column) for column in zip(*parts, strict=True))
            yield DomainBatch(inputs, labels, self.domains)


class FoldDataModule(LightningDataModule):
    """It is not given the test windows, so training cannot see them.

    With `domains`, training batches are drawn from those, and `train` only sets the length of an epoch.
    """

    def __init__(
        self,
        train: Examples,
        val: Examples,
        batch_size: int,
        seed: int,
        draws: int | None = None,
        domains: Sequence[Examples] = (),
    ) -> None:
        super().__init__()
        self.domains = domains
        self.train = train
        self.val = val
        self.batch_size = batch_size
        self.seed = seed
        self.draws = draws

    def train_dataloader(self) -> Batches | DomainBatches:
        batches = Batches(self.train, self.batch_size, self.seed, self.draws)
        return DomainBatches(self.domains, self.batch_size, self.seed, len(batches)) if self.domains else batches

    def val_dataloader(self) -> Batches:
        return Batches(self.val, max(self.batch_size, EVALUATION_BATCH))

"""Windows in batches, as tensors."""

from collections.abc import Iterator
from math import ceil

import numpy as np
import torch

from emgtl.features.windows import Examples

# Larger batches fall out of the processor's cache and run slower.
EVALUATION_BATCH = 128


class Batches:
    """Gathers a batch in one step. A DataLoader would fetch and collate each window apart."""

    def __init__(
        self,
        examples: Examples,
        size: int = EVALUATION_BATCH,
        seed: int | None = None,
        draws: int | None = None,
    ) -> None:
        """With a seed the order is shuffled. With `draws` too, an epoch is that many batches drawn at random."""
        self.examples = examples
        self.size = size
        self.random = None if seed is None else np.random.default_rng(seed)
        self.draws = draws

    def __len__(self) -> int:
        return self.draws or ceil(len(self.examples) / self.size)

    def __iter__(self) -> Iterator[tuple[torch.Tensor, torch.Tensor]]:
        count = len(self.examples)
        if self.random is None:
            order = np.arange(count)
        elif self.draws:
            order = self.random.integers(count, size=self.draws * self.size)
        else:
            order = self.random.permutation(count)
        wanted = self.examples.labels if self.examples.targets is None else self.examples.targets
        for start in range(0, len(order), self.size):
            chosen = order[start : start + self.size]
            yield torch.from_numpy(self.examples.take(chosen)), torch.from_numpy(wanted[chosen])

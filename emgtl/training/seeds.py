"""Seeding, as Lightning does it, for fits that may have no need to import Lightning."""

import os
import random
from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np
import torch

_SEED, _SEED_WORKERS = "PL_GLOBAL_SEED", "PL_SEED_WORKERS"  # a Trainer seeds again from these when it starts


def seed_everything(seed: int) -> None:
    os.environ.update({_SEED: str(seed), _SEED_WORKERS: "0"})
    random.seed(seed)
    np.random.seed(seed)
    # Seeding devices that are not there takes a millisecond, which a quick fold notices.
    (torch if torch.accelerator.is_available() else torch.default_generator).manual_seed(seed)


@contextmanager
def own_randomness() -> Iterator[None]:
    """A fit seeds every generator. The caller's are put back afterwards."""
    variables = {name: os.environ.get(name) for name in (_SEED, _SEED_WORKERS)}
    python_state, numpy_state = random.getstate(), np.random.get_state()
    try:
        with torch.random.fork_rng(range(torch.cuda.device_count())):
            yield
    finally:
        random.setstate(python_state)
        np.random.set_state(numpy_state)
        for name, value in variables.items():
            os.environ.pop(name, None)
            if value is not None:
                os.environ[name] = value

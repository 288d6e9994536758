"""The state of the process that a fit depends on: its threads and its generators."""

import ctypes
import os
import random
import sys
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext

import numpy as np
from threadpoolctl import threadpool_limits

_SEED, _SEED_WORKERS = "PL_GLOBAL_SEED", "PL_SEED_WORKERS"  # a Trainer seeds again from these when it starts
_M_TRIM_THRESHOLD, _M_MMAP_THRESHOLD = -1, -3


def seed_everything(seed: int) -> None:
    """As Lightning does it."""
    os.environ.update({_SEED: str(seed), _SEED_WORKERS: "0"})
    random.seed(seed)
    np.random.seed(seed)
    if torch := sys.modules.get("torch"):
        # Seeding devices that are not there takes a millisecond, which a quick fold notices.
        (torch if torch.accelerator.is_available() else torch.default_generator).manual_seed(seed)


@contextmanager
def own_randomness() -> Iterator[None]:
    """A fit seeds every generator. The caller's are put back afterwards."""
    variables = {name: os.environ.get(name) for name in (_SEED, _SEED_WORKERS)}
    python_state, numpy_state = random.getstate(), np.random.get_state()
    torch = sys.modules.get("torch")
    try:
        with torch.random.fork_rng(range(torch.cuda.device_count())) if torch else nullcontext():
            yield
    finally:
        random.setstate(python_state)
        np.random.set_state(numpy_state)
        for name, value in variables.items():
            os.environ.pop(name, None)
            if value is not None:
                os.environ[name] = value


def prepare_process(with_torch: bool = True) -> None:
    """One thread a worker: sums then round alike however many workers or cores there are."""
    if with_torch:
        import torch

        torch.set_num_threads(1)
    threadpool_limits(1)
    if sys.platform == "linux" and (mallopt := getattr(ctypes.CDLL(None), "mallopt", None)):
        # Or glibc hands each step's tensors back to the kernel and faults them in again.
        mallopt(_M_MMAP_THRESHOLD, 32 << 20)
        mallopt(_M_TRIM_THRESHOLD, 256 << 20)

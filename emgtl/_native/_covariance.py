"""The kernel of covariance.c. It needs a C compiler and no torch. Without it, NumPy gives the same to nine digits."""

import ctypes
from functools import cache, lru_cache
from typing import NamedTuple

import numpy as np

from emgtl._native._portable import ADDRESS, INTEGER, NUMBER, instructions, load

_GROUP = 5  # as in the kernel
_TERMS_A_DECADE = 3.9  # of the eigenvalues' range, for an error of about 1e-9 at most


class Logarithm(NamedTuple):
    """On some range, log x is `constant + sum(weights / (x + shifts))`."""

    constant: float
    shifts: np.ndarray
    weights: np.ndarray


class _Plan(ctypes.Structure):
    _fields_ = (
        *((name, INTEGER) for name in ("channels", "size", "bands", "terms")),
        *((name, NUMBER) for name in ("neighbours", "floor_share", "all_flat", "constant")),
        *((name, ADDRESS) for name in ("filters", "shifts", "weights")),
    )


@lru_cache
def rational_logarithm(largest: float) -> Logarithm:
    """For x from 1 to `largest`.

    log y is the integral of (y - 1) / (1 + t (y - 1)) over t from 0 to 1. This is the Gauss rule for that integral
    which is exact at values of y spread over the range, found by projecting a far finer rule onto their integrands.
    """
    terms, middle = _GROUP * int(np.ceil(_TERMS_A_DECADE * np.log10(largest) / _GROUP)), np.sqrt(largest)
    fine = 1 / (1 + np.exp(logits := np.arange(-40, 40, 0.4)))
    roots = np.sqrt(0.4 * fine / (1 + np.exp(-logits)))  # of the fine rule's weights
    even = np.linspace(-1, 1, terms)
    exact = middle ** (0.7 * even + 0.3 * np.sin(np.pi / 2 * even))  # closer together at the ends, which are harder
    basis = np.linalg.qr(roots[:, None] / (1 + np.outer(fine, exact - 1)))[0]
    nodes, vectors = np.linalg.eigh(basis.T * fine @ basis)
    shares = (roots @ basis @ vectors) ** 2 / nodes
    return Logarithm(float(shares.sum() + np.log(middle)), middle * (1 - nodes) / nodes, -middle * shares / nodes)


@cache
def _library() -> ctypes.CDLL | None:
    return load(
        "covariance.c",
        workspace_size=[ADDRESS],
        log_covariances=[ADDRESS, ADDRESS, *[INTEGER] * 4, ADDRESS, ADDRESS],
        run_sections=[ADDRESS, INTEGER, ADDRESS, ADDRESS, INTEGER, INTEGER],
    )


def is_available() -> bool:
    """Whether the kernel compiles, and loads."""
    return _library() is not None


def compute_path() -> str:
    """What computes covariance features on this machine, as a run records it."""
    return f"kernel-{instructions()}" if is_available() else "numpy"


class Kernel:
    """For windows of one shape. `sections` is bands × 2 × 6, of Butterworth band-passes."""

    def __init__(
        self, channels: int, size: int, sections: np.ndarray, neighbours: float, floor_share: float, all_flat: float
    ) -> None:
        constant, *terms = rational_logarithm(1 + channels / floor_share)
        filters = np.column_stack([sections[:, :, 0].prod(1), sections[:, 0, 4:], sections[:, 1, 4:]])
        self._arrays = [np.ascontiguousarray(array) for array in (filters, *terms)]  # the plan points into these
        numbers = channels, size, len(sections), len(self._arrays[1]), neighbours, floor_share, all_flat, constant
        self._plan = _Plan(*numbers, *(array.ctypes.data for array in self._arrays))
        self._shape, self._features = (channels, size), len(sections) * channels * (channels + 1) // 2

    def __call__(self, windows: np.ndarray) -> np.ndarray:
        """Windows × channels × samples, with any strides, to windows × features."""
        library, plan = _library(), ctypes.addressof(self._plan)
        assert library and windows.shape[1:] == self._shape
        if windows.dtype != np.float64 or not windows.flags.aligned:
            windows = windows.astype(np.float64)
        memory, features = np.zeros(library.workspace_size(plan)), np.empty((len(windows), self._features))
        layout = len(windows), *(stride // windows.itemsize for stride in windows.strides)
        library.log_covariances(plan, windows.ctypes.data, *layout, memory.ctypes.data, features.ctypes.data)
        return features


def run_sections(sections: np.ndarray, samples: np.ndarray, state: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """As `scipy.signal.sosfilt` along the first axis of samples × channels, from sections × 2 × channels of state."""
    library = _library()
    sections, filtered, state = (np.array(array, dtype=np.float64, order="C") for array in (sections, samples, state))
    assert library and state.shape == (len(sections), 2, filtered.shape[1])
    library.run_sections(sections.ctypes.data, len(sections), state.ctypes.data, filtered.ctypes.data, *filtered.shape)
    return filtered, state

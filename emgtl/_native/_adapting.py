"""The kernels of adapting.c. Without a compiler NumPy computes the same, to the rounding of single precision."""

import ctypes
from collections.abc import Sequence
from functools import cache

import numpy as np

from emgtl._native._portable import ADDRESS, INTEGER, NUMBER, address, load

_BEAM = (np.int64, np.int64, np.float32, np.float32, np.float64, np.float64)  # its arrays but for the score
_DECIDING = (np.int64, np.int64, np.float32, np.float32, np.float32, np.float64)


class _Search(ctypes.Structure):
    _fields_ = (
        *((name, INTEGER) for name in ("classes", "dimensions")),
        *((name, ADDRESS) for name in ("means", "drift", "offset_variance", "order", "fraction")),
    )


class _Rule(ctypes.Structure):
    _fields_ = (
        *((name, INTEGER) for name in ("rows", "classes", "dimensions", "distinct")),
        *((name, NUMBER) for name in ("sharpness", "least_distance")),
        *((name, ADDRESS) for name in ("orders", "order", "basis", "means", "precisions", "biases")),
    )


@cache
def _library() -> ctypes.CDLL | None:
    return load(
        "adapting.c",
        posterior=[ADDRESS, INTEGER, *[ADDRESS] * 3, NUMBER, *[ADDRESS] * 3],
        extend=[ADDRESS, INTEGER, INTEGER, *[ADDRESS] * 7, INTEGER, INTEGER, *[NUMBER] * 5, *[ADDRESS] * 6],
        decide=[ADDRESS] * 3,
    )


def is_available() -> bool:
    return _library() is not None


class SearchKernel:
    """The arguments are the attributes of a `Search`. A beam's placements must be among those of `order`."""

    def __init__(self, *arrays: np.ndarray) -> None:
        self._arrays = list(map(np.ascontiguousarray, arrays, [np.float32] * 3 + [np.int64] * 2))
        self._shape = classes, dimensions = arrays[0].shape[1:]
        self._work = (3 * classes + 2) * dimensions
        self._search = _Search(classes, dimensions, *map(address, self._arrays))

    def __reduce__(self) -> tuple[type, tuple[np.ndarray, ...]]:
        return type(self), tuple(self._arrays)  # a copy has other addresses

    def _columns(self, beam: Sequence[np.ndarray]) -> list[np.ndarray]:
        columns = placement, _, weights, sums, *_ = list(map(np.ascontiguousarray, beam, _BEAM))
        assert sums.shape == (len(placement), *self._shape) and weights.shape == sums.shape[:2]
        return columns

    def posterior(self, beam: Sequence[np.ndarray], share: float) -> tuple[np.ndarray, np.ndarray]:
        library, (placement, _, weights, sums, *_) = _library(), self._columns(beam)
        assert library
        means, variances, work = np.empty_like(sums), np.empty_like(sums), np.empty(self._work, np.float32)
        given, taken = map(address, (placement, weights, sums)), map(address, (means, variances, work))
        library.posterior(ctypes.addressof(self._search), len(sums), *given, share, *taken)
        return means, variances

    def extend(
        self, beam: Sequence[np.ndarray], seen: np.ndarray, label: int | None, width: int, *constants: float
    ) -> tuple[np.ndarray, ...]:
        """The arrays of the new beam. `seen` is orders × dimensions."""
        library, given = _library(), [*self._columns(beam), np.ascontiguousarray(seen, np.float32)]
        (rows, holds), classes = given[1].shape, self._shape[0]
        assert library and rows == len(given[0]) and 0 <= (label or 0) < classes
        width = min(width, rows * (classes + 1 if label is None else 1))
        new = np.empty(width, np.int64), np.empty((width, holds + 1), np.int64), np.empty((width, classes), np.float32)
        sums, totals = np.empty((width, *self._shape), np.float32), np.empty((3, width))
        taken: list[np.ndarray] = [*new, sums, totals, np.empty(self._work, np.float32)]
        choice = -1 if label is None else label, width, *constants
        library.extend(ctypes.addressof(self._search), rows, holds, *map(address, given), *choice, *map(address, taken))
        return *new, sums, totals[0], totals[1], totals[2]


class DecisionKernel:
    """`arrays` are those of a `_Rule`."""

    def __init__(self, arrays: Sequence[np.ndarray], sharpness: float, least_distance: float) -> None:
        self._given = list(map(np.ascontiguousarray, arrays, _DECIDING)), sharpness, least_distance
        _, self._classes, self._features = shape = arrays[3].shape
        self._rule = _Rule(*shape, len(arrays[0]), sharpness, least_distance, *map(address, self._given[0]))

    def __reduce__(self) -> tuple[type, tuple[object, ...]]:
        return type(self), self._given

    def __call__(self, features: np.ndarray) -> np.ndarray:
        """One window's features to each class's probability."""
        library, probabilities = _library(), (NUMBER * self._classes)()
        assert library and features.shape == (self._features,)
        library.decide(ctypes.addressof(self._rule), features.astype(np.float32, copy=False).tobytes(), probabilities)
        return np.frombuffer(probabilities)  # type: ignore[call-overload]

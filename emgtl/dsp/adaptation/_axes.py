"""The two eigenproblems of a signal model. With many channels they take seconds, so a decoder's file keeps them."""

import hashlib
from collections.abc import Callable, Mapping

import numpy as np

from emgtl.dsp.adaptation.model import SignalModel
from emgtl.dsp.alignment import scatter, symmetrise_covariance

_DIRECTIONS = 10  # chosen on the even-numbered subjects of each data set
MANY_FEATURES = 500  # with fewer, both take under a tenth of a second
_MOST_KEPT = 6
_kept: dict[str, np.ndarray] = {}  # by a hash of all that each rests on, so none is ever taken for another model's


def _eigh(first: np.ndarray, second: np.ndarray, largest: int | None = None) -> tuple[np.ndarray, np.ndarray]:
    from scipy.linalg import eigh

    subset = [len(first) - largest, len(first) - 1] if largest and len(first) >= MANY_FEATURES else None
    return eigh(first.astype(np.float64), second.astype(np.float64), subset_by_index=subset)


def _key(name: str, *arrays: np.ndarray) -> str:
    digest = hashlib.sha256()
    for array in arrays:
        digest.update(np.ascontiguousarray(array).data)
    return f"{name}-{digest.hexdigest()[:24]}"


def _once(key: Callable[[], str], shape: tuple[int, int], compute: Callable[[], np.ndarray]) -> np.ndarray:
    if max(shape) < MANY_FEATURES:
        return compute()
    found = _kept.get(name := key())
    recall({name: (found := compute() if found is None or found.shape != shape else found)})
    return found


def _drift_key(model: SignalModel) -> str:
    return _key("drift", model.within, model.drift)


def _change_key(model: SignalModel) -> str:
    return _key("change", model.within, model.drift, model.means[model.known], model.orders)


def _drift_rows(model: SignalModel) -> np.ndarray:
    def compute() -> np.ndarray:
        return np.vstack(_eigh(model.drift, model.within)).astype(np.float32, order="C")

    return _once(lambda: _drift_key(model), (len(model.within) + 1, len(model.within)), compute)


def drift_axes(model: SignalModel) -> tuple[np.ndarray, np.ndarray]:
    """The drift along each axis of the basis where `within` is the identity, and that basis, features × axes."""
    rows = _drift_rows(model).astype(np.float32, copy=False)
    return rows[0], rows[1:]


def change_axes(model: SignalModel) -> np.ndarray:
    """Features × directions: those along which gestures differ most, in any orientation of the ring."""

    def compute() -> np.ndarray:
        means = model.means[model.known].astype(np.float64)
        between = symmetrise_covariance(scatter(means - means.mean(0)), model.orders) + model.drift
        within = symmetrise_covariance(model.within.astype(np.float64), model.orders)
        return _eigh(between, within, _DIRECTIONS)[1][:, -_DIRECTIONS:].copy()

    return _once(lambda: _change_key(model), (len(model.within), _DIRECTIONS), compute)


def to_keep(model: SignalModel) -> dict[str, np.ndarray]:
    """What a file should hold, so that `recall` spares the work. It is nothing for a model with few features."""
    if len(model.within) < MANY_FEATURES:
        return {}
    return {_drift_key(model): _drift_rows(model), _change_key(model): change_axes(model)}


def recall(arrays: Mapping[str, np.ndarray]) -> None:
    """Take over what `to_keep` gave."""
    for name, array in arrays.items():
        _kept.pop(name, None)
        _kept[name] = array
    for name in list(_kept)[:-_MOST_KEPT]:
        _kept.pop(name, None)

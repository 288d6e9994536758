"""Stored arrays that cannot be right. A checksum shows damage on disk, but not a file that was written wrongly."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Any

import numpy as np

from emgtl.dsp.adaptation.online import Adapter
from emgtl.dsp.adaptation.search import Beam
from emgtl.errors import EmgtlError

# The arrays that come as a set, each with its axes and its kind of number. c: classes, f: features, o and k: any.
_SETS = {
    "signal": {
        "means": ("cf", "f"),
        "known": ("c", "b"),
        "within": ("ff", "f"),
        "drift": ("ff", "f"),
        "shared": ("", "f"),
        "orders": ("of", "i"),
        "oriented": ("", "b"),
    },
    "background": {"means": ("kf", "f"), "covariance": ("ff", "f")},
    "prior": {
        "orders": ("of", "i"),
        "people": ("", "i"),
        "means": ("cf", "f"),
        "within": ("ff", "f"),
        "drift": ("ff", "f"),
        "between": ("ff", "f"),
    },
}
_BEAMS = ("beam", "revision", "latest")
RESTORE, DELETE = "Restore it from a copy, or make it again.", "Delete it to start afresh."


@contextmanager
def refusing_damage(origin: object, fix: str) -> Iterator[None]:
    """The block in which to check a file's arrays."""
    try:
        yield
    except ValueError as fault:
        raise EmgtlError(f"{origin} is damaged: {fault}. {fix}") from None


def check_checkpoint(arrays: Mapping[str, np.ndarray], about: Mapping[str, Any], classes: int, origin: object) -> None:
    """Refuse a decoder or a pre-trained model. Whether its weights fit its network shows when they are loaded."""
    with refusing_damage(origin, RESTORE):
        _check_finite(arrays)
        _check_about(about, classes)
        for prefix, layout in _SETS.items():
            if stored := {name for name in arrays if name.startswith(f"{prefix}.")}:
                sizes = {"c": len(about.get("poses", range(classes)))} | (
                    {"f": arrays["scaler.mean"].size} if "scaler.mean" in arrays else {}
                )
                for name, (axes, kind) in layout.items():
                    _check_array(arrays, f"{prefix}.{name}", axes, kind, sizes)
                _require(len(stored) == len(layout), f"it has unknown {prefix} arrays")
                if "orders" in layout:
                    _check_range(arrays, f"{prefix}.orders", sizes["f"])
        for name in arrays.keys() & {"signal.within", "background.covariance"}:
            _require(_is_positive_definite(arrays[name]), f"{name} is no covariance")
        if "signal.known" in arrays:
            _require(arrays["signal.known"].any(), "it knows no gesture")


def check_state(state: Mapping[str, np.ndarray], adapter: Adapter, origin: object) -> None:
    """Refuse a state that the adapter could not go on from."""
    model, fresh = adapter.model, adapter.state()
    with refusing_damage(origin, DELETE):
        _check_finite(state)
        sizes = {"c": int(model.known.sum()), "f": model.means.shape[1]}
        _check_array(state, "queue", "q", "i", sizes)
        # A part is all the arrays of one prefix. Other settings and earlier releases save fewer parts.
        parts = {name.rpartition(".")[0] for name in state} | {""}
        for name, array in fresh.items():
            part, _, field = name.rpartition(".")
            if part not in parts or part in _BEAMS or name == "queue" or field in ("windows", "labels", "gains"):
                continue
            if field == "holds":
                _check_holds(state, name.removesuffix(field), fresh, dict(sizes))
            else:
                axes = "xyz"[: array.ndim]
                fixed = {axis: n for axis, n in zip(axes, array.shape, strict=True) if n}  # an empty one may grow
                _check_array(state, name, axes, array.dtype.kind, fixed)
        if "intent" in parts and "intent.last" in fresh:
            _check_levels(state, sizes["f"])
        _check_range(state, "queue", len(state["holds"]))
        _require((state["counts"] >= 0).all(), "it counts fewer than no windows")
        for beam in _BEAMS:
            own = dict(sizes)  # r: its rows, l: its labels
            for field, axes in zip(Beam._fields, ("r", "rl", "rc", "rcf", "r", "r", "r"), strict=True):
                _check_array(state, f"{beam}.{field}", axes, fresh[f"{beam}.{field}"].dtype.kind, own)
            _require(own["r"] and (beam != "revision" or own["l"] <= sizes["q"]), f"its {beam} does not fit its holds")
            _check_range(state, f"{beam}.placement", adapter.placements)


def _check_holds(
    state: Mapping[str, np.ndarray], prefix: str, fresh: Mapping[str, np.ndarray], sizes: dict[str, int]
) -> None:
    _check_array(state, f"{prefix}windows", "h", "f", sizes)
    _check_array(state, f"{prefix}holds", "hf" if sizes["h"] else "h", "f", sizes)
    _require((state[f"{prefix}windows"] > 0).all(), "it has a hold of no windows")
    if f"{prefix}gains" in fresh:
        _check_array(state, f"{prefix}gains", "h", "f", sizes)
    if (labels := f"{prefix}labels") in state:  # earlier releases saved none
        _check_array(state, labels, "h", "i", sizes)
        _require(((state[labels] >= -1) & (state[labels] < sizes["c"])).all(), f"{labels} is out of range")


def _check_levels(state: Mapping[str, np.ndarray], features: int) -> None:
    """These are empty at first. Then they have a value for each channel, or for each pair of channels."""
    channels, before, last = (len(state[f"intent.{name}"]) for name in ("recent", "before", "last"))
    pairs = channels * (channels + 1) // 2
    fits = before in (0, channels) and last == pairs and (not pairs or features % pairs == 0)
    _require(fits, "its levels do not fit its channels")


def _is_positive_definite(matrix: np.ndarray) -> bool:
    try:
        np.linalg.cholesky(matrix.astype(float))
    except np.linalg.LinAlgError:
        return False
    return True


def _require(condition: object, fault: str) -> None:
    if not condition:
        raise ValueError(fault)


def _check_finite(arrays: Mapping[str, np.ndarray]) -> None:
    for name, array in arrays.items():
        _require(np.isfinite(array).all(), f"{name} holds NaN or infinite values")


def _check_about(about: Mapping[str, Any], classes: int) -> None:
    for key, shape in (("temperature", ()), ("log_priors", (classes,))):
        value = np.array(about.get(key, np.ones(shape)))
        is_sound = value.dtype.kind in "if" and value.shape == shape and np.isfinite(value).all()
        _require(is_sound and (shape or value > 0), f"its {key} is {about.get(key)}")


def _check_array(arrays: Mapping[str, np.ndarray], name: str, axes: str, kind: str, sizes: dict[str, int]) -> None:
    """Each letter of `axes` stands for one length. The first array to have it puts that in `sizes`."""
    _require(name in arrays, f"it lacks the array {name}")
    shape, dtype = arrays[name].shape, arrays[name].dtype
    fits = len(shape) == len(axes) and all(sizes.setdefault(axis, n) == n for axis, n in zip(axes, shape, strict=True))
    _require(fits, f"{name} has the wrong shape, {shape}")
    _require(dtype.kind == kind or (kind, dtype.kind) == ("f", "i"), f"{name} has the wrong type, {dtype}")


def _check_range(arrays: Mapping[str, np.ndarray], name: str, count: int) -> None:
    _require(((arrays[name] >= 0) & (arrays[name] < count)).all(), f"{name} is out of range")

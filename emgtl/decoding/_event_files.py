"""How a decoder of brief gestures is stored, and how its arrays and its state are checked when they are read."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from emgtl._utils._parts import part, prefixed
from emgtl.decoding._damage import DELETE, RESTORE, _check_array, _check_finite, _check_range, _require, refusing_damage
from emgtl.dsp._events.adapter import STATE, BurstAdapter
from emgtl.dsp._events.baselines import BASELINES
from emgtl.dsp._events.rule import BurstModel, Shapes
from emgtl.models.checkpoint import Checkpoint

_SHAPES, _BASELINE = "bursts.", "baseline."
# The axes and the kind of number of each of `Shapes`. c: classes, f: features, r: any.
_LAYOUT = dict.fromkeys(Shapes._fields, ("", "f")) | {
    "slopes": ("cf", "f"),
    "peaks": ("c", "f"),
    "durations": ("c", "f"),
    "early": ("c", "b"),
    "releases": ("rf", "f"),
}


def checkpoint_of(model: BurstModel, about: Mapping[str, Any], baseline: Mapping[str, np.ndarray]) -> Checkpoint:
    arrays = prefixed(_SHAPES, model.shapes._asdict()) | prefixed(_BASELINE, baseline)
    return Checkpoint(arrays, about).with_signal_model(model.signal)


def baseline_of(checkpoint: Checkpoint) -> dict[str, np.ndarray]:
    return part(_BASELINE, checkpoint.arrays)


def model_of(checkpoint: Checkpoint, features: int, origin: object) -> BurstModel:
    """Arrays that cannot be right are refused."""
    arrays, recipe, signal = checkpoint.arrays, checkpoint.about["recipe"], checkpoint.signal_model
    sizes, baseline = {"c": len(recipe["classes"]), "f": features}, recipe["model"].get("baseline")
    with refusing_damage(origin, RESTORE):
        _check_array(arrays, "signal.means", "cf", "f", sizes)
        for name, (axes, kind) in _LAYOUT.items():
            _check_array(arrays, _SHAPES + name, axes, kind, sizes)
        for name in ("slope_scale", "duration_spread", "quiet", "least"):
            _require(arrays[_SHAPES + name] > 0, f"{_SHAPES}{name} is not positive")
        _require(baseline in (None, *BASELINES), f"it names the baseline {baseline}")
        for name, (axes, kind) in BASELINES[baseline][2].items() if baseline else ():
            _check_array(arrays, _BASELINE + name, axes, kind, sizes)
    assert signal is not None
    return BurstModel(signal, Shapes(*(arrays[_SHAPES + name] for name in Shapes._fields)))


def check_state(state: Mapping[str, np.ndarray], adapter: BurstAdapter, origin: object) -> None:
    """Refuse a state that the adapter could not go on from."""
    (classes, features), placements = adapter.model.means.shape, len(adapter.state()["priors"])
    sizes = {"a": placements, "o": 1, "c": classes, "f": features, "n": 2 * features + 2}
    with refusing_damage(origin, DELETE):
        _check_finite(state)
        for name, (axes, kind) in STATE.items():
            _check_array(state, name, axes, kind, sizes)
        _check_range(state, "placements", placements)
        _require(sizes["p"] and (state["shares"] >= 0).all(), "it explains its bursts in no way")

"""The parts in C of a regression."""

from copy import copy

import numpy as np

from emgtl.decoding._regression import RegressionDecoder
from emgtl.decoding._regression_stages import pose_shifts
from emgtl.decoding.decoder import Decoder
from emgtl.decoding.stream import Smoothing
from emgtl.dsp import _readout, _shaping
from emgtl.errors import EmgtlError
from emgtl.export._c_parts import Part, amplitude, classifier, frozen_adapter, gate, unscaled


def parts(decoder: RegressionDecoder, smoothing: Smoothing, quantise: bool | None) -> list[Part]:
    """From a window's features to its values."""
    if decoder.regressor:
        model = _readout_of(decoder, decoder.regressor.rule)
    elif decoder.dense:
        model = classifier(decoder, bool(quantise))._replace(constants={})
    else:
        raise EmgtlError(
            f"model={decoder.recipe.model['name']} cannot be written as C. "
            "Calibrate with model=kernel_ridge, posterior, ridge, linear or covnet."
        )
    level = amplitude(level=decoder.shaping.envelope, of_raw=True)
    return [level, *_of_poses(decoder), model, _shaped(decoder, smoothing)]


def frozen_poses(decoder: RegressionDecoder) -> Decoder:
    """The decoder of its poses, with its adapter and its gate."""
    poses = copy(decoder.poses)
    poses.adapter, poses.gate, poses.allowed = decoder.adapter, decoder.gate, decoder.adaptable().known
    return poses


def _of_poses(decoder: RegressionDecoder) -> list[Part]:
    if not (decoder.gate or decoder.adapter):
        return [gate(decoder)]
    poses = frozen_poses(decoder)
    found = [Part([], {"CLASSES": int(poses.allowed.sum()), "REST": 0}, {}, {}), gate(poses)]
    if decoder.adapter and (rule := poses.rule):
        order, shifts = pose_shifts(poses, decoder.adapter)
        tables = {"found_order": order.astype(np.uint16), "shifts": shifts[poses.allowed].T}
        found += [frozen_adapter(poses, rule), Part(["follow.c"], {}, tables, {"follows": True, "softmax": True})]
    return found


def _readout_of(decoder: Decoder, rule: _readout.Kernel | _readout.Posterior) -> Part:
    centre, on_features = unscaled(decoder)
    tables = {"centre": centre, "projection": on_features(rule.projection[:, : len(centre)])}
    tables |= {"offset": rule.offset, "weight": rule.weight} | ({"centres": rule.centres} if len(rule.centres) else {})
    constants: dict[str, int | float] = {"PROJECTED": len(rule.projection), "CENTRES": len(rule.centres)}
    context = {"posterior": False, "widest": len(rule.projection)}
    if isinstance(rule, _readout.Posterior):
        tables["lengths"] = np.square(rule.centres, dtype=np.float64).sum(1) + _readout.LEAST_DISTANCE
        tables["log_priors"] = rule.log_priors
        constants |= {"WEAKEST": float(rule.reach[0]), "STRONGEST": float(rule.reach[1])}
        constants |= {"POSE_SHARPNESS": float(_readout.SHARPNESS), "NEAREST_POSE": _readout.LEAST_DISTANCE}
        context |= {"posterior": True, "softmax": True}
    else:
        tables["bias"] = rule.bias
        if rule.keep:
            tables["of_memory"] = on_features(rule.projection[:, len(centre) :])
            constants["MEMORY_KEPT"], context["remembers"] = float(rule.keep), True
    return Part(["readout.c.jinja"], constants, tables, context)


def _shaped(decoder: RegressionDecoder, smoothing: Smoothing) -> Part:
    own = decoder.shaping
    low, high = _shaping.HEADROOM * np.array([own.low, own.high])
    tables = {"least_output": low, "most_output": high, "dead_zone": np.array(own.dead_zone)}
    tables |= {"at_rest": np.array(own.rest), "span": np.array(own.span)}
    constants = {"OUTPUTS": len(own.rest), "CUES": len(own.cues), "QUIET": float(own.quiet)}
    constants["KEPT"] = _readout.share_kept(lag_of(decoder, smoothing), decoder.step_seconds)
    context: dict[str, object] = {"limits": list(zip(decoder.targets, *map(own.in_units, (low, high)), strict=True))}
    if own.cues:
        tables |= {"cues": np.array(own.cues), "above_quiet": np.array(own.strengths) - own.quiet}
        constants |= {
            "NEARNESS": float(_shaping.NEARNESS),
            "KNEE": float(_shaping.KNEE),
            "SLOPE": float(_shaping.SLOPE),
        }
        context["softmax"] = True
    return Part(["shaping.c.jinja"], constants, tables, context)


def lag_of(decoder: RegressionDecoder, smoothing: Smoothing) -> float:
    return decoder.shaping.lag if smoothing.lag is None else smoothing.lag

"""The numbers of each stage of a decoder, under the names that the C templates use."""

import math
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from emgtl._utils.revisions import is_ours
from emgtl.decoding._faults import signal_check
from emgtl.decoding._gating import make_gate
from emgtl.decoding._stages import sticky_filter
from emgtl.decoding.decoder import Decoder
from emgtl.decoding.stream import Smoothing
from emgtl.dsp import _gate, _signal_check, covariance, ring, sticky
from emgtl.dsp.adaptation._rest_level import LOUDEST, QUIETEST
from emgtl.dsp.adaptation.rule import Rule
from emgtl.dsp.filters import Filter
from emgtl.errors import EmgtlError
from emgtl.features.sets import Covariance
from emgtl.models._linear import Dense

_LARGEST_BYTE = 127


def state_variable(sections: np.ndarray) -> np.ndarray:
    """SciPy's second-order sections as trapezoidal state-variable filters, sections × 6.

    A biquad's coefficients lose a corner far below the rate when they are rounded to float32, and these do not.
    The columns are the integrators' gain, the feedback, the input's scale, and the shares of the high-pass, band-pass
    and low-pass outputs.
    """
    b0, b1, b2, _, a1, a2 = sections.T
    at_zero, at_nyquist = 1 + a1 + a2, 1 - a1 + a2
    gain, root = np.sqrt(at_zero / at_nyquist), np.sqrt(at_zero * at_nyquist)
    feedback = 2 * (1 - a2) / root + gain
    shares = (b0 - b1 + b2) / at_nyquist, 2 * (b0 - b2) / root, (b0 + b1 + b2) / at_zero
    return np.column_stack([gain, feedback, 1 / (1 + gain * feedback), *shares])


class Layer(NamedTuple):
    weight: np.ndarray  # outputs × inputs
    bias: np.ndarray

    def in_bytes(self) -> tuple[np.ndarray, np.ndarray]:
        """The weights as int8, and for each output what one step of them is worth."""
        step = np.maximum(abs(self.weight).max(1), 1e-30) / _LARGEST_BYTE
        return np.round(self.weight / step[:, None]).astype(np.int8), step


class Layers(NamedTuple):
    """The logits are the sum of a linear rule and a network, both on the features less `centre`."""

    centre: np.ndarray
    linear: Layer | None
    network: list[Layer]  # perhaps none
    activation: str  # after each layer of the network but the last


def unscaled(decoder: Decoder) -> tuple[np.ndarray, Callable[[np.ndarray], np.ndarray]]:
    """The features' centre, and what turns weights on a model's scaled inputs into weights on the centred features."""
    arrays = decoder.checkpoint.arrays
    mean, scale = arrays["scaler.mean"], arrays["scaler.scale"].astype(np.float64)
    unordered = np.argsort(arrays.get("scaler.order", np.arange(len(scale))))
    return mean[unordered], lambda weight: (weight * scale)[:, unordered]


def layers_of(decoder: Decoder) -> Layers:
    """For the decoder's allowed classes, with its alignment, scaling and temperature folded into the weights."""
    linear, network, activation = _of_dense(decoder.dense) if decoder.dense else _of_classical(decoder)
    centre, on_features = unscaled(decoder)

    def as_first(layer: Layer) -> Layer:
        return Layer(on_features(layer.weight), layer.bias)

    def as_last(layer: Layer) -> Layer:
        return Layer(*(array[decoder.allowed] / decoder.temperature for array in layer))

    if network:
        network[0] = as_first(network[0])
        network[-1] = as_last(network[-1])
    return Layers(centre, as_last(as_first(linear)) if linear else None, network, activation)


def _of_dense(model: Dense) -> tuple[Layer | None, list[Layer], str]:
    (weight, bias), features = model.head, len(model.scale)
    last = [Layer(weight[:, features:], np.zeros_like(bias))] if model.hidden else []
    return Layer(weight[:, :features], bias), [*(Layer(*layer) for layer in model.hidden), *last], "relu"


def _of_classical(decoder: Decoder) -> tuple[Layer | None, list[Layer], str]:
    model, arrays = decoder.recipe.model, decoder.checkpoint.arrays
    # A user's subclass may compute something else from the same arrays.
    dense = is_ours(type(decoder.network).__module__) and getattr(decoder.network, "dense_layers", lambda: None)()
    if not dense:
        raise EmgtlError(
            f"model={model['name']} cannot be written as C, which takes only models made of dense layers. "
            "Calibrate with model=discriminant, covnet, lda, svm or mlp."
        )
    suffixes, activation = dense
    layers = [Layer(arrays[f"weight{suffix}"].T, arrays[f"bias{suffix}"]) for suffix in suffixes]
    # scikit-learn was given only the features in use, and only the classes that had windows.
    weight = np.zeros((len(layers[0].bias), len(arrays["scaler.scale"])))
    weight[:, arrays["used"]] = layers[0].weight
    layers[0] = Layer(weight, layers[0].bias)
    layers[-1] = Layer(arrays["spread"].T @ layers[-1].weight, layers[-1].bias @ arrays["spread"] + arrays["offset"])
    return (layers[0], [], "identity") if len(layers) == 1 else (None, layers, activation)


class Part(NamedTuple):
    """A stage in C: its code, and the numbers that the code reads."""

    templates: list[str]
    constants: dict[str, int | float]  # each becomes a #define
    tables: dict[str, np.ndarray]  # each becomes a constant array; floats as float32
    context: dict[str, Any]  # what the templates themselves read


def signal(decoder: Decoder) -> Part:
    settings = decoder.recipe.preprocess
    sections = state_variable(Filter(decoder.rate, settings.band_pass, settings.notch).sections)
    sizes = {"prefilter": len(sections), "rectify": settings.rectify or 0}
    constants: dict[str, int | float] = {
        "CHANNELS": decoder.channels,
        "SIZE": decoder.window.size,
        "STEP": decoder.window.step,
        **{name.upper(): size for name, size in sizes.items()},
        "GAIN_AT_0_HZ": 0.0 if settings.band_pass else 1.0,
    }
    return Part(["signal.c"], constants, {"prefilter_sections": sections} if len(sections) else {}, sizes)


def check(decoder: Decoder) -> Part:
    """C cannot repair, so one dead channel rejects.

    For held gestures each window is judged by itself, and an envelope not at all. The edge of a fault looks like a
    burst or a great effort, so the other tasks follow faults through time, as Python does.
    """
    own, lingers = signal_check(decoder), decoder.task != "classification"
    if own.envelope and not lingers:
        return Part([], {"CHECK": 0}, {}, {"checked": False})
    constants: dict[str, int | float] = {
        "CHECK": 1,
        "AT_LIMITS": math.ceil(round(_signal_check.AT_LIMITS * decoder.window.size, 6)),
        "SATURATED_STEPS": _signal_check.SATURATED_STEPS,
        "MOST_DEAD": own.most_dead if own.unused is None else 0,
    }
    if lingers:
        constants |= {"LASTING": own._lasting, "OVERLAPPING": own._overlapping}
    if own.envelope:
        constants |= {"LONGEST_STILL": own._envelope_lasting, "ACTIVE_STEPS": _signal_check._ACTIVE_STEPS}
        constants["RESTS_AT_ZERO"] = int(own._rests_at_zero)
    templates = [*["faults.c"] * lingers, "check_envelope.c" if own.envelope else "check.c.jinja"]
    context = {"checked": True, "lingers": lingers, "envelope_checked": own.envelope}
    return Part(templates, constants, {"judged": own.used.astype(np.uint8)}, context)


def features(decoder: Decoder, settings: Covariance) -> Part:
    bands, count = settings.band_count(decoder.info), settings.count(decoder.info)
    sections = np.stack([state_variable(band) for band in covariance.band_filters(decoder.rate, bands)])
    neighbours = 1 - ring.sharpen(np.ones(decoder.channels), settings.sharpen)[0]  # the share of both together
    constants = {
        "FEATURES": count,
        "BANDS": bands,
        "BAND_SECTIONS": sections.shape[1],
        "SHARPEN": float(neighbours / 2) if decoder.recipe.ring else 0.0,
        "EIGENVALUE_FLOOR": covariance.EIGENVALUE_FLOOR,
        "ALL_FLAT": covariance.ALL_FLAT,
    }
    return Part(["features.c"], constants, {"band_sections": sections}, {"features": count, "covariances": True})


def levels(decoder: Decoder) -> Part:
    context = {"features": decoder.channels, "covariances": False, "root": decoder._levels}
    return Part(["levels.c.jinja"], {"FEATURES": decoder.channels}, {}, context)


def amplitude(*, level: bool, of_raw: bool) -> Part:
    """A window's deviation, or with `level` its mean, before or after the filters."""
    return Part(["amplitude.c.jinja"], {}, {}, {"level": level, "of_raw": of_raw})


def classifier(decoder: Decoder, quantise: bool | None) -> Part:
    centre, linear, network, activation = layers_of(decoder)
    in_bytes = linear is not None if quantise is None else quantise
    tables = {"centre": centre}
    if linear:
        tables |= {"linear_weight": linear.weight, "linear_bias": linear.bias}
    for number, layer in enumerate(network, start=1):
        tables |= {f"weight{number}": layer.weight, f"bias{number}": layer.bias}
        if in_bytes:
            tables[f"weight{number}"], tables[f"step{number}"] = layer.in_bytes()
    context = {
        "linear": linear is not None,
        "network": [layer.weight.shape for layer in network],
        "activation": activation,
        "in_bytes": in_bytes,
        "widest": max([len(centre), *(len(layer.bias) for layer in network)]),
    }
    return Part(["layers.c.jinja"], {"FOLLOWS_REST": 0}, tables, context)


def frozen_adapter(decoder: Decoder, rule: Rule) -> Part:
    constants = {
        "EXPLANATIONS": len(rule.orders),
        "DIMENSIONS": rule.basis.shape[1],
        "SHARPNESS": float(rule.sharpness),
        "LEAST_DISTANCE": float(rule.floor),
    }
    by_class = {name: getattr(rule, name)[:, decoder.allowed] for name in ("means", "precisions", "biases")}
    tables = {"orders": rule.orders.astype(np.uint16), "basis": rule.basis.T, **by_class}
    quietness = rule.quietness if rule.quietness and decoder.allowed[rule.quietness.rest] else None
    constants["FOLLOWS_REST"] = int(quietness is not None)
    if quietness:
        constants |= {"QUIETNESS": quietness.bias, "LOUDEST": LOUDEST, "QUIETEST": QUIETEST}
        tables["quietness"] = quietness.weights
    return Part(["frozen.c"], constants, tables, {"widest": max(rule.basis.shape)})


def gate(decoder: Decoder) -> Part:
    if not decoder.gate:
        return Part([], {"GATE": 0}, {}, {"gated": False})
    own, expected = make_gate(decoder, decoder.adapter, decoder.allowed, decoder.gate)
    rows = decoder.allowed[own.known]
    if not own.known[decoder.allowed].all():
        raise EmgtlError("The calibration has no windows of one of these gestures. Leave it out with classes=.")
    constants = {"GATE": 1, "FULL": float(own.full), "NUMBERS": float(_gate.NUMBERS), "TAIL": _gate.TAIL}
    constants |= {"LEAST_GAIN": _gate.LEAST_GAIN, "MOST_GAIN": _gate.MOST_GAIN}
    tables = {f"gate_{name}": getattr(expected, name)[rows] for name in ("means", "precisions", "spreads")}
    tables |= {"gate_order": expected.order.astype(np.uint16), "basis": own.basis.T}
    tables["thresholds"] = own.thresholds[decoder.allowed]
    others = backgrounds(own.backgrounds, own.turns)
    return Part(["gate.c.jinja"], constants, tables | others.tables, others.context | {"gated": True})


def backgrounds(own: Sequence[_gate.Background], turn: bool) -> Part:
    tables: dict[str, np.ndarray] = {}
    for number, background in enumerate(own, start=1):
        tables |= {f"whitening{number}": background.whitening.T, f"kinds{number}": background.means}
    return Part(
        [], {}, tables, {"backgrounds": [(len(one.means), one.spread) for one in own], "backgrounds_turn": turn}
    )


def smoothing(decoder: Decoder, settings: Smoothing) -> Part:
    constants: dict[str, int | float] = {
        "SMOOTH": int(settings.smooth),
        "VOTE": settings.vote,
        "REJECT": float(settings.reject),
    }
    model = sticky_filter(decoder, decoder.allowed)
    constants["REST"] = -1 if model.rest is None else model.rest
    if settings.smooth:
        constants |= {
            "SWITCHING": float(model.switch),
            "EVIDENCE_POWER": float(model.power),
            "PROBABILITY_FLOOR": float(model.floor),
            "DIRECT": sticky.DIRECT,
            "SWITCH_AT": sticky.SWITCH_AT,
        }
    return Part(["smoothing.c.jinja"], constants, {}, {"smoothing": settings, "softmax": True})

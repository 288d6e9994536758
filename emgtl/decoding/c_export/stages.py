"""The numbers of each stage of a decoder, under the names that the C templates use."""

from typing import Any, NamedTuple

import numpy as np

from emgtl.decoding.c_export.filters import state_variable
from emgtl.decoding.c_export.layers import layers_of
from emgtl.decoding.decoder import Decoder
from emgtl.decoding.stream import Smoothing, sticky_filter
from emgtl.dsp import covariance, ring, sticky
from emgtl.dsp.adaptation.rule import Rule
from emgtl.dsp.filters import Filter
from emgtl.features.sets import Covariance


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


def features(decoder: Decoder, settings: Covariance) -> Part:
    bands, count = settings.band_count(decoder.armband), settings.count(decoder.armband)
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
    return Part(["features.c"], constants, {"band_sections": sections}, {"features": count})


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
    return Part(["layers.c.jinja"], {}, tables, context)


def frozen_adapter(decoder: Decoder, rule: Rule) -> Part:
    constants = {
        "EXPLANATIONS": len(rule.orders),
        "DIMENSIONS": rule.basis.shape[1],
        "SHARPNESS": float(rule.sharpness),
        "LEAST_DISTANCE": float(rule.floor),
    }
    by_class = {name: getattr(rule, name)[:, decoder.allowed] for name in ("means", "precisions", "biases")}
    tables = {"orders": rule.orders.astype(np.uint16), "basis": rule.basis.T, **by_class}
    return Part(["frozen.c"], constants, tables, {"widest": max(rule.basis.shape)})


def smoothing(decoder: Decoder, settings: Smoothing) -> Part:
    constants: dict[str, int | float] = {
        "SMOOTH": int(settings.smooth),
        "VOTE": settings.vote,
        "REJECT": float(settings.reject),
    }
    if settings.smooth:
        model = sticky_filter(decoder, decoder.allowed)
        constants |= {
            "SWITCHING": float(model.switch),
            "EVIDENCE_POWER": float(model.power),
            "PROBABILITY_FLOOR": float(model.floor),
            "REST": -1 if model.rest is None else model.rest,
            "DIRECT": sticky.DIRECT,
            "SWITCH_AT": sticky.SWITCH_AT,
        }
    return Part(["smoothing.c"], constants, {}, {"smoothing": settings})

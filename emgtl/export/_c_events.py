"""The parts in C of a decoder of brief gestures."""

import itertools
from types import ModuleType

import numpy as np

from emgtl.decoding._events import EventDecoder
from emgtl.decoding.stream import Smoothing
from emgtl.dsp._events import bursts, rule
from emgtl.errors import EmgtlError
from emgtl.export._c_parts import Part, amplitude, backgrounds

_OF_THE_FINDER = "RISE FALL BASE POWER LOWEST"
_OF_THE_RULE = """
    NUMBERS TAIL SHARPNESS SLOPE_WEIGHT DURATION_TAIL EARLY_ODDS EARLY_CONFIDENCE EARLY_STRENGTH
    BIAS OF_RELEASE OF_STRENGTH OF_BREVITY OF_RISE OF_RATIO OF_VALLEY OF_GAP MOST_RELEASE_ODDS MOST_GAP_S MOST_RISE
    GATE_RISE GATE_STRENGTH
"""


def parts(decoder: EventDecoder, smoothing: Smoothing) -> list[Part]:
    """From a window's features to an event."""
    if decoder.baseline:
        raise EmgtlError(
            f"model={decoder.recipe.model['name']} is a baseline for studies, and cannot be written as C. "
            "Calibrate with model=bursts."
        )
    if decoder.gate and decoder._of_others and decoder.adapter and not decoder.adapter.has_learnt:
        raise EmgtlError(
            "That state has not found its wearer yet, so the gate would reject every gesture. "
            "Decode a recording of several gestures with the same state= first."
        )
    return [amplitude(level=decoder._layout.envelope, of_raw=False), _finder(decoder), _rule(decoder, smoothing)]


def _named(module: ModuleType, names: str) -> dict[str, int | float]:
    return {name: float(getattr(module, name)) for name in names.split()}


def _finder(decoder: EventDecoder) -> Part:
    shapes, step = decoder.model.shapes, decoder.step_seconds
    own = bursts.BurstFinder(step, float(shapes.quiet), float(shapes.least))
    longest = own._features.maxlen
    assert longest is not None
    constants = _named(bursts, _OF_THE_FINDER) | {
        "OFFSET": float(shapes.offset),
        "QUIET": float(shapes.quiet),
        "LEAST": float(shapes.least),
        "CREEP": own._creep,
        "SECONDS": step,
        "HALF_A_WINDOW": decoder.window.size / decoder.rate / 2,
        "WAIT": own._wait,
        "BACK": own._back,
        "LONGEST": longest,
        "MOST_GAP": next(count for count in itertools.count() if step * count >= rule.MOST_GAP_S),
    }
    return Part(["bursts.c"], constants, {"order": decoder.rule.order.astype(np.uint16)}, {"widest": longest})


def _rule(decoder: EventDecoder, smoothing: Smoothing) -> Part:
    """Its classes are all that a burst may be taken for. Behind the gate, those that are left out have the label -1."""
    own, detector = decoder.rule, decoder._detector(None, decoder.allowed, decoder.gate)
    among, labels = detector._among, np.where(detector._allowed, np.cumsum(decoder.allowed) - 1, -1)
    constants = _named(rule, _OF_THE_RULE) | {
        "CLASSES": int(among.sum()),
        "RELEASES": len(own.releases),
        "SLOPE_SCALE": own.slope_scale,
        "DURATION_SPREAD": own.duration_spread,
        "TRUST": own.trust,
        "REJECT": float(smoothing.reject),
        **({"THRESHOLD": detector._threshold} if decoder.gate else {}),
    }
    by_class = {name: getattr(own, name) for name in ("means", "precisions", "slopes", "peaks", "durations")}
    by_class |= {"spreads": -np.log(own.precisions).mean(1), "early": own.early.astype(np.uint8)}
    tables = {name: array[among] for name, array in (by_class | {"labels": labels.astype(np.int16)}).items()}
    tables |= {"basis": own.basis.T} | ({"releases": own.releases} if len(own.releases) else {})
    others = backgrounds(decoder._backgrounds, turn=True)
    context = others.context | {"gated": bool(decoder.gate), "rows": 4, "softmax": True}
    return Part(["burst_rule.c.jinja"], constants, tables | others.tables, context)

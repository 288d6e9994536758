"""A decoder as C99, from raw samples to decisions, events or values, in float32 and without a heap."""

import re
import string
import textwrap
import zlib
from collections import ChainMap
from typing import NamedTuple

import numpy as np
from jinja2 import Environment, PackageLoader, StrictUndefined

from emgtl.decoding._events import EventDecoder
from emgtl.decoding._regression import RegressionDecoder
from emgtl.decoding.decoder import Decoder
from emgtl.decoding.stream import Smoothing
from emgtl.errors import EmgtlError
from emgtl.export import _c_events, _c_regression
from emgtl.export import _c_parts as stages
from emgtl.features._broadband import Broadband
from emgtl.features.sets import MODELLED, Covariance, MeanAbsolute

# Nothing here can end a string or a comment, or begin a trigraph.
_PLAIN = frozenset((string.ascii_letters + string.digits + " _-+.,:;=<>()[]!#%&'@^|~").encode())
_TYPES = {"float32": "float", "int8": "int8_t", "int16": "int16_t", "uint8": "uint8_t", "uint16": "uint16_t"}
_STANDARD_HEADERS = {"float", "limits", "math", "stddef", "stdint", "stdio", "stdlib", "string"}
_FILES = {
    "classification": ("header.h.jinja", "source.c.jinja"),
    "events": ("events.h.jinja", "events.c.jinja"),
    "regression": ("regression.h.jinja", "regression.c.jinja"),
}
_SMALL = {"classification": "discriminant", "events": "bursts", "regression": "regressor"}  # models to advise
_UNLESS_A_PART_SAYS = {"rows": 2, "lingers": False, "softmax": False, "remembers": False, "follows": False}
READS = (*MODELLED, Broadband, MeanAbsolute)  # what an export can compute; a subclass may compute something else
MARK = b"/* Written by emgtl export."  # both files begin so
MAX_NUMBERS = 2_000_000  # in its tables; more would fit no microcontroller's flash


def prefix(stem: str) -> str:
    """What the public names in `stem`.c begin with. A name that C cannot include is refused."""
    if re.search(r'["\\]|\?\?', stem) or not stem.isprintable():
        raise EmgtlError(
            f"C cannot include a header called {stem + '.h'!r}. "
            "Name the file without double quotes, backslashes, ?? and control characters."
        )
    if stem.lower() in _STANDARD_HEADERS:
        raise EmgtlError(f"{stem}.h would hide the C library's own header. Give out= another name.")
    words = "_".join(re.findall(r"[A-Za-z0-9]+", stem)).lower()
    return words if words[:1].isalpha() else f"emg_{words}".rstrip("_")


def text(value: str) -> str:
    """A UTF-8 string literal, which is also safe inside a comment."""
    content = value.encode(errors="backslashreplace")
    return '"' + "".join(chr(byte) if byte in _PLAIN else f"\\{byte:03o}" for byte in content) + '"'


def number(value: float) -> str:
    """The shortest literal that gives the same float32."""
    single = np.float32(value)
    if not np.isfinite(single):
        raise EmgtlError("This decoder holds a number that is not finite. Calibrate it again.")
    # Compilers warn of subnormal literals, and no decision depends on one.
    return f"{single!s}f" if abs(single) >= np.finfo(np.float32).tiny else "0.0f"


def table(name: str, array: np.ndarray) -> str:
    """The definition of a constant array."""
    shape = "".join(f"[{length}]" for length in array.shape)
    return f"static const {_TYPES[array.dtype.name]} {name}{shape} = {_braces(array, '')};"


def _braces(array: np.ndarray, indent: str) -> str:
    inner = indent + "    "
    if array.ndim > 1:
        return "{\n" + "".join(f"{inner}{_braces(row, inner)},\n" for row in array) + indent + "}"
    values = ", ".join(map(number if array.dtype.kind == "f" else str, array))
    return "{" + f"\n{inner}".join(textwrap.wrap(values, 112 - len(indent), break_on_hyphens=False)) + "}"


class CFiles(NamedTuple):
    source: str
    header: str
    prefix: str  # of its public names
    gestures: list[str]  # in the order of its labels; of a regression, its targets
    table_bytes: int


def to_c(
    decoder: Decoder, stem: str = "decoder", smoothing: Smoothing | None = None, *, quantise: bool | None = None
) -> CFiles:
    """The text of `stem`.c and `stem`.h, which decide as `StreamDecoder(decoder, smoothing)` does.

    A decoder that adapts is written as it stands, and learns no more. With `quantise`, the weights of a network take a
    byte each; None means so for covnet on gestures, whose network only corrects a discriminant that stays in float32.
    """
    name, smoothing = prefix(stem), smoothing or Smoothing()
    decoder._filters(smoothing, decoder.allowed)  # which refuses what Python would
    if type(decoder.features) not in READS:
        reads = f"features={decoder.features.name}" if decoder.features else "raw windows"
        raise EmgtlError(
            f"This decoder reads {reads}, and only covariance, level and mav features can be written as C. "
            f"Calibrate with model={_SMALL[decoder.task]}, or with features=covariance."
        )
    parts = [
        stages.signal(decoder),
        stages.check(decoder),
        stages.features(decoder, decoder.features)
        if isinstance(decoder.features, Covariance)
        else stages.levels(decoder),
        *_from_features(decoder, smoothing, quantise),
    ]
    tables = {
        key: array.astype(np.float32) if array.dtype.kind == "f" else array
        for part in parts
        for key, array in part.tables.items()
    }
    if (numbers := sum(array.size for array in tables.values())) > MAX_NUMBERS:
        raise EmgtlError(
            f"This decoder has {numbers:,} numbers, and the limit for C is {MAX_NUMBERS:,}. "
            f"Use fewer channels or bands, or model={_SMALL[decoder.task]}."
        )
    gestures = decoder.gestures
    constants = {"CLASSES": len(gestures)} | {key: value for part in parts for key, value in part.constants.items()}
    context = {
        "name": name,
        "NAME": name.upper(),
        "header": f"{stem}.h",
        "summary": textwrap.wrap(_summary(decoder, smoothing), 116, break_long_words=False, break_on_hyphens=False),
        "task": decoder.task,
        "names": gestures,
        "channels": decoder.channels,
        "rate": decoder.rate,
        "window": decoder.window,
        "constants": constants,
        "tables": tables,
        "parts": ["common.c.jinja", *(template for part in parts for template in part.templates)],
        **ChainMap(*(part.context for part in parts), _UNLESS_A_PART_SAYS),
        "widest": max(int(constants["FEATURES"]), *(part.context.get("widest", 0) for part in parts)),
    }
    environment = _environment()
    header, source = map(environment.get_template, _FILES[decoder.task])
    # With another export's header, the caller would set aside the wrong amount of memory.
    context["stamp"] = f"0x{zlib.crc32(header.render(context, stamp=0).encode()):08x}u"
    size = sum(array.nbytes for array in tables.values())
    return CFiles(source.render(context), header.render(context), name, gestures, size)


def _from_features(decoder: Decoder, smoothing: Smoothing, quantise: bool | None) -> list[stages.Part]:
    if quantise and decoder.task != "classification" and not (decoder.dense and decoder.dense.hidden):
        raise EmgtlError(
            f"quantise= is for the weights of a network, and model={decoder.recipe.model['name']} has none. "
            "Leave it out."
        )
    if isinstance(decoder, EventDecoder):
        return _c_events.parts(decoder, smoothing)
    if isinstance(decoder, RegressionDecoder):
        return _c_regression.parts(decoder, smoothing, quantise)
    model = stages.frozen_adapter(decoder, rule) if (rule := decoder.rule) else stages.classifier(decoder, quantise)
    return [model, stages.gate(decoder), stages.smoothing(decoder, smoothing)]


def _summary(decoder: Decoder, smoothing: Smoothing) -> str:
    settings = smoothing.model_dump(include={"reject"} if decoder.task == "events" else {"vote", "reject", "smooth"})
    if isinstance(decoder, RegressionDecoder):
        settings = {"lag": _c_regression.lag_of(decoder, smoothing)}
    recipe, keys = decoder.recipe, " ".join(f"{key}={value}".lower() for key, value in settings.items())
    keys += f" gate={decoder.gate:g}" * bool(decoder.gate)
    sentences = [
        f"The model is {text(str(recipe.model['name']))}, and it decides with {keys}.",
        "It does not adapt: the armband must be worn as it was when the decoder last learnt.",
    ]
    if recipe.channel_names:
        sentences.append(f"The channels are {', '.join(map(text, recipe.channel_names))}.")
    if recipe.simulated:
        sentences.append("It was trained on simulated data.")
    return " ".join(sentences)


def _environment() -> Environment:
    environment = Environment(
        loader=PackageLoader(__package__), undefined=StrictUndefined, trim_blocks=True, keep_trailing_newline=True
    )
    environment.filters |= {"text": text, "number": number}
    environment.globals["table"] = table
    return environment

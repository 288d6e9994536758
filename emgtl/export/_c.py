"""A covariance decoder as C99, from raw samples to smoothed decisions, in float32 and without a heap."""

import textwrap
import zlib
from collections import ChainMap
from typing import NamedTuple

import numpy as np
from jinja2 import Environment, PackageLoader, StrictUndefined

from emgtl.decoding.decoder import Decoder
from emgtl.decoding.stream import Smoothing
from emgtl.errors import EmgtlError
from emgtl.export import _c_literals as literals
from emgtl.export import _c_parts as stages
from emgtl.features.sets import Covariance

MARK = b"/* Written by emgtl export."  # both files begin so
MAX_NUMBERS = 2_000_000  # in its tables; more would fit no microcontroller's flash


class CFiles(NamedTuple):
    source: str
    header: str
    prefix: str  # of its public names
    gestures: list[str]  # in the order of its labels
    table_bytes: int


def to_c(
    decoder: Decoder, stem: str = "decoder", smoothing: Smoothing | None = None, *, quantise: bool | None = None
) -> CFiles:
    """The text of `stem`.c and `stem`.h, which decide as `StreamDecoder(decoder, smoothing)` does.

    A decoder that adapts is written as it stands, and learns no more. With `quantise`, the weights of a network take a
    byte each; None means so for covnet, whose network only corrects a discriminant that stays in float32.
    """
    name, smoothing = literals.prefix(stem), smoothing or Smoothing()
    if type(decoder.features) is not Covariance:
        reads = f"features={decoder.features.name}" if decoder.features else "raw windows"
        raise EmgtlError(
            f"This decoder reads {reads}, and only covariance features can be written as C. "
            "Calibrate with model=discriminant, or with features=covariance."
        )
    parts = [
        stages.signal(decoder),
        stages.features(decoder, decoder.features),
        stages.frozen_adapter(decoder, decoder.adapter.rule)
        if decoder.adapter
        else stages.classifier(decoder, quantise),
        stages.smoothing(decoder, smoothing),
    ]
    tables = {
        key: array.astype(np.float32) if array.dtype.kind == "f" else array
        for part in parts
        for key, array in part.tables.items()
    }
    if (numbers := sum(array.size for array in tables.values())) > MAX_NUMBERS:
        raise EmgtlError(
            f"This decoder has {numbers:,} numbers, and the limit for C is {MAX_NUMBERS:,}. "
            "Use fewer channels or bands, or model=discriminant."
        )
    gestures = [gesture for gesture, allowed in zip(decoder.recipe.classes, decoder.allowed, strict=True) if allowed]
    constants = {"CLASSES": len(gestures)} | {key: value for part in parts for key, value in part.constants.items()}
    context = {
        "name": name,
        "NAME": name.upper(),
        "header": f"{stem}.h",
        "summary": textwrap.wrap(_summary(decoder, smoothing), 116, break_long_words=False, break_on_hyphens=False),
        "gestures": gestures,
        "channels": decoder.channels,
        "rate": decoder.rate,
        "window": decoder.window,
        "constants": constants,
        "tables": tables,
        "parts": ["common.c", *(template for part in parts for template in part.templates)],
        **ChainMap(*(part.context for part in parts)),
    }
    environment = _environment()
    header, source = map(environment.get_template, ("header.h.jinja", "source.c.jinja"))
    # With another export's header, the caller would set aside the wrong amount of memory.
    context["stamp"] = f"0x{zlib.crc32(header.render(context, stamp=0).encode()):08x}u"
    size = sum(array.nbytes for array in tables.values())
    return CFiles(source.render(context), header.render(context), name, gestures, size)


def _summary(decoder: Decoder, smoothing: Smoothing) -> str:
    recipe, keys = decoder.recipe, " ".join(f"{key}={value}".lower() for key, value in smoothing)
    sentences = [
        f"The model is {literals.text(str(recipe.model['name']))}, and it decides with {keys}.",
        "It does not adapt: the armband must be worn as it was when the decoder last learnt.",
    ]
    if recipe.channel_names:
        sentences.append(f"The channels are {', '.join(map(literals.text, recipe.channel_names))}.")
    if recipe.simulated:
        sentences.append("It was trained on simulated data.")
    return " ".join(sentences)


def _environment() -> Environment:
    environment = Environment(
        loader=PackageLoader(__package__), undefined=StrictUndefined, trim_blocks=True, keep_trailing_newline=True
    )
    environment.filters |= {"text": literals.text, "number": literals.number}
    environment.globals["table"] = literals.table
    return environment

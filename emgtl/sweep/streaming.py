"""A fold's test as a stream, through the decoder that also runs live."""

import json
import math
from typing import NamedTuple

import numpy as np

from emgtl.datasets.corpus import MIXED, Corpus, majority
from emgtl.decoding.decoder import Decoder
from emgtl.decoding.stream import Smoothing, StreamDecoder
from emgtl.evaluation import streams
from emgtl.sweep.tasks import FoldTask
from emgtl.tracking import schema


class Tested(NamedTuple):
    """The decisions on a fold's scored windows."""

    columns: dict[str, np.ndarray]  # of predictions.csv
    metrics: dict[str, float]
    tags: dict[str, str]


def updated(decoder: Decoder, task: FoldTask, corpus: Corpus) -> Decoder:
    """The decoder after the repetitions that the protocol gives it of the later session, if it gives any."""
    split, window = task.split, task.setup.window
    given = split.labelled or (() if task.strategy.uses_unlabelled else split.unlabelled)
    if not given:
        return decoder
    signals, labels = [], []
    for piece in streams.pieces(corpus, given, whole_files=True):
        classes, settled = streams.sample_labels(corpus, piece)
        if starts := window.count(len(classes)):
            signals.append(corpus.signal[piece[0].start : piece[0].start + len(classes)])
            first = window.step * np.arange(starts)
            most, share, _ = majority(classes, first, window.size)
            labels.append(np.where(settled[first] & (share == 1), most, MIXED))
    return decoder.updated(signals, labels if split.labelled else None)


def decode_stream(decoder: Decoder, task: FoldTask, corpus: Corpus) -> Tested:
    """Each window is decided before anything is learnt from it."""
    options, window = task.stream, task.setup.window
    assert options is not None
    stream = streams.join(corpus, streams.pieces(corpus, task.split.test, options.whole_files), window, task.seed)
    live = StreamDecoder(decoder, Smoothing(smooth=options.smooth), adapt=options.adapt)
    decisions = live.push(np.roll(stream.signal, options.rotation, axis=1))
    places = {name: place for place, name in enumerate(corpus.classes)}
    predicted = np.array([places[decision.label] for decision in decisions])
    columns = {
        "repetition": stream.repetitions,
        "sample": stream.offsets,
        "true": stream.labels,
        "predicted": predicted,
        "confidence": np.char.mod("%.4f", [decision.confidence for decision in decisions]),
        "time": np.char.mod("%.3f", [decision.time for decision in decisions]),
    }
    step, rest, metrics = window.step / corpus.rate, streams.rest_class(corpus.classes), {}
    if corpus.continuous and options.whole_files:
        metrics[schema.DELAY] = streams.delay(predicted, stream.labels, rest, step)
        if rest is not None:
            rate = streams.false_activations(predicted, stream.labels, stream.scored, rest, step)
            metrics[schema.FALSE_ACTIVATIONS] = rate
    timeline = streams.timeline(predicted == stream.labels, stream.scored, step)
    return Tested(
        {name: column[stream.scored] for name, column in columns.items()},
        {name: value for name, value in metrics.items() if math.isfinite(value)},
        {schema.TIMELINE: json.dumps(timeline, separators=(",", ":"))},
    )

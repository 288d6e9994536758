"""A corpus's recordings through a regression's stream, beside their targets."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from emgtl.datasets._annotations import REJECTED
from emgtl.datasets.corpus import Corpus, Recording
from emgtl.decoding.stream import StreamDecoder
from emgtl.evaluation import streams


class Traces(NamedTuple):
    """Every array has a row for each window, in the order in which they were decoded."""

    values: np.ndarray  # windows × targets
    targets: np.ndarray  # the same, and NaN where a window is not scored
    rejected: np.ndarray
    repetitions: np.ndarray
    offsets: np.ndarray  # where each window begins in its recording

    @property
    def scored(self) -> np.ndarray:
        return np.isfinite(self.targets).all(1)


def decode_recordings(
    session: StreamDecoder, corpus: Corpus, recordings: Sequence[Recording], seed: int | None = None, rotation: int = 0
) -> Traces:
    """Those that follow each other in a file are one signal. With a `seed` the signals come in a random order."""
    assert corpus.targets is not None
    window, parts = session.decoder.window, []
    pieces = [own for own in streams.pieces(corpus, recordings, True) if sum(r.length for r in own) >= window.size]
    for at in range(len(pieces)) if seed is None else np.random.default_rng(seed).permutation(len(pieces)):
        stream, length = streams.join(corpus, [pieces[at]], window, None), sum(r.length for r in pieces[at])
        session.restart()
        decisions = session.push(np.roll(stream.signal[:length], rotation, axis=1))
        own, ends = slice(len(decisions)), pieces[at][0].start + window.starts(length) + window.size - 1
        targets = corpus.targets.at(ends, stream.labels[own])
        if corpus.targets.cues is not None:
            targets[~stream.scored[own]] = np.nan
        rejected = np.array([decision.label == REJECTED for decision in decisions])
        values = np.array([decision.values for decision in decisions])
        parts.append((values, targets, rejected, stream.repetitions[own], stream.offsets[own]))
    return Traces(*map(np.concatenate, zip(*parts, strict=True)))

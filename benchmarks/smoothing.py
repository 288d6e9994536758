"""`smooth=true` against a majority vote, on myo_readings. Nothing here is timed.

The first half of the first session's repetitions calibrates, and the other half is decoded as a stream.
"""

from collections.abc import Iterator

import numpy as np

import emgtl
from benchmarks.running import Row
from benchmarks.safety import WINDOW, halves
from emgtl.datasets.corpus import Corpus
from emgtl.decoding.stream import Smoothing, StreamDecoder
from emgtl.evaluation import metrics, streams
from emgtl.features.windows import Windows

_RULES = {"Each window alone": Smoothing(), "`vote=5`": Smoothing(vote=5), "`smooth=true`": Smoothing(smooth=True)}


def scores(corpus: Corpus, subject: int) -> Iterator[tuple[float, float, float]]:
    """Balanced accuracy, false activations a minute and delay, for each rule."""
    early, late = halves(next(iter(corpus.sessions(subject).values())))
    decoder = emgtl.TransferClassifier("discriminant").fit(Windows(corpus, early, WINDOW)).decoder()
    signal, labels, scored, *_ = streams.join(corpus, streams.pieces(corpus, late, whole_files=True), WINDOW, subject)
    rest, step = corpus.classes.index("rest"), decoder.step_seconds
    for rule in _RULES.values():
        decided = np.array([corpus.classes.index(d.label) for d in StreamDecoder(decoder, rule).push(signal)])
        yield (
            metrics.scores(decided[scored], labels[scored], len(corpus.classes))["balanced_accuracy"],
            streams.false_activations(decided, labels, scored, rest, step),
            streams.delay(decided, labels, rest, step),
        )


def smoothing() -> Iterator[Row]:
    corpus = emgtl.load_dataset("myo_readings")
    table = np.array([list(scores(corpus, subject)) for subject in corpus.subjects])
    for people, own in (("all", table), ("even", table[::2]), ("odd", table[1::2])):
        for name, (accuracy, activations, delay) in zip(_RULES, own.mean(0), strict=True):
            behind = f"delay {delay:.3f} s; balanced accuracy {accuracy:.3f}"
            yield Row(f"{name}, {people} subjects: false activations a minute", f"{activations:.2f}", behind)

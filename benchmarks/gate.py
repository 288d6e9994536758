"""Rest and the gate on streams that a study cannot make. Nothing here is timed."""

import tempfile
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

import emgtl
from benchmarks import days, safety
from benchmarks.running import Row
from emgtl.datasets.corpus import Corpus, Recording
from emgtl.decoding.decoder import Decoder
from emgtl.decoding.stream import Smoothing, StreamDecoder
from emgtl.dsp.adaptation.online import Adapter
from emgtl.evaluation import streams
from emgtl.evaluation._interrupted import SCORED_FROM_S
from emgtl.features.windows import Windows
from emgtl.transfer.population import population_decoder

_GROUPS = 4  # of people, each left out in turn
_OWN_S = 12  # of each of five activities, which makes the minute of a background


def _decided(decoder: Decoder, signal: np.ndarray, gate: float = 0) -> np.ndarray:
    """A rejected window counts as rest."""
    session = StreamDecoder(decoder, Smoothing(smooth=True), gate=gate, on_fault=lambda text: None)
    places = {name: place for place, name in enumerate(decoder.recipe.classes)}
    return np.array([places.get(decision.label, decoder.rest) for decision in session.push(signal)])


def _means(scores: dict[int, Sequence[float]], names: Sequence[str], digits: int = 3) -> tuple[str, str]:
    """Over everyone, and over each half."""

    def listed(rows: np.ndarray) -> str:
        return ", ".join(f"{name} {mean:.{digits}f}" for name, mean in zip(names, rows.mean(0), strict=True))

    values = np.array(list(scores.values()))
    return listed(values), "; ".join(f"{half}: {listed(values[own])}" for half, own in days.halves(list(scores)))


def _gesture_files(corpus: Corpus, subject: int) -> list[list[Recording]]:
    """Files 1 to 7 of the first session, in each of which rest and one gesture take turns."""
    pieces = streams.pieces(corpus, days.sessions(corpus, subject)[0], whole_files=True)
    return [piece for piece in pieces if any(recording.gesture for recording in piece)]


def rest() -> Iterator[Row]:
    """The files of `myo_readings` follow each other in the order of their numbers."""
    corpus, builtin, scores = emgtl.load_dataset("myo_readings"), emgtl.load_decoder("myo"), defaultdict(dict)
    kanoga = emgtl.load_dataset("kanoga")
    with tempfile.TemporaryDirectory() as cache:
        others = [
            replace(corpus, recordings=tuple(r for r in corpus.recordings if r.subject % _GROUPS != group))
            for group in range(_GROUPS)
        ]
        without = [population_decoder([own, kanoga], builtin.window, Path(cache)).checkpoint for own in others]
    for subject in corpus.subjects:
        stream = streams.join(corpus, _gesture_files(corpus, subject), builtin.window, seed=None)
        decoders = {name: Decoder(builtin.checkpoint, adapt=True) for name in ("Built-in", "With no level of rest")}
        decoders["With no level of rest"].adapter = Adapter(builtin.adaptable(), builtin.step_seconds)
        decoders["A population without the person"] = Decoder(without[subject % _GROUPS], adapt=True)
        for name, decoder in decoders.items():
            decided = _decided(decoder, stream.signal)[stream.scored]
            scores[name][subject] = list(streams.recalls(decided, stream.labels[stream.scored], 0).values())
    for name, own in scores.items():
        yield Row(f"{name}: recall", *_means(own, ("rest", "gestures")))


def background() -> Iterator[Row]:
    """A fixed decoder of `ciil`, with and without a minute of the activity that it then hears the rest of."""
    ciil, daily, scores = emgtl.load_dataset("ciil"), emgtl.load_dataset("daily"), defaultdict(dict)
    cut, window = round(_OWN_S * daily.rate), safety.WINDOW
    for channels, name in ((list(range(8)), "8 channels"), ([0, 2, 4, 6], "4 channels, no ring")):
        corpus = ciil if len(channels) == 8 else days.without_ring(ciil, channels)
        for subject in corpus.subjects:
            early, late = ([r for r in corpus.sessions(subject)[0] if (r.repetition < 3) == side] for side in (1, 0))
            plain = emgtl.TransferClassifier("discriminant").fit(Windows(corpus, early, window)).decoder()
            activity = [daily.samples(r)[:, channels] for r in daily.by_subject[daily.subjects[subject % 10]]]
            stream = streams.join(corpus, streams.pieces(corpus, late, whole_files=False), window, subject)
            scored = stream.scored & (stream.offsets + window.size >= SCORED_FROM_S * corpus.rate)
            for kind, decoder in (("", plain), (", a background", plain.with_background([x[:cut] for x in activity]))):
                for gate in (0.5, 1):
                    began = streams.activations(_decided(decoder, np.concatenate([x[cut:] for x in activity]), gate), 2)
                    right = days.Stream(stream.signal, np.where(scored, stream.labels, -1))
                    own = began.mean() * 3600 / days.STEP_S, right.score(_decided(decoder, stream.signal, gate))
                    scores[f"{name}{kind}, gate={gate}"][subject] = own
    for name, own in scores.items():
        yield Row(name, *_means(own, ("false activations an hour", "accuracy")))


def unknown_gestures() -> Iterator[Row]:
    """What one wearer's other contractions do to a fixed decoder: the gestures that it was not taught."""
    corpus, scores = emgtl.load_dataset("kanoga_days"), defaultdict(dict)
    taught = replace(corpus, classes=corpus.classes[:3] + corpus.classes[7:8])
    places, window = {0: 0, 1: 1, 2: 2, 7: 3}, days.window_of(corpus)
    for subject in corpus.subjects:
        day = days.sessions(corpus, subject)[0]
        early = [r._replace(gesture=places[r.gesture]) for r in day if r.gesture in places and r.repetition < 3]
        decoder = emgtl.TransferClassifier("discriminant").fit(Windows(taught, early, window)).decoder()
        for gate in (0, 1, 2):
            taken = {r: np.mean(_decided(decoder, corpus.samples(r), gate)[5:] != 0) for r in day if r.gesture}
            own = [share for r, share in taken.items() if r.gesture in places and r.repetition == 3]
            scores[gate][subject] = np.mean(own), np.mean([share for r, share in taken.items() if 3 <= r.gesture <= 6])
    for gate, own in scores.items():
        yield Row(f"gate={gate}: share taken for a gesture", *_means(own, ("of those taught", "of four others")))

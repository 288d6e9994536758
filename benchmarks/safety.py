"""Whether adapting is safe to leave on: what each kind of trouble costs in the minutes after it, on real signal.

The first session calibrates. The first half of the second session's repetitions makes the trouble, and the other half
is then decoded, and compared with a fresh start on the same signal. Nothing here is timed.
"""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from scipy.signal import butter, sosfilt

import emgtl
from benchmarks.running import Row
from emgtl.datasets.base import Window
from emgtl.datasets.corpus import Corpus, Recording
from emgtl.datasets.runs import find_runs
from emgtl.decoding.decoder import Decoder
from emgtl.decoding.stream import StreamDecoder
from emgtl.evaluation import metrics, streams
from emgtl.features.windows import Windows

WINDOW = Window(size=40, step=20)
_LONG_S, _ARTEFACT_S, _DEAD_S = 600, 10, 120
_HARM = 0.05
_ROTATIONS = (1, 3)  # in electrodes


class Trouble(NamedTuple):
    name: str
    signal: np.ndarray
    rotation: int = 0  # of the signal that follows it


def _stream(corpus: Corpus, recordings: Sequence[Recording], seed: int) -> streams.Stream:
    """The recordings in a random order. Where labels follow a cue, each loses the time of reaction."""
    late = round(corpus.reaction * corpus.rate)
    cut = [[r._replace(start=r.start + late, length=r.length - late)] for r in recordings if r.length > 2 * late]
    return streams.join(corpus, cut, WINDOW, seed)


def halves(session: Sequence[Recording]) -> tuple[list[Recording], list[Recording]]:
    """The earlier repetitions, and the later."""
    middle = np.median([r.repetition for r in session])
    return [r for r in session if r.repetition < middle], [r for r in session if r.repetition >= middle]


def scenarios(corpus: Corpus, subject: int) -> tuple[list[Trouble], streams.Stream]:
    """Each trouble, and the stream that follows it."""
    session, random = list(corpus.sessions(subject).values())[1], np.random.default_rng(subject)
    early, late = halves(session)
    rest, use = streams.rest_class(corpus.classes), _stream(corpus, early, subject).signal

    def lasting(signal: np.ndarray, seconds: float) -> np.ndarray:
        return np.resize(signal, (round(seconds * corpus.rate), corpus.channels))

    def only(gesture: int | None) -> np.ndarray:
        return lasting(_stream(corpus, [r for r in early if r.gesture == gesture], 0).signal, _LONG_S)

    # The data sets have no marked artefacts, so slow swings that reach the device's limit are added to real signal.
    burst = lasting(use, _ARTEFACT_S)
    swings = sosfilt(butter(2, 10, fs=corpus.rate, output="sos"), random.normal(size=burst.shape), axis=0)
    burst = np.rint(burst + 60 * swings / swings.std()).clip(-128, 127)
    dead = lasting(use, _DEAD_S) * (np.arange(corpus.channels) != random.integers(corpus.channels))
    gesture = int(random.choice([place for place in range(len(corpus.classes)) if place != rest]))
    troubles = [
        Trouble("Ordinary use", use),
        Trouble("Ten minutes of rest", only(rest)),
        Trouble("Ten minutes of one gesture", only(gesture)),
        Trouble("Ten seconds of artefact", burst),
        Trouble("The same, after ordinary use", np.concatenate([use, burst])),
        Trouble("Two minutes with a dead channel", dead),
        Trouble("The same, after ordinary use ", np.concatenate([use, dead])),
        *(Trouble(f"Ordinary use, then a rotation by {turn}", use, turn) for turn in _ROTATIONS),
    ]
    return troubles, _stream(corpus, late, subject + 1)


def _score(decoder: Decoder, session: StreamDecoder, stream: streams.Stream, rotation: int) -> tuple[float, np.ndarray]:
    """Balanced accuracy, and the rotation in degrees that was believed at each window."""
    signal, decided, believed = np.roll(stream.signal, rotation, axis=1), [], []
    session.restart()
    for run in find_runs(stream.labels):
        first = run.start * WINDOW.step + (WINDOW.size - WINDOW.step) * bool(run.start)
        decided += session.push(signal[first : (run.stop - 1) * WINDOW.step + WINDOW.size])
        assert session.placement is not None
        believed += [session.placement.rotation] * (run.stop - run.start)
    classes = decoder.recipe.classes
    predicted = np.array([classes.index(decision.label) for decision in decided])
    found = metrics.scores(predicted[stream.scored], stream.labels[stream.scored], len(classes))
    return found["balanced_accuracy"], np.array(believed)


def _gestures_until_found(believed: np.ndarray, wanted: float, stream: streams.Stream, rest: int | None) -> float:
    """How many gestures ended before the believed rotation came within 30° of `wanted`. Infinite if it never did."""
    found = np.flatnonzero(abs((believed - wanted + 180) % 360 - 180) <= 30.5)
    gestures = [run for run in find_runs(stream.labels) if run.label != rest]
    return sum(run.start <= found[0] for run in gestures) if len(found) else np.inf


def _trials(corpus: Corpus) -> Iterator[Row]:
    changes, gestures = defaultdict(list), defaultdict(list)
    for subject in corpus.subjects:
        first = Windows(corpus, next(iter(corpus.sessions(subject).values())), WINDOW)
        decoder = emgtl.TransferClassifier("discriminant").fit(first).decoder()
        troubles, after = scenarios(corpus, subject)
        fresh = {turn: _score(decoder, StreamDecoder(decoder, adapt=True), after, turn) for turn in (0, *_ROTATIONS)}
        for name, signal, turn in troubles:
            session = StreamDecoder(decoder, adapt=True)
            session.push(signal)
            assert session.placement is not None
            wanted = session.placement.rotation + turn * 360 / corpus.channels
            score, believed = _score(decoder, session, after, turn)
            changes[name].append(score - fresh[turn][0])
            if turn:
                gestures[name].append(
                    _gestures_until_found(believed, wanted, after, streams.rest_class(corpus.classes))
                )
    for name, own in changes.items():
        behind = f"{sum(change < -_HARM for change in own)} of {len(own)} people lose over {_HARM}"
        if counts := gestures.get(name):
            behind += f"; found after a median of {np.median(counts):g} gestures, and never by {np.isinf(counts).sum()}"
        yield Row(f"`{corpus.name}`: {name.strip()}", f"{np.mean(own):+.3f}", behind)


def safety() -> Iterator[Row]:
    for name in ("ciil", "myo_readings"):
        yield from _trials(emgtl.load_dataset(name))

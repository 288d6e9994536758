"""A classifier's `effort` against measured force, and a regression at half the effort and during daily activity.

Nothing here is timed.
"""

from collections.abc import Iterator

import numpy as np

import emgtl
from benchmarks.running import Row
from emgtl import TransferRegressor
from emgtl.decoding.decoder import Decoder
from emgtl.decoding.stream import StreamDecoder
from emgtl.dsp._poses import AT_REST
from emgtl.evaluation._regression import r_squared

_SETTLING = 4  # windows at the start of a gesture, in which the gate may still be closed


def _decisions(decoder: Decoder, signal: np.ndarray, gate: bool = False) -> list[emgtl.Decision]:
    return StreamDecoder(decoder, gate=gate, on_fault=lambda text: None).push(signal)


def _halves(table: np.ndarray, digits: int = 2) -> str:
    return f"even subjects {table[::2].mean():.{digits}f}; odd {table[1::2].mean():.{digits}f}"


def effort() -> Iterator[Row]:
    """A classifier of rest and squeezing learns from the first 60% of each recording of grip.

    Its effort on the rest is scaled by the force at which the calibration's effort is 1.
    """
    corpus, scores = emgtl.load_dataset("grip"), []
    X, Y, meta = corpus.windows()
    for subject, own in corpus.by_subject.items():
        early = (meta.subject == subject) & ~meta.repetition.isin(corpus.test_repetitions)
        squeezes = Y[early, 0] > AT_REST * Y[early].max()
        classifier = emgtl.TransferClassifier("discriminant", rate=corpus.rate, ring=True)
        decoder = classifier.fit(X[early], np.where(squeezes, "squeeze", "rest")).decoder(held_out=False)
        rows = slice(own[corpus.test_repetitions[0]].start, own[-1].start + own[-1].length)
        efforts = np.array([decision.effort for decision in _decisions(decoder, corpus.signal[rows])])
        force = corpus.targets.values[rows][decoder.window.size - 1 :: decoder.window.step]
        active = force[:, 0] > AT_REST * Y[early].max()
        scaled = efforts[:, None] * np.quantile(Y[early][squeezes], 0.95)
        scores.append([r_squared(scaled, force)[0], np.corrcoef(efforts[active], force[active, 0])[0, 1]])
    for name, column in zip(("R²", "correlation while squeezing"), np.transpose(scores), strict=True):
        yield Row(
            f"`effort` against force: {name}", f"{column.mean():.2f}", f"{_halves(column)}; least {column.min():.2f}"
        )


def graded() -> Iterator[Row]:
    """Trials 1-2 of kanoga's single gestures calibrate. Half the effort is simulated from trial 4.

    That halves the gesture's signal, and adds as much of the person's rest as keeps the noise as it was.
    """
    corpus, daily = emgtl.load_dataset("kanoga", gestures="basic", task="regression"), emgtl.load_dataset("daily")
    (X, Y, meta), table = corpus.windows(), []
    for subject, own in corpus.by_subject.items():
        early = (meta.subject == subject) & (meta.repetition < 2)
        decoder = TransferRegressor(rate=corpus.rate, ring=True).fit(X[early], Y[early]).decoder()
        rest, *gestures = (corpus.samples(recording) for recording in own if recording.repetition == 3)
        other = daily.by_subject[daily.subjects[subject % len(daily.subjects)]]
        activity, row = np.concatenate([daily.samples(recording)[2000:4000] for recording in other]), []
        for gate in (False, True):
            for share in (1, 0.5):
                signals = (share * signal + np.sqrt(1 - share**2) * rest for signal in gestures)
                means = np.array(
                    [np.mean([d.values for d in _decisions(decoder, one, gate)[_SETTLING:]], 0) for one in signals]
                )
                along = (means * corpus.targets.cues[1:]).sum(1)
                row += [along.mean(), np.mean(along >= np.abs(means).max(1).clip(min=1e-9))]
            row.append(np.mean([any(decision.values) for decision in _decisions(decoder, activity, gate)]))
        table.append(row)
    measures = [f"{what} at {share} effort" for share in ("full", "half") for what in ("output", "right direction")]
    names = [
        f"{gate}: {name}" for gate in ("No gate", "`gate=true`") for name in (*measures, "moving in daily activity")
    ]
    for name, column in zip(names, np.transpose(table), strict=True):
        yield Row(name, f"{column.mean():.3f}", _halves(column, 3))

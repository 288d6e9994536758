"""Test recordings as one stream without labels or boundaries, and the scores that only a stream has."""

from collections.abc import Sequence
from math import ceil
from typing import NamedTuple

import numpy as np

from emgtl.datasets._annotations import Annotations, follows_cue
from emgtl.datasets.base import Window
from emgtl.datasets.corpus import MIXED, Corpus, Recording
from emgtl.datasets.runs import file_of, find_runs

_TIMELINE_SECONDS, _MOST_BINS = 5, 120


class Stream(NamedTuple):
    """A signal, and for each of its windows what a decoder is not told."""

    signal: np.ndarray  # samples × channels
    labels: np.ndarray  # the class at each window's last sample, or its most frequent where labels go by majority
    scored: np.ndarray  # false for a window that spans two recordings, or lies in the reaction time
    repetitions: np.ndarray
    offsets: np.ndarray  # where each window begins in its recording


def pieces(corpus: Corpus, recordings: Sequence[Recording], whole_files: bool) -> list[list[Recording]]:
    """The recordings one by one, or with `whole_files` those together that follow each other in a file."""
    found: list[list[Recording]] = []
    for recording in sorted(recordings, key=lambda recording: recording.start):
        last = found[-1][-1] if found and whole_files and corpus.continuous else None
        if last and file_of(last) == file_of(recording) and last.start + last.length == recording.start:
            found[-1].append(recording)
        else:
            found.append([recording])
    return found


def sample_labels(corpus: Corpus, piece: Sequence[Recording]) -> tuple[np.ndarray, np.ndarray]:
    """For each sample of a piece its class, and whether the wearer has had time to follow the cue."""
    labels = np.repeat([recording.gesture for recording in piece], [recording.length for recording in piece])
    if corpus.labels is not None:
        labels = corpus.labels[piece[0].start : piece[0].start + len(labels)]
    return labels, follows_cue(labels, round(corpus.reaction * corpus.rate))


def join(corpus: Corpus, parts: Sequence[Sequence[Recording]], window: Window, seed: int | None) -> Stream:
    """The pieces end to end, shuffled if there is a seed. Each begins on a step, so it keeps its usual windows."""
    signals, columns = [], []
    order = range(len(parts)) if seed is None else np.random.default_rng(seed).permutation(len(parts))
    for place, at in enumerate(order):
        piece = parts[at]
        labels, settled = sample_labels(corpus, piece)
        lengths = [recording.length for recording in piece]
        offsets = np.concatenate([np.arange(length) for length in lengths])
        repetitions = np.repeat([recording.repetition for recording in piece], lengths)
        # Up to a whole step, by repeating its last samples, which no scored window reaches.
        rows = np.pad(np.arange(len(labels)), (0, -len(labels) % window.step), mode="symmetric")
        owner = np.where(np.arange(len(rows)) < len(labels), place, -1)
        signals.append(corpus.signal[piece[0].start + rows])
        columns.append([owner, *(column[rows] for column in (labels, settled, repetitions, offsets))])
    owner, labels, settled, repetitions, offsets = np.concatenate(columns, axis=1)
    windows = Annotations.of_classes(labels, settled == 1, corpus.classes, None).windows(window)
    first = window.starts(len(owner))
    in_one_piece = (owner[first] == owner[first + window.size - 1]) & (owner[first] >= 0)
    true, scored = (windows.latest, windows.steady) if corpus.labels is None else (windows.gesture, windows.scored)
    return Stream(np.concatenate(signals), true, scored & in_one_piece, repetitions[first], offsets[first])


def activations(predicted: np.ndarray, rest: int) -> np.ndarray:
    """For each decision, whether it is a change to a gesture. A negative one is no gesture."""
    return (predicted != np.r_[rest, predicted[:-1]]) & (predicted != rest) & (predicted >= 0)


def false_activations(predicted: np.ndarray, labels: np.ndarray, scored: np.ndarray, rest: int, step: float) -> float:
    """Changes to a gesture during scored rest, for each minute of it. Windows are `step` seconds apart.

    The arrays have a value for each window, and a negative prediction is no gesture. It is NaN without any rest.
    """
    resting = scored & (labels == rest)
    changes = activations(predicted, rest)
    return float((changes & resting).sum() / (resting.sum() * step / 60)) if resting.any() else float("nan")


def recalls(predicted: np.ndarray, labels: np.ndarray, rest: int | None) -> dict[str, float]:
    """The recall of rest by itself, which balanced accuracy hides among many gestures, and the gestures' mean."""
    each = {int(label): float(np.mean(predicted[labels == label] == label)) for label in np.unique(labels)}
    if rest not in each or len(each) < 2:
        return {}
    return {"rest_recall": each.pop(rest), "gesture_recall": float(np.mean(list(each.values())))}


def delay(predicted: np.ndarray, labels: np.ndarray, rest: int | None, step: float) -> float:
    """The median time in seconds from a gesture's cue to the first right decision.

    `labels` is the class at each window's end. A gesture that is never found counts with its whole length.
    """
    delays = []
    for run in find_runs(labels)[1:]:
        if run.label not in (rest, MIXED):
            right = np.flatnonzero(predicted[run.start : run.stop] == run.label)
            delays.append((right[0] + 0.5 if len(right) else run.stop - run.start) * step)  # cues fall within a step
    return float(np.median(delays)) if delays else float("nan")


def timeline(right: np.ndarray, scored: np.ndarray, step: float) -> dict[str, object]:
    """How many scored windows, and how many right ones, fall in each few seconds of the stream's first ten minutes."""
    bins = (np.arange(len(scored)) * step / _TIMELINE_SECONDS).astype(int)
    count = min(_MOST_BINS, ceil(len(scored) * step / _TIMELINE_SECONDS))
    counts = [np.bincount(bins[marks], minlength=count)[:count].tolist() for marks in (right & scored, scored)]
    return {"seconds": _TIMELINE_SECONDS, "right": counts[0], "scored": counts[1]}

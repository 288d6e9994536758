"""Windows, cut within each recording and gathered from the corpus's signal only when asked for."""

import copy
from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from typing import Self

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from emgtl.datasets.base import Window
from emgtl.datasets.corpus import MIXED, Corpus, Recording, majority
from emgtl.dsp.alignment import _Summary


def usable(deviation: np.ndarray) -> np.ndarray:
    """Deviations that are safe to divide by: a flat channel takes the largest, or it would be blown up."""
    largest = deviation.max(-1, keepdims=True)
    return np.where(deviation > 1e-6 * largest, deviation, np.where(largest > 0, largest, 1))


def overlap(windows: np.ndarray, step: int, before: np.ndarray | None = None) -> np.ndarray:
    """For each of windows × channels × samples, whether it begins `step` samples into the one `before` it."""
    if step >= windows.shape[2]:
        return np.zeros(len(windows), dtype=bool)
    first = before is not None and np.array_equal(before[:, step:], windows[0, :, :-step])
    return np.r_[first, (windows[:-1, :, step:] == windows[1:, :, :-step]).all((1, 2))]


class Examples(ABC):
    """What a model learns from: one input and one label a window."""

    one_scale = False  # whether all of an input's values are in the same units
    # A regression's have these too:
    targets: np.ndarray | None = None  # windows × targets
    follows: np.ndarray | None = None  # for each window, whether it is the next in time after the one before it

    def __init__(self, corpus: Corpus, recordings: Sequence[Recording], window: Window) -> None:
        counts = [window.count(recording.length) for recording in recordings]
        places = np.array(
            [(r.subject, r.repetition, r.gesture, r.start, r.session) for r in recordings], dtype=np.int64
        )
        columns = np.repeat(places.reshape(-1, 5).T, counts, axis=1)
        self.recordings = tuple(recordings)
        self.subjects, self.repetitions, self.labels, first_rows, self.sessions = columns
        # Where each window begins in its recording, and in the corpus's signal.
        before = np.cumsum(counts, dtype=np.int64) - np.array(counts, dtype=np.int64)
        self.offsets = window.step * (np.arange(len(first_rows)) - np.repeat(before, counts))
        self.rows = first_rows + self.offsets
        # The share of each window that has its label, and the label that comes second.
        self.shares, self.runners_up = np.ones(len(self.rows)), self.labels
        self.thinned = False  # some windows of these recordings are left out
        if corpus.labels is not None and len(self.rows):
            first = self.rows.min()
            marks = corpus.labels[first : self.rows.max() + window.size]
            labels, self.shares, self.runners_up = majority(marks, self.rows - first, window.size)
            self.labels = labels.astype(np.int64)
            if (self.labels == MIXED).any():
                counted = {name: getattr(self, name)[self.labels != MIXED] for name in Examples._columns(self)}
                vars(self).update(counted, thinned=True)

    def __len__(self) -> int:
        return len(self.labels)

    def select(self, indices: np.ndarray, labels: np.ndarray | None = None) -> Self:
        """These windows in this order, with other labels if given."""
        chosen = copy.copy(self)
        vars(chosen).update({name: getattr(self, name)[indices] for name in self._columns()})
        chosen.labels = chosen.labels if labels is None else labels
        subjects = set(chosen.subjects.tolist())
        chosen.recordings = tuple(recording for recording in self.recordings if recording.subject in subjects)
        return chosen

    def in_parts(self, most: int = 1024) -> Iterator[np.ndarray]:
        """The inputs of all windows in order, at most this many at a time."""
        return (self.take(part) for part in np.array_split(np.arange(len(self)), len(self) // most + 1))

    def _summaries(self) -> Iterator[_Summary] | None:
        """Each person's, in the order of their numbers. None unless there are several, and all fits can share them."""
        return None

    def _columns(self) -> tuple[str, ...]:
        of_a_regression = () if self.targets is None else ("targets", "follows")
        return (
            "subjects",
            "sessions",
            "repetitions",
            "labels",
            "offsets",
            "rows",
            "shares",
            "runners_up",
            *of_a_regression,
        )

    @abstractmethod
    def orders(self, channel_orders: np.ndarray) -> np.ndarray:
        """The order along an input's first axis that each order of the channels gives."""

    @abstractmethod
    def take(self, indices: np.ndarray) -> np.ndarray:
        """The inputs of these windows, as float32."""

    @abstractmethod
    def moments(self) -> tuple[np.ndarray, np.ndarray]:
        """The mean along an input's first axis, and a standard deviation that is safe to divide by."""


class Windows(Examples):
    """Raw windows of channels × samples. They stay in the corpus's memory-mapped signal until they are taken."""

    def __init__(self, corpus: Corpus, recordings: Sequence[Recording], window: Window) -> None:
        super().__init__(corpus, recordings, window)
        self.corpus = corpus
        self.window = window
        self._every_window = sliding_window_view(corpus.signal, (window.size, corpus.channels))[:, 0]

    def take(self, indices: np.ndarray) -> np.ndarray:
        # In memory the channels stay last, as in the signal, which is what fast convolutions want.
        return self._every_window[self.rows[indices]].astype(np.float32).transpose(0, 2, 1)

    def orders(self, channel_orders: np.ndarray) -> np.ndarray:
        return channel_orders

    def levels(self) -> np.ndarray:
        """The logarithm of each window's amplitude on each channel."""
        return np.concatenate([np.log(part.std(2, dtype=np.float64) + 1e-30) for part in self.in_parts()])

    def moments(self) -> tuple[np.ndarray, np.ndarray]:
        stretches = (self.corpus.samples(recording) for recording in self.recordings)
        if self.thinned:
            stretches = (part.transpose(0, 2, 1).reshape(-1, self.corpus.channels) for part in self.in_parts())
        count, (sums, squares) = 0, np.zeros((2, self.corpus.channels))
        for stretch in stretches:
            samples = stretch.astype(np.float64)
            count += len(samples)
            sums += np.einsum("tc->c", samples)
            squares += np.einsum("tc,tc->c", samples, samples)
        mean = sums / count
        return mean, usable(np.sqrt(np.maximum(squares / count - mean**2, 0)))


def without_outliers(examples: Examples, raw: Windows, limit: float, by_label: bool = True) -> Examples:
    """Without windows whose level on some channel is over `limit` deviations from the mean of that person's gesture.

    `raw` is the same windows as samples, so that every model loses the same ones.
    """
    levels, kept = raw.levels(), np.ones(len(examples), dtype=bool)
    groups = np.unique([examples.subjects, examples.labels * by_label], axis=1, return_inverse=True)[1].ravel()
    for group in np.unique(groups):
        own = levels[groups == group]
        usual = (np.abs(own - own.mean(0)) <= limit * own.std(0) + 1e-9).all(1)
        kept[groups == group] = usual if usual.any() else True
    chosen = examples.select(np.flatnonzero(kept))
    chosen.thinned = examples.thinned or not kept.all()
    return chosen

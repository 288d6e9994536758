"""Features, computed once a subject and shared by every fold, worker and study."""

import hashlib
import io
import struct
import time
from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import suppress
from functools import cached_property, lru_cache
from pathlib import Path
from typing import NamedTuple

import numpy as np
from filelock import FileLock, Timeout

from emgtl._utils.files import atomic, remove_partials
from emgtl._utils.revisions import class_revisions, code_digest
from emgtl.datasets.base import Window
from emgtl.datasets.corpus import Corpus, Recording
from emgtl.dsp.alignment import Person, _Summary
from emgtl.features.sets import FeatureSet
from emgtl.features.windows import Examples

_VERSION = 3  # of the files' layout
_TRAILER = struct.Struct("<d32s")  # seconds, and a checksum


class _Table(NamedTuple):
    values: np.ndarray
    seconds: float  # of processor time that computing it took


class FeatureCache:
    """A row a window, for one corpus, feature set and window. Without a folder it is kept in memory only."""

    def __init__(self, corpus: Corpus, feature_set: FeatureSet, window: Window, cache_dir: Path | None) -> None:
        self.corpus = corpus
        self.feature_set = feature_set
        self.window = window
        self.folder = cache_dir / "features" if cache_dir else None
        self._tables: dict[int, tuple[np.ndarray, _Table]] = {}
        self._summaries: dict[bytes, _Summary] = {}

    def _load(self, subjects: np.ndarray) -> list[int]:
        needed = np.unique(subjects).tolist()
        # First those that no other worker is at, so that workers share the computing.
        for timeout in (0, -1):
            for subject in needed:
                if subject not in self._tables:
                    with suppress(Timeout):
                        self._tables[subject] = self._table(subject, timeout)
        return needed

    def lookup(self, subjects: np.ndarray, rows: np.ndarray) -> np.ndarray:
        """The features of the windows that begin at these rows of the signal."""
        features = np.empty((len(rows), self.feature_set.count(self.corpus)), dtype=np.float32)
        for subject in (needed := self._load(subjects)):
            starts, table = self._tables[subject]
            order, own = np.argsort(starts, kind="stable"), subjects == subject
            places = order[np.searchsorted(starts[order], rows[own])]
            assert np.array_equal(starts[places], rows[own]), "a window is off the recording's grid"
            if len(needed) == 1:
                return table.values[places]
            features[own] = table.values[places]
        return features

    def _summary(self, examples: Examples, subject: int) -> _Summary:
        """Of that subject's windows among these. It is the same in every pool that has them, so it is made once."""
        self._load(examples.subjects[:0] if subject in self._tables else examples.subjects)
        own = examples.subjects == subject
        rows, labels, repetitions = columns = np.stack(
            [examples.rows[own], examples.labels[own], examples.repetitions[own]]
        )
        if (summary := self._summaries.get(key := hashlib.sha256(columns).digest() + b"%d" % subject)) is None:
            features = self.lookup(examples.subjects[own], rows)
            summary = _Summary.of(Person(features, labels, repetitions), len(self.corpus.classes))
            if summary.within.size <= features.size:  # so that many channels cost no more memory than their features
                self._summaries[key] = summary
        return summary

    def seconds(self, subjects: np.ndarray) -> float:
        """What one window of each of these subjects cost to compute, in all, whenever that was done."""
        tables = [(self._tables[subject][1], count) for subject, count in Counter(subjects.tolist()).items()]
        return sum(count * table.seconds / len(table.values) for table, count in tables)

    def _table(self, subject: int, timeout: float) -> tuple[np.ndarray, _Table]:
        corpus, window = self.corpus, self.window
        recordings = [r for r in corpus.by_subject[subject] if window.count(r.length)]
        starts = np.concatenate([r.start + window.starts(r.length) for r in recordings])
        if self.folder is None:
            return starts, self._compute(recordings)
        kind = type(self.feature_set)
        code = [_VERSION, kind.__module__, class_revisions(kind), code_digest(kind)]
        signal = [float(corpus.rate), corpus.ring, corpus.filtered, corpus.subject_digests[subject]]
        name = hashlib.sha256(str([*code, self.feature_set, window, *signal]).encode()).hexdigest()[:24]
        path = self.folder / f"{name}.npy"
        if (table := _open(path)) is None:
            self.folder.mkdir(parents=True, exist_ok=True)
            with FileLock(path.with_suffix(".lock"), timeout=timeout):
                if (table := _open(path)) is None:
                    _save(path, table := self._compute(recordings))
        return starts, table

    def _compute(self, recordings: Sequence[Recording]) -> _Table:
        corpus, window, extract = self.corpus, self.window, self.feature_set.extract
        extract(corpus.samples(recordings[0])[: window.size], corpus, window)  # imports are not timed
        began = time.process_time()
        values = np.concatenate([single(extract(corpus.samples(r), corpus, window)) for r in recordings])
        return _Table(np.ascontiguousarray(values), time.process_time() - began)


def single(values: np.ndarray) -> np.ndarray:
    """In single precision, with room to spare: a sixth power of 24-bit samples would overflow it."""
    return np.clip(values, -1e37, 1e37).astype(np.float32)


def _save(path: Path, table: _Table) -> None:
    remove_partials(path)
    with atomic(path, durable=False) as partial, partial.open("wb") as file:
        np.lib.format.write_array_header_1_0(file, np.lib.format.header_data_from_array_1_0(table.values))
        file.write(table.values.data)  # np.save would not say that a disk is full
        file.write(_TRAILER.pack(table.seconds, hashlib.sha256(table.values.data).digest()))


def _open(path: Path) -> _Table | None:
    """None if the file is absent or damaged: either way it is made again."""
    with suppress(OSError, ValueError, EOFError):
        values = np.asarray(np.load(path, mmap_mode="r"))
        with path.open("rb") as file:
            file.seek(-_TRAILER.size, io.SEEK_END)
            seconds, checksum = _TRAILER.unpack(file.read())
        if checksum == hashlib.sha256(values.data).digest():
            return _Table(values, seconds)
    return None


shared_cache = lru_cache(maxsize=4)(FeatureCache)


class Features(Examples):
    def __init__(self, cache: FeatureCache, recordings: Sequence[Recording]) -> None:
        super().__init__(cache.corpus, recordings, cache.window)
        self.cache = cache
        self.one_scale = cache.feature_set.one_scale
        cache._load(self.subjects)

    @cached_property
    def values(self) -> np.ndarray:
        """Windows × features. They are gathered on first use, which a discriminant's pre-training never makes."""
        return self.cache.lookup(self.subjects, self.rows)

    def _summaries(self) -> Iterator[_Summary] | None:
        # Values that were gathered may have been changed since, and those of many scales overflow until scaled.
        if "values" in vars(self) or not self.one_scale or self.targets is not None:
            return None
        if len(subjects := np.unique(self.subjects).tolist()) < 2 or self.labels.min() < 0:
            return None
        return (self.cache._summary(self, subject) for subject in subjects)

    def take(self, indices: np.ndarray) -> np.ndarray:
        return self.values[indices]

    def moments(self) -> tuple[np.ndarray, np.ndarray]:
        if people := self._summaries():
            mean = np.sum([person.mean * person.counts.sum() for person in people], axis=0) / len(self)
        else:
            mean = self.values.mean(0, dtype=np.float64)
        if self.one_scale:
            return mean, np.ones_like(mean)
        # Features differ in scale by any factor, so each is judged by itself. A constant one is scaled to nothing.
        deviation = self.values.std(0, dtype=np.float64)
        return mean, np.where(deviation > np.maximum(1e-7 * np.abs(mean), 1e-36), deviation, np.inf)

    def orders(self, channel_orders: np.ndarray) -> np.ndarray:
        return self.cache.feature_set.reordered(channel_orders, self.cache.corpus)

    def _columns(self) -> tuple[str, ...]:
        return *super()._columns(), *{"values"} & vars(self).keys()

"""What is done to a signal before windows are cut from it."""

from dataclasses import replace
from functools import lru_cache
from pathlib import Path

import numpy as np
from pydantic import Field, PositiveFloat

from emgtl._utils.revisions import revisions
from emgtl._utils.settings import Settings
from emgtl.datasets.cache import Collector, cached
from emgtl.datasets.corpus import Corpus
from emgtl.dsp.filters import Filter, TrailingMean
from emgtl.errors import EmgtlError


class Preprocess(Settings):
    band_pass: tuple[PositiveFloat, PositiveFloat] | None = None  # Hz
    notch: PositiveFloat | None = None  # Hz
    rectify: int | None = Field(default=None, ge=1, le=100_000)  # then the mean of the last N samples
    outliers: float | None = Field(default=None, ge=1)  # in deviations; for training windows only

    @property
    def filters(self) -> str:
        """Empty if the signal stays as it is."""
        return ", ".join(f"{k}={v}" for k, v in self.model_dump(exclude={"outliers"}, exclude_none=True).items())

    def check(self, rate: float) -> None:
        if self.band_pass and not self.band_pass[0] < self.band_pass[1] < rate / 2:
            raise EmgtlError(
                f"preprocess.band_pass={list(self.band_pass)} must rise, and stay below {rate / 2:g} Hz, half the rate."
            )
        if self.notch and self.notch >= rate / 2:
            raise EmgtlError(f"preprocess.notch={self.notch:g} must be below {rate / 2:g} Hz, half the rate.")


class Preprocessor:
    """For one signal, which it takes whole or piece by piece."""

    def __init__(self, settings: Preprocess, rate: float) -> None:
        self.filter = Filter(rate, settings.band_pass, settings.notch)
        self.smooth = TrailingMean(settings.rectify) if settings.rectify else None

    def __call__(self, samples: np.ndarray) -> np.ndarray:
        filtered = self.filter(samples.astype(np.float32, copy=False))
        return (self.smooth(np.abs(filtered)) if self.smooth else filtered).astype(np.float32, copy=False)


@lru_cache(maxsize=4)
def preprocessed(corpus: Corpus, settings: Preprocess, cache_dir: Path) -> Corpus:
    """Each recording by itself, so that nothing passes from a test recording to another."""
    if not settings.filters:
        return corpus
    filters = settings.filters + "".join(f" (revision {number})" for number in revisions("Preprocess").values())
    spans = sorted((r.start, r.length, r.digest) for r in corpus.recordings)

    def fill(collector: Collector) -> None:
        for start, length, _ in spans:
            collector.write(np.zeros((start - collector.rows, corpus.channels), dtype=np.float32))
            for piece in range(start, start + length, corpus.ready_cut or length):
                samples = corpus.signal[piece : piece + (corpus.ready_cut or length)]
                collector.write(Preprocessor(settings, corpus.rate)(samples))

    what = corpus.name, corpus.digest, corpus.rate, filters, hash(tuple(span[0] for span in spans))
    return replace(corpus, signal=cached(what, spans, cache_dir, fill).signal, filtered=filters)


def preprocessed_windows(windows: np.ndarray, settings: Preprocess, rate: float) -> np.ndarray:
    """Windows × samples × channels, each filtered by itself, since it comes without its past."""
    if not settings.filters or not len(windows):
        return windows
    return np.stack([Preprocessor(settings, rate)(window) for window in windows])

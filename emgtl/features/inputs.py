"""From a corpus's recordings to what a model reads."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path

from emgtl.datasets.base import Window
from emgtl.datasets.corpus import Corpus, Recording
from emgtl.features.cache import FeatureCache, Features, shared_cache
from emgtl.features.preprocess import Preprocess, preprocessed, preprocessed_windows
from emgtl.features.sets import MODELLED, Covariance, FeatureSet
from emgtl.features.windows import Examples, Windows


def alignment_features(features: FeatureSet | None) -> FeatureSet:
    """The features that choose a person's orientation: the model's own, if they are covariances or levels."""
    return features if isinstance(features, MODELLED) else Covariance(name="covariance")


@dataclass(frozen=True, eq=False)
class Inputs:
    """Filters a corpus, cuts it into windows, and computes their features if the model reads features.

    With a `cache_dir`, the filtered signal and the features are shared with other folds and workers.
    """

    corpus: Corpus
    window: Window
    preprocess: Preprocess
    features: FeatureSet | None
    cache_dir: Path | None

    @property
    def shape(self) -> tuple[int, ...]:
        """Of one input: (features,) or (channels, samples)."""
        return (self.features.count(self.corpus),) if self.features else (self.corpus.channels, self.window.size)

    @cached_property
    def filtered(self) -> Corpus:
        corpus = self.corpus
        if not self.preprocess.filters:
            return corpus
        if self.cache_dir:
            return preprocessed(corpus, self.preprocess, self.cache_dir)
        assert corpus.ready_cut, "only windows that were given as an array have no cache"
        windows = corpus.signal.reshape(-1, corpus.ready_cut, corpus.channels)
        signal = preprocessed_windows(windows, self.preprocess, corpus.rate).reshape(corpus.signal.shape)
        return replace(corpus, signal=signal, filtered=self.preprocess.filters)

    def cut(self, recordings: Sequence[Recording]) -> Examples:
        """One input for each window of these recordings."""
        if self.features is None:
            return Windows(self.filtered, recordings, self.window)
        return Features(self._feature_cache, recordings)

    @cached_property
    def covariances(self) -> FeatureCache:
        """The features that choose a person's orientation."""
        if isinstance(self.features, MODELLED):
            return self._feature_cache
        # Unfiltered, since a network on raw windows may have them rectified, which would spoil their covariance.
        return self._cache(self.corpus, alignment_features(self.features))

    @cached_property
    def _feature_cache(self) -> FeatureCache:
        assert self.features is not None
        return self._cache(self.filtered, self.features)

    def _cache(self, corpus: Corpus, features: FeatureSet) -> FeatureCache:
        return (shared_cache if self.cache_dir else FeatureCache)(corpus, features, self.window, self.cache_dir)

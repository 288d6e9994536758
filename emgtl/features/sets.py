"""Feature sets: what a model that does not read raw windows reads in their place."""

from abc import abstractmethod
from collections.abc import Callable, Sequence
from functools import lru_cache
from itertools import pairwise
from typing import ClassVar, Self

import numpy as np
from pydantic import Field

from emgtl._utils.settings import Settings
from emgtl.datasets._info import SignalInfo
from emgtl.datasets.base import Window
from emgtl.datasets.corpus import Corpus
from emgtl.dsp import covariance, ring, time_domain
from emgtl.errors import EmgtlError

MAX_FEATURES = 4096  # models hold covariances of features, which grow as the square of this
Described = Corpus | SignalInfo  # either tells a feature set the rate, the channels and the ring


class FeatureSet(Settings):
    """Subclass this, and name the subclass as `_target_` in `conf/features/<name>.yaml`."""

    one_scale: ClassVar[bool] = False  # if so, scaling each feature by itself would only amplify noise

    name: str

    @abstractmethod
    def count(self, corpus: Described) -> int:
        """Features a window."""

    @abstractmethod
    def extract(self, samples: np.ndarray, corpus: Described, window: Window) -> np.ndarray:
        """At least a window of samples, to windows × features. A window's features use its samples alone."""

    @abstractmethod
    def reordered(self, channel_orders: np.ndarray, corpus: Described) -> np.ndarray:
        """The order of the features that each row of `channel_orders` gives."""

    def names(self, corpus: Described) -> list[str]:
        return [f"{self.name} {place}" for place in range(self.count(corpus))]

    def _for_window(self, window: Window) -> Self:
        """The set to use with that window, for one whose `count` depends on it."""
        return self

    def cautions(self, corpus: Described) -> list[str]:
        """Where the features of this signal are not what their settings suggest."""
        return []

    def for_signal(self, is_envelope: Callable[[], bool]) -> "FeatureSet":
        """The features to use in place of these, if they depend on the kind of signal."""
        return self

    def ring_orders(self, corpus: Described) -> np.ndarray:
        """The order of the features in each orientation of the armband: orientations × features."""
        return self.reordered(ring.orientations(corpus.channels, corpus.ring), corpus)

    def check(self, corpus: Described, window: Window) -> None:
        if self.count(corpus) > MAX_FEATURES:
            raise EmgtlError(
                f"features={self.name} has {self.count(corpus):,} values a window on {corpus.channels} channels; "
                f"the limit is {MAX_FEATURES:,}. Use fewer bands or channels, or model=cnn."
            )
        if window.size < 3:
            raise EmgtlError(f"window.size={window.size} is too short for features. Use at least 3 samples.")


class Covariance(FeatureSet):
    """Log-Euclidean tangent vectors in several bands. `emgtl.LogCovariance` gives the same on arrays."""

    one_scale = True

    bands: int | None = Field(default=None, ge=1, le=32)
    sharpen: float = Field(default=0.333, ge=0, lt=0.5)
    # Only `features=auto` has this key. It is settled before a fit, so it is in no run's key and in no file.
    envelope: bool | None = Field(default=False, exclude=True, repr=False)

    def for_signal(self, is_envelope: Callable[[], bool]) -> FeatureSet:
        if self.envelope is False and self.name != "auto":
            return self
        plain = self.model_copy(update={"envelope": False, "name": "covariance" if self.name == "auto" else self.name})
        is_tuned = plain != Covariance(name="covariance")  # as a subclass is
        if self.envelope and is_tuned:
            raise EmgtlError("An envelope's features have no bands and no sharpening. Leave those keys out.")
        envelope = not is_tuned and is_envelope() if self.envelope is None else self.envelope
        return Level(name="level") if envelope else plain

    def band_count(self, corpus: Described) -> int:
        return self.bands or _usual_bands(corpus.rate, corpus.channels)

    def cautions(self, corpus: Described) -> list[str]:
        bands, usual = self.band_count(corpus), len(covariance.band_edges(corpus.rate, self.bands)) - 1
        if bands == usual:
            return []
        return [
            f"On {corpus.channels} channels the covariance features have {bands} band{'s' * (bands > 1)} in place of "
            f"{usual}, to stay within {MAX_FEATURES:,} features. For more bands, use fewer channels."
        ]

    def count(self, corpus: Described) -> int:
        return self.band_count(corpus) * _pairs(corpus.channels)

    def names(self, corpus: Described) -> list[str]:
        bands = pairwise(covariance.band_edges(corpus.rate, self.band_count(corpus)))
        pairs = list(zip(*np.triu_indices(corpus.channels), strict=True))
        return [f"{low:.0f}-{high:.0f} Hz ch{a}×ch{b}" for low, high in bands for a, b in pairs]

    def extract(self, samples: np.ndarray, corpus: Described, window: Window) -> np.ndarray:
        windows = window.cut(np.asarray(samples, dtype=np.float64))
        neighbours = ring._neighbour_weight(samples.shape[1], self.sharpen) if corpus.ring else 0.0
        return covariance.log_covariances(windows, corpus.rate, self.band_count(corpus), neighbours)

    def reordered(self, channel_orders: np.ndarray, corpus: Described) -> np.ndarray:
        return covariance.feature_orders(channel_orders, self.band_count(corpus))


class Level(FeatureSet):
    """The square root of each channel's mean absolute value, for sensors that give an envelope.

    A level varies more the higher it is. The root evens that out, and unlike a logarithm needs no floor at zero.
    """

    one_scale = True

    def count(self, corpus: Described) -> int:
        return corpus.channels

    def names(self, corpus: Described) -> list[str]:
        return per_channel(["level"], corpus)

    def extract(self, samples: np.ndarray, corpus: Described, window: Window) -> np.ndarray:
        return np.sqrt(np.abs(window.cut(samples), dtype=np.float64, order="C").mean(2))

    def reordered(self, channel_orders: np.ndarray, corpus: Described) -> np.ndarray:
        return channel_orders.copy()


class MeanAbsolute(FeatureSet):
    """Each channel's mean absolute value."""

    def count(self, corpus: Described) -> int:
        return corpus.channels

    def names(self, corpus: Described) -> list[str]:
        return per_channel(["mav"], corpus)

    def extract(self, samples: np.ndarray, corpus: Described, window: Window) -> np.ndarray:
        return np.abs(window.cut(samples), dtype=np.float64, order="C").mean(2)

    def reordered(self, channel_orders: np.ndarray, corpus: Described) -> np.ndarray:
        return channel_orders.copy()


MODELLED = (Covariance, Level)  # what a signal model can describe, so that a decoder adapts and has a gate


@lru_cache
def _usual_bands(rate: float, channels: int) -> int:
    return min(len(covariance.band_edges(rate)) - 1, max(1, MAX_FEATURES // _pairs(channels)))


def _pairs(channels: int) -> int:
    return channels * (channels + 1) // 2


class TimeDomain(FeatureSet):
    """Level, shape, change and entropy of each channel, or of all channels as one with each one's mean."""

    pooled: bool = False
    threshold: float = Field(default=0.2, ge=0)  # for counts, in deviations of the window

    def names(self, corpus: Described) -> list[str]:
        if self.pooled:
            return [*time_domain.NAMES, *per_channel(["mean"], corpus)]
        return per_channel(time_domain.NAMES, corpus)

    def count(self, corpus: Described) -> int:
        return len(self.names(corpus))

    def extract(self, samples: np.ndarray, corpus: Described, window: Window) -> np.ndarray:
        return time_domain.extract(samples, window.size, window.step, self.pooled, self.threshold)

    def reordered(self, channel_orders: np.ndarray, corpus: Described) -> np.ndarray:
        count = len(time_domain.NAMES)
        if self.pooled:
            return np.hstack([np.tile(np.arange(count), (len(channel_orders), 1)), count + channel_orders])
        return per_channel_orders(channel_orders, count)


def per_channel(names: Sequence[str], corpus: Described) -> list[str]:
    return [f"{name} ch{channel}" for name in names for channel in range(corpus.channels)]


def per_channel_orders(channel_orders: np.ndarray, features: int) -> np.ndarray:
    return np.hstack([channel_orders + place * channel_orders.shape[1] for place in range(features)])

"""A function on windows, or a scikit-learn transformer, as a feature set."""

import inspect
from collections.abc import Callable
from functools import lru_cache, partial
from typing import Any, Self

import numpy as np

from emgtl._utils._given import find
from emgtl.datasets.base import Window
from emgtl.errors import EmgtlError
from emgtl.features.sets import Described, FeatureSet

_PROBES = 11  # windows of noise by which a function's habits are found out
_FIT_PROBES = 200


class Given(FeatureSet):
    """It maps windows × channels × samples to windows × features. Further axes of the result are flattened."""

    code: str  # the object's digest
    samples: int | None = None  # in a window, on which the number of features may depend

    def _for_window(self, window: Window) -> Self:
        return self.model_copy(update={"samples": window.size})

    def count(self, corpus: Described) -> int:
        return int(_tried(self, corpus.channels, corpus.rate)[1].shape[1])

    def extract(self, samples: np.ndarray, corpus: Described, window: Window) -> np.ndarray:
        function, _ = _tried(self, corpus.channels, corpus.rate)
        features = function(window.cut(np.asarray(samples)))
        if not np.isfinite(features).all():
            raise EmgtlError(
                f"features={self.name} gave NaN or infinity, perhaps on a flat channel. "
                "Add a small number before you divide or take a logarithm."
            )
        return features

    def reordered(self, channel_orders: np.ndarray, corpus: Described) -> np.ndarray:
        """Found by trying: each feature of the reordered channels must be one of those of the channels as they were."""
        function, plain = _tried(self, corpus.channels, corpus.rate)
        noise, orders = _noise(self, corpus.channels), []
        for channels in channel_orders:
            moved = function(noise[:, channels])
            order = np.empty(plain.shape[1], dtype=np.int64)
            order[np.argsort(moved.sum(0), kind="stable")] = np.argsort(plain.sum(0), kind="stable")
            if not _alike(moved, plain[:, order]):
                raise EmgtlError(
                    f"features={self.name} does not treat all channels alike, so it cannot be turned round the ring. "
                    "Use strategy.ring=false, or another strategy."
                )
            orders.append(order)
        return np.stack(orders)


def _noise(features: Given, channels: int, count: int = _PROBES, seed: int = 0) -> np.ndarray:
    assert features.samples, "the window is set before the features are used"
    random = np.random.default_rng(seed)
    # Above zero, since a function for envelopes may take a logarithm.
    return random.lognormal(size=(count, channels, features.samples)) * random.lognormal(size=(count, channels, 1))


def _alike(first: np.ndarray, second: np.ndarray) -> bool:
    scale = np.abs(np.nan_to_num(second)).max(0)
    return first.shape == second.shape and np.allclose(first, second, 1e-4, 1e-5 * scale + 1e-9, equal_nan=True)


def _applied(name: str, function: Callable[[np.ndarray], Any], windows: np.ndarray) -> np.ndarray:
    try:
        features = np.asarray(function(np.array(windows, dtype=np.float64)), dtype=np.float64)  # a copy, to change
    except EmgtlError:
        raise
    except Exception as error:
        raise _failed(name, windows, error) from error
    if features.shape[:1] != (len(windows),) or not features.size:
        raise EmgtlError(
            f"features={name} made the shape {features.shape} of windows × channels × samples, {windows.shape}. "
            "Return a row for each window, as np.abs(windows).mean(axis=-1) does."
        )
    return features.reshape(len(windows), -1)


def _failed(name: str, windows: np.ndarray, error: Exception) -> EmgtlError:
    return EmgtlError(
        f"features={name} failed on windows × channels × samples of shape {windows.shape}: "
        f"{type(error).__name__}: {error}"
    )


def _transform(features: Given, transformer: Any, channels: int) -> Callable[[np.ndarray], Any]:
    """Features are shared by all folds, so a transformer that learnt from the data would leak their test parts."""
    from sklearn.base import clone

    fitted = []
    for seed in (1, 2):
        noise = _noise(features, channels, _FIT_PROBES, seed)
        try:
            fitted.append(own := clone(transformer))
            own.fit(noise, np.arange(len(noise)) // seed % 2)
        except Exception as error:
            raise _failed(features.name, noise, error) from error
    if not _alike(*(_applied(features.name, own.transform, _noise(features, channels)) for own in fitted)):
        raise EmgtlError(
            f"features={features.name} learns from the data, so each fold must fit its own. Put the steps that learn "
            "into the model, as in model=make_pipeline(PCA(20), LinearDiscriminantAnalysis())."
        )
    return fitted[0].transform


@lru_cache(maxsize=32)
def _tried(features: Given, channels: int, rate: float) -> tuple[Callable[[np.ndarray], np.ndarray], np.ndarray]:
    """The checked function, and its features of some noise."""
    given = find(features.name, features.code)
    if hasattr(given, "transform"):
        given = _transform(features, given, channels)
    elif inspect.isfunction(getattr(given, "func", given)) and "rate" in inspect.signature(given).parameters:
        given = given if "rate" in getattr(given, "keywords", ()) else partial(given, rate=rate)
    function, noise = partial(_applied, features.name, given), _noise(features, channels)
    together = function(noise)
    # A recording holds one gesture, so whatever its windows shared would give the label away.
    if not _alike(np.concatenate([function(noise[:1]), function(noise[1:])]), together):
        raise EmgtlError(
            f"features={features.name} gives a window other values when it comes with other windows. "
            "Compute along the last axis only, and without randomness."
        )
    return function, together

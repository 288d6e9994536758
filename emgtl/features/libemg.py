"""LibEMG's features, computed by LibEMG."""

import io
import warnings
from contextlib import redirect_stdout
from functools import cache
from typing import Annotated, Any

import numpy as np
from pydantic import BeforeValidator, Field, NonNegativeFloat

from emgtl._utils.settings import as_tuple
from emgtl.datasets.base import Window
from emgtl.errors import EmgtlError, require_extra, unknown_choice
from emgtl.features.sets import Described, FeatureSet, per_channel, per_channel_orders

_VALUES_AT_ONCE = 1_000_000
_NEED_THE_RATE = ("MDF", "MNF", "SM", "DFTR", "WENG", "WV", "WWL", "WENT")
_SINGLE_VALUED = ("MAV", "ZC", "SSC", "WL")  # known without importing LibEMG, which takes seconds
_SHORTEST = 12  # samples, for its ninth-order model


@cache
def _extractor() -> Any:
    with redirect_stdout(io.StringIO()):  # its imports print greetings
        from libemg.feature_extractor import FeatureExtractor
    return FeatureExtractor()


def _feature(name: str, rows: np.ndarray, rate: float, threshold: float | None = None) -> np.ndarray:
    """For each row, which is one channel of one window, the feature's values. What is undefined is 0."""
    options: dict[str, Any] = {f"{name}_fs": float(rate)} if name in _NEED_THE_RATE else {}
    if name == "WAMP" and threshold is not None:
        options["WAMP_threshold"] = float(threshold)
    if name == "AR9":  # its group COMB names this, and then passes over it
        name, options = "AR", {"AR_order": 9}
    if name == "MDF":  # it fails on silence
        values, live = np.zeros((len(rows), 1)), rows.any(1)
        values[live] = _extractor().extract_features([name], rows[live, None], options)[name]
        return values
    # COMP sums over all that it is given, which would let other windows, test windows too, into each one's value.
    batches = rows[:, None, None] if name == "COMP" else [rows[:, None]]
    with warnings.catch_warnings(action="ignore"), np.errstate(all="ignore"):
        values = np.concatenate([_extractor().extract_features([name], batch, options)[name] for batch in batches])
    return np.nan_to_num(values.reshape(len(rows), -1).astype(np.float64), nan=0, posinf=0, neginf=0)


@cache
def _value_names(name: str, rate: float) -> list[str]:
    if name in _SINGLE_VALUED:
        return [name]
    # The phasor features are of pairs of channels, and infinite when two are alike.
    known = [*(feature for feature in _extractor().get_feature_list() if "PHASOR" not in feature), "AR9"]
    if name not in known:
        raise unknown_choice("LibEMG feature of single channels called", name, known)
    count = _feature(name, np.sin(np.arange(64.0) ** 2)[None], rate).shape[1]
    return [name] if count == 1 else [f"{name}[{place}]" for place in range(count)]


class LibEMGFeatures(FeatureSet):
    """Feature after feature, each for every channel."""

    of: Annotated[tuple[str, ...], BeforeValidator(as_tuple), Field(min_length=1)]
    wamp_threshold: NonNegativeFloat | None = None  # in the signal's units; None: LibEMG's 0.002

    def names(self, corpus: Described) -> list[str]:
        require_extra("libemg", "libemg", f"features={self.name}")
        return per_channel([value for name in self.of for value in _value_names(name, corpus.rate)], corpus)

    def count(self, corpus: Described) -> int:
        return len(self.names(corpus))

    def check(self, corpus: Described, window: Window) -> None:
        super().check(corpus, window)
        if window.size < _SHORTEST and not set(self.of) <= set(_SINGLE_VALUED):
            raise EmgtlError(
                f"window.size={window.size} is too short for features={self.name}. Use {_SHORTEST} or more."
            )

    def extract(self, samples: np.ndarray, corpus: Described, window: Window) -> np.ndarray:
        windows = window.cut(samples)
        parts = []
        for part in np.array_split(windows, min(len(windows), windows.size // _VALUES_AT_ONCE + 1)):
            rows = part.astype(np.float64).reshape(-1, window.size)
            values = np.hstack([_feature(name, rows, corpus.rate, self.wamp_threshold) for name in self.of])
            parts.append(values.reshape(len(part), samples.shape[1], -1).swapaxes(1, 2).reshape(len(part), -1))
        return np.concatenate(parts)

    def reordered(self, channel_orders: np.ndarray, corpus: Described) -> np.ndarray:
        return per_channel_orders(channel_orders, self.count(corpus) // corpus.channels)


class Hudgins(LibEMGFeatures):
    """Mean absolute value, zero crossings, slope sign changes and waveform length."""

    of: tuple[str, ...] = Field(default=_SINGLE_VALUED, exclude=True)  # its name says so

    def model_post_init(self, _context: Any) -> None:
        if self.of != _SINGLE_VALUED:
            raise EmgtlError("features=htd is fixed. Choose your own with features=libemg features.of=[...].")

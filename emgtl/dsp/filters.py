"""Causal filters that give the same output whether a signal comes whole or in pieces."""

import numpy as np

_BAND_ORDER = 4
_NOTCH_QUALITY = 30


class Filter:
    """Band-pass and notch, on samples × channels. It starts as if the first sample had always been there."""

    def __init__(self, rate: float, band_pass: tuple[float, float] | None, notch: float | None) -> None:
        self.sections = np.empty((0, 6))
        self._state: np.ndarray | None = None
        if band_pass or notch:
            from scipy.signal import butter, iirnotch

            band = [butter(_BAND_ORDER, band_pass, "band", fs=rate, output="sos")] if band_pass else []
            self.sections = np.vstack(band + ([np.hstack(iirnotch(notch, _NOTCH_QUALITY, rate))] if notch else []))

    def __call__(self, samples: np.ndarray) -> np.ndarray:
        if not len(self.sections) or not len(samples):
            return samples
        from scipy.signal import sosfilt, sosfilt_zi

        if self._state is None:
            self._state = sosfilt_zi(self.sections)[:, :, None] * samples[0].astype(np.float64)
        filtered, self._state = sosfilt(self.sections, samples, axis=0, zi=self._state)
        return filtered


class TrailingMean:
    """Of the last `length` samples, or of as many as there have been."""

    def __init__(self, length: int) -> None:
        self.length = length
        self._past: np.ndarray | None = None

    def __call__(self, samples: np.ndarray) -> np.ndarray:
        past = samples[:0] if self._past is None else self._past
        joined = np.concatenate([past, samples])
        self._past = joined[max(0, len(joined) - self.length + 1) :].copy()
        sums = np.concatenate([np.zeros((1, samples.shape[1])), np.cumsum(joined, axis=0, dtype=np.float64)])
        ends = np.arange(len(past), len(joined)) + 1
        starts = np.maximum(ends - self.length, 0)
        return (sums[ends] - sums[starts]) / (ends - starts)[:, None]


def smoothing_share(step: float, seconds: float) -> float:
    """The newest value's share of a moving average with this time constant, for values `step` seconds apart."""
    return float(-np.expm1(-step / seconds))

"""Causal filters that give the same output whether a signal comes whole or in pieces."""

import numpy as np

from emgtl._native import _covariance as native

_BAND_ORDER = 4
_NOTCH_QUALITY = 30


def _butterworth_band(order: int, band: tuple[float, float], rate: float) -> np.ndarray:
    """The sections of `scipy.signal.butter`, for an even order. Importing that takes longer than most commands do."""
    if not 0 < band[0] < band[1] < rate / 2:
        raise ValueError(f"A band must rise from above 0 to below {rate / 2:g} Hz, and {band} does not.")
    low, high = np.tan(np.pi * np.array(band) / rate)
    half = -np.exp(1j * np.pi * np.arange(1, order, 2) / (2 * order)) * (high - low) / 2
    analogue = np.concatenate([half + sign * np.sqrt(half**2 - low * high) for sign in (1, -1)])  # one of each pair
    poles, sections = (1 + analogue) / (1 - analogue), []
    left = {1: order // 2, -1: order // 2}  # double zeros at 0 Hz and at half the rate
    for pole in sorted(poles, key=abs, reverse=True):  # the sharpest comes last, and has first pick of the zeros
        nearer = 1 if pole.real > 0 else -1
        left[zero := nearer if left[nearer] else -nearer] -= 1
        sections.append([1, -2 * zero, 1, 1, -2 * pole.real, abs(pole) ** 2])
    ordered = np.array(sections[::-1])
    ordered[0, :3] *= (high - low) ** order / np.prod(np.abs(1 - analogue) ** 2)
    return ordered


def _notch(frequency: float, rate: float) -> np.ndarray:
    """The section of `scipy.signal.iirnotch`."""
    angle = 2 * np.pi * frequency / rate
    gain = 1 / (1 + np.tan(angle / _NOTCH_QUALITY / 2))
    middle = -2 * gain * np.cos(angle)
    return np.array([[gain, middle, gain, 1, middle, 2 * gain - 1]])


def _settled(sections: np.ndarray) -> np.ndarray:
    """The state, sections × 2, after an input that has always been 1."""
    gains = sections[:, :3].sum(1) / sections[:, 3:].sum(1)
    inputs = np.cumprod([1, *gains[:-1]])
    terms = sections[:, 1:3] - gains[:, None] * sections[:, 4:]
    return inputs[:, None] * np.column_stack([terms.sum(1), terms[:, 1]])


class Filter:
    """Band-pass and notch, on samples × channels. It starts as if the first sample had always been there."""

    def __init__(self, rate: float, band_pass: tuple[float, float] | None, notch: float | None) -> None:
        band = [_butterworth_band(_BAND_ORDER, band_pass, rate)] if band_pass else []
        self.sections = np.vstack([np.empty((0, 6)), *band, *([_notch(notch, rate)] if notch else [])])
        self._state: np.ndarray | None = None

    def __call__(self, samples: np.ndarray) -> np.ndarray:
        if not len(self.sections) or not len(samples):
            return samples
        if self._state is None:
            self._state = _settled(self.sections)[:, :, None] * samples[0].astype(np.float64)
        if native.is_available():
            filtered, self._state = native.run_sections(self.sections, samples, self._state)
        else:
            from scipy.signal import sosfilt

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

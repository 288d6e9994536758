"""The Myo's units, and how to tell that a signal is not from a Myo."""

import numpy as np

from emgtl.datasets.corpus import Corpus

DEVICE = "myo"  # under the key `device` of a decoder that reads this armband's counts
FULL_SCALE = 128
_LARGEST_FRACTION = 1.5  # a high-pass filter takes fractions of full scale a little beyond 1
_QUIETEST = 0.2  # in counts. The noise of a Myo at rest has a deviation of about 1
_ROUNDING = 0.02  # in counts; it allows for fractions that were written with four decimals


def is_myo(corpus: Corpus) -> bool:
    """Whether a data set says that it holds a Myo's counts."""
    return (corpus.channels, corpus.rate, corpus.ring, corpus.full_scale) == (8, 200, True, FULL_SCALE - 1)


def gains(signals: np.ndarray) -> np.ndarray:
    """What turns each of N signals or windows into counts. Small values that are not whole numbers are fractions."""
    fractions = (np.abs(signals).max((1, 2)) < _LARGEST_FRACTION) & (signals != np.rint(signals)).any((1, 2))
    return np.where(fractions, np.float32(FULL_SCALE), np.float32(1))


def in_counts(signal: np.ndarray) -> np.ndarray:
    """Samples × channels, given in counts or in counts over 128."""
    return signal * gains(signal[None])[0]


def refusal(what: object, signal: np.ndarray) -> str | None:
    """Why samples × channels cannot be a Myo's raw signal, or None if they can. A flat signal is not judged."""
    counts = in_counts(signal)
    if not np.ptp(counts, axis=0).any():
        return None
    if np.abs(counts).max() > 2 * FULL_SCALE:
        reason = f"its values reach {np.abs(signal).max():.4g}"
    elif (deviation := counts.std(0, dtype=np.float64).max()) < _QUIETEST:
        reason = f"its deviation is only {deviation * np.abs(signal).max() / np.abs(counts).max():.2g}"
    elif counts.min() >= 0 and counts.std(0).max() > 1:
        reason = "it is never negative, so it is rectified or shifted"
    else:
        return None
    return (
        f"{what} is not the raw signal of a Myo armband: {reason}. This decoder reads counts from -128 to 127, or "
        "those over 128. Convert it if it is from a Myo; for another device, use `emgtl calibrate`."
    )


def doubt(what: object, signal: np.ndarray) -> str | None:
    """The refusal, or else a warning about a signal that is in a Myo's range but not in its steps."""
    counts = in_counts(signal)
    if (reason := refusal(what, signal)) or np.abs(counts - np.rint(counts)).max() <= _ROUNDING:
        return reason
    return (
        f"{what} is not in a Myo's whole steps, so it was filtered or comes from another device. This decoder knows "
        "only the Myo; for another device, use `emgtl calibrate`."
    )

"""The last seconds of the signal as the page draws them, and what is wrong with each channel."""

import base64
from math import ceil
from typing import Any

import numpy as np

from emgtl.datasets.audit import bad_channels
from emgtl.datasets.corpus import Corpus, Recording
from emgtl.dsp._signal_check import AT_LIMITS

_SECONDS, _COLUMNS = 4, 320
_CHECKED_S = 2
_MAINS_HZ, _MAINS_WIDTH_HZ = (50, 60), 1.5
_MAINS_SHARE = 0.5  # of the power above _LOWEST_HZ
_LOWEST_HZ = 10
_SHRINK = 0.998  # of the scale at each view, so that rest still looks like rest after a contraction


def channel_faults(samples: np.ndarray, rate: float) -> list[str]:
    """For each channel "flat", "clipped", "mains" or nothing. It needs half a second of samples × channels."""
    faults = [""] * samples.shape[1]
    if len(samples) < rate / 2:
        return faults
    power = np.abs(np.fft.rfft((samples - samples.mean(0)) * np.hanning(len(samples))[:, None], axis=0)) ** 2
    frequencies = np.fft.rfftfreq(len(samples), 1 / rate)
    hum = np.max([power[np.abs(frequencies - mains) <= _MAINS_WIDTH_HZ].sum(0) for mains in _MAINS_HZ], axis=0)
    humming = hum > _MAINS_SHARE * power[frequencies >= _LOWEST_HZ].sum(0)
    recording = Recording(0, 0, 0, 0, len(samples), "", "")
    for finding in bad_channels(Corpus("live", rate, (), samples, (recording,)), recording):
        faults[finding.channel or 0] = finding.kind
    # The audit takes a channel with two values for a quiet one, but those do not lie on both sides of zero.
    low, high = samples.min(0), samples.max(0)
    for channel in np.flatnonzero(
        (((samples == low) | (samples == high)).mean(0) >= AT_LIMITS) & (low < 0) & (high > 0)
    ):
        faults[channel] = "clipped"
    # A sine wave lingers at its peaks, so hum can look like clipping.
    return ["mains" if hums and fault != "flat" else fault for fault, hums in zip(faults, humming, strict=True)]


class Scope:
    def __init__(self, channels: int, rate: float) -> None:
        self._rate, self._column = rate, ceil(_SECONDS * rate / _COLUMNS)  # samples
        self._parts, self._count = [np.empty((0, channels), dtype=np.float32)], 0
        self._scale, self._checked = 0.0, 0
        self._faults = [""] * channels

    def push(self, samples: np.ndarray) -> None:
        self._parts.append(samples)
        self._count += len(samples)

    def view(self) -> dict[str, Any] | None:
        """`trace` is int8 channels × columns × (lowest, highest) in base64, on which 127 is `scale`."""
        signal = np.concatenate(self._parts, dtype=np.float32)[-(_COLUMNS + 1) * self._column :]
        self._parts = [signal]
        # Columns keep their samples as they move, or the picture would shimmer.
        end = len(signal) - self._count % self._column
        columns = min(_COLUMNS, end // self._column)
        if not columns:
            return None
        if self._count - self._checked >= self._rate / 2:
            self._faults, self._checked = (
                channel_faults(signal[-round(_CHECKED_S * self._rate) :], self._rate),
                self._count,
            )
        centred = (signal - signal.mean(0)).T
        cut = centred[:, end - columns * self._column : end].reshape(len(centred), columns, -1)
        ends = np.stack([cut.min(2), cut.max(2)], axis=2)
        self._scale = max(_SHRINK * self._scale, float(np.percentile(np.abs(ends).max((1, 2)), 75)), 1e-30)
        levels = centred[:, -ceil(self._rate / 5) :].std(1)
        return {
            "trace": base64.b64encode(
                np.rint((ends / self._scale).clip(-1, 1) * 127).astype(np.int8).tobytes()
            ).decode(),
            "columns": _COLUMNS,
            "seconds": _COLUMNS * self._column / self._rate,
            "scale": self._scale,
            "levels": (3 * levels.astype(float) / self._scale).clip(max=1).round(2).tolist(),
            "faults": self._faults,
        }

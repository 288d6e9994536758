"""The last seconds of the signal as the page draws them, and what is wrong with each channel."""

import base64
from math import ceil
from typing import Any

import numpy as np

from emgtl.datasets.audit import bad_channels
from emgtl.datasets.corpus import Corpus, Recording
from emgtl.decoding._faults import _SLOWEST_RAW_HZ
from emgtl.dsp._signal_check import AT_LIMITS
from emgtl.readers.content import is_envelope

_SECONDS, _COLUMNS = 4, 320
_CHECKED_S = 2
_MAINS_HZ, _MAINS_WIDTH_HZ = (50, 60), 1.5
_MAINS_SHARE = 0.5  # of the power above _LOWEST_HZ
_LOWEST_HZ = 10
_SHRINK = 0.998  # of the scale at each view, so that rest still looks like rest after a contraction


def shows_envelope(samples: np.ndarray, rate: float) -> bool | None:
    """For a few seconds of samples × channels. None if they do not tell, as at rest."""
    return True if rate < _SLOWEST_RAW_HZ and samples.min() >= 0 else is_envelope(samples)


def amplitude_course(samples: np.ndarray, rate: float, columns: int, envelope: bool | None = None) -> np.ndarray:
    """The amplitude over all channels in each of that many equal parts of samples × channels."""
    envelope = bool(shows_envelope(samples, rate)) if envelope is None else envelope
    power = np.square(samples - (0.0 if envelope else samples.mean(0)), dtype=np.float64).mean(1)
    return np.sqrt([part.mean() for part in np.array_split(power.repeat(ceil(columns / len(power))), columns)])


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
        self._columns = min(_COLUMNS, round(_SECONDS * rate))
        self._parts, self._count = [np.empty((0, channels), dtype=np.float32)], 0
        self._scale, self._checked = 0.0, 0
        self._faults = [""] * channels
        self._envelope, self._has_moved = False, np.zeros(channels, dtype=bool)

    def push(self, samples: np.ndarray) -> None:
        self._parts.append(samples)
        self._count += len(samples)

    def view(self) -> dict[str, Any] | None:
        """`trace` is int8 channels × columns × (lowest, highest) in base64, on which 127 is `scale`."""
        signal = np.concatenate(self._parts, dtype=np.float32)[-(self._columns + 1) * self._column :]
        self._parts = [signal]
        # Columns keep their samples as they move, or the picture would shimmer.
        end = len(signal) - self._count % self._column
        columns = min(self._columns, end // self._column)
        if not columns:
            return None
        if self._count - self._checked >= self._rate / 2:
            self._check(signal)
        centred = signal.T if self._envelope else (signal - signal.mean(0)).T
        cut = centred[:, end - columns * self._column : end].reshape(len(centred), columns, -1)
        ends = np.stack([cut.min(2), cut.max(2)], axis=2)
        largest = np.percentile(np.abs(ends).max((1, 2)), 100 if self._envelope else 75)
        self._scale = max(_SHRINK * self._scale, float(largest), 1e-30)
        latest = centred[:, -ceil(self._rate / 5) :]
        levels = latest.std(1)
        if self._envelope:  # it is drawn as an area, up from the foot of its row
            ends, levels = 2 * ends * [0, 1] - self._scale, latest.mean(1).clip(min=0) / 3
        return {
            "trace": base64.b64encode(
                np.rint((ends / self._scale).clip(-1, 1) * 127).astype(np.int8).tobytes()
            ).decode(),
            "envelope": self._envelope,
            "columns": self._columns,
            "seconds": self._columns * self._column / self._rate,
            "scale": self._scale,
            "levels": (3 * levels.astype(float) / self._scale).clip(max=1).round(2).tolist(),
            "faults": self._faults,
        }

    def _check(self, signal: np.ndarray) -> None:
        found, self._checked = shows_envelope(signal, self._rate), self._count
        self._envelope = self._envelope if found is None else found
        self._has_moved |= np.ptp(signal, axis=0) > 0
        if self._envelope:  # it rightly stands still at rest
            self._faults = ["" if moved else "flat" for moved in self._has_moved]
        else:
            self._faults = channel_faults(signal[-round(_CHECKED_S * self._rate) :], self._rate)

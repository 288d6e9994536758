"""What a column's values look like, whatever its name says."""

from dataclasses import dataclass, field

import numpy as np

BLOCKS = (16, 64, 256)  # samples; at any usual rate, one of these averages EMG away and keeps movement
SLOWEST_RAW, _SLOWEST_ENVELOPE = 40, 10  # Hz
_LOWEST_PITCH = 15  # Hz. EMG has its power above 20
_FEWEST_SAMPLES, _FEWEST_TO_JUDGE = 8, 100
_BELOW_EMG, _WITHIN_EMG = (5, 25), (45, 95)  # Hz
_STRETCHES, _STRETCH = 20, 10_240  # of a long column, only 20 stretches are looked at


@dataclass(frozen=True)
class Profile:
    """Statistics that tell EMG from other sensors without knowing the rate or the unit."""

    count: int
    low: float
    median: float
    high: float
    spread: float  # the standard deviation
    step: float  # the standard deviation of the differences between neighbouring samples
    held: float  # the share of samples that repeat the one before
    smooth: bool  # even the differences change slowly, so there is no noise to speak of
    two_levels: bool
    slow_shares: tuple[float, ...]  # for each of BLOCKS
    pitch: float = 0.0  # the typical frequency of the differences, in cycles a sample. Drift hardly lowers it
    bursts: bool = False  # the differences are far larger at some times than at others
    excerpts: np.ndarray = field(default_factory=lambda: np.zeros(0), compare=False, repr=False)

    @property
    def constant(self) -> bool:
        return self.low == self.high

    @property
    def roughness(self) -> float:
        """2 for white noise, and near 0 for a signal far below the sampling rate."""
        return (self.step / self.spread) ** 2 if self.spread else 0.0

    @property
    def raw(self) -> bool:
        """Whether it swings about its mean all the time, as unrectified EMG does."""
        return not (self.constant or self.two_levels) and min(self.slow_shares) < 0.3

    @property
    def rectified(self) -> bool:
        """Whether it is never negative and mostly near its floor, as an envelope is."""
        return self.low >= 0 and self.median - self.low < 0.3 * (self.high - self.low)


def why_not_emg(own: Profile, rate: float | None, is_named_emg: bool) -> str | None:
    """The one test of a channel, by its rate, length and content. Raw EMG, drifting EMG and envelopes pass it."""
    positive = own.low >= -0.2 * own.high  # a filter or a baseline takes an envelope a little below zero
    if rate and rate < (_SLOWEST_ENVELOPE if positive else SLOWEST_RAW):
        return f"has only {rate:g} samples a second, too few for EMG"
    if own.count < _FEWEST_SAMPLES:
        return None if is_named_emg else f"is {own.count} values, too few to tell whether it is EMG"
    if own.constant or own.count < _FEWEST_TO_JUDGE:
        return None
    # Values that repeat were sampled more slowly than the file says, which lowers their spectrum.
    if rate and own.held < 0.5 and _lies_below_emg(own.excerpts, rate, has_offset=positive or own.high <= 0):
        return "changes too slowly for EMG, with its power below 25 Hz as ECG and EEG have it"
    noiseless = own.pitch * rate < _LOWEST_PITCH if rate else own.smooth and not own.raw
    if positive:
        is_wave = noiseless and not (is_named_emg or own.rectified)
        return "changes too slowly for EMG, and rests on no floor as an envelope does" if is_wave else None
    # Under an electrode's drift there are still the muscle's bursts. Under a force there is steady noise.
    shares = [share for share, block in zip(own.slow_shares, BLOCKS, strict=True) if own.count >= 6 * block]
    at = 1 if rate is None else (rate >= 150) + (rate >= 5000)
    is_wave = own.high > 0 and len(shares) > at and shares[at] > 0.75 and not own.bursts
    return "changes too slowly for EMG, and is no envelope, being negative at times" if noiseless or is_wave else None


def _lies_below_emg(values: np.ndarray, rate: float, has_offset: bool) -> bool:
    """Whether it does so nearly all the time, for a muscle may show only now and then above a heartbeat or movement."""
    size = round(2 * rate)  # which holds a heartbeat
    if rate < 2 * _WITHIN_EMG[1] or len(values) < size:
        return False
    parts = values[: len(values) // size * size].reshape(-1, size)
    parts = parts - parts.mean(1, keepdims=True)
    power, hertz = np.abs(np.fft.rfft(parts * np.hanning(size))) ** 2, np.fft.rfftfreq(size, 1 / rate)
    below, within = (power[:, (hertz >= low) & (hertz <= high)] for low, high in (_BELOW_EMG, _WITHIN_EMG))
    is_low = np.median(below, axis=1) > 10 * np.median(within, axis=1)  # mains hum moves no median
    if has_offset:  # envelopes and drifting electrodes are as low, but they have no sharp beats
        is_low &= (4 * below.sum(1) > power[:, hertz >= 1].sum(1)) & (np.abs(parts).max(1) > 4 * parts.std(1))
    return bool(is_low.mean() > 0.8)


def slow_share(values: np.ndarray, block: int) -> float:
    """The share of the variance that is left in the means of blocks of samples. 1 if there are too few blocks."""
    whole = values[: len(values) // block * block]
    if len(whole) < 6 * block or not (variance := whole.var()):
        return 1.0
    return float(whole.reshape(-1, block).mean(1).var() / variance)


def _has_bursts(steps: np.ndarray, block: int = 32) -> bool:
    if len(steps) < 6 * block:
        return False
    quiet, active = np.percentile(steps[: len(steps) // block * block].reshape(-1, block).std(1), [20, 95])
    return bool(active > 2.5 * quiet)


def _excerpts(values: np.ndarray) -> np.ndarray:
    if len(values) <= _STRETCHES * _STRETCH:
        return values
    starts = np.linspace(0, len(values) - _STRETCH, _STRETCHES).astype(int)
    return np.concatenate([values[start : start + _STRETCH] for start in starts])


def profile(values: np.ndarray) -> Profile:
    """The statistics of one column, passing over its NaNs."""
    values = values if (finite := np.isfinite(values)).all() else values[finite]
    if len(values) < 3:
        return Profile(len(values), 0, 0, 0, 0, 0, 1, False, False, (1.0,) * len(BLOCKS))
    count, low, high = len(values), float(values.min()), float(values.max())
    values = _excerpts(values)
    with np.errstate(all="ignore"):  # absurd values get their own message later
        steps = np.diff(values)
        bend = np.nan_to_num(np.diff(steps).var() / steps.var())
        return Profile(
            count,
            low,
            float(np.median(values)),
            high,
            spread=float(values.std()),
            step=float(steps.std()),
            held=float(np.mean(steps == 0)),
            smooth=bool(steps.any() and bend < 0.5),
            two_levels=low < high and bool(((values == low) | (values == high)).all()),
            slow_shares=tuple(slow_share(values, block) for block in BLOCKS),
            pitch=float(np.arcsin(min(1, np.sqrt(bend) / 2)) / np.pi),
            bursts=_has_bursts(steps),
            excerpts=values,
        )


def is_envelope(signal: np.ndarray) -> bool | None:
    """Whether samples × channels are an envelope or raw. None if they could be either, as at rest with an offset."""
    if len(signal) < _FEWEST_TO_JUDGE:
        return None
    kinds = _channel_kinds(np.ascontiguousarray(_excerpts(signal).T))
    if 3 * kinds.count("raw") > 2 * len(kinds):
        return False
    return True if 2 * kinds.count("envelope") > len(kinds) and "raw" not in kinds else None


def is_one_sided(own: Profile) -> bool:
    """Whether it leaves a negative level in one direction only, as pulses do and neither raw EMG nor envelopes."""
    low, middle, high = np.percentile(own.excerpts, [0.5, 50, 99.5])
    return own.low < -0.2 * own.high and max(middle - low, high - middle) > 5 * min(middle - low, high - middle) > 0


def _channel_kinds(channels: np.ndarray) -> list[str]:
    """Of those channels × samples that are not flat. A study asks this of every recording, so they go at once."""
    ordered = np.sort(channels, kind="stable" if channels.itemsize <= 2 else None)
    places, parts = np.divmod(np.array([0, 0.005, 0.25, 0.5, 0.75, 0.995, 1]) * (channels.shape[1] - 1), 1)
    before, after = (ordered.take(places.astype(int) + at, axis=1, mode="clip").astype(np.float64) for at in (0, 1))
    marks, values = before + parts * (after - before), channels.astype(np.float64)
    whole = values[:, : values.shape[1] // BLOCKS[0] * BLOCKS[0]]
    whole = whole - whole.mean(1, keepdims=True)
    means = whole.reshape(len(whole), -1, BLOCKS[0]) @ np.full(BLOCKS[0], 1 / BLOCKS[0])
    left, total = (np.einsum("cs,cs->c", part, part) / part.shape[1] for part in (means, whole))
    slows = np.divide(left, total, out=np.ones(len(total)), where=total > 0)
    rows = zip(values, marks.tolist(), slows.tolist(), strict=True)
    return [_channel_kind(own, levels, slow) for own, levels, slow in rows if levels[0] < levels[-1]]


def _channel_kind(values: np.ndarray, levels: list[float], slow: float) -> str:
    """Activity takes a raw signal to both sides of its resting level, and an envelope only upward."""
    least, low, lower, middle, upper, high, most = levels
    below, above = middle - low, high - middle
    both_ways = min(below, above) > max(2.2 * (upper - lower), 0.5 * max(below, above)) and upper > lower
    if both_ways and slow < 0.3:
        return "raw"
    if low < -0.3 * high < 0 and ((slow < 0.3 and ((least < values) & (values < most)).any()) or profile(values).raw):
        return "raw"
    follows_effort = slow > 0.6 and high > 1.5 * low  # drift is small beside its offset
    return "envelope" if low >= -0.1 * high and (above > 3 * below or follows_effort) else ""

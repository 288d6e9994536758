"""How often the check of the raw signal raises an alarm on healthy recordings, and how soon it names a fault.

The faults are simulated, in real signal. Nothing here is timed.
"""

from collections.abc import Callable, Iterator
from itertools import groupby

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

import emgtl
from benchmarks import days
from benchmarks.running import Row
from emgtl.datasets.base import Window
from emgtl.dsp._signal_check import SignalCheck, Verdict

_WINDOWS_AT_ONCE, _HEALTHY_S, _FAULTY_S = 512, 30, 60
_FAULTS: dict[str, Callable[[np.ndarray, float], np.ndarray]] = {
    "zeros": lambda signal, limit: 0 * signal,
    "the limit": lambda signal, limit: 0 * signal + limit,
    "clipped noise": lambda signal, limit: (np.rint(np.random.default_rng(0).normal(0, 10 * limit, signal.shape))).clip(
        -limit, limit
    ),
}


def _people() -> Iterator[tuple[str, float, list[np.ndarray]]]:
    """Each data set's rate, and each person's signal."""
    names = "ciil", "myo", "myo_readings", "kanoga", "kanoga_days", "3dc", "uci"
    for name, corpus in [*((name, emgtl.load_dataset(name)) for name in names), ("envelopes", days.envelopes())]:
        spans = [
            (min(r.start for r in own), max(r.start + r.length for r in own)) for own in corpus.by_subject.values()
        ]
        yield name, corpus.rate, [corpus.signal[start:stop] for start, stop in spans]
    for name, pattern in (("daily", "*/S*/ADL/*_EMG.csv"), ("disco", "S*/day1/*_EMG.csv")):
        files = groupby(sorted(days.data_folder(name).glob(pattern)), lambda path: path.parent)
        yield name, 200, [np.concatenate([np.loadtxt(path, delimiter=",")[:, -8:] for path in own]) for _, own in files]


def _judge(signal: np.ndarray, rate: float, envelope: bool) -> Verdict:
    window = Window(size=round(rate / 5), step=round(rate / 10))
    check = SignalCheck(signal.shape[1], window.size / rate, window.step / rate, envelope=envelope)
    windows = sliding_window_view(signal, window.size, axis=0)[:: window.step]
    parts = [check.push(windows[at : at + _WINDOWS_AT_ONCE]) for at in range(0, len(windows), _WINDOWS_AT_ONCE)]
    return Verdict(*map(np.concatenate, zip(*parts, strict=True)))


def _delay(signal: np.ndarray, rate: float, envelope: bool, fault: str, channels: slice) -> float:
    """Seconds from a fault's start until it is named on all its channels."""
    start, limit = round(_HEALTHY_S * rate), float(np.abs(signal.astype(float)).max())
    signal = signal[: start + round(_FAULTY_S * rate)].astype(float)
    scale = 1e5 if limit < 1 else 1  # from volts to counts
    signal[start:, channels] = _FAULTS[fault](signal[start:, channels], limit * scale) / scale
    named = np.flatnonzero(_judge(signal, rate, envelope).faults[:, channels].all(1))
    return named[0] / 10 + 0.2 - _HEALTHY_S if len(named) else np.inf


def bad_signal() -> Iterator[Row]:
    for name, rate, people in _people():
        envelope = name == "envelopes"
        dead, unusable, faults = map(np.concatenate, zip(*(_judge(own, rate, envelope) for own in people), strict=True))
        alarms = np.count_nonzero(np.diff(faults.any(1).astype(int), prepend=0) > 0)
        behind = f"of {len(dead):,} windows, {dead.any(1).sum()} lose a channel and {unusable.sum()} are unusable"
        yield Row(f"`{name}`: alarms in {len(dead) / 36_000:.1f} healthy hours", str(alarms), behind)
        for where, channels in (("all channels", slice(None)), ("one channel", slice(1, 2))):
            delays = {
                fault: max(_delay(own, rate, envelope, fault, channels) for own in people[:4]) for fault in _FAULTS
            }
            behind = ", ".join(f"{fault} {delay:.1f} s" for fault, delay in delays.items())
            yield Row(f"`{name}`: longest time to name a fault of {where}", f"{max(delays.values()):.1f} s", behind)

"""How the time and memory of reading each format grow with ten times the samples. The files hold simulated noise."""

import io
import timeit
import tracemalloc
from collections.abc import Iterator
from contextlib import redirect_stderr
from pathlib import Path

import numpy as np

import emgtl
from benchmarks.running import Row, scratch
from tests.lab_formats import NAMES, WRITERS

_SAMPLES = 15_000


def _write_csv(path: Path, signal: np.ndarray) -> None:
    np.savetxt(path, signal, "%g", ",", header=",".join(NAMES), comments="")


def _cost(path: Path) -> tuple[float, float]:
    """Seconds, and the peak of Python's and NumPy's memory in MB."""
    seconds = min(timeit.repeat(lambda: emgtl.read_recording(path), number=1, repeat=2))
    tracemalloc.start()
    emgtl.read_recording(path)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return seconds, peak / 1e6


def reading() -> Iterator[Row]:
    signal = np.random.default_rng(0).normal(size=(10 * _SAMPLES, len(NAMES))).round(2)
    with scratch() as folder, redirect_stderr(io.StringIO()):  # each reading says what it chose
        for suffix, write in {".csv": _write_csv, **WRITERS}.items():
            write(short := folder / f"short{suffix}", signal[:_SAMPLES])
            write(long := folder / f"long{suffix}", signal)
            emgtl.read_recording(short)  # imports the format's library
            (seconds, peak), (more_seconds, higher_peak) = _cost(short), _cost(long)
            yield Row(
                f"Time and memory to read ten times the samples of a `{suffix}` file",
                f"{more_seconds / seconds:.1f}× and {higher_peak / peak:.1f}×",
                f"{more_seconds:.2f} s and {higher_peak:.0f} MB",
            )

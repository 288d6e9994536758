"""Features for the classical models, and the decoder from calibration to live use."""

import io
import time
import tracemalloc
from collections.abc import Callable, Iterator
from contextlib import redirect_stderr
from importlib import import_module
from pathlib import Path

import numpy as np
import psutil

import emgtl
from benchmarks.feature_loop import loop
from benchmarks.running import Row, data_root, scratch
from emgtl.decoding.stream import StreamDecoder
from emgtl.dsp import time_domain
from emgtl.training._process import prepare_process


def _seconds(work: Callable[[], object], times: int = 1) -> float:
    best = np.inf
    for _ in range(times):
        began = time.perf_counter()
        work()
        best = min(best, time.perf_counter() - began)
    return best


def features() -> Iterator[Row]:
    prepare_process()
    signal = emgtl.load_dataset("uci").signal
    for name, pooled, length in (("td_pooled", True, 10_000), ("td", False, 4000)):
        part = signal[3000 : 3000 + length]
        theirs = _seconds(lambda: loop(part, 200, 25, pooled))  # noqa: B023
        ours = _seconds(lambda: time_domain.extract(part, 200, 25, pooled, 0.2), 3)  # noqa: B023
        yield Row(
            f"`features={name}` at step 25, over a loop on windows",
            f"{theirs / ours:.0f}×",
            f"{ours:.3f} s against {theirs:.2f} s",
        )
    peaks = []
    for length in (60_000, 600_000):
        tracemalloc.start()
        result = time_domain.extract(signal[:length], 200, 25, False, 0.2)
        peaks.append((tracemalloc.get_traced_memory()[1] - result.nbytes) / 1e6)
        tracemalloc.stop()
    yield Row(
        "Its memory beyond the result, for ten times the signal",
        f"{peaks[1] / peaks[0]:.2f}×",
        "{:.1f} and {:.1f} MB".format(*peaks),
    )


def _command(name: str, *arguments: object) -> None:
    """In this process, so that start-up does not count."""
    try:
        with redirect_stderr(io.StringIO()):
            import_module(f"emgtl.{name}").main(list(map(str, arguments)))
    except SystemExit as stop:
        if stop.code:
            raise


def _calibrate(folder: Path, subject: int, *settings: str) -> float:
    recordings = data_root() / f"Participant{subject + 1}/train/EMG"
    where = f"recordings={recordings}", "pattern=3dc_EMG_gesture_0_{gesture}.txt", f"out={folder}/me.emgtl"
    return _seconds(
        lambda: _command("calibrate", *where, "rate=1000", "gestures=source", f"cache_dir={folder}/cache", *settings)
    )


def an_hour(name: str, session: StreamDecoder, signal: np.ndarray) -> Iterator[Row]:
    """The time of a decision and the growth of memory, over an hour of samples × channels. A short signal repeats."""
    step, step_ms, process = session.decoder.window.step, 1000 * session.decoder.step_seconds, psutil.Process()
    times, sizes = np.ones(round(3600 / session.decoder.step_seconds)), []
    for at in range(len(times)):
        first = at * step % (len(signal) - step)
        chunk, began = signal[first : first + step], time.perf_counter()
        session.push(chunk)
        times[at] = time.perf_counter() - began
        sizes += [process.memory_info().rss / 1e6] if at in (len(times) // 60, len(times) - 1) else []
    median, slow = 1000 * np.percentile(times, [50, 99])
    yield Row(
        f"{name}, 99th percentile, over the {step_ms:.0f} ms step",
        f"{slow / step_ms:.1%}",
        f"{slow:.2f} ms; median {median:.2f} ms",
    )
    growth = f"{sizes[1] / sizes[0] - 1:+.1%}"
    yield Row("Memory growth from a minute to an hour of signal", growth, "{:.0f} to {:.0f} MB".format(*sizes))


def decoder() -> Iterator[Row]:
    corpus = emgtl.load_dataset("3dc")
    recorded = sum(r.length for r in corpus.by_subject[1] if r.repetition == 0) / corpus.rate
    with scratch() as folder:
        first = _calibrate(folder, 0, "dataset=3dc")
        (pretrained,) = (folder / "cache/pretrained").glob("*.safetensors")
        seconds = _calibrate(folder, 1, f"pretrained={pretrained}")
        behind = f"{seconds:.1f} of {recorded:.0f} s; the first time, with reading 3DC and pre-training, {first:.0f} s"
        yield Row("Calibrating from one 3DC repetition, over recording it", f"{seconds / recorded:.1%}", behind)

        session = StreamDecoder(emgtl.load_decoder(folder / "me.emgtl"))
        yield from an_hour("A covnet decision on one core", session, corpus.signal)

        spans = []
        for length in (120_000, 1_200_000):
            np.savetxt(folder / "long.csv", corpus.signal[:length], "%d", ",")
            files = f"decoder={folder}/me.emgtl", f"input={folder}/long.csv", f"out={folder}/p.csv"
            spans.append(_seconds(lambda: _command("predict", *files), 2))  # noqa: B023
        yield Row(
            "Reading and predicting 20 minutes, over 2",
            f"{spans[1] / spans[0]:.1f}×",
            "{1:.2f} s against {0:.2f} s".format(*spans),
        )

"""emgtl's real command against a LibEMG user's script, and against itself."""

import json
import os
import time
from collections.abc import Iterator, Sequence
from pathlib import Path
from statistics import fmean
from unittest import mock

import numpy as np

import emgtl
from benchmarks.running import Row, data_root, fold_runs, scratch, timed, train
from emgtl.study._tracking import schema

EPOCHS = 10
SAME_EPOCHS = "strategy=scratch", f"trainer.max_epochs={EPOCHS}", f"trainer.patience={EPOCHS}"
# Multiply-adds of the three convolutions and the head; the first has no input gradient.
_FORWARD = (196 * 50 * 64, 192 * 320 * 32, 188 * 160 * 16, 3008 * 11)
FLOP_A_WINDOW = 2 * (3 * sum(_FORWARD) - _FORWARD[0])
# These hold torch, its libraries and our kernels to what most laptops have.
_AVX2 = {"ATEN_CPU_CAPABILITY": "avx2", "ONEDNN_MAX_CPU_ISA": "AVX2", "MKL_ENABLE_INSTRUCTIONS": "AVX2"}
_MATRIX_RATE = """
import timeit, torch
torch.set_num_threads(1)
matrix = torch.randn(1024, 1024).to(torch.{dtype})
print(2 * 1024**3 / min(timeit.repeat(lambda: matrix @ matrix, number=1, repeat=20)))
"""


def _script(folds: int, *threads: int) -> tuple[float, dict[str, float]]:
    seconds, output = timed(Path(__file__).with_name("libemg_script.py"), data_root(), folds, EPOCHS, *threads)
    return seconds, json.loads(output.splitlines()[-1])


def _matrix_rate(precision: str) -> float:
    """In a process of its own, since torch chooses its instructions when it loads."""
    return float(
        timed("-c", _MATRIX_RATE.format(dtype="bfloat16" if precision == "bf16" else "float32"))[1].split()[-1]
    )


def _fast_paths() -> Sequence[str]:
    """Without bf16, `auto` is `fp32` once more."""
    from emgtl.training.compute import _has_fast_bf16

    return ("auto", "fp32") if _has_fast_bf16("cpu") else ("auto",)


def one_core(choices: Sequence[str] = ()) -> Iterator[Row]:
    """Whole folds on both sides, so validation and test count against the rate."""
    choices = choices or _fast_paths()
    theirs = _script(2, 1)[1]
    their_rate = theirs["windows"] / theirs["seconds"]
    with scratch() as folder:
        train(folder, *SAME_EPOCHS, "fold=0,1", f"compute={','.join(choices)}", "hydra.launcher.n_jobs=1", "device=cpu")
        runs = fold_runs(folder)
    for choice in choices:
        own = [run for run in runs if run.data.params["compute"] == choice]
        rate = theirs["windows"] / sum((run.info.end_time - run.info.start_time) / 1000 for run in own)
        path = own[0].data.tags[schema.COMPUTE]
        peak = _matrix_rate(path.split("-")[1])
        behind = (
            f"{rate:,.0f} against {their_rate:,.0f}; {rate * FLOP_A_WINDOW / peak:.0%} of torch's "
            f"matrix-multiply rate, {peak / 1e9:.0f} GFLOP/s"
        )
        yield Row(
            f"Training windows a second, one core, `compute={choice}` ({path})",
            f"{rate / their_rate:.2f}×",
            behind,
        )


def sweep(compute: str = "auto") -> Iterator[Row]:
    theirs = _script(16)[0]
    with scratch() as folder:
        ours = train(folder, *SAME_EPOCHS, "fold=range(16)", f"compute={compute}")
        runs = fold_runs(folder)
    yield Row("16 folds on all cores, wall time", f"{theirs / ours:.2f}×", f"{ours:.1f} s against {theirs:.1f} s")
    # A worker is busy from its first run to its last, and only its last has no successor.
    starts, ends = (sorted(getattr(run.info, edge) / 1000 for run in runs) for edge in ("start_time", "end_time"))
    workers = sum(start < ends[0] for start in starts)
    busy = sum(ends[-workers:]) - sum(starts[:workers])
    computing = sum(run.data.metrics[schema.SECONDS_COMPUTING] for run in runs)
    behind = f"{busy - computing:.1f} of {busy:.1f} s on {workers} workers"
    yield Row("Of that, outside training steps and evaluation", f"{1 - computing / busy:.1%}", behind)


def _with_avx2(rows: Iterator[Row]) -> Iterator[Row]:
    with mock.patch.dict(os.environ, _AVX2):
        yield from [row._replace(measure=f"{row.measure}, both held to AVX2") for row in rows]


def one_core_avx2() -> Iterator[Row]:
    return _with_avx2(one_core(["fp32"]))


def sweep_avx2() -> Iterator[Row]:
    return _with_avx2(sweep("fp32"))


def same_science() -> Iterator[Row]:
    with scratch() as folder:
        train(folder, "subject=range(22)", "strategy=scratch", "fold=0", f"compute=plain,{','.join(_fast_paths())}")
        runs = sorted(fold_runs(folder), key=lambda run: run.info.run_name)
    plain = [run.data.metrics["f1"] for run in runs if run.data.params["compute"] == "plain"]
    for choice in _fast_paths():
        own = [run for run in runs if run.data.params["compute"] == choice]
        tuned, path = [run.data.metrics["f1"] for run in own], own[0].data.tags[schema.COMPUTE]
        error = np.std(np.subtract(tuned, plain), ddof=1) / np.sqrt(len(plain))
        behind = f"{fmean(tuned):.4f} against {fmean(plain):.4f}; standard error {error:.4f}"
        yield Row(f"Mean F1 of {len(plain)} folds, {path} minus plain", f"{fmean(tuned) - fmean(plain):+.4f}", behind)


def loading() -> Iterator[Row]:
    from libemg.datasets import get_dataset_list

    emgtl.load_dataset("3dc")
    began = time.perf_counter()
    emgtl.load_dataset("3dc")  # its checksum reads every sample
    ours = time.perf_counter() - began
    began = time.perf_counter()
    get_dataset_list()["3DC"](dataset_folder=f"{data_root()}/").prepare_data(split=False)
    theirs = time.perf_counter() - began
    yield Row("Loading all of 3DC from the cache", f"{theirs / ours:.0f}×", f"{ours:.3f} s against {theirs:.1f} s")


def covnet(keep: Path | None = None) -> Iterator[Row]:
    """Both from an empty cache, so reading the files and computing the features count."""
    seconds = []
    for method in (["model=covnet", "strategy=align"], ["model=cnn", "strategy=fc_reset"]):
        with scratch() as folder:
            sweep = "subject=range(22)", "repetitions=3", f"cache_dir={folder}/cache"
            seconds.append(train(keep or folder, *method, *sweep))
    ours, cnn = seconds
    measure = "22 subjects at 3 repetitions with pre-training, the CNN's wall time over covnet's"
    yield Row(measure, f"{cnn / ours:.1f}×", f"{cnn:.0f} s against {ours:.0f} s")

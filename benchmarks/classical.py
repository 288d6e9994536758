"""Models that fit in a moment, where the work round the fit decides the time."""

import compileall
import os
from collections.abc import Iterator
from pathlib import Path
from statistics import fmean

import numpy as np

import emgtl
from benchmarks.running import Row, fold_runs, scratch, timed, train
from emgtl.study._tracking import schema

_EVERYONE = "subject=range(22)"


def discriminant() -> Iterator[Row]:
    """Both start from the samples as one array, and compute their features.

    What happens once for each installation has happened: compiling the kernel and the bytecode, and an empty store.
    """
    compileall.compile_dir(Path(emgtl.__file__).parent, quiet=1)
    with scratch() as warm:
        train(warm, "model=discriminant", "strategy=scratch", "fold=0")
    with scratch() as folder:
        corpus = emgtl.load_dataset("3dc", cache_dir=str(folder / "cache"))
        recordings = [(r.subject, r.repetition, r.gesture, r.start, r.length) for r in corpus.recordings]
        np.savez(folder / "3dc.npz", signal=corpus.signal, recordings=recordings)
        theirs, printed = timed(Path(__file__).with_name("riemann_script.py"), folder / "3dc.npz")
        method = "model=discriminant", "strategy=align", "repetitions=3"
        ours = train(folder, _EVERYONE, *method, f"cache_dir={folder}/cache")
        scores = [run.data.metrics["f1"] for run in fold_runs(folder)]
    folds, f1 = printed.split()[-2:]
    assert int(folds) == len(scores)
    behind = f"{ours:.1f} s against {theirs:.1f} s for {folds} folds; F1 {fmean(scores):.3f} against {float(f1):.3f}"
    yield Row("The aligned discriminant with pre-training, over a pyRiemann script", f"{theirs / ours:.2f}×", behind)


def overhead() -> Iterator[Row]:
    """On one worker, so that its time is the wall time. The features are cached, so they add nothing to the work."""
    method = _EVERYONE, "model=lda", "hydra.launcher.n_jobs=1"
    with scratch() as warm, scratch() as folder:
        train(warm, *method, "fold=0")
        wall = train(folder, *method)
        runs = fold_runs(folder)
    work = sum(run.data.metrics[schema.SECONDS_COMPUTING] for run in runs)
    behind = f"{wall - work:.0f} of {wall:.0f} s, on one of {os.cpu_count()} cores"
    yield Row(f"LDA, {len(runs):,} folds: wall time outside fitting and predicting", f"{1 - work / wall:.0%}", behind)

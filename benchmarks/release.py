"""Today's emgtl beside release 9af032c, which Git's history supplies. Both run in the same environment, in turns."""

import compileall
import io
import os
import subprocess
import sys
import tarfile
from collections.abc import Iterator
from contextlib import chdir, contextmanager
from pathlib import Path
from statistics import fmean
from unittest import mock

import numpy as np

import emgtl
from benchmarks.adapting import calibrated
from benchmarks.running import Row, data_root, fold_runs, scratch, timed, train
from emgtl._native._covariance import compute_path
from emgtl.study._tracking import schema

RELEASE = "9af032c"
TODAY = Path(emgtl.__file__).parents[1]
_NO_COMPILER = {"CC": "no-such-compiler"}
# A child's peak counts its parent's memory, so a small process starts the one that is measured.
_PEAK = (
    "import resource, subprocess, sys; subprocess.run([sys.executable, *sys.argv[1:]], check=True, "
    "stdout=subprocess.DEVNULL); print(resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)"
)
_FEATURES = """
import sys, time, timeit, numpy as np, emgtl, threadpoolctl
from emgtl.datasets.base import Window
from emgtl.features.sets import Covariance
threadpoolctl.threadpool_limits(1)
corpus, window, features = emgtl.load_dataset("3dc"), Window(size=200, step=100), Covariance(name="covariance")
signals, values = [np.array(corpus.samples(recording)) for recording in corpus.recordings[::20]], []
def work():
    values[:] = [features.extract(signal, corpus, window) for signal in signals]
seconds = min(timeit.repeat(work, number=1, repeat=3, timer=time.process_time))
np.save(sys.argv[1], np.concatenate(values))
matrix, other = np.ones((2, 1024, 1024))
rate = 2 * 1024**3 / min(timeit.repeat(lambda: matrix @ other, number=1, repeat=8, timer=time.process_time))
print(seconds / sum(map(len, values)), rate)
"""
# Multiply-adds in each of five bands: four for each sample's poles, the covariance's upper half, and the reflections
# and twenty inverses of the logarithm.
_FLOP_A_WINDOW = 2 * 5 * (200 * 10 * 4 + 200 * 55 + 5 * 10**3 // 3 + 20 * 55)


@contextmanager
def _release() -> Iterator[Path]:
    """A folder with its code. Both sides get their bytecode, as an installation has it."""
    archive = subprocess.run(["git", "-C", TODAY, "archive", RELEASE, "emgtl", "conf"], capture_output=True)
    if archive.returncode:
        sys.exit(f"This part needs a Git clone whose history has {RELEASE}.")
    with scratch() as folder, tarfile.open(fileobj=io.BytesIO(archive.stdout)) as files:
        files.extractall(folder, filter="data")
        for tree in (folder, TODAY):
            compileall.compile_dir(tree / "emgtl", quiet=1)
            with _running(tree):
                assert timed("-c", "import emgtl; print(emgtl.__file__)")[1].startswith(str(tree.resolve()))
        yield folder


@contextmanager
def _running(tree: Path, **variables: str) -> Iterator[None]:
    with chdir(tree), mock.patch.dict(os.environ, PYTHONPATH=str(tree), **variables):
        yield


def _in_turns(release: Path, times: int, *arguments: object) -> tuple[str, str]:
    """The speed-up of a whole process, and the median seconds behind it."""
    seconds = np.empty((times, 2))
    for turn, side in np.ndindex(seconds.shape):
        with _running((release, TODAY)[side]):
            seconds[turn, side] = timed(*arguments)[0]
    theirs, ours = np.median(seconds, axis=0)
    return f"{theirs / ours:.1f}×", f"{ours:.2f} s against {theirs:.2f} s"


def covariance() -> Iterator[Row]:
    """Every twentieth recording of 3DC."""
    with _release() as release:
        sides, found = [(release, {}), (TODAY, {}), (TODAY, _NO_COMPILER)], []
        for tree, variables in sides:
            with _running(tree, **variables):
                printed = timed("-c", _FEATURES, release / "features.npy")[1].split()[-2:]
            found.append((*map(float, printed), np.load(release / "features.npy")))
    (theirs, _, expected), *ours = found
    for (seconds, _, values), path in zip(ours, (compute_path(), "no compiler"), strict=True):
        behind = (
            f"{seconds * 1e6:.1f} µs a window against {theirs * 1e6:.0f} µs; "
            f"the largest difference in {len(values):,} windows is {np.abs(values - expected).max():.0e}"
        )
        yield Row(f"Covariance features of 3DC on one core, {path}, over {RELEASE}", f"{theirs / seconds:.1f}×", behind)
    rate, peak = _FLOP_A_WINDOW / ours[0][0], max(side[1] for side in found)
    behind = f"{rate / 1e9:.0f} of {peak / 1e9:.0f} GFLOP/s"
    yield Row("The first, as a share of NumPy's matrix-multiply rate in fp64", f"{rate / peak:.0%}", behind)


def same_features() -> Iterator[Row]:
    """The counterpart of `same_science`. Each side computes its own features, and pre-trains in its own way."""
    method, found = ("subject=range(22)", "model=discriminant", "strategy=align", "repetitions=3"), []
    with _release() as release, scratch() as cache:
        for tree, variables in [(release, {}), (TODAY, {}), (TODAY, _NO_COMPILER)]:
            with scratch() as folder, _running(tree, **variables):
                seconds = train(folder, *method, f"cache_dir={cache}")
                runs = fold_runs(folder)
            (cache / "features").rename(cache / f"features-{len(found)}")
            scores = {run.data.tags[schema.KEY]: run.data.metrics["f1"] for run in runs}
            found.append((scores, runs[0].data.tags.get(schema.FEATURES_COMPUTE), seconds))
    (expected, *_), *ours = found
    for scores, path, seconds in ours:
        assert scores.keys() == expected.keys(), "a run's key has changed"
        changes = [scores[key] - expected[key] for key in scores]
        behind = f"{np.count_nonzero(changes)} of {len(changes)} folds differ, under the same keys; {seconds:.1f} s"
        yield Row(f"Mean F1 of the aligned discriminant, {path} minus {RELEASE}", f"{fmean(changes):+.4f}", behind)


def _predicting(folder: Path, seconds: int) -> tuple[str, ...]:
    """The arguments of `predict` on so much of a Myo's signal, with a decoder that the release can open too."""
    corpus = emgtl.load_dataset("myo_readings")
    calibrated(corpus).save(folder / "me.emgtl")
    signal = np.concatenate([corpus.samples(recording) for recording in corpus.by_subject[1]])
    np.savetxt(folder / "in.csv", np.resize(signal, (round(seconds * corpus.rate), corpus.channels)), "%d", ",")
    return "-m", "emgtl.predict", f"decoder={folder}/me.emgtl", f"input={folder}/in.csv", f"out={folder}/out.csv"


def start_up() -> Iterator[Row]:
    with _release() as release, scratch() as folder:
        predict = _predicting(folder, 10)
        yield Row(f"`predict` on ten seconds, whole process, over {RELEASE}", *_in_turns(release, 5, *predict))
        peaks = []
        for tree in (TODAY, release):
            with _running(tree):
                peaks.append(f"{int(timed('-c', _PEAK, *predict)[1].split()[-1]) * 1024 / 1e6:.0f} MB")
        yield Row("Its peak memory", peaks[0], f"against {peaks[1]}")
        recordings = f"recordings={data_root().with_name('samples') / 'libemg_myo'}", f"cache_dir={folder}/cache"
        calibrate = "-m", "emgtl.calibrate", *recordings, "rate=200", "model=discriminant", f"out={folder}/new.emgtl"
        measure = "`calibrate model=discriminant` on `samples/libemg_myo`, likewise"
        yield Row(measure, *_in_turns(release, 5, *calibrate))


def an_hour() -> Iterator[Row]:
    with _release() as release, scratch() as folder:
        predict = _predicting(folder, 3600)
        measure = f"`predict adapt=true` on an hour of Myo signal, whole process, over {RELEASE}"
        yield Row(measure, *_in_turns(release, 2, *predict, "adapt=true"))

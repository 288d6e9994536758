"""What the tests share: running the real commands, and reading back what they stored."""

import io
import os
import shutil
import signal
import socket
import subprocess
import sys
import time
from contextlib import ExitStack, contextmanager, redirect_stderr, redirect_stdout
from dataclasses import dataclass
from importlib import import_module
from pathlib import Path
from typing import NamedTuple
from urllib.parse import urlsplit
from urllib.request import url2pathname

import numpy as np
import pytest
from filelock import FileLock

import emgtl
from emgtl.config.composer import Composer, Invocation
from emgtl.models.checkpoint import Checkpoint
from emgtl.study._plan import make_plan
from emgtl.study._tracking import schema
from emgtl.study._tracking.index import RunIndex
from emgtl.study._tracking.location import TrackingSettings
from emgtl.study.grid import expand

TINY = (
    "dataset=synthetic",
    "dataset.subjects=3",
    "dataset.repetitions=4",
    "dataset.gestures=3",
    "dataset.samples=400",
    "trainer.max_epochs=2",
)
SERIAL = "hydra.launcher.n_jobs=1"
# For tests of the machinery in new processes: these start in a second, and one that trains a network takes eight.
CLOSED_FORM = "model=discriminant", "strategy=scratch,align"


class Result(NamedTuple):
    code: int
    out: str
    err: str

    def succeeded(self):
        assert self.code == 0, self.out + self.err
        return self.out

    def refused(self, *words):
        assert self.code != 0
        assert "Traceback" not in self.err, self.err
        assert self.err.count("Error: ") == 1, self.err
        for word in words:
            assert word in self.err, self.err


def run(command, *arguments):
    """A command's own `main`, in this process, which saves importing torch each time."""
    out, err = io.StringIO(), io.StringIO()
    handler = signal.getsignal(signal.SIGTERM)
    try:
        with redirect_stdout(out), redirect_stderr(err):
            import_module(f"emgtl.{command}").main([str(argument) for argument in arguments])
    except SystemExit as stop:
        if isinstance(stop.code, str):
            return Result(1, out.getvalue(), err.getvalue() + stop.code)
        return Result(stop.code or 0, out.getvalue(), err.getvalue())
    finally:
        signal.signal(signal.SIGTERM, handler)
    raise AssertionError("the command did not exit")


def start(command, *arguments, **options):
    line = [sys.executable, "-m", f"emgtl.{command}", *map(str, arguments)]
    return subprocess.Popen(line, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True, **options)


def with_threads():
    """The environment of a user's process, whose libraries take several threads. conftest.py allows them one."""
    return os.environ | {"OMP_NUM_THREADS": "2"}


def finish(process):
    try:
        out, err = process.communicate(timeout=400)
    finally:
        process.kill()
    return Result(process.returncode, out, err)


def wait_until(condition, seconds=200):
    deadline = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < deadline, "it never happened"
        time.sleep(0.02)


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as server:
        return server.getsockname()[1]


@dataclass
class Study:
    folder: Path
    uri: str | None = None

    @property
    def where(self):
        return [f"output_dir={self.folder}", *([f"tracking.uri={self.uri}"] if self.uri else [])]

    @property
    def index(self):
        return RunIndex(TrackingSettings(uri=self.uri).locate(self.folder))

    def train(self, *arguments):
        return run("train", "-m", SERIAL, *self.where, *arguments)

    def start(self, *arguments, **options):
        return start("train", "-m", *self.where, *arguments, **options)

    @contextmanager
    def holding(self, keys):
        """As if another command were at these folds. A sweep waits there, so it cannot end before a test stops it."""
        (self.folder / "locks").mkdir(parents=True, exist_ok=True)
        with ExitStack() as locks:
            for key in keys:
                locks.enter_context(FileLock(self.folder / "locks" / f"{key}.lock"))
            yield

    def runs(self, kind=schema.FOLD, complete=True):
        index = self.index
        experiment = index.client.get_experiment_by_name(index.experiments[kind])
        runs = index.client.search_runs([experiment.experiment_id])
        chosen = [run for run in runs if (schema.COMPLETE in run.data.tags) == complete]
        return sorted(chosen, key=lambda run: run.info.run_name)

    def artifact(self, run, name):
        target = self.folder / "downloads" / run.info.run_id
        target.mkdir(parents=True, exist_ok=True)
        if not self.uri:  # MLflow's client first searches the store for a logged model of that name
            return Path(shutil.copy(Path(url2pathname(urlsplit(run.info.artifact_uri).path), name), target))
        return Path(self.index.client.download_artifacts(run.info.run_id, name, str(target)))

    def weights(self, run):
        return Checkpoint.load(self.artifact(run, schema.CHECKPOINT_FILE)).arrays

    def results(self):
        """Every fold's metrics and weights, for comparing two studies exactly."""
        runs = self.runs()
        assert len({run.info.run_name for run in runs}) == len(runs)
        return {
            run.info.run_name: (
                {name: value for name, value in run.data.metrics.items() if not name.startswith(schema.SECONDS)},
                fingerprint(self.weights(run)),
            )
            for run in runs
        }


def fingerprint(weights, prefix=""):
    return {name: hash(array.tobytes()) for name, array in weights.items() if name.startswith(prefix)}


def path_3dc(root, subject, repetition, gesture):
    part = "test" if repetition >= 4 else "train"
    return root / f"Participant{subject + 1}/{part}/EMG/3dc_EMG_gesture_{repetition % 4}_{gesture}.txt"


def mislabel_3dc(root):
    """Every validation and training recording of subject 0's first fold takes the next gesture's name."""
    for repetition in (1, 2):
        paths = [path_3dc(root, 0, repetition, gesture) for gesture in range(11)]
        for path, content in zip(paths, np.roll([path.read_bytes() for path in paths], 1), strict=True):
            path.write_bytes(content)


def save_samples(path, samples):
    path.parent.mkdir(parents=True, exist_ok=True)
    np.savetxt(path, samples, fmt="%d", delimiter=",")


def part_of(root, folders, tmp_path):
    """Some subjects of a real data set, which is quicker to parse than all."""
    for folder in folders:
        (tmp_path / folder).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / folder).symlink_to(root / folder)
    return tmp_path


def write_3dc(root):
    corpus = emgtl.load_dataset("synthetic", subjects=3, gestures=11, channels=10, samples=300)
    for r in corpus.recordings:
        save_samples(path_3dc(root, r.subject, r.repetition, r.gesture), corpus.samples(r))
    return root


def write_folder(root, pattern, gestures, **settings):
    """Simulated recordings, a file each."""
    corpus = emgtl.load_dataset(
        "synthetic", **{"subjects": 3, "repetitions": 4, "gestures": len(gestures), "samples": 600} | settings
    )
    for r in corpus.recordings:
        name = pattern.format(subject=r.subject, repetition=r.repetition, gesture=gestures[r.gesture])
        save_samples(root / name, corpus.samples(r))
    return corpus


def plan(*overrides, tiny=True):
    return make_plan(expand(Invocation(Composer("train"), [*TINY * tiny, *overrides], multirun=True)).jobs)


def require(*tools):
    """Without these programs a test is skipped, or fails if it runs in CI."""
    if lacking := [tool for tool in tools if not shutil.which(tool)]:
        (pytest.fail if os.environ.get("EMGTL_REQUIRE_DATA") else pytest.skip)(f"{lacking[0]} is not installed")

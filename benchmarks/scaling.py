"""More workers, more folds, and a finished sweep run again."""

import math
import shutil
import sqlite3
import uuid
from collections.abc import Iterable, Iterator
from contextlib import closing, suppress
from pathlib import Path

import psutil

from benchmarks.running import Row, index, scratch, train
from emgtl.config.composer import Composer, Invocation
from emgtl.study._plan import make_plan
from emgtl.study._tracking import schema
from emgtl.study.grid import expand

STRATEGIES = "strategy=fc_reset,no_reset"
_SUBJECTS = 6


def _watched(*settings: str, until: float = math.inf) -> tuple[float, list[tuple[int, int]]]:
    """A sweep's wall time, and each second its finished runs and the private bytes of its largest process."""
    samples: list[tuple[int, int]] = []
    with scratch() as folder:

        def watch(process: psutil.Process) -> None:
            if samples and samples[-1][0] >= until:
                return
            with suppress(psutil.Error):
                size = max(each.memory_full_info().uss for each in (process, *process.children(recursive=True)))
                samples.append((len(index(folder).finished()), size))

        return train(folder, *settings, watch=watch), samples


def workers() -> Iterator[Row]:
    """The headline command on six subjects, at one epoch: short folds make the most of every overhead."""
    settings = f"subject=range({_SUBJECTS})", STRATEGIES, "trainer.max_epochs=1"
    one, samples = _watched(*settings, "hydra.launcher.n_jobs=1")
    psutil.cpu_percent()  # starts the count
    # With no core to spare, watching slows the workers, so it ends with the pre-trainings.
    two, shared = _watched(*settings, "hydra.launcher.n_jobs=2", until=_SUBJECTS)
    busy = psutil.cpu_percent() / 100 * (psutil.cpu_count() or 1)
    yield Row("Two workers over one, pre-training included", f"{one / two:.2f}×", f"{one:.0f} s against {two:.0f} s")
    # Near two with a low ratio, the cores slowed each other; well under two, a worker waited.
    yield Row("Cores busy with two workers", f"{busy:.2f}", "mean over the sweep, start-up included")
    peak, alone = (max(size for finished, size in own if finished < _SUBJECTS) for own in (shared, samples))
    yield Row(
        "Private memory of a worker that pre-trains on 21 subjects",
        f"{peak / 1e9:.2f} GB",
        f"peak, sampled each second; {alone / 1e9:.2f} GB if it is alone and shares nothing",
    )
    folds = [(finished - _SUBJECTS, size) for finished, size in samples[:-3] if finished > _SUBJECTS]
    (first, before), (last, after) = folds[0], folds[-1]
    behind = f"{before / 1e6:.0f} to {after / 1e6:.0f} MB"
    yield Row(f"Memory growth over {last - first} folds in one process", f"{after / before - 1:+.1%}", behind)


def _copy_run(folder: Path, keys: Iterable[str]) -> None:
    """Stand in for days of training: the store's one real run again under each key."""
    with closing(sqlite3.connect(folder / "mlflow.db")) as store, store:
        tables = {}
        for table in ("runs", "params", "tags", "metrics", "latest_metrics"):
            cursor = store.execute(f"SELECT * FROM {table}")
            tables[table] = [dict(zip((c[0] for c in cursor.description), row, strict=True)) for row in cursor]
        for key in keys:
            run_id = uuid.uuid4().hex
            for table, rows in tables.items():
                copies = [
                    r | {"run_uuid": run_id} | ({"value": key} if r.get("key") == schema.KEY else {}) for r in rows
                ]
                store.executemany(f"INSERT INTO {table} VALUES ({', '.join(f':{name}' for name in rows[0])})", copies)


def rerun() -> Iterator[Row]:
    seconds = {}
    with scratch() as folder:
        train(folder / "one", "strategy=scratch", "fold=0", "trainer.max_epochs=1")
        for fold in ("0", "all"):
            settings = ["subject=range(22)", STRATEGIES, f"fold={fold}"]
            keys = make_plan(expand(Invocation(Composer("train"), settings, multirun=True)).jobs).folds
            _copy_run(shutil.copytree(folder / "one", folder / fold), keys)
            seconds[len(keys)] = min(train(folder / fold, *settings) for _ in range(3))
    (few, short), (many, long) = seconds.items()
    yield Row(
        f"A finished sweep of {many:,} folds again, over one of {few}",
        f"{long / short:.2f}×",
        f"{long:.2f} s against {short:.2f} s",
    )

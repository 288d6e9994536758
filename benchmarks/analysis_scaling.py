"""Time `emgtl analyze` on stores of made-up runs.

python benchmarks/analysis_scaling.py            # 1,000 and 10,000 runs
python benchmarks/analysis_scaling.py 500 20000
"""

import argparse
import csv
import hashlib
import itertools
import json
import sqlite3
import subprocess
import sys
import tempfile
import time
from contextlib import closing
from pathlib import Path

import numpy as np

from emgtl.study._tracking import schema
from emgtl.study._tracking.location import TrackingSettings

SUBJECTS, GESTURES = 22, 11
# The paper's ten conditions.
CONDITIONS = [(strategy, 8) for strategy in ("inter_subject", "scratch", "no_reset", "fc_reset")]
CONDITIONS += itertools.product(("scratch", "fc_reset"), (6, 4, 3))
TRAINER = {
    "max_epochs": 50,
    "batch_size": 64,
    "lr": 1e-3,
    "min_lr": 1e-5,
    "weight_decay": 0.0,
    "patience": 4,
    "min_delta": 0.03,
}


def digest(*parts: object) -> str:
    return hashlib.sha256(repr(parts).encode()).hexdigest()


def made_up_run(index: int, rng: np.random.Generator) -> tuple[dict, dict, dict]:
    """The parameters, tags and metrics of a run as large as a real one."""
    rest, condition = divmod(index, len(CONDITIONS))
    rest, subject = divmod(rest, SUBJECTS)
    strategy, repetitions = CONDITIONS[condition]
    seed, fold = divmod(rest, repetitions * (repetitions - 1))
    params = {
        **{"dataset": "made_up", "model": "cnn", "strategy": strategy, "protocol": "loo"},
        **{"repetitions": repetitions, "subject": subject, "fold": fold, "seed": seed},
        **{"split.train": "2,3,4", "split.val": 1, "split.test": 0, "dataset.duplicates": "guard"},
        **{"window.size": 200, "window.step": 100, "compute": "auto"},
        **{"model.filters": [64, 32, 16], "model.kernel_size": 5},
        **{f"trainer.{key}": value for key, value in TRAINER.items()},
    }
    confusion = rng.integers(0, 3, (GESTURES, GESTURES)) + 40 * np.eye(GESTURES, dtype=int)
    losses = rng.uniform(1, 2) / np.arange(1, rng.integers(8, 16))
    tags = {
        schema.FORMAT: schema.FORMAT_VERSION,
        schema.KIND: schema.FOLD,
        schema.KEY: digest(index),
        schema.SIMULATED: "true",
        schema.DATA_DIGEST: digest("data"),
        schema.SUBJECT_DIGEST: digest("subject", subject),
        schema.CLASSES: json.dumps([f"gesture {number}" for number in range(GESTURES)]),
        schema.COMPUTE: "fp32",
        schema.CONFUSION: json.dumps(confusion.tolist()),
        schema.CURVES: json.dumps({"train_loss": losses.tolist(), "val_loss": (losses + 0.2).tolist()}),
        schema.COMPLETE: "true",
        **{f"{schema.VERSION_PREFIX}{name}": "1.0" for name in ("emgtl", "torch", "numpy", "mlflow")},
    }
    if strategy != "scratch":
        params |= {"source_subjects": "all", "pretrain.candidates": 1, "pretrain.seed": 0}
        params |= {f"pretrain.trainer.{key}": value for key, value in TRAINER.items()}
        tags[schema.SOURCES_DIGEST] = digest("sources", subject)
    parts = itertools.product(("", "train_", "val_"), schema.SCORES)
    return params, tags, {part + score: rng.uniform(0.6, 1) for part, score in parts} | {schema.SECONDS: 3}


def fill(folder: Path, runs: int) -> None:
    """MLflow makes the tables; the rows go in by SQL, as its client would take most of an hour."""
    location = TrackingSettings().locate(folder)
    experiment = location.client().create_experiment(location.experiment, (folder / "artifacts").as_uri())
    rng = np.random.default_rng(0)
    with closing(sqlite3.connect(folder / "mlflow.db")) as database, database:
        for index in range(runs):
            run = digest("run", index)[:32]
            params, tags, metrics = made_up_run(index, rng)
            database.execute(
                "INSERT INTO runs (run_uuid, name, source_type, status, start_time, lifecycle_stage, "
                "artifact_uri, experiment_id, user_id) "
                "VALUES (?, ?, 'UNKNOWN', 'FINISHED', ?, 'active', ?, ?, 'benchmark')",
                (run, run, index, (folder / "artifacts" / run).as_uri(), experiment),
            )
            for table, values in (("params", params), ("tags", tags)):
                database.executemany(
                    f"INSERT INTO {table} (key, value, run_uuid) VALUES (?, ?, ?)",
                    [(key, str(value), run) for key, value in values.items()],
                )
            database.executemany(
                "INSERT INTO latest_metrics (key, value, timestamp, step, is_nan, run_uuid) VALUES (?, ?, 0, 0, 0, ?)",
                [(key, value, run) for key, value in metrics.items()],
            )


def measure(folder: Path, runs: int, *overrides: str) -> float:
    command = [sys.executable, "-m", "emgtl.analyze", f"output_dir='{folder}'", "tracking.uri=null"]
    start = time.perf_counter()
    subprocess.run([*command, *overrides], check=True, stdout=subprocess.DEVNULL)
    seconds = time.perf_counter() - start
    with (folder / "report" / "folds.csv").open(encoding="utf-8") as table:
        if (found := sum(1 for _ in csv.DictReader(table))) != runs:
            sys.exit(f"The report has {found} of {runs} runs.")
    return seconds


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("sizes", nargs="*", type=int, default=[1000, 10_000], help="numbers of runs")
    print("   runs  whole report  figures=false")
    for runs in parser.parse_args().sizes:
        with tempfile.TemporaryDirectory() as name:
            fill(folder := Path(name), runs)
            whole, bare = measure(folder, runs), measure(folder, runs, "figures=false")
            print(f"{runs:7,} {whole:11.1f} s {bare:12.1f} s", flush=True)


if __name__ == "__main__":
    main()

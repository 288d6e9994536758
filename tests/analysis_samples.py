"""Made-up runs for the tests of the analysis."""

import hashlib
import itertools
import json
from collections.abc import Iterable
from pathlib import Path

import numpy as np
import pytest

from emgtl import analyze
from emgtl.analysis import Study, analyse
from emgtl.analysis.folds.from_runs import tabulate
from emgtl.study._tracking import schema
from emgtl.study._tracking.location import StoreLocation
from emgtl.study._tracking.reader import Run

ROOT = Path(__file__).parents[1]
GESTURES = ["rest", "fist", "pinch"]
GAINS = {"inter_subject": -0.4, "scratch": 0.0, "no_reset": 0.03, "fc_reset": 0.05, "align": 0.08}
_ids = itertools.count()


def digest(*parts: object) -> str:
    return hashlib.sha256(repr(parts).encode()).hexdigest()


def run(
    strategy: str = "scratch",
    subject: int = 0,
    fold: int = 0,
    f1: float | None = None,
    *,
    status: str = "FINISHED",
    tags: dict[str, str | None] | None = None,
    **settings: object,
) -> Run:
    """A finished fold. `trainer__lr` sets trainer.lr, and None removes a setting or a tag."""
    params = {
        **{"dataset": "3dc", "model": "cnn", "strategy": strategy, "protocol": "loo", "repetitions": 8},
        **{"subject": subject, "fold": fold, "seed": 0, "split.train": "2,3", "split.test": fold},
        **{"window.size": 200, "window.step": 100, "dataset.duplicates": "guard"},
        **{"model.filters": [64, 32, 16], "trainer.lr": 0.001, "trainer.min_lr": 1e-5},
        **({} if strategy == "scratch" else {"source_subjects": "all", "pretrain.select": "source"}),
        **{key.replace("__", "."): value for key, value in settings.items()},
    }
    if f1 is None:
        noise = np.random.default_rng(int(digest(params)[:8], 16)).normal(0, 0.01)
        f1 = 0.6 + 0.02 * int(str(params["repetitions"])) + 0.005 * subject + GAINS.get(strategy, 0) + noise
    marks = {
        schema.FORMAT: "1",
        schema.KIND: schema.FOLD,
        schema.KEY: digest(params),
        schema.DATA_DIGEST: digest(params["dataset"]),
        schema.SUBJECT_DIGEST: digest(params["dataset"], subject),
        schema.SOURCES_DIGEST: None if strategy == "scratch" else digest("sources", subject),
        schema.CLASSES: json.dumps(GESTURES),
        schema.CONFUSION: json.dumps([[9, 1, 0], [0, 10, 0], [fold, 0, 10]]),
        schema.CURVES: json.dumps({"train_loss": [1, 0.5, 0.2][: 2 + fold % 2], "val_loss": [1.2, 0.8]}),
        schema.COMPLETE: "true",
        **(tags or {}),
    }
    number = next(_ids)
    return Run(
        f"run{number}",
        status,
        number,
        "",
        {key: str(value) for key, value in params.items() if value is not None},
        {key: value for key, value in marks.items() if value is not None},
        {"f1": f1, "f1_macro": f1 / 2, "accuracy": f1 / 4},
    )


def sweep(strategies: str, subjects: Iterable[int] = range(8), folds: int = 3, **settings: object) -> list[Run]:
    cells = itertools.product(strategies.split(), subjects, range(folds))
    return [run(*cell, **settings) for cell in cells]


def paper_runs() -> list[Run]:
    return sweep("inter_subject scratch no_reset fc_reset") + sweep("scratch fc_reset", repetitions=4)


def study_of(runs: list[Run], **options: object) -> Study:
    return analyse(tabulate(runs), **options)


def record(location: StoreLocation, runs: Iterable[Run]) -> list[str]:
    """Write the runs with MLflow's own client, and return their ids."""
    from mlflow.entities import Metric, Param

    client = location.client()
    experiment = client.create_experiment(location.experiment, (location.output_dir / "artifacts").as_uri())
    ids = []
    for one in runs:
        ids.append(client.create_run(experiment, one.start_time + 1, one.tags).info.run_id)
        metrics = [Metric(key, value, 0, 0) for key, value in one.metrics.items()]
        client.log_batch(ids[-1], metrics, [Param(*pair) for pair in one.params.items()])
        if one.status != "RUNNING":
            client.set_terminated(ids[-1], one.status)
    return ids


def command(*overrides: str) -> str | int | None:
    """Run `emgtl analyze` in this process. Returns its error message, or None."""
    with pytest.raises(SystemExit) as stop:
        analyze.main(["tracking.uri=null", *overrides])
    return stop.value.code or None

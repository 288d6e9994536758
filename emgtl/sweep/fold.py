"""One fold from start to end: adapt, then test."""

import json
import time
from collections.abc import Callable
from functools import partial

import numpy as np

from emgtl.datasets.corpus import Corpus
from emgtl.estimator import Pretrained, TransferClassifier
from emgtl.evaluation.metrics import confusion, scores
from emgtl.features.cache import Features
from emgtl.features.windows import Examples
from emgtl.models.checkpoint import Checkpoint
from emgtl.sweep.tasks import FoldTask
from emgtl.tracking import schema
from emgtl.tracking.identity import RunResult


def fit_fold(
    task: FoldTask,
    corpus: Corpus,
    pretrained: Checkpoint | None = None,
    on_epoch: Callable[[int], None] = lambda epoch: None,
) -> TransferClassifier:
    """The estimator, fitted to the fold's training part. It is not given the test part."""
    split, start = task.split, None
    if pretrained is not None:
        pool = next((one.split.train for one in task.candidates if one.key == pretrained.about.get("key")), None)
        start = Pretrained(pretrained, partial(task.setup.cut, corpus, pool) if pool else None)
    estimator = TransferClassifier.from_settings(
        task.settings, task.strategy, pretrained=start, cache_dir=task.setup.folders.cache_dir
    )
    return estimator.fit(
        task.windows(corpus, split.train),
        validation=task.windows(corpus, split.val),
        unlabelled=task.windows(corpus, split.unlabelled) if task.strategy.uses_unlabelled else None,
        on_epoch=on_epoch,
    )


def run_fold(
    task: FoldTask, corpus: Corpus, pretrained: Checkpoint | None, on_epoch: Callable[[int], None]
) -> RunResult:
    """Fit and test one fold, and gather what its run records."""
    estimator = fit_fold(task, corpus, pretrained, on_epoch)
    network, outcome, classes = estimator.network_, estimator.outcome_, len(corpus.classes)
    windows = task.windows(corpus, task.split.test)
    test = estimator.examples(windows)
    began, began_cpu = time.perf_counter(), time.process_time()
    probabilities = estimator.predict_proba(windows)
    # Features come from a cache, so their cost is counted as it was when they were computed.
    features_cpu = test.cache.seconds(test.subjects) if isinstance(test, Features) else 0
    metrics = {
        schema.SECONDS_CPU: outcome.seconds_cpu + features_cpu + time.process_time() - began_cpu,
        schema.SECONDS_COMPUTING: outcome.seconds_computing + time.perf_counter() - began,
    }
    confusions = {}
    for part, (predicted, true) in (outcome.decisions | {"test": (probabilities.argmax(1), test.labels)}).items():
        confusions[part] = confusion(predicted, true, classes)
        prefix = "" if part == "test" else f"{part}_"
        metrics |= {prefix + name: value for name, value in scores(predicted, true, classes).items()}

    losses = {name: _rounded(curve) for name, curve in outcome.curves.items() if name.endswith("_loss")}
    details: dict[str, object] = {"classes": corpus.classes, "confusion": confusions, "curves": losses}
    if task.best_features and task.setup.features:
        details["features"] = np.array(task.setup.features.names(corpus))[network.scaler.in_use()].tolist()
    files = {
        schema.DETAILS_FILE: json.dumps(details).encode(),
        schema.PREDICTIONS_FILE: _predictions(test, probabilities, corpus.labels is not None).encode(),
    }
    if task.save_model:
        files[schema.CHECKPOINT_FILE] = estimator.checkpoint(settings=task.identity.params).to_bytes()
    copies = {schema.CONFUSION: confusions["test"], schema.CURVES: losses}
    tags = {name: json.dumps(value, separators=(",", ":")) for name, value in copies.items()}
    tags = {name: text for name, text in tags.items() if len(text) <= schema.MAX_TAG_LENGTH}
    if outcome.warning:
        tags[schema.WARNING] = outcome.warning
    if pretrained is not None:
        tags[schema.PRETRAINED] = pretrained.about["key"]
    return RunResult(metrics, outcome.curves, tags, files)


def _rounded(curve: list[float]) -> list[float]:
    return [round(value, 5) for value in curve]


def _predictions(test: Examples, probabilities: np.ndarray, by_majority: bool) -> str:
    columns = {"repetition": test.repetitions, "sample": test.offsets, "true": test.labels}
    columns |= {"predicted": probabilities.argmax(1), "confidence": np.char.mod("%.4f", probabilities.max(1))}
    if by_majority:
        runners_up = np.where(test.shares < 1, test.runners_up.astype(str), "")
        columns |= {"share": np.char.mod("%.4f", test.shares), "runner_up": runners_up}
    rows = zip(*(column.astype(str).tolist() for column in columns.values()), strict=True)
    return "".join(",".join(row) + "\n" for row in [tuple(columns), *rows])

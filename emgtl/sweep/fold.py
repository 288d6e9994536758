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
from emgtl.models.checkpoint import Checkpoint
from emgtl.sweep.streaming import Tested, decode_stream, updated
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
    began, began_cpu = time.perf_counter(), time.process_time()
    decoder = updated(estimator.decoder(), task, corpus) if task.stream else None
    tested, features_cpu = (decode_stream(decoder, task, corpus), 0.0) if decoder else _test(estimator, task, corpus)
    metrics = tested.metrics | {
        schema.SECONDS_CPU: outcome.seconds_cpu + features_cpu + time.process_time() - began_cpu,
        schema.SECONDS_COMPUTING: outcome.seconds_computing + time.perf_counter() - began,
    }
    confusions, test = {}, (tested.columns["predicted"], tested.columns["true"])
    for part, (predicted, true) in (outcome.decisions | {"test": test}).items():
        confusions[part] = confusion(predicted, true, classes)
        prefix = "" if part == "test" else f"{part}_"
        metrics |= {prefix + name: value for name, value in scores(predicted, true, classes).items()}

    losses = {name: _rounded(curve) for name, curve in outcome.curves.items() if name.endswith("_loss")}
    details: dict[str, object] = {"classes": corpus.classes, "confusion": confusions, "curves": losses}
    if task.best_features and task.setup.features:
        details["features"] = np.array(task.setup.features.names(corpus))[network.scaler.in_use()].tolist()
    files = {
        schema.DETAILS_FILE: json.dumps(details).encode(),
        schema.PREDICTIONS_FILE: _csv(tested.columns).encode(),
    }
    if task.save_model:
        began = time.perf_counter()
        saved = decoder.checkpoint if decoder else estimator.checkpoint()  # this fits the model that adapting needs
        metrics[schema.SECONDS_COMPUTING] += time.perf_counter() - began
        about = {**saved.about, "settings": task.identity.params}
        files[schema.CHECKPOINT_FILE] = Checkpoint(saved.arrays, about).to_bytes()
    of_the_fit = {part: counts for part, counts in confusions.items() if part != "test"}
    copies = {schema.CONFUSION: confusions["test"], schema.FIT_CONFUSION: of_the_fit, schema.CURVES: losses}
    tags = {name: json.dumps(value, separators=(",", ":")) for name, value in copies.items()}
    tags = {name: text for name, text in (tags | tested.tags).items() if len(text) <= schema.MAX_TAG_LENGTH}
    if outcome.warning:
        tags[schema.WARNING] = outcome.warning
    if pretrained is not None:
        tags[schema.PRETRAINED] = pretrained.about["key"]
    return RunResult(metrics, outcome.curves, tags, files)


def _rounded(curve: list[float]) -> list[float]:
    return [round(value, 5) for value in curve]


def _test(estimator: TransferClassifier, task: FoldTask, corpus: Corpus) -> tuple[Tested, float]:
    """Each test window by itself. The number is the processor time of their features that the cache has saved."""
    windows, began = task.windows(corpus, task.split.test), time.process_time()
    test = estimator.examples(windows)
    saved = test.cache.seconds(test.subjects) - (time.process_time() - began) if isinstance(test, Features) else 0.0
    probabilities = estimator.predict_proba(windows)
    columns = {"repetition": test.repetitions, "sample": test.offsets, "true": test.labels}
    columns |= {"predicted": probabilities.argmax(1), "confidence": np.char.mod("%.4f", probabilities.max(1))}
    if corpus.labels is not None:
        runners_up = np.where(test.shares < 1, test.runners_up.astype(str), "")
        columns |= {"share": np.char.mod("%.4f", test.shares), "runner_up": runners_up}
    return Tested(columns, {}, {}), saved


def _csv(columns: dict[str, np.ndarray]) -> str:
    rows = zip(*(column.astype(str).tolist() for column in columns.values()), strict=True)
    return "".join(",".join(row) + "\n" for row in [tuple(columns), *rows])

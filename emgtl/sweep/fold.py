"""One fold from start to end: adapt, then test."""

import json
import time
from collections.abc import Callable

import numpy as np

from emgtl.datasets.corpus import Corpus
from emgtl.features.cache import Features
from emgtl.features.windows import Examples
from emgtl.models.checkpoint import Checkpoint
from emgtl.sweep.tasks import FoldTask
from emgtl.tracking import schema
from emgtl.tracking.identity import RunResult
from emgtl.training.calibration import Calibration
from emgtl.training.prediction import confusion, predict_proba, scores


def run_fold(
    task: FoldTask, corpus: Corpus, pretrained: Checkpoint | None, on_epoch: Callable[[int], None]
) -> RunResult:
    calibration = Calibration(task, corpus, pretrained, on_epoch)
    began = time.process_time()
    network = task.strategy.adapt(calibration)
    adapted, spent = time.perf_counter(), time.process_time() - began

    test = task.setup.cut(corpus, task.split.test)
    # Features come from a cache, so their cost is counted as it was when they were computed.
    spent += sum(part.cache.seconds(part.subjects) for part in (calibration.train, test) if isinstance(part, Features))
    classes = len(corpus.classes)
    metrics: dict[str, float] = {}
    confusions, probabilities = {}, {}
    for part, examples in {"train": calibration.train, "val": calibration.val, "test": test}.items():
        if len(examples):
            # The test is in fp32, so that the saved weights give its predictions on any machine.
            compute = calibration.compute.in_fp32() if part == "test" else calibration.compute
            began = time.process_time()
            probabilities[part] = predict_proba(network, examples, compute)
            spent += (time.process_time() - began) * (part == "test")
            predicted = probabilities[part].argmax(1)
            confusions[part] = confusion(predicted, examples.labels, classes)
            prefix = "" if part == "test" else f"{part}_"
            metrics |= {prefix + name: value for name, value in scores(predicted, examples.labels, classes).items()}

    metrics[schema.SECONDS_CPU] = spent
    metrics[schema.SECONDS_COMPUTING] = calibration.seconds_computing + time.perf_counter() - adapted

    losses = {name: _rounded(curve) for name, curve in calibration.curves.items() if name.endswith("_loss")}
    details: dict[str, object] = {"classes": corpus.classes, "confusion": confusions, "curves": losses}
    if task.best_features and task.setup.features:
        details["features"] = np.array(task.setup.features.names(corpus))[network.scaler.in_use()].tolist()
    files = {
        schema.DETAILS_FILE: json.dumps(details).encode(),
        schema.PREDICTIONS_FILE: _predictions(test, probabilities["test"], corpus.labels is not None).encode(),
    }
    if task.save_model:
        about = {"settings": task.identity.params, "recipe": task.setup.recipe(corpus).model_dump(mode="json")}
        files[schema.CHECKPOINT_FILE] = Checkpoint.of(network, about).to_bytes()
    copies = {schema.CONFUSION: confusions["test"], schema.CURVES: losses}
    tags = {name: json.dumps(value, separators=(",", ":")) for name, value in copies.items()}
    tags = {name: text for name, text in tags.items() if len(text) <= schema.MAX_TAG_LENGTH}
    if pretrained is not None:
        tags[schema.PRETRAINED] = pretrained.about["key"]
    return RunResult(metrics, calibration.curves, tags, files)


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

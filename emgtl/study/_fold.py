"""One fold from start to end: adapt, then test."""

import json
import math
import time
from collections.abc import Callable, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from emgtl.datasets.corpus import MIXED, Corpus, majority
from emgtl.decoding.decoder import Decoder
from emgtl.decoding.stream import Smoothing, StreamDecoder
from emgtl.estimator import Pretrained, TransferClassifier
from emgtl.evaluation import streams
from emgtl.evaluation.metrics import confusion, scores
from emgtl.features.cache import Features
from emgtl.models.checkpoint import Checkpoint
from emgtl.study._tasks import FoldTask, PretrainTask
from emgtl.study._tracking import schema
from emgtl.study._tracking.identity import RunResult
from emgtl.training.prediction import predict_proba
from emgtl.transfer.align import Align
from emgtl.transfer.inter_subject import InterSubject


class Tested(NamedTuple):
    """The decisions on a fold's scored windows."""

    columns: dict[str, np.ndarray]  # of predictions.csv
    metrics: dict[str, float]
    tags: dict[str, str]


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


def updated(decoder: Decoder, task: FoldTask, corpus: Corpus) -> Decoder:
    """The decoder after the repetitions that the protocol gives it of the later session, if it gives any."""
    split, window = task.split, task.setup.window
    given = split.labelled or (() if task.strategy.uses_unlabelled else split.unlabelled)
    if not given:
        return decoder
    signals, labels = [], []
    for piece in streams.pieces(corpus, given, whole_files=True):
        classes, settled = streams.sample_labels(corpus, piece)
        if starts := window.count(len(classes)):
            signals.append(corpus.signal[piece[0].start : piece[0].start + len(classes)])
            first = window.step * np.arange(starts)
            most, share, _ = majority(classes, first, window.size)
            labels.append(np.where(settled[first] & (share == 1), most, MIXED))
    return decoder.updated(signals, labels if split.labelled else None)


def decode_stream(decoder: Decoder, task: FoldTask, corpus: Corpus) -> Tested:
    """Each window is decided before anything is learnt from it."""
    options, window = task.stream, task.setup.window
    assert options is not None
    stream = streams.join(corpus, streams.pieces(corpus, task.split.test, options.whole_files), window, task.seed)
    live = StreamDecoder(decoder, Smoothing(smooth=options.smooth), adapt=options.adapt)
    decisions = live.push(np.roll(stream.signal, options.rotation, axis=1))
    places = {name: place for place, name in enumerate(corpus.classes)}
    predicted = np.array([places[decision.label] for decision in decisions])
    columns = {
        "repetition": stream.repetitions,
        "sample": stream.offsets,
        "true": stream.labels,
        "predicted": predicted,
        "confidence": np.char.mod("%.4f", [decision.confidence for decision in decisions]),
        "time": np.char.mod("%.3f", [decision.time for decision in decisions]),
    }
    step, rest, metrics = window.step / corpus.rate, streams.rest_class(corpus.classes), {}
    if corpus.continuous and options.whole_files:
        metrics[schema.DELAY] = streams.delay(predicted, stream.labels, rest, step)
        if rest is not None:
            rate = streams.false_activations(predicted, stream.labels, stream.scored, rest, step)
            metrics[schema.FALSE_ACTIVATIONS] = rate
    timeline = streams.timeline(predicted == stream.labels, stream.scored, step)
    return Tested(
        {name: column[stream.scored] for name, column in columns.items()},
        {name: value for name, value in metrics.items() if math.isfinite(value)},
        {schema.TIMELINE: json.dumps(timeline, separators=(",", ":"))},
    )


def pretrain(task: PretrainTask, corpus: Corpus, on_epoch: Callable[[int], None]) -> Checkpoint:
    """The pre-trained network, with the key and the settings of its run."""
    # Only the alignment matters here, so every strategy with the same one shares the result.
    strategy = Align(name="align", **dict(task.alignment)) if task.alignment else InterSubject(name="inter_subject")
    estimator = TransferClassifier.from_settings(task.settings, strategy, cache_dir=task.setup.folders.cache_dir)
    train, val = task.windows(corpus, task.split.train), task.windows(corpus, task.split.val)
    pretrained = estimator.pretrain(train, validation=val, on_epoch=on_epoch).pretrained
    assert isinstance(pretrained, Pretrained)
    about = {**pretrained.checkpoint.about, "key": task.key, "settings": task.identity.params}
    return Checkpoint(pretrained.checkpoint.arrays, about)


def select(task: FoldTask, corpus: Corpus, candidates: Sequence[Checkpoint]) -> Checkpoint:
    if len(candidates) == 1:
        return candidates[0]
    if not task.select_on_target:
        return min(candidates, key=lambda candidate: min(candidate.about["curves"]["val_loss"]))
    # The paper's choice. It looks at all of the target's recordings, so the run is marked as leaking.
    target = task.setup.cut(corpus, corpus.by_subject[task.split.test[0].subject])
    compute = task.setup.choose_compute(corpus)

    def f1_on_target(candidate: Checkpoint) -> float:
        predicted = predict_proba(task.setup.build_network(corpus, candidate), target, compute).argmax(1)
        return scores(predicted, target.labels, len(corpus.classes))["f1"]

    return max(candidates, key=f1_on_target)

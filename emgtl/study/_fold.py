"""The work of a study's tasks: a pre-training, and a fold from its fit to its scores."""

import json
import time
from collections.abc import Callable, Sequence
from functools import lru_cache
from pkgutil import resolve_name
from typing import NamedTuple

import numpy as np

from emgtl.datasets._annotations import REJECTED, Annotations
from emgtl.datasets.corpus import Corpus
from emgtl.datasets.loading import load_corpus
from emgtl.decoding._update import NewSession
from emgtl.decoding.decoder import Decoder
from emgtl.decoding.stream import Smoothing, StreamDecoder
from emgtl.dsp.discriminant import softmax
from emgtl.evaluation import streams
from emgtl.evaluation._interrupted import interrupt
from emgtl.evaluation._task import CLASSIFICATION
from emgtl.evaluation.metrics import confusion
from emgtl.evaluation.protocols import Split
from emgtl.features.cache import Features
from emgtl.models.checkpoint import Checkpoint
from emgtl.study._tasks import FoldTask, PretrainTask
from emgtl.study._tracking import schema
from emgtl.study._tracking.schema import RunResult
from emgtl.training.prediction import predict_proba
from emgtl.transfer._fitting import Fitted

_activity = lru_cache(maxsize=1)(load_corpus)  # every fold of a sweep has the same
_TESTS_OF_OTHER_TASKS = {
    "events": "emgtl.study._event_fold.test_fold",
    "regression": "emgtl.study._regression_fold.test_fold",
}


class Tested(NamedTuple):
    """The decisions on a fold's scored windows."""

    columns: dict[str, np.ndarray]  # of predictions.csv
    metrics: dict[str, float]
    tags: dict[str, str]


def run_fold(
    task: FoldTask, corpus: Corpus, pretrained: Checkpoint | None, on_epoch: Callable[[int], None]
) -> RunResult:
    """Fit and test one fold, and gather what its run records."""
    unlabelled = task.split.unlabelled if task.strategy.uses_unlabelled else ()
    given = Split(task.split.train, task.split.val, (), unlabelled)  # without the test part
    fitted = task.fitting(corpus, task.start(corpus, pretrained)).fit(given, on_epoch)
    outcome, began, began_cpu = fitted.outcome, time.perf_counter(), time.process_time()
    classifies = task.settings.task == "classification"
    decoder = updated(Decoder(fitted.checkpoint()), task, corpus) if task.stream and classifies else None
    if classifies:
        tested, features_cpu = (decode_stream(decoder, task, corpus), 0.0) if decoder else _test(fitted, task, corpus)
    else:
        tested, features_cpu = resolve_name(_TESTS_OF_OTHER_TASKS[task.settings.task])(fitted, task, corpus), 0.0
    metrics = tested.metrics | {
        schema.SECONDS_CPU: outcome.seconds_cpu + features_cpu + time.process_time() - began_cpu,
        schema.SECONDS_COMPUTING: outcome.seconds_computing + time.perf_counter() - began,
    }
    confusions = {}
    decisions = (
        outcome.decisions | {"test": (tested.columns["predicted"], tested.columns["true"])} if classifies else {}
    )
    for part, (predicted, true) in decisions.items():
        confusions[part] = confusion(predicted, true, len(corpus.classes))
        prefix = "" if part == "test" else f"{part}_"
        metrics |= {prefix + name: value for name, value in CLASSIFICATION.scores(predicted, true).items()}

    losses = {name: _rounded(curve) for name, curve in outcome.curves.items() if name.endswith("_loss")}
    details: dict[str, object] = {"classes": corpus.classes, "confusion": confusions, "curves": losses}
    if task.best_features and task.setup.features:
        details["features"] = np.array(task.setup.features.names(corpus))[fitted.model.scaler.in_use()].tolist()
    files = {
        schema.DETAILS_FILE: json.dumps(details).encode(),
        schema.PREDICTIONS_FILE: _csv(tested.columns).encode(),
    }
    if task.save_model:
        began = time.perf_counter()
        saved = decoder.checkpoint if decoder else fitted.checkpoint()  # this fits the model that adapting needs
        metrics[schema.SECONDS_COMPUTING] += time.perf_counter() - began
        about = {**saved.about, "settings": task.identity.params}
        files[schema.CHECKPOINT_FILE] = Checkpoint(saved.arrays, about).to_bytes()
    of_the_fit = {part: counts for part, counts in confusions.items() if part != "test"}
    copies: dict[str, object] = {schema.CURVES: losses}
    if classifies:
        copies |= {schema.CONFUSION: confusions["test"], schema.FIT_CONFUSION: of_the_fit}
    tags = {name: json.dumps(value, separators=(",", ":")) for name, value in copies.items()}
    tags = {name: text for name, text in (tags | tested.tags).items() if len(text) <= schema.MAX_TAG_LENGTH}
    if outcome.warning:
        tags[schema.WARNING] = outcome.warning
    if pretrained is not None:
        tags[schema.PRETRAINED] = pretrained.about["key"]
    return RunResult(metrics, outcome.curves, tags, files)


def _rounded(curve: list[float]) -> list[float]:
    return [round(value, 5) for value in curve]


def _test(fitted: Fitted, task: FoldTask, corpus: Corpus) -> tuple[Tested, float]:
    """Each test window by itself. The number is the processor time of their features that the cache has saved."""
    began = time.process_time()
    test = fitted.fitting.inputs.cut(task.split.test)
    saved = test.cache.seconds(test.subjects) - (time.process_time() - began) if isinstance(test, Features) else 0.0
    probabilities = softmax(fitted.logits(test))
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
        if window.count(len(classes)):
            signals.append(corpus.signal[piece[0].start : piece[0].start + len(classes)])
            annotations = Annotations.of_classes(classes, settled, corpus.classes, decoder.rest)
            labels.append(CLASSIFICATION.targets(annotations, window))
    # A fold's confidences are not softened, with an update or without.
    return NewSession(decoder, signals, labels if split.labelled else None).decoder(held_out=False)


def decode_stream(decoder: Decoder, task: FoldTask, corpus: Corpus) -> Tested:
    """Each window is decided before anything is learnt from it."""
    options, window = task.stream, task.setup.window
    assert options is not None
    interruption = None
    if protocol := options.interrupted:
        activity = _activity(protocol.activity, task.setup.folders)
        interruption = interrupt(corpus, task.split.test, protocol.before, activity, window, task.seed)
        stream = interruption.stream
    else:
        stream = streams.join(corpus, streams.pieces(corpus, task.split.test, options.whole_files), window, task.seed)
    opened = Decoder(decoder.checkpoint, adapt=options.adapt, gate=options.gate)
    live = StreamDecoder(opened, Smoothing(smooth=options.smooth), on_fault=lambda text: None)
    decisions = live.push(np.roll(stream.signal, options.rotation, axis=1))
    # Without a class of rest there is no gate, and the few windows of a bad signal count as the first gesture.
    places = {REJECTED: decoder.rest or 0} | {name: place for place, name in enumerate(corpus.classes)}
    predicted = np.array([places[decision.label] for decision in decisions])
    columns = {
        "repetition": stream.repetitions,
        "sample": stream.offsets,
        "true": stream.labels,
        "predicted": predicted,
        "confidence": np.char.mod("%.4f", [decision.confidence for decision in decisions]),
        "time": np.char.mod("%.3f", [decision.time for decision in decisions]),
    }
    if options.gate:
        columns["rejected"] = np.array([decision.label == REJECTED for decision in decisions], dtype=int)
    step, rest = decoder.step_seconds, decoder.rest
    metrics = streams.recalls(predicted[stream.scored], stream.labels[stream.scored], rest)
    if interruption and rest is not None:
        metrics |= interruption.scores(predicted, rest, step)
    elif corpus.continuous and options.whole_files:
        metrics |= CLASSIFICATION.stream_scores(predicted, stream.labels, stream.scored, rest, step)
    timeline = streams.timeline(predicted == stream.labels, stream.scored, step)
    return Tested(
        {name: column[stream.scored] for name, column in columns.items()},
        metrics,
        {schema.TIMELINE: json.dumps(timeline, separators=(",", ":"))},
    )


def pretrain(task: PretrainTask, corpus: Corpus, on_epoch: Callable[[int], None]) -> Checkpoint:
    """The pre-trained network, with the key and the settings of its run."""
    checkpoint = task.fitting(corpus).pretrain(task.split, on_epoch).checkpoint
    return Checkpoint(checkpoint.arrays, {**checkpoint.about, "key": task.key, "settings": task.identity.params})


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
        return CLASSIFICATION.scores(predicted, target.labels)["f1"]

    return max(candidates, key=f1_on_target)

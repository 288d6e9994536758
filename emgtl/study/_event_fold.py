"""Testing a fold of brief gestures: its test takes as one stream, and daily activity if the protocol has any."""

import json
import re
from collections import Counter
from collections.abc import Sequence
from typing import cast

import numpy as np

from emgtl.datasets.corpus import Corpus
from emgtl.decoding._events import as_events
from emgtl.decoding._wake import TWICE_WITHIN_S
from emgtl.decoding.decoder import Decoder
from emgtl.decoding.stream import StreamDecoder
from emgtl.evaluation._events import Event, EventStream, Tally, by_cue, outcome, takes
from emgtl.evaluation._interrupted import AN_HOUR
from emgtl.evaluation.protocols import repetitions_of
from emgtl.study._fold import Tested, _activity
from emgtl.study._tasks import FoldTask, StreamOptions
from emgtl.study._tracking import schema
from emgtl.transfer._events import EventFitting
from emgtl.transfer._fitting import Fitted


def test_fold(fitted: Fitted, task: FoldTask, corpus: Corpus) -> Tested:
    """Each burst is decided before anything is learnt from it."""
    fitting, options = cast("EventFitting", fitted.fitting), task.stream or StreamOptions(False, False, True, 0)
    live = StreamDecoder(
        Decoder(fitted.checkpoint(), adapt=options.adapt, gate=options.gate), on_fault=lambda text: None
    )
    tested, protocol = takes(corpus, task.split.test, fitting.idle), options.interrupted
    early = repetitions_of(tested)[: protocol.before] if protocol else []
    gestures = [name for name in corpus.classes if name not in fitting.idle]
    tally, rows, metrics = Tally(), [], dict[str, float]()
    for is_early in (True, False):
        if protocol and not is_early:
            activity = _activity(protocol.activity, task.setup.folders)
            metrics |= _false_events(live, activity, tested[0].subject, gestures)
        if part := [take for take in tested if (take.repetition in early) == is_early]:
            stream = EventStream.of(corpus, part, task.seed, fitting.envelope)
            events = _decode(live, np.roll(stream.signal, options.rotation, axis=1))
            tally.add(events, stream.cues, fitting.idle, stream.peaks)
            rows += _rows(stream, events, corpus.classes, fitting.idle)
    for name in gestures:
        if made := sum((counts := tally.outcomes(name)).values()):
            metrics[f"right.{_key(name)}"] = counts["right"] / made
    names = ("repetition", "true", "predicted", "events", "outcome", "confidence", "peak_delay")
    columns = {name: np.array(column) for name, column in zip(names, zip(*rows, strict=True), strict=True)}
    confusion = json.dumps({"gestures": gestures, "counts": tally.confusion(gestures)}, separators=(",", ":"))
    return Tested(columns, tally.metrics() | metrics, {schema.EVENT_CONFUSION: confusion})


def _decode(live: StreamDecoder, signal: np.ndarray) -> list[Event]:
    live.restart()
    return as_events(live.push(signal) + live.finish())


def _rows(
    stream: EventStream, events: Sequence[Event], classes: Sequence[str], idle: Sequence[str]
) -> list[tuple[object, ...]]:
    """One for each take, with its first event. A take without any has predicted -1."""
    rows: list[tuple[object, ...]] = []
    for take, cue, peak, own in zip(stream.takes, stream.cues, stream.peaks, by_cue(events, stream.cues), strict=True):
        result = "rest" if cue.label in idle else outcome(cue.label, [event.label for event in own])
        first = (f"{own[0].confidence:.4f}", f"{own[0].time - peak:.3f}") if own else ("", "")
        rows.append(
            (take.repetition, take.gesture, classes.index(own[0].label) if own else -1, len(own), result, *first)
        )
    return rows


def _false_events(live: StreamDecoder, activity: Corpus, wearer: int, gestures: Sequence[str]) -> dict[str, float]:
    """False events are rare, so they are counted on every person whose number is even if the wearer's is, or odd."""
    recordings = [r for r in activity.recordings if r.subject % 2 == wearer % 2] or activity.recordings
    hours, counts = Counter[str](), Counter[str]()
    for recording in recordings:
        events, kind = _decode(live, activity.samples(recording)), _key(activity.classes[recording.gesture])
        hours[kind] += recording.length / activity.rate / 3600  # type: ignore[assignment]
        counts[kind] += len(events)
        for name in gestures:
            times = [event.time for event in events if event.label == name]
            counts[f"false_events.{_key(name)}"] += len(times)
            counts[f"false_twice.{_key(name)}"] += int((np.diff(times) <= TWICE_WITHIN_S).sum())
    total = sum(counts[kind] for kind in hours)
    metrics = {AN_HOUR: total / hours.total(), "false_events": total, "activity_hours": hours.total()}
    metrics |= {f"{AN_HOUR}.{kind}": counts[kind] / own for kind, own in hours.items()}
    return metrics | {name: count for name, count in counts.items() if "." in name}


def _key(name: str) -> str:
    """As MLflow allows it."""
    return re.sub(r"\W+", "_", name)

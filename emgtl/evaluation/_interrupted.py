"""The protocol for an armband that stays on: gestures, then daily activity, then gestures again."""

import re
from collections.abc import Mapping, Sequence
from typing import Annotated, Any, NamedTuple

import numpy as np
from pydantic import BeforeValidator, NonNegativeInt, field_serializer

from emgtl._utils.settings import parse_component
from emgtl.datasets.base import DatasetSource, Window
from emgtl.datasets.corpus import Corpus, Recording
from emgtl.errors import EmgtlError
from emgtl.evaluation import metrics, streams
from emgtl.evaluation.protocols import Fold, Split, TooFewRepetitionsError, ValidatesAtTheEnd, repetitions_of

SCORED_FROM_S = 0.7  # into each recording, since a gate and a filter take that long to be sure
BEFORE, ACTIVITY, AFTER = range(3)  # the parts of the stream
AN_HOUR = "false_an_hour"  # with a dot and a name, that of one activity


def _source(values: Any) -> Any:
    return parse_component(DatasetSource, values, "protocol.activity") if isinstance(values, Mapping) else values


class Interrupted(ValidatesAtTheEnd):
    """The first `calibration` repetitions train. `before` more are decoded, then the `activity`, and then the rest.

    The classes of that data set are kinds of activity. With `later`, the decoded repetitions are the second session's.
    """

    streams = True

    name: str = "interrupted"
    calibration: NonNegativeInt = 3
    before: NonNegativeInt = 1
    later: bool | None = None
    activity: Annotated[DatasetSource, BeforeValidator(_source)]

    @field_serializer("activity")
    def _name_alone(self, activity: DatasetSource) -> str:
        """Its samples join a run's key."""
        return activity.name

    @property
    def calibrates(self) -> bool:  # type: ignore[override]
        return self.calibration > 0

    def all_folds(self, corpus: Corpus, subject: int, repetitions: int | None) -> list[Fold]:
        if repetitions is not None:
            raise EmgtlError(f"protocol={self.name} counts them in protocol.calibration. Leave out repetitions=.")
        first, *others = corpus.sessions(subject).values()
        if self.later and not others:
            raise TooFewRepetitionsError(f"Subject {subject} has only one session. Leave out protocol.later.")
        trained = repetitions_of(first)[: self.calibration]
        train, rest = (tuple(r for r in first if (r.repetition in trained) == side) for side in (True, False))
        test = others[0] if self.later else rest
        if len(trained) < self.calibration or len(repetitions_of(test)) <= self.before:
            raise TooFewRepetitionsError(
                f"Subject {subject} has too few repetitions for {self.calibration} to calibrate, {self.before} before "
                "the activity and one after it. Lower protocol.calibration or protocol.before."
            )
        return [Fold(0, self.calibration, Split(train, (), test))]


class Interruption(NamedTuple):
    """A stream, and which part each of its windows is in. In the activity, its labels are places among `kinds`."""

    stream: streams.Stream
    parts: np.ndarray
    kinds: Sequence[str]

    def scores(self, predicted: np.ndarray, rest: int, step: float) -> dict[str, float]:
        """`predicted` has rest for a rejected window."""
        found, stream, active = {}, self.stream, self.parts == ACTIVITY
        for name, part in (("accuracy_before", BEFORE), ("accuracy_after", AFTER)):
            if (own := stream.scored & (self.parts == part)).any():
                classes = 1 + int(max(predicted.max(), stream.labels[own].max()))
                found[name] = metrics.scores(predicted[own], stream.labels[own], classes)["balanced_accuracy"]
        began = streams.activations(predicted, rest)
        names = (re.sub(r"\W+", "_", kind) for kind in self.kinds)  # as MLflow allows them
        rows = {f"{AN_HOUR}.{kind}": active & (stream.labels == at) for at, kind in enumerate(names)}
        for name, own in {AN_HOUR: active, **rows}.items():
            if own.any():
                found[name] = float(began[own].mean() * 3600 / step)
        return found | {"time_in_gesture": float(np.mean(predicted[active] != rest))}


def interrupt(
    corpus: Corpus, test: Sequence[Recording], before: int, activity: Corpus, window: Window, seed: int
) -> Interruption:
    """The activity is that of a person whose number is even if the wearer's is, so that tuning keeps to its half."""
    wearer, early = test[0].subject, repetitions_of(test)[:before]
    people = [subject for subject in activity.subjects if subject % 2 == wearer % 2] or activity.subjects
    parts = {
        BEFORE: (corpus, [r for r in test if r.repetition in early]),
        ACTIVITY: (activity, list(activity.by_subject[people[wearer // 2 % len(people)]])),
        AFTER: (corpus, [r for r in test if r.repetition not in early]),
    }
    joined = {
        part: streams.join(own, streams.pieces(own, recordings, whole_files=True), window, seed + part)
        for part, (own, recordings) in parts.items()
        if recordings
    }
    signal = np.concatenate([stream.signal for stream in joined.values()])
    # A part is a whole number of steps long. The windows that reach into the next one are not scored.
    columns: list[list[np.ndarray]] = []
    for part, stream in joined.items():
        settled = (stream.offsets + window.size >= SCORED_FROM_S * corpus.rate) & (part != ACTIVITY)
        own = [stream.labels, stream.scored & settled, stream.repetitions, stream.offsets, np.full(len(settled), part)]
        spanning = len(stream.signal) // window.step - len(settled)
        columns.append([np.pad(one, (0, spanning), "constant" if one.dtype == bool else "edge") for one in own])
    *kept, where = (np.concatenate(column)[: window.count(len(signal))] for column in zip(*columns, strict=True))
    return Interruption(streams.Stream(signal, *kept), where, activity.classes)

"""A regression's targets in a corpus: cued gestures as points on axes, and measured ones split in time."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import replace
from itertools import pairwise
from typing import Any, TypeVar

import numpy as np

from emgtl._utils.settings import parse
from emgtl.datasets._annotations import plain_name, rest_class
from emgtl.datasets.base import Cues, DatasetSource
from emgtl.datasets.corpus import Corpus, Recording, Targets, digest_samples
from emgtl.datasets.runs import Run, file_of
from emgtl.errors import EmgtlError

Source = TypeVar("Source", bound=DatasetSource)

STRETCHES, TESTED_STRETCHES = 5, (3, 4)  # so that protocol=holdout trains on the first 60%
_JOINT = re.compile(r"\s*(\+|&|-|\band\b|\bwith\b|\s)\s*")


def find_gesture(names: Sequence[str], wanted: int | str, key: str) -> int:
    """By its name, or by its place from 0. Where the names are numbers, a number is a name."""
    if plain_name(wanted) in map(plain_name, names):
        return [plain_name(name) for name in names].index(plain_name(wanted))
    if isinstance(wanted, int) and 0 <= wanted < len(names) and not any(name.isdigit() for name in names):
        return wanted
    choices = ", ".join(name if name.isdigit() else f"{name} ({place})" for place, name in enumerate(names))
    raise EmgtlError(f"{key} names {wanted}, which is no gesture here. Choose among: {choices}.")


def with_cues(corpus: Corpus, cues: Cues) -> Corpus:
    """Each gesture as +1, −1 or 0 on each axis. Those that the axes do not describe are left out."""
    names = corpus.classes
    if not names:
        raise EmgtlError("axes= places gestures, and the recordings have no labels. Name their label_column=.")
    if (rest := rest_class(names, cues.rest)) is None:
        raise EmgtlError(
            f"axes= needs recordings of rest, which is 0 on each. Record some, or say with rest= which of these it is: "
            f"{', '.join(names)}."
        )
    points = {rest: np.zeros(len(cues.axes))}
    for axis, (_, gestures) in enumerate(cues.axes):
        for sign, wanted in zip((1, -1), gestures, strict=False):
            if (gesture := find_gesture(names, wanted, "axes=")) in points:
                raise EmgtlError(f"axes= names {names[gesture]}, which is rest or is on an axis already. Name it once.")
            points[gesture] = sign * np.eye(len(cues.axes))[axis]
    singles = {plain_name(names[gesture]): gesture for gesture in points if gesture != rest}
    combined = {at: parts for at, name in enumerate(names) if at not in points and (parts := _parts(name, singles))}
    for wanted, own in cues.combined or ():
        gesture, parts = find_gesture(names, wanted, "combined="), [find_gesture(names, p, "combined=") for p in own]
        if gesture in points or not set(parts) <= set(singles.values()):
            raise EmgtlError(f"In combined=, {wanted} must be on no axis, and its parts must be gestures of axes=.")
        combined[gesture] = parts
    for gesture, parts in combined.items():
        points[gesture] = np.sum([points[part] for part in parts], axis=0)
        if np.count_nonzero(points[gesture]) < len(parts):
            raise EmgtlError(f"{names[gesture]} combines two gestures of one axis. Rename it, or leave it out.")
    return _only(corpus, points, tuple(name for name, _ in cues.axes), len(combined))


def _parts(name: str, singles: Mapping[str, int]) -> list[int]:
    """The gestures whose names make up this one, as in pronation_flexion or fist+flexion. Empty if none do."""
    if (name := plain_name(name)) in singles:
        return [singles[name]]
    for joint in _JOINT.finditer(name):
        if name[: joint.start()] in singles and (others := _parts(name[joint.end() :], singles)):
            return [singles[name[: joint.start()]], *others]
    return []


def cue_of(label: str, cues: Mapping[str, Sequence[float]]) -> np.ndarray | None:
    """The point of one of these gestures, or of a combination of them. None for any other label."""
    points = np.array(list(cues.values()))
    parts = _parts(label, {plain_name(name): place for place, name in enumerate(cues)})
    return points[parts].sum(0) if parts else None


def _only(corpus: Corpus, points: Mapping[int, np.ndarray], axes: tuple[str, ...], combined: int) -> Corpus:
    kept, notes = sorted(points), []
    if left := [name for at, name in enumerate(corpus.classes) if at not in points]:
        notes.append(f"Left out, being on no axis: {', '.join(left)}. A combination is declared with combined=.")
    if combined:
        notes.append(f"Combinations: {', '.join(corpus.classes[g] for g in kept if np.count_nonzero(points[g]) > 1)}.")
    return replace(
        corpus,
        classes=tuple(corpus.classes[gesture] for gesture in kept),
        recordings=tuple(r._replace(gesture=kept.index(r.gesture)) for r in corpus.recordings if r.gesture in points),
        problems=tuple(problem for problem in corpus.problems if problem.gesture in points),
        targets=Targets(axes, cues=np.array([points[gesture] for gesture in kept], dtype=np.float32)),
        notes=(*corpus.notes, *notes),
    )


def with_columns(corpus: Corpus, names: Sequence[str], asked: Sequence[int | str] = ()) -> Corpus:
    """For a corpus whose signal ends in a column for each of these targets. `asked` is what `targets=` said."""
    signal, values = np.split(corpus.signal, [corpus.channels - len(names)], axis=1)
    return replace(corpus, signal=signal, targets=Targets(tuple(names), values, columns=tuple(asked)), continuous=True)


def in_stretches(corpus: Corpus) -> Corpus:
    """A subject with one repetition gets five, which are its recordings' consecutive stretches of time."""
    if not (single := {s for s, own in corpus.by_subject.items() if len({r.repetition for r in own}) == 1}):
        return corpus
    recordings = [part for r in corpus.recordings for part in (_stretches(corpus, r) if r.subject in single else [r])]
    note = f"A lone recording is cut into {STRETCHES} stretches of time, which count as its repetitions."
    tested = TESTED_STRETCHES if len(single) == len(corpus.subjects) else corpus.test_repetitions
    return replace(corpus, recordings=tuple(sorted(recordings)), test_repetitions=tested, notes=(*corpus.notes, note))


def _stretches(corpus: Corpus, whole: Recording) -> list[Recording]:
    assert corpus.targets is not None
    assert corpus.targets.values is not None
    edges, parts = [whole.length * at // STRETCHES for at in range(STRETCHES + 1)], []
    for number, (first, last) in enumerate(pairwise(edges)):
        rows = slice(whole.start + first, whole.start + last)
        digest = digest_samples(np.hstack([corpus.signal[rows], corpus.targets.values[rows]]))
        name = Run(None, first, last).name(file_of(whole))
        parts.append(whole._replace(repetition=number, start=rows.start, length=last - first, digest=digest, name=name))
    return parts


def cues_of(values: Mapping[str, Any], usual: object = None) -> Cues | None:
    """From a command's keys. The `usual` axes stand in if it names none."""
    if (axes := usual if values.get("axes") is None else values["axes"]) is None:
        if values.get("combined") is not None:
            raise EmgtlError("combined= names gestures that move several axes. Give those axes= too.")
        return None
    return parse(Cues, {"axes": axes, "combined": values.get("combined"), "rest": values.get("rest")})


def for_task(source: Source, values: Mapping[str, Any]) -> Source:
    """The data set with the targets that a command's keys give it. It refuses those that do not suit the task."""
    targets = source.targets if values.get("targets") is None else values["targets"]
    if "task" not in values:  # the command only looks at the recordings
        return source
    if values["task"] != "regression":
        given = {"targets": targets, "axes": values.get("axes"), "combined": values.get("combined")}
        if keys := [key for key, value in given.items() if value is not None]:
            raise EmgtlError(f"{keys[0]}= is for a regression. Set task=regression, or leave it out.")
        if not source._has_gestures:
            raise EmgtlError(f"{source.name} has no gestures, but a measured target. Set task=regression.")
        return source
    usual = source._usual_targets() if targets is None and values.get("axes") is None else {}
    targets, cues = usual.get("targets", targets), cues_of(values, usual.get("axes"))
    if (targets is None) == (cues is None):
        raise EmgtlError(
            "task=regression needs either the columns that hold its targets, as in targets=force, or its gestures, "
            "as in 'axes={bend:[flexion,extension]}'. Give one of the two."
        )
    if source.against_rest is not None or source.labels:
        raise EmgtlError("dataset.against_rest and dataset.labels are for classes. Leave them out of a regression.")
    source = parse(type(source), dict(source) | {"targets": targets, "cues": cues})
    if source.targets and (known := source._measured) is not None:
        asked = [str(name).lower() for name in source.targets]
        if not set(asked) <= set(known) or len(set(asked)) < len(asked):
            fix = f"Choose among: {', '.join(known)}." if known else "Place its gestures with axes=."
            raise EmgtlError(f"targets={', '.join(asked)} is not what {source.name} has measured. {fix}")
    return source

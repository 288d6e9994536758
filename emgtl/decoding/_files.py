"""Decoding recordings, and scoring them against their labels."""

import re
from collections import Counter
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from emgtl.datasets._annotations import REJECTED, Role, WindowLabels
from emgtl.datasets.corpus import MIXED
from emgtl.decoding.decoder import Decoder
from emgtl.decoding.inputs import annotations
from emgtl.decoding.stream import Decision, StreamDecoder
from emgtl.evaluation._scoring import score_lines, stream_lines
from emgtl.evaluation.streams import activations
from emgtl.readers.file_index import natural
from emgtl.readers.recording import SignalFile

REACTION_S = 1.0  # after a change of label, during which the muscles may lag the cue
_MOST_NAMES = 10
_SEEN = "Warning: the decoder was made from these very recordings, so expect less of a new wearer."
_PLAIN = re.compile(r"\w+([ -]\w+)*", re.ASCII)  # a name that needs no quotes in a command


class Decoded(NamedTuple):
    """One file's decisions, with each window's most frequent label and its share, if the file has labels."""

    path: Path
    decisions: list[Decision]
    true: list[str] | None
    shares: np.ndarray | None
    labels: WindowLabels | None = None
    seen: bool = False  # the decoder was made from this person's recordings, among others
    truth: Any = None  # in place of labels, what a decoder of events or a regression is scored against


def decode_file(session: StreamDecoder, file: SignalFile) -> Decoded:
    session.restart()
    decoder, decisions = session.decoder, session.push(file.signal)
    if decoder.task != "classification":
        seen = decoder.checkpoint.has_seen([file.signal])
        return Decoded(file.path, decisions + session.finish(), None, None, None, seen, decoder._truth(file))
    if file.labels is None:
        return Decoded(file.path, decisions, None, None)
    labels = annotations(decoder, file.labels, REACTION_S).windows(decoder.window)
    seen = decoder.checkpoint.has_seen([file.signal])
    return Decoded(file.path, decisions, labels.name.tolist(), labels.share, labels, seen)


def _joined(files: Sequence[Decoded], decoder: Decoder) -> tuple[WindowLabels, np.ndarray]:
    """Behind a gate or a wake gesture, a rejected window counts as rest."""
    decided = np.array([decision.label for one in files for decision in one.decisions], dtype=object)
    sleeps = any(one.decisions[0].awake is not None for one in files if one.decisions)
    if (decoder.gate or sleeps) and decoder.rest is not None:
        decided[decided == REJECTED] = decoder.recipe.classes[decoder.rest]
    return WindowLabels.joined([one.labels for one in files if one.labels]), decided


def naming_key(labels: Sequence[str], classes: Sequence[str]) -> tuple[str, bool]:
    """A `gestures=` for these labels, and whether it takes them for places among the decoder's gestures."""
    places = {str(place): name for place, name in enumerate(classes) if _PLAIN.fullmatch(name)}
    if by_place := set(labels) <= places.keys():
        pairs = [f"{label}:{places[label]}" for label in labels]
    else:
        pairs = [f"{label}:NAME" for label in labels[:_MOST_NAMES] if label.isascii() and label.isalnum()]
    return f"'gestures={{{','.join(pairs) or 'LABEL:NAME'}}}'", by_place


def score_files(decoded: Sequence[Decoded], decoder: Decoder) -> list[str]:
    """The scores in words. Windows of a gesture that the decoder does not decide are left out."""
    if decoder.task != "classification":
        return decoder._score_lines(decoded) + [_SEEN] * any(one.seen and one.truth is not None for one in decoded)
    if not (labelled := [one for one in decoded if one.labels]):
        return []
    (labels, decided), lines = _joined(labelled, decoder), []
    known = np.isin(labels.gesture, np.flatnonzero(decoder.allowed))
    if known.any():
        first, *table = score_lines(labels.name[known].tolist(), decided[known].tolist(), decoder.gestures)
        lines = [f"Against the labels: {first}", *table]
        if 0 < (whole := known & (labels.share == 1)).sum() < known.sum():
            lines.append(
                f"Without the {known.sum() - whole.sum():,} windows in which the label changes, "
                f"accuracy is {np.mean((labels.name == decided)[whole]):.3f}."
            )
        if continuous := [one for one in labelled if len(set(one.true or ())) > 1]:
            lines += _stream_scores(continuous, decoder)
        if any(one.seen for one in labelled):
            lines.append(_SEEN)
    if unknown := Counter(labels.name[~known & (labels.role != Role.UNLABELLED)]):
        strange = sorted(set(labels.name[labels.role == Role.UNKNOWN]), key=natural)
        key = naming_key(strange, decoder.recipe.classes)[0]
        advice = f" If they are its gestures under other names, say so, as in {key}." * bool(strange)
        lines.append(
            f"Not scored, as the decoder has no such gesture: {unknown.total():,} windows "
            f"of {', '.join(list(unknown)[:_MOST_NAMES])}.{advice}"
        )
    return lines


def _stream_scores(files: Sequence[Decoded], decoder: Decoder) -> list[str]:
    (labels, decided), allowed = _joined(files, decoder), np.flatnonzero(decoder.allowed)
    places = {name: place for place, name in enumerate(decoder.recipe.classes)}
    labels = labels._replace(latest=np.where(np.isin(labels.latest, allowed), labels.latest, MIXED))
    rest = decoder.rest if decoder.rest in allowed.tolist() else None
    return stream_lines(np.array([places.get(name, MIXED) for name in decided]), labels, rest, decoder.step_seconds)


def rejections(decoded: Sequence[Decoded], session: StreamDecoder) -> list[str]:
    """What a gate has let through, in words."""
    if not (decoder := session.decoder).gate:
        return []
    if decoder.task == "events":
        return [f"The gate rejected {session.ignored:,} burst{'s' * (session.ignored != 1)}."]
    awake = [decision for one in decoded for decision in one.decisions if decision.awake is not False]
    if not awake:
        return []
    share = f"The gate rejected {np.mean([decision.label == REJECTED for decision in awake]):.1%} of the windows"
    if decoder.task == "regression":
        return [f"{share}, whose values are 0."]
    places = {name: place for place, name in enumerate(decoder.recipe.classes)}
    streams = [np.array([places.get(decision.label, MIXED) for decision in one.decisions]) for one in decoded]
    count = sum(int(activations(own, MIXED if decoder.rest is None else decoder.rest).sum()) for own in streams)
    as_rest = ", which count as rest" * (decoder.rest is not None and any(one.labels for one in decoded))
    seconds = sum(map(len, streams)) * decoder.step_seconds
    return [f"{share}{as_rest}. A gesture began {count:,} time{'s' * (count != 1)} in {seconds:,.0f} s."]

"""From events, annotations and markers to a label for each sample."""

import re
from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from emgtl.errors import EmgtlError
from emgtl.readers.cells import label_text
from emgtl.readers.table import Column, Event, ReadOptions, Table

_START, _END = "start|starts|begin|onset", "end|ends|stop|offset"
_EDGE = re.compile(rf"(?:({_START}|{_END})(?:[ _:/-]+|$))?(.*?)(?:[ _:/-]+({_START}|{_END}))?", re.I | re.S)
_NO_GESTURE = ("", "n/a", "recording", "experiment", "session", "block", "trial")
_BAD = re.compile(r"(bad|edge|boundary|new segment|art[ei]facts?)(?![a-z]).*", re.I)  # by MNE, EEGLAB and BrainVision
_LONGEST_LEAD = 10  # seconds by which a cue may come before its signal
_LONGEST_PULSE = 0.1  # seconds; less than any window
_LEAD, _LAG = 0.3, 3.0  # seconds by which a brief gesture may begin before its marker, and end after it


class MarkerOptions(ReadOptions):
    """Each label marks one brief gesture, even if it is an instant or repeats the label before it."""


def _meaning(event: Event) -> tuple[str, bool]:
    """Its gesture, if it names one, and whether it is an end: fist_stop ends a fist."""
    text = label_text(event.text)
    if _BAD.match(text):
        return "", False
    found = _EDGE.fullmatch(text)
    assert found is not None
    name = text if event.duration else found[2]
    ends = not event.duration and bool(re.fullmatch(_END, found[1] or found[3] or "", re.I))
    return ("" if name.lower() in _NO_GESTURE else name), ends


def labels_from_events(table: Table, options: ReadOptions, length: int, rate: float | None) -> np.ndarray | None:
    """Text for each of `length` samples, empty where no event covers it. None if the file has no such events."""
    tracks = {name: own for name, own in table.events.items() if any(_meaning(event)[0] for event in own)}
    if options.label_column is not None:
        tracks = {name: own for name, own in tracks.items() if name == options.label_column}
    if len(tracks) > 1:
        raise EmgtlError(
            f"{table.path} has several sets of events: {', '.join(tracks)}. "
            "Name one with label_column=, or say label_column=none."
        )
    if not tracks:
        return None
    ((source, events),), times = tracks.items(), _times(table, length, rate)
    is_chosen = options.label_column is not None
    marks = isinstance(options, MarkerOptions)
    spans = _on_the_clock(table, source, _spans(table, source, events, is_chosen or marks), times[-1], is_chosen)
    if not spans:
        return None
    edges = np.searchsorted(times, [[span.start, span.stop] for span in spans])
    labels = np.full(length, "", dtype=object)
    if marks:
        instants = [span.open_ended for span in spans]
        edges[instants, 1] = edges[instants, 0] + 1
        edges[:-1, 1] -= edges[:-1, 1] == edges[1:, 0]  # or two of one gesture would be one
    for at in np.argsort(edges[:, 0] - edges[:, 1], kind="stable"):  # the longest first, so the shorter shows
        labels[edges[at, 0] : edges[at, 1]] = spans[at].gesture
    lasting = " One without a duration lasts until the next." * (not marks and any(s.open_ended for s in spans))
    table.notes.append(f"Labels: {len(spans)} events of {source}.{lasting} If not, set label_column=none.")
    if (edges[1:, 0] < np.maximum.accumulate(edges[:, 1])[:-1] - 1).any():
        table.warnings.append(f"{table.path}: events of {source} overlap. There, the shorter one gives the label.")
    if late := np.count_nonzero(edges[:, 0] == length):
        table.warnings.append(
            f"{table.path}: {late} events of {source} start after the signal ends. Are they in seconds?"
        )
    return _over_gaps(labels, length / times[-1]) if marks else labels


def _over_gaps(labels: np.ndarray, rate: float) -> np.ndarray:
    """Each run of a label reaches into the unlabelled samples round it, and stays one sample short of the next."""
    edges = [0, *(np.flatnonzero(labels[1:] != labels[:-1]) + 1).tolist(), len(labels)]
    wider = labels.copy()
    for start, stop in pairwise(edges):
        if labels[start] == "":
            lead = min(round(_LEAD * rate), (stop - start) // 3 if start else stop) if stop < len(labels) else 0
            wider[stop - lead : stop] = labels[stop % len(labels)]
            if start:
                wider[start : min(start + round(_LAG * rate), stop - lead - 1)] = labels[start - 1]
    return wider


def _times(table: Table, length: int, rate: float | None) -> np.ndarray:
    """Of each sample, on the events' clock."""
    if table.times is not None:
        return table.times[:length]
    if rate is None:
        raise EmgtlError(f"{table.path} has events in seconds, but no sampling rate. Give it in Hz with rate=.")
    return (np.arange(length) + 0.5) / rate  # half a sample of slack keeps rounding from moving an edge


def without_bad_spans(table: Table, labels: np.ndarray | None, rate: float | None) -> np.ndarray | None:
    """With no label where an event such as BAD_movement lasts."""
    bad = [event for own in table.events.values() for event in own if event.duration and _BAD.match(event.text)]
    if not bad:
        return labels
    marks = ", ".join(dict.fromkeys(event.text for event in bad))
    if labels is None:
        if (seconds := sum(event.duration for event in bad)) >= _LONGEST_PULSE:
            table.warnings.append(f"{table.path}: {seconds:.3g} s are marked {marks}, and are read like the rest.")
        return None
    labels, times = labels.copy(), _times(table, len(labels), rate)
    for event in bad:
        labels[slice(*np.searchsorted(times, [event.onset, event.onset + event.duration]))] = ""
    table.notes.append(f"Samples marked {marks} have no label.")
    return labels


def labels_from_pulses(
    table: Table, column: Column, options: ReadOptions, labels: np.ndarray, rate: float | None
) -> np.ndarray:
    """A column's `labels` as they are, unless they leave one idle value only for moments, as triggers do."""
    starts = np.flatnonzero(np.append(True, labels[1:] != labels[:-1]))
    lengths = np.diff(starts, append=len(labels))
    pulses = labels[starts] != labels[starts[lengths.argmax()]]
    brief = lengths[pulses] < _LONGEST_PULSE * (rate or 200)
    # One short run at an edge of the file is a gesture that was cut off.
    inside = pulses[1:-1].any() and lengths[pulses].sum() < len(labels) / 5
    if isinstance(options, MarkerOptions):
        marked = np.where(np.repeat(pulses, lengths), labels, "") if inside and brief.all() else labels
        return _over_gaps(marked, rate or 200)
    if not (inside and brief.all()):
        return labels
    starts = starts[pulses]
    if options.label_column is None:
        table.warnings.append(
            f"{table.path}: {column} labels single samples or brief pulses only. If each starts a gesture that lasts "
            f"until the next, set label_column={column.index}."
        )
        return np.where(np.repeat(pulses, lengths), labels, "")
    table.notes.append(f"{column} holds {len(starts)} pulses. Each labels the samples until the next.")
    return np.repeat(np.append("", labels[starts]), np.diff([0, *starts, len(labels)]))


class _Span(NamedTuple):
    start: float
    stop: float
    gesture: str
    open_ended: bool  # the next event ends it


def _spans(table: Table, source: str, events: Sequence[Event], is_chosen: bool) -> list[_Span]:
    """Where other events have a duration, one without is an instant. `is_chosen`: the user says that all are cues."""
    if all(event.duration < _LONGEST_PULSE for event in events if _meaning(event)[0]):  # triggers of a sample or so
        events = [event._replace(duration=0, instant=True) if event.duration else event for event in events]
    meant = [(event, *_meaning(event)) for event in sorted(events, key=lambda event: event.onset)]
    marks = [(event, name, ends) for event, name, ends in meant if name or ends]
    timed = any(event.duration for event, _, _ in marks)
    spans, instants = [], []
    for (event, name, ends), following in zip(marks, [*marks[1:], None], strict=True):
        if ends:
            continue
        is_ended = following is not None and following[2]
        if event.duration:
            spans.append(_Span(event.onset, event.onset + event.duration, name, False))
        elif (event.instant or timed) and not (is_chosen or is_ended):
            instants.append(name)
        else:
            spans.append(_Span(event.onset, following[0].onset if following else np.inf, name, True))
    if instants:
        table.warnings.append(
            f"{table.path}: {len(instants)} events of {source}, such as {instants[0][:40]!r}, are mere instants and "
            f"label nothing. If each lasts until the next, set label_column={source}."
        )
    return spans


def _on_the_clock(table: Table, source: str, spans: Sequence[_Span], end: float, is_chosen: bool) -> list[_Span]:
    """The spans that can belong to a signal that lasts from 0 to `end`. One cue may come shortly before it."""
    near = [span for span in spans if span.start > -_LONGEST_LEAD or (not span.open_ended and span.stop > 0)]
    # The last of several cues that all come too early would label every sample.
    all_early = len(spans) > 1 and all(span.open_ended and span.start < 0 for span in spans) and not is_chosen
    if not spans or (any(span.start <= end for span in near) and not all_early):
        if stale := [span for span in spans if span.open_ended and span.start <= -_LONGEST_LEAD and span.stop > 0]:
            table.warnings.append(
                f"{table.path}: {stale[0].gesture[:40]!r} of {source} comes {-stale[0].start:,.0f} s before the "
                "signal, and labels nothing."
            )
        return near
    side, apart = (
        ("after", spans[0].start - end) if spans[0].start > end else ("before", min(abs(s.start) for s in spans))
    )
    table.warnings.append(
        f"{table.path}: {source} has only events {side} the signal, by {apart:,.0f} s or more. They may be on another "
        "clock or in another unit, and give no labels."
        + f" If the last of them holds, set label_column={source}."
        * (all_early and bool(near))
    )
    return []

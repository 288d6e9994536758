"""From events, annotations and markers to a label for each sample."""

import re
from collections.abc import Sequence

import numpy as np

from emgtl.errors import EmgtlError
from emgtl.readers.cells import label_text
from emgtl.readers.table import Event, ReadOptions, Table

_START, _END = "start|starts|begin|onset", "end|ends|stop|offset"
_EDGE = re.compile(rf"(?:({_START}|{_END})(?:[ _:/-]+|$))?(.*?)(?:[ _:/-]+({_START}|{_END}))?", re.I)
_NO_GESTURE = ("", "n/a", "recording", "experiment", "session", "block", "trial")


def _meaning(event: Event) -> tuple[str, bool]:
    """Its gesture, if it names one, and whether it is an end: fist_stop ends a fist."""
    text = label_text(event.text)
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
    if table.times is None and rate is None:
        raise EmgtlError(f"{table.path} has events in seconds, but no sampling rate. Give it in Hz with rate=.")
    ((source, events),) = tracks.items()
    # Half a sample of slack keeps rounding from moving an edge.
    times = (np.arange(length) + 0.5) / (rate or 1) if table.times is None else table.times[:length]
    spans = _spans(events)
    edges = np.searchsorted(times, [[start, stop] for start, stop, _ in spans]).reshape(-1, 2)
    labels = np.full(length, "", dtype=object)
    for at in np.argsort(edges[:, 0] - edges[:, 1], kind="stable"):  # the longest first, so the shorter shows
        labels[edges[at, 0] : edges[at, 1]] = spans[at][2]
    lasting = "" if all(event.duration for event in events) else " One without a duration lasts until the next."
    table.notes.append(f"Labels: {len(spans)} events of {source}.{lasting} If not, set label_column=none.")
    if (edges[1:, 0] < np.maximum.accumulate(edges[:, 1])[:-1] - 1).any():
        table.warnings.append(f"{table.path}: events of {source} overlap. There, the shorter one gives the label.")
    if late := np.count_nonzero(edges[:, 0] == length):
        table.warnings.append(
            f"{table.path}: {late} events of {source} start after the signal ends. Are they in seconds?"
        )
    return labels


def _spans(events: Sequence[Event]) -> list[tuple[float, float, str]]:
    meant = [(event, *_meaning(event)) for event in sorted(events, key=lambda event: event.onset)]
    marks = [(event, name, ends) for event, name, ends in meant if name or ends]
    following = [event.onset for event, _, _ in marks[1:]] + [np.inf]
    return [
        (event.onset, event.onset + event.duration if event.duration else then, name)
        for (event, name, ends), then in zip(marks, following, strict=True)
        if not ends
    ]

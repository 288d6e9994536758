"""Scoring brief gestures. One is right if it gives exactly one event, and that has its name."""

import re
from collections import Counter
from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from emgtl.datasets._annotations import is_rest, plain_name
from emgtl.datasets.corpus import Corpus, Recording
from emgtl.datasets.runs import file_of
from emgtl.evaluation._scoring import aligned

BEFORE_S, AFTER_S = 0.3, 1.0  # by which a gesture may reach into the rest round its label
_PEAK_S = 0.15  # the signal's peak is that of its power over this time
_MOST_OF_REST = 0.7  # that the gesture before it takes; the one after it takes what is left at most


class Cue(NamedTuple):
    """A stretch in which one gesture was to be made, or none. Times are seconds."""

    start: float
    stop: float
    label: str


class Event(NamedTuple):
    time: float
    peak: float
    label: str
    confidence: float = 1.0


def names_rest(label: str) -> bool:
    """Whether it is an English name for rest, or has that word in it, as LibEMG's z_rest has."""
    return is_rest(label) or "rest" in plain_name(label).split()


def widened(cues: Sequence[Cue], idle: Collection[str]) -> list[Cue]:
    """Of one recording, in order. A gesture lags its label and may lead it, so it gets a part of the rest beside it."""
    wider = list(cues)
    for at, (first, second) in enumerate(zip(cues, cues[1:], strict=False)):  # noqa: RUF007
        if first.stop != second.start or (first.label in idle) == (second.label in idle):
            continue
        if first.label in idle:
            edge = first.stop - min(BEFORE_S, (1 - _MOST_OF_REST) * (first.stop - first.start))
        else:
            edge = first.stop + min(AFTER_S, _MOST_OF_REST * (second.stop - second.start))
        wider[at : at + 2] = wider[at]._replace(stop=edge), wider[at + 1]._replace(start=edge)
    return wider


def takes(corpus: Corpus, recordings: Iterable[Recording], idle: Collection[str]) -> list[Recording]:
    """The recordings, `widened` where they are the runs of a label in one file. They never reach into any others."""
    found = sorted(recordings, key=lambda recording: recording.start)
    for name in {file_of(recording) for recording in found} if corpus.continuous else ():
        rows = [at for at, recording in enumerate(found) if file_of(recording) == name]
        runs = [(found[at], _rows(found[at])) for at in rows]
        cues = [Cue(first / corpus.rate, last / corpus.rate, corpus.classes[r.gesture]) for r, (first, last) in runs]
        for at, (run, (first, last)), cue in zip(rows, runs, widened(cues, idle), strict=True):
            early, late = first - round(cue.start * corpus.rate), round(cue.stop * corpus.rate) - last
            found[at] = run._replace(start=run.start - early, length=run.length + early + late)
    return sorted(recording for recording in found if recording.length > 0)


def _rows(run: Recording) -> tuple[int, int]:
    """Where it lies in its file. Unlabelled samples are not kept, so neighbours in a corpus may be far apart there."""
    found = re.search(r", rows (\d+)-\d+$", run.name)
    first = int(found[1]) if found else run.start
    return first, first + run.length


class EventStream(NamedTuple):
    """Takes end to end."""

    signal: np.ndarray  # samples × channels
    takes: list[Recording]
    cues: list[Cue]
    peaks: np.ndarray  # when each take's signal is strongest

    @classmethod
    def of(cls, corpus: Corpus, takes: Sequence[Recording], seed: int, envelope: bool = False) -> "EventStream":
        """A repetition at a time, each in a random order. Runs of a label in a long file keep their order."""
        shuffled = np.random.default_rng(seed).permutation(len(takes)).tolist()
        keys = [
            (r.start, 0) if corpus.continuous else (r.repetition, at) for r, at in zip(takes, shuffled, strict=True)
        ]
        ordered = [take for _, take in sorted(zip(keys, takes, strict=True))]
        signals = [corpus.samples(take) for take in ordered]
        edges = (np.cumsum([0, *map(len, signals)]) / corpus.rate).tolist()
        cues = [Cue(edges[at], edges[at + 1], corpus.classes[take.gesture]) for at, take in enumerate(ordered)]
        peaks = np.array([_peak(signal, corpus.rate, envelope) for signal in signals]) + edges[:-1]
        return cls(np.concatenate(signals), ordered, cues, peaks)


def _peak(signal: np.ndarray, rate: float, envelope: bool) -> float:
    power = np.square(signal - (0.0 if envelope else signal.mean(0)), dtype=np.float64).mean(1)
    return float(np.convolve(power, np.ones(min(len(power), round(_PEAK_S * rate) or 1)), "same").argmax() / rate)


def by_cue(events: Sequence[Event], cues: Sequence[Cue]) -> list[list[Event]]:
    """The events whose peak lies in each cue."""
    found: list[list[Event]] = [[] for _ in cues]
    places = np.searchsorted([cue.start for cue in cues], [event.peak for event in events], "right") - 1
    for at, event in zip(places.tolist(), events, strict=True):
        if at >= 0 and event.peak < cues[at].stop:
            found[at].append(event)
    return found


@dataclass
class Tally:
    """What became of the cues of any number of streams."""

    given: list[tuple[str, tuple[str, ...]]] = field(default_factory=list)  # each gesture, and its events' names
    delays: list[float] = field(default_factory=list)  # of those that are right
    in_rest: int = 0
    rest_seconds: float = 0.0

    def add(
        self, events: Sequence[Event], cues: Sequence[Cue], idle: Collection[str], peaks: np.ndarray | None = None
    ) -> None:
        """Delays run from each cue's `peaks`, or else from the peak that the event states."""
        for at, (cue, own) in enumerate(zip(cues, by_cue(events, cues), strict=True)):
            if cue.label in idle:
                self.in_rest, self.rest_seconds = self.in_rest + len(own), self.rest_seconds + cue.stop - cue.start
                continue
            self.given.append((cue.label, names := tuple(event.label for event in own)))
            if names == (cue.label,):
                self.delays.append(own[0].time - (own[0].peak if peaks is None else float(peaks[at])))

    def outcomes(self, gesture: str | None = None) -> dict[str, int]:
        """How many gestures, or of that one, were right, missed, wrongly named, and given several events."""
        counts = Counter(outcome(label, names) for label, names in self.given if gesture in (None, label))
        return {name: counts[name] for name in ("right", "missed", "wrong", "doubled")}

    def metrics(self) -> dict[str, float]:
        """The outcomes as shares. What these cues cannot give is left out."""
        found: dict[str, float] = {"gestures": len(self.given)}
        found |= {name: count / len(self.given) for name, count in self.outcomes().items() if self.given}
        if self.delays:
            found["peak_delay"] = float(np.median(self.delays))
        if self.rest_seconds:
            found |= {"events_in_rest": self.in_rest, "rest_minutes": self.rest_seconds / 60}
        return found

    def confusion(self, gestures: Sequence[str]) -> list[list[int]]:
        """A row for each gesture. The columns are the same names, then no event, then several."""
        pairs = Counter((label, names if len(names) < 2 else None) for label, names in self.given)
        return [[pairs[label, names] for names in (*zip(gestures), (), None)] for label in gestures]

    def lines(self, gestures: Sequence[str]) -> list[str]:
        """The scores in words, with a line for each gesture."""
        rest = f"Events in {self.rest_seconds:,.0f} s of rest: {self.in_rest:,}."
        if not self.given:
            return [rest] * bool(self.rest_seconds)
        rows = [("gesture", "made", "right", "missed", "wrong", "doubled", "taken for")]
        for name in gestures:
            if made := sum((counts := self.outcomes(name)).values()):
                others = Counter(own[0] for label, own in self.given if label == name and outcome(name, own) == "wrong")
                mistaken = ", ".join(f"{other} ({count})" for other, count in others.most_common(3))
                rows.append((name, str(made), *map(str, counts.values()), mistaken))  # type: ignore[arg-type]
        right, made = self.outcomes()["right"], len(self.given)
        lines = [f"{right:,} of {made:,} gestures ({right / made:.3f}) gave exactly one right event", *aligned(rows)]
        if self.delays:
            lines.append(f"The median delay from the signal's peak to the event is {np.median(self.delays):.2f} s.")
        return lines + [rest] * bool(self.rest_seconds)


def outcome(label: str, names: Sequence[str]) -> str:
    """What became of a gesture that gave events of these names."""
    if len(names) != 1:
        return "doubled" if names else "missed"
    return "right" if names[0] == label else "wrong"

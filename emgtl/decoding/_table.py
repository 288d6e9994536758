"""The CSV of decisions, which `predict` writes at once and `stream` row by row."""

import csv
import io
import os
import re
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from emgtl.decoding._files import Decoded
from emgtl.decoding.decoder import Decoder
from emgtl.decoding.stream import Decision
from emgtl.readers.csv_table import guarded

HEADER = b"time,label,confidence"
# A regression's columns could be those of a recording, so its times have more decimals than they need, as a log's do.
TABLE_MARK = re.compile(HEADER + rb"|\Atime,.*\n(?!0\.0+,)\d{1,2}\.\d{6}00?,")
_LOG_MARK = re.compile(HEADER + rb".*\n\d+\.\d{7},|time,.*\n\d+\.\d{6}0,")


@dataclass(frozen=True)
class Columns:
    """Those of one decoder's decisions. `effort` is only for held gestures."""

    targets: tuple[str, ...] = ()  # of a regression
    events: bool = False
    effort: bool = False
    novelty: bool = False
    awake: bool = False

    @classmethod
    def of(cls, decoder: Decoder, effort: bool, wakes: bool = False) -> "Columns":
        targets, events = decoder.recipe.classes * (decoder.task == "regression"), decoder.task == "events"
        return cls(targets, events, effort and not (targets or events), bool(decoder.gate), wakes and not events)

    @property
    def first(self) -> list[str]:
        own = map(guarded, self.targets) if self.targets else ["label", "confidence", *["peak"] * self.events]
        return ["time", *own]

    @property
    def last(self) -> list[str]:
        return [name for name in ("effort", "novelty", "awake") if getattr(self, name)]

    def first_cells(self, decision: Decision, live: bool = False) -> list[object]:
        """A `live` log cannot be made again. The seventh decimal of its times, always 0, tells it from a table."""
        time = round(decision.time, 6)
        shown = f"{time:.7f}" if live else f"{time:.8f}" if self.targets else time
        if self.targets:
            return [shown, *(f"{value + 0.0:.6g}" for value in decision.values or ())]
        peak = [] if decision.peak is None else [round(decision.peak, 6)]
        return [shown, guarded(decision.label), f"{decision.confidence:.4f}", *peak]

    def last_cells(self, decision: Decision) -> list[object]:
        novelty = "" if decision.novelty is None else f"{decision.novelty:.2f}"
        cells = {"effort": f"{decision.effort:.3f}", "novelty": novelty, "awake": int(bool(decision.awake))}
        return [cells[name] for name in self.last]


def is_log(path: Path) -> bool:
    if not path.is_file():
        return False
    with path.open("rb") as file:
        return _LOG_MARK.match(file.read(10_000)) is not None


def _truth_cells(one: Decoded, at: int, columns: Columns) -> list[object] | None:
    if one.labels:
        return [guarded(one.labels.name[at]), f"{one.labels.share[at]:.4g}"]
    if one.truth is None:
        return None
    if columns.targets:
        return ["" if np.isnan(value) else f"{value:.6g}" for value in one.truth[at]]
    peak = one.decisions[at].peak
    return [guarded(next((label for start, stop, label in one.truth if start <= peak < stop), ""))]


def table(decoded: Sequence[Decoded], folder: Path | None, columns: Columns) -> str:
    """A row for each decision. With a `folder`, rows name their file in it."""
    truths, text = [], io.StringIO()
    if any(one.true or one.truth is not None for one in decoded):
        truths = [f"true_{name}" for name in columns.targets] or ["true", *["share"] * (not columns.events)]
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow([*columns.first, *truths, *["file"] * bool(folder), *columns.last])
    for one in decoded:
        name = [guarded(Path(os.path.relpath(one.path, folder)).as_posix())] if folder else []
        for at, decision in enumerate(one.decisions):
            truth = _truth_cells(one, at, columns) or [""] * len(truths)
            writer.writerow([*columns.first_cells(decision), *truth, *name, *columns.last_cells(decision)])
    return text.getvalue()

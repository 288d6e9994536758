"""What an analysis starts from, whether it came from MLflow or from a CSV."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from emgtl.analysis.folds.columns import NAMES, NUMBERS

FIT_PARTS = {"train": "Training", "val": "Validation"}
LOSSES = ("train_loss", "val_loss")
PROBLEM_COLUMNS = ["kind", "state", *NAMES, *NUMBERS, "attempts", "reason", "run"]


@dataclass(frozen=True)
class Timeline:
    """Decisions by time into the test stream."""

    seconds: float  # the width of a bin
    counts: NDArray[np.int64]  # 3 x bins: windows decided rightly, windows scored, and streams that last so long


@dataclass(frozen=True)
class Trace:
    """The start of a regression's test, in hundredths of each target's full scale."""

    seconds: float  # between two points
    names: tuple[str, ...]
    full_scale: tuple[float, ...]
    target: NDArray[np.float64]  # targets x points, NaN where none is scored
    output: NDArray[np.float64]


@dataclass(frozen=True)
class Detail:
    """Test confusion counts, learning curves and the timeline, summed over some rows of the table of folds."""

    rows: tuple[int, ...]
    classes: tuple[str, ...] = ()
    confusion: NDArray[np.int64] | None = None
    # For each loss, two rows: its sum by epoch, and the number of folds that reached the epoch.
    curves: dict[str, NDArray[np.float64]] = field(default_factory=dict)
    timeline: Timeline | None = None
    fit_confusion: dict[str, NDArray[np.int64]] = field(default_factory=dict)  # the counts on "train" and "val"
    events: NDArray[np.int64] | None = None  # brief gestures by their one event's name, then with none, then several
    traces: dict[int, Trace] = field(default_factory=dict)  # by row


@dataclass(frozen=True)
class Results:
    """A study's finished folds, as `load` returns them.

    Attributes:
        folds: A row a fold, with the columns of folds.csv. What a fold lacks is "", or NaN for a score.
        details: Confusion counts, learning curves, timelines and traces, each for some rows of `folds`.
        problems: The failed and unfinished runs.
        notes: What was left out in reading, as sentences.
        source: Where the folds came from, for messages.
    """

    folds: pd.DataFrame
    details: list[Detail] = field(default_factory=list)
    problems: list[dict[str, Any]] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    source: str = "the given table"

"""What an analysis starts from, whether it came from MLflow or from a CSV."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from emgtl.analysis.folds.columns import NAMES, NUMBERS

LOSSES = ("train_loss", "val_loss")
PROBLEM_COLUMNS = ["kind", "state", *NAMES, *NUMBERS, "attempts", "reason", "run"]


@dataclass(frozen=True)
class Detail:
    """Test confusion counts and learning curves, summed over some rows of the table of folds."""

    rows: tuple[int, ...]
    classes: tuple[str, ...] = ()
    confusion: NDArray[np.int64] | None = None
    # For each loss, two rows: its sum by epoch, and the number of folds that reached the epoch.
    curves: dict[str, NDArray[np.float64]] = field(default_factory=dict)


@dataclass(frozen=True)
class Results:
    folds: pd.DataFrame
    details: list[Detail] = field(default_factory=list)
    problems: list[dict[str, Any]] = field(default_factory=list)  # failed and unfinished runs
    notes: list[str] = field(default_factory=list)
    source: str = "the given table"

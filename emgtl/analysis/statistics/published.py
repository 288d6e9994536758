"""The paper's three comparisons, from a table with each subject's mean and deviation."""

from dataclasses import asdict
from pathlib import Path

import pandas as pd

from emgtl.analysis.statistics.stats import paired_test

COMPARISONS = [("no_reset", "scratch"), ("fc_reset", "scratch"), ("fc_reset", "no_reset")]


def published_tests(path: str | Path) -> pd.DataFrame:
    """Test results/paper_per_subject.csv as the paper did: every row counts, and nothing is corrected."""
    table = pd.read_csv(path).pivot(index="subject", columns="strategy")
    rows = []
    for a, b in COMPARISONS:
        for measure, column in (("mean", "f1_mean"), ("sd", "f1_std")):
            test = paired_test(table[column][a], table[column][b], smaller=measure == "sd")
            rows.append({"a": a, "b": b, "measure": measure, **asdict(test)})
    return pd.DataFrame(rows)

"""The manual's scores of continuous control are those of the committed folds."""

import pandas as pd
import scipy.stats
from analysis_samples import ROOT

from emgtl.datasets.kanoga_days import POSITIONS

FOLDS = pd.read_csv(ROOT / "results/regression/folds.csv")
PAGE = " ".join((ROOT / "docs/results/continuous-control.md").read_text("utf-8").split())


def test_the_page_has_every_condition_and_both_halves_of_the_default():
    within_a_day = FOLDS[FOLDS.dataset != "kanoga_days"]
    keys = ["model", "model.algorithm", "strategy", "adapt", "lag", "dataset", "protocol"]
    for (model, *_), folds in within_a_day.groupby(keys, dropna=False):
        even, odd = folds.groupby(folds.subject % 2).r2.mean()
        halves = f" ({even:.3f}, {odd:.3f})" * (model in ("linear", "regressor") and folds.lag.isna().all())
        assert f"{folds.r2.mean():.3f}{halves}" in PAGE


def test_the_gain_of_adapting_on_turned_days():
    days = FOLDS[FOLDS.dataset == "kanoga_days"]
    turned = days[[POSITIONS[int(day)] != "neutral" for day in days.session]]
    people = turned.pivot_table("r2", "subject", "adapt")
    test = scipy.stats.ttest_rel(people[True], people[False])
    low, high = test.confidence_interval()
    assert f"from {people[False].mean():.3f} to {people[True].mean():.3f}" in PAGE
    assert f"interval of {low:.3f} to {high:.3f}" in PAGE

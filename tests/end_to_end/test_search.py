"""Searches with Optuna choose by validation scores alone, and resume."""

import pandas as pd
import pytest
import yaml
from support import TINY, plan

from emgtl.study._tracking.location import TrackingSettings
from emgtl.study._tracking.reader import read_runs
from emgtl.study.search import _leak

pytest.importorskip("optuna")

SEARCH = *TINY, "dataset.noise=3", "model=lda", "hydra/sweeper=optuna", "hydra.sweeper.sampler.n_startup_trials=2"
SPACE = "model.shrinkage=tag(log,interval(0.001,1))"


def searched(study, name, *settings):
    out = study.train(*SEARCH, f"hydra.sweep.dir={study.folder / name}", *settings).succeeded()
    results = yaml.safe_load((study.folder / name / "optimization_results.yaml").read_text())
    runs = read_runs(TrackingSettings(experiment="emgtl-search").locate(study.folder))
    return out, pd.read_csv(study.folder / name / "trials.csv"), results, runs


def test_a_search_takes_the_best_validation_score_and_resumes(study):
    settings = SPACE, "subject=0,1", "fold=0"
    _, begun, _, first_runs = searched(study, "begun", *settings, "hydra.sweeper.n_trials=3")
    out, trials, results, runs = searched(study, "whole", *settings, "hydra.sweeper.n_trials=4")
    assert trials[:3].equals(begun) and len(runs) == 8 and runs[:6] == first_runs

    scores = pd.DataFrame([run.metrics | {"shrinkage": float(run.params["model.shrinkage"])} for run in runs])
    means = scores.groupby("shrinkage", sort=False).mean()
    assert trials["val_f1"].tolist() == pytest.approx(means["val_f1"].tolist(), abs=1e-5)
    assert trials["val_f1"].tolist() != pytest.approx(means["f1"].tolist(), abs=1e-3)
    assert means["val_f1"].nunique() > 1
    assert results["best_params"] == {"model.shrinkage": means["val_f1"].idxmax()}
    assert results["caution"] is None and "Caution" not in out and "simulated" in out
    assert study.index.attempts() == []  # the study's own experiment is left to the final test


def test_a_search_goes_on_past_a_diverged_trial(study):
    settings = *TINY, "strategy=scratch", "fold=0", "hydra/sweeper=optuna", "hydra/sweeper/sampler=random"
    settings += "+hydra.sweeper.params={trainer.lr:'0.001,1e30'}", "hydra.sweeper.n_trials=4", "hydra.sweeper.n_jobs=4"
    out = study.train(*settings).succeeded()
    assert "failed with trainer.lr=1e+30" in out and "diverged" in out
    assert "with trainer.lr=0.001" in out.partition("Best: ")[2]
    study.train(*settings, "hydra.sweeper.max_failure_rate=0").refused("max_failure_rate")


def test_a_search_says_when_test_recordings_reach_its_score(study):
    assert "Caution: one fold's test" in study.train(*SEARCH, SPACE, "fold=balanced", "dry_run=true").succeeded()
    assert "train another fold" in _leak(plan("model=lda", "fold=0,7"))  # both validate on repetition 1
    assert _leak(plan("model=lda", "fold=0,1")) is None  # both test on repetition 0
    assert "pre-train" in _leak(plan("protocol=time_split", "subject=0,1"))
    assert _leak(plan("protocol=time_split", "subject=0,1", "source_subjects=[2]")) is None


@pytest.mark.parametrize(
    ("settings", "reason"),
    [
        ([SPACE, "hydra.sweeper.metric=f1"], "test score"),
        ([SPACE, "protocol=kfold"], "no validation part"),
        ([SPACE, "dataset.duplicates=keep"], "rest on test data"),
        ([SPACE, "hydra.sweeper.sampler.seed=null"], "seed"),
        ([SPACE, "hydra.sweeper.storage=sqlite:///optuna.db"], "resumes"),
        ([SPACE, "hydra.sweeper.direction=minimize"], "maximize"),
        ([SPACE, "seed=int(interval(0,9))"], "seed cannot be searched"),
        (["subject=0,1"], "nothing to search"),
        (["model.shrinkage=tag(log,interval(0,1))"], "cannot be searched"),
    ],
)
def test_a_search_that_would_mislead_is_refused(study, settings, reason):
    study.train(*SEARCH, *settings).refused(reason)
    assert not (study.folder / "logs").exists()

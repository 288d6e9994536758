"""Against the real recordings and the real LibEMG."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from sklearn.metrics import f1_score
from support import run

import emgtl
from emgtl.datasets.base import Window
from emgtl.evaluation.metrics import scores
from emgtl.features.windows import Windows

WINDOW = Window(size=200, step=100)


@pytest.fixture(scope="module")
def corpus(real_data):
    return emgtl.load_dataset("3dc", root=real_data("3dc"))


def test_the_published_counts_and_digests(corpus):
    assert (len(corpus.recordings), len(corpus.signal)) == (1936, 9_961_228)
    assert corpus.notes == corpus.problems == ()
    windows = Windows(corpus, corpus.recordings, WINDOW)
    assert len(windows) == 96_515
    assert np.bincount(windows.repetitions[windows.subjects == 0]).tolist() == [
        531,
        532,
        522,
        455,
        461,
        524,
        522,
        530,
    ]


def test_our_windows_equal_libemgs(corpus, real_data):
    from libemg.datasets import get_dataset_list

    handler = get_dataset_list()["3DC"](dataset_folder=f"{real_data('3dc')}/").prepare_data(False, subjects=[0])
    theirs, about = handler.parse_windows(200, 100)
    repetitions = 4 * about["sets"] + about["reps"]
    order = np.lexsort((about["classes"], repetitions))
    ours = Windows(corpus, corpus.by_subject[0], WINDOW)
    np.testing.assert_array_equal(ours.take(np.arange(len(ours))), theirs[order])
    np.testing.assert_array_equal(ours.labels, about["classes"][order])
    np.testing.assert_array_equal(ours.repetitions, repetitions[order])


@given(st.lists(st.tuples(st.integers(0, 4), st.integers(0, 4)), min_size=1, max_size=60))
def test_our_f1_equals_libemgs_and_scikit_learns(pairs):
    from libemg.offline_metrics import OfflineMetrics

    true, predicted = np.array(pairs).T
    ours = scores(predicted, true, 6)
    assert ours["f1"] == pytest.approx(f1_score(true, predicted, average="weighted"), abs=1e-6)
    assert ours["f1_macro"] == pytest.approx(f1_score(true, predicted, average="macro"), abs=1e-6)
    # LibEMG's is NaN unless every class has a true positive.
    true, predicted = np.r_[true, :5], np.r_[predicted, :5]
    assert scores(predicted, true, 5)["f1"] == pytest.approx(OfflineMetrics().get_F1(true, predicted), abs=1e-6)


def test_audit_finds_both_sets_of_copies(corpus, real_data):
    out = run("audit", f"dataset.root={real_data('3dc')}").succeeded()
    assert "Duplicate recordings: 101" in out
    assert "subject 13: 13 of its 88 recordings repeat subject 12's (repetitions 4-5)" in out
    assert "subject 20: 88 of its 88 recordings repeat subject 18's" in out


def test_the_headline_plan_guards_or_drops_the_copies(study, real_data):
    settings = (
        f"dataset.root={real_data('3dc')}",
        "subject=range(22)",
        "strategy=fc_reset,no_reset",
        "dry_run=true",
    )
    guarded = study.train(*settings).succeeded()
    assert "Subject 18: left out of its pre-training, as copies of its own: 88 recordings of subject 20" in guarded
    assert "2464 folds (0 already done), 21 pre-trainings" in guarded  # the twins share one
    dropped = study.train(*settings, "dataset.duplicates=drop").succeeded()
    assert "Subject 20 is skipped" in dropped
    assert f"{2 * (20 * 56 + 42)} folds" in dropped  # subject 13 has seven repetitions left


def test_a_real_fold_learns(study, real_data):
    study.train(f"dataset.root={real_data('3dc')}", "subject=1", "strategy=scratch", "fold=0").succeeded()
    assert 0.8 < study.runs()[0].data.metrics["f1"] < 0.97

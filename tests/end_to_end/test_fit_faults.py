"""Fits that stop too soon are flagged, and no option silently does nothing or acts twice."""

import numpy as np
import pytest
from support import TINY, fingerprint, path_3dc, plan, save_samples

import emgtl
from emgtl.study._fold import run_fold
from emgtl.study._tracking import schema


def test_a_network_that_stops_untrained_is_flagged_and_by_default_it_trains(real_data):
    def fold(*more):
        small = "window.size=54", "window.step=150"
        data = "dataset=uci", f"dataset.root={real_data('uci')}"
        planned = plan(*data, "model=cnet2d", "strategy=scratch", "fold=0", *small, *more, tiny=False)
        (task,) = planned.folds.values()
        result = run_fold(task, planned.corpus(task.setup), None, lambda epoch: None)
        return result.metrics["train_accuracy"], result.tags.get(schema.WARNING, "")

    accuracy, warning = fold("trainer.min_steps=null")
    assert accuracy < 0.7 and warning.startswith("untrained")
    accuracy, warning = fold()
    assert accuracy > 0.85 and not warning.startswith("untrained")


def test_the_sweep_names_folds_that_did_not_converge(study):
    settings = *TINY, "features=td_pooled", "fold=0"
    assert "converged" not in study.train(*settings, "model=lda").succeeded()
    for _ in range(2):  # also when it is done already
        out = study.train(*settings, "model=mlp", "model.max_iter=20").succeeded()
        assert "1 not converged" in out and "Maximum iterations" in out
    assert [schema.WARNING in fold.data.tags for fold in study.runs()] == [False, True]


def test_load_dataset_drops_copies(small_3dc):
    path_3dc(small_3dc, 2, 0, 0).write_bytes(path_3dc(small_3dc, 1, 0, 0).read_bytes())
    counts = [len(emgtl.load_dataset("3dc", root=small_3dc, duplicates=how).recordings) for how in ("guard", "drop")]
    assert counts == [264, 263]


def test_what_would_do_nothing_is_refused_or_named(study):
    study.train(*TINY, "model=covnet", "strategy=adabn").refused("no batch normalisation")
    study.train(*TINY, "adapt=true").refused("adapt=true would do nothing")
    assert any(
        "class_weights= does not apply" in note for note in plan("strategy=adabn", "class_weights=balanced").notes
    )


def test_no_source_recording_both_trains_and_validates(real_data):
    planned = plan(
        "dataset=myo", f"dataset.root={real_data('myo')}", "subject=1", "fold=0", "pretrain.candidates=4", tiny=False
    )
    for task in planned.pretrainings.values():
        assert task.split.val and not {r.digest for r in task.split.train} & {r.digest for r in task.split.val}


@pytest.mark.parametrize("model", ["discriminant", "covnet"])
def test_balanced_weights_do_not_move_a_discriminants_equal_priors(model):
    X, y, _ = emgtl.load_dataset("synthetic", subjects=1, repetitions=2, gestures=2, samples=1000).windows()
    uneven = (y == "rest") | (np.arange(len(y)) % 8 == 0)

    def bias(class_weights):
        still = {"lr": 1e-9, "min_lr": 0, "steps_per_epoch": 1}
        classifier = emgtl.TransferClassifier(model, rate=1000, class_weights=class_weights, trainer=still)
        return np.diff(classifier.fit(X[uneven], y[uneven]).network_.head.bias.detach())[0]

    assert bias("balanced") == pytest.approx(bias(None), abs=1e-3)
    assert bias([1, 10]) > bias(None) + 1


def test_1_noise_in_the_validation_repetition_leaves_covnets_weights_the_same(new_study, small_3dc):
    """So one repetition is all that covnet uses at repetitions=3."""

    def trained():
        study, quick = new_study(), ("pretrain.trainer.steps_per_epoch=1", "trainer.steps_per_epoch=1")
        study.train(
            f"dataset.root={small_3dc}", "model=covnet", "strategy=align", "repetitions=3", "fold=0", *quick
        ).succeeded()
        (fold,) = study.runs()
        assert fold.data.params["split.val"] == "1"
        return fingerprint(study.weights(fold)), fold.data.metrics["val_f1"]

    weights, score = trained()
    for gesture in range(11):
        save_samples(path_3dc(small_3dc, 0, 1, gesture), np.random.default_rng(gesture).integers(-900, 900, (300, 10)))
    after, noisy_score = trained()
    assert after == weights and noisy_score < score - 0.3

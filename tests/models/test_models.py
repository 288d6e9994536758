"""One contract for every network, the classical models against scikit-learn, and the options of any model."""

import json

import numpy as np
import pandas as pd
import pytest
import torch
from support import TINY, fingerprint, path_3dc, plan, run, save_samples

from emgtl.config.composer import Composer
from emgtl.features.windows import Windows, without_outliers
from emgtl.models.checkpoint import Checkpoint
from emgtl.models.spec import ModelSpec

SPECS = {
    name: ModelSpec(**Composer("train").values([f"model={name}"])["model"])
    for name in Composer("train").choices("model")
}
SPECS = {name: spec for name, spec in SPECS.items() if "classification" in spec.tasks}
NETWORKS = [name for name, spec in SPECS.items() if spec.gradient]
CLASSICAL = [name for name, spec in SPECS.items() if not spec.gradient]
# These need a model or a protocol of their own.
SPECIAL = ("recentre", "task_transfer", "builtin", "population")
STRATEGIES = [name for name in Composer("train").choices("strategy") if name not in SPECIAL]


@pytest.mark.parametrize("name", NETWORKS)
@pytest.mark.parametrize(("channels", "samples", "classes"), [(10, 200, 11), (1, 23, 2)])
def test_the_contract_of_a_network(name, channels, samples, classes, tmp_path):
    torch.manual_seed(0)
    shape = (channels, samples) if SPECS[name].reads == "windows" else (samples,)
    network, inputs = SPECS[name].build(shape, classes), torch.randn(4, *shape)
    assert network(inputs[:1]).shape == (1, classes)  # an epoch may end on one window
    network(inputs).square().sum().backward()
    assert all(p.grad is not None and p.grad.isfinite().all() for p in network.parameters())
    assert set(network.children()) == {network.scaler, network.backbone, network.head}

    logits = network.eval()(inputs)
    torch.testing.assert_close(network.head(network.backbone(network.scaler(inputs))), logits)
    torch.testing.assert_close(network(inputs[2:3]), logits[2:3], atol=1e-4, rtol=1e-4)
    torch.testing.assert_close(network.tuned_forward(inputs, torch.float32), logits, atol=1e-4, rtol=1e-4)
    (tmp_path / "saved").write_bytes(Checkpoint.of(network, {}).to_bytes())
    Checkpoint.load(tmp_path / "saved").restore(again := SPECS[name].build(shape, classes).eval())
    assert torch.equal(again(inputs), logits)


@pytest.mark.parametrize("name", ["cnet1d", "cnet2d", "lstm_conv"])
def test_every_strategy_works_with(name, study):
    small = "window.size=30", "window.step=120", "trainer.max_epochs=1", "fold=0"
    study.train(*TINY, *small, f"model={name}", f"strategy={','.join(STRATEGIES)}").succeeded()
    weights = {fold.data.params["strategy"]: fingerprint(study.weights(fold), "backbone") for fold in study.runs()}
    assert len(weights) == len(STRATEGIES)
    assert weights["frozen"] == weights["inter_subject"] != weights["no_reset"]
    changed = {key.rpartition(".")[2] for key, value in weights["adabn"].items() if value != weights["frozen"][key]}
    assert changed == {"running_mean", "running_var"}


def test_cnet1d_does_not_mix_channels_and_cnet2d_does():
    for name, mixes in (("cnet1d", False), ("cnet2d", True)):
        blocks, inputs = SPECS[name].build((5, 60), 3).eval().backbone[:16], torch.randn(1, 5, 60)
        other = inputs + (torch.arange(5) == 0)[:, None]
        assert torch.equal(blocks(inputs)[:, :, 1], blocks(other)[:, :, 1]) != mixes


@pytest.mark.parametrize("name", [name for name in CLASSICAL if name not in ("lda", "discriminant", "riemann")])
@pytest.mark.parametrize("seen", [(0, 1, 3), (1, 2)])
def test_a_classical_model_predicts_as_scikit_learn_does(name, seen, tmp_path):
    planned = plan("model=lda", "features=td_pooled", "dataset.gestures=4", "window.step=20", "fold=0")
    (task,) = planned.folds.values()
    train, test = (task.setup.cut(planned.corpus(task.setup), part) for part in (task.split.train, task.split.test))
    train = train.select(np.flatnonzero(np.isin(train.labels, seen)))
    fewer = {key: 8 for key in ("n_estimators", "max_iter", "n_neighbors") if key in SPECS[name].model_extra}
    spec = SPECS[name].model_copy(update=fewer)
    model = spec.build(train.values.shape[1:], 4)
    model.scaler.fit(*train.moments())
    np.random.seed(0)
    model.solve(train, None)
    (tmp_path / "saved").write_bytes(Checkpoint.of(model, {}).to_bytes())
    Checkpoint.load(tmp_path / "saved").restore(loaded := spec.build(train.values.shape[1:], 4))
    found = loaded(torch.tensor(test.values)).softmax(1).numpy()

    np.random.seed(0)
    used = model.scaler.in_use()
    theirs = model.estimator().fit(model.scaled(train)[:, used], train.labels)
    if name == "svm":
        assert (found.argmax(1) == theirs.predict(model.scaled(test)[:, used])).all()
    else:
        np.testing.assert_allclose(found[:, seen], theirs.predict_proba(model.scaled(test)[:, used]), atol=1e-4)


def test_what_cannot_work_is_refused_before_the_sweep(study):
    for settings, words in {
        ("model=cnn,random_forest", "strategy=fc_reset"): "scratch, inter_subject",
        ("model=random_forest", "model.n_estimators=0"): "n_estimators",
        ("model=svm", "+model.depth=3"): "no model setting 'depth'",
        ("best_features=5", "strategy=scratch"): "raw windows",
        ("model=lda", "best_features=5000"): "more than",
        ("class_weights=[1,2]",): "one for each of: rest",
        ("dataset.classes=[rest,wave]",): "wave",
        ("dataset.labels=majority",): "does not apply",
        ("preprocess.band_pass=[20,600]",): "below 500 Hz",
    }.items():
        study.train(*TINY, *settings).refused(words)
    assert study.runs() == study.runs(complete=False) == []


def test_1_selection_outliers_and_filters_never_see_the_test(new_study, small_3dc):
    def trained():
        study = new_study()
        options = (
            "best_features=6",
            "preprocess.outliers=2.5",
            "preprocess.band_pass=[20,400]",
            "class_weights=balanced",
        )
        models = "model=decision_tree,lda", "features=td_pooled", "window.size=60", "window.step=40"
        study.train(f"dataset.root={small_3dc}", *models, *options, "protocol=kfold", "fold=0").succeeded()
        for fold in study.runs():
            assert len(json.loads(study.artifact(fold, "details.json").read_text())["features"]) == 6
        return [fingerprint(study.weights(fold)) for fold in study.runs()]

    def scramble(repetition):
        for gesture in range(11):
            noise = np.random.default_rng(gesture).integers(-9000, 9000, (300, 10))
            save_samples(path_3dc(small_3dc, 0, repetition, gesture), noise[::-1] if repetition else noise)

    before = trained()
    scramble(0)
    assert trained() == before
    scramble(1)
    assert all(a != b for a, b in zip(trained(), before, strict=True))


def test_an_outlier_is_left_out_of_training_and_of_the_scaling():
    planned = plan("strategy=scratch", "fold=0", "dataset.samples=1500", "window.step=100")
    (task,) = planned.folds.values()
    corpus = planned.corpus(task.setup)
    windows = Windows(corpus, task.split.train, task.setup.window)
    clean = windows.moments()[1]
    corpus.signal[windows.rows[7] + 5 : windows.rows[7] + 50, 2] = 32000
    kept = without_outliers(windows, windows, 4)
    assert set(windows.rows) - set(kept.rows) == {windows.rows[7]}
    np.testing.assert_allclose(kept.moments()[1], clean, rtol=0.05)


@pytest.mark.parametrize("model", ["cnn", "lda", "svm", "knn"])
def test_one_against_the_rest_follows_the_class_weights(study, model):
    task = (
        "dataset.against_rest=gesture_1",
        "dataset.noise=30",
        "window.step=10",
        "features=td_pooled",
        "trainer.max_epochs=4",
    )
    study.train(
        *TINY, *task, f"model={model}", "strategy=scratch", "fold=0", "class_weights=[1000,1],[1,1000]"
    ).succeeded()
    calls = {}
    for fold in study.runs():
        details = json.loads(study.artifact(fold, "details.json").read_text())
        assert details["classes"] == ["gesture 1", "not gesture 1"]
        assert np.sum(details["confusion"]["test"], axis=1).tolist() == [31, 62]
        calls[fold.data.params["class_weights"]] = np.sum(details["confusion"]["test"], axis=0)[0]
    assert calls["[1000.0, 1.0]"] > calls["[1.0, 1000.0]"]


def test_the_best_or_the_last_weights_are_kept(study):
    settings = (
        "trainer.patience=null",
        "trainer.max_epochs=8",
        "trainer.lr=0.05",
        "trainer.min_lr=0.05",
        "dataset.noise=5",
    )
    study.train(*TINY, *settings, "strategy=scratch", "fold=0", "compute=plain", "trainer.keep=best,last").succeeded()
    for fold in study.runs():
        losses, scores = (
            [m.value for m in study.index.client.get_metric_history(fold.info.run_id, name)]
            for name in ("val_loss", "val_f1_by_epoch")
        )
        assert scores[np.argmin(losses)] != scores[-1]
        epoch = np.argmin(losses) if fold.data.params["trainer.keep"] == "best" else -1
        assert fold.data.metrics["val_f1"] == pytest.approx(scores[epoch])


def test_a_split_in_time_holds_out_named_files_and_leaves_a_gap(small_3dc):
    settings = (
        "protocol=time_split",
        "protocol.test=['test/EMG/*_3_*.txt']",
        "protocol.gap=15",
        "window.size=40",
        "window.step=10",
    )
    planned = plan(
        f"dataset.root={small_3dc}", *settings, "model=lda", "dataset.classes=[2,neutral,power_grip]", tiny=False
    )
    (task,) = planned.folds.values()
    assert planned.corpus(task.setup).classes == ("neutral", "wrist flexion", "power grip")
    assert [(r.repetition, r.gesture) for r in task.split.test] == [(7, 0), (7, 1), (7, 2)]
    assert len(task.split.train) == 21
    for train, val in zip(task.split.train, task.split.val, strict=True):
        assert (train.length, val.start - train.start, val.length) == (225, 240, 60)


def test_explain_finds_the_one_channel_that_matters(tmp_path):
    random = np.random.default_rng(0)
    for repetition, gesture in np.ndindex(3, 2):
        samples = random.normal(0, [50, 50, 50 + 100 * gesture, 50], (3000, 4))
        save_samples(tmp_path / f"data/R_{repetition}_C_{gesture}.csv", samples)
    data = "dataset=folder", f"dataset.root={tmp_path}/data", "dataset.rate=1000", f"output_dir={tmp_path}"
    out = run("explain", *data, "model.n_estimators=20", "features=libemg", "features.of=[MAV]").succeeded()
    table = pd.read_csv(tmp_path / "explain/importance.csv")
    assert table["feature"][0] == "MAV ch2"
    assert table["impurity"][0] > 0.7 and table["permutation"][0] > 0.3 and table["permutation"][1:].abs().max() < 0.05
    assert "3 folds" in out
    assert (tmp_path / "explain/importance.png").read_bytes().startswith(b"\x89PNG")
    run("explain", *data, "model=cnn").refused("raw windows")


def test_sweeps_over_windows_and_models_reach_the_report(study):
    study.train(*TINY, "model=lda,decision_tree", "window.size=20,100", "fold=balanced").succeeded()
    out = run("analyze", *study.where, "figures=false").succeeded()
    assert out.count("best of 2 windows by validation accuracy") == out.count("2 methods rank by test F1") == 2
    windows = pd.read_csv(study.folder / "report/windows.csv")
    assert len(windows) == 4 and (windows["seconds"] > 0).all()
    np.testing.assert_allclose(windows["ratio"], windows["validation"] / windows["seconds"], rtol=1e-4)
    assert "(best)" in (study.folder / "report/index.html").read_text()

"""Users' own classes, Trainer arguments and scikit-learn classifiers, and the keys that tell them apart."""

import json
import subprocess
import sys
import uuid
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import skops.io
import torch
from sklearn.ensemble import ExtraTreesClassifier
from sklearn.linear_model import RidgeClassifier
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer, StandardScaler
from sklearn.svm import SVC
from support import TINY, fingerprint, plan, run

import emgtl
from emgtl._utils import revisions
from emgtl.errors import EmgtlError
from emgtl.models.checkpoint import Checkpoint
from emgtl.study._tracking import schema

FEATURES = """
import numpy as np
from emgtl.features.sets import FeatureSet

class Level(FeatureSet):
    def count(self, corpus):
        return corpus.channels
    def reordered(self, channel_orders, corpus):
        return channel_orders
    def extract(self, samples, corpus, window):
        windows = np.lib.stride_tricks.sliding_window_view(samples, window.size, axis=0)[:: window.step]
        return {}
"""
STRATEGY = """
from pytorch_lightning import Callback
from emgtl.training.module import Classifier
from emgtl.transfer.base import Strategy

BATCHES, EPOCHS = [], []

class Module(Classifier):
    def loss(self, batch):
        BATCHES.append(batch)
        return super().loss(batch) + self(batch.inputs[batch.domains == 1]).square().mean()

class Mine(Strategy):
    labelled = False
    def adapt(self, calibration):
        domains = calibration.sources, calibration.without_labels(calibration.train)
        network, no_windows = calibration.pretrained_network(), calibration.val.select([])
        return calibration.fit(network, val=no_windows, module=Module, domains=domains)

class Count(Callback):
    def on_train_epoch_end(self, trainer, module):
        EPOCHS.append((trainer.precision, trainer.gradient_clip_val, trainer.global_step))
"""


@pytest.fixture
def module(tmp_path, monkeypatch):
    """Writes a module, as a new process would find it, and gives its name."""
    name = f"mine_{uuid.uuid4().hex}"
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)

    def write(source):
        (tmp_path / f"{name}.py").write_text(source)
        sys.modules.pop(name, None)
        return name

    return write


def config(folder, group, name, text):
    (folder / group).mkdir(parents=True, exist_ok=True)
    (folder / group / f"{name}.yaml").write_text(text)
    return "--config-dir", folder, f"{group}={name}"


def keys(*overrides):
    planned = plan("fold=0", *overrides)
    return {*planned.folds, *planned.pretrainings}


def test_4_another_class_under_the_same_name_is_other_work(study):
    tree = *TINY, "model=decision_tree", "features=td_pooled", "fold=0"
    study.train(*tree).succeeded()
    assert "(0 already done)" in study.train(*tree, "model._target_=emgtl.models.trees.RandomForest").succeeded()
    assert keys("features=covariance", "model=lda") == keys(
        "model=lda", "features._target_=emgtl.data.feature_sets.Covariance"
    )
    head = subprocess.run(
        ["git", "rev-parse", "HEAD"], cwd=Path(__file__).parent, capture_output=True, text=True
    ).stdout
    assert {fold.data.tags.get(schema.COMMIT, "")[:40] for fold in study.runs()} == {head.strip()}


def test_4_an_edited_class_is_other_work_and_a_comment_is_not(study, module, tmp_path):
    def train(body):
        chosen = config(
            tmp_path, "features", "level", f"{{_target_: {module(FEATURES.format(body))}.Level, name: level}}"
        )
        return study.train(*TINY, "model=lda", "fold=0", *chosen).succeeded()

    assert "1 untrained" in train("windows[:, :, 0] * 0.0 + np.arange(len(windows))[:, None]")
    assert "(0 already done)" in train("np.log(windows.std(2))")
    assert "1 fold (1 already done)" in train("np.log(windows.std(2))  # the level")
    low, high = sorted(fold.data.metrics["f1"] for fold in study.runs())
    assert low < 0.5 and high > 0.8


def test_4_a_users_class_that_the_first_release_ran_stays_done(study, module, tmp_path):
    from emgtl._utils.keys import run_key

    name = module(FEATURES.format("np.log(windows.std(2))"))
    settings = (
        *TINY,
        "model=lda",
        "fold=0",
        *config(tmp_path, "features", "level", f"{{_target_: {name}.Level, name: level}}"),
    )
    study.train(*settings).succeeded()
    (fold,) = study.runs()
    as_released = {key: value for key, value in fold.data.params.items() if not key.endswith("_")}
    study.index.client.set_tag(
        fold.info.run_id, schema.KEY, run_key(as_released, fold.data.tags[schema.SUBJECT_DIGEST])
    )
    out = study.train(*settings).succeeded()
    assert "1 fold (1 already done)" in out and "before emgtl kept track" in out


@pytest.mark.parametrize(
    ("algorithm", "affected", "unaffected"),
    [
        ("Covariance", "model=cnn strategy=align", "model=cnn"),
        ("Covariance", "model=covnet", "model=lda features=td"),
        ("CNN", "model=cnn", "model=covnet"),
        ("Preprocess", "preprocess.notch=50", "seed=1"),
        ("training", "model=cnn", "model=lda"),
        ("alignment", "model=discriminant strategy=align", "model=discriminant"),
    ],
)
def test_4_a_new_revision_is_other_work_for_folds_and_pre_trainings(algorithm, affected, unaffected, monkeypatch):
    before = keys(*affected.split()), keys(*unaffected.split())
    monkeypatch.setitem(revisions.REVISIONS, algorithm, 99)
    assert not keys(*affected.split()) & before[0]
    assert keys(*unaffected.split()) == before[1]


def test_4_features_do_not_change_without_a_new_revision():
    """If this fails, raise that class's number in REVISIONS, and keep the old form for stored decoders."""
    from emgtl.datasets.base import Window
    from emgtl.features.sets import Covariance, TimeDomain

    corpus, samples = emgtl.load_dataset("synthetic", subjects=1), 100 * np.sin(np.arange(800.0) ** 2).reshape(100, 8)
    for features, total in ((Covariance(name=""), 1.3222), (TimeDomain(name=""), 53.8633)):
        values = np.arcsinh(features.extract(samples, corpus, Window(size=100, step=100))[0])
        assert not revisions.class_revisions(type(features))
        assert values @ np.cos(np.arange(len(values))) == pytest.approx(total, abs=1e-3)


def test_a_strategy_brings_its_own_module_and_gets_domains(study, module, tmp_path):
    name = module(STRATEGY)
    study.train(
        *TINY,
        "fold=0",
        "trainer.batch_size=8",
        *config(tmp_path, "strategy", "mine", f"{{_target_: {name}.Mine, name: mine}}"),
    ).succeeded()
    batches = sys.modules[name].BATCHES
    assert len(batches) == 2 * 6
    for batch in batches:
        assert batch.domains.tolist() == [0] * 8 + [1] * 8 and batch.inputs.shape == (16, 8, 100)
        assert (batch.labels[:8] >= 0).all() and (batch.labels[8:] == -1).all()


def test_trainer_arguments_callbacks_and_loggers(study, module, tmp_path):
    name, base = module(STRATEGY), (*TINY, "fold=0", "strategy=scratch")
    given = (
        "+trainer.precision=64-true",
        "+trainer.gradient_clip_val=0.5",
        f"+trainer.callbacks.count._target_={name}.Count",
    )
    logger = "+trainer.logger._target_=pytorch_lightning.loggers.CSVLogger", f"+trainer.logger.save_dir={tmp_path}"
    study.train(*base, *given, *logger).succeeded()
    study.train(*base, given[2], "+trainer.fast_dev_run=true").succeeded()
    assert sys.modules[name].EPOCHS == [("64-true", 0.5, 1), ("64-true", 0.5, 2), ("32-true", None, 1)]
    assert {"train_loss", "val_loss"} <= set(pd.read_csv(next(tmp_path.rglob("metrics.csv"))))
    assert len({str(fingerprint(study.weights(fold))) for fold in study.runs()}) == 2

    assert keys(*logger) == keys()
    assert not any(keys(one) & keys() for one in given)  # pre-trainings too
    study.train(*base, "+trainer.gradient_clip=1").refused("Did you mean gradient_clip_val")
    study.train(*base, "+trainer.precision=7").refused("Lightning refuses")
    study.train(*base, "+trainer.devices=2").refused("one device")


def test_a_scikit_learn_classifier_is_one_yaml_file(study, tmp_path):
    chosen = config(tmp_path, "model", "svc", "{_target_: sklearn.svm.SVC, name: svc, C: 1.0}")
    settings = *TINY, *chosen, "features=covariance", "strategy=scratch", "fold=0"
    study.train(*settings, "model.C=0.5,10").succeeded()
    assert {fold.data.params["model.estimator.C"] for fold in study.runs()} == {"0.5", "10"}
    fold = study.runs()[0]
    X, _, meta = emgtl.load_dataset("synthetic", subjects=3, repetitions=4, gestures=3, samples=400).windows()
    found = emgtl.load_decoder(study.artifact(fold, schema.CHECKPOINT_FILE)).predict_proba(
        X[meta.eval("subject == repetition == 0")]
    )
    assert found.argmax(1).tolist() == pd.read_csv(study.artifact(fold, schema.PREDICTIONS_FILE)).predicted.tolist()
    study.train(*settings, "model.C=-1").refused("'C' parameter")
    study.train(*settings, "model._target_=sklearn.svm.SVR").refused("not a classifier")
    study.train(*settings, "+model.class_weight=balanced", "class_weights=balanced").refused("both weigh")


@pytest.mark.parametrize(
    "classifier", [ExtraTreesClassifier(5, random_state=0), make_pipeline(StandardScaler(), RidgeClassifier()), SVC()]
)
def test_a_classifier_object_decides_as_it_does_alone(classifier):
    X, y, _ = emgtl.load_dataset("synthetic", subjects=1, repetitions=2, gestures=3, samples=400, noise=3).windows()
    ours = emgtl.TransferClassifier(classifier, rate=1000).fit(X[::2], y[::2])
    features = ours.network_.scaler(torch.tensor(emgtl.LogCovariance(1000).transform(X), dtype=torch.float32)).numpy()
    order = np.argsort(y[::2], kind="stable")
    assert ours.predict(X).tolist() == classifier.fit(features[::2][order], y[::2][order]).predict(features).tolist()


def test_6_a_saved_classifier_that_holds_a_function_is_refused_unopened(tmp_path):
    X, y, _ = emgtl.load_dataset("synthetic", subjects=1, repetitions=1, gestures=2, samples=400).windows()
    saved = emgtl.TransferClassifier(SVC(), rate=1000).fit(X, y).checkpoint()
    content = np.frombuffer(skops.io.dumps(make_pipeline(FunctionTransformer(json.dumps), SVC())), np.uint8)
    (tmp_path / "d.emgtl").write_bytes(Checkpoint({**saved.arrays, "skops": content}, saved.about).to_bytes())
    with pytest.raises(EmgtlError, match=r"json\.dumps, which could run code"):
        emgtl.load_decoder(tmp_path / "d.emgtl")
    run("predict", f"decoder={tmp_path}/d.emgtl", f"input={__file__}", f"out={tmp_path}/p.csv").refused(
        "could run code"
    )

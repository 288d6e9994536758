"""TransferClassifier and LogCovariance as a notebook uses them. The recordings are simulated."""

import os
import pickle
import random

import numpy as np
import pandas as pd
import pytest
import torch
from sklearn.base import clone
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis
from sklearn.exceptions import ConvergenceWarning, NotFittedError
from sklearn.metrics import balanced_accuracy_score, f1_score
from sklearn.model_selection import GridSearchCV, cross_val_score
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer
from support import TINY, run, save_samples

import emgtl
from emgtl import LogCovariance, TransferClassifier
from emgtl.dsp import covariance
from emgtl.errors import EmgtlError
from emgtl.evaluation.cross_session import CrossSession
from emgtl.evaluation.metrics import scores
from emgtl.evaluation.protocols import KFold, LeaveOneOut
from emgtl.study._tracking import schema

DEVICE = {"rate": 1000, "ring": True}
SMALL = {"subjects": 3, "repetitions": 4, "gestures": 3, "samples": 400}


@pytest.fixture(scope="module")
def people():
    """The windows of the sources, of the wearer's first two repetitions, and of the wearer's last two."""
    X, y, meta = emgtl.load_dataset("synthetic", **SMALL, turn=3, drift=0.1).windows()
    wearer = meta.subject == 0
    parts = ~wearer, wearer & (meta.repetition < 2), wearer & (meta.repetition >= 2)
    return [(X[rows], y[rows], meta[rows]) for rows in parts]


@pytest.fixture(scope="module")
def aligned(people):
    return TransferClassifier("discriminant", "align", **DEVICE).pretrain(*people[0])


def test_pretrain_fit_score_and_save(people, tmp_path):
    others, mine, (X, y, _) = people
    classifier = TransferClassifier("covnet", "align", **DEVICE, pretrain_trainer={"steps_per_epoch": 2})
    assert classifier.pretrain(*others).fit(*mine).score(X, y) > 0.9
    classifier.save(tmp_path / "me.emgtl")
    decoder = emgtl.load_decoder(tmp_path / "me.emgtl")
    assert (decoder.window.size, decoder.window.step) == (100, 50)
    np.testing.assert_array_equal(decoder.predict_proba(X), classifier.predict_proba(X))
    np.testing.assert_array_equal(pickle.loads(pickle.dumps(classifier)).predict(X), decoder.predict(X))
    save_samples(tmp_path / "new.csv", X[-1].T)
    run("predict", f"decoder={tmp_path}/me.emgtl", f"input={tmp_path}/new.csv", f"out={tmp_path}/p.csv").succeeded()
    assert pd.read_csv(tmp_path / "p.csv")["label"].tolist() == [y[-1]]


def test_it_gives_what_a_fold_gives(study):
    study.train(*TINY, "dataset.noise=2", "model=discriminant", "strategy=scratch,align", "fold=0").succeeded()
    X, y, meta = emgtl.load_dataset("synthetic", **SMALL, noise=2).windows()
    others, train, test = (
        meta.subject > 0,
        meta.eval("subject == 0 & repetition > 1"),
        meta.eval("subject == repetition == 0"),
    )
    for fold in study.runs():
        classifier = TransferClassifier("discriminant", fold.data.params["strategy"], **DEVICE)
        if classifier.strategy == "align":
            classifier.pretrain(X[others], y[others], meta[others])
        found = classifier.fit(X[train], y[train], meta[train]).predict_proba(X[test]).max(1)
        np.testing.assert_allclose(
            found, pd.read_csv(study.artifact(fold, schema.PREDICTIONS_FILE)).confidence, atol=2e-3
        )
        assert classifier.score(X[test], y[test]) == pytest.approx(fold.data.metrics["accuracy"])
        assert fold.data.params["model.ridge"] == "0.1"


def test_scikit_learns_tools_keep_the_pre_training(people, aligned):
    X, y, meta = (
        np.concatenate(part) if at < 2 else pd.concat(part) for at, part in enumerate(zip(*people[1:], strict=True))
    )
    assert clone(aligned).pretrained is aligned.pretrained
    folds = KFold().split(meta)
    assert [set(meta.repetition.iloc[test]) for _, test in folds] == [{0}, {1}, {2}, {3}]
    assert cross_val_score(aligned, X, y, cv=folds, params={"meta": meta}, error_score="raise").min() > 0.8

    grid = {"strategy": ["scratch", "align"], "model__ridge": np.array([0.1, 1e4])}
    search = GridSearchCV(aligned, grid, cv=folds[:1], scoring="neg_log_loss", error_score="raise").fit(X, y)
    assert (search.cv_results_["mean_test_score"] < -0.5).tolist() == [False, False, False, True]  # only with sources
    assert aligned.model == "discriminant"

    pipeline = make_pipeline(FunctionTransformer(np.negative), TransferClassifier("lda", **DEVICE))
    numbers = 10 * np.unique(y, return_inverse=True)[1]
    assert set(clone(pipeline).fit(X, numbers).predict(X)) == {0, 10, 20}


def test_without_labels_it_names_the_sources_gestures(people, aligned):
    (mine, labels, _), (X, *_) = people[1:]
    classifier = clone(aligned).set_params(strategy="align_unlabelled")
    found = classifier.fit(mine).predict_proba(X)
    assert classifier.classes_.tolist() == sorted(set(labels)) and len(set(found.argmax(1))) > 1
    np.testing.assert_allclose(classifier.fit(mine, labels[::-1]).predict_proba(X), found, atol=1e-4)


def test_the_order_of_the_classes_does_not_matter_to_a_pre_trained_model(people):
    (X, y, meta), (later, *_) = people[0], people[2]
    shouted = {
        "rest": "rest",
        "gesture 1": "gesture_1",
        "gesture 2": "GESTURE 2",
    }  # sorted, these come in another order
    for model in ("lda", {"name": "knn", "n_neighbors": 3}):
        classifier = TransferClassifier(model, "inter_subject", features="covariance", **DEVICE).pretrain(X, y, meta)
        plain = classifier.fit(later).predict(later)
        renamed = classifier.fit(later, [shouted[name] for name in people[2][1]]).predict(later)
        assert renamed.tolist() == [shouted[name] for name in plain]


def test_a_fit_is_seeded_warns_if_cut_short_and_leaves_the_callers_generators_alone(people):
    def states():
        return random.getstate(), np.random.get_state()[1].tobytes(), torch.get_rng_state().tolist(), dict(os.environ)

    def fitted(seed):
        with pytest.warns(ConvergenceWarning, match="not converged|untrained"):
            return TransferClassifier("cnn", trainer={"max_epochs": 1}, seed=seed, **DEVICE).fit(*people[1])

    first, before, X = fitted(0), states(), people[2][0]
    assert len(first.outcome_.decisions["val"][0]) > 0
    np.testing.assert_array_equal(fitted(0).predict_proba(X), first.predict_proba(X))
    assert not np.array_equal(fitted(1).predict_proba(X), first.predict_proba(X))
    assert states() == before


def test_what_would_mislead_is_refused(people, aligned):
    (sources, labels, meta), (X, y, own), _ = people

    def changed(**parameters):
        return clone(aligned).set_params(**parameters)

    for call, words in [
        (lambda: changed().fit(sources, labels), "also given to pretrain"),
        (lambda: changed(model="covnet").fit(X, y), "pre-trained with model"),
        (lambda: changed(rate=200).fit(X, y), "pre-trained with rate"),
        (lambda: changed(ring=False).fit(X, y), "pre-trained with ring"),
        (lambda: changed(strategy__ring=False).fit(X, y), "strategy.ring"),
        (lambda: changed(pretrained=None).fit(X, y), r"pretrain\(\) before"),
        (lambda: changed(rate=None).fit(X, y), "rate=200"),
        (lambda: changed(model="ldaa").fit(X, y), "Did you mean lda"),
        (lambda: changed(model__rigde=1).fit(X, y), "model.rigde"),
        (lambda: changed().fit(X[:, 0], y), "windows × channels × samples"),
        (lambda: changed().fit(X * np.nan, y), "NaN"),
        (lambda: changed().fit(X, y[1:]), "one value for each"),
        (lambda: changed().fit(X), "needs the labels"),
        (lambda: changed().fit(X, y, unlabelled=X), "does not learn from further"),
        (lambda: changed().pretrain(sources, labels), "subject and repetition"),
        (lambda: changed(strategy="scratch").pretrain(sources, labels, meta), "wearer alone"),
        (lambda: changed(model="covnet", strategy="adabn").pretrain(sources, labels, meta), "no batch normalisation"),
        (lambda: changed().fit(X, y).predict(X.swapaxes(1, 2)), "channels before samples"),
    ]:
        with pytest.raises(EmgtlError, match=words):
            call()
    with pytest.raises(NotFittedError):
        changed().predict(X)
    with pytest.warns(UserWarning, match="Subject 1 was also given"):
        changed().fit(X, y, own.assign(subject=1))


def test_protocols_split_metadata():
    meta = pd.DataFrame({"session": np.repeat(["mon", "tue", "wed"], 6), "repetition": np.tile([0, 0, 1, 1, 2, 2], 3)})
    folds = [[part.tolist() for part in fold] for fold in CrossSession(labelled=1).split(meta)]
    assert folds == [[[*range(8)], [8, 9, 10, 11]], [[*range(6), 12, 13], [14, 15, 16, 17]]]
    assert [(len(train), len(test)) for train, test in LeaveOneOut().split(meta, repetitions=3)] == [(2, 2)] * 6
    with pytest.raises(ValueError, match="several subjects"):
        KFold().split(meta.assign(subject=meta.index))


@pytest.mark.parametrize("rate", [200, 1000])
def test_the_features_are_pyriemanns_tangent_vectors(people, rate):
    from pyriemann.estimation import Covariances
    from pyriemann.tangentspace import TangentSpace

    X = people[1][0].astype(np.float64)
    bands = covariance.filter_bank(X, rate, len(covariance.band_edges(rate)) - 1).swapaxes(0, 1)
    space, theirs = TangentSpace(metric="logeuclid").fit(np.stack([np.eye(8)] * 2)), []
    for band in bands:
        matrices = Covariances("scm", assume_centered=True).transform(band)
        floor = covariance.EIGENVALUE_FLOOR * np.trace(matrices, axis1=1, axis2=2) / 8
        theirs.append(space.transform(matrices + floor[:, None, None] * np.eye(8)))
    np.testing.assert_allclose(LogCovariance(rate).transform(X), np.hstack(theirs), atol=1e-6)


def test_the_transformer_gives_the_features_of_a_study(people):
    (X, y, _), (later, *_) = people[1:]
    pipeline = make_pipeline(LogCovariance(**DEVICE), LinearDiscriminantAnalysis("lsqr", 0.3)).fit(X, y)
    ours = TransferClassifier("lda", **DEVICE).fit(X, y)
    np.testing.assert_allclose(pipeline.predict_proba(later), ours.predict_proba(later), atol=5e-3)
    decoder = ours.decoder()
    np.testing.assert_allclose(
        pipeline[0].transform(X[:1]), decoder.features.extract(X[0].T, decoder.armband, decoder.window)
    )


@pytest.mark.filterwarnings("ignore:y_pred contains classes")
@pytest.mark.parametrize("seed", range(5))
def test_scores_are_scikit_learns(seed):
    true, predicted = np.random.default_rng(seed).integers([[4], [5]], size=(2, 25))
    assert scores(predicted, true, 7) == pytest.approx(
        {
            "f1": f1_score(true, predicted, average="weighted"),
            "f1_macro": f1_score(true, predicted, average="macro"),
            "accuracy": np.mean(true == predicted),
            "balanced_accuracy": balanced_accuracy_score(true, predicted),
        }
    )

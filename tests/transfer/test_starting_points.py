"""What a wearer's model takes from other people, and that it never takes the wearer. The recordings are simulated."""

import warnings

import numpy as np
import pytest
from sklearn.base import clone

import emgtl
from emgtl import Decoder, TransferClassifier
from emgtl.dsp.adaptation.model import linear_rule
from emgtl.errors import InputError
from emgtl.features.drift import shipped_drift
from emgtl.features.sets import Covariance
from emgtl.features.windows import Windows
from emgtl.models.checkpoint import Checkpoint
from emgtl.transfer.retarget import retarget

DEVICE = {"rate": 200, "ring": True}


@pytest.fixture(scope="module")
def corpus():
    return emgtl.load_dataset(
        "synthetic", subjects=5, repetitions=4, gestures=5, rate=200, samples=400, turn=3, noise=1
    )


@pytest.fixture(scope="module")
def people(corpus):
    """The windows of the sources, of the wearer's first repetition, and of the wearer's others."""
    X, y, meta = corpus.windows(40, 20)
    wearer = meta.subject == 0
    return [
        (X[rows], y[rows], meta[rows])
        for rows in (~wearer, wearer & (meta.repetition == 0), wearer & (meta.repetition > 0))
    ]


@pytest.fixture(scope="module")
def aligned(people):
    return TransferClassifier("discriminant", "align", **DEVICE).pretrain(*people[0])


def adapting(classifier, X):
    return Decoder(classifier.checkpoint(), adapt=True).predict_proba(X)


def test_adapting_starts_from_the_means_that_were_fitted_with_the_sources(people, aligned):
    (X, y, _), (later, *_) = people[1:]
    helped, alone = clone(aligned).fit(np.roll(X, 3, axis=1), y), TransferClassifier("discriminant", **DEVICE)
    alone.fit(np.roll(X, 3, axis=1), y)
    assert abs(adapting(helped, later) - adapting(alone, later)).max() > 0.05
    # A discriminant's two classes tie halfway between their means, so these are the means of the fitted rule.
    for classifier in (helped, alone):
        decoder = classifier.decoder(held_out=False)
        means = decoder.signal_model.means
        logits = decoder.dense((means[0] + means[1:]) / 2)
        np.testing.assert_allclose(logits[:, 0], logits[:, 1:].diagonal(), atol=0.05)
    assert abs(helped.decoder().signal_model.means - alone.decoder().signal_model.means).max() > 0.02


@pytest.mark.parametrize("model", ["lda", "discriminant"])
def test_class_weights_count_when_adapting_and_after_an_update(people, model):
    (X, y, _), (later, *_) = people[1:]
    weights = np.array([1, 1, 1000, 1, 1])
    plain, weighed = (TransferClassifier(model, class_weights=w, **DEVICE).fit(X, y) for w in (None, weights))
    expected = adapting(plain, later) * weights
    np.testing.assert_allclose(adapting(weighed, later), expected / expected.sum(1, keepdims=True), atol=1e-5)
    signal = [later.swapaxes(1, 2).reshape(-1, 8)]
    biases = [classifier.decoder().updated(signal).dense.head[1] for classifier in (plain, weighed)]
    assert np.ptp(biases[1] - biases[0] - np.log(weights)) < 1e-2


@pytest.mark.parametrize("model", [{"name": "lda", "shrinkage": 0.9}, {"name": "discriminant", "ridge_alone": 5}])
def test_shrinkage_counts_when_adapting(people, model):
    usual, shrunk = (TransferClassifier(own, **DEVICE).fit(*people[1]) for own in (model["name"], model))
    sizes = [np.linalg.norm(linear_rule(classifier.decoder().signal_model)[0]) for classifier in (usual, shrunk)]
    assert sizes[1] < sizes[0] / 2


@pytest.mark.parametrize(
    ("settings", "words"),
    [({"model": "covnet"}, "hidden layers"), ({"model": "lda", "best_features": 9}, "best_features")],
)
def test_what_adapting_cannot_honour_gets_a_warning(people, tmp_path, settings, words):
    TransferClassifier(**settings, **DEVICE).fit(*people[1]).save(tmp_path / "me.emgtl")
    with warnings.catch_warnings(action="error"):
        fixed = emgtl.load_decoder(tmp_path / "me.emgtl")
    for adapt in (
        lambda: emgtl.load_decoder(tmp_path / "me.emgtl", adapt=True),
        lambda: emgtl.StreamDecoder(fixed, adapt=True),
        lambda: fixed.updated([people[2][0].swapaxes(1, 2).reshape(-1, 8)]),
    ):
        with pytest.warns(UserWarning, match=words):
            adapt()


def test_gestures_are_matched_one_by_one(people, aligned):
    X, y, _ = people[1]
    source = aligned.pretrained.checkpoint
    theirs = source.about["recipe"]["classes"]
    renamed = np.where(y == "gesture 4", "a new one", y)
    with pytest.warns(
        UserWarning, match="matched with the source's: gesture 1, gesture 2, gesture 3, rest.*: a new one"
    ):
        most = clone(aligned).fit(np.roll(X, 2, axis=1), renamed)
    assert most.matched_ == {name: name for name in theirs if name != "gesture 4"}
    every = clone(aligned).fit(np.roll(X, 2, axis=1), y)
    np.testing.assert_array_equal(*(one.checkpoint().arrays["scaler.order"] for one in (most, every)))

    fitted = most._fitted
    start = retarget(source, fitted.fitting.inputs, fitted.split.train)
    kept = [theirs.index(name) for name in most.classes_[1:]]
    np.testing.assert_array_equal(start.arrays["head.weight"][1:], source.arrays["head.weight"][kept])
    assert not start.arrays["head.weight"][0].any()
    assert np.ptp(start.prior.means[1:] - source.prior.means[kept], axis=0).max() < 1e-5
    # The new gesture is really the fifth, so once it is turned it lies nearest to that.
    shifted = start.prior.means[0] - start.prior.means[1] + source.prior.means[kept[0]]
    assert np.linalg.norm(source.prior.means - shifted, axis=1).argmin() == theirs.index("gesture 4")


def test_some_of_the_sources_gestures_need_no_training_and_rest_matches_in_any_language(people):
    (X, y, _), (later, *_) = people[1:]
    classifier = TransferClassifier("lda", "inter_subject", **DEVICE).pretrain(*people[0])
    every = np.log(classifier.fit(X).predict_proba(later).astype(float) + 1e-300)
    some = np.isin(y, ["rest", "gesture 2"])
    classifier.set_params(rest="покой").fit(X[some], np.where(y == "rest", "покой", y)[some])
    assert classifier.matched_ == {"gesture 2": "gesture 2", "покой": "rest"} and classifier.decoder().rest == 1
    clear = abs(every[:, 4] - every[:, 1]) > 1e-3
    np.testing.assert_array_equal(classifier.predict(later)[clear] == "покой", (every[:, 4] > every[:, 1])[clear])


def test_2_a_pre_trained_file_knows_its_sources_however_they_are_cut(corpus, people, tmp_path):
    window = emgtl.datasets.base.Window(size=40, step=20)
    sources = Windows(corpus, [r for r in corpus.recordings if r.subject > 0], window)
    checkpoint = TransferClassifier("discriminant", "align", **DEVICE).pretrain(sources).pretrained.checkpoint
    (tmp_path / "p.safetensors").write_bytes(checkpoint.to_bytes())
    classifier = TransferClassifier("discriminant", "align", pretrained=tmp_path / "p.safetensors", **DEVICE)
    X, y, meta = corpus.windows(40, 33)
    with warnings.catch_warnings(action="error"):
        classifier.fit(X[meta.subject == 0], y[meta.subject == 0])
    rows = np.random.default_rng(0).permutation(np.flatnonzero(meta.eval("subject == 3 & repetition == 1")))[:20]
    for given in ((X[rows], y[rows]), (Windows(corpus, corpus.by_subject[3], window),)):
        with pytest.raises(InputError, match="pre-trained on this wearer"):
            classifier.fit(*given)

    older = Checkpoint(checkpoint.arrays, {key: value for key, value in checkpoint.about.items() if key != "marks"})
    (tmp_path / "p.safetensors").write_bytes(older.to_bytes())
    with pytest.warns(UserWarning, match="cannot tell whether it has seen the wearer"):
        classifier.fit(X[rows], y[rows])


@pytest.mark.end_to_end
def test_2_what_is_shipped_knows_the_people_that_it_came_from(real_data):
    corpus = emgtl.load_dataset("myo_readings", root=real_data("myo_readings"))
    features = Covariance(name="covariance")
    halves = [shipped_drift(features, corpus, subject) for subject in (0, 1)]
    assert not np.allclose(*halves) and np.allclose(np.mean(halves, axis=0), shipped_drift(features, corpus))
    for subject in (6, 7):
        own = [r for r in corpus.sessions(subject)[0] if r.repetition < 2]
        windows = Windows(corpus, own, emgtl.datasets.base.Window(size=50, step=25))
        X, y = windows.take(np.arange(len(windows))), np.array(corpus.classes)[windows.labels]
        drift = TransferClassifier("discriminant", **DEVICE).fit(X, y).decoder().signal_model.drift
        np.testing.assert_allclose(drift, halves[subject % 2], atol=1e-6)
        with pytest.raises(InputError, match="pre-trained on this wearer"):
            TransferClassifier("discriminant", "align", pretrained="myo", **DEVICE).fit(X, y)

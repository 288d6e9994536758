"""Models and features that are defined where they are used."""

import sys
import types

import numpy as np
import pytest
from sklearn.decomposition import PCA
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer
from support import SERIAL, TINY
from torch import nn

import emgtl
from emgtl._utils import _given
from emgtl.errors import EmgtlError
from emgtl.features._given import _tried
from emgtl.study.run import _answer

CELL = """
import numpy as np
from sklearn.base import BaseEstimator, ClassifierMixin
from torch import nn

FLOOR = 1e-3

def level(windows):
    return np.abs(windows).mean(axis=-1)

def log_level(windows):
    return np.log(level(windows) + FLOOR)

class Small(nn.Module):
    def __init__(self, channels, classes, width=8):
        super().__init__()
        self.convolution, self.out = nn.Conv1d(channels, width, 3), nn.Linear(width, classes)

    def forward(self, x):
        return self.out(self.convolution(x).abs().mean(-1))

class Nearest(ClassifierMixin, BaseEstimator):
    def fit(self, X, y):
        self.classes_ = np.unique(y)
        self.means_ = np.stack([X[y == label].mean(0) for label in self.classes_])
        return self

    def predict(self, X):
        return self.classes_[((X[:, None] - self.means_) ** 2).sum(-1).argmin(1)]

nearest = Nearest()
"""


@pytest.fixture
def notebook(monkeypatch):
    """Runs a cell as a new kernel does: in a __main__ without a file, where nothing has been given yet."""

    def run(cell=CELL):
        monkeypatch.setitem(sys.modules, "__main__", main := types.ModuleType("__main__"))
        monkeypatch.setattr(_given, "_OBJECTS", {})
        _tried.cache_clear()
        exec(cell, vars(main))
        return main

    return run


@pytest.fixture(scope="module")
def data():
    return emgtl.load_dataset("synthetic", subjects=3, repetitions=3, gestures=3, samples=400).windows()


def test_the_digest_follows_code_helpers_and_values_but_not_layout(notebook):
    def digests(cell):
        main = notebook(cell)
        return np.array([_given.digest(given) for given in (main.log_level, main.Small, main.nearest)])

    first = digests(CELL)
    assert (digests("# A comment\n\n" + CELL) == first).all()
    for old, new, which in [("1e-3", "1e-2", 0), ("np.abs", "np.square", 0), ("=8", "=9", 1), ("** 2", "** 4", 2)]:
        assert np.flatnonzero(digests(CELL.replace(old, new)) != first).tolist() == [which]


def test_6_a_saved_decoder_opens_only_where_its_code_is_defined(notebook, data, tmp_path):
    (X, y, _), main = data, notebook()
    model = make_pipeline(FunctionTransformer(lambda values: 2 * values), FunctionTransformer(np.arcsinh), main.nearest)
    fitted = emgtl.TransferClassifier(model, rate=1000, features=main.log_level).fit(X[:63], y[:63])
    assert fitted.score(X[:63], y[:63]) > 0.9
    fitted = emgtl.TransferClassifier("lda", rate=1000, features=main.log_level).fit(X[:63], y[:63])
    fitted.save(path := tmp_path / "own.emgtl")
    expected = fitted.predict(X)
    for cell in ("", CELL.replace("1e-3", "1e-2")):
        notebook(cell)
        with pytest.raises(EmgtlError, match="Define log_level in Python exactly as it was"):
            emgtl.load_decoder(path)
    notebook()
    assert (emgtl.load_decoder(path).predict(X) == expected).all()


@pytest.mark.filterwarnings("ignore:This model is untrained")
def test_a_module_is_pretrained_and_its_last_layer_is_the_head(notebook, data):
    (X, y, meta), main = data, notebook()
    own = (meta.subject == 0).to_numpy()
    classifier = emgtl.TransferClassifier(main.Small, "frozen", rate=1000, trainer={"max_epochs": 1, "patience": None})
    classifier.pretrain(X[~own], y[~own], meta[~own]).fit(X[own], y[own])
    assert classifier.network_.head.weight.shape == (3, 8)
    before = classifier.pretrained.checkpoint.arrays["backbone.convolution.weight"]
    assert (classifier.network_.state_arrays()["backbone.convolution.weight"] == before).all()


def test_a_transformer_is_aligned_as_the_features_that_it_computes(data):
    X, y, meta = data
    own, found = (meta.subject == 0).to_numpy(), []
    for features in (emgtl.LogCovariance(1000, ring=True, bands=1), {"name": "covariance", "bands": 1}):
        classifier = emgtl.TransferClassifier("discriminant", rate=1000, ring=True, features=features)
        classifier.pretrain(X[~own], y[~own], meta[~own]).fit(np.roll(X[own], 3, axis=1), y[own])
        found.append(classifier.checkpoint().arrays["scaler.order"].tolist())
    assert found[0] == found[1] != sorted(found[0])


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ({"features": lambda X: X.std(-1) / X.std()}, "other values when it comes with other windows"),
        ({"features": lambda X: X.std()}, "Return a row for each window"),
        ({"features": lambda X: np.where(X.min(-1) < 0, np.nan, 1)}, "gave NaN"),
        ({"features": make_pipeline(emgtl.LogCovariance(1000, bands=1), PCA(3))}, "learns from the data"),
        ({"model": nn.Linear(2, 2)}, "each fit needs a new one"),
        ({"model": lambda width: None}, "asks for width"),
        ({"model": lambda classes: nn.Linear(2, classes)}, r"failed on a batch of shape \(2, 8, 100\)"),
        ({"model": lambda classes: None, "features": "htd"}, "reads raw windows"),
        ({"model": PCA()}, "not a classifier"),
    ],
)
def test_what_would_leak_or_cannot_work_is_refused(data, settings, words):
    with pytest.raises(EmgtlError, match=words):
        emgtl.TransferClassifier(**{"model": "lda", "rate": 1000} | settings).fit(data[0][:63], data[1][:63])


def test_two_workers_run_a_notebooks_function(notebook, study):
    settings = {"subject": [0, 1], "fold": 0, "output_dir": study.folder, "hydra__launcher__n_jobs": 2}
    folds = emgtl.run_study(*TINY, model="discriminant", features=notebook().log_level, **settings)
    assert folds["features"].tolist() == ["log_level"] * 2 and folds["f1"].min() > 0.6


def test_4_an_edit_runs_only_that_models_folds_again(notebook, study, monkeypatch, capsys):
    def in_this_process(overrides, config_dir, _quiet, objects):  # which saves importing torch again
        notebook("")
        objects.offer()
        return _answer(overrides, config_dir)

    def folds(main, **more):
        settings = {"fold": 0, "strategy": "scratch", "output_dir": study.folder} | more
        models = [main.Small, main.nearest, "lda"]
        return emgtl.run_study(*TINY, SERIAL, model=models, features=main.log_level, **settings)

    monkeypatch.setattr("emgtl.study.run._in_new_process", in_this_process)
    monkeypatch.setattr(_given, "_PACKED", {})
    assert sorted(folds(notebook())["model"]) == ["Nearest", "Small", "lda"]
    assert sorted(folds(notebook(CELL.replace("** 2", "** 4")), dry_run=True)["model"]) == ["Small", "lda"]
    assert "3 folds (2 already done)" in capsys.readouterr().out

"""Every way to fit gives the same decoder, and the commands take names for rest and for labels. All is simulated."""

import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from support import TINY, plan, run, save_samples, write_folder

import emgtl
from emgtl import analysis

NAMES = ("покой", "кулак", "ладонь")
PATTERN = "pattern={gesture}_{repetition}.csv"


@pytest.fixture(scope="module")
def lab(tmp_path_factory):
    """A noisy wearer whose files number the gestures, their decoder, and one recording with such labels."""
    home = tmp_path_factory.mktemp("route")
    settings = {"subjects": 1, "rate": 200, "noise": 3, "drift": 0.8}
    corpus = write_folder(home / "me", "{gesture}_{repetition}.csv", ("0", "3", "7"), **settings)
    own = [r for r in corpus.recordings if r.repetition < 2]
    labelled = [np.column_stack([corpus.samples(r), np.full(r.length, (0, 3, 7)[r.gesture])]) for r in own]
    save_samples(home / "new.csv", np.concatenate(labelled))
    names = "gestures={0:покой,3:кулак,7:ладонь}", "rest=покой"
    calibrate(home, home / "me.emgtl", *names).succeeded()
    return home, corpus


def calibrate(home, out, *settings):
    return run("calibrate", f"recordings={home}/me", PATTERN, "rate=200", "model=discriminant", f"out={out}", *settings)


def test_the_estimator_saves_what_calibrate_saves(lab, tmp_path):
    home, corpus = lab
    X, y, meta = corpus.windows(40, 20)
    numbers = [corpus.classes.index(name) for name in y]
    classifier = emgtl.TransferClassifier("discriminant", rate=200, rest=0).fit(X, numbers, meta)
    classifier.save(tmp_path / "me.emgtl")
    ours, theirs = emgtl.load_decoder(tmp_path / "me.emgtl"), emgtl.load_decoder(home / "me.emgtl")
    assert ours.temperature == pytest.approx(theirs.temperature) and ours.temperature > 1.2
    for part in ("rest", "full"):
        assert ours.checkpoint.about["effort"][part] == pytest.approx(theirs.checkpoint.about["effort"][part])
    np.testing.assert_allclose(ours.predict_proba(X), theirs.predict_proba(X), atol=1e-3)
    np.testing.assert_array_equal(ours.predict(X), classifier.predict(X))
    assert theirs.recipe.classes == NAMES and ours.rest == theirs.rest == 0 and classifier.n_features_in_ == 8


def test_predict_and_view_take_names_for_labels(lab, tmp_path):
    home, _ = lab
    calibrate(home, tmp_path / "me.emgtl", "gestures=[still,fist,open]", "rest=still").succeeded()
    table = pd.read_csv(home / "new.csv", header=None)
    table.assign(**{"label": table.pop(8) + 10}).to_csv(tmp_path / "new.csv", index=False)
    files = f"decoder={tmp_path}/me.emgtl", f"input={tmp_path}/new.csv", "channels=0-7"
    said = run("predict", *files, f"out={tmp_path}/p.csv").succeeded()
    assert "Against the labels" not in said and "gestures={" in said
    names = "gestures={10:still,13:Fist,17:open}"
    said = run("predict", *files, names, f"out={tmp_path}/p.csv").succeeded()
    assert "false activations a minute of rest" in said and "Not scored" not in said
    decided = pd.read_csv(tmp_path / "p.csv")
    assert (decided["label"] == decided["true"]).mean() > 0.6
    assert not decided.effort[decided.label == "still"].any()
    assert "Against the labels" in run("view", *files, names, f"out={tmp_path}/v.html").succeeded()
    assert "with rest=" in run("predict", *files, names, "rest=none", f"out={tmp_path}/p.csv").succeeded()
    for setting, words in (
        ("gestures={10:wave}", "gives the name wave"),
        ("gestures=[a,b]", "{0:rest"),
        ("rest=x", "rest=x"),
    ):
        run("predict", *files, setting, f"out={tmp_path}/p.csv").refused(words)
    calibrate(home, tmp_path / "no.emgtl", "gestures={5:fist}").refused("names the label 5", "0, 3, 7")


@pytest.mark.parametrize("model", ["discriminant", "lda"])
def test_fitting_a_closed_form_imports_neither_torch_nor_a_study(lab, tmp_path, model):
    script = f"""
import sys, emgtl, emgtl.calibrate
X, y, meta = emgtl.load_dataset("synthetic", subjects=3, repetitions=2, samples=300).windows()
mine, strategy = meta.subject == 0, {"align" if model == "discriminant" else "inter_subject"!r}
classifier = emgtl.TransferClassifier("{model}", strategy, rate=1000).pretrain(X[~mine], y[~mine], meta[~mine])
classifier.fit(X[mine], y[mine], meta[mine]).save(sys.argv[1])
try:
    emgtl.calibrate.main(sys.argv[2:])
except SystemExit as stop:
    print(stop.code, sorted({{"torch", "pytorch_lightning", "mlflow", "emgtl.study"}} & sys.modules.keys()))
"""
    settings = f"recordings={lab[0]}/me", PATTERN, "rate=200", f"model={model}", f"out={tmp_path}/b.emgtl"
    said = subprocess.check_output([sys.executable, "-c", script, tmp_path / "a.emgtl", *settings], text=True)
    assert said.splitlines()[-1] == "None []"


def test_a_study_does_not_present_equal_runs_as_different_methods(study):
    sessions = "dataset.sessions=2", "dataset.noise=3", "protocol=cross_session", "subject=0,1,2", "repetitions=1"
    methods = "model=discriminant,covnet", "strategy=scratch,align", "pretrain.trainer.steps_per_epoch=1"
    assert (
        "covnet adapts by its discriminant alone" in study.train(*TINY, *sessions, *methods, "adapt=true").succeeded()
    )
    found = analysis.analyse(analysis.load(study.folder))
    assert {(one.model, one.strategy) for one in found.conditions} == {
        ("discriminant", "scratch"),
        ("discriminant", "align"),
    }
    assert sum("are one method" in note for note in found.notes) == 2


def test_a_study_says_when_it_has_fewer_bands():
    notes = plan("dataset.channels=64", "dataset.samples=200", "model=discriminant", "fold=0").notes
    assert any("have 1 band in place of 5" in note for note in notes)

"""What `train` records and prints, and what each strategy does to the network."""

import csv
import json
import shutil
import subprocess
import sys

import numpy as np
import pytest
from sklearn.metrics import confusion_matrix, f1_score
from support import SERIAL, TINY, Study, fingerprint, run

import emgtl
from emgtl.__main__ import COMMANDS
from emgtl.analysis import analyse, draw, load, write_report
from emgtl.models.checkpoint import Checkpoint
from emgtl.study._tracking import schema
from emgtl.study._tracking.database import prepare_store
from emgtl.study._tracking.index import RunIndex
from emgtl.study._tracking.location import TrackingSettings

STRATEGIES = ["scratch", "inter_subject", "no_reset", "fc_reset", "frozen", "adabn"]


@pytest.fixture(scope="module")
def trained(new_study):
    study = new_study()
    out = study.train(*TINY, f"strategy={','.join(STRATEGIES)}", "fold=0").succeeded()
    return study, {run.data.params["strategy"]: run for run in study.runs()}, out


def test_a_sweep_prints_its_plan_its_results_and_the_next_command(trained):
    study, runs, out = trained
    assert out.startswith("6 folds (0 already done), 1 pre-training (0 already done).")
    for strategy, fold in runs.items():
        (row,) = [line.split() for line in out.splitlines() if line.split()[:3] == ["synthetic", "cnn", strategy]]
        assert row[:7] == ["synthetic", "cnn", strategy, "4", "1", "1", f"{fold.data.metrics['f1']:.3f}"]
        assert row[9].rstrip(",") == "simulated"  # a warning may follow
    assert out.endswith(f"Next: python -m emgtl.analyze output_dir={study.folder}\n")


def test_a_run_holds_its_settings_scores_curves_and_predictions(trained):
    study, runs, _ = trained
    fold = runs["fc_reset"]
    assert fold.info.run_name == "cnn fc_reset s00 r4 f00 (simulated)"
    assert fold.info.status == "FINISHED"
    expected = {
        "window.size": "100",
        "trainer.lr": "0.001",
        "split.test": "0",
        "split.val": "1",
        "split.train": "2,3",
    }
    assert fold.data.params.items() >= expected.items()
    assert fold.data.tags["version.emgtl"] == emgtl.__version__
    assert {schema.DATA_DIGEST, schema.COMPUTE, schema.PRETRAINED, "version.torch"} <= fold.data.tags.keys()
    assert [point.step for point in study.index.client.get_metric_history(fold.info.run_id, "val_loss")] == [
        1,
        2,
    ]

    with study.artifact(fold, schema.PREDICTIONS_FILE).open() as file:
        true, predicted = np.array([[row["true"], row["predicted"]] for row in csv.DictReader(file)], int).T
    confusion = json.loads(study.artifact(fold, schema.DETAILS_FILE).read_text())["confusion"]
    assert {part: np.sum(counts) for part, counts in confusion.items()} == {
        "train": 42,
        "val": 21,
        "test": 21,
    }
    assert confusion["test"] == confusion_matrix(true, predicted).tolist()
    assert fold.data.metrics["f1"] == pytest.approx(f1_score(true, predicted, average="weighted"))
    assert fold.data.metrics["accuracy"] == pytest.approx(np.mean(true == predicted))

    # The report draws the training and validation counts too, from the store and from its own table of folds.
    analysed = analyse(load(study.folder), strategy="fc_reset")
    write_report(analysed, study.folder / "report")
    for source in (analysed, analyse(load(study.folder / "report" / "folds.csv"))):
        panels = draw(source, "fit_confusion")[0].figure.axes[:2]
        for axes, part in zip(panels, ("train", "val"), strict=True):
            shares = 100 * np.array(confusion[part]) / np.sum(confusion[part], axis=1, keepdims=True)
            np.testing.assert_allclose(axes.collections[0].get_array(), shares)


def test_each_strategy_changes_only_what_it_should(trained):
    study, runs, _ = trained
    (pretraining,) = study.runs(schema.PRETRAINING)
    start = study.weights(pretraining)

    def changed(strategy):
        now, before = fingerprint(study.weights(runs[strategy])), fingerprint(start)
        names = [name for name in now if now[name] != before[name]]
        return {"statistics" if "running" in name else name.split(".")[0] for name in names if "tracked" not in name}

    assert changed("inter_subject") == set()
    assert changed("adabn") == {"scaler", "statistics"}
    assert changed("frozen") == {"scaler", "head"}
    assert changed("no_reset") == changed("fc_reset") == {"scaler", "statistics", "backbone", "head"}

    def likeness(strategy, name):
        return np.corrcoef(start[name].ravel(), study.weights(runs[strategy])[name].ravel())[0, 1]

    assert likeness("no_reset", "head.weight") > 0.9 > 0.2 > likeness("fc_reset", "head.weight")
    first = "backbone.0.conv.weight"
    assert likeness("fc_reset", first) > 0.9 > 0.2 > likeness("scratch", first)


def test_scaling_and_adabn_use_the_training_windows(trained):
    study, runs, _ = trained
    weights = study.weights(runs["adabn"])
    corpus = emgtl.load_dataset("synthetic", subjects=3, repetitions=4, gestures=3, samples=400)
    signals = [corpus.samples(r) for r in corpus.by_subject[0] if r.repetition >= 2]
    mean, deviation = np.concatenate(signals).mean(0), np.concatenate(signals).std(0)
    np.testing.assert_allclose(1 / weights["scaler.scale"].ravel(), deviation, rtol=1e-5)
    windows = np.array([(s[i : i + 100] - mean) / deviation for s in signals for i in range(0, 301, 50)])
    taps = np.lib.stride_tricks.sliding_window_view(windows, 5, axis=1)
    convolved = np.einsum("ntck,ock->nto", taps, weights["backbone.0.conv.weight"])
    np.testing.assert_allclose(weights["backbone.0.norm.running_var"], convolved.var((0, 1)), rtol=1e-3)


def test_training_stops_early_and_keeps_the_best_weights(new_study):
    def train(*settings):
        study = new_study()
        # At a constant rate, a shorter training is the beginning of a longer one.
        steady = "trainer.lr=0.02", "trainer.min_lr=0.02", "trainer.min_delta=0"
        study.train(*TINY, "strategy=scratch", "fold=0", *steady, *settings).succeeded()
        (fold,) = study.runs()
        return json.loads(fold.data.tags[schema.CURVES])["val_loss"], fingerprint(study.weights(fold))

    losses, weights = train("trainer.max_epochs=200", "trainer.patience=3")
    best = len(losses) - 3
    assert len(losses) < 200
    assert losses[best - 1] == min(losses)
    assert train(f"trainer.max_epochs={best}", "trainer.patience=200")[1] == weights


def test_the_papers_choice_of_network_is_marked_as_leaking(study):
    settings = *TINY, "strategy=inter_subject,scratch", "fold=0", "pretrain.candidates=3"
    out = study.train(*settings, "pretrain.select=source_validation,target_f1").succeeded()
    assert "3 folds (0 already done), 3 pre-trainings" in out
    assert "LEAKS: pretrain.select=target_f1" in out
    runs = {run.data.params.get("pretrain.select"): run for run in study.runs()}
    assert [choice for choice, run in runs.items() if schema.LEAK in run.data.tags] == ["target_f1"]
    candidates = [Checkpoint.load(file).about for file in (study.folder / "pretrained").iterdir()]
    best = min(candidates, key=lambda about: min(about["curves"]["val_loss"]))
    assert runs["source_validation"].data.tags[schema.PRETRAINED] == best["key"]


def test_transfer_matters_in_the_simulator(study):
    settings = "dataset=synthetic", "dataset.samples=1000", "repetitions=3", "fold=balanced"
    study.train(*settings, "strategy=scratch,inter_subject,no_reset", "pretrain.trainer.max_epochs=4").succeeded()
    f1 = {}
    for fold in study.runs():
        f1.setdefault(fold.data.params["strategy"], []).append(fold.data.metrics["f1"])
    assert np.mean(f1["no_reset"]) > np.mean(f1["scratch"]) + 0.1
    assert np.mean(f1["no_reset"]) > np.mean(f1["inter_subject"])


def test_a_moved_study_goes_on_in_its_new_place(study, tmp_path):
    study.train(*TINY, "fold=0").succeeded()
    moved = Study(tmp_path / "études 100%")
    shutil.move(study.folder, moved.folder)
    shutil.rmtree(moved.folder / "pretrained")
    out = run("train", *TINY, "fold=1", f"output_dir='{moved.folder}'").succeeded()
    assert "1 pre-training (1 already done)" in out
    assert len(moved.results()) == 2
    assert not study.folder.exists()


def test_an_experiments_name_is_only_text(study):
    name = "a' OR 1=1 `b`"
    settings = *TINY, "strategy=scratch", "fold=0"
    study.train(*settings).succeeded()
    assert "(0 already done)," in study.train(*settings, f'tracking.experiment="{name}"').succeeded()
    assert "(1 already done)," in study.train(*settings, f'tracking.experiment="{name}"').succeeded()
    assert study.index.client.get_experiment_by_name(name)


@pytest.mark.parametrize(
    ("settings", "plan"),
    [
        (["experiment=paper"], "7040 folds (0 already done), 22 pre-trainings"),
        (["experiment=paper", "fold=balanced"], "1276 folds"),
        (
            ["experiment=paper", "subject=3", "strategy=scratch"],
            "104 folds (0 already done), 0 pre-trainings",
        ),
        (["subject=range(22)", "strategy=fc_reset,no_reset"], "2464 folds"),
        (["subject=0,1", "fold=range(3)", "seed=${subject}"], "6 folds"),
        (["repetitions=8,6,4,3", "seed=0,1"], "208 folds (0 already done), 2 pre-trainings"),
        (["pretrain.select=target_f1", "fold=0"], "1 fold (0 already done), 56 pre-trainings"),
    ],
)
def test_the_plan_counts_folds_and_pretrainings(study, settings, plan):
    data = "dataset=synthetic", "dataset.subjects=22", "dataset.gestures=2", "dataset.samples=100"
    assert study.train(*data, *settings, "dry_run=true").succeeded().startswith(plan)
    assert not study.runs()


@pytest.mark.parametrize("command", COMMANDS)
def test_help_imports_nothing_heavy(command):
    line = [sys.executable, "-X", "importtime", "-m", "emgtl", command, "--help"]
    result = subprocess.run(line, capture_output=True, text=True, check=True)
    imported = {row.rpartition("|")[2].strip() for row in result.stderr.splitlines()}
    assert "hydra" in imported
    assert not imported & {"torch", "mlflow", "pandas", "scipy", "matplotlib", "libemg"}
    assert "settings:" in result.stdout
    assert command != "train" or all(strategy in result.stdout for strategy in STRATEGIES)


def test_a_study_of_a_closed_form_imports_neither_torch_nor_mlflow(tmp_path):
    prepare_store(RunIndex(TrackingSettings().locate(tmp_path / "the first of this MLflow")))
    overrides = [*TINY, SERIAL, "model=discriminant", "strategy=align", "fold=0", f"output_dir={tmp_path}"]
    command = [sys.executable, "-X", "importtime", "-m", "emgtl.train", *overrides]
    imports = subprocess.run(command, check=True, capture_output=True, text=True).stderr
    imported = {row.rpartition("|")[2].strip() for row in imports.splitlines()}
    assert "emgtl.study._executor" in imported
    assert not imported & {"torch", "pytorch_lightning", "mlflow", "sqlalchemy", "scipy.signal"}

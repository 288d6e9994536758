"""Studies of a regression, on simulated signals."""

import json

import numpy as np
import pytest
from support import fingerprint, run, save_samples

import emgtl
from emgtl.study._tracking import schema

SIMULATED = {"subjects": 3, "repetitions": 4, "gestures": 5, "rate": 200, "samples": 300, "drift": 0.1, "noise": 0.1}
COMMON = "task=regression", "subject=0", "window.size=40", "window.step=20"
MEASURED = *COMMON, "dataset=synthetic", *(f"dataset.{key}={value}" for key, value in SIMULATED.items())
CUED = *MEASURED, "dataset.combinations=true", "axes={a:[1,2],b:[3,4]}"


def test_a_fold_records_its_scores_and_its_pretraining_starts_a_calibration(study, tmp_path):
    study.train(*CUED, "protocol=single_gestures", "strategy=scratch,align", "lag=0.2").succeeded()
    helped, alone = study.runs()
    assert helped.data.metrics["r2"] > max(0.8, alone.data.metrics["r2"])
    assert (helped.data.metrics["lag"], helped.data.metrics["rest_output"]) == (0.2, pytest.approx(0, abs=0.01))
    table = np.genfromtxt(study.artifact(helped, schema.PREDICTIONS_FILE), delimiter=",", names=True)
    each = [1 - np.mean((table[f"true_{k}"] - table[f"predicted_{k}"]) ** 2) / table[f"true_{k}"].var() for k in (0, 1)]
    assert helped.data.metrics["r2"] == pytest.approx(np.mean(each), abs=1e-4)
    assert (np.abs(table["true_0"] * table["true_1"]) == 1).any()
    trace = json.loads(helped.data.tags["emgtl.trace"])
    assert trace["names"] == ["a", "b"]
    assert np.shape(trace["target"]) == np.shape(trace["output"])

    corpus = emgtl.load_dataset("synthetic", **SIMULATED)
    for r in corpus.by_subject[0]:
        save_samples(tmp_path / "takes" / f"{r.gesture}-{r.repetition}.csv", corpus.samples(r))
    (start,) = (study.folder / "pretrained").glob("*.safetensors")
    keys = f"recordings={tmp_path}/takes", "pattern={gesture}-{repetition}.csv", "rate=200", f"out={tmp_path}/a.emgtl"
    keys += f"pretrained={start}", "rest=0"
    said = run("calibrate", *keys, "task=regression", "axes={a:[1,2],b:[3,4]}").succeeded()
    assert "learnt from other people: gesture 1+gesture 3" in said
    run("calibrate", *keys, "task=regression", "axes={b:[3,4],a:[1,2]}").refused("targets a, b, and these are b, a")
    run("calibrate", *keys).refused("task=regression")


def test_a_network_learns_the_targets_from_its_sources(study):
    keys = (
        "model=covnet",
        "trainer.max_epochs=2",
        "pretrain.trainer.steps_per_epoch=60",
        "pretrain.trainer.batch_size=64",
    )
    study.train(*MEASURED, "protocol=holdout", *keys, "trainer.steps_per_epoch=30", "strategy=no_reset").succeeded()
    (fold,) = study.runs()
    assert fold.data.metrics["r2"] > 0.5
    assert abs(fold.data.metrics["output_delay"]) < 0.3
    assert emgtl.load_decoder(study.artifact(fold, schema.CHECKPOINT_FILE)).targets == ("x", "y")


def test_1_the_targets_of_the_test_part_change_the_score_and_not_the_model(study, tmp_path):
    corpus = emgtl.load_dataset("synthetic", **SIMULATED | {"subjects": 1}, targets="x")
    table = np.column_stack([corpus.signal, corpus.targets.values])
    keys = *COMMON, "protocol=holdout", "dataset=folder", f"dataset.root={tmp_path}/a", "dataset.rate=200", "targets=8"
    (tmp_path / "a").mkdir()
    for factor in (1, -3):
        table[len(table) * 3 // 5 :, 8] *= factor
        np.savetxt(tmp_path / "a" / "a.csv", table, fmt="%.5g", delimiter=",")
        study.train(*keys).succeeded()
    runs = sorted(study.runs(), key=lambda run: run.data.metrics["r2"])
    assert runs[0].data.metrics["r2"] < 0 < 0.7 < runs[1].data.metrics["r2"]
    assert fingerprint(study.weights(runs[0])) == fingerprint(study.weights(runs[1]))


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        (("smooth=true",), "lag="),
        (("model=cnn", "strategy=dann"), "is for gestures"),
        (("model=linear", "adapt=true"), "cannot follow a stream"),
        (("protocol=single_gestures",), "there are none"),
        (("targets=force",), "Choose among: x, y"),
    ],
)
def test_train_refuses(study, keys, words):
    study.train(*MEASURED, *keys).refused(words)

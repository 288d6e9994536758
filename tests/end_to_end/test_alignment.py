"""covnet, LDA, alignment, the holdout protocol and Myo, through the real command."""

import json
import shutil

import numpy as np
import pytest
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis
from support import TINY, fingerprint, mislabel_3dc, path_3dc, run, save_samples

import emgtl
from emgtl.datasets.base import Window
from emgtl.evaluation.protocols import Holdout
from emgtl.features.sets import Covariance
from emgtl.features.windows import Windows
from emgtl.study._tracking import schema

QUICK = "pretrain.trainer.max_epochs=1", "pretrain.trainer.steps_per_epoch=20"
BRIEF = "pretrain.trainer.max_epochs=1", "pretrain.trainer.steps_per_epoch=2"  # where no score is checked


def predictions(study):
    files = {run.info.run_name: study.artifact(run, schema.PREDICTIONS_FILE) for run in study.runs()}
    return {name: np.loadtxt(file, delimiter=",", skiprows=1)[:, 3] for name, file in files.items()}


def edit_subject(root, subject, change, repetitions=range(8)):
    for repetition in repetitions:
        for gesture in range(11):
            path = path_3dc(root, subject, repetition, gesture)
            save_samples(path, change(np.loadtxt(path, delimiter=",")))


def test_a_real_subject_turned_and_mirrored_gets_the_same_result(new_study, real_data, tmp_path):
    for number in (1, 2, 3):
        name = f"Participant{number}"
        shutil.copytree(real_data("3dc") / name, tmp_path / name, copy_function=shutil.copyfile)

    def train():
        study = new_study()
        settings = f"dataset.root={tmp_path}", "repetitions=3", "fold=0", "compute=fp32", *QUICK
        study.train(*settings, "model=covnet", "strategy=align,align_unlabelled,inter_subject").succeeded()
        study.train(*settings, "model=cnn", "strategy=align", "trainer.max_epochs=2").succeeded()
        return predictions(study), {run.info.run_name: run.data.metrics["f1"] for run in study.runs()}

    before, f1 = train()
    assert f1["covnet align s00 r3 f00"] > 0.85
    edit_subject(tmp_path, 0, lambda samples: np.roll(samples, 3, axis=1)[:, ::-1], range(3))
    after, _ = train()
    assert len(before) == 4
    for name, predicted in before.items():
        assert np.array_equal(predicted, after[name]) == ("align" in name), name


@pytest.mark.parametrize("protocol", ["loo", "holdout"])
def test_the_test_windows_influence_no_weight(new_study, small_3dc, protocol):
    def weights():
        study = new_study()
        settings = (
            f"dataset.root={small_3dc}",
            f"protocol={protocol}",
            "fold=0",
            "window.size=50",
            "window.step=25",
        )
        strategies = "strategy=align,align_unlabelled", "trainer.max_epochs=2"
        study.train(*settings, *BRIEF, *strategies, "model=covnet,cnn").succeeded()
        study.train(*settings, "model=lda", "strategy=scratch,inter_subject").succeeded()
        return {name: result[1] for name, result in study.results().items()}

    before = weights()
    random = np.random.default_rng(0)
    tested = [0] if protocol == "loo" else range(4, 8)
    edit_subject(small_3dc, 0, lambda samples: random.integers(-999, 999, samples.shape), tested)
    assert len(before) == 6
    assert weights() == before


def test_align_unlabelled_reads_no_label_of_the_target(new_study, small_3dc):
    def weights():
        study = new_study()
        settings = (
            "model=covnet",
            "strategy=align,align_unlabelled",
            "repetitions=3",
            "fold=0",
            "trainer.patience=1",
        )
        study.train(f"dataset.root={small_3dc}", *settings, *BRIEF).succeeded()
        return {run.data.params["strategy"]: fingerprint(study.weights(run)) for run in study.runs()}

    before = weights()
    mislabel_3dc(small_3dc)
    after = weights()
    assert after["align_unlabelled"] == before["align_unlabelled"]
    assert after["align"] != before["align"]


def test_a_dead_channel_and_a_missing_gesture_break_nothing(study, small_3dc):
    edit_subject(small_3dc, 0, lambda samples: samples * (np.arange(10) != 4))
    for place in [(0, 2, 7), *((1, repetition, 3) for repetition in range(8))]:
        path_3dc(small_3dc, *place).unlink()
    settings = f"dataset.root={small_3dc}", "dataset.allow_incomplete=true", "repetitions=3", "fold=0"
    study.train(*settings, *QUICK, "model=covnet", "strategy=align,align_unlabelled,scratch").succeeded()
    study.train(*settings, "model=lda", "features=covariance,htd", "window.step=20").succeeded()
    assert len(study.runs()) == 5
    # Chance is 0.09. Without labels, two windows of each gesture and two sources allow little more.
    for fold in study.runs():
        assert fold.data.metrics["f1"] > (0.15 if "align_unlabelled" in fold.info.run_name else 0.5)


def test_covnet_works_with_every_strategy_on_any_channels_and_rate(study):
    strategies = "strategy=scratch,inter_subject,no_reset,fc_reset,frozen,align,align_unlabelled"
    out = study.train(*TINY, *BRIEF, "dataset.channels=5", "dataset.rate=200", "model=covnet", strategies, "fold=0")
    assert "7 folds (0 already done), 2 pre-trainings" in out.succeeded()
    assert all(study.weights(run)["head.weight"].shape == (3, 2 * 15 + 128) for run in study.runs())


def test_without_the_ring_only_centring_applies(study):
    settings = *TINY, *BRIEF, "dataset.turn=4", "model=covnet", "strategy=align", "fold=0", "subject=0,4"
    study.train(*settings, "dataset.subjects=5", "strategy.ring=true,false").succeeded()
    turned = {"true": 0, "false": 0}
    for fold in study.runs():
        weights = study.weights(fold)
        turned[fold.data.params["strategy.ring"]] += bool((np.diff(weights["scaler.order"]) != 1).any())
        assert weights["scaler.mean"].any()
    assert turned["true"] > turned["false"] == 0


def test_lda_is_scikit_learns_and_features_are_computed_once(study, tmp_path, monkeypatch):
    corpus = emgtl.load_dataset("synthetic", subjects=3, repetitions=4, gestures=2, samples=400, noise=3.0)
    features = Covariance(name="covariance")
    values = [features.extract(corpus.samples(r), corpus, Window(size=100, step=50)) for r in corpus.by_subject[0]]
    train = np.concatenate(values[4:])
    lda = LinearDiscriminantAnalysis("lsqr", 0.3).fit(train, np.repeat([0, 1, 0, 1], 7))

    calls, extract = [], Covariance.extract
    monkeypatch.setattr(Covariance, "extract", lambda *arguments: calls.append(1) or extract(*arguments))
    settings = *TINY, "dataset.gestures=2", "dataset.noise=3.0", f"cache_dir={tmp_path}"
    study.train(*settings, "model=lda").succeeded()
    study.train(*settings, "model=covnet", "strategy=scratch", "fold=0").succeeded()
    assert len(calls) == 1 + 8  # one to warm up and one a recording, for 13 folds of two models
    assert predictions(study)["lda scratch s00 r4 f00 (simulated)"].tolist() == list(
        lda.predict(np.concatenate(values[:2]))
    )
    assert not any(name.startswith("trainer") for name in study.runs()[-1].data.params)

    (table,) = tmp_path.glob("features/*.npy")
    whole, cached = table.read_bytes(), np.load(table)
    table.write_bytes(whole[:500] + bytes(8) + whole[508:])
    assert not np.array_equal(np.load(table), cached)
    study.train(*settings, "model=lda", "seed=1", "fold=0").succeeded()
    assert np.array_equal(np.load(table), cached)


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        (
            ["model=lda", "strategy=fc_reset"],
            ["cannot work with strategy=fc_reset", "scratch, inter_subject"],
        ),
        (["model=covnet", "features=covarience"], ["Did you mean covariance?"]),
        (["model=covnet", "features.bands=0"], ["features.bands=0"]),
        (["protocol=holdout", "repetitions=3"], ["counts training cycles", "1 to 2"]),
        (["protocol=holdout", "window.size=300"], ["no room for validation"]),
    ],
)
def test_what_cannot_work_is_refused(study, settings, words):
    study.train(*TINY, *settings).refused(*words)


def test_holdout_validates_on_the_training_part_without_sharing_samples(study):
    corpus, window = emgtl.load_dataset("synthetic", subjects=1, samples=1030), Window(size=100, step=30)
    protocol = Holdout(name="holdout")
    (fold,) = protocol.all_folds(corpus, 0, 2)
    split = protocol.with_validation(fold.split, window, corpus)
    rows = {
        name: set((Windows(corpus, part, window).rows[:, None] + np.arange(100)).ravel())
        for name, part in split.parts().items()
    }
    assert rows["val"]
    assert not rows["train"] & rows["val"]
    assert max(rows["train"] | rows["val"]) < 2 * 6 * 1030
    assert {recording.repetition for recording in split.test} == {4, 5, 6, 7}

    study.train(*TINY, "protocol=holdout", "repetitions=1", "model=cnn,lda", "strategy=scratch").succeeded()
    details = [json.loads(study.artifact(fold, schema.DETAILS_FILE).read_text()) for fold in study.runs()]
    sizes = [{part: np.sum(counts) for part, counts in own["confusion"].items()} for own in details]
    assert sizes == [{"train": 15, "val": 3, "test": 42}, {"train": 21, "test": 42}]


def test_myo_reads_as_published(study, real_data, tmp_path):
    root = real_data("myo")
    corpus = emgtl.load_dataset("myo", root=root)
    assert (len(corpus.subjects), corpus.notes, corpus.problems) == (40, (), ())
    recording = corpus.by_subject[2][5 * 7 + 3]
    assert (recording.repetition, recording.gesture) == (5, 3)
    expected = np.fromfile(root / "EvaluationDataset/Male0/Test0/classe_10.dat", "<i2").reshape(-1, 8)
    np.testing.assert_array_equal(corpus.samples(recording), expected)

    settings = "dataset=myo", f"dataset.root={root}", "protocol=holdout", "dry_run=true"
    left_out = "28 recordings of subject 37, 28 recordings of subject 38, 28 recordings of subject 39"
    assert left_out in study.train(*settings).succeeded()
    study.train(*settings, "subject=20").refused("has no test part")

    person = shutil.copytree(
        root / "EvaluationDataset/Male0", tmp_path / "EvaluationDataset/Male0", copy_function=shutil.copyfile
    )
    (person / "Test1/classe_3.dat").write_bytes(bytes(1001))
    assert "classe_3.dat is cut off" in run("audit", "dataset=myo", f"dataset.root={tmp_path}").succeeded()

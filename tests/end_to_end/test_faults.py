"""Bad input gets one clear message and a non-zero exit, and nothing is lost."""

import shutil

import pytest
from support import SERIAL, TINY, finish, free_port, path_3dc, run

from emgtl.study._tracking import schema


@pytest.mark.parametrize(
    ("setting", "words"),
    [
        ("subject=0,3", ["subject=3 is out of range", "0-2"]),
        ("subject=-1", ["subject=-1 is out of range"]),
        ("subject=one", ["subject=one", "integer"]),
        ("subject=true", ["subject=True", "integer"]),
        ("subject=range(0)", ["no values"]),
        ("subject=range(1000000000)", ["limit"]),
        ("subject=range(3", ["Cannot read the override"]),
        ("fold=12", ["fold=12 is out of range", "0 to 11"]),
        ("fold=-1", ["fold=-1 is out of range"]),
        ("fold=some", ["fold=some", "balanced"]),
        ("repetitions=4,2", ["repetitions=2", "at least 3"]),
        ("repetitions=5", ["repetitions=5", "subject 0 has 4"]),
        ("strategy=scratch,fc_rest", ["no strategy 'fc_rest'", "Did you mean fc_reset?"]),
        ("strategy=FC_RESET", ["Did you mean fc_reset?"]),
        ("stratgy=scratch", ["no setting stratgy", "Did you mean strategy?"]),
        ("+trainer.momentum=1", ["no trainer setting 'momentum'"]),
        ("trainer.lr=-1", ["trainer.lr=-1", "greater than 0"]),
        ("trainer.lr=1e-6", ["trainer is not valid", "lower min_lr"]),
        ("trainer.lr=nan", ["trainer.lr=nan"]),
        ("trainer.max_epochs=0", ["trainer.max_epochs=0"]),
        ("window.size=401", ["window.size=401", "400 samples"]),
        ("window.size=100,8", ["window.size=8 is too short"]),
        ("window.step=0", ["window.step=0"]),
        ("model.kernel_size=0", ["model.kernel_size=0"]),
        ("source_subjects=[1,7]", ["source_subjects names 7"]),
        ("source_subjects=[0]", ["Nothing is left to pre-train on"]),
        ("dataset.duplicates=ignore", ["dataset.duplicates=ignore", "guard"]),
        ("dataset.subjects=10000000", ["limit"]),
        ("compute=fp8", ["compute=fp8", "bf16"]),
        ("hydra.launcher.n_jobs=0", ["n_jobs=0"]),
        ("tracking.uri=mlruns", ["plain path", "sqlite:///"]),
        ("output_dir=a,b", ["output_dir cannot be swept"]),
    ],
)
def test_a_bad_setting_stops_the_sweep_before_it_starts(study, setting, words):
    study.train(*TINY, setting).refused(*words)
    assert study.index.attempts() == []


def test_several_values_need_multirun(study):
    run("train", *TINY, *study.where, "subject=0,1").refused("Add -m")


def test_a_store_that_cannot_be_used(study, tmp_path):
    (tmp_path / "file").write_text("my notes")
    run("train", *TINY, "fold=0", f"output_dir={tmp_path / 'file'}").refused(str(tmp_path / "file"))
    (study.folder / "mlflow.db").write_text("not a database, though it is long enough to be taken for one" * 9)
    study.train(*TINY).refused("mlflow.db", "not a database")
    assert (study.folder / "mlflow.db").read_text().startswith("not a database")


def test_no_server(study, monkeypatch):
    monkeypatch.setenv("MLFLOW_HTTP_REQUEST_MAX_RETRIES", "0")
    port = free_port()
    result = study.train(*TINY, f"tracking.uri=http://me:secret@127.0.0.1:{port}")
    result.refused(f"127.0.0.1:{port} does not answer")
    assert "secret" not in result.err


@pytest.mark.parametrize(
    ("damage", "words"),
    [
        (lambda path: path.unlink(), ["is missing"]),
        (lambda path: path.write_text(""), ["is empty"]),
        (lambda path: path.write_text(path.read_text()[:-25]), ["line 300", "cut off"]),
        (
            lambda path: path.write_text(path.read_text() + "1,2,3,4,5,oops,7,8,9,10\n"),
            ["line 301", "'oops'"],
        ),
        (lambda path: path.write_bytes(bytes(range(256)) * 20), ["is not text"]),
    ],
)
def test_a_bad_file_is_named(study, small_3dc, damage, words):
    path = path_3dc(small_3dc, 1, 5, 2)
    damage(path)
    settings = f"dataset.root={small_3dc}", "fold=0", "dry_run=true"
    study.train(*settings).refused(str(path), *words, "dataset.allow_incomplete=true")
    study.train(*settings, "strategy=scratch").succeeded()  # that subject's files are not needed
    assert "going on without 1 of its" in study.train(*settings, "dataset.allow_incomplete=true").succeeded()


def test_a_diverged_fold_is_recorded_and_the_others_go_on(study):
    result = study.train(*TINY, "strategy=scratch", "fold=0,1", "trainer.lr=1e30,0.001")
    result.refused("2 of 4 folds failed", "diverged", "trainer.lr", "s00 r4 f00", "s00 r4 f01")
    assert {fold.data.params["trainer.lr"] for fold in study.runs()} == {"0.001"}
    failed = study.runs(complete=False)
    assert [fold.info.status for fold in failed] == ["FAILED"] * 2
    assert all("diverged" in fold.data.tags[schema.ERROR] and "f1" not in fold.data.metrics for fold in failed)


def test_a_failed_pretraining_fails_only_its_folds(study):
    result = study.train(*TINY, "strategy=fc_reset,scratch", "fold=0", "pretrain.trainer.lr=1e30")
    result.refused("1 of 2 folds failed", "diverged", "Its pre-training failed")
    assert [fold.data.params["strategy"] for fold in study.runs()] == ["scratch"]


def flip_last_byte(content):
    return content[:-1] + bytes([content[-1] ^ 1])


@pytest.mark.parametrize("damage", [lambda content: content[:1000], flip_last_byte, lambda content: b""])
def test_a_damaged_checkpoint(study, damage):
    study.train(*TINY, "fold=0").succeeded()
    (file,) = (study.folder / "pretrained").iterdir()
    whole = file.read_bytes()
    file.write_bytes(damage(whole))
    study.train(*TINY, "fold=0,1").refused(str(file), "damaged", "Delete that file")

    file.unlink()
    assert "2 folds (1 already done), 1 pre-training (1 already done)" in study.train(*TINY, "fold=0,1").succeeded()
    assert file.read_bytes() == whole

    file.unlink()
    (pretraining,) = study.runs(schema.PRETRAINING)
    shutil.rmtree(study.folder / "artifacts" / pretraining.info.run_id)
    assert "1 pre-training (0 already done)" in study.train(*TINY, "fold=2").succeeded()
    assert file.read_bytes() == whole


def test_a_full_disk(study):
    resource = pytest.importorskip("resource")  # Windows has no such limits

    def no_room():
        resource.setrlimit(resource.RLIMIT_FSIZE, (20_000, 20_000))

    settings = *TINY, "model=discriminant"
    study.train(*settings, "fold=0").succeeded()
    finish(study.start(*settings, SERIAL, "fold=0,1", preexec_fn=no_room)).refused("disk is full", "Free some space")
    assert "2 folds (1 already done)" in study.train(*settings, "fold=0,1").succeeded()

"""The invariants of docs/development/design.md, each through the real command."""

import json
import os
import pickle
import shutil
import signal
import subprocess
import sys

import numpy as np
import psutil
import pytest
import safetensors.numpy
import torch
from mlflow import MlflowClient
from support import (
    CLOSED_FORM,
    SERIAL,
    TINY,
    Study,
    fingerprint,
    finish,
    path_3dc,
    plan,
    save_samples,
    wait_until,
    with_threads,
)

import emgtl
from emgtl.config.composer import Composer
from emgtl.datasets.corpus import digest_samples
from emgtl.errors import EmgtlError
from emgtl.models.checkpoint import Checkpoint
from emgtl.study._tracking import schema
from emgtl.study._tracking.sqlite_runs import SqliteRuns

# Each with a model that it works on. `builtin` takes only a Myo's signal, and has a test of its own.
EVERY_STRATEGY = {
    "scratch,inter_subject,no_reset,fc_reset,frozen,adabn,coral,dann": ["model=cnn"],
    "align,align_unlabelled,population": ["model=discriminant"],
    "recentre": ["model=riemann"],
    "task_transfer": ["model=discriminant", "protocol=new_gestures"],
}
SWEEP = (*TINY, "subject=0,1", "strategy=scratch,fc_reset", "repetitions=3")

# The new database stands aside for under a millisecond, so only the command itself can hit that moment.
KILLED_AT_THE_DATABASE = """
import os, signal, sys
from emgtl.train import main

def kill(event, arguments):
    if event == "os.rename" and str(arguments[1]).endswith("mlflow.db"):
        os.truncate(arguments[0], 5000)
        os.kill(os.getpid(), signal.SIGKILL)

sys.addaudithook(kill)
main()
"""


def scramble(root, repetition):
    random = np.random.default_rng(0)
    for gesture in range(11):
        save_samples(path_3dc(root, 0, repetition, gesture), random.integers(-9000, 9000, (420, 10)))


def test_every_strategy_is_tried():
    assert {*",".join(EVERY_STRATEGY).split(","), "builtin"} == set(Composer("train").choices("strategy"))


@pytest.mark.parametrize("strategies", EVERY_STRATEGY)
def test_1_the_test_repetition_influences_no_weight(new_study, small_3dc, strategies):
    method = EVERY_STRATEGY[strategies]
    tested, training = (4, 0) if "protocol=new_gestures" in method else (0, 2)

    def trained():
        study = new_study()
        settings = "fold=0", "trainer.max_epochs=3", "pretrain.candidates=2", "pretrain.trainer.max_epochs=1"
        if "population" in strategies:  # it takes three sources
            shutil.copytree(small_3dc / "Participant3", small_3dc / "Participant4", dirs_exist_ok=True)
        study.train(f"dataset.root={small_3dc}", f"strategy={strategies}", *method, *settings).succeeded()
        return study.results()

    before = trained()
    scramble(small_3dc, tested)
    after = trained()
    assert len(before) == len(strategies.split(","))
    for name, (metrics, weights) in before.items():
        assert after[name][1] == weights
        assert after[name][0].get("val_f1") == metrics.get("val_f1")
    assert any(after[name][0]["f1"] != before[name][0]["f1"] for name in before)

    scramble(small_3dc, training)  # a training repetition does matter, so the check above can fail
    changed = {name for name, (_, weights) in trained().items() if weights != before[name][1]}
    assert changed == {name for name in before if name.split()[1] not in ("inter_subject", "population")}


def test_1_the_wearer_influences_no_weight_of_the_built_in_decoder(new_study):
    myo = "dataset.rate=200", "window.size=50", "window.step=20", "model=discriminant", "protocol=no_calibration"
    results = []
    for seed in (0, 1):
        study, method = new_study(), ("strategy=builtin", "strategy.gestures=[rest,fist,flexion]", "adapt=true")
        study.train(*TINY, *myo, *method, f"dataset.seed={seed}").succeeded()
        results += study.results().values()
    assert results[0][1] == results[1][1] and results[0][0]["f1"] != results[1][0]["f1"]


def test_1_a_copy_of_a_test_recording_does_not_train(study, small_3dc):
    shutil.copy(path_3dc(small_3dc, 0, 0, 3), path_3dc(small_3dc, 0, 2, 3))
    settings = "strategy=scratch", "fold=0", "repetitions=3", "trainer.max_epochs=1"
    study.train(f"dataset.root={small_3dc}", "dataset.duplicates=guard,keep", *settings).succeeded()
    windows = {}
    for run in study.runs():
        details = json.loads(study.artifact(run, schema.DETAILS_FILE).read_text())
        windows[run.data.params["dataset.duplicates"]] = sum(details["confusion"]["train"][3])
    assert windows == {"guard": 0, "keep": 2}


@pytest.mark.parametrize("duplicates", ["guard", "keep", "drop"])
def test_2_the_target_is_absent_from_pretraining_by_content(study, small_3dc, duplicates):
    # Under another subject, repetition and gesture, and with other line ends.
    original = path_3dc(small_3dc, 0, 7, 1)
    path_3dc(small_3dc, 2, 0, 5).write_bytes(original.read_bytes().replace(b"\n", b"\r\n"))
    settings = "strategy=inter_subject", "fold=0", "trainer.max_epochs=1", f"dataset.duplicates={duplicates}"
    out = study.train(f"dataset.root={small_3dc}", *settings).succeeded()

    (file,) = (study.folder / "pretrained").iterdir()
    sources = set(Checkpoint.load(file).about["sources"])
    target = {recording.digest for recording in emgtl.load_dataset(root=small_3dc).by_subject[0]}
    copy = digest_samples(np.loadtxt(original, np.int16, delimiter=","))
    leaks = duplicates == "keep"
    assert sources & target == ({copy} if leaks else set())
    assert len(sources) == 2 * 88 - (not leaks)
    assert (schema.LEAK in study.runs()[0].data.tags) == ("LEAKS" in out) == leaks
    (log,) = study.folder.glob("logs/*/train.log")
    said = "left out of its pre-training, as copies of its own: 1 recording of subject 2"
    assert (said in log.read_text()) == (duplicates == "guard")


@pytest.fixture(scope="module")
def serial_results(new_study):
    study = new_study()
    study.train(*SWEEP).succeeded()
    results = study.results()
    assert len(results) == 24
    return results


@pytest.fixture(scope="module")
def closed_form_results(new_study):
    study = new_study()
    study.train(*SWEEP, *CLOSED_FORM).succeeded()
    return study.results()


def test_3_order_does_not_matter(study, serial_results):
    study.train(*SWEEP, "subject=1,0", "strategy=fc_reset,scratch", "fold=5,2").succeeded()
    results = study.results()
    assert len(results) == 8
    assert results.items() <= serial_results.items()


def test_3_eight_workers_on_a_new_database_give_the_serial_results(tmp_path, closed_form_results):
    """The next test has workers that train networks."""
    study = Study(tmp_path / "new")
    result = finish(study.start(*SWEEP, *CLOSED_FORM, "hydra.launcher.n_jobs=8"))
    assert "Running on 8 workers" in result.succeeded()
    assert result.err == ""
    assert study.results() == closed_form_results and len(closed_form_results) == 24
    assert len(study.runs(schema.PRETRAINING)) == 2
    assert not study.runs(complete=False)


@pytest.mark.skipif(os.name == "nt", reason="it sends POSIX signals")
def test_3_kills_change_nothing(tmp_path, serial_results):
    study = Study(tmp_path / "new")
    sweep = *SWEEP, f"hydra.sweep.dir={tmp_path / 'logs'}"

    killed = [sys.executable, "-c", KILLED_AT_THE_DATABASE, "-m", SERIAL, *study.where, *sweep, *CLOSED_FORM]
    assert subprocess.run(killed).returncode == -signal.SIGKILL
    assert list(study.folder.glob(".mlflow.db.*.partial")) and not (study.folder / "mlflow.db").exists()

    # In the parent of two workers, and then politely. Each time it has done something new, and cannot do everything.
    folds = list(plan(*SWEEP).folds)
    for stop, jobs, held in [(signal.SIGKILL, 2, folds[16:]), (signal.SIGTERM, 1, folds[-1:])]:
        done = max(3, len(study.index.finished()))
        with study.holding(held):
            process = study.start(*sweep, f"hydra.launcher.n_jobs={jobs}", env=with_threads())
            wait_until(lambda done=done: len(study.index.finished()) > done)
            children = psutil.Process(process.pid).children(recursive=True)
            os.kill(process.pid, stop)
            result = finish(process)  # the pipes close only once no worker is left
        assert result.code != 0
        assert len(children) >= jobs - 1
    assert "Traceback" not in result.err

    kept = {run.info.run_id for run in study.runs()}
    assert 0 < len(kept) < 24
    assert f"24 folds ({len(kept)} already done)" in study.train(*sweep).succeeded()
    assert study.results() == serial_results
    assert not list(tmp_path.glob("logs/.queue-*"))
    assert kept < {run.info.run_id for run in study.runs()}
    assert not study.runs(complete=False)
    assert not list(study.folder.rglob("*.partial"))


def test_4_finished_work_is_done_once(study):
    base = *TINY, "fold=0"
    assert "1 fold (0 already done), 1 pre-training (0 already done)" in study.train(*base).succeeded()
    ids = [run.info.run_id for run in study.runs()]
    assert "1 fold (1 already done), 1 pre-training (1 already done)" in study.train(*base).succeeded()
    assert [run.info.run_id for run in study.runs()] == ids

    def done(*change):
        line = study.train(*base, *change, "dry_run=true").succeeded().splitlines()[-1]
        return tuple(int(part[0]) for part in line.split("(")[1:])

    for same in ("repetitions=4", "fold=balanced", "device=cpu", "save_models=false", "trainer.lr=0.001"):
        assert done(same) == (1, 1), same
    for fold_only in ("strategy=frozen", "repetitions=3", "fold=1", "strategy.reset_head=false"):
        assert done(fold_only) == (0, 1), fold_only
    assert done("trainer.lr=0.01", "pretrain.trainer.lr=0.001") == (0, 1)
    for both in (
        *("seed=1", "subject=1", "source_subjects=[1]", "window.size=80", "window.step=40", "compute=plain"),
        *("trainer.patience=3", "pretrain.trainer.batch_size=32", "model.kernel_size=3", "dataset.noise=0.5"),
    ):
        assert done(both) == (0, 0), both


def test_4_keys_follow_content_not_place(study, small_3dc):
    def train(root):
        settings = "strategy=scratch,inter_subject", "fold=0", "repetitions=3", "trainer.max_epochs=1"
        return study.train(f"dataset.root={root}", *settings).succeeded()

    train(small_3dc)
    moved = small_3dc.rename(small_3dc.with_name("elsewhere"))
    assert "2 folds (2 already done), 1 pre-training (1 already done)" in train(moved)
    save_samples(path_3dc(moved, 1, 0, 0), np.arange(3000).reshape(300, 10)[::-1])
    assert "2 folds (1 already done), 1 pre-training (0 already done)" in train(moved)
    scramble(moved, repetition=2)
    assert "2 folds (0 already done), 1 pre-training (1 already done)" in train(moved)


def test_4_two_commands_at_once_share_the_work(tmp_path, closed_form_results):
    study, sweep, log = Study(tmp_path / "new"), (*SWEEP, *CLOSED_FORM, "subject=0"), tmp_path / "train.log"
    with study.holding(plan(*sweep).folds):  # until both have found all the folds missing
        processes = [study.start(*sweep, SERIAL, f"hydra.sweep.dir={tmp_path}") for _ in range(2)]
        wait_until(lambda: log.exists() and log.read_text().count("Overrides: ") == 2)
    for process in processes:
        assert "12 folds (0 already done)" in finish(process).succeeded()
    assert study.results() == {name: result for name, result in closed_form_results.items() if "s00" in name}
    assert len(study.runs(schema.PRETRAINING)) == 1


@pytest.mark.parametrize("step", ["log_artifacts", "set_terminated", "set_tag"])
def test_5_a_fold_counts_only_after_its_last_write(study, monkeypatch, step):
    def interrupt(*_, **__):
        raise KeyboardInterrupt

    settings = *TINY, "strategy=scratch", "fold=0"
    with monkeypatch.context() as patch:
        patch.setattr(SqliteRuns, "start", lambda *_: None)  # as with a server; test_sqlite_runs.py has the other way
        patch.setattr(MlflowClient, step, interrupt)
        assert study.train(*settings).code == 130
    assert not study.runs()
    assert "1 fold (0 already done)" in study.train(*settings).succeeded()
    assert len(study.runs()) == 1
    assert not study.runs(complete=False)


def test_5_a_checkpoint_appears_whole_or_not_at_all(study, monkeypatch):
    def fail(_):
        if list(study.folder.glob("pretrained/*")):  # other files are written before it
            assert not list(study.folder.glob("pretrained/*.safetensors"))
            raise KeyboardInterrupt

    study.train(*TINY, "strategy=scratch", "fold=0").succeeded()
    monkeypatch.setattr(os, "fsync", fail)
    assert study.train(*TINY, "fold=0").code == 130
    assert list((study.folder / "pretrained").iterdir()) == []


class MakesAFolder:
    def __init__(self, path):
        self.path = path

    def __reduce__(self):
        return os.mkdir, (str(self.path),)


def test_6_loading_runs_no_code(study, tmp_path):
    study.train(*TINY, "fold=0").succeeded()
    (file,) = (study.folder / "pretrained").iterdir()
    assert fingerprint(safetensors.numpy.load_file(file)) == fingerprint(Checkpoint.load(file).arrays)

    sign = tmp_path / "it ran"
    for save in (lambda trap: file.write_bytes(pickle.dumps(trap)), lambda trap: torch.save(trap, file)):
        save(MakesAFolder(sign))
        study.train(*TINY, "fold=1").refused("damaged")
        assert not sign.exists()


def test_6_a_newer_format_is_refused(tmp_path):
    file = tmp_path / "model.safetensors"
    safetensors.numpy.save_file({"w": np.zeros(1)}, file, {"emgtl": json.dumps({"format": 99})})
    with pytest.raises(EmgtlError, match="format 99, from a newer emgtl"):
        Checkpoint.load(file)

"""UCI and LibEMG on real files; Nearlab and Ninapro on files written here in their formats."""

import io
import zipfile
from collections import Counter

import numpy as np
import pandas as pd
import pytest
import scipy.io
from mirror import serving
from support import plan, run

import emgtl
from emgtl.datasets.audit import audit
from emgtl.datasets.base import Window
from emgtl.datasets.libemg import from_handler
from emgtl.errors import EmgtlError
from emgtl.features.windows import Windows

FIRST = "01/1_raw_data_13-12_22.03.16.txt"


@pytest.fixture(scope="module")
def uci(real_data):
    """Load it by its parent, as other tests do, so that it is parsed once."""
    return real_data("uci") / "EMG_data_for_gestures-master"


def test_uci_has_four_repetitions_of_six_gestures(uci):
    corpus = emgtl.load_dataset("uci", root=uci.parent)
    assert corpus.classes == ("rest", "fist", "flexion", "extension", "radial", "ulnar")
    assert corpus.absent_subjects == (10, 12, 29)
    for subject, own in corpus.by_subject.items():
        repetitions = 2 if subject in (1, 33) else 4
        assert [(r.repetition, r.gesture) for r in own] == [(r, g) for r in range(repetitions) for g in range(6)]
    assert not any("differs" in note for note in corpus.notes)
    table = pd.read_csv(uci / FIRST, sep="\t")
    fists = np.concatenate([corpus.samples(r) for r in corpus.by_subject[0] if r.gesture == 1 and r.repetition < 2])
    np.testing.assert_array_equal(fists, table[table["class"] == 2].iloc[:, 1:9].to_numpy(np.float32))
    everything = emgtl.load_dataset("uci", root=uci.parent, unmarked=True, palm=True)
    assert len(everything.classes) == 8
    assert sum(r.length for r in everything.by_subject[0] if r.repetition < 2) == len(table)


def test_repeated_rows_are_not_taken_for_clipping(uci):
    corpus = emgtl.load_dataset("uci", root=uci.parent)
    found = {(f.recording, f.channel) for f in audit(corpus) if f.kind == "clipped"}
    peaks = {r.name: np.abs(corpus.samples(r)).max(0) for r in corpus.recordings}
    assert found == {(name, channel) for name, own in peaks.items() for channel in np.flatnonzero(own > 125.5e-5)}


def test_a_uci_sweep_reports_who_it_passes_over(uci, study):
    settings = "dataset=uci", f"dataset.root={uci.parent}", "model=lda"
    out = study.train(*settings, "subject=0,1,10", "fold=0").succeeded()
    assert "Subject 1 is skipped" in out and "Subject 10 is skipped" in out
    (fold,) = study.runs()
    assert fold.data.metrics["accuracy"] > 0.85
    study.train(*settings, "subject=10").refused("nothing to run")


def test_windows_take_the_majority_label(uci, study):
    settings = "dataset.labels=majority", "dataset.unmarked=true", "protocol=kfold", "fold=0", "model=lda"
    study.train("dataset=uci", f"dataset.root={uci.parent}", *settings).succeeded()
    rows = pd.read_csv(study.artifact(study.runs()[0], "predictions.csv"))
    labels = pd.read_csv(uci / FIRST, sep="\t")["class"].to_numpy()
    assert (rows["share"] < 1).sum() > 15
    for row in rows.itertuples():
        (first, count), *others = sorted(
            Counter(labels[row.sample : row.sample + 200]).items(), key=lambda c: (-c[1], c[0])
        )
        assert (row.true, row.share) == (first, count / 200)
        assert row.runner_up == others[0][0] if others else np.isnan(row.runner_up)


def test_uci_downloads_with_other_line_ends_and_an_incomplete_row(uci, tmp_path):
    content, text = io.BytesIO(), (uci / FIRST).read_bytes().replace(b"\n", b"\r\n")
    with zipfile.ZipFile(content, "w") as archive:
        archive.writestr(f"top/{FIRST}", text)
        archive.writestr("top/34/1_raw_data_10-51_07.04.16.txt", text.rstrip().rpartition(b"\t")[0])
    packaged = emgtl.__path__[0] + "/datasets/digests_uci.csv"
    pd.read_csv(packaged).head(1).to_csv(tmp_path / "digests.csv", index=False)
    with serving() as server:
        server.archive = content.getvalue()
        where = (
            f"data_dir={tmp_path}",
            f"dataset.url=http://127.0.0.1:{server.server_port}/",
            f"dataset.digests={tmp_path}/digests.csv",
        )
        out = run("audit", "dataset=uci", *where).succeeded()
    assert "uci: 2 subjects" in out
    assert "line 63197: the last line is cut off" in out


def write_nearlab(root, rounds=2):
    """Each window is constant on a channel, with a value that tells its round, trial and channel."""
    random = np.random.default_rng(0)
    for subject, number in np.ndindex(2, rounds):
        labels = random.permutation(np.repeat([1, 2], 5))
        rows = [
            [
                *(np.repeat(1000 * number + 10 * trial + np.arange(10), 512) + label * random.integers(-1, 2, 5120)),
                label,
                trial,
            ]
            for trial, label in enumerate(labels, start=1)
            for _ in range(2)
        ]
        (root / f"S{subject + 1}").mkdir(parents=True, exist_ok=True)
        header = ",".join(map(str, range(5122))) * number
        np.savetxt(
            root / f"S{subject + 1}/round{number + 1}.csv",
            random.permutation(rows),
            "%d",
            ",",
            header=header,
            comments="",
        )


def test_nearlab_keeps_each_trial_on_one_side(tmp_path, study):
    write_nearlab(tmp_path)
    settings = "dataset=nearlab", f"dataset.root={tmp_path}", "protocol=holdout", "strategy=scratch"
    planned = plan(*settings, tiny=False)
    (task,) = planned.folds.values()
    trials = {}
    for name, part in task.split.parts().items():
        windows = task.setup.cut(planned.corpus(task.setup), part)
        levels = windows.take(np.arange(len(windows))).mean(2).round()
        assert (levels - levels[:, :1] == np.arange(10)).all()
        trials[name] = set(levels[:, 0])
        assert len(windows) == 2 * len(trials[name])
    assert [len(own) for own in trials.values()] == [10, 2, 8]
    assert len(set.union(*trials.values())) == 20
    study.train(*settings, "window.size=200").refused("windows of 512")
    small = "subject=0", "trainer.max_epochs=1"
    assert (
        "18 folds" in study.train("experiment=nearlab", f"dataset.root={tmp_path}", *small, "dry_run=true").succeeded()
    )
    study.train(*settings, *small, "model=cnet1d", "model.pool=4", "preprocess.notch=50").succeeded()


def test_nearlabs_flat_folder_has_a_subject_for_each_name(tmp_path):
    write_nearlab(tmp_path / "folders", rounds=1)
    (flat := tmp_path / "flat/Basic Movements").mkdir(parents=True)
    for folder, number in (("S1", 2), ("S2", 10)):
        (flat / f"Nearlab_sbj{number}_WL512_S128_r1.csv").hardlink_to(tmp_path / f"folders/{folder}/round1.csv")
    corpus = emgtl.load_dataset("nearlab", root=tmp_path / "flat")
    assert corpus.subject_digests == emgtl.load_dataset("nearlab", root=tmp_path / "folders").subject_digests
    assert "Subjects, from 0: sbj2, sbj10." in corpus.notes


@pytest.mark.parametrize(
    ("database", "exercise", "part", "first", "channels"), [(2, "B", 1, 1, 12), (2, "C", 2, 18, 12), (5, "B", 2, 1, 16)]
)
def test_ninapro(tmp_path, study, database, exercise, part, first, channels):
    order = [(label, repetition) for label in range(first, first + 3) for repetition in range(1, 7)]
    labels, repetitions = np.repeat([mark for pair in order for mark in ((0, 0), pair)], 60, axis=0).T
    emg = np.random.default_rng(0).normal(size=(len(labels) + 1, channels)) * np.append(labels % 17 + 1, 1)[:, None]
    (tmp_path / "s2").mkdir()
    scipy.io.savemat(
        tmp_path / f"s2/S2_E{part}_A1.mat",
        {"emg": emg, "restimulus": labels[:, None].astype("int8"), "rerepetition": repetitions[:, None]},
    )
    settings = {"root": tmp_path, "database": database, "exercise": exercise}
    corpus = emgtl.load_dataset("ninapro", **settings)
    assert (corpus.subjects, corpus.rate) == ([1], 2000 if database == 2 else 200)
    assert corpus.classes == tuple(f"{exercise}{number}" for number in (1, 2, 3))
    (one,) = [r for r in corpus.recordings if (r.gesture, r.repetition) == (1, 4)]
    np.testing.assert_array_equal(
        corpus.samples(one), emg[:-1][(labels == first + 1) & (repetitions == 5)].astype("f4")
    )
    assert len(emgtl.load_dataset("ninapro", **settings, rest=True).recordings) == 36
    keys = [f"dataset.{key}={value}" for key, value in settings.items()]
    study.train("dataset=ninapro", *keys, "subject=0,1", "model=lda", "protocol=holdout", "window.size=30").succeeded()
    assert study.runs()[0].data.params["split.test"] == "1,4"
    if part == 2:
        with pytest.raises(EmgtlError, match="database="):
            emgtl.load_dataset("ninapro", root=tmp_path, database=7 - database, exercise="C" if database == 5 else "B")


def test_3dc_through_libemg_gives_our_windows(real_data, tmp_path):
    for path in (real_data("3dc") / "Participant3").rglob("*.txt"):
        (link := tmp_path / path.relative_to(real_data("3dc"))).parent.mkdir(parents=True, exist_ok=True)
        link.symlink_to(path)
    corpora = [emgtl.load_dataset(name, root=tmp_path) for name in ("3dc", "libemg")]
    ours, theirs = (Windows(corpus, corpus.recordings, Window(size=200, step=100)) for corpus in corpora)
    for name in ("subjects", "repetitions", "labels"):
        np.testing.assert_array_equal(getattr(theirs, name), getattr(ours, name))
    np.testing.assert_array_equal(theirs.take(np.arange(len(ours))), ours.take(np.arange(len(ours))))
    assert (corpora[1].rate, corpora[1].test_repetitions, corpora[1].classes[2]) == (
        1000,
        (4, 5, 6, 7),
        "Wrist Flexion",
    )
    run("audit", "dataset=libemg", "dataset.source=Hyser1DOF", f"dataset.root={tmp_path}").refused("Choose from", "3DC")


def test_any_offline_data_handler(real_data, study, tmp_path, monkeypatch):
    (tmp_path / "my_data.py").write_text(
        "from libemg.data_handler import OfflineDataHandler, RegexFilter\n"
        "def handler():\n"
        "    found = OfflineDataHandler()\n"
        "    filters = [RegexFilter('R_', '_C', list('0123'), 'reps')]\n"
        "    filters += [RegexFilter('_C_', '_EMG', list('01234'), 'classes')]\n"
        f"    found.get_data('{real_data('samples')}/libemg_myo', filters)\n"
        "    return found\n"
    )
    monkeypatch.syspath_prepend(tmp_path)
    from my_data import handler

    folder = emgtl.load_dataset("folder", root=real_data("samples") / "libemg_myo", rate=200)
    assert from_handler(handler(), 200).digest == folder.digest
    study.train(
        "dataset=libemg", "dataset.source=my_data.handler", "dataset.rate=200", "model=lda", "fold=0"
    ).succeeded()
    assert study.runs()[0].data.metrics["accuracy"] > 0.8

"""dataset=folder: a lab's own files in every sweep."""

import numpy as np
import pytest
from support import TINY, run, save_samples, write_folder

import emgtl
from emgtl.errors import EmgtlError

NAMES = ("rest", "hand_open", "握り")


def places(corpus):
    return {(r.subject, r.repetition, corpus.classes[r.gesture]): r.digest for r in corpus.recordings}


def test_names_a_pattern_a_manifest_and_a_label_column_give_the_same_data(tmp_path):
    made = write_folder(tmp_path / "pattern", "s{subject}/{gesture}_{repetition}.csv", NAMES)
    expected = {(r.subject, r.repetition, NAMES[r.gesture]): r.digest for r in made.recordings}

    def load(name, **settings):
        return places(emgtl.load_dataset("folder", root=tmp_path / name, rate=1000, **settings))

    assert load("pattern", pattern="{subject}/{gesture}_{repetition}.csv") == expected

    rows = [f"S{s}\\{name}_{r}.CSV;{name};{r};{s}" for s, r, name in expected]
    (tmp_path / "pattern/manifest.csv").write_text(
        "\r\n".join(["Study 1", "File;Gesture;Repetition;Subject", *rows]), "utf-16"
    )
    assert load("pattern") == expected

    write_folder(tmp_path / "libemg", "s{subject}/C_{gesture}_R_{repetition}_emg.csv", range(3))
    write_folder(tmp_path / "libemg", "s{subject}/C_{gesture}_R_{repetition}_imu.csv", range(3), channels=3)
    assert load("libemg") == {(s, r, str(NAMES.index(name))): digest for (s, r, name), digest in expected.items()}

    for subject, own in made.by_subject.items():
        lines = [",".join([*map(str, row), NAMES[r.gesture]]) for r in own for row in made.samples(r)]
        (tmp_path / f"labelled/s{subject}").mkdir(parents=True)
        (tmp_path / f"labelled/s{subject}/all.txt").write_text("\n".join(lines), "utf-8")
    assert load("labelled") == expected


def test_uneven_repetitions_work_in_a_sweep(study, tmp_path):
    write_folder(tmp_path, "{subject}/{gesture}_{repetition}.csv", NAMES)
    for path in [*tmp_path.glob("1/*_3.csv"), *tmp_path.glob("2/*_[23].csv"), tmp_path / "0/rest_1.csv"]:
        path.unlink()
    data = "dataset=folder", f"dataset.root={tmp_path}", "dataset.pattern={subject}/{gesture}_{repetition}.csv"
    study.train(*data).refused(" dataset.rate=200")
    study.train(*data, "rate=1000").refused("Did you mean dataset.rate?")
    study.train("dataset=folder").refused("dataset.root=")
    nothing = study.train(*data, "dataset.rate=1000", "subject=2")
    nothing.refused("nothing to run. Subject 2 is skipped", "protocol=kfold")
    out = study.train(*data, "dataset.rate=1000", "subject=0,1,2", "fold=balanced", "trainer.max_epochs=1").succeeded()
    assert "Subject 2 is skipped" in out and "together, set repetitions=3" in out
    assert [fold.data.params["repetitions"] for fold in study.runs()] == ["4"] * 4 + ["3"] * 3
    assert {fold.data.params["window.size"] for fold in study.runs()} == {"200"}
    assert "subject 0 has no rest in repetition 1" in run("audit", *data, "dataset.rate=1000").succeeded()


def test_each_command_names_keys_as_they_are_typed_there(tmp_path):
    write_folder(tmp_path, "{subject}/{gesture}_{repetition}.csv", NAMES)
    wearer = f"recordings={tmp_path}/0", f"out={tmp_path}/me.emgtl"
    data = "dataset=folder", f"dataset.root={tmp_path}", "dataset.rate=1000"
    run("audit", *data).refused(" dataset.label_column=", " dataset.pattern=")
    run("calibrate", *wearer, "rate=1000").refused(" label_column=", " pattern=")
    run("calibrate", *wearer, "dataset.rate=1000").refused("Did you mean rate?")
    run("calibrate", *wearer, "rate=1000", "pattern={gesture}_{repetition}.csv", "classes=[a,b]").refused(
        "Error: classes names a"
    )


def test_names_in_any_script_stay_readable_in_mlflow(study, tmp_path):
    write_folder(tmp_path, "{subject}/{gesture}_{repetition}.csv", NAMES)
    data = "dataset=folder", f"dataset.root={tmp_path}", "dataset.pattern={subject}/{gesture}_{repetition}.csv"
    study.train(*data, "dataset.rate=1000", "dataset.classes=[rest,握り]", "model=lda", "fold=0").succeeded()
    assert study.runs()[0].data.params["dataset.classes"] == '["rest", "握り"]'


def test_an_audit_replaces_its_own_findings_and_no_other_file(tmp_path):
    kept = tmp_path / "recording.csv"
    kept.write_text("1,2\n")
    run("audit", *TINY[:-1], f"out={kept}").refused("not overwritten")
    assert kept.read_text() == "1,2\n"
    for _ in range(2):
        run("audit", *TINY[:-1], f"out={tmp_path}/findings.csv").succeeded()


def test_rest_between_gestures_follows_their_repetitions(real_data):
    corpus = emgtl.load_dataset("folder", root=real_data("samples") / "myo_labelled/44444-1", rate=200)
    assert (corpus.channels, corpus.classes) == (8, tuple("01234567"))
    counts = np.zeros((8, 6), int)
    for r in corpus.recordings:
        counts[r.gesture, r.repetition] += 1
    assert counts.tolist() == [[8, 7, 7, 7, 7, 7], *[[1] * 6] * 7]


def test_the_guis_class_names_are_used(real_data, tmp_path):
    source = real_data("samples") / "libemg_gui"
    (tmp_path / "collection_details.json").symlink_to(source / "collection_details.json")
    for gesture in (0, 2):
        (tmp_path / f"C_{gesture}_R_0_emg.csv").symlink_to(source / "C_0_R_0_emg.csv")
    assert emgtl.load_dataset("folder", root=tmp_path, rate=2000).classes == ("Hand_Close", "No_Motion")


def test_faults_name_the_file_and_the_key(tmp_path):
    write_folder(tmp_path, "{subject}_x_{gesture}_{repetition}.csv", "abc")

    def refused(words, **settings):
        with pytest.raises(EmgtlError, match=words):
            emgtl.load_dataset("folder", root=tmp_path, rate=1000, **settings)

    refused("Nothing tells the gestures.*pattern=")
    refused("No file .* such as 0_x_a_0.csv", pattern="{gesture}.txt")
    refused("fits the pattern in two ways", pattern="{subject}_{gesture}_{repetition}.csv")
    save_samples(tmp_path / "1_x_b_2.csv", np.random.default_rng(0).integers(-9, 9, (300, 6)))
    refused("1_x_b_2.csv has the 6 channels", pattern="{subject}_x_{gesture}_{repetition}.csv")
    (tmp_path / "manifest.csv").write_text("file,gesture\n0_x_a_0.csv,a\nlost.csv,b\n")
    refused("manifest.csv, line 3: there is no")

"""Each of LibEMG's loaders, on files written here under the names that it looks for."""

import pickle
import subprocess
from itertools import product

import h5py
import numpy as np
import pytest
import scipy.io
from support import require, run

import emgtl
from emgtl.errors import EmgtlError

libemg_sets = pytest.importorskip("libemg.datasets")

HYSER = "subject{s:02}_session1/maintenance_raw_sample{n}.hea"
GRAB = "Session{p}/session{p}_participant{s}_gesture{c}_trial1.hea"
# A file's name, what it calls subjects 0 and 2, its first two classes, and its training and test part.
LAYOUTS = {
    "3DC": ("Participant{s}/{p}/EMG/3dc_EMG_gesture_0_{c}.txt", (1, 3), (0, 1), ("train", "test")),
    "MinimalTrainingData": ("MinimalTrainingData/subject{s}/{p}/R_0_C_{c}.csv", (0, 2), (0, 1), ("train", "test")),
    "ElectrodeShift": ("ElectrodeShift/subject{s}/{p}/R_0_C_{c}.csv", (0, 2), (0, 1), ("training", "trial_1")),
    "OneSubjectMyo": ("data/trial_{p}/R_0_C_{c}.csv", (0,), (0, 1), (1, 6)),
    "KaufmannMD": ("S{s}_D{p}_C{c}.csv", (0,), (0, 1), (1, 61)),
    "ContractionIntensity": ("S{s}/S{s}_{p}_C{c}_R1.csv", (1, 3), (1, 2), ("Ramp", "20P")),
    "FougnerLP": ("FougnerLimbPosition/S{s}_C{c}_P{p}_R1.txt", (1, 3), (1, 2), (1, 2)),
    "RadmandLP": ("RadmandLimbPosition/S{s}/S{s}_C{c}_P{p}_R1.csv", (1, 3), (1, 2), (1, 2)),
    "TMR_Pre": ("S{s}/preTMR/C{c}_R{p}.txt", (1, 3), (0, 1), (0, 6)),
    "TMR_Post": ("S{s}/postTMR/C{c}_R{p}.txt", (1, 3), (0, 1), (0, 6)),
    "NinaProDB2": ("DB2_s{s}/C{c}R{p}.csv", (1, 3), (0, 1), (0, 4)),
    "GRABMyoCrossDay": (GRAB, (1, 3), (1, 2), (1, 2)),
    "GRABMyoBaseline": ("session1_participant{s}_gesture{c}_trial{p}.hea", (1, 3), (1, 2), (1, 6)),
    "HyserPR": (HYSER, (1, 4), (1, 2), (0, 1)),  # LibEMG leaves out the third person
}


def marked(subject, is_test, gesture):
    """Samples whose value tells where they belong."""
    return np.full((6, 16), 100.0 * subject + 10 * is_test + gesture)


def write(source, root):
    import wfdb

    name, subjects, classes, parts = LAYOUTS[source]
    for (at, s), (gesture, c), (is_test, p) in product(*map(enumerate, (subjects, classes, parts))):
        path = root / name.format(s=s, c=c, p=p, n=2 * gesture + is_test + 1)
        path.parent.mkdir(parents=True, exist_ok=True)
        samples = marked(2 * at, is_test, gesture)
        if path.suffix == ".hea":
            form = {"fmt": ["16"] * 16, "adc_gain": [1] * 16, "baseline": [0] * 16, "write_dir": str(path.parent)}
            wfdb.wrsamp(path.stem, 2048, ["mV"] * 16, [f"c{n}" for n in range(16)], samples, **form)
            (path.parent / "label_maintenance.txt").write_text("1,1,2,2")
        else:
            np.savetxt(path, samples, fmt="%d", delimiter=" " if source == "KaufmannMD" else ",")
    return root


def check(corpus, subjects):
    assert corpus.subjects == subjects
    found = {(r.subject, r.repetition in corpus.test_repetitions, r.gesture) for r in corpus.recordings}
    assert found == set(product(subjects, (False, True), range(len(corpus.classes))))
    for r in corpus.recordings:
        expected = marked(r.subject, r.repetition in corpus.test_repetitions, r.gesture)
        assert set(corpus.samples(r).ravel()) == set(expected.ravel())


def load(source, root, **settings):
    return emgtl.load_dataset("libemg", source=source, root=root, **settings)


def test_every_set_is_tried_here():
    assert set(libemg_sets.get_dataset_list()) == {*LAYOUTS, "FORS-EMG", "ContinuousTransitions", "EMGEPN612"}


@pytest.mark.parametrize("source", LAYOUTS)
def test_subjects_parts_and_gestures_keep_their_places(source, tmp_path):
    # LibEMG would take these parents for a test part and for subjects.
    root = write(source, tmp_path / "test" / "S2" / "subject1" / "my data")
    subjects = [0, 2][: len(LAYOUTS[source][1])]
    check(load(source, root), subjects)
    check(load(source, root, subjects=subjects[-1:]), subjects[-1:])


def test_fors_emg_loads_from_any_working_directory(tmp_path):
    names = "Thumb_UP Index Right_Angle Peace Index_Little Thumb_Little Hand_Close Hand_Open Wrist_Flexion"
    gestures = [*names.split(), "Wrist_Extension", "Radial_Deviation"]
    root = tmp_path / "FORS-EMG"
    for position, (gesture, name), trial in product(("Rest", "pronation", "Supination"), enumerate(gestures), "12345"):
        (folder := root / "Subject3" / position).mkdir(parents=True, exist_ok=True)
        scipy.io.savemat(folder / f"{name}-{trial}.mat", {"value": marked(2, position != "Rest", gesture).T})
    corpus = load("FORS-EMG", root)
    check(corpus, [2])
    assert corpus.classes[-2:] == ("Wrist Extension", "Radial Deviation")
    assert corpus.notes == ("This copy of FORS-EMG lacks the subjects 0-1, 3-18.",)
    (root / "Subject3/Rest/Peace-2.mat").unlink()
    with pytest.raises(EmgtlError, match="Peace-2"):
        load("FORS-EMG", root)
    with pytest.raises(EmgtlError, match="Rename"):
        load("FORS-EMG", root.rename(tmp_path / "fors"))


def test_continuous_transitions(tmp_path):
    with h5py.File(tmp_path / "P04.hdf5", "w") as file:
        for is_test, part in enumerate(("ramp", "continuous")):
            file[f"{part}/emg/prompt"] = np.repeat([1, 2], 1500)
            change = 2500 if is_test else 1500  # LibEMG delays the continuous prompts
            rows = [marked(2, is_test, gesture)[0] for gesture in (0, 1)]
            file[f"{part}/emg/signal"] = np.repeat(rows, [change, 3000 - change], axis=0)
    check(load("ContinuousTransitions", tmp_path), [2])


def test_emg_epn_612(tmp_path):
    places = list(product(range(3), range(50), range(6)))
    emg = [marked(subject, trial >= 20, gesture) for subject, trial, gesture in places]
    labels = [gesture for *_, gesture in places]
    content = [{"training": emg, "testing": []}, None, {"training": labels, "testing": []}]
    (file := tmp_path / "epn.pkl").write_bytes(pickle.dumps(content))
    corpus = load("EMGEPN612", file, subjects=[2])
    assert (corpus.subjects, len(corpus.classes)) == ([2], 6)
    assert all(corpus.samples(r)[0, 0] in (200 + r.gesture, 210 + r.gesture) for r in corpus.recordings)


def test_only_one_subject_is_asked_for_at_a_time_and_only_those_wanted(tmp_path, monkeypatch):
    kind, asked = libemg_sets.get_dataset_list()["GRABMyoCrossDay"], []
    prepare = kind.prepare_data

    def spy(self, split, subjects):
        asked.append(subjects)
        return prepare(self, split, subjects)

    monkeypatch.setattr(kind, "prepare_data", spy)
    root = write("GRABMyoCrossDay", tmp_path)
    load("GRABMyoCrossDay", root, subjects=[2, 0])
    assert asked == [[0], [2]]
    for subjects, words in (([0, 1], "no recordings of subject 1"), ([1], "finds no"), ([43], "0 to 42")):
        with pytest.raises(EmgtlError, match=words):
            load("GRABMyoCrossDay", root, subjects=subjects)


def test_a_set_is_cloned_into_any_folder_or_not_at_all(tmp_path, monkeypatch):
    require("git")
    origin = tmp_path / "origin"
    # git reaches this folder in place of GitHub, and may use no network.
    monkeypatch.setenv("GIT_ALLOW_PROTOCOL", "file")
    monkeypatch.setenv("GIT_CONFIG_COUNT", "1")
    monkeypatch.setenv("GIT_CONFIG_KEY_0", f"url.{origin.as_uri()}.insteadOf")
    monkeypatch.setenv("GIT_CONFIG_VALUE_0", "https://github.com/libemg/3DCDataset")
    data_dir = tmp_path / "José's data & more"
    with pytest.raises(EmgtlError, match="Cannot download"):
        emgtl.load_dataset("libemg", data_dir=data_dir)
    assert not (data_dir / "libemg" / "3DC").exists()
    write("3DC", origin)
    for command in ("init", "add .", "-c user.name=test -c user.email=test@example.org commit -m data"):
        subprocess.run(["git", *command.split()], cwd=origin, check=True, capture_output=True)
    check(emgtl.load_dataset("libemg", data_dir=data_dir), [0, 2])


@pytest.mark.parametrize("source", ["FORS-EMG", "GRABMyoBaseline", "HyserPR", "ContinuousTransitions", "NinaProDB2"])
def test_a_set_that_does_not_download_itself_says_where_to_get_it(source, tmp_path):
    run("audit", "dataset=libemg", f"dataset.source={source}", f"data_dir={tmp_path}").refused(
        "https://", str(tmp_path)
    )

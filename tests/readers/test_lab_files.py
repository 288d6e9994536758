"""Files in the layouts that labs have, and `emgtl inspect` on them."""

import json
import shutil
import subprocess
import sys
from collections import Counter
from pathlib import Path

import numpy as np
import pytest
import scipy.io
from matplotlib.image import imread
from support import run, save_samples

import emgtl
from emgtl.datasets.audit import audit
from emgtl.errors import EmgtlError

FILES = Path(__file__).parents[1] / "files"
EXPECTED = json.loads((FILES / "expected.json").read_text("utf-8"))
FOLDERS = [name for name, case in EXPECTED.items() if case["file"] == name]
# What the refusal must say, and the keys that then give the right result.
ASKED = {
    "one_name_says_emg": (r"Rectus.*channels=0-3", {"channels": "0-3"}),
    "a_window_a_row": ("layout=windows", {"layout": "windows", "rate": 200}),
    "slow_columns_end_early": (r"ends early.*channels=\[0\]", {"channels": [0]}),
    "brainflow_raw": ("channels=1-8", {"channels": "1-8"}),
    "brainflow_rows": ("channels=1-8", {"channels": "1-8"}),
}
COUNTS = {"columns 1-8": 8, "rows 1-8": 8, "60 windows of 150": 9000}


def folder(name, **settings):
    return emgtl.load_dataset("folder", root=FILES / name, **settings)


def samples_by_gesture(corpus):
    return {name: sum(r.length for r in corpus.recordings if r.gesture == at) for at, name in enumerate(corpus.classes)}


@pytest.mark.parametrize("name", [name for name in EXPECTED if name not in (*FOLDERS, "edf_header_short")])
def test_a_file_is_read_rightly(name):
    case, (words, keys) = EXPECTED[name], ASKED.get(name, (None, {}))
    if words:
        assert case["may_ask"]
        with pytest.raises(EmgtlError, match=words):
            emgtl.read_recording(FILES / case["file"])
    file = emgtl.read_recording(FILES / case["file"], **keys)
    channels = case["channels"]
    assert (
        file.channels == channels
        if isinstance(channels, list)
        else len(file.channels) == COUNTS.get(channels, channels)
    )
    assert len(file.signal) == COUNTS.get(case["samples"], case["samples"])
    assert file.rate == (case["rate"] and pytest.approx(case["rate"], rel=1e-3))
    labels = dict.fromkeys(case["labels"], case["samples"]) if isinstance(case["labels"], list) else case["labels"]
    assert (None if file.labels is None else Counter(file.labels)) == labels
    assert file.warnings == ()


def test_rows_become_the_same_samples_as_columns():
    rows, columns = (
        emgtl.read_recording(FILES / EXPECTED[name]["file"], channels="1-8")
        for name in ("brainflow_rows", "brainflow_raw")
    )
    np.testing.assert_array_equal(rows.signal, columns.signal)
    np.testing.assert_array_equal(rows.signal, np.loadtxt(FILES / EXPECTED["brainflow_raw"]["file"])[:, 1:9])


def test_a_shifted_edf_header_is_named_as_the_cause():
    with pytest.raises(EmgtlError, match="header: its first fields are 1 byte too short"):
        emgtl.read_recording(FILES / EXPECTED["edf_header_short"]["file"])


def test_eight_samples_a_row():
    with pytest.raises(EmgtlError, match=r"dataset\.layout=interleaved with dataset\.samples_per_row="):
        folder("eight_samples_a_row", rate=200)
    corpus = folder("eight_samples_a_row", rate=200, layout="interleaved", samples_per_row=8)
    assert samples_by_gesture(corpus) == EXPECTED["eight_samples_a_row"]["labels"]
    rows = np.loadtxt(FILES / "eight_samples_a_row/1.csv", delimiter=",")
    np.testing.assert_array_equal(corpus.samples(corpus.recordings[1]), rows[:, :64].reshape(-1, 8))


def test_windows_of_several_channels_stay_apart(tmp_path):
    windows = np.random.default_rng(0).integers(-99, 99, (40, 3, 50))
    save_samples(tmp_path / "all.csv", np.column_stack([windows.reshape(40, -1), np.arange(40) % 2]))
    corpus = emgtl.load_dataset("folder", root=tmp_path, rate=200, layout="windows", samples_per_row=50)
    X, y, _ = corpus.windows()
    np.testing.assert_array_equal(X, windows)
    assert y.tolist() == ["0", "1"] * 20 or y.tolist() == [0, 1] * 20


def test_jittery_clocks_belong_together(tmp_path):
    corpus = folder("jittery_clock_folder", pattern="{gesture}{repetition}.txt")
    assert (corpus.rate, corpus.channels, samples_by_gesture(corpus)) == (5000, 2, {"fist": 1500, "rest": 1500})
    assert not any("Warning" in note for note in corpus.notes)
    table = np.loadtxt(FILES / "jittery_clock_folder/fist0.txt")
    for name, slower in (("a0", 0.98), ("a1", 1), ("b0", 1.03)):
        np.savetxt(tmp_path / f"{name}.txt", table * [slower, 1, 1])
    assert emgtl.load_dataset("folder", root=tmp_path, pattern="{gesture}{repetition}.txt").rate == 5000
    np.savetxt(tmp_path / "b1.txt", table * [1.25, 1, 1])
    with pytest.raises(EmgtlError, match="4000 Hz"):
        emgtl.load_dataset("folder", root=tmp_path, pattern="{gesture}{repetition}.txt")


def test_envelopes_of_two_people_are_not_merged_and_not_clipped(tmp_path):
    for name, other in (("S1_A1_E1.mat", "left.mat"), ("S2_A1_E1.mat", "right.mat")):
        shutil.copy(FILES / "ninapro_db1_flat" / name, tmp_path / other)  # only the variable tells them apart
    db1 = emgtl.load_dataset("ninapro", root=FILES / "ninapro_db1_flat", database=1, exercise="A", rest=True)
    assert (db1.rate, db1.test_repetitions) == (100, (1, 4, 6))
    for corpus in (folder("ninapro_db1_flat", rate=100), emgtl.load_dataset("folder", root=tmp_path, rate=100), db1):
        assert [{r.repetition for r in own} for own in corpus.by_subject.values()] == [{0, 1, 2}] * 2
        assert (corpus.channels, len(corpus.classes), len(corpus.signal)) == (10, 3, 2 * 1560)
        assert [finding for finding in audit(corpus) if finding.kind in ("clipped", "flat")] == []


def test_true_clipping_is_still_found(tmp_path):
    random = np.random.default_rng(0)
    raw = random.normal(300, 170, 2000).clip(0, 1023)
    envelope = np.repeat(random.uniform(-300, 600, 20), 100) + random.normal(0, 9, 2000)
    for gesture in range(2):
        signal = np.roll(np.column_stack([raw, envelope.clip(0, 400), envelope.clip(0), 0 * raw]), gesture, axis=0)
        save_samples(tmp_path / f"R_0_C_{gesture}.csv", signal)
    found = audit(emgtl.load_dataset("folder", root=tmp_path, rate=1000, channels="0-3", label_column="none"))
    assert {(finding.kind, finding.channel) for finding in found} == {("clipped", 0), ("clipped", 1), ("flat", 3)}


def test_ninapro_with_only_a_stimulus(tmp_path):
    variables = scipy.io.loadmat(FILES / "ninapro_db1_flat/S1_A1_E1.mat")
    scipy.io.savemat(tmp_path / "S1_A1_E1.mat", {name: variables[name] for name in ("emg", "stimulus")})
    bare, whole = (
        emgtl.load_dataset("ninapro", root=root, database=1, exercise="A")
        for root in (tmp_path, FILES / "ninapro_db1_flat")
    )
    assert bare.by_subject[0] == whole.by_subject[0]
    assert "follow the cue" in bare.notes[0]
    with pytest.raises(EmgtlError, match=r"dataset\.exercise=A, B, C"):
        emgtl.load_dataset("ninapro", root=tmp_path, database=1)


def test_bids(tmp_path):
    corpus = folder("bids_events")
    assert (corpus.rate, corpus.channel_names) == (500, ("EMG1", "EMG2"))
    assert samples_by_gesture(corpus) == EXPECTED["bids_events"]["labels"]
    source = FILES / "bids_events/sub-01/emg/sub-01_task-grip"
    for home in ("sub-01/ses-pre", "sub-01/ses-post", "sub-02/ses-pre", "derivatives/clean/sub-01/ses-pre"):
        (tmp_path / home / "emg").mkdir(parents=True)
        shutil.copy(
            f"{source}_emg.edf", tmp_path / home / "emg" / f"{'_'.join(home.split('/')[-2:])}_task-grip_emg.edf"
        )
    events = Path(shutil.copy(f"{source}_events.tsv", tmp_path / "task-grip_events.tsv"))
    (tmp_path / "task-grip_channels.tsv").write_text("name\ttype\tunits\nEMG1\tEMG\tuV\nEMG2\tREF\tuV\n")
    corpus = emgtl.load_dataset("folder", root=tmp_path)
    assert corpus.channel_names == ("EMG1",)
    places = {(r.subject, r.session, r.repetition, r.name.split("/")[1]) for r in corpus.recordings}
    assert places == {
        (s, d, 2 * d + r, ("ses-pre", "ses-post")[d]) for s, d in ((0, 0), (0, 1), (1, 0)) for r in (0, 1)
    }
    events.write_text(events.read_text().replace("fist", "pinch"))
    assert emgtl.load_dataset("folder", root=tmp_path).classes == ("pinch", "rest")


def test_libemgs_metadata_names_the_gestures(tmp_path):
    names = {f"data/R_0_C_{at}.csv": {"class_idx": at, "class_name": name} for at, name in enumerate(("Open", "Close"))}
    (tmp_path / "metadata.json").write_text(json.dumps({"continuous": False} | names))
    for gesture in range(2):
        save_samples(tmp_path / f"R_0_C_{gesture}.csv", np.random.default_rng(gesture).integers(-9, 9, (60, 2)))
    corpus = emgtl.load_dataset("folder", root=tmp_path, rate=200)
    assert {r.name: corpus.classes[r.gesture] for r in corpus.recordings} == {
        "R_0_C_0.csv": "Open",
        "R_0_C_1.csv": "Close",
    }


def test_a_manifest_marks_simulated_recordings(tmp_path):
    shutil.copy(FILES / "frame_counter_as_clock/session.csv", tmp_path)
    for source in ("device", "simulator"):
        (tmp_path / "manifest.csv").write_text(f"file,subject,source\nsession.csv,ann,{source}\n")
        assert emgtl.load_dataset("folder", root=tmp_path).simulated == (source == "simulator")


def test_a_plain_csv_needs_no_heavy_library():
    heavy = {"pandas", "scipy", "h5py", "edfio", "torch", "matplotlib"}
    code = f"import sys, emgtl; emgtl.read_recording(sys.argv[1]); assert not {heavy} & set(sys.modules)"
    subprocess.run([sys.executable, "-c", code, FILES / "axes_as_emg/curl.csv"], check=True)


def test_one_file_of_several_people_and_days(tmp_path):
    random = np.random.default_rng(0)
    rows = [
        f"{name},{day},{a:.3f},{b:.3f},{gesture}"
        for name in ("anna", "ben")
        for day in (1, 2)
        for gesture in ("fist", "open")
        for a, b in random.normal(size=(60, 2))
    ]
    (tmp_path / "all.csv").write_text("\n".join(["participant_id,day,flexor,extensor,gesture", *rows]))
    corpus = emgtl.load_dataset("folder", root=tmp_path, rate=200)
    assert [(r.subject, r.session, r.repetition, r.gesture, r.start) for r in corpus.recordings] == [
        (s, d, d, g, 60 * at) for at, (s, d, g) in enumerate(np.ndindex(2, 2, 2))
    ]


def test_a_damaged_first_row_is_not_taken_for_the_names(tmp_path):
    signal = np.random.default_rng(0).normal(size=(300, 3)).round(4)
    rows = [f"{at / 1000},{a},{b},{c}" for at, (a, b, c) in enumerate(signal)]
    (path := tmp_path / "a.csv").write_text("\n".join(["time,a,b,c", "start,0.5,97.25,-3.125", *rows[1:]]))
    with pytest.raises(EmgtlError, match="line 2, looks like samples"):
        emgtl.read_recording(path)
    spoilt = (["time,a,b,c", time + rows[0][3:]] for time in ("#DIV/0!", "at 0", "start"))
    for top in (["time,0.5,1.5,2.5", rows[0]], ["time,a,b,c", "gain,1,2,1", rows[0]], *spoilt):
        path.write_text("\n".join([*top, *rows[1:]]))
        file = emgtl.read_recording(path)
        assert np.allclose(file.signal, signal) and file.rate == pytest.approx(1000)
    path.write_text("\n".join(["time,a,b,c", "gain,1,2,1", *rows[1:]]))
    assert np.allclose(emgtl.read_recording(path).signal, signal[1:])


def test_inspect_explains_a_file_and_draws_it(tmp_path):
    path = shutil.copy(FILES / "frame_counter_as_clock/session.csv", tmp_path / "Ann's [1], x=2.csv")
    out = run("inspect", path, f"out={tmp_path}/a.png").succeeded()
    lines = [" ".join(line.split()) for line in out.splitlines()]
    assert {"9 Framecount a counter its name says so", "grip 2 600"} <= set(lines)
    assert "Rate: 200.167 Hz, from Timestamp." in lines and "label_column=" in out
    picture = imread(tmp_path / "a.png")
    assert (picture[..., 2] - picture[..., 0] > 0.5).mean() > 0.01  # blue traces
    (tmp_path / "photo.png").write_bytes(b"mine")
    run("inspect", path, f"out={tmp_path}/photo.png").refused("not overwritten")


def test_inspect_shows_the_columns_of_a_refused_file_and_the_places_in_a_folder():
    result = run("inspect", FILES / "one_name_says_emg/walk.csv", "out=null")
    result.refused("channels=0-3")
    assert "Knee flexion" in result.out and "it changes slowly" in result.out
    out = run("inspect", f"input={FILES}/ninapro_db1_flat", "out=null").succeeded()
    assert "S2_A1_E1.mat 1 0 0-2 0, 1, 2" in " ".join(out.split()) and "rate= must be given" in out

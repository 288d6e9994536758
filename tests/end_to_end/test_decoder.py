"""calibrate, predict, view and export, and a decoder inside LibEMG."""

import json
import pickle
import shutil
import socket
import subprocess
import sys
import uuid

import numpy as np
import onnxruntime
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.lib.stride_tricks import sliding_window_view
from support import TINY, path_3dc, run, save_samples, write_folder

import emgtl
from emgtl.datasets.base import Window
from emgtl.decoding.stream import Smoothing, StreamDecoder
from emgtl.errors import EmgtlError
from emgtl.models.checkpoint import Checkpoint

NAMES = ("rest" if sys.platform == "win32" else "<b>rest", "=1+1", "握り")  # Windows has no < in a file name
PATTERN = "pattern={gesture}_{repetition}.csv"
FILTERS = "preprocess.band_pass=[20,400]", "preprocess.notch=50", "preprocess.rectify=5"


@pytest.fixture(scope="module")
def lab(tmp_path_factory):
    """A simulated wearer, a labelled recording of a further repetition, and a decoder."""
    home = tmp_path_factory.mktemp("lab (1)")
    corpus = write_folder(home / "me", "{gesture}_{repetition}.csv", NAMES, subjects=1, samples=1000)
    rows = [[*row, NAMES[r.gesture]] for r in corpus.recordings[-3:] for row in corpus.samples(r)]
    pd.DataFrame(rows, columns=[*(f"EMG{n}" for n in range(8)), "label"]).to_csv(home / "new.csv", index=False)
    for path in (home / "me").glob("*_3.csv"):
        path.unlink()
    (home / "said.txt").write_text(calibrate(home, home / "me.emgtl").succeeded(), "utf-8")
    return home


def calibrate(lab, out, *settings):
    return run("calibrate", f"recordings={lab}/me", PATTERN, "rate=1000", f"out={out}", *settings)


def predict(lab, out, *settings):
    return run("predict", f"decoder={lab}/me.emgtl", f"input={lab}/new.csv", f"out={out}", *settings)


def windows_of(path, decoder):
    signal = emgtl.read_recording(path, quiet=True).signal
    return sliding_window_view(signal, decoder.window.size, axis=0)[:: decoder.window.step].astype(np.float32)


def test_calibrate_scores_each_gesture_and_predict_scores_a_recording(lab, tmp_path):
    said = (lab / "said.txt").read_text("utf-8")
    assert "each of 3 repetitions in turn" in said
    assert all(f"\n  {name}  " in said for name in NAMES)
    out = predict(lab, tmp_path / "p.csv").succeeded()
    table, decoder = pd.read_csv(tmp_path / "p.csv"), emgtl.load_decoder(lab / "me.emgtl")
    assert table["time"].tolist() == pytest.approx(0.2 + 0.1 * np.arange(29))
    accuracy = (table["label"] == table["true"]).mean()
    assert accuracy > 0.85 and f"accuracy {accuracy:.3f}" in out
    assert set(table["label"]) == {NAMES[0], "'=1+1", "握り"}
    windows = windows_of(lab / "new.csv", decoder)
    assert decoder.predict(windows).tolist() == table["label"].str.lstrip("'").tolist()
    np.testing.assert_allclose(decoder.predict_proba(windows).max(1), table["confidence"], atol=1e-4)
    assert str(lab).encode() not in (lab / "me.emgtl").read_bytes()


def test_on_noise_the_held_out_score_is_chance_and_confidence_is_low(tmp_path):
    for repetition, gesture in np.ndindex(3, 3):
        noise = np.random.default_rng([repetition, gesture]).normal(0, 50, (2000, 8))
        save_samples(tmp_path / f"noise/R_{repetition}_C_{gesture}.csv", noise)
    out = run("calibrate", f"recordings={tmp_path}/noise", "rate=1000", f"out={tmp_path}/d.emgtl").succeeded()
    assert float(out.partition("accuracy ")[2][:5]) < 0.5
    assert "%)" in out  # what each is taken for
    out = run("predict", f"decoder={tmp_path}/d.emgtl", f"input={tmp_path}/noise", f"out={tmp_path}/p.csv").succeeded()
    assert float(out.partition("accuracy ")[2][:5]) > 0.9
    assert emgtl.load_decoder(tmp_path / "d.emgtl").classes_.tolist() == [0, 1, 2]

    confidence = pd.read_csv(tmp_path / "p.csv")["confidence"]
    assert confidence.mean() < 0.6  # a decoder that guesses is not sure
    limit = confidence.median()
    files = f"decoder={tmp_path}/d.emgtl", f"input={tmp_path}/noise", f"out={tmp_path}/p.csv"
    assert "% rejected" in run("predict", *files, f"reject={limit}").succeeded()
    rejected = pd.read_csv(tmp_path / "p.csv")["label"] == "(rejected)"
    assert rejected[confidence < limit].all() and not rejected[confidence > limit].any()


def test_one_repetition_and_bad_channels_are_spoken_of(tmp_path):
    for gesture in range(2):
        samples = np.random.default_rng(gesture).normal(0, 50 + 50 * gesture, (900, 8))
        samples[:, 7], samples[:, 2] = 0, samples[:, 2].clip(-60, 60)
        save_samples(tmp_path / f"R_0_C_{gesture}.csv", samples)
    out = run("calibrate", f"recordings={tmp_path}", "rate=1000", f"out={tmp_path}/d.emgtl").succeeded()
    for words in ("cannot be scored", "Channel 7 is flat in 2 of 2", "Channel 2 is clipped"):
        assert words in out


def test_it_starts_from_a_data_set_or_a_file_with_other_gestures(lab, study, tmp_path):
    source = (
        *TINY[:3],
        "dataset.gestures=5",
        "dataset.samples=600",
        "dataset.seed=1",
        "pretrain.trainer.steps_per_epoch=5",
    )
    out = calibrate(lab, tmp_path / "me.emgtl", *source).succeeded()
    assert "strategy=align" in out and "not the source's" in out
    assert float(out.partition("accuracy ")[2][:5]) > 0.85
    start = out.partition("Starting from ")[2].splitlines()[0]
    calibrate(lab, tmp_path / "again.emgtl", start, "held_out=false").succeeded()
    first, second = (Checkpoint.load(tmp_path / name).arrays for name in ("me.emgtl", "again.emgtl"))
    np.testing.assert_array_equal(first["head.weight"], second["head.weight"])
    calibrate(lab, tmp_path / "x", start, "window.size=50").refused("settles window.size")
    calibrate(lab, tmp_path / "x", start, "strategy=align_unlabelled").refused("needs the source's gestures")
    calibrate(lab, tmp_path / "x", *source, "dataset.channels=4").refused("8 channels", "has 4")
    predict(lab, tmp_path / "p.csv", start.replace("pretrained=", "decoder=")).refused("calibrate pretrained=")

    study.train(*TINY, "fold=0").succeeded()
    (network,) = (study.folder / "pretrained").glob("*.safetensors")
    out = calibrate(
        lab,
        tmp_path / "cnn.emgtl",
        f"pretrained={network}",
        "trainer.max_epochs=1",
        "held_out=false",
        "gestures=source",
    ).succeeded()
    assert "strategy=fc_reset: cnn" in out and "not the source's" not in out


def test_the_wearer_is_left_out_of_pretraining(lab, tmp_path):
    same = (
        "dataset=synthetic",
        "dataset.subjects=3",
        "dataset.repetitions=4",
        "dataset.gestures=3",
        "dataset.samples=1000",
    )
    out = calibrate(lab, tmp_path / "d", *same, "pretrain.trainer.steps_per_epoch=1", "held_out=false").succeeded()
    assert "having the wearer's recordings: subject 0" in out


@pytest.fixture(scope="module")
def filtering(lab):
    calibrate(
        lab, lab / "cnn.emgtl", "model=cnn", "trainer.max_epochs=2", "window.size=60", "held_out=false", *FILTERS
    ).succeeded()
    return lab / "cnn.emgtl"


@pytest.fixture(scope="module")
def loaded(lab, filtering):
    return [emgtl.load_decoder(path) for path in (lab / "me.emgtl", filtering)], emgtl.read_recording(
        lab / "new.csv"
    ).signal


@given(st.integers(0, 1), st.lists(st.integers(0, 1500), max_size=12), st.sampled_from([100, 330]))
def test_7_chunks_of_any_size_give_the_same_decisions(loaded, which, cuts, step):
    decoder, signal = loaded[0][which], loaded[1][500:2000]
    decoder.window = Window(size=decoder.window.size, step=step)
    smoothing = Smoothing(vote=3, reject=0.5)
    whole, live = StreamDecoder(decoder, smoothing).push(signal), StreamDecoder(decoder, smoothing)
    pieces = [decision for chunk in np.split(signal, sorted(cuts)) for decision in live.push(chunk)]
    assert len(whole) == decoder.window.count(1500)
    assert [decision[:2] for decision in pieces] == [decision[:2] for decision in whole]
    np.testing.assert_allclose([d.confidence for d in pieces], [d.confidence for d in whole], atol=1e-4)


def test_the_majority_vote(lab, tmp_path):
    def labels(*settings):
        predict(lab, tmp_path / "p.csv", *settings).succeeded()
        return pd.read_csv(tmp_path / "p.csv")

    plain, voted = labels(), labels("vote=5")["label"]
    assert not voted.equals(plain["label"])
    for at, label in enumerate(voted):
        counts = plain["label"][max(0, at - 4) : at + 1].value_counts()
        assert counts[label] == counts.max()


def test_runs_of_one_name_are_told_apart_by_their_settings(study):
    study.train(*TINY, "model=lda", "fold=0", "window.size=50,100").succeeded()
    run("export", *study.where, "run=lda scratch s00 r4 f00", f"out={study.folder}/x.emgtl").refused(
        *(f"{fold.info.run_id}  window.size={fold.data.params['window.size']}" for fold in study.runs())
    )


def test_bad_input_is_refused_and_nothing_is_lost(lab, tmp_path):
    out, table = tmp_path / "p.csv", pd.read_csv(lab / "new.csv")
    predict(lab, out, "channels=0-5").refused("6 channels", "made for 8")
    table.assign(time=np.arange(len(table)) / 500).to_csv(tmp_path / "slow.csv", index=False)
    predict(lab, out, f"input={tmp_path}/slow.csv").refused("500 Hz", "1000 Hz")
    predict(lab, tmp_path / "slow.csv").refused("not overwritten")
    predict(lab, lab / "new.csv").refused("overwrite an input")
    calibrate(lab, tmp_path / "slow.csv").refused("not overwritten")
    table.head(50).to_csv(tmp_path / "short.csv", index=False)
    predict(lab, out, f"input={tmp_path}/short.csv").refused("one window needs 200")
    run("predict", f"input={lab}/new.csv").refused("decoder=")
    (tmp_path / "cut.emgtl").write_bytes((lab / "me.emgtl").read_bytes()[:-9])
    predict(lab, out, f"decoder={tmp_path}/cut.emgtl").refused("damaged")
    assert not out.exists()
    np.save(tmp_path / "volts.npy", table.to_numpy()[:, :8].astype(float) * 1e-6)
    assert "other units" in predict(lab, out, f"input={tmp_path}/volts.npy").succeeded()
    with pytest.raises(EmgtlError, match=r"\(n, 8, 200\)"):
        emgtl.load_decoder(lab / "me.emgtl").predict(np.zeros((3, 200, 8)))


def test_6_a_decoder_cannot_make_us_import_anything(lab, tmp_path, monkeypatch):
    (tmp_path / "planted.py").write_text("raise SystemExit('it ran')")
    monkeypatch.syspath_prepend(tmp_path)
    checkpoint = Checkpoint.load(lab / "me.emgtl")
    for change, words in (
        ({"model": {"_target_": "planted.Net", "name": "x"}}, "imports nothing"),
        ({"format": 99}, "newer"),
    ):
        about = {**checkpoint.about, "recipe": checkpoint.about["recipe"] | change}
        (tmp_path / "d").write_bytes(Checkpoint(checkpoint.arrays, about).to_bytes())
        with pytest.raises(EmgtlError, match=words):
            emgtl.load_decoder(tmp_path / "d")


@pytest.fixture(scope="module")
def from_3dc(new_study, real_data):
    study = new_study()
    fold = f"dataset.root={real_data('3dc')}", "subject=2", "repetitions=3", "fold=0", "trainer.max_epochs=2"
    study.train(
        *fold, "model=covnet", "strategy=align", "source_subjects=[0,1]", "pretrain.trainer.steps_per_epoch=10"
    ).succeeded()
    study.train(*fold, "strategy=scratch").succeeded()
    study.train(
        *fold, "model=random_forest", "features=td_pooled", "model.n_estimators=10", "best_features=12"
    ).succeeded()
    (study.folder / "test").mkdir()
    for gesture in range(11):
        (study.folder / f"test/{gesture}.txt").symlink_to(path_3dc(real_data("3dc"), 2, 0, gesture))
    for fold in study.runs():
        run(
            "export", *study.where, f"run={fold.info.run_name}", f"out={study.folder}/{fold.data.params['model']}.emgtl"
        ).succeeded()
    return study


def test_a_decoder_from_a_run_predicts_what_its_fold_did(from_3dc):
    for fold in from_3dc.runs():
        decoder = emgtl.load_decoder(from_3dc.folder / f"{fold.data.params['model']}.emgtl")
        signals = [
            emgtl.read_recording(from_3dc.folder / f"test/{gesture}.txt", quiet=True).signal for gesture in range(11)
        ]
        labels = [decision.label for signal in signals for decision in StreamDecoder(decoder).push(signal)]
        expected = pd.read_csv(from_3dc.artifact(fold, "predictions.csv"))["predicted"]
        assert labels == decoder.classes_[expected].tolist()
    run("export", *from_3dc.where, "run=nothing", f"out={from_3dc.folder}/x.emgtl").refused(
        "no finished folds", "cnn scratch"
    )
    run("export", f"decoder={from_3dc.folder}/random_forest.emgtl", f"out={from_3dc.folder}/x.onnx").refused(
        "td_pooled"
    )


def check_onnx(path, windows, folder):
    run("export", f"decoder={path}", f"out={folder}/d.onnx").succeeded()
    session, decoder = onnxruntime.InferenceSession(folder / "d.onnx"), emgtl.load_decoder(path)
    probabilities, labels = session.run(None, {"windows": windows})
    classes = json.loads(session.get_modelmeta().custom_metadata_map["classes"])
    assert [classes[label] for label in labels] == decoder.predict(windows).tolist()
    np.testing.assert_allclose(probabilities, decoder.predict_proba(windows), atol=1e-3)
    assert session.run(None, {"windows": windows[:1]})[1].tolist() == labels[:1].tolist()
    assert b"site-packages" not in (folder / "d.onnx").read_bytes()


@pytest.mark.parametrize("model", ["covnet", "cnn"])
def test_onnx_runtime_gives_the_same_labels_on_real_windows(from_3dc, model, tmp_path):
    path = from_3dc.folder / f"{model}.emgtl"
    windows = np.concatenate(
        [windows_of(file, emgtl.load_decoder(path)) for file in (from_3dc.folder / "test").iterdir()]
    )
    windows[:20, 3] = 0  # a dead channel, which ONNX does not repair, nor Python without a signal model
    stored = emgtl.load_decoder(path).checkpoint
    arrays = {name: array for name, array in stored.arrays.items() if not name.startswith("signal.")}
    emgtl.Decoder(type(stored)(arrays, stored.about)).save(path := tmp_path / "plain.emgtl")
    with pytest.warns(UserWarning, match="is flat"):
        check_onnx(path, windows, tmp_path)


def test_onnx_includes_the_filters(lab, tmp_path):
    calibrate(
        lab,
        tmp_path / "d.emgtl",
        "model=cnet2d",
        "trainer.max_epochs=1",
        "window.size=40",
        "window.step=200",
        "held_out=false",
        *FILTERS,
    ).succeeded()
    check_onnx(tmp_path / "d.emgtl", windows_of(lab / "new.csv", emgtl.load_decoder(tmp_path / "d.emgtl")), tmp_path)


@pytest.mark.skipif(not shutil.which("chromium"), reason="chromium is not installed")
def test_the_viewer_in_a_browser(lab, tmp_path):
    api = pytest.importorskip("playwright.sync_api")
    run("view", f"decoder={lab}/me.emgtl", f"input={lab}/new.csv", f"out={tmp_path}/view.html").succeeded()
    predict(lab, tmp_path / "p.csv").succeeded()
    table = pd.read_csv(tmp_path / "p.csv").replace("'=1+1", "=1+1")
    with api.sync_playwright() as playwright:
        browser = playwright.chromium.launch(
            executable_path=shutil.which("chromium"), args=["--disable-background-networking"]
        )
        page, complaints = browser.new_page(offline=True), []
        for event in ("console", "pageerror", "requestfailed"):
            page.on(event, lambda what: complaints.append(what))
        page.goto(f"file://{tmp_path}/view.html")
        pictures = set()
        for key, at in (("ArrowLeft", 0), ("ArrowRight", 1), ("Shift+ArrowRight", 11), ("End", 28), ("ArrowLeft", 27)):
            page.keyboard.press(key)
            shown = [page.locator(f"#{name}").inner_text() for name in ("window", "true", "predicted")]
            assert shown == [f"{at + 1} of 29", table["true"][at], table["label"][at]]
            pictures.add(page.evaluate("document.getElementById('detail').toDataURL()"))
        assert (len(pictures), complaints) == (5, [])
        browser.close()


ONLINE = """
import sys, time, numpy as np, emgtl
from multiprocessing import Lock
from libemg.data_handler import OnlineDataHandler
from libemg.emg_predictor import EMGClassifier, OnlineEMGClassifier
from libemg.shared_memory_manager import SharedMemoryManager

path, recording, port, tag = sys.argv[1:]
decoder, signal = emgtl.load_decoder(path), emgtl.read_recording(recording).signal
classifier = EMGClassifier(decoder)
classifier.run(np.stack([signal[:200].T] * 300))  # torch has used its threads before the fork
items, memory = [[tag, (400, 8), np.double, Lock()], [f"{tag}_count", (1, 1), np.int32, Lock()]], SharedMemoryManager()
for item in items:
    memory.create_variable(*item)
handler = OnlineDataHandler(items)
online = OnlineEMGClassifier(classifier, 200, 100, handler, features=None, port=int(port), ip="127.0.0.1")
online.run(block=False)
try:
    for line in sys.stdin:  # as a device's streamer does, with the newest sample first
        memory.modify_variable(tag, lambda _: signal[int(line) : int(line) + 400][::-1])
        memory.modify_variable(f"{tag}_count", lambda count: count + 100)
finally:
    online.stop_running()
    memory.cleanup()
"""


def test_a_decoder_is_a_model_for_libemg(lab):
    from libemg.emg_predictor import EMGClassifier

    decoder = pickle.loads(pickle.dumps(emgtl.load_decoder(lab / "me.emgtl")))  # as under the spawn start method
    windows = windows_of(lab / "new.csv", decoder)
    expected = decoder.predict_proba(windows).argmax(1)
    assert EMGClassifier(decoder).run(windows)[0].tolist() == expected.tolist()

    with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as listener:
        listener.bind(("127.0.0.1", 0))
        listener.settimeout(0.3)
        line = [
            sys.executable,
            "-c",
            ONLINE,
            lab / "me.emgtl",
            lab / "new.csv",
            str(listener.getsockname()[1]),
            f"t{uuid.uuid4().hex[:8]}",
        ]
        with subprocess.Popen(line, stdin=subprocess.PIPE, text=True) as device:
            for at in (4, 14, 24):
                assert expected[at] == at // 10
                for _ in range(400):
                    print(100 * (at - 2), file=device.stdin, flush=True)
                    try:
                        if int(listener.recv(100)) == expected[at]:
                            break
                    except TimeoutError:
                        assert device.poll() is None
                else:
                    pytest.fail(f"LibEMG never sent the class {expected[at]}")

"""The gate, on a real wearer's gestures and another person's real daily activity."""

import re
import signal as signals
import sys
import uuid

import numpy as np
import pandas as pd
import pytest
from support import finish, require, run, save_samples, start, wait_until

import emgtl
from benchmarks.firmware import STEM, Program, labels_of
from emgtl import Smoothing, StreamDecoder
from emgtl.datasets.base import Window
from emgtl.errors import InputError
from emgtl.export._c import to_c
from emgtl.features.windows import Windows

WINDOW, SMOOTH, REJECTED = Window(size=40, step=20), Smoothing(smooth=True), "(rejected)"


@pytest.fixture(scope="module")
def ciil(real_data):
    return emgtl.load_dataset("ciil", root=real_data("ciil"))


@pytest.fixture(scope="module")
def activity(real_data):
    """Half a minute of each of one person's five activities, and the half minute after it."""
    daily = emgtl.load_dataset("daily", root=real_data("daily"))
    whole = [daily.samples(recording) for recording in daily.by_subject[2]]
    return [np.concatenate([own[at : at + 6000] for own in whole]).astype(np.float32) for at in (0, 6000)]


def gestures(ciil, *repetitions):
    return [r for number in repetitions for r in ciil.by_subject[2] if r.repetition == number]


def joined(ciil, *repetitions):
    return np.concatenate([ciil.samples(r) for r in gestures(ciil, *repetitions)]).astype(np.float32)


@pytest.fixture(scope="module")
def me(ciil, tmp_path_factory):
    path = tmp_path_factory.mktemp("gate") / "me.emgtl"
    emgtl.TransferClassifier("discriminant").fit(Windows(ciil, gestures(ciil, 0, 1, 2), WINDOW)).decoder().save(path)
    return path


def accuracy(session, ciil, *repetitions):
    """From 0.7 s into each gesture that the decoder knows. A rejected window counts as rest."""
    right = []
    for recording in gestures(ciil, *repetitions):
        if (name := ciil.classes[recording.gesture]) in session.decoder.gestures:
            labels = [decision.label for decision in session.push(ciil.samples(recording))[7:]]
            right.append(np.isin(labels, [name, *[REJECTED] * (name == "rest")]).mean())
    return np.mean(right)


def activations(decisions):
    labels = np.array(["rest", *(decision.label for decision in decisions)])
    return np.sum((labels[1:] != labels[:-1]) & ~np.isin(labels[1:], ["rest", REJECTED]))


@pytest.mark.parametrize("adapt", [False, True])
def test_daily_activity_is_rejected_and_gestures_are_not(me, ciil, activity, adapt):
    without = StreamDecoder(emgtl.load_decoder(me, adapt=adapt), SMOOTH).push(activity[0])
    assert activations(without) > 8 and {decision.novelty for decision in without} == {None}
    session = StreamDecoder(emgtl.load_decoder(me, adapt=adapt, gate=True), SMOOTH)
    assert accuracy(session, ciil, 3) > 0.9
    decisions = session.push(activity[0])
    assert activations(decisions[10:]) <= 1
    assert np.median([decision.novelty for decision in decisions]) > 0
    assert all(decision.effort == 0 for decision in decisions if decision.label == REJECTED)
    assert accuracy(session, ciil, 4) > 0.9


def test_daily_activity_teaches_only_without_the_gate(me, ciil, activity):
    def new_holds(gate):
        session = StreamDecoder(emgtl.load_decoder(me, adapt=True), gate=gate)
        session.push(joined(ciil, 3))
        session.push(activity[1][:2000])  # the last gesture ends, and is learnt
        before = set(map(tuple, session.adapter.state()["holds"]))
        assert len(before) >= 3
        session.push(activity[0])
        return len(set(map(tuple, session.adapter.state()["holds"])) - before)

    assert new_holds(False) >= 3 and new_holds(True) == 0


def test_the_gate_lets_a_turned_armband_and_a_new_wearer_be_learnt(me, ciil, activity):
    turned = StreamDecoder(emgtl.load_decoder(me, adapt=True, gate=True), SMOOTH)
    turned.push(activity[0])
    accuracy(turned, ciil, 5, 6)
    assert accuracy(turned, ciil, 7, 8) > 0.9 and abs(turned.placement.rotation) >= 30
    new = StreamDecoder(emgtl.load_decoder("myo", gate=True, classes=["rest", "fist", "flexion", "extension"]), SMOOTH)
    assert activations(new.push(activity[0])) <= 1
    accuracy(new, ciil, 0, 1, 2)
    assert accuracy(new, ciil, 3, 4) > 0.9


@pytest.mark.parametrize("builtin", [False, True])
def test_steady_writing_at_the_start_is_soon_forgotten(me, real_data, builtin):
    writing = np.loadtxt(real_data("daily") / "DiscoDataset/S1/ADL/write_EMG.csv", delimiter=",")[:12_000, 1:]
    decisions = StreamDecoder(emgtl.load_decoder("myo" if builtin else me, adapt=True, gate=True), SMOOTH).push(writing)
    assert np.isin([decision.label for decision in decisions[250:]], ["rest", REJECTED]).mean() > 0.9


@pytest.mark.parametrize("adapt", [False, True])
def test_a_gesture_that_classes_leaves_out_is_rejected(me, ciil, adapt):
    def taken_for_another(left_out, gate):
        classes = [name for name in ciil.classes if name != left_out]
        session = StreamDecoder(emgtl.load_decoder(me, adapt=adapt, gate=gate, classes=classes), SMOOTH)
        assert accuracy(session, ciil, 3) > 0.9
        (made,) = [r for r in gestures(ciil, 4) if ciil.classes[r.gesture] == left_out]
        return np.mean([one.label not in ("rest", REJECTED) for one in session.push(ciil.samples(made))[7:]])

    for name in ("fist", "open", "extension"):  # flexion is taken for rest in any case
        assert taken_for_another(name, gate=False) > 0.9 and taken_for_another(name, gate=True) < 0.1


def test_a_stricter_gate_rejects_more_and_can_be_set_while_decoding(me, ciil):
    signal, session, shares = joined(ciil, 3, 4), StreamDecoder(emgtl.load_decoder(me)), []
    for gate in (False, 0.25, True, 4, 10):
        session.switch(Smoothing(), gate=gate)
        shares.append(np.mean([decision.label == REJECTED for decision in session.push(signal)]))
    assert shares[0] == 0 and shares == sorted(set(shares))


def test_chunks_a_saved_state_and_windows_all_give_the_same(me, ciil, activity, tmp_path):
    signal = np.concatenate([joined(ciil, 5)[:3000], activity[0][:4000], joined(ciil, 6)])

    def opened(**keys):
        return emgtl.load_decoder(me, adapt=True, gate=True, **keys)

    whole = StreamDecoder(opened()).push(signal)
    session = StreamDecoder(opened())
    cuts = np.sort(np.random.default_rng(0).integers(len(signal), size=200))
    assert [one for chunk in np.split(signal, cuts) for one in session.push(chunk)] == whole
    windows, labels = WINDOW.cut(signal), [decision.label for decision in whole]
    decoder = opened()
    assert [*decoder.predict(windows[:100]), *decoder.predict(windows[100:300])] == labels[:300]
    assert labels[299] == REJECTED
    decoder.save_state(tmp_path / "state")
    restored = opened(state=tmp_path / "state")
    assert StreamDecoder(restored).push(signal[6000:]) == StreamDecoder(decoder).push(signal[6000:])
    assert (opened().predict_proba(windows)[np.array(labels) == REJECTED, decoder.rest] == 1).all()


def test_a_background_is_stored_and_quietens_what_a_loose_gate_lets_through(me, ciil, activity, tmp_path):
    for recording in gestures(ciil, 0, 1, 2):
        name = f"me/{ciil.classes[recording.gesture]}_{recording.repetition}.csv"
        save_samples(tmp_path / name, ciil.samples(recording))
    for name, own in zip(("typing", "later"), activity, strict=True):
        save_samples(tmp_path / f"{name}.csv", own)
    keys = f"recordings={tmp_path}/me", "pattern='{gesture}_{repetition}.csv'", "rate=200", "ring=true"
    keys += "model=discriminant", "held_out=false", f"out={tmp_path}/new.emgtl"
    assert "ignore the 150 s" in run("calibrate", *keys, f"background={tmp_path}/typing.csv").succeeded()

    def began(decoder, *more):
        files = f"decoder={decoder}", f"input={tmp_path}/later.csv", f"out={tmp_path}/out.csv"
        return int(re.search(r"began (\d+)", run("predict", *files, "gate=0.25", *more).succeeded())[1])

    stored = began(tmp_path / "new.emgtl")
    assert stored == began(me, f"background={tmp_path}/typing.csv") and stored < began(me) / 3
    table = pd.read_csv(tmp_path / "out.csv")
    assert table["novelty"][table["label"] == REJECTED].mean() > table["novelty"][table["label"] != REJECTED].mean()
    assert accuracy(StreamDecoder(emgtl.load_decoder(tmp_path / "new.emgtl", gate=True), SMOOTH), ciil, 3, 4) > 0.9


def test_what_the_gate_cannot_honour_is_refused(me, ciil, activity, tmp_path):
    save_samples(short := tmp_path / "short.csv", activity[0][:1000])
    keys = f"input={short}", f"out={tmp_path}/out.csv"
    run("predict", f"decoder={me}", *keys, "gate=often").refused("gate", "strictness from 0.1 to 10")
    run("predict", f"decoder={me}", *keys, f"background={short}").refused("gate=true")
    run("predict", f"decoder={me}", *keys, f"background={short}", "gate=true").refused("5 s", "Record a minute")
    run("export", f"decoder={me}", f"out={tmp_path}/me.onnx", "gate=true").refused("gate=", ".c")
    other = emgtl.TransferClassifier("lda", features="htd").fit(Windows(ciil, gestures(ciil, 0), WINDOW)).decoder()
    with pytest.raises(InputError, match="model=discriminant"):
        StreamDecoder(other, gate=True)


@pytest.mark.parametrize("adapt", [False, True])
def test_c_has_the_same_gate_and_rejects_a_bad_signal(me, ciil, activity, adapt, tmp_path):
    require("gcc")
    decoder = emgtl.load_decoder(me, adapt=adapt, gate=0.5, classes=["rest", "fist", "open", "flexion"])
    later = joined(ciil, 6 if adapt else 4)
    if adapt:
        StreamDecoder(decoder).push(joined(ciil, 5, 7))
        decoder = decoder.with_background([activity[1]])
        decoder.adapter.learn = lambda features, accepted: None
    clipped = 127 * np.sign(np.random.default_rng(0).normal(size=(400, 8)))
    signal = np.concatenate([later, activity[0][:9000], 0 * clipped, later, clipped, later]).astype(np.float32)
    records = Program(to_c(decoder, STEM, SMOOTH), tmp_path).on_host(signal, "-O1")
    labels = [decision.label for decision in StreamDecoder(decoder, SMOOTH, on_fault=print).push(signal)]
    assert set(labels) == {*decoder.gestures, REJECTED}
    assert np.mean(labels_of(records, decoder.gestures) == labels) > 0.985  # Python waits a little after a fault


def test_a_study_scores_the_interrupted_stream_and_reports_it(study, real_data):
    roots = f"dataset.root={real_data('ciil')}", f"protocol.activity.root={real_data('daily')}"
    keys = "dataset=ciil", "protocol=interrupted", "model=discriminant", "strategy=scratch", "subject=2", *roots
    study.train(*keys, "gate=false,true", "smooth=true", "save_models=false").succeeded()
    assert "2 already done" in study.train(*keys, "gate=0,1", "smooth=true", "save_models=false").succeeded()
    run("analyze", *study.where).succeeded()
    report = study.folder / "report"
    off, on = pd.read_csv(report / "folds.csv").sort_values("gate", na_position="first").to_dict("records")
    assert on["false_an_hour"] < off["false_an_hour"] / 10
    assert on["time_in_gesture"] < 0.02 and off["time_in_gesture"] > 0.5
    kinds = [off[f"false_an_hour.{kind}"] for kind in ("walk", "phone", "type", "write", "other")]
    assert np.mean(kinds) == pytest.approx(off["false_an_hour"], rel=0.02)
    assert on["balanced_accuracy"] == pytest.approx((on["rest_recall"] + 4 * on["gesture_recall"]) / 5, abs=1e-4)
    assert min(on["accuracy_before"], on["accuracy_after"]) > 0.9
    page = (report / "index.html").read_text("utf-8")
    assert "False activations an hour" in page and "another person" in page
    assert (report / "figures/ciil_interrupted_gate.png").exists() and "write" in (report / "activity.tex").read_text()
    run("analyze", f"folds={report}/folds.csv", f"report_dir={study.folder}/again", "figures=false").succeeded()
    assert (study.folder / "again/sessions.csv").read_text() == (report / "sessions.csv").read_text()
    study.train(*keys, "gate=true", "dataset.classes=[fist,open]").refused("rest=")


def test_the_built_in_decoder_knows_rest_between_gestures(real_data):
    files = sorted((real_data("samples") / "myo_labelled").iterdir())
    files = sorted(next(folder for folder in files if folder.is_dir()).glob("[1-3].txt"))
    table = np.concatenate([np.loadtxt(file, delimiter=",")[:8000] for file in files])
    labels = np.array([one.label for one in StreamDecoder(emgtl.load_decoder("myo"), SMOOTH).push(table[:, :8])])
    ends = 49 + 20 * np.arange(len(labels))
    resting, moving = (
        np.array([(test(table[max(0, end - 200) : end, 8])).all() for end in ends])
        for test in (np.logical_not, np.sign)
    )
    assert np.mean(labels[resting] == "rest") > 0.85 and np.mean(labels[moving] != "rest") > 0.75


def as_in_a_terminal():
    """The tests themselves may run under nohup."""
    signals.signal(signals.SIGHUP, signals.SIG_DFL)


@pytest.mark.skipif(sys.platform == "win32", reason="Windows has no SIGHUP")
def test_the_state_is_saved_now_and_then_and_when_the_terminal_closes(me, ciil, tmp_path):
    np.save(tmp_path / "long.npy", np.tile(joined(ciil, 5, 6), (200, 1)))
    keys = f"decoder={me}", f"replay={tmp_path}/long.npy", "speed=30", "adapt=true", f"name=t{uuid.uuid4().hex}"
    (tmp_path / "file").touch()
    run("stream", *keys, f"state={tmp_path}/file/me.state").refused("cannot be written")
    state = tmp_path / "me.state"
    process = start("stream", *keys, f"state={state}", preexec_fn=as_in_a_terminal)
    try:
        wait_until(state.exists)
        process.send_signal(signals.SIGHUP)
    finally:
        result = finish(process)
    assert "What adapting has learnt is in" in result.err and "Traceback" not in result.err
    assert abs(emgtl.load_decoder(me, adapt=True, state=state).placement.rotation) >= 30

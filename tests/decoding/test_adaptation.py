"""A decoder that follows the armband: rotation, drift, state, updates and smoothing."""

import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.lib.stride_tricks import sliding_window_view
from support import part_of, plan, run, save_samples

import emgtl
from emgtl.datasets.base import Window
from emgtl.decoding.stream import Smoothing, StreamDecoder
from emgtl.dsp.sticky import StickyFilter
from emgtl.evaluation import streams
from emgtl.features.windows import Windows

NAMES = ("rest", "fist", "open", "flexion", "extension")
PATTERN = "pattern={gesture}_{repetition}.csv"
WINDOW = Window(size=40, step=20)


@pytest.fixture(scope="module")
def lab(tmp_path_factory):
    """A simulated wearer's decoder, and four further repetitions as they were and with the armband rotated by two."""
    home = tmp_path_factory.mktemp("adapting")
    corpus = emgtl.load_dataset("synthetic", subjects=1, gestures=5, rate=200, samples=500, drift=0.1)
    for r in corpus.recordings:
        name = f"{NAMES[r.gesture]}_{r.repetition}.csv"
        save_samples(home / ("me" if r.repetition < 4 else "same") / name, corpus.samples(r))
        if r.repetition >= 4:
            save_samples(home / "turned" / name, np.roll(corpus.samples(r), 2, axis=1))
    where = f"recordings={home}/me", PATTERN, f"out={home}/me.emgtl"
    run("calibrate", *where, "rate=200", "ring=true", "held_out=false").succeeded()
    return home


def joined(folder):
    paths = sorted(folder.glob("*.csv"), key=lambda path: path.stem[::-1])
    return np.concatenate([np.loadtxt(path, delimiter=",", dtype=np.float32) for path in paths])


def predict(lab, tmp_path, folder, *settings, decoder=None):
    files = f"decoder={decoder or lab / 'me.emgtl'}", f"input={lab / folder}", f"out={tmp_path}/p.csv"
    said = run("predict", *files, PATTERN, *settings).succeeded()
    table = pd.read_csv(tmp_path / "p.csv")
    return (table["label"] == table["true"]).mean(), said


def test_a_rotated_armband_is_warned_of_and_followed(lab, tmp_path):
    same, said = predict(lab, tmp_path, "same")
    assert same > 0.9 and "no longer fits" not in said
    fixed, said = predict(lab, tmp_path, "turned")
    assert fixed < 0.6 and "no longer fits" in said and "adapt=true" in said
    adapted, said = predict(lab, tmp_path, "turned", "adapt=true")
    assert adapted > 0.8 and "rotated by +90°" in said


def test_without_a_ring_it_reports_no_rotation(lab, tmp_path):
    out = tmp_path / "flat.emgtl"
    run("calibrate", f"recordings={lab}/me", PATTERN, "rate=200", "model=lda", f"out={out}").succeeded()
    accuracy, said = predict(lab, tmp_path, "same", "adapt=true", decoder=out)
    assert accuracy > 0.9 and "rotated" not in said


@settings(max_examples=6)
@given(cuts=st.lists(st.integers(0, 5000), max_size=6), end=st.integers(1000, 5000))
def test_7_adapting_uses_only_the_past_in_chunks_of_any_size(lab, cuts, end):
    decoder, signal = emgtl.load_decoder(lab / "me.emgtl"), joined(lab / "turned")[:5000]
    whole = StreamDecoder(decoder, Smoothing(smooth=True), adapt=True).push(signal)
    session = StreamDecoder(decoder, Smoothing(smooth=True), adapt=True)
    parts = [decision for chunk in np.split(signal[:end], sorted(cuts)) for decision in session.push(chunk)]
    assert [decision.label for decision in parts] == [decision.label for decision in whole[: WINDOW.count(end)]]


def test_windows_and_streams_adapt_alike_and_a_saved_state_goes_on_exactly(lab, tmp_path):
    signal = joined(lab / "turned")
    windows = sliding_window_view(signal, WINDOW.size, axis=0)[:: WINDOW.step]
    whole = emgtl.load_decoder(lab / "me.emgtl", adapt=True).predict(windows).tolist()
    assert whole == [one.label for one in StreamDecoder(emgtl.load_decoder(lab / "me.emgtl"), adapt=True).push(signal)]
    first = emgtl.load_decoder(lab / "me.emgtl", adapt=True)
    first.predict(windows[:211])
    first.save_state(tmp_path / "state")
    resumed = emgtl.load_decoder(lab / "me.emgtl", adapt=True, state=tmp_path / "state")
    assert resumed.placement == first.placement
    np.testing.assert_array_equal(resumed.predict_proba(windows[211:]), first.predict_proba(windows[211:]))


def test_a_state_is_kept_between_commands_and_belongs_to_one_decoder(lab, tmp_path):
    state = f"state={tmp_path}/state"
    first, _ = predict(lab, tmp_path, "turned", "adapt=true", state)
    second, said = predict(lab, tmp_path, "turned", "adapt=true", state)
    assert "Going on from" in said and second > max(first, 0.9)
    files = f"decoder={lab}/me.emgtl", f"input={lab}/turned", PATTERN, f"out={tmp_path}/p.csv"
    before = (tmp_path / "state").read_bytes()
    run("predict", *files, "adapt=true", state, "classes=[rest,fist]").refused("another decoder")
    run("predict", *files, state).refused("adapt=true")
    assert (tmp_path / "state").read_bytes() == before


@pytest.mark.parametrize("labels", [True, False])
def test_a_decoder_is_updated_from_one_repetition(lab, tmp_path, labels):
    (today := tmp_path / "today").mkdir()
    if labels:
        for path in (lab / "turned").glob("*_4.csv"):
            (today / path.name).write_bytes(path.read_bytes())
    else:  # one file, in which the first gesture is held far longer than the others
        parts = [*(lab / "turned").glob("*_4.csv"), *(lab / "turned").glob("rest_*.csv")]
        (today / "today.csv").write_bytes(b"".join(path.read_bytes() for path in sorted(parts)))
    new = tmp_path / "new.emgtl"
    said = run("calibrate", f"decoder={lab}/me.emgtl", f"recordings={today}", f"out={new}", *[PATTERN] * labels)
    assert ("with labels" if labels else "without labels") in said.succeeded() and "rotated by +90°" in said.out
    assert predict(lab, tmp_path, "turned", decoder=new)[0] > 0.9


def test_a_decoder_on_raw_windows_cannot_adapt(lab, tmp_path):
    old = "decoder=tests/stored/decoder_cnn_1.emgtl"
    run("predict", old, f"input={lab}/same", PATTERN, f"out={tmp_path}/p.csv", "adapt=true").refused("cannot adapt")


def test_a_covariance_decoder_runs_without_the_heavy_libraries(lab, tmp_path):
    arguments = [f"decoder={lab}/me.emgtl", f"input={lab}/same", PATTERN, f"out={tmp_path}/p.csv", "adapt=true"]
    code = (
        "import atexit, sys; from emgtl.predict import main; "
        "atexit.register(lambda: print(sorted({'torch', 'pytorch_lightning', 'mlflow'} & set(sys.modules)))); "
        f"main({arguments!r})"
    )
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True)
    assert done.stdout.splitlines()[-1] == "[]" and (tmp_path / "p.csv").exists()


def test_smoothing_passes_over_a_stray_window_and_follows_a_change():
    sticky, sure = StickyFilter(3, 0.1), np.eye(3)
    decisions = [sticky.step(sure[label]) for label in [0] * 10 + [1] + [0] * 10 + [2] * 10]
    assert decisions[:21] == [0] * 21 and decisions[24:] == [2] * 7


@pytest.mark.parametrize("step", [0.02, 0.1, 0.2, 0.3])
@pytest.mark.parametrize("rest", [None, 0])
def test_smoothing_does_so_at_other_steps_and_with_rest(step, rest):
    sticky, sure = StickyFilter(8, step, rest), np.eye(8)
    decisions = [sticky.step(sure[label]) for label in [0] * 10 + [1] + [0] * 10 + [2] * 10]
    assert decisions[:21] == [0] * 21 and decisions[27:] == [2] * 4


def test_smoothing_passes_over_letting_go_but_follows_one_gesture_into_another():
    def decided(rest, labels):
        sticky = StickyFilter(8, 0.1, rest)
        return [sticky.step(np.eye(8)[label]) for label in labels]

    letting_go = [0] * 5 + [1] * 10 + [2] * 2 + [0] * 5
    assert set(decided(0, letting_go)) == {0, 1} and 2 in decided(None, letting_go)
    assert decided(0, letting_go).index(1) == decided(None, letting_go).index(1) == 6
    assert decided(0, [1] * 10 + [2] * 5).index(2) == 12


def test_files_without_labels_calibrate_from_other_people(tmp_path):
    simulated = {"subjects": 7, "gestures": 4, "repetitions": 3, "samples": 1500, "drift": 0.1}
    corpus = emgtl.load_dataset("synthetic", **simulated)
    own = corpus.by_subject[6]
    given = [r for r in own if r.repetition == 0 or (r.repetition == 1 and r.gesture == 0)]
    save_samples(tmp_path / "me/all.csv", np.concatenate([corpus.samples(r) for r in given]))
    source = "dataset=synthetic", *(f"dataset.{key}={value}" for key, value in (simulated | {"subjects": 6}).items())
    common = f"recordings={tmp_path}/me", "rate=1000", f"out={tmp_path}/me.emgtl", "model=discriminant", *source
    run("calibrate", *common).refused("Nothing tells the gestures")
    assert "cannot be scored" in run("calibrate", *common, "strategy=align_unlabelled").succeeded()
    decoder = emgtl.load_decoder(tmp_path / "me.emgtl")
    later = [(r.gesture, StreamDecoder(decoder).push(corpus.samples(r))) for r in own if r.repetition == 2]
    assert np.mean([one.label == corpus.classes[gesture] for gesture, made in later for one in made]) > 0.8


def test_real_wearers_of_ciil_are_followed(real_data):
    corpus, scores = emgtl.load_dataset("ciil", root=real_data("ciil")), {False: [], True: []}
    for subject in (1, 3, 5, 7):
        first, second, *_ = corpus.sessions(subject).values()
        decoder = emgtl.TransferClassifier("discriminant").fit(Windows(corpus, first, WINDOW)).decoder()
        stream = streams.join(corpus, [[recording] for recording in second], WINDOW, subject)
        for adapt, own in scores.items():
            labels = [decision.label for decision in StreamDecoder(decoder, adapt=adapt).push(stream.signal)]
            own.append(np.mean((np.array(labels) == np.array(corpus.classes)[stream.labels])[stream.scored]))
    assert np.mean(scores[False]) < 0.75 and np.mean(scores[True]) > 0.88


@pytest.mark.parametrize(("order", "noticed"), [(range(8), True), ((0, 4, 1, 6, 3, 7, 2, 5), False)])
def test_a_ring_that_is_not_marked_is_noticed(real_data, tmp_path, order, noticed):
    root = part_of(real_data("kanoga_days"), ["data/sub1/day1"], tmp_path / "part")
    corpus = emgtl.load_dataset("kanoga_days", root=root, gestures="basic")
    for r in corpus.sessions(0)[0]:
        save_samples(tmp_path / f"me/g{r.gesture}_{r.repetition}.csv", corpus.samples(r)[:, list(order)])
    where = f"recordings={tmp_path}/me", PATTERN, "rate=200", "model=lda", "held_out=false", f"out={tmp_path}/me.emgtl"
    assert ("set ring=true" in run("calibrate", *where).succeeded()) == noticed
    assert "ring=true" not in run("calibrate", *where, "ring=false").succeeded()
    folder = "dataset=folder", f"dataset.root={tmp_path}/me", "dataset.rate=200", "model=lda"
    folder += ("dataset.pattern='{gesture}_{repetition}.csv'",)
    assert any("set dataset.ring=true" in note for note in plan(*folder, tiny=False).notes) == noticed

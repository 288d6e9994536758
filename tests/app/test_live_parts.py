"""Takes, cues, marks on channels and the cued test's scores, on signals whose right answers are known."""

import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import assume, example, given
from hypothesis import strategies as st

import emgtl
from emgtl.app.live.cued_test import score_trial, summarise
from emgtl.app.live.cues import Recorder
from emgtl.app.live.decoding import Decoding
from emgtl.app.live.scope import channel_faults
from emgtl.app.live.simulator import simulate
from emgtl.app.live.takes import Signal, Takes, gesture_names
from emgtl.decoding.stream import Smoothing
from emgtl.errors import EmgtlError
from emgtl.live._base import Chunk
from emgtl.readers.file_index import place_files

RATE = 200
MYO = Signal("device", 8, RATE)


def noise(seconds, size=1.0, rate=RATE, seed=0):
    return np.random.default_rng(seed).normal(0, size, (round(seconds * rate), 8)).astype(np.float32)


@pytest.mark.parametrize(("rate", "mains"), [(200, 50), (200, 60), (2000, 50)])
def test_flat_clipped_and_humming_channels_are_marked(rate, mains):
    signal = noise(2, 10, rate) + 500
    signal[:, 1] = 500
    signal[:, 3] = signal[:, 3].clip(485, 515)
    signal[:, 6] += 30 * np.sin(2 * np.pi * (mains + 0.2) * np.arange(len(signal)) / rate)
    assert channel_faults(signal, rate) == ["", "flat", "", "clipped", "", "", "mains", ""]


def recorded(signal, gaps=(), gesture="fist"):
    """The takes of one cue, which comes after 2 s. `gaps` are the samples that follow a gap."""
    takes, said = [], []
    recorder = Recorder([(1, gesture)], RATE, (2, 1, 3), lambda *take: takes.append(take[2:]), said.append)
    for at in range(0, len(signal), 10):
        if not recorder.done:
            recorder.push(Chunk(signal[at : at + 10], np.zeros(10), 0.1 if at in gaps else None), ())
    return takes, said


@pytest.mark.parametrize(("reaction", "first"), [(0.3, 600), (1.6, 720)])
def test_a_take_begins_after_the_reaction_however_slow(reaction, first):
    signal = np.vstack([noise(2 + reaction), noise(4 - reaction, 20, seed=1)])
    ((take, note),), _ = recorded(signal)
    assert np.array_equal(take, signal[first:]) and note == ""


def test_a_doubtful_take_says_why():
    assert recorded(noise(6))[0][0][1] == "no stronger than rest"
    assert recorded(noise(6), gesture="rest")[0][0][1] == ""
    assert recorded(np.vstack([noise(2.3), noise(3, 20), noise(0.7)]))[0][0][1] == "let go early"


def test_no_take_spans_a_gap():
    signal = np.vstack([noise(2.3), noise(3.7, 20, seed=1)])
    ((take, note),), _ = recorded(signal, gaps=[700])
    assert np.array_equal(take, signal[700:]) and note == "cut at a gap"
    ((take, note),), said = recorded(np.vstack([signal, signal]), gaps=[800, 1000])
    assert np.array_equal(take, signal[600:]) and "fist comes again" in said[0]
    with pytest.raises(EmgtlError, match="gaps in 3 tries"):
        recorded(np.vstack([signal] * 3), gaps=range(0, 3600, 200))


@given(st.text(min_size=1, max_size=12))
@example("../../outside")
@example("C:\\con")
@example("=1+1")
@example('a,"b";c')
@example("gesture")
@example("007")
def test_a_name_is_refused_or_read_back_and_never_leaves_the_folder(typed):
    try:
        name, _ = gesture_names([typed, "other"])
    except EmgtlError:
        assume(False)
    with tempfile.TemporaryDirectory() as home:
        root = Path(home, "a", "b", "takes")
        Takes(root, typed).add("session-1", 1, name, noise(0.1), MYO, "")
        (placed,), _ = place_files(root, None, None)
        assert (placed.gesture, placed.subject, placed.path.parent) == (name, name, root / "session-1")
        assert all(root in path.parents for path in Path(home).rglob("*") if path.is_file())


@pytest.mark.parametrize(
    ("names", "words"),
    [(["one"], "from 2 to 24"), (["Fist", "fist"], "named twice"), (["a", "b" * 41], "limit"), (["a", "\0"], "cannot")],
)
def test_bad_names_are_refused(names, words):
    with pytest.raises(EmgtlError, match=words):
        gesture_names(names)


def test_takes_are_read_as_they_came_and_a_redone_one_keeps_its_file(tmp_path):
    takes, signals = Takes(tmp_path, "me"), [noise(1, 1e-5, seed=seed) for seed in range(5)]
    first, second = takes.new_session(), takes.new_session()
    places = [(first, "rest"), (first, "fist"), (second, "rest"), (second, "fist"), (first, "rest")]
    for (session, gesture), signal in zip(places, signals, strict=True):
        takes.add(session, 1, gesture, signal, MYO, "")
    corpus = emgtl.load_dataset("folder", root=tmp_path)
    read = {(r.session, corpus.classes[r.gesture]): corpus.samples(r) for r in corpus.recordings}
    assert corpus.rate == RATE and len(read) == 4
    for place, at in (((0, "rest"), 4), ((0, "fist"), 1), ((1, "rest"), 2), ((1, "fist"), 3)):
        assert np.array_equal(read[place], signals[at])
    assert np.allclose(emgtl.read_recording(tmp_path / first / "rep1-rest-take1.csv").signal, signals[0], 1e-6, 0)
    assert len(emgtl.load_dataset("folder", root=tmp_path / second).recordings) == 2


def test_a_manifest_from_a_spreadsheet_is_added_to(tmp_path):
    takes, signal = Takes(tmp_path, "me"), Signal("device", 8, 1259.26)
    takes.add("session-1", 1, "fist", noise(1), signal, "")
    table = pd.read_csv(tmp_path / "manifest.csv").astype({"repetition": float}).assign(mood="good")
    table.to_csv(tmp_path / "manifest.csv", sep=";", decimal=",", index=False, encoding="utf-8-sig")
    takes.check(signal)
    takes.add("session-1", 2, "fist", noise(1), signal, "")
    assert [(row["repetition"], row["mood"]) for row in takes.sessions()["session-1"]] == [("1", "good"), ("2", "")]


def test_takes_are_not_mixed_with_other_files_or_signals(tmp_path):
    Takes(tmp_path / "a", "me").add("session-1", 1, "fist", noise(1), MYO, "")
    for other in (MYO._replace(source="simulator"), MYO._replace(channels=4), MYO._replace(rate=250)):
        with pytest.raises(EmgtlError, match="has takes from a device with 8 channels at 200 Hz"):
            Takes(tmp_path / "a", "me").check(other)
    for name in ("mine.csv", "manifest.csv"):
        (tmp_path / name).write_text("file,gesture\nmine.csv,fist\n")
        with pytest.raises(EmgtlError, match="not from `emgtl live`"):
            Takes(tmp_path, "me").check(MYO)


def trial(letters):
    """A letter is a decision, ten a second: r is rest, and f is the cued gesture. The cue comes at the bar."""
    before, after = letters.split("|")
    decisions = [(round(0.1 * (at + 1 - len(before)), 4), letter) for at, letter in enumerate(before + after)]
    return score_trial("f", decisions, ["r", "-"], -0.95, 0.1)


def test_the_cued_tests_scores():
    quick = trial("xxxr" + "rrrrrrrrrr|" + "rrr" + "f" * 10)  # letting go is no false activation
    broken = trial("r" + "rxxr-ryxrr|" + "x" * 6 + ("f" * 9 + "r") * 5)
    late = trial("r" * 10 + "|" + "r" * 41 + "f" * 20)
    never = trial("x" + "xxrrrrrrrr|" + "x" * 50)
    assert [one[1:4] for one in (quick, broken, late, never)] == [
        (True, 0.4, 0),
        (False, 0.7, 3),
        (False, 4.2, 0),
        (False, None, 0),
    ]
    assert summarise([quick, broken, late, never], has_rest=True) == pytest.approx(
        {
            "trials": 4,
            "completed": 1,
            "completion_rate": 0.25,
            "median_time_s": 2.45,
            "rest_s": 4,
            "false_activations": 3,
            "false_activations_per_minute": 45,
            "rest_share_active": 0.15,
        }
    )
    assert summarise([quick], has_rest=False)["false_activations"] is None


def test_toggling_smooth_keeps_the_scale_of_effort():
    myo = emgtl.load_decoder("myo")
    fist, efforts = simulate(myo)["fist"][0][:400], []
    for smooth in (False, True):
        decoding = Decoding("myo", myo, Smoothing(), False, print)
        decoding.push(Chunk(np.rint(1.5 * fist).clip(-128, 127), np.zeros(400)))
        if smooth:
            decoding.switch(Smoothing(smooth=True), False)
        efforts.append(decoding.push(Chunk(fist, np.zeros(400)))[-1].effort)
    assert efforts[0] == pytest.approx(efforts[1], abs=0.02) and 0.2 < efforts[0] < 0.8

"""Brief gestures, continuous control and the wake gesture on the page, without a browser. The wearer is simulated."""

import json
import shutil
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from live_support import InProcess
from support import run

import emgtl
from emgtl.app.live._axes import points_of, read_axes
from emgtl.app.live._brief import BurstRecorder
from emgtl.app.live._continuous import TargetRecorder
from emgtl.app.live._event_test import EventTrial, summarise_events
from emgtl.app.live._reach_test import Target, draw_targets, moved, score_reach, summarise_reaches
from emgtl.app.live._repertoire import Repertoire
from emgtl.app.live._saved import read_saved
from emgtl.app.live.cues import Recorder
from emgtl.errors import EmgtlError
from emgtl.evaluation._events import Event
from emgtl.live._base import Chunk

RATE = 200
BRIEF = ["snap", "<b>=é"]
AXES = ["bend: extension, flexion", "grip: fist", "extension+fist"]
EVENTS, REGRESSION = "session-1/decoder-1.emgtl", "session-2/decoder-1.emgtl"
STORED = Path(__file__).parents[1] / "stored"


def shaped(*points):
    """Noise whose amplitude goes through these (seconds, amplitude)."""
    times, levels = zip(*points, strict=True)
    course = np.interp(np.arange(round(times[-1] * RATE)) / RATE, times, levels)
    return (np.random.default_rng(0).normal(size=(len(course), 8)) * course[:, None]).astype(np.float32)


def taken(kind, signal, *more, gap=None, seconds=(2, 0, 3)):
    """The take and the note from a cue after 2 s, or None if the cue comes again."""
    takes = []
    recorder = kind([(1, "fist")], RATE, seconds, lambda *take: takes.append(take[2:]), len, *more)
    for at in range(0, len(signal), 10):
        if not recorder.done:
            recorder.push(Chunk(signal[at : at + 10], np.zeros(10), 0.1 if at == gap else None), ())
    return takes[0] if takes else None


BURST = shaped((0, 1), (2.3, 1), (2.5, 20), (2.8, 1), (6, 1))
HELD = shaped((0, 1), (2.3, 1), (2.5, 20), (6, 20))


def test_a_brief_take_is_whole_and_says_what_is_wrong_with_its_burst():
    take, note = taken(BurstRecorder, BURST)
    assert np.array_equal(take, BURST[300:1000]) and note == ""
    assert taken(BurstRecorder, BURST, gap=900) is None
    assert taken(BurstRecorder, HELD)[1] == "not over in time"
    assert taken(BurstRecorder, shaped((0, 1), (6, 1)))[1] == "no burst found"


def test_a_burst_on_the_cue_for_a_held_gesture_is_named_though_the_take_misses_it():
    assert [taken(Recorder, signal, seconds=(2, 1, 3))[1] for signal in (BURST, HELD)] == ["a brief burst", ""]


def test_a_followed_target_is_stored_beside_the_samples_that_it_was_shown_with():
    signal, points = shaped((0, 1), (3, 1), (5.5, 20), (6.5, 20), (9, 1), (10, 1)), {"fist": [0, -1]}
    whole, note = taken(TargetRecorder, signal, points, seconds=(2, 0, 8))
    assert np.array_equal(whole[:, :8], signal[400:]) and not whole[:, 8].any() and note == ""
    assert whole[[100, 450, 800, 1150, 1500], 9].tolist() == [0, -0.5, -1, -0.5, 0]
    cut, note = taken(TargetRecorder, signal, points, seconds=(2, 0, 8), gap=700)
    assert np.array_equal(cut, whole[300:]) and note == "cut at a gap"
    assert taken(TargetRecorder, shaped((0, 9), (10, 9)), points, seconds=(2, 0, 8))[1] == "did not follow the target"


def test_axes_are_read_from_lines():
    names, directions = read_axes(["Beugung 1: <up> , down ", "grip:fist", "down+fist"])
    assert names == ["<up>", "down", "fist", "down+fist"]
    assert points_of(directions) == {"<up>": [1, 0], "down": [-1, 0], "fist": [0, 1]}


@pytest.mark.parametrize(
    ("lines", "words"),
    [
        (["fist"], "from 1 to 4 axes"),
        (["=x: a"], "cannot be called"),
        (["emg1: a"], "cannot be called"),
        (["x: a", "X: b"], "named twice"),
        (["x: a", "y: A"], "named twice"),
        (["x: a, b, c"], "one gesture, or two"),
        (["x: , b"], "one gesture, or two"),
        (["x: a, b", "a+b"], "joins no gestures of different axes"),
        (["x: a", "wave"], "joins no gestures"),
    ],
)
def test_bad_axes_are_refused(lines, words):
    with pytest.raises(EmgtlError, match=words):
        read_axes(lines)


def test_the_scores_of_brief_gestures():
    def trial(*events):
        return EventTrial("snap", 2.0, [Event(peak + 0.25, peak, name) for peak, name in events], 0)

    trials = [
        trial((0.5, "snap")),
        trial((-0.1, "snap"), (0.5, "snap")),  # the first is decided after the cue, but was made before it
        trial((-2.2, "tap")),
        trial((0.5, "tap")),
        trial((0.5, "snap"), (3, "snap")),
    ]
    counts = {"trials": 5, "right": 2, "missed": 1, "wrong": 1, "doubled": 1, "events_in_rest": 2, "ignored": 0}
    assert summarise_events(trials) == counts | {"median_delay_s": 0.25, "rest_s": 10}


def reach(*places):
    """A place every half second, towards a target of 2 bits."""
    return score_reach(Target([0.75, 0], 0.25), np.c_[np.arange(len(places)) / 2, places], limit=4)


def test_the_scores_of_reaching():
    start, there, beyond = (0, 0), (0.75, 0), (0.75, 0.375)
    straight = reach(start, (0.3, 0), there, there, there, beyond)  # it had ended before it left
    overshot = reach(start, there, there, beyond, there, there, there)
    late = reach(*[start] * 7, there, there, there)
    assert [one[2:6] for one in (straight, overshot, late)] == [(2, 1, 0, 1), (2, 2, 1, 0.5), (2, None, 0, None)]
    summary = summarise_reaches([straight, overshot, late])
    wanted = {"completed": 2, "throughput_bits_per_s": 1.5, "path_efficiency": 0.75, "overshoots": 1}
    assert summary.items() >= wanted.items() and summarise_reaches([late])["throughput_bits_per_s"] is None


@given(st.lists(st.sampled_from([[1], [-1], [1, -1]]), min_size=1, max_size=2), st.integers(0, 99))
def test_every_target_can_be_reached_by_the_ways_that_the_axes_move(ways, seed):
    targets, steers = draw_targets(ways, 1, np.random.default_rng(seed)), np.array([len(own) == 2 for own in ways])
    assert len({(round(float(np.linalg.norm(centre)), 2), width) for centre, width in targets}) == 4
    for centre, _ in targets:
        cursor = np.zeros(len(ways))
        assert all(not place or np.sign(place) in own for place, own in zip(centre, ways, strict=True))
        for _ in range(10):
            cursor = moved(cursor, np.array(centre), steers, 0.1)
        assert cursor == pytest.approx(centre)


def test_a_stand_in_finds_rest_between_brief_gestures_and_plays_their_own_bursts():
    repertoire = Repertoire({"snap": [BURST], "tap": [2 * BURST]}, RATE)
    assert repertoire.rest == "rest" and repertoire.whole("rest", 0).std() < 2
    burst, steady = repertoire.brief("snap", 0), repertoire.steady("snap", 0)
    assert np.shares_memory(burst, BURST) and len(burst) < 2 * RATE and burst.max() == BURST.max()
    assert steady.std() > 10


@pytest.fixture(scope="module")
def calibrated(tmp_path_factory):
    """A folder with a session and a decoder of each task, and the two calibrations' scores."""
    folder, scores = tmp_path_factory.mktemp("tasks") / "takes", []
    with InProcess(f"recordings={folder}", "countdown=0.5", "take=2", "follow=5") as page:
        page.finish("connect", key="simulator")
        for task, lines, repetitions in (("events", BRIEF, 4), ("regression", AXES, 2)):
            page.send("choose_session", session=None)
            page.finish("record", task=task, gestures=lines, repetitions=repetitions)
            assert {take["note"] for take in page.takes} == {""}
            page.finish("calibrate", ring=True)
            scores.append(page.state["calibration"])
    return folder, *scores


@pytest.fixture
def folder(calibrated, tmp_path):
    return shutil.copytree(calibrated[0], tmp_path / "takes")


@pytest.mark.end_to_end
def test_the_button_scores_as_the_command_does_and_no_command_mixes_the_tasks(calibrated, tmp_path):
    folder, events, regression = calibrated
    keys = "ring=true", f"out={tmp_path}/me.emgtl"
    printed = run("calibrate", f"recordings={folder}/session-1", "task=events", *keys).succeeded()
    assert f"{events['right']} of 8 gestures" in printed and events["right"] >= 7
    printed = run("calibrate", f"recordings={folder}/session-2", "task=regression", "targets=[bend,grip]", *keys)
    score = np.mean([axis["r2"] for axis in regression["axes"]])
    assert f"R² {score:.3f}" in printed.succeeded() and score > 0.6
    assert emgtl.load_decoder(folder / REGRESSION).recipe.simulated
    assert "task=events and for task=regression" in run("calibrate", f"recordings={folder}", *keys).err


@pytest.mark.end_to_end
def test_after_a_restart_the_stand_in_makes_the_same_gestures_and_both_tests_are_saved(folder, monkeypatch):
    # Drawn at random, most targets may need the one-way axis, which the stand-in holds poorly.
    targets = [Target([side * distance, 0.0], 0.28) for side in (1, -1) for distance in (0.5, 0.8)]
    targets += [Target([0.5, 0.0], 0.14), Target([-0.5, 0.0], 0.14), Target([0.0, 0.8], 0.28), Target([0.5, 0.5], 0.28)]
    monkeypatch.setattr("emgtl.app.live._reach_test.draw_targets", lambda *_: targets)
    with InProcess(f"recordings={folder}", "vote=3", "gate=false") as page:
        page.finish("connect", key="simulator")
        page.send("choose_decoder", name=EVENTS)
        page.finish("test", rounds=2)
        assert any("vote= does not apply" in notice["text"] for notice in page.state["notices"])
        assert not page.state["decoder"]["smooth"]
        assert page.state["test"]["summary"]["right"] >= 3
        page.send("choose_decoder", name=REGRESSION)
        page.send("switch", adapt=False, smooth=False, publish=False, lag=0.05)
        page.finish("test", rounds=1)
        assert page.state["decoder"]["axes"][1] == {"name": "grip", "positive": "fist", "negative": None}
        page.send("choose_decoder", name="myo")
        page.until(lambda: page.state["decoder"]["name"] == "myo")
        assert page.state["decoder"]["smooth"] and page.state["test"] is None
        assert [test["task"] for test in page.state["tests"]] == ["events", "regression"]

        page.send("choose_session", session="session-2")
        assert "continuous control" in page.refusal("record", task="events", gestures=BRIEF, repetitions=1)
        assert "other axes" in page.refusal("record", task="regression", gestures=AXES[1::-1], repetitions=3)
        page.finish("connect", key="replay session-2")
        assert page.state["source"]["channels"] == 8
    saved = json.loads((folder / "session-2/test-1.json").read_text("utf-8"))
    assert saved["simulated"] and saved["decoder"]["lag"] == 0.05 and saved["summary"]["completed"] >= 4
    assert saved["protocol"]["control"] == ["velocity", "position"]


@pytest.mark.end_to_end
def test_a_session_of_either_task_takes_daily_activity_for_its_gate(folder):
    with InProcess(f"recordings={folder}") as page:
        page.finish("connect", key="simulator")
        for session in ("session-1", "session-2"):
            page.send("choose_session", session=session)
            page.finish("record_background")
            page.finish("calibrate", ring=True)
            wanted = {"name": f"{session}/decoder-2.emgtl", "background": True, "gate": True}
            assert page.state["decoder"].items() >= wanted.items()


@pytest.mark.end_to_end
def test_nothing_fires_until_the_wake_gesture_and_a_test_needs_none(folder, tmp_path):
    (tmp_path / "keys.yaml").write_text(json.dumps({"actions": [{"gesture": "fist", "press": "space"}]}))
    keys = f"wake={folder / EVENTS}", "wake_gesture=snap", "wake_quiet=0", "classes=[rest,fist]"
    with InProcess(f"recordings={folder}", "decoder=myo", "gate=false", f"actions={tmp_path}/keys.yaml", *keys) as page:
        page.finish("connect", key="simulator")
        page.send("direct", gesture="fist", strength=1, rotation=0)
        page.until(lambda: page.frame and page.frame["doing"] == "fist")
        page.send("forget")  # until then it made its gestures in turn, and one of those is what snap is made from
        page.send("act", on=True)
        page.until(lambda: page.state["actions"]["on"])
        page.frame = None
        page.until(lambda: page.decision.get("time", 0) > 5)
        assert (page.frame["awake"], page.decision["rejection"], page.frame["fired"]) == (False, "asleep", [])
        page.send("make_wake_gesture")
        page.until(lambda: page.frame["awake"] and page.frame["fired"])
        page.finish("test", rounds=1)
        assert page.state["test"]["summary"]["completed"] == 1
        page.until(lambda: page.frame["awake"] is False)
        assert not page.state["actions"]["on"]


@pytest.mark.end_to_end
@pytest.mark.parametrize(
    ("decoder", "key"),
    [(EVENTS, "smooth=true"), (EVENTS, "lag=0.1"), (REGRESSION, "vote=3"), (REGRESSION, "rest=fist")],
)
def test_a_key_that_the_named_decoder_cannot_honour_is_refused(calibrated, decoder, key):
    ended = run("live", "port=0", "browser=false", f"decoder={calibrated[0] / decoder}", key)
    assert ended.code and key.partition("=")[0] + "=" in ended.err


@pytest.mark.parametrize("has_plans", [True, False])
def test_sessions_of_the_format_2_open_even_without_their_plans(has_plans, tmp_path):
    """The simulated wearer made them."""
    ignored = None if has_plans else shutil.ignore_patterns("plan.json")
    sessions, fault = read_saved(shutil.copytree(STORED / "takes_2", tmp_path / "takes", ignore=ignored), "me")
    brief, followed = sessions.values()
    assert fault is None and brief.faults == followed.faults == []
    assert (brief.task, brief.plan.gestures, brief.tests["test-1.json"].summary.trials) == ("events", ("snap",), 1)
    assert (followed.task, followed.plan.directions) == ("regression", {"extension": "bend+", "flexion": "bend-"})
    assert followed.tests["test-1.json"].summary.trials == 8
    corpus = emgtl.load_dataset("folder", root=tmp_path / "takes/session-2", task="regression", targets="bend")
    assert corpus.channels == 8 and (corpus.targets.values.min(), corpus.targets.values.max()) == (-1, 1)

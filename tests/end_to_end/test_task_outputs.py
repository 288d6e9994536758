"""Where events and a regression's values go: tables, the viewer, LSL and actions. The data is simulated."""

import re
import uuid
from contextlib import closing

import numpy as np
import pandas as pd
import pylsl
import pytest
from live_support import browsing, check_layout, needs_browser
from support import run, save_samples

import emgtl
from emgtl.errors import EmgtlError
from emgtl.live._sinks import Outlet

NAMES = "rest", "snap", "=flick", "tap", "wave"


@pytest.fixture(scope="module")
def lab(tmp_path_factory):
    home = tmp_path_factory.mktemp("tasks")
    brief = emgtl.load_dataset("synthetic_bursts", subjects=1, repetitions=6)
    for r in (r for r in brief.recordings if r.repetition < 5):
        save_samples(home / f"brief/{NAMES[r.gesture]}_{r.repetition}.csv", brief.samples(r))
    takes = [r for r in brief.recordings if r.repetition == 5]
    new = pd.DataFrame(np.vstack([brief.samples(r) for r in takes]).astype(int)).add_prefix("emg")
    new.assign(label=np.repeat(NAMES, takes[0].length)).to_csv(home / "brief.csv", index=False)
    settings = "rate=200", "held_out=false"
    files = f"recordings={home}/brief", "pattern={gesture}_{repetition}.csv"
    run("calibrate", *files, "task=events", f"out={home}/taps.emgtl", *settings).succeeded()
    run("calibrate", *files, "model=discriminant", f"out={home}/held.emgtl", *settings).succeeded()

    moves = emgtl.load_dataset("synthetic", task="regression", subjects=1, repetitions=4, rate=200, samples=600)
    table = (
        pd.DataFrame(moves.signal).add_prefix("emg").assign(x=moves.targets.values[:, 0], y=moves.targets.values[:, 1])
    )
    (home / "moves").mkdir()
    table[:-1200].to_csv(home / "moves/a.csv", index=False)
    table[-1200:].to_csv(home / "moves.csv", index=False)
    files = f"recordings={home}/moves", f"out={home}/moves.emgtl"
    run("calibrate", *files, "task=regression", "targets=[x,y]", *settings).succeeded()
    return home


def keys(lab, name, key="input"):
    return f"decoder={lab}/{'taps' if name == 'brief' else name}.emgtl", f"{key}={lab}/{name}.csv"


def test_a_row_an_event_and_the_last_is_not_lost_when_the_file_ends(lab, tmp_path):
    assert "4 events are in" in run("predict", *keys(lab, "brief"), f"out={tmp_path}/p.csv").succeeded()
    table = pd.read_csv(tmp_path / "p.csv")
    assert list(table) == ["time", "label", "confidence", "peak", "true"]
    assert table["label"].tolist() == table["true"].tolist() == ["snap", "'=flick", "tap", "wave"]
    assert (table["time"] - table["peak"]).between(0, 0.7).all()

    pd.read_csv(lab / "brief.csv")[: round(200 * table["time"].iloc[-1]) - 10].to_csv(tmp_path / "cut.csv", index=False)
    cut = f"decoder={lab}/taps.emgtl", f"out={tmp_path}/p.csv"
    for command, more in (("predict", ["input"]), ("stream", ["replay", "speed=50", f"name={uuid.uuid4()}"])):
        run(command, *cut, f"{more[0]}={tmp_path}/cut.csv", *more[1:]).succeeded()
        assert pd.read_csv(tmp_path / "p.csv")["label"].tolist() == table["label"].tolist()


def test_a_column_a_target_and_a_recording_with_the_same_columns_is_not_overwritten(lab, tmp_path):
    for _ in range(2):
        run("predict", *keys(lab, "moves"), f"out={tmp_path}/p.csv").succeeded()
    table = pd.read_csv(tmp_path / "p.csv")
    assert list(table) == ["time", "x", "y", "true_x", "true_y"]
    assert table["x"].corr(table["true_x"]) > 0.8
    table[["time", "x", "y"]].to_csv(tmp_path / "mine.csv", index=False)
    run("predict", *keys(lab, "moves"), f"out={tmp_path}/mine.csv").refused("not overwritten")
    run("predict", *keys(lab, "brief"), f"out={tmp_path}/p.csv").succeeded()


def test_a_target_in_another_unit_is_warned_of(lab, tmp_path):
    assert "taken for" not in run("predict", *keys(lab, "moves"), f"out={tmp_path}/p.csv").succeeded()
    pd.read_csv(lab / "moves.csv").rename(columns={"x": "x (mm)"}).to_csv(tmp_path / "mm.csv", index=False)
    out = run("predict", keys(lab, "moves")[0], f"input={tmp_path}/mm.csv", f"out={tmp_path}/p.csv").succeeded()
    assert "x (mm), y is taken for the calibration's x, y" in out


@pytest.mark.parametrize("name", ["brief", "moves"])
def test_a_stream_logs_what_predict_writes(lab, tmp_path, name):
    run("predict", *keys(lab, name), f"out={tmp_path}/p.csv").succeeded()
    run("stream", *keys(lab, name, "replay"), "speed=50", f"out={tmp_path}/log.csv", f"name={uuid.uuid4()}").succeeded()
    log, table = pd.read_csv(tmp_path / "log.csv"), pd.read_csv(tmp_path / "p.csv")
    assert len(log) >= 4
    pd.testing.assert_frame_equal(log, table.filter(regex="^(?!true)"), atol=1e-3)
    run("predict", *keys(lab, name), f"out={tmp_path}/log.csv").refused("the log of a stream")


@pytest.mark.parametrize(("name", "kind"), [("brief", "Markers"), ("moves", "Control")])
def test_lsl_gets_markers_at_their_peaks_or_a_float_a_target(lab, name, kind):
    decoder, stream = emgtl.load_decoder(keys(lab, name)[0].partition("=")[2]), str(uuid.uuid4())
    decision = emgtl.StreamDecoder(decoder).push(pd.read_csv(lab / f"{name}.csv").to_numpy()[:, :8].astype(float))[1]
    with closing(Outlet(stream, decoder)) as outlet:
        inlet = pylsl.StreamInlet(pylsl.resolve_byprop("name", stream, timeout=100)[0], recover=False)
        inlet.open_stream(30)
        earlier = decision._replace()
        earlier.peak = decision.peak and decision.peak - 5
        outlet.publish(decision, stamp=100.0)
        outlet.publish(earlier, stamp=100.0)
        (sample, first), (_, second) = inlet.pull_sample(30), inlet.pull_sample(30)
        assert inlet.info().type() == kind
    assert sample == (["=flick"] if decision.peak else pytest.approx(decision.values, abs=1e-6))
    assert first - second == pytest.approx(5 if decision.peak else 0, abs=0.1)


def fired(decoder, actions, decisions):
    events = []
    mapping = {"actions": actions, "osc": {"port": 9}}
    with emgtl.Actions(mapping, decoder, dry_run=True, on_event=events.append, patience=600) as sink:
        for decision in decisions:
            sink.send(decision)
    return [(event.time, event.phase, round(event.value, 2)) for event in events]


def test_each_event_fires_once_and_nothing_stays_on(lab):
    decoder = emgtl.load_decoder(lab / "taps.emgtl")
    events = [emgtl.Decision(time, label, 0.9) for time, label in [(1, "snap"), (1.3, "snap"), (2, "tap")]]
    assert fired(decoder, [{"gesture": "snap", "tap": "a"}], events) == [(1, "start", 1), (1.3, "start", 1)]
    assert fired(decoder, [{"gesture": "snap", "tap": "a", "pause": 1}], events) == [(1, "start", 1)]
    assert fired(decoder, [{"gesture": "tap", "osc": "/a"}], events) == [(2, "start", 1), (2, "stop", 0)]
    for lasting in ({"press": "a"}, {"tap": "a", "min_hold": 1}, {"tap": "a", "when": "end"}):
        with pytest.raises(EmgtlError, match=f"{[*lasting][-1]} is for a gesture that is held"):
            fired(decoder, [{"gesture": "snap"} | lasting], [])


@pytest.mark.parametrize("rest", [0, 40])
def test_a_target_drives_a_message_both_ways_and_a_key_one_way(lab, rest):
    decoder, decisions = emgtl.load_decoder(lab / "moves.emgtl"), []
    decoder.shaping = decoder.shaping.model_copy(update={"rest": (rest, 0), "span": (20, 1)})
    for time, share in enumerate([0, 0.5, 2, -0.25, -0.8, -0.8, None, 0]):
        decisions.append(emgtl.Decision(time, "(rejected)" * (share is None), 1.0))
        decisions[-1].values = 0 if share is None else rest + 20 * share, 0.3
    values = [
        (1, "hold", 0.5),
        (2, "hold", 1),
        (3, "hold", -0.25),
        (4, "hold", -0.8),
        (5, "hold", -0.8),
        (6, "stop", 0),
    ]
    assert fired(decoder, [{"target": "x", "osc": "/x"}], decisions) == values
    assert fired(decoder, [{"target": "-x", "osc": "/x"}], decisions) == [(at, phase, -v) for at, phase, v in values]
    assert fired(decoder, [{"target": "x", "press": "a", "threshold": 0.4}], decisions) == [
        (2, "hold", 1),
        (3, "stop", 0),
    ]
    assert fired(decoder, [{"target": "-x", "tap": "a", "threshold": 0.4}], decisions) == [(5, "start", 1)]
    with pytest.raises(EmgtlError, match=r"has no target z\. It has x, y"):
        fired(decoder, [{"target": "z", "osc": "/z"}], [])


@needs_browser
def test_the_viewer_judges_each_gesture_and_draws_target_against_output(lab, tmp_path):
    table = pd.read_csv(lab / "brief.csv")
    table.replace({"tap": "wave", "wave": "tap"}).to_csv(tmp_path / "swapped.csv", index=False)
    run("view", f"decoder={lab}/taps.emgtl", f"input={tmp_path}/swapped.csv", f"out={tmp_path}/brief.html").succeeded()
    run("view", *keys(lab, "moves"), f"out={tmp_path}/moves.html").succeeded()
    run("predict", *keys(lab, "moves"), f"out={tmp_path}/p.csv").succeeded()
    with browsing(tmp_path.as_uri(), "/brief.html") as page:
        assert page.locator("#errors").inner_text() == "2 errors"
        page.keyboard.press("n")
        assert (page.locator("#true").inner_text(), page.locator("#verdict").inner_text()) == ("wave", "✗ wrong")
        check_layout(page)
        page.goto((tmp_path / "moves.html").as_uri())
        page.keyboard.press("End")
        shown = [float(word.strip("(),")) for word in page.locator("#values").inner_text().split() if word[0] in "-01"]
        last = pd.read_csv(tmp_path / "p.csv").iloc[-1]
        assert shown == pytest.approx(last[["x", "true_x", "y", "true_y"]].tolist(), abs=1e-3)
        check_layout(page)


@pytest.fixture(scope="module")
def script(lab):
    """Two seconds for each letter: rest, a snap, a tap, or D for a snap in each second."""
    table = pd.read_csv(lab / "brief.csv")
    takes = {
        letter: table[table["label"] == name].to_numpy()[:, :8]
        for letter, name in zip(".ST", ("rest", "snap", "tap"), strict=True)
    }
    peak = round(200 * emgtl.load_decoder(lab / "taps.emgtl").events(takes["S"].astype(float))[0].peak)
    takes["D"] = np.tile(np.vstack([takes["."], takes["S"], takes["."]])[300 + peak : 500 + peak], (2, 1))
    return lambda letters: np.vstack([takes[letter] for letter in letters]).astype(float)


def woken(lab, decoder, signal, chunk=None, **settings):
    wake = emgtl.Wake(emgtl.load_decoder(lab / "taps.emgtl"), "Snap", **settings)
    stream = emgtl.StreamDecoder(emgtl.load_decoder(lab / f"{decoder}.emgtl"), wake=wake)
    return [one for at in range(0, len(signal), chunk or len(signal)) for one in stream.push(signal[at:][:chunk])]


@pytest.mark.parametrize(
    ("letters", "settings", "heard"),
    [
        (".TS.TS.T.", {}, [4]),
        (".S.T.T...T.", {"quiet": 5}, [3, 5]),
        (".S......T.", {"quiet": 0}, [8]),
        (".S.T.D.TS.T.", {"twice": True}, [7]),
    ],
    ids=["the same gesture", "a quiet time", "never", "twice"],
)
def test_only_what_comes_between_waking_and_sleep_counts(lab, script, letters, settings, heard):
    events = woken(lab, "taps", script(letters), **settings)
    assert [(int(event.peak // 2), event.label) for event in events] == [(at, "tap") for at in heard]


def test_waking_does_not_depend_on_the_chunks_and_asleep_all_values_are_zero(lab, script):
    signal = script(".TS.TS.T")
    whole = woken(lab, "moves", signal)
    for chunk in (7, 333):
        chunked = woken(lab, "moves", signal, chunk)
        assert [d.awake for d in chunked] == [d.awake for d in whole]
        np.testing.assert_allclose([d.values for d in chunked], [d.values for d in whole], atol=1e-4)
    assert {int(d.time // 2) for d in whole if d.awake} - {2, 5, 6} == {3, 4}
    assert {(d.label, d.values) for d in whole if not d.awake} == {("(rejected)", (0, 0))}
    assert any(any(d.values) for d in whole)
    snap = emgtl.load_decoder(lab / "taps.emgtl").events(signal)[1]
    assert next(d.time for d in whole if d.awake) - snap.time == pytest.approx(0.55, abs=0.051)


def test_a_regression_that_rests_away_from_zero_falls_asleep_too(lab, script):
    awake = []
    for rest in (0, 40):
        decoder = emgtl.load_decoder(lab / "moves.emgtl")
        decoder.shaping = decoder.shaping.model_copy(update={"rest": (rest, 0), "dead_zone": (2, 2)})  # it never moves
        stream = emgtl.StreamDecoder(decoder, wake=emgtl.Wake(emgtl.load_decoder(lab / "taps.emgtl"), "snap", quiet=2))
        awake.append(sum(decision.awake for decision in stream.push(script(".S...."))))
    assert awake == [20, 20]


def test_a_short_gap_keeps_it_awake_and_a_long_one_or_a_new_signal_does_not(lab, script):
    for gap, awake in ((1.0, True), (20.0, False), (None, False)):
        stream = emgtl.StreamDecoder(
            emgtl.load_decoder(lab / "held.emgtl"), wake=emgtl.Wake(emgtl.load_decoder(lab / "taps.emgtl"), "snap")
        )
        stream.push(script(".S."))
        assert stream.awake
        stream.restart(gap)
        assert stream.awake is awake


def test_the_commands_wake_and_learn_nothing_asleep(lab, script, tmp_path):
    wake, states = (f"wake={lab}/taps.emgtl", "wake_gesture=snap"), []
    for at, letters in enumerate(("..", ".T.T.T.", ".S.T.S.")):
        save_samples(tmp_path / "in.csv", script(letters))
        files = (
            f"decoder={lab}/held.emgtl",
            f"input={tmp_path}/in.csv",
            f"out={tmp_path}/p.csv",
            f"state={tmp_path}/{at}.state",
        )
        out = run("predict", *files, *wake, "adapt=true").succeeded()
        states.append((tmp_path / f"{at}.state").read_bytes())
    assert states[0] == states[1] != states[2]
    assert (tmp_path / "2.state.wake").is_file()
    assert re.search(r"It woke 1 time, and was awake for [78] s", out)
    table = pd.read_csv(tmp_path / "p.csv")
    assert set(table["label"][table["awake"] == 0]) == {"(rejected)"} and table["awake"].diff().abs().sum() == 2

    (tmp_path / "a.yaml").write_text("actions: [{gesture: tap, tap: a}]")
    save_samples(tmp_path / "in.csv", script(".TS.TS.T."))
    replay = f"decoder={lab}/taps.emgtl", f"replay={tmp_path}/in.csv", "speed=50", f"name={uuid.uuid4()}"
    lines = run("stream", *replay, *wake, f"actions={tmp_path}/a.yaml").succeeded().splitlines()
    assert [line for line in lines if line in ("Awake.", "Asleep.")] == ["Awake.", "Asleep."]
    assert [float(line.split()[0]) // 2 for line in lines if "tap a" in line] == [4]

    files = files[:3]
    run("predict", *files, wake[0]).refused("wake_gesture=", "snap")
    run("predict", *files, wake[0], "wake_gesture=fist").refused("fist cannot wake")
    run("predict", *files, f"wake={lab}/moves.emgtl").refused("task=events")
    run("predict", *files, "wake_twice=true").refused("wake_twice= is for wake=")


def test_what_needs_gestures_scores_refuses_other_tasks(study):
    keys = "dataset=synthetic", "task=regression", "protocol=kfold"
    search = "hydra/sweeper=optuna", "lag=interval(0,1)"
    study.train(*keys, *search).refused("task=regression")
    run("explain", *keys, *study.where).refused("task=regression")


def test_quantising_a_decoder_without_a_network_is_warned_of(lab, tmp_path):
    keys = f"decoder={lab}/held.emgtl", f"out={tmp_path}/held.c"
    assert "quantise=" not in run("export", *keys).succeeded()
    assert "Warning: quantise=" in run("export", *keys, "quantise=true").succeeded()

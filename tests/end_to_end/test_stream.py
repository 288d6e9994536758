"""Live decoding over Lab Streaming Layer, whose discovery conftest.py confines to loopback."""

import time
import uuid
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd
import pylsl
import pytest
from support import finish, run, start, write_folder

import emgtl


@pytest.fixture(scope="module")
def lab(tmp_path_factory):
    home = tmp_path_factory.mktemp("live")
    corpus = write_folder(home / "me", "R_{repetition}_C_{gesture}.csv", range(3), subjects=1, repetitions=2)
    np.save(home / "new.npy", corpus.signal[-1800:])
    run("calibrate", f"recordings={home}/me", "rate=1000", f"out={home}/me.emgtl", "held_out=false").succeeded()
    run("predict", f"decoder={home}/me.emgtl", f"input={home}/new.npy", f"out={home}/p.csv", "vote=3").succeeded()
    return home


def device(name, channels=8, rate=1000, kind="EMG", identity=""):
    return pylsl.StreamOutlet(pylsl.StreamInfo(name, kind, channels, rate, "float32", identity))


def unique():
    return f"t{uuid.uuid4().hex[:8]}"


def send(outlet, samples, stamps):
    assert outlet.wait_for_consumers(60)
    for sample, stamp in zip(samples.tolist(), stamps, strict=True):
        outlet.push_sample(sample, stamp)


def reader(name):
    inlet = pylsl.StreamInlet(pylsl.resolve_byprop("name", name, timeout=100)[0], recover=False)
    inlet.open_stream(30)
    return inlet


def same_as_predict(lab, path):
    pd.testing.assert_frame_equal(pd.read_csv(path), pd.read_csv(lab / "p.csv"), atol=2e-4)


def test_a_stream_is_decoded_through_a_stall_and_a_dropout_until_it_ends(lab, tmp_path):
    source, name, signal = unique(), unique(), emgtl.read_recording(lab / "new.npy").signal
    signal, expected = np.hstack([np.ones((1800, 1)), signal]), pd.read_csv(lab / "p.csv", dtype={"label": str})
    outlet, twin = (device(source, 9, kind="EEG", identity=source + side) for side in ("left", "right"))
    settings = f"source={source}left", f"name={name}", "channels=1-8", "vote=3", "stall=1", "wait=4"
    process = start("stream", f"decoder={lab}/me.emgtl", f"out={tmp_path}/live.csv", *settings)
    try:
        decisions, efforts = reader(name), reader(f"{name}-effort")
        stamps = pylsl.local_clock() - 100 + np.arange(1800) / 1000
        send(outlet, signal[:1250], stamps[:1250])
        got = [decisions.pull_sample(30) for _ in range(11)]
        time.sleep(2)
        send(outlet, signal[1250:], stamps[1250:])
        got += [decisions.pull_sample(30) for _ in range(6)]
        assert [label for (label, _), _ in got] == expected["label"].tolist()
        assert [stamp for _, stamp in got] == pytest.approx(stamps[199::100], abs=0.02)
        each = np.eye(3)[expected["label"].astype(int)] * expected[["effort"]].to_numpy()
        np.testing.assert_allclose([efforts.pull_sample(30)[0] for _ in got], each, atol=1e-3)
        del outlet
        outlet = device(source, 9, kind="EEG", identity=f"{source}left")
        send(outlet, signal, stamps + 2.3)
        assert [decisions.pull_sample(30)[0][0] for _ in got] == expected["label"].tolist()
        assert not twin.have_consumers()
    finally:
        del outlet
        result = finish(process)
    result.succeeded()
    for words in ("has stalled", "has closed", "lost 500 samples in one gap", f"{source} ended", "34 decisions"):
        assert words in result.err
    assert result.err.count("is back after") == 2
    twice = pd.concat([expected, expected.assign(time=expected["time"] + 2.3)], ignore_index=True)
    pd.testing.assert_frame_equal(pd.read_csv(tmp_path / "live.csv", dtype={"label": str}), twice, atol=2e-3)


def test_a_replay_gives_the_decisions_of_predict_and_does_not_run_ahead(lab, tmp_path):
    began = time.monotonic()
    result = run(
        "stream",
        f"decoder={lab}/me.emgtl",
        f"replay={lab}/new.npy",
        f"out={tmp_path}/live.csv",
        "vote=3",
        f"name={unique()}",
    )
    result.succeeded()
    assert time.monotonic() - began >= 1.8
    assert "The recording ended" in result.err
    same_as_predict(lab, tmp_path / "live.csv")


def test_a_wrong_absent_silent_or_lossy_stream_is_an_error(lab):
    def stream(source, wait):
        return run("stream", f"decoder={lab}/me.emgtl", f"source={source}", f"wait={wait}", f"name={unique()}")

    stream("nothing", 0.3).refused("No stream called nothing", "replay=")
    for settings, words in (({"channels": 4}, "has 4 channels"), ({"rate": 200}, "200 Hz"), ({}, "stalled")):
        outlet = device(source := unique(), **settings)
        stream(source, 30 if settings else 1).refused(words)
        del outlet
    for stated, rate, words in ((0, 50, ["is at 50 Hz"]), (1000, 500, ["50% of the last", "no whole window"])):
        outlet, stamps = device(source := unique(), rate=stated), 1 + np.arange(8 * rate) / rate
        with ThreadPoolExecutor() as pool:
            pool.submit(send, outlet, np.random.default_rng(0).normal(size=(len(stamps), 8)), stamps)
            result = stream(source, 3)
        result.refused(*words)
        assert "decisions." not in result.err


def test_every_stream_is_listed_with_what_names_it_alone(lab):
    name = unique()
    outlets = [device(name, kind="EEG", identity=identity) for identity in ("", "", f"00:07:{name}")]
    handles = [outlets[0].get_info().uid(), outlets[1].get_info().uid(), f"00:07:{name}"]
    lines = [f"source='{handle}'  {name}: type EEG, 8 channels, 1000 Hz" for handle in handles]
    listed = run("stream", "list=true").succeeded()
    assert all(line in listed for line in lines)
    run("stream", f"decoder={lab}/me.emgtl", f"source={name}").refused(f"There are 3 streams called {name}", *lines)

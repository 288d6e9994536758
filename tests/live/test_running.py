"""A decoder on a signal with gaps."""

from types import SimpleNamespace

import numpy as np
import pytest

import emgtl
from emgtl.app.live.cued_test import CuedTest
from emgtl.app.live.simulator import simulate
from emgtl.decoding.stream import StreamDecoder
from emgtl.errors import EmgtlError
from emgtl.live import _running
from emgtl.live._base import Chunk
from emgtl.live._running import RunningDecoder


@pytest.fixture(scope="module")
def signals():
    return {name: own[0] for name, own in simulate(emgtl.load_decoder("myo")).items()}


def chunk(samples, **more):
    return Chunk(samples, np.arange(len(samples)), **more)


def test_no_window_spans_a_gap_and_what_was_learnt_outlasts_it(signals):
    running = RunningDecoder(StreamDecoder(emgtl.load_decoder("myo")))
    window, turned = running.session.decoder.window, {name: np.roll(own, 3, axis=1) for name, own in signals.items()}
    running.push(chunk(np.vstack([own[:405] for own in turned.values()])))
    found = running.session.placement
    assert found.rotation == pytest.approx(135, abs=20) and found.certainty > 0.9
    assert running.push(chunk(turned["fist"][: window.size - 1], gap=0.5)) == []
    assert running.session.placement == found
    (output,) = running.push(chunk(turned["fist"][:1]))
    assert output.decision[:2] == (pytest.approx((8 * 405 + window.size) / 200 + 0.5), "fist")
    assert running.push(chunk(turned["fist"], usable=False)) == []


def test_lost_signal_is_not_scored_against_the_wearer(signals):
    running, said = RunningDecoder(StreamDecoder(emgtl.load_decoder("myo"))), []
    test = CuedTest(running, ["rest", "fist"], 2, said.append)

    def play(gesture, seconds, **more):
        for at in range(0, 200 * seconds, 20):
            part = chunk(signals[gesture][at : at + 20], **more)
            test.push(part, running.push(part))
            more.pop("gap", None)

    play("rest", 4)
    play("rest", 3, gap=6.0)
    assert test.trials == [] and "fist comes again" in said[0]
    play("rest", 6)
    assert [trial[:3] for trial in test.trials] == [("fist", False, None)]
    with pytest.raises(EmgtlError, match="gaps in 3 tries"):
        play("fist", 1, usable=False)
    assert len(test.trials) == 1


@pytest.mark.parametrize(
    ("seconds", "warnings"),
    [([0.09] * 400, 0), ([0.4, 0, 0, 0] * 100, 0), ([0.11] * 100, 1), ([0.01, 2.0, 0.01], 1), ([0.11] * 400, 2)],
    ids=["just in time", "slow now and then", "a little too slow", "one long pause", "for over half a minute"],
)
def test_it_says_when_decoding_falls_behind(signals, monkeypatch, seconds, warnings):
    """`seconds` is what each 100 ms of signal takes to decode."""
    times, said = iter([time for took in seconds for time in (0, took)]), []
    monkeypatch.setattr(_running, "time", SimpleNamespace(perf_counter=lambda: next(times)))
    running = RunningDecoder(StreamDecoder(emgtl.load_decoder("myo", adapt=False)), say=said.append)
    for part in np.split(np.resize(signals["rest"], (20 * len(seconds), 8)), len(seconds)):
        running.push(chunk(part))
    assert sum("s behind the signal" in text for text in said) == warnings

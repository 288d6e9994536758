"""The page's gate and its handling of a bad signal, without a browser."""

import numpy as np
import pytest

import emgtl
from emgtl.app._rejection import rejection
from emgtl.app.live._background import BackgroundRecorder
from emgtl.app.live.cued_test import CuedTest
from emgtl.app.live.decoding import Decoding
from emgtl.app.live.scope import channel_faults
from emgtl.decoding.stream import REJECTED, Decision, Smoothing
from emgtl.errors import EmgtlError
from emgtl.live._base import Chunk

NOISE = np.rint(np.random.default_rng(0).normal(0, 10, (12_000, 8)))


def chunks(signal, usable=True):
    return [Chunk(signal[at : at + 20], np.zeros(20), usable=usable) for at in range(0, len(signal), 20)]


@pytest.fixture
def decoding():
    return Decoding("myo", emgtl.load_decoder("myo"), Smoothing(smooth=True), True, print, gate=1)


@pytest.mark.parametrize(
    ("label", "confidence", "novelty", "cause"),
    [
        ("fist", 0.9, -9.0, None),
        (REJECTED, 0.0, None, "signal"),
        (REJECTED, 0.9, 3.0, "gate"),
        (REJECTED, 0.4, -9.0, "confidence"),
        (REJECTED, 0.9, None, "confidence"),  # outvoted by earlier windows
    ],
)
def test_a_rejection_has_its_cause(label, confidence, novelty, cause):
    decision = Decision(0.0, label, confidence)
    decision.novelty = novelty
    assert rejection(decision, reject=0.5) == cause


def test_a_minute_of_activity_leaves_out_unusable_samples_and_refuses_a_flat_signal():
    saved = []
    recorder = BackgroundRecorder(200, saved.append, print)
    for chunk in [*chunks(NOISE[:100]), *chunks(NOISE[:400] + 1, usable=False), *chunks(NOISE[100:])]:
        recorder.push(chunk, ())
    assert recorder.done and np.array_equal(saved, [NOISE])
    with pytest.raises(EmgtlError, match="flat"):
        BackgroundRecorder(200, saved.append, print).push(Chunk(0 * NOISE, np.zeros(len(NOISE))), ())
    assert len(saved) == 1


def test_the_built_in_decoder_keeps_a_background_until_it_forgets_the_wearer(decoding):
    decoding.ignore(NOISE[:2400])
    decoding.switch(Smoothing(), True, 2)
    assert decoding.state()["background"] and decoding.running.session.gate == 2
    decoding.forget()
    assert not decoding.state()["background"] and decoding.running.session.gate == 2


def test_a_cued_test_notes_a_dead_channel_and_stops_without_a_signal(decoding):
    test = CuedTest(decoding.running, decoding.classes, 1, print)
    for chunk in chunks(NOISE[:1800] * (np.arange(8) != 3)):
        test.push(chunk, decoding.push(chunk))
    assert [fault.split(".")[0] for fault in test.results()["faults"]] == ["Channel 3 is flat"]
    assert test.results()["rejected_share"] > 0.9  # noise is no gesture
    with pytest.raises(EmgtlError, match=r"The test has stopped.*flat"):
        for chunk in chunks(0 * NOISE[:200]):
            test.push(chunk, decoding.push(chunk))


def test_a_channel_that_swings_between_its_limits_is_clipped_and_a_quiet_one_is_not():
    signal = NOISE[:400, :3].copy()
    signal[:, 0], signal[:, 1] = np.where(signal[:, 0] > 0, 127, -128), -1 * (signal[:, 1] > 0)
    assert channel_faults(signal, 200) == ["clipped", "", ""]

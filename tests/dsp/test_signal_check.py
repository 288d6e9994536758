"""A flat, stuck or saturated signal is named, and a healthy one is not. The signals are simulated."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.lib.stride_tricks import sliding_window_view

from emgtl.dsp._signal_check import Fault, SignalCheck, Verdict, describe_faults


def noise(deviation, samples=2000, channels=8):
    return np.rint(np.random.default_rng(0).normal(0, deviation, (samples, channels))).clip(-128, 127)


def judge(signal, cuts=(), **sensors):
    """At 200 Hz. Window 48 is the last that ends by sample 1000."""
    check = SignalCheck(signal.shape[1], 0.2, 0.1, **sensors)
    batches = np.split(sliding_window_view(signal, 40, axis=0)[::20], sorted(cuts))
    return Verdict(*map(np.concatenate, zip(*map(check.push, batches), strict=True)))


TROUBLES = [
    (np.zeros((2000, 8)), Fault.FLAT),
    (np.full((2000, 8), 127), Fault.STUCK),
    (noise(2000), Fault.SATURATED),
    (np.where(noise(10) > 0, 127, -128), Fault.SATURATED),
]


@pytest.mark.parametrize("unit", [1, 1e-5])
@pytest.mark.parametrize(("trouble", "fault"), TROUBLES)
def test_a_bad_signal_is_unusable_at_once_named_in_half_a_second_and_forgiven(trouble, fault, unit):
    _, unusable, faults = judge(unit * np.r_[noise(10, 1000), trouble[:1000], noise(10, 1000)])
    assert not unusable[:49].any() and unusable[50:100].all() and not unusable[102:].any()
    assert not faults[:50].any() and (faults[53:99] == fault).all() and not faults[102:].any()


@pytest.mark.parametrize(("trouble", "fault"), TROUBLES)
def test_one_bad_channel_is_named_and_the_rest_stays_usable(trouble, fault):
    signal = noise(10)
    signal[:, 3] = trouble[:, 3]
    dead, unusable, faults = judge(signal)
    assert (dead == (np.arange(8) == 3)).all() and not unusable.any() and faults[-1, 3] == fault
    assert describe_faults(faults[-1]).startswith("Channel 3 is ")


@pytest.mark.parametrize("signal", [noise(0.6), noise(0.6) + 512, noise(120), noise(5) + 3e4 * (noise(1) > 2)])
def test_quiet_rest_clipped_gestures_and_spikes_are_healthy(signal):
    assert not judge(signal).faults.any()


def test_a_channel_that_the_calibration_did_not_use_is_not_judged():
    signal = noise(10, channels=4) * [1, 0, 0, 1]
    assert judge(signal).unusable.all() and not judge(signal, unused=[1, 2]).dead.any()


def test_an_envelope_may_stand_still_at_rest_but_not_through_every_gesture():
    level = np.rint(500 * np.sin(np.arange(16_000) / 300).clip(min=0))[:, None] * np.ones(4)
    assert not judge(level + 2, envelope=True).dead.any()
    assert not judge(level, envelope=True, rests_at_zero=True).dead.any()
    assert judge(np.r_[level + 2, 0 * level[:200]], envelope=True).unusable[-1]
    assert judge(np.r_[level + 2, 0 * level[:200] + 1023], envelope=True).unusable[-1]
    assert judge((level + 2) * [1, 0, 1, 1], envelope=True).faults[-1].tolist() == [0, Fault.FLAT, 0, 0]


@settings(max_examples=20)
@given(cuts=st.lists(st.integers(0, 99), max_size=6), end=st.integers(40, 2000), envelope=st.booleans())
def test_verdicts_rest_on_the_past_alone_in_batches_of_any_size(cuts, end, envelope):
    signal = noise(10)
    signal[300:700, 2], signal[900:960], signal[1200:1500], signal[1700:, 5] = 0, 0, 100, 7
    for part, whole in zip(judge(signal[:end], cuts, envelope=envelope), judge(signal, envelope=envelope), strict=True):
        np.testing.assert_array_equal(part, whole[: len(part)])


def test_faults_are_put_into_words():
    assert describe_faults(np.zeros(3)) is None
    assert describe_faults(np.full(3, Fault.FLAT)) == "The signal is flat. Check the electrodes and the connection."
    mixed = np.array([Fault.SATURATED, Fault.NONE, Fault.SATURATED])
    assert describe_faults(mixed, "abc") == "Channels a and c are saturated. Check the electrodes, or lower the gain."

"""Timestamps that step back, and a rate that is measured on a busy machine."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from test_stream_timing import KINDS, after_gaps, receive, stamped

from emgtl.errors import EmgtlError


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("stated", [200, 0])
@pytest.mark.parametrize(("at", "seconds"), [(100, 3600), (3000, 0.2), (3000, 3600)])
def test_a_step_back_is_reported_and_hides_no_later_gap(kind, stated, at, seconds):
    stamps = stamped(kind)
    stamps[at:] -= seconds
    timing, chunks, said = receive(np.delete(stamps, np.s_[3500:3540]), stated)
    assert after_gaps(chunks) == [at, 3500]
    assert sum("step back by" in text for text in said) == 1 and "one gap" in said[-1]
    assert (timing.rate, timing.lost, timing.seconds) == (200, pytest.approx(40, abs=4), pytest.approx(20, abs=0.2))


def test_samples_that_come_twice_are_reported():
    _, chunks, said = receive(np.r_[0:1000, 997:2000] / 200)
    assert after_gaps(chunks) == [1000] and "step back by 0.010 s" in said[0]


@given(st.integers(1, 50))
def test_one_wild_timestamp_is_no_loss(pull):
    stamps = stamped("exact", seconds=4)
    stamps[500] = -5000
    timing, _, said = receive(stamps, pull=pull)
    assert (timing.lost, len(said)) == (0, 1)


def arrivals(backlog, seconds_to_catch_up):
    """1000 Hz, stamped on arrival by a program that starts late."""
    taken = np.arange(25_000) / 1000
    late = backlog * np.maximum(1 - taken / seconds_to_catch_up, 0)
    return np.repeat((taken + late)[9::10] + np.random.default_rng(0).uniform(0, 0.003, 2500), 10)


@pytest.mark.parametrize("expected", [None, 1000])
def test_a_slow_start_does_not_set_the_rate(expected):
    assert receive(arrivals(0.14, 2.14)[:8000], 0, expected, pull=50)[0].rate == pytest.approx(1000, abs=2)


def test_a_rate_that_proves_wrong_is_not_kept():
    with pytest.raises(EmgtlError, match=r"not at the 1070 Hz .* with the rate 1000\."):
        receive(arrivals(0.4, 6.1), 0, None, pull=50)


def test_a_rate_that_proves_right_is_kept_in_silence():
    timing, _, said = receive(arrivals(0.14, 2.14), 0, None, pull=50)
    assert (timing.rate, said) == (1000, [])


@given(st.floats(0, 4.5), st.floats(0.05, 0.4))
def test_a_pause_of_the_reader_does_not_set_the_rate(start, length):
    stamps = np.arange(1400) / 200
    stamps[(stamps > start) & (stamps < start + length)] = start + length
    assert receive(stamps, 0, None, pull=50)[0].rate == 200

"""Gaps, loss and the true rate, from the kinds of timestamps that real outlets give."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from emgtl.live._timing import Timing


def receive(stamps, stated=200, expected=200, pull=7):
    """Each sample is its own number."""
    said, chunks, numbers = [], [], np.arange(len(stamps))[:, None]
    timing = Timing("It", stated, expected, said.append)
    for at in range(0, len(stamps), pull):
        chunks += timing.push(numbers[at : at + pull], 5000 + stamps[at : at + pull])
    chunks += timing.flush()
    assert np.array_equal(np.concatenate([chunk.samples for chunk in chunks]), numbers)
    return timing, chunks, said


def after_gaps(chunks):
    return [chunk.samples[0, 0] for chunk in chunks if chunk.gap is not None]


def stamped(kind, seconds=20, rate=200, seed=0):
    """The timestamps of a stream that loses nothing."""
    random, packets = np.random.default_rng(seed), seconds * rate // 10
    arrivals = np.arange(packets) * 10 / rate + random.uniform(0, 0.015, packets)
    if kind == "dated back from each packet":
        return (arrivals[:, None] + np.arange(10) / rate).ravel()
    if kind == "arrival of each packet":
        return np.repeat(arrivals, 10)
    if kind == "arrival of half a second at once":
        return np.repeat(np.arange(2 * seconds) / 2, rate // 2) + np.arange(seconds * rate) * 1e-6
    stamps = np.arange(seconds * rate) / rate
    if kind == "late once, then caught up":
        stamps[1000:1060] = stamps[1060]
    return stamps * (1.005 if kind == "slow clock" else 1)


KINDS = "exact", "slow clock", "dated back from each packet", "arrival of each packet", "late once, then caught up"


@pytest.mark.parametrize("kind", [*KINDS, "arrival of half a second at once"])
@pytest.mark.parametrize("stated", [200, 0])
def test_jitter_is_no_gap(kind, stated):
    timing, chunks, said = receive(stamped(kind), stated)
    assert (after_gaps(chunks), said, timing.rate) == ([], [], 200)
    assert all(chunk.usable for chunk in chunks)


@pytest.mark.parametrize("kind", KINDS)
def test_a_gap_is_found_among_jitter(kind):
    timing, chunks, said = receive(np.delete(stamped(kind), np.s_[3000:3040]))
    assert after_gaps(chunks) == [3000]
    assert timing.lost == pytest.approx(40, abs=4)
    assert len(said) == 1 and "one gap" in said[0]


@given(st.sets(st.integers(1, 998), max_size=30), st.integers(1, 300))
def test_exact_timestamps_show_every_lost_sample(lost, pull):
    kept = np.delete(np.arange(1000), list(lost))
    timing, chunks, _ = receive(kept / 200, pull=pull)
    assert after_gaps(chunks) == (np.flatnonzero(np.diff(kept) > 1) + 1).tolist()
    assert timing.lost == len(lost)
    assert sum(chunk.gap or 0 for chunk in chunks) == pytest.approx(len(lost) / 200)


@pytest.mark.parametrize("kind", ["exact", "dated back from each packet", "arrival of each packet"])
def test_a_stream_that_loses_every_second_sample_gives_no_window(kind):
    timing, chunks, said = receive(stamped(kind)[::2])
    assert not any(chunk.usable and len(chunk.samples) > 10 for chunk in chunks)
    assert 1 <= len(said) <= 5
    assert timing.received / timing.seconds == pytest.approx(100, rel=0.02)


@pytest.mark.parametrize("kind", ["exact", "arrival of each packet"])
def test_an_unstated_rate_is_measured(kind):
    assert receive(stamped(kind, rate=50), stated=0)[0].rate == pytest.approx(50, rel=0.05)


@pytest.mark.parametrize("rate", [180, 250, 1000])
def test_another_rate_than_the_stated_one_is_reported_once(rate):
    assert receive(np.arange(4000) / rate)[2] == [
        f"Warning: It delivers {rate} Hz in place of 200. It is read as 200 Hz."
    ]

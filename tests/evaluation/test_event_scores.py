import pytest

from emgtl.evaluation._events import Cue, Event, Tally, widened


def test_each_outcome_is_counted():
    names = ["snap", "snap", "fist", "rest", "fist", "snap"]
    cues = [Cue(2 * at, 2 * at + 2, name) for at, name in enumerate(names)]
    peaks = [(1.9, "snap"), (3, "fist"), (4.2, "fist"), (5, "fist"), (7, "snap"), (10.5, "snap"), (13, "snap")]
    tally = Tally()
    tally.add([Event(peak + 0.3, peak, name) for peak, name in peaks], cues, ["rest"])
    assert tally.outcomes() == {"right": 2, "missed": 1, "wrong": 1, "doubled": 1}
    shares = {"right": 0.4, "missed": 0.2, "wrong": 0.2, "doubled": 0.2}
    others = {"gestures": 5, "peak_delay": 0.3, "events_in_rest": 1, "rest_minutes": 2 / 60}
    assert tally.metrics() == pytest.approx(shares | others)
    assert tally.confusion(["snap", "fist"]) == [[2, 1, 0, 0], [0, 0, 1, 1]]
    assert tally.lines(["snap", "fist"])[0] == "2 of 5 gestures (0.400) gave exactly one right event"


def test_a_gesture_reaches_only_into_the_rest_beside_it():
    cues = [Cue(0, 5, "rest"), Cue(5, 6, "a"), Cue(6, 7, "b"), Cue(7, 8, "rest"), Cue(8, 9, "a"), Cue(10, 12, "rest")]
    edges = [time for cue in widened(cues, ["rest"]) for time in cue[:2]]
    assert edges == pytest.approx([0, 4.7, 4.7, 6, 6, 7.7, 7.7, 7.7, 7.7, 9, 10, 12])

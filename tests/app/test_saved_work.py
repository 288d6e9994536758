"""Plans, names and the stand-in's memory, without a browser."""

import json

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from emgtl.app.live._saved import Origin, read_saved
from emgtl.app.live._sessions import Sessions
from emgtl.app.live._stand_in_memory import StandInMemory
from emgtl.app.live.settings import LiveSettings
from emgtl.app.live.stand_in import StandIn
from emgtl.app.live.takes import Signal, Takes, gesture_names
from emgtl.errors import EmgtlError

STAND_IN = Signal("stand-in", 8, 200)
ORIGIN = Origin(device="stand-in", channels=tuple(range(8)))
RANDOM = np.random.default_rng(0)
SIGNALS = {str(own): list(RANDOM.normal(0, 1 + own, (2, 100, 8)).astype(np.float32)) for own in range(5)}


def sessions_in(root):
    return Sessions(LiveSettings.model_construct(recordings=root, subject="me"))


@pytest.fixture(scope="module")
def recorded(tmp_path_factory):
    """Two sessions in which the same names stand for other gestures, made with the armband turned."""
    root = tmp_path_factory.mktemp("takes")
    made = {"session-1": {"zip": "3", "grab": "1", "2": "4"}, "session-2": {"zip": "1", "grab": "2", "wave": "3"}}
    for session, meanings in made.items():
        for name, own in meanings.items():
            take = np.roll(SIGNALS[own][0], (-10, 3), axis=(0, 1))[:95]
            Takes(root, "me").add(session, 1, name, take, STAND_IN, "")
    return sessions_in(root), made


@given(st.lists(st.tuples(st.sampled_from(["session-1", "session-2"]), st.permutations(range(3))), max_size=4))
def test_a_stand_in_makes_what_it_made_before_whatever_it_was_taught_since(recorded, lessons):
    (sessions, made), stand_in = recorded, StandIn("stand-in", SIGNALS, 200, 1)
    memory = StandInMemory(stand_in)
    for session, order in lessons:
        stand_in.learn(["other", "grab", "zip"])
        names = [list(made[session])[at].upper() for at in order]
        assert memory.teach(names, sessions, session) == {}
        assert {name: stand_in._own(name) for name in made[session]} == made[session]


def test_a_take_says_when_the_stand_in_has_run_out_of_recordings(recorded):
    sessions, memory = recorded[0], StandInMemory(StandIn("stand-in", SIGNALS, 200, 1))
    sessions.choose("session-1", None, may_move=False)
    assert memory.prepare([(2, "zip"), (3, "zip"), (1, "grab")], sessions.chosen.plan, sessions) == {(3, "zip")}


@pytest.mark.parametrize("name", ["007", "1e3", "1.0", "+1", "\u200b", "\u200d", "\u3164", "\u0301", "(REJECTED)"])
def test_a_name_that_would_change_or_cannot_be_seen_is_refused(name):
    with pytest.raises(EmgtlError, match=r"would be read as|invisible|cannot be called"):
        gesture_names(["rest", name])


def test_names_lose_only_what_cannot_be_seen():
    family, persian = "👩\u200d👧", "می\u200cروم"
    assert gesture_names(["\ufeffrest\u200b", "7", "1.5", family, persian]) == ["rest", "7", "1.5", family, persian]
    with pytest.raises(EmgtlError, match="named twice"):
        gesture_names(["fist", "fi\u200dst"])


@pytest.fixture
def planned(tmp_path):
    sessions = sessions_in(tmp_path)
    sessions.store(sessions.plan(["rest", "fist", "open"], 2, ORIGIN))
    for name in ("rest", "fist"):
        sessions.takes.add("session-1", 1, name, SIGNALS["0"][0], STAND_IN, "")
    return tmp_path


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("", "is damaged"),
        ("[1]", "is damaged"),
        ('{"format": 1}', "is damaged"),
        (json.dumps({"format": 3}), "Upgrade"),
    ],
)
def test_a_plan_or_a_test_that_cannot_be_read_is_named_and_hides_no_take(planned, text, words):
    for name in ("plan.json", "test-1.json"):
        (planned / "session-1" / name).write_text(text)
    session = read_saved(planned, "me").sessions["session-1"]
    assert session.plan.gestures == ("rest", "fist") and len(session.takes) == 2
    assert [words in fault for fault in session.faults] == [True, True]


@pytest.mark.parametrize(
    ("damage", "words"),
    [
        (lambda line: line + line, "listed twice"),
        (lambda line: line.replace(",fist,", ",,"), "gesture is empty"),
        (lambda line: line.replace(",200,", ",fast,"), "rate is not a number"),
    ],
)
def test_a_damaged_line_of_the_manifest_is_named_and_hides_no_session(planned, damage, words):
    *lines, last = (planned / "manifest.csv").read_text().splitlines(keepends=True)
    (planned / "manifest.csv").write_text("".join(lines) + damage(last))
    sessions, fault = read_saved(planned, "me")
    assert words in fault and sessions["session-1"].summary()["lacking"] == 4


def test_a_deleted_manifest_is_made_again_from_those_of_the_sessions(planned):
    before = Takes(planned, "me").sessions()
    (planned / "manifest.csv").unlink()
    Takes(planned, "me").add("session-2", 1, "rest", SIGNALS["0"][0], STAND_IN, "")
    assert Takes(planned, "me").sessions()["session-1"] == before["session-1"]
    assert list(read_saved(planned, "you").sessions) == []

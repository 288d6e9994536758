"""`calibrate model=auto`."""

import re
from itertools import product

import numpy as np
import pytest
from support import run

import emgtl
from emgtl.transfer import _choosing


@pytest.fixture(autouse=True)
def _without_libemg(monkeypatch):
    """Importing it takes longer than all of these tests."""
    monkeypatch.setattr("emgtl.cli.calibrate.find_spec", lambda name: None)


def calibrate(folder, make, *more, repetitions=3):
    random = np.random.default_rng(0)
    (folder / "takes").mkdir(exist_ok=True)
    for gesture, repetition in product(range(2), range(repetitions)):
        np.save(folder / f"takes/R_{repetition}_C_{gesture}.npy", make(random, gesture))
    keys = f"recordings={folder}/takes", "rate=200", "channels=0-1", "label_column=none", f"out={folder}/me.emgtl"
    return run("calibrate", *keys, "model=auto", *more)


def skewed(random, gesture):
    """The gestures differ only in sign, which a covariance cannot see."""
    return 20 * (random.exponential(size=(400, 2)) - 1) * (-1) ** gesture


def accuracy(printed):
    return np.mean([float(one) for one in re.search(r"Accuracy of each turn: (.*)", printed)[1].split(",")])


def test_it_shows_the_table_and_keeps_the_best(tmp_path):
    printed = calibrate(tmp_path, skewed).succeeded()
    assert re.search(r"model=lda features=td +(1\.000|0\.9\d+)  \(kept\)", printed) and accuracy(printed) > 0.9
    assert "cannot adapt" in printed
    assert emgtl.load_decoder(tmp_path / "me.emgtl").features.name == "td"


def test_1_the_choice_for_a_turn_never_sees_that_turns_test(tmp_path, monkeypatch):
    seen = []

    def spy(fitting, recordings, *more, real=_choosing.take_turns):
        seen.append({recording.repetition for recording in recordings})
        turns = real(fitting, recordings, *more)
        # Inside a turn the winner of the table is made to lose, so its score must not be the one reported.
        return turns._replace(logits=[-own for own in turns.logits]) if fitting.inputs.features.name == "td" else turns

    monkeypatch.setattr(_choosing, "take_turns", spy)
    printed = calibrate(tmp_path, skewed).succeeded()
    assert list(dict.fromkeys(map(frozenset, seen))) == [{1, 2}, {0, 2}, {0, 1}]
    assert "(kept)" in printed and accuracy(printed) < 0.75


@pytest.mark.parametrize(("repetitions", "words"), [(1, "the first candidate is kept"), (2, "Record a third")])
def test_too_few_repetitions_are_said_to_be_so(tmp_path, repetitions, words):
    assert words in calibrate(tmp_path, skewed, repetitions=repetitions).succeeded()


@pytest.mark.parametrize("setting", ["features=td", "held_out=false", "pretrained=myo", "model.ridge=1"])
def test_what_it_would_overrule_is_refused(tmp_path, setting):
    calibrate(tmp_path, skewed, setting).refused("model=auto", setting.partition("=")[0])

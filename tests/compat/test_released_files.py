"""What 9af032c offered, as `released.py` froze it: its configs, its run keys and its files."""

import json
import shutil
from pathlib import Path

import numpy as np
import pytest
from released import GESTURES, config, run_keys, signal, stored_decisions
from support import run

import emgtl
from emgtl.app.live.takes import Takes
from emgtl.dsp.adaptation.online import Adapter

FROZEN = Path(__file__).parents[1] / "stored/9af032c"


def frozen(name):
    return json.loads((FROZEN / f"{name}.json").read_text())


def changes(old, new, key=""):
    """The old keys that are gone or have another value."""
    if not (isinstance(old, dict) and isinstance(new, dict)):
        return [] if old == new else [key]
    return [found for name in old for found in changes(old[name], new.get(name, ...), f"{key}.{name}")]


@pytest.mark.end_to_end
def test_every_config_keeps_its_keys_and_defaults():
    assert changes({"a": {"b": 1, "c": None}}, {"a": {"b": 2}}) == [".a.b", ".a.c"]
    found = [one for line, old in frozen("configs").items() for one in changes(old, config(*line.split()), line)]
    # The demo's armband was unlike any real one, and so gave a wrong picture of adapting.
    assert sorted(found) == [
        f"train experiment=demo.{key}" for key in ("dataset.drift", "dataset.repetitions", "grids")
    ]


@pytest.mark.end_to_end
def test_4_a_finished_study_stays_finished_unless_its_result_was_wrong():
    redone = set()
    for sweep, keys in frozen("keys").items():
        now = run_keys(sweep)
        assert len(now) == len(keys)
        redone |= {name for key, name in keys.items() if key not in now}
    # These adapted or were updated without their pre-training, their shrinkage or their class weights. The
    # population missed half of rest. covnet trusted a network that had learnt from two people.
    assert {name.replace(" s00 r4 f00", "").removesuffix(" (simulated)") for name in redone} == {
        "covnet align",
        "covnet align_unlabelled",
        "discriminant align",
        "discriminant align adapt",
        "discriminant scratch adapt",
        "discriminant population s00 r0 f00 adapt",
        "lda scratch adapt",
        "lda scratch adapt smooth",
    }


def test_decoders_and_a_state_decide_as_they_did():
    with pytest.warns(UserWarning, match="adapts without its pre-training"):
        now = stored_decisions(FROZEN)
    old = frozen("decisions")
    for name in ("aligned", "aligned, adapting"):
        assert [label for label, _ in now[name]] == [label for label, _ in old[name]], name
        np.testing.assert_allclose(*([confidence for _, confidence in own[name]] for own in (now, old)), atol=5e-3)
    # The built-in decoder missed half of rest. It follows the wearer's level now, and is otherwise as it was.
    for name, state in (("built-in", None), ("built-in, from its state", FROZEN / "myo.state")):
        decoder = emgtl.load_decoder(FROZEN / "myo.emgtl", state=state)
        learnt, decoder.adapter = decoder.adapter.state(), Adapter(decoder.adaptable(), decoder.step_seconds)
        decoder.adapter.restore(learnt)
        found = emgtl.StreamDecoder(decoder, emgtl.Smoothing(smooth=True)).push(signal(8))[::4]
        assert [decision.label for decision in found] == [label for label, _ in old[name]], name
        assert sum(label == "rest" for label, _ in now[name]) >= sum(label == "rest" for label, _ in old[name])


def test_the_built_in_decoder_takes_the_states_of_the_released_one():
    old, new = (emgtl.load_decoder(path, state=FROZEN / "myo.state") for path in (FROZEN / "myo.emgtl", "myo"))
    assert old.placement[:2] == new.placement[:2] and len(new.adapter.state()["holds"]) > 1


def test_takes_are_listed_and_calibrate_from_a_pre_trained_model(tmp_path):
    takes = shutil.copytree(FROZEN / "takes", tmp_path / "takes")
    assert [row["gesture"] for row in Takes(takes, "me").sessions()["session-1"]] == 2 * [*GESTURES]
    where = f"recordings={takes}", f"pretrained={FROZEN}/pretrained.safetensors", f"out={tmp_path}/me.emgtl"
    assert "Every gesture is matched" in run("calibrate", *where).succeeded()
    windows = np.stack([signal(4)[400 * gesture + 320 :][:40].T for gesture in range(3)])
    assert emgtl.load_decoder(tmp_path / "me.emgtl").predict(windows).tolist() == [*GESTURES]

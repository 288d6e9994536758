"""Sensors that give a level: its features, effort, adapting, the gate and a dead channel."""

import numpy as np
import pytest
from envelope_support import LEVELS, calibrated, envelope, windows

import emgtl
from emgtl.decoding.inputs import level_warnings
from emgtl.errors import EmgtlError


def labels(session, signal):
    return [decision.label for decision in session.push(signal)]


@pytest.mark.parametrize(("rate", "channels", "gain"), [(20, 1, 1), (50, 2, 1 / 200), (1000, 4, 1)])
@pytest.mark.parametrize("keys", [{}, {"gate": True}, {"gate": True, "adapt": True}], ids=str)
def test_levels_tell_gestures_apart_from_one_channel_and_20_hz_in_any_unit(rate, channels, gain, keys):
    decoder = calibrated(rate, channels, gain)
    assert decoder.features.name == "level" and decoder.info.envelope
    session = emgtl.StreamDecoder(decoder, **keys)
    for name in ("rest", "fist", "rest", "open", "rest", "fist"):
        signal = gain * envelope(name, 2, rate, channels, seed=9)
        assert set(labels(session, signal)[8:]) == {name}
        assert level_warnings(decoder, "It", signal) == []


def test_the_choice_is_said_and_a_key_overrides_it():
    def fitted(features):
        return emgtl.TransferClassifier("discriminant", rate=50, features=features).fit(*windows())

    with pytest.warns(UserWarning, match="taken for an envelope.*features=covariance"):
        assert fitted(None).score(*windows(seed=1)[:2]) == 1
    for features in ("covariance", {"name": "auto", "bands": 1}, {"name": "auto", "envelope": False}):
        with pytest.warns(UserWarning, match="covariances discard its level"):
            assert fitted(features).recipe_.features["name"] == "covariance"
    with pytest.raises(EmgtlError, match="no bands"):
        fitted({"name": "auto", "bands": 1, "envelope": True})


@pytest.mark.parametrize("offset", [0, 512])
def test_raw_emg_keeps_its_covariances_also_on_an_offset(offset):
    X, y, _ = windows(200)
    raw = offset + np.random.default_rng(0).normal(size=X.shape) * X / 8
    features = emgtl.TransferClassifier("discriminant", rate=200).fit(raw, y).recipe_.features
    assert features.keys() == {"_target_", "name", "bands", "sharpen"} and features["name"] == "covariance"


def test_effort_follows_the_level_and_falls_while_letting_go():
    strength = np.r_[np.linspace(0.6, 1, 100), np.ones(50), np.linspace(1, 0.03, 25)]
    signal = np.outer(strength, LEVELS["fist"][:2]) + np.resize([[1], [-1]], (175, 1))  # or it would count as stuck
    effort = np.array([one.effort for one in emgtl.StreamDecoder(calibrated()).push(signal)])
    assert (np.diff(effort[:19]) > 0).all() and effort[24] == pytest.approx(0.88, abs=0.05)
    assert (np.diff(effort[28:]) <= 0).all() and effort[-1] < 0.2


def test_the_gate_rejects_both_muscles_at_once():
    both = envelope("fist", 2) + envelope("open", 2)
    assert set(labels(emgtl.StreamDecoder(calibrated(), gate=True), both)) == {"(rejected)"}


def test_a_dead_channel_is_named_and_the_others_decide():
    said = []
    session = emgtl.StreamDecoder(calibrated(channels=4), on_fault=said.append)
    session.push(np.vstack([envelope(name, 12, channels=4) for name in LEVELS]) * [0, 1, 1, 1])
    assert "Channel 0 is flat" in said[0]
    assert set(labels(session, envelope("fist", 2, channels=4) * [0, 1, 1, 1])[3:]) == {"fist"}


def test_other_units_are_noticed():
    assert "times the amplitude" in level_warnings(calibrated(), "It", envelope("rest", 1) / 205)[0]


@pytest.mark.filterwarnings("ignore:The signal is taken")
def test_levels_are_pretrained_on_other_people():
    X, y, metas = zip(*(windows(seed=seed, gain=gain) for seed, gain in enumerate((0.8, 1, 1.3))), strict=True)
    meta = {key: np.concatenate([own[key] for own in metas]) for key in metas[0]}
    model = emgtl.TransferClassifier("discriminant", rate=50).pretrain(np.vstack(X), np.hstack(y), meta)
    assert model.fit(*windows(seed=5)).score(*windows(seed=6)[:2]) == 1
    assert model.recipe_.features["name"] == "level" and model.pretrained.checkpoint.prior.means.shape == (3, 2)

"""A bad signal never looks like a gesture, and teaches nothing. The signals are simulated."""

import numpy as np
import pandas as pd
import pytest
from support import run, save_samples

import emgtl
from emgtl import Decoder, Smoothing, StreamDecoder

NAMES, REJECTED = np.array(["rest", "fist", "open", "flexion"]), "(rejected)"
BAD = {
    "flat": np.zeros((2000, 8)),
    "stuck at one value": np.full((2000, 8), 127.0),
    "saturated": np.random.default_rng(0).normal(0, 5000, (2000, 8)).round().clip(-128, 127),
}


@pytest.fixture(scope="module")
def corpus():
    return emgtl.load_dataset("synthetic", subjects=1, gestures=4, rate=200, samples=400, repetitions=4)


def fitted(corpus, model="discriminant", gains=1, **settings):
    X, y, meta = corpus.windows(40, 20)
    first, names = meta.repetition < 3, NAMES[[corpus.classes.index(name) for name in y]]
    estimator = emgtl.TransferClassifier(model, rate=200, ring=True, **settings)
    return estimator.fit((X * np.reshape(gains, (-1, 1)))[first], names[first], meta[first]).decoder()


@pytest.fixture(scope="module")
def checkpoint(corpus):
    return fitted(corpus).checkpoint


@pytest.fixture(scope="module")
def later(corpus):
    """Each gesture once more, in the order of NAMES."""
    return [corpus.samples(r).astype(np.float32) for r in corpus.recordings if r.repetition == 3]


def labels(decisions):
    return [decision.label for decision in decisions]


@pytest.mark.parametrize("cause", BAD)
@pytest.mark.parametrize("keys", [{}, {"adapt": True}, {"adapt": True, "gate": True}], ids=str)
def test_it_is_rejected_at_once_named_once_and_not_learnt(checkpoint, later, cause, keys):
    said = []
    session = StreamDecoder(Decoder(checkpoint, **keys), Smoothing(smooth=True, vote=5), on_fault=said.append)
    assert labels(session.push(later[1]))[-1] == "fist"
    session.push(BAD[cause][:20])  # this window is half of each
    learnt = session.adapter and session.adapter.state()
    decisions = session.push(BAD[cause][20:])
    assert {(*decision[1:], decision.effort) for decision in decisions} == {(REJECTED, 0, 0)}
    assert said == [session.fault] and f"The signal is {cause}." in said[0]
    assert said[0].endswith("every window is rejected.")
    if learnt:
        np.testing.assert_equal(session.adapter.state(), learnt)
    assert set(labels(session.push(later[3]))[10:]) == {"flexion"} and session.fault is None


@pytest.mark.parametrize("value", [0, 127])
@pytest.mark.parametrize("adapt", [False, True])
def test_a_dead_channel_is_named_and_the_others_decide(checkpoint, later, value, adapt):
    session = StreamDecoder(Decoder(checkpoint), adapt=adapt, check_fit=True)
    session.push(np.concatenate(later))
    with pytest.warns(UserWarning, match="Channel 3 is .*the other channels decide"):
        for name, signal in [*zip(NAMES, later, strict=True)] * 3:
            assert set(labels(session.push(np.where(np.arange(8) == 3, value, signal)))[3:]) == {name}
    assert session.misfit is None and (not adapt or abs(session.placement.rotation) < 20)


def test_a_fault_that_changes_gets_its_new_name(checkpoint):
    session = StreamDecoder(Decoder(checkpoint), on_fault=lambda text: None)
    for cause in [*BAD, *reversed(BAD)]:
        session.push(BAD[cause][:200])
        assert f"The signal is {cause}." in session.fault


def test_chunks_do_not_matter(checkpoint, later):
    signal = np.concatenate([later[1], BAD["flat"][:230], later[2] * (np.arange(8) != 1), later[3]])
    said = [], []
    whole, chunked = (StreamDecoder(Decoder(checkpoint, adapt=True), on_fault=own.append) for own in said)
    assert [one for chunk in np.array_split(signal, 37) for one in chunked.push(chunk)] == whole.push(signal)
    assert said[0] == said[1] and len(said[0]) >= 2


def test_windows_get_rest_for_certain_and_a_warning(checkpoint, later):
    decoder = Decoder(checkpoint)
    windows = decoder.window.cut(np.concatenate([later[1], BAD["flat"][:200]]))
    with pytest.warns(UserWarning, match="The signal is flat"):
        assert decoder.predict(windows)[[0, -1]].tolist() == ["fist", REJECTED]
    assert decoder.predict_proba(windows)[-1, decoder.rest] == 1
    assert Decoder(checkpoint, rest="none").predict_proba(windows[-1:]).tolist() == [[0.25] * 4]


def test_a_decoder_that_cannot_repair_says_so(corpus, later):
    session = StreamDecoder(fitted(corpus, "lda", features="htd"), on_fault=lambda text: None)
    session.push(later[1] * (np.arange(8) != 3))
    assert "Channel 3 is flat" in session.fault and "expect errors" in session.fault
    assert set(labels(session.push(BAD["flat"]))[1:]) == {REJECTED}


def test_channels_that_the_calibration_did_without_are_no_fault(corpus, later):
    used = np.arange(8) < 3
    new = fitted(corpus, "lda", used, features="htd").checkpoint
    older = type(new)(new.arrays, {key: value for key, value in new.about.items() if key != "unused"})
    for checkpoint, quiet in ((new, True), (older, False)):
        session = StreamDecoder(Decoder(checkpoint), on_fault=lambda text: None)
        assert REJECTED not in labels(session.push(later[1] * used)) and (session.fault is None) == quiet


def test_predict_and_view_name_the_cause(tmp_path):
    quiet = np.random.default_rng(0).normal(0, 3, (600, 8)).round()
    save_samples(tmp_path / "lost.csv", np.concatenate([quiet, BAD["flat"]]))
    keys = "decoder=myo", f"input={tmp_path}/lost.csv", "smooth=true", "reject=0.9"
    for command, out in (("view", "out.html"), ("predict", "out.csv")):
        assert "lost.csv: The signal is flat" in run(command, *keys, f"out={tmp_path}/{out}").succeeded()
    table = pd.read_csv(tmp_path / "out.csv")
    assert set(table["label"][table["time"] > 3.3]) == {REJECTED}

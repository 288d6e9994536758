"""What a stream keeps and gives: what was learnt, its effort, its rest, and an update's scales. All is simulated."""

import pickle

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import emgtl
from emgtl import Decoder, Smoothing, StreamDecoder, TransferClassifier
from emgtl.datasets.base import Window
from emgtl.decoding._stages import Windower, sticky_filter
from emgtl.errors import InputError
from emgtl.features.preprocess import Preprocess, Preprocessor

NAMES = np.array(["Ruhe", "Faust", "offen", "beugen", "strecken"])


@pytest.fixture(scope="module")
def corpus():
    return emgtl.load_dataset("synthetic", subjects=1, gestures=5, rate=200, samples=500, drift=0.1)


def fitted(corpus, **settings):
    X, y, meta = corpus.windows(40, 20)
    first, names = meta.repetition < 4, NAMES[[corpus.classes.index(name) for name in y]]
    return TransferClassifier("discriminant", rate=200, ring=True, **settings).fit(X[first], names[first], meta[first])


@pytest.fixture(scope="module")
def checkpoint(corpus):
    return fitted(corpus, rest="ruhe").decoder().checkpoint


@pytest.fixture(scope="module")
def later(corpus):
    """The signals of two further repetitions, and their gestures' names."""
    own = [r for r in corpus.recordings if r.repetition in (4, 5)]
    return [corpus.samples(r).astype(np.float32) for r in own], [NAMES[r.gesture] for r in own]


@given(st.integers(1, 9), st.integers(1, 14), st.lists(st.integers(0, 60), max_size=6))
def test_7_the_windower_cuts_pieces_as_it_cuts_the_whole(size, step, cuts):
    window, signal = Window(size=size, step=step), np.random.default_rng(0).normal(size=(60, 2)).astype(np.float32)
    windower = Windower(window, Preprocess(notch=20), 100)
    frames = [frame for piece in np.split(signal, sorted(cuts)) for frame in windower.push(piece)]
    time, raw, filtered = (np.concatenate([getattr(f, name) for f in frames]) for name in ("time", "raw", "filtered"))
    starts = np.arange(0, 61 - size, step)
    np.testing.assert_allclose(time, (starts + size) / 100)
    np.testing.assert_array_equal(raw, [signal[at : at + size].T for at in starts])
    np.testing.assert_allclose(filtered, window.cut(Preprocessor(Preprocess(notch=20), 100)(signal)), atol=1e-6)


@pytest.mark.parametrize(
    ("before", "after"), [(None, ["Ruhe", "Faust"]), (["Ruhe", "Faust", "offen", "beugen"], ["Faust", "strecken"])]
)
def test_choosing_classes_keeps_what_was_learnt(checkpoint, later, before, after):
    decoder = Decoder(checkpoint, adapt=True, classes=before)
    turned = [(name, np.roll(signal, 2, axis=1)) for signal, name in zip(*later, strict=True)]
    StreamDecoder(decoder).push(np.concatenate([signal for name, signal in turned if name in decoder.gestures]))
    stream = StreamDecoder(decoder, classes=after)
    assert decoder.placement.rotation == stream.placement.rotation == 90
    for name, signal in turned:
        labels = {decision.label for decision in stream.push(signal[:100])}
        assert labels == {name} if name in after else labels <= set(after)
        stream.restart()


def test_a_decision_has_its_effort_and_stays_a_triple(checkpoint, later):
    rest, fist, *_ = later[0]

    def decided(signal):
        return StreamDecoder(Decoder(checkpoint)).push(signal)

    quiet, strong = (np.mean([d.effort for d in decided(s)]) for s in (rest, fist))
    weak = np.mean([d.effort for d in decided(0.7 * fist) if d.label == "Faust"])
    assert quiet == 0 and strong > 0.5 and weak == pytest.approx(0.7 * strong, abs=0.1)
    decision = decided(fist)[0]
    assert decision == (0.2, "Faust", decision.confidence) and len(decision._asdict()) == 3
    assert decision._replace(time=1).effort == pickle.loads(pickle.dumps(decision)).effort == decision.effort > 0


def test_switching_keeps_the_time_and_the_scale_of_effort(checkpoint, later):
    fist = later[0][1]
    stream = StreamDecoder(Decoder(type(checkpoint)(checkpoint.arrays, {**checkpoint.about, "effort": None})))
    stream.push(fist)
    stream.switch(Smoothing(smooth=True))
    last = stream.push(0.6 * fist[:100])[-1]
    assert (last.time, last.label) == (3, "Faust") and last.effort < 0.7


def test_rest_is_named_in_any_language_and_stored(corpus, checkpoint, tmp_path):
    Decoder(checkpoint).save(tmp_path / "me.emgtl")
    decoder = emgtl.load_decoder(tmp_path / "me.emgtl")
    assert decoder.classes_[decoder.rest] == "Ruhe" and sticky_filter(decoder, decoder.allowed).rest == decoder.rest
    assert fitted(corpus).decoder().rest is None is emgtl.load_decoder(tmp_path / "me.emgtl", rest="none").rest
    with pytest.raises(InputError, match=r"rest=repos is none of the gestures.*Faust"):
        fitted(corpus, rest="repos")


@pytest.mark.parametrize("labelled", [True, False])
def test_an_update_has_its_own_temperature_and_scale_of_effort(checkpoint, later, labelled):
    old = Decoder(type(checkpoint)(checkpoint.arrays, {**checkpoint.about, "temperature": 77.0}))
    louder = [1.5 * signal for signal in later[0]]
    labels = [np.full(old.window.count(500), old.classes_.tolist().index(name)) for name in later[1]]
    new = old.updated(louder, labels if labelled else None)
    assert new.temperature < 10 and new.rest == old.rest
    ratios = np.divide(*(decoder.checkpoint.about["effort"]["full"] for decoder in (new, old)))
    assert np.median(ratios) == pytest.approx(1.5**2, rel=0.25)
    assert new.checkpoint.about["level"] / old.checkpoint.about["level"] == pytest.approx(1.5, rel=0.2)


def test_an_update_that_cannot_tell_its_gestures_apart_is_not_confident(checkpoint, later):
    old, signals = Decoder(checkpoint), later[0]
    swapped = [*later[1][:5], *np.roll(later[1][5:], 1)]
    labels = [np.full(old.window.count(500), old.classes_.tolist().index(name)) for name in swapped]
    assert old.updated(signals, labels).temperature > 20

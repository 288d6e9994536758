"""The time-domain set, LibEMG's sets and the filters, as arrays."""

import numpy as np
import pytest
import scipy.signal
from hypothesis import given
from hypothesis import strategies as st
from support import plan

from benchmarks.feature_loop import loop, window_features
from emgtl._utils.settings import parse_component
from emgtl.config.composer import Composer
from emgtl.datasets.base import Window
from emgtl.datasets.corpus import Corpus
from emgtl.dsp import time_domain
from emgtl.features.cache import single
from emgtl.features.libemg import _extractor
from emgtl.features.preprocess import Preprocess, Preprocessor
from emgtl.features.sets import FeatureSet

WINDOW = Window(size=40, step=25)
SETS = Composer("train").choices("features")


def noise(seed, scale=1.0, channels=3):
    return scale * np.random.default_rng(seed).normal(0.3, 9, (100, channels)).round()


def feature_set(name):
    return parse_component(FeatureSet, Composer("train").values([f"features={name}"])["features"], "features")


@given(st.integers(0, 999), st.sampled_from([1e-5, 1, 3e3]), st.booleans(), st.integers(20, 60), st.integers(30, 70))
def test_the_time_domain_set_equals_its_definitions(seed, scale, pooled, size, step):
    signal = noise(seed, scale, channels=2) * 1.0137  # so that no value sits on a threshold
    expected = loop(signal, size, step, pooled)
    found = time_domain.extract(signal, size, step, pooled, 0.2)
    assert tuple(window_features(signal.T)) == time_domain.NAMES
    np.testing.assert_allclose(
        found / np.abs(expected).max(0).clip(min=1e-300), expected / np.abs(expected).max(0).clip(min=1e-300), atol=1e-4
    )


def test_it_agrees_with_values_worked_out_on_paper():
    (row,) = time_domain.extract(np.array([[1.0], [-2], [2], [-1]]), 4, 4, False, 0.2)
    found = dict(zip(time_domain.NAMES, row, strict=True))
    expected = {"mav": 1.5, "energy": 10, "variance": 10 / 3, "kurtosis": 1.36, "log_detector": 2**0.5}
    expected |= {
        "waveform_length": 10,
        "zero_crossings": 3,
        "slope_sign_changes": 2,
        "mav1": 1.375,
        "crest_factor": 2 / 2.5**0.5,
    }
    assert {name: found[name] for name in expected} == pytest.approx(expected)


def test_thresholds_follow_the_scale():
    counts = [
        time_domain.NAMES.index(name)
        for name in ("zero_crossings", "slope_sign_changes", "willison_amplitude", "myopulse_rate")
    ]
    volts, steps = (time_domain.extract(noise(0, scale), 40, 25, True, 0.2)[:, counts] for scale in (1e-5, 1))
    assert (volts == steps).all() and volts.all()


@pytest.mark.parametrize("name", SETS)
def test_every_set_is_finite_named_and_of_its_window_alone(name):
    features, signal = feature_set(name), noise(1)
    corpus = Corpus("test", 1000, (), signal, ())
    values = features.extract(signal, corpus, WINDOW)
    assert values.shape == (3, features.count(corpus)) == (3, len(set(features.names(corpus))))
    np.testing.assert_allclose(features.extract(signal[25:65], corpus, WINDOW)[0], values[1], rtol=1e-7, atol=1e-9)
    (order,) = features.reordered(np.array([[2, 0, 1]]), corpus)
    np.testing.assert_allclose(
        features.extract(signal[:, [2, 0, 1]], corpus, WINDOW), values[:, order], rtol=1e-5, atol=1e-7
    )
    for flat in (0 * signal, 0 * signal + 1e-5, signal * [0, 1, 1e6]):
        assert np.isfinite(single(features.extract(flat, corpus, WINDOW))).all()


def in_our_order(name, values):
    """We give a feature's values one after the other, each for every channel. LibEMG does, but for two features."""
    by_channel = name in ("AR", "CC")
    return values.reshape(len(values), 3, -1).swapaxes(1, 2).reshape(values.shape) if by_channel else values


def test_the_named_groups_are_libemgs():
    signal = noise(2)
    corpus, windows = Corpus("test", 1000, (), signal, ()), np.stack([signal[at : at + 40].T for at in (0, 25, 50)])
    for group, names in _extractor().get_feature_groups().items():
        features = feature_set(group.lower())
        assert list(features.of) == names
        if group not in ("HJORTH", "COMB"):  # where LibEMG mixes windows, and drops a feature
            theirs = _extractor().extract_feature_group(group, windows)
            theirs = np.hstack([in_our_order(name, theirs[name]) for name in names])
            np.testing.assert_allclose(features.extract(signal, corpus, WINDOW), theirs, rtol=1e-9)


def test_features_of_any_scale_reach_the_model():
    planned = plan("model=svm", "fold=0")
    (task,) = planned.folds.values()
    examples = task.setup.cut(planned.corpus(task.setup), task.split.train)
    mean, deviation = examples.moments()
    assert deviation.max() / deviation.min() > 1e12
    np.testing.assert_allclose(((examples.values - mean) / deviation).std(0), 1, rtol=1e-3)


@given(st.integers(0, 999), st.lists(st.integers(0, 100), max_size=6))
def test_7_preprocessing_is_causal_and_the_same_in_pieces(seed, cuts):
    settings, signal = Preprocess(band_pass=(20, 450), notch=50, rectify=11), noise(seed) + 5000
    whole, live = Preprocessor(settings, 1000)(signal), Preprocessor(settings, 1000)
    np.testing.assert_allclose(
        np.concatenate([live(part) for part in np.split(signal, sorted(cuts))]), whole, rtol=1e-5
    )
    assert whole.max() < 50  # the offset does not ring


def test_the_filters_do_what_they_are_called():
    time = np.arange(4000)[:, None] / 1000
    tones = np.sin(2 * np.pi * time * [5, 50, 120])
    gains = Preprocessor(Preprocess(band_pass=(20, 450), notch=50), 1000)(tones)[2000:].std(0) * 2**0.5
    np.testing.assert_allclose(gains, [0, 0, 1], atol=0.01)
    expected = scipy.signal.lfilter(np.ones(41) / 41, 1, np.abs(tones), axis=0)
    np.testing.assert_allclose(Preprocessor(Preprocess(rectify=41), 1000)(tones)[40:], expected[40:], atol=1e-6)

"""Covariance features, alignment and the discriminant, as arrays."""

import numpy as np
import pytest
import scipy.linalg
import scipy.signal
from hypothesis import given
from hypothesis import strategies as st

from emgtl.datasets.base import Window
from emgtl.datasets.corpus import Corpus
from emgtl.dsp.alignment import Person, align_people, best_orientation
from emgtl.dsp.covariance import band_edges, feature_orders
from emgtl.dsp.discriminant import discriminant
from emgtl.dsp.pseudo_labels import guess_labels
from emgtl.dsp.rest import find_rest
from emgtl.dsp.ring import orientations
from emgtl.errors import EmgtlError
from emgtl.features.libemg import Hudgins
from emgtl.features.sets import Covariance

WINDOW = Window(size=60, step=25)
COVARIANCE = Covariance(name="covariance")
seeds, channel_counts, rates = (
    st.integers(0, 999),
    st.integers(1, 12),
    st.sampled_from([50, 200, 1000, 1259.3, 4000]),
)


def extract(signal, rate=1000, ring=True, features=COVARIANCE):
    corpus = Corpus("test", rate, (), signal, (), ring=ring)
    values = features.extract(signal, corpus, WINDOW)
    assert values.shape == (WINDOW.count(len(signal)), features.count(corpus))
    return values


def noise(seed, channels):
    random = np.random.default_rng(seed)
    return random.normal(size=(200, channels)) @ (np.eye(channels) + 0.3 * random.normal(size=(channels, channels)))


def test_the_features_are_matrix_logarithms_of_band_covariances():
    signal = noise(0, 3)
    assert band_edges(1000).tolist() == [20, 112, 204, 296, 388, 480]
    centred = signal[50:110] - signal[50:110].mean(0)
    window = scipy.signal.lfilter(*scipy.signal.butter(2, (112, 204), "band", fs=1000), centred, axis=0)
    expected = scipy.linalg.logm(window.T @ window / 60) * np.where(np.eye(3), 1, np.sqrt(2))
    np.testing.assert_allclose(extract(signal, ring=False)[2, 6:12], expected[np.triu_indices(3)], atol=5e-3)


@given(seeds, channel_counts, rates)
def test_a_window_has_the_same_features_by_itself(seed, channels, rate):
    signal = noise(seed, channels)
    np.testing.assert_allclose(extract(signal[50:110], rate)[0], extract(signal, rate)[2], atol=1e-9)


@given(seeds, channel_counts, rates, st.sampled_from([1e-6, 1, 3e4]), st.booleans())
def test_dead_channels_give_finite_features_at_any_scale(seed, channels, rate, scale, ring):
    signal = noise(seed, channels) * scale
    for dead in (1, channels):
        signal[:, :dead] = 5 * scale
        assert np.isfinite(extract(signal, rate, ring)).all()


@given(seeds, channel_counts, st.sampled_from([COVARIANCE, Hudgins(name="htd")]), st.data())
def test_turning_the_channels_only_reorders_the_features(seed, channels, features, data):
    signal, orders = noise(seed, channels), orientations(channels, ring=True)
    turn = data.draw(st.integers(0, 2 * channels - 1))
    order = features.reordered(orders, Corpus("test", 1000, (), signal, ()))[turn]
    turned = extract(signal[:, orders[turn]], features=features)
    np.testing.assert_allclose(turned, extract(signal, features=features)[:, order], atol=1e-8)


def test_many_channels_get_fewer_bands_and_too_many_a_refusal():
    assert extract(noise(0, 64)).shape[1] == 64 * 65 // 2
    with pytest.raises(EmgtlError, match="limit is 4,096"):
        COVARIANCE.check(Corpus("test", 1000, (), np.zeros((1, 128)), ()), WINDOW)


def crowd(seed, people, spread=0.3):
    """People who share four class means, each turned at random and far from the others."""
    random = np.random.default_rng(seed)
    orders = feature_orders(orientations(6, ring=True), bands=1)
    means, labels = random.normal(size=(4, 21)), np.arange(160) % 4
    made = []
    for turn in random.integers(12, size=people):
        features = means[labels] + random.normal(0, spread, (160, 21)) + random.normal(0, 5, 21)
        made.append(Person(features[:, orders[turn]], labels, np.arange(160) // 80))
    return made, orders


@given(seeds)
def test_alignment_brings_people_together_and_labels_can_be_guessed(seed):
    (target, *sources), orders = crowd(seed, 5)
    prior, chosen = align_people(sources, 4, orders)
    means = np.stack([target.features[target.labels == label].mean(0) for label in range(4)])
    chosen.append(best_orientation(means, prior.means, orders))
    for person, turn in zip([*sources, target], chosen, strict=True):
        aligned = (person.features - person.features.mean(0))[:, orders[turn]]
        assert np.abs(aligned - prior.means[person.labels]).mean() < 0.3
    assert (guess_labels(target.features, prior) == target.labels).all()


def test_a_gesture_that_was_not_recorded_comes_from_the_prior_or_never():
    (target, *sources), orders = crowd(0, 6)
    prior, chosen = align_people([*sources, target], 4, orders)
    features, seen = target.features[:, orders[chosen[-1]]], target.labels != 2

    def predictions(prior):
        weight, bias = discriminant(features[seen], target.labels[seen], 4, 2, prior)
        return (features @ weight.T + bias).argmax(1)

    assert (predictions(prior) == target.labels).all()
    assert set(predictions(None)) == {0, 1, 3}


@given(seeds)
def test_sources_whose_gestures_are_unlike_the_wearers_count_for_nothing(seed):
    (target, *sources), orders = crowd(seed, 6)
    prior, chosen = align_people([*sources, target], 4, orders)
    fit = target.features[:, orders[chosen[-1]]], target.labels, 4, 1
    alone = discriminant(*fit, None)[0]
    assert np.allclose(discriminant(*fit, prior._replace(means=-prior.means))[0], alone, atol=1e-4)
    assert not np.allclose(discriminant(*fit, prior)[0], alone, atol=1e-2)


@given(seeds)
def test_labels_are_guessed_when_each_gesture_has_another_share(seed):
    (target, *sources), orders = crowd(seed, 5)
    amounts = np.random.default_rng(seed).permutation([40, 20, 10, 6])
    kept = np.concatenate([np.flatnonzero(target.labels == label)[:amount] for label, amount in enumerate(amounts)])
    guessed = guess_labels(target.features[kept], align_people(sources, 4, orders)[0])
    assert (guessed == target.labels[kept]).all()


def with_rest(seed, count):
    """A crowd whose class 0 is far quieter everywhere, and a wearer with `count` windows of it at three levels."""
    people, orders = crowd(seed, 7)
    level = np.equal(*np.triu_indices(6))
    for person in people:
        person.features[person.labels == 0] -= 5 * level
    target, *sources = people
    kept = np.r_[np.flatnonzero(target.labels > 0), np.resize(np.flatnonzero(target.labels == 0), count)]
    features, labels = target.features[kept], target.labels[kept]
    features[labels == 0] += (np.arange(count) % 3 - 1)[:, None] * 0.5 * level
    return features, labels, align_people(sources, 4, orders)[0]


@given(seeds, st.sampled_from([10, 40, 120, 1000]))
def test_any_amount_of_rest_is_found_in_any_orientation(seed, count):
    features, labels, prior = with_rest(seed, count)
    rest, resting = find_rest(features, prior)
    assert rest == 0 and (resting == (labels == 0)).all()
    assert (guess_labels(features, prior) == labels).all()


def test_no_rest_is_found_where_no_class_stands_apart_or_nothing_else_occurs():
    features, labels, prior = with_rest(0, 40)
    assert find_rest(features, prior._replace(means=prior.means / 100)) is None
    assert find_rest(features[labels == 0], prior) is None

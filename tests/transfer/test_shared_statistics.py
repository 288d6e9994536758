"""Pre-training from each source's summary gives what all their windows would."""

from dataclasses import replace

import numpy as np
import pytest

import emgtl
from emgtl.datasets.base import Window
from emgtl.dsp import alignment
from emgtl.dsp.covariance import feature_orders
from emgtl.dsp.ring import orientations
from emgtl.features.inputs import Inputs
from emgtl.features.preprocess import Preprocess
from emgtl.features.sets import Covariance, TimeDomain
from emgtl.models._linear import Discriminant
from emgtl.training.settings import AlignmentSettings
from emgtl.transfer.alignment import Aligner

COVARIANCE = Covariance(name="covariance", bands=1)


@pytest.fixture(scope="module")
def corpus():
    return emgtl.load_dataset("synthetic")


def new_inputs(corpus, features=COVARIANCE):
    return Inputs(corpus, Window(size=100, step=50), Preprocess(), features, None)


def pretrained(inputs, recordings, aligning, gathered=False):
    """The weights, the biases and the prior. Windows that are `gathered` are used as they are."""
    classes = len(inputs.corpus.classes)
    train, model, prior = inputs.cut(recordings), Discriminant(input_shape=inputs.shape, classes=classes), ()
    if gathered:
        train.values = train.values.copy()
    if aligning:
        train, _, prior, _ = Aligner(inputs, aligning).align_sources(train, train)
    else:
        model.scaler.fit(*train.moments())
    model.solve(train, None)
    return model.head.weight, model.head.bias, *prior


@pytest.mark.parametrize(
    ("features", "centre"),
    [(COVARIANCE, None), (COVARIANCE, False), (COVARIANCE, True), (TimeDomain(name="td", pooled=True), False)],
)
def test_summaries_give_what_the_windows_do(corpus, features, centre):
    """One source lacks a gesture and another a repetition, and nobody has the last gesture."""
    last = len(corpus.classes) - 1
    pool = [r for r in corpus.recordings if r.subject < 3 and r.gesture != last]
    pool = [r for r in pool if (r.subject, r.gesture) != (1, 0) and (r.subject, r.repetition) != (2, 1)]
    given = new_inputs(corpus, features), pool
    aligning = None if centre is None else AlignmentSettings(centre=centre, ring=True)
    for shared, direct in zip(pretrained(*given, aligning), pretrained(*given, aligning, gathered=True), strict=True):
        np.testing.assert_allclose(shared, direct, rtol=1e-3, atol=1e-3)


def test_2_a_summary_is_made_once_and_a_target_stays_out_of_its_own_pre_training(corpus, monkeypatch):
    made, summarise = [], alignment._Summary.of
    monkeypatch.setattr(alignment._Summary, "of", lambda *given: made.append(1) or summarise(*given))
    inputs, aligning = new_inputs(corpus), AlignmentSettings(centre=True, ring=True)
    pools = [[r for r in corpus.recordings if r.subject < 3 and r.subject != target] for target in range(3)]
    *_, after_the_others = (pretrained(inputs, pool, aligning) for pool in pools)
    assert len(made) == 3
    never_seen = pretrained(new_inputs(replace(corpus, recordings=tuple(pools[-1]))), pools[-1], aligning)
    assert all(map(np.array_equal, after_the_others, never_seen))


def test_other_windows_or_labels_of_the_same_person_get_their_own_summary(corpus):
    whole = new_inputs(corpus).cut([r for r in corpus.recordings if r.subject < 2])
    everything = np.arange(len(whole))
    for examples in (whole, whole.select(everything[::2]), whole.select(everything, whole.labels[::-1])):
        means = alignment._pooled(examples._summaries())[0]
        values = whole.cache.lookup(examples.subjects, examples.rows)
        np.testing.assert_allclose(means, alignment.class_means(values, examples.labels, len(means))[0], atol=1e-4)


@pytest.mark.parametrize("channels", [1, 2, 3, 6, 9])
@pytest.mark.parametrize("some", [slice(None), slice(3)], ids=["a group", "no group"])
def test_the_average_round_the_ring_is_that_over_each_order(channels, some):
    orders = feature_orders(orientations(channels, ring=True), bands=2)[some]
    matrix = np.random.default_rng(0).normal(size=(orders.shape[1],) * 2)
    expected = np.mean([matrix[np.ix_(order, order)] for order in orders], axis=0)
    np.testing.assert_allclose(alignment.symmetrise_covariance(matrix, orders), expected, atol=1e-12)

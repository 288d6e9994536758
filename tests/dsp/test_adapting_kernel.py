"""Adapting gives the same by its kernel as by NumPy, and by the short cuts for many channels as without them."""

import copy
import pickle

import numpy as np
import pytest

import emgtl
from emgtl._native import _adapting as native
from emgtl.dsp.adaptation import _axes, search
from emgtl.dsp.adaptation._projection import RingProjection
from emgtl.dsp.adaptation.model import fit_signal_model
from emgtl.dsp.adaptation.online import Adapter
from emgtl.dsp.covariance import feature_orders
from emgtl.dsp.ring import orientations
from emgtl.models.checkpoint import Checkpoint

needs_kernel = pytest.mark.skipif(not native.is_available(), reason="there is no C compiler")


def wearer(channels=6, ring=True, oriented=True):
    """A model of five gestures, one of them unknown, and a later session in which a ring has turned."""
    random, orders = np.random.default_rng(0), feature_orders(orientations(channels, ring), bands=1)
    means, labels = random.normal(0, 1.5, (5, orders.shape[1])), np.tile(np.repeat([0, 1, 3, 4], 15), 5)
    means[0] -= 6 * np.equal(*np.triu_indices(channels))  # rest
    first, later = means[labels] + random.normal(0, 0.5, (2, len(labels), orders.shape[1]))
    model = fit_signal_model(first, labels, 5, orders)._replace(oriented=np.array(oriented))
    return model, (later[:, orders[2 % len(orders)]] + random.normal(0, 0.3, orders.shape[1])).astype(np.float32)


def adapted(model, session):
    adapter = Adapter(model, 0.1, channels=6, rest=0)
    return np.array([adapter.step(features) for features in session]), adapter.state()


def assert_alike(first, second):
    np.testing.assert_allclose(first[0], second[0], atol=1e-4)
    for name in first[1]:
        assert first[1][name].dtype == second[1][name].dtype
        np.testing.assert_allclose(first[1][name], second[1][name], rtol=1e-4, atol=1e-3, err_msg=name)


@needs_kernel
@pytest.mark.parametrize(("ring", "oriented"), [(True, True), (True, False), (False, True)])
def test_the_kernel_decides_and_learns_as_numpy_does(ring, oriented, monkeypatch):
    given = wearer(ring=ring, oriented=oriented)
    by_kernel = adapted(*given)
    monkeypatch.setattr(native, "is_available", lambda: False)
    assert len(by_kernel[1]["holds"]) > 8 and (by_kernel[0][:, 2] == 0).all()
    assert_alike(by_kernel, adapted(*given))


@needs_kernel
@pytest.mark.parametrize("label", [None, 0, 3])
@pytest.mark.parametrize("width", [1, 7, 1000])
def test_a_beam_grows_alike_with_a_label_or_without_and_at_any_width(label, width):
    model, session = wearer()
    fast, plain = search.Search(model), search.Search(model)
    plain._kernel, beam = None, plain.start()
    for hold in (session[0], session[20], 100 * session[40], session[1]):  # the third is no gesture
        found, beam = fast.extend(beam, hold, 12.0, width, label), plain.extend(beam, hold, 12.0, width, label)
        np.testing.assert_allclose(found.score, beam.score, rtol=1e-5)
        for ours, theirs in zip(found.take(slice(1)), beam.take(slice(1)), strict=True):
            np.testing.assert_allclose(ours, theirs, rtol=1e-4, atol=1e-4)


@pytest.mark.parametrize("copied", [copy.deepcopy, lambda adapter: pickle.loads(pickle.dumps(adapter))])
def test_a_copy_of_an_adapter_needs_nothing_of_the_original(copied):
    model, session = wearer()
    original = Adapter(model, 0.1)
    list(map(original.step, session[:100]))
    twin, expected = copied(original), list(map(original.step, session[100:]))
    for array in (original._search.basis, original._search.means, original._search.drift):
        array[:] = np.nan
    assert np.array_equal(list(map(twin.step, session[100:])), expected)


@pytest.mark.parametrize("channels", [1, 2, 3, 8, 11])
def test_the_ring_projection_is_the_product_in_every_orientation(channels):
    random, orders = np.random.default_rng(0), feature_orders(orientations(channels, ring=True), bands=2)
    basis, features = random.normal(size=(orders.shape[1], 9)).astype(np.float32), random.normal(size=orders.shape[1])
    np.testing.assert_allclose(RingProjection.of(orders, basis)(features), features[orders] @ basis, atol=1e-4)
    assert channels < 3 or RingProjection.of(random.permuted(orders, axis=1), basis) is None
    assert RingProjection.of(orders[:1], basis) is None


def test_the_short_cuts_for_many_channels_change_nothing(monkeypatch):
    given = wearer()
    usual = adapted(*given)
    monkeypatch.setattr(search, "MANY_FEATURES", 1)
    monkeypatch.setattr(search, "_PROJECTIONS_KEPT", 5)
    assert search.Search(given[0])._ring
    assert_alike(usual, adapted(*given))


def test_a_decoder_of_many_channels_opens_without_solving_its_eigenproblems(tmp_path, monkeypatch):
    monkeypatch.setattr(_axes, "_kept", {})
    emgtl.load_decoder("myo").save(tmp_path / "few.emgtl")
    assert not any(name.startswith("axes.") for name in Checkpoint.load(tmp_path / "few.emgtl").arrays)
    monkeypatch.setattr(_axes, "MANY_FEATURES", 1)
    windows = np.random.default_rng(0).integers(-30, 30, (30, 8, 50))
    (decoder := emgtl.load_decoder("myo")).save(tmp_path / "many.emgtl")
    expected, solve, solved = decoder.predict_proba(windows), _axes._eigh, []
    _axes._kept.clear()
    monkeypatch.setattr(_axes, "_eigh", lambda *given: solved.append(1) or solve(*given))
    opened = emgtl.load_decoder(tmp_path / "many.emgtl")
    assert np.array_equal(opened.predict_proba(windows), expected) and not solved
    assert opened.network is not None
    Adapter(opened.signal_model._replace(within=2 * opened.signal_model.within), 0.1)
    assert len(solved) == 2  # another model's are not taken for these

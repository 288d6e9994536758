"""The feature kernel and its NumPy form, against the definition as SciPy and LAPACK compute it."""

import platform
import subprocess
from itertools import pairwise
from pathlib import Path

import numpy as np
import pytest
import scipy.signal
from hypothesis import given
from hypothesis import strategies as st
from support import require

from emgtl._native import _covariance as native
from emgtl._native import _portable
from emgtl.dsp import covariance
from emgtl.dsp.filters import Filter

needs_kernel = pytest.mark.skipif(not native.is_available(), reason="there is no C compiler")
paths = pytest.mark.parametrize(
    "compute", [pytest.param(covariance.log_covariances, marks=needs_kernel), covariance._in_numpy]
)
seeds = st.integers(0, 999)


def by_definition(windows, rate, bands, neighbours):
    windows = windows - neighbours * (np.roll(windows, 1, axis=1) + np.roll(windows, -1, axis=1))
    rows, columns, weights = covariance.triangle(windows.shape[1])
    features = []
    for band in pairwise(covariance.band_edges(rate, bands)):
        sections = scipy.signal.butter(2, band, "band", fs=rate, output="sos")
        banded = scipy.signal.sosfilt(sections, windows - windows.mean(2, keepdims=True))
        values, vectors = np.linalg.eigh(banded @ banded.swapaxes(1, 2) / windows.shape[2])
        logarithms = np.log(values.clip(min=0) + 1e-4 * values.mean(1, keepdims=True) + 1e-30)
        features.append((vectors * logarithms[:, None] @ vectors.swapaxes(1, 2))[:, rows, columns] * weights)
    return np.hstack(features)


def awkward_windows(seed, channels, size):
    """Ordinary ones, then some that are singular or nearly so, and some in extreme units."""
    random = np.random.default_rng(seed)
    windows = random.normal(size=(11, channels, channels)) @ random.normal(size=(11, channels, size))
    windows[2] = windows[2, 0]  # all channels bridged
    windows[3] = windows[3, 0] + 1e-3 * windows[3]
    windows[4, ::2] = 0
    windows[5] *= np.geomspace(1e-4, 1e4, channels)[:, None]
    windows[6] = 0
    windows[7] += 1e4
    windows[8] *= 1e-12
    windows[9] *= 1e30
    return windows


@paths
@given(
    seeds,
    st.sampled_from([1, 2, 3, 4, 7, 8, 10, 13, 16, 33]),
    st.sampled_from([3, 39, 40, 41, 203]),
    st.sampled_from([50, 200, 1000, 1259.3, 4000]),
    st.integers(1, 6),
    st.sampled_from([0, 0.333]),
)
def test_the_features_are_those_of_the_definition(compute, seed, channels, size, rate, bands, neighbours):
    given = awkward_windows(seed, channels, size), rate, bands, neighbours
    np.testing.assert_allclose(compute(*given), by_definition(*given), rtol=0, atol=1e-7)


@paths
@pytest.mark.parametrize(("channels", "size", "rate", "bands"), [(90, 100, 2000, 1), (4, 9000, 44_100, 32)])
def test_so_are_those_of_many_channels_and_of_narrow_bands(compute, channels, size, rate, bands):
    given = awkward_windows(0, channels, size)[:5], rate, bands, 0.333
    np.testing.assert_allclose(compute(*given), by_definition(*given), rtol=0, atol=1e-6)


@needs_kernel
@given(seeds, st.integers(1, 11))
def test_7_a_windows_features_do_not_depend_on_its_lane_its_batch_or_its_layout(seed, channels):
    windows = awkward_windows(seed, channels, 50)
    alone = np.vstack([covariance.log_covariances(window[None], 1000, 2, 0.3) for window in windows])
    chosen = np.random.default_rng(seed).integers(len(windows), size=19)
    batch = np.concatenate([np.full_like(windows[:1], np.nan), windows[chosen]])
    for layout in (batch, np.asfortranarray(batch), batch[::-1, :, ::-1].copy()[::-1, :, ::-1]):
        assert np.array_equal(covariance.log_covariances(layout, 1000, 2, 0.3)[1:], alone[chosen])


@paths
def test_integers_and_no_windows_are_taken(compute):
    windows = np.random.default_rng(0).integers(-(2**15), 2**15, (3, 4, 30), dtype=np.int16)
    np.testing.assert_allclose(compute(windows, 200, 2, 0), by_definition(windows.astype(float), 200, 2, 0), atol=1e-8)
    assert compute(windows[:0], 200, 2, 0).shape == (0, 20)


@pytest.mark.parametrize("channels", [1, 8, 13, 14, 64, 256])
def test_the_rational_logarithm_holds_over_all_the_eigenvalues_that_the_floor_allows(channels):
    constant, shifts, weights = native.rational_logarithm(largest := 1 + channels / covariance.EIGENVALUE_FLOOR)
    values = np.geomspace(1, largest, 3000)
    assert np.abs(constant + (weights / (values[:, None] + shifts)).sum(1) - np.log(values)).max() < 2e-9
    assert (shifts > 0).all()  # so no pivot is near zero


@pytest.fixture
def no_compiler(monkeypatch):
    monkeypatch.setenv("CC", "no-such-compiler")
    native._library.cache_clear()
    yield
    native._library.cache_clear()


def test_without_a_compiler_numpy_takes_over(no_compiler):
    given = awkward_windows(0, 4, 40), 200, 2, 0.1
    assert native.compute_path() == "numpy"
    np.testing.assert_allclose(covariance.log_covariances(*given), by_definition(*given), atol=1e-7)
    assert np.allclose(Filter(1000, None, 50)(np.ones((9, 2))), 1)


@given(st.sampled_from([200, 1000, 2048, 10_000]), st.floats(0.001, 0.4), st.floats(0.02, 0.99), st.floats(0.01, 0.49))
def test_filters_are_scipys_whole_or_in_pieces(rate, low, width, hum):
    band = low * rate, (low + width * (0.5 - low)) * rate
    notch = np.hstack(scipy.signal.iirnotch(hum * rate, 30, rate))
    sections = np.vstack([scipy.signal.butter(4, band, "band", fs=rate, output="sos"), notch])
    signal = np.random.default_rng(0).normal(5, 1, (300, 5)).astype(np.float32)
    settled = scipy.signal.sosfilt_zi(sections)[:, :, None] * signal[0]
    whole, pieces = Filter(rate, band, hum * rate)(signal), Filter(rate, band, hum * rate)
    np.testing.assert_allclose(whole, scipy.signal.sosfilt(sections, signal, axis=0, zi=settled)[0], atol=1e-8)
    assert np.array_equal(np.vstack([pieces(part) for part in np.split(signal, [1, 1, 8, 100])]), whole)


@pytest.mark.parametrize("rate", [50, 200, 1000, 2000])
def test_the_bands_sections_are_scipys_in_order_too_since_the_exported_c_rounds_by_it(rate):
    for sections, band in zip(covariance.band_filters(rate, 4), pairwise(covariance.band_edges(rate, 4)), strict=True):
        np.testing.assert_allclose(sections, scipy.signal.butter(2, band, "band", fs=rate, output="sos"), atol=1e-12)


@pytest.mark.end_to_end
@pytest.mark.parametrize(
    ("compiler", "flags", "emulator"),
    [("aarch64-linux-gnu-gcc", ["-static"], ["qemu-aarch64"]), ("gcc", ["-DLANES=8", "-Wno-psabi"], [])],
    ids=["with NEON", "with the eight lanes of AVX-512"],
)
def test_the_kernel_gives_the_same(compiler, flags, emulator, tmp_path):
    require(compiler, *emulator)
    if platform.system() != "Linux":
        pytest.skip("the caller reads binary input as Linux gives it")
    flags = [*flags, *(flag for flag in _portable.FLAGS if flag != "-shared"), f"-I{_portable.FOLDER}"]
    source, program = Path(__file__).with_name("covariance_caller.c"), tmp_path / "caller"
    subprocess.run([compiler, *flags, source, "-o", program, "-lm"], check=True)
    for channels, size, rate, bands in [(10, 200, 1000, 5), (7, 41, 200, 2)]:
        windows, kernel = awkward_windows(0, channels, size), covariance._kernel(channels, size, rate, bands, 0.333)
        numbers = [len(windows), *(getattr(kernel._plan, name) for name, _ in kernel._plan._fields_[:8])]
        given = np.concatenate([numbers, *kernel._arrays, windows], axis=None).tobytes()
        output = subprocess.run([*emulator, program], input=given, capture_output=True, check=True).stdout
        expected = by_definition(windows, rate, bands, 0.333)
        np.testing.assert_allclose(np.frombuffer(output).reshape(expected.shape), expected, rtol=0, atol=1e-7)

"""The statistics against published values, SciPy and brute force."""

import itertools
import math

import numpy as np
import pytest
from analysis_samples import ROOT
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

from emgtl.analysis.statistics.stats import (
    effect_interval,
    holm,
    mean_interval,
    paired_test,
    published_tests,
    wilcoxon_greater,
)

quick = settings(max_examples=60, deadline=None, derandomize=True, database=None)
# Hundredths, so that ties and zeros are common.
score = st.integers(0, 100).map(lambda hundredths: hundredths / 100)
pairs = st.lists(st.tuples(score, score), min_size=2, max_size=30).map(np.array)

# Cushny and Peebles's hours of sleep, which every statistics package documents.
SLEEP = (
    [1.9, 0.8, 1.1, 0.1, -0.1, 4.4, 5.5, 1.6, 4.6, 3.4],
    [0.7, -1.6, -0.2, -1.2, -0.1, 3.4, 3.7, 0.8, 0.0, 2.0],
)


def test_the_papers_twelve_p_values():
    table = published_tests(ROOT / "results" / "paper_per_subject.csv")
    found = [float(f"{p:.3g}") for p in table[["p_wilcoxon", "p_t"]].to_numpy().ravel()]
    assert found == [
        *(7.87e-06, 3.71e-06, 0.0829, 0.0935),  # no_reset over scratch: mean, then deviation
        *(2.38e-07, 2.67e-08, 0.00162, 0.00482),  # fc_reset over scratch
        *(0.000346, 0.000407, 0.118, 0.336),  # fc_reset over no_reset
    ]
    assert set(table["n"]) == {22}


def test_students_sleep_data():
    test = paired_test(*SLEEP)
    assert (test.difference, test.ci_low, test.ci_high) == pytest.approx((1.58, 0.7001142, 2.4598858))
    assert test.p_t == pytest.approx(0.002833 / 2, rel=1e-3)
    assert test.dz == pytest.approx(4.0621 / math.sqrt(10), rel=1e-4)
    assert (test.p_wilcoxon, test.rank_biserial, test.wins, test.ties) == (2**-9, 1, 9, 1)


@pytest.mark.parametrize(("t", "n"), [(4.06, 10), (0.0, 22), (-1.4, 22), (8.2, 22), (2.0, 2), (6.0, 3), (3, 200)])
def test_the_effect_interval_inverts_the_noncentral_t(t, n):
    levels = [stats.nct.cdf(t, n - 1, limit * math.sqrt(n)) for limit in effect_interval(t, n, 0.9)]
    assert levels == pytest.approx([0.95, 0.05], abs=2e-4)


def test_a_huge_effect_has_an_interval():
    # There the sample deviation is the only doubt, so the limits are chi quantiles.
    expected = 1e6 * np.sqrt(stats.chi2.ppf([0.025, 0.975], 4) / 4 / 5)
    assert effect_interval(1e6, 5) == pytest.approx(expected, rel=1e-3)


@quick
@given(st.lists(st.integers(-4, 4), min_size=1, max_size=9).filter(any))
def test_small_signed_rank_tests_are_exact(differences):
    kept = np.array([d for d in differences if d])
    ranks = stats.rankdata(abs(kept))
    sums = np.array(list(itertools.product((0, 1), repeat=len(kept)))) @ ranks
    assert wilcoxon_greater(differences) == pytest.approx(np.mean(sums >= ranks[kept > 0].sum()))


@pytest.mark.parametrize(("n", "digits", "method"), [(22, 9, "exact"), (22, 0, "approx"), (60, 9, "approx")])
def test_larger_signed_rank_tests_agree_with_scipy(n, digits, method):
    differences = np.random.default_rng(n).normal(0.5, 2, n).round(digits)
    expected = stats.wilcoxon(differences, alternative="greater", method=method).pvalue
    assert wilcoxon_greater(differences) == pytest.approx(expected)


@quick
@given(pairs, st.sampled_from([0, 0.02]))
def test_the_t_test_agrees_with_scipy(data, margin):
    a, b = data.T
    test = paired_test(a, b, margin=margin)
    if np.ptp(a - b) < 1e-9:
        assert math.isnan(test.p_t)
    else:
        assert test.p_t == pytest.approx(stats.ttest_rel(a + margin, b, alternative="greater").pvalue)
        assert (test.ci_low, test.ci_high) == pytest.approx(tuple(stats.ttest_rel(a, b).confidence_interval()))
        assert test.dz_low < test.dz < test.dz_high
        # The three views of one t statistic must tell the same story.
        assert (test.ci_low > -margin) == (test.p_t < 0.025)
        assert (test.ci_low > 0) == (test.dz_low > 0)


@quick
@given(pairs, st.randoms())
def test_neither_the_order_of_subjects_nor_of_sides_matters(data, random):
    a, b = data.T
    order = random.sample(range(len(a)), len(a))
    test, turned = paired_test(a, b), paired_test(b[order], a[order], smaller=True)
    assert (turned.p_t, turned.p_wilcoxon, -turned.difference, -turned.dz_high, turned.wins) == pytest.approx(
        (test.p_t, test.p_wilcoxon, test.difference, test.dz_low, test.wins), nan_ok=True, abs=1e-9
    )


def test_holm_by_hand():
    adjusted = holm([0.01, 0.04, math.nan, 0.03, 0.005, 0.9])
    assert adjusted == pytest.approx([0.04, 0.09, math.nan, 0.09, 0.025, 0.9], nan_ok=True)
    assert list(holm([0.6, 0.7])) == [1, 1]
    assert len(holm([])) == 0


@quick
@given(st.lists(st.floats(0, 1), min_size=1, max_size=8), st.sampled_from([0.013, 0.0501]))
def test_holm_rejects_what_the_stepwise_procedure_rejects(p_values, alpha):
    steps = enumerate(sorted(p_values))
    rejected = [p for _, p in itertools.takewhile(lambda s: s[1] * (len(p_values) - s[0]) <= alpha, steps)]
    assert sorted(np.array(p_values)[holm(p_values) <= alpha]) == rejected


@pytest.mark.filterwarnings("error")
def test_what_is_undefined_is_nan():
    assert paired_test([], []).n == 0
    assert np.isnan(mean_interval([0.5])).all()
    for test in (paired_test([0.9], [0.8]), paired_test([0.1 + 0.2, 0.5], [0.3, 0.5])):
        assert np.isnan([test.p_t, test.p_wilcoxon, test.dz]).all()
    constant = paired_test([0.3, 0.4, 0.9], [0.2, 0.3, 0.8])
    assert math.isnan(constant.p_t)
    assert constant.p_wilcoxon == 1 / 8
    with pytest.raises(ValueError, match="finite"):
        paired_test([0.1, math.nan], [0.1, 0.2])

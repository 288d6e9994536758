"""Paired tests, effect sizes and intervals. Arrays in, numbers out; NaN where a figure is undefined."""

import math
from dataclasses import asdict, dataclass
from pathlib import Path

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray
from scipy import optimize, special, stats

NAN = float("nan")
# Differences that are equal on paper must tie, whatever the order in which their means were summed.
_DECIMALS = 12
COMPARISONS = [("no_reset", "scratch"), ("fc_reset", "scratch"), ("fc_reset", "no_reset")]


def mean_interval(values: ArrayLike, confidence: float = 0.95) -> tuple[float, float]:
    """Student's two-sided interval for the mean."""
    sample = np.asarray(values, dtype=float)
    n = len(sample)
    if n < 2:
        return NAN, NAN
    half = stats.t.ppf((1 + confidence) / 2, n - 1) * sample.std(ddof=1) / math.sqrt(n)
    return float(sample.mean() - half), float(sample.mean() + half)


def wilcoxon_greater(differences: ArrayLike) -> float:
    """The one-sided signed-rank p-value, with zeros dropped.

    It is exact for up to 50 differences, or 13 if some tie or are zero, and otherwise the normal
    approximation. That is SciPy 1.17's rule, which gives the paper's values; older versions choose otherwise.
    """
    given = np.asarray(differences, dtype=float)
    kept = given[given != 0]
    if not len(kept):
        return NAN
    ranks = stats.rankdata(np.abs(kept))
    untied = len(set(ranks)) == len(given)
    if untied or len(given) > 13:
        method = "exact" if untied and len(given) <= 50 else "approx"
        return float(stats.wilcoxon(kept, alternative="greater", method=method).pvalue)
    if len(kept) == 1:  # too few for SciPy
        return 0.5 if kept[0] > 0 else 1.0
    # The test that `wilcoxon` makes here, but ranking once: it takes two seconds to rank all 8,192 sign patterns.
    signed = (ranks * np.sign(kept),)
    return float(stats.permutation_test(signed, np.sum, permutation_type="samples", alternative="greater").pvalue)


def _t_test(differences: NDArray[np.float64]) -> tuple[float, float]:
    """The t statistic, and the p-value for a mean above zero."""
    if len(differences) < 2 or np.ptp(differences) < 10.0 ** (2 - _DECIMALS):
        return NAN, NAN
    result = stats.ttest_1samp(differences, 0, alternative="greater")
    return float(result.statistic), float(result.pvalue)


def effect_interval(t: float, n: int, confidence: float = 0.95) -> tuple[float, float]:
    """The exact interval for Cohen's dz: the noncentral t distributions that `t` does not rule out."""
    if math.isnan(t):
        return NAN, NAN
    # For a huge t, SciPy's noncentral t gives NaN and its inverse hangs, so integrate it here. With T = (Z + shift)
    # / S, a limit is a quantile of t S - Z; averaging over the narrower of the two keeps the integrand smooth.
    points, weights = special.roots_legendre(200)
    levels, weights, df, size = (points + 1) / 2, weights / 2, n - 1, abs(t)
    scales, normals = np.sqrt(special.chdtri(df, levels) / df), special.ndtri(levels)

    def beyond(shift: float, level: float) -> float:
        if size < math.sqrt(2 * df):
            return float(weights @ special.ndtr(size * scales - shift)) - level
        return float(weights @ special.chdtrc(df, df * (np.maximum(normals + shift, 0) / size) ** 2)) - level

    reach = 20 * (size + 1)
    low, high = (
        optimize.brentq(beyond, -reach, reach, args=(level,)) / math.sqrt(n)
        for level in ((1 + confidence) / 2, (1 - confidence) / 2)
    )
    return (low, high) if t >= 0 else (-high, -low)


def holm(p_values: ArrayLike) -> NDArray[np.float64]:
    """Holm's adjusted p-values. A NaN is a test that was not made, and does not count."""
    given = np.asarray(p_values, dtype=float)
    order = np.argsort(given)[: np.count_nonzero(~np.isnan(given))]
    adjusted = np.full(len(given), NAN)
    adjusted[order] = np.minimum(1, np.maximum.accumulate(given[order] * np.arange(len(order), 0, -1)))
    return adjusted


@dataclass(frozen=True)
class PairedTest:
    """Every difference and effect is a minus b, whichever way the test points."""

    n: int
    wins: int = 0  # pairs in which a is on the hoped-for side of b
    ties: int = 0
    mean_a: float = NAN
    mean_b: float = NAN
    difference: float = NAN
    ci_low: float = NAN
    ci_high: float = NAN
    dz: float = NAN
    dz_low: float = NAN
    dz_high: float = NAN
    rank_biserial: float = NAN
    p_wilcoxon: float = NAN
    p_t: float = NAN


def paired_test(
    a: ArrayLike, b: ArrayLike, *, smaller: bool = False, margin: float = 0.0, confidence: float = 0.95
) -> PairedTest:
    """Test that a is greater than b (or `smaller`); with a `margin`, that it is not worse by that much."""
    first, second = np.asarray(a, dtype=float), np.asarray(b, dtype=float)
    if first.shape != second.shape or not np.isfinite([first, second]).all():
        raise ValueError("A paired test takes two equally long lists of finite numbers.")
    n = len(first)
    if n == 0:
        return PairedTest(0)
    differences = np.round(first - second, _DECIMALS)
    gains = -differences if smaller else differences
    shifted = np.round(gains + margin, _DECIMALS)
    testable = n > 1 and differences.any()
    t, _ = _t_test(differences)
    nonzero = differences[differences != 0]
    ranks = stats.rankdata(np.abs(nonzero))
    return PairedTest(
        n,
        int((gains > 0).sum()),
        int((gains == 0).sum()),
        float(first.mean()),
        float(second.mean()),
        float(differences.mean()),
        *mean_interval(differences, confidence),
        t / math.sqrt(n),
        *effect_interval(t, n, confidence),
        rank_biserial=float(ranks @ np.sign(nonzero) / ranks.sum()) if testable else NAN,
        p_wilcoxon=wilcoxon_greater(shifted) if testable else NAN,
        p_t=_t_test(shifted)[1] if testable else NAN,
    )


def published_tests(path: str | Path) -> pd.DataFrame:
    """Test results/paper_per_subject.csv as the paper did: every row counts, and nothing is corrected."""
    table = pd.read_csv(path).pivot(index="subject", columns="strategy")
    rows = []
    for a, b in COMPARISONS:
        for measure, column in (("mean", "f1_mean"), ("sd", "f1_std")):
            test = paired_test(table[column][a], table[column][b], smaller=measure == "sd")
            rows.append({"a": a, "b": b, "measure": measure, **asdict(test)})
    return pd.DataFrame(rows)

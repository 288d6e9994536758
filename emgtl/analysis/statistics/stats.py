"""Paired tests, effect sizes and intervals. Arrays in, numbers out; NaN where a figure is undefined."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy import optimize, special, stats

NAN = float("nan")
# Differences that are equal on paper must tie, whatever the order in which their means were summed.
_DECIMALS = 12


def mean_interval(values: ArrayLike, confidence: float = 0.95) -> tuple[float, float]:
    """Student's two-sided interval for the mean."""
    sample = np.asarray(values, dtype=float)
    n = len(sample)
    if n < 2:
        return NAN, NAN
    half = special.stdtrit(n - 1, (1 + confidence) / 2) * sample.std(ddof=1) / math.sqrt(n)
    return float(sample.mean() - half), float(sample.mean() + half)


def wilcoxon_greater(differences: ArrayLike) -> float:
    """The one-sided signed-rank p-value, with zeros dropped.

    It is exact for up to 50 differences, or 13 if some tie or are zero, and otherwise the normal
    approximation. That is SciPy 1.17's rule, which gives the paper's values, fixed here for every SciPy.
    """
    given = np.asarray(differences, dtype=float)
    kept = given[given != 0]
    if not len(kept):
        return NAN
    ranks = stats.rankdata(np.abs(kept))
    positive = ranks[kept > 0].sum()
    if len(given) > (50 if len(set(ranks)) == len(given) else 13):
        return float(special.ndtr((ranks.sum() / 2 - positive) / math.sqrt((ranks**2).sum() / 4)))
    chance = np.ones(1)  # of each sum of ranks, doubled because tied ranks end in .5
    for doubled in np.rint(2 * ranks).astype(int):
        chance = (np.pad(chance, (0, doubled)) + np.pad(chance, (doubled, 0))) / 2
    return min(1.0, float(chance[round(2 * positive) :].sum()))


def _t_statistic(differences: NDArray[np.float64]) -> float:
    if len(differences) < 2 or np.ptp(differences) < 10.0 ** (2 - _DECIMALS):
        return NAN
    return float(differences.mean() / differences.std(ddof=1) * math.sqrt(len(differences)))


def effect_interval(t: float, n: int, confidence: float = 0.95) -> tuple[float, float]:
    """The exact interval for Cohen's dz: the noncentral t distributions that `t` does not rule out."""
    if math.isnan(t):
        return NAN, NAN
    # SciPy's noncentral t gives NaN far out in its tails, so integrate it here. With T = (Z + shift) / S,
    # a limit is a quantile of t S - Z; averaging over the narrower of the two keeps the integrand smooth.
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
    t = _t_statistic(differences)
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
        p_t=float(special.stdtr(n - 1, -_t_statistic(shifted))) if testable else NAN,
    )

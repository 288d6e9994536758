"""Two usual ways to name a burst, for comparison. They take the same bursts, once those are due."""

from collections.abc import Mapping, Sequence

import numpy as np

from emgtl.dsp._events.bursts import Burst, in_windows
from emgtl.dsp.alignment import class_means, ridge, scatter
from emgtl.dsp.discriminant import softmax

Arrays = Mapping[str, np.ndarray]

# These were chosen on the even-numbered subjects of disco.
_ACTIVE, _LENGTH, _BAND = 0.5, 8, 3  # warping takes the windows above this share of the height, resampled to N
_BEFORE_S, _AFTER_S, _PARTS, _RIDGE = 0.2, 0.4, 3, 1.0  # the discriminant's stretch, and its shrinkage
_SOFTNESS = 0.05  # a neighbour that is further by this share is e times less probable


def _sequence(burst: Burst) -> np.ndarray:
    features, amplitudes = burst.windows
    active = np.flatnonzero(amplitudes - burst.floor >= _ACTIVE * (burst.amplitude - burst.floor))
    edges = np.linspace(active[0], active[-1] + 1, _LENGTH + 1)
    return np.array([features[int(first) : int(np.ceil(last))].mean(0) for first, last in zip(edges, edges[1:])])  # noqa: B905, RUF007


def fit_dtw(bursts: Sequence[Burst], labels: np.ndarray, classes: int, step: float) -> Arrays:
    return {"templates": np.array([_sequence(burst) for burst in bursts], dtype=np.float32), "labels": labels}


def name_by_dtw(arrays: Arrays, classes: int, step: float, burst: Burst) -> np.ndarray:
    """The nearest take under dynamic time warping, within a Sakoe-Chiba band."""
    costs = np.linalg.norm(_sequence(burst)[:, None, None] - arrays["templates"].swapaxes(0, 1), axis=3)
    totals = np.full((len(costs) + 1, costs.shape[1] + 1, costs.shape[2]), np.inf)
    totals[0, 0] = 0
    for row, column in np.ndindex(costs.shape[:2]):
        if abs(row - column) <= _BAND:
            before = np.minimum(totals[row, column], np.minimum(totals[row + 1, column], totals[row, column + 1]))
            totals[row + 1, column + 1] = costs[row, column] + before
    nearest = np.array([totals[-1, -1][arrays["labels"] == label].min() for label in range(classes)])
    return softmax(-np.log(nearest[None] + 1e-30) / _SOFTNESS)[0]


def _round_the_peak(burst: Burst, step: float) -> np.ndarray:
    features = burst.windows.features
    places = np.arange(-in_windows(_BEFORE_S, step), in_windows(_AFTER_S, step) + 1) + burst.peak - burst.end - 1
    parts = np.array_split(features[places.clip(-len(features), -1)], _PARTS)
    return np.concatenate([part.mean(0) for part in parts])


def fit_lda(bursts: Sequence[Burst], labels: np.ndarray, classes: int, step: float) -> Arrays:
    features = np.array([_round_the_peak(burst, step) for burst in bursts])
    means = class_means(features, labels, classes)[0]
    within = scatter(features - means[labels])
    weight = np.linalg.solve(within + ridge(within, _RIDGE), means.T).T
    return {"weight": weight, "bias": -(weight * means).sum(1) / 2}


def name_by_lda(arrays: Arrays, classes: int, step: float, burst: Burst) -> np.ndarray:
    """A shrunk linear discriminant of a fixed stretch round the peak."""
    return softmax((arrays["weight"] @ _round_the_peak(burst, step) + arrays["bias"])[None])[0]


# By name: its fit, its use, and its arrays' axes and kinds of number. c: classes, f: features, others: any.
BASELINES = {
    "dtw": (fit_dtw, name_by_dtw, {"templates": ("tlf", "f"), "labels": ("t", "i")}),
    "lda": (fit_lda, name_by_lda, {"weight": ("cw", "f"), "bias": ("c", "f")}),
}

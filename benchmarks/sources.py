"""Whether other people can do harm: `align` against `scratch`, from pools that are small or do not fit the wearer.

Also `covnet` against its own discriminant, which is whether its network can.

Each half of the subjects is the pool of the other. A wearer calibrates with one repetition, and the later ones test.
Nothing here is timed.
"""

from collections import defaultdict
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import stats

import emgtl
from benchmarks.running import Row

_TEST_REPETITIONS = 3
_HARM = 0.05


class People(NamedTuple):
    X: np.ndarray
    y: np.ndarray
    meta: pd.DataFrame

    def where(self, kept: np.ndarray | pd.Series) -> "People":
        return People(*(part[np.asarray(kept)] for part in self))


def _load(name: str, size: int) -> tuple[People, float]:
    corpus = emgtl.load_dataset(name, duplicates="drop")
    people = People(*corpus.windows(size, size))
    return people.where(people.meta["repetition"] <= _TEST_REPETITIONS), corpus.rate


def _shuffled(pool: People) -> People:
    """Each person's channels in a random order of their own, so that no orientation of the ring fits."""
    X = pool.X.copy()
    for subject in pool.meta["subject"].unique():
        own = (pool.meta["subject"] == subject).to_numpy()
        X[own] = X[own][:, np.random.default_rng(subject).permutation(X.shape[1])]
    return pool._replace(X=X)


def _pools(pool: People, other: People | None) -> Iterator[tuple[str, People, bool]]:
    yield "Half of the people", pool, True
    yield "Two people", pool.where(pool.meta["subject"].isin(pool.meta["subject"].unique()[:2])), True
    yield "Shuffled channels", _shuffled(pool), True
    names = np.unique(pool.y)
    yield "Gestures named wrongly", pool._replace(y=np.roll(names, 1)[np.searchsorted(names, pool.y)]), True
    yield "`ring` off", pool, False
    if other:
        yield "Another data set", other._replace(meta=other.meta.assign(subject=other.meta["subject"] + 1000)), True


def _scores(classifier: emgtl.TransferClassifier, people: People) -> Iterator[float]:
    for subject in people.meta["subject"].unique():
        own = people.where(people.meta["subject"] == subject)
        first, later = (own.where((own.meta["repetition"] == 0) == side) for side in (True, False))
        yield classifier.fit(first.X, first.y).score(later.X, later.y)


def scores(name: str, size: int, other: str | None, model: str) -> dict[str, np.ndarray]:
    """For each kind of pool, a row for each wearer: their half, and their accuracy with `scratch` and with `align`."""
    people, rate = _load(name, size)
    found = defaultdict(list)
    for half in (0, 1):
        wearers, pool = (people.where((people.meta["subject"] % 2 == half) == side) for side in (True, False))
        alone = {
            ring: list(_scores(emgtl.TransferClassifier(model, rate=rate, ring=ring), wearers))
            for ring in (True, False)
        }
        for kind, sources, ring in _pools(pool, _load(other, size)[0] if other else None):
            classifier = emgtl.TransferClassifier(model, rate=rate, ring=ring).pretrain(*sources)
            found[kind] += [(half, *pair) for pair in zip(alone[ring], _scores(classifier, wearers), strict=True)]
    return {kind: np.array(rows) for kind, rows in found.items()}


def _row(measure: str, gains: np.ndarray) -> Row:
    low, high = stats.t.interval(0.95, len(gains) - 1, gains.mean(), stats.sem(gains))
    losers = f"{(gains < -_HARM).sum()} of {len(gains)} lose over {_HARM}"
    return Row(measure, f"{gains.mean():+.3f}", f"{low:+.3f} to {high:+.3f}; {losers}, worst {gains.min():+.3f}")


def sources() -> Iterator[Row]:
    by_network = defaultdict(list)
    for name, size, other in (("kanoga", 50, "myo"), ("myo", 50, "kanoga"), ("3dc", 200, None)):
        found = {model: scores(name, size, other, model) for model in ("discriminant", "covnet")}
        for model, kinds in found.items():
            for kind, own in kinds.items():
                yield _row(f"`{name}`, `{model}`: {kind}", own[:, 2] - own[:, 1])
        for kind, own in found["covnet"].items():
            for half, gain in zip(own[:, 0], own[:, 2] - found["discriminant"][kind][:, 2], strict=True):
                by_network[kind, "odd" if half else "even"].append(gain)
    for (kind, half), gains in by_network.items():
        yield _row(f"`covnet` over `discriminant`, {half} subjects: {kind}", np.array(gains))

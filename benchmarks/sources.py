"""Whether other people can do harm: `align` against `scratch`, from pools that are small or do not fit the wearer.

Each half of the subjects is the pool of the other. A wearer calibrates with one repetition, and the later ones test.
Nothing here is timed.
"""

from collections import defaultdict
from collections.abc import Iterator, Sequence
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


def gains(
    name: str, size: int, other: str | None, model: str, halves: Sequence[int] = (0, 1)
) -> dict[str, list[float]]:
    """For each kind of pool, what `align` adds to each wearer's accuracy."""
    people, rate = _load(name, size)
    found = defaultdict(list)
    for half in halves:
        wearers, pool = (people.where((people.meta["subject"] % 2 == half) == side) for side in (True, False))
        alone = {
            ring: list(_scores(emgtl.TransferClassifier(model, rate=rate, ring=ring), wearers))
            for ring in (True, False)
        }
        for kind, sources, ring in _pools(pool, _load(other, size)[0] if other else None):
            classifier = emgtl.TransferClassifier(model, rate=rate, ring=ring).pretrain(*sources)
            found[kind] += list(np.subtract(list(_scores(classifier, wearers)), alone[ring]))
    return found


def sources() -> Iterator[Row]:
    for name, size, other in (("kanoga", 50, "myo"), ("myo", 50, "kanoga"), ("3dc", 200, None)):
        for model in ("discriminant", "covnet"):
            for kind, own in gains(name, size, other, model).items():
                low, high = stats.t.interval(0.95, len(own) - 1, np.mean(own), stats.sem(own))
                behind = (
                    f"{low:+.3f} to {high:+.3f}; {sum(gain < -_HARM for gain in own)} of {len(own)} lose over {_HARM}"
                )
                yield Row(f"`{name}`, `{model}`: {kind}", f"{np.mean(own):+.3f}", behind)

"""How well the certainty of the placement is calibrated, on streams whose channels are rotated half-way.

The first session calibrates, and the second is decoded. The true placement of each half is the one that fits its
labels best. Nothing here is timed.
"""

from collections import defaultdict
from collections.abc import Iterator
from itertools import pairwise

import numpy as np

from benchmarks import days
from benchmarks.running import Row
from emgtl.decoding.adapting import SURE
from emgtl.dsp.adaptation.assignment import assign
from emgtl.dsp.adaptation.holds import Hold
from emgtl.dsp.adaptation.model import SignalModel
from emgtl.dsp.adaptation.online import Adapter
from emgtl.dsp.adaptation.search import Search

_TURNS = (1, -1, 3)  # in electrodes
_BINS = (0, 0.3, 0.5, 0.7, SURE, 1)


def _follow(model: SignalModel, adapter: Adapter, stream: days.Stream) -> np.ndarray:
    """For each window, the certainty and whether the placement is right."""
    search, classes = Search(model), np.flatnonzero(model.known)
    holds = [Hold.of(stream.features[stream.labels == label]) for label in classes]
    near = np.flatnonzero(search.near(assign(search, holds, range(len(holds)))[0].placement))
    right, rows = {found[:2] for at in near if (found := search.described(at, 1))}, []
    for features in stream.features:
        adapter.learn(features)
        placement = adapter.placement
        assert placement is not None
        rows.append((placement.certainty, placement[:2] in right))
    return np.array(rows)


def certainty() -> Iterator[Row]:
    windows, misled = defaultdict(list), defaultdict(list)
    for at, (corpus, wearer) in enumerate(days.wearers()):
        halves = days.extract(corpus, wearer.early), days.extract(corpus, wearer.late)
        for name, model in (("Calibrated", wearer.calibrated.model), ("Built-in", days.builtin_model(corpus))):
            if model is not None:
                early, late = (days.shuffled(parts, at, model.known) for parts in halves)
                turned = late.features[:, model.orders[_TURNS[at % len(_TURNS)] % corpus.channels]]
                adapter, key = wearer.calibrated.adapter(model), (name, ("even", "odd")[wearer.subject % 2])
                before, after = (_follow(model, adapter, own) for own in (early, late._replace(features=turned)))
                windows[key] += [before, after]
                misled[key].append(np.sum((after[:, 0] >= SURE) & (after[:, 1] == 0)) * days.STEP_S)
    for key in sorted(windows):
        stated, right = np.concatenate(windows[key]).T
        bins = np.digitize(stated, _BINS[1:-1])
        error = sum(abs((stated - right)[bins == at].sum()) for at in np.unique(bins)) / len(bins)
        table = [
            f"{low}-{high}: right {right[own].mean():.2f} in {own.mean():.0%} of windows"
            for at, (low, high) in enumerate(pairwise(_BINS))
            if (own := bins == at).any()
        ]
        who = "{}, {} subjects".format(*key)
        yield Row(f"{who}: expected calibration error", f"{error:.3f}", "; ".join(table))
        behind = f"mean {np.mean(misled[key]):.1f} s, longest {max(misled[key]):.1f} s, of {len(misled[key])} turns"
        yield Row(f"{who}: median time sure and wrong after a turn", f"{np.median(misled[key]):.1f} s", behind)

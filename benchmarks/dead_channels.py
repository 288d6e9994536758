"""How much of its accuracy a decoder keeps when channels die, and whether it then reports another placement.

The first session calibrates. The early repetitions of the second are decoded whole, and the late ones with channels
set to zero. A cold decoder gets only the late ones. Nothing here is timed.
"""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from copy import deepcopy
from typing import NamedTuple

import numpy as np

from benchmarks import days
from benchmarks.running import Row
from emgtl.datasets.corpus import Corpus
from emgtl.dsp._repair import ChannelRepair
from emgtl.dsp.adaptation.online import Adapter

_TROUBLES = ("one dead, not repaired", "one dead", "two dead")


class _Outcome(NamedTuple):
    subject: int
    scores: list[float]  # healthy, then with each trouble
    moved: list[bool]  # for each trouble, whether it ends an electrode or more from the healthy placement


def _decoded(wearer: days.Wearer, adapter: Adapter | None, features: np.ndarray) -> np.ndarray:
    if adapter is None:
        return wearer.calibrated.predict(features)
    return np.array([adapter.step(own).argmax() for own in features])


def _apart(adapters: Sequence[Adapter | None], channels: int) -> list[bool]:
    healthy, *others = (adapter and adapter.placement for adapter in adapters)
    return [
        own.mirrored != healthy.mirrored or abs((own.rotation - healthy.rotation + 180) % 360 - 180) > 324 / channels
        for own in others
        if own and healthy
    ]


def _outcomes(corpus: Corpus, wearer: days.Wearer) -> Iterator[tuple[str, _Outcome]]:
    order = np.random.default_rng(wearer.subject).permutation(corpus.channels)
    early = days.extract(corpus, wearer.early)
    late = [days.extract(corpus, wearer.late, order >= count) for count in range(3)]
    decoders = [("Fixed", wearer.calibrated.model, False), ("Adapting", wearer.calibrated.model, False)]
    if (builtin := days.builtin_model(corpus)) is not None:
        decoders += [("Built-in", builtin, False), ("Built-in, cold", builtin, True)]
    for name, model, cold in decoders:
        past, *streams = (days.shuffled(parts, wearer.subject, model.known) for parts in (early, *late))
        repair = ChannelRepair(model, corpus.channels, days.FEATURES.sharpen, days.STEP_S)
        adapter = None if name == "Fixed" else wearer.calibrated.adapter(model)
        if not cold:
            _decoded(wearer, adapter, repair.push(past.features, np.zeros((len(past.labels), corpus.channels), bool)))
        inputs = [stream.features for stream in streams[:2]]
        for count in (1, 2):
            inputs.append(repair.push(streams[count].features, np.tile(order < count, (len(inputs[0]), 1))))
        adapters = [deepcopy(adapter) for _ in inputs]
        scores = [streams[0].score(_decoded(wearer, *pair)) for pair in zip(adapters, inputs, strict=True)]
        yield name, _Outcome(wearer.subject, scores, _apart(adapters, corpus.channels))


def dead_channels() -> Iterator[Row]:
    outcomes = defaultdict(list)
    for corpus, wearer in days.wearers():
        for name, outcome in _outcomes(corpus, wearer):
            outcomes[name].append(outcome)
    for name, own in outcomes.items():
        subjects, scores, moved = map(np.array, zip(*own, strict=True))
        for at, trouble in enumerate(_TROUBLES):
            healthy, damaged = scores[:, 0], scores[:, at + 1]
            behind = [
                f"{half} {damaged[rows].mean() / healthy[rows].mean():.3f}" for half, rows in days.halves(subjects)
            ]
            behind += [
                f"lowest {min(damaged / healthy):.2f}",
                f"{sum(damaged < 0.85 * healthy)} of {len(own)} under 0.85",
            ]
            behind += [f"{moved[:, at].sum()} end in another placement"] if moved.size else []
            kept = f"{damaged.mean() / healthy.mean():.3f}"
            yield Row(f"{name}, {trouble}: share of the healthy {healthy.mean():.3f}", kept, ", ".join(behind))

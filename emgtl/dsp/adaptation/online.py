"""A classifier that follows rotation and drift while it decides, from the past alone and without labels."""

import math
from collections.abc import Mapping

import numpy as np

from emgtl._native import _adapting as native
from emgtl._utils._parts import part, prefixed
from emgtl.dsp._gate import Expectation
from emgtl.dsp.adaptation._certainty import Certainty
from emgtl.dsp.adaptation._lessons import Lessons
from emgtl.dsp.adaptation.holds import Lesson, pack, unpack
from emgtl.dsp.adaptation.model import SignalModel
from emgtl.dsp.adaptation.rule import Rule
from emgtl.dsp.adaptation.search import Beam, Placement, Search

# These were chosen on the even-numbered subjects of each data set.
_WIDTH = 24  # explanations that the search keeps
_WIDEST, _WIDE_WORK = 160, 80_000  # with no known placement it keeps more, up to this many class means' values in all
_DECIDING = 4  # explanations that decide
_HOLDS_A_CLASS = 3  # remembered, so that a common gesture never crowds out a rare one
_SEARCH_STEPS = 2  # for each window, which bounds the time of a decision
_LOOKS = (3, 6, 12, 24)  # the hold that is still going on counts when it has this many windows
_NEW_SHARE = 0.2  # the search is repeated once the holds have grown by this share
_DOUBT = 0.3  # the share of a class mean's variance that widens the class when deciding
_ANCHOR = 0.35  # the share of the way back to a wearer's calibrated means when deciding, in case a hold was mistaken
_SHARPNESS = 20.0  # a window counts as this many independent numbers
_LEAST_DISTANCE = 0.1  # added to each squared distance, which keeps its logarithm finite
_RESTART = 12.0  # older holds are dropped if the newer ones are this much more probable without them, in log odds


class Adapter:
    """Takes one window's features at a time. `step` is the time between windows, in seconds.

    It remembers the last few holds of each gesture. A beam search explains them, and is repeated from the start, a
    little with each window, so that no early mistake is final. Told how many `channels` the features are of, it can
    work behind a gate. Told the class that is `rest` too, it follows the wearer's level of rest,
    by which a model of other people then decides. With `levels` the features are a level a channel.
    """

    def __init__(
        self, model: SignalModel, step: float, *, channels: int = 0, rest: int | None = None, levels: bool = False
    ) -> None:
        self.model = model
        self._search, self._lessons = Search(model), Lessons(model, step, channels, rest, levels)
        self._finder, self._rest_level = self._lessons.finder, self._lessons.deciding_level
        self._certainty = Certainty(self._search, bool(model.oriented), step)
        wide = int(np.clip(_WIDE_WORK // self._search.means[0].size, _WIDTH, _WIDEST))
        self._width = _WIDTH if model.oriented else wide
        self._holds: list[Lesson] = []  # the oldest first
        self._gains: list[float] = []  # the log probability of each, given those before it
        self._former: tuple[list[Lesson], list[float]] = [], []  # the same two, before the holds that are on trial
        self._beam = self._search.start()
        self._revision = self._search.start()  # the repeated search
        self._queue: list[int] = []  # its order of the holds
        self._covered = 0  # how many holds the last one ended with
        self._expectation: Expectation | None = None
        self._use(self._beam)

    def step(self, features: np.ndarray) -> np.ndarray:
        """The probability of each class for this window. The adapter then learns from it."""
        probabilities = self.decide(features)
        self.learn(features)
        return probabilities

    def decide(self, features: np.ndarray) -> np.ndarray:
        probabilities = self._kernel(features) if self._kernel else self._probabilities(features)
        if len(probabilities) < len(self.model.known):
            probabilities, known = np.zeros(len(self.model.known)), probabilities
            probabilities[self.model.known] = known
        if self._rest_level:
            rest, odds = self._rest_level.rest, math.exp(self._rest_level.quietness(features))
            total = 1 + (odds - 1) * probabilities.item(rest)
            probabilities[rest] *= odds
            probabilities /= total
        return probabilities

    def _probabilities(self, features: np.ndarray) -> np.ndarray:
        seen = features[self._distinct].astype(np.float32) @ self._search.basis
        distances = (np.square(seen[self._rows, None] - self._means) * self._precisions).mean(2)
        logits = self._biases - _SHARPNESS / 2 * np.log(distances + _LEAST_DISTANCE)
        odds = np.exp(logits - logits.max()).sum(0)
        return odds / odds.sum()

    def learn(self, features: np.ndarray, accepted: int | None = None) -> None:
        """Behind a gate, give the class that it `accepted`, or NO_GESTURE. Only deliberate holds then teach."""
        self._certainty.push(features)
        intent = self._lessons.intent
        trial = intent and intent.trial
        lesson, count = self._lessons.push(features, accepted), self._finder.count
        if intent and intent.trial != trial:
            if intent.retracted:
                self._go_back()
            self._former = (self._holds.copy(), self._gains.copy()) if intent.trial else ([], [])
        if lesson is not None:
            beam = self._extended(self._beam, lesson)
            self._holds.append(lesson)
            self._gains.append(beam.score[0] - self._beam.score[0])
            self._beam = beam
        revised = self._revise()
        looks = count >= _LOOKS[0] and (revised or count in _LOOKS)
        if looks and (ongoing := self._lessons.ongoing()):
            self._use(self._extended(self._beam, ongoing))
        elif (looks or revised or count == 1) and self._latest is not self._beam:
            self._use(self._beam)

    def _extended(self, beam: Beam, lesson: Lesson) -> Beam:
        return self._search.extend(beam, *lesson.hold, self._width, lesson.label)

    def _go_back(self) -> None:
        """A few strange holds that no more gestures followed were other activity, and no move of the armband."""
        self._holds, self._gains = self._former
        self._revision, self._queue, self._covered = self._search.start(), [], 0
        if not self._holds:
            self._beam = self._search.start()

    def _revise(self) -> bool:
        """Take the repeated search a few holds further. True if it has ended, and has replaced the running one.

        It takes the holds newest first. If those are explained far better alone, the armband or the signal has changed.
        """
        for _ in range(_SEARCH_STEPS):
            done = self._revision.labels.shape[1]
            if not self._queue:
                if len(self._holds) - self._covered < max(1, self._covered * _NEW_SHARE):
                    return False
                self._queue = list(range(len(self._holds)))[::-1]
            self._queue.extend(range(len(self._queue), len(self._holds)))
            self._revision = self._extended(self._revision, self._holds[self._queue[done]])
            done += 1
            first = self._queue[0] + 1
            if done < first:
                gain = self._revision.score[0] - sum(self._gains[first - done : first])
                if gain > _RESTART:
                    del self._holds[: first - done], self._gains[: first - done]
                    self._revision, self._queue, self._covered = self._search.start(), [], 0
                    continue
            if done == len(self._holds):
                self._beam = self._revision
                labels = self._beam.labels[0][np.argsort(self._queue)].tolist()
                keep = [at for at in range(done) if labels[at:].count(labels[at]) <= _HOLDS_A_CLASS]
                self._holds, self._gains = [self._holds[at] for at in keep], [self._gains[at] for at in keep]
                self._revision, self._queue, self._covered = self._search.start(), [], len(keep)
                return True
        return False

    def _use(self, beam: Beam) -> None:
        self._latest = beam
        best = beam.take(slice(_DECIDING))
        self._means, variances = self._search.posterior(best)
        if self.model.oriented:
            self._means += np.float32(_ANCHOR) * (self._search.placed_means(best) - self._means)
        self._precisions = 1 / (1 + _DOUBT * variances)
        self._biases = best.score[:, None] + _SHARPNESS / 2 / variances.shape[2] * np.log(self._precisions).sum(2)
        orders = self._search.order[best.placement].tolist()
        distinct = list(dict.fromkeys(orders))  # the explanations mostly agree, and each order costs a projection
        self._distinct, self._rows = self.model.orders[distinct], np.array(list(map(distinct.index, orders)))
        arrays = self._distinct, self._rows, self._search.basis, self._means, self._precisions, self._biases
        self._kernel = native.DecisionKernel(arrays, _SHARPNESS, _LEAST_DISTANCE) if native.is_available() else None
        self._doubt, self._expectation = variances[0], None

    @property
    def expectation(self) -> Expectation:
        """That of the best explanation. Without a ring the search allows for far more doubt than a gate can."""
        if self._expectation is None:
            doubt = np.minimum(self._doubt, (1 + self._search.shared) * self._search.drift)
            self._expectation = Expectation.of(self._distinct[0], self._means[0], doubt)
        return self._expectation

    @property
    def placement(self) -> Placement | None:
        """What it has found so far, or None without a ring."""
        return self._certainty.placement(self._latest)

    @property
    def placements(self) -> int:
        """How many placements of the armband it tells apart."""
        return len(self._search.order)

    @property
    def rule(self) -> Rule:
        """What `decide` would do with the next window, for the exports."""
        arrays = self._distinct[self._rows], self._search.basis, self._means, self._precisions, self._biases
        quietness = self._rest_level.quietness if self._rest_level else None
        return Rule(*arrays, _SHARPNESS, _LEAST_DISTANCE, quietness).for_all_classes(self.model.known)

    def state(self) -> dict[str, np.ndarray]:
        """All that it has learnt. After `restore`, an adapter of the same model goes on exactly as this one would."""
        beams = {"beam": self._beam, "revision": self._revision, "latest": self._latest}
        state = {f"{name}.{field}": array for name, beam in beams.items() for field, array in beam._asdict().items()}
        state |= {
            "gains": np.array(self._gains),
            "queue": np.array(self._queue, dtype=np.int64),
            "total": self._finder.total,
            "counts": np.array([self._finder.count, self._covered]),
        }
        state |= pack(self._holds) | prefixed("former.", pack(self._former[0]) | {"gains": np.array(self._former[1])})
        state |= prefixed("certainty.", {"belief": self._certainty.belief}) | self._lessons.state()
        return {name: array.copy() for name, array in state.items()}

    def restore(self, state: Mapping[str, np.ndarray]) -> None:
        self._beam, self._revision, latest = (
            Beam(*(state[f"{name}.{field}"] for field in Beam._fields)) for name in ("beam", "revision", "latest")
        )
        self._holds = unpack(state)
        # Version 2 of a state lacks these parts, and they settle again within a few seconds.
        if former := part("former.", state):
            self._former = unpack(former), former["gains"].tolist()
        self._certainty.belief = state.get("certainty.belief", self._certainty.belief).copy()
        self._lessons.restore(state)
        self._gains, self._queue = state["gains"].tolist(), state["queue"].tolist()
        self._finder.total = state["total"].copy()
        self._finder.count, self._covered = state["counts"].tolist()
        self._use(latest)

"""A classifier that follows rotation and drift while it decides, from the past alone and without labels."""

from collections.abc import Mapping

import numpy as np

from emgtl.dsp.adaptation.holds import Hold, HoldFinder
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
    little with each window, so that no early mistake is final.
    """

    def __init__(self, model: SignalModel, step: float) -> None:
        self.model = model
        self._search, self._finder = Search(model), HoldFinder(model, step)
        wide = int(np.clip(_WIDE_WORK // self._search.means[0].size, _WIDTH, _WIDEST))
        self._width = _WIDTH if model.oriented else wide
        self._holds: list[Hold] = []  # the oldest first
        self._gains: list[float] = []  # the log probability of each, given those before it
        self._beam = self._search.start()
        self._revision = self._search.start()  # the repeated search
        self._queue: list[int] = []  # its order of the holds
        self._covered = 0  # how many holds the last one ended with
        self._use(self._beam)

    def step(self, features: np.ndarray) -> np.ndarray:
        """The probability of each class for this window. The adapter then learns from it."""
        probabilities = self.decide(features)
        self.learn(features)
        return probabilities

    def decide(self, features: np.ndarray) -> np.ndarray:
        seen = features[self._orders].astype(np.float32) @ self._search.basis
        distances = (np.square(seen[:, None] - self._means) * self._precisions).mean(2)
        logits = self._biases - _SHARPNESS / 2 * np.log(distances + _LEAST_DISTANCE)
        odds = np.exp(logits - logits.max()).sum(0)
        probabilities = np.zeros(len(self.model.known))
        probabilities[self.model.known] = odds / odds.sum()
        return probabilities

    def learn(self, features: np.ndarray) -> None:
        hold = self._finder.push(features)
        if hold is not None:
            beam = self._search.extend(self._beam, *hold, self._width)
            self._holds.append(hold)
            self._gains.append(beam.score[0] - self._beam.score[0])
            self._beam = beam
        revised = self._revise()
        count = self._finder.count
        if count >= _LOOKS[0] and (revised or count in _LOOKS):
            self._use(self._search.extend(self._beam, *self._finder.current(), self._width))
        elif revised or count == 1:
            self._use(self._beam)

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
            self._revision = self._search.extend(self._revision, *self._holds[self._queue[done]], self._width)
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
                labels = self._beam.labels[0][np.argsort(self._queue)]
                keep = [at for at in range(done) if (labels[at:] == labels[at]).sum() <= _HOLDS_A_CLASS]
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
        self._biases = best.score[:, None] + _SHARPNESS / 2 * np.log(self._precisions).mean(2)
        self._orders = self.model.orders[self._search.order[best.placement]]

    @property
    def placement(self) -> Placement | None:
        """What it has found so far, or None without a ring."""
        return self._search.placement(self._latest)

    @property
    def placements(self) -> int:
        """How many placements of the armband it tells apart."""
        return len(self._search.order)

    @property
    def rule(self) -> Rule:
        """What `decide` would do with the next window, for the exports."""
        arrays = self._orders, self._search.basis, self._means, self._precisions, self._biases
        return Rule(*arrays, _SHARPNESS, _LEAST_DISTANCE).for_all_classes(self.model.known)

    def state(self) -> dict[str, np.ndarray]:
        """All that it has learnt. After `restore`, an adapter of the same model goes on exactly as this one would."""
        beams = {"beam": self._beam, "revision": self._revision, "latest": self._latest}
        state = {f"{name}.{field}": array for name, beam in beams.items() for field, array in beam._asdict().items()}
        state |= {
            "holds": np.array([hold.mean for hold in self._holds], dtype=np.float32),
            "windows": np.array([hold.windows for hold in self._holds]),
            "gains": np.array(self._gains),
            "queue": np.array(self._queue, dtype=np.int64),
            "total": self._finder.total,
            "counts": np.array([self._finder.count, self._covered]),
        }
        return {name: array.copy() for name, array in state.items()}

    def restore(self, state: Mapping[str, np.ndarray]) -> None:
        self._beam, self._revision, latest = (
            Beam(*(state[f"{name}.{field}"] for field in Beam._fields)) for name in ("beam", "revision", "latest")
        )
        self._holds = list(map(Hold, state["holds"], state["windows"].tolist()))
        self._gains, self._queue = state["gains"].tolist(), state["queue"].tolist()
        self._finder.total = state["total"].copy()
        self._finder.count, self._covered = state["counts"].tolist()
        self._use(latest)

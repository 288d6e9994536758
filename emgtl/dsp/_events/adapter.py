"""Following the armband's turn and the gestures' drift from the bursts so far, without labels."""

import math
from collections.abc import Mapping, Sequence

import numpy as np

from emgtl.dsp._events.bursts import Burst
from emgtl.dsp._events.rule import SHARPNESS, BurstModel, BurstRule, Verdict, background_misfit, evidence, misfit
from emgtl.dsp._gate import Background
from emgtl.dsp.adaptation.assignment import Solver
from emgtl.dsp.adaptation.holds import Hold
from emgtl.dsp.adaptation.search import Placement, Search

# These were chosen on the even-numbered subjects of disco.
_MEMORY = 120  # bursts
_WINDOWS = 1.2  # a burst counts as a hold of this many windows
_WIDE_UNTIL, _FINALISTS, _BEHIND = 12, 4, 25.0  # after N bursts, only a few placements near the best one's log odds
_DOUBT = 0.5  # the share of a class mean's variance that widens the class
_CAUTION = 3.0  # divides the placements' log odds in the certainty that is stated
_PRIOR_BURSTS = 3.0  # the model's slopes, peaks and durations count as this many bursts of each gesture
_TEACHES = 10.0  # the least evidence of a burst that is learnt from
_TURNED, _MOST_GAIN, _TOLL = 24.0, 8.0, 2.0  # log odds: that start afresh; at most from one burst; taken from each

# Behind the gate: the evidence above its threshold that makes a run, and the least and the most that one burst adds.
_RUN, _RUN_GAINS, _LONGEST_RUN = 30.0, (-5.0, 10.0), 6  # the last is how many of its bursts are then learnt
_AT_HOME = 0.6  # the share of a run that is enough to begin with the armband as it was calibrated
_LEAD, _MOST_LEAD = 2, 4  # recent bursts that passed the gate, less those that did not: enough to learn, and the limit
FEWEST_TO_TURN = 3  # different gestures; with fewer, any unknown gesture may pass for a known one after a turn


class BurstAdapter:
    """Remembers the latest bursts, and shares them among the gestures in each probable placement of the armband.

    Beside that it adds up how much better any placement of the unadapted model explains the bursts. When that sum is
    full the armband has moved, and it starts afresh.
    """

    def __init__(self, model: BurstModel) -> None:
        self.model, self._fixed, self._search = model.signal, BurstRule.fixed(model), Search(model.signal)
        self._wide = 1 / (1 + (1 + self._search.shared) * _DOUBT * self._search.drift)  # precisions before any burst
        self._lead = np.zeros(1, dtype=np.int64)
        self._begin(-self._search.placement_cost)

    def _begin(self, priors: np.ndarray, placements: np.ndarray | None = None) -> None:
        classes, features = self.model.means.shape
        self._priors, self._turned, self._runs = priors, np.zeros(len(priors)), np.zeros(len(priors))
        self._kinds = np.zeros((len(priors), classes), dtype=bool)  # the gestures in each placement's run
        self._bursts, self._waiting = np.empty((2, 0, 2 * features + 2))  # a `_row` each
        self._placements = kept = np.arange(len(priors)) if placements is None else placements
        self._shares = np.zeros((len(kept), 0, classes), dtype=np.float32)  # placements × bursts × classes
        self._scores, self._means = priors[kept], self._search.means[self._search.fraction[kept]]
        self._settle()

    def _settle(self) -> None:
        """What follows from the state."""
        drift, weights = self._search.drift, self._shares.sum(1)[..., None]
        unknown = 1 / (weights * drift + 1)
        offset = 1 / (1 / (self._search.shared * drift) + (weights * unknown).sum(1, keepdims=True))
        self._precisions = 1 / (1 + _DOUBT * unknown * (drift + unknown * offset))
        self._spreads = -np.log(self._precisions).mean(2)
        self._rules: dict[int, BurstRule] = {}

    def _misfits(self, mean: np.ndarray) -> np.ndarray:
        """Of a burst's mean: the placements that are kept × classes."""
        errors = self._search.project(mean)[self._search.order[self._placements], None] - self._means
        return misfit((np.square(errors) * self._precisions).mean(2), self._spreads)

    def rule_for(self, burst: Burst) -> BurstRule:
        """That of the most probable placement, given this burst too. So the very first may be any way round."""
        if len(self._placements) == 1:
            return self._rule(0)
        fits = -SHARPNESS * self._misfits(burst.mean).min(1)
        return self._rule(int((self._scores + fits).argmax()))

    @property
    def rule(self) -> BurstRule:
        """That of the most probable placement so far."""
        return self._rule(int(self._scores.argmax())) if self.has_learnt else self._fixed

    @property
    def has_learnt(self) -> bool:
        return bool(len(self._bursts))

    def _rule(self, row: int) -> BurstRule:
        if row not in self._rules:
            search, fixed, shares = self._search, self._fixed, self._shares[row]
            order, placed = (
                search.orders[search.order[self._placements[row]]],
                search.means[search.fraction[self._placements[row]]],
            )
            slopes = self._bursts[:, len(order) : -2][:, order] @ search.basis
            self._rules[row] = fixed._replace(
                order=order,
                means=self._means[row],
                precisions=self._precisions[row],
                slopes=_moved(fixed.slopes, slopes, shares, together=False),
                releases=fixed.releases + (self._means[row] - placed).mean(0),
                peaks=_moved(fixed.peaks[:, None], self._bursts[:, -2:-1], shares)[:, 0],
                durations=_moved(fixed.durations[:, None], self._bursts[:, -1:], shares)[:, 0],
            )
        return self._rules[row]

    def learn(self, burst: Burst, verdict: Verdict, backgrounds: Sequence[Background]) -> None:
        """From a deliberate burst, without a gate."""
        known = min(self._misfits(burst.mean)[self._scores.argmax()].min(), self._other(burst, backgrounds))
        gains = SHARPNESS * (known - self._afresh(burst).min(1)) - _TOLL
        self._turned = np.maximum(self._turned + np.minimum(gains, _MOST_GAIN), 0)
        if self._turned.max() >= _TURNED:
            self._begin(self._turned / _CAUTION - self._search.placement_cost)
        elif verdict.evidence >= _TEACHES:
            self._remember(_row(burst))

    def learn_behind_gate(
        self, burst: Burst, verdict: Verdict, backgrounds: Sequence[Background], threshold: float
    ) -> None:
        """Other activity fits some placement now and then, and would soon be learnt as gestures.

        So it begins, or begins anew, only after a run of clear gestures. For a turn these must be different ones.
        Afterwards a burst teaches only while most others pass too. One that slips through among other activity would
        draw its gesture towards that activity, and let in the next.
        """
        search, afresh, begun = self._search, self._afresh(burst), self.has_learnt
        named = afresh.argmin(1)
        odds = self._fixed.trust * (self._other(burst, backgrounds) - afresh.min(1))
        clear = evidence(burst, odds, math.log(burst.amplitude) - self._fixed.peaks[named])
        gains = np.clip(clear - (max(threshold, verdict.evidence) if begun else threshold), *_RUN_GAINS)
        self._runs = np.maximum(self._runs + gains, 0)
        self._kinds[np.arange(len(named)), named] |= gains > 0
        self._kinds &= self._runs[:, None] > 0
        self._waiting = np.vstack([self._waiting, *[_row(burst)] * bool(gains.max() > 0)])[-_LONGEST_RUN:]
        self._waiting = self._waiting[: len(self._waiting) * self._runs.any()]

        home = search.near(0) & bool(self.model.oriented)
        kinds = np.where(home, min(FEWEST_TO_TURN, afresh.shape[1]) * begun, FEWEST_TO_TURN)
        full = (self._runs >= np.where(home & (not begun), _AT_HOME * _RUN, _RUN)) & (self._kinds.sum(1) >= kinds)
        if full.any():
            waiting, near = self._waiting, search.near(int((self._runs * full).argmax()))
            self._begin(-search.placement_cost, np.flatnonzero(near))
            for row in waiting:
                self._remember(row)
        elif begun and verdict.evidence >= threshold and self._lead >= _LEAD:
            self._remember(_row(burst))
        self._lead = np.clip(self._lead + (1 if verdict.evidence >= threshold else -1), 0, _MOST_LEAD)

    def _other(self, burst: Burst, backgrounds: Sequence[Background]) -> float:
        return background_misfit(backgrounds, burst.mean[self.rule.order])

    def _afresh(self, burst: Burst) -> np.ndarray:
        """All placements × classes: its misfit to the unadapted model."""
        search = self._search
        errors = np.square(search.project(burst.mean)[search.order, None] - search.means[search.fraction]) * self._wide
        return misfit(errors.mean(2), -np.log(self._wide).mean())

    def _remember(self, row: np.ndarray) -> None:
        misfits = self._misfits(row[: len(self._wide)])
        odds = np.exp(-SHARPNESS * (misfits - misfits.min(1, keepdims=True)), dtype=np.float32)
        shares = np.concatenate([self._shares, (odds / odds.sum(1, keepdims=True))[:, None]], axis=1)
        bursts = np.vstack([self._bursts, row])
        if len(bursts) > _MEMORY:  # the oldest of the commonest gesture goes, so that it never crowds out a rare one
            labels = shares[self._scores.argmax()].argmax(1)
            oldest = int((labels == np.bincount(labels).argmax()).argmax())
            shares, bursts = np.delete(shares, oldest, axis=1), np.delete(bursts, oldest, axis=0)
        solver = Solver(self._search, [Hold(mean, _WINDOWS) for mean in bursts[:, : len(self._wide)]])
        found = [solver.solve(place, own, 1) for place, own in zip(self._placements.tolist(), shares, strict=True)]
        scores = np.array([one.score for one in found]) + (self._priors + self._search.placement_cost)[self._placements]
        rows = np.argsort(-scores, kind="stable")
        if len(bursts) >= _WIDE_UNTIL and (shares[rows[0]].sum(0) >= 0.5).sum() > shares.shape[2] / 2:
            rows = rows[:_FINALISTS]
        rows = rows[scores[rows] > scores.max() - _BEHIND] if len(bursts) >= _WIDE_UNTIL else rows
        self._bursts, self._placements, self._scores = bursts, self._placements[rows], scores[rows]
        self._shares = np.array([found[row].shares for row in rows], dtype=np.float32)
        self._means = np.array([found[row].means for row in rows], dtype=np.float32)
        self._settle()

    @property
    def placement(self) -> Placement | None:
        """What it has found so far, or None without a ring."""
        odds, best = np.exp((self._scores - self._scores.max()) / _CAUTION), self._placements[self._scores.argmax()]
        certainty = odds[self._search.near(best)[self._placements]].sum() / odds.sum()
        turning = np.maximum(self._turned / _TURNED, self._runs / _RUN)[~self._search.near(best)].max(initial=0)
        return self._search.described(best, float(certainty * max(1 - turning, 0)))

    def state(self) -> dict[str, np.ndarray]:
        """All that it has learnt. After `restore`, an adapter of the same model goes on exactly as this one would."""
        return {name: getattr(self, f"_{name}").copy() for name in STATE}

    def restore(self, state: Mapping[str, np.ndarray]) -> None:
        for name in STATE:
            setattr(self, f"_{name}", state[name].copy())
        self._settle()


# Each array's axes and kind. a: all placements, p: those kept, b and w: bursts, c: classes, f: features, n: a `_row`,
# o: one.
STATE = {
    "priors": ("a", "f"),
    "turned": ("a", "f"),
    "runs": ("a", "f"),
    "lead": ("o", "i"),
    "kinds": ("ac", "b"),
    "waiting": ("wn", "f"),
    "bursts": ("bn", "f"),
    "placements": ("p", "i"),
    "shares": ("pbc", "f"),
    "scores": ("p", "f"),
    "means": ("pcf", "f"),
}


def _row(burst: Burst) -> np.ndarray:
    return np.r_[burst.mean, burst.slope, math.log(burst.amplitude), burst.duration]


def _moved(usual: np.ndarray, seen: np.ndarray, shares: np.ndarray, together: bool = True) -> np.ndarray:
    """Classes × values, moved towards those of bursts × values: first all `together`, then each by itself."""
    counts = shares.sum(0)[:, None]
    errors = shares.T @ seen - counts * usual
    common = errors.sum(0) / (counts.sum() + _PRIOR_BURSTS) * together
    return usual + common + (errors - counts * common) / (counts + _PRIOR_BURSTS)

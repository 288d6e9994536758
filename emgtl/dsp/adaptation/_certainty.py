"""How sure a search may be of the placement, given that the armband can turn at any moment."""

from typing import NamedTuple

import numpy as np

from emgtl.dsp.adaptation.search import Beam, Placement, Search


class _Weights(NamedTuple):
    """The certainty's log odds are a weighted sum of two others, and a constant."""

    holds: float  # of the search's, which rest on all the holds that it remembers
    windows: float  # of the filter's, which rest on the last few seconds
    constant: float


# These were chosen on the even-numbered subjects of each data set, the weights by logistic regression.
_WEARER, _OTHER_PEOPLE = _Weights(0.15, 0.76, -0.53), _Weights(0.14, 0.30, 0.58)  # by whose model it is
_TURNS_A_SECOND = 0.05
_EVIDENCE_S = 0.67  # this much signal counts as one observation
_SHARPNESS, _LEAST_DISTANCE = 20.0, 0.1  # an observation counts as this many numbers; added to each squared distance
_DRIFTS = 1.5  # a class's own drift and the shared offset
_LEAST_PROBABILITY = 1e-4
_BATCH_VALUES = 40_000  # in the windows' projections, so that a batch delays no decision


class Certainty:
    """The forward filter of a hidden Markov model over the placements. It changes no decision.

    A search takes several holds to give up a placement, and meanwhile explains them as drift. The filter compares
    each window with the model's own means, so it doubts that placement at once.
    """

    def __init__(self, search: Search, oriented: bool, step: float) -> None:
        self._search, self._weights = search, _WEARER if oriented else _OTHER_PEOPLE
        self._turn, self._power = -np.expm1(-_TURNS_A_SECOND * step), min(1.0, step / _EVIDENCE_S)
        self._scales = 1 / np.sqrt((1 + _DRIFTS * search.drift) * len(search.drift))
        self._means = search.means.reshape(-1, len(search.drift)) * self._scales
        self._lengths = np.square(self._means).sum(1)
        odds = np.exp(-search.placement_cost)
        self._belief = odds / odds.sum()
        self._waiting: list[np.ndarray] = []  # no decision needs the belief, so windows are taken in batches
        self._batch = max(1, _BATCH_VALUES // search.orders.size)

    @property
    def belief(self) -> np.ndarray:
        """The probability of each placement. It is the only state."""
        self._catch_up()
        return self._belief

    @belief.setter
    def belief(self, belief: np.ndarray) -> None:
        self._belief, self._waiting = belief, []

    def push(self, features: np.ndarray) -> None:
        """Add one window's features."""
        if self._search.electrodes:
            self._waiting.append(features.astype(np.float32))
        if len(self._waiting) >= self._batch:
            self._catch_up()

    def _catch_up(self) -> None:
        if not self._waiting:
            return
        seen = self._search.project_all(np.array(self._waiting))
        seen *= self._scales[:, None]
        crossed = self._means @ seen if len(self._waiting) > 1 else (seen[..., 0] @ self._means.T)[..., None]
        distances = np.einsum("odw,odw->ow", seen, seen)[:, None] - 2 * crossed + self._lengths[:, None]
        logits = np.log(distances.reshape(len(self._belief), -1, seen.shape[2]).clip(min=0) + _LEAST_DISTANCE)
        nearest = logits.min(1)  # of each placement's classes
        logits = np.log(np.exp(_SHARPNESS / 2 * (nearest[:, None] - logits)).sum(1)) - _SHARPNESS / 2 * nearest
        likelihoods = np.exp(self._power * (logits - logits.max(0)).T, dtype=np.float64, order="C")
        belief, turned = self._belief, likelihoods * (self._turn / len(self._belief))
        for staying, turning in zip((1 - self._turn) * likelihoods, turned, strict=True):
            belief = staying * belief + turning
            belief /= np.add.reduce(belief)
        self.belief = belief

    def placement(self, beam: Beam) -> Placement | None:
        """The best explanation's, or None without a ring."""
        found = self._search.placement(beam)
        if found is None:
            return None
        recent = self.belief[self._search.near(beam.placement[0])].sum()
        probabilities = np.clip([found.certainty, recent], _LEAST_PROBABILITY, 1 - _LEAST_PROBABILITY)
        log_odds = np.dot(self._weights, [*np.log(probabilities / (1 - probabilities)), 1])
        return found._replace(certainty=float(1 / (1 + np.exp(-log_odds))))

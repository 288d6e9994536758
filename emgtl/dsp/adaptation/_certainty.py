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
        self.belief = odds / odds.sum()  # the probability of each placement; its only state

    def push(self, features: np.ndarray) -> None:
        """Add one window's features."""
        if not self._search.electrodes:
            return
        seen = self._search.project(features) * self._scales
        distances = np.square(seen).sum(1, keepdims=True) - 2 * seen @ self._means.T + self._lengths
        distances = distances.reshape(len(self.belief), -1).clip(min=0).astype(np.float64) + _LEAST_DISTANCE
        likelihoods = ((distances / distances.min()) ** (-_SHARPNESS / 2)).sum(1)
        belief = ((1 - self._turn) * self.belief + self._turn / len(self.belief)) * likelihoods**self._power
        self.belief = belief / belief.sum()

    def placement(self, beam: Beam) -> Placement | None:
        """The best explanation's, or None without a ring."""
        found = self._search.placement(beam)
        if found is None:
            return None
        recent = self.belief[self._search.near(beam.placement[0])].sum()
        probabilities = np.clip([found.certainty, recent], _LEAST_PROBABILITY, 1 - _LEAST_PROBABILITY)
        log_odds = np.dot(self._weights, [*np.log(probabilities / (1 - probabilities)), 1])
        return found._replace(certainty=float(1 / (1 + np.exp(-log_odds))))

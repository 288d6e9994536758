"""How an adapter decides at one moment, as plain arrays that an export can carry."""

from typing import NamedTuple

import numpy as np

from emgtl.dsp.adaptation._rest_level import Quietness

_NEVER = -1e30  # the log odds of a class that cannot be decided


class Rule(NamedTuple):
    """A few explanations of the armband's placement and the class means. Their odds for a class are added up.

    The log odds are `bias - sharpness / 2 * log(distance + floor)`, where the distance is the mean of
    `precisions * (features[order] @ basis - means) ** 2`. The `quietness` adds to those of rest.
    """

    orders: np.ndarray  # explanations × features
    basis: np.ndarray  # features × dimensions
    means: np.ndarray  # explanations × classes × dimensions
    precisions: np.ndarray  # the same
    biases: np.ndarray  # explanations × classes
    sharpness: float
    floor: float
    quietness: Quietness | None = None

    def for_all_classes(self, known: np.ndarray) -> "Rule":
        """From a rule for the `known` classes alone. The others get the probability 0."""

        def widened(array: np.ndarray, otherwise: float) -> np.ndarray:
            wide = np.full((len(array), len(known), *array.shape[2:]), otherwise)
            wide[:, known] = array
            return wide

        biases = widened(self.biases - self.biases.max(), _NEVER)
        return self._replace(means=widened(self.means, 0.0), precisions=widened(self.precisions, 1.0), biases=biases)

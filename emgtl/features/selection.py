"""Choosing features, from training windows alone."""

import numpy as np

from emgtl.errors import EmgtlError
from emgtl.features.windows import Examples

_TREES = 100
_SHUFFLES = 3


def best_features(features: np.ndarray, labels: np.ndarray, count: int) -> np.ndarray:
    """The places of those that lower a random forest's impurity most."""
    from sklearn.ensemble import RandomForestClassifier

    importances = RandomForestClassifier(_TREES).fit(features, labels).feature_importances_
    return np.argsort(-importances, kind="stable")[:count]


def best_by_permutation(features: np.ndarray, examples: Examples, count: int) -> np.ndarray:
    """The places of those whose shuffling costs a random forest most on the last of the training repetitions.

    The forest trains on the other repetitions. The cost is the probability that it gives the right gesture, since
    accuracy seldom moves for one feature among hundreds.
    """
    from sklearn.ensemble import RandomForestClassifier
    from sklearn.inspection import permutation_importance

    labels, held_out = examples.labels, examples.repetitions == examples.repetitions.max()
    if not set(labels[held_out]) <= set(labels[~held_out]):
        raise EmgtlError(
            "best_features_by=permutation needs two training repetitions of each gesture, so that one can be held out. "
            "Raise repetitions=, or leave it out to choose by impurity."
        )

    def right_probability(forest: RandomForestClassifier, values: np.ndarray, true: np.ndarray) -> float:
        return float(forest.predict_proba(values)[true[:, None] == forest.classes_].mean())

    forest = RandomForestClassifier(_TREES).fit(features[~held_out], labels[~held_out])
    lost = permutation_importance(
        forest, features[held_out], labels[held_out], scoring=right_probability, n_repeats=_SHUFFLES
    )
    return np.argsort(-lost.importances_mean, kind="stable")[:count]

"""Choosing features, from training windows alone."""

import numpy as np

_TREES = 100


def best_features(features: np.ndarray, labels: np.ndarray, count: int) -> np.ndarray:
    """The places of those that lower a random forest's impurity most."""
    from sklearn.ensemble import RandomForestClassifier

    importances = RandomForestClassifier(_TREES).fit(features, labels).feature_importances_
    return np.argsort(-importances, kind="stable")[:count]

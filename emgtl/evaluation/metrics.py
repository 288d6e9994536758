"""Scores, all from one confusion matrix."""

import numpy as np


def confusion(predicted: np.ndarray, labels: np.ndarray, classes: int) -> list[list[int]]:
    """Counts of windows, classes × classes, with a row for each true class."""
    cells = np.asarray(labels, dtype=np.int64) * classes + predicted
    return np.bincount(cells, minlength=classes**2).reshape(classes, classes).tolist()


def class_f1(counts: np.ndarray) -> np.ndarray:
    """Each class's F1 from a confusion matrix. A class with no true positive scores 0."""
    return 2 * counts.diagonal() / np.maximum(counts.sum(0) + counts.sum(1), 1)


def scores(predicted: np.ndarray, labels: np.ndarray, classes: int) -> dict[str, float]:
    """`f1` (weighted by support, as LibEMG's is), `f1_macro`, `accuracy` and `balanced_accuracy` (mean recall).

    Both arrays hold class numbers from 0. Classes that do not occur are left out of the means.
    """
    counts = np.array(confusion(predicted, labels, classes))
    support, f1 = counts.sum(1), class_f1(counts)
    return {
        "f1": float(np.average(f1, weights=support)),
        "f1_macro": float(f1[support + counts.sum(0) > 0].mean()),
        "accuracy": float(counts.trace() / counts.sum()),
        "balanced_accuracy": float(np.mean(counts.diagonal()[support > 0] / support[support > 0])),
    }


def best_temperature(logits: np.ndarray, labels: np.ndarray) -> float:
    """What to divide windows × classes logits by, so that they are right about as often as their confidence says."""
    logits = logits.astype(np.float64)
    choices, right = np.geomspace(1, 100, 60), logits[np.arange(len(labels)), labels]
    likelihoods = [(right / choice - np.logaddexp.reduce(logits / choice, axis=1)).mean() for choice in choices]
    return float(choices[np.argmax(likelihoods)])

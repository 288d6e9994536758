"""Whether a training gave a model that is worth scoring."""

import numpy as np

from emgtl.errors import EmgtlError

_ABOVE_GUESSING = 0.05  # in accuracy on the training windows

Curves = dict[str, list[float]]


class DivergedError(EmgtlError):
    def __init__(self, what: str) -> None:
        super().__init__(f"Training diverged: {what}. Lower trainer.lr, and check the data with `emgtl audit`.")


def guesses(predicted: np.ndarray, labels: np.ndarray) -> str | None:
    """The warning for a model that does little better on its own training windows than naming one class."""
    present = np.unique(labels)
    recall = np.mean([np.mean(predicted[labels == label] == label) for label in present])
    if len(present) > 1 and recall < 1 / len(present) + _ABOVE_GUESSING:
        return f"untrained: its mean recall on its own training windows is {recall:.0%}, which is no more than a guess"
    return None

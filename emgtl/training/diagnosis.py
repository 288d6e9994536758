"""Whether a training gave a model that is worth scoring."""

from typing import TYPE_CHECKING

import numpy as np

from emgtl.errors import EmgtlError

if TYPE_CHECKING:
    from emgtl.training.module import Classifier

_ABOVE_GUESSING = 0.05  # in accuracy on the training windows
_BEHIND_TRAINING = 0.15
_F1_STILL_GAINED = 0.05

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


def stopped_badly(module: "Classifier", accuracy: float) -> str | None:
    """The warning for a training that stopped too soon. `accuracy` is the kept weights' on the training windows."""
    settings, epochs = module.settings, len(module.curves["train_loss"])
    kept = module.best_epoch or epochs
    if accuracy < module.last_accuracy - _BEHIND_TRAINING:
        return (
            f"untrained: the weights of epoch {kept} get {accuracy:.0%} of the training windows right, "
            f"where training reached {module.last_accuracy:.0%}"
        )
    if module.global_step < (settings.min_steps or 0):
        return f"not converged: it ended after {module.global_step} steps, and trainer.min_steps={settings.min_steps}"
    losses, f1 = module.curves.get("val_loss", []), module.curves.get("val_f1_by_epoch", [])
    if module.best_weights and f1[-1] > f1[losses.index(module.best_loss)] + _F1_STILL_GAINED:
        return f"not converged: it kept epoch {kept} of {epochs}, but validation F1 was still rising"
    if settings.patience and losses and epochs == settings.max_epochs:
        earlier, recent = losses[: -settings.patience], losses[-settings.patience :]
        if not earlier or min(recent) < min(earlier) - max(settings.min_delta, 0.03):
            return f"not converged: early stopping had not yet ended it at trainer.max_epochs={epochs}"
    return None

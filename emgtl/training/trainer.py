"""Lightning's Trainer from the settings."""

import inspect
from collections.abc import Mapping
from typing import Any

from lightning_fabric.utilities.exceptions import MisconfigurationException
from pytorch_lightning import LightningModule, Trainer
from pytorch_lightning.callbacks import Callback, EarlyStopping
from pytorch_lightning.plugins.environments import LightningEnvironment

from emgtl.errors import EmgtlError, unknown_choice
from emgtl.instantiate import instantiate
from emgtl.training.settings import TrainerSettings

_ONE_DEVICE = ("accelerator", "devices", "num_nodes", "strategy")


class PatientStopping(EarlyStopping):
    """Early stopping that starts to count after `min_steps`. On little data, a few epochs are very few steps."""

    def __init__(self, *, patience: int, min_delta: float, min_steps: int) -> None:
        # Not strict, so that a strategy's own module need not log a validation loss.
        super().__init__("val_loss", min_delta, patience, strict=False, check_on_train_epoch_end=False)
        self.min_steps = min_steps

    def on_validation_end(self, trainer: Trainer, pl_module: LightningModule) -> None:
        if trainer.global_step >= self.min_steps:
            super().on_validation_end(trainer, pl_module)


def _listed(value: Any) -> list[Any]:
    """Hydra users name their callbacks and loggers in a mapping, so that an override can reach each."""
    items = value.values() if isinstance(value, Mapping) else value if isinstance(value, list | tuple) else [value]
    return [item for item in items if item is not None]


def _users_arguments(settings: TrainerSettings) -> dict[str, Any]:
    known = set(inspect.signature(Trainer.__init__).parameters) - {"self"}
    for name in settings.arguments:
        if name in _ONE_DEVICE:
            raise EmgtlError(
                f"trainer.{name} cannot be set: each fold trains on one device, and a sweep runs many folds at once. "
                "Choose with device= and hydra/launcher=."
            )
        if name not in known:
            raise unknown_choice("trainer setting", name, known | set(TrainerSettings.model_fields))
    return {name: instantiate(value, f"trainer.{name}") for name, value in settings.arguments.items()}


def build_trainer(settings: TrainerSettings, device: str, validates: bool) -> Trainer:
    """A quiet Trainer on one device, with the user's arguments, callbacks and loggers on top."""
    given = _users_arguments(settings)
    callbacks = _listed(given.pop("callbacks", None))
    if not all(isinstance(callback, Callback) for callback in callbacks):
        raise EmgtlError("Each of trainer.callbacks needs a _target_ that names a Lightning Callback.")
    kinds = {base.__name__ for callback in callbacks for base in type(callback).__mro__}
    if validates and settings.patience is not None:
        patience, min_steps = settings.patience, settings.min_steps or 0
        callbacks.append(PatientStopping(patience=patience, min_delta=settings.min_delta, min_steps=min_steps))
    if isinstance(given.get("logger"), Mapping):
        given["logger"] = _listed(given["logger"])
    plugins = [*_listed(given.pop("plugins", None)), LightningEnvironment()]  # under Slurm too, one process a training
    ours: dict[str, Any] = {
        "max_epochs": settings.max_epochs,
        "deterministic": None if device == "cpu" else "warn",
        "logger": False,
        "enable_checkpointing": "Checkpoint" in kinds,
        "enable_progress_bar": "ProgressBar" in kinds,
        "enable_model_summary": False,
        "num_sanity_val_steps": 0,
    }
    arguments: dict[str, Any] = ours | given | ({} if validates else {"limit_val_batches": 0})
    try:
        return Trainer(accelerator=device, devices=1, callbacks=callbacks, plugins=plugins, **arguments)
    except (MisconfigurationException, ValueError, TypeError) as error:
        raise EmgtlError(f"Lightning refuses the trainer settings: {error}") from None

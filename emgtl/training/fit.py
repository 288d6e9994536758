"""One training, by Lightning's Trainer."""

import inspect
import logging
import warnings
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from typing import Any

import torch
from lightning_fabric.utilities.exceptions import MisconfigurationException
from pytorch_lightning import LightningModule, Trainer
from pytorch_lightning.callbacks import Callback, EarlyStopping
from pytorch_lightning.plugins.environments import LightningEnvironment
from pytorch_lightning.utilities.warnings import PossibleUserWarning

from emgtl._utils.settings import instantiate
from emgtl.errors import EmgtlError, unknown_choice
from emgtl.models.network import Network
from emgtl.training.compute import Compute
from emgtl.training.datamodule import FoldDataModule
from emgtl.training.diagnosis import Curves, DivergedError
from emgtl.training.module import Classifier
from emgtl.training.settings import TrainerSettings

# A module, or what makes one from the arguments of Classifier.
ModuleChoice = LightningModule | Callable[..., LightningModule]

# Guessing among even a thousand classes costs a loss of 7.
_RUNAWAY_LOSS = 1000
_ONE_DEVICE = ("accelerator", "devices", "num_nodes", "strategy")


@contextmanager
def quiet_lightning() -> Iterator[None]:
    """Without Lightning's greetings and hints on hardware, which every fold would repeat."""
    levels = {log: log.level for log in map(logging.getLogger, ("pytorch_lightning", "lightning_fabric"))}
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", category=PossibleUserWarning)
        warnings.filterwarnings("ignore", category=FutureWarning, module="pytorch_lightning")
        for log in levels:
            log.setLevel(logging.ERROR)
        try:
            yield
        finally:
            for log, level in levels.items():
                log.setLevel(level)


def check_trainer(settings: TrainerSettings) -> None:
    """Refuse arguments that Lightning's Trainer does not take."""
    with quiet_lightning():
        build_trainer(settings, "cpu", validates=True)


def train(
    network: Network,
    data: FoldDataModule,
    settings: TrainerSettings,
    compute: Compute,
    on_epoch: Callable[[int], None],
    module: ModuleChoice = Classifier,
) -> LightningModule:
    """Train `network` in place, and return the LightningModule that did it.

    It ends on the weights with the lowest validation loss, or on the last, as `settings` say. Parts of the network
    that are in eval mode stay in it.
    """
    if settings.lr_per_repetition is not None:
        lr = min(settings.lr, settings.lr_per_repetition * len(set(data.train.repetitions.tolist())))
        settings = settings.model_copy(update={"lr": lr})
    if "precision" in settings.arguments:  # Lightning then chooses the types, which our tuned paths would overrule
        compute = replace(compute, tuned=False, dtype=torch.float32, fused=False)
    if not isinstance(module, LightningModule):
        module = module(network, settings, settings.max_epochs * len(data.train_dataloader()), compute, on_epoch)
    with quiet_lightning():
        try:
            build_trainer(settings, compute.device, len(data.val) > 0).fit(module, datamodule=data)
        except SystemExit:
            # Lightning answers Ctrl-C and SIGTERM by exiting, for SIGTERM with the status of success.
            raise KeyboardInterrupt from None
    network.float()
    if isinstance(module, Classifier):
        if module.best_weights:
            network.load_state_dict(module.best_weights)
        if (module.best_loss if module.best_weights else module.curves["train_loss"][-1]) > _RUNAWAY_LOSS:
            raise DivergedError(f"the loss ended above {_RUNAWAY_LOSS}")
    return module


def fit(
    network: Network,
    data: FoldDataModule,
    settings: TrainerSettings,
    compute: Compute,
    on_epoch: Callable[[int], None] = lambda epoch: None,
) -> tuple[Curves, float]:
    """`train` with the usual module. Returns the learning curves, and the seconds spent in steps."""
    module = train(network, data, settings, compute, on_epoch)
    assert isinstance(module, Classifier)
    return module.curves, module.seconds_computing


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

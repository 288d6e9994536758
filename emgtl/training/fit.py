"""One training, by Lightning."""

import logging
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace

import torch
from pytorch_lightning import LightningModule
from pytorch_lightning.utilities.warnings import PossibleUserWarning

from emgtl.models.network import Network
from emgtl.training.compute import Compute
from emgtl.training.datamodule import FoldDataModule
from emgtl.training.diagnosis import Curves, DivergedError
from emgtl.training.module import Classifier
from emgtl.training.settings import TrainerSettings
from emgtl.training.trainer import build_trainer

# A module, or what makes one from the arguments of Classifier.
ModuleChoice = LightningModule | Callable[..., LightningModule]

# Guessing among even a thousand classes costs a loss of 7.
_RUNAWAY_LOSS = 1000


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

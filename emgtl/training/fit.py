"""One training, by Lightning."""

import logging
import warnings
from collections.abc import Callable

from pytorch_lightning import Trainer
from pytorch_lightning.callbacks import Callback, EarlyStopping
from pytorch_lightning.plugins.environments import LightningEnvironment

from emgtl.models.network import Network
from emgtl.training.compute import Compute
from emgtl.training.datamodule import FoldDataModule
from emgtl.training.module import Classifier, Curves, DivergedError
from emgtl.training.settings import TrainerSettings

# Guessing among even a thousand classes costs a loss of 7.
_RUNAWAY_LOSS = 1000


def fit(
    network: Network,
    data: FoldDataModule,
    settings: TrainerSettings,
    compute: Compute,
    on_epoch: Callable[[int], None] = lambda epoch: None,
) -> tuple[Curves, float]:
    """Train in place. It ends on the weights with the lowest validation loss, or on the last, as `settings` say.

    Parts of the network that are in eval mode stay in it. Returns the curves, and the seconds spent in steps.
    """
    for name in ("pytorch_lightning", "lightning_fabric"):
        logging.getLogger(name).setLevel(logging.ERROR)
    if settings.lr_per_repetition is not None:
        lr = min(settings.lr, settings.lr_per_repetition * len(set(data.train.repetitions.tolist())))
        settings = settings.model_copy(update={"lr": lr})
    module = Classifier(network, settings, settings.max_epochs * len(data.train_dataloader()), compute, on_epoch)
    validates = len(data.val) > 0
    stopping: list[Callback] = []
    if validates and settings.patience is not None:
        stopping.append(EarlyStopping("val_loss", min_delta=settings.min_delta, patience=settings.patience))
    with warnings.catch_warnings(action="ignore"):
        trainer = Trainer(
            accelerator=compute.device,
            devices=1,
            max_epochs=settings.max_epochs,
            callbacks=list(stopping),
            limit_val_batches=None if validates else 0,
            deterministic=None if compute.device == "cpu" else "warn",
            plugins=[LightningEnvironment()],  # under Slurm too, each training is a process on its own
            logger=False,
            enable_checkpointing=False,
            enable_progress_bar=False,
            enable_model_summary=False,
            num_sanity_val_steps=0,
        )
        try:
            trainer.fit(module, datamodule=data)
        except SystemExit:
            # Lightning answers Ctrl-C and SIGTERM by exiting, for SIGTERM with the status of success.
            raise KeyboardInterrupt from None
    best = validates and settings.keeps_best
    kept_loss = min(module.curves["val_loss"] if best else module.curves["train_loss"][-1:])
    if kept_loss > _RUNAWAY_LOSS:
        raise DivergedError(f"the loss ended above {_RUNAWAY_LOSS}")
    if best:
        network.load_state_dict(module.best_weights)
    return module.curves, module.seconds_computing

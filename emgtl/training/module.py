"""The LightningModule around any network."""

import math
import time
from collections import defaultdict
from collections.abc import Callable, Sequence
from typing import Any

import torch
from pytorch_lightning import LightningModule
from pytorch_lightning.utilities.types import OptimizerLRScheduler, OptimizerLRSchedulerConfig
from torch import Tensor
from torch.optim.lr_scheduler import CosineAnnealingLR, LambdaLR

from emgtl.evaluation._task import CLASSIFICATION, Task
from emgtl.models.network import Network
from emgtl.training.compute import Compute
from emgtl.training.diagnosis import Curves, DivergedError
from emgtl.training.settings import TrainerSettings

_BEHIND_TRAINING = 0.15  # in accuracy
_F1_STILL_GAINED = 0.05


def optimiser(
    parameters: Sequence[torch.nn.Parameter], settings: TrainerSettings, steps: int, fused: bool
) -> OptimizerLRSchedulerConfig:
    kind = torch.optim.AdamW if settings.weight_decay else torch.optim.Adam
    adam = kind(parameters, settings.lr, weight_decay=settings.weight_decay, fused=fused or None)
    if (warm_up := settings.warm_up) is None:
        cosine = CosineAnnealingLR(adam, settings.max_epochs, settings.min_lr)
        return {"optimizer": adam, "lr_scheduler": {"scheduler": cosine, "interval": "epoch"}}

    def share(step: int) -> float:
        rising, falling = (step + 1) / (warm_up * steps), (steps - step) / ((1 - warm_up) * steps)
        return max(min(rising, falling, 1), settings.min_lr / settings.lr)

    return {"optimizer": adam, "lr_scheduler": {"scheduler": LambdaLR(adam, share), "interval": "step"}}


class Classifier(LightningModule):
    """Trains the parameters that require a gradient, and keeps the weights of the best validation loss.

    A strategy with a loss of its own subclasses this and overrides `loss`. `steps` is the length of the training, and
    `on_epoch` is called with the number of each epoch that ends.
    """

    task: Task = CLASSIFICATION
    _watched = "f1"  # the score that is logged for the validation windows
    class_weights: Tensor | None

    def __init__(
        self,
        network: Network,
        settings: TrainerSettings,
        steps: int,
        compute: Compute,
        on_epoch: Callable[[int], None],
    ) -> None:
        super().__init__()
        self.network = network
        self.settings = settings
        self.steps = steps
        self.compute = compute
        self.on_epoch = on_epoch
        weights = network.class_weights
        self.register_buffer("class_weights", None if weights is None else torch.tensor(weights, dtype=torch.float32))
        self.curves: Curves = {}
        self.seconds_computing = 0.0
        self.last_accuracy = math.nan  # on the last epoch's batches, as they were trained on
        self.best_loss = math.inf
        self.best_epoch: int | None = None  # from 1
        self.best_weights: dict[str, Tensor] = {}
        # Kept until the epoch ends: logging each step would cost a tenth of the step.
        self._outputs: dict[str, list[tuple[Tensor, Tensor]]] = defaultdict(list)

    def configure_optimizers(self) -> OptimizerLRScheduler:
        parameters = [parameter for parameter in self.parameters() if parameter.requires_grad]
        if self.settings.arguments.keys() & {"accumulate_grad_batches", "limit_train_batches", "max_steps"}:
            self.steps = int(self.trainer.estimated_stepping_batches)
        return optimiser(parameters, self.settings, self.steps, self.compute.tuned)

    def forward(self, inputs: Tensor) -> Tensor:
        return self.compute.logits(self.network, inputs)

    def training_step(self, batch: tuple[Tensor, ...]) -> Tensor:
        loss, penalty = self.loss(batch), self.network.penalty()
        return loss if penalty is None else loss + penalty

    def loss(self, batch: tuple[Tensor, ...]) -> Tensor:
        """The loss of one batch, which is (inputs, labels), or a DomainBatch if the strategy asked for domains."""
        return self.label_loss(self(batch[0]), batch[1])

    def label_loss(self, logits: Tensor, labels: Tensor) -> Tensor:
        """The cross-entropy over the windows that have a label. It also feeds the learning curves."""
        if not (known := labels >= 0).all():
            logits, labels = logits[known], labels[known]
        self._outputs["train"].append((logits.detach(), labels))
        return self.task.loss(logits, labels, self.class_weights, self.settings.label_smoothing or 0.0)

    def on_train_batch_end(self, outputs: Any, *_: object) -> None:
        self._stop_clock()
        self._last_loss = outputs["loss"] if outputs else torch.tensor(0.0)

    def validation_step(self, batch: tuple[Tensor, Tensor]) -> None:
        inputs, labels = batch
        self._outputs["val"].append((self(inputs), labels))

    def _start_clock(self, *_: object) -> None:
        self.seconds_computing -= time.perf_counter()

    def _stop_clock(self, *_: object) -> None:
        self.seconds_computing += time.perf_counter()

    on_train_batch_start = on_validation_batch_start = _start_clock  # type: ignore[assignment]
    on_validation_batch_end = _stop_clock  # type: ignore[assignment]

    def on_validation_epoch_end(self) -> None:
        if self.trainer.sanity_checking:
            self._outputs.clear()
            return
        loss, found = self._close_epoch("val")
        self.curves.setdefault(f"val_{self._watched}_by_epoch", []).append(found[self._watched])
        self.log("val_loss", loss)
        self.log(f"val_{self._watched}", found[self._watched])
        may_keep = self.settings.keeps_best and self.global_step >= (self.settings.min_steps or 0)
        if may_keep and loss < self.best_loss:
            self.best_loss, self.best_epoch = loss, self.current_epoch + 1
            self.best_weights = {name: value.clone() for name, value in self.network.state_dict().items()}

    def on_train_epoch_end(self) -> None:
        if "train" in self._outputs:
            loss, found = self._close_epoch("train")
            self.last_accuracy = found["accuracy"]
        else:  # a subclass whose loss does not use `label_loss`
            loss = self._record("train", float(self._last_loss))
        self.log("train_loss", loss)
        self.on_epoch(self.current_epoch + 1)

    def stopped_badly(self, accuracy: float) -> str | None:
        """The warning for a training that stopped too soon. `accuracy` is the kept weights' on the training windows."""
        settings, epochs = self.settings, len(self.curves["train_loss"])
        kept = self.best_epoch or epochs
        if accuracy < self.last_accuracy - _BEHIND_TRAINING:
            return f"untrained: {self._behind(kept, accuracy)}"
        if self.global_step < (settings.min_steps or 0):
            return f"not converged: it ended after {self.global_step} steps, and trainer.min_steps={settings.min_steps}"
        losses, f1 = self.curves.get("val_loss", []), self.curves.get(f"val_{self._watched}_by_epoch", [])
        if self.best_weights and f1[-1] > f1[losses.index(self.best_loss)] + _F1_STILL_GAINED:
            score = self._watched.upper()
            return f"not converged: it kept epoch {kept} of {epochs}, but validation {score} was still rising"
        if settings.patience and losses and epochs == settings.max_epochs:
            earlier, recent = losses[: -settings.patience], losses[-settings.patience :]
            if not earlier or min(recent) < min(earlier) - max(settings.min_delta, 0.03):
                return f"not converged: early stopping had not yet ended it at trainer.max_epochs={epochs}"
        return None

    def _behind(self, epoch: int, score: float) -> str:
        return (
            f"the weights of epoch {epoch} get {score:.0%} of the training windows right, "
            f"where training reached {self.last_accuracy:.0%}"
        )

    def _scores(self, logits: Tensor, labels: Tensor) -> dict[str, float]:
        return self.task.scores(logits.argmax(1).cpu().numpy(), labels.cpu().numpy())

    def _close_epoch(self, part: str) -> tuple[float, dict[str, float]]:
        logits, labels = (torch.cat(column) for column in zip(*self._outputs.pop(part), strict=True))
        weights = None if self.class_weights is None else self.class_weights.float()
        loss = self._record(part, float(self.task.loss(logits.float(), labels, weights)))
        return loss, self._scores(logits, labels)

    def _record(self, part: str, loss: float) -> float:
        # Lightning would stop here without a word, and the fold would count.
        if not math.isfinite(loss):
            raise DivergedError(f"the loss became {loss}")
        self.curves.setdefault(f"{part}_loss", []).append(loss)
        return loss

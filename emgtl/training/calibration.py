"""What a strategy may use."""

from collections.abc import Callable

import numpy as np
from pytorch_lightning import seed_everything

from emgtl.datasets.corpus import Corpus
from emgtl.dsp.alignment import Prior
from emgtl.features.windows import Examples, Windows, without_outliers
from emgtl.models.checkpoint import Checkpoint
from emgtl.models.network import Network
from emgtl.sweep.tasks import FoldTask, Task
from emgtl.training.alignment import Aligner
from emgtl.training.datamodule import FoldDataModule
from emgtl.training.fit import fit
from emgtl.training.module import Curves
from emgtl.training.selection import best_features
from emgtl.training.settings import AlignmentSettings


class Calibration:
    """A task's training and validation windows, and the means to train on them. The test windows are not here."""

    def __init__(
        self,
        task: Task,
        corpus: Corpus,
        pretrained: Checkpoint | None = None,
        on_epoch: Callable[[int], None] = lambda epoch: None,
    ) -> None:
        self.train = task.setup.cut(corpus, task.split.train)
        if limit := task.setup.preprocess.outliers:
            by_label = not isinstance(task, FoldTask) or task.strategy.labelled
            self.train = without_outliers(
                self.train, Windows(corpus, task.split.train, task.setup.window), limit, by_label
            )
        self.val = task.setup.cut(corpus, task.split.val)
        self.compute = task.setup.choose_compute(corpus)
        self.curves: Curves = {}
        self.seconds_computing = 0.0
        self._task = task
        self._corpus = corpus
        self._pretrained = pretrained
        self._on_epoch = on_epoch
        seed_everything(task.seed, verbose=False)

    def new_network(self) -> Network:
        return self._task.setup.build_network(self._corpus)

    def pretrained_network(self) -> Network:
        assert self._pretrained is not None, "a strategy that uses this sets pretrains = True"
        return self._task.setup.build_network(self._corpus, self._pretrained)

    @property
    def prior(self) -> Prior | None:
        return self._pretrained.prior if self._pretrained else None

    @property
    def validates(self) -> bool:
        return self._task.trainer.validates

    def aligner(self, settings: AlignmentSettings) -> Aligner:
        return Aligner(self._task.setup, self._corpus, settings)

    def fit(self, network: Network, train: Examples | None = None, val: Examples | None = None) -> Network:
        """On the task's windows, or on others made from them."""
        task, settings = self._task, self._task.trainer
        train, val = self.train if train is None else train, self.val if val is None else val
        if isinstance(task, FoldTask):
            network.class_weights = _class_weights(task, train.labels, len(self._corpus.classes))
            if task.best_features:
                network.scaler.keep(best_features(network.scaled(train), train.labels, task.best_features))
        if task.setup.model.gradient:
            data = FoldDataModule(train, val, settings.batch_size, task.seed, settings.steps_per_epoch)
            self.curves, self.seconds_computing = fit(network, data, settings, self.compute, self._on_epoch)
        # A closed form fitted to the sources would only have to be trained away again.
        if isinstance(task, FoldTask) or not task.setup.model.gradient:
            network.cpu().solve(train, self.prior)
        return network


def _class_weights(task: FoldTask, labels: np.ndarray, classes: int) -> np.ndarray | None:
    """Scaled so that the average training window weighs one."""
    if task.class_weights is None:
        return None
    counts = np.bincount(labels, minlength=classes)
    weights = (
        1 / np.where(counts, counts, counts.max()) if task.class_weights == "balanced" else np.array(task.class_weights)
    )
    return weights / weights[labels].mean()

"""What a strategy may use."""

import time
from collections.abc import Callable, Sequence
from functools import cached_property
from importlib import import_module
from typing import TYPE_CHECKING

import numpy as np

from emgtl.dsp.adaptation.model import SignalModel
from emgtl.dsp.alignment import Prior
from emgtl.errors import EmgtlError
from emgtl.evaluation.protocols import Split
from emgtl.features.inputs import Inputs
from emgtl.features.selection import best_by_permutation, best_features
from emgtl.features.windows import Examples, Windows, without_outliers
from emgtl.models.checkpoint import Checkpoint
from emgtl.training._process import seed_everything
from emgtl.training.diagnosis import Curves
from emgtl.training.prediction import choose_arithmetic
from emgtl.training.settings import AlignmentSettings, ClassWeights, FitSettings
from emgtl.transfer.alignment import Aligner

if TYPE_CHECKING:
    from pytorch_lightning import LightningModule

    from emgtl.models.network import Network
    from emgtl.training.fit import ModuleChoice
    from emgtl.training.module import Classifier


class Calibration:
    """The windows that a strategy may learn from, and the means to train on them. The test windows are not here.

    Attributes
    ----------
    train, val : Examples
        The target's training and validation windows. `val` may be empty.
    unlabelled : Examples
        Further windows of the target, such as those of a later session. Their labels are -1. It may be empty.
    sources : Examples
        The windows that the pre-trained network trained on.
    """

    def __init__(
        self,
        settings: FitSettings,
        inputs: Inputs,
        split: Split,
        *,
        pretrained: Checkpoint | None = None,
        sources: Callable[[], Examples] | None = None,
        labelled: bool = True,
        pretraining: bool = False,
        on_epoch: Callable[[int], None] = lambda epoch: None,
        in_numpy: bool = False,
    ) -> None:
        self.settings = settings
        self._in_numpy = in_numpy
        self.inputs = inputs
        self.train = inputs.cut(split.train)
        if split.train and (limit := settings.preprocess.outliers):
            raw = Windows(inputs.corpus, split.train, inputs.window)
            self.train = without_outliers(self.train, raw, limit, labelled)
        self.val = inputs.cut(split.val)
        self.unlabelled = self.without_labels(inputs.cut(split.unlabelled))
        self.blank = self.new_network()  # only to be looked at: it was made before the seed was set
        self.compute = choose_arithmetic(self.blank, settings)
        self.module: LightningModule | None = None  # of the last training
        self.fitted_on: Examples | None = None  # its windows, with the labels that it took them to have
        self.signal_model: SignalModel | None = None  # if the strategy has one that is not fitted to the wearer
        self.curves: Curves = {}
        self.seconds_computing = 0.0
        self._pretrained = pretrained
        self._sources = sources
        self._pretraining = pretraining
        self._on_epoch = on_epoch
        if settings.model.gradient:  # Lightning takes seconds to import, which must not count as fitting
            import_module("emgtl.training.fit")
        seed_everything(settings.seed)

    def new_network(self) -> "Network":
        """With random weights."""
        return self.settings.model.build(self.inputs.shape, len(self.inputs.corpus.outputs), in_numpy=self._in_numpy)

    def pretrained_network(self) -> "Network":
        """A new copy each time."""
        assert self._pretrained is not None, "a strategy that uses this sets pretrains = True"
        network = self.new_network()
        self._pretrained.restore(network)
        return network

    def _reset_head(self, network: "Network") -> None:
        from emgtl.models.network import initialise

        initialise(network.head)

    @property
    def prior(self) -> Prior | None:
        """What the sources say about a new person, if they were aligned."""
        return self._pretrained.prior if self._pretrained else None

    @property
    def validates(self) -> bool:
        return self.settings.model.gradient and self.settings.trainer.validates

    @property
    def classifier(self) -> "Classifier | None":
        """The module of the last training, if it is of the usual kind."""
        if self.module is None:
            return None
        from emgtl.training.module import Classifier

        return self.module if isinstance(self.module, Classifier) else None

    @cached_property
    def sources(self) -> Examples:
        if self._sources is None:
            raise EmgtlError(
                "This strategy trains on the sources' windows, which `calibrate` and a pre-trained file do not have. "
                "Use it in `emgtl train` or after pretrain(), or use strategy=fc_reset."
            )
        return self._sources()

    @staticmethod
    def without_labels(examples: Examples) -> Examples:
        """The same windows with the label -1, in an order that their values alone decide."""
        if not len(examples):
            return examples
        # Windows come in the order of their labels, so that must be forgotten too.
        energy = [np.square(part, dtype=np.float64).reshape(len(part), -1).sum(1) for part in examples.in_parts()]
        return examples.select(np.argsort(np.concatenate(energy), kind="stable"), np.full(len(examples), -1))

    def aligner(self, settings: AlignmentSettings) -> Aligner:
        return Aligner(self.inputs, settings)

    def fit(
        self,
        network: "Network",
        train: Examples | None = None,
        val: Examples | None = None,
        *,
        module: "ModuleChoice | None" = None,
        domains: Sequence[Examples] = (),
    ) -> "Network":
        """Train `network` in place, on the target's windows or on others made from them, and return it.

        `module` is a LightningModule, or a subclass of `emgtl.training.module.Classifier` (or a partial of one),
        and by default that class itself.
        With `domains`, each batch is a `DomainBatch` with `trainer.batch_size` windows from each of them.
        """
        settings, trainer = self.settings, self.settings.trainer
        train, val = self.train if train is None else train, self.val if val is None else val
        self.fitted_on = train
        if settings.class_weights is not None:
            network.class_weights = _class_weights(settings.class_weights, train, len(self.inputs.corpus.classes))
            network.balanced = settings.class_weights == "balanced"
        if settings.best_features and settings.best_features_by == "permutation":
            network.scaler.keep(best_by_permutation(network.scaled(train), train, settings.best_features))
        elif settings.best_features:
            network.scaler.keep(best_features(network.scaled(train), train.labels, settings.best_features))
        if settings.model.gradient:
            from emgtl.training.datamodule import FoldDataModule
            from emgtl.training.fit import train as train_network
            from emgtl.training.module import Classifier

            module = Classifier if module is None else module
            data = FoldDataModule(train, val, trainer.batch_size, settings.seed, trainer.steps_per_epoch, domains)
            self.module = train_network(network, data, trainer, self.compute, self._on_epoch, module)
            if classifier := self.classifier:
                self.curves, self.seconds_computing = classifier.curves, classifier.seconds_computing
        if self._solves and (train.labels >= 0).all():
            began = time.perf_counter()
            (network if self._in_numpy else network.cpu()).solve(train, self.prior)
            self.seconds_computing += time.perf_counter() - began
        return network

    @property
    def _solves(self) -> bool:
        """A closed form fitted to the sources would only have to be trained away again."""
        return not (self._pretraining and self.settings.model.gradient)


def _class_weights(choice: ClassWeights, examples: Examples, classes: int) -> np.ndarray:
    """Scaled so that the average training window weighs one."""
    labels = examples.labels[examples.labels >= 0]
    if not len(labels):
        raise EmgtlError("class_weights= weighs the target's labels, which this strategy does not use. Leave it out.")
    counts = np.bincount(labels, minlength=classes)
    weights = 1 / np.where(counts, counts, counts.max()) if choice == "balanced" else np.array(choice)
    return weights / weights[labels].mean()

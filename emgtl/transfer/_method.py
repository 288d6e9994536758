"""How a model is made, whatever data it is made from."""

from emgtl._utils.keys import flatten
from emgtl.datasets.base import Folders, Window
from emgtl.datasets.corpus import Corpus
from emgtl.errors import EmgtlError
from emgtl.features.sets import MODELLED
from emgtl.training.settings import FitSettings, PretrainSettings
from emgtl.transfer._fitting import Fitting
from emgtl.transfer.base import Strategy


class Method(FitSettings):
    """The settings of `train` and `calibrate` that do not name the data."""

    folders: Folders
    window: Window
    strategy: Strategy
    pretrain: PretrainSettings

    @property
    def trains_by_gradient(self) -> bool:
        return self.model.gradient and self.strategy.trains

    @property
    def validates(self) -> bool:
        return self.trains_by_gradient and self.trainer.validates

    def check_pairing(self) -> None:
        if self.task not in self.model.tasks:
            raise EmgtlError(
                f"model={self.model.name} is for task={' or '.join(self.model.tasks)}, and this is task={self.task}. "
                "Set that task, or leave out model= for this task's own."
            )
        self.strategy.check_settings(self)

    def params(self) -> dict[str, str]:
        """What the model is and what it reads, under the keys of the config."""
        shared = self.model_dump(include={"preprocess", "window", "model", "compute"})
        shared["task"] = None if self.task == "classification" else self.task
        return flatten(shared | {"features": self.features_read and self.features_read.model_dump()})

    def fitting(self, corpus: Corpus) -> Fitting:
        """It refuses settings that do not suit the recordings."""
        if corpus.ready_cut and not self.window.size == self.window.step == corpus.ready_cut:
            raise EmgtlError(
                f"{corpus.name} comes as windows of {corpus.ready_cut} samples. Leave "
                "window.size and window.step at that."
            )
        fitting = Fitting.of(self, self.strategy, corpus, self.window, self.folders.cache_dir)
        self.strategy.check_data(fitting.settings, corpus, self.window)
        return fitting

    @property
    def follows_sessions(self) -> bool:
        """Whether the fitted model has a signal model, and so can be updated, can adapt, and can have a gate."""
        suits = self.model.linear_head or self.task == "regression"
        fitted = isinstance(self.features_read, MODELLED) and suits and self.strategy.trains
        return fitted or self.strategy.brings_signal_model

"""How a model is made, whatever data it is made from."""

from emgtl.datasets.base import DatasetSource, Folders, Window
from emgtl.datasets.corpus import Corpus
from emgtl.errors import EmgtlError
from emgtl.sweep.code_keys import setup_code
from emgtl.sweep.tasks import Setup
from emgtl.training.settings import FitSettings, PretrainSettings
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
        self.strategy.check_settings(self)

    def setup(self, source: DatasetSource, corpus: Corpus) -> Setup:
        """What folds share with their pre-training, after checking the settings against the data."""
        if corpus.ready_cut and not self.window.size == self.window.step == corpus.ready_cut:
            raise EmgtlError(
                f"{corpus.name} comes as windows of {corpus.ready_cut} samples. Leave "
                "window.size and window.step at that."
            )
        self.check_data(corpus, self.window)
        self.strategy.check_data(self, corpus, self.window)
        setup = Setup(
            source=source,
            folders=self.folders,
            data_digest=corpus.digest,
            window=self.window,
            model=self.model,
            features=self.features_read,
            compute=self.compute,
            device=self.device,
            preprocess=self.preprocess,
            detected=source.detected(corpus),
            code=setup_code(source, self),
        )
        if self.strategy.alignment:
            setup.alignment_features.check(corpus, self.window)
        return setup

"""How a model is made, whatever data it is made from."""

from pydantic import PositiveInt

from emgtl.datasets.base import DatasetSource, Folders, Window
from emgtl.datasets.corpus import Corpus
from emgtl.errors import EmgtlError
from emgtl.features.preprocess import Preprocess
from emgtl.features.sets import FeatureSet
from emgtl.models.spec import ModelSpec
from emgtl.settings import Settings
from emgtl.sweep.tasks import Setup
from emgtl.training.settings import ClassWeights, ComputeChoice, DeviceChoice, PretrainSettings, Seed, TrainerSettings
from emgtl.transfer.base import Strategy


class Method(Settings):
    folders: Folders
    window: Window
    preprocess: Preprocess
    model: ModelSpec
    features: FeatureSet | None = None
    best_features: PositiveInt | None = None
    class_weights: ClassWeights = None
    strategy: Strategy
    seed: Seed
    trainer: TrainerSettings
    pretrain: PretrainSettings
    compute: ComputeChoice
    device: DeviceChoice

    @property
    def trains_by_gradient(self) -> bool:
        return self.model.gradient and self.strategy.trains

    @property
    def validates(self) -> bool:
        return self.trains_by_gradient and self.trainer.validates

    def check_pairing(self) -> None:
        model, strategy = self.model, self.strategy
        if model.strategies is not None and strategy.name not in model.strategies:
            raise EmgtlError(
                f"model={model.name} cannot work with strategy={strategy.name}. "
                f"Use one that it works with: {', '.join(model.strategies)}."
            )
        if model.reads == "features" and self.features is None:
            raise EmgtlError(f"model={model.name} reads features. Choose a set, such as features=covariance.")
        if self.best_features and model.reads != "features":
            raise EmgtlError(f"model={model.name} reads raw windows, so best_features= cannot apply. Leave it out.")
        if self.best_features and strategy.pretrains:
            raise EmgtlError(
                "best_features= would change what a pre-trained model reads. Use it with strategy=scratch."
            )

    def setup(self, source: DatasetSource, corpus: Corpus) -> Setup:
        """After checking the settings against the data."""
        features, window = self.features if self.model.reads == "features" else None, self.window
        if corpus.ready_cut and not window.size == window.step == corpus.ready_cut:
            raise EmgtlError(
                f"{corpus.name} comes as windows of {corpus.ready_cut} samples. Leave "
                "window.size and window.step at that."
            )
        if isinstance(self.class_weights, tuple) and len(self.class_weights) != len(corpus.classes):
            raise EmgtlError(
                f"class_weights has {len(self.class_weights)} values. Give one for each "
                f"of: {', '.join(corpus.classes)}."
            )
        self.preprocess.check(corpus.rate)
        setup = Setup(
            source,
            self.folders,
            corpus.digest,
            window,
            self.model,
            features,
            self.compute,
            self.device,
            self.preprocess,
            source.detected(corpus),
        )
        if features:
            features.check(corpus, window)
            if (self.best_features or 0) > features.count(corpus):
                raise EmgtlError(
                    f"best_features={self.best_features} is more than the {features.count(corpus)} of "
                    f"features={features.name}. Lower it."
                )
        if self.strategy.alignment:
            setup.alignment_features.check(corpus, window)
        return setup

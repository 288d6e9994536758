"""The settings of training and pre-training."""

from typing import Annotated, Any, Literal, Self

from pydantic import ConfigDict, Field, NonNegativeFloat, PositiveFloat, PositiveInt, model_validator

from emgtl._utils.settings import Settings, Text
from emgtl.datasets._annotations import TaskName, rest_class
from emgtl.datasets.base import Window
from emgtl.datasets.corpus import Corpus
from emgtl.errors import EmgtlError
from emgtl.features._kind import holds_envelopes
from emgtl.features.preprocess import Preprocess
from emgtl.features.sets import Covariance, FeatureSet
from emgtl.models.spec import ModelSpec

Seed = Annotated[int, Field(ge=0, strict=True)]
ComputeChoice = Literal["auto", "plain", "fp32", "bf16"]
ClassWeights = Literal["balanced"] | tuple[PositiveFloat, ...] | None
DeviceChoice = Literal["auto", "cpu", "cuda", "mps"]


# Arguments of Lightning's Trainer that only watch a training.
_INCIDENTAL = {
    "logger",
    "log_every_n_steps",
    "profiler",
    "default_root_dir",
    "detect_anomaly",
    "enable_checkpointing",
    "enable_model_summary",
    "enable_progress_bar",
}


class TrainerSettings(Settings):
    """How a network is trained. Any other key is an argument of Lightning's Trainer, such as `precision`."""

    model_config = ConfigDict(extra="allow")

    max_epochs: PositiveInt
    batch_size: PositiveInt
    lr: PositiveFloat
    min_lr: NonNegativeFloat
    weight_decay: NonNegativeFloat
    patience: PositiveInt | None
    min_delta: NonNegativeFloat
    steps_per_epoch: PositiveInt | None = None
    warm_up: Annotated[float, Field(gt=0, lt=1)] | None = None
    lr_per_repetition: PositiveFloat | None = None
    label_smoothing: Annotated[float, Field(ge=0, lt=1)] | None = None
    keep: Literal["best", "last"] | None = None  # None: the best if it stops early
    min_steps: PositiveInt | None = None  # before this many steps it neither stops early nor keeps weights

    @property
    def arguments(self) -> dict[str, Any]:
        """The keys that go to Lightning's Trainer."""
        return {name: value for name, value in (self.model_extra or {}).items() if value is not None}

    def keyed(self) -> dict[str, Any]:
        """The settings that can change a result."""
        return self.model_dump(exclude=_INCIDENTAL)

    @property
    def keeps_best(self) -> bool:
        return self.keep == "best" or (self.keep is None and self.patience is not None)

    @property
    def validates(self) -> bool:
        return self.keeps_best or self.patience is not None

    @model_validator(mode="after")
    def _anneals_downward(self) -> Self:
        if self.min_lr > self.lr:
            raise ValueError(f"min_lr={self.min_lr} is above lr={self.lr}; lower min_lr")
        return self


class AlignmentSettings(Settings):
    """Whether each person is centred on their own mean, and whether the ring's orientations are tried."""

    centre: bool
    ring: bool


class PretrainSettings(Settings):
    """The training on the source subjects, and the choice among several such networks."""

    trainer: TrainerSettings
    seed: Seed
    select: Literal["source_validation", "target_f1"]
    candidates: Annotated[int, Field(ge=1, le=1000)] | None


class FitSettings(Settings):
    """All that decides one fit, apart from the data and the strategy."""

    preprocess: Preprocess
    model: ModelSpec
    features: FeatureSet | None = None
    best_features: PositiveInt | None = None
    best_features_by: Literal["permutation"] | None = None
    class_weights: ClassWeights = None
    rest: Text | None = None
    lag: Annotated[float, Field(ge=0, le=10)] | None = None
    seed: Seed
    trainer: TrainerSettings
    compute: ComputeChoice
    device: DeviceChoice

    @property
    def task(self) -> TaskName:
        return self.model.task

    @property
    def features_read(self) -> FeatureSet | None:
        """None for a model that reads raw windows."""
        return self.features if self.model.reads == "features" else None

    @property
    def device_wanted(self) -> DeviceChoice:
        """A model that is not trained by gradients gains nothing from a GPU, so `auto` leaves it on the CPU."""
        return "cpu" if self.device == "auto" and not self.model.gradient else self.device

    def cautions(self, corpus: Corpus) -> list[str]:
        """Where the fit to these recordings will not be what the settings suggest."""
        features = self.features_read
        if isinstance(features, Covariance) and not self.preprocess.band_pass and holds_envelopes(corpus):
            return ["The signal is an envelope, and covariances discard its level. Use features=level."]
        return features.cautions(corpus) if features else []

    def for_signal(self, corpus: Corpus) -> Self:
        """With `features=auto` settled by the kind of these recordings. A band-pass leaves no level."""
        if (given := self.features_read) is None:
            return self
        chosen = given.for_signal(lambda: not self.preprocess.band_pass and holds_envelopes(corpus))
        return self if chosen is given else self.model_copy(update={"features": chosen})

    def signal_notes(self, corpus: Corpus) -> list[str]:
        """What `for_signal` changes, in words."""
        if type(self.for_signal(corpus).features) is type(self.features):
            return []
        return [
            "The signal is taken for an envelope, so each channel's level is read (features=level). "
            "If it is raw EMG, set features=covariance."
        ]

    def check_data(self, corpus: Corpus, window: Window) -> None:
        """Refuse settings that do not fit these recordings."""
        if isinstance(self.class_weights, tuple) and len(self.class_weights) != len(corpus.classes):
            raise EmgtlError(
                f"class_weights has {len(self.class_weights)} values. Give one for each "
                f"of: {', '.join(corpus.classes)}."
            )
        if self.best_features_by and not self.best_features:
            raise EmgtlError("best_features_by= says how to choose features. Say how many too, as in best_features=10.")
        if self.lag is not None and self.task != "regression":
            raise EmgtlError("lag= smooths a regression. Set task=regression, or leave it out.")
        if self.rest is not None and corpus.targets and corpus.targets.cues is None:
            raise EmgtlError("rest= names a gesture, and measured targets have none. Leave it out.")
        rest_class(corpus.classes, self.rest)
        self.preprocess.check(corpus.rate)
        if features := self.features_read:
            features.check(corpus, window)
            if (self.best_features or 0) > features.count(corpus):
                raise EmgtlError(
                    f"best_features={self.best_features} is more than the {features.count(corpus)} of "
                    f"features={features.name}. Lower it."
                )

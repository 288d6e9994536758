"""The units of work. Each holds all that decides its result, and can be sent to another machine."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property, partial
from typing import TYPE_CHECKING, Any, NamedTuple

from emgtl._utils.keys import flatten
from emgtl.datasets.base import DatasetSource, Folders, Window
from emgtl.datasets.corpus import Corpus, Recording
from emgtl.evaluation._interrupted import Interrupted
from emgtl.evaluation.protocols import Split
from emgtl.features.inputs import Inputs, alignment_features
from emgtl.features.preprocess import Preprocess
from emgtl.features.sets import FeatureSet
from emgtl.features.windows import Examples, Windows
from emgtl.models.checkpoint import Checkpoint
from emgtl.models.recipe import Recipe
from emgtl.models.spec import ModelSpec
from emgtl.study._tracking.schema import RunIdentity
from emgtl.training.settings import (
    AlignmentSettings,
    ClassWeights,
    ComputeChoice,
    DeviceChoice,
    FitSettings,
    TrainerSettings,
)
from emgtl.transfer._fitting import Fitting, Pretrained, fitting_for
from emgtl.transfer.align import Align
from emgtl.transfer.base import Strategy
from emgtl.transfer.inter_subject import InterSubject

if TYPE_CHECKING:
    from emgtl.models.network import Network
    from emgtl.training.compute import Compute


@dataclass(frozen=True, eq=False)
class Setup:
    """What a fold shares with its pre-training."""

    source: DatasetSource
    folders: Folders
    data_digest: str
    window: Window
    model: ModelSpec
    features: FeatureSet | None
    compute: ComputeChoice
    device: DeviceChoice
    preprocess: Preprocess
    detected: Mapping[str, Any]  # the data set's settings that came from its files
    code: Mapping[str, str] = field(default_factory=dict)  # what tells its classes and algorithms from others

    def params(self) -> dict[str, str]:
        """Its settings that can affect a result."""
        return flatten(
            {
                "dataset": self.source.model_dump(mode="json", exclude=set(self.source.incidental))
                | dict(self.detected),
                "preprocess": self.preprocess.model_dump(),
                "window": self.window.model_dump(),
                "task": None if self.model.task == "classification" else self.model.task,
                "model": self.model.model_dump(),
                "features": self.features and self.features.model_dump(),
                "compute": self.compute,
                **self.code,
            }
        )

    def recipe(self, corpus: Corpus) -> Recipe:
        return Recipe.of(corpus, self.model, self.features, self.window, self.preprocess)

    def inputs(self, corpus: Corpus) -> Inputs:
        return Inputs(corpus, self.window, self.preprocess, self.features, self.folders.cache_dir)

    def filtered(self, corpus: Corpus) -> Corpus:
        return self.inputs(corpus).filtered

    def cut(self, corpus: Corpus, recordings: Sequence[Recording]) -> Examples:
        return self.inputs(corpus).cut(recordings)

    @property
    def alignment_features(self) -> FeatureSet:
        return alignment_features(self.features)

    def build_network(self, corpus: Corpus, weights: Checkpoint | None = None) -> "Network":
        network = self.model.build(self.inputs(corpus).shape, len(corpus.outputs))
        if weights is not None:
            weights.restore(network)
        return network

    def choose_compute(self, corpus: Corpus) -> "Compute":
        from emgtl.training.compute import choose_compute

        return choose_compute(self.build_network(corpus), self.compute, self.device)


@dataclass(frozen=True, eq=False)
class Task:
    """One fit, with the identity under which a study records it."""

    identity: RunIdentity
    setup: Setup
    split: Split
    trainer: TrainerSettings
    seed: int

    @property
    def key(self) -> str:
        return self.identity.key

    @cached_property
    def settings(self) -> FitSettings:
        shared = {name: getattr(self.setup, name) for name in ("preprocess", "model", "features", "compute", "device")}
        own = {name: getattr(self, name, None) for name in FitSettings.model_fields.keys() - shared.keys()}
        return FitSettings.model_validate(shared | own)

    def fitting(self, corpus: Corpus, start: Pretrained | None = None) -> Fitting:
        return fitting_for(self.settings.task)(self.settings, self.fitted_by, self.setup.inputs(corpus), start)

    @property
    def fitted_by(self) -> Strategy:
        raise NotImplementedError

    @property
    def in_numpy(self) -> bool:
        return self.fitted_by.in_numpy(self.settings)

    def blank(self, corpus: Corpus) -> "Network":
        """Its model, unfitted."""
        return self.setup.model.build(self.setup.inputs(corpus).shape, len(corpus.outputs), in_numpy=self.in_numpy)

    def windows(self, corpus: Corpus, recordings: Sequence[Recording]) -> Windows:
        return Windows(corpus, recordings, self.setup.window)


@dataclass(frozen=True, eq=False)
class PretrainTask(Task):
    alignment: AlignmentSettings | None

    @property
    def fitted_by(self) -> Strategy:
        """Only the alignment matters here, so every strategy with the same one shares the result."""
        return Align(name="align", **dict(self.alignment)) if self.alignment else InterSubject(name="inter_subject")


class StreamOptions(NamedTuple):
    """How a fold's test recordings are decoded as one stream."""

    adapt: bool
    smooth: bool
    whole_files: bool  # recordings that follow each other in a file stay together
    rotation: int  # in electrodes
    gate: float = 0.0  # its strictness
    interrupted: Interrupted | None = None


@dataclass(frozen=True, eq=False)
class FoldTask(Task):
    strategy: Strategy
    candidates: tuple[PretrainTask, ...]  # the pre-trained networks to choose among
    select_on_target: bool
    save_model: bool
    class_weights: ClassWeights = None
    best_features: int | None = None
    stream: StreamOptions | None = None  # None: each test window is decided by itself
    best_features_by: str | None = None
    rest: str | None = None
    lag: float | None = None

    @property
    def fitted_by(self) -> Strategy:
        return self.strategy

    def start(self, corpus: Corpus, pretrained: Checkpoint | None) -> Pretrained | None:
        """That one of its `candidates`, with the windows that it trained on."""
        if pretrained is None:
            return None
        pool = next((one.split.train for one in self.candidates if one.key == pretrained.about.get("key")), None)
        return Pretrained(pretrained, partial(self.setup.cut, corpus, pool) if pool else None)

"""All that a saved network needs besides its weights, as plain data."""

import re
import sys
from collections.abc import Mapping
from typing import Any, Self

import numpy as np
from pydantic import PositiveFloat, PositiveInt, SerializerFunctionWrapHandler, model_serializer

from emgtl._utils.settings import Settings, parse, parse_component, targets
from emgtl.datasets._annotations import TaskName
from emgtl.datasets._info import SignalInfo
from emgtl.datasets.base import Window
from emgtl.datasets.corpus import Corpus
from emgtl.errors import EmgtlError
from emgtl.features.preprocess import Preprocess
from emgtl.features.sets import FeatureSet
from emgtl.models.spec import ModelSpec

FORMAT_VERSION = 2  # 2 adds `task`. A classifier is still written as 1
_SAFE_TO_IMPORT = ("emgtl.models.", "emgtl.features.", "emgtl.data.", "sklearn.")


class Recipe(Settings):
    """The signal that a saved model expects, its classes, and the settings that build it again."""

    format: int = 1
    task: TaskName = "classification"
    classes: tuple[str, ...]  # of a regression, its targets
    rate: PositiveFloat
    channels: PositiveInt
    channel_names: tuple[str, ...]  # empty if the files had none
    ring: bool
    simulated: bool
    window: Window
    preprocess: Preprocess
    model: dict[str, Any]  # as in a config, with its _target_
    features: dict[str, Any] | None

    @model_serializer(mode="wrap")
    def _in_lowest_format(self, dump: SerializerFunctionWrapHandler) -> dict[str, Any]:
        return {key: value for key, value in dump(self).items() if (key, value) != ("task", "classification")}

    @classmethod
    def of(
        cls, corpus: Corpus, model: ModelSpec, features: FeatureSet | None, window: Window, preprocess: Preprocess
    ) -> Self:
        kind = type(features)
        planning = {
            "_target_": model.target,
            "reads": model.reads,
            "gradient": model.gradient,
            "strategies": model.strategies,
        }
        return cls(
            **{
                name: getattr(corpus, name)
                for name in ("classes", "rate", "channels", "channel_names", "ring", "simulated")
            },
            format=1 if model.task == "classification" else 2,
            task=model.task,
            window=window,
            preprocess=preprocess,
            model=planning | model.model_dump(),
            features={"_target_": f"{kind.__module__}.{kind.__name__}", **features.model_dump()} if features else None,
        )

    @classmethod
    def read(cls, about: Mapping[str, Any], origin: object) -> Self:
        if not isinstance(stored := about.get("recipe"), dict):
            raise EmgtlError(f"{origin} has weights, but not the settings to use them. Train it again.")
        if stored.get("format", 0) > FORMAT_VERSION:
            raise EmgtlError(f"{origin} has format {stored['format']}, from a newer emgtl. Upgrade emgtl.")
        recipe = parse(cls, stored)
        # Importing runs code, so a file may only name what is ours, or what the program has imported itself.
        named = [str(part.get("_target_")) for part in (recipe.model, recipe.features) if part]
        for target in [*named, *targets(recipe.model.get("estimator"))]:
            module = target.partition(":")[0] if ":" in target else target.rpartition(".")[0]
            if not module.startswith(_SAFE_TO_IMPORT) and module not in sys.modules:
                raise EmgtlError(
                    f"{origin} needs the module {module}, and opening a file imports nothing. "
                    f"If you trust it, import {module} in Python before emgtl.load_decoder."
                )
        return recipe

    def labels(self) -> np.ndarray:
        """The classes as integers if all their names are such, and else as text."""
        numbered = all(re.fullmatch(r"-?(0|[1-9]\d{0,15})", name, re.ASCII) for name in self.classes)
        return np.array(self.classes).astype(np.int64 if numbered else str)

    def model_spec(self) -> ModelSpec:
        return parse(ModelSpec, self.model | {"task": self.task}, "model.")

    def feature_set(self) -> FeatureSet | None:
        return parse_component(FeatureSet, self.features, "features") if self.features else None

    @property
    def info(self) -> SignalInfo:
        return SignalInfo(self.rate, self.channels, self.ring)

    def armband(self) -> Corpus:
        """The same as a corpus without recordings, which is what a user's own feature set is given."""
        return Corpus("decoder", self.rate, self.classes, np.empty((0, self.channels)), (), ring=self.ring)

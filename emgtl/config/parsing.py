"""From the data keys of a config to typed values."""

from collections.abc import Callable, Mapping
from os import PathLike
from typing import Any

from omegaconf import open_dict

from emgtl.config.composer import Composer, plain
from emgtl.datasets.base import DatasetSource, Folders, Window, WindowChoice
from emgtl.datasets.corpus import Corpus
from emgtl.datasets.task import with_task
from emgtl.features.sets import FeatureSet
from emgtl.settings import parse, parse_component
from emgtl.transfer.base import Strategy


def parse_data(values: Mapping[str, Any]) -> tuple[DatasetSource, Folders]:
    folders = parse(Folders, {key: values[key] for key in Folders.model_fields})
    return parse_component(DatasetSource, values["dataset"], "dataset"), folders


def parse_window(values: Mapping[str, Any], rate: Callable[[], float]) -> Window:
    """`rate` may have to read the data set, so it is asked only for a size that is left open."""
    choice = parse(WindowChoice, values["window"], "window.")
    return choice.at(0 if choice.size else rate())


def parse_method(values: Mapping[str, Any]) -> dict[str, Any]:
    """The config groups of a Method."""
    features = parse_component(FeatureSet, values["features"], "features") if values.get("features") else None
    return {"features": features, "strategy": parse_component(Strategy, values["strategy"], "strategy")}


def load_dataset(name: str = "3dc", **settings: Any) -> Corpus:
    """Load a data set as the commands do. `settings` are its `dataset.*` keys, `data_dir` or `cache_dir`."""
    composer = Composer("audit")
    config = composer.compose([f"dataset={name}"])
    with open_dict(config):  # a key that does not exist gets its message from parse_data
        for key, value in settings.items():
            (config if key in Folders.model_fields else config.dataset)[key] = (
                str(value) if isinstance(value, PathLike) else value
            )
    source, folders = parse_data(plain(config))
    return with_task(source, source.load(folders))

"""From the data keys of a config to typed values."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from os import PathLike
from typing import Any

from omegaconf import open_dict

from emgtl._utils.revisions import is_ours
from emgtl._utils.settings import parse, parse_component, resolve_class
from emgtl.config.composer import Composer, plain
from emgtl.datasets._targets import for_task
from emgtl.datasets.base import DatasetSource, Folders, Window, WindowChoice
from emgtl.datasets.corpus import Corpus
from emgtl.datasets.loading import load_corpus
from emgtl.features.sets import FeatureSet
from emgtl.training.settings import TrainerSettings
from emgtl.transfer._events import burst_window
from emgtl.transfer.base import Strategy


def parse_data(values: Mapping[str, Any]) -> tuple[DatasetSource, Folders]:
    folders = parse(Folders, {key: values[key] for key in Folders.model_fields})
    source = parse_component(DatasetSource, values["dataset"], "dataset")
    if values.get("task") == "events" and "markers" in type(source).model_fields:
        source = source.model_copy(update={"markers": True})
    return for_task(source, values), folders


def parse_window(values: Mapping[str, Any], rate: Callable[[], float]) -> Window:
    """`rate` may have to read the data set, so it is asked only for a size that is left open."""
    choice = parse(WindowChoice, values["window"], "window.")
    if values.get("task") == "events":
        return burst_window(choice, rate())
    return choice.at(0 if choice.size else rate())


def parse_method(values: Mapping[str, Any]) -> dict[str, Any]:
    """The parts of a Method that need more than validation."""
    features = parse_component(FeatureSet, values["features"], "features") if values.get("features") else None
    # Pre-training takes the Trainer's arguments from `trainer`, as it does the other keys.
    arguments = {key: value for key, value in values["trainer"].items() if key not in TrainerSettings.model_fields}
    return {
        "features": features,
        "strategy": parse_component(Strategy, values["strategy"], "strategy"),
        "model": {**_model(values["model"], values.get("task")), "task": values.get("task") or "classification"},
        "pretrain": {**values["pretrain"], "trainer": arguments | values["pretrain"]["trainer"]},
    }


def _model(values: Mapping[str, Any], task: object) -> Mapping[str, Any]:
    """A `_target_` that is a scikit-learn estimator is put inside the model that fits any such."""
    target = str(values.get("_target_", "emgtl."))
    if is_ours(target) or not hasattr(resolve_class(target, "model"), "get_params"):
        return values
    ours = ("name", "reads", "gradient", "strategies", "tasks")
    estimator = {key: value for key, value in values.items() if key not in ours}
    return {
        "_target_": "emgtl.models.scikit_learn.ScikitLearn" + "Regressor" * (task == "regression"),
        "tasks": ["classification", "regression"],
        "name": values.get("name", target.rpartition(".")[2]),
        "reads": "features",
        "gradient": False,
        "strategies": ["scratch", "inter_subject"],
        "estimator": estimator,
    }


def load_dataset(name: str = "3dc", **settings: Any) -> Corpus:
    """Load a data set as the commands do, and download it if need be.

    Parameters
    ----------
    name : str
        A choice of `dataset=`, such as "3dc", "myo" or "folder".
    **settings
        Its `dataset.*` keys, such as `root`, `classes` or `duplicates`, and `data_dir` or `cache_dir`. With
        `task="regression"`, `targets` or `axes`, its windows come with continuous targets.

    Returns
    -------
    Corpus
        Its `windows()` gives the arrays `X, y, meta`.
    """
    composer = Composer("audit")
    config = composer.compose([f"dataset={name}"])
    of_the_task = {key: settings.pop(key) for key in ("task", "targets", "axes", "combined") if key in settings}
    with open_dict(config):  # a key that does not exist gets its message from parse_data
        for key, value in settings.items():
            (config if key in Folders.model_fields else config.dataset)[key] = (
                str(value) if isinstance(value, PathLike) else value
            )
    values = plain(config) | ({"task": "regression"} | of_the_task if of_the_task else {})
    corpus = load_corpus(*parse_data(values))
    window = parse_window(values, lambda: corpus.rate)
    return replace(corpus, window=(window.size, window.step))

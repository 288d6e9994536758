"""The estimator's parameters as typed settings. Names take their defaults from the configs that the commands use."""

import copy
from collections.abc import Mapping
from functools import cache
from typing import Any, NamedTuple

from omegaconf import DictConfig, OmegaConf, open_dict

from emgtl._utils._given import is_given
from emgtl._utils.settings import Settings, parse
from emgtl.config._given import config_of
from emgtl.config.composer import Composer
from emgtl.config.parsing import parse_method
from emgtl.errors import InputError
from emgtl.training.settings import FitSettings, PretrainSettings, TrainerSettings
from emgtl.transfer.base import Strategy

GROUPS = ("model", "strategy", "features")
_KEYS = (*FitSettings.model_fields, "strategy", "pretrain", "task")


class Resolved(NamedTuple):
    fit: FitSettings
    strategy: Strategy
    pretrain_trainer: TrainerSettings


@cache
def _composed(*choices: str) -> DictConfig:
    config = Composer("train").compose(choices)
    return OmegaConf.masked_copy(config, [key for key in _KEYS if key in config])


def _as_mapping(group: str, value: Any) -> Mapping[str, Any]:
    if isinstance(value, str):
        return {"name": value}
    if group != "strategy" and is_given(value):
        return config_of(group, value)
    if isinstance(value, Mapping) and value.keys() & {"name", "_target_"}:
        return value
    raise InputError(f"{group}={value!r} is not valid. Give a name, or a dict with a name and its settings.")


def resolve(parameters: Mapping[str, Any]) -> Resolved:
    """`parameters` has the estimator's parameters by name. None stands for the model's default."""
    given = {key: value for key, value in parameters.items() if value is not None}
    typed = {key: given.pop(key) for key in list(given) if isinstance(given[key], Settings)}
    if typed.keys() >= {"model", "strategy", "preprocess", "trainer", "pretrain_trainer"}:  # a command's own
        fit = parse(FitSettings, {key: parameters[key] for key in FitSettings.model_fields})
        return Resolved(fit, typed["strategy"], typed["pretrain_trainer"])
    groups = {group: _as_mapping(group, given.pop(group)) for group in GROUPS if group in given}
    # A class of the user's own has no config, so it takes the general defaults.
    own = {group: values for group, values in groups.items() if "_target_" in values}
    choices = {group: values["name"] for group, values in groups.items() if group not in own}
    reads = groups.get("model", {}).get("reads") if is_given(parameters["model"]) else None
    if reads == "windows" and parameters["features"] is not None:
        raise InputError("This model reads raw windows. Leave out features=, or name its factory's parameter features.")
    if hasattr(parameters["model"], "get_params") or reads == "features":
        choices.setdefault("features", "covariance")
    if given.pop("task", None) == "regression":  # its config would replace a model of the user's own by the default
        choices = {"task": "regression", "model": "cnn"} | choices
    config = copy.deepcopy(_composed(*(f"{group}={name}" for group, name in choices.items())))
    OmegaConf.set_struct(config, False)
    config._set_flag("allow_objects", True)  # callbacks and loggers
    with open_dict(config):
        for key, value in (given | groups).items():
            path = "pretrain.trainer" if key == "pretrain_trainer" else key
            OmegaConf.update(config, path, _plain(value), merge=key not in own, force_add=True)
    values: Any = OmegaConf.to_container(config, resolve=True)
    values |= parse_method(values) | typed
    fit = parse(FitSettings, {key: values.get(key) for key in FitSettings.model_fields})
    pretrain = parse(PretrainSettings, values["pretrain"], "pretrain.")
    return Resolved(fit, values["strategy"], values.get("pretrain_trainer", pretrain.trainer))


def _plain(value: Any) -> Any:
    """Without NumPy's types, which a parameter grid often holds."""
    if isinstance(value, Mapping):
        return {key: _plain(item) for key, item in value.items()}
    return value.tolist() if hasattr(value, "tolist") else value

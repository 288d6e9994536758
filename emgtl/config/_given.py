"""The config of a model or feature set that is given as a Python object."""

from contextlib import suppress
from typing import Any

from emgtl._utils._given import name_of, register
from emgtl._utils.settings import resolve_class, targets
from emgtl.config.composer import CONF
from emgtl.errors import EmgtlError, InputError
from emgtl.models._factory import asked_for


def config_of(group: str, given: Any, travels: bool = False) -> dict[str, Any]:
    """What a YAML file of that group would hold. If it `travels`, another process must be able to build it."""
    if isinstance(given, type) and hasattr(given, "get_params"):
        raise InputError(f"{group}={given.__name__} is a class. Give an instance, as in {given.__name__}().")
    name = name_of(given)
    # Under the name of one of ours, a report would take it for that one.
    own = {"name": f"my_{name}" if (CONF / group / f"{name}.yaml").is_file() and name.islower() else name}
    if group == "features":
        if not (callable(given) or hasattr(given, "transform")):
            raise InputError(f"features={name} has no transform(). Give a transformer, or a function on windows.")
        return own | {"_target_": "emgtl.features._given.Given", "code": register(given)}
    if hasattr(given, "get_params"):
        return own | _classifier(given, travels)
    if hasattr(given, "state_dict") and not isinstance(given, type):
        raise InputError(
            f"model= is a {name} that is built already, and each fit needs a new one. "
            "Give a function that builds it, as in lambda channels, classes: nn.Sequential(...)."
        )
    reads = "features" if "features" in asked_for(given).values() else "windows"
    return own | {
        "_target_": "emgtl.models._given.GivenModule",
        "reads": reads,
        "tasks": ["classification", "regression"],
        "given": name,
        "code": register(given),
    }


def _classifier(given: Any, travels: bool) -> dict[str, Any]:
    from sklearn.base import is_classifier, is_regressor

    from emgtl.models.scikit_learn import as_config

    if not (is_classifier(given) or is_regressor(given)):
        raise InputError(
            f"model={name_of(given)} is not a classifier or a regressor. Derive it from ClassifierMixin, "
            "or give a transformer as features=."
        )
    with suppress(EmgtlError):  # where names and numbers say it all, its file opens in any program
        config = as_config(given)
        modules = [resolve_class(target, "model").__module__ for target in targets(config)]
        if not (travels and "__main__" in modules):
            return config
    return {
        "_target_": f"emgtl.models._given.{'GivenRegressor' if is_regressor(given) else 'GivenEstimator'}",
        "tasks": ["regression" if is_regressor(given) else "classification"],
        "reads": "features",
        "gradient": False,
        "strategies": ["scratch", "inter_subject"],
        "given": name_of(given),
        "code": register(given),
    }

"""What a factory of a torch module asks for, by the names of its parameters. Planning reads this without torch."""

import inspect
from typing import Any

from emgtl._utils._given import name_of
from emgtl.errors import EmgtlError

_OFFERED = ("input_shape", "channels", "samples", "features", "classes")
_PREFIXES = ("", "n_", "num_", "in_")


def asked_for(factory: Any) -> dict[str, str]:
    """For each parameter that emgtl fills, what goes there."""
    known = {prefix + name: name for name in _OFFERED for prefix in _PREFIXES}
    parameters = inspect.signature(factory).parameters.values()
    asked = {one.name: known[one.name] for one in parameters if one.name in known}
    needed = [
        one for one in parameters if one.default is one.empty and one.kind not in (one.VAR_POSITIONAL, one.VAR_KEYWORD)
    ]
    if unknown := [one.name for one in needed if one.name not in asked]:
        raise EmgtlError(
            f"model={name_of(factory)} asks for {unknown[0]}. Give that a default. emgtl fills parameters called "
            "channels, samples, input_shape and classes, or features and classes for a module that reads features."
        )
    if "features" in asked.values() and {"channels", "samples"} & set(asked.values()):
        raise EmgtlError(f"model={name_of(factory)} asks for features and for the shape of raw windows. Choose one.")
    return asked


def arguments_for(factory: Any, input_shape: tuple[int, ...], classes: int) -> dict[str, Any]:
    values = dict(zip(_OFFERED, (input_shape, input_shape[0], input_shape[-1], input_shape[0], classes), strict=True))
    return {parameter: values[what] for parameter, what in asked_for(factory).items()}

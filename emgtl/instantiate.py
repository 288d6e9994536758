"""Objects of other libraries from plain config data, in Hydra's notation."""

from collections.abc import Iterator, Mapping
from pkgutil import resolve_name
from typing import Any

from emgtl.errors import EmgtlError


def resolve_class(target: str, key: str) -> type:
    try:
        kind = resolve_name(target)
    except (ImportError, AttributeError, ValueError) as error:
        raise EmgtlError(f"{key}._target_={target} cannot be imported: {error}. Check its name.") from None
    if not isinstance(kind, type):
        raise EmgtlError(f"{key}._target_={target} must name a class.")
    return kind


def instantiate(value: Any, key: str, base: type = object) -> Any:
    """Each mapping with a `_target_` becomes an instance of that class, which must derive from `base`."""
    if isinstance(value, list | tuple):
        return type(value)(instantiate(item, key, base) for item in value)
    if not isinstance(value, Mapping):
        return value
    parts = {name: instantiate(item, f"{key}.{name}", base) for name, item in value.items() if name != "_target_"}
    if "_target_" not in value:
        return parts
    if not issubclass(kind := resolve_class(str(value["_target_"]), key), base):
        raise EmgtlError(f"{key}._target_={value['_target_']} must be a subclass of {base.__name__}.")
    try:
        return kind(**parts)
    except (TypeError, ValueError, ImportError) as error:
        raise EmgtlError(f"{key} cannot be built: {error}. Check its settings.") from None


def targets(value: Any) -> Iterator[str]:
    """Every `_target_` in nested config data."""
    if isinstance(value, Mapping) and "_target_" in value:
        yield str(value["_target_"])
    if isinstance(value, Mapping | list | tuple):
        for item in value.values() if isinstance(value, Mapping) else value:
            yield from targets(item)

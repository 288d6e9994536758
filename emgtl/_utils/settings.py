"""The base of all typed settings, and objects from config data in Hydra's notation."""

import os
from collections.abc import Iterator, Mapping
from importlib import import_module
from pathlib import Path
from pkgutil import resolve_name
from typing import Annotated, Any, TypeVar

from pydantic import AfterValidator, BaseModel, BeforeValidator, ConfigDict, ValidationError

from emgtl.errors import EmgtlError


def _number_as_text(value: object) -> object:
    # Hydra reads output_dir=2024 as a number.
    return str(value) if type(value) in (int, float) else value


def as_tuple(value: object) -> object:
    """One value stands for a list of one."""
    return value if value is None or isinstance(value, list | tuple | range) else (value,)


def user_path(path: str | Path) -> Path:
    """A path as a user gave it, with `~` expanded. It is absolute, because workers may start in another folder."""
    # Path.expanduser raises on a name such as ~old, which is no user's home.
    return Path(os.path.expanduser(path)).absolute()  # noqa: PTH111


Text = Annotated[str, BeforeValidator(_number_as_text)]
UserPath = Annotated[Path, BeforeValidator(_number_as_text), AfterValidator(user_path)]


class Settings(BaseModel):
    # A class's validator is built on first use, since a command uses few of them.
    model_config = ConfigDict(
        frozen=True, extra="forbid", allow_inf_nan=False, protected_namespaces=(), defer_build=True
    )


S = TypeVar("S", bound=Settings)
T = TypeVar("T")


def invalid(error: ValidationError, prefix: str = "") -> EmgtlError:
    """Name the first bad value by its config key."""
    fault = error.errors()[0]
    key = prefix + ".".join(part for part in fault["loc"] if isinstance(part, str))
    if fault["type"] in ("extra_forbidden", "unexpected_keyword_argument"):
        return EmgtlError(f"There is no setting {key}. --help lists the settings.")
    if fault["type"] == "missing":
        return EmgtlError(f"The setting {key} is missing. Give it as {key}=VALUE.")
    reason = fault["msg"].removeprefix("Value error, ")
    given = key.rstrip(".") or "A setting" if isinstance(fault["input"], Mapping) else f"{key}={fault['input']}"
    return EmgtlError(f"{given} is not valid: {reason[0].lower()}{reason[1:]}.")


def parse(kind: type[S], values: Mapping[str, Any], prefix: str = "") -> S:
    try:
        return kind.model_validate(values)
    except ValidationError as error:
        raise invalid(error, prefix) from None


def locate(target: str, base: type[T], group: str) -> type[T]:
    """The subclass of `base` that a config group's `_target_` names."""
    module, _, name = target.rpartition(".")
    try:
        kind = getattr(import_module(module), name)
    except (ImportError, AttributeError, ValueError) as error:
        raise EmgtlError(f"{group}._target_={target} cannot be imported: {error}. Check its name.") from None
    if not (isinstance(kind, type) and issubclass(kind, base)):
        raise EmgtlError(f"{group}._target_={target} must be a subclass of {base.__module__}.{base.__name__}.")
    return kind


def parse_component(base: type[S], values: Mapping[str, Any], group: str) -> S:
    fields = dict(values)
    return parse(locate(str(fields.pop("_target_", "")), base, group), fields, f"{group}.")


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

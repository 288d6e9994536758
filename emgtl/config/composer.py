"""Compose a command's Hydra config, and turn Hydra's complaints into one plain message."""

import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from difflib import get_close_matches
from functools import cached_property
from pathlib import Path
from typing import Any, cast

import platformdirs
from hydra._internal.config_loader_impl import ConfigLoaderImpl
from hydra._internal.utils import create_config_search_path
from hydra.core.override_parser.overrides_parser import OverridesParser
from hydra.core.utils import JobRuntime, setup_globals
from hydra.errors import HydraException, MissingConfigException, OverrideParseException
from hydra.types import RunMode
from hydra.version import setbase
from omegaconf import DictConfig, OmegaConf
from omegaconf.errors import OmegaConfBaseException
from yaml import YAMLError

from emgtl.errors import EmgtlError, unknown_choice

_PACKAGE = Path(__file__).parents[1]
# A wheel carries conf inside the package; a checkout has it beside the package.
CONF = _PACKAGE / "conf" if (_PACKAGE / "conf").is_dir() else _PACKAGE.parent / "conf"


def plain(config: DictConfig) -> dict[str, Any]:
    """The command's own keys as plain data, with interpolations filled in."""
    own = OmegaConf.masked_copy(config, [str(key) for key in config if key != "hydra"])
    return cast(dict[str, Any], OmegaConf.to_container(own, resolve=True, throw_on_missing=True))


def _dotted_keys(values: dict[str, Any], prefix: str = "") -> Iterator[str]:
    for key, value in values.items():
        yield f"{prefix}{key}"
        if isinstance(value, dict):
            yield from _dotted_keys(value, f"{prefix}{key}.")


def _likely_meant(given: str, keys: Sequence[str]) -> str | None:
    """The same key under another prefix, else the nearest in spelling."""
    others = [key for key in keys if key != given]
    moved = [key for key in others if key.endswith(f".{given}") or given.endswith(f".{key}")]
    return next(iter(sorted(moved, key=len) or get_close_matches(given, others, n=1)), None)


class Composer:
    """Composes `conf/<command>.yaml` with overrides."""

    def __init__(self, command: str, config_dir: str | None = None) -> None:
        setbase("1.3")
        setup_globals()
        JobRuntime().set("name", command)
        OmegaConf.register_new_resolver("user_cache", lambda: platformdirs.user_cache_dir("emgtl"), replace=True)
        search_path = create_config_search_path(str(CONF))
        if config_dir is not None:
            if not Path(config_dir).is_dir():
                raise EmgtlError(f"--config-dir {config_dir} is not a folder. Check the path.")
            search_path.prepend("command-line", f"file://{Path(config_dir).absolute()}", anchor=None)
        self.command = command
        self.loader = ConfigLoaderImpl(search_path)

    def compose(self, overrides: Sequence[str], *, sweep: bool = False) -> DictConfig:
        """With `sweep`, overrides that list several values are passed over."""
        with self.explaining(overrides):
            mode = RunMode.MULTIRUN if sweep else RunMode.RUN
            shadowed = [o for o in overrides if o.partition("=")[0].lstrip("+") in self._shadowed_keys]
            config = self.loader.load_configuration(self.command, [o for o in overrides if o not in shadowed], mode)
            for override in OverridesParser.create().parse_overrides(shadowed):
                if not override.is_sweep_override():
                    config[override.key_or_group] = override.value()
                elif not sweep:
                    raise self._several_values(override.input_line)
            return config

    @cached_property
    def _shadowed_keys(self) -> set[str]:
        """Plain keys with a config group's name, such as the filters of `analyze`. Hydra takes them for the group."""
        own = OmegaConf.load(CONF / f"{self.command}.yaml")
        return {str(key) for key in own if (CONF / str(key)).is_dir()}

    def values(self, overrides: Sequence[str]) -> dict[str, Any]:
        with self.explaining():
            return plain(self.compose(overrides))

    def choices(self, group: str) -> list[str]:
        return self.loader.get_group_options(group)

    @contextmanager
    def explaining(self, overrides: Sequence[str] = ()) -> Iterator[None]:
        try:
            yield
        except (HydraException, OmegaConfBaseException, YAMLError) as error:
            raise self._explained(error, overrides) from None

    def _groups(self, overrides: Sequence[str]) -> list[str]:
        """The overrides that choose a config, and so settle which other keys there are."""
        parts = (re.fullmatch(r"(\w+)=(\w+)(,.*)?", override) for override in overrides)
        known = self.compose([]).hydra.runtime.choices
        return [f"{p[1]}={p[2]}" for p in parts if p and p[1] in known and p[2] in self.choices(p[1])]

    def _several_values(self, override: str | None) -> EmgtlError:
        sweep = "Add -m to sweep over them, or write" if self.command == "train" else "Give one, or write"
        return EmgtlError(f"{override} gives several values. {sweep} a list as key=[a,b].")

    def _explained(self, error: Exception, overrides: Sequence[str]) -> EmgtlError:
        text = str(error)
        if isinstance(error, MissingConfigException) and error.options:
            group, _, given = str(error.missing_cfg_file).rpartition("/")
            if group == "hydra/launcher" and (extra := re.match("ray|submitit", given)):
                return EmgtlError(
                    f"The launcher {given} needs an extra: pip install '.[{extra[0]}]' in emgtl's folder."
                )
            return unknown_choice(group, given, error.options)
        if isinstance(error, OverrideParseException):
            return EmgtlError(
                f"Cannot read the override {error.override}. Write key=value, and put a value with "
                "spaces, brackets or other signs in inner quotes: \"key='the value'\"."
            )
        if unknown := re.match(r"Could not override '([^']+)'", text):
            close = _likely_meant(unknown[1], list(_dotted_keys(self.values(self._groups(overrides)))))
            hint = f" Did you mean {close}?" if close else ""
            return EmgtlError(f"There is no setting {unknown[1]} here.{hint} --help lists the settings.")
        if several := re.match(r"(?:Ambiguous value for argument|Sweep parameters) '([^']+)'", text):
            return self._several_values(several[1])
        cause = f" ({str(error.__cause__).splitlines()[0]})" if error.__cause__ else ""
        return EmgtlError(" ".join(text.split("\n\n")[0].split()) + cause)


@dataclass(frozen=True)
class Invocation:
    """A command's config and the overrides that were given for it."""

    composer: Composer
    overrides: list[str]
    multirun: bool

    def values(self) -> dict[str, Any]:
        """The composed config as plain data, for `emgtl.settings.parse`."""
        return self.composer.values(self.overrides)

"""Compose a command's Hydra config, and turn Hydra's complaints into one plain message."""

import re
import threading
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from difflib import get_close_matches
from functools import cache, cached_property
from pathlib import Path
from typing import Any, cast

import platformdirs
from hydra._internal.utils import create_config_search_path
from hydra.core.hydra_config import HydraConfig
from hydra.core.override_parser.overrides_parser import OverridesParser
from hydra.core.utils import JobRuntime, setup_globals
from hydra.errors import HydraException, MissingConfigException, OverrideParseException
from hydra.types import RunMode
from hydra.version import VersionBase, setbase
from omegaconf import DictConfig, OmegaConf
from omegaconf.basecontainer import BaseContainer
from omegaconf.errors import OmegaConfBaseException
from yaml import YAMLError

from emgtl._utils.settings import user_path
from emgtl.config._loader import Loader
from emgtl.config.overrides import key_of
from emgtl.errors import EmgtlError, unknown_choice

_PACKAGE = Path(__file__).parents[1]
# A wheel carries conf inside the package; a checkout has it beside the package.
CONF = _PACKAGE / "conf" if (_PACKAGE / "conf").is_dir() else _PACKAGE.parent / "conf"
_HYDRA_LOCK = threading.RLock()


def _hydra_value(path: str, *, _root_: DictConfig) -> Any:
    """`${hydra:path}`, from the config at hand. Hydra's own resolver reads the app that is running."""
    whole = _root_ if "hydra" in _root_ else HydraConfig.instance().cfg  # a job's config has lost that part
    value = OmegaConf.select(cast(DictConfig, whole or _root_), f"hydra.{path}", default=...)
    if value is ...:
        raise ValueError(
            f"${{hydra:{path}}} has no value, because settings are filled in before any job starts. "
            "--cfg hydra lists the values that there are"
        )
    return value


def _user_cache() -> str:
    return platformdirs.user_cache_dir("emgtl")


@contextmanager
def _own_hydra(job_name: str = "emgtl") -> Iterator[None]:
    """Set Hydra's process-wide state for our configs, and then give a user's own Hydra app its state back."""
    with _HYDRA_LOCK:
        version, job, running = VersionBase.instance(), JobRuntime(), HydraConfig.instance()
        before = version.version_base, job.conf, running.cfg
        resolvers = dict(BaseContainer._resolvers)
        try:
            setbase("1.3")
            job.conf = OmegaConf.create({"name": job_name})
            setup_globals()
            OmegaConf.register_new_resolver("user_cache", _user_cache, replace=True)
            # Names that were free stay registered, since a composed config is resolved when it is read.
            resolvers = BaseContainer._resolvers | resolvers
            OmegaConf.register_new_resolver("hydra", _hydra_value, replace=True)
            yield
        finally:
            version.version_base, job.conf, running.cfg = before
            BaseContainer._resolvers.update(resolvers)


def plain(config: DictConfig) -> dict[str, Any]:
    """The command's own keys as plain data, with interpolations filled in."""
    with _own_hydra():
        own = {str(key): config[key] for key in config if key != "hydra"}
        return {
            key: OmegaConf.to_container(value, resolve=True, throw_on_missing=True)
            if OmegaConf.is_config(value)
            else value
            for key, value in own.items()
        }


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


@cache
def _shadowed_keys(command: str) -> set[str]:
    """Such as the filters of `analyze`. Hydra would take them for the group."""
    return {str(key) for key in OmegaConf.load(CONF / f"{command}.yaml") if (CONF / str(key)).is_dir()}


class Composer:
    """Composes a command's config with overrides. It leaves a Hydra app that runs in the same process as it was.

    Parameters
    ----------
    command
        The name of the command, and of its config in `conf/`.
    config_dir, config_path
        Folders of configs that are searched before `conf/`.
    config_name
        A config to use in place of the command's own, which it usually extends by `defaults: [train, _self_]`.
    """

    def __init__(
        self,
        command: str,
        config_dir: str | None = None,
        *,
        config_path: str | None = None,
        config_name: str | None = None,
    ) -> None:
        self.command = command
        self.config_name = config_name or command
        self.has_own_configs = bool(config_dir or config_path or config_name)
        with _own_hydra(command):
            search_path = create_config_search_path(str(CONF))
            for flag, folder in (("--config-dir", config_dir), ("--config-path", config_path)):
                if folder is not None:
                    if not user_path(folder).is_dir():
                        raise EmgtlError(f"{flag} {folder} is not a folder. Check the path.")
                    search_path.prepend("command-line", f"file://{user_path(folder)}", anchor=None)
            self.loader = Loader(search_path)

    def compose(self, overrides: Sequence[str], *, sweep: bool = False) -> DictConfig:
        """With `sweep`, overrides that list several values are passed over."""
        with self.explaining(overrides):
            mode = RunMode.MULTIRUN if sweep else RunMode.RUN
            shadowed = [o for o in overrides if self.is_shadowed(o)]
            try:
                config = self.loader.load_configuration(
                    self.config_name, [o for o in overrides if o not in shadowed], mode
                )
            except KeyError as error:
                if isinstance(error, OmegaConfBaseException):
                    raise
                raise EmgtlError(
                    f"hydra.job.env_copy names {error}, which is not set. Set it, or leave it out."
                ) from None
            for override in OverridesParser.create().parse_overrides(shadowed):
                if not override.is_sweep_override():
                    config[override.key_or_group] = override.value()
                elif not sweep:
                    raise self._several_values(override.input_line)
            return config

    def is_shadowed(self, override: str) -> bool:
        """Whether the override sets a plain key that has the name of a config group."""
        return override.partition("=")[0].lstrip("+") in _shadowed_keys(self.command)

    def check_complete(self, config: DictConfig) -> None:
        """Refuse a user's own primary config that lacks keys of the command."""
        if missing := set(Composer(self.command).compose([])) - set(config):
            raise EmgtlError(
                f"The config {self.config_name} lacks {', '.join(sorted(map(str, missing))[:5])}. "
                f"Give it another name than {self.command}, and begin it with `defaults: [{self.command}, _self_]`."
            )

    def values(self, overrides: Sequence[str]) -> dict[str, Any]:
        """The composed config as plain data."""
        with self.explaining():
            return plain(self.compose(overrides))

    def choices(self, group: str) -> list[str]:
        """The configs of a group, such as the models."""
        with self.explaining():
            return self.loader.get_group_options(group)

    @contextmanager
    def explaining(self, overrides: Sequence[str] = ()) -> Iterator[None]:
        """The block in which to call Hydra or read a config. Its errors become EmgtlError."""
        try:
            with _own_hydra(self.command):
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
        if isinstance(error, MissingConfigException) and error.missing_cfg_file == self.config_name:
            return EmgtlError(f"There is no config {self.config_name}. Name its folder with --config-path.")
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
        """The composed config as plain data, for `emgtl._utils.settings.parse`."""
        return self.composer.values(self.overrides)

    @cached_property
    def outline(self) -> DictConfig:
        """The config with only those overrides that can say what to sweep, and how: groups, `grids` and `hydra`."""
        chosen = []
        with self.composer.explaining():
            for override in OverridesParser.create(self.composer.loader).parse_overrides(self.overrides):
                line = str(override.input_line)
                is_group = self.composer.loader.repository.group_exists(override.key_or_group)
                if not override.is_sweep_override() and (is_group or re.match(r"(hydra|grids)\b", key_of(line))):
                    chosen.append(line)
        return self.composer.compose(chosen)

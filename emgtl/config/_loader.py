"""Hydra's loader, without its repeated work: it would read and merge the same files for every point of a sweep."""

import copy
from collections.abc import Hashable
from pathlib import Path
from typing import Any

from hydra._internal.config_loader_impl import ConfigLoaderImpl
from hydra._internal.config_repository import ConfigRepository, IConfigRepository
from hydra.core.config_search_path import ConfigSearchPath
from hydra.core.config_store import ConfigStore
from hydra.core.default_element import ResultDefault
from hydra.core.object_type import ObjectType
from hydra.plugins.config_source import ConfigResult, ConfigSource
from omegaconf import DictConfig, OmegaConf

_MOST_MERGES = 200  # each takes a few hundred kilobytes

# Both last as long as the process, and nothing may change what they hold.
_read: dict[Hashable, tuple["_Shared", object]] = {}  # with the origin, so that its id stays its own
_merged: dict[Hashable, DictConfig] = {}


class _Shared(ConfigResult):
    """A config of ours or of Hydra's that is read once. A user's files are read every time."""


def _origin(source: ConfigSource, path: str) -> object:
    """What the config is made from, so that a change is noticed. None for a user's."""
    name = source._normalize_file_name(path)
    if source.provider == "main" and source.scheme() == "file":
        return Path(source.path, name).read_bytes()
    if source.provider == "schema" and path.startswith("hydra/"):
        return ConfigStore.instance()._load(name)
    return b"" if source.provider == "hydra" else None


class _Repository(ConfigRepository):
    def __deepcopy__(self, _: Any) -> "_Repository":
        """Hydra copies this only to replace its list of sources, and would copy the whole ConfigStore with it."""
        return copy.copy(self)

    def load_config(self, config_path: str) -> ConfigResult | None:
        source = self._find_object_source(config_path, ObjectType.CONFIG)
        if source is None or (origin := _origin(source, config_path)) is None:
            return super().load_config(config_path)
        key = source.full_path(), config_path, origin if isinstance(origin, bytes) else id(origin)
        if key not in _read:
            _read[key] = _Shared(**vars(super().load_config(config_path))), origin
        return _read[key][0]


class Loader(ConfigLoaderImpl):
    def __init__(self, search_path: ConfigSearchPath) -> None:
        super().__init__(search_path)
        self.repository = _Repository(search_path)

    def _compose_config_from_defaults_list(self, defaults: list[ResultDefault], repo: Any) -> DictConfig:
        parts = [(repo.load_config(default.config_path), default.package) for default in defaults]
        key = tuple((id(found), package) for found, package in parts)
        if key not in _merged:
            repo.cache = copy.deepcopy(repo.cache)  # this composition's configs, which merging takes apart
            merged = super()._compose_config_from_defaults_list(defaults, repo)
            if not all(isinstance(found, _Shared) for found, _ in parts):
                return merged
            OmegaConf.clear_cache(merged)  # merging has looked up ${now:...}
            if len(_merged) >= _MOST_MERGES:
                del _merged[next(iter(_merged))]
            _merged[key] = merged
        return copy.deepcopy(_merged[key])

    def _load_single_config(self, default: ResultDefault, repo: IConfigRepository) -> ConfigResult:
        """Hydra merges a file into any ConfigStore entry of the same name, which a user's app or a plug-in may have."""
        found = repo.load_config(config_path=str(default.config_path))
        if found and found.provider == "main":  # one of our own files
            return self._embed_result_config(found, default.package)
        return super()._load_single_config(default, repo)

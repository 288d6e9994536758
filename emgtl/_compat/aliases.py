"""The paths of earlier releases, kept importable by the table in `moved.py`."""

import sys
from collections.abc import Sequence
from importlib import import_module
from importlib.abc import Loader, MetaPathFinder
from importlib.machinery import ModuleSpec, PathFinder
from pkgutil import resolve_name
from types import ModuleType
from typing import Any

from emgtl._compat.moved import ALIASES, PACKAGES

_OLD_TO_NEW = {f"emgtl.{old}": f"emgtl.{new}" for old, new in ALIASES.items()}


def _own_rows(module: str) -> dict[str, str]:
    return {old.rpartition(".")[2]: new for old, new in _OLD_TO_NEW.items() if old.rpartition(".")[0] == module}


class _WithOldNames(ModuleType):
    """Looks up what it lacks in the table."""

    def _successor(self) -> ModuleType | None:
        return import_module(_OLD_TO_NEW[self.__name__]) if self.__name__ in _OLD_TO_NEW else None

    def __getattr__(self, name: str) -> Any:
        if new := _own_rows(self.__name__).get(name):
            own = f"{self.__name__}.{name}"
            return import_module(own) if _own_rows(own) else resolve_name(new)
        if name == "__all__":  # for `from old import *`
            return [name for name in dir(self) if not name.startswith("_")]
        if not name.startswith("__") and (successor := self._successor()):
            return getattr(successor, name)
        raise AttributeError(f"module '{self.__name__}' has no attribute '{name}'")

    def __setattr__(self, name: str, value: Any) -> None:
        """A program that sets a limit at its old path means the one that is in use."""
        super().__setattr__(name, value)
        if not (name.startswith("__") or isinstance(value, ModuleType)) and (successor := self._successor()):
            setattr(successor, name, value)

    def __dir__(self) -> list[str]:
        successor = self._successor()
        return sorted({*vars(self), *_own_rows(self.__name__), *(vars(successor) if successor else ())})


class _AliasLoader(Loader):
    def __init__(self, real: Any = None) -> None:
        self.real = real

    def __getattr__(self, name: str) -> Any:
        return getattr(self.real, name)

    def exec_module(self, module: ModuleType) -> None:
        if self.real:
            self.real.exec_module(module)
        else:  # as its own, so that a mock of one is undone rightly
            successor = vars(import_module(_OLD_TO_NEW[module.__name__]))
            kept = {name for name in successor if not name.startswith("__")} - _own_rows(module.__name__).keys()
            vars(module).update({name: successor[name] for name in kept})
        module.__class__ = _WithOldNames


class _AliasFinder(MetaPathFinder):
    def find_spec(self, name: str, path: Sequence[str] | None, target: ModuleType | None = None) -> ModuleSpec | None:
        if not name.startswith("emgtl.") or not (name in _OLD_TO_NEW or _own_rows(name)):
            return None
        spec = PathFinder.find_spec(name, path)
        if spec and spec.origin:  # it is still there, and has lost some names
            spec.loader = _AliasLoader(spec.loader)
            return spec
        is_package = name.removeprefix("emgtl.") in PACKAGES
        return ModuleSpec(name, _AliasLoader(), is_package=is_package) if name in _OLD_TO_NEW else None


def install() -> None:
    """Make the old paths importable."""
    sys.meta_path.insert(0, _AliasFinder())

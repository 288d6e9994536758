"""Which code a result came from, so that work done by other code is never taken for it."""

import ast
import hashlib
import inspect
import json
import subprocess
import sys
from contextlib import suppress
from functools import cache
from importlib import metadata
from pathlib import Path
from types import CodeType, ModuleType

# Raise a number when that algorithm's results change. Its runs, pre-trainings and cached features are then made anew.
# A key is one of our classes, or a step that several share. What is not listed is at revision 1.
REVISIONS = {
    "AlignUnlabelled": 4,  # the gestures' shares are estimated, after surplus rest is set aside
    "adaptation": 2,  # decisions lean on the calibration, and a model of other people trusts a hold less
    "adapting_from_the_fit": 2,  # it keeps the pre-training, the shrinkage and the class weights
    "adapting_without_ring": 2,  # it allows a wider offset, and trusts less of what it learns
    "rest_level": 2,  # a model of other people follows the wearer's own level of rest
    "drift_by_content": 2,  # the shipped drift leaves out its own people under any name
    "Population": 2,  # its drift is only half averaged round the ring
    "source_weight": 2,  # a discriminant trusts the sources as far as they fit the wearer
    "network_share": 2,  # covnet's network counts for less with few sources, or without a ring
    "smoothing": 3,  # gestures are expected to start from rest, and a window counts for more
    "balanced_discriminant": 2,  # class_weights=balanced leaves a discriminant's equal priors equal
}


def is_ours(module: str) -> bool:
    return module.partition(".")[0] == "emgtl"


def revisions(*algorithms: str) -> dict[str, int]:
    """The revisions of those algorithms that have changed since the first release."""
    return {name: REVISIONS[name] for name in algorithms if name in REVISIONS}


def class_revisions(kind: type) -> dict[str, int]:
    """The same for a class and the classes of ours that it inherits from."""
    return revisions(*(base.__name__ for base in kind.__mro__ if is_ours(base.__module__)))


@cache
def code_digest(kind: type) -> str | None:
    """A digest of the modules that define a user's class and its bases. None if there is no such code.

    Comments and layout do not count. Our own classes have revisions instead, and libraries have versions.
    """
    sources = [_source(base) for base in kind.__mro__ if _is_users(base)]
    return hashlib.sha256(json.dumps(sources).encode()).hexdigest()[:12] if sources else None


def _is_users(kind: type) -> bool:
    extends_ours = not is_ours(kind.__module__) and any(is_ours(base.__module__) for base in kind.__mro__)
    return extends_ours or _is_users_module(kind.__module__)


def _is_users_module(name: str) -> bool:
    """Whether it is neither ours, nor Python's, nor an installed library's."""
    if is_ours(name) or name.partition(".")[0] in sys.stdlib_module_names:
        return False
    modules = (sys.modules.get(own) for own in (name, name.partition(".")[0]))  # one made in C may have no file
    file = next(filter(None, (getattr(module, "__file__", None) for module in modules)), "")
    return name == "__main__" or not {"site-packages", "dist-packages"} & set(Path(file).parts)


def _module_source(module: ModuleType) -> str | None:
    with suppress(OSError, TypeError, SyntaxError):
        return ast.unparse(ast.parse(inspect.getsource(module)))
    return None


def _source(kind: type) -> str:
    # A script also holds the study's settings, and editing those must not redo finished folds.
    scope = kind if kind.__module__ == "__main__" else sys.modules.get(kind.__module__, kind)
    with suppress(OSError, TypeError, SyntaxError):
        return ast.unparse(ast.parse(inspect.getsource(scope)))
    # A class from a notebook has no file.
    return str([_compiled(member.__code__) for member in vars(kind).values() if inspect.isfunction(member)])


def _compiled(code: object) -> object:
    if isinstance(code, CodeType):
        return code.co_code, code.co_names, [_compiled(constant) for constant in code.co_consts]
    return sorted(map(repr, code)) if isinstance(code, frozenset) else code


@cache
def commit() -> str | None:
    """The Git commit that emgtl runs from, with `-dirty` if it has been edited. None if that is not known."""
    root = Path(__file__).parents[2]
    if (root / ".git").exists():
        command = ["git", "-C", str(root), "describe", "--always", "--dirty", "--abbrev=40", "--exclude=*"]
        with suppress(OSError, subprocess.SubprocessError):
            return subprocess.run(command, capture_output=True, text=True, check=True, timeout=30).stdout.strip()
    with suppress(metadata.PackageNotFoundError):
        origin = json.loads(metadata.distribution("emgtl").read_text("direct_url.json") or "{}")
        return origin.get("vcs_info", {}).get("commit_id")
    return None

"""Every public name of a release still imports at its old path, and takes the arguments that it took."""

import inspect
import pickle
import re
from importlib import import_module
from pathlib import Path

import pytest

import emgtl
from emgtl._compat.moved import ALIASES

RELEASES = sorted((Path(__file__).parents[1] / "stored").glob("names_*.txt"))


def fields(owner):
    return {name for base in getattr(owner, "__mro__", ()) for name in vars(base).get("__annotations__", ())}


def check_call(function, old):
    """The old positions still lead to the same names, and nothing that was optional or absent is now required."""
    signature = inspect.signature(function)
    is_open = any(one.kind is one.VAR_POSITIONAL for one in signature.parameters.values())
    itself = [None] * (next(iter(signature.parameters), "") == "self")
    positional, _, keywords = (part.strip(",").split(",") for part in old.partition("*"))
    positional, every = [n.rstrip("=") for n in positional if n], [name for name in positional + keywords if name]
    bound = signature.bind_partial(*itself, *positional).arguments
    assert is_open or all(bound[name] == name for name in positional)
    signature.bind(*itself, **{name.rstrip("="): 0 for name in every})
    signature.bind(*itself, **{name: 0 for name in every if not name.endswith("=")})


def fault(module, entry):
    path, parameters = re.fullmatch(r"([\w.]+)(?:\((.*)\))?", entry).groups()
    owner, _, name = path.rpartition(".")
    try:
        owner = getattr(import_module(module), owner) if owner else import_module(module)
        if parameters is not None:
            check_call(getattr(owner, name), parameters)
        elif name not in fields(owner):
            getattr(owner, name)
    except (ImportError, AttributeError, TypeError, AssertionError, KeyError) as error:
        return f"{module}.{entry}: {error!r}"


@pytest.mark.parametrize("release", RELEASES, ids=lambda path: path.stem)
def test_every_released_name_works_at_its_old_path(release):
    lines = [line.split() for line in release.read_text().splitlines()]
    assert all(import_module(module) for module, *_ in lines) and len(lines) > 100
    assert [found for module, *entries in lines for entry in entries if (found := fault(module, entry))] == []


def test_the_check_notices_a_break():
    for entry in ("no_such_name", "ranges(other)", "ranges()", "Window.count(length,more)", "Window.no_such_field"):
        assert fault("emgtl.data.source", entry)


def test_an_old_path_is_the_same_thing(monkeypatch):
    from emgtl.data.corpus import Recording

    from emgtl.datasets import corpus, folder

    assert Recording is corpus.Recording is pickle.loads(b"cemgtl.data.corpus\nRecording\n.")
    monkeypatch.setattr("emgtl.data.folder.MAX_GESTURES", 3)
    assert folder.MAX_GESTURES == 3
    starred = {}
    exec("from emgtl.training.strategies import *", starred)
    assert {"Strategy", "FineTune", "Align"} <= starred.keys()


def test_the_package_uses_no_old_path():
    root = Path(emgtl.__file__).parent
    gone = [old for old in ALIASES if not (root / old.replace(".", "/")).is_dir()]
    used = re.compile(rf"(from|import|_target_:) emgtl\.({'|'.join(map(re.escape, gone))})\b")
    files = [*root.rglob("*.py"), *root.with_name("conf").rglob("*.yaml")]
    assert [path for path in files if used.search(path.read_text("utf-8"))] == []

"""The reference that `make docs` generates leaves nothing out."""

import inspect
import re
from pathlib import Path
from pkgutil import resolve_name

import pytest
import reference
import yaml
from support import run

from emgtl.__main__ import COMMANDS
from emgtl.config.composer import CONF


def flattened(config, prefix=""):
    for key, value in config.items():
        yield from flattened(value, f"{prefix}{key}.") if value and isinstance(value, dict) else [prefix + key]


def test_every_key_of_every_command_is_in_a_table():
    pages = "\n".join([*reference.commands_page(), *reference.choices_page()])
    listed = set(re.findall(r"^\| `([\w.]+)`", pages, re.MULTILINE))
    for command in COMMANDS:
        for key in flattened(yaml.safe_load(run(command, "--cfg", "job").succeeded())):
            parent, _, last = key.rpartition(".")
            assert {key, parent} & listed or last in {"_target_", *reference.FIXED}, (command, key)


@pytest.mark.parametrize("group", ["dataset", "model", "protocol", "strategy"])
def test_every_choice_is_described_in_the_reference(group):
    text = "".join(page.read_text("utf-8") for page in (Path(__file__).parents[1] / "docs/reference").glob("*.md"))
    choices = {path.stem for path in (CONF / group).glob("*.yaml")}
    assert {name for name in choices if not re.search(rf"[`=]{name}`|^###.* {name}\b", text, re.MULTILINE)} == set()


def test_a_config_becomes_tables_with_its_comments(tmp_path):
    path = tmp_path / "mine.yaml"
    path.write_text(
        "_target_: a.B\nfiles: '# x' # as in *.csv\n\n# For C:\nwindow: # in samples\n  size: [1, 2]\n", "utf-8"
    )
    header = "| Key | Default | Meaning |\n|---|---|---|\n"
    assert list(reference.keys(path, "dataset")) == [
        header + r"| `dataset.files` | `'# x'` | as in \*.csv |",
        "For C:",
        header + "| `dataset.window.*` |  | in samples |\n| `dataset.window.size` | `[1, 2]` |  |",
    ]


@pytest.mark.parametrize("name", reference.python_names())
def test_a_public_name_has_a_docstring_that_names_its_options(name):
    described = resolve_name(name)
    text = described.__doc__
    assert text and not text.startswith(f"{described.__name__}(")  # as a dataclass writes for itself
    if name not in reference.RETURNED:
        own_init = inspect.isclass(described) and "__init__" in vars(described)
        parameters = inspect.signature(described.__init__ if own_init else described).parameters.values()
        text += "".join(base.__doc__ or "" for base in getattr(described, "__bases__", ()))
        options = {one.name for one in parameters if one.default is not one.empty}
        assert {option for option in options if not re.search(rf"\b{option}\b", text)} == set()

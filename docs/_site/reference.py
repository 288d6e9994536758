"""Completes three pages of the reference from the code: the commands' keys, the config groups, and the Python names."""

import inspect
import re
from importlib import import_module
from importlib.util import find_spec
from itertools import groupby
from pkgutil import resolve_name

import yaml

import emgtl
import emgtl.analysis
from emgtl.__main__ import COMMANDS
from emgtl.config.composer import CONF

# Users get these from the public functions, and never import them.
RETURNED = ["emgtl.datasets.corpus.Corpus", "emgtl.readers.recording.SignalFile"]
# What a choice says of itself, and is no setting.
FIXED = {"name", "reads", "gradient"}


def python_names():
    return [f"{module.__name__}.{name}" for module in (emgtl, emgtl.analysis) for name in module.__all__] + RETURNED


def usage(command):
    """What `--help` opens with. Some commands share their name with a package."""
    package = find_spec(f"emgtl.{command}").submodule_search_locations
    return import_module(f"emgtl.{command}{'.__main__' if package else ''}").__doc__


def prose(comment):
    """A comment as Markdown that shows every character as it is."""
    return re.sub(r"([\\*_<\[\]|$])", r"\\\1", comment)


def key_rows(mapping, lines, prefix):
    """Each key's line number, dotted name, value as it is written, and the comment on its line."""
    for key, value in mapping.value:
        if key.value in ("defaults", "_target_") or (prefix and key.value in FIXED):
            continue
        line = lines[key.start_mark.line]
        nested = isinstance(value, yaml.CollectionNode) and not value.flow_style
        one_line = not nested and value.end_mark.line == key.start_mark.line
        comment = line[value.end_mark.column if one_line else key.end_mark.column :].partition("# ")[2]
        if isinstance(value, yaml.MappingNode) and nested:
            if comment:
                yield key.start_mark.line, f"{prefix}{key.value}.*", "", comment
            yield from key_rows(value, lines, f"{prefix}{key.value}.")
        else:
            written = line[value.start_mark.column : value.end_mark.column] if one_line else "…"
            yield key.start_mark.line, prefix + key.value, written, comment


def keys(path, group=""):
    """A config's keys as tables, with its comments of whole lines as paragraphs between them."""
    text = path.read_text("utf-8")
    lines = text.splitlines()
    prefix = f"{group}." if group and "@package _global_" not in text else ""
    parts = [(n, prose(line[2:])) for n, line in enumerate(lines) if line.startswith("# ") and "@package" not in line]
    for number, key, value, comment in key_rows(yaml.compose(text), lines, prefix):
        if group not in (key, "experiment"):  # an experiment is its comment
            parts.append((number, f"| `{key}` | {value and f'`{value}`'} | {prose(comment)} |"))
    for is_table, texts in groupby((text for _, text in sorted(parts)), lambda text: text.startswith("|")):
        yield "\n".join([*["| Key | Default | Meaning |\n|---|---|---|"] * is_table, *texts])


def defaults(path, shared_page=""):
    """What a config's defaults list brings in, with links."""
    choices, shared = [], []
    for entry in yaml.safe_load(path.read_text("utf-8")).get("defaults", []):
        if isinstance(entry, dict):
            ((group, choice),) = entry.items()
            group, at, place = group.removeprefix("override ").lstrip("/").partition("@")
            key = f"{group}@{path.parent.name}.{place}" if at else group
            if (CONF / group).is_dir():
                choices.append(f"[`{key}={choice or 'null'}`](choices.md#{group})")
        elif entry != "_self_":
            name = entry.partition("@")[0].rpartition("/")[2]
            shared.append(f"[{name}]({shared_page}#{name})")
    if choices:
        yield f"Its default choices are: {', '.join(choices)}."
    if shared:
        yield f"It also takes the keys under: {', '.join(shared)}."


def commands_page():
    for command in COMMANDS:
        yield f"## {command}"
        for paragraph in usage(command).strip().split("\n\n"):
            examples = [line.strip() for line in paragraph.splitlines() if line.lstrip().startswith("emgtl ")]
            commented = "\n".join(re.sub(r"  +", "  # ", line, count=1) for line in examples)
            yield f"```sh\n{commented}\n```" if examples else paragraph
        yield from defaults(CONF / f"{command}.yaml")
        yield from keys(CONF / f"{command}.yaml")
    yield "## Shared keys"
    for path in sorted(CONF.glob("common/*.yaml")):
        yield f"### {path.stem}"
        yield from defaults(path)
        yield from keys(path)


def choices_page():
    for folder in sorted({path.parent for path in CONF.glob("*/*.yaml")} - {CONF / "common"}):
        yield f"## {folder.name}"
        for path in sorted(folder.glob("*.yaml")):
            yield f"### {folder.name}={path.stem}"
            yield from [*keys(path, folder.name), *defaults(path, "commands.md")] or ["It has no keys of its own."]
    yield "## hydra/sweeper=optuna"
    yield from keys(CONF / "hydra/sweeper/optuna.yaml", "hydra.sweeper")


def python_page():
    for name in python_names():
        directive = "autoclass:: {}\n   :members:" if inspect.isclass(resolve_name(name)) else "autofunction:: {}"
        yield f"```{{eval-rst}}\n.. {directive.format(name)}\n```"


PAGES = {"reference/commands": commands_page, "reference/choices": choices_page, "reference/python": python_page}


def complete(app, name, source):
    if name in PAGES:
        source[0] = "\n\n".join([source[0], *PAGES[name]()])


def skip_foreign(app, what, name, member, skip, options):
    """scikit-learn adds methods such as `set_fit_request`, and pydantic adds its `model_config`."""
    return True if name.endswith("_request") or name == "model_config" else None


def signature(app, what, name, member, options, found, returned):
    """autodoc would show the signature of a decoder's `__new__`, and every field of what users never build."""
    if name in RETURNED:
        return "", None
    if what == "class" and issubclass(member, emgtl.Decoder):
        _self, *parameters = inspect.signature(member.__init__).parameters.values()
        return str(inspect.Signature([one.replace(annotation=one.empty) for one in parameters])), None
    return None


def setup(app):
    app.connect("source-read", complete)
    app.connect("autodoc-skip-member", skip_foreign)
    app.connect("autodoc-process-signature", signature)

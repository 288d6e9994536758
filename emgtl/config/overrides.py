"""Write values in Hydra's override grammar, so that paths and names reach the config unchanged."""

import os
import re
from collections.abc import Mapping
from contextlib import suppress

from hydra.core.override_parser.overrides_parser import OverridesParser
from hydra.core.override_parser.types import Quote, QuotedString
from hydra.errors import HydraException

from emgtl.errors import EmgtlError

# Keys whose values are paths, or text like one, by the last part of their name.
PATH_KEYS = re.compile(
    r"root|recordings|input|out|replay|stand_in|decoder|state|manifest|pretrained|digests|folds|pattern|files"
    r"|actions|background|wake|run|uri|url|(\w+_)?(dir|subdir|folder|path|file)"
)
_SECTIONS_WITH_PATHS = ("dataset", "explain", "tracking", "hydra")
_QUOTED = r"""'(?:[^'\\]|\\.)*'|"(?:[^"\\]|\\.)*\""""
_NUMBER_IN_LIST = re.compile(r"(?<=[\[,:]) *([+-]?[\d._]+(?:[eE][+-]?\d+)?) *(?=[,\]}])")
_SEPARATOR = re.compile(r",(?! )")  # "Smith, J" is one name


def quote(text: str) -> str:
    """The text as a Hydra value, in quotes only if Hydra would read it as something else."""
    with suppress(HydraException):
        parsed = OverridesParser.create().parse_override(f"key={text}")
        if text and not parsed.is_sweep_override() and parsed.value() == text:
            return text
    return QuotedString(text, Quote.single).with_quotes()


def escape_interpolations(text: str) -> str:
    """Keep OmegaConf from filling in a `${...}` that is part of the text."""
    return re.sub(r"(\\*)\$\{", r"\1\1\\${", text)


def literal(value: object) -> str:
    """One Python value as a Hydra value: None, a number, text, a path, or a sequence or mapping of them."""
    if hasattr(value, "tolist"):  # NumPy's numbers and arrays
        value = value.tolist()
    if value is None:
        return "null"
    if isinstance(value, bool | int | float):
        return str(value).lower()
    if isinstance(value, os.PathLike):
        return quote(escape_interpolations(os.fsdecode(value)))
    if isinstance(value, str):
        return quote(value)
    if isinstance(value, Mapping):
        return "{" + ",".join(f"{key}:{literal(item)}" for key, item in value.items()) + "}"
    if isinstance(value, list | tuple | range):
        return "[" + ",".join(map(literal, value)) + "]"
    raise EmgtlError(f"A setting cannot be a {type(value).__name__}. Give a number, text, a path or a list of them.")


def key_of(override: str) -> str:
    """The key that an override sets, without `+` or `~`."""
    return override.partition("=")[0].lstrip("+~")


def as_typed(override: str, *, sweeping: bool = False) -> str:
    """Quote what Hydra's grammar would refuse or change in an override that a person typed.

    A path keeps every character, apart from `null`, `${...}` and quotes around all of it, which keep their meaning.
    If `sweeping`, commas separate values, unless a space follows or the comma is in the name of something that exists.
    """
    key, equals, value = override.partition("=")
    if not equals or value in ("", "null") or re.fullmatch(rf"({_QUOTED})(,\s*({_QUOTED}))*", value, re.DOTALL):
        return override
    *sections, name = key_of(override).split(".")
    if name == "gestures" and not sections:  # Hydra would make 1000.0 of the name 1e3
        value = _NUMBER_IN_LIST.sub(r"'\1'", value) if not set(value) & set("'\"") and value.isascii() else value
        override = f"{key}={value}"
    # Elsewhere, as in a user's own model, `out` or `pretrained` may well be a number or a switch.
    is_ours = not sections or sections[0] in _SECTIONS_WITH_PATHS
    is_path = bool(PATH_KEYS.fullmatch(name) and (is_ours or re.search(r"[/\\]", value)))
    takes_list = not (is_ours and is_path) or name in ("folds", "files")
    if takes_list and value.startswith("[") and value.endswith("]"):
        return f"{key}={_list(value, is_path)}"
    if not is_path and (not _is_foreign(value) or value.startswith("${") or set(value) & set("'\"[")):
        return override
    if sweeping and re.fullmatch(r"choice\(.*\)", value):
        return override
    several = (sweeping or name == "folds") and name != "pattern" and "${" not in value
    return f"{key}={','.join(map(quote, _split(value) if several else [value]))}"


def _is_foreign(text: str) -> bool:
    """Whether it has signs that Hydra takes only in quotes, and that cannot be meant as its grammar."""
    return not text.isascii() or "~" in text or text.startswith("\\\\")


def _split(value: str) -> list[str]:
    through_last_comma = re.match(r".*,[^/\\]*", value, re.DOTALL)
    if through_last_comma and os.path.lexists(os.path.expanduser(through_last_comma[0])):  # noqa: PTH111
        return [value]
    return _SEPARATOR.split(value)


def _list(value: str, of_paths: bool) -> str:
    inner = value[1:-1]
    if not inner.strip() or "${" in inner or re.search(r"""(^|,)\s*['"]""", inner):
        return value
    if not of_paths and set(inner) & set("'\"[]{}"):
        return value
    items = [item.strip() for item in inner.split(",")]
    return "[" + ",".join(quote(item) if of_paths or _is_foreign(item) else item for item in items) + "]"


def for_shell(override: str) -> str:
    """The override without the inner quotes that `as_typed` would put back, for a command that we suggest."""
    parsed = OverridesParser.create().parse_override(override)
    bare = override if parsed.is_sweep_override() else f"{parsed.get_key_element()}={parsed.value()}"
    return bare if as_typed(bare) == override else override

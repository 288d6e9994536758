"""Settings that commands have in common, and care for the files they write."""

import re
from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any, TypeVar

from pydantic import BeforeValidator

from emgtl._utils.settings import Settings, Text, parse
from emgtl.errors import EmgtlError

S = TypeVar("S", bound=Settings)
DECODER_MARK = b'"__metadata__"'


def as_mapping(value: object) -> object:
    """Hydra takes letters beyond ASCII only in quotes, so such a mapping arrives as text."""
    if isinstance(value, str) and value.startswith("{") and value.endswith("}"):
        pairs = [item.partition(":") for item in value[1:-1].split(",")]
        if all(colon for _, colon, _ in pairs):
            return {old.strip(): new.strip() for old, _, new in pairs}
    return value


def _only_a_mapping(value: object) -> object:
    if not isinstance(value := as_mapping(value), Mapping):
        raise ValueError("give each label its name, as in 'gestures={0:rest,7:fist}'")
    return value


GestureNames = Annotated[dict[Text, Text], BeforeValidator(_only_a_mapping)]


def part(kind: type[S], values: Mapping[str, Any]) -> S:
    """From those of a command's keys that are `kind`'s. One that is required and null counts as missing."""
    fields = kind.model_fields
    return parse(
        kind, {k: v for k, v in values.items() if k in fields and (v is not None or not fields[k].is_required())}
    )


def check_live_keys(values: Mapping[str, Any], *keys: str) -> None:
    """Those of `stream` and `live` that mean something only beside another."""
    for key in keys:
        needed = {"baud": "serial", "dry_run": "actions"}[key]
        if values.get(key) is not None and not values.get(needed):
            raise EmgtlError(f"{key}= is for {needed}=. Give that as well, or leave it out.")


def check_output(out: Path, *inputs: Path | None, mark: bytes | re.Pattern[bytes] | None = None) -> None:
    """Before any work. With `mark`, only a file that has it near its start is replaced, which keeps recordings safe."""
    if out.is_dir():
        raise EmgtlError(f"out={out} is a folder. Name a file.")
    if any(path and not out.exists() and out.resolve() == path.resolve() for path in inputs):
        raise EmgtlError(f"out={out} is also named by another key, such as state=. Give each its own file.")
    if out.is_file():
        with out.open("rb") as file:
            beginning = file.read(65_536)
        if any(path and path.exists() and out.samefile(path) for path in inputs):
            raise EmgtlError(f"out={out} would overwrite an input. Name another file.")
        if mark and beginning and not (mark in beginning if isinstance(mark, bytes) else mark.search(beginning)):
            raise EmgtlError(
                f"out={out} exists and is not from this command, so it is not overwritten. Name another file."
            )

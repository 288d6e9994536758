"""What makes a run the run it is, and what it yields."""

import hashlib
import json
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from emgtl.datasets.corpus import Corpus
from emgtl.tracking import schema


@dataclass(frozen=True)
class RunIdentity:
    kind: str
    key: str
    name: str
    params: dict[str, str]
    tags: dict[str, str]
    earlier_key: str | None = None  # its key in the first release, which did not key users' classes


@dataclass(frozen=True)
class RunResult:
    metrics: dict[str, float]
    curves: dict[str, list[float]]
    tags: dict[str, str] = field(default_factory=dict)
    files: dict[str, bytes] = field(default_factory=dict)


def flatten(values: Mapping[str, Any], prefix: str = "") -> dict[str, str]:
    """Nested settings under their config keys, a group's name under the group's own.

    None is left out. So a setting added in a later release, if None by default, keeps old keys valid.
    """
    flat: dict[str, str] = {}
    for key, value in values.items():
        if isinstance(value, Mapping):
            flat |= flatten(value, f"{prefix}{key}.")
        elif value is not None:
            text = json.dumps(value, ensure_ascii=False) if isinstance(value, bool | list | tuple) else str(value)
            flat[prefix[:-1] if key == "name" and prefix else prefix + key] = text
    return flat


def data_tags(corpus: Corpus) -> dict[str, str]:
    tags = {schema.DATA_DIGEST: corpus.digest, schema.CLASSES: json.dumps(corpus.classes, ensure_ascii=False)}
    return tags | ({schema.SIMULATED: "true"} if corpus.simulated else {})


def run_key(params: Mapping[str, str], *content: str) -> str:
    """A hash of the settings, and of digests of the data."""
    return hashlib.sha256(json.dumps([params, content], sort_keys=True).encode()).hexdigest()[:24]


def derive_seed(*numbers: int) -> int:
    """Never from the data: a seed that followed the test recordings would let them affect training."""
    return int.from_bytes(hashlib.sha256(json.dumps(numbers).encode()).digest()[:4], "big")

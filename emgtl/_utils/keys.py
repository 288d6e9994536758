"""Settings as flat text, and the keys and seeds that follow from them."""

import hashlib
import json
from collections.abc import Mapping
from typing import Any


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


def run_key(params: Mapping[str, str], *content: str) -> str:
    """A hash of the settings, and of digests of the data."""
    return hashlib.sha256(json.dumps([params, content], sort_keys=True).encode()).hexdigest()[:24]


def derive_seed(*numbers: int) -> int:
    """Never from the data: a seed that followed the test recordings would let them affect training."""
    return int.from_bytes(hashlib.sha256(json.dumps(numbers).encode()).digest()[:4], "big")

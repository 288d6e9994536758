"""Transfer learning on surface EMG."""

import os
from importlib import import_module
from typing import Any

from emgtl import aliases

__version__ = "0.1.0"

aliases.install()

# MLflow reads this on import, so it has to be set before any module of ours imports MLflow.
os.environ.setdefault("MLFLOW_DISABLE_TELEMETRY", "true")

_HOMES = {
    "load_dataset": "emgtl.config.parsing",
    "load_decoder": "emgtl.decoding.decoder",
    "read_recording": "emgtl.readers.recording",
}


def __getattr__(name: str) -> Any:
    # Imported on first use, so that `import emgtl` and every --help stay quick.
    if name in _HOMES:
        return getattr(import_module(_HOMES[name]), name)
    raise AttributeError(f"module 'emgtl' has no attribute '{name}'")

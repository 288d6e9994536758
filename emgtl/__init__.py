"""Transfer learning on surface EMG."""

import os
from importlib import import_module
from typing import TYPE_CHECKING, Any

from emgtl._compat import aliases

if TYPE_CHECKING:
    from emgtl._event_estimator import EventClassifier
    from emgtl._regression_estimator import TransferRegressor
    from emgtl.config.parsing import load_dataset
    from emgtl.decoding._events import EventDecoder
    from emgtl.decoding._regression import RegressionDecoder
    from emgtl.decoding._wake import Wake
    from emgtl.decoding.decoder import Decoder, load_decoder
    from emgtl.decoding.stream import Decision, Smoothing, StreamDecoder
    from emgtl.estimator import TransferClassifier
    from emgtl.features.transformer import LogCovariance
    from emgtl.live._actions import Actions
    from emgtl.readers.recording import read_recording
    from emgtl.study.run import run_study

__all__ = [
    "Actions",
    "Decision",
    "Decoder",
    "EventClassifier",
    "EventDecoder",
    "LogCovariance",
    "RegressionDecoder",
    "Smoothing",
    "StreamDecoder",
    "TransferClassifier",
    "TransferRegressor",
    "Wake",
    "load_dataset",
    "load_decoder",
    "read_recording",
    "run_study",
]
__version__ = "0.1.0"

aliases.install()

# MLflow reads this on import, so it has to be set before any module of ours imports MLflow.
os.environ.setdefault("MLFLOW_DISABLE_TELEMETRY", "true")

_HOMES = {
    "Actions": "emgtl.live._actions",
    "Decision": "emgtl.decoding.stream",
    "Decoder": "emgtl.decoding.decoder",
    "EventClassifier": "emgtl._event_estimator",
    "EventDecoder": "emgtl.decoding._events",
    "LogCovariance": "emgtl.features.transformer",
    "RegressionDecoder": "emgtl.decoding._regression",
    "Smoothing": "emgtl.decoding.stream",
    "StreamDecoder": "emgtl.decoding.stream",
    "TransferClassifier": "emgtl.estimator",
    "TransferRegressor": "emgtl._regression_estimator",
    "Wake": "emgtl.decoding._wake",
    "load_dataset": "emgtl.config.parsing",
    "load_decoder": "emgtl.decoding.decoder",
    "read_recording": "emgtl.readers.recording",
    "run_study": "emgtl.study.run",
}


def __getattr__(name: str) -> Any:
    # Imported on first use, so that `import emgtl` and every --help stay quick.
    if name in _HOMES:
        return getattr(import_module(_HOMES[name]), name)
    raise AttributeError(f"module 'emgtl' has no attribute '{name}'")


def __dir__() -> list[str]:
    return sorted({*globals(), *_HOMES})

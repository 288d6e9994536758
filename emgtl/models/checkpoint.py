"""Saved networks: a safetensors file, which holds arrays and text and nothing that can run."""

import hashlib
import json
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import safetensors.numpy
from safetensors import SafetensorError, safe_open

from emgtl.datasets._marks import from_text, has_marks
from emgtl.dsp.adaptation.model import SignalModel, linear_rule
from emgtl.dsp.alignment import Prior
from emgtl.errors import EmgtlError
from emgtl.models._base import Model
from emgtl.models._linear import Linear
from emgtl.models.spec import PLAIN_DISCRIMINANT

FORMAT_VERSION = 2  # adds the arrays that adapting needs. A file without them is still written as format 1
_PRIOR, _SIGNAL, _STATE = "prior.", "signal.", "state."


class DamagedCheckpointError(EmgtlError):
    pass


@dataclass(frozen=True)
class Checkpoint:
    arrays: Mapping[str, np.ndarray]
    about: Mapping[str, Any]  # plain JSON data

    @classmethod
    def of(cls, network: Model, about: Mapping[str, Any], prior: Prior | None = None) -> "Checkpoint":
        arrays = network.state_arrays()
        arrays |= {_PRIOR + name: array for name, array in (prior._asdict() if prior else {}).items()}
        return cls({name: array.copy(order="C") for name, array in arrays.items()}, about)

    def restore(self, network: Model) -> None:
        if "scaler.order" in self.arrays:
            network.scaler.reorder(self.arrays["scaler.order"])
        weights = {name: array for name, array in self.arrays.items() if not name.startswith((_PRIOR, _SIGNAL))}
        network.load_state_arrays(weights)

    @classmethod
    def of_signal_model(cls, model: SignalModel, about: Mapping[str, Any], prior: Prior | None = None) -> "Checkpoint":
        """The model's own discriminant. The recipe in `about` is made to say so."""
        weight, bias = linear_rule(model)
        linear = Linear(*weight.shape[::-1])
        linear.set_head(weight, bias + np.asarray(about.get("log_priors", 0)))
        recipe = about["recipe"] | {"model": PLAIN_DISCRIMINANT}
        return cls.of(linear, {**about, "recipe": recipe}, prior).with_signal_model(model)

    def has_seen(self, signals: Sequence[np.ndarray]) -> bool:
        """Whether one of these samples × channels is from a person whom the model was pre-trained on."""
        return has_marks(signals, from_text(self.about.get("marks", "")))

    @property
    def prior(self) -> Prior | None:
        """What the sources say about a new person, if they were aligned."""
        parts = {name.removeprefix(_PRIOR): array for name, array in self.arrays.items() if name.startswith(_PRIOR)}
        return Prior(**parts) if parts else None

    @property
    def signal_model(self) -> SignalModel | None:
        """What a covariance decoder needs in order to adapt."""
        parts = {name.removeprefix(_SIGNAL): array for name, array in self.arrays.items() if name.startswith(_SIGNAL)}
        return SignalModel(**parts) if parts else None

    def with_signal_model(self, model: SignalModel) -> "Checkpoint":
        added = {_SIGNAL + name: array.copy(order="C") for name, array in model._asdict().items()}
        return Checkpoint({**self.arrays, **added}, self.about)

    def to_bytes(self) -> bytes:
        version = FORMAT_VERSION if any(name.startswith((_SIGNAL, _STATE)) for name in self.arrays) else 1
        content = {"format": version, "about": self.about, "sha256": self._digest()}
        arrays = {name: array.copy(order="C") for name, array in self.arrays.items()}  # safetensors ignores strides
        return safetensors.numpy.save(arrays, metadata={"emgtl": json.dumps(content)})

    @classmethod
    def load(cls, path: Path, mend: str = "Restore it from a copy.") -> "Checkpoint":
        try:
            with safe_open(path, "np") as file:
                content = json.loads(file.metadata()["emgtl"])
                if content["format"] > FORMAT_VERSION:
                    raise EmgtlError(f"{path} has format {content['format']}, from a newer emgtl. Upgrade emgtl.")
                checkpoint = cls({name: file.get_tensor(name) for name in file.keys()}, content["about"])  # noqa: SIM118
            if checkpoint._digest() == content["sha256"]:
                return checkpoint
        except (SafetensorError, ValueError, KeyError, TypeError):
            pass
        raise DamagedCheckpointError(f"The checkpoint {path} is damaged. {mend}")

    def _digest(self) -> str:
        digest = hashlib.sha256(json.dumps(self.about, sort_keys=True).encode())
        for name, array in sorted(self.arrays.items()):
            digest.update(f"{name}{array.dtype}{array.shape}".encode() + array.tobytes())
        return digest.hexdigest()

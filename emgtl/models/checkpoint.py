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

from emgtl._utils._parts import part, prefixed
from emgtl.datasets._marks import from_text, has_marks
from emgtl.dsp._gate import Activity
from emgtl.dsp.adaptation import _axes
from emgtl.dsp.adaptation.model import SignalModel, linear_rule
from emgtl.dsp.alignment import Prior
from emgtl.errors import EmgtlError
from emgtl.models._base import Model
from emgtl.models._linear import Linear
from emgtl.models.spec import PLAIN_DISCRIMINANT

# Format 2 adds the arrays that adapting needs, and 3 a background, axes and more of a state.
# A file has the lowest that it can.
FORMAT_VERSION = 3
_PRIOR, _SIGNAL, _BACKGROUND, _STATE, _AXES = "prior.", "signal.", "background.", "state.", "axes."
_VERSIONS = {_SIGNAL: 2, _BACKGROUND: 3, _STATE: 3, _AXES: 3}


class DamagedCheckpointError(EmgtlError):
    pass


@dataclass(frozen=True)
class Checkpoint:
    arrays: Mapping[str, np.ndarray]
    about: Mapping[str, Any]  # plain JSON data

    @classmethod
    def of(cls, network: Model, about: Mapping[str, Any], prior: Prior | None = None) -> "Checkpoint":
        arrays = network.state_arrays()
        arrays |= prefixed(_PRIOR, prior._asdict() if prior else {})
        return cls({name: array.copy(order="C") for name, array in arrays.items()}, about)

    def restore(self, network: Model) -> None:
        if "scaler.order" in self.arrays:
            network.scaler.reorder(self.arrays["scaler.order"])
        others = (_PRIOR, _SIGNAL, _BACKGROUND, _AXES)
        network.load_state_arrays({name: array for name, array in self.arrays.items() if not name.startswith(others)})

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

    def _with_part(self, prefix: str, model: SignalModel | Activity) -> "Checkpoint":
        added = {prefix + name: array.copy(order="C") for name, array in model._asdict().items()}
        return Checkpoint({**self.arrays, **added}, self.about)

    @property
    def prior(self) -> Prior | None:
        """What the sources say about a new person, if they were aligned."""
        return Prior(**arrays) if (arrays := part(_PRIOR, self.arrays)) else None

    @property
    def signal_model(self) -> SignalModel | None:
        """What a covariance decoder needs in order to adapt, and for the gate."""
        return SignalModel(**arrays) if (arrays := part(_SIGNAL, self.arrays)) else None

    @property
    def background(self) -> Activity | None:
        """The wearer's own activity, which the gate ignores."""
        return Activity(**arrays) if (arrays := part(_BACKGROUND, self.arrays)) else None

    def with_signal_model(self, model: SignalModel) -> "Checkpoint":
        return self._with_part(_SIGNAL, model)

    def with_background(self, activity: Activity) -> "Checkpoint":
        return self._with_part(_BACKGROUND, activity)

    def _with_axes(self) -> "Checkpoint":
        """With many channels, adapting starts seconds sooner from a file that has its eigenproblems solved."""
        arrays = {name: array for name, array in self.arrays.items() if not name.startswith(_AXES)}
        axes = _axes.to_keep(model) if (model := self.signal_model) else {}
        return Checkpoint(arrays | prefixed(_AXES, axes), self.about)

    def _recall_axes(self) -> None:
        _axes.recall(part(_AXES, self.arrays))

    def to_bytes(self) -> bytes:
        version = max([1, *(version for prefix, version in _VERSIONS.items() if part(prefix, self.arrays))])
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
            digest.update(f"{name}{array.dtype}{array.shape}".encode())
            digest.update(array.ravel().view(np.uint8).data)
        return digest.hexdigest()

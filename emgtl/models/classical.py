"""Classifiers that scikit-learn fits. What they learnt is kept as plain arrays, so that saving needs no pickle."""

import warnings
from abc import abstractmethod
from collections.abc import Mapping
from typing import Any, ClassVar

import numpy as np
import torch
from sklearn.exceptions import ConvergenceWarning
from sklearn.neighbors import KNeighborsClassifier
from sklearn.neural_network import MLPClassifier
from sklearn.svm import LinearSVC
from sklearn.utils.validation import has_fit_parameter
from torch import Tensor

from emgtl.dsp.alignment import Prior
from emgtl.dsp.discriminant import NEVER
from emgtl.errors import EmgtlError, unknown_choice
from emgtl.features.windows import Examples
from emgtl.models.network import Network, Standardise

LEAST_SHARE = 1e-12  # of the votes, so that its logarithm is finite


class Classical(Network):
    """The keys of its YAML file are the estimator's parameters."""

    gains_from_bf16 = False
    class_axes: ClassVar[Mapping[str, int]] = {"spread": -1, "offset": -1}
    kind: ClassVar[Any]
    importances: np.ndarray | None = None  # by impurity, after fitting trees

    def __init__(self, *, input_shape: tuple[int], classes: int, **parameters: Any) -> None:
        super().__init__()
        self.scaler = Standardise(input_shape)
        self.classes = classes
        self.parameters_given = parameters
        self.estimator()

    def estimator(self) -> Any:
        estimator = self.blank()
        known = [name for name in estimator.get_params() if name not in ("random_state", "n_jobs")]
        for name in self.parameters_given.keys() - known:
            raise unknown_choice("model setting", name, known)
        estimator.set_params(**self.parameters_given)
        try:
            estimator._validate_params()
        except ValueError as error:
            raise EmgtlError(f"{error} Change that model setting.") from None
        return estimator

    def blank(self) -> Any:
        """Without a random_state it draws from NumPy, which the fold has seeded."""
        return self.kind()

    @abstractmethod
    def arrays(self, fitted: Any, features: np.ndarray, labels: np.ndarray) -> dict[str, np.ndarray]:
        """All that `logits` needs."""

    @abstractmethod
    def logits(self, features: Tensor) -> Tensor:
        """For the classes that training had."""

    def solve(self, examples: Examples, prior: Prior | None) -> None:
        used, estimator = self.scaler.in_use(), self.estimator()
        seen, labels = np.unique(examples.labels, return_inverse=True)
        if len(seen) < 2 or not len(used):
            raise EmgtlError("Training needs two gestures or more, and signals that vary. See `emgtl audit`.")
        features, options = self.scaled(examples)[:, used], {}
        offset = np.full(self.classes, NEVER)
        offset[seen] = 0
        if self.class_weights is not None and has_fit_parameter(estimator, "sample_weight"):
            options["sample_weight"] = self.class_weights[examples.labels]
        else:
            offset += self.log_class_weights()
        self._fit(estimator, features, labels, **options)
        if hasattr(estimator, "feature_importances_"):
            self.importances = np.zeros(len(self.scaler.scale))
            self.importances[used] = estimator.feature_importances_
        common = {"used": used, "spread": np.eye(self.classes)[seen], "offset": offset}
        self._keep(common | self.arrays(estimator, features, labels))

    def _fit(self, estimator: Any, features: np.ndarray, labels: np.ndarray, **options: Any) -> None:
        try:
            with warnings.catch_warnings(record=True, action="always", category=ConvergenceWarning) as caught:
                estimator.fit(features, labels, **options)
        except ValueError as error:
            raise EmgtlError(f"scikit-learn cannot fit this model: {error} Change its settings.") from None
        for warning in caught:
            if issubclass(warning.category, ConvergenceWarning):
                self.warning = f"not converged: {' '.join(str(warning.message).split())[:200].rstrip('.')}"
            else:
                warnings.warn(warning.message, stacklevel=1)

    def _keep(self, arrays: Mapping[str, np.ndarray]) -> None:
        for name, array in arrays.items():
            dtype = (
                torch.float32 if array.dtype.kind == "f" else torch.uint8 if array.dtype == np.uint8 else torch.int64
            )
            self.register_buffer(name, torch.tensor(array, dtype=dtype))

    def dense_layers(self) -> tuple[list[str], str] | None:
        """If it is made of dense layers: what follows `weight` and `bias` in their names, and their activation."""
        return None

    def _load_from_state_dict(self, state_dict: dict[str, Tensor], prefix: str, *rest: Any) -> None:
        """The arrays' sizes are known only from the fit."""
        for name in (key.removeprefix(prefix) for key in state_dict):
            if "." not in name:
                self.register_buffer(name, torch.empty_like(state_dict[prefix + name]))
        super()._load_from_state_dict(state_dict, prefix, *rest)

    def __getitem__(self, name: str) -> Tensor:
        return self.get_buffer(name)

    def forward(self, inputs: Tensor) -> Tensor:
        return self.logits(self.scaler(inputs)[:, self["used"]]) @ self["spread"] + self["offset"]

    def tuned_forward(self, inputs: Tensor, dtype: torch.dtype) -> Tensor:
        return self(inputs)


def for_each_class(weight: np.ndarray) -> np.ndarray:
    """Of two classes, scikit-learn scores the second only. The classes are the last axis."""
    return np.concatenate([np.zeros_like(weight), weight], axis=-1) if weight.shape[-1] == 1 else weight


class LinearSVM(Classical):
    """One class against the rest. Its confidence is the softmax of the margins, which is no probability."""

    kind = LinearSVC

    def arrays(self, fitted: Any, features: np.ndarray, labels: np.ndarray) -> dict[str, np.ndarray]:
        bias = np.broadcast_to(fitted.intercept_, len(fitted.coef_))
        return {"weight": for_each_class(fitted.coef_.T), "bias": for_each_class(bias)}

    def logits(self, features: Tensor) -> Tensor:
        return features @ self["weight"] + self["bias"]

    def dense_layers(self) -> tuple[list[str], str]:
        return [""], "identity"


class MLP(Classical):
    kind = MLPClassifier

    def arrays(self, fitted: Any, features: np.ndarray, labels: np.ndarray) -> dict[str, np.ndarray]:
        layers = {"weight": fitted.coefs_, "bias": fitted.intercepts_}
        return {
            f"{name}{at}": for_each_class(array) if at == len(arrays) - 1 else array
            for name, arrays in layers.items()
            for at, array in enumerate(arrays)
        }

    def logits(self, features: Tensor) -> Tensor:
        functions = {"tanh": torch.tanh, "relu": torch.relu, "logistic": torch.sigmoid, "identity": torch.clone}
        layers, name = self.dense_layers()
        for at, layer in enumerate(layers):
            features = (functions[name](features) if at else features) @ self[f"weight{layer}"] + self[f"bias{layer}"]
        return features

    def dense_layers(self) -> tuple[list[str], str]:
        depth = sum(name.startswith("weight") for name in self._buffers)
        return [str(at) for at in range(depth)], self.parameters_given.get("activation", "relu")


class KNN(Classical):
    """Euclidean, with equal votes."""

    kind = KNeighborsClassifier

    def estimator(self) -> Any:
        for name in self.parameters_given.keys() - {"n_neighbors"}:
            raise unknown_choice("model setting", name, ["n_neighbors"])
        return super().estimator()

    def arrays(self, fitted: Any, features: np.ndarray, labels: np.ndarray) -> dict[str, np.ndarray]:
        if fitted.n_neighbors >= len(features):
            raise EmgtlError(
                f"model.n_neighbors={fitted.n_neighbors} is not below the {len(features)} training windows. Lower it."
            )
        return {"points": features, "votes": np.eye(labels.max() + 1)[labels]}

    def logits(self, features: Tensor) -> Tensor:
        distances = self["points"].square().sum(1) - 2 * features @ self["points"].T
        nearest = distances.topk(self.parameters_given.get("n_neighbors", 5), largest=False).indices
        return self["votes"][nearest].mean(1).clamp(min=LEAST_SHARE).log()

"""Any scikit-learn classifier or regressor as a model. skops saves it, and builds only the types that we allow."""

import io
import sys
from collections.abc import Mapping
from contextlib import redirect_stdout
from importlib import import_module
from typing import Any, Literal

import numpy as np
import torch
from pydantic import validate_call
from sklearn.base import BaseEstimator, is_classifier, is_regressor
from torch import Tensor

from emgtl._utils.settings import instantiate
from emgtl.dsp.alignment import Prior
from emgtl.errors import EmgtlError, require_extra
from emgtl.features.windows import Examples
from emgtl.models.classical import LEAST_SHARE, Classical, for_each_class
from emgtl.models.network import Network, Standardise


def as_config(value: Any) -> Any:
    """An estimator, with those inside it, as the plain data that `instantiate` turns back into it."""
    if isinstance(value, BaseEstimator):
        parameters = {name: as_config(item) for name, item in value.get_params(deep=False).items()}
        return {"_target_": f"{type(value).__module__}.{type(value).__name__}", **parameters}
    if isinstance(value, Mapping):
        return {name: as_config(item) for name, item in value.items()}
    if isinstance(value, list | tuple):
        return [as_config(item) for item in value]
    if isinstance(value, np.generic | np.ndarray):
        return value.tolist()
    if value is None or isinstance(value, str | int | float):
        return value
    raise EmgtlError(f"The classifier's parameter {value!r} cannot be saved. Use numbers, text and estimators only.")


def _is_safe(name: str) -> bool:
    """Classes of scikit-learn, and estimators that this program has imported itself. Never a function."""
    module, _, attribute = name.rpartition(".")
    if module.startswith("sklearn.") and not {"externals", "tests", "datasets", "utils"} & set(module.split(".")):
        kind = getattr(import_module(module), attribute, None)
        return isinstance(kind, type) and kind.__module__ == module
    kind = getattr(sys.modules.get(module), attribute, None)
    return isinstance(kind, type) and issubclass(kind, BaseEstimator)


def _restored(content: bytes) -> Any:
    import skops.io

    try:
        names = skops.io.get_untrusted_types(data=content)
        if unsafe := [name for name in names if not _is_safe(name)]:
            raise EmgtlError(
                f"This classifier holds {', '.join(unsafe)}, which could run code when it is opened. If that is an "
                "estimator that you trust, import its module first. Otherwise choose another classifier."
            )
        return skops.io.loads(content, trusted=names)
    except (ImportError, AttributeError, TypeError, ValueError, KeyError) as error:
        raise EmgtlError(
            f"This classifier does not open ({error}). Install the scikit-learn release that fitted it."
        ) from None


class ScikitLearn(Classical):
    """`estimator` is the classifier's `_target_` and parameters. It reads standardised features."""

    def __init__(self, *, input_shape: tuple[int], classes: int, estimator: Mapping[str, Any]) -> None:
        # Not Classical's, which builds the estimator: opening a saved model must not call what the file names.
        Network.__init__(self)
        self.scaler = Standardise(input_shape)
        self.classes = classes
        self.config = estimator

    def estimator(self) -> Any:
        estimator = instantiate(self.config, "model", BaseEstimator)
        if not is_classifier(estimator):
            fix = "Name one that is" + ", or set task=regression" * is_regressor(estimator)
            raise EmgtlError(f"model._target_={self.config['_target_']} is not a classifier. {fix}.")
        return estimator

    def check(self) -> None:
        estimator = self.estimator()
        try:
            if hasattr(estimator, "_parameter_constraints"):
                estimator._validate_params()
        except ValueError as error:
            raise EmgtlError(f"{error} Change that model setting.") from None

    def arrays(self, fitted: Any, features: np.ndarray, labels: np.ndarray) -> dict[str, np.ndarray]:
        import skops.io

        content = skops.io.dumps(self._to_save(fitted))
        self.fitted = self._from_saved(_restored(content))  # so that what is scored is what a file would give
        return {"skops": np.frombuffer(content, np.uint8)}

    def _load_from_state_dict(self, state_dict: dict[str, Tensor], prefix: str, *rest: Any) -> None:
        super()._load_from_state_dict(state_dict, prefix, *rest)
        self.fitted = self._from_saved(_restored(self["skops"].cpu().numpy().tobytes()))

    def _to_save(self, value: Any) -> Any:
        return value

    def _from_saved(self, value: Any) -> Any:
        return value

    def logits(self, features: Tensor) -> Tensor:
        fitted, inputs = self.fitted, features.cpu().numpy()
        if hasattr(fitted, "predict_proba"):
            logits = np.log(fitted.predict_proba(inputs).clip(min=LEAST_SHARE))
        elif hasattr(fitted, "decision_function") and getattr(fitted, "decision_function_shape", "ovr") == "ovr":
            logits = for_each_class(fitted.decision_function(inputs).reshape(len(inputs), -1))
        else:
            logits = np.log((fitted.predict(inputs)[:, None] == fitted.classes_).clip(min=LEAST_SHARE))
        return torch.tensor(logits, dtype=torch.float32, device=features.device)


class ScikitLearnRegressor(ScikitLearn):
    """The same for a regressor. One that learns a single target is fitted once for each."""

    def estimator(self) -> Any:
        estimator = instantiate(self.config, "model", BaseEstimator)
        if not is_regressor(estimator):
            raise EmgtlError(f"model._target_={self.config['_target_']} is not a regressor. Name one that is.")
        return estimator

    def solve(self, examples: Examples, prior: Prior | None) -> None:
        from sklearn.multioutput import MultiOutputRegressor
        from sklearn.utils import get_tags

        assert examples.targets is not None
        estimator, targets, used = self.estimator(), examples.targets, self.scaler.in_use()
        if not len(used):
            raise EmgtlError("Training needs signals that vary. See `emgtl audit`.")
        takes = get_tags(estimator).target_tags
        if self.classes > 1 and not takes.multi_output:
            estimator = MultiOutputRegressor(estimator)
        features = self.scaled(examples)[:, used]
        self._fit(estimator, features, targets.ravel() if self.classes == 1 and takes.single_output else targets)
        common = {"used": used, "spread": np.eye(self.classes), "offset": np.zeros(self.classes)}
        self._keep(common | self.arrays(estimator, features, targets))

    def logits(self, features: Tensor) -> Tensor:
        values = np.reshape(self.fitted.predict(features.cpu().numpy()), (len(features), self.classes))
        return torch.tensor(values, dtype=torch.float32, device=features.device)


class LibEMGRegressor(ScikitLearnRegressor):
    """The regressor that LibEMG's `EMGRegressor` builds under this `algorithm`."""

    @validate_call
    def __init__(
        self, *, input_shape: tuple[int], classes: int, algorithm: Literal["LR", "SVM", "RF", "GB", "MLP"]
    ) -> None:
        super().__init__(input_shape=input_shape, classes=classes, estimator={})
        self.algorithm = algorithm

    def estimator(self) -> Any:
        require_extra("libemg", "libemg", "model=libemg_regressor")
        with redirect_stdout(io.StringIO()):  # its imports print greetings
            from libemg.emg_predictor import EMGRegressor
        return EMGRegressor(self.algorithm).model

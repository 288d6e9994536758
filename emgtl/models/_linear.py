"""The models that NumPy computes, so that neither fitting nor decoding waits for torch.

The torch modules of discriminant and lda are fitted by the same functions.
"""

from collections.abc import Mapping
from typing import Annotated, NamedTuple

import numpy as np
from pydantic import Field, NonNegativeFloat, PositiveFloat, validate_call

from emgtl.dsp.alignment import Prior, _pooled
from emgtl.dsp.discriminant import NEVER, USUAL, Fit, Shrinkage, _from_moments, shrunk_discriminant
from emgtl.errors import EmgtlError
from emgtl.features.windows import Examples
from emgtl.models._base import Model

_SHRINKAGE_ON_ONE_SCALE = 0.3  # the best for covariance features on 3DC subjects 0-10
_MOST_SHRINKAGE = 0.99  # when it is stated as a ridge, which would otherwise be infinite


def usable_prior(examples: Examples, features: np.ndarray, prior: Prior | None) -> Prior | None:
    """The prior, if these are what it describes: covariance features in their own units."""
    return prior if prior and examples.one_scale and prior.means.shape[1] == features.shape[1] else None


def fit_discriminant(
    network: Model,
    examples: Examples,
    prior: Prior | None,
    shrinkage: Shrinkage = USUAL,
    scaled: np.ndarray | None = None,
) -> tuple[np.ndarray, np.ndarray]:
    """Weights (classes × features) and biases on the network's scaled inputs, which `scaled` may hold already."""
    repetitions = len(np.unique(examples.repetitions))
    if scaled is None and (people := examples._summaries()):
        order, *frame = (network.state_arrays().get(f"scaler.{name}") for name in ("order", "mean", "scale"))
        means, present, within = _pooled(person.moved(order, *frame) for person in people)  # type: ignore[arg-type]
        usable = usable_prior(examples, means, prior)
        weight, bias, fit = _from_moments(means, present, within, repetitions, usable, shrinkage)
    else:
        features, classes = network.scaled(examples) if scaled is None else scaled, network.head.out_features
        usable = usable_prior(examples, features, prior)
        weight, bias, fit = shrunk_discriminant(features, examples.labels, classes, repetitions, usable, shrinkage)
    network.discriminant_fit = fit._replace(log_priors=network.log_priors())
    return weight, bias + network.log_priors()


def fit_lda(network: Model, examples: Examples, shrinkage: float | None) -> tuple[np.ndarray, np.ndarray]:
    """The same by scikit-learn's shrinkage LDA, which takes classes to be as common as their windows."""
    from sklearn.discriminant_analysis import LinearDiscriminantAnalysis

    if not 1 < len(np.unique(examples.labels)) < len(examples):
        raise EmgtlError("LDA needs two gestures or more, and more windows than gestures. Lower window.step.")
    if not len(used := network.scaler.in_use()):
        raise EmgtlError("Every feature is constant on the training windows. Check the data with `emgtl audit`.")
    if shrinkage is None and examples.one_scale:
        shrinkage = _SHRINKAGE_ON_ONE_SCALE
    lda = LinearDiscriminantAnalysis("lsqr", "auto" if shrinkage is None else shrinkage)
    lda.fit(network.scaled(examples)[:, used].astype(np.float64), examples.labels)
    weight, bias = np.zeros(network.head.weight.shape), np.full(network.head.out_features, NEVER)
    bias[lda.classes_] = 0
    scored = lda.classes_[-len(lda.coef_) :]  # of two classes, scikit-learn scores the second only
    weight[np.ix_(scored, used)], bias[scored] = lda.coef_, lda.intercept_
    if shrinkage is not None:
        log_shares, share = np.zeros(len(bias)), min(shrinkage, _MOST_SHRINKAGE)
        log_shares[lda.classes_] = np.log(lda.priors_ * len(lda.priors_))
        network.discriminant_fit = Fit(share / (1 - share), log_priors=log_shares + network.log_class_weights())
    return weight, bias + network.log_class_weights()


class _Scaler:
    """As `Standardise`."""

    def __init__(self, features: int) -> None:
        self.mean, self.scale = np.zeros(features, dtype=np.float32), np.ones(features, dtype=np.float32)
        self.order: np.ndarray | None = None

    def fit(self, mean: np.ndarray, deviation: np.ndarray) -> None:
        self.mean[:], self.scale[:] = mean, 1 / deviation

    def keep(self, places: np.ndarray) -> None:
        self.scale[np.setdiff1d(np.arange(len(self.scale)), places)] = 0

    def in_use(self) -> np.ndarray:
        return np.flatnonzero(self.scale)

    def reorder(self, order: np.ndarray) -> None:
        self.order = np.array(order)


class _Head(NamedTuple):
    weight: np.ndarray
    bias: np.ndarray
    out_features: int


class Linear(Model):
    """A scaler and a head, whose arrays are those of the torch module with the same name."""

    def __init__(self, features: int, classes: int) -> None:
        self.scaler = _Scaler(features)
        self.head = _Head(np.zeros((classes, features), dtype=np.float32), np.zeros(classes, dtype=np.float32), classes)

    def logits(self, examples: Examples) -> np.ndarray:
        """Windows × classes."""
        return np.concatenate([self._scale(part) @ self.head.weight.T + self.head.bias for part in examples.in_parts()])

    def set_head(self, weight: np.ndarray | float, bias: np.ndarray | float, classes: slice = slice(None)) -> None:
        self.head.weight[classes], self.head.bias[classes] = weight, bias

    def state_arrays(self) -> dict[str, np.ndarray]:
        scaler = {f"scaler.{name}": array for name, array in vars(self.scaler).items() if array is not None}
        return scaler | {"head.weight": self.head.weight, "head.bias": self.head.bias}

    def load_state_arrays(self, arrays: Mapping[str, np.ndarray]) -> None:
        for name, own in self.state_arrays().items():
            own[:] = arrays[name]

    def _scale(self, inputs: np.ndarray) -> np.ndarray:
        ordered = inputs if self.scaler.order is None else inputs[:, self.scaler.order]
        return (ordered - self.scaler.mean) * self.scaler.scale


class Discriminant(Linear):
    @validate_call
    def __init__(
        self,
        *,
        input_shape: tuple[int],
        classes: int,
        drift_weight: NonNegativeFloat = USUAL.drift_weight,
        prior_repetitions: NonNegativeFloat = USUAL.prior_repetitions,
        ridge: PositiveFloat = USUAL.ridge,
        ridge_alone: PositiveFloat = USUAL.ridge_alone,
    ) -> None:
        super().__init__(*input_shape, classes)
        self.shrinkage = Shrinkage(drift_weight, prior_repetitions, ridge, ridge_alone)

    def solve(self, examples: Examples, prior: Prior | None) -> None:
        self.set_head(*fit_discriminant(self, examples, prior, self.shrinkage))


class LDA(Linear):
    @validate_call
    def __init__(
        self, *, input_shape: tuple[int], classes: int, shrinkage: Annotated[float, Field(ge=0, le=1)] | None = None
    ) -> None:
        super().__init__(*input_shape, classes)
        self.shrinkage = shrinkage

    def solve(self, examples: Examples, prior: Prior | None) -> None:
        self.set_head(*fit_lda(self, examples, self.shrinkage))


class Dense:
    """Windows × features to logits, from a checkpoint's arrays. It raises ValueError if they do not fit together.

    The features are put in `order`, then shifted and scaled. The head reads them, followed by the output of the last
    hidden layer if there is one. Each layer is a weight of shape outputs × inputs, and a bias.
    """

    def __init__(self, arrays: Mapping[str, np.ndarray], features: int, classes: int) -> None:
        def layer(name: str) -> tuple[np.ndarray, np.ndarray]:
            return arrays[f"{name}.weight"].astype(np.float64), arrays[f"{name}.bias"].astype(np.float64)

        try:
            self.order = arrays.get("scaler.order", np.arange(features))
            self.mean, self.scale = (arrays[f"scaler.{name}"].astype(np.float64) for name in ("mean", "scale"))
            depth = sum(name.startswith("backbone.") for name in arrays) // 2
            self.hidden = [layer(f"backbone.{2 * at}") for at in range(depth)]  # a ReLU follows each
            self.head = layer("head")
            # NumPy would stretch a single value over a whole layer.
            vectors = [(self.order, features), (self.mean, features), (self.scale, features)]
            vectors += [(bias, len(weight)) for weight, bias in (*self.hidden, self.head)]
            fits = all(vector.shape == (length,) for vector, length in vectors)
            fits = fits and self(np.zeros((1, features))).shape == (1, classes)
        except (KeyError, IndexError, TypeError):
            fits = False
        if not fits:
            raise ValueError("The weights do not fit the features and the classes.")

    def __call__(self, features: np.ndarray) -> np.ndarray:
        units = scaled = (features[:, self.order] - self.mean) * self.scale
        for weight, bias in self.hidden:
            units = np.maximum(units @ weight.T + bias, 0)
        weight, bias = self.head
        return (np.hstack([scaled, units]) if self.hidden else scaled) @ weight.T + bias

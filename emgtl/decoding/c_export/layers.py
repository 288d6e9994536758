"""A decoder's classifier as dense layers on the features in their own order and units."""

from typing import NamedTuple

import numpy as np

from emgtl.decoding.decoder import Decoder
from emgtl.decoding.dense import Dense
from emgtl.errors import EmgtlError

_LARGEST_BYTE = 127


class Layer(NamedTuple):
    weight: np.ndarray  # outputs × inputs
    bias: np.ndarray

    def in_bytes(self) -> tuple[np.ndarray, np.ndarray]:
        """The weights as int8, and for each output what one step of them is worth."""
        step = np.maximum(abs(self.weight).max(1), 1e-30) / _LARGEST_BYTE
        return np.round(self.weight / step[:, None]).astype(np.int8), step


class Layers(NamedTuple):
    """The logits are the sum of a linear rule and a network, both on the features less `centre`."""

    centre: np.ndarray
    linear: Layer | None
    network: list[Layer]  # perhaps none
    activation: str  # after each layer of the network but the last


def layers_of(decoder: Decoder) -> Layers:
    """For the decoder's allowed classes, with its alignment, scaling and temperature folded into the weights."""
    linear, network, activation = _of_dense(decoder.dense) if decoder.dense else _of_classical(decoder)
    arrays = decoder.checkpoint.arrays
    mean, scale = arrays["scaler.mean"], arrays["scaler.scale"].astype(np.float64)
    unordered = np.argsort(arrays.get("scaler.order", np.arange(len(scale))))

    def as_first(layer: Layer) -> Layer:
        return Layer((layer.weight * scale)[:, unordered], layer.bias)

    def as_last(layer: Layer) -> Layer:
        return Layer(*(array[decoder.allowed] / decoder.temperature for array in layer))

    if network:
        network[0] = as_first(network[0])
        network[-1] = as_last(network[-1])
    return Layers(mean[unordered], as_last(as_first(linear)) if linear else None, network, activation)


def _of_dense(model: Dense) -> tuple[Layer | None, list[Layer], str]:
    (weight, bias), features = model.head, len(model.scale)
    last = [Layer(weight[:, features:], np.zeros_like(bias))] if model.hidden else []
    return Layer(weight[:, :features], bias), [*(Layer(*layer) for layer in model.hidden), *last], "relu"


def _of_classical(decoder: Decoder) -> tuple[Layer | None, list[Layer], str]:
    model, arrays = decoder.recipe.model, decoder.checkpoint.arrays
    if model["_target_"] == "emgtl.models.classical.LinearSVM":
        suffixes = [""]
    elif model["_target_"] == "emgtl.models.classical.MLP":
        suffixes = [str(at) for at in range(sum(name.startswith("weight") for name in arrays))]
    else:
        raise EmgtlError(
            f"model={model['name']} cannot be written as C, which takes only models made of dense layers. "
            "Calibrate with model=discriminant, covnet, lda, svm or mlp."
        )
    layers = [Layer(arrays[f"weight{suffix}"].T, arrays[f"bias{suffix}"]) for suffix in suffixes]
    # scikit-learn was given only the features in use, and only the classes that had windows.
    weight = np.zeros((len(layers[0].bias), len(arrays["scaler.scale"])))
    weight[:, arrays["used"]] = layers[0].weight
    layers[0] = Layer(weight, layers[0].bias)
    layers[-1] = Layer(arrays["spread"].T @ layers[-1].weight, layers[-1].bias @ arrays["spread"] + arrays["offset"])
    return (layers[0], [], "identity") if len(layers) == 1 else (None, layers, model.get("activation", "relu"))

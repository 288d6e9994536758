"""covnet, discriminant and lda in NumPy, so that decoding with them does not wait for torch."""

from collections.abc import Mapping

import numpy as np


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
            fits = self(np.zeros((1, features))).shape == (1, classes)
        except (KeyError, IndexError):
            fits = False
        if not fits:
            raise ValueError("The weights do not fit the features and the classes.")

    def __call__(self, features: np.ndarray) -> np.ndarray:
        units = scaled = (features[:, self.order] - self.mean) * self.scale
        for weight, bias in self.hidden:
            units = np.maximum(units @ weight.T + bias, 0)
        weight, bias = self.head
        return (np.hstack([scaled, units]) if self.hidden else scaled) @ weight.T + bias

"""What every model has, whether torch or NumPy computes it."""

from collections.abc import Mapping
from typing import Any, ClassVar

import numpy as np

from emgtl.dsp.alignment import Prior
from emgtl.dsp.discriminant import Fit
from emgtl.features.windows import Examples


class Model:
    """Inputs go through a `scaler`, and logits come from a `head`."""

    class_axes: ClassVar[Mapping[str, int]] = {"head.weight": 0, "head.bias": 0}  # of the arrays that go by class
    class_weights: np.ndarray | None = None  # set before it is fitted
    balanced = False  # whether those weights are the ones that make all classes count alike
    warning: str | None = None  # set by a `solve` that did not converge
    discriminant_fit: Fit | None = None  # set by a `solve` that fits a discriminant

    scaler: Any
    head: Any

    def check(self) -> None:
        """Refuse settings that cannot be fitted. A sweep calls this before it starts."""

    def solve(self, examples: Examples, prior: Prior | None) -> None:
        """Fit whatever has a closed form. It is called on the CPU, after any training by gradient."""

    def log_class_weights(self) -> np.ndarray | float:
        """Added to logits, these weigh the classes for a model that cannot weigh its training windows."""
        return 0.0 if self.class_weights is None else np.log(self.class_weights)

    def log_priors(self) -> np.ndarray | float:
        """The same for a discriminant, which already takes all classes to be equally likely."""
        return 0.0 if self.balanced else self.log_class_weights()

    def scaled(self, examples: Examples) -> np.ndarray:
        """All the inputs as the backbone gets them."""
        everything = np.empty((len(examples), *examples.take(np.arange(0)).shape[1:]), dtype=np.float32)
        done = 0
        for part in examples.in_parts(512):  # so that the steps between stay in the processor's cache
            everything[done : done + len(part)] = self._scale(part)
            done += len(part)
        return everything

    def set_head(self, weight: np.ndarray | float, bias: np.ndarray | float, classes: slice = slice(None)) -> None:
        """Give these classes new weights, classes × the head's inputs, and biases."""
        raise NotImplementedError

    def state_arrays(self) -> dict[str, np.ndarray]:
        """All that it has learnt, by name."""
        raise NotImplementedError

    def load_state_arrays(self, arrays: Mapping[str, np.ndarray]) -> None:
        raise NotImplementedError

    def _scale(self, inputs: np.ndarray) -> np.ndarray:
        raise NotImplementedError

"""A factory of a torch module, or a scikit-learn classifier with parts of the user's own, as a model."""

import copy
from collections.abc import Iterator
from typing import Any

import torch
from sklearn.base import BaseEstimator, clone
from torch import Tensor, nn

from emgtl._utils._given import find, is_users
from emgtl.errors import EmgtlError
from emgtl.models._factory import arguments_for
from emgtl.models.network import Network, Standardise
from emgtl.models.scikit_learn import ScikitLearn, ScikitLearnRegressor

_PART = "emgtl.part"  # marks the place of a user's class or function in a saved classifier


class GivenModule(Network):
    """The module's last linear layer becomes the head. If its logits come from anything else, a head is added."""

    gains_from_bf16 = False  # nothing is known of its layers

    def __init__(self, *, input_shape: tuple[int, ...], classes: int, given: str, code: str) -> None:
        super().__init__()
        factory = find(given, code)
        arguments, probe = arguments_for(factory, input_shape, classes), torch.randn(2, *input_shape)
        try:
            module = factory(**arguments)
            if not isinstance(module, nn.Module) or isinstance(module, Network):
                raise EmgtlError(f"model={given} must return a plain torch.nn.Module, not a {type(module).__name__}.")
            modes = {layer: layer.training for layer in module.modules()}
            with torch.no_grad():
                output = module.eval()(probe)
        except EmgtlError:
            raise
        except Exception as error:
            raise EmgtlError(
                f"model={given} failed on a batch of shape {tuple(probe.shape)}: {type(error).__name__}: {error}"
            ) from error
        if not isinstance(output, Tensor) or output.ndim != 2 or len(output) != len(probe):
            made = tuple(output.shape) if isinstance(output, Tensor) else f"a {type(output).__name__}"
            raise EmgtlError(f"model={given} made {made} of a batch of {tuple(probe.shape)}. Return batch × classes.")
        self.scaler = Standardise((input_shape[0], 1) if len(input_shape) > 1 else input_shape)
        self.backbone, self.head = _split(module, probe, output, classes)
        for layer, training in modes.items():
            layer.training = training


@torch.no_grad()
def _split(module: nn.Module, probe: Tensor, output: Tensor, classes: int) -> tuple[nn.Module, nn.Linear]:
    for path, layer in reversed(list(module.named_modules())):
        if isinstance(layer, nn.Linear) and layer.out_features == classes and layer.bias is not None:
            if not path:
                return nn.Identity(), layer
            parent, _, name = path.rpartition(".")
            setattr(module.get_submodule(parent), name, nn.Identity())
            try:
                if (logits := layer(module(probe))).shape == output.shape and torch.allclose(logits, output):
                    return module, layer
            except (RuntimeError, AttributeError):
                pass
            setattr(module.get_submodule(parent), name, layer)
    head = nn.Linear(output.shape[1], classes)
    if output.shape[1] == classes:  # so that it starts as the module alone would
        nn.init.eye_(head.weight)
        nn.init.zeros_(head.bias)
    return module, head


class GivenEstimator(ScikitLearn):
    """In what is saved, the user's classes and all functions are numbers, which only the given object can resolve."""

    def __init__(self, *, input_shape: tuple[int], classes: int, given: str, code: str) -> None:
        super().__init__(input_shape=input_shape, classes=classes, estimator={})
        self._given = find(given, code)
        self._parts = list(_parts(self._given))

    def estimator(self) -> Any:
        return clone(self._given)

    def _to_save(self, value: Any) -> Any:
        for place, part in enumerate(self._parts):
            if value is part:
                return {_PART: place}
            if type(value) is part:
                return {_PART: place, "state": self._to_save(vars(value))}
        return _mapped(value, self._to_save)

    def _from_saved(self, value: Any) -> Any:
        if not (isinstance(value, dict) and _PART in value):
            return _mapped(value, self._from_saved)
        part = self._parts[value[_PART]]
        if "state" not in value:
            return part
        vars(instance := object.__new__(part)).update(self._from_saved(value["state"]))
        return instance


class GivenRegressor(GivenEstimator, ScikitLearnRegressor):
    pass


def _parts(value: Any) -> Iterator[Any]:
    if isinstance(value, BaseEstimator):
        if is_users(type(value)):
            yield type(value)
        value = value.get_params(deep=False)
    if isinstance(value, dict | list | tuple):
        for item in value.values() if isinstance(value, dict) else value:
            yield from _parts(item)
    elif callable(value):
        yield value


def _mapped(value: Any, function: Any) -> Any:
    """A copy, with the function applied to all that it holds."""
    if isinstance(value, BaseEstimator):
        vars(value := copy.copy(value)).update(function(vars(value)))
    elif type(value) is dict:
        return {key: function(item) for key, item in value.items()}
    elif type(value) in (list, tuple):
        return type(value)(map(function, value))
    return value

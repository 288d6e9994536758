"""The regressors that NumPy computes. They learn targets that are 0 at rest and 1 at full scale."""

from collections.abc import Mapping
from typing import Annotated, Any, NamedTuple

import numpy as np
from pydantic import Field, NonNegativeFloat, PositiveFloat, validate_call

from emgtl.dsp import _readout
from emgtl.dsp._poses import Completed, Others, added, complete, half_symmetric
from emgtl.dsp.alignment import Prior, class_means, ridge, scatter
from emgtl.dsp.covariance import on_diagonal
from emgtl.errors import EmgtlError
from emgtl.features.windows import Examples
from emgtl.models._linear import Linear

# These were chosen on the even-numbered subjects of kanoga and grip.
_MEMORY_S, _PENALTY, _WIDTH, _CENTRES = 0.1, 0.1, 1.5, 256
_RIDGE_ALONE, _RIDGE_WITH_OTHERS, _OWN_SHARE, _DOUBT_SHARE = 0.5, 0.25, 0.5, 0.5
_USUAL_STEP_S = 0.1  # windows that overlap more than at this step count for less
_KEPT_OF_OTHERS = 2000  # windows
_OTHERS_WEIGHT = 0.02  # of one of those against one of the wearer's, for a pose that the wearer has recorded
_RULES: dict[str, Any] = {"kernel": _readout.Kernel, "posterior": _readout.Posterior}

Memory = Annotated[float, Field(ge=0, le=10)]


class Setting(NamedTuple):
    """What a regressor must know of its examples, apart from their arrays."""

    step: float  # seconds between windows
    poses: np.ndarray  # poses × targets; the examples' labels are places among them
    cued: bool
    channels: int | None  # if the features are log covariances
    orders: np.ndarray  # of the features, in each orientation of the armband
    pretraining: bool


class Regressor(Linear):
    """`Posterior` for cued gestures, and `KernelRidge` for measured targets."""

    memory, penalty, width, centres, shrinkage = _MEMORY_S, _PENALTY, _WIDTH, _CENTRES, None
    setting: Setting  # given before it is fitted
    rule: _readout.Kernel | _readout.Posterior
    others: Others | None = None
    completed: Completed | None = None  # the poses' means among its scaled inputs, once it is fitted to a wearer

    def __init__(self, *, input_shape: tuple[int], classes: int) -> None:
        super().__init__(*input_shape, classes)

    def outputs(
        self, features: np.ndarray, follows: np.ndarray, remembered: np.ndarray | None = None
    ) -> tuple[np.ndarray, np.ndarray | None]:
        """Windows × targets, and what to give as `remembered` with the windows that follow these."""
        scaled = self._scale(features)
        if not (isinstance(self.rule, _readout.Kernel) and self.rule.keep):
            return self.rule(scaled), None
        averages = _readout.moving_average(scaled, float(self.rule.keep), remembered, follows)
        return self.rule(np.hstack([scaled, averages])), averages[-1]

    def logits(self, examples: Examples) -> np.ndarray:
        assert examples.follows is not None
        return self.outputs(examples.take(np.arange(len(examples))), examples.follows)[0]

    def solve(self, examples: Examples, prior: Prior | None) -> None:
        assert examples.targets is not None
        assert examples.follows is not None
        setting, scaled = self.setting, self.scaled(examples).astype(np.float64)
        keep = _readout.share_kept(self.memory, setting.step)
        inputs = np.hstack([scaled, _readout.moving_average(scaled, keep, None, examples.follows)])
        means, recorded = class_means(scaled, examples.labels, len(setting.poses))
        self.completed = Completed(means, recorded, np.zeros((scaled.shape[1],) * 2))
        if self.others:
            self.completed = complete(means, recorded, setting.poses, self.others, setting.channels, setting.orders)
        self.completed = added(self.completed, setting.poses, setting.channels)
        if self._by_poses():
            rule = self._posterior(scatter(scaled - means[examples.labels]), self.completed)
        else:
            inputs_of_all, targets, weights = self._with_others(inputs, examples.targets, means, recorded)
            rule = self._kernel(inputs_of_all if keep else inputs_of_all[:, : scaled.shape[1]], targets, weights, keep)
        self.rule = type(rule)(*(array.astype(np.float32) for array in rule))
        self.others = _others(examples, inputs, len(setting.poses)) if setting.pretraining else None

    def _by_poses(self) -> bool:
        return self.setting.cued

    def _posterior(self, within: np.ndarray, completed: Completed) -> _readout.Kernel | _readout.Posterior:
        setting, share = self.setting, self.shrinkage
        if self.others:
            within = _OWN_SHARE * within + (1 - _OWN_SHARE) * half_symmetric(self.others.within, setting.orders)
        if share is None:
            share = _RIDGE_WITH_OTHERS if self.others else _RIDGE_ALONE
        within = within + ridge(within, share) + _DOUBT_SHARE * completed.doubt
        powers = on_diagonal(setting.channels, len(within)) if setting.channels else None
        known, log_priors = completed.known, np.broadcast_to(completed.log_priors, len(completed.known))
        return _readout.Posterior.of(completed.means[known], setting.poses[known], log_priors[known], within, powers)

    def _kernel(self, inputs: np.ndarray, targets: np.ndarray, weights: np.ndarray, keep: float) -> _readout.Kernel:
        weights = weights * min(1, self.setting.step / _USUAL_STEP_S)
        return _readout.Kernel.fitted(inputs, targets, weights, keep, self.penalty, self.width, self.centres)

    def _with_others(
        self, inputs: np.ndarray, targets: np.ndarray, means: np.ndarray, recorded: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Other people's windows join the wearer's, each pose of theirs moved to where the wearer has it."""
        if not (others := self.others) or not self.completed:
            return inputs, targets, np.ones(len(inputs))
        usable = self.completed.known[others.labels]
        labels = others.labels[usable]
        moved = others.inputs[usable] + np.tile(self.completed.means[labels], 2)
        as_often = len(inputs) / recorded.sum() / np.bincount(labels)[labels]  # as one of the wearer's poses
        weights = np.where(recorded[labels], _OTHERS_WEIGHT, as_often)
        return (
            np.vstack([inputs, moved]),
            np.vstack([targets, others.targets[usable]]),
            np.r_[[1] * len(inputs), weights],
        )

    def state_arrays(self) -> dict[str, np.ndarray]:
        arrays = {name: array for name, array in super().state_arrays().items() if name.startswith("scaler.")}
        parts = {name: self.rule for name, kind in _RULES.items() if isinstance(self.rule, kind)}
        for prefix, part in (parts | ({"others": self.others} if self.others else {})).items():
            arrays |= {f"{prefix}.{name}": array for name, array in part._asdict().items()}
        return arrays

    def load_state_arrays(self, arrays: Mapping[str, np.ndarray]) -> None:
        """It raises KeyError or ValueError if they do not fit."""
        for name in ("mean", "scale"):
            getattr(self.scaler, name)[:] = arrays[f"scaler.{name}"].reshape(self.scaler.mean.shape)
        prefix = "kernel" if "kernel.weight" in arrays else "posterior"
        self.rule = _RULES[prefix](*(arrays[f"{prefix}.{name}"] for name in _RULES[prefix]._fields))
        if "others.means" in arrays:
            self.others = Others(*(arrays[f"others.{name}"] for name in Others._fields))
        keep = getattr(self.rule, "keep", np.array(0))
        fits = keep.shape == () and 0 <= keep < 1 and self.rule.offset.shape == (len(self.rule.projection),)
        if not fits or self.outputs(self.scaler.mean[None], np.zeros(1, bool))[0].shape != (1, self.head.out_features):
            raise ValueError("The weights do not fit the features and the targets.")


class KernelRidge(Regressor):
    """Kernel ridge regression on a window's features and on their moving average."""

    @validate_call
    def __init__(
        self,
        *,
        input_shape: tuple[int],
        classes: int,
        memory: Memory = _MEMORY_S,
        penalty: PositiveFloat = _PENALTY,
        width: PositiveFloat = _WIDTH,
        centres: Annotated[int, Field(ge=1, le=4096)] = _CENTRES,
    ) -> None:
        super().__init__(input_shape=input_shape, classes=classes)
        self.memory, self.penalty, self.width, self.centres = memory, penalty, width, centres

    def _by_poses(self) -> bool:
        return False


class Ridge(Regressor):
    """Ridge regression on a window's features and on their moving average."""

    @validate_call
    def __init__(
        self, *, input_shape: tuple[int], classes: int, memory: Memory = _MEMORY_S, penalty: NonNegativeFloat = 0.001
    ) -> None:
        super().__init__(input_shape=input_shape, classes=classes)
        self.memory, self.penalty = memory, penalty

    def _by_poses(self) -> bool:
        return False

    def _kernel(self, inputs: np.ndarray, targets: np.ndarray, weights: np.ndarray, keep: float) -> _readout.Kernel:
        return _readout.Kernel.linear(inputs, targets, weights, keep, self.penalty)


class Posterior(Regressor):
    """The mean of the cued gestures' targets, each weighted by its probability under a linear discriminant."""

    @validate_call
    def __init__(self, *, input_shape: tuple[int], classes: int, ridge: PositiveFloat | None = None) -> None:
        super().__init__(input_shape=input_shape, classes=classes)
        self.shrinkage = ridge  # type: ignore[assignment]

    def _by_poses(self) -> bool:
        if not self.setting.cued:
            raise EmgtlError("model=posterior is for cued gestures, and these targets are not. Use model=kernel_ridge.")
        return True


def _others(examples: Examples, inputs: np.ndarray, poses: int) -> Others:
    """The windows that are kept are each about the mean of that person's pose."""
    assert examples.targets is not None
    subjects, person = np.unique(examples.subjects, return_inverse=True)
    scaled = inputs[:, : inputs.shape[1] // 2]
    own = (class_means(scaled[person == at], examples.labels[person == at], poses) for at in range(len(subjects)))
    means, present = map(np.stack, zip(*own, strict=True))
    usual = means[person, examples.labels]
    kept = np.sort(np.random.default_rng(0).permutation(len(inputs))[:_KEPT_OF_OTHERS])
    floats = means, scatter(scaled - usual), inputs[kept] - np.tile(usual[kept], 2), examples.targets[kept]
    means, *rest = (array.astype(np.float32) for array in floats)
    return Others(means, present, *rest, labels=examples.labels[kept])  # type: ignore[misc]

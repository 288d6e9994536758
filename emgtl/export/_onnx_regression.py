"""A regression as a torch module that ONNX can hold, on any number of consecutive windows."""

import math

import numpy as np
import torch
from torch import Tensor, nn

from emgtl.decoding._faults import signal_check
from emgtl.decoding._regression import RegressionDecoder
from emgtl.decoding._regression_stages import pose_shifts
from emgtl.dsp import _readout, _shaping, _signal_check
from emgtl.errors import EmgtlError
from emgtl.export._c_parts import unscaled
from emgtl.export._c_regression import frozen_poses
from emgtl.export._onnx_parts import FrozenAdapter, Reading

_LARGEST_SAMPLE = 1e15  # as in C
_FORGOTTEN = 1e-8  # a window that counts for less in a moving average is left out of it


def _single(values: object) -> Tensor:
    return torch.tensor(np.array(values, dtype=np.float32, order="C"))


def _shifted(rows: Tensor, by: int) -> Tensor:
    return nn.functional.pad(rows, (0, 0, by, 0))[:-by]


def _moving_average(rows: Tensor, keep: float, before: Tensor, follows: Tensor) -> Tensor:
    """As in `_readout`. A graph has no loop over the rows, so each step doubles how far back the sums reach."""
    kept = follows * keep
    sums, kept = torch.cat([before[None], rows * (1 - kept)]), nn.functional.pad(kept, (0, 0, 1, 0))
    for doubling in range(max(1, math.ceil(math.log2(math.log(_FORGOTTEN) / math.log(keep))))):
        sums, kept = sums + kept * _shifted(sums, 2**doubling), kept * _shifted(kept, 2**doubling)
    return sums[1:]


class _Check(nn.Module):
    """Gives 1 for each window that has no dead channel, by what that window alone can tell, and else 0."""

    def __init__(self, decoder: RegressionDecoder) -> None:
        super().__init__()
        own = signal_check(decoder)
        self.envelope, self.rests_at_zero, self.used = own.envelope, own._rests_at_zero, _single(own.used)
        self.at_limits = math.ceil(round(_signal_check.AT_LIMITS * decoder.window.size, 6))

    def forward(self, windows: Tensor) -> Tensor:
        if self.envelope:
            return ((windows.abs().amax(2) * self.used).amax(1, True) + float(self.rests_at_zero) > 0).float()
        low, high, changes = windows.amin(2), windows.amax(2), (windows[..., 1:] - windows[..., :-1]).abs()
        finest = torch.where(changes > 0, changes, 1e30).amin(2).amin(1, True)
        count = ((windows <= low[..., None]) | (windows >= high[..., None])).float().sum(2)
        at_limits, wide = count >= self.at_limits, high - low >= _signal_check.SATURATED_STEPS * finest
        all_at_limits = ((1 - at_limits.float()) * self.used).amax(1, True) <= 0
        dead = (high <= low) | (at_limits & wide) | (all_at_limits & (low < 0) & (high > 0))
        return 1 - (dead.float() * self.used).amax(1, True)


class _Follow(nn.Module):
    def __init__(self, decoder: RegressionDecoder) -> None:
        super().__init__()
        poses = frozen_poses(decoder)
        assert decoder.adapter is not None
        assert poses.rule is not None
        order, shifts = pose_shifts(poses, decoder.adapter)
        self.poses, self.order, self.shifts = FrozenAdapter(poses.rule), torch.tensor(order), _single(shifts)

    def forward(self, features: Tensor) -> Tensor:
        return features.index_select(1, self.order) - self.poses(features) @ self.shifts


class _Readout(nn.Module):
    """Either rule of `_readout`, on the centred features and any moving average of them."""

    def __init__(self, decoder: RegressionDecoder, rule: _readout.Kernel | _readout.Posterior) -> None:
        super().__init__()
        centre, on_features = unscaled(decoder)
        parts = np.hsplit(rule.projection, rule.projection.shape[1] // len(centre))
        self.centre, self.projection = _single(centre), _single(np.hstack(list(map(on_features, parts))).T)
        self.offset, self.centres, self.weight = map(_single, (rule.offset, rule.centres.T, rule.weight.T))
        self.lengths = _single(np.square(rule.centres, dtype=np.float64).sum(1))
        self.reach = rule.reach.tolist() if isinstance(rule, _readout.Posterior) else None
        self.bias = _single(rule.log_priors if isinstance(rule, _readout.Posterior) else rule.bias)

    def forward(self, inputs: Tensor) -> Tensor:
        seen = inputs @ self.projection - self.offset
        if not len(self.lengths):
            return seen @ self.weight + self.bias
        squares, along = seen.square().sum(1, True), seen @ self.centres
        if self.reach is None:
            units = 1 / (1 + (squares + self.lengths - 2 * along).clamp(min=0))
            return torch.cat([seen, units], 1) @ self.weight + self.bias
        lengths = self.lengths + _readout.LEAST_DISTANCE
        reach = (along / lengths).clamp(*self.reach)
        distances = (squares - reach * (2 * along - reach * lengths)).clamp(min=_readout.LEAST_DISTANCE)
        return (self.bias - _readout.SHARPNESS * distances.log()).softmax(1) @ self.weight


class _Sized(nn.Module):
    """As `Shaping.sized`, from the raw windows."""

    def __init__(self, own: _shaping.Shaping) -> None:
        super().__init__()
        self.low, self.high = (_shaping.HEADROOM * _single(limit) for limit in (own.low, own.high))
        self.cues, self.above_quiet = _single(own.cues), _single(np.array(own.strengths) - own.quiet)
        self.quiet, self.envelope = own.quiet, own.envelope

    def forward(self, outputs: Tensor, windows: Tensor) -> Tensor:
        windows = windows.double()
        if self.envelope:
            amplitudes = windows.mean(2).mean(1, True)
        else:
            amplitudes = (windows - windows.mean(2, True)).square().mean(2).mean(1, True).sqrt()
        above, outputs = amplitudes.float() - self.quiet, self._limited(torch.where(outputs.isnan(), 0.0, outputs))
        if not len(self.cues):
            return outputs * (above > 0).float()
        shares = (-_shaping.NEARNESS * (outputs[:, None] - self.cues).square().sum(2)).softmax(1)
        effort = above.clamp(min=0) / (shares * self.above_quiet).sum(1, True)
        knee, slope = _shaping.KNEE, _shaping.SLOPE
        size = torch.minimum(effort * (1 - slope * (1 - knee)) / knee, 1 + slope * (effort - 1))
        return self._limited(outputs * size)

    def _limited(self, outputs: Tensor) -> Tensor:
        return torch.minimum(torch.maximum(outputs, self.low), self.high)


class Regression(Reading):
    """Its state is 1 if the window before was usable, and then each moving average in `kept` as it was there."""

    def __init__(self, decoder: RegressionDecoder, lag: float) -> None:
        super().__init__(decoder)
        rule, own = decoder.regressor and decoder.regressor.rule, decoder.shaping
        if not (rule or decoder.recipe.model_spec().gradient):
            raise EmgtlError(
                f"model={decoder.recipe.model['name']} cannot be written as ONNX. "
                "Calibrate with model=kernel_ridge, posterior, ridge, linear, covnet or a CNN."
            )
        self.check, self.sized = _Check(decoder), _Sized(own)
        self.follow = _Follow(decoder) if decoder.adapter else nn.Identity()
        self.model = _Readout(decoder, rule) if rule else decoder.network
        self.dead_zone, self.rest, self.span = map(_single, (own.dead_zone, own.rest, own.span))
        self.memory, self.smoothing = float(getattr(rule, "keep", 0)), _readout.share_kept(lag, decoder.step_seconds)
        sizes = {"memory": decoder._shape[0] * (self.memory > 0), "smoothing": len(own.rest) * (lag > 0)}
        self.kept = {name: size for name, size in sizes.items() if size}
        self.state_size = 1 + sum(self.kept.values()) if self.kept else 0

    def forward(self, windows: Tensor, state: Tensor | None = None) -> tuple[Tensor, ...]:
        finite = windows.abs() <= _LARGEST_SAMPLE
        windows = torch.where(finite, windows, 0.0)  # or NaN would stay in the state for ever
        usable = self.check(windows) * finite.float().amin(2).amin(1, True)
        latest = [usable[-1]]

        def averaged(rows: Tensor, keep: float) -> Tensor:
            assert state is not None
            first, follows = sum(map(len, latest)), torch.cat([state[None, :1], usable])[:-1]
            averages = _moving_average(rows, keep, state[first : first + rows.shape[1]], follows)
            latest.append(averages[-1])
            return averages

        inputs = self.follow(self.read(windows))
        if isinstance(self.model, _Readout):
            inputs = inputs - self.model.centre
            inputs = torch.cat([inputs, averaged(inputs, self.memory)], 1) if self.memory else inputs
        outputs = self.sized(self.model(inputs), windows)
        outputs = averaged(outputs, self.smoothing) if self.smoothing else outputs
        sizes = torch.minimum(outputs.abs(), 2 * (outputs.abs() - self.dead_zone).clamp(min=0)) * usable
        values = torch.where(usable > 0, self.rest + self.span * outputs.sign() * sizes, 0.0)
        return values, sizes.amax(1).clamp(max=1), usable[:, 0] <= 0, *([torch.cat(latest)] if self.kept else [])

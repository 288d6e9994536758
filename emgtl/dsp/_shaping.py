"""What makes a regression's outputs fit to control with: a size that follows effort, limits, and a dead zone.

Outputs here are 0 at rest and 1 at full scale.
"""

from typing import Annotated, NamedTuple, Self

import numpy as np
from pydantic import Field, NonNegativeFloat, PositiveFloat, model_validator

from emgtl._utils.settings import Settings
from emgtl.dsp._poses import AT_REST, are_cues
from emgtl.dsp.discriminant import softmax

# These were chosen on the even-numbered subjects of kanoga and grip.
KNEE, SLOPE = 0.7, 0.1  # above this share of a cue's amplitude, the size grows only by this much for each whole one
NEARNESS = 4.0  # how fast a pose's say in the expected amplitude falls with its squared distance from the output
HEADROOM = 1.5  # outputs may go this far beyond rest, as a multiple of what the calibration reached
_LOUD_REST, _ABOVE_REST, _TOWARDS_WEAKEST = 0.95, 1.2, 0.3
_LEAST_DEAD_ZONE, _CUED_DEAD_ZONE, _MOST_DEAD_ZONE = 0.02, 0.05, 0.1
_STRONG = 0.9  # a quantile. It sets the strength of a cue that was made at several
_QUIETEST = 0.1  # the share of windows whose targets tell where rest is
_CUED_LAG_S = 0.1


class Scale(NamedTuple):
    """Each target's value at rest, and its greatest distance from that."""

    rest: np.ndarray
    span: np.ndarray

    @classmethod
    def of(cls, targets: np.ndarray, amplitudes: np.ndarray) -> Self:
        """Rest is what the targets are while the muscles are quietest, and is 0 if it is near that."""
        if are_cues(targets / (largest := np.where(targets.any(0), np.abs(targets).max(0), 1))):
            return cls(np.zeros(len(largest)), largest)
        rest = np.median(targets[amplitudes <= np.quantile(amplitudes, _QUIETEST)], axis=0)
        rest[np.abs(rest) <= AT_REST * np.ptp(targets, axis=0)] = 0
        span = np.abs(targets - rest).max(0)
        return cls(rest, np.where(span > 0, span, 1))

    def applied(self, targets: np.ndarray) -> np.ndarray:
        return ((targets - self.rest) / self.span).astype(np.float32)


class Shaping(Settings):
    """What a decoder stores of its calibration. The tuples of numbers have one for each target."""

    rest: tuple[float, ...]  # in the targets' own units, as is `span`
    span: tuple[PositiveFloat, ...]
    low: tuple[Annotated[float, Field(ge=-1, le=0)], ...]  # what the calibration reached
    high: tuple[Annotated[float, Field(ge=0, le=1)], ...]
    dead_zone: tuple[NonNegativeFloat, ...]
    quiet: NonNegativeFloat  # up to this amplitude of the signal, every output is 0
    envelope: bool  # whether amplitudes are those of an envelope
    cues: tuple[tuple[float, ...], ...]  # the recorded ones other than rest. Measured targets have none
    strengths: tuple[float, ...]  # each one's amplitude
    lag: Annotated[float, Field(ge=0, le=10)]  # seconds, unless a stream sets its own

    @model_validator(mode="after")
    def _fits_together(self) -> Self:
        sizes = {len(row) for row in (self.rest, self.span, self.low, self.high, self.dead_zone, *self.cues)}
        if len(sizes) > 1 or len(self.cues) != len(self.strengths) or any(s <= self.quiet for s in self.strengths):
            raise ValueError("its parts do not fit together")
        return self

    @classmethod
    def of(
        cls,
        scale: Scale,
        targets: np.ndarray,
        outputs: np.ndarray,
        amplitudes: np.ndarray,
        *,
        cued: bool,
        envelope: bool,
        lag: float | None,
    ) -> Self:
        """From the calibration's windows, with a model's `outputs` for them."""
        resting = (np.abs(targets) <= AT_REST).all(1)
        cues = np.unique(targets[~resting], axis=0) if cued else targets[:0]
        levels = [np.quantile(amplitudes[(targets == cue).all(1)], [0.5, _STRONG]) for cue in cues]
        strengths = np.array([max(usual, KNEE * strong) for usual, strong in levels])
        quiet, dead_zone = 0.0, np.full(targets.shape[1], _CUED_DEAD_ZONE if cued else _LEAST_DEAD_ZONE)
        if cued:
            usual, loud = np.quantile(amplitudes[resting], [0.5, _LOUD_REST])
            weakest = max(strengths.min(), _ABOVE_REST**2 * usual, 1e-30)
            quiet = min(max(loud, _ABOVE_REST * usual), usual + _TOWARDS_WEAKEST * (weakest - usual))
            strengths = strengths.clip(min=weakest)
        elif resting.any() and not resting.all():
            quiet = min(np.median(amplitudes[resting]), np.quantile(amplitudes[~resting], AT_REST / 5))
            noise = np.quantile(np.abs(outputs[resting]), _LOUD_REST, axis=0)
            dead_zone = noise.clip(_LEAST_DEAD_ZONE, _MOST_DEAD_ZONE)
        low, high = targets.min(0).clip(-1, 0), targets.max(0).clip(0, 1)
        rows = dict(scale._asdict(), low=low * (low < -AT_REST), high=high * (high > AT_REST), dead_zone=dead_zone)
        return cls(
            **{name: row.tolist() for name, row in (rows | {"cues": cues, "strengths": strengths}).items()},
            quiet=float(quiet),
            envelope=envelope,
            lag=_CUED_LAG_S * cued if lag is None else lag,
        )

    @property
    def usual_lag(self) -> float:
        """A measured target lags its muscles, which leaves a model the time to smooth. A cue does not."""
        return _CUED_LAG_S if self.cues else 0.0

    def sized(self, outputs: np.ndarray, amplitudes: np.ndarray) -> np.ndarray:
        """A model's windows × targets, within their limits. After cues, their size follows the amplitude."""
        outputs = outputs.clip(HEADROOM * np.array(self.low), HEADROOM * np.array(self.high))
        if not self.cues:
            return outputs * (amplitudes > self.quiet)[:, None]
        distances = np.square(outputs[:, None] - np.array(self.cues)).sum(2)
        expected = softmax(-NEARNESS * distances) @ np.array(self.strengths)
        effort = (amplitudes - self.quiet).clip(min=0) / (expected - self.quiet)
        size = np.minimum(effort * (1 - SLOPE * (1 - KNEE)) / KNEE, 1 + SLOPE * (effort - 1))
        return (outputs * size[:, None]).clip(HEADROOM * np.array(self.low), HEADROOM * np.array(self.high))

    def stilled(self, outputs: np.ndarray) -> np.ndarray:
        """Zero within the dead zone. From there they rise at twice the slope, until they are as they were."""
        sizes = np.abs(outputs)
        return np.sign(outputs) * np.minimum(sizes, 2 * (sizes - np.array(self.dead_zone)).clip(min=0)) + 0.0

    def in_units(self, outputs: np.ndarray) -> np.ndarray:
        return np.array(self.rest) + np.array(self.span) * outputs

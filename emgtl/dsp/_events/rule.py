"""What is known of each brief gesture, and how a burst is judged by that. It is all arithmetic that C can repeat."""

import math
from collections.abc import Sequence
from typing import NamedTuple, Self

import numpy as np

from emgtl.dsp._events.bursts import Burst
from emgtl.dsp._gate import NUMBERS, Background
from emgtl.dsp.adaptation._axes import drift_axes
from emgtl.dsp.adaptation.model import SignalModel

# These were chosen on the even-numbered subjects of disco and kanoga.
TAIL = 1.0  # the degrees of freedom of each Student's t, over the number of features
SHARPNESS = 0.5  # the log odds between gestures count for this much
SLOPE_WEIGHT = 0.4  # against 1 for the mean
DURATION_TAIL = 8.0  # the degrees of freedom of the Student's t of a log duration
FULL_FEATURES = 36  # with fewer, log odds are scaled by the root of their share of these
FIXED_DOUBT = 0.2  # the share of the drift between sessions that is allowed for without adapting
# A burst that has fallen is decided at once if it has these log odds, this confidence and this log strength.
EARLY_ODDS, EARLY_CONFIDENCE, EARLY_STRENGTH = 8.0, 0.9, -0.7
# The weights of `deliberate`. It is at least 0 for a gesture.
BIAS, OF_RELEASE, OF_STRENGTH, OF_BREVITY, OF_RISE, OF_RATIO, OF_VALLEY, OF_GAP = 0.0, 0.1, 2.5, 2.5, 2.2, 1.0, 4.5, 0.6
MOST_RELEASE_ODDS, MOST_GAP_S, MOST_RISE = 30.0, 3.0, 2.3  # the last is a log ratio
# The gate adds these, times the burst's log rise and its log strength, to its log odds.
GATE_RISE, GATE_STRENGTH = 14.0, 12.0


class Shapes(NamedTuple):
    """What a SignalModel of the bursts' mean features leaves out. It is plain arrays, stored with a decoder."""

    slopes: np.ndarray  # classes × features
    slope_scale: np.ndarray  # their covariance is this number times `within`
    peaks: np.ndarray  # classes: the usual log amplitude
    durations: np.ndarray  # classes: the usual `Burst.duration`
    duration_spread: np.ndarray  # its standard deviation
    early: np.ndarray  # classes: false if another gesture begins like it, so that it is never decided early
    releases: np.ndarray  # kinds × features: the mean features of letting go
    offset: np.ndarray  # taken from every amplitude, since an envelope may rest at any level
    quiet: np.ndarray  # the amplitude at rest
    least: np.ndarray  # the lowest that opens a burst
    usual: np.ndarray  # the median `Verdict.evidence` of the calibration's takes, each judged by a model of others


class BurstModel(NamedTuple):
    signal: SignalModel  # its `within` is the covariance of a burst's mean
    shapes: Shapes


def misfit(distance: np.ndarray, spread: np.ndarray | float = 0.0) -> np.ndarray:
    """A Student's t's negative log density, from the means of the squared standardised errors and the log variances."""
    return NUMBERS / 2 * (spread + (1 + TAIL) * np.log(TAIL + distance))


def background_misfit(backgrounds: Sequence[Background], features: np.ndarray) -> float:
    """That of the nearest kind of other activity."""
    return min(
        float(misfit(np.square(features @ one.whitening - one.means).mean(1).min(), one.spread)) for one in backgrounds
    )


class Verdict(NamedTuple):
    gesture: int
    probabilities: np.ndarray
    odds: float  # the log odds of that gesture against any other activity
    release: float  # and against letting go
    strength: float  # the logarithm of the amplitude over the gesture's usual one
    brevity: float  # the same for the duration
    evidence: float  # what the gate compares with its threshold
    early: bool  # whether it is clear enough to decide before it is due


class BurstRule(NamedTuple):
    """Where the gestures are expected at one moment. Rows of features are in the terms of `features[order] @ basis`."""

    order: np.ndarray
    basis: np.ndarray  # features × dimensions
    means: np.ndarray  # classes × dimensions
    precisions: np.ndarray  # the same
    slopes: np.ndarray  # the same
    slope_scale: float
    releases: np.ndarray  # kinds × dimensions
    peaks: np.ndarray  # these four as in `Shapes`
    durations: np.ndarray
    duration_spread: float
    early: np.ndarray

    @classmethod
    def fixed(cls, model: BurstModel) -> Self:
        """As in the calibration."""
        (signal, shapes), (drift, basis) = model, drift_axes(model.signal)
        doubt = (FIXED_DOUBT if signal.oriented else 1) * drift.clip(min=0)
        means, precisions = signal.means @ basis, np.tile(1 / (1 + doubt), (len(signal.means), 1))
        projected = shapes.slopes @ basis, float(shapes.slope_scale), shapes.releases @ basis
        sizes = shapes.peaks, shapes.durations, float(shapes.duration_spread)
        return cls(signal.orders[0], basis, means, precisions, *projected, *sizes, shapes.early)

    @property
    def trust(self) -> float:
        """What its log odds are multiplied by."""
        return math.sqrt(min(len(self.order) / FULL_FEATURES, 1))

    def judge(self, burst: Burst, backgrounds: Sequence[Background], among: np.ndarray) -> Verdict:
        """The most probable of the classes that `among` marks. The backgrounds turn with the gestures."""
        turned = burst.mean[self.order]
        seen, slope = turned @ self.basis, burst.slope[self.order] @ self.basis
        misfits = misfit((np.square(seen - self.means) * self.precisions).mean(1), -np.log(self.precisions).mean(1))
        of_slopes = misfit(np.square(slope - self.slopes).mean(1) / self.slope_scale)
        lengths = burst.duration - self.durations
        of_lengths = (DURATION_TAIL + 1) / 2 * np.log1p(np.square(lengths / self.duration_spread) / DURATION_TAIL)
        logits = np.where(among, -SHARPNESS * self.trust * (misfits + SLOPE_WEIGHT * of_slopes) - of_lengths, -np.inf)
        best = int(logits.argmax())
        probabilities = np.exp(logits - logits[best])
        probabilities /= probabilities.sum()

        own, release = float(misfits[best]), MOST_RELEASE_ODDS
        if len(self.releases):
            precisions = self.precisions[best]
            nearest = (np.square(seen - self.releases) * precisions).mean(1).min()
            release = min(release, float(misfit(nearest, -np.log(precisions).mean())) - own)
        odds = self.trust * (background_misfit(backgrounds, turned) - own)
        strength = math.log(burst.amplitude) - self.peaks[best]
        clear = odds > EARLY_ODDS and probabilities[best] > EARLY_CONFIDENCE and strength > EARLY_STRENGTH
        numbers = map(float, (odds, release, strength, lengths[best], evidence(burst, odds, strength)))
        return Verdict(best, probabilities, *numbers, bool(clear and self.early[best]))  # type: ignore[call-arg, arg-type]


def rise(burst: Burst) -> float:
    return min(math.log(burst.amplitude / burst.valley), MOST_RISE)


def evidence(burst: Burst, odds: np.ndarray | float, strength: np.ndarray | float) -> np.ndarray:
    """What the gate goes by. Other activity fits less, seldom starts from rest, and is weaker."""
    return odds + GATE_RISE * rise(burst) + GATE_STRENGTH * np.minimum(strength, 0)


def deliberate(burst: Burst, verdict: Verdict, last: Burst | None, step: float) -> float:
    """Log odds that a burst is a gesture, and not letting go of the `last` one, nor a twitch before the next.

    Letting go is weak and short, resembles the calibration's, and comes before the arm has rested.
    """
    odds = BIAS + OF_RELEASE * verdict.release + OF_RISE * rise(burst)
    odds += OF_STRENGTH * min(verdict.strength, 0) + OF_BREVITY * min(verdict.brevity, 0)
    if last is None or (gap := step * (burst.peak - last.peak)) >= MOST_GAP_S:
        return odds
    floor = min(burst.floor, last.floor)
    valley = min((burst.valley - floor) / (last.amplitude - floor), 1)
    odds += OF_RATIO * min(math.log(burst.amplitude / last.amplitude), 0) - OF_VALLEY * valley
    return odds - OF_GAP * (MOST_GAP_S - gap)

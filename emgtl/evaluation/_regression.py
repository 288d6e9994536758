"""The task of following continuous targets, and its scores."""

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, ClassVar

import numpy as np

from emgtl.datasets._annotations import Annotations
from emgtl.datasets.base import Window
from emgtl.dsp._poses import AT_REST
from emgtl.dsp._shaping import Shaping
from emgtl.evaluation._task import CLASSIFICATION, Metric, Task

if TYPE_CHECKING:
    from torch import Tensor

_LOSS_SCALE = 10  # makes it about as large as a cross-entropy, so that one `trainer.min_delta` suits both
_LONGEST_DELAY_S = 1.0


def r_squared(predicted: np.ndarray, targets: np.ndarray) -> np.ndarray:
    """For each of windows × targets, against these windows' own mean. It is NaN for a target that never changes."""
    targets = targets.astype(np.float64)
    variances = np.where(np.ptp(targets, axis=0) > 0, targets.var(0), np.nan)
    return 1 - np.square(predicted - targets).mean(0) / variances


class Regression(Task):
    """Targets and predictions are windows × targets."""

    metrics: ClassVar[Mapping[str, Metric]] = {
        "r2": Metric("R²"),
        "rmse": Metric("RMSE", higher_is_better=False),
    }

    def __init__(self, cues: np.ndarray | None = None) -> None:
        self._cues = cues

    def targets(self, annotations: Annotations, window: Window) -> np.ndarray:
        """The cue of each window's gesture, or NaN while the label changes and the wearer reacts."""
        assert self._cues is not None
        gestures = CLASSIFICATION.targets(annotations, window)
        return np.where(gestures[:, None] >= 0, self._cues[gestures], np.nan)

    def loss(self, outputs: "Tensor", targets: "Tensor", weights: "Tensor | None", smoothing: float = 0) -> "Tensor":
        return _LOSS_SCALE * (outputs - targets).square().mean()

    def scores(self, predicted: np.ndarray, targets: np.ndarray) -> dict[str, float]:
        """Each is the mean over the targets. R² is left out if no target changes."""
        each = r_squared(predicted, targets)
        found = {"r2": float(np.nanmean(each))} if np.isfinite(each).any() else {}
        return found | {"rmse": float(np.sqrt(np.square(predicted - targets).mean(0)).mean())}

    def stream_scores(
        self, predicted: np.ndarray, true: np.ndarray, scored: np.ndarray, rest: int | None, step: float
    ) -> dict[str, float]:
        """The delay at which the outputs fit the targets best. It is left out unless one within a second does."""
        reach, true = max(2, round(_LONGEST_DELAY_S / step)), np.where(scored[:, None], true, np.nan)
        shifts, middle = np.arange(-reach, reach + 1), np.arange(reach, len(true) - reach)
        middle = middle[scored[middle]]
        if len(middle) < 2 * reach or not (deviations := true[middle].std(0)).any():
            return {}
        weights = 1 / np.where(deviations > 0, deviations, np.inf)
        errors = np.array([np.square((predicted[middle + shift] - true[middle]) * weights).mean() for shift in shifts])
        if (best := int(errors.argmin())) in (0, len(errors) - 1):
            return {}
        before, least, after = errors[best - 1 : best + 2]  # a parabola through these places it between two steps
        return {"output_delay": float((shifts[best] + (before - after) / (2 * (before + after - 2 * least))) * step)}


REGRESSION = Regression()


def at_rest(predicted: np.ndarray, targets: np.ndarray, shaping: Shaping) -> dict[str, float]:
    """While every target rests: the largest output as a share of full scale, on average, and how often it is not 0."""
    rest, span = np.array(shaping.rest), np.array(shaping.span)
    if not (resting := (np.abs(targets - rest) <= AT_REST * span).all(1)).any():
        return {}
    largest = (np.abs(predicted[resting] - rest) / span).max(1)
    return {"rest_output": float(largest.mean()), "rest_moving": float((largest > 1e-9).mean())}


def score_lines(predicted: np.ndarray, targets: np.ndarray, names: Sequence[str], shaping: Shaping) -> list[str]:
    """The scores in words. A target that is NaN throughout has none."""
    each, scores = r_squared(predicted, targets), REGRESSION.scores(predicted, targets)
    mean = f"R² {scores['r2']:.3f}" if "r2" in scores else "R² is not defined, since no target changes,"
    width, errors = max(map(len, [*names, "Target"])), np.sqrt(np.square(predicted - targets).mean(0))
    lines = [f"{mean} on {len(targets):,} windows.", f"{'Target':{width}}      R²      RMSE"]
    for name, score, error in zip(names, each, errors, strict=True):
        lines.append(f"{name:{width}}  {f'{score:.3f}' if np.isfinite(score) else '-':>6}  {error:8.3g}")
    if rest := at_rest(predicted, targets, shaping):
        lines.append(
            f"At rest the output was {rest['rest_output']:.1%} of full scale on average, and still in "
            f"{1 - rest['rest_moving']:.1%} of the windows."
        )
    return lines

"""The route from windows to a model, for continuous targets."""

import time
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from emgtl._utils.revisions import is_ours
from emgtl.datasets._annotations import plain_name
from emgtl.decoding._effort import powers
from emgtl.dsp._poses import are_cues, pose_of, with_pairs, with_poses
from emgtl.dsp._shaping import Scale, Shaping
from emgtl.dsp.adaptation.model import SignalModel, fit_signal_model
from emgtl.dsp.alignment import class_means
from emgtl.dsp.covariance import on_diagonal
from emgtl.dsp.discriminant import Fit
from emgtl.errors import EmgtlError
from emgtl.evaluation._regression import REGRESSION
from emgtl.evaluation.protocols import Split
from emgtl.features._kind import are_envelopes, holds_envelopes
from emgtl.features.cache import Features
from emgtl.features.drift import shipped_drift
from emgtl.features.inputs import Inputs
from emgtl.features.sets import MODELLED, Covariance, Level
from emgtl.features.windows import Examples, overlap
from emgtl.models._base import Model
from emgtl.models.checkpoint import Checkpoint
from emgtl.models.recipe import Recipe
from emgtl.models.regressors import Regressor, Setting
from emgtl.training.prediction import model_logits
from emgtl.training.settings import AlignmentSettings, FitSettings
from emgtl.transfer._fitting import Fitted, Fitting
from emgtl.transfer._outcome import FitOutcome
from emgtl.transfer.align import Align
from emgtl.transfer.alignment import Aligner
from emgtl.transfer.calibration import Calibration
from emgtl.transfer.fine_tune import FineTune
from emgtl.transfer.inter_subject import InterSubject
from emgtl.transfer.scratch import Scratch

if TYPE_CHECKING:
    from emgtl.models.network import Network

_STRATEGIES = (Scratch, InterSubject, FineTune, Align)
_FEWEST_WINDOWS = 5
_UNTRAINED_R2 = 0.1
_LEVEL_VARIANCE = 0.5  # of the log power of a cued gesture, which is made at any strength and calibrated at one
_AT_ONCE = 1024


def raw_windows(inputs: Inputs, rows: np.ndarray) -> np.ndarray:
    """Windows × channels × samples, unfiltered."""
    return inputs.corpus.signal[rows[:, None] + np.arange(inputs.window.size)].swapaxes(1, 2)


def with_targets(inputs: Inputs, examples: Examples, step: int | None = None) -> Examples:
    """Those windows whose targets are known, with these in their own units, and with which of them are consecutive.

    `step` is given where the corpus is windows end to end, which then tell that by their overlap.
    """
    assert inputs.corpus.targets is not None
    targets = inputs.corpus.targets.at(examples.rows + inputs.window.size - 1, examples.labels)
    known = examples.select(places := np.flatnonzero(np.isfinite(targets).all(1)))
    known.thinned = examples.thinned or len(known) < len(examples)
    known.targets, known.follows = targets[places], np.diff(known.offsets, prepend=np.inf) == inputs.window.step
    if step and len(known):
        known.follows = overlap(raw_windows(inputs, known.rows), step)
    return known


class RegressionCalibration(Calibration):
    """Its examples have `targets`, which are 0 at each person's rest and 1 at their full scale.

    Their labels are places among the `poses`, by which people are aligned and a decoder adapts.
    """

    def __init__(self, settings: FitSettings, inputs: Inputs, split: Split, *, step: int | None, **more: Any) -> None:
        super().__init__(settings, inputs, split, **more)
        self.step_seconds, corpus = (step or inputs.window.step) / inputs.corpus.rate, inputs.corpus
        reads_levels = isinstance(inputs.features, Level)
        self.envelope = holds_envelopes(corpus) or (reads_levels and are_envelopes(corpus, split.train) is not False)
        assert corpus.targets is not None
        earlier = self._pretrained.about["poses"] if self._pretrained else [[0] * len(corpus.outputs)]
        self.poses, self.cued = np.array(earlier, dtype=np.float32), corpus.targets.cues is not None
        if not split.train:
            return
        train, val = (with_targets(inputs, part, step) for part in (self.train, self.val))
        if len(train) < _FEWEST_WINDOWS:
            raise EmgtlError(f"Only {len(train)} training windows have all their targets. Record for longer.")
        self.val = val = val.select(np.flatnonzero(np.isin(val.subjects, train.subjects)))
        parts = np.array_split(train.rows, len(train) // _AT_ONCE + 1)
        self.amplitudes = np.sqrt(np.concatenate([powers(raw_windows(inputs, rows), self.envelope) for rows in parts]))
        self.train, self.scale = train, self._normalise(train, val)
        assert train.targets is not None
        assert val.targets is not None
        if not train.targets.any():
            raise EmgtlError(
                f"No target changes in the training windows: {', '.join(corpus.outputs)}. Record some that do."
            )
        self.cued = are_cues(train.targets)
        self.poses, labels = with_poses(self.poses, pose_of(np.vstack([train.targets, val.targets]), self.cued))
        train.labels, val.labels = np.split(labels, [len(train)])
        if self.cued and not self._pretraining:
            self.poses = with_pairs(self.poses)
        if self._pretrained and (prior := self._pretrained.prior):
            means = np.pad(prior.means, [(0, len(self.poses) - len(prior.means)), (0, 0)])
            self._pretrained = Checkpoint({**self._pretrained.arrays, "prior.means": means}, self._pretrained.about)

    def _normalise(self, train: Examples, val: Examples) -> Scale:
        """In place, each person's by their own training windows. It returns the scale of the average person."""
        assert train.targets is not None
        assert val.targets is not None
        if self.cued:
            return Scale(np.zeros(train.targets.shape[1]), np.ones(train.targets.shape[1]))
        scales = []
        for subject in np.unique(train.subjects):
            own, held = train.subjects == subject, val.subjects == subject
            scales.append(scale := Scale.of(train.targets[own], self.amplitudes[own]))
            train.targets[own], val.targets[held] = scale.applied(train.targets[own]), scale.applied(val.targets[held])
        return Scale(*np.mean(scales, axis=0, dtype=np.float64))

    def new_network(self) -> "Network":
        network = super().new_network()
        if self.settings.model.gradient:
            self._reset_head(network)
        return network

    def _reset_head(self, network: "Network") -> None:
        """To zero. A short calibration cannot unlearn random weights, and they would stay in the output as noise."""
        network.set_head(0.0, 0.0)

    def aligner(self, settings: AlignmentSettings) -> Aligner:
        aligner = super().aligner(settings)
        aligner.classes = len(self.poses)
        return aligner

    def fit(
        self, network: "Network", train: Examples | None = None, val: Examples | None = None, **more: Any
    ) -> "Network":
        if isinstance(regressor := network, Regressor):
            features, corpus = self.inputs.features, self.inputs.corpus
            assert features is not None
            channels = corpus.channels if isinstance(features, Covariance) else None
            orders = (
                features.ring_orders(corpus)
                if isinstance(features, MODELLED)
                else np.arange(self.inputs.shape[0])[None]
            )
            regressor.setting = Setting(self.step_seconds, self.poses, self.cued, channels, orders, self._pretraining)
        if self.settings.model.gradient and more.get("module") is None:
            from emgtl.training import _regression

            more["module"] = _regression.Regressor
        super().fit(network, train, val, **more)
        if self._pretraining and "val_loss" not in self.curves:  # candidates are chosen by this
            val = self.val if val is None else val
            errors = model_logits(network, val, self.compute) - val.targets if len(val) else np.zeros(1)
            self.curves["val_loss"] = [float(np.square(errors).mean())]
        return network

    @property
    def _solves(self) -> bool:
        return not self.settings.model.gradient  # covnet's closed form is a discriminant

    def shaping(self, outputs: np.ndarray) -> Shaping:
        """From a model's outputs for the training windows."""
        assert self.train.targets is not None
        own = {"cued": self.cued, "envelope": self.envelope, "lag": self.settings.lag}
        return Shaping.of(self.scale, self.train.targets, outputs, self.amplitudes, **own)  # type: ignore[arg-type]


@dataclass(frozen=True, eq=False)
class RegressionFitting(Fitting):
    def __post_init__(self) -> None:
        settings, kind = self.settings, type(self.strategy)
        if self.inputs.corpus.targets is None:
            raise EmgtlError("task=regression needs targets= or axes=, and these recordings have neither. Give one.")
        if is_ours(kind.__module__) and kind not in _STRATEGIES:
            raise EmgtlError(
                f"strategy={self.strategy.name} is for gestures. For a regression, use scratch, align, inter_subject, "
                "no_reset, fc_reset or frozen."
            )
        of_classes = {
            "class_weights": settings.class_weights,
            "best_features": settings.best_features,
            "preprocess.outliers": settings.preprocess.outliers,
            "trainer.label_smoothing": settings.trainer.label_smoothing,
        }
        if keys := [key for key, value in of_classes.items() if value]:
            raise EmgtlError(f"{keys[0]}= goes by classes, and a regression has none. Leave it out.")

    @property
    def recipe(self) -> Recipe:
        return super().recipe.model_copy(update={"classes": self.inputs.corpus.outputs})

    def about(self) -> dict[str, Any]:
        corpus = self.inputs.corpus
        assert corpus.targets is not None
        cues = (
            {} if corpus.targets.cues is None else dict(zip(corpus.classes, corpus.targets.cues.tolist(), strict=True))
        )
        own = {"rest": None, "unit": corpus.unit, "cues": cues, "target_columns": list(corpus.targets.columns)}
        return {"recipe": self.recipe.model_dump(mode="json"), **own}

    def check_start(self, start: Checkpoint) -> None:
        """Refuse a pre-trained model of other targets. Measured ones go by their order, and axes by their names."""
        theirs, ours = Recipe.read(start.about, "The pre-trained model"), self.inputs.corpus.outputs
        if theirs.task != "regression":
            raise EmgtlError("That model was pre-trained on gestures. Pre-train one with task=regression.")
        same = list(map(plain_name, theirs.classes)) == list(map(plain_name, ours))
        if not (same or (len(theirs.classes) == len(ours) and not (start.about["cues"] and self.about()["cues"]))):
            raise EmgtlError(
                f"That model was pre-trained on the targets {', '.join(theirs.classes)}, and these are "
                f"{', '.join(ours)}. Give the same ones, in that order."
            )
        if bool(self.strategy.alignment) != (start.prior is not None):
            fitting = "strategy=align" if start.prior else "strategy=fc_reset or inter_subject"
            raise EmgtlError(f"That model was not pre-trained for strategy={self.strategy.name}. Use {fitting}.")

    def _retargeted(self, start: Checkpoint, split: Split) -> Checkpoint:
        self.check_start(start)
        return start

    def _new_calibration(self, split: Split, **arguments: Any) -> Calibration:
        return RegressionCalibration(self.settings, self.inputs, split, step=self.step, **arguments)

    def _about_the_sources(self, network: Model, calibration: Calibration) -> dict[str, Any]:
        assert isinstance(calibration, RegressionCalibration)
        outputs = model_logits(network, calibration.fitted_on or calibration.train, calibration.compute)
        shaping = calibration.shaping(outputs).model_dump(mode="json")
        return {"shaping": shaping, "poses": calibration.poses.tolist()}

    def _fitted(self, split: Split, model: Model, calibration: Calibration, seconds_cpu: float) -> Fitted:
        assert isinstance(calibration, RegressionCalibration)
        began, train, warning, lag = time.perf_counter(), calibration.train, model.warning, self.settings.lag
        if self.strategy.trains:
            assert train.targets is not None
            outputs = model_logits(model, train, calibration.compute)
            shaping, moving = calibration.shaping(outputs), train.labels > 0 if calibration.cued else slice(None)
            score = REGRESSION.scores(outputs[moving], train.targets[moving]).get("r2", 1)
            if module := calibration.classifier:
                warning = warning or module.stopped_badly(REGRESSION.scores(outputs, train.targets).get("r2", 1))
            if score < _UNTRAINED_R2:
                warning = f"untrained: its R² on its own training windows is {score:.2f}"
        else:
            assert self.start is not None
            shaping = Shaping.model_validate(self.start.checkpoint.about["shaping"])
            shaping = shaping.model_copy(update={"lag": shaping.usual_lag if lag is None else lag})
        if isinstance(train, Features):
            seconds_cpu += train.cache.seconds(train.subjects) if len(train) else 0
        computing = calibration.seconds_computing + time.perf_counter() - began
        outcome = FitOutcome(calibration.curves, {}, warning, calibration.compute, seconds_cpu, computing)
        return RegressionFitted(self, split, model, outcome, None, shaping, calibration.poses, train, calibration.cued)


@dataclass(frozen=True, eq=False)
class RegressionFitted(Fitted):
    shaping: Shaping
    poses: np.ndarray
    train: Examples
    cued: bool

    def checkpoint(self, **about: Any) -> Checkpoint:
        own = {"shaping": self.shaping.model_dump(mode="json"), "poses": self.poses.tolist()}
        checkpoint = super().checkpoint(**own | about)
        arrays = {name: array for name, array in checkpoint.arrays.items() if not name.startswith("others.")}
        checkpoint = Checkpoint(arrays, checkpoint.about)
        return checkpoint.with_signal_model(self._signal_model) if self._signal_model else checkpoint

    @cached_property
    def _signal_model(self) -> SignalModel | None:
        """Of the poses. None unless the model reads covariances or levels, and the wearer both rested and moved."""
        train, features, corpus = self.train, self.fitting.inputs.features, self.fitting.inputs.corpus
        if not (self.fitting.strategy.trains and isinstance(train, Features) and isinstance(features, MODELLED)):
            return None
        means, recorded = class_means(train.values, train.labels, len(self.poses))
        if not (recorded[0] and recorded[1:].any()):
            return None
        fit, model = Fit(), self.model
        if isinstance(model, Regressor) and model.completed and (model.completed.known > recorded).any():
            guessed = model.completed.means / model.scaler.scale + model.scaler.mean
            order = np.arange(means.shape[1]) if model.scaler.order is None else np.argsort(model.scaler.order)
            fit = Fit(pull=guessed[:, order] - means, known=model.completed.known)
        drift = shipped_drift(features, corpus, int(train.subjects[0])) if isinstance(features, Covariance) else None
        signal = fit_signal_model(train.values, train.labels, len(self.poses), features.ring_orders(corpus), drift, fit)
        if not (self.cued and isinstance(features, Covariance)):
            return signal
        level = on_diagonal(corpus.channels, means.shape[1])
        return signal._replace(within=(signal.within + _LEVEL_VARIANCE * np.outer(level, level)).astype(np.float32))

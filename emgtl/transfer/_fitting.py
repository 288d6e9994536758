"""The one route from windows to a fitted model. The estimator, a study's folds and `calibrate` all take it."""

import time
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from pkgutil import resolve_name
from typing import Any, NamedTuple, Self
from weakref import WeakKeyDictionary

import numpy as np

from emgtl.datasets._annotations import TaskName, check_not_rejected, rest_class, stated_rest
from emgtl.datasets.base import Window
from emgtl.datasets.corpus import MIXED, Corpus, Recording
from emgtl.decoding._effort import effort_scale, window_powers
from emgtl.decoding._faults import still_parts
from emgtl.decoding.inputs import level
from emgtl.dsp.adaptation.model import SignalModel, fit_signal_model
from emgtl.dsp.alignment import Prior
from emgtl.dsp.discriminant import Fit
from emgtl.errors import EmgtlError
from emgtl.evaluation.protocols import KFold, Split
from emgtl.features._kind import are_envelopes, holds_envelopes
from emgtl.features.cache import Features
from emgtl.features.drift import shipped_drift
from emgtl.features.inputs import Inputs, alignment_features
from emgtl.features.sets import MODELLED, Covariance, Level
from emgtl.features.windows import Examples
from emgtl.models._base import Model
from emgtl.models.checkpoint import Checkpoint
from emgtl.models.recipe import Recipe
from emgtl.training._process import own_randomness
from emgtl.training.prediction import model_logits, predict_proba
from emgtl.training.settings import AlignmentSettings, FitSettings
from emgtl.transfer._outcome import FitOutcome, fit_outcome
from emgtl.transfer.arrays import Seen, validated
from emgtl.transfer.base import Strategy
from emgtl.transfer.calibration import Calibration
from emgtl.transfer.retarget import retarget, sources_record

OnEpoch = Callable[[int], None]

_OF_OTHER_TASKS = {
    "events": "emgtl.transfer._events.EventFitting",
    "regression": "emgtl.transfer._regression.RegressionFitting",
}


class _Amplitude(NamedTuple):
    level: float
    powers: np.ndarray  # of its windows
    flat: np.ndarray  # for each channel
    rests_at_zero: bool


# Of each recording, since folds share most of theirs.
_AMPLITUDES: WeakKeyDictionary[Corpus, dict[tuple[Recording, Window, bool], _Amplitude]] = WeakKeyDictionary()


@dataclass(frozen=True)
class Pretrained:
    """A pre-trained model, with the windows that it trained on where they are at hand."""

    checkpoint: Checkpoint
    sources: Callable[[], Examples] | None = None
    seen: Seen | None = None

    def __repr__(self) -> str:
        return f"<pre-trained on {len(self.checkpoint.about['sources'])} recordings>"

    def __sklearn_clone__(self) -> Self:
        return self


@dataclass(frozen=True, eq=False)
class Fitting:
    """A method on one corpus, ready to be fitted to any split of it.

    `step` is given where the corpus is windows end to end, and says how far apart they were.
    """

    settings: FitSettings
    strategy: Strategy
    inputs: Inputs
    start: Pretrained | None = None
    step: int | None = None

    @classmethod
    def of(
        cls, settings: FitSettings, strategy: Strategy, corpus: Corpus, window: Window, cache_dir: Path | None
    ) -> "Fitting":
        """It refuses settings that do not suit the recordings."""
        check_not_rejected(corpus.classes, "Rename that label, or leave its recordings out.")
        settings = settings.for_signal(corpus)
        settings.check_data(corpus, window)
        if strategy.alignment:
            alignment_features(settings.features_read).check(corpus, window)
        inputs = Inputs(corpus, window, settings.preprocess, settings.features_read, cache_dir)
        return fitting_for(settings.task)(settings, strategy, inputs)

    def using(self, **settings: Any) -> Self:
        return replace(self, settings=self.settings.model_copy(update=settings))

    @property
    def recipe(self) -> Recipe:
        inputs, settings = self.inputs, self.settings
        window = Window(size=inputs.window.size, step=self.step or inputs.window.step)
        return Recipe.of(inputs.corpus, settings.model, inputs.features, window, settings.preprocess)

    def with_validation(self, split: Split) -> Split:
        """For a model that stops early, the end of each training recording validates."""
        if not (self.settings.model.gradient and self.strategy.trains and self.settings.trainer.validates):
            return split
        corpus, window = self.inputs.corpus, self.inputs.window
        if self.step:
            return validated(split, corpus, window, self.step)
        return KFold(name="kfold").with_validation(split, window, corpus)

    def pretrain(self, split: Split, on_epoch: OnEpoch = lambda epoch: None) -> Pretrained:
        """Train on the source subjects."""
        with own_randomness():
            calibration = self._calibration(split, pretraining=True, on_epoch=on_epoch)
            network, prior = train_on_sources(calibration, self.strategy.alignment)
        about = {
            **self.about(),
            "settings": {f"alignment.{key}": str(value).lower() for key, value in self.strategy.alignment or ()},
            "curves": calibration.curves,
            **self._about_the_sources(network, calibration),
            **sources_record([(self.inputs.corpus, split.train + split.val)]),
        }
        return Pretrained(Checkpoint.of(network, about, prior), partial(self.inputs.cut, split.train))

    def fit(self, split: Split, on_epoch: OnEpoch = lambda epoch: None) -> "Fitted":
        """Fit to the wearer. It does not look at the split's test part."""
        start, strategy = self.start, self.strategy
        checkpoint = self._retargeted(start.checkpoint, split) if start else None
        with own_randomness():
            calibration = self._calibration(
                split,
                pretrained=checkpoint,
                sources=start.sources if start else None,
                labelled=strategy.labelled,
                on_epoch=on_epoch,
            )
            began = time.process_time()
            model = strategy.adapt(calibration)
        return self._fitted(split, model, calibration, time.process_time() - began)

    def _retargeted(self, start: Checkpoint, split: Split) -> Checkpoint:
        if start.about.get("recipe", {}).get("task") == "regression":
            raise EmgtlError("That model was pre-trained for a regression. Set task=regression, or start from another.")
        return retarget(start, self.inputs, split.train, self.settings.rest)

    def _about_the_sources(self, network: Model, calibration: Calibration) -> dict[str, Any]:
        return {}

    def _fitted(self, split: Split, model: Model, calibration: Calibration, seconds_cpu: float) -> "Fitted":
        outcome = fit_outcome(model, calibration, self.strategy, seconds_cpu)
        return Fitted(self, split, model, outcome, calibration.signal_model or SignalSample.of(calibration))

    def about(self) -> dict[str, Any]:
        """What every model that it fits records."""
        rest = stated_rest(self.inputs.corpus.classes, self.settings.rest)
        return {"recipe": self.recipe.model_dump(mode="json"), "rest": rest, "unit": self.inputs.corpus.unit}

    def _calibration(self, split: Split, **arguments: Any) -> Calibration:
        in_numpy = self.strategy.in_numpy(self.settings)
        calibration = self._new_calibration(split, in_numpy=in_numpy, **arguments)
        self.strategy.check_network(calibration.blank, self.settings.model.name)
        return calibration

    def _new_calibration(self, split: Split, **arguments: Any) -> Calibration:
        return Calibration(self.settings, self.inputs, split, **arguments)


def fitting_for(task: TaskName) -> type[Fitting]:
    """The subclass that knows what this task's examples are."""
    return resolve_name(_OF_OTHER_TASKS[task]) if task in _OF_OTHER_TASKS else Fitting


def train_on_sources(calibration: Calibration, alignment: AlignmentSettings | None) -> tuple[Model, Prior | None]:
    """The pre-trained network and, if the sources were aligned, what they say about a new person."""
    network, prior = calibration.new_network(), None
    if alignment is None:
        network.scaler.fit(*calibration.train.moments())
        calibration.fit(network)
    else:
        train, val, prior, common = calibration.aligner(alignment).align_sources(calibration.train, calibration.val)
        calibration.fit(network, train, val)
        network.scaler.fit(common.mean, common.deviation)  # for a target that is not centred
    if "val_loss" not in calibration.curves:  # a closed form has no epochs, but candidates are chosen by this loss
        chances = predict_proba(network, calibration.val, calibration.compute)
        right = chances[np.arange(len(chances)), calibration.val.labels]
        calibration.curves["val_loss"] = [float(-np.log(right.clip(min=1e-30)).mean())]
    return network, prior


class SignalSample(NamedTuple):
    """The features that a model was fitted on. The signal model is made from them only when a decoder is."""

    features: np.ndarray
    labels: np.ndarray
    classes: int
    orders: np.ndarray
    drift: np.ndarray | None

    @classmethod
    def of(cls, calibration: Calibration) -> Self | None:
        """None unless the model is a linear head on covariances or levels, and has been fitted to the wearer."""
        train, features, corpus = calibration.fitted_on, calibration.inputs.features, calibration.inputs.corpus
        if not (isinstance(train, Features) and isinstance(features, MODELLED)):
            return None
        if not calibration.settings.model.linear_head or (train.labels < 0).any():
            return None
        orders = features.ring_orders(corpus)
        drift = shipped_drift(features, corpus, int(train.subjects[0])) if isinstance(features, Covariance) else None
        return cls(train.values, train.labels, len(corpus.classes), orders, drift)


@dataclass(frozen=True, eq=False)
class Fitted:
    """A model for one wearer, and what it came from."""

    fitting: Fitting
    split: Split
    model: Model
    outcome: FitOutcome
    signal: SignalModel | SignalSample | None  # what adapting starts from

    def logits(self, examples: Examples) -> np.ndarray:
        """Windows × classes. They are in fp32, so that the saved weights give the same on any machine."""
        return model_logits(self.model, examples, self.outcome.compute.in_fp32())

    def checkpoint(self, **about: Any) -> Checkpoint:
        """All that a decoder needs. `about` adds to what is recorded with it."""
        fit, signal = self.model.discriminant_fit or Fit(), self.signal
        own = self.fitting.about() | {"settings": {"strategy": self.fitting.strategy.name}} | self._amplitudes()
        if signal:
            own["log_priors"] = np.broadcast_to(fit.log_priors, len(self.fitting.inputs.corpus.classes)).tolist()
        checkpoint = Checkpoint.of(self.model, own | about)
        if isinstance(signal, SignalSample):
            if (order := checkpoint.arrays.get("scaler.order")) is not None and isinstance(fit.pull, np.ndarray):
                fit = fit._replace(pull=fit.pull[:, np.argsort(order)])  # back from the sources' orientation
            signal = fit_signal_model(*signal, fit)
        return checkpoint.with_signal_model(signal) if signal else checkpoint

    def _amplitudes(self) -> dict[str, Any]:
        """The signal's level, by which other units are noticed, its kind, and the scale of effort."""
        corpus, window, recordings = self.fitting.inputs.corpus, self.fitting.inputs.window, self.split.train
        if not recordings:
            return {"level": None}
        envelope = are_envelopes(corpus, recordings)
        if isinstance(self.fitting.inputs.features, Level) and envelope is None:
            envelope = True
        envelope = holds_envelopes(corpus) or envelope
        amplitudes = (_amplitude(corpus, one, window, bool(envelope)) for one in recordings)
        levels, powers, flat, at_zero = zip(*amplitudes, strict=True)
        labels = np.repeat([recording.gesture for recording in recordings], list(map(len, powers)))
        rest = rest_class(corpus.classes, self.fitting.settings.rest)
        effort = None if MIXED in labels else effort_scale(np.concatenate(powers), labels, len(corpus.classes), rest)
        still = {"unused": np.flatnonzero(np.all(flat, axis=0)).tolist(), "rests_at_zero": any(at_zero)}
        return {"level": float(np.median(levels)), "effort": effort, "envelope": envelope, **still}


def _amplitude(corpus: Corpus, recording: Recording, window: Window, envelope: bool) -> _Amplitude:
    known = _AMPLITUDES.setdefault(corpus, {})
    if (recording, window, envelope) not in known:
        samples = np.asfortranarray(corpus.samples(recording))  # each of these runs along the channels
        sizes = level(samples), window_powers(samples, window, envelope)
        known[recording, window, envelope] = _Amplitude(*sizes, *still_parts(samples, window))
    return known[recording, window, envelope]

"""TransferClassifier: the one way that a model gets fitted, in a notebook, in a study's fold and in `calibrate`."""

import time
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import partial
from os import PathLike
from pathlib import Path
from typing import Any, Self
from weakref import WeakKeyDictionary

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import BaseEstimator, ClassifierMixin
from sklearn.utils.validation import check_is_fitted

from emgtl.config.estimator import Resolved, resolve
from emgtl.datasets.base import Window
from emgtl.datasets.corpus import Corpus, Recording
from emgtl.decoding import builtin
from emgtl.decoding.decoder import Decoder, read_checkpoint
from emgtl.decoding.inputs import level
from emgtl.dsp.adaptation.model import fit_signal_model
from emgtl.errors import InputError
from emgtl.evaluation.protocols import Split, source_split
from emgtl.features.arrays import NAME
from emgtl.features.inputs import Inputs, alignment_features
from emgtl.features.windows import Examples, Windows
from emgtl.models.checkpoint import Checkpoint
from emgtl.models.recipe import Recipe
from emgtl.training.prediction import predict_proba
from emgtl.training.seeds import own_randomness
from emgtl.training.settings import FitSettings
from emgtl.transfer import arrays
from emgtl.transfer._fitting import FitOutcome, SignalSample, fit_outcome, train_on_sources
from emgtl.transfer.base import Strategy
from emgtl.transfer.calibration import Calibration
from emgtl.transfer.retarget import check_start, retarget

_LEVELS: WeakKeyDictionary[Corpus, dict[Recording, float]] = WeakKeyDictionary()  # folds share most recordings
_NESTED = ("model", "strategy", "features", "preprocess", "trainer", "pretrain_trainer")


@dataclass(frozen=True)
class Pretrained:
    """A pre-trained model, with the windows that it trained on where they are at hand."""

    checkpoint: Checkpoint
    sources: Callable[[], Examples] | None = None
    seen: arrays.Seen | None = None

    def __repr__(self) -> str:
        return f"<pre-trained on {len(self.checkpoint.about['sources'])} recordings>"

    def __sklearn_clone__(self) -> Self:
        return self


class TransferClassifier(ClassifierMixin, BaseEstimator):
    """A gesture classifier on raw EMG windows, which can start from other people's recordings.

    It is a scikit-learn estimator. A clone keeps the pre-training, so `cross_val_score` and `GridSearchCV` repeat
    only the fit to the wearer. Nested settings are reached as `model__ridge` or `trainer__lr`.

    Parameters
    ----------
    model : str, dict or scikit-learn classifier
        A choice of `model=`, such as "discriminant" or "cnn". A dict adds settings, as in
        `{"name": "lda", "shrinkage": 0.1}`.
    strategy : str, dict, Strategy or None
        A choice of `strategy=`. None means "align" after `pretrain`, and "scratch" without it.
    rate : float
        The sampling rate in Hz.
    ring : bool
        Whether the channels, in order, go evenly round the arm.
    step : int or None
        The samples from one window to the next, which a saved decoder keeps. None means half a window.
    features : str, dict, FeatureSet or None
        A choice of `features=`. None means the model's own.
    preprocess, trainer, pretrain_trainer : dict or None
        Changes to the keys `preprocess.*`, `trainer.*` and `pretrain.trainer.*`.
    class_weights, best_features, best_features_by, seed, compute, device
        As the keys of these names.
    pretrained : path or None
        A file from a study's `pretrained/` folder to start from. `pretrain` sets this parameter too.
    cache_dir : path or None
        Where features are kept between fits. None keeps nothing on disk.

    Attributes
    ----------
    classes_ : array of shape (classes,)
        The labels, in the order of the columns of `predict_proba`.
    network_ : torch.nn.Module
        The fitted model.
    outcome_ : FitOutcome
        The learning curves, and a warning if the model stopped untrained or did not converge.
    """

    def __init__(
        self,
        model: Any = "covnet",
        strategy: Any = None,
        *,
        rate: float | None = None,
        ring: bool = False,
        step: int | None = None,
        features: Any = None,
        preprocess: Any = None,
        trainer: Any = None,
        pretrain_trainer: Any = None,
        class_weights: Any = None,
        best_features: int | None = None,
        best_features_by: str | None = None,
        seed: int = 0,
        compute: str = "auto",
        device: str = "auto",
        pretrained: str | PathLike[str] | Pretrained | None = None,
        cache_dir: str | PathLike[str] | None = None,
    ) -> None:
        self.model = model
        self.strategy = strategy
        self.rate = rate
        self.ring = ring
        self.step = step
        self.features = features
        self.preprocess = preprocess
        self.trainer = trainer
        self.pretrain_trainer = pretrain_trainer
        self.class_weights = class_weights
        self.best_features = best_features
        self.best_features_by = best_features_by
        self.seed = seed
        self.compute = compute
        self.device = device
        self.pretrained = pretrained
        self.cache_dir = cache_dir

    @classmethod
    def from_settings(cls, settings: FitSettings, strategy: Strategy, **parameters: Any) -> Self:
        """From settings that a command has composed already."""
        typed = {name: getattr(settings, name) for name in FitSettings.model_fields}
        return cls(strategy=strategy, pretrain_trainer=settings.trainer, **typed, **parameters)

    def pretrain(
        self,
        X: ArrayLike | Windows,
        y: ArrayLike | None = None,
        meta: Any = None,
        *,
        validation: Windows | None = None,
        on_epoch: Callable[[int], None] = lambda epoch: None,
    ) -> Self:
        """Train on other people. The wearer must not be among them.

        `X` is windows × channels × samples, and `y` has a label for each window. `meta` is a table with a row for each
        window and the columns `subject` and `repetition`. The last repetition of each subject validates.
        """
        settings, strategy, trainer = self._resolve(pretrains=True)
        if not strategy.pretrains:
            raise InputError(f"strategy={strategy.name} uses the wearer alone. Call fit(), or use strategy='align'.")
        seen = None
        if not isinstance(X, Windows):
            strategy.check_settings(settings)
            X, seen = arrays.source_windows(X, y, meta, self._rate(), self.ring)
        split = source_split(X.recordings) if validation is None else Split(X.recordings, validation.recordings)
        settings = settings.model_copy(update={"trainer": trainer, "class_weights": None})
        inputs = self._inputs(settings, strategy, X)
        with own_randomness():
            calibration = Calibration(settings, inputs, split, pretraining=True, on_epoch=on_epoch)
            strategy.check_network(calibration.blank, settings.model.name)
            network, prior = train_on_sources(calibration, strategy.alignment)
        about = {
            "settings": {f"alignment.{key}": str(value).lower() for key, value in strategy.alignment or ()},
            "recipe": self._recipe(inputs, settings).model_dump(mode="json"),
            "curves": calibration.curves,
            "sources": sorted({recording.digest for recording in split.train + split.val}),
        }
        self.pretrained = Pretrained(Checkpoint.of(network, about, prior), partial(inputs.cut, split.train), seen)
        self.__dict__.pop("network_", None)
        return self

    def fit(
        self,
        X: ArrayLike | Windows,
        y: ArrayLike | None = None,
        meta: Any = None,
        *,
        validation: Windows | None = None,
        unlabelled: ArrayLike | Windows | None = None,
        on_epoch: Callable[[int], None] = lambda epoch: None,
    ) -> Self:
        """Fit to one wearer.

        `X` is windows × channels × samples. `y` has a label for each window, and may be None for a strategy that uses
        no labels. `meta` may give each window's `repetition` and `session`, which lets a discriminant trust the wearer
        more where there are several. `unlabelled` holds more windows, for a strategy that learns from such.
        A model that stops early validates on the last fifth of each repetition of each gesture.

        A study passes `Windows`, which carry their labels and stay memory-mapped, and its own `validation`.
        """
        settings, strategy, _ = self._resolve(pretrains=self.pretrained is not None)
        start = self._start(strategy)
        if unlabelled is not None and not strategy.uses_unlabelled:
            raise InputError(f"strategy={strategy.name} does not learn from further windows. Leave out unlabelled=.")
        checkpoint, sources, seen = (start.checkpoint, start.sources, start.seen) if start else (None, None, None)
        validates = settings.model.gradient and settings.trainer.validates
        if isinstance(X, Windows):
            inputs, classes = self._inputs(settings, strategy, X), np.array(X.corpus.classes)
            parts = (getattr(part, "recordings", ()) for part in (validation, None, unlabelled))
            split = Split(X.recordings, *parts)
        else:
            strategy.check_settings(settings)
            wearer = arrays.Wearer.of(X, y, meta, strategy, checkpoint, seen)
            windows, split = wearer.split(self._rate(), self.ring, unlabelled, validates and strategy.trains, self.step)
            inputs, classes = self._inputs(settings, strategy, windows), wearer.classes
            if checkpoint:
                arrays.check_same_input(checkpoint, self._recipe(inputs, settings), strategy)
                check_start(checkpoint, strategy, inputs.corpus.classes, "Give y those names, or leave y out.")
                checkpoint = retarget(checkpoint, inputs, split.train)
        with own_randomness():
            calibration = Calibration(
                settings,
                inputs,
                split,
                pretrained=checkpoint,
                sources=sources,
                labelled=strategy.labelled,
                on_epoch=on_epoch,
            )
            strategy.check_network(calibration.blank, settings.model.name)
            began = time.process_time()
            network = strategy.adapt(calibration)
        self.outcome_: FitOutcome = fit_outcome(network, calibration, strategy, time.process_time() - began)
        self.classes_, self.network_, self.recipe_ = classes, network, self._recipe(inputs, settings)
        self._about = {"settings": {"strategy": strategy.name}, "level": _level(inputs.corpus, split)}
        self._signal = calibration.signal_model or SignalSample.of(calibration)
        self._decoder: Decoder | None = None
        if not isinstance(X, Windows):
            self.outcome_.warn()
        return self

    def predict_proba(self, X: ArrayLike | Windows) -> np.ndarray:
        """Windows × channels × samples to windows × classes. Each window is decided by itself."""
        check_is_fitted(self)
        if not isinstance(X, Windows):
            return self.decoder().predict_proba(X)
        # In fp32, so that the saved weights give the same predictions on any machine.
        return predict_proba(self.network_, self.examples(X), self.outcome_.compute.in_fp32())

    def predict(self, X: ArrayLike | Windows) -> np.ndarray:
        """The most probable of `classes_` for each window."""
        best = self.predict_proba(X).argmax(1)
        return self.classes_[best]

    def examples(self, X: Windows) -> Examples:
        """What the fitted model reads of these windows."""
        recipe = self.recipe_
        return Inputs(X.corpus, X.window, recipe.preprocess, recipe.feature_set(), self._cache_dir()).cut(X.recordings)

    def checkpoint(self, **about: Any) -> Checkpoint:
        """The fitted model as arrays and text. `about` adds to what is recorded with it."""
        check_is_fitted(self)
        about = self._about | {"recipe": self.recipe_.model_dump(mode="json")} | about
        checkpoint = Checkpoint.of(self.network_, about)
        signal = fit_signal_model(*self._signal) if isinstance(self._signal, SignalSample) else self._signal
        return checkpoint.with_signal_model(signal) if signal else checkpoint

    def decoder(self) -> Decoder:
        """The fitted model as a decoder, which also runs on files and streams."""
        check_is_fitted(self)
        self._decoder = self._decoder or Decoder(self.checkpoint())
        return self._decoder

    def save(self, path: str | PathLike[str]) -> None:
        """Write a decoder file, for `emgtl.load_decoder` and for the commands `predict`, `stream` and `export`."""
        self.decoder().save(path)

    def set_params(self, **parameters: Any) -> Self:
        """As in scikit-learn. A name such as `trainer__lr` sets one key of that parameter's dict."""
        super().set_params(**{name: value for name, value in parameters.items() if "__" not in name})
        for name, value in parameters.items():
            group, _, key = name.partition("__")
            current = getattr(self, group, None)
            if key and group in _NESTED and isinstance(current, str | Mapping | None):
                setattr(self, group, {**({"name": current} if isinstance(current, str) else current or {}), key: value})
            elif key:
                super().set_params(**{name: value})
        return self

    def __sklearn_is_fitted__(self) -> bool:
        return hasattr(self, "network_")

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.two_d_array, tags.input_tags.three_d_array = False, True
        return tags

    def _resolve(self, pretrains: bool) -> Resolved:
        given = {name: getattr(self, name) for name in (*FitSettings.model_fields, "pretrain_trainer")}
        return resolve(given | {"strategy": self.strategy or ("align" if pretrains else "scratch")})

    def _rate(self) -> float:
        if self.rate is None or not self.rate > 0:
            raise InputError("TransferClassifier needs the sampling rate in Hz. Give it, as in rate=200.")
        return float(self.rate)

    def _cache_dir(self) -> Path | None:
        return None if self.cache_dir is None else Path(self.cache_dir).expanduser()

    def _start(self, strategy: Strategy) -> Pretrained | None:
        if not strategy.pretrains:
            return None
        if self.pretrained is None:
            raise InputError(f"strategy={strategy.name} starts from other people. Call pretrain() before fit().")
        if isinstance(self.pretrained, Pretrained):
            return self.pretrained
        checkpoint = read_checkpoint(Path(builtin.resolve(self.pretrained)).expanduser())
        if "sources" not in checkpoint.about:
            raise InputError(f"{self.pretrained} is one person's decoder. Name a file from a pretrained/ folder.")
        return Pretrained(checkpoint)

    def _inputs(self, settings: FitSettings, strategy: Strategy, windows: Windows) -> Inputs:
        corpus, window = windows.corpus, windows.window
        settings.check_data(corpus, window)
        if strategy.alignment:
            alignment_features(settings.features_read).check(corpus, window)
        return Inputs(corpus, window, settings.preprocess, settings.features_read, self._cache_dir())

    def _recipe(self, inputs: Inputs, settings: FitSettings) -> Recipe:
        window = inputs.window
        if inputs.corpus.name == NAME:  # windows that came as an array lie end to end, whatever their step was
            window = Window(size=window.size, step=self.step or max(1, window.size // 2))
        return Recipe.of(inputs.corpus, settings.model, inputs.features, window, settings.preprocess)


def _level(corpus: Corpus, split: Split) -> float | None:
    known = _LEVELS.setdefault(corpus, {})
    known |= {recording: level(corpus.samples(recording)) for recording in split.train if recording not in known}
    return float(np.median([known[recording] for recording in split.train])) if split.train else None

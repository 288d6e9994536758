"""TransferClassifier: fitting with transfer, as a scikit-learn estimator. TransferRegressor shares its base."""

import warnings
from collections.abc import Callable, Mapping
from dataclasses import replace
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any, ClassVar, Self, cast

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import BaseEstimator, ClassifierMixin
from sklearn.utils.validation import check_is_fitted

from emgtl._utils._given import is_given
from emgtl.config._given import config_of
from emgtl.config.estimator import Resolved, resolve
from emgtl.datasets._annotations import TaskName
from emgtl.decoding import builtin
from emgtl.decoding.decoder import Decoder
from emgtl.dsp.discriminant import softmax
from emgtl.errors import EmgtlError, InputError
from emgtl.evaluation.protocols import Split, source_split
from emgtl.features.arrays import NAME
from emgtl.features.windows import Examples, Windows
from emgtl.models._linear import Linear
from emgtl.models.checkpoint import Checkpoint
from emgtl.training.settings import FitSettings
from emgtl.transfer import arrays
from emgtl.transfer._fitting import Fitting, Pretrained
from emgtl.transfer._held_out import take_turns
from emgtl.transfer._sources import read_pretrained
from emgtl.transfer.base import Strategy
from emgtl.transfer.retarget import check_start, describe_match, shared_gestures, was_seen

if TYPE_CHECKING:
    from emgtl.models.network import Network

_NESTED = ("model", "strategy", "features", "preprocess", "trainer", "pretrain_trainer")


class _TransferEstimator(BaseEstimator):
    """What the classifier and the regressor share: their parameters as a `Fitting`."""

    _task: ClassVar[TaskName]
    strategy: Any
    rate: float | None
    step: int | None
    pretrained: str | PathLike[str] | Pretrained | None
    cache_dir: str | PathLike[str] | None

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

    def __setstate__(self, state: dict[str, Any]) -> None:
        super().__setstate__(state)
        for group in ("model", "features"):  # its decoder knows a function only by its digest
            if self.__sklearn_is_fitted__() and is_given(given := getattr(self, group)):
                config_of(group, given)

    def __sklearn_is_fitted__(self) -> bool:
        return hasattr(self, "_fitted")

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.two_d_array, tags.input_tags.three_d_array = False, True
        return tags

    def _resolve(self, pretrains: bool) -> Resolved:
        given = {name: getattr(self, name, None) for name in (*FitSettings.model_fields, "pretrain_trainer")}
        given |= {"strategy": self.strategy or ("align" if pretrains else "scratch"), "task": self._task}
        if self._task not in (model := (resolved := resolve(given)).fit.model).tasks:
            kind = "regressor" if self._task == "regression" else "classifier"
            raise InputError(f"model={model.name} is not a {kind}. Choose one that is, or leave model= out.")
        return resolved

    def _rate(self) -> float:
        if self.rate is None or not self.rate > 0:
            raise InputError(f"{type(self).__name__} needs the sampling rate in Hz. Give it, as in rate=200.")
        return float(self.rate)

    def _start(self, strategy: Strategy) -> Pretrained | None:
        if not strategy.pretrains:
            return None
        if self.pretrained is None:
            raise InputError(f"strategy={strategy.name} starts from other people. Call pretrain() before fit().")
        if isinstance(self.pretrained, Pretrained):
            return self.pretrained
        return Pretrained(read_pretrained(Path(builtin.resolve(self.pretrained)).expanduser()))

    def _fitting(self, settings: FitSettings, strategy: Strategy, windows: Windows, step: int | None = None) -> Fitting:
        cache_dir = None if self.cache_dir is None else Path(self.cache_dir).expanduser()
        if settings.features:
            settings = settings.model_copy(update={"features": settings.features._for_window(windows.window)})
        fitting = Fitting.of(settings, strategy, windows.corpus, windows.window, cache_dir)
        for caution in settings.signal_notes(windows.corpus) + fitting.settings.cautions(windows.corpus):
            warnings.warn(caution, stacklevel=3)
        if windows.corpus.name != NAME:
            return fitting
        return replace(fitting, step=self.step or step or max(1, windows.window.size // 2))

    def _check_start(self, checkpoint: Checkpoint, fitting: Fitting, split: Split) -> None:
        corpus = fitting.inputs.corpus
        if was_seen(checkpoint, corpus, split.train + split.val + split.unlabelled):
            raise InputError(
                "The model was pre-trained on this wearer's recordings, so any score would be too high. "
                "Start from a pre-training that leaves the wearer out."
            )
        if corpus.name == NAME:
            if "marks" not in checkpoint.about:
                warnings.warn(
                    "This model was pre-trained by an earlier emgtl, and cannot tell whether it has seen the wearer. "
                    "If it has, scores are too high. Pre-train again to have that checked.",
                    stacklevel=4,
                )
            arrays.check_same_input(checkpoint, fitting.recipe, fitting.strategy)


class TransferClassifier(ClassifierMixin, _TransferEstimator):
    """A gesture classifier on raw EMG windows, which can start from other people's recordings.

    It is a scikit-learn estimator. A clone keeps the pre-training, so `cross_val_score` and `GridSearchCV` repeat
    only the fit to the wearer. Nested settings are reached as `model__ridge` or `trainer__lr`.

    Parameters
    ----------
    model : str, dict, scikit-learn classifier or callable
        A choice of `model=`, such as "discriminant" or "cnn". A dict adds settings, as in
        `{"name": "lda", "shrinkage": 0.1}`. A callable builds a torch module from those of `channels`, `samples`,
        `input_shape` and `classes` that it names as parameters, or from `features` and `classes`.
    strategy : str, dict, Strategy or None
        A choice of `strategy=`. None means "align" after `pretrain`, and "scratch" without it.
    rate : float
        The sampling rate in Hz.
    ring : bool
        Whether the channels, in order, go evenly round the arm.
    step : int or None
        The samples from one window to the next, which a saved decoder keeps. None means half a window.
    features : str, dict, FeatureSet, callable, scikit-learn transformer or None
        A choice of `features=`. None means the model's own. A callable, or a transformer that learns nothing, maps
        windows × channels × samples to windows × features.
    preprocess, trainer, pretrain_trainer : dict or None
        Changes to the keys `preprocess.*`, `trainer.*` and `pretrain.trainer.*`.
    class_weights, best_features, best_features_by, seed, compute, device
        As the keys of these names.
    rest : label or None
        Which class is rest, in any language. A saved decoder keeps it. None takes one with an English name for rest.
    pretrained : path or None
        A file from a study's `pretrained/` folder to start from. `pretrain` sets this parameter too.
    cache_dir : path or None
        Where features are kept between fits. None keeps nothing on disk.

    Attributes
    ----------
    classes_ : array of shape (classes,)
        The labels, in the order of the columns of `predict_proba`.
    n_features_in_ : int
        The number of channels.
    matched_ : dict
        For each of `classes_` that started from a gesture of the sources, that gesture's name.
    network_ : torch.nn.Module
        The fitted model.
    outcome_ : FitOutcome
        The learning curves, and a warning if the model stopped untrained or did not converge.
    """

    _task = "classification"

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
        rest: str | int | None = None,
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
        self.rest = rest

    @classmethod
    def from_settings(cls, settings: FitSettings, strategy: Strategy, **parameters: Any) -> Self:
        """From settings that a command has composed already."""
        typed = {name: getattr(settings, name) for name in FitSettings.model_fields.keys() & cls._get_param_names()}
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
        settings = settings.model_copy(update={"trainer": trainer, "class_weights": None, "rest": None})
        self.pretrained = replace(self._fitting(settings, strategy, X).pretrain(split, on_epoch), seen=seen)
        self.__dict__.pop("_fitted", None)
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

        `X` may also be `Windows`, which carry their labels and stay memory-mapped, with their own `validation`.
        """
        settings, strategy, _ = self._resolve(pretrains=self.pretrained is not None)
        start = self._start(strategy)
        if unlabelled is not None and not strategy.uses_unlabelled:
            raise InputError(f"strategy={strategy.name} does not learn from further windows. Leave out unlabelled=.")
        if isinstance(X, Windows):
            windows, classes = X, np.array(X.corpus.classes)
            split = Split(X.recordings, *(getattr(part, "recordings", ()) for part in (validation, None, unlabelled)))
        else:
            strategy.check_settings(settings)
            checkpoint, seen = (start.checkpoint, start.seen) if start else (None, None)
            wearer = arrays.Wearer.of(X, y, meta, strategy, checkpoint, seen)
            (windows, split), classes = wearer.split(self._rate(), self.ring, unlabelled), wearer.classes
        fitting = replace(self._fitting(settings, strategy, windows), start=start)
        matched = self._match(start, fitting, split, classes) if start else {}
        self._fitted = fitting.fit(split if isinstance(X, Windows) else fitting.with_validation(split), on_epoch)
        self.classes_, self.matched_, self.n_features_in_ = classes, matched, windows.corpus.channels
        self.outcome_, self.recipe_ = self._fitted.outcome, fitting.recipe
        self._given, self._decoders = split, dict[bool, Decoder]()
        if not isinstance(X, Windows):
            self.outcome_.warn()
        return self

    @property
    def network_(self) -> "Network":
        check_is_fitted(self)
        if isinstance(self._fitted.model, Linear):  # it was fitted without torch
            network = self.decoder(held_out=False).network
            network.discriminant_fit = self._fitted.model.discriminant_fit
            self.network_ = network
        return cast("Network", self._fitted.model)

    @network_.setter
    def network_(self, network: "Network") -> None:
        self._fitted, self._decoders = replace(self._fitted, model=network), {}

    def predict_proba(self, X: ArrayLike | Windows) -> np.ndarray:
        """Windows × channels × samples to windows × classes. Each window is decided by itself."""
        check_is_fitted(self)
        if isinstance(X, Windows):
            return softmax(self._fitted.logits(self.examples(X)))
        return self.decoder(held_out=False).predict_proba(X)

    def predict(self, X: ArrayLike | Windows) -> np.ndarray:
        """The most probable of `classes_` for each window."""
        best = self.predict_proba(X).argmax(1)
        return self.classes_[best]

    def examples(self, X: Windows) -> Examples:
        """What the fitted model reads of these windows."""
        return replace(self._fitted.fitting.inputs, corpus=X.corpus, window=X.window).cut(X.recordings)

    def checkpoint(self, **about: Any) -> Checkpoint:
        """The fitted model as arrays and text. `about` adds to what is recorded with it."""
        check_is_fitted(self)
        return self._fitted.checkpoint(**about)

    def decoder(self, held_out: bool = True) -> Decoder:
        """The fitted model as a decoder, which also runs on files and streams.

        It decides as `predict` does. With `held_out`, its confidences are softened as `emgtl calibrate` softens them,
        which fits the model again without each repetition that `meta` gave, up to eight times.
        """
        check_is_fitted(self)
        if held_out not in self._decoders:
            self._decoders[held_out] = Decoder(self.checkpoint(temperature=self._temperature() if held_out else 1.0))
        return self._decoders[held_out]

    def save(self, path: str | PathLike[str], held_out: bool = True) -> None:
        """Write that decoder, for `emgtl.load_decoder` and for the commands `predict`, `stream` and `export`."""
        self.decoder(held_out).save(path)

    def _match(self, start: Pretrained, fitting: Fitting, split: Split, labels: np.ndarray) -> dict[Any, str]:
        """The gestures that the wearer shares with the sources. It refuses a start that does not suit the wearer."""
        checkpoint, corpus, rest = start.checkpoint, fitting.inputs.corpus, fitting.settings.rest
        self._check_start(checkpoint, fitting, split)
        check_start(checkpoint, fitting.strategy, corpus.classes, "Give y those names, or leave y out.", rest)
        shared, theirs = shared_gestures(corpus.classes, checkpoint, rest), checkpoint.about["recipe"]["classes"]
        if len(shared) < len(corpus.classes):
            warnings.warn(describe_match(corpus.classes, checkpoint, rest), stacklevel=3)
        return {labels.tolist()[own]: theirs[place] for own, place in shared.items()}

    def _temperature(self) -> float:
        try:
            return take_turns(self._fitted.fitting, self._given.train, self._given.unlabelled).temperature
        except EmgtlError as error:
            warnings.warn(f"Confidences are not softened, since no repetition can be held out: {error}", stacklevel=3)
            return 1.0

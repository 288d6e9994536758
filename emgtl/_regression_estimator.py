"""A scikit-learn regressor that can start from other people."""

from dataclasses import replace
from os import PathLike
from typing import Any, Self, cast

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import MultiOutputMixin, RegressorMixin
from sklearn.utils.validation import check_is_fitted

from emgtl.decoding.decoder import Decoder
from emgtl.errors import InputError
from emgtl.estimator import _TransferEstimator
from emgtl.evaluation.protocols import Split, source_split
from emgtl.features.arrays import checked_windows, meta_codes
from emgtl.training.settings import FitSettings
from emgtl.transfer import arrays
from emgtl.transfer._fitting import Pretrained
from emgtl.transfer._regression import RegressionFitting
from emgtl.transfer.base import Strategy


class TransferRegressor(MultiOutputMixin, RegressorMixin, _TransferEstimator):
    """Continuous targets from raw EMG windows, with a start from other people's recordings if there are any.

    It is a scikit-learn estimator, whose `score` is R². A clone keeps the pre-training. Targets that are all +1, −1 or
    0, with some rest, are taken for cues: the output then follows the effort, though they were made at one strength.

    Windows that overlap as a stream's do are consecutive, and memory and smoothing run through them. Any other window
    is decided by itself. Split by time or by repetition, since a random split puts the same samples on both sides.

    Parameters
    ----------
    model : str, dict, scikit-learn regressor or callable
        A choice of `model=` for `task=regression`, such as "kernel_ridge" or "cnn". A dict adds settings, as in
        `{"name": "ridge", "memory": 0.3}`. A callable builds a torch module, as for `TransferClassifier`, and its
        `classes` is the number of targets.
    strategy : str, dict, Strategy or None
        A choice of `strategy=`. None means "align" after `pretrain`, and "scratch" without it.
    rate : float
        The sampling rate in Hz.
    ring : bool
        Whether the channels, in order, go evenly round the arm.
    step : int or None
        The samples from one window to the next. None takes it from how the windows overlap, or else half a window.
    lag : float or None
        The seconds by which smoothing delays the outputs. None means 0.1 after cues, and else 0.
    features : str, dict, FeatureSet, callable, scikit-learn transformer or None
        A choice of `features=`. None means the model's own.
    preprocess, trainer, pretrain_trainer : dict or None
        Changes to the keys `preprocess.*`, `trainer.*` and `pretrain.trainer.*`.
    seed, compute, device
        As the keys of these names.
    pretrained : path or None
        A file from a regression study's `pretrained/` folder to start from. `pretrain` sets this parameter too.
    cache_dir : path or None
        Where features are kept between fits. None keeps nothing on disk.

    Attributes
    ----------
    targets_ : tuple of str
        The targets' names, from the columns of `y` if it is a table.
    n_features_in_ : int
        The number of channels.
    outcome_ : FitOutcome
        The learning curves, and a warning if the model stopped untrained or did not converge.
    """

    _task = "regression"

    def __init__(
        self,
        model: Any = "regressor",
        strategy: Any = None,
        *,
        rate: float | None = None,
        ring: bool = False,
        step: int | None = None,
        lag: float | None = None,
        features: Any = None,
        preprocess: Any = None,
        trainer: Any = None,
        pretrain_trainer: Any = None,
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
        self.lag = lag
        self.features = features
        self.preprocess = preprocess
        self.trainer = trainer
        self.pretrain_trainer = pretrain_trainer
        self.seed = seed
        self.compute = compute
        self.device = device
        self.pretrained = pretrained
        self.cache_dir = cache_dir

    def pretrain(self, X: ArrayLike, y: ArrayLike, meta: Any) -> Self:
        """Train on other people. The wearer must not be among them.

        `X` is windows × channels × samples, and `y` is windows × targets. `meta` is a table with a row for each window
        and the columns `subject` and `repetition`. The last repetition of each subject validates.
        """
        settings, strategy, trainer = self._resolve(pretrains=True)
        if not strategy.pretrains:
            raise InputError(f"strategy={strategy.name} uses the wearer alone. Call fit(), or use strategy='align'.")
        if not hasattr(meta, "keys") or "subject" not in meta or "repetition" not in meta:
            raise InputError("pretrain() needs a table meta with the columns subject and repetition.")
        raw = checked_windows(X)
        fitting = self._on_arrays(settings.model_copy(update={"trainer": trainer}), strategy, raw, y, meta)
        pretrained = fitting.pretrain(source_split(fitting.inputs.corpus.recordings))
        self.pretrained = replace(pretrained, seen=arrays.seen_in(raw, meta))
        self.__dict__.pop("_fitted", None)
        return self

    def fit(self, X: ArrayLike, y: ArrayLike, meta: Any = None) -> Self:
        """Fit to one wearer.

        `X` is windows × channels × samples. `y` is windows × targets, or a vector for one target, as at each window's
        end. `meta` may give each window's `repetition`, whose last fifth validates a model that stops early.
        """
        settings, strategy, _ = self._resolve(pretrains=self.pretrained is not None)
        start, raw = self._start(strategy), checked_windows(X)
        if start and start.seen:
            arrays.check_unseen(raw, meta, start.seen)
        repetitions = np.unique(meta_codes(meta, len(raw)), axis=0, return_inverse=True)[1].ravel()
        fitting = replace(self._on_arrays(settings, strategy, raw, y, {"repetition": repetitions}), start=start)
        split = Split(fitting.inputs.corpus.recordings, ())
        if start:
            fitting.check_start(start.checkpoint)
            self._check_start(start.checkpoint, fitting, split)
        self._fitted = fitting.fit(fitting.with_validation(split))
        self._checkpoint, self._gives_vector = self._fitted.checkpoint(), np.ndim(y) == 1
        self.targets_, self.n_features_in_, self.outcome_ = fitting.recipe.classes, raw.shape[1], self._fitted.outcome
        self.outcome_.warn()
        return self

    def predict(self, X: ArrayLike) -> np.ndarray:
        """Windows × channels × samples to windows × targets, as a stream would give them."""
        values = self.decoder().predict(X)
        return values[:, 0] if self._gives_vector else values

    def decoder(self) -> Decoder:
        """The fitted model as a new decoder, which also runs on files and streams."""
        check_is_fitted(self)
        return Decoder(self._checkpoint)

    def save(self, path: str | PathLike[str]) -> None:
        """Write that decoder, for `emgtl.load_decoder` and for the commands `predict`, `stream` and `export`."""
        self.decoder().save(path)

    def _on_arrays(
        self, settings: FitSettings, strategy: Strategy, raw: np.ndarray, y: ArrayLike, meta: Any
    ) -> RegressionFitting:
        strategy.check_settings(settings)
        windows = arrays.with_values(raw, y, meta, self._rate(), self.ring)
        return cast(RegressionFitting, self._fitting(settings, strategy, windows, arrays.step_of(raw)))

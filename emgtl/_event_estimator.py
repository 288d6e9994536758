"""EventClassifier: brief gestures from takes, as a scikit-learn estimator."""

import warnings
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import replace
from os import PathLike
from pathlib import Path
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import BaseEstimator, ClassifierMixin
from sklearn.utils.validation import check_is_fitted

from emgtl._utils.settings import parse
from emgtl.config.composer import Composer
from emgtl.config.parsing import parse_method, parse_window
from emgtl.datasets._annotations import REJECTED
from emgtl.datasets.base import Folders
from emgtl.datasets.corpus import Corpus, Recording, digest_samples
from emgtl.decoding._events import EventDecoder
from emgtl.decoding._stages import NO_GESTURE
from emgtl.decoding.stream import Decision
from emgtl.errors import InputError
from emgtl.models.checkpoint import Checkpoint
from emgtl.models.recipe import Recipe
from emgtl.transfer._event_wearer import EventWearer, people_decoder
from emgtl.transfer._fitting import Pretrained
from emgtl.transfer._method import Method
from emgtl.transfer._sources import check_alike, read_pretrained
from emgtl.transfer.retarget import was_seen

Takes = Iterable[ArrayLike]


class EventClassifier(ClassifierMixin, BaseEstimator):
    """Learns brief gestures, such as taps and snaps, from takes that each hold one somewhere.

    A take is raw samples × channels, and takes may differ in length. A clone keeps the pre-training, so
    `cross_val_score` repeats only the fit to the wearer.

    Parameters
    ----------
    model : str
        "bursts", or one of the baselines "burst_dtw" and "burst_lda".
    rate : float
        The sampling rate in Hz.
    ring : bool
        Whether the channels, in order, go evenly round the arm.
    preprocess : dict or None
        Changes to the keys `preprocess.*`.
    rest : label or None
        Which label is rest. Takes of rest are not needed. None takes one with an English name for rest.
    pretrained : path or None
        A file from `emgtl population` to borrow from. `pretrain` sets this parameter too.

    Attributes
    ----------
    classes_ : array of shape (classes,)
        The labels of the takes.
    decoder_ : EventDecoder
        The fitted model, for a `StreamDecoder`.
    """

    def __init__(
        self,
        model: str = "bursts",
        *,
        rate: float | None = None,
        ring: bool = False,
        preprocess: dict[str, Any] | None = None,
        rest: str | int | None = None,
        pretrained: str | PathLike[str] | Pretrained | None = None,
    ) -> None:
        self.model = model
        self.rate = rate
        self.ring = ring
        self.preprocess = preprocess
        self.rest = rest
        self.pretrained = pretrained

    def pretrain(self, X: Takes, y: ArrayLike, subjects: ArrayLike) -> Self:
        """Learn from other people's takes, given each one's label and person. The wearer must not be among them.

        Until `fit` is called, `decoder_` is then a decoder that needs no calibration, and adapts to its wearer.
        """
        corpus = self._corpus(X, y, subjects)
        checkpoint = people_decoder(corpus, self._method("population", corpus)).checkpoint
        self.pretrained, self.classes_ = Pretrained(checkpoint), np.unique(np.asarray(y))
        self.decoder_ = EventDecoder(checkpoint, adapt=True)
        return self

    def fit(self, X: Takes, y: ArrayLike) -> Self:
        """Learn one wearer's gestures from their takes, given each one's label. Five takes a gesture are enough."""
        corpus, start = self._corpus(X, y), self._start()
        if start:
            theirs = Recipe.read(start.about, "The pre-trained model")
            check_alike(corpus, theirs.channels, theirs.rate, "the pre-trained model")
            if was_seen(start, corpus, corpus.recordings):
                raise InputError(
                    "These takes were also pre-trained on, so any score would be too high. Leave them out."
                )
        wearer = EventWearer(corpus, self._method("align" if start else "scratch", corpus), start)
        list(wearer.about_the_start())  # it refuses a model that cannot be started from
        for warning in wearer.take_warnings():
            warnings.warn(warning, stacklevel=2)
        self.decoder_, self.classes_ = wearer.decoder(corpus.classes), np.unique(np.asarray(y))
        return self

    def events(self, signal: ArrayLike) -> list[Decision]:
        """The events in one recording of any length, raw samples × channels."""
        check_is_fitted(self, "decoder_")
        return self.decoder_.events(np.asarray(signal))

    def predict(self, X: Takes) -> np.ndarray:
        """For each take, the label of its one event. So `score` is the share with exactly one right event.

        A take without any gets the label of rest, if `fit` had one. Otherwise, and with several events, it gets
        "(rejected)", or -1 if the labels are numbers.
        """
        check_is_fitted(self, "decoder_")
        labels = {str(label): label for label in self.classes_.tolist()}
        none = NO_GESTURE if self.classes_.dtype.kind in "biuf" else REJECTED
        idle = [name for name in labels if name in self.decoder_.checkpoint.about["idle"]]
        quiet = labels[idle[0]] if idle else none
        found = [self.events(take) for take in _signals(X)]
        return np.array([labels[own[0].label] if len(own) == 1 else none if own else quiet for own in found])

    def save(self, path: str | PathLike[str]) -> None:
        """Write the decoder, for `load_decoder` and the commands."""
        check_is_fitted(self, "decoder_")
        self.decoder_.save(path)

    def _start(self) -> Checkpoint | None:
        if isinstance(self.pretrained, Pretrained):
            return self.pretrained.checkpoint
        return read_pretrained(Path(self.pretrained).expanduser()) if self.pretrained else None

    def _method(self, strategy: str, corpus: Corpus) -> Method:
        values = Composer("calibrate").values(["task=events", f"model={self.model}", f"strategy={strategy}"])
        values["preprocess"] |= self.preprocess or {}
        values |= parse_method(values) | {
            "rest": None if self.rest is None else str(self.rest),
            "window": parse_window(values, lambda: corpus.rate),
            "folders": {key: values[key] for key in Folders.model_fields},
        }
        method = parse(Method, {key: values[key] for key in Method.model_fields})
        method.check_pairing()
        return method.for_signal(corpus)

    def _corpus(self, X: Takes, y: ArrayLike, subjects: ArrayLike | None = None) -> Corpus:
        """A gesture's takes are its repetitions, in their order."""
        if self.rate is None or not 0 < self.rate < np.inf:
            raise InputError(f"rate={self.rate} must be the sampling rate in Hz, as in EventClassifier(rate=200).")
        signals = _signals(X)
        classes, labels = _coded(y, "y", len(signals))
        people = [0] * len(signals) if subjects is None else _coded(subjects, "subjects", len(signals))[1]
        counts, recordings, start = Counter[tuple[int, int]](), [], 0
        for at, (signal, person, label) in enumerate(zip(signals, people, labels, strict=True)):
            place = person, counts[person, label], label
            recordings.append(Recording(*place, start, len(signal), digest_samples(signal), f"take {at}"))
            counts[person, label], start = counts[person, label] + 1, start + len(signal)
        corpus = Corpus("the takes", self.rate, classes, np.concatenate(signals), tuple(sorted(recordings)))
        return replace(corpus, ring=self.ring)


def _signals(takes: Takes) -> Sequence[np.ndarray]:
    signals = [np.asarray(take, dtype=np.float32) for take in takes]
    if not signals:
        raise InputError("X has no takes. Give a list of arrays, each samples × channels.")
    for at, signal in enumerate(signals):
        if signal.ndim != 2 or signal.shape[1] != signals[0].shape[1] or len(signal) <= signal.shape[1]:
            raise InputError(
                f"Take {at} has the shape {signal.shape}. Each take is samples × channels, with the same channels."
            )
        if not np.isfinite(signal).all():
            raise InputError(f"Take {at} has NaN or infinite samples. Fix or drop it.")
    return signals


def _coded(values: ArrayLike, name: str, count: int) -> tuple[tuple[str, ...], list[int]]:
    if np.shape(values) != (count,):
        raise InputError(f"{name} has the shape {np.shape(values)}, and there are {count} takes. Give one for each.")
    names, codes = np.unique(np.asarray(values), return_inverse=True)
    return tuple(map(str, names.tolist())), codes.tolist()

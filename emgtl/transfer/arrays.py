"""The sources and the wearer as a user gives them to the estimator: checked, and split for a strategy."""

import warnings
import zlib
from dataclasses import dataclass, replace
from math import ceil
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike

from emgtl.datasets.base import Window
from emgtl.datasets.corpus import MIXED, Corpus, Targets
from emgtl.dsp._poses import are_cues
from emgtl.errors import InputError
from emgtl.evaluation.protocols import KFold, Split
from emgtl.features.arrays import as_windows, checked_windows, meta_codes, one_a_window
from emgtl.features.windows import Windows, overlap
from emgtl.models.checkpoint import Checkpoint
from emgtl.models.recipe import Recipe
from emgtl.models.spec import DISCRIMINANT
from emgtl.readers._targets import MAX_TARGETS
from emgtl.readers.timing import same_rate
from emgtl.transfer.base import Strategy

_CHANCE_MATCHES = 0.02  # the share of windows whose checksums may be alike by chance


class Seen(NamedTuple):
    """Whom a pre-training saw."""

    checksums: np.ndarray  # one a window
    subjects: frozenset[Any]


def _checksums(windows: np.ndarray) -> np.ndarray:
    return np.array([zlib.crc32(window.tobytes()) for window in windows if window.any()], dtype=np.uint32)


def _subjects(meta: Any) -> frozenset[Any]:
    return frozenset(np.asarray(meta["subject"]).tolist() if meta is not None and "subject" in meta else ())


def _encoded(y: ArrayLike, count: int) -> tuple[np.ndarray, np.ndarray]:
    from sklearn.utils.multiclass import check_classification_targets

    check_classification_targets(labels := one_a_window(y, "y", count))
    classes, codes = np.unique(labels, return_inverse=True)
    if len(classes) < 2:
        raise InputError(f"y has only the class {classes[0]}, and a classifier needs two.")
    return classes, codes


def source_windows(X: ArrayLike, y: ArrayLike | None, meta: Any, rate: float, ring: bool) -> tuple[Windows, Seen]:
    windows = checked_windows(X)
    if y is None or not hasattr(meta, "keys") or "subject" not in meta or "repetition" not in meta:
        raise InputError("pretrain() needs the labels y, and a table meta with the columns subject and repetition.")
    classes, labels = _encoded(y, len(windows))
    given = as_windows(windows, labels, meta, classes=classes.astype(str).tolist(), rate=rate, ring=ring)
    return given, seen_in(windows, meta)


def check_unseen(windows: np.ndarray, meta: Any, seen: Seen) -> None:
    """Refuse a wearer whose windows were given to the pre-training."""
    shared = np.isin(_checksums(windows), seen.checksums).sum()
    if shared > max(1, _CHANCE_MATCHES * len(windows)):
        raise InputError(
            f"{shared} of these windows were also given to pretrain(), so any score would be too high. Leave "
            "the wearer out there, and load data sets with duplicates='drop', since some hold a person twice."
        )
    if both := seen.subjects & _subjects(meta):
        warnings.warn(
            f"Subject {min(both)} was also given to pretrain(). If it is one person, scores are too high.",
            stacklevel=4,
        )


def seen_in(windows: np.ndarray, meta: Any) -> Seen:
    return Seen(_checksums(windows), _subjects(meta))


def with_values(windows: np.ndarray, y: ArrayLike, meta: Any, rate: float, ring: bool) -> Windows:
    """For a regression. The targets take their names from the columns of `y`, if it has such."""
    try:
        values = np.array(y, dtype=np.float32)
    except (TypeError, ValueError):
        raise InputError("y must be numbers, windows × targets. For gestures' names, use TransferClassifier.") from None
    if values.ndim not in (1, 2) or len(values) != len(windows) or not 0 < values[0].size <= MAX_TARGETS:
        raise InputError(
            f"y must have a row of 1 to {MAX_TARGETS} targets for each of the {len(windows)} windows; "
            f"its shape is {values.shape}."
        )
    if not np.isfinite(values := values.reshape(len(values), -1)).all():
        raise InputError("y has missing values. Fill them in, or drop those windows.")
    named = getattr(y, "columns", [y.name] if isinstance(getattr(y, "name", None), str) else [])  # type: ignore[union-attr]
    names = tuple(map(str, named)) or tuple(f"target {place}" for place in range(values.shape[1]))
    labels, classes = None, []
    if are_cues(values / np.abs(values).max(0).clip(min=1e-30)):  # then the end of each cue validates
        cues, labels = np.unique(values, axis=0, return_inverse=True)
        labels, classes = labels.ravel(), [f"cue {place}" for place in range(len(cues))]
    return as_windows(windows, labels, meta, classes=classes, rate=rate, ring=ring, targets=Targets(names, values))


def step_of(windows: np.ndarray) -> int | None:
    """The samples from one window to the next, if most overlap the one before them by the same number."""
    steps = [step for step in range(1, windows.shape[2]) if overlap(windows[:200], step).mean() > 0.5]
    return steps[0] if len(steps) == 1 else None


def validated(split: Split, corpus: Corpus, window: Window, step: int) -> Split:
    """For windows that lie end to end and were `step` apart, a validation part that shares no sample with training."""
    protocol = KFold(name="kfold", gap=window.size * (ceil(window.size / step) - 1))
    return protocol.with_validation(split, window, replace(corpus, ready_cut=None))


@dataclass(frozen=True)
class Wearer:
    """One person's windows, with their labels as places in `classes`, or MIXED."""

    windows: np.ndarray
    labels: np.ndarray
    classes: np.ndarray
    repetitions: np.ndarray

    @classmethod
    def of(
        cls,
        X: ArrayLike,
        y: ArrayLike | None,
        meta: Any,
        strategy: Strategy,
        start: Checkpoint | None,
        seen: Seen | None,
    ) -> Self:
        windows = checked_windows(X)
        codes = meta_codes(meta, len(windows))
        if y is not None:
            classes, labels = _encoded(y, len(windows))
        elif start is None or (strategy.labelled and strategy.trains):
            raise InputError(f"strategy={strategy.name} needs the labels y. Without any, use 'align_unlabelled'.")
        else:
            classes, labels = Recipe.read(start.about, "The pre-trained model").labels(), np.full(len(windows), MIXED)
        if seen:
            check_unseen(windows, meta, seen)
        return cls(windows, labels, classes, np.unique(codes, axis=0, return_inverse=True)[1].ravel())

    def split(
        self, rate: float, ring: bool, unlabelled: Any, validates: bool = False, step: int | None = None
    ) -> tuple[Windows, Split]:
        """All the windows, and which of their recordings train, validate, and come without labels."""
        windows, labels, repetitions, last = self.windows, self.labels, self.repetitions, self.repetitions.max()
        if unlabelled is not None:
            if (more := checked_windows(unlabelled)).shape[1:] != windows.shape[1:]:
                raise InputError(f"unlabelled has windows of shape {more.shape[1:]}, and X of {windows.shape[1:]}.")
            windows = np.concatenate([windows, more])
            labels, repetitions = np.r_[labels, [MIXED] * len(more)], np.r_[repetitions, [last + 1] * len(more)]
        names = self.classes.astype(str).tolist()
        given = as_windows(windows, labels, {"repetition": repetitions}, classes=names, rate=rate, ring=ring)
        train, further = (tuple(r for r in given.recordings if (r.repetition > last) == side) for side in (False, True))
        split = Split(train, (), (), further)
        return given, validated(
            split, given.corpus, given.window, step or max(1, given.window.size // 2)
        ) if validates else split


def check_same_input(start: Checkpoint, ours: Recipe, strategy: Strategy) -> None:
    """Refuse settings that differ from those that the model was pre-trained with."""
    theirs, stored = Recipe.read(start.about, "The pre-trained model"), start.about.get("settings", {})
    pairs: dict[str, tuple[Any, Any]] = {
        "model": (theirs.model_spec().model_dump(), ours.model_spec().model_dump()),
        "features": (theirs.feature_set(), ours.feature_set()),
        "channels": (theirs.channels, ours.channels),
        "samples a window": (theirs.window.size, ours.window.size),
        "rate": (theirs.rate, theirs.rate if same_rate(theirs.rate, ours.rate) else ours.rate),
        "ring": (theirs.ring, ours.ring),
        "preprocess": (theirs.preprocess.filters, ours.preprocess.filters),
    }
    if ours.model["_target_"] == theirs.model["_target_"] == DISCRIMINANT:  # its settings act only on the wearer
        del pairs["model"]
    if start.prior:
        pairs |= {
            f"strategy.{key}": (stored[f"alignment.{key}"] == "true", own) for key, own in strategy.alignment or ()
        }
    for name, (before, now) in pairs.items():
        if before != now:
            raise InputError(
                f"The model was pre-trained with {name} {before}, not {now}. Use that, or pre-train again."
            )

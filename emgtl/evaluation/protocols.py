"""Protocols: how one subject's repetitions are split into training, validation and test."""

from abc import abstractmethod
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from fnmatch import fnmatchcase
from itertools import groupby, permutations
from typing import TYPE_CHECKING, Annotated, ClassVar, Literal

import numpy as np
from pydantic import BeforeValidator, Field, NonNegativeInt, StrictInt

from emgtl._utils.settings import Settings, as_tuple
from emgtl.datasets.base import Window, ranges
from emgtl.datasets.corpus import SESSION, SESSION_NAME, Corpus, Recording
from emgtl.datasets.duplicates import without
from emgtl.datasets.runs import file_of
from emgtl.errors import EmgtlError, InputError

if TYPE_CHECKING:
    import pandas as pd

FoldChoice = int | Literal["all", "balanced"]


class TooFewRepetitionsError(EmgtlError):
    """This subject cannot have the folds asked for, though others might."""


@dataclass(frozen=True)
class Split:
    """The recordings that train, validate and test, and those of a later session that are given beforehand."""

    train: tuple[Recording, ...]
    val: tuple[Recording, ...]
    test: tuple[Recording, ...] = ()
    unlabelled: tuple[Recording, ...] = ()
    labelled: tuple[Recording, ...] = ()  # they update a model that is fitted already

    def parts(self) -> dict[str, tuple[Recording, ...]]:
        parts = {"train": self.train, "val": self.val, "test": self.test}
        return parts | {name: own for name in ("unlabelled", "labelled") if (own := getattr(self, name))}

    def guarded(self) -> "Split":
        """Without recordings that repeat one of a later part."""
        train, val = without(self.train, self.val + self.test), without(self.val, self.test)
        return Split(train, val, self.test, without(self.unlabelled, self.test), without(self.labelled, self.test))


@dataclass(frozen=True)
class Fold:
    index: int
    repetitions: int
    split: Split
    balanced: bool = True  # one of the folds that `fold=balanced` runs
    session: int | None = None  # the later session that it tests
    tested_on: str | None = None  # the value of a factor that it tests


def repetitions_of(recordings: Iterable[Recording]) -> list[int]:
    return sorted({recording.repetition for recording in recordings})


def source_split(pool: Sequence[Recording], candidate: int = 0) -> Split:
    """One repetition of each source validates: the last for the first candidate, then each earlier one."""
    held_out = set()
    for subject, recordings in groupby(pool, key=lambda recording: recording.subject):
        if len(repetitions := repetitions_of(recordings)) > 1:
            held_out.add((subject, repetitions[-1 - candidate % len(repetitions)]))
    train = tuple(r for r in pool if (r.subject, r.repetition) not in held_out)
    # A recording that also trains, under another subject's name, cannot validate.
    val = without([r for r in pool if (r.subject, r.repetition) in held_out], train)
    if not val:
        raise EmgtlError("Pre-training needs a source with two different repetitions or more. Widen the sources.")
    return Split(train, val)


class Protocol(Settings):
    """Splits one subject's recordings into folds, by their metadata alone."""

    validates: ClassVar[bool] = False  # whether even a model that does not stop early gets validation windows
    streams: ClassVar[bool] = False  # whether the test recordings are decoded as one stream
    calibrates: ClassVar[bool] = True  # whether its folds have a training part

    name: str

    @property
    def _factors(self) -> tuple[str, ...]:
        """The factors by which it splits."""
        return ()

    @abstractmethod
    def all_folds(self, corpus: Corpus, subject: int, repetitions: int | None) -> list[Fold]:
        """Every fold, by index. `repetitions` is None for all that the subject has."""

    def with_validation(self, split: Split, window: Window, corpus: Corpus) -> Split:
        """The split for a training that stops early, and so must have validation windows."""
        return split

    def split(
        self, meta: "pd.DataFrame", repetitions: int | None = None, test_repetitions: Sequence[int] = ()
    ) -> list[tuple[np.ndarray, np.ndarray]]:
        """The rows of `meta` that train and that test in each fold, which scikit-learn takes as `cv=`.

        `meta` has a row for each window of one subject, with its `repetition` and perhaps its `session` and factors.
        `test_repetitions` is the data set's own test part, for a protocol that needs one.
        """
        if "subject" in meta and len(set(meta["subject"])) > 1:
            raise InputError("A protocol splits one subject's windows, and meta has several subjects. Select one.")
        sessions = meta["session"] if "session" in meta else [0] * len(meta)
        columns = {name: SESSION_NAME if name == SESSION and SESSION_NAME in meta else name for name in self._factors}
        factors = {name: list(map(str, meta[column])) for name, column in columns.items() if column in meta}
        places = list(zip(sessions, meta["repetition"], *factors.values(), strict=True))
        number = {place: at for at, place in enumerate(sorted(set(places)))}
        recordings = tuple(Recording(0, at, 0, 0, 1, str(at), str(at), place[0]) for place, at in number.items())
        own_test = tuple(at for place, at in number.items() if place[1] in test_repetitions)
        values = {str(at): dict(zip(factors, place[2:], strict=True)) for place, at in number.items()}
        index = Corpus("meta", 1, (), np.empty((0, 0)), recordings, test_repetitions=own_test, factors=values)
        numbers = np.array([number[place] for place in places])

        def rows(part: Sequence[Recording]) -> np.ndarray:
            return np.flatnonzero(np.isin(numbers, repetitions_of(part)))

        splits = [fold.split for fold in self.all_folds(index, 0, repetitions)]
        return [(rows(split.train + split.labelled), rows(split.test)) for split in splits]


def choose_folds(folds: list[Fold], choice: FoldChoice) -> list[Fold]:
    if not isinstance(choice, int):
        return [fold for fold in folds if fold.balanced or choice == "all"]
    if not 0 <= choice < len(folds):
        raise EmgtlError(
            f"fold={choice} is out of range: with {folds[0].repetitions} repetitions the folds are "
            f"0 to {len(folds) - 1}. Use one of those, fold=balanced or fold=all."
        )
    return [folds[choice]]


class LeaveOneOut(Protocol):
    """The paper's folds: each ordered pair of repetitions tests and validates, and the others train."""

    name: str = "loo"

    def all_folds(self, corpus: Corpus, subject: int, repetitions: int | None) -> list[Fold]:
        recordings = corpus.by_subject[subject]
        available = repetitions_of(recordings)
        count = len(available) if repetitions is None else repetitions
        if not 3 <= count <= len(available):
            fix = f"Use repetitions=3 to {len(available)}." if len(available) >= 3 else "With two, use protocol=kfold."
            raise TooFewRepetitionsError(
                f"repetitions={count} cannot work: a fold needs at least 3 (to train, validate and test), "
                f"and subject {subject} has {len(available)}. {fix}"
            )
        groups = [tuple(r for r in recordings if r.repetition == number) for number in available[:count]]
        folds = []
        for index, (test, val) in enumerate(permutations(range(count), 2)):
            train = sum((group for i, group in enumerate(groups) if i not in (test, val)), ())
            folds.append(Fold(index, count, Split(train, groups[val], groups[test]), val == (test + 1) % count))
        return folds


class ValidatesAtTheEnd(Protocol):
    """Its folds have no validation part of their own, so it comes from the end of each training recording."""

    validation: float = Field(default=0.2, gt=0, le=0.5)
    gap: NonNegativeInt | None = None  # samples between the two parts that neither has

    def with_validation(self, split: Split, window: Window, corpus: Corpus) -> Split:
        """Each recording is cut in two, so no window has samples on both sides."""
        train: list[Recording] = []
        val: list[Recording] = []
        if corpus.ready_cut:  # such windows overlap in no known order, so whole repetitions validate
            numbers = repetitions_of(split.train)
            held = numbers[1:][-max(1, round(self.validation * len(numbers))) :]
            train, val = ([r for r in split.train if (r.repetition in held) == side] for side in (False, True))
        for recording in () if corpus.ready_cut else split.train:
            cut = min(int(recording.length * (1 - self.validation)), recording.length - window.size)
            cut -= cut % window.step
            if (head := cut - (self.gap or 0)) < window.size:
                train.append(recording)
            else:
                train.append(recording._replace(length=head))
                val.append(recording._replace(start=recording.start + cut, length=recording.length - cut))
        if not val:
            fix = "Use more repetitions" if corpus.ready_cut else "Lower window.size"
            raise EmgtlError(
                f"With window.size={window.size} there is no room for validation in the training recordings. "
                f"{fix}, or train without stopping early: trainer.patience=null."
            )
        return replace(split, train=tuple(train), val=tuple(val))


class KFold(ValidatesAtTheEnd):
    """Each repetition tests once, and all the others train."""

    name: str = "kfold"

    def all_folds(self, corpus: Corpus, subject: int, repetitions: int | None) -> list[Fold]:
        recordings = corpus.by_subject[subject]
        available = repetitions_of(recordings)
        count = len(available) if repetitions is None else repetitions
        if not 2 <= count <= len(available):
            raise TooFewRepetitionsError(
                f"repetitions={count} cannot work: a fold needs at least 2, and subject {subject} has {len(available)}."
            )
        used = [r for r in recordings if r.repetition in available[:count]]
        parts = [
            [tuple(r for r in used if (r.repetition == test) == side) for side in (False, True)]
            for test in available[:count]
        ]
        return [Fold(index, count, Split(train, (), test)) for index, (train, test) in enumerate(parts)]


class Holdout(ValidatesAtTheEnd):
    """The data set's own test part, after training on the first `repetitions` cycles of the rest."""

    name: str = "holdout"
    rotation: int | None = None  # the test part's channels are shifted round the ring by this many electrodes

    def held_out(self, corpus: Corpus, subject: int) -> tuple[Recording, ...]:
        return tuple(r for r in corpus.by_subject[subject] if r.repetition in corpus.test_repetitions)

    def all_folds(self, corpus: Corpus, subject: int, repetitions: int | None) -> list[Fold]:
        test = self.held_out(corpus, subject)
        rest = sorted(set(corpus.by_subject[subject]) - set(test))
        cycles = repetitions_of(rest)
        if (named := getattr(self, "test", None)) and not (test and cycles):
            fault, fix = ("every", "Name fewer, so that some train") if test else ("no", "Check the names")
            raise TooFewRepetitionsError(
                f"protocol.test={list(named)} matches {fault} recording of subject {subject}. {fix}. Its repetitions "
                f"are {ranges(repetitions_of(corpus.by_subject[subject]))}, and its first file is "
                f"{file_of(corpus.by_subject[subject][0])}."
            )
        if not test or not cycles:
            raise TooFewRepetitionsError(
                f"Subject {subject} of {corpus.name} has no {'training' if test else 'test'} part of its own. "
                "Choose another subject, protocol=loo, or protocol=time_split with protocol.test=."
            )
        count = len(cycles) if repetitions is None else repetitions
        if not 1 <= count <= len(cycles):
            raise TooFewRepetitionsError(
                f"repetitions={count} cannot work: with protocol={self.name} it counts training cycles, and "
                f"subject {subject} has {len(cycles)}. Use repetitions=1 to {len(cycles)}."
            )
        return [Fold(0, count, Split(tuple(r for r in rest if r.repetition in cycles[:count]), (), test))]


class TimeSplit(Holdout):
    """Named recordings test. The others are split in time order, for every model."""

    name: str = "time_split"
    validates = True

    # Repetitions, or file names with * for anything. None: the data set's own test part, or else the last repetition.
    test: Annotated[tuple[StrictInt | str, ...] | None, BeforeValidator(as_tuple)] = None

    def held_out(self, corpus: Corpus, subject: int) -> tuple[Recording, ...]:
        recordings = corpus.by_subject[subject]
        wanted = self.test or corpus.test_repetitions or repetitions_of(recordings)[-1:]
        names = [f"*/{name}".lower() for name in wanted if isinstance(name, str)]
        return tuple(
            r
            for r in recordings
            if r.repetition in wanted or any(fnmatchcase(f"/{file_of(r)}".lower(), n) for n in names)
        )


def require_windows(split: Split, window: Window, where: str, trains: bool = True) -> None:
    if trains and not split.train:
        raise EmgtlError(
            f"In {where}, every training recording is a copy of a held-out one. "
            "See `emgtl audit`, and use dataset.duplicates=drop."
        )
    for name, part in split.parts().items():
        if part and not any(recording.length >= window.size for recording in part):
            longest = max(recording.length for recording in part)
            raise EmgtlError(
                f"window.size={window.size} leaves {where} without {name} windows: its longest recording "
                f"there has {longest} samples. Lower window.size."
            )

"""What a signal's labels say, and the label that each window gets from them."""

import unicodedata
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from enum import IntEnum
from typing import Any, Literal, NamedTuple, Self

import numpy as np

from emgtl.datasets.base import Window
from emgtl.datasets.corpus import MIXED, majority
from emgtl.datasets.runs import find_runs
from emgtl.errors import InputError
from emgtl.readers.cells import label_text, visible_text

TaskName = Literal["classification", "events", "regression"]  # held gestures, brief ones, or continuous targets

_REST_NAMES = ("rest", "neutral", "no motion", "relax")
NO_REST = "none"  # as `rest=`
REJECTED = "(rejected)"  # the label of a decision for no gesture


def plain_name(name: object) -> str:
    """What gestures' names are matched by: letter case and underscores do not count."""
    return label_text(name).replace("_", " ").casefold()


def gesture_name(typed: str) -> str:
    """A name that a user gives. One that files and commands would not give back as it is, is refused."""
    name = visible_text(typed)
    kinds = {unicodedata.category(sign) for sign in name}
    if kinds & {"Cc", "Cs"}:
        raise InputError(f"A gesture cannot be called {name!r}. Choose another name.")
    if not any(kind[0] in "LNPS" for kind in kinds):
        raise InputError(f"The name {typed[:40]!a} has only invisible characters. Remove it, or type a name.")
    if (read := label_text(name)) != name:
        raise InputError(f"{name} would be read as the number {read}. Call it {read}, or add a letter, as in g{name}.")
    check_not_rejected([name], "Choose another name.")
    return name


def check_not_rejected(names: Sequence[str], fix: str) -> None:
    if taken := [name for name in names if name.casefold() == REJECTED]:
        raise InputError(f"A gesture cannot be called {taken[0]}, which is the label for no gesture. {fix}")


def is_rest(name: str, named: str | None = None) -> bool:
    """Whether it is the gesture that `rest=` has `named`, or else has an English name for rest."""
    return plain_name(name) in (_REST_NAMES if named is None else [plain_name(named)])


def rest_class(classes: Sequence[str], named: str | None = None) -> int | None:
    """The place of the class that `rest=` has `named`, or else of one with an English name for rest, if any has."""
    names = [plain_name(name) for name in classes]
    if named is None:
        return next((place for place, name in enumerate(names) if is_rest(name)), None)
    if plain_name(named) in names:
        return classes.index(named) if named in classes else names.index(plain_name(named))
    if plain_name(named) != NO_REST:
        raise InputError(f"rest={named} is none of the gestures. Choose {NO_REST}, or one of: {', '.join(classes)}.")
    return None


def stated_rest(classes: Sequence[str], named: str | None = None) -> str | None:
    """The same class by its name, as a model stores it."""
    place = rest_class(classes, named)
    return None if place is None else classes[place]


def stored_rest(about: Mapping[str, Any], classes: Sequence[str]) -> int | None:
    """The place of a saved model's rest. Files of the first releases do not state it."""
    if "rest" not in about:
        return rest_class(classes)
    return None if about["rest"] is None else classes.index(about["rest"])


def renamed(labels: Sequence[str], gestures: Mapping[str, str]) -> tuple[str, ...]:
    """The labels under the names that `gestures=` gives them. Others stay as they are."""
    names = {plain_name(old): label_text(new) for old, new in gestures.items()}
    return tuple(names.get(plain_name(label), label) for label in labels)


def follows_cue(labels: np.ndarray, reaction: int) -> np.ndarray:
    """For each sample, whether the wearer has had `reaction` samples to follow the last change of label."""
    settled = np.ones(len(labels), dtype=bool)
    for run in find_runs(labels)[1:]:
        settled[run.start : run.start + reaction] = False
    return settled


class Role(IntEnum):
    """What a stretch of signal is to a score."""

    GESTURE = 0
    REST = 1
    REACTION = 2  # the wearer may still be following a cue
    UNKNOWN = 3  # its label is none of the classes
    UNLABELLED = 4


class WindowLabels(NamedTuple):
    """A value for each window. Classes are places among the task's classes, or MIXED."""

    name: np.ndarray  # its most frequent label, as text
    gesture: np.ndarray  # that label's class
    share: np.ndarray  # and its share of the window
    role: np.ndarray
    latest: np.ndarray  # the class at its last sample

    @property
    def scored(self) -> np.ndarray:
        return self.role <= Role.REST

    @property
    def steady(self) -> np.ndarray:
        """Whether it is scored, and has one label throughout."""
        return self.scored & (self.share == 1)

    @classmethod
    def joined(cls, parts: Sequence[Self]) -> Self:
        return cls(*map(np.concatenate, zip(*parts, strict=True)))


@dataclass(frozen=True, eq=False)
class Annotations:
    """Stretches that cover a signal from end to end. The arrays have a value for each stretch."""

    onsets: np.ndarray  # in samples
    durations: np.ndarray
    labels: np.ndarray  # places in `names`
    reacting: np.ndarray
    names: tuple[str, ...]  # "" stands for no label
    classes: tuple[str, ...]  # the names that are scored
    rest: int | None  # a place in `classes`

    @classmethod
    def of_classes(cls, labels: np.ndarray, settled: np.ndarray, classes: Sequence[str], rest: int | None) -> Self:
        """From each sample's place in `classes`, or MIXED, and what `follows_cue` gave."""
        return cls._of_samples(labels.astype(np.int64) - MIXED, settled, ("", *classes), classes, rest)

    @classmethod
    def of_names(cls, labels: np.ndarray, reaction: int, classes: Sequence[str], rest: int | None) -> Self:
        """From each sample's label as text."""
        places = {name: place for place, name in enumerate(sorted(set(labels)))}
        codes = np.fromiter(map(places.__getitem__, labels), np.int64, len(labels))
        return cls._of_samples(codes, follows_cue(codes, reaction), tuple(places), classes, rest)

    @classmethod
    def _of_samples(
        cls, codes: np.ndarray, settled: np.ndarray, names: tuple[str, ...], classes: Sequence[str], rest: int | None
    ) -> Self:
        onsets = np.flatnonzero(np.r_[True, (codes[1:] != codes[:-1]) | (settled[1:] != settled[:-1])])
        durations = np.diff(onsets, append=len(codes))
        return cls(onsets, durations, codes[onsets], ~settled[onsets], names, tuple(classes), rest)

    def _role(self, name: str) -> Role:
        if name not in self.classes:
            return Role.UNKNOWN if name else Role.UNLABELLED
        return Role.REST if self.classes.index(name) == self.rest else Role.GESTURE

    def windows(self, window: Window) -> WindowLabels:
        """A window has the role of its most frequent label, unless it begins while the wearer reacts."""
        codes, reacting = (np.repeat(column, self.durations) for column in (self.labels, self.reacting))
        starts = window.starts(len(codes))
        most, share, _ = majority(codes, starts, window.size)
        places = np.array([self.classes.index(name) if name in self.classes else MIXED for name in self.names])
        roles = np.array([self._role(name) for name in self.names])[most]
        roles[reacting[starts] & (roles <= Role.REST)] = Role.REACTION
        latest = places[codes[starts + window.size - 1]]
        return WindowLabels(np.array(self.names, dtype=object)[most], places[most], share, roles, latest)

"""What a data set is to the rest of the package: settings that load into a Corpus."""

import re
from abc import abstractmethod
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any, ClassVar, Literal, Self

import numpy as np
from numpy.lib.stride_tricks import as_strided
from pydantic import BeforeValidator, PositiveInt, StrictInt, model_validator

from emgtl._utils.settings import Settings, Text, UserPath, as_tuple
from emgtl.datasets.corpus import Corpus
from emgtl.errors import EmgtlError
from emgtl.readers.table import TargetColumns


class Window(Settings):
    size: PositiveInt
    step: PositiveInt

    def count(self, length: int) -> int:
        """Whole windows in a recording of `length` samples."""
        return max(0, (length - self.size) // self.step + 1)

    def starts(self, length: int) -> np.ndarray:
        """The first sample of each of those windows."""
        return self.step * np.arange(self.count(length))

    def cut(self, signal: np.ndarray) -> np.ndarray:
        """Samples × channels as windows × channels × samples, without a copy."""
        if len(signal) < self.size:
            return np.empty((0, signal.shape[1], self.size), dtype=signal.dtype)
        shape, strides = (self.count(len(signal)), *signal.shape[1:], self.size), signal.strides
        return as_strided(signal, shape, (self.step * strides[0], *strides[1:], strides[0]), writeable=False)


def end_to_end(windows: np.ndarray) -> tuple[np.ndarray, Window]:
    """Windows × channels × samples as one signal, and the window that cuts it into them again."""
    _, channels, size = windows.shape
    return windows.swapaxes(1, 2).reshape(-1, channels), Window(size=size, step=size)


class WindowChoice(Settings):
    size: PositiveInt | None = None
    step: PositiveInt | None = None

    def at(self, rate: float) -> Window:
        """What is left open becomes 200 ms, and half a window."""
        size = self.size or max(3, round(0.2 * rate))
        return Window(size=size, step=self.step or max(1, size // 2))


class Folders(Settings):
    data_dir: UserPath
    cache_dir: UserPath


def _as_pairs(value: object) -> object:
    """Settings are keys of caches, which a mapping cannot be. Hydra gives one with letters beyond ASCII as text."""
    if isinstance(value, str) and re.fullmatch(rf"\{{({_PAIR},?)+\}}", value):
        value = {name.strip(): re.split(r"\s*,\s*", own.strip("[] ")) for name, own in re.findall(_PAIR, value)}
    if isinstance(value, Mapping):
        return tuple((name, as_tuple(own)) for name, own in value.items())
    if isinstance(value, tuple | None):
        return value
    raise ValueError("give each name its gestures, as in 'axes={bend:[flexion,extension],grip:[fist]}'")


_PAIR = r"([^:,{}\[\]]+):\s*(\[[^\]]*\]|[^:,{}\[\]]+)"
_Named = tuple[tuple[Text, tuple[StrictInt | Text, ...]], ...]


class Cues(Settings):
    """The keys that make cued gestures the targets of a regression."""

    axes: Annotated[_Named, BeforeValidator(_as_pairs)]  # each one's positive gesture, and perhaps its negative one
    combined: Annotated[_Named | None, BeforeValidator(_as_pairs)] = None
    rest: Text | None = None

    @model_validator(mode="after")
    def _has_one_or_two_gestures_an_axis(self) -> Self:
        if not self.axes or any(len(gestures) not in (1, 2) for _, gestures in self.axes):
            raise EmgtlError("In axes=, give each axis its positive gesture and, if it has one, its negative one.")
        if any(len(parts) < 2 for _, parts in self.combined or ()):
            raise EmgtlError(
                "In combined=, give each gesture its two or more parts, as in 'combined={a:[fist,flexion]}'."
            )
        return self


class DatasetSource(Settings):
    """Subclass this, and name the subclass as `_target_` in `conf/dataset/<name>.yaml`."""

    # Fields that cannot change a result once the content is known, so they stay out of a run's key.
    incidental: ClassVar[frozenset[str]] = frozenset({"window", "allow_incomplete"})
    key_prefix: ClassVar[str] = "dataset."  # what its keys start with on the command line
    _measured: ClassVar[tuple[str, ...] | None] = ()  # the targets that it has; None: any column of its files
    _has_gestures: ClassVar[bool] = True

    name: str
    window: WindowChoice = WindowChoice()
    duplicates: Literal["guard", "keep", "drop"] = "guard"
    allow_incomplete: bool = False
    # The task. Gestures go by name, or by their place from 0.
    classes: Annotated[tuple[StrictInt | str, ...] | None, BeforeValidator(as_tuple)] = None
    against_rest: StrictInt | str | None = None
    labels: Literal["majority"] | None = None
    # Those of a regression. The commands' keys `targets`, `axes` and `combined` arrive here.
    targets: TargetColumns = None
    cues: Cues | None = None

    @abstractmethod
    def load(self, folders: Folders) -> Corpus:
        """All recordings as they are. Planning deals with copies and with problems."""

    def usual_classes(self, corpus: Corpus) -> list[int]:
        """The gestures to tell apart unless `classes` names others."""
        return list(range(len(corpus.classes)))

    def _usual_targets(self) -> dict[str, Any]:
        """The `targets` or the `axes` of a regression that names none."""
        return {"targets": self._measured[:1]} if self._measured else {}

    def detected(self, corpus: Corpus) -> dict[str, Any]:
        """Settings that were found in the files and are not part of the samples. They join a run's key."""
        return {}


@dataclass(frozen=True)
class RecordingFile:
    subject: int
    repetition: int
    gesture: int
    name: str  # relative to the data set's root, as published
    path: Path
    session: int = 0


def ranges(numbers: Iterable[int]) -> str:
    """0, 1, 2, 5 as '0-2, 5'."""
    runs: list[list[int]] = []
    for number in sorted(set(numbers)):
        if runs and number == runs[-1][-1] + 1:
            runs[-1].append(number)
        else:
            runs.append([number])
    return ", ".join(f"{run[0]}-{run[-1]}" if len(run) > 1 else str(run[0]) for run in runs) or "none"

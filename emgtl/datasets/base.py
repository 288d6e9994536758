"""What a data set is to the rest of the package: settings that load into a Corpus."""

from abc import abstractmethod
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any, ClassVar, Literal

import numpy as np
from numpy.lib.stride_tricks import as_strided
from pydantic import BeforeValidator, PositiveInt, StrictInt

from emgtl._utils.settings import Settings, UserPath, as_tuple
from emgtl.datasets.corpus import Corpus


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


class DatasetSource(Settings):
    """Subclass this, and name the subclass as `_target_` in `conf/dataset/<name>.yaml`."""

    # Fields that cannot change a result once the content is known, so they stay out of a run's key.
    incidental: ClassVar[frozenset[str]] = frozenset({"window", "allow_incomplete"})
    key_prefix: ClassVar[str] = "dataset."  # what its keys start with on the command line

    name: str
    window: WindowChoice = WindowChoice()
    duplicates: Literal["guard", "keep", "drop"] = "guard"
    allow_incomplete: bool = False
    # The task. Gestures go by name, or by their place from 0.
    classes: Annotated[tuple[StrictInt | str, ...] | None, BeforeValidator(as_tuple)] = None
    against_rest: StrictInt | str | None = None
    labels: Literal["majority"] | None = None

    @abstractmethod
    def load(self, folders: Folders) -> Corpus:
        """All recordings as they are. Planning deals with copies and with problems."""

    def usual_classes(self, corpus: Corpus) -> list[int]:
        """The gestures to tell apart unless `classes` names others."""
        return list(range(len(corpus.classes)))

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

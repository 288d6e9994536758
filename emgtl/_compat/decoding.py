"""The same for decoding, which must not wait for the imports of fitting."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from emgtl.datasets._annotations import Annotations, WindowLabels, rest_class
from emgtl.datasets.base import Window, end_to_end
from emgtl.datasets.corpus import MIXED, Corpus
from emgtl.decoding._effort import Effort, effort_scale, window_powers
from emgtl.decoding._files import REACTION_S
from emgtl.decoding._stages import NO_GESTURE, Windower
from emgtl.decoding._table import Columns
from emgtl.decoding.builtin import myo
from emgtl.decoding.decoder import Decoder
from emgtl.decoding.stream import Decision
from emgtl.evaluation._scoring import stream_lines
from emgtl.features.preprocess import Preprocess
from emgtl.live._base import Say
from emgtl.live._hardware import Listening
from emgtl.live._replay import Replay
from emgtl.live._running import open_inlet


class EffortMeter:
    def __init__(self, decoder: Decoder) -> None:
        self._decoder, self._stage = decoder, Effort(decoder)
        self.restart()

    def restart(self) -> None:
        self._windower = Windower(self._decoder.window, Preprocess(), self._decoder.rate)

    def push(self, samples: np.ndarray, labels: Sequence[str]) -> list[float]:
        classes, efforts = self._decoder.recipe.classes, list[float]()
        gestures = np.array([classes.index(label) if label in classes else NO_GESTURE for label in labels])
        for frame in self._windower.push(samples):
            frame.gesture = gestures[len(efforts) :][: len(frame.time)]
            self._stage.push(frame)
            efforts += frame.effort.tolist()
        return efforts


def decision_cells(decision: Decision) -> list[object]:
    return Columns().first_cells(decision)


def effort_range(corpus: Corpus, window: Window) -> dict[str, Any]:
    powers = [window_powers(corpus.samples(recording), window) for recording in corpus.recordings]
    gestures = np.repeat([recording.gesture for recording in corpus.recordings], list(map(len, powers)))
    return effort_scale(np.concatenate(powers), gestures, len(corpus.classes), rest_class(corpus.classes))


def windows_in_counts(signal: np.ndarray, window: Window) -> tuple[np.ndarray, Window]:
    windows = window.cut(signal)
    return end_to_end(windows * myo.gains(windows)[:, None, None])


def window_labels(labels: np.ndarray, window: Window) -> tuple[list[str], np.ndarray]:
    found = Annotations.of_names(labels, 0, (), None).windows(window)
    return found.name.tolist(), found.share


def control_lines(
    files: Sequence[tuple[Sequence[str], Sequence[str]]], classes: Sequence[str], window: Window, rate: float
) -> list[str]:
    rest, labels, decided = rest_class(classes), [], []
    for true, predicted in (file for file in files if len(set(file[0])) > 1):
        # A window's label is that of its middle.
        samples = np.arange((len(true) - 1) * window.step + window.size)
        nearest = ((samples - (window.size - window.step) // 2) // window.step).clip(0, len(true) - 1)
        names = np.array(true, dtype=object)[nearest]
        labels.append(Annotations.of_names(names, round(REACTION_S * rate), classes, rest).windows(window))
        decided += [classes.index(name) if name in classes else MIXED for name in predicted]
    return stream_lines(np.array(decided), WindowLabels.joined(labels), rest, window.step / rate) if labels else []


def received(
    decoder: Decoder, name: str | None, channels: Sequence[int] | None, wait: float, stall: float, say: Say
) -> Iterator[np.ndarray]:
    """A stream's samples until it ends. Gaps are reported and joined over; `open_inlet` gives their places."""
    for chunk in open_inlet(decoder, name, Listening(say, channels, stall=stall, wait=wait)).chunks():
        yield chunk.samples


def replayed(signal: np.ndarray, rate: float, say: Say) -> Iterator[np.ndarray]:
    """Each sample no sooner than it was recorded."""
    for chunk in Replay("recording", [signal], rate, say).chunks():
        yield chunk.samples

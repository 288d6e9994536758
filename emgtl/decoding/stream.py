"""From samples as they come to decisions. Files and live streams both go through this."""

from collections import Counter, deque
from collections.abc import Iterator, Sequence
from itertools import compress
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from pydantic import Field

from emgtl._utils.settings import Settings
from emgtl.decoding.adapting import SURE, chosen_classes, describe
from emgtl.dsp.adaptation.fit_check import FitCheck
from emgtl.dsp.adaptation.online import Adapter
from emgtl.dsp.adaptation.search import Placement
from emgtl.dsp.sticky import StickyFilter
from emgtl.errors import EmgtlError
from emgtl.evaluation.streams import rest_class
from emgtl.features.preprocess import Preprocessor

if TYPE_CHECKING:
    from emgtl.decoding.decoder import Decoder

REJECTED = "(rejected)"
_SAMPLES_AT_ONCE = 50_000


class Smoothing(Settings):
    vote: int = Field(default=1, ge=1, le=1000)  # the majority of the last so many windows
    reject: float = Field(default=0, ge=0, le=1)  # a window below this confidence votes for no gesture
    smooth: bool = False  # keep a decision until another gesture is very probable


class Decision(NamedTuple):
    time: float  # seconds from the first sample to the end of the window
    label: str
    confidence: float  # this window's probability of that label, filtered with `smooth`; if rejected, its highest


def sticky_filter(decoder: "Decoder", allowed: np.ndarray) -> StickyFilter:
    """The filter of `smooth=true`, over those of the decoder's classes that `allowed` marks."""
    names = list(compress(decoder.recipe.classes, allowed))
    return StickyFilter(len(names), decoder.step_seconds, rest_class(names))


class StreamDecoder:
    """Holds less than a window of signal, and its decisions do not depend on how the samples are chunked.

    Args:
        decoder: From `load_decoder`.
        smoothing: How decisions are filtered over time.
        adapt: True starts adapting afresh from the calibration, and False does not adapt. None does as the decoder
            does, and goes on from what that has learnt.
        classes: Decide among these gestures only. None means the decoder's.
        check_fit: Without adapting, watch whether the signal still fits the calibration, and set `misfit` if not.
    """

    def __init__(
        self,
        decoder: "Decoder",
        smoothing: Smoothing | None = None,
        *,
        adapt: bool | None = None,
        classes: Sequence[object] | None = None,
        check_fit: bool = False,
    ) -> None:
        self.decoder = decoder
        self.smoothing = smoothing or Smoothing()
        self.probabilities = np.zeros(len(decoder.classes_))  # of the latest window; with `smooth`, filtered
        self.misfit: str | None = None  # a warning, once the signal has been found not to fit
        self._allowed = decoder.allowed if classes is None else chosen_classes(decoder.recipe.classes, classes)
        self.adapter = decoder.adapter if adapt is None else None
        if adapt or (self.adapter and classes is not None):
            self.adapter = Adapter(decoder.adaptable(self._allowed), decoder.step_seconds)
        self._check = None
        if check_fit and not self.adapter and decoder.signal_model is not None:
            self._check = FitCheck(decoder.adaptable(self._allowed), decoder.step_seconds)
        self.restart()

    def restart(self) -> None:
        """Begin a new signal, as after a break: no window spans it, and time starts from 0. What was learnt is kept."""
        decoder = self.decoder
        self.decisions = 0
        self._sticky = sticky_filter(decoder, self._allowed)
        self._preprocess = Preprocessor(decoder.recipe.preprocess, decoder.rate)
        self._pending = np.empty((0, decoder.channels), dtype=np.float32)
        self._skip = 0  # samples still to pass over, when the step is longer than the window
        self._votes: deque[int] = deque(maxlen=self.smoothing.vote)

    @property
    def placement(self) -> Placement | None:
        """The rotation that adapting has found, and how sure it is. None without adapting, or without a ring."""
        return self.adapter.placement if self.adapter else None

    def push(self, samples: np.ndarray) -> list[Decision]:
        """Takes samples × channels, and gives a decision for each window that they complete."""
        if samples.ndim != 2 or samples.shape[1] != self.decoder.channels or not np.isfinite(samples).all():
            raise EmgtlError(
                f"This decoder takes finite samples × {self.decoder.channels} channels; got shape {samples.shape}."
            )
        decisions: list[Decision] = []
        for at in range(0, len(samples), _SAMPLES_AT_ONCE):
            for inputs in self._inputs(samples[at : at + _SAMPLES_AT_ONCE]):
                decisions += map(self._decide, self.decoder.classify(inputs, self.adapter, self._allowed))
                self._check_fit(inputs)
        return decisions

    def _inputs(self, samples: np.ndarray) -> Iterator[np.ndarray]:
        window = self.decoder.window
        signal = np.concatenate([self._pending, self._preprocess(samples)[self._skip :]])
        done = window.count(len(signal)) * window.step
        self._skip = max(0, self._skip - len(samples), done - len(signal))
        self._pending = signal[done:].copy()
        return self.decoder.inputs(signal, window)

    def _check_fit(self, inputs: np.ndarray) -> None:
        if self._check and any(map(self._check.push, inputs)):
            found = self._check.placement
            moved = found and found.certainty >= SURE and (found.mirrored or round(found.rotation))
            self.misfit = (
                "The signal no longer fits the calibration."
                + (f" The armband seems {describe(found)}." if found and moved else "")
                + " Set adapt=true to follow it, or update the decoder with `emgtl calibrate decoder=`."
            )
            self._check = None

    def _decide(self, probabilities: np.ndarray) -> Decision:
        decoder, best = self.decoder, int(probabilities.argmax())
        if self.smoothing.smooth:
            best = int(np.flatnonzero(self._allowed)[self._sticky.step(probabilities[self._allowed])])
            probabilities = np.zeros(len(probabilities))
            probabilities[self._allowed] = self._sticky.belief
        self.probabilities = probabilities
        self._votes.appendleft(best if probabilities[best] >= self.smoothing.reject else -1)
        winner = Counter(self._votes).most_common(1)[0][0]  # of equals the first, which is the latest
        time = (self.decisions * decoder.window.step + decoder.window.size) / decoder.rate
        self.decisions += 1
        if winner < 0:
            return Decision(time, REJECTED, float(probabilities[best]))
        return Decision(time, decoder.recipe.classes[winner], float(probabilities[winner]))

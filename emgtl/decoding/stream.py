"""From samples as they come to decisions. Files and live streams both go through this."""

from collections import Counter, deque
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from pydantic import Field

from emgtl.errors import EmgtlError
from emgtl.features.preprocess import Preprocessor
from emgtl.settings import Settings

if TYPE_CHECKING:
    from emgtl.decoding.decoder import Decoder

REJECTED = "(rejected)"
_SAMPLES_AT_ONCE = 50_000


class Smoothing(Settings):
    vote: int = Field(default=1, ge=1, le=1000)  # the majority of the last so many windows
    reject: float = Field(default=0, ge=0, le=1)  # a window below this confidence votes for no gesture


class Decision(NamedTuple):
    time: float  # seconds from the first sample to the end of the window
    label: str
    confidence: float  # this window's probability of that label; if rejected, its highest


class StreamDecoder:
    """Holds less than a window of signal, and its decisions do not depend on how the samples are chunked."""

    def __init__(self, decoder: "Decoder", smoothing: Smoothing | None = None) -> None:
        self.decoder = decoder
        self.smoothing = smoothing or Smoothing()
        self.decisions = 0
        self._preprocess = Preprocessor(decoder.recipe.preprocess, decoder.rate)
        self._pending = np.empty((0, decoder.channels), dtype=np.float32)
        self._skip = 0  # samples still to pass over, when the step is longer than the window
        self._votes: deque[int] = deque(maxlen=self.smoothing.vote)

    def push(self, samples: np.ndarray) -> list[Decision]:
        """Takes samples × channels, and gives a decision for each window that they complete."""
        if samples.ndim != 2 or samples.shape[1] != self.decoder.channels or not np.isfinite(samples).all():
            raise EmgtlError(
                f"This decoder takes finite samples × {self.decoder.channels} channels; got shape {samples.shape}."
            )
        parts = (samples[at : at + _SAMPLES_AT_ONCE] for at in range(0, len(samples), _SAMPLES_AT_ONCE))
        return [self._decide(row) for part in parts for row in self._probabilities(part)]

    def _probabilities(self, samples: np.ndarray) -> np.ndarray:
        window = self.decoder.window
        signal = np.concatenate([self._pending, self._preprocess(samples)[self._skip :]])
        done = window.count(len(signal)) * window.step
        self._skip = max(0, self._skip - len(samples), done - len(signal))
        self._pending = signal[done:].copy()
        return self.decoder.over(signal, window)

    def _decide(self, probabilities: np.ndarray) -> Decision:
        decoder, best = self.decoder, int(probabilities.argmax())
        self._votes.appendleft(best if probabilities[best] >= self.smoothing.reject else -1)
        winner = Counter(self._votes).most_common(1)[0][0]  # of equals the first, which is the latest
        time = (self.decisions * decoder.window.step + decoder.window.size) / decoder.rate
        self.decisions += 1
        if winner < 0:
            return Decision(time, REJECTED, float(probabilities[best]))
        return Decision(time, decoder.recipe.classes[winner], float(probabilities[winner]))

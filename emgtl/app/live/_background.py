"""Recording the wearer's daily activity, from which the gate learns what to ignore."""

from collections.abc import Callable, Sequence

import numpy as np

from emgtl.app.live.cues import Cues
from emgtl.app.live.scope import channel_faults
from emgtl.datasets._annotations import REJECTED
from emgtl.errors import EmgtlError
from emgtl.live._base import Chunk, Say
from emgtl.live._sinks import Output

SECONDS = 60.0


class BackgroundRecorder(Cues):
    """One long cue to make no gesture. `save` gets its samples × channels."""

    kind = "background"
    needs_watching = False  # the wearer may well be typing in another window

    def __init__(self, rate: float, save: Callable[[np.ndarray], object], say: Say) -> None:
        super().__init__([REJECTED], rate, 0.0, SECONDS, say)
        self._save, self._count = save, 0
        self._parts: list[np.ndarray] = []

    def push(self, chunk: Chunk, outputs: Sequence[Output]) -> None:
        # The recording has no labels that a gap could shift, so it simply goes on after one.
        if not chunk.usable:
            return
        self._parts.append(chunk.samples)
        self._count += len(chunk.samples)
        self.time = self._count / self.rate
        if self.time < self.hold:
            return
        samples = np.concatenate(self._parts)[: round(self.hold * self.rate)]
        if set(channel_faults(samples, self.rate)) == {"flat"}:
            raise EmgtlError("Every channel was flat, so nothing was saved. Check the armband, and record again.")
        self._save(samples)
        self._next()

"""A replay that can say where it is."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from emgtl.live._base import Chunk, Say
from emgtl.live._replay import Replay


class Track(NamedTuple):
    name: str
    signal: np.ndarray  # samples × channels
    labels: np.ndarray | None  # one for each sample


class LoopingReplay(Replay):
    def __init__(self, name: str, tracks: Sequence[Track], rate: float, say: Say, speed: float) -> None:
        super().__init__(name, [track.signal for track in tracks], rate, say, speed=speed, loop=True)
        self._tracks, self._ends = tracks, np.cumsum([len(track.signal) for track in tracks])
        self._given = 0  # samples

    def read(self) -> list[Chunk]:
        chunks = super().read()
        self._given += sum(len(chunk.samples) for chunk in chunks)
        return chunks

    def position(self) -> dict[str, Any]:
        """Of the latest sample."""
        laps, sample = divmod(max(0, self._given - 1), int(self._ends[-1]))
        number = int(np.searchsorted(self._ends, sample, side="right"))
        name, signal, labels = self._tracks[number]
        row = sample - int(self._ends[number]) + len(signal)
        return {
            "file": name,
            "number": number + 1,
            "count": len(self._tracks),
            "time": (row + 1) / self.rate,
            "seconds": len(signal) / self.rate,
            "label": None if labels is None else labels[row],
            "pass": laps + 1,
        }

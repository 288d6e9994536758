"""The source that the page is connected to, and what the page shows of it."""

from collections.abc import Sequence
from typing import Any

from emgtl.app.live._replay import LoopingReplay
from emgtl.app.live._saved import Origin
from emgtl.app.live._stand_in_memory import StandInMemory
from emgtl.app.live.connections import Choice
from emgtl.app.live.cues import Cues
from emgtl.app.live.scope import Scope
from emgtl.app.live.stand_in import StandIn
from emgtl.app.live.takes import Signal
from emgtl.live._base import Chunk, Source
from emgtl.readers.timing import same_rate

_MYO_CHANNELS, _MYO_HZ = 8, 200


class Feed:
    """`channels` are those of the device that were asked for, if not all."""

    def __init__(self, choice: Choice, source: Source, channels: Sequence[int] | None) -> None:
        self.choice, self.source, self._scope = choice, source, Scope(source.channels, source.rate)
        self.stand_in = source if isinstance(source, StandIn) else None
        self.memory = StandInMemory(self.stand_in) if self.stand_in else None
        self.follows_cues = choice.kind != "replay"
        self.signal = Signal("device" if choice.kind == "stream" else choice.kind, source.channels, source.rate)
        self.origin = Origin(
            device=f"{source.name} ({choice.details})" if choice.kind == "stream" else source.name,
            channels=tuple(channels or range(source.channels)),
        )

    def continues(self, earlier: "Feed") -> bool:
        """Whether these are the same electrodes, connected again."""
        return not self.stand_in and self.choice.is_same(earlier.choice) and self.origin == earlier.origin

    def read(self, cues: Cues | None) -> list[Chunk]:
        if self.memory:
            self.memory.follow(cues)
        chunks = self.source.read()
        for chunk in chunks:
            self._scope.push(chunk.samples)
        return chunks

    def frame(self) -> dict[str, Any]:
        source = self.source
        return {
            "scope": self._scope.view(),
            "timing": "No samples are arriving." if source.stalled else source.summary(),
            "doing": self.stand_in and self.stand_in.doing,
            "replay": source.position() if isinstance(source, LoopingReplay) else None,
        }

    def state(self, ring: bool | None) -> dict[str, Any]:
        source = self.source
        return {
            "key": self.choice.key,
            "kind": self.choice.kind,
            "name": source.name,
            "channels": source.channels,
            "rate": source.rate,
            "ring": bool(source.ring if ring is None else ring),
            "mayBeMyo": source.channels == _MYO_CHANNELS and same_rate(source.rate, _MYO_HZ),
        }

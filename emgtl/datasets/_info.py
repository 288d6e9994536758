"""What kind of signal an armband gives."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

from emgtl.readers.timing import same_rate


@dataclass(frozen=True)
class SignalInfo:
    """All that features and decoders know of a signal, apart from its samples.

    Attributes:
        rate: Samples a second.
        channels: How many there are.
        ring: Whether the channels, in order, go evenly round the arm.
        unit: V, mV, µV or nV. Empty if the recordings state none.
        envelope: Whether it is an envelope rather than raw EMG. None if that is not known.
    """

    rate: float
    channels: int
    ring: bool = False
    unit: str = ""
    envelope: bool | None = None

    def with_stored(self, about: Mapping[str, Any]) -> "SignalInfo":
        """With what a checkpoint records beside its recipe. Those of earlier releases record neither."""
        return replace(self, unit=str(about.get("unit") or ""), envelope=about.get("envelope"))

    def like(self, other: "SignalInfo") -> bool:
        """Whether a model of the other signal can read this one."""
        return self.channels == other.channels and same_rate(self.rate, other.rate)

    def __str__(self) -> str:
        return f"{self.channels} channels at {self.rate:g} Hz"

"""What kind of signal an armband gives."""

from dataclasses import dataclass

from emgtl.readers.timing import same_rate


@dataclass(frozen=True)
class SignalInfo:
    """All that features and decoders know of a signal, apart from its samples.

    Attributes:
        rate: Samples a second.
        channels: How many there are.
        ring: Whether the channels, in order, go evenly round the arm.
    """

    rate: float
    channels: int
    ring: bool = False

    def like(self, other: "SignalInfo") -> bool:
        """Whether a model of the other signal can read this one."""
        return self.channels == other.channels and same_rate(self.rate, other.rate)

    def __str__(self) -> str:
        return f"{self.channels} channels at {self.rate:g} Hz"

"""A decoder on a live source, which has gaps and a clock of its own."""

from typing import NamedTuple

from emgtl.decoding._effort import EffortMeter
from emgtl.decoding.stream import Decision, StreamDecoder
from emgtl.live._base import Chunk


class Output(NamedTuple):
    decision: Decision  # its time counts the gaps too
    effort: float
    stamp: float  # when the window's last sample was taken, on the clock of `time.perf_counter`


class RunningDecoder:
    """No window spans a gap, and what the decoder has learnt outlasts one."""

    def __init__(self, session: StreamDecoder) -> None:
        self.session, self._meter = session, EffortMeter(session.decoder)
        self._began, self._samples = 0.0, 0  # of the stretch since the last gap

    @property
    def time(self) -> float:
        """Seconds of signal so far, with the gaps."""
        return self._began + self._samples / self.session.decoder.rate

    def push(self, chunk: Chunk) -> list[Output]:
        rate = self.session.decoder.rate
        if chunk.gap is not None or not chunk.usable:
            self.restart(chunk.gap or 0.0)
        if not chunk.usable:
            self._began += len(chunk.samples) / rate
            return []
        before = self._samples
        self._samples += len(chunk.samples)
        decisions = self.session.push(chunk.samples)
        efforts = self._meter.push(chunk.samples, [decision.label for decision in decisions])
        stamps = [float(chunk.stamps[round(decision.time * rate) - before - 1]) for decision in decisions]
        timed = [decision._replace(time=self._began + decision.time) for decision in decisions]
        return list(map(Output, timed, efforts, stamps))

    def restart(self, gap: float = 0.0) -> None:
        self._began, self._samples = self.time + gap, 0
        self.session.restart()
        self._meter.restart()

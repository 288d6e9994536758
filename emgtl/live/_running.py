"""A decoder between a live source, which has gaps and a clock of its own, and its sinks."""

import time
from collections.abc import Sequence
from contextlib import ExitStack

import numpy as np

from emgtl._utils.interrupts import uninterrupted
from emgtl.decoding.decoder import Decoder
from emgtl.decoding.inputs import check_signal, kind_warnings, level_warnings
from emgtl.decoding.stream import Decision, StreamDecoder
from emgtl.errors import EmgtlError
from emgtl.live._base import Chunk, Say, Source
from emgtl.live._hardware import Hardware, Listening
from emgtl.live._lsl import Inlet, find_stream
from emgtl.live._sinks import Output, Sink

_TOO_FAR_BEHIND_S, _REPEATED_AFTER_S = 0.5, 30.0


class RunningDecoder:
    """No window spans a gap, and what the decoder has learnt outlasts one. `say` gets warnings about the signal."""

    def __init__(self, session: StreamDecoder, sinks: Sequence[Sink] = (), say: Say = lambda text: None) -> None:
        self.session, self.sinks, self._say = session, list(sinks), say
        self.decisions = self._windows = 0  # they differ for events
        self._began, self._samples = 0.0, 0  # of the stretch since the last gap
        self._opening: list[np.ndarray] = []  # the samples up to the first decision
        self._unjudged: list[np.ndarray] | None = []  # the samples until there are enough to tell their kind
        self._behind, self._next_warning = 0.0, 0.0  # in seconds

    @property
    def time(self) -> float:
        """Seconds of signal so far, with the gaps."""
        return self._began + self._samples / self.session.decoder.rate

    def push(self, chunk: Chunk) -> list[Output]:
        """The decisions that the chunk completes, once the sinks have had them."""
        rate = self.session.decoder.rate
        if not chunk.usable:
            self.restart((chunk.gap or 0.0) + len(chunk.samples) / rate)
            return []
        if chunk.gap is not None:
            self.restart(chunk.gap)
        before, outputs, began, windows = self._samples, [], time.perf_counter(), self.session.decisions
        self._samples += len(chunk.samples)
        with uninterrupted():
            decisions = self.session.push(chunk.samples)
        for decision in decisions:
            stamp = float(chunk.stamps[round(decision.time * rate) - before - 1])
            outputs.append(self._send(decision, stamp))
        if not self._windows:
            self._check_level(chunk.samples, decided=self.session.decisions > windows)
        self._check_kind(chunk.samples)
        self._check_pace(len(chunk.samples) / rate, time.perf_counter() - began)
        self._windows += self.session.decisions - windows
        return outputs

    def finish(self) -> None:
        """A recording has ended, so the event that was still awaited is decided."""
        for decision in self.session.finish():
            self._send(decision, time.perf_counter())

    def _send(self, decision: Decision, stamp: float) -> Output:
        output = Output(decision._replace(time=self._began + decision.time), decision.effort, stamp)
        if decision.peak is not None:
            output.decision.peak = self._began + decision.peak
        for sink in self.sinks:
            sink.send(output)
        self.decisions += 1
        return output

    def restart(self, gap: float = 0.0) -> None:
        self._began, self._samples, self._opening = self.time + gap, 0, []
        self.session.restart(gap)
        for sink in self.sinks:
            sink.reset()

    def close(self) -> None:
        """Every sink is closed, even if one fails."""
        with ExitStack() as stack:
            for sink in self.sinks:
                stack.callback(sink.close)

    def follow(self, source: Source, wait: float) -> None:
        """Decode until the source ends. It gives up when `wait` seconds of samples hold no whole window."""
        decoder, undecided = self.session.decoder, 0
        for chunk in source.chunks():
            windows = self._windows
            self.push(chunk)
            undecided = 0 if self._windows > windows else undecided + len(chunk.samples)
            if undecided > wait * decoder.rate + decoder.window.size + decoder.window.step:
                raise EmgtlError(
                    f"{source.name} loses so many samples that {undecided:,} in a row held no whole window. "
                    "Check the radio and the battery, or raise wait=."
                )

    def _check_pace(self, signal: float, took: float) -> None:
        """Whatever time decoding takes is a backlog, which only the seconds of `signal` that follow can work off."""
        self._behind = max(0.0, self._behind - signal) + took
        if self._behind > _TOO_FAR_BEHIND_S and self.time >= self._next_warning:
            self._next_warning = self.time + _REPEATED_AFTER_S
            self._say(
                f"Warning: decoding is {self._behind:.1f} s behind the signal, so decisions come late. If that lasts, "
                "close other programs, or calibrate with fewer channels or a longer window.step."
            )

    def _check_kind(self, samples: np.ndarray) -> None:
        if self._unjudged is None:
            return
        self._unjudged.append(samples)
        if sum(map(len, self._unjudged)) >= max(200, self.session.decoder.rate):
            for warning in kind_warnings(self.session.decoder, "The signal", np.concatenate(self._unjudged)):
                self._say(f"Warning: {warning}")
            self._unjudged = None

    def _check_level(self, samples: np.ndarray, decided: bool) -> None:
        self._opening.append(samples)
        if decided:
            for warning in level_warnings(self.session.decoder, "The signal", np.concatenate(self._opening)):
                self._say(f"Warning: {warning}")
            self._opening = []


def start_for(decoder: Decoder, source: Hardware) -> Hardware:
    """The source, once it has shown that it is the decoder's kind of signal. If it is not, it is closed."""
    try:
        check_signal(decoder, source.what, source.channels, source.rate)
        measured = " It states no rate, so that is measured." * (not source.rate)
        source.listening.say(f"Decoding {source.name}. Ctrl-C stops.{measured}")
        source.start()
        check_signal(decoder, f"{source.what}, by its timestamps,", source.channels, source.rate)
    except BaseException:
        source.close()
        raise
    return source


def open_inlet(decoder: Decoder, name: str | None, listening: Listening) -> Hardware:
    """The stream of that name, started."""
    return start_for(decoder, Inlet(*find_stream(name, listening.wait), listening._replace(rate=decoder.rate)))

"""Finding and reading the streams of Lab Streaming Layer."""

import time
from collections.abc import Sequence
from contextlib import suppress
from types import SimpleNamespace
from typing import Any, NamedTuple

import numpy as np

from emgtl.errors import EmgtlError, require_extra
from emgtl.live._base import POLL, Chunk
from emgtl.live._hardware import Hardware, Listening

_BUFFER_SECONDS = 30
_OWN_TYPES = ("Decisions", "Effort")
_OVERLAP_S = 2.0  # a program may open its new outlet shortly before it closes the old one


def pylsl() -> Any:
    require_extra("pylsl", "live", "Lab Streaming Layer")
    try:
        import pylsl
    except RuntimeError as error:
        raise EmgtlError("pylsl cannot find liblsl. Install that, or point $PYLSL_LIB at it.") from error
    return pylsl


def clock_offset() -> float:
    """What to add to a time of `time.perf_counter` to have it on this machine's LSL clock."""
    return float(pylsl().local_clock() - time.perf_counter())


class Stream(NamedTuple):
    """A stream that was seen."""

    info: Any  # pylsl's
    handle: str  # what names it alone in `source=`: its name, else its source ID, else its unique ID

    @property
    def details(self) -> str:
        info = self.info
        rate = f"{info.nominal_srate():g} Hz" if info.nominal_srate() else "no stated rate"
        text = " of text" * (info.channel_format() == pylsl().cf_string)
        identity = f", ID {info.source_id()}" * bool(info.source_id())
        channels = f"{info.channel_count()} channel{'s' * (info.channel_count() != 1)}{text}"
        return f"type {info.type() or 'none'}, {channels}, {rate}, on {info.hostname()}{identity}"


def _names(info: Any) -> tuple[str, str, str]:
    return info.name(), info.source_id(), info.uid()


def list_streams(seconds: float = 1.0) -> list[Stream]:
    """Every stream that answers in that time, apart from emgtl's own decisions."""
    infos = sorted((info for info in pylsl().resolve_streams(seconds) if info.type() not in _OWN_TYPES), key=_names)
    return [
        Stream(info, next(name for name in _names(info) if name and sum(name in _names(i) for i in infos) == 1))
        for info in infos
    ]


def listing(streams: Sequence[Stream]) -> str:
    lines = (f"\n  source='{stream.handle}'  {stream.info.name()}: {stream.details}" for stream in streams)
    return "Streams seen:" + ("".join(lines) or " none.")


def find_stream(name: str | None, wait: float) -> tuple[Stream, list[Stream]]:
    """The stream with that name, source ID or unique ID, or else the one of the type EMG; and all that were seen."""
    deadline = time.monotonic() + wait
    while True:
        # Matched here, since LSL's own filter would read a name as a query.
        streams = list_streams(min(1.0, wait))
        found = [s for s in streams if (name in _names(s.info) if name else s.info.type().casefold() == "emg")]
        if len(found) == 1:
            return found[0], streams
        if found or time.monotonic() >= deadline:
            break
    wanted = f"called {name}" if name else "of the type EMG"
    fault = f"There are {len(found)} streams {wanted}" if found else f"No stream {wanted} appeared in {wait:g} s"
    fix = "Choose one with source=" if streams else "Start the device's program"
    raise EmgtlError(f"{fault}. {fix}, or use replay=FILE. {listing(streams)}")


class Inlet(Hardware):
    """Reads one stream. If that closes and opens again within `wait` seconds it goes on, and if not it has ended.

    `seen` are the streams that were there beside it, none of which may take its place.
    """

    def __init__(self, stream: Stream, seen: Sequence[Stream], listening: Listening) -> None:
        self.stream, self._lsl, info = stream, pylsl(), stream.info
        what = f"The stream {info.name()}"
        if info.channel_format() == self._lsl.cf_string:
            raise EmgtlError(f"{what} carries text. Name one of samples with source=.")
        super().__init__(info.name(), what, info.channel_count(), info.nominal_srate(), listening)
        self._others = {other.info.uid() for other in seen} - {info.uid()}
        self._correction = 0.0  # from the sender's clock to this machine's
        self._resolver: Any = None  # while it has dropped out
        self._open(info)

    def _open(self, info: Any) -> None:
        self._info = info
        # liblsl converts any numbers to the format that we pull. pylsl picks the stream's, and lacks int64 on Windows.
        doubles = SimpleNamespace(
            obj=info.obj, channel_count=info.channel_count, channel_format=lambda: self._lsl.cf_double64
        )
        self._inlet = self._lsl.StreamInlet(doubles, max_buflen=_BUFFER_SECONDS, recover=False)

    def _clock_shift(self) -> float:
        return self._correction - clock_offset()

    def close(self) -> None:
        self._inlet = self._resolver = None

    def _pull(self) -> tuple[np.ndarray, np.ndarray] | None:
        if self._inlet is None:
            time.sleep(POLL)
            return None
        rows, stamps = [], []
        try:
            first, stamp = self._inlet.pull_sample(POLL)
            if first is not None:
                rows, stamps = [first], [stamp]
                self._resolver = None
                more, later = self._inlet.pull_chunk(0.0)
                rows, stamps = rows + more, stamps + later
                with suppress(self._lsl.util.TimeoutError):  # the first estimate takes a moment
                    self._correction = self._inlet.time_correction(0.0)
        except self._lsl.util.LostError:
            self._inlet = None
        return (np.array(rows, dtype=np.float64), np.array(stamps)) if rows else None

    def _silent(self) -> list[Chunk]:
        if self._inlet is not None:
            return super()._silent()
        if held := self.timing.flush():
            return held
        say, wait = self.listening.say, self.listening.wait
        if self._resolver is None:
            say(f"Warning: {self.what} has closed. Waiting up to {wait:g} s for it to come back.")
            self._resolver, self.stalled = self._lsl.ContinuousResolver(forget_after=1.0), True
        if len(found := [info for info in self._resolver.results() if self._is_same(info)]) == 1:
            self._open(found[0])
            self.timing.reopened(self.silence)
        if self.silence >= wait:
            say(f"{self.what} ended: it did not come back.")
            self.ended = True
        return []

    def _is_same(self, info: Any) -> bool:
        """Two devices can be alike in all but when they started, so one that ran beside this one is another."""
        old = self._info
        fields = ("name", "type", "source_id", "hostname", "channel_count", "channel_format", "nominal_srate")
        if info.uid() in self._others or any(getattr(info, field)() != getattr(old, field)() for field in fields):
            return False
        last_heard = self._heard - self._clock_shift()
        return not old.created_at() < info.created_at() < last_heard - _OVERLAP_S

"""The outlets for decisions and effort on Lab Streaming Layer, and a decoder's samples from it."""

from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING

import numpy as np

from emgtl.decoding.inputs import check_signal
from emgtl.decoding.stream import Decision
from emgtl.live._base import Say
from emgtl.live._hardware import Hardware, Listening
from emgtl.live._lsl import Inlet, clock_offset, find_stream, pylsl
from emgtl.live._replay import Replay

if TYPE_CHECKING:
    from emgtl.decoding.decoder import Decoder


class Outlet:
    """Two streams with a sample for each decision.

    `name` has the type Decisions, and two text channels: the label and the confidence. `name` with "-effort" after it
    has the type Effort, and a float for each gesture, which is 0 for all but the one decided.
    """

    def __init__(self, name: str, decoder: "Decoder") -> None:
        lsl, self._classes = pylsl(), decoder.recipe.classes
        info = lsl.StreamInfo(name, "Decisions", 2, lsl.IRREGULAR_RATE, "string", f"emgtl {name}")
        channels, classes = info.desc().append_child("channels"), info.desc().append_child("classes")
        for label in ("label", "confidence"):
            channels.append_child("channel").append_child_value("label", label)
        for label in self._classes:
            classes.append_child_value("class", label)
        name = f"{name}-effort"
        effort = lsl.StreamInfo(name, "Effort", len(self._classes), lsl.IRREGULAR_RATE, "float32", f"emgtl {name}")
        channels = effort.desc().append_child("channels")
        for label in self._classes:
            channels.append_child("channel").append_child_value("label", label)
        self._outlet, self._efforts = lsl.StreamOutlet(info), lsl.StreamOutlet(effort)

    def publish(self, decision: Decision, effort: float | None = None, stamp: float | None = None) -> None:
        """`stamp` is the signal's time on the clock of `time.perf_counter`. Without it, the time is now."""
        when = 0.0 if stamp is None else stamp + clock_offset()
        self._outlet.push_sample([decision.label, f"{decision.confidence:.4f}"], when)
        if effort is not None:
            self._efforts.push_sample([effort * (name == decision.label) for name in self._classes], when)


def start_for(decoder: "Decoder", source: Hardware) -> Hardware:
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


def open_inlet(decoder: "Decoder", name: str | None, listening: Listening) -> Hardware:
    """The stream of that name, started."""
    return start_for(decoder, Inlet(*find_stream(name, listening.wait), listening._replace(rate=decoder.rate)))


def received(
    decoder: "Decoder", name: str | None, channels: Sequence[int] | None, wait: float, stall: float, say: Say
) -> Iterator[np.ndarray]:
    """A stream's samples until it ends. Gaps are reported and joined over; `open_inlet` gives their places."""
    for chunk in open_inlet(decoder, name, Listening(say, channels, stall=stall, wait=wait)).chunks():
        yield chunk.samples


def replayed(signal: np.ndarray, rate: float, say: Say) -> Iterator[np.ndarray]:
    """Each sample no sooner than it was recorded."""
    for chunk in Replay("recording", [signal], rate, say).chunks():
        yield chunk.samples

"""Sources of live samples, and the outlet for decisions, on Lab Streaming Layer."""

import time
from collections.abc import Callable, Iterator, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from emgtl.decoding.inputs import check_signal
from emgtl.decoding.stream import Decision
from emgtl.errors import EmgtlError, require_extra

if TYPE_CHECKING:
    from emgtl.decoding.decoder import Decoder

Say = Callable[[str], None]
_PACE = 0.01  # seconds between the chunks of a replay
_POLL = 0.1
_BUFFER_SECONDS = 30


def _lsl() -> Any:
    require_extra("pylsl", "live", "Lab Streaming Layer")
    try:
        import pylsl
    except RuntimeError as error:
        raise EmgtlError("pylsl cannot find liblsl. Install that, or point $PYLSL_LIB at it.") from error
    return pylsl


class Outlet:
    """A stream of the type Decisions, with two text channels: the label and the confidence."""

    def __init__(self, name: str, decoder: "Decoder") -> None:
        lsl = _lsl()
        info = lsl.StreamInfo(name, "Decisions", 2, lsl.IRREGULAR_RATE, "string", f"emgtl {name}")
        channels, classes = info.desc().append_child("channels"), info.desc().append_child("classes")
        for label in ("label", "confidence"):
            channels.append_child("channel").append_child_value("label", label)
        for label in decoder.recipe.classes:
            classes.append_child_value("class", label)
        self._outlet = lsl.StreamOutlet(info)

    def publish(self, decision: Decision) -> None:
        self._outlet.push_sample([decision.label, f"{decision.confidence:.4f}"])


def replayed(signal: np.ndarray, rate: float, say: Say) -> Iterator[np.ndarray]:
    """Each sample no sooner than it was recorded."""
    began, sent = time.monotonic(), 0
    while sent < len(signal):
        time.sleep(_PACE)
        due = min(len(signal), int((time.monotonic() - began) * rate))
        yield signal[sent:due]
        sent = due
    say("The recording ended.")


def _find(name: str | None, wait: float) -> Any:
    deadline = time.monotonic() + wait
    while True:
        # Matched here, since LSL's own filter would read a name as a query.
        streams = _lsl().resolve_streams(min(1.0, wait))
        found = [s for s in streams if (s.name() == name if name else s.type().casefold() == "emg")]
        if len(found) == 1:
            return found[0]
        if found or time.monotonic() >= deadline:
            break
    seen = (
        ", ".join(f"{stream.name()} ({stream.type()})" for stream in streams if stream.type() != "Decisions") or "none"
    )
    wanted = f"called {name}" if name else "of the type EMG"
    fault = f"There are {len(found)} streams {wanted}" if found else f"No stream {wanted} appeared in {wait:g} s"
    raise EmgtlError(f"{fault}. Streams seen: {seen}. Start just one, name it with source=, or use replay=FILE.")


def received(
    decoder: "Decoder", name: str | None, channels: Sequence[int] | None, wait: float, stall: float, say: Say
) -> Iterator[np.ndarray]:
    """Ends when the stream does. A silence of `stall` seconds is reported, and one of `wait` is an error."""
    lsl, info = _lsl(), _find(name, wait)
    what, chosen = f"The stream {info.name()}", list(channels or range(info.channel_count()))
    if info.channel_format() == lsl.cf_string:
        raise EmgtlError(f"{what} carries text. Name one of samples with source=.")
    if not all(0 <= channel < info.channel_count() for channel in chosen):
        raise EmgtlError(f"{what} has the channels 0-{info.channel_count() - 1}. Choose channels= among those.")
    check_signal(decoder, what, len(chosen), info.nominal_srate())
    inlet = lsl.StreamInlet(info, max_buflen=_BUFFER_SECONDS, recover=False)
    say(
        f"Decoding {info.name()}. Ctrl-C stops."
        + " It states no rate, so the decoder's is assumed." * (not info.nominal_srate())
    )
    heard, stalled, mended, last = time.monotonic(), False, False, np.zeros(len(chosen))
    while True:
        try:
            first = inlet.pull_sample(_POLL)[0]
        except lsl.util.LostError:
            say(f"{what} ended.")
            return
        silence = time.monotonic() - heard
        if first is None:
            if silence >= wait:
                raise EmgtlError(f"{what} stalled: no samples for {wait:g} s. Check the device, or raise wait=.")
            if silence >= stall and not stalled:
                say(f"Warning: {what} has stalled: no samples for {stall:g} s. No decisions are made meanwhile.")
                stalled = True
            continue
        if stalled:
            say(f"{what} is back after {silence:.1f} s.")
        try:
            more = inlet.pull_chunk(0.0)[0]
        except lsl.util.LostError:  # the next pull reports it
            more = []
        chunk = np.array([first, *more], dtype=np.float64)[:, chosen]
        for row in np.flatnonzero(~np.isfinite(chunk).all(1)):
            chunk[row] = np.where(np.isfinite(chunk[row]), chunk[row], chunk[row - 1] if row else last)
            if not mended:
                say(f"Warning: {what} has NaNs. The sample before takes the place of each.")
                mended = True
        heard, stalled, last = time.monotonic(), False, chunk[-1]
        yield chunk

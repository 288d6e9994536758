"""The `stream` command."""

import sys
from contextlib import closing

from pydantic import Field, PositiveFloat

from emgtl._utils.settings import Settings, Text, UserPath
from emgtl.cli.outputs import check_output, part
from emgtl.config.composer import Invocation
from emgtl.decoding._files import HEADER
from emgtl.decoding._opening import Adapting, check_state_can_be_kept, keep_state, open_decoder
from emgtl.decoding.builtin import DecoderPath
from emgtl.decoding.decoder import Decoder
from emgtl.decoding.inputs import check_signal, read_for
from emgtl.decoding.stream import Smoothing, StreamDecoder
from emgtl.errors import EmgtlError, require_extra
from emgtl.live._base import Source
from emgtl.live._devices import Device
from emgtl.live._hardware import Listening, channel_numbers
from emgtl.live._lsl import list_streams, listing
from emgtl.live._replay import Replay
from emgtl.live._running import RunningDecoder, open_inlet, start_for
from emgtl.live._sinks import Log, Outlet, StateFile, Terminal
from emgtl.readers.file_index import Placed
from emgtl.readers.table import ReadOptions, check_size

_LISTING_SECONDS = 2.0


class StreamSettings(Settings):
    decoder: DecoderPath
    source: Text | None = None
    device: Text | None = None
    replay: UserPath | None = None
    speed: PositiveFloat
    name: Text = Field(min_length=1)
    out: UserPath | None = None
    stall: PositiveFloat
    wait: PositiveFloat
    effort: bool = True


class _Listing(Settings):
    list: bool = False


def _say(text: str) -> None:
    print(text, file=sys.stderr, flush=True)


def _open_source(decoder: Decoder, settings: StreamSettings, options: ReadOptions) -> Source:
    if settings.replay:
        file = read_for(decoder, Placed(settings.replay), options)
        print(*file.report(), sep="\n")
        return Replay(settings.replay.name, [file.signal], decoder.rate, _say, speed=settings.speed)
    check_signal(decoder, "By rate=, the stream", decoder.channels, options.rate)
    listening = Listening(_say, channel_numbers(options.channels), decoder.rate, settings.stall, settings.wait)
    if settings.device:
        return start_for(decoder, Device(settings.device, listening))
    return open_inlet(decoder, settings.source, listening)


def stream(invocation: Invocation) -> None:
    values = invocation.values()
    if part(_Listing, values).list:
        print(listing(list_streams(_LISTING_SECONDS)))
        return
    settings, options, smoothing = part(StreamSettings, values), part(ReadOptions, values), part(Smoothing, values)
    check_state_can_be_kept(adapting := part(Adapting, values))
    if len(named := [key for key in ("source", "device", "replay") if getattr(settings, key)]) > 1:
        raise EmgtlError(f"{named[0]}= and {named[1]}= both name what to decode. Give one.")
    if settings.out:
        check_output(settings.out, settings.replay, settings.decoder, adapting.state, mark=HEADER)
        settings.out.parent.mkdir(parents=True, exist_ok=True)
    if settings.replay:
        check_size(settings.replay)
    require_extra("pylsl", "live", "Lab Streaming Layer")
    decoder = open_decoder(settings.decoder, adapting, options)
    decoder._warm_up()
    wearer = settings.decoder, adapting.state, settings.source, settings.device, settings.replay, options.channels
    outlet = Outlet(settings.name, decoder, repr(wearer))
    _say(f"Publishing decisions as the stream {settings.name}, and effort as {settings.name}-effort.")
    session = StreamDecoder(decoder, smoothing, check_fit=True, on_fault=lambda text: _say(f"Warning: {text}"))
    running = RunningDecoder(session, [outlet, Terminal(session, _say)], _say)
    with closing(_open_source(decoder, settings, options)) as source, closing(running):
        if settings.out:  # only now, so that a source that fails to open costs no earlier log
            running.sinks.append(Log(settings.out, settings.effort, novelty=bool(decoder.gate)))
        if adapting.state:
            running.sinks.append(StateFile(decoder, adapting.state, _say))
        try:
            running.follow(source, settings.wait)
        finally:
            where = f" They are in {settings.out}" * bool(settings.out)
            count = f"{running.decisions:,} decisions.{where}" * bool(running.decisions)
            for line in filter(None, [source.summary(), count, *keep_state(decoder, adapting)]):
                _say(line)

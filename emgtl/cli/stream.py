"""The `stream` command."""

import csv
import os
import sys
from contextlib import closing
from pathlib import Path

import numpy as np
from pydantic import Field, PositiveFloat

from emgtl._utils.settings import Settings, Text, UserPath
from emgtl.cli.outputs import check_output, part
from emgtl.cli.predict import HEADER, Adapting, decision_cells, findings, keep_state, open_decoder
from emgtl.config.composer import Invocation
from emgtl.decoding.adapting import SURE
from emgtl.decoding.builtin import DecoderPath
from emgtl.decoding.decoder import Decoder
from emgtl.decoding.inputs import check_signal, level_warnings, read_for
from emgtl.decoding.stream import Smoothing, StreamDecoder
from emgtl.errors import EmgtlError, require_extra
from emgtl.live._base import Source
from emgtl.live._devices import Device
from emgtl.live._hardware import Listening, channel_numbers
from emgtl.live._lsl import list_streams, listing
from emgtl.live._replay import Replay
from emgtl.live._running import RunningDecoder
from emgtl.live._sinks import Outlet, open_inlet, start_for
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


class _Terminal:
    """Prints each change of gesture, and each finding once."""

    def __init__(self, session: StreamDecoder) -> None:
        self._session, self._label = session, ""
        self._told: object = None
        self._opening: list[np.ndarray] | None = []

    def decided(self, time: float, label: str, confidence: float) -> None:
        if label != self._label:
            print(f"{time:9.2f} s  {label}  ({confidence:.2f})", flush=True)
            self._label = label

    def heard(self, samples: np.ndarray) -> None:
        session, found = self._session, self._session.placement
        if (news := found[:2] if found and found.certainty >= SURE else session.misfit) and news != self._told:
            self._told = news
            _say(*findings(session))
        if self._opening is not None:
            self._opening.append(samples)
            if self._label:
                for warning in level_warnings(session.decoder, "The signal", np.concatenate(self._opening)):
                    _say(f"Warning: {warning}")
                self._opening = None


def _decode(session: StreamDecoder, source: Source, outlet: Outlet, settings: StreamSettings) -> None:
    running, terminal, decoder = RunningDecoder(session), _Terminal(session), session.decoder
    count, undecided = 0, 0  # decisions, and samples since the last
    most_undecided = settings.wait * decoder.rate + decoder.window.size + decoder.window.step
    with (settings.out or Path(os.devnull)).open("w", encoding="utf-8", newline="") as file:
        writer = csv.writer(file, lineterminator="\n")
        writer.writerow([*HEADER.decode().split(","), *["effort"] * settings.effort])
        try:
            for chunk in source.chunks():
                undecided += len(chunk.samples)
                for decision, effort, stamp in running.push(chunk):
                    outlet.publish(decision, effort, stamp)
                    writer.writerow([*decision_cells(decision), *[f"{effort:.3f}"] * settings.effort])
                    terminal.decided(*decision)
                    count, undecided = count + 1, 0
                file.flush()
                terminal.heard(chunk.samples)
                if undecided > most_undecided:
                    raise EmgtlError(
                        f"{source.name} loses so many samples that {undecided:,} in a row held no whole window. "
                        "Check the radio and the battery, or raise wait=."
                    )
        finally:
            if status := source.summary():
                _say(status)
            if count:
                _say(f"{count:,} decisions." + f" They are in {settings.out}" * bool(settings.out))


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
    adapting = part(Adapting, values)
    if len(named := [key for key in ("source", "device", "replay") if getattr(settings, key)]) > 1:
        raise EmgtlError(f"{named[0]}= and {named[1]}= both name what to decode. Give one.")
    if settings.out:
        check_output(settings.out, settings.replay, settings.decoder, adapting.state, mark=HEADER)
        settings.out.parent.mkdir(parents=True, exist_ok=True)
    if settings.replay:
        check_size(settings.replay)
    require_extra("pylsl", "live", "Lab Streaming Layer")
    decoder = open_decoder(settings.decoder, adapting)
    # Once on silence, so that imports delay no decision.
    StreamDecoder(decoder, adapt=False).push(np.zeros((decoder.window.size, decoder.channels)))
    outlet = Outlet(settings.name, decoder)
    _say(f"Publishing decisions as the stream {settings.name}, and effort as {settings.name}-effort.")
    with closing(_open_source(decoder, settings, options)) as source:
        try:
            _decode(StreamDecoder(decoder, smoothing, check_fit=True), source, outlet, settings)
        finally:
            for line in keep_state(decoder, adapting):
                _say(line)

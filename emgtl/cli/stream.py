"""The `stream` command."""

import csv
import os
import re
import sys
from collections.abc import Iterable
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
from pydantic import Field, PositiveFloat

from emgtl.cli.outputs import check_output, part
from emgtl.cli.predict import HEADER, Adapting, decision_cells, findings, keep_state, open_decoder
from emgtl.config.composer import Invocation
from emgtl.decoding.adapting import SURE
from emgtl.decoding.inputs import check_signal, level_warnings, read_for
from emgtl.decoding.lsl import Outlet, received, replayed
from emgtl.decoding.stream import Smoothing, StreamDecoder
from emgtl.errors import EmgtlError, require_extra
from emgtl.readers.file_index import Placed
from emgtl.readers.table import ReadOptions, check_size
from emgtl.settings import Settings, Text, UserPath

if TYPE_CHECKING:
    from emgtl.decoding.decoder import Decoder


class StreamSettings(Settings):
    decoder: UserPath
    source: Text | None = None
    replay: UserPath | None = None
    speed: PositiveFloat
    name: Text = Field(min_length=1)
    out: UserPath | None = None
    stall: PositiveFloat
    wait: PositiveFloat


def _say(text: str) -> None:
    print(text, file=sys.stderr, flush=True)


def _channel_numbers(options: ReadOptions) -> list[int]:
    numbers: list[int] = []
    for wanted in options.channels or ():
        if not (span := re.fullmatch(r"(\d{1,4})(?:-(\d{1,4}))?", str(wanted))):
            raise EmgtlError(
                f"A stream's channels go by number from 0, not as {wanted}. Write channels=[0,1,2] or 0-7."
            )
        numbers += range(int(span[1]), int(span[2] or span[1]) + 1)
    return numbers


def _decode(
    decoder: "Decoder", chunks: Iterable[np.ndarray], smoothing: Smoothing, outlet: Outlet, out: Path | None
) -> None:
    session, shown, opening = StreamDecoder(decoder, smoothing, check_fit=True), None, list[np.ndarray]()
    told: object = None
    with (out or Path(os.devnull)).open("w", encoding="utf-8", newline="") as file:
        writer = csv.writer(file, lineterminator="\n")
        writer.writerow(HEADER.decode().split(","))
        try:
            for chunk in chunks:
                opening += [chunk] * (not session.decisions)
                for decision in session.push(chunk):
                    outlet.publish(decision)
                    writer.writerow(decision_cells(decision))
                    if decision.label != shown:
                        print(f"{decision.time:9.2f} s  {decision.label}  ({decision.confidence:.2f})", flush=True)
                        shown = decision.label
                file.flush()
                found = session.placement
                if (news := found[:2] if found and found.certainty >= SURE else session.misfit) and news != told:
                    told = news
                    _say(*findings(session))
                if opening and session.decisions:
                    for warning in level_warnings(decoder, "The signal", np.concatenate(opening)):
                        _say(f"Warning: {warning}")
                    opening.clear()
        finally:
            if session.decisions:
                _say(f"{session.decisions:,} decisions." + f" They are in {out}" * bool(out))


def stream(invocation: Invocation) -> None:
    values = invocation.values()
    settings, options, smoothing = part(StreamSettings, values), part(ReadOptions, values), part(Smoothing, values)
    if settings.source and settings.replay:
        raise EmgtlError("source= and replay= both name what to decode. Give one.")
    if settings.out:
        check_output(settings.out, settings.replay, settings.decoder, mark=HEADER)
        settings.out.parent.mkdir(parents=True, exist_ok=True)
    if settings.replay:
        check_size(settings.replay)
    require_extra("pylsl", "live", "Lab Streaming Layer")
    adapting = part(Adapting, values)
    decoder = open_decoder(settings.decoder, adapting)
    # Once on silence, so that imports delay no decision.
    StreamDecoder(decoder, adapt=False).push(np.zeros((decoder.window.size, decoder.channels)))
    if settings.replay:
        file = read_for(decoder, Placed(settings.replay), options)
        print(*file.report(), sep="\n")
        chunks = replayed(file.signal, decoder.rate * settings.speed, _say)
    else:
        check_signal(decoder, "By rate=, the stream", decoder.channels, options.rate)
        chunks = received(decoder, settings.source, _channel_numbers(options), settings.wait, settings.stall, _say)
    outlet = Outlet(settings.name, decoder)
    _say(f"Publishing decisions as the stream {settings.name}.")
    try:
        _decode(decoder, chunks, smoothing, outlet, settings.out)
    finally:
        for line in keep_state(decoder, adapting):
            _say(line)

"""The `stream` command."""

import sys
from contextlib import ExitStack, closing

from pydantic import Field, PositiveFloat, PositiveInt

from emgtl._utils.settings import Settings, Text, UserPath
from emgtl.cli.outputs import check_live_keys, check_output, part
from emgtl.config.composer import Invocation
from emgtl.config.overrides import key_of
from emgtl.decoding._opening import (
    Adapting,
    Waking,
    check_state_can_be_kept,
    keep_state,
    open_decoder,
    open_wake,
    waking_summary,
)
from emgtl.decoding._table import TABLE_MARK, Columns
from emgtl.decoding._wake import Wake
from emgtl.decoding.builtin import DecoderPath
from emgtl.decoding.decoder import Decoder, read_checkpoint
from emgtl.decoding.inputs import check_signal, read_for
from emgtl.decoding.stream import Smoothing, StreamDecoder
from emgtl.errors import EmgtlError, require_extra
from emgtl.live._actions import Actions
from emgtl.live._base import Source
from emgtl.live._devices import Device
from emgtl.live._hardware import Listening, channel_numbers
from emgtl.live._lsl import list_streams, listing
from emgtl.live._mapping import ActionMap
from emgtl.live._replay import Replay
from emgtl.live._running import RunningDecoder, open_inlet, start_for
from emgtl.live._serial import SerialSource, port_listing
from emgtl.live._sinks import Log, Outlet, StateFile, Terminal
from emgtl.models.recipe import Recipe
from emgtl.readers.file_index import Placed
from emgtl.readers.table import ReadOptions, check_size

_LISTING_SECONDS = 2.0


class StreamSettings(Settings):
    decoder: DecoderPath
    source: Text | None = None
    device: Text | None = None
    serial: Text | None = None
    baud: PositiveInt | None = None
    replay: UserPath | None = None
    actions: UserPath | None = None
    dry_run: bool | None = None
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
    if settings.serial:
        return start_for(decoder, SerialSource(settings.serial, settings.baud, listening))
    if settings.device:
        return start_for(decoder, Device(settings.device, listening))
    return open_inlet(decoder, settings.source, listening)


def _for_actions(
    invocation: Invocation, settings: StreamSettings, adapting: Adapting, smoothing: Smoothing
) -> tuple[Adapting, Smoothing]:
    """With the gate and smoothing on, unless their keys were given."""
    checkpoint = read_checkpoint(settings.decoder)
    is_held = Recipe.read(checkpoint.about, settings.decoder).task == "classification"
    if is_held and "smooth" not in map(key_of, invocation.overrides):
        smoothing = smoothing.model_copy(update={"smooth": True})
    if adapting.gate is None and checkpoint.signal_model is None:
        usual = " model=discriminant has one." * is_held
        _say(f"Warning: this decoder can have no gate, so any movement may fire an action.{usual}")
    elif adapting.gate is None:
        adapting = adapting.model_copy(update={"gate": 1.0})
    return adapting, smoothing


def _open_actions(mapping: ActionMap, decoder: Decoder, settings: StreamSettings) -> Actions:
    dry_run = bool(settings.replay) if settings.dry_run is None else settings.dry_run
    actions = Actions(mapping, decoder, dry_run=dry_run, say=_say)
    if settings.replay:
        actions.patience /= min(1.0, settings.speed)
    _say(f"The actions of {mapping.name} are " + ("only printed. To do them, set dry_run=false." if dry_run else "on."))
    return actions


def stream(invocation: Invocation) -> None:
    values = invocation.values()
    if part(_Listing, values).list:
        print(listing(list_streams(_LISTING_SECONDS)), port_listing(), sep="\n")
        return
    settings, options, smoothing = part(StreamSettings, values), part(ReadOptions, values), part(Smoothing, values)
    check_state_can_be_kept(adapting := part(Adapting, values))
    waking = part(Waking, values)
    if len(named := [key for key in ("source", "device", "serial", "replay") if getattr(settings, key)]) > 1:
        raise EmgtlError(f"{named[0]}= and {named[1]}= both name what to decode. Give one.")
    check_live_keys(values, "baud", "dry_run")
    if mapping := ActionMap.read(settings.actions) if settings.actions else None:
        adapting, smoothing = _for_actions(invocation, settings, adapting, smoothing)
    if settings.out:
        check_output(settings.out, settings.replay, settings.decoder, adapting.state, waking.wake, mark=TABLE_MARK)
        settings.out.parent.mkdir(parents=True, exist_ok=True)
    if settings.replay:
        check_size(settings.replay)
    require_extra("pylsl", "live", "Lab Streaming Layer")
    decoder = open_decoder(settings.decoder, adapting, options, wakes=bool(waking.wake))
    wake = open_wake(waking, adapting, options, lambda awake: print("Awake." if awake else "Asleep.", flush=True))
    for one in (decoder, wake.decoder) if wake else (decoder,):
        one._warm_up()
    session = StreamDecoder(
        decoder, smoothing, check_fit=True, on_fault=lambda text: _say(f"Warning: {text}"), wake=wake
    )
    with ExitStack() as stack:
        actions = stack.enter_context(closing(_open_actions(mapping, decoder, settings))) if mapping else None
        _decode(session, actions, settings, options, adapting, wake)


def _decode(
    session: StreamDecoder,
    actions: Actions | None,
    settings: StreamSettings,
    options: ReadOptions,
    adapting: Adapting,
    wake: Wake | None,
) -> None:
    decoder = session.decoder
    wearer = settings.decoder, adapting.state, settings.source, settings.device, settings.replay, options.channels
    outlet = Outlet(settings.name, decoder, repr((*wearer, settings.serial) if settings.serial else wearer))
    what = {"classification": "decisions", "events": "events", "regression": "values"}[decoder.task]
    effort = f", and effort as {settings.name}-effort" * (decoder.task == "classification")
    _say(f"Publishing {what} as the stream {settings.name}{effort}.")
    running = RunningDecoder(session, [*filter(None, [actions]), outlet, Terminal(session, _say)], _say)
    with closing(_open_source(decoder, settings, options)) as source, closing(running):
        if settings.out:  # only now, so that a source that fails to open costs no earlier log
            running.sinks.append(Log(settings.out, Columns.of(decoder, settings.effort, wakes=bool(wake))))
        if adapting.state:
            running.sinks.append(StateFile(decoder, adapting.state, _say, wake))
        try:
            running.follow(source, settings.wait)
            if settings.replay:  # a device that breaks off in a gesture fires nothing
                running.finish()
        finally:
            if actions:  # before anything that takes time, or could fail
                actions.close()
            where = f" They are in {settings.out}" * bool(settings.out)
            noun = "events" if decoder.task == "events" else "decisions"
            count = f"{running.decisions:,} {noun}.{where}" * bool(running.decisions)
            ending = [source.summary(), count, *waking_summary(session), *keep_state(decoder, adapting, wake)]
            for line in filter(None, ending):
                _say(line)

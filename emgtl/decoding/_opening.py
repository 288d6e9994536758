"""A decoder as the commands use it: opened with their keys, and reported on in words."""

import tempfile
import warnings
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import Annotated

from pydantic import BeforeValidator, NonNegativeFloat

from emgtl._utils.settings import Settings, Text, UserPath, as_tuple
from emgtl.decoding._gating import Strictness, check_can_gate
from emgtl.decoding._wake import QUIET_S, Wake
from emgtl.decoding.adapting import describe
from emgtl.decoding.decoder import Decoder, load_decoder
from emgtl.decoding.inputs import read_for
from emgtl.decoding.stream import StreamDecoder
from emgtl.errors import EmgtlError
from emgtl.readers.file_index import Placed, place_files
from emgtl.readers.recording import SignalFile
from emgtl.readers.table import ReadOptions, check_size
from emgtl.training._process import prepare_process


class Adapting(Settings):
    adapt: bool | None = None
    state: UserPath | None = None
    classes: Annotated[tuple[Text, ...] | None, BeforeValidator(as_tuple)] = None
    rest: Text | None = None
    gate: Strictness | None = None
    background: UserPath | None = None


class Waking(Settings):
    wake: UserPath | None = None
    wake_gesture: Text | None = None
    wake_quiet: NonNegativeFloat | None = None
    wake_twice: bool | None = None
    wake_gate: Strictness | None = None


def open_wake(
    waking: Waking, adapting: Adapting, options: ReadOptions, on_change: Callable[[bool], object] | None = None
) -> Wake | None:
    """It adapts, keeps a state and ignores a background as the decoder that it wakes does."""
    if waking.wake is None:
        if given := waking.model_dump(exclude_none=True):
            raise EmgtlError(f"{next(iter(given))}= is for wake=. Give that as well, or leave it out.")
        return None
    if waking.wake_gate == 0:
        raise EmgtlError("Without its gate, any movement would wake. Give wake_gate= a strictness, or leave it out.")
    check_size(waking.wake)
    quiet = QUIET_S if waking.wake_quiet is None else waking.wake_quiet
    decoder = load_decoder(waking.wake, adapt=False)
    wake = Wake(decoder, waking.wake_gesture, quiet, bool(waking.wake_twice), on_change)
    decoder = load_decoder(waking.wake, adapt=adapting.adapt if decoder._can_adapt else False, gate=waking.wake_gate)
    if decoder.adapter and adapting.state and _wake_state(adapting.state).exists():
        decoder._load_state(_wake_state(adapting.state))
    if adapting.background:
        decoder = with_background(decoder, adapting.background, options)[0]
    print(wake)
    return replace(wake, decoder=decoder)


def _wake_state(state: Path) -> Path:
    return state.with_name(f"{state.name}.wake")


def save_states(decoder: Decoder, wake: Wake | None, path: Path) -> None:
    decoder.save_state(path)
    if wake and wake.decoder.adapter:
        wake.decoder.save_state(_wake_state(path))


def with_background(decoder: Decoder, path: Path, options: ReadOptions) -> tuple[Decoder, list[str]]:
    """The decoder with the activity in this file or folder as its background, and a report."""
    check_can_gate(decoder, "background")
    files = [_read_activity(decoder, place, options) for place in place_files(path, None, None)[0]]
    seconds = sum(len(file.signal) for file in files) / decoder.rate
    lines = [f"Warning: {warning}" for file in files for warning in file.warnings]
    new = decoder.with_background([file.signal for file in files])
    return new, [*lines, f"The gate has learnt to ignore the {seconds:.0f} s of activity in {path}."]


def _read_activity(decoder: Decoder, place: Placed, options: ReadOptions) -> SignalFile:
    """The keys that read the gestures' files may name a column of labels, which these need not have."""
    try:
        return read_for(decoder, place, options)
    except EmgtlError:
        if options.label_column is None:
            raise
        return read_for(decoder, place, options.model_copy(update={"label_column": None}))


def open_decoder(
    path: Path, adapting: Adapting | None = None, options: ReadOptions | None = None, *, wakes: bool = False
) -> Decoder:
    """`options` say how to read a background. If a gesture `wakes` it, that may be for the wake's gate alone."""
    check_size(path)
    adapting = adapting or Adapting(adapt=False)
    saved = adapting.state if adapting.state and adapting.state.exists() else None
    with warnings.catch_warnings(record=True, action="always", category=UserWarning) as caught:
        keys = adapting.model_dump(include={"adapt", "classes", "rest", "gate"})
        decoder = load_decoder(path, state=saved, **keys)
    if adapting.state and not decoder.adapter:
        raise EmgtlError("state= keeps what adapting has learnt. Set adapt=true as well.")
    if adapting.background and not (decoder.gate or wakes):
        raise EmgtlError("background= is what the gate ignores. Set gate=true as well.")
    prepare_process(with_torch=decoder._needs_torch)  # a window is too small to share among threads
    print(f"Decoder: {decoder}", *(f"Warning: {warning.message}" for warning in caught), sep="\n")
    if saved:
        print(f"Going on from the state in {saved}")
    if adapting.background and decoder.gate:
        decoder, report = with_background(decoder, adapting.background, options or ReadOptions())
        print(*report, sep="\n")
    return decoder


def check_state_can_be_kept(adapting: Adapting) -> None:
    """Before the run, and not after it."""
    if (path := adapting.state) is None:
        return
    if path.is_dir():
        raise EmgtlError(f"state={path} is a folder. Name a file.")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=path.parent).close()
    except OSError as error:
        raise EmgtlError(f"state={path} cannot be written: {error.strerror}. Name a file in another folder.") from None


def findings(session: StreamDecoder) -> list[str]:
    """What adapting found, or the warning that it is needed."""
    if session.placement:
        return [f"The armband is {describe(session.placement)}."]
    return [f"Warning: {session.misfit}"] if session.misfit else []


def waking_summary(session: StreamDecoder) -> list[str]:
    if (sleep := session._sleep) is None:
        return []
    return [f"It woke {sleep.wakes:,} time{'s' * (sleep.wakes != 1)}, and was awake for {sleep.seconds_awake:,.0f} s."]


def keep_state(decoder: Decoder, adapting: Adapting, wake: Wake | None = None) -> list[str]:
    if not adapting.state:
        return []
    save_states(decoder, wake, adapting.state)
    return [f"What adapting has learnt is in {adapting.state}"]


def frozen_state(decoder: Decoder) -> str:
    """What an export of it knows of the wearer."""
    if decoder.adapter:
        found = f" The armband was {describe(decoder.placement)}." if decoder.placement else ""
        return f"This is the decoder's present state, and it learns no more.{found}"
    if decoder._of_others:
        return (
            "Warning: this decoder has not adapted to anyone, and the export does not adapt, so expect many errors. "
            "Decode a recording of the wearer with state=FILE first, and export with the same state=."
        )
    return "The export does not adapt, so wear the armband as in the calibration."

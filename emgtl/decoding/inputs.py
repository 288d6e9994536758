"""Read a recording for a decoder, and check that it is the kind of signal that the decoder knows."""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from emgtl.datasets._annotations import Annotations, plain_name, renamed
from emgtl.decoding.builtin import myo
from emgtl.errors import EmgtlError
from emgtl.readers._units import bare_name, factor
from emgtl.readers.content import is_envelope
from emgtl.readers.events import MarkerOptions
from emgtl.readers.file_index import Placed
from emgtl.readers.recording import SignalFile, read_file, read_table, without_unused
from emgtl.readers.roles import find_targets
from emgtl.readers.table import ReadOptions
from emgtl.readers.timing import same_rate

if TYPE_CHECKING:
    from emgtl.decoding.decoder import Decoder

_OTHER_UNITS = 50  # times the calibration's level; rest and effort differ by less


def level(signal: np.ndarray) -> float:
    return float(np.median(np.asfortranarray(signal).std(0, dtype=np.float64)))


def check_signal(decoder: "Decoder", what: object, channels: int, rate: float | None) -> None:
    if channels != decoder.channels:
        raise EmgtlError(
            f"{what} has {channels} channels, but the decoder was made for {decoder.channels}. "
            "Choose the EMG with channels=, or calibrate on this device."
        )
    if rate and not same_rate(rate, decoder.rate):
        raise EmgtlError(
            f"{what} is at {rate:g} Hz, but the decoder was made for {decoder.rate:g} Hz. "
            "Resample it, or calibrate at that rate."
        )


def level_warnings(decoder: "Decoder", what: object, signal: np.ndarray) -> list[str]:
    if decoder.reads_myo:
        return [doubt] if (doubt := myo.doubt(what, signal)) else []
    usual, found = decoder.checkpoint.about.get("level"), level(signal)
    if decoder.info.envelope:  # it may stand still, and its rest may be a thousandth of its gestures
        scale, found = decoder.checkpoint.about.get("effort") or {}, float(np.abs(signal).mean())
        levels = np.sqrt([power for power in scale.get("full", ()) if power is not None] or [0.0])
        usual = float(np.clip(found, levels.min(), levels.max())) if found else None
    if not usual or 1 / _OTHER_UNITS < found / usual < _OTHER_UNITS:
        return []
    unit = f", which was in {decoder.info.unit}" * bool(decoder.info.unit)
    return [
        f"{what} has {found / usual:.3g} times the amplitude of the calibration{unit}. "
        "In other units, decisions are wrong."
    ]


def kind_warnings(decoder: "Decoder", what: object, signal: np.ndarray) -> list[str]:
    """If the signal is clearly an envelope and the calibration was raw, or the other way round."""
    calibrated = decoder.info.envelope
    if calibrated is None or is_envelope(signal) in (None, calibrated):
        return []
    found, known = ("raw EMG", "an envelope") if calibrated else ("an envelope", "raw EMG")
    return [
        f"{what} looks like {found}, but the decoder was calibrated on {known}, so its decisions will be wrong. "
        "Record the same kind of signal, or calibrate on this one."
    ]


def _with_known_targets(decoder: "Decoder", place: Placed, options: ReadOptions) -> ReadOptions:
    """The columns that held the calibration's targets are no EMG here either, though a file need not have them."""
    if options.targets or not (asked := tuple(decoder.checkpoint.about.get("target_columns", ()))):
        return options
    table, present = read_table(place.path, options.model_copy(update={"targets": asked})), []
    for wanted in asked:
        with suppress(EmgtlError):
            columns = find_targets(table, wanted)
            by_number = isinstance(wanted, int) or wanted.replace("-", "").isdecimal()
            if not by_number or all(column.name in ("", *decoder.recipe.classes) for column in columns):
                present.append((wanted, by_number))
    known = options.model_copy(update={"targets": tuple(wanted for wanted, _ in present) or None})
    if not any(by_number for _, by_number in present):
        return known
    with suppress(EmgtlError):  # in a file without its targets, those numbers may be channels
        if len(read_file(place.path, known, decoder.channels).channels) == decoder.channels:
            return known
    return options


def _target_warnings(decoder: "Decoder", file: SignalFile) -> list[str]:
    """A column answers to its name without its unit, so it may be found in another unit than the calibration's."""
    ours = decoder.recipe.classes
    if decoder.task != "regression" or len(file.targets or ()) != len(ours):
        return []
    if {name.casefold() for name in file.targets} == {name.casefold() for name in ours}:
        return []
    return [
        f"In {file.path}, {', '.join(file.targets)} is taken for the calibration's {', '.join(ours)}. "
        "In other units or another order, the scores are wrong."
    ]


def _gestures(decoder: "Decoder") -> tuple[str, ...]:
    """The labels that it can be scored against."""
    return tuple(decoder.checkpoint.about["cues"]) if decoder.task == "regression" else decoder.recipe.classes


def _read_calibrated_channels(decoder: "Decoder", place: Placed, options: ReadOptions) -> SignalFile:
    """Columns that the calibration used are read even if they would not be taken for EMG now."""
    wanted, refusal = decoder.recipe.channel_names, None
    try:
        file = read_file(place.path, options, decoder.channels)
        if len(file.channels) >= len(wanted):
            return file
    except EmgtlError as error:
        refusal = error
    if wanted and not options.channels:
        with suppress(EmgtlError):
            named = read_file(place.path, options.model_copy(update={"channels": wanted}))
            if tuple(named.channels) == wanted:
                return named
    if refusal:
        raise refusal
    return file


def _in_calibrated_unit(decoder: "Decoder", file: SignalFile) -> SignalFile:
    if "unit" in decoder.checkpoint.about or not file.stated_units:
        return file.in_unit(decoder.info.unit)
    # Earlier releases calibrated on each channel in its own unit.
    signal = file.signal * [factor(file.unit, own) for own in file.stated_units]
    return replace(file, signal=signal, notes=(*file.notes, "This decoder takes each channel in its own unit again."))


def annotations(decoder: "Decoder", labels: np.ndarray, reaction: float = 0) -> Annotations:
    """From a label for each sample. The wearer has `reaction` seconds to follow each change."""
    return Annotations.of_names(labels, round(reaction * decoder.rate), decoder.recipe.classes, decoder.rest)


def check_gestures(decoder: "Decoder", gestures: Mapping[str, str]) -> None:
    classes = _gestures(decoder)
    if unknown := [name for name in gestures.values() if plain_name(name) not in map(plain_name, classes)]:
        raise EmgtlError(
            f"gestures= gives the name {unknown[0]}, but this decoder's gestures are {', '.join(classes) or 'none'}."
        )


def read_for(
    decoder: "Decoder", place: Placed, options: ReadOptions, gestures: Mapping[str, str] | None = None
) -> SignalFile:
    """With its labels under the decoder's names for them. `gestures` gives such names to the file's own labels."""
    options = _with_known_targets(decoder, place, options)
    options = MarkerOptions(**dict(options)) if decoder.task == "events" else options
    file, notes, warnings = _read_calibrated_channels(decoder, place, options), [], []
    wanted, names = (list(map(bare_name, own)) for own in (decoder.recipe.channel_names, file.channels))
    if wanted and wanted != names and file.named and not options.channels:
        if set(wanted) <= set(names):
            file = file.only([names.index(name) for name in wanted], "unknown to the decoder")
        else:
            warnings.append(
                f"{file.path} names its channels unlike the calibration did. They are taken in their order."
            )
    if len(file.channels) != decoder.channels:
        (file,) = without_unused([file], options)
    check_signal(decoder, file.path, len(file.channels), file.rate)
    file = _in_calibrated_unit(decoder, file)
    if len(file.signal) < decoder.window.size:
        raise EmgtlError(
            f"{file.path} has {len(file.signal)} samples, and one window needs "
            f"{decoder.window.size}. Record for longer."
        )
    if decoder.reads_myo and (reason := myo.refusal(file.path, file.signal)):
        raise EmgtlError(reason)
    if file.rate is None:
        notes.append(f"The rate is not stated, and is taken to be the decoder's, {decoder.rate:g} Hz.")
    if len(flat := np.flatnonzero(np.ptp(file.signal, axis=0) == 0)):
        warnings.append(f"{file.path} is flat on {', '.join(file.channels[at] for at in flat)}.")
    labels = file.labels if place.gesture is None else np.full(len(file.signal), place.gesture, dtype=object)
    if labels is not None and (classes := _gestures(decoder)):
        own = list(set(labels))
        recorded_as = dict(zip(decoder.checkpoint.about.get("recorded_as", classes), classes, strict=True))
        same = dict(zip(classes, classes, strict=True))
        new = dict(zip(own, renamed(renamed(own, same | recorded_as | dict(gestures or {})), same), strict=True))
        labels = np.array([new[label] for label in labels], dtype=object)
    warnings += level_warnings(decoder, file.path, file.signal) + kind_warnings(decoder, file.path, file.signal)
    warnings += _target_warnings(decoder, file)
    kept = [note for note in file.notes if file.rate or "rate=" not in note]
    return replace(file, labels=labels, notes=(*kept, *notes), warnings=(*file.warnings, *warnings))

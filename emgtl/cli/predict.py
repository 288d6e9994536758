"""The `predict` and `view` commands."""

import csv
import io
import os
from collections import Counter
from collections.abc import Sequence
from pathlib import Path
from typing import Annotated, NamedTuple

import numpy as np
from pydantic import BeforeValidator
from threadpoolctl import threadpool_limits

from emgtl._utils.files import write_atomic
from emgtl._utils.settings import Settings, Text, UserPath, as_tuple
from emgtl.app import viewer
from emgtl.cli.outputs import check_output, part
from emgtl.config.composer import Invocation
from emgtl.decoding._effort import EffortMeter
from emgtl.decoding.adapting import describe
from emgtl.decoding.builtin import DecoderPath
from emgtl.decoding.decoder import Decoder, load_decoder
from emgtl.decoding.inputs import read_for
from emgtl.decoding.stream import Decision, Smoothing, StreamDecoder
from emgtl.errors import EmgtlError
from emgtl.evaluation._scoring import control_lines, score_lines, window_labels
from emgtl.readers.csv_table import guarded
from emgtl.readers.file_index import libemg_place, place_files
from emgtl.readers.recording import SignalFile
from emgtl.readers.table import ReadOptions, check_size

HEADER = b"time,label,confidence"


class Files(Settings):
    decoder: DecoderPath
    input: UserPath
    out: UserPath
    pattern: Text | None = None
    manifest: UserPath | None = None
    effort: bool = True


class Adapting(Settings):
    adapt: bool | None = None
    state: UserPath | None = None
    classes: Annotated[tuple[Text, ...] | None, BeforeValidator(as_tuple)] = None


class Decoded(NamedTuple):
    path: Path
    decisions: list[Decision]
    true: list[str] | None
    shares: np.ndarray | None


def open_decoder(path: Path, adapting: Adapting | None = None) -> Decoder:
    check_size(path)
    adapting = adapting or Adapting(adapt=False)
    saved = adapting.state if adapting.state and adapting.state.exists() else None
    decoder = load_decoder(path, adapt=adapting.adapt, classes=adapting.classes, state=saved)
    if adapting.state and not decoder.adapter:
        raise EmgtlError("state= keeps what adapting has learnt. Set adapt=true as well.")
    threadpool_limits(1)  # a window is too small to share out
    if not decoder.dense:
        from emgtl.training.compute import prepare_process

        prepare_process()
    print(f"Decoder: {decoder}")
    if saved:
        print(f"Going on from the state in {saved}")
    return decoder


def findings(session: StreamDecoder) -> list[str]:
    """What adapting found, or the warning that it is needed."""
    if session.placement:
        return [f"The armband is {describe(session.placement)}."]
    return [f"Warning: {session.misfit}"] if session.misfit else []


def keep_state(decoder: Decoder, adapting: Adapting) -> list[str]:
    if not adapting.state:
        return []
    decoder.save_state(adapting.state)
    return [f"What adapting has learnt is in {adapting.state}"]


def decision_cells(decision: Decision) -> list[object]:
    return [round(decision.time, 6), guarded(decision.label), f"{decision.confidence:.4f}"]


def _decode(session: StreamDecoder, file: SignalFile) -> Decoded:
    true, shares = (None, None) if file.labels is None else window_labels(file.labels, session.decoder.window)
    session.restart()
    return Decoded(file.path, session.push(file.signal), true, shares)


def _score(decoded: Sequence[Decoded], decoder: Decoder) -> list[str]:
    classes = [name for name, allowed in zip(decoder.recipe.classes, decoder.allowed, strict=True) if allowed]
    rows = [
        row
        for one in decoded
        if one.true and one.shares is not None
        for row in zip(one.true, one.decisions, one.shares, strict=True)
    ]
    known = [(true, decision.label, share) for true, decision, share in rows if true in classes]
    lines = []
    if known:
        true, predicted, shares = zip(*known, strict=True)
        first, *table = score_lines(true, predicted, classes)
        lines = [f"Against the labels: {first}", *table]
        if 0 < len(whole := [t == p for t, p, share in known if share == 1]) < len(shares):
            lines.append(
                f"Without the {len(shares) - len(whole):,} windows in which the label changes, "
                f"accuracy is {np.mean(whole):.3f}."
            )
        labelled = [(one.true, [decision.label for decision in one.decisions]) for one in decoded if one.true]
        lines += control_lines(labelled, classes, decoder.window, decoder.rate)
    if unknown := Counter(true for true, *_ in rows if true and true not in classes):
        lines.append(
            f"Not scored, as the decoder has no such gesture: {unknown.total():,} windows "
            f"of {', '.join(list(unknown)[:10])}."
        )
    return lines


def _table(decoded: Sequence[Decoded], folder: Path | None, efforts: Sequence[list[float]]) -> str:
    labelled, text = any(one.true for one in decoded), io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(
        [
            *HEADER.decode().split(","),
            *["true", "share"] * labelled,
            *["file"] * bool(folder),
            *["effort"] * bool(efforts),
        ]
    )
    for number, one in enumerate(decoded):
        name = [guarded(Path(os.path.relpath(one.path, folder)).as_posix())] if folder else []
        for at, decision in enumerate(one.decisions):
            truth = (
                [guarded(one.true[at]), f"{one.shares[at]:.4g}"]
                if one.true and one.shares is not None
                else ["", ""] * labelled
            )
            effort = [f"{efforts[number][at]:.3f}"] if efforts else []
            writer.writerow([*decision_cells(decision), *truth, *name, *effort])
    return text.getvalue()


def predict(invocation: Invocation) -> None:
    values = invocation.values()
    files, options, smoothing = part(Files, values), part(ReadOptions, values), part(Smoothing, values)
    adapting = part(Adapting, values)
    check_output(files.out, files.input, files.decoder, adapting.state, mark=HEADER)
    folder = files.input if files.input.is_dir() else None
    if not folder:
        check_size(files.input)
    places, notes = place_files(files.input, files.pattern, files.manifest)
    decoder, decoded = open_decoder(files.decoder, adapting), list[Decoded]()
    session = StreamDecoder(decoder, smoothing, check_fit=True)
    meter, efforts = EffortMeter(decoder), []
    for place in places:
        file = read_for(decoder, place, options)
        for line in [f"Warning: {warning}" for warning in file.warnings] if decoded else [*notes, *file.report()]:
            print(line)
        decoded.append(_decode(session, file))
        if files.effort:
            meter.restart()
            efforts.append(meter.push(file.signal, [decision.label for decision in decoded[-1].decisions]))
    write_atomic(files.out, _table(decoded, folder, efforts))
    count = sum(len(one.decisions) for one in decoded)
    lines = [*_score(decoded, decoder), *findings(session), *keep_state(decoder, adapting)]
    print(*lines, f"{count:,} decisions are in {files.out}", sep="\n")


def view(invocation: Invocation) -> None:
    values = invocation.values()
    files, options, smoothing = part(Files, values), part(ReadOptions, values), part(Smoothing, values)
    check_output(files.out, files.input, files.decoder, mark=b"emgtl</title>")
    check_size(files.input)
    adapting = part(Adapting, values)
    decoder = open_decoder(files.decoder, adapting)
    session = StreamDecoder(decoder, smoothing, check_fit=True)
    file = read_for(decoder, libemg_place(files.input), options)
    viewer.check_viewable(file)
    decoded = _decode(session, file)
    score = _score([decoded], decoder)
    summary = " ".join(f"{line.rstrip('.')}." for line in [*score[:1], *findings(session), *file.warnings])
    write_atomic(files.out, viewer.page(decoder, file, decoded.decisions, decoded.true, summary))
    print(*file.report(), *score, *findings(session), *keep_state(decoder, adapting), f"Open {files.out}", sep="\n")

"""The `predict` and `view` commands."""

import csv
import io
import os
from collections import Counter
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from emgtl.app import viewer
from emgtl.cli.outputs import check_output, part
from emgtl.config.composer import Invocation
from emgtl.decoding.inputs import read_for
from emgtl.decoding.scoring import score_lines, window_labels
from emgtl.decoding.stream import Decision, Smoothing, StreamDecoder
from emgtl.files import write_atomic
from emgtl.readers.csv_table import guarded
from emgtl.readers.file_index import libemg_place, place_files
from emgtl.readers.recording import SignalFile
from emgtl.readers.table import ReadOptions, check_size
from emgtl.settings import Settings, Text, UserPath

if TYPE_CHECKING:
    from emgtl.decoding.decoder import Decoder

HEADER = b"time,label,confidence"


class Files(Settings):
    decoder: UserPath
    input: UserPath
    out: UserPath
    pattern: Text | None = None
    manifest: UserPath | None = None


class Decoded(NamedTuple):
    path: Path
    decisions: list[Decision]
    true: list[str] | None
    shares: np.ndarray | None


def open_decoder(path: Path) -> "Decoder":
    check_size(path)  # before the seconds that torch takes
    from emgtl.decoding.decoder import load_decoder
    from emgtl.training.compute import prepare_process

    prepare_process()
    decoder = load_decoder(path)
    print(f"Decoder: {decoder}")
    return decoder


def decision_cells(decision: Decision) -> list[object]:
    return [round(decision.time, 6), guarded(decision.label), f"{decision.confidence:.4f}"]


def _decode(decoder: "Decoder", file: SignalFile, smoothing: Smoothing) -> Decoded:
    true, shares = (None, None) if file.labels is None else window_labels(file.labels, decoder.window)
    return Decoded(file.path, StreamDecoder(decoder, smoothing).push(file.signal), true, shares)


def _score(decoded: Sequence[Decoded], classes: Sequence[str]) -> list[str]:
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
    if unknown := Counter(true for true, *_ in rows if true and true not in classes):
        lines.append(
            f"Not scored, as the decoder has no such gesture: {unknown.total():,} windows "
            f"of {', '.join(list(unknown)[:10])}."
        )
    return lines


def _table(decoded: Sequence[Decoded], folder: Path | None) -> str:
    labelled, text = any(one.true for one in decoded), io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow([*HEADER.decode().split(","), *["true", "share"] * labelled, *["file"] * bool(folder)])
    for one in decoded:
        name = [guarded(Path(os.path.relpath(one.path, folder)).as_posix())] if folder else []
        for at, decision in enumerate(one.decisions):
            truth = (
                [guarded(one.true[at]), f"{one.shares[at]:.4g}"]
                if one.true and one.shares is not None
                else ["", ""] * labelled
            )
            writer.writerow([*decision_cells(decision), *truth, *name])
    return text.getvalue()


def predict(invocation: Invocation) -> None:
    values = invocation.values()
    files, options, smoothing = part(Files, values), part(ReadOptions, values), part(Smoothing, values)
    check_output(files.out, files.input, files.decoder, mark=HEADER)
    folder = files.input if files.input.is_dir() else None
    if not folder:
        check_size(files.input)
    places, notes = place_files(files.input, files.pattern, files.manifest)
    decoder, decoded = open_decoder(files.decoder), list[Decoded]()
    for place in places:
        file = read_for(decoder, place, options)
        for line in [f"Warning: {warning}" for warning in file.warnings] if decoded else [*notes, *file.report()]:
            print(line)
        decoded.append(_decode(decoder, file, smoothing))
    write_atomic(files.out, _table(decoded, folder))
    count = sum(len(one.decisions) for one in decoded)
    print(*_score(decoded, decoder.recipe.classes), f"{count:,} decisions are in {files.out}", sep="\n")


def view(invocation: Invocation) -> None:
    values = invocation.values()
    files, options, smoothing = part(Files, values), part(ReadOptions, values), part(Smoothing, values)
    check_output(files.out, files.input, files.decoder, mark=b"emgtl</title>")
    check_size(files.input)
    decoder = open_decoder(files.decoder)
    file = read_for(decoder, libemg_place(files.input), options)
    viewer.check_viewable(file)
    decoded = _decode(decoder, file, smoothing)
    score = _score([decoded], decoder.recipe.classes)
    summary = " ".join(f"{line.rstrip('.')}." for line in [*score[:1], *file.warnings])
    write_atomic(files.out, viewer.page(decoder, file, decoded.decisions, decoded.true, summary))
    print(*file.report(), *score, f"Open {files.out}", sep="\n")

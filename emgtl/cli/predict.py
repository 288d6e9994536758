"""The `predict` and `view` commands."""

import re
from collections.abc import Sequence
from pathlib import Path

from emgtl._utils.files import write_atomic
from emgtl._utils.settings import Settings, Text, UserPath
from emgtl.cli.outputs import GestureNames, check_output, part
from emgtl.config.composer import Invocation
from emgtl.decoding._files import Decoded, decode_file, rejections, score_files
from emgtl.decoding._opening import (
    Adapting,
    Waking,
    check_state_can_be_kept,
    findings,
    keep_state,
    open_decoder,
    open_wake,
    waking_summary,
)
from emgtl.decoding._table import TABLE_MARK, Columns, is_log, table
from emgtl.decoding.builtin import DecoderPath
from emgtl.decoding.inputs import check_gestures, read_for
from emgtl.decoding.stream import Smoothing, StreamDecoder
from emgtl.errors import EmgtlError
from emgtl.readers.file_index import libemg_place, place_files
from emgtl.readers.table import ReadOptions, check_size


class Files(Settings):
    decoder: DecoderPath
    input: UserPath
    out: UserPath
    pattern: Text | None = None
    manifest: UserPath | None = None
    effort: bool = True
    gestures: GestureNames | None = None


class _Decoding:
    """What `predict` and `view` share: the keys, the decoder and its stream, and the report."""

    def __init__(self, invocation: Invocation, mark: bytes | re.Pattern[bytes]) -> None:
        values = invocation.values()
        self.files, self.options = part(Files, values), part(ReadOptions, values)
        self.smoothing = part(Smoothing, values)
        self._adapting, self._waking = part(Adapting, values), part(Waking, values)
        check_state_can_be_kept(self._adapting)
        inputs = self.files.input, self.files.decoder, self._adapting.state, self._waking.wake
        check_output(self.files.out, *inputs, mark=mark)

    def open(self) -> StreamDecoder:
        decoder = open_decoder(self.files.decoder, self._adapting, self.options, wakes=bool(self._waking.wake))
        check_gestures(decoder, self.files.gestures or {})
        self._wake, self._faults = open_wake(self._waking, self._adapting, self.options), list[str]()
        self._session = StreamDecoder(
            decoder, self.smoothing, check_fit=True, on_fault=self._faults.append, wake=self._wake
        )
        return self._session

    def faults(self, path: Path) -> list[str]:
        """Those since the last call."""
        lines = [f"Warning: in {path.name}: {fault}" for fault in dict.fromkeys(self._faults)]
        self._faults.clear()
        return lines

    def scores(self, decoded: Sequence[Decoded]) -> list[str]:
        session = self._session
        if self.files.gestures and not any(one.labels or one.truth is not None for one in decoded):
            return [
                "Warning: gestures= names labels, and the input has none. If it has, point to them with label_column=."
            ]
        return [*score_files(decoded, session.decoder), *rejections(decoded, session)]

    def findings(self) -> list[str]:
        return [*waking_summary(self._session), *findings(self._session)]

    def keep_state(self) -> list[str]:
        return keep_state(self._session.decoder, self._adapting, self._wake)


def predict(invocation: Invocation) -> None:
    decoding = _Decoding(invocation, TABLE_MARK)
    files, decoded = decoding.files, list[Decoded]()
    if is_log(files.out):
        raise EmgtlError(f"out={files.out} is the log of a stream, so it is not overwritten. Name another file.")
    folder = files.input if files.input.is_dir() else None
    if not folder:
        check_size(files.input)
    places, notes = place_files(files.input, files.pattern, files.manifest)
    session = decoding.open()
    for place in places:
        file = read_for(session.decoder, place, decoding.options, files.gestures)
        for line in [f"Warning: {warning}" for warning in file.warnings] if decoded else [*notes, *file.report()]:
            print(line)
        decoded.append(decode_file(session, file))
        for line in decoding.faults(file.path):
            print(line)
    columns = Columns.of(session.decoder, files.effort, wakes=session.awake is not None)
    write_atomic(files.out, table(decoded, folder, columns))
    count = sum(len(one.decisions) for one in decoded)
    noun = "event" if columns.events else "decision"
    written = f"{count:,} {noun}{' is' if count == 1 else 's are'} in {files.out}"
    print(*decoding.scores(decoded), *decoding.findings(), *decoding.keep_state(), written, sep="\n")


def view(invocation: Invocation) -> None:
    from emgtl.app import viewer

    decoding = _Decoding(invocation, b"emgtl</title>")
    check_size((files := decoding.files).input)
    decoder = (session := decoding.open()).decoder
    file = read_for(decoder, libemg_place(files.input), decoding.options, files.gestures)
    viewer.check_viewable(file)
    decoded = decode_file(session, file)
    score = decoding.scores([decoded])
    found = [*decoding.faults(file.path), *decoding.findings()]
    headline = [line for line in score[:1] if not line.startswith("Not scored")]  # the page says that itself
    summary = " ".join(f"{line.rstrip('.')}." for line in [*headline, *found] if not line.startswith("Warning: "))
    warnings = [*(line for line in [*score, *found] if line.startswith("Warning: ")), *file.warnings]
    page = viewer.page(
        decoder,
        file,
        decoded.decisions,
        decoded.true,
        summary,
        warnings=warnings,
        reject=decoding.smoothing.reject,
        truth=decoded.truth,
    )
    write_atomic(files.out, page)
    print(*file.report(), *score, *found, *decoding.keep_state(), f"Open {files.out}", sep="\n")

"""The `predict` and `view` commands."""

from collections.abc import Sequence
from pathlib import Path

from emgtl._utils.files import write_atomic
from emgtl._utils.settings import Settings, Text, UserPath
from emgtl.cli.outputs import GestureNames, check_output, part
from emgtl.config.composer import Invocation
from emgtl.decoding._files import HEADER, Decoded, decode_file, is_log, rejections, score_files, table
from emgtl.decoding._opening import Adapting, check_state_can_be_kept, findings, keep_state, open_decoder
from emgtl.decoding.builtin import DecoderPath
from emgtl.decoding.decoder import Decoder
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


def _scores(decoded: Sequence[Decoded], decoder: Decoder, files: Files) -> list[str]:
    if files.gestures and not any(one.labels for one in decoded):
        return ["Warning: gestures= names labels, and the input has none. If it has, point to them with label_column=."]
    return [*score_files(decoded, decoder), *rejections(decoded, decoder)]


def _fault_lines(faults: Sequence[str], path: Path) -> list[str]:
    return [f"Warning: in {path.name}: {fault}" for fault in dict.fromkeys(faults)]


def predict(invocation: Invocation) -> None:
    values = invocation.values()
    files, options, smoothing = part(Files, values), part(ReadOptions, values), part(Smoothing, values)
    check_state_can_be_kept(adapting := part(Adapting, values))
    check_output(files.out, files.input, files.decoder, adapting.state, mark=HEADER)
    if is_log(files.out):
        raise EmgtlError(f"out={files.out} is the log of a stream, so it is not overwritten. Name another file.")
    folder = files.input if files.input.is_dir() else None
    if not folder:
        check_size(files.input)
    places, notes = place_files(files.input, files.pattern, files.manifest)
    decoder, decoded = open_decoder(files.decoder, adapting, options), list[Decoded]()
    check_gestures(decoder, files.gestures or {})
    faults: list[str] = []
    session = StreamDecoder(decoder, smoothing, check_fit=True, on_fault=faults.append)
    for place in places:
        file = read_for(decoder, place, options, files.gestures)
        for line in [f"Warning: {warning}" for warning in file.warnings] if decoded else [*notes, *file.report()]:
            print(line)
        decoded.append(decode_file(session, file))
        for line in _fault_lines(faults, file.path):
            print(line)
        faults.clear()
    write_atomic(files.out, table(decoded, folder, files.effort, novelty=bool(decoder.gate)))
    count = sum(len(one.decisions) for one in decoded)
    lines = [*_scores(decoded, decoder, files), *findings(session), *keep_state(decoder, adapting)]
    print(*lines, f"{count:,} decisions are in {files.out}", sep="\n")


def view(invocation: Invocation) -> None:
    from emgtl.app import viewer

    values = invocation.values()
    files, options, smoothing = part(Files, values), part(ReadOptions, values), part(Smoothing, values)
    check_state_can_be_kept(adapting := part(Adapting, values))
    check_output(files.out, files.input, files.decoder, adapting.state, mark=b"emgtl</title>")
    check_size(files.input)
    decoder, faults = open_decoder(files.decoder, adapting, options), list[str]()
    session = StreamDecoder(decoder, smoothing, check_fit=True, on_fault=faults.append)
    check_gestures(decoder, files.gestures or {})
    file = read_for(decoder, libemg_place(files.input), options, files.gestures)
    viewer.check_viewable(file)
    decoded = decode_file(session, file)
    score = _scores([decoded], decoder, files)
    found = [*_fault_lines(faults, file.path), *findings(session)]
    headline = [line for line in score[:1] if not line.startswith("Not scored")]  # the page says that itself
    summary = " ".join(f"{line.rstrip('.')}." for line in [*headline, *found] if not line.startswith("Warning: "))
    warnings = [*(line for line in [*score, *found] if line.startswith("Warning: ")), *file.warnings]
    page = viewer.page(
        decoder, file, decoded.decisions, decoded.true, summary, warnings=warnings, reject=smoothing.reject
    )
    write_atomic(files.out, page)
    print(*file.report(), *score, *found, *keep_state(decoder, adapting), f"Open {files.out}", sep="\n")

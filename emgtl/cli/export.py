"""The `export` command."""

import tempfile
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from emgtl._utils.files import write_atomic
from emgtl._utils.settings import Settings, Text, UserPath
from emgtl.cli.outputs import DECODER_MARK, check_output, part
from emgtl.config.composer import Invocation
from emgtl.decoding._opening import Adapting, frozen_state, open_decoder
from emgtl.decoding.builtin import DecoderPath
from emgtl.decoding.decoder import Decoder
from emgtl.decoding.stream import Smoothing
from emgtl.errors import EmgtlError
from emgtl.export import _c as c_export
from emgtl.study._saved_model import saved_model
from emgtl.study._tracking.location import TrackingSettings

_MARKS = {".emgtl": DECODER_MARK, ".c": c_export.MARK}


class ExportSettings(Settings):
    decoder: DecoderPath | None = None
    run: Text | None = None
    out: UserPath
    quantise: bool | None = None
    output_dir: UserPath
    tracking: TrackingSettings


def _check_keys(values: Mapping[str, Any], suffix: str) -> None:
    """A key that the format would ignore is refused."""
    if suffix not in (".c", ".onnx", ".emgtl"):
        raise EmgtlError(f"out={values['out']} does not say what to write. End it in .c, .onnx or .emgtl.")
    for_c = {**Smoothing().model_dump(), "quantise": None, "rest": None, "gate": None, "background": None}
    for_both = {"lag": for_c.pop("lag"), **Adapting().model_dump()}
    unusable = {".c": {}, ".onnx": for_c, ".emgtl": for_c | for_both}[suffix]
    for key, default in unusable.items():
        if values.get(key, default) != default:
            formats = ".c" if key in for_c else ".c or .onnx"
            raise EmgtlError(f"A {suffix} file cannot hold {key}=. Leave it out, or end out= in {formats}.")


def _open(settings: ExportSettings, adapting: Adapting) -> Decoder:
    if adapting.state and not adapting.state.exists():
        raise EmgtlError(
            f"state={adapting.state} does not exist. `emgtl predict` with adapt=true and state= writes it."
        )
    adapting = adapting.model_copy(update={"adapt": adapting.state is not None})
    if settings.decoder:
        return open_decoder(settings.decoder, adapting)
    with tempfile.TemporaryDirectory(prefix="emgtl-") as folder:
        location = settings.tracking.locate(settings.output_dir)
        return open_decoder(saved_model(str(settings.run), location, Path(folder), print), adapting)


def _write_c(decoder: Decoder, settings: ExportSettings, smoothing: Smoothing) -> None:
    files = c_export.to_c(decoder, settings.out.stem, smoothing, quantise=settings.quantise)
    is_linear = decoder.adapter or (decoder.dense and not decoder.dense.hidden)
    if settings.quantise and is_linear and decoder.task == "classification":  # other tasks refuse it
        print("Warning: quantise= is for the weights of a network, and this export has none. It has no effect.")
    header = settings.out.with_suffix(".h")
    write_atomic(header, files.header)
    write_atomic(settings.out, files.source)
    gives = {
        "events": "It returns a gesture once for each event. ",
        "regression": "After each window, the decoder's values are the outputs. ",
    }
    print(
        f"Call {files.prefix}_init once and {files.prefix}_push for each sample, as {header} shows. "
        f"{gives.get(decoder.task, '')}"
        f"The tables take {files.table_bytes / 1000:,.1f} kB of flash."
    )


def export(invocation: Invocation) -> None:
    values = invocation.values()
    settings, adapting, smoothing = part(ExportSettings, values), part(Adapting, values), part(Smoothing, values)
    if (settings.decoder is None) == (settings.run is None):
        raise EmgtlError("Say what to export with either decoder=FILE or run=NAME.")
    out, suffix = settings.out, settings.out.suffix.lower()
    _check_keys(values, suffix)
    for file in (out, out.with_suffix(".h")) if suffix == ".c" else (out,):
        check_output(file, settings.decoder, adapting.state, mark=_MARKS.get(suffix))
    decoder = _open(settings, adapting)
    if suffix == ".c":
        _write_c(decoder, settings, smoothing)
    elif suffix == ".onnx":
        from emgtl.export._onnx import onnx_file

        content, usage = onnx_file(decoder, smoothing)
        write_atomic(out, content)
        print(usage)
    else:
        decoder.save(out)
    if suffix != ".emgtl":
        print(frozen_state(decoder))
    print(f"Wrote {out}")

"""The `export` command."""

import tempfile
from pathlib import Path

from emgtl.cli.outputs import check_output, part
from emgtl.cli.predict import open_decoder
from emgtl.config.composer import Invocation
from emgtl.errors import EmgtlError
from emgtl.files import write_atomic
from emgtl.settings import Settings, Text, UserPath
from emgtl.tracking import schema
from emgtl.tracking.index import RunIndex
from emgtl.tracking.location import StoreLocation, TrackingSettings
from emgtl.tracking.reader import Run, read_runs
from emgtl.tracking.writer import RunWriter

DECODER_MARK = b'"__metadata__"'


class ExportSettings(Settings):
    decoder: UserPath | None = None
    run: Text | None = None
    out: UserPath
    output_dir: UserPath
    tracking: TrackingSettings


def _own_settings(run: Run, namesakes: list[Run]) -> str:
    own = {item for other in namesakes for item in run.params.items() - other.params.items()}
    return " ".join(f"{key}={value}" for key, value in sorted(own))


def _model_of(run: str, location: StoreLocation, folder: Path) -> Path:
    folds = [r for r in read_runs(location) if r.tags.get(schema.KIND) == schema.FOLD and schema.COMPLETE in r.tags]
    found = [
        r
        for r in folds
        if r.id == run
        or r.tags.get("mlflow.runName", "").removesuffix(" (simulated)") == run.removesuffix(" (simulated)")
    ]
    if len(found) != 1:
        listed = "".join(
            f"\n  {r.id}  {_own_settings(r, found) or r.tags.get('mlflow.runName', '')}" for r in (found or folds)[-10:]
        )
        raise EmgtlError(
            f"{location} has {len(found) or 'no'} finished folds called '{run}'. Give run= one ID, such as:{listed}"
        )
    if leak := found[0].tags.get(schema.LEAK):
        print(f"Warning: this run's score is no fair estimate: {leak}.")
    if file := RunWriter(RunIndex(location)).download(found[0].id, schema.CHECKPOINT_FILE, folder):
        return file
    raise EmgtlError(f"The run '{run}' kept no model. Delete it in MLflow, and train it again with save_models=true.")


def export(invocation: Invocation) -> None:
    settings = part(ExportSettings, invocation.values())
    if (settings.decoder is None) == (settings.run is None):
        raise EmgtlError("Say what to export with either decoder=FILE or run=NAME.")
    if (suffix := settings.out.suffix.lower()) not in (".onnx", ".emgtl"):
        raise EmgtlError(f"out={settings.out} does not say what to write. End it in .onnx or .emgtl.")
    check_output(settings.out, settings.decoder, mark=DECODER_MARK if suffix == ".emgtl" else None)
    with tempfile.TemporaryDirectory(prefix="emgtl-") as folder:
        location = settings.tracking.locate(settings.output_dir)
        decoder = open_decoder(settings.decoder or _model_of(str(settings.run), location, Path(folder)))
    if suffix == ".onnx":
        from emgtl.decoding.onnx_export import to_onnx

        write_atomic(settings.out, to_onnx(decoder))
        print(
            f"Input: windows, float32, (n, {decoder.channels}, {decoder.window.size}). Outputs: probabilities, label."
        )
    else:
        decoder.save(settings.out)
    print(f"Wrote {settings.out}")

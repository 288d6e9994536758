"""Fetching the model that one of a study's folds kept."""

from collections.abc import Callable
from pathlib import Path

from emgtl.errors import EmgtlError
from emgtl.study._tracking import schema
from emgtl.study._tracking.index import RunIndex
from emgtl.study._tracking.location import StoreLocation
from emgtl.study._tracking.reader import Run, read_runs
from emgtl.study._tracking.writer import RunWriter


def _own_settings(run: Run, namesakes: list[Run]) -> str:
    own = {item for other in namesakes for item in run.params.items() - other.params.items()}
    return " ".join(f"{key}={value}" for key, value in sorted(own))


def saved_model(run: str, location: StoreLocation, folder: Path, say: Callable[[str], None]) -> Path:
    """`run` is the fold's name or ID. The file is downloaded into `folder`."""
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
        say(f"Warning: this run's score is no fair estimate: {leak}.")
    if file := RunWriter(RunIndex(location)).download(found[0].id, schema.CHECKPOINT_FILE, folder):
        return file
    raise EmgtlError(f"The run '{run}' kept no model. Delete it in MLflow, and train it again with save_models=true.")

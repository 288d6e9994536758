"""Pre-trained networks: a folder on this machine, filled from the artifact store when it lacks one."""

import tempfile
from collections.abc import Callable, Sequence
from contextlib import suppress
from pathlib import Path

from emgtl._utils.files import remove_partials, write_atomic
from emgtl.models.checkpoint import Checkpoint, DamagedCheckpointError
from emgtl.study._tracking import schema
from emgtl.study._tracking.index import Attempt
from emgtl.study._tracking.writer import RunWriter

_MEND = (
    "Delete that file and run the command again: the network is then fetched from MLflow, "
    "or pre-trained anew. Finished folds are kept."
)


class CheckpointCache:
    def __init__(self, output_dir: Path) -> None:
        self.folder = output_dir / "pretrained"

    def path(self, key: str) -> Path:
        return self.folder / f"{key}.safetensors"

    def load(self, key: str) -> Checkpoint | None:
        if not self.path(key).exists():
            return None
        checkpoint = Checkpoint.load(self.path(key), _MEND)
        if checkpoint.about.get("key") != key:
            raise DamagedCheckpointError(f"The checkpoint {self.path(key)} holds another network. {_MEND}")
        return checkpoint

    def save(self, key: str, checkpoint: Checkpoint) -> None:
        """The caller holds the lock on `key`."""
        remove_partials(self.path(key))
        write_atomic(self.path(key), checkpoint.to_bytes())

    def fetch(self, key: str, attempts: Sequence[Attempt], writer: Callable[[], RunWriter]) -> Checkpoint | None:
        """From the folder, or else from a finished run among `attempts`. None if neither has it whole."""
        if checkpoint := self.load(key):
            return checkpoint
        for attempt in attempts:
            with tempfile.TemporaryDirectory(prefix="emgtl-") as folder, suppress(DamagedCheckpointError):
                if attempt.complete and (
                    file := writer().download(attempt.run_id, schema.CHECKPOINT_FILE, Path(folder))
                ):
                    checkpoint = Checkpoint.load(file)
                    write_atomic(self.path(key), file.read_bytes())
                    return checkpoint
        return None

"""Writes runs to MLflow, in an order that makes a run count only when it is whole."""

import platform
import tempfile
import time
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from functools import cache, cached_property
from importlib.metadata import version
from pathlib import Path
from typing import TYPE_CHECKING

from emgtl import __version__
from emgtl._utils.revisions import commit
from emgtl.errors import StoreError, explain, is_disk_full
from emgtl.study._tracking import schema
from emgtl.study._tracking.database import prepare_store
from emgtl.study._tracking.index import Attempt, RunIndex
from emgtl.study._tracking.schema import RunIdentity, RunResult
from emgtl.study._tracking.sqlite_runs import Measure, SqliteRuns, milliseconds

if TYPE_CHECKING:
    from mlflow import MlflowClient

_PACKAGES = (
    "torch",
    "pytorch-lightning",
    "mlflow",
    "hydra-core",
    "numpy",
    "scipy",
    "scikit-learn",
)


@cache
def _versions() -> dict[str, str]:
    versions = {
        "emgtl": __version__,
        "python": platform.python_version(),
        **{p: version(p) for p in _PACKAGES},
    }
    tags = {schema.VERSION_PREFIX + name: number for name, number in versions.items()}
    if known := commit():
        tags[schema.COMMIT] = known
    return tags


def _measures(result: RunResult, seconds: float) -> list[Measure]:
    """The scores at step 0, and each curve by epoch."""
    scores = [Measure(name, value, 0) for name, value in {**result.metrics, schema.SECONDS: seconds}.items()]
    curves = result.curves.items()
    return scores + [Measure(name, value, epoch) for name, curve in curves for epoch, value in enumerate(curve, 1)]


class RunWriter:
    def __init__(self, index: RunIndex) -> None:
        self.experiment_ids = prepare_store(index)
        self._index = index
        self.location = index.location
        with self.location.explaining():
            self._sqlite = SqliteRuns(self.location.database) if self.location.database else None

    @cached_property
    def client(self) -> "MlflowClient":
        """Imported only when it is needed, which for a SQLite store is rare."""
        return self._index.client

    def attempts(self, key: str) -> list[Attempt]:
        """The store's runs with this key."""
        return self._index.attempts(key, self._sqlite.connection if self._sqlite else None)

    def record(
        self,
        identity: RunIdentity,
        tags: Mapping[str, str],
        earlier: Sequence[Attempt],
        work: Callable[[], RunResult],
    ) -> None:
        """Do `work` as a run that takes the place of the `earlier` attempts. A failure is recorded and raised."""
        with self.location.explaining():
            for attempt in earlier:
                self._retire(attempt)
            marks = {
                schema.FORMAT: str(schema.FORMAT_VERSION),
                schema.KIND: identity.kind,
                schema.KEY: identity.key,
            }
            all_tags = {**marks, **identity.tags, **tags, **_versions()}
            experiment_id = self.experiment_ids[identity.kind]
            direct = self._sqlite and self._sqlite.start(experiment_id, identity.name, all_tags, identity.params)
            run_id = direct or self.client.create_run(experiment_id, tags=all_tags, run_name=identity.name).info.run_id
        try:
            if not direct:
                self._log_params(run_id, identity.params)
            started = time.perf_counter()
            result = work()
            measures = _measures(result, time.perf_counter() - started)
            end_tags = {**result.tags, schema.COMPLETE: "true"}
            with self.location.explaining():
                if not (direct and self._sqlite and self._sqlite.finish(run_id, measures, end_tags, result.files)):
                    self._complete(run_id, result, measures)
        except BaseException as error:
            # A store that fails cannot be told so; the run then stays without its mark, which is enough.
            if not isinstance(error, StoreError) or is_disk_full(error):
                with suppress(Exception):
                    self._abandon(run_id, error)
            raise

    def download(self, run_id: str, name: str, folder: Path) -> Path | None:
        """None if the run has no such artifact."""
        with self.location.explaining():
            if name not in {artifact.path for artifact in self.client.list_artifacts(run_id)}:
                return None
            return Path(self.client.download_artifacts(run_id, name, str(folder)))

    def _retire(self, attempt: Attempt) -> None:
        if attempt.status == "RUNNING":
            self.client.set_terminated(attempt.run_id, "KILLED")
            if self.location.database is None:
                return  # another machine may still be writing to it
        self.client.delete_run(attempt.run_id)  # MLflow keeps it among the deleted runs

    def _log_params(self, run_id: str, params: Mapping[str, str]) -> None:
        from mlflow.entities import Param

        with self.location.explaining():
            self.client.log_batch(run_id, params=[Param(*item) for item in params.items()], synchronous=True)

    def _complete(self, run_id: str, result: RunResult, measures: Sequence[Measure]) -> None:
        from mlflow.entities import Metric, RunTag

        now = milliseconds()
        metrics = [Metric(name, value, now, step) for name, value, step in measures]
        with tempfile.TemporaryDirectory(prefix="emgtl-") as folder:
            for name, content in result.files.items():
                Path(folder, name).write_bytes(content)
            self.client.log_artifacts(run_id, folder)
            tags = [RunTag(*item) for item in result.tags.items()]
            self.client.log_batch(run_id, metrics=metrics, tags=tags, synchronous=True)
            self.client.set_terminated(run_id, "FINISHED")
            self.client.set_tag(run_id, schema.COMPLETE, "true", synchronous=True)

    def _abandon(self, run_id: str, error: BaseException) -> None:
        if isinstance(error, Exception):
            message = explain(error) or f"{type(error).__name__}: {error}"
            self.client.set_tag(run_id, schema.ERROR, message[: schema.MAX_TAG_LENGTH], synchronous=True)
        self.client.set_terminated(run_id, "FAILED" if isinstance(error, Exception) else "KILLED")

"""Where runs are kept, and what to say when that place fails."""

import logging
import os
import re
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING
from urllib.parse import urlsplit

from pydantic import Field

from emgtl._utils.settings import Settings, Text
from emgtl.errors import EmgtlError, StoreError, causes, explain, is_disk_full
from emgtl.study._tracking.upgrade import refuse_outdated, sqlite_url, upgrade_sqlite

if TYPE_CHECKING:
    from mlflow import MlflowClient

_SQLITE = "sqlite:///"
_SQL_DIALECTS = ("sqlite", "postgresql", "mysql", "mssql")


def configure_mlflow() -> None:
    # MLflow's defaults would wait four minutes for a server that is gone.
    os.environ.setdefault("MLFLOW_HTTP_REQUEST_MAX_RETRIES", "3")
    os.environ.setdefault("MLFLOW_HTTP_REQUEST_BACKOFF_FACTOR", "1")
    os.environ.setdefault("MLFLOW_ENABLE_ARTIFACTS_PROGRESS_BAR", "false")
    os.environ.setdefault("MLFLOW_SUPPRESS_PRINTING_URL_TO_STDOUT", "true")
    os.environ.setdefault("MLFLOW_LOGGING_LEVEL", "ERROR")
    import mlflow  # noqa: F401  (it sets up its loggers on import)

    for noisy in ("mlflow", "alembic", "urllib3"):
        logging.getLogger(noisy).setLevel(logging.CRITICAL)


def without_host(uri: str) -> str:
    """A file: URI with a network share's server in its path, since SQLite and MLflow refuse one that has a host."""
    return re.sub(r"^file://(?!/|localhost/)", "file:////", uri)


def file_uri(path: Path) -> str:
    return without_host(path.as_uri())


class TrackingSettings(Settings):
    uri: str | None = None
    experiment: Text = Field(default="emgtl", min_length=1, max_length=250)

    def locate(self, output_dir: Path) -> "StoreLocation":
        uri = self.uri or _SQLITE + (output_dir / "mlflow.db").as_posix()
        if uri.startswith("file:") or ("://" not in uri and uri != "databricks"):
            raise EmgtlError(
                f"tracking.uri={uri} is a plain path, which emgtl does not take. "
                "Use sqlite:///path/to/mlflow.db, or a server's http:// address. "
                "Unless you gave tracking.uri=, the value comes from MLFLOW_TRACKING_URI."
            )
        if uri.startswith(_SQLITE):
            uri = _SQLITE + Path(uri.removeprefix(_SQLITE)).expanduser().absolute().as_posix()
        return StoreLocation(uri, self.experiment, output_dir)


@dataclass(frozen=True)
class StoreLocation:
    uri: str
    experiment: str
    output_dir: Path

    def __str__(self) -> str:
        return str(self.database or re.sub(r"//[^/@]*@", "//", self.uri))  # never print a password

    @property
    def database(self) -> Path | None:
        """The SQLite file, if the store is one."""
        return Path(self.uri.removeprefix(_SQLITE)) if self.uri.startswith(_SQLITE) else None

    @property
    def is_server(self) -> bool:
        return self.uri.startswith(("http", "databricks"))

    @property
    def mlflow_uri(self) -> str:
        return sqlite_url(self.database) if self.database else self.uri

    def client(self) -> "MlflowClient":
        """Connect. This upgrades an old SQLite file and creates a missing one, so readers check `database` first."""
        configure_mlflow()
        from mlflow import MlflowClient

        with self.explaining():
            if self.database and self.database.exists():
                upgrade_sqlite(self.database)
            elif not self.database and self.uri.startswith(_SQL_DIALECTS):
                refuse_outdated(self.uri, str(self))
            return MlflowClient(self.mlflow_uri)

    @contextmanager
    def explaining(self) -> Iterator[None]:
        """Turn whatever goes wrong while talking to MLflow into a StoreError."""
        try:
            yield
        except EmgtlError:
            raise
        except Exception as error:
            raise StoreError(self._explanation(error)) from error

    def _explanation(self, error: Exception) -> str:
        again = "run the command again; finished work is kept."
        kinds = {type(cause).__name__ for cause in causes(error)}
        if is_disk_full(error) or "disk I/O error" in str(error):
            return f"The disk is full or failing (writing runs to {self}). Free some space and {again}"
        if kinds & {"ConnectionError", "Timeout", "ReadTimeout", "MaxRetryError", "ProtocolError"}:
            return f"The MLflow server at {self} does not answer. Start it or fix tracking.uri, then {again}"
        if "Invalid Host header" in str(error):
            host = urlsplit(str(self)).netloc
            return (
                f"The MLflow server at {self} does not accept being called {host}. "
                f"Start it with `--allowed-hosts {host}`, then {again}"
            )
        reason = (str(error).splitlines() or [type(error).__name__])[0][:300].replace(self.uri, str(self))
        return explain(error) or (
            f"Cannot use the MLflow store {self}: {reason}. Fix or restore it, "
            "or choose another with output_dir= or tracking.uri=."
        )

"""Read an experiment's runs as plain data. Nothing here changes a run."""

import json
import sqlite3
import tempfile
from contextlib import closing
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any
from urllib.parse import urlparse
from urllib.request import url2pathname

from emgtl.errors import EmgtlError
from emgtl.study._tracking import schema
from emgtl.study._tracking.location import StoreLocation, file_uri, without_host

PAGE_SIZE = 1000  # the most that every kind of server allows


@dataclass(frozen=True)
class Run:
    id: str
    status: str
    start_time: int
    artifact_uri: str
    params: dict[str, str] = field(default_factory=dict)
    tags: dict[str, str] = field(default_factory=dict)
    metrics: dict[str, float] = field(default_factory=dict)


def read_runs(location: StoreLocation) -> list[Run]:
    """Every run of the experiment, and of its pre-trainings, that is not deleted. Oldest first."""
    with location.explaining():
        database = location.database
        if database is None:
            runs = read_with_client(location)
        elif not database.exists():
            raise EmgtlError(
                f"There are no runs to analyse: {database} does not exist. Run `emgtl train` first, "
                "or point output_dir= at a study's folder, or folds= at a folds.csv."
            )
        else:
            try:
                runs = read_sqlite(database, location)
            except sqlite3.OperationalError as error:
                if "no such" not in str(error):
                    raise
                runs = read_with_client(location)  # an MLflow whose tables we do not know
    for run in runs:
        written = run.tags.get(schema.FORMAT, "0")
        if not written.isdecimal() or int(written) > schema.FORMAT_VERSION:
            raise EmgtlError(
                f"Run {run.id} in {location} has format {written}, and this emgtl reads up to format "
                f"{schema.FORMAT_VERSION}. Upgrade emgtl to analyse this store."
            )
    return sorted(runs, key=lambda run: (run.start_time, run.id))


def _names(location: StoreLocation) -> tuple[str, str]:
    return location.experiment, location.experiment + schema.PRETRAINING_SUFFIX


def _no_experiment(location: StoreLocation, names: list[str]) -> EmgtlError:
    studies = [name for name in names if name != "Default" and not name.endswith(schema.PRETRAINING_SUFFIX)]
    others = ", ".join(sorted(studies))
    fix = f"Choose one with tracking.experiment=: {others}." if others else "Run `emgtl train` first."
    return EmgtlError(f"There are no runs to analyse: {location} has no experiment '{location.experiment}'. {fix}")


def read_sqlite(database: Path, location: StoreLocation) -> list[Run]:
    """Read the tables directly: one snapshot, and many times faster than an ORM object a parameter."""
    # Not mode=ro, which cannot roll back what a killed writer left.
    with closing(sqlite3.connect(f"{file_uri(database)}?mode=rw", uri=True, timeout=60)) as connection:
        connection.execute("BEGIN")
        tables = {name for (name,) in connection.execute("SELECT name FROM sqlite_master")}
        if "experiments" not in tables:  # MLflow's client would add its tables to the file
            raise EmgtlError(
                f"There are no runs to analyse: {database} holds no MLflow tables. Run `emgtl train` "
                "first, or choose another store with output_dir= or tracking.uri=."
            )
        active = "lifecycle_stage = 'active'"
        experiments = dict(connection.execute(f"SELECT name, experiment_id FROM experiments WHERE {active}"))
        if location.experiment not in experiments:
            raise _no_experiment(location, list(experiments))
        found = connection.execute(
            f"SELECT run_uuid, status, start_time, artifact_uri FROM runs WHERE experiment_id IN (?, ?) AND {active}",
            [experiments.get(name) for name in _names(location)],
        )
        runs = {id_: Run(id_, status, start or 0, uri or "") for id_, status, start, uri in found}
        for id_, key, value in connection.execute("SELECT run_uuid, key, value FROM params"):
            if id_ in runs:
                runs[id_].params[key] = value
        for id_, key, value in connection.execute("SELECT run_uuid, key, value FROM tags"):
            if id_ in runs:
                runs[id_].tags[key] = value or ""
        metrics = connection.execute("SELECT run_uuid, key, value, is_nan FROM latest_metrics")
        for id_, key, value, is_nan in metrics:
            if id_ in runs:
                runs[id_].metrics[key] = float("nan") if is_nan else value
    return list(runs.values())


def read_with_client(location: StoreLocation) -> list[Run]:
    client = location.client()
    experiments = [client.get_experiment_by_name(name) for name in _names(location)]
    active = {one.name: one.experiment_id for one in experiments if one and one.lifecycle_stage == "active"}
    if location.experiment not in active:
        raise _no_experiment(location, [other.name for other in client.search_experiments()])
    runs, token = {}, None
    while True:
        # Pages are offsets. Oldest first, a run that starts meanwhile cannot push another out of sight.
        page = client.search_runs(
            list(active.values()),
            max_results=PAGE_SIZE,
            order_by=["attributes.start_time ASC"],
            page_token=token,
        )
        for run in page:
            info, data = run.info, run.data
            runs[info.run_id] = Run(
                info.run_id,
                info.status,
                info.start_time or 0,
                info.artifact_uri or "",
                data.params,
                data.tags,
                data.metrics,
            )
        if not (token := page.token):
            return list(runs.values())


def read_details(location: StoreLocation, run: Run) -> dict[str, Any] | None:
    """The run's details file, or None when it is gone: the scores are still worth a report."""
    address = urlparse(without_host(run.artifact_uri))
    try:
        if address.scheme == "file" or len(address.scheme) < 2:  # one letter is a Windows drive
            folder = url2pathname(address.path) if address.scheme == "file" else run.artifact_uri
            if location.database and not Path(folder).exists():  # the study's folder was moved
                folder = str(location.database.parent / "artifacts" / run.id / "artifacts")
            details = json.loads((Path(folder) / schema.DETAILS_FILE).read_bytes())
        else:
            with tempfile.TemporaryDirectory() as folder, location.explaining():
                copy = location.client().download_artifacts(run.id, schema.DETAILS_FILE, folder)
                details = json.loads(Path(copy).read_bytes())
    except (OSError, ValueError, EmgtlError):
        return None
    return details if isinstance(details, dict) else None

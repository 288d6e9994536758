"""Getting a store ready for runs, safely when many processes start together."""

import sqlite3
from contextlib import closing
from pathlib import Path

from filelock import FileLock

from emgtl._utils.files import atomic, remove_partials
from emgtl.errors import StoreError
from emgtl.study._tracking._empty_store import is_current, write_empty
from emgtl.study._tracking.index import RunIndex
from emgtl.study._tracking.location import file_uri
from emgtl.study._tracking.sqlite_runs import _PLAIN_KEY, milliseconds
from emgtl.study._tracking.upgrade import sqlite_url

_BESIDE_DATABASE = "emgtl.artifacts_beside_database"
_EXPERIMENT = {"experiment_id", "name", "artifact_location", "lifecycle_stage", "creation_time", "last_update_time"}
_LONGEST_LOCATION = 256  # MLflow may refuse a longer one
_ADD = """
INSERT OR IGNORE INTO experiments
    (experiment_id, name, artifact_location, lifecycle_stage, creation_time, last_update_time)
VALUES (:id, :name, :artifacts, 'active', :now, :now)
"""
_FIND = "SELECT experiment_id, lifecycle_stage, artifact_location FROM experiments WHERE name = :name"


def prepare_store(index: RunIndex) -> dict[str, str]:
    """Create what is missing of the database and the experiments. Returns their ids, by kind of run."""
    location = index.location
    lock = location.output_dir / "locks" / "store.lock"
    if location.database:
        lock = location.database.parent / "locks" / "store.lock"
    lock.parent.mkdir(parents=True, exist_ok=True)
    with FileLock(lock), location.explaining():
        if location.database and not (location.database.exists() and location.database.stat().st_size):
            _create_database(location.database)
        database = location.database if location.database and is_current(location.database) else None
        return {
            kind: (database and _usual_experiment_id(database, name)) or _experiment_id(index, name)
            for kind, name in index.experiments.items()
        }


def _create_database(database: Path) -> None:
    """Aside, because MLflow takes many steps over it and cannot go on from one that was killed."""
    if "?" in database.as_posix():
        sqlite_url(database)  # so that a refusal names this file, and not the one aside
    remove_partials(database)
    with atomic(database) as partial:
        write_empty(partial)


def _usual_experiment_id(database: Path, name: str) -> str | None:
    """Find or add the experiment as MLflow's client would, without importing it. None leaves that to the client."""
    artifacts = file_uri(database.parent / "artifacts")
    if not _PLAIN_KEY.fullmatch(name) or len(artifacts) > _LONGEST_LOCATION:
        return None
    row = {"id": None, "name": name, "artifacts": artifacts, "now": milliseconds()}
    with closing(sqlite3.connect(database, timeout=60)) as connection, connection:
        columns = {column[1] for column in connection.execute("PRAGMA table_info(experiments)")}
        if columns - {"workspace"} != _EXPERIMENT:
            return None
        # Else the first client adds this one, and a store that is only read should not have to be written to.
        connection.execute(_ADD, row | {"id": 0, "name": "Default"})
        if not connection.execute(_FIND, row).fetchall():
            connection.execute(
                "INSERT INTO experiment_tags (key, value, experiment_id) VALUES (?, 'true', ?)",
                (_BESIDE_DATABASE, connection.execute(_ADD, row).lastrowid),
            )
        (number, *found), *namesakes = connection.execute(_FIND, row).fetchall()
    return str(number) if found == ["active", artifacts] and not namesakes else None


def _experiment_id(index: RunIndex, name: str) -> str:
    from mlflow.exceptions import MlflowException

    location, client = index.location, index.client
    folder = location.database.parent if location.database else location.output_dir
    artifacts = None if location.is_server else file_uri(folder / "artifacts")
    if (experiment := client.get_experiment_by_name(name)) is None:
        try:
            return client.create_experiment(name, artifacts, {_BESIDE_DATABASE: "true"} if location.database else None)
        except MlflowException:
            if (experiment := client.get_experiment_by_name(name)) is None:  # else another machine was first
                raise
    if experiment.lifecycle_stage != "active":
        raise StoreError(
            f"The experiment '{name}' in {location} was deleted. Restore it with `mlflow experiments restore`, "
            "or choose another name with tracking.experiment=."
        )
    if location.database and artifacts and _BESIDE_DATABASE in experiment.tags:
        _follow_move(location.database, experiment.experiment_id, experiment.artifact_location, artifacts)
    return experiment.experiment_id


def _follow_move(database: Path, experiment_id: str, old: str, new: str) -> None:
    """MLflow keeps absolute paths, so a study that was moved or copied would write to its old place."""
    if old == new:
        return
    names = {"id": experiment_id, "old": old, "new": new}
    with closing(sqlite3.connect(database, timeout=60)) as connection, connection:
        connection.execute("UPDATE experiments SET artifact_location = :new WHERE experiment_id = :id", names)
        connection.execute(
            "UPDATE runs SET artifact_uri = :new || substr(artifact_uri, length(:old) + 1) "
            "WHERE experiment_id = :id AND substr(artifact_uri, 1, length(:old)) = :old",
            names,
        )

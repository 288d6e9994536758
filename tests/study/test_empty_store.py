"""A new store is a copy of what MLflow's migrations made, with the experiments that its client would add."""

import sqlite3
from contextlib import closing

import pytest

from emgtl.study._tracking import _empty_store, database, upgrade
from emgtl.study._tracking.index import RunIndex
from emgtl.study._tracking.location import StoreLocation, TrackingSettings

pytestmark = pytest.mark.end_to_end


def new_store(folder):
    """Its tables and rows, without the times and its place."""
    ids = database.prepare_store(RunIndex(TrackingSettings().locate(folder)))
    with closing(sqlite3.connect(folder / "mlflow.db")) as connection:
        connection.execute("UPDATE experiments SET creation_time = creation_time > 0, last_update_time = 0")
        connection.execute("UPDATE experiments SET artifact_location = '' WHERE name = 'Default'")
        return ids, [line.replace(folder.as_uri(), "") for line in connection.iterdump()]


def test_a_copy_equals_what_mlflow_makes_and_a_damaged_one_is_made_again(tmp_path, monkeypatch):
    monkeypatch.setattr(_empty_store, "_kept_file", lambda: tmp_path / "kept")
    (tmp_path / "kept").write_bytes(b"SQLite format 3\0" + bytes(100))
    with monkeypatch.context() as patch:
        patch.setattr(database, "is_current", lambda path: False)
        by_mlflow = new_store(tmp_path / "first")
    monkeypatch.delattr(upgrade, "migrate")
    monkeypatch.delattr(StoreLocation, "client")
    assert new_store(tmp_path / "100% é") == by_mlflow
    assert new_store(tmp_path / "100% é") == by_mlflow

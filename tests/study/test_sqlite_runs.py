"""Runs that are written straight into SQLite equal those of MLflow's client."""

import math
import sqlite3
from contextlib import closing
from dataclasses import replace

import pytest
from mlflow import MlflowClient

from emgtl.errors import StoreError
from emgtl.study._tracking import schema, sqlite_runs
from emgtl.study._tracking.index import RunIndex
from emgtl.study._tracking.location import TrackingSettings
from emgtl.study._tracking.schema import RunIdentity, RunResult
from emgtl.study._tracking.writer import RunWriter

IDENTITY = RunIdentity(schema.FOLD, "abc", 'Zoë\'s "fold"', {"window.size": "200", "note": "'; -- %s ?"}, {"a": ""})
RESULT = RunResult({"f1": 0.5, "count": 3}, {"val_loss": [2.0, 0.5, 1.0]}, {"emgtl.curves": "{}"}, {"a.csv": b"1,2"})


def new_writer(folder):
    folder.mkdir()
    return RunWriter(RunIndex(TrackingSettings().locate(folder)))


def only_run(writer):
    (run,) = writer.client.search_runs([writer.experiment_ids[schema.FOLD]])
    return run


def rows(writer):
    """Every row about a run in any table, without what differs from one run to the next."""
    run_id, folder, found = only_run(writer).info.run_id, writer.location.output_dir, {}
    with closing(sqlite3.connect(writer.location.database)) as connection:
        connection.row_factory = sqlite3.Row
        for (table,) in connection.execute("SELECT name FROM sqlite_master WHERE type = 'table'").fetchall():
            for row in map(dict, connection.execute(f'SELECT * FROM "{table}"')):
                if run_id in row.values():
                    varying = [name for name in row if "time" in name] + ["value"] * (row.get("key") == schema.SECONDS)
                    text = repr(row | {name: type(row[name]) for name in varying})
                    found.setdefault(table, set()).add(text.replace(run_id, "ID").replace(folder.as_uri(), ""))
    return found


def test_the_rows_and_files_are_those_that_the_client_writes(tmp_path, monkeypatch):
    direct = new_writer(tmp_path / "100% direct é")
    with monkeypatch.context() as patch:
        for step in ("create_run", "log_batch", "log_artifacts", "set_terminated", "set_tag"):
            patch.delattr(MlflowClient, step)
        direct.record(IDENTITY, {}, [], lambda: RESULT)
    monkeypatch.setitem(sqlite_runs._COLUMNS, "runs", {"as if MLflow had changed its tables"})
    by_client = new_writer(tmp_path / "client")
    by_client.record(IDENTITY, {}, [], lambda: RESULT)
    assert rows(direct) == rows(by_client) and len(rows(direct)) == 5
    assert only_run(direct).data.metrics["val_loss"] == 1.0
    assert direct.download(only_run(direct).info.run_id, "a.csv", tmp_path).read_bytes() == b"1,2"


def test_unusual_values_are_left_to_the_client(tmp_path):
    writer = new_writer(tmp_path / "store")
    writer.record(IDENTITY, {}, [], lambda: RunResult({"delay": math.nan, "loss": math.inf}, {}, {}, {"a": b""}))
    run = only_run(writer)
    assert math.isnan(run.data.metrics["delay"]) and run.data.metrics["loss"] > 1e308
    assert run.data.tags[schema.COMPLETE] == "true"
    with pytest.raises(StoreError, match="Names may only contain"):
        writer.record(replace(IDENTITY, params={"no?": "1"}), {}, [], lambda: RESULT)


def test_what_was_deleted_meanwhile_is_not_written_to(tmp_path):
    writer = new_writer(tmp_path / "store")

    def work():
        writer.client.delete_run(only_run(writer).info.run_id)
        return RESULT

    with pytest.raises(StoreError, match="active"):
        writer.record(IDENTITY, {}, [], work)
    writer.client.delete_experiment(writer.experiment_ids[schema.FOLD])
    with pytest.raises(StoreError, match="active"):
        writer.record(IDENTITY, {}, [], lambda: RESULT)


def test_an_interrupted_last_write_leaves_no_scores(tmp_path, monkeypatch):
    writer, put = new_writer(tmp_path / "store"), sqlite_runs._put

    def interrupted(connection, table, run_id, texts):
        put(connection, table, run_id, texts)
        if schema.COMPLETE in texts:
            raise KeyboardInterrupt

    monkeypatch.setattr(sqlite_runs, "_put", interrupted)
    with pytest.raises(KeyboardInterrupt):
        writer.record(IDENTITY, {}, [], lambda: RESULT)
    run = only_run(writer)
    assert (run.info.status, run.data.metrics, schema.COMPLETE in run.data.tags) == ("KILLED", {}, False)

"""Writes a run into a SQLite store as the rows that MLflow's client would write, in a fraction of its time.

The client takes several transactions for a run, and longer than a quick model takes to fit. Whatever is unusual is
declined here and left to the client: other tables, a deleted run, or a name or value that MLflow may refuse or change.
"""

import math
import re
import sqlite3
import time
import uuid
import weakref
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import NamedTuple

from emgtl.study._tracking import schema
from emgtl.study._tracking.location import file_uri

_PAIR = {"key", "value", "run_uuid"}
_METRIC = _PAIR | {"timestamp", "step", "is_nan"}
_RUN = {
    *("run_uuid", "name", "experiment_id", "artifact_uri", "status", "lifecycle_stage", "user_id"),
    *("start_time", "end_time", "deleted_time", "source_type", "source_name", "source_version", "entry_point_name"),
}
_COLUMNS = {"runs": _RUN, "tags": _PAIR, "params": _PAIR, "metrics": _METRIC, "latest_metrics": _METRIC}
_PLAIN_KEY = re.compile(r"\w[\w.-]{0,200}", re.ASCII)

_START = """
INSERT INTO runs (run_uuid, name, experiment_id, artifact_uri, start_time,
    status, lifecycle_stage, user_id, source_type, source_name, source_version, entry_point_name)
SELECT :run, :name, experiment_id, artifact_location || '/' || :run || '/artifacts', :now,
    'RUNNING', 'active', 'unknown', 'UNKNOWN', '', '', ''
FROM experiments WHERE experiment_id = :experiment AND lifecycle_stage = 'active' AND artifact_location = :artifacts
"""
_FINISH = """
UPDATE runs SET status = 'FINISHED', end_time = :now
WHERE run_uuid = :run AND lifecycle_stage = 'active' AND artifact_uri = :artifacts
"""


class Measure(NamedTuple):
    name: str
    value: float
    step: int


def milliseconds() -> int:
    return int(time.time() * 1000)


def _is_plain(texts: Mapping[str, str]) -> bool:
    return all(_PLAIN_KEY.fullmatch(key) and len(text) <= schema.MAX_TAG_LENGTH for key, text in texts.items())


def _put(connection: sqlite3.Connection, table: str, run_id: str, texts: Mapping[str, str]) -> None:
    rows = [(*pair, run_id) for pair in texts.items()]
    connection.executemany(f"INSERT OR REPLACE INTO {table} (key, value, run_uuid) VALUES (?, ?, ?)", rows)


class SqliteRuns:
    """The runs of an MLflow database whose artifacts lie beside it."""

    def __init__(self, database: Path) -> None:
        self.artifacts = database.parent / "artifacts"
        # Kept open, since a new connection reads the whole schema again. It holds no lock between transactions.
        self.connection = sqlite3.connect(database, timeout=60, check_same_thread=False)
        weakref.finalize(self, self.connection.close)
        self.knows_tables = all(
            {row[1] for row in self.connection.execute(f"PRAGMA table_info({table})")} == columns
            for table, columns in _COLUMNS.items()
        )

    def start(self, experiment_id: str, name: str, tags: Mapping[str, str], params: Mapping[str, str]) -> str | None:
        """The ID of a new, running run. None if it is declined, and then nothing was written."""
        tags, run_id = {**tags, "mlflow.runName": name}, uuid.uuid4().hex
        if not (self.knows_tables and _is_plain(tags) and _is_plain(params)):
            return None
        row = {"run": run_id, "name": name, "experiment": int(experiment_id), "artifacts": file_uri(self.artifacts)}
        with self.connection as connection:
            if not connection.execute(_START, row | {"now": milliseconds()}).rowcount:
                return None
            _put(connection, "tags", run_id, tags)
            _put(connection, "params", run_id, params)
        return run_id

    def finish(
        self, run_id: str, measures: Sequence[Measure], tags: Mapping[str, str], files: Mapping[str, bytes]
    ) -> bool:
        """Write the files, then all else at once, for a run from `start`. False if it is declined."""
        if not _is_plain(tags) or not all(_PLAIN_KEY.fullmatch(m.name) and math.isfinite(m.value) for m in measures):
            return False
        folder = self.artifacts / run_id / "artifacts"
        folder.mkdir(parents=True, exist_ok=True)
        for name, content in files.items():
            (folder / name).write_bytes(content)
        now, history = milliseconds(), sorted(measures, key=lambda measure: measure.step)
        latest = list({measure.name: measure for measure in history}.values())
        with self.connection as connection:
            if not connection.execute(_FINISH, {"run": run_id, "now": now, "artifacts": file_uri(folder)}).rowcount:
                return False
            for table, rows in {"metrics": history, "latest_metrics": latest}.items():
                connection.executemany(
                    f"INSERT INTO {table} (key, value, step, timestamp, run_uuid, is_nan) VALUES (?, ?, ?, ?, ?, 0)",
                    [(name, float(value), step, now, run_id) for name, value, step in rows],
                )
            _put(connection, "tags", run_id, tags)
        return True

"""Which runs a store has. For SQLite this asks the file itself, many times faster than importing MLflow."""

import math
import sqlite3
from collections.abc import Iterator
from contextlib import closing, nullcontext
from dataclasses import dataclass
from functools import cached_property
from itertools import chain
from typing import TYPE_CHECKING

from emgtl.errors import StoreError
from emgtl.study._tracking import schema
from emgtl.study._tracking.location import StoreLocation

if TYPE_CHECKING:
    from mlflow import MlflowClient

_SCORES = (*schema.SCORES, schema.BALANCED_ACCURACY, *chain(*schema.SCORES_OF_OTHER_TASKS.values()))
_METRIC = "(SELECT value FROM latest_metrics AS m WHERE m.key = '{}' AND m.run_uuid = runs.run_uuid)"
_QUERY = f"""
SELECT run_key.value, runs.run_uuid, runs.status,
    EXISTS (SELECT 1 FROM tags WHERE tags.key = '{schema.COMPLETE}' AND tags.run_uuid = runs.run_uuid),
    (SELECT value FROM tags WHERE tags.key = '{schema.WARNING}' AND tags.run_uuid = runs.run_uuid),
    {", ".join(map(_METRIC.format, _SCORES))}
FROM tags AS run_key CROSS JOIN runs ON runs.run_uuid = run_key.run_uuid
JOIN experiments ON experiments.experiment_id = runs.experiment_id
WHERE run_key.key = '{schema.KEY}' AND (:key IS NULL OR run_key.value = :key)
    AND experiments.name IN (:folds, :pretrainings)
    AND runs.lifecycle_stage = 'active' AND experiments.lifecycle_stage = 'active'
"""


@dataclass(frozen=True)
class Attempt:
    key: str
    run_id: str
    status: str
    complete: bool
    scores: dict[str, float]  # NaN for one that it lacks
    warning: str | None = None


def _known(scores: list[float | None]) -> dict[str, float]:
    return {name: math.nan if score is None else score for name, score in zip(_SCORES, scores, strict=True)}


class RunIndex:
    def __init__(self, location: StoreLocation) -> None:
        self.location = location
        self.experiments = {
            schema.FOLD: location.experiment,
            schema.PRETRAINING: location.experiment + schema.PRETRAINING_SUFFIX,
        }

    @cached_property
    def client(self) -> "MlflowClient":
        return self.location.client()

    def finished(self) -> dict[str, Attempt]:
        """The runs with the completion mark, by key."""
        return {attempt.key: attempt for attempt in self.attempts() if attempt.complete}

    def attempts(self, key: str | None = None, kept: sqlite3.Connection | None = None) -> list[Attempt]:
        """The runs with this key, or all. A connection that is `kept` open saves reading the schema again."""
        with self.location.explaining():
            database = self.location.database
            if database is None:
                return list(self._search(key))
            if not database.exists():
                return []
            with nullcontext(kept) if kept else closing(sqlite3.connect(database, timeout=60)) as connection:
                tables = {name for (name,) in connection.execute("SELECT name FROM sqlite_master")}
                if not tables >= {"runs", "tags", "latest_metrics", "experiments"}:
                    if tables and "runs" not in tables:
                        raise StoreError(f"{database} is not an MLflow database. Choose another output_dir=.")
                    return []
                names = {
                    "folds": self.experiments[schema.FOLD],
                    "pretrainings": self.experiments[schema.PRETRAINING],
                }
                return [
                    Attempt(found, run_id, status, bool(complete), _known(scores), warning)
                    for found, run_id, status, complete, warning, *scores in connection.execute(
                        _QUERY, {"key": key, **names}
                    )
                ]

    def _search(self, key: str | None) -> Iterator[Attempt]:
        experiments = map(self.client.get_experiment_by_name, self.experiments.values())
        ids = [e.experiment_id for e in experiments if e and e.lifecycle_stage == "active"]
        condition = f"tags.`{schema.KEY}` = '{key}'" if key else ""  # a key is hex digits, never a user's text
        token = None
        while ids:
            page = self.client.search_runs(ids, condition, page_token=token)
            for run in page:
                tags = run.data.tags
                if schema.KEY in tags:
                    scores = _known([run.data.metrics.get(name) for name in _SCORES])
                    yield Attempt(
                        tags[schema.KEY],
                        run.info.run_id,
                        run.info.status,
                        schema.COMPLETE in tags,
                        scores,
                        tags.get(schema.WARNING),
                    )
            if not (token := page.token):
                return

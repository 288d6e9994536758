"""Bring a database up to the installed MLflow's schema, without ever risking the only copy."""

import sqlite3
import sys
from contextlib import closing
from functools import cache
from pathlib import Path

from filelock import FileLock

from emgtl._utils.files import atomic, remove, remove_partials
from emgtl.errors import StoreError


def sqlite_url(database: Path) -> str:
    """The URL by which the installed SQLAlchemy opens this file."""
    from sqlalchemy.engine import make_url

    path = database.as_posix()
    # SQLAlchemy 2.1 decodes percent escapes in the path, and 2.0 does not.
    for text in (path, path.replace("%", "%25").replace("?", "%3F")):
        if make_url(f"sqlite:///{text}").database == path:
            return f"sqlite:///{text}"
    raise StoreError(f"SQLAlchemy 2.0 cannot open {database} because of its '?'. Rename it, or upgrade SQLAlchemy.")


def migrate(database: Path) -> None:
    """Create or upgrade MLflow's tables. A kill leaves the file unusable, so pass only a scratch file."""
    import sqlalchemy
    from mlflow.store.db.utils import _initialize_tables, _upgrade_db

    step = _upgrade_db if _sqlite_revision(database) else _initialize_tables
    engine = sqlalchemy.create_engine(sqlite_url(database))
    sqlalchemy.event.listen(
        engine, "connect", lambda db, _: db.executescript("PRAGMA synchronous=OFF; PRAGMA journal_mode=MEMORY")
    )
    try:
        step(engine)
    finally:
        engine.dispose()


def upgrade_sqlite(database: Path) -> None:
    """If an older MLflow wrote this file, back it up beside itself and upgrade it. Otherwise do nothing."""
    if not _is_outdated(_sqlite_revision(database), str(database)):
        return
    lock = database.parent / "locks" / "upgrade.lock"
    lock.parent.mkdir(exist_ok=True)
    with FileLock(lock):
        if not _is_outdated(revision := _sqlite_revision(database), str(database)):
            return  # another process was first
        backup = database.with_name(f"{database.name}.{revision}.backup")
        scratch = database.with_name(f".{database.name}.upgrade.partial")
        remove_partials(database)
        try:
            with atomic(backup) as partial:
                _copy(database, partial)
            _copy(backup, scratch)
            migrate(scratch)
            _copy(scratch, database)
        finally:
            remove(scratch)
    print(f"Upgraded {database} for the installed MLflow. Its earlier state is in {backup.name}.", file=sys.stderr)


def refuse_outdated(url: str, name: str) -> None:
    """For a database that we cannot back up, and that MLflow would upgrade unasked. `name` is its printable URL."""
    import sqlalchemy
    from alembic.migration import MigrationContext

    with sqlalchemy.create_engine(url, poolclass=sqlalchemy.NullPool).connect() as connection:
        revision = MigrationContext.configure(connection).get_current_revision()
    if _is_outdated(revision, name):
        login = " with your login added" if name != url else ""
        raise StoreError(
            f"The database {name} was written by an older MLflow. Back it up, then run "
            f"`mlflow db upgrade {name}`{login}."
        )


def _is_outdated(revision: str | None, name: str) -> bool:
    if revision is None:  # a new database
        return False
    latest, *earlier = _revisions()
    if revision != latest and revision not in earlier:
        raise StoreError(
            f"The database {name} was written by a newer MLflow than the installed one. "
            "Run `pip install --upgrade mlflow`, or choose another store with output_dir= or tracking.uri=."
        )
    return revision != latest


@cache
def _revisions() -> list[str]:
    """The schemas that the installed MLflow knows, newest first."""
    from alembic.script import ScriptDirectory
    from mlflow.store.db.utils import _get_alembic_config

    return [script.revision for script in ScriptDirectory.from_config(_get_alembic_config("")).walk_revisions()]


def _sqlite_revision(database: Path) -> str | None:
    # This also refuses a file that is no database, which MLflow would retry for minutes.
    with closing(sqlite3.connect(database, timeout=60)) as connection:
        if not connection.execute("SELECT 1 FROM sqlite_master WHERE name = 'alembic_version'").fetchone():
            return None
        return connection.execute("SELECT max(version_num) FROM alembic_version").fetchone()[0]


def _copy(source: Path, target: Path) -> None:
    """In one transaction, so the target is either untouched or whole."""
    with closing(sqlite3.connect(source, timeout=60)) as old, closing(sqlite3.connect(target, timeout=60)) as new:
        old.backup(new)

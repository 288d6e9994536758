"""An empty store for the installed MLflow. Its migrations take seconds, so they run once and the result is kept."""

import hashlib
import sqlite3
from contextlib import closing, suppress
from importlib.metadata import version
from pathlib import Path

import platformdirs

from emgtl._utils.files import write_atomic
from emgtl.study._tracking import upgrade
from emgtl.study._tracking.location import configure_mlflow

_CHECKSUM = 32  # bytes, after the database


def _kept_file() -> Path:
    name = "-".join(f"{package}-{version(package)}" for package in ("mlflow", "sqlalchemy"))
    return Path(platformdirs.user_cache_dir("emgtl"), "stores", f"{name}.empty")


def _kept() -> bytes | None:
    """None if it is absent or damaged: either way it is made again."""
    with suppress(OSError):
        content = _kept_file().read_bytes()
        if hashlib.sha256(database := content[:-_CHECKSUM]).digest() == content[-_CHECKSUM:]:
            return database
    return None


def write_empty(scratch: Path) -> None:
    """Make a new file with MLflow's tables. A kill leaves it unusable."""
    if database := _kept():
        scratch.write_bytes(database)
        return
    configure_mlflow()
    upgrade.migrate(scratch)
    database = scratch.read_bytes()
    with suppress(OSError):  # a cache that cannot be written only costs time
        write_atomic(_kept_file(), database + hashlib.sha256(database).digest())


def is_current(database: Path) -> bool:
    """True if the installed MLflow would take this file as it is. False if only MLflow can tell."""
    if not (empty := _kept()) or not hasattr(sqlite3.Connection, "deserialize"):  # an old SQLite lacks that
        return False
    with closing(sqlite3.connect(":memory:")) as connection:
        connection.deserialize(empty)
        (latest,) = connection.execute("SELECT version_num FROM alembic_version").fetchone()
    return upgrade._sqlite_revision(database) == latest

"""Where a store may be, and stores that another MLflow wrote."""

import shutil
import sqlite3
from contextlib import closing

import pytest
import sqlalchemy
from support import TINY, Study, run

from emgtl.errors import StoreError
from emgtl.study._tracking import schema, upgrade
from emgtl.study._tracking.location import TrackingSettings

FOLD = (*TINY, "model=lda", "fold=0")
MLFLOW_3_1 = "cbc13b556ace"  # the revision of its schema


def dump(database):
    with closing(sqlite3.connect(database)) as connection:
        return list(connection.iterdump())


@pytest.fixture(scope="module")
def _old_database(tmp_path_factory):
    from alembic import command
    from mlflow.store.db.utils import InitialBase, _get_alembic_config

    database = tmp_path_factory.mktemp("old") / "mlflow.db"
    engine = sqlalchemy.create_engine(f"sqlite:///{database}", poolclass=sqlalchemy.NullPool)
    sqlalchemy.event.listen(engine, "connect", lambda db, _: db.execute("PRAGMA synchronous=OFF"))
    InitialBase.metadata.create_all(engine)
    config = _get_alembic_config(str(engine.url))
    with engine.begin() as connection:
        config.attributes["connection"] = connection
        command.upgrade(config, MLFLOW_3_1)
        connection.exec_driver_sql("INSERT INTO experiments (name, lifecycle_stage) VALUES ('earlier', 'active')")
    return database


@pytest.fixture
def old(_old_database, tmp_path):
    shutil.copy(_old_database, tmp_path)
    return tmp_path / "mlflow.db"


def test_an_old_store_is_backed_up_and_upgraded(old):
    before, study = dump(old), Study(old.parent)
    result = study.train(*FOLD)
    result.succeeded()
    backup = old.with_name(f"mlflow.db.{MLFLOW_3_1}.backup")
    assert backup.name in result.err
    assert dump(backup) == before
    assert len(study.runs()) == 1
    assert study.index.client.get_experiment_by_name("earlier")
    assert not list(old.parent.glob(".*"))


def test_an_upgrade_that_stops_halfway_changes_nothing(old, monkeypatch):
    def halfway(database):
        with closing(sqlite3.connect(database)) as connection:
            connection.execute("DROP TABLE experiments")
        raise OSError("No space left on device")

    monkeypatch.setattr(upgrade, "migrate", halfway)
    before = dump(old)
    Study(old.parent).train(*FOLD).refused("disk is full")
    assert dump(old) == before


def test_an_old_database_that_we_cannot_back_up_is_left_alone(old):
    before, uri = dump(old), f"sqlite+pysqlite:///{old}"  # with a driver named, it is treated as PostgreSQL is
    Study(old.parent, uri).train(*FOLD).refused("Back it up", f"`mlflow db upgrade {uri}`")
    assert dump(old) == before


def test_a_store_of_a_newer_mlflow_is_left_alone(old):
    with closing(sqlite3.connect(old)) as connection, connection:
        connection.execute("UPDATE alembic_version SET version_num = 'not_yet_made'")
    before = dump(old)
    Study(old.parent).train(*FOLD).refused("newer MLflow", "pip install --upgrade mlflow")
    assert dump(old) == before


def test_signs_that_mean_something_in_a_url_can_be_in_the_output_dir(tmp_path):
    folder = tmp_path / "50% of a%20b #1; é"
    run("train", *FOLD, f"output_dir='{folder}'").succeeded()
    assert list(tmp_path.iterdir()) == [folder]
    (fold,) = Study(folder).runs()
    assert (folder / "artifacts" / fold.info.run_id / "artifacts" / schema.DETAILS_FILE).exists()
    assert "1 already done" in run("train", *FOLD, f"output_dir='{folder}'").succeeded()


def test_a_question_mark_never_opens_another_file(tmp_path):
    database = tmp_path / "why?" / "mlflow.db"
    if sqlalchemy.__version__.startswith("2.0."):
        with pytest.raises(StoreError, match="upgrade SQLAlchemy"):
            upgrade.sqlite_url(database)
    else:
        assert sqlalchemy.make_url(upgrade.sqlite_url(database)).database == str(database)


@pytest.mark.parametrize("uri", ["databricks", "databricks://profile"])
def test_databricks_is_a_server_and_not_a_path(uri, tmp_path):
    location = TrackingSettings(uri=uri).locate(tmp_path)
    assert (location.is_server, location.database, location.mlflow_uri) == (True, None, uri)


def test_a_path_in_the_environment_is_refused_by_the_variables_name(tmp_path, monkeypatch):
    monkeypatch.setenv("MLFLOW_TRACKING_URI", "mlruns")
    run("train", *FOLD, f"output_dir={tmp_path}").refused("plain path", "MLFLOW_TRACKING_URI")

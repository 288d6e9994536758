"""Reading a real MLflow store, and the command around it."""

import json
import shutil
import sqlite3
import subprocess
import sys
from contextlib import closing
from dataclasses import replace

import pandas as pd
import pytest
from analysis_samples import GESTURES, command, record, run, sweep

from emgtl.analysis import load
from emgtl.errors import EmgtlError
from emgtl.study._tracking import reader, schema
from emgtl.study._tracking.location import TrackingSettings

EXPERIMENT = 'it\'s a "study" %'
LONG = [[1, 2, 3], [4, 5, 6], [7, 8, 9]]


@pytest.fixture(scope="module")
def store(tmp_path_factory):
    location = TrackingSettings(experiment=EXPERIMENT).locate(tmp_path_factory.mktemp("étude 100%"))
    runs = [
        run("no_reset", tags={schema.CONFUSION: None}),  # as when the tag would be too long
        run(fold=9),
        run(fold=8, f1=float("nan"), status="FAILED", tags={schema.COMPLETE: None, schema.ERROR: "NaN loss"}),
        *sweep("scratch fc_reset", range(5), 2),
    ]
    without_tag, deleted, *_ = record(location, runs)
    client = location.client()
    client.log_dict(without_tag, {"classes": GESTURES, "confusion": {"test": LONG}}, schema.DETAILS_FILE)
    client.delete_run(deleted)
    failed = {schema.KIND: schema.PRETRAINING, schema.COMPLETE: None, schema.ERROR: "out of memory"}
    pretrainings = replace(location, experiment=EXPERIMENT + schema.PRETRAINING_SUFFIX)
    record(pretrainings, [run(fold=7, status="FAILED", tags=failed)])
    record(replace(location, experiment="other"), [run(dataset="myo")])
    return location


def altered(store, folder, statement):
    shutil.copy(store.database, folder / "mlflow.db")
    with closing(sqlite3.connect(folder / "mlflow.db")) as database, database:
        database.execute(statement)
    return TrackingSettings(experiment=EXPERIMENT).locate(folder)


def test_the_fast_reader_agrees_with_mlflows_client_over_many_pages(store, monkeypatch):
    monkeypatch.setattr(reader, "PAGE_SIZE", 5)
    direct, paged = reader.read_runs(store), reader.read_with_client(store)
    assert len(direct) == 23
    # As JSON, where NaN equals itself.
    assert [json.dumps(vars(one), sort_keys=True) for one in direct] == [
        json.dumps(vars(one), sort_keys=True) for one in paged
    ]


def test_unknown_tables_are_left_to_the_client(store, tmp_path, monkeypatch):
    monkeypatch.setattr(reader, "read_with_client", lambda _: [run(fold=77)])
    location = altered(store, tmp_path, "ALTER TABLE latest_metrics RENAME TO newer")
    assert [one.params["fold"] for one in reader.read_runs(location)] == ["77"]


def test_details_come_from_the_file_when_the_tag_is_absent(store):
    assert load(store.output_dir, experiment=EXPERIMENT).details[0].confusion.tolist() == LONG
    moved = replace(reader.read_runs(store)[0], artifact_uri=str(store.output_dir / "before"))
    assert reader.read_details(store, moved)["classes"] == GESTURES
    assert reader.read_details(store, replace(moved, id="gone")) is None


def test_a_newer_format_is_refused(store, tmp_path):
    location = altered(store, tmp_path, f"UPDATE tags SET value = '99' WHERE key = '{schema.FORMAT}'")
    with pytest.raises(EmgtlError, match=r"format 99.*Upgrade emgtl"):
        reader.read_runs(location)


def test_stores_without_runs(store, tmp_path):
    assert "does not exist. Run `emgtl train` first" in command(f"output_dir={tmp_path}")
    assert list(tmp_path.iterdir()) == []
    (tmp_path / "mlflow.db").touch()
    assert "holds no MLflow tables" in command(f"output_dir={tmp_path}")
    (tmp_path / "mlflow.db").write_text("This is no database. " * 20)
    assert "not a database" in command(f"output_dir={tmp_path}")
    assert "no experiment 'emgtl'. Choose one" in command(f"output_dir='{store.output_dir}'")
    altered(store, tmp_path, "UPDATE runs SET lifecycle_stage = 'deleted'")
    assert "no finished folds" in command(f"output_dir={tmp_path}", "tracking.experiment=other")


def test_the_command_from_runs_and_again_from_its_table(store, tmp_path, capsys):
    altered(
        store,
        tmp_path,
        f"UPDATE experiments SET name = 'emgtl' || substr(name, {len(EXPERIMENT) + 1}) WHERE name LIKE 'it%'",
    )
    before = (tmp_path / "mlflow.db").read_bytes()
    options = ["figures=false", "compare=[fc_reset@8,no_reset]", "+where.trainer.lr=1e-3", "subject=0-4"]
    assert command(f"output_dir={tmp_path}", *options) is None
    printed, report = capsys.readouterr().out, tmp_path / "report"
    assert "fc_reset scores higher than scratch" in printed
    assert "fold=8 seed=0: NaN loss" in printed
    assert "failed pretraining dataset=3dc" in printed
    assert printed.endswith(f"Report: {report / 'index.html'}\n")
    assert len(pd.read_csv(report / "folds.csv")) == 21
    assert (tmp_path / "mlflow.db").read_bytes() == before

    again = [f"folds=[{report / 'folds.csv'}]", f"output_dir={tmp_path / 'again'}", *options]
    script = (
        "import atexit, sys; from emgtl.analyze import main\n"
        "atexit.register(lambda: print({'torch', 'mlflow'} & set(sys.modules))); main()"
    )
    done = subprocess.run([sys.executable, "-c", script, *again], capture_output=True, text=True, check=True)
    assert (done.stdout.splitlines()[-1], done.stderr) == ("set()", "")
    for name in ("tests.csv", "summary.csv", "problems.csv"):
        assert (tmp_path / "again" / "report" / name).read_bytes() == (report / name).read_bytes()

    own = [f"folds={report / 'folds.csv'}", f"output_dir={tmp_path}"]
    assert "would replace its own input" in command(*own, "subject=0")
    assert "There is no file" in command(f"folds={tmp_path / 'absent.csv'}")
    assert "is a folder" in command(f"folds={report}")


def test_help_needs_no_heavy_import():
    script = (
        "import atexit, sys; from emgtl.analyze import main\n"
        "atexit.register(lambda: print({'pandas', 'scipy', 'mlflow'} & set(sys.modules))); main(['--help'])"
    )
    printed = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, check=True).stdout
    assert "margin: 0.02" in printed
    assert printed.endswith("set()\n")

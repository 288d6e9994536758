"""The sweep through submitit and Ray, logging to a real MLflow server on loopback."""

import os
import shutil
import signal
import subprocess
import sys
import urllib.request
from contextlib import suppress

import platformdirs
import pytest
from support import CLOSED_FORM, SERIAL, TINY, Study, finish, free_port, plan, wait_until

from emgtl.study._tracking import schema

pytestmark = pytest.mark.skipif(os.name == "nt", reason="submitit and Ray are not installed on Windows")
SWEEP = (*TINY, *CLOSED_FORM, "subject=0,1", "repetitions=3", "fold=0,1")


class Server:
    def __init__(self, folder):
        self.folder = folder
        self.port = free_port()
        self.uri = f"http://127.0.0.1:{self.port}"

    def start(self):
        store = "--backend-store-uri", f"sqlite:///{self.folder}/mlflow.db"
        options = (
            "--artifacts-destination",
            self.folder / "served",
            "--host",
            "127.0.0.1",
            "--port",
            str(self.port),
            "--allowed-hosts",
            f"127.0.0.1:{self.port}",
        )
        self.process = subprocess.Popen(
            [sys.executable, "-m", "mlflow", "server", *store, *options, "--workers", "1"],
            env=os.environ | {"MLFLOW_SERVER_ENABLE_JOB_EXECUTION": "false"},
            stdout=subprocess.DEVNULL,
            stderr=subprocess.DEVNULL,
            start_new_session=True,
        )
        wait_until(self.answers)

    def answers(self):
        assert self.process.poll() is None
        with suppress(OSError), urllib.request.urlopen(f"{self.uri}/health", timeout=5):
            return True
        return False

    def kill(self):
        with suppress(ProcessLookupError):
            os.killpg(self.process.pid, signal.SIGKILL)
        self.process.wait()


@pytest.fixture(scope="module")
def _server(new_study):
    server = Server(new_study().folder)
    server.start()
    yield server
    server.kill()


@pytest.fixture
def server(_server):
    """Without the experiments of earlier tests, or those of a local study, which keep artifacts on disk."""
    client = Study(_server.folder).index.client
    for experiment in client.search_experiments():
        client.rename_experiment(experiment.experiment_id, f"unused {experiment.experiment_id}")
    return _server


@pytest.fixture(scope="module")
def serial_results(new_study):
    study = new_study()
    study.train(*SWEEP).succeeded()
    return study.results()


@pytest.mark.parametrize(
    "launcher",
    [
        ["hydra/launcher=submitit_local"],
        [
            "hydra/launcher=ray",
            "hydra.launcher.ray.init.address=local",
            "+hydra.launcher.ray.init._node_ip_address=127.0.0.1",
            "+hydra.launcher.ray.init.include_dashboard=false",
        ],
    ],
    ids=["submitit", "ray"],
)
def test_a_cluster_launcher_gives_the_serial_results(server, tmp_path, serial_results, launcher, monkeypatch):
    # These keep Ray on loopback. Without the file it asks cloud metadata addresses where it is running.
    (tmp_path / "ray_bootstrap_config.yaml").write_text("provider: {type: local}")
    monkeypatch.setenv("XDG_CACHE_HOME", str(platformdirs.user_cache_path()))
    monkeypatch.setenv("HOME", str(tmp_path))
    monkeypatch.setenv("RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER", "0")
    study = Study(tmp_path / "study", server.uri)
    finish(study.start(*SWEEP, *launcher)).succeeded()
    assert len(serial_results) == 8
    assert study.results() == serial_results
    assert len(study.runs(schema.PRETRAINING)) == 2
    assert not (study.folder / "mlflow.db").exists()


def test_a_server_that_goes_away_and_a_machine_with_another_disk(server, tmp_path, serial_results, monkeypatch):
    monkeypatch.setenv("MLFLOW_HTTP_REQUEST_MAX_RETRIES", "0")
    other_name = f"localhost:{server.port}"
    Study(tmp_path / "study", f"http://{other_name}").train(*SWEEP).refused(f"--allowed-hosts {other_name}")

    study = Study(tmp_path / "study", server.uri)
    with study.holding(list(plan(*SWEEP).folds)[-1:]):
        process = study.start(*SWEEP, SERIAL)
        wait_until(lambda: len(study.index.finished()) >= 3 and len(study.runs(schema.PRETRAINING)) == 2)
        server.kill()
    finish(process).refused(f"The MLflow server at {server.uri} does not answer", "run the command again")

    server.start()
    assert len(study.runs()) < 8
    shutil.rmtree(study.folder)
    assert "2 pre-trainings (2 already done)" in study.train(*SWEEP).succeeded()
    assert study.results() == serial_results
    assert len(study.runs(schema.PRETRAINING)) == 2

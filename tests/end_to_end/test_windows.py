"""What goes wrong on Windows. The tests run on every system, and under Wine by `make test-windows`."""

import ctypes
import os
import shutil
import subprocess
import sys
import tempfile
import threading
import uuid
from contextlib import closing, suppress
from pathlib import Path

import numpy as np
import psutil
import pytest
import requests
from support import TINY, Study, free_port, run, start, wait_until

from emgtl._utils.files import atomic, write_atomic
from emgtl.live._hardware import Listening
from emgtl.live._lsl import Inlet, find_stream
from emgtl.study._tracking.reader import read_details, read_runs


def test_a_folder_takes_the_place_of_an_empty_one_only(tmp_path):
    def make():
        with atomic(tmp_path / "data") as partial:
            partial.mkdir()
            (partial / "file").touch()

    (tmp_path / "data").mkdir()
    make()
    with pytest.raises(OSError) as refusal:
        make()
    assert Path(refusal.value.filename) == tmp_path / "data"
    assert sorted(path.name for path in tmp_path.rglob("*")) == ["data", "file"]


def test_a_file_is_replaced_although_a_reader_has_it_open_for_a_moment(tmp_path):
    write_atomic(path := tmp_path / "file", "old")
    threading.Timer(0.1, path.open().close).start()
    write_atomic(path, "new")
    assert path.read_text() == "new"


def test_a_pipe_gets_utf8_whatever_the_code_page():
    legacy = {name: value for name, value in os.environ.items() if name != "PYTHONIOENCODING"}
    legacy |= {"LC_ALL": "C", "PYTHONUTF8": "0", "PYTHONCOERCECLOCALE": "0"}
    program = "from emgtl.cli.command import *; run_command('ui', '', lambda _: print({0!a}) or {0!a}, [])"
    done = subprocess.run([sys.executable, "-c", program.format("кулак µ")], env=legacy, capture_output=True)
    assert done.stdout.decode().strip() == done.stderr.decode().strip() == "кулак µ"


def test_a_pipe_that_is_closed_ends_a_command_quietly():
    program = "from emgtl.cli.command import *; run_command('ui', '', lambda _: any(map(print, range(10**9))), [])"
    with subprocess.Popen([sys.executable, "-c", program], stdout=subprocess.PIPE, stderr=subprocess.PIPE) as process:
        process.stdout.readline()
        process.stdout.close()
        assert process.stderr.read() == b""


def test_the_single_quotes_that_cmd_passes_on_are_removed():
    assert "port: 5001" in run("ui", "'port=5001'", "--cfg", "job").succeeded()


def test_a_stream_of_int64_is_read():
    pylsl, signal = pytest.importorskip("pylsl"), np.arange(400.0).reshape(200, 2) + 2**40
    info = pylsl.StreamInfo(name := uuid.uuid4().hex, "EMG", 2, 200, "int64", name)
    outlet = pylsl.StreamOutlet(info)
    with closing(Inlet(*find_stream(name, 60), Listening(print, wait=60))) as inlet:
        wait_until(lambda: not inlet.read() and outlet.have_consumers())
        for row in signal:  # as doubles, which liblsl converts: pylsl cannot send int64 on Windows either
            pylsl.lib.lib.lsl_push_sample_d(outlet.obj, (ctypes.c_double * 2)(*row))
        inlet.start()
        assert np.array_equal(np.concatenate([chunk.samples for chunk in inlet.read()]), signal)


def test_the_ui_serves_a_study_whose_path_has_spaces(study, tmp_path):
    folder, port = shutil.copytree(study.folder, tmp_path / "my study"), free_port()
    process = start("ui", f"output_dir={folder}", f"port={port}")

    def experiments():
        assert process.poll() is None, process.stderr.read()
        with suppress(requests.ConnectionError):
            return requests.get(f"http://127.0.0.1:{port}/api/2.0/mlflow/experiments/search?max_results=9").text

    try:
        wait_until(experiments, 400)
        assert '"emgtl"' in experiments()
    finally:
        with suppress(psutil.NoSuchProcess):
            for child in psutil.Process(process.pid).children(recursive=True):
                child.kill()
        process.kill()


@pytest.mark.skipif("EMGTL_TEST_SHARE" not in os.environ, reason=r"$EMGTL_TEST_SHARE names no \\server\share")
def test_two_workers_run_a_study_on_a_network_share():
    with tempfile.TemporaryDirectory(dir=os.environ["EMGTL_TEST_SHARE"], ignore_cleanup_errors=True) as folder:
        study = Study(Path(folder))
        sweep = *TINY, "strategy=fc_reset", "fold=0,1", "hydra.launcher.n_jobs=2"
        assert "2 workers" in run("train", "-m", *study.where, *sweep).succeeded()
        folds = [one for one in read_runs(study.index.location) if "f1" in one.metrics]
        assert len(folds) == 2 and all(read_details(study.index.location, fold) for fold in folds)
        assert all(study.weights(fold) for fold in study.runs())  # through MLflow's own client
        run("analyze", *study.where).succeeded()

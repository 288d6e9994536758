import importlib.metadata
import os
import shutil
from functools import cache
from pathlib import Path

import platformdirs
import pytest
from hydra._internal import defaults_list
from hypothesis import settings
from support import Study, write_3dc

from emgtl.study._tracking.database import prepare_store

settings.register_profile("quick", derandomize=True, deadline=None, max_examples=40, database=None)
settings.load_profile("quick")

# Before anything imports pylsl, which reads it once.
os.environ["LSLAPICFG"] = str(Path(__file__).with_name("lsl_loopback.cfg"))

# For pytest-xdist's workers and what they start. They fill the cores already, and a BLAS thread spins while it waits.
os.environ.setdefault("OMP_NUM_THREADS", "1")

# Every Trainer and every MLflow client would read all installed packages' metadata again.
importlib.metadata.entry_points = cache(importlib.metadata.entry_points)

REAL_DATA = Path(os.environ.get("EMGTL_DATA") or platformdirs.user_cache_dir("emgtl"))

# These files and tests run on Windows too, beside the quick ones. They take the main commands from end to end.
ON_WINDOWS = {
    "test_windows.py",
    "test_devices.py",
    "test_wearers.py",
    "test_a_path_reaches_the_command_unchanged",
    "test_calibrate_scores_each_gesture_and_predict_scores_a_recording",
    "test_a_replay_gives_the_decisions_of_predict_and_does_not_run_ahead",
    "test_a_closed_tab_or_a_killed_server_loses_no_take",
    "test_the_demo_installs_no_extra_and_the_tests_install_all_once",
}

# These analyse whole studies, draw reports, or train every model.
SLOW = (
    "test_documented_",
    "test_analysis_report",
    "test_analysis_study",
    "test_models",
    "test_covariance.py",
    "test_mixed_tables",
)


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    """A test that runs a study or reads a real data set is no quick one, wherever it stands."""
    for item in items:
        slow = item.path.parent.name == "end_to_end" or item.path.name.startswith(SLOW)
        if slow or {"new_study", "real_data"} & set(item.fixturenames):
            item.add_marker("end_to_end")
        if not item.get_closest_marker("end_to_end") or {item.path.name, item.originalname} & ON_WINDOWS:
            item.add_marker("windows")


@pytest.fixture(scope="session", autouse=True)
def _isolated(tmp_path_factory):
    """No test touches the user's data or tracking server. Of their cache it uses only kernels and the empty store."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("EMGTL_DATA", str(tmp_path_factory.mktemp("data")))
        # One level up is shared by pytest-xdist's workers, so the real files are parsed once.
        base = tmp_path_factory.getbasetemp()
        patch.setenv("EMGTL_CACHE", str((base.parent if "PYTEST_XDIST_WORKER" in os.environ else base) / "cache"))
        patch.setenv("no_proxy", "127.0.0.1,localhost")
        patch.delenv("MLFLOW_TRACKING_URI", raising=False)
        yield


@pytest.fixture(scope="session", autouse=True)
def _quick_hydra():
    """Nearly half of composing goes on a table for each config file, which only a ${...} among its defaults reads."""
    make_table = defaults_list._create_interpolation_map

    def if_read(overrides, defaults, self_added):
        return make_table(overrides, defaults, self_added) if any(one.is_interpolation() for one in defaults) else None

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(defaults_list, "_create_interpolation_map", if_read)
        yield


@pytest.fixture(scope="session")
def real_data():
    def folder(name):
        if not (REAL_DATA / name).is_dir():
            stop = pytest.fail if os.environ.get("EMGTL_REQUIRE_DATA") else pytest.skip
            stop(f"the real {name} recordings are not in $EMGTL_DATA")
        return REAL_DATA / name

    return folder


@pytest.fixture(scope="session")
def new_study(tmp_path_factory):
    """Makes studies that have an empty store."""

    def make():
        study = Study(tmp_path_factory.mktemp("study"))
        prepare_store(study.index)
        return study

    return make


@pytest.fixture
def study(new_study):
    return new_study()


@pytest.fixture(scope="session")
def _small_3dc(tmp_path_factory):
    return write_3dc(tmp_path_factory.mktemp("small") / "3dc")


@pytest.fixture
def small_3dc(_small_3dc, tmp_path):
    """Three simulated participants in 3DC's layout, free to be changed."""
    return Path(shutil.copytree(_small_3dc, tmp_path / "3dc"))

"""What gets installed, and that the training command works from a wheel, away from the checkout."""

import os
import re
import shutil
import subprocess
import sys
import tomllib
from pathlib import Path

from support import TINY

import bootstrap

ROOT = Path(__file__).parents[2]
PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]


def started_by(task, monkeypatch, venv):
    """What bootstrap.py would run, once it is in its environment."""
    started = []
    monkeypatch.setattr(bootstrap, "call", lambda line, cwd: started.append(" ".join(line[2:])))
    monkeypatch.setattr(bootstrap.sys, "prefix", str(venv))
    monkeypatch.setattr(bootstrap.sys, "argv", ["bootstrap.py", "--venv", str(venv), *task.split()])
    bootstrap.main()
    return [line for line in started if not line.startswith(("compileall", "ensurepip"))]


def test_the_demo_installs_no_extra_and_the_tests_install_all_once(tmp_path, monkeypatch):
    install, train, _ = started_by("demo", monkeypatch, tmp_path)
    assert install.endswith("-e .") and "experiment=demo" in train
    install, tests = started_by("test -k export", monkeypatch, tmp_path)
    left_out = {"libemg"} if sys.version_info >= (3, 13) else set()
    left_out |= {"ray", "submitit"} if sys.platform == "win32" else set()
    assert set(install.split()[-1].strip(".[]").split(",")) == set(PROJECT["optional-dependencies"]) - left_out
    assert re.fullmatch("pytest .* -k export", tests)
    assert started_by("install", monkeypatch, tmp_path) == started_by("install-core", monkeypatch, tmp_path) == []


def test_ctrl_c_gives_a_task_the_time_to_stop_in_order(tmp_path):
    """The task stands in for the terminal, and sends the signal itself."""
    task = "import os, time; time.sleep(0.2); os.kill(os.getppid(), 2); time.sleep(0.6); open('saved', 'w')"
    program = f"""import signal, sys, bootstrap
signal.signal(signal.SIGINT, signal.default_int_handler)
bootstrap.call([sys.executable, "-c", {task!r}], cwd=sys.argv[1])"""
    done = subprocess.run([sys.executable, "-c", program, tmp_path], cwd=ROOT, capture_output=True, text=True)
    assert "KeyboardInterrupt" in done.stderr and (tmp_path / "saved").exists()


def test_every_dependency_has_a_lower_bound_to_try():
    extras = [group for name, group in PROJECT["optional-dependencies"].items() if name != "dev"]
    names = {re.match(r"[\w.-]+", line)[0] for group in (PROJECT["dependencies"], *extras) for line in group}
    pins = subprocess.check_output([sys.executable, ROOT / ".ci/lower_bounds.py"], text=True).split()
    assert names - {pin.partition("==")[0] for pin in pins} == {"pyarrow"}  # only capped, for LibEMG's sake


def test_a_wheel_holds_every_file_and_trains(study, tmp_path):
    source, site = tmp_path / "source", tmp_path / "site"
    for folder in ("emgtl", "conf"):
        shutil.copytree(ROOT / folder, source / folder, ignore=shutil.ignore_patterns("__pycache__"))
    wanted = {path.relative_to(source / "emgtl") for path in (source / "emgtl").rglob("*.*")}
    wanted |= {path.relative_to(source) for path in (source / "conf").rglob("*.*")}
    for file in ("pyproject.toml", "README.md"):
        shutil.copy(ROOT / file, source)
    install = (
        "install",
        "--quiet",
        "--no-deps",
        "--no-index",
        "--no-build-isolation",
        "--target",
        site,
        source,
    )
    subprocess.run([sys.executable, "-m", "pip", *install], check=True)
    assert {path for path in wanted if not (site / "emgtl" / path).exists()} == set()

    def python(*arguments):
        environment = os.environ | {"PYTHONPATH": str(site)}
        return subprocess.check_output([sys.executable, *arguments], cwd=tmp_path, env=environment, text=True)

    assert python("-c", "from emgtl.config.composer import CONF; print(CONF)").strip() == str(site / "emgtl/conf")
    python("-m", "emgtl.train", *TINY, *study.where, "model=discriminant", "fold=0", "hydra.launcher.n_jobs=1")
    assert len(study.runs()) == 1

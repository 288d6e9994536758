"""The training command works from a wheel, away from the checkout."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

from support import TINY

ROOT = Path(__file__).parents[1]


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
    python("-m", "emgtl.train", *TINY, *study.where, "fold=0", "hydra.launcher.n_jobs=1")
    assert len(study.runs()) == 1

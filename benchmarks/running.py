"""Running the real commands for a benchmark, and reading what they recorded."""

import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, NamedTuple

import psutil

from emgtl.config.composer import Composer
from emgtl.study._tracking.index import RunIndex
from emgtl.study._tracking.location import TrackingSettings


class Row(NamedTuple):
    measure: str
    value: str
    behind: str


def data_root() -> Path:
    return Path(Composer("audit").values([])["data_dir"]) / "3dc"


@contextmanager
def scratch() -> Iterator[Path]:
    with tempfile.TemporaryDirectory(prefix="emgtl-bench-") as folder:
        yield Path(folder)


def timed(*arguments: object, watch: Callable[[psutil.Process], None] | None = None) -> tuple[float, str]:
    """Wall seconds and output of Python with these arguments. `watch` is called each second."""
    began = time.perf_counter()
    with tempfile.TemporaryFile("w+") as output:
        process = subprocess.Popen([sys.executable, *map(str, arguments)], stdout=output, stderr=output)
        while watch:
            try:
                process.wait(1)
                break
            except subprocess.TimeoutExpired:
                watch(psutil.Process(process.pid))
        code = process.wait()
        seconds = time.perf_counter() - began
        output.seek(0)
        if code:
            sys.exit(output.read())
        return seconds, output.read()


def train(folder: Path, *overrides: str, watch: Callable[[psutil.Process], None] | None = None) -> float:
    return timed("-m", "emgtl.train", "-m", f"output_dir={folder}", *overrides, watch=watch)[0]


def index(folder: Path) -> RunIndex:
    return RunIndex(TrackingSettings().locate(folder))


def fold_runs(folder: Path) -> list[Any]:
    client = index(folder).client
    experiment = client.get_experiment_by_name("emgtl")
    assert experiment is not None
    return list(client.search_runs([experiment.experiment_id], max_results=50_000))

"""A sweep's own folder: its log and its resolved config."""

import json
import re
import sys
from contextlib import suppress
from pathlib import Path
from typing import Any

import yaml
from omegaconf import DictConfig, OmegaConf

from emgtl._utils.files import write_atomic
from emgtl._utils.settings import user_path
from emgtl.config.composer import CONF, Invocation
from emgtl.study.grid import Sweep


def _without_passwords(text: str) -> str:
    return re.sub(r"(://[^/:@\s]*):[^/\s]*@", r"\1:***@", text)


class Log:
    """Prints, and once the sweep has a log file, appends to that too."""

    def __init__(self) -> None:
        self.lines: list[str] = []
        self.file: Path | None = None
        self._written = 0

    def say(self, *lines: str, error: bool = False) -> None:
        print(*lines, sep="\n", file=sys.stderr if error else sys.stdout, flush=True)
        self.keep(*lines)

    def keep(self, *lines: str) -> None:
        """Write to the file without printing."""
        self.lines += lines
        if self.file:
            # A full disk has its own message.
            with suppress(OSError), self.file.open("a", encoding="utf-8", errors="backslashreplace") as file:
                file.write(_without_passwords("".join(f"{line}\n" for line in self.lines[self._written :])))
            self._written = len(self.lines)


def chosen_folders(config: DictConfig) -> set[str]:
    """Which of "run" and "sweep" the user has set `hydra.<it>.dir` for."""
    usual = OmegaConf.load(CONF / "train.yaml").hydra
    return {
        mode
        for mode in ("run", "sweep")
        if OmegaConf.to_container(config.hydra[mode])["dir"] != OmegaConf.to_container(usual[mode])["dir"]  # type: ignore
    }


def sweep_folder(sweep: Sweep) -> Path:
    """`hydra.sweep.dir` for a sweep and `hydra.run.dir` otherwise. If only one of them is set, it serves for both."""
    mode = "run" if not sweep.multirun and "run" in chosen_folders(sweep.config) else "sweep"
    return user_path(sweep.config.hydra[mode].dir)


def save_config(folder: Path, invocation: Invocation, sweep: Sweep) -> None:
    """Write the resolved settings that all jobs share, each job's own, the command line, and Hydra's settings."""
    jobs: list[dict[str, Any]] = [values | {"grids": []} for values in sweep.values]  # jobs spell the grids out
    shared = {key: value for key, value in jobs[0].items() if all(job.get(key, ...) == value for job in jobs)}
    own = ({key: value for key, value in job.items() if key not in shared} for job in jobs)
    texts = {
        "config.yaml": OmegaConf.to_yaml(shared),
        "jobs.jsonl": "".join(json.dumps(job) + "\n" for job in own),
        "overrides.yaml": yaml.safe_dump(invocation.overrides, allow_unicode=True),
        "hydra.yaml": OmegaConf.to_yaml(OmegaConf.masked_copy(sweep.config, "hydra")),
    }
    for name, text in texts.items():
        write_atomic(folder / name, _without_passwords(text))

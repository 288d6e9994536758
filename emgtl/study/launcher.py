"""Hands workers to the Hydra launcher that the config names."""

import copy
import os
from collections.abc import Sequence
from concurrent.futures import BrokenExecutor
from dataclasses import dataclass
from pathlib import Path

from hydra._internal.callbacks import Callbacks
from hydra.core.plugins import Plugins
from hydra.types import HydraContext, RunMode
from omegaconf import DictConfig, open_dict, read_write

from emgtl.config.composer import Composer
from emgtl.errors import EmgtlError, explain
from emgtl.sweep.worker import Outcome, Worker


@dataclass(frozen=True)
class _WorkerByNumber:
    """Hydra's task function. Its jobs are workers, each of which runs many folds."""

    workers: Sequence[Worker]

    def __call__(self, config: DictConfig) -> Outcome:
        return self.workers[config.worker]()


class Launcher:
    def __init__(self, composer: Composer, config: DictConfig, log_dir: Path) -> None:
        self.composer = composer
        self.config = copy.deepcopy(config)
        self.log_dir = log_dir
        self.name = str(config.hydra.launcher._target_).rpartition(".")[2]
        self._launched = 0

    @property
    def is_local(self) -> bool:
        return self.name in ("JoblibLauncher", "BasicLauncher")

    @property
    def local_jobs(self) -> int:
        jobs = self.config.hydra.launcher.get("n_jobs", 1)
        if jobs == 0:
            raise EmgtlError(
                "hydra.launcher.n_jobs=0 would run nothing. Give a number of workers, or -1 for all cores."
            )
        return int(jobs)

    def __call__(self, workers: Sequence[Worker]) -> list[Outcome]:
        if self.is_local and len(workers) == 1:
            return [workers[0]()]
        config = self.config
        with read_write(config), open_dict(config):
            config.hydra.mode = RunMode.MULTIRUN
            config.hydra.sweep.dir = str(self.log_dir).replace("${", r"\${")
            if "n_jobs" in config.hydra.launcher:
                config.hydra.launcher.n_jobs = len(workers)
        os.environ.setdefault("RAY_USAGE_STATS_ENABLED", "0")
        context = HydraContext(config_loader=self.composer.loader, callbacks=Callbacks(config))
        overrides = [[*config.hydra.overrides.task, f"+worker={number}"] for number in range(len(workers))]
        try:
            launcher = Plugins.instance().instantiate_launcher(
                hydra_context=context, task_function=_WorkerByNumber(workers), config=config
            )
            returns = launcher.launch(overrides, initial_job_idx=self._launched)
        except Exception as error:
            if explain(error) or (self.is_local and not isinstance(error, BrokenExecutor)):
                raise
            raise EmgtlError(self._explanation(error)) from error
        self._launched += len(workers)
        return [job.return_value for job in returns]

    def _explanation(self, error: Exception) -> str:
        again = "Run the command again; finished work is kept."
        if self.is_local:
            return f"A worker was killed, perhaps for lack of memory. {again} hydra.launcher.n_jobs=1 needs less."
        reason = (str(error).strip().splitlines() or [type(error).__name__])[0][:300]
        return f"The {self.name} failed: {reason} Its logs are in {self.log_dir}. {again}"

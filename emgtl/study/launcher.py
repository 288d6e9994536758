"""Hands workers to the Hydra launcher that the config names."""

import copy
import os
from collections.abc import Sequence
from concurrent.futures import BrokenExecutor
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

from hydra._internal.callbacks import Callbacks
from hydra.core.plugins import Plugins
from hydra.core.utils import JobReturn, JobStatus, run_job
from hydra.types import HydraContext, RunMode
from omegaconf import DictConfig, OmegaConf, open_dict, read_write

from emgtl.config.composer import Composer
from emgtl.config.overrides import escape_interpolations, literal
from emgtl.errors import EmgtlError, explain
from emgtl.study._worker import Outcome, Worker


@dataclass(frozen=True)
class _WorkerByNumber:
    """Hydra's task function. Its jobs are workers, each of which runs many folds."""

    workers: Sequence[Worker]

    def __call__(self, config: DictConfig) -> Outcome:
        return self.workers[config.worker]()


class Launcher:
    """Runs workers as Hydra jobs, by the launcher and with the callbacks of `config`. Their folder is `log_dir`."""

    def __init__(self, composer: Composer, config: DictConfig, log_dir: Path) -> None:
        self.composer = composer
        self.config = copy.deepcopy(config)
        self.log_dir = log_dir
        self.name = str(config.hydra.launcher._target_).rpartition(".")[2]
        self._launched = 0

    @cached_property
    def callbacks(self) -> Callbacks:
        with self.composer.explaining():
            return Callbacks(self.config)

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
        config = self._job_config(len(workers))
        context = HydraContext(config_loader=self.composer.loader, callbacks=self.callbacks)
        task = _WorkerByNumber(workers)
        with self.composer.explaining():
            if self.is_local and len(workers) == 1:
                returns = [self._run_in_process(config, context, task)]
            else:
                returns = list(self._launch(config, context, task))
        self._launched += len(workers)
        for job in returns:
            if job.status == JobStatus.FAILED:
                raise job._return_value  # `return_value` would print the first job's overrides, as if it had failed
        return [job.return_value for job in returns]

    def _job_config(self, workers: int) -> DictConfig:
        config = copy.deepcopy(self.config)
        # The sweep has saved its config, and Hydra would save the first job's over it.
        fixed = {"hydra.sweep.dir": self.log_dir, "hydra.output_subdir": None}
        with read_write(config), open_dict(config):
            config.hydra.mode = RunMode.MULTIRUN
            config.hydra.sweep.dir = escape_interpolations(str(self.log_dir))
            config.hydra.output_subdir = None
            # A launcher composes each job's config anew, from these.
            config.hydra.overrides.hydra.extend([f"{key}={literal(value)}" for key, value in fixed.items()])
            if "n_jobs" in config.hydra.launcher:
                config.hydra.launcher.n_jobs = workers
        return config

    def _run_in_process(self, config: DictConfig, context: HydraContext, task: _WorkerByNumber) -> JobReturn:
        with open_dict(config):
            config.worker = 0
            config.hydra.job.id = config.hydra.job.num = self._launched
        return run_job(task, config, "hydra.sweep.dir", "hydra.sweep.subdir", context)

    def _launch(self, config: DictConfig, context: HydraContext, task: _WorkerByNumber) -> Sequence[JobReturn]:
        os.environ.setdefault("RAY_USAGE_STATS_ENABLED", "0")
        given = OmegaConf.to_container(config.hydra.overrides.task)
        assert isinstance(given, list)
        overrides = [[*given, f"+worker={number}"] for number in range(len(task.workers))]
        try:
            launcher = Plugins.instance().instantiate_launcher(hydra_context=context, task_function=task, config=config)
            return launcher.launch(overrides, initial_job_idx=self._launched)
        except Exception as error:
            if explain(error) or (self.is_local and not isinstance(error, BrokenExecutor)):
                raise
            raise EmgtlError(self._explanation(error)) from error

    def _explanation(self, error: Exception) -> str:
        again = "Run the command again; finished work is kept."
        if self.is_local:
            return f"A worker was killed, perhaps for lack of memory. {again} hydra.launcher.n_jobs=1 needs less."
        reason = (str(error).strip().splitlines() or [type(error).__name__])[0][:300]
        return f"The {self.name} failed: {reason} Its logs are in {self.log_dir}. {again}"

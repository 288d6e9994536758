"""Runs what is missing of a plan, under the launcher, the callbacks and the folder that a config names."""

import shlex
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Any

from hydra.core.utils import JobReturn, JobStatus, configure_log
from pydantic import PositiveInt

from emgtl._utils.settings import Settings, UserPath, parse
from emgtl.config.composer import Invocation
from emgtl.config.hydra_keys import check_study_keys
from emgtl.errors import EmgtlError
from emgtl.study._dispatch import local_workers, run_here, run_on_cluster
from emgtl.study._pending import check_networks, pending_tasks
from emgtl.study._plan import Plan
from emgtl.study._tasks import Task
from emgtl.study._tracking.database import prepare_store
from emgtl.study._tracking.index import Attempt, RunIndex
from emgtl.study._tracking.location import StoreLocation, TrackingSettings
from emgtl.study._worker import Failure, Outcome
from emgtl.study.folder import Log, chosen_folders, save_config, sweep_folder
from emgtl.study.grid import SWEEP_KEYS, Sweep
from emgtl.study.launcher import Launcher

_MOST_NAMES = 20


class SweepSettings(Settings):
    """The settings that belong to a sweep as a whole."""

    output_dir: UserPath
    tracking: TrackingSettings
    max_jobs: PositiveInt | None
    dry_run: bool


@dataclass(frozen=True)
class Report:
    """What became of a study."""

    location: StoreLocation
    keys: list[str]  # of the folds that were asked for; after a search, those of its best trial
    error: str | None = None  # which folds failed, and why
    dry_run: bool = False
    best_params: dict[str, object] = field(default_factory=dict)  # of a search
    leak: str | None = None  # why a search has made these folds' test scores optimistic


class Runner:
    """Runs plans for one command. `experiment` is the MLflow experiment, if not the config's."""

    def __init__(self, invocation: Invocation, sweep: Sweep, experiment: str | None = None) -> None:
        self.invocation, self.sweep = invocation, sweep
        self.settings = parse(SweepSettings, {key: sweep.values[0][key] for key in SWEEP_KEYS})
        tracking = self.settings.tracking
        if experiment:
            tracking = tracking.model_copy(update={"experiment": experiment})
        self.index = RunIndex(tracking.locate(self.settings.output_dir))
        with invocation.composer.explaining():
            check_study_keys(invocation, sweep.config)
            self.folder = sweep_folder(sweep)
        self.launcher = Launcher(invocation.composer, sweep.config, self.folder)
        self.log = Log()
        self._announced = False

    def pending(self, plan: Plan) -> list[Task]:
        """The tasks that are left, once it is known that their networks can be built."""
        tasks = pending_tasks(plan, self.index.finished(), self.index)
        if tasks:
            check_networks(plan, tasks, here=self.launcher.is_local)
        return tasks

    @contextmanager
    def started(self, *, has_work: bool) -> Iterator[JobReturn]:
        """Fill the sweep's folder, and tell Hydra's callbacks of the start and the end. It yields what they get.

        A study that is finished already gets no folder, unless the user has named one.
        """
        composer, config = self.invocation.composer, self.sweep.config
        callbacks = self.launcher.callbacks
        about: dict[str, Any] = {"config": config, "config_name": composer.config_name}
        with composer.explaining():
            if has_work or chosen_folders(config):
                self._fill_folder()
            configure_log(config.hydra.hydra_logging, config.hydra.verbose)
            (callbacks.on_multirun_start if self.sweep.multirun else callbacks.on_run_start)(**about)
        ended = JobReturn(self.invocation.overrides, config, status=JobStatus.COMPLETED)
        try:
            yield ended
        except BaseException as error:
            ended.status, ended.return_value = JobStatus.FAILED, error
            raise
        finally:
            with composer.explaining():
                if self.sweep.multirun:
                    callbacks.on_multirun_end(**about)
                else:
                    callbacks.on_run_end(**about, job_return=ended)

    def run(self, tasks: Sequence[Task]) -> list[Failure]:
        """Run the tasks. A fold's failure is returned, and a fault that stops them all is raised."""
        outcomes = self._launch(tasks) if tasks else []
        if fatal := next((outcome.fatal for outcome in outcomes if outcome.fatal), None):
            self.log.keep(fatal)
            raise EmgtlError(fatal)
        failures = sorted(failure for outcome in outcomes for failure in outcome.failures)
        for failure in failures:
            self.log.keep(f"Failed: {failure.name}: {failure.message}", *failure.traceback.splitlines())
        return failures

    def failure_message(self, plan: Plan, finished: Mapping[str, Attempt], failures: Sequence[Failure]) -> str | None:
        """The folds that failed, by cause. None if all have finished."""
        if not (missing := sum(key not in finished for key in plan.folds)):
            return None
        by_message = defaultdict(list)
        for failure in failures:
            by_message[failure.message].append(failure.name)
        lines = [f"{missing} of {len(plan.folds)} folds failed. The same command tries them again."]
        for message, names in by_message.items():
            lines += [message, *(f"  {name}" for name in names[:_MOST_NAMES])]
            if len(names) > _MOST_NAMES:
                lines.append(f"  and {len(names) - _MOST_NAMES} more")
        return "\n".join([*lines, f"The log is {self.log.file}"])

    def save_config(self, sweep: Sweep) -> None:
        """Write the resolved config to `hydra.output_subdir`, unless that is null."""
        with self.invocation.composer.explaining():
            if (subdir := self.sweep.config.hydra.output_subdir) is not None:
                save_config(self.folder / subdir, self.invocation, sweep)

    def _fill_folder(self) -> None:
        self.folder.mkdir(parents=True, exist_ok=True)
        self.log.file = self.folder / "train.log"
        self.log.keep(f"Overrides: {shlex.join(self.invocation.overrides)}")
        self.save_config(self.sweep)

    def _launch(self, tasks: Sequence[Task]) -> list[Outcome]:
        launcher, location = self.launcher, self.index.location
        if launcher.is_local:
            workers = local_workers(launcher.local_jobs, tasks)
            self._announce(f"Running on {_count(workers, 'worker')}. Runs go to {location}.")
            return run_here(tasks, self.index, workers, launcher, self.folder)
        prepare_store(self.index)  # the lock that guards this does not reach other machines
        jobs = self.settings.max_jobs or len({task.identity.params.get("subject") for task in tasks} - {None})
        lines = [f"Running through the {launcher.name}, at most {jobs} at a time. Runs go to {location}."]
        if location.database:
            lines.append("SQLite is safe on one machine only. Across several, set tracking.uri to an MLflow server.")
        self._announce(*lines)
        return run_on_cluster(tasks, self.index, jobs, launcher)

    def _announce(self, *lines: str) -> None:
        if not self._announced:
            self.log.say(*lines)
        self._announced = True


def _count(number: int, noun: str) -> str:
    return f"{number} {noun}" if number == 1 else f"{number} {noun}s"


def counts(plan: Plan, pending: Sequence[Task]) -> str:
    """A sentence on how many folds and pre-trainings the plan has, and how many are done."""
    keys = {task.key for task in pending}
    parts = (
        f"{_count(len(tasks), noun)} ({len(tasks.keys() - keys)} already done)"
        for tasks, noun in ((plan.folds, "fold"), (plan.pretrainings, "pre-training"))
    )
    return ", ".join(parts) + "."

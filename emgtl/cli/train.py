"""The `train` command: plan, run what is missing, and print the results."""

import shlex
import sys
from collections import defaultdict
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path

from pydantic import PositiveInt

from emgtl.config.composer import Invocation, plain
from emgtl.errors import EmgtlError
from emgtl.settings import Settings, UserPath, parse
from emgtl.study.grid import SWEEP_KEYS, expand
from emgtl.study.launcher import Launcher
from emgtl.sweep.dispatch import local_workers, run_here, run_on_cluster
from emgtl.sweep.pending import check_networks, pending_tasks
from emgtl.sweep.plan import Plan, make_plan
from emgtl.sweep.summary import results_table
from emgtl.sweep.tasks import Task
from emgtl.sweep.worker import Failure, Outcome
from emgtl.tracking.database import prepare_store
from emgtl.tracking.index import RunIndex
from emgtl.tracking.location import TrackingSettings

_MOST_NAMES = 20


class SweepSettings(Settings):
    output_dir: UserPath
    tracking: TrackingSettings
    max_jobs: PositiveInt | None
    dry_run: bool


class Log:
    """Prints, and once the sweep has a log file, writes there too."""

    def __init__(self) -> None:
        self.lines: list[str] = []
        self.file: Path | None = None

    def say(self, *lines: str, error: bool = False) -> None:
        print(*lines, sep="\n", file=sys.stderr if error else sys.stdout, flush=True)
        self.keep(*lines)

    def keep(self, *lines: str) -> None:
        self.lines += lines
        if self.file:
            with suppress(OSError):  # a full disk has its own message
                self.file.write_text("\n".join(self.lines) + "\n", encoding="utf-8")


def run_study(invocation: Invocation) -> int:
    config, jobs = expand(invocation)
    values = plain(config)
    settings = parse(SweepSettings, {key: values[key] for key in SWEEP_KEYS})
    index = RunIndex(settings.tracking.locate(settings.output_dir))
    log_dir = Path(config.hydra.sweep.dir).expanduser().absolute()
    launcher = Launcher(invocation.composer, config, log_dir)

    plan = make_plan(jobs)
    finished = index.finished()
    tasks = pending_tasks(plan, finished, index)
    if tasks:
        check_networks(plan, tasks, here=launcher.is_local)
    log = Log()
    log.say(*plan.notes, _counts(plan, tasks))
    if settings.dry_run:
        return 0

    outcomes: list[Outcome] = []
    if tasks:
        log_dir.mkdir(parents=True, exist_ok=True)
        log.file = log_dir / "train.log"
        log.keep(f"Overrides: {shlex.join(invocation.overrides)}")
        outcomes = _run(tasks, index, launcher, settings, log)
        if fatal := next((outcome.fatal for outcome in outcomes if outcome.fatal), None):
            log.keep(fatal)
            raise EmgtlError(fatal)
        finished = index.finished()

    if table := results_table((task.identity for task in plan.folds.values()), finished):
        log.say("", *table)
    if missing := sum(key not in finished for key in plan.folds):
        _list_failures([f for outcome in outcomes for f in outcome.failures], f"{missing} of {len(plan.folds)}", log)
        return 1
    log.say("", f"Next: {_analyze_command(invocation.overrides)}")
    return 0


def _counts(plan: Plan, pending: Sequence[Task]) -> str:
    keys = {task.key for task in pending}

    def count(tasks: Sequence[str], noun: str) -> str:
        return f"{len(tasks)} {noun}{'s' * (len(tasks) != 1)} ({sum(key not in keys for key in tasks)} already done)"

    return f"{count(list(plan.folds), 'fold')}, {count(list(plan.pretrainings), 'pre-training')}."


def _run(tasks: list[Task], index: RunIndex, launcher: Launcher, settings: SweepSettings, log: Log) -> list[Outcome]:
    if launcher.is_local:
        workers = local_workers(launcher.local_jobs, tasks)
        log.say(f"Running on {workers} worker{'s' * (workers != 1)}. Runs go to {index.location}.")
        return run_here(tasks, index, workers, launcher, launcher.log_dir)
    prepare_store(index)  # the lock that guards this does not reach other machines
    jobs = settings.max_jobs or len({task.identity.params.get("subject") for task in tasks} - {None})
    log.say(f"Running through the {launcher.name}, at most {jobs} at a time. Runs go to {index.location}.")
    if index.location.database:
        log.say("SQLite is safe on one machine only. Across several, set tracking.uri to an MLflow server.")
    return run_on_cluster(tasks, index, jobs, launcher)


def _list_failures(failures: Sequence[Failure], share: str, log: Log) -> None:
    by_message = defaultdict(list)
    for failure in sorted(failures):
        by_message[failure.message].append(failure.name)
        log.keep(f"Failed: {failure.name}: {failure.message}", *[failure.traceback] * bool(failure.traceback))
    log.say("", f"Error: {share} folds failed. The same command tries them again.", error=True)
    for message, names in by_message.items():
        more = [f"and {len(names) - _MOST_NAMES} more"] * (len(names) > _MOST_NAMES)
        log.say(message, *(f"  {name}" for name in [*names[:_MOST_NAMES], *more]), error=True)
    log.say(f"The log is {log.file}", error=True)


def _analyze_command(overrides: Sequence[str]) -> str:
    store = [override for override in overrides if override.startswith(("output_dir=", "tracking."))]
    return shlex.join(["python", "-m", "emgtl.analyze", *store])

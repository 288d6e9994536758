"""A study from start to end, as both `emgtl train` and `emgtl.run_study` run it."""

from hydra.core.utils import JobStatus

from emgtl.config.composer import Invocation
from emgtl.config.hydra_keys import OPTUNA_SWEEPER
from emgtl.errors import EmgtlError
from emgtl.study.grid import compose_sweep
from emgtl.study.runner import Report, Runner, counts
from emgtl.study.search import search
from emgtl.sweep.plan import make_plan
from emgtl.sweep.summary import results_table


def train(invocation: Invocation) -> Report:
    """Plan the study, run what is missing, and print the results. Failed folds are reported, not raised."""
    if invocation.outline.hydra.sweeper._target_ == OPTUNA_SWEEPER:
        return search(invocation)
    sweep = compose_sweep(invocation)
    if sweep.config.hydra.sweeper._target_ == OPTUNA_SWEEPER:
        raise EmgtlError("An experiment that searches cannot be swept with others. Run it on its own.")
    runner = Runner(invocation, sweep)
    plan = make_plan(sweep.jobs)
    tasks = runner.pending(plan)
    runner.log.say(*plan.notes, counts(plan, tasks))
    if runner.settings.dry_run:
        return Report(runner.index.location, list(plan.folds), dry_run=True)
    with runner.started(has_work=bool(tasks)) as ending:
        failures = runner.run(tasks)
        finished = runner.index.finished()
        if table := results_table((task.identity for task in plan.folds.values()), finished):
            runner.log.say("", *table)
        if error := runner.failure_message(plan, finished, failures):
            runner.log.keep(error)
            ending.status, ending.return_value = JobStatus.FAILED, EmgtlError(error)
    return Report(runner.index.location, list(plan.folds), error)

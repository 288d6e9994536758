"""What is left to do of a plan."""

from collections.abc import Mapping
from dataclasses import replace
from functools import cache

from emgtl._utils._garbage import rare_collections
from emgtl.study._checkpoint_cache import CheckpointCache
from emgtl.study._plan import Plan
from emgtl.study._tasks import FoldTask, Task
from emgtl.study._tracking.index import Attempt, RunIndex
from emgtl.study._tracking.writer import RunWriter


def _keep_earlier_runs(plan: Plan, finished: Mapping[str, Attempt]) -> None:
    """A fold of a user's class that the first release finished stays finished, under the key that it has."""
    for key, task in list(plan.folds.items()):
        if key not in finished and (earlier := task.identity.earlier_key or "") in finished:
            del plan.folds[key]
            plan.folds[earlier] = replace(task, identity=replace(task.identity, key=earlier))
            note = (
                "Some folds were recorded before emgtl kept track of your classes' code, and count as done. "
                "If you have changed that code since, use a new output_dir."
            )
            plan.notes[note] = None


def pending_tasks(plan: Plan, finished: Mapping[str, Attempt], index: RunIndex) -> list[Task]:
    """Pre-trainings first: they are the longest, and folds wait for them."""
    _keep_earlier_runs(plan, finished)
    folds = [task for key, task in plan.folds.items() if key not in finished]
    needed = {candidate.key: candidate for task in folds for candidate in task.candidates}
    checkpoints = CheckpointCache(index.location.output_dir)
    writer = cache(lambda: RunWriter(index))
    pretrainings: list[Task] = []
    for key, task in needed.items():
        # Also finds a damaged file now, once, in place of failing each fold that needs it.
        checkpoint = checkpoints.fetch(key, [finished[key]] if key in finished else [], writer)
        if checkpoint is None or key not in finished:
            pretrainings.append(task)
    return [*pretrainings, *folds]


def check_networks(plan: Plan, tasks: list[Task], here: bool) -> None:
    """Build each kind of network once, so that a bad setting stops the sweep before it starts."""
    kinds = {}
    for task in tasks:
        setup, strategy = task.setup, task.strategy if isinstance(task, FoldTask) else None
        arguments = repr(task.trainer.arguments)
        how = repr(setup.model), setup.compute, setup.device, repr(strategy), arguments
        kinds[plan.corpus(setup), setup.window, setup.features, how] = task
    for task in kinds.values():
        with rare_collections():
            network = task.blank(plan.corpus(task.setup))
        network.check()
        if isinstance(task, FoldTask):
            task.strategy.check_network(network, task.setup.model.name)
        if task.trainer.arguments:
            from emgtl.training.fit import check_trainer

            check_trainer(task.trainer)
        if here and not task.in_numpy:
            from emgtl.training.compute import slowdown

            if (note := slowdown(network, task.setup.compute, task.setup.device)) and task.setup.model.gradient:
                plan.notes[note] = None

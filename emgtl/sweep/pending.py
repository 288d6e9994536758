"""What is left to do of a plan."""

from collections.abc import Mapping
from functools import cache

from emgtl.sweep.checkpoint_cache import CheckpointCache
from emgtl.sweep.plan import Plan
from emgtl.sweep.tasks import Task
from emgtl.tracking.index import Attempt, RunIndex
from emgtl.tracking.writer import RunWriter


def pending_tasks(plan: Plan, finished: Mapping[str, Attempt], index: RunIndex) -> list[Task]:
    """Pre-trainings first: they are the longest, and folds wait for them."""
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
    from emgtl.training.compute import choose_device

    setups = {
        (plan.corpus(t.setup), t.setup.window, repr(t.setup.model), t.setup.features, t.setup.device): t.setup
        for t in tasks
    }
    for setup in setups.values():
        setup.build_network(plan.corpus(setup))
        if here:
            choose_device(setup.device)

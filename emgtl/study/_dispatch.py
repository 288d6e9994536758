"""Shares tasks out among workers: by a common queue on one machine, by fixed lists on a cluster."""

import os
from collections.abc import Callable, Sequence
from contextlib import suppress
from pathlib import Path

from emgtl.errors import StoreError
from emgtl.study._display import Tally, one_of_each_kind_first, showing_progress
from emgtl.study._task_queue import new_queue
from emgtl.study._tasks import FoldTask, Task
from emgtl.study._tracking.index import RunIndex
from emgtl.study._worker import Outcome, Worker

Launch = Callable[[Sequence[Worker]], list[Outcome]]

_WORKER_BYTES = 1 << 30


def local_workers(asked: int, tasks: Sequence[Task]) -> int:
    """`asked` counts as joblib's n_jobs does: -1 is every core, -2 all but one."""
    import psutil
    from joblib import cpu_count

    from emgtl.training.compute import choose_device

    if asked < 0:
        asked = min(cpu_count() + 1 + asked, psutil.virtual_memory().available // _WORKER_BYTES)
        if choose_device(tasks[0].setup.device) != "cpu":
            asked = min(asked, 2)  # they share one GPU, and each takes memory on it
    return max(1, min(asked, len(tasks)))


def run_here(tasks: Sequence[Task], index: RunIndex, workers: int, launch: Launch, folder: Path) -> list[Outcome]:
    """Run the tasks on this machine. The workers' task queue is kept in `folder` meanwhile."""
    with (
        new_queue(folder) as queue,
        showing_progress(Tally(tasks, workers), queue.news, interval=0.5),
    ):
        return launch([Worker(index.location, one_of_each_kind_first(tasks), queue, os.getpid())] * workers)


def run_on_cluster(tasks: Sequence[Task], index: RunIndex, jobs: int, launch: Launch) -> list[Outcome]:
    """In two rounds, so that no job holds a node while it waits for another's pre-training."""
    keys = {task.key for task in tasks}
    waiting = {task.key for task in tasks if isinstance(task, FoldTask) and any(c.key in keys for c in task.candidates)}

    def news() -> list[tuple[str, str]]:
        with suppress(StoreError):
            return [(key, "done") for key in index.finished()]
        return []

    outcomes: list[Outcome] = []
    with showing_progress(Tally(tasks, jobs), news, interval=15):
        for later in (False, True):
            if (batch := [task for task in tasks if (task.key in waiting) == later]) and not any(
                o.fatal for o in outcomes
            ):
                shares = [batch[job::jobs] for job in range(min(jobs, len(batch)))]
                outcomes += launch([Worker(index.location, share) for share in shares])
    return outcomes

"""Shares tasks out among workers, by a queue on one machine or by lists on a cluster, and shows their progress."""

import os
import threading
import time
from collections import defaultdict
from collections.abc import Callable, Hashable, Iterator, Sequence
from contextlib import contextmanager, suppress
from datetime import timedelta
from pathlib import Path
from statistics import fmean

from rich.console import Console
from rich.progress import BarColumn, Progress, TextColumn

from emgtl.errors import StoreError
from emgtl.study._task_queue import new_queue
from emgtl.study._tasks import FoldTask, Task
from emgtl.study._tracking import schema
from emgtl.study._tracking.index import RunIndex
from emgtl.study._worker import Outcome, Worker
from emgtl.training.settings import DeviceChoice

_USUAL_EPOCHS = 10  # a guess, used only until the first task of a kind ends
_SECONDS_BETWEEN_LINES = 30
_SAME_COST = ("subject", "fold", "seed", "session", "source_subjects", "split.", "pretrain.seed", "pretrain.candidate")
Launch = Callable[[Sequence[Worker]], list[Outcome]]

_WORKER_BYTES = 1 << 30


def kind_of(task: Task) -> Hashable:
    """Tasks of one kind differ only in their subject, fold and seed, so they take about as long for their size."""
    params = task.identity.params
    return task.identity.kind, frozenset(item for item in params.items() if not item[0].startswith(_SAME_COST))


def one_of_each_kind_first(tasks: Sequence[Task]) -> list[Task]:
    """So that the time left is known early, and a kind that fails does so early."""
    early = set({kind_of(task): task.key for task in reversed(tasks)}.values())
    return sorted(tasks, key=lambda task: task.key not in early)


def _size(task: Task) -> int:
    tested = task.split.test if isinstance(task, FoldTask) and task.stream else ()
    return sum(recording.length for recording in (*task.split.train, *tested))


class Tally:
    """Counts events, and estimates the time left from how long each kind of task took for its size."""

    def __init__(self, tasks: Sequence[Task], workers: int) -> None:
        self.tasks = {task.key: task for task in tasks}
        self.sizes = {task.key: _size(task) for task in tasks}
        self.workers = workers
        self.left = dict.fromkeys(self.tasks)
        self.started: dict[str, float] = {}
        self.failed = 0
        self._kinds = {task.key: kind_of(task) for task in tasks}
        self._measured: dict[Hashable, list[float]] = defaultdict(list)  # seconds a sample, for each task that ended
        self._rates: dict[Hashable, float] = {}
        self._began = time.monotonic()

    def note(self, key: str, event: str, now: float) -> None:
        if key not in self.left:
            return
        kind, rate = self._kinds[key], (now - self.started.get(key, now)) / self.sizes[key]
        if event == "started":
            self.started[key] = now
        elif event.isdigit():
            if not self._measured[kind]:
                epochs = max(int(event), min(_USUAL_EPOCHS, self.tasks[key].trainer.max_epochs))
                self._rates[kind] = rate / int(event) * epochs
        else:
            del self.left[key]
            self.failed += event == "failed"
            if key in self.started and event == "done":
                (measured := self._measured[kind]).append(rate)
                # Each worker's first of a kind also loads data and libraries.
                self._rates[kind] = fmean(measured[self.workers :] or [min(measured)])

    def seconds_left(self, now: float) -> float | None:
        """Kinds that have not run yet do not count, since another kind says nothing about them."""
        if not self.started:  # a cluster tells only what has ended
            size_left = sum(self.sizes[key] for key in self.left)
            size_done = sum(self.sizes.values()) - size_left
            return (now - self._began) * size_left / size_done if size_done else None
        needs = [
            max(0, self._rates[self._kinds[key]] * self.sizes[key] - (now - self.started.get(key, now)))
            for key in self.left
            if self._kinds[key] in self._rates
        ]
        return max([sum(needs) / self.workers, *needs]) if needs or not self.left else None

    def share_done(self) -> float:
        return 1 - sum(self.sizes[key] for key in self.left) / sum(self.sizes.values())

    def status(self, now: float) -> str:
        parts = []
        for kind, word in ((schema.PRETRAINING, "pre-trainings"), (schema.FOLD, "folds")):
            if keys := [key for key, task in self.tasks.items() if task.identity.kind == kind]:
                parts.append(f"{sum(key not in self.left for key in keys)}/{len(keys)} {word}")
        if self.failed:
            parts.append(f"{self.failed} failed")
        parts.append(f"{timedelta(seconds=round(now - self._began))} gone")
        if (left := self.seconds_left(now)) is None:
            return ", ".join([*parts, "time left not yet known"])
        untimed = self.started and any(self._kinds[key] not in self._rates for key in self.left)
        return ", ".join([*parts, f"{'over' if untimed else 'about'} {timedelta(seconds=round(left))} left"])


@contextmanager
def showing_progress(tally: Tally, news: Callable[[], list[tuple[str, str]]], interval: float) -> Iterator[None]:
    console = Console(highlight=False)
    bar = Progress(
        BarColumn(bar_width=16),
        TextColumn("{task.description}"),
        console=console,
        transient=True,
        auto_refresh=False,
        disable=not console.is_terminal,
    )
    row = bar.add_task("starting", total=1)
    ended = threading.Event()

    def follow() -> None:
        last_line = time.monotonic() - _SECONDS_BETWEEN_LINES / 2
        while not ended.wait(interval):
            now = time.monotonic()
            for key, event in news():
                tally.note(key, event, now)
            if console.is_terminal:
                bar.update(row, completed=tally.share_done(), description=tally.status(now), refresh=True)
            elif now - last_line >= _SECONDS_BETWEEN_LINES:
                print(tally.status(now), flush=True)
                last_line = now

    if console.is_terminal:
        bar.start()
    thread = threading.Thread(target=follow, daemon=True)
    thread.start()
    try:
        yield
    finally:
        ended.set()
        thread.join(timeout=2)
        if console.is_terminal:
            bar.stop()


def _is_gpu(device: DeviceChoice) -> bool:
    from emgtl.training.compute import choose_device

    return choose_device(device) != "cpu"


def local_workers(asked: int, tasks: Sequence[Task]) -> int:
    """`asked` counts as joblib's n_jobs does: -1 is every core, -2 all but one."""
    import psutil
    from joblib import cpu_count

    if asked < 0:
        asked = min(cpu_count() + 1 + asked, psutil.virtual_memory().available // _WORKER_BYTES)
        if any(map(_is_gpu, {task.settings.device_wanted for task in tasks} - {"cpu"})):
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

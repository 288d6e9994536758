"""The one progress display of a sweep: a bar on a terminal, a line now and then elsewhere."""

import threading
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from datetime import timedelta

from rich.console import Console
from rich.progress import BarColumn, Progress, TextColumn

from emgtl.sweep.tasks import FoldTask, Task
from emgtl.tracking import schema

_USUAL_EPOCHS = 10  # a guess, used only until the first task ends
_SECONDS_BETWEEN_LINES = 30


class Tally:
    """Counts events, and estimates the time left from how long like tasks took for their size."""

    def __init__(self, tasks: Sequence[Task], workers: int) -> None:
        self.tasks = {task.key: task for task in tasks}
        self.sizes = {task.key: sum(recording.length for recording in task.split.train) for task in tasks}
        self.workers = workers
        self.left = dict.fromkeys(self.tasks)
        self.started: dict[str, float] = {}
        self.failed = 0
        self._spent: dict[tuple[str, ...], tuple[float, int]] = {}
        self._guess: float | None = None
        self._began = time.monotonic()

    def note(self, key: str, event: str, now: float) -> None:
        if key not in self.left:
            return
        if event == "started":
            self.started[key] = now
        elif event.isdigit():
            epochs = max(int(event), min(_USUAL_EPOCHS, self.tasks[key].trainer.max_epochs))
            self._guess = (now - self.started.get(key, now)) / int(event) * epochs / self.sizes[key]
        else:
            del self.left[key]
            self.failed += event == "failed"
            if key in self.started and event == "done":
                seconds, size = self._spent.get(self._kind(key), (0.0, 0))
                self._spent[self._kind(key)] = seconds + now - self.started[key], size + self.sizes[key]

    def seconds_left(self, now: float) -> float | None:
        if not self.started:  # a cluster tells only what has ended
            size_left = sum(self.sizes[key] for key in self.left)
            size_done = sum(self.sizes.values()) - size_left
            return (now - self._began) * size_left / size_done if size_done else None
        rates = {kind: seconds / size for kind, (seconds, size) in self._spent.items()}
        usual = max(rates.values(), default=self._guess)
        if usual is None:
            return None
        needs = [
            max(0, rates.get(self._kind(key), usual) * self.sizes[key] - (now - self.started.get(key, now)))
            for key in self.left
        ]
        return max([sum(needs) / self.workers, *needs])

    def share_done(self) -> float:
        return 1 - sum(self.sizes[key] for key in self.left) / sum(self.sizes.values())

    def status(self, now: float) -> str:
        parts = []
        for kind, word in ((schema.PRETRAINING, "pre-trainings"), (schema.FOLD, "folds")):
            if keys := [key for key, task in self.tasks.items() if task.identity.kind == kind]:
                parts.append(f"{sum(key not in self.left for key in keys)}/{len(keys)} {word}")
        if self.failed:
            parts.append(f"{self.failed} failed")
        left = self.seconds_left(now)
        parts.append(f"{timedelta(seconds=round(now - self._began))} gone")
        parts.append("time left not yet known" if left is None else f"about {timedelta(seconds=round(left))} left")
        return ", ".join(parts)

    def _kind(self, key: str) -> tuple[str, ...]:
        task = self.tasks[key]
        return task.setup.model.name, task.strategy.name if isinstance(task, FoldTask) else schema.PRETRAINING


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

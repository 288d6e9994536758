"""What a launcher's job does: run tasks until none is left. It starts once, however many tasks there are."""

import os
import signal
import traceback
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import partial
from importlib import import_module
from typing import NamedTuple

from emgtl._utils._garbage import rare_collections
from emgtl._utils._given import receive, received
from emgtl._utils.interrupts import end_with
from emgtl.errors import StoreError, explain, is_disk_full
from emgtl.study._task_queue import TaskQueue
from emgtl.study._tasks import Task
from emgtl.study._tracking.location import StoreLocation


class Failure(NamedTuple):
    name: str
    message: str
    traceback: str = ""  # only for a fault of the program


@dataclass
class Outcome:
    failures: list[Failure] = field(default_factory=list)
    fatal: str | None = None  # why the worker gave up


@dataclass(frozen=True)
class Worker:
    """Runs `tasks` when called, and records them in the store at `location`."""

    location: StoreLocation
    tasks: Sequence[Task]
    queue: TaskQueue | None = None  # with one, the tasks are shared with the machine's other workers
    parent: int | None = None  # a process that the worker must not outlive
    board: TaskQueue | None = field(default=None, kw_only=True, repr=False)  # the earlier name of `queue`
    given: Mapping[str, bytes] = field(default_factory=received, kw_only=True, repr=False)  # a notebook's objects

    def __post_init__(self) -> None:
        for name in ("queue", "board"):
            object.__setattr__(self, name, self.queue or self.board)

    def __call__(self) -> Outcome:
        if self.parent is not None and self.parent != os.getpid():
            signal.signal(signal.SIGINT, signal.SIG_IGN)  # the parent hears Ctrl-C too, and ends its workers
            end_with(self.parent)
        receive(self.given)
        outcome = Outcome()
        try:
            self._work(outcome)
        except Exception as error:
            if self.queue and self.queue.stopped:
                return outcome  # the worker that stopped the sweep tells why
            if self.queue:
                self.queue.stop()
            outcome.fatal = explain(error)
            if outcome.fatal is None:
                raise
        return outcome

    def _work(self, outcome: Outcome) -> None:
        with rare_collections():
            from emgtl.study._executor import Executor

            if any(task.setup.model.gradient for task in self.tasks):  # now, or it would count in a fold's time
                import_module("emgtl.training.fit")
            executor = Executor(self.location, with_torch=not all(task.in_numpy for task in self.tasks))
        for task in self.queue.claims(self.tasks) if self.queue else self.tasks:
            post = partial(self._post, task.key)
            post("started")
            try:
                executor.run(task, post)
            except Exception as error:
                if isinstance(error, StoreError) or is_disk_full(error):
                    raise
                message = explain(error)
                trace = "" if message else traceback.format_exc()
                outcome.failures.append(
                    Failure(task.identity.name, message or f"{type(error).__name__}: {error}", trace)
                )
                post("failed")
            else:
                post("done")

    def _post(self, key: str, event: str | int) -> None:
        """A number is an epoch that has ended."""
        if self.queue:
            self.queue.post(key, str(event))

"""A folder through which the workers of one machine share out tasks and tell how they are getting on."""

import tempfile
import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path

from filelock import FileLock

from emgtl._utils.files import remove
from emgtl.study._tasks import FoldTask, Task

_POLL_SECONDS = 0.05


class TaskQueue:
    """Tasks are claimed by creating a file in `folder`, which only one worker can do."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self._read_up_to = 0

    def claims(self, tasks: Sequence[Task]) -> Iterator[Task]:
        """Each time the first task that nobody has and that can start. It waits only if none can."""
        listed = {task.key for task in tasks}
        unclaimed = list(tasks)
        while unclaimed and not self.stopped:
            ready = next((i for i, task in enumerate(unclaimed) if self._can_start(task, listed)), None)
            if ready is None:
                time.sleep(_POLL_SECONDS)
            elif self._claim(task := unclaimed.pop(ready)):
                yield task
                (self.folder / f"{task.key}.ended").touch()

    def stop(self) -> None:
        """Tell every worker to take no more."""
        # By taking the folder away, which works on a full disk too.
        with suppress(OSError):
            self.folder.rename(self.folder.with_name("stopped"))

    @property
    def stopped(self) -> bool:
        return not self.folder.exists()

    def post(self, key: str, event: str) -> None:
        with suppress(OSError), (self.folder / "events").open("a") as events:
            events.write(f"{key} {event}\n")

    def news(self) -> list[tuple[str, str]]:
        """The (key, event) pairs posted since the last call."""
        try:
            with (self.folder / "events").open("rb") as events:
                events.seek(self._read_up_to)
                text, newline, _ = events.read().rpartition(b"\n")
        except OSError:
            return []
        self._read_up_to += len(text + newline)
        return [(key, event) for key, _, event in (line.partition(" ") for line in text.decode().splitlines())]

    def _can_start(self, task: Task, listed: set[str]) -> bool:
        needs = [candidate.key for candidate in task.candidates] if isinstance(task, FoldTask) else []
        return all((self.folder / f"{key}.ended").exists() for key in needs if key in listed)

    def _claim(self, task: Task) -> bool:
        try:
            (self.folder / f"{task.key}.claimed").touch(exist_ok=False)
        except FileExistsError:
            return False
        return True


@contextmanager
def new_queue(parent: Path) -> Iterator[TaskQueue]:
    """An empty queue in a folder of its own below `parent`, which other commands may be using too."""
    parent.mkdir(parents=True, exist_ok=True)
    _remove_abandoned(parent)
    home = Path(tempfile.mkdtemp(prefix=".queue-", dir=parent))
    try:
        with FileLock(home / "lock"):
            queue = TaskQueue(home / "open")
            queue.folder.mkdir()
            yield queue
    finally:
        remove(home)


def _remove_abandoned(parent: Path) -> None:
    """A command locks its queue before it opens it, and the lock ends with its process."""
    for home in parent.glob(".queue-*"):
        with suppress(OSError):  # filelock's Timeout is one
            if (home / "open").exists() or (home / "stopped").exists():
                with FileLock(home / "lock", timeout=0):
                    pass
                remove(home)

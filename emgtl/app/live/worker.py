"""One thread that owns the page's state. Others hand it work, so nothing needs a lock."""

import threading
import traceback
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from queue import Empty, SimpleQueue
from typing import TypeVar

from emgtl.errors import explain

T = TypeVar("T")
_IDLE_S = 0.05
_PATIENCE_S = 5.0


class Worker:
    """Calls `tick` over and over, with submitted work in between. `tick` says whether it has waited already.

    `failed` gets the message of whatever goes wrong, and the thread carries on.
    """

    def __init__(self, tick: Callable[[], bool], failed: Callable[[str], None]) -> None:
        self._tick, self._failed = tick, failed
        self._work: SimpleQueue[Callable[[], object]] = SimpleQueue()
        self._ending = threading.Event()
        self._thread = threading.Thread(target=self._run, daemon=True)

    def start(self) -> None:
        self._thread.start()

    def submit(self, work: Callable[[], object]) -> None:
        self._work.put(work)

    def aside(self, slow: Callable[[], T], then: Callable[[T], object], finished: Callable[[], object]) -> None:
        """Run `slow` in a thread of its own. This thread then calls `finished`, and `then` unless it failed."""

        def run() -> None:
            try:
                outcome: Callable[[], object] = partial(then, slow())
            except Exception as error:
                outcome = partial(self._report, error)
            self.submit(lambda: (finished(), outcome()))

        threading.Thread(target=run, daemon=True).start()

    def end(self, last: Callable[[], object]) -> None:
        self.submit(last)
        self.submit(self._ending.set)
        self._thread.join(_PATIENCE_S)

    def _run(self) -> None:
        while not self._ending.is_set():
            waited = self._guarded(self._tick)
            with suppress(Empty):
                self._guarded(self._work.get(not waited, _IDLE_S))

    def _guarded(self, work: Callable[[], T]) -> T | None:
        try:
            return work()
        except Exception as error:
            self._report(error)
            return None

    def _report(self, error: Exception) -> None:
        if (message := explain(error)) is None:
            traceback.print_exception(error)
        self._failed(message or f"emgtl failed with {error!r}. The terminal has the details.")

"""Ctrl-C, SIGTERM and SIGHUP end a command, even when the first KeyboardInterrupt is swallowed."""

import _thread
import os
import signal
import sys
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from typing import ClassVar

from emgtl.errors import causes

_REPEAT_SECONDS = 0.1


class _Stop:
    """Raises KeyboardInterrupt on a signal, and again until one gets through.

    A handler runs wherever the main thread happens to be. Python drops an exception raised in a finaliser or a
    callback, and a library may catch it, so raising once is not enough.
    """

    waiting: ClassVar[list[int] | None] = None  # the signals that came during an `uninterrupted` block

    def __init__(self) -> None:
        self.received: int | None = None
        self.ended = False
        self._repeated = False

    def handle(self, number: int, _frame: object) -> None:
        self.received = self.received or number
        repeated, self._repeated = self._repeated, False
        tidying_up = any(isinstance(error, KeyboardInterrupt) for error in causes(sys.exception()))
        if self.ended or (repeated and tidying_up):
            return
        if _Stop.waiting is not None:
            _Stop.waiting.append(number)
        else:
            raise KeyboardInterrupt(number)

    def repeat(self, main_thread: int, until: threading.Event) -> None:
        while not until.wait(_REPEAT_SECONDS):
            if self.received:
                self._repeated = True
                if sys.platform == "win32":
                    _thread.interrupt_main(signal.Signals(self.received))
                else:  # a real signal also ends a sleep or a wait for a lock
                    signal.pthread_kill(main_thread, self.received)


@contextmanager
def interruptible() -> Iterator[None]:
    """After Ctrl-C, SIGTERM or SIGHUP, the block ends with `KeyboardInterrupt(signal number)`, whatever it catches."""
    if threading.current_thread() is not threading.main_thread():  # only that one gets signals
        yield
        return
    stop, until = _Stop(), threading.Event()
    # A shell's background job ignores the first, and nohup the second. Windows has no SIGHUP.
    optional = [getattr(signal, name) for name in ("SIGINT", "SIGHUP") if hasattr(signal, name)]
    numbers = [signal.SIGTERM, *(number for number in optional if signal.getsignal(number) is not signal.SIG_IGN)]
    hook = sys.unraisablehook
    sys.unraisablehook = lambda lost: None if isinstance(lost.exc_value, KeyboardInterrupt) else hook(lost)
    repeater = threading.Thread(target=stop.repeat, args=(threading.get_ident(), until), daemon=True)
    repeater.start()
    handlers = {number: signal.signal(number, stop.handle) for number in numbers}
    try:
        yield
    finally:
        stop.ended = True
        until.set()
        repeater.join()
        sys.unraisablehook = hook
        for number, handler in handlers.items():
            signal.signal(number, signal.SIG_DFL if handler is None else handler)
        if stop.received:
            raise KeyboardInterrupt(stop.received)


@contextmanager
def uninterrupted() -> Iterator[None]:
    """A command's signal waits for this short block, so that what the block changes is whole when it is saved."""
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    _Stop.waiting = []
    try:
        yield
    finally:
        waiting, _Stop.waiting = _Stop.waiting, None
    if waiting:
        raise KeyboardInterrupt(waiting[0])


@cache
def end_with(parent: int) -> None:
    """End this process when the process with the ID `parent` ends, however that happens."""

    def watch() -> None:
        import psutil

        try:
            process = psutil.Process(parent)
            while process.is_running() and process.status() != psutil.STATUS_ZOMBIE:
                time.sleep(0.1)
        finally:
            os._exit(1)

    threading.Thread(target=watch, daemon=True).start()

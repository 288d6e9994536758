"""Ctrl-C and SIGTERM end a command, even when the first KeyboardInterrupt is swallowed."""

import _thread
import os
import signal
import sys
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache

from emgtl.errors import causes

_REPEAT_SECONDS = 0.1


class _Stop:
    """Raises KeyboardInterrupt on a signal, and again until one gets through.

    A handler runs wherever the main thread happens to be. Python drops an exception raised in a finaliser or a
    callback, and a library may catch it, so raising once is not enough.
    """

    def __init__(self) -> None:
        self.received: int | None = None
        self.ended = False
        self._repeated = False

    def handle(self, number: int, _frame: object) -> None:
        self.received = self.received or number
        repeated, self._repeated = self._repeated, False
        tidying_up = any(isinstance(error, KeyboardInterrupt) for error in causes(sys.exception()))
        if not self.ended and not (repeated and tidying_up):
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
    """After Ctrl-C or SIGTERM, the block ends with `KeyboardInterrupt(signal number)`, whatever it catches."""
    if threading.current_thread() is not threading.main_thread():  # only that one gets signals
        yield
        return
    stop, until = _Stop(), threading.Event()
    numbers = [signal.SIGTERM]
    if signal.getsignal(signal.SIGINT) is not signal.SIG_IGN:  # a shell's background job ignores it
        numbers.append(signal.SIGINT)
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

"""LibEMG's streamers. Each runs in a process of its own, and writes to a buffer in shared memory."""

import multiprocessing
import os
import signal
import time
import uuid
from collections.abc import Callable
from contextlib import suppress
from multiprocessing.shared_memory import SharedMemory
from typing import Any

import numpy as np

from emgtl._utils.interrupts import end_with
from emgtl.errors import EmgtlError, require_extra
from emgtl.live._hardware import Listening

_POLL = 0.005
_OVERLAP = 8  # samples by which a buffer is matched to the one before
_PATIENCE_S = 0.5  # for a buffer and its count to agree
_LOADING_S = 300.0
_STOP_S = 2.0


def _run(streamer: Any, prefix: str, parent: int, news: Any) -> None:
    """The child process. It sends None to `news` once it has loaded, and then the reason if it fails."""
    from libemg import shared_memory_manager

    end_with(parent)  # or it would keep the device, and the page's port
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # the parent hears Ctrl-C too, and stops it in order
    # LibEMG calls every device's buffer "emg", so two wearers on one machine would share theirs.
    shared_memory_manager.SharedMemory = lambda tag, **options: SharedMemory(prefix + tag, **options)
    news.send(None)
    try:
        streamer.run()
    except Exception as error:  # each streamer has its own
        news.send(f"{type(error).__name__}: {error}")


class LibemgDriver:
    """LibEMG keeps no timestamps, so samples are stamped as they arrive. After a break, `interrupted` is called."""

    clock_shift = 0.0

    def __init__(self, title: str, streamer: str, interrupted: Callable[[], None]) -> None:
        require_extra("libemg", "libemg", "A device")
        from unittest.mock import patch

        try:
            from libemg import shared_memory_manager, streamers

            with patch.object(multiprocessing.Process, "start"):  # it runs in our process instead
                self._streamer, items = getattr(streamers, streamer)()
        except Exception as error:
            raise EmgtlError(f"LibEMG could not start the {title}: {error}") from None
        self._title, self._interrupted = title, interrupted
        self._memory = shared_memory_manager.SharedMemoryManager()
        self._prefix = f"emgtl_{uuid.uuid4().hex[:8]}_"
        self._items = [(self._prefix + tag, *rest) for tag, *rest in items if tag in ("emg", "emg_count")]
        self.channels: int = self._items[0][1][1]
        self._count, self._newest, self._agreed = 0, np.empty(0), 0.0
        self._news, self._sender = multiprocessing.Pipe(duplex=False)
        arguments = self._streamer, self._prefix, os.getpid(), self._sender
        self._process = multiprocessing.Process(target=_run, args=arguments, daemon=True)

    def start(self, listening: Listening) -> None:
        """Returns once the child has loaded. Unless it is forked, it imports LibEMG anew, which takes many seconds."""
        self._process.start()
        deadline = time.monotonic() + _LOADING_S
        while not self._news.poll(0.1):
            if not self._process.is_alive() or time.monotonic() > deadline:
                raise EmgtlError(f'LibEMG\'s driver for the {self._title} did not load. Try: python -c "import libemg"')
        self._news.recv()

    def pull(self) -> tuple[np.ndarray, np.ndarray] | None:
        time.sleep(_POLL)
        if not self._process.is_alive():
            reason = f" ({self._news.recv()})" if self._news.poll() else ""
            raise EmgtlError(
                f"LibEMG's driver for the {self._title} has stopped{reason}. "
                "If the device is off or unplugged, connect it and try again."
            )
        if not self._find_buffers():
            return None
        count = int(self._memory.get_variable(f"{self._prefix}emg_count")[0, 0])
        buffer = self._memory.get_variable(f"{self._prefix}emg")
        new, now = count - self._count, time.perf_counter()
        # The newest sample comes first. The count is written after the buffer, so for a moment they disagree.
        agree = new >= 0 and np.array_equal(buffer[new : new + _OVERLAP], self._newest, equal_nan=True)
        if not agree and now - self._agreed < _PATIENCE_S:
            return None
        self._count, self._newest, self._agreed = count, buffer[:_OVERLAP], now
        if not agree:  # the first look, or the buffer has run over
            self._interrupted()
        return (buffer[:new][::-1].astype(np.float64), np.full(new, now)) if agree and new else None

    def _find_buffers(self) -> bool:
        for item in self._items:
            with suppress(ValueError):  # it exists, but has no size yet
                if item[0] not in self._memory.variables:
                    self._memory.find_variable(*item)
        return len(self._memory.variables) == len(self._items)

    def close(self) -> None:
        if self._process.is_alive():
            for name in ("signal", "_stop_event"):  # each streamer has one of them
                if event := getattr(self._streamer, name, None):
                    event.set()
            self._process.join(_STOP_S)
            self._process.kill()
            self._process.join()
        self._find_buffers()
        with suppress(FileNotFoundError):  # a streamer that stops in order has removed them
            self._memory.cleanup()

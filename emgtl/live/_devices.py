"""LibEMG's devices. Each has a process of its own, which writes to a buffer in shared memory."""

import os
import threading
import time
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from emgtl._utils.interrupts import end_with
from emgtl.errors import EmgtlError, require_extra, unknown_choice
from emgtl.live._hardware import Hardware, Listening

_POLL = 0.005
_OVERLAP = 8  # samples by which a buffer is matched to the one before
_PATIENCE_S = 0.5  # for a buffer and its count to agree
_STOP_S = 2.0


class Model(NamedTuple):
    title: str
    streamer: str  # in libemg.streamers
    rate: float  # 0 where it depends on how the device is set up, and is measured
    ring: bool


MODELS = {
    "myo": Model("Myo", "myo_streamer", 200, ring=True),
    "oymotion": Model("OYMotion gForce", "oymotion_streamer", 1000, ring=True),
    "mindrove": Model("MindRove", "mindrove_streamer", 0, ring=False),
    "sifi": Model("SiFi BioArmband", "sifi_bioarmband_streamer", 0, ring=True),
    "delsys": Model("Delsys Trigno", "delsys_streamer", 0, ring=False),
    "emager": Model("EMaGer", "emager_streamer", 0, ring=False),
}


# A streamer that outlived a killed emgtl would keep the device, and the page's port. LibEMG forks it itself.
_forking = threading.local()
if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=lambda: getattr(_forking, "parent", None) and end_with(_forking.parent))


class Device(Hardware):
    """Starts one of `MODELS`. LibEMG keeps no timestamps, so samples are stamped as they arrive."""

    def __init__(self, name: str, listening: Listening) -> None:
        if name not in MODELS:
            raise unknown_choice("device", name, MODELS)
        require_extra("libemg", "libemg", "A device")
        from libemg import streamers
        from libemg.shared_memory_manager import SharedMemoryManager

        model, self._memory = MODELS[name], SharedMemoryManager()
        _forking.parent = os.getpid()
        try:
            self._process, items = getattr(streamers, model.streamer)()
        except Exception as error:  # each driver has its own
            raise EmgtlError(f"LibEMG could not start the {model.title}: {error}") from None
        finally:
            _forking.parent = None
        self._items = [item for item in items if item[0] in ("emg", "emg_count")]
        self._count, self._newest, self._agreed = 0, np.empty(0), 0.0
        self.ring = model.ring and not listening.channels
        try:
            super().__init__(model.title, f"The {model.title}", self._items[0][1][1], model.rate, listening)
        except EmgtlError:
            self.close()
            raise

    def _pull(self) -> tuple[np.ndarray, np.ndarray] | None:
        time.sleep(_POLL)
        if not self._process.is_alive():
            raise EmgtlError(f"LibEMG has lost the {self.name}, or did not find it. Switch it on, and connect again.")
        for item in self._items:
            with suppress(ValueError):  # it exists, but has no size yet
                if item[0] not in self._memory.variables:
                    self._memory.find_variable(*item)
        if len(self._memory.variables) < len(self._items):
            return None
        count, buffer = int(self._memory.get_variable("emg_count")[0, 0]), self._memory.get_variable("emg")
        new, now = count - self._count, time.perf_counter()
        # The newest sample comes first. The count is written after the buffer, so for a moment they disagree.
        agree = new >= 0 and np.array_equal(buffer[new : new + _OVERLAP], self._newest, equal_nan=True)
        if not agree and now - self._agreed < _PATIENCE_S:
            return None
        self._count, self._newest, self._agreed = count, buffer[:_OVERLAP], now
        if not agree:  # the first look, or the buffer has run over
            self.timing.reopened(self.silence)
        return (buffer[:new][::-1].astype(np.float64), np.full(new, now)) if agree and new else None

    def close(self) -> None:
        for name in ("signal", "_stop_event"):  # each streamer has one of them
            if event := getattr(self._process, name, None):
                event.set()
        self._process.join(_STOP_S)
        if self._process.is_alive():
            self._process.kill()
        with suppress(FileNotFoundError):  # a streamer that stops in order has removed it
            self._memory.cleanup()

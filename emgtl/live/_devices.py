"""Armbands and amplifiers that emgtl starts itself."""

from typing import NamedTuple

import numpy as np

from emgtl.errors import unknown_choice
from emgtl.live._base import Chunk
from emgtl.live._hardware import Hardware, Listening
from emgtl.live._libemg import LibemgDriver
from emgtl.live._sifi import SifiDriver


class Model(NamedTuple):
    title: str
    streamer: str  # in libemg.streamers; empty for a device that has a driver of ours
    rate: float  # 0 where it depends on how the device is set up, and is measured
    ring: bool


MODELS = {
    "myo": Model("Myo", "myo_streamer", 200, ring=True),
    "oymotion": Model("OYMotion gForce", "oymotion_streamer", 1000, ring=True),
    "mindrove": Model("MindRove", "mindrove_streamer", 0, ring=False),
    "sifi": Model("SiFi armband", "", 0, ring=True),
    "delsys": Model("Delsys Trigno", "delsys_streamer", 0, ring=False),
    "emager": Model("EMaGer", "emager_streamer", 0, ring=False),
}


class Device(Hardware):
    """Starts one of `MODELS`. Its `wait` seconds count from when its driver has loaded."""

    def __init__(self, name: str, listening: Listening) -> None:
        if name not in MODELS:
            raise unknown_choice("device", name, MODELS)
        model = MODELS[name]
        self.ring, self._connected = model.ring and not listening.channels, False
        self._driver = LibemgDriver(model.title, model.streamer, self._interrupted) if model.streamer else SifiDriver()
        try:
            super().__init__(model.title, f"The {model.title}", self._driver.channels, model.rate, listening)
            self._driver.start(listening)
        except BaseException:
            self.close()
            raise

    def _interrupted(self) -> None:
        self.timing.reopened(self.silence)

    def _pull(self) -> tuple[np.ndarray, np.ndarray] | None:
        pulled = self._driver.pull()
        self._connected |= pulled is not None
        return pulled

    def _silent(self) -> list[Chunk]:
        is_connecting = not self._connected and self.silence < self.listening.wait  # a radio takes seconds
        return [] if is_connecting else super()._silent()

    def _clock_shift(self) -> float:
        return self._driver.clock_shift

    def close(self) -> None:
        self._driver.close()

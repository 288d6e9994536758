"""A program that reads a Myo under `spawn`, through LibEMG's streamer with only the serial link replaced.

A spawned child imports this file again, so it has the mock too.
"""

import multiprocessing
import os
import sys
import time

import numpy as np
from libemg._streamers import _myo_streamer

from emgtl.live._devices import Device
from emgtl.live._hardware import Listening

WAIT = 3


class Myo:
    """Counts its samples on the first channel, and gives its process's ID on the others."""

    def __init__(self, mode):
        self.count, self.began = 0, time.monotonic()

    def add_emg_handler(self, handler):
        self.handler = handler

    def run(self):
        self.count += 2
        time.sleep(max(0, self.began + self.count / 200 - time.monotonic()))
        self.handler([[self.count + newer, *[os.getpid()] * 7] for newer in (1, 0)])

    def __getattr__(self, name):
        return lambda *arguments, **options: None


if __name__ == "__mp_main__":
    _myo_streamer.Myo = Myo
    time.sleep(WAIT)  # however fast the machine, loading takes longer than the wait for samples

if __name__ == "__main__":
    multiprocessing.set_start_method("spawn")
    myo = Device("myo", Listening(lambda text: print(text, file=sys.stderr), wait=WAIT, stall=WAIT - 1))
    myo.start()
    samples = np.concatenate([chunk.samples for chunk in myo.read()])
    assert (np.diff(samples[:, 0]) == 1).all()
    print(int(samples[0, 1]), flush=True)
    time.sleep(600)

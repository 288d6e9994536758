"""A simulated envelope sensor, and a board that prints it on a pseudo-terminal."""

import os
import threading
import time
import warnings
from contextlib import suppress

import numpy as np
import pytest

import emgtl
from emgtl.datasets.base import WindowChoice

LEVELS = {"rest": [20, 25, 15, 20], "fist": [700, 150, 400, 100], "open": [250, 600, 100, 450]}


def envelope(gesture, seconds, rate=50, channels=2, seed=0, strength=1.0):
    noise = np.random.default_rng(seed).normal(1, 0.08, (round(seconds * rate), channels))
    return (np.multiply.outer(strength, LEVELS[gesture][:channels]) * noise).round()


def windows(rate=50, channels=2, seed=0, gain=1.0):
    """X, y and meta of one person's three repetitions."""
    window, parts = WindowChoice().at(rate), []
    for repetition, strength in enumerate((0.9, 1.0, 1.1)):
        for at, name in enumerate(LEVELS):
            signal = gain * envelope(name, 4, rate, channels, (seed, repetition, at), strength)
            parts += [(own, name, repetition) for own in window.cut(signal)]
    X, y, repetitions = map(np.array, zip(*parts, strict=True))
    return X, y, {"repetition": repetitions, "subject": np.full(len(y), seed)}


def calibrated(rate=50, channels=2, gain=1.0):
    with warnings.catch_warnings(action="ignore"):
        model = emgtl.TransferClassifier("discriminant", rate=rate).fit(*windows(rate, channels, gain=gain))
    return model.decoder(held_out=False)


class Board:
    """`path` stays the same when it is plugged in again."""

    def __init__(self, path):
        self.path, self.gesture, self._thread, self._stop = path, "rest", None, threading.Event()
        self._heard = b""
        self.plug_in()

    def plug_in(self):
        pty, tty = pytest.importorskip("pty"), pytest.importorskip("tty")
        self._own, self._other = pty.openpty()
        tty.setraw(self._other)
        os.set_blocking(self._own, False)
        self.path.symlink_to(os.ttyname(self._other))

    def unplug(self):
        if self._thread:
            self._stop.set()
            self._thread.join()
        self.path.unlink()
        os.close(self._own)
        os.close(self._other)

    def write(self, content):
        with suppress(BlockingIOError):
            os.write(self._own, content)

    def heard(self):
        """All lines that it has been sent."""
        with suppress(BlockingIOError):
            self._heard += os.read(self._own, 100_000)
        return self._heard.decode().splitlines()

    def repeat(self, line=None):
        """Print at 50 Hz: the `gesture`, or this line."""
        signals, began = {name: envelope(name, 2) for name in LEVELS}, time.perf_counter()

        def run():
            count = 0
            while not self._stop.wait(max(0, began + count / 50 - time.perf_counter())):
                self.write(line or b"%d,%d\r\n" % tuple(signals[self.gesture][count % 100]))
                count += 1

        self._stop.clear()
        self._thread = threading.Thread(target=run)
        self._thread.start()

    def __enter__(self):
        return self

    def __exit__(self, *_):
        if self.path.is_symlink():
            self.unplug()

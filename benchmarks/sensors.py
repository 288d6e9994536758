"""Envelope sensors on `envelopes`, and the time from a serial port's last sample to an action's receiver."""

import json
import os
import platform
import socket
import subprocess
import sys
import tempfile
import time
from collections import defaultdict
from collections.abc import Iterator, Sequence
from contextlib import suppress
from pathlib import Path

import numpy as np
from scipy.stats import spearmanr

import emgtl
from benchmarks.days import data_folder
from benchmarks.running import Row
from emgtl.datasets._annotations import REJECTED
from emgtl.datasets.base import Window

RATE, WINDOW, REST = 50, Window(size=10, step=5), "1"
_SETTLING = 10  # decisions, while what was held back to measure the rate is worked off


def read(root: Path, user: int, day: int, postures: Sequence[int]) -> list[np.ndarray]:
    """Each file as samples × (four channels, and the label)."""
    return [np.loadtxt(root / f"user{user}/day{day}/posture{at}.csv", delimiter=",") for at in postures]


def _labels(file: np.ndarray) -> np.ndarray:
    """Of each window; empty for one that spans two."""
    own = WINDOW.cut(file)[:, -1].astype(int)
    return np.where(np.ptp(own, axis=1) == 0, own[:, 0].astype(str), "")


def calibrate(files: Sequence[np.ndarray], **settings: object) -> emgtl.Decoder:
    windows, labels = np.vstack([WINDOW.cut(file)[:, :-1] for file in files]), np.hstack(list(map(_labels, files)))
    model = emgtl.TransferClassifier("discriminant", rate=RATE, rest=REST, **settings)
    return model.fit(windows[labels != ""], labels[labels != ""]).decoder(held_out=False)


def score(session: emgtl.StreamDecoder, files: Sequence[np.ndarray]) -> dict[str, float]:
    """A rejected window counts as rest. Effort is ranked against the mean level, over the windows of each gesture."""
    decisions = []
    for file in files:
        session.restart()
        decisions += session.push(file[:, :-1])
    said = np.array([REST if one.label == REJECTED else one.label for one in decisions])
    true, effort = np.hstack(list(map(_labels, files))), np.array([one.effort for one in decisions])
    level = np.hstack([WINDOW.cut(file)[:, :-1].mean((1, 2)) for file in files])
    gestures = sorted(set(true) - {"", REST})
    return {
        "accuracy": np.mean([(said[true == name] == name).mean() for name in (REST, *gestures)]),
        "rest": (said[true == REST] == REST).mean(),
        "effort": np.mean([np.nan_to_num(spearmanr(effort[true == g], level[true == g])[0]) for g in gestures]),
    }


def envelopes() -> Iterator[Row]:
    root = Path(data_folder("envelopes"))
    ways = {
        "": {},
        ", adapt": {"adapt": True},
        ", gate": {"gate": True},
        ", gate, adapt": {"gate": True, "adapt": True},
    }
    found: dict[str, dict[int, list[dict[str, float]]]] = defaultdict(lambda: defaultdict(list))
    for user in (1, 2, 3):
        days = [read(root, user, day, (1, 2, 3, 4)) for day in (1, 2, 3)]
        cases = [("Postures 1-2 to 3-4", day[:2], day[2:]) for day in days]
        for name, train, test in cases + [("Day 1 to a later day", days[0], day) for day in days[1:]]:
            decoder, blind = calibrate(train), calibrate(train, features="covariance")
            found[f"{name}, features=covariance"][user].append(score(emgtl.StreamDecoder(blind), test))
            for way, keys in ways.items():
                found[name + way][user].append(score(emgtl.StreamDecoder(decoder, **keys), test))
    for name, users in found.items():
        means = {key: [np.mean([one[key] for one in own]) for own in users.values()] for key in users[1][0]}
        each = ", ".join(f"{value:.3f}" for value in means["accuracy"])
        rest, effort = np.mean(means["rest"]), np.mean(means["effort"])
        result = f"{np.mean(means['accuracy']):.3f} ({each}); rest {rest:.3f}; effort's rank correlation {effort:.3f}"
        yield Row(name, result, "balanced accuracy on `envelopes`, and of each person")


def actions(decisions: int = 300) -> Iterator[Row]:
    """`emgtl stream` reads a pseudo-terminal at 50 Hz, with its gate and smoothing, and sends JSON over UDP."""
    import pty
    import tty

    random = np.random.default_rng(0)
    labels = np.repeat(np.tile([1, 2, 1, 3], 5), 100)
    signal = np.array([[20, 20], [600, 100], [100, 600]])[labels - 1] * random.normal(1, 0.05, (len(labels), 2))
    board, port = pty.openpty()
    tty.setraw(port)
    with tempfile.TemporaryDirectory() as folder, socket.socket(type=socket.SOCK_DGRAM) as receiver:
        receiver.bind(("127.0.0.1", 0))
        calibrate([np.column_stack([signal, labels])]).save(decoder := Path(folder, "me.emgtl"))
        mapping = {"udp": {"port": receiver.getsockname()[1]}, "actions": [{"gesture": 2, "udp": "speed"}]}
        Path(folder, "actions.yaml").write_text(json.dumps(mapping))
        keys = [f"decoder={decoder}", f"serial={os.ttyname(port)}", f"actions={folder}/actions.yaml"]
        environment = os.environ | {"LSLAPICFG": str(Path(__file__).parents[1] / "tests/lsl_loopback.cfg")}
        command = [sys.executable, "-m", "emgtl.stream", *keys]
        process = subprocess.Popen(command, env=environment, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
        try:
            delays = _delays(board, receiver, signal[100:200], decisions, process)
        finally:
            process.terminate()
            process.wait()
    result = f"median {np.median(delays):.1f} ms, 95th percentile {np.percentile(delays, 95):.1f} ms"
    yield Row("Last sample to a UDP receiver", result, f"{decisions} decisions on {platform.machine()}")


def _delays(
    board: int, receiver: socket.socket, held: np.ndarray, count: int, process: subprocess.Popen
) -> list[float]:
    """The board prints a step's five lines together, so each message follows from the latest write."""
    delays, due, written = [], time.perf_counter(), 0
    while len(delays) < count + _SETTLING:
        if process.poll() is not None:
            raise RuntimeError("emgtl stream has ended")
        rows = held.take(range(written, written := written + WINDOW.step), axis=0, mode="wrap")
        lines = "".join(f"{a:.0f},{b:.0f}\r\n" for a, b in rows).encode()
        sent, due = time.perf_counter(), due + WINDOW.step / RATE
        os.write(board, lines)
        arrivals = []
        while (left := due - time.perf_counter()) > 0:
            receiver.settimeout(left)
            with suppress(TimeoutError):
                receiver.recv(1000)
                arrivals.append(time.perf_counter())
        if arrivals or delays:  # one that does not come within its step counts as that long
            delays.append(1000 * ((arrivals[-1] if arrivals else due) - sent))
    return delays[_SETTLING:]

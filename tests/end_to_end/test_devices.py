"""The devices' own libraries, with only the radio replaced."""

import json
import multiprocessing
import socket
import subprocess
import sys
import threading
import time
from contextlib import closing, suppress
from importlib.util import find_spec
from pathlib import Path

import numpy as np
import psutil
import pytest
from support import wait_until

from emgtl.errors import EmgtlError
from emgtl.live._devices import Device
from emgtl.live._hardware import Listening

pytestmark = pytest.mark.skipif(not find_spec("libemg"), reason="needs the extra libemg")
forked = pytest.mark.skipif(multiprocessing.get_all_start_methods()[0] != "fork", reason="the mock needs a fork")


def first_samples(device, count):
    device.start()
    chunks = []
    while sum(len(chunk.samples) for chunk in chunks) < count:
        chunks += device.read()
    return chunks


def test_a_spawned_driver_may_load_slowly_and_ends_with_a_killed_parent():
    line = [sys.executable, Path(__file__).parents[1] / "mock_myo.py"]
    process = subprocess.Popen(line, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True)
    try:
        printed = [process.stdout.readline()]
        while printed[-1] and not printed[-1].strip().isdecimal():
            printed.append(process.stdout.readline())
        assert printed[-1] and "has stalled" not in "".join(printed), "".join(printed)
        child = psutil.Process(int(printed[-1]))
    finally:
        process.kill()
    with suppress(psutil.NoSuchProcess):
        wait_until(lambda: not child.is_running() or child.status() == psutil.STATUS_ZOMBIE, 60)


@forked
def test_two_devices_on_one_machine_do_not_share_a_buffer(monkeypatch):
    from mock_myo import Myo

    monkeypatch.setattr("libemg._streamers._myo_streamer.Myo", Myo)
    with closing(Device("myo", Listening(print))) as one, closing(Device("myo", Listening(print))) as other:
        senders = [{pid for c in first_samples(myo, 200) for pid in c.samples[:, 1]} for myo in (one, other)]
    assert len(senders[0]) == len(senders[1]) == 1 and senders[0] != senders[1]
    assert not multiprocessing.active_children()


@forked
def test_a_driver_that_fails_gives_its_reason(monkeypatch):
    monkeypatch.setattr("libemg._streamers._myo_streamer.comports", list)
    with closing(Device("myo", Listening(print))) as myo, pytest.raises(EmgtlError, match="Myo dongle not found"):
        myo.start()


class Bridge:
    """Stands in for the process `sifibridge`: it answers commands on a pipe, and sends packets on a socket."""

    def __init__(self, packets, in_reach=True, returncode=None):
        self.packets, self.in_reach, self.returncode, self.commands = packets, in_reach, returncode, []

    def __call__(self, line, **pipes):
        if self.returncode:
            return self
        self.server = socket.create_server(("127.0.0.1", int(line[line.index("--tcp-out") + 1].partition(":")[2])))
        ours, theirs = socket.socketpair()
        self.stdin, self.stdout = theirs.makefile("wb"), theirs.makefile("rb")
        self.thread = threading.Thread(target=self.serve, args=(ours,), daemon=True)
        self.thread.start()
        return self

    def serve(self, pipe):
        with self.server, self.server.accept()[0] as data, pipe:
            for line in pipe.makefile():
                self.commands.append(command := line.split()[0])
                if command == "quit":
                    return
                pipe.sendall(json.dumps({command: {"connected": self.in_reach, "name": "left"}}).encode() + b"\n")
                if command == "start":
                    data.sendall("".join(json.dumps(packet) + "\n" for packet in self.packets).encode())

    def poll(self):
        return self.returncode

    def wait(self, timeout):
        self.thread.join()


def sifi(bridge, monkeypatch, said):
    monkeypatch.setattr("sifi_bridge_py.sifi_bridge.sp", type("sp", (), {"Popen": bridge, "PIPE": None}))
    return closing(Device("sifi", Listening(said.append, rate=1000)))


def packet(kind, device, data, stamps):
    return {"packet_type": kind, "device": device, "name": "left", "data": data, "timestamps": list(stamps)}


def test_a_sifi_armband_gives_its_samples_and_its_losses(monkeypatch):
    signal, said = np.random.default_rng(0).normal(size=(3000, 8)), []
    rows = np.delete(np.arange(3000), np.s_[2500:2520]).reshape(-1, 20)
    packets = [
        packet("emg_armband", "SiFiBand", {f"emg{c}": list(signal[own, c]) for c in reversed(range(8))}, own / 1000)
        for own in rows
    ]
    with sifi(bridge := Bridge([packet("status", "SiFiBand", {}, []), *packets]), monkeypatch, said) as band:
        chunks = first_samples(band, rows.size)
    assert np.array_equal(np.concatenate([chunk.samples for chunk in chunks]), signal[rows.ravel()])
    assert (band.rate, band.ring, band.timing.lost, said[0]) == (1000, True, 20, "Connected to left.")
    assert -60 < chunks[-1].stamps[-1] - time.perf_counter() <= 0
    assert bridge.commands == ["connect", "info", "configure", "start", "stop", "quit"]


def test_sifi_failures_name_their_cause(monkeypatch):
    for bridge, words in (
        (Bridge([], in_reach=False), "No SiFi device was found"),
        (Bridge([packet("emg", "BioPoint", {"emg": [0.0]}, [0.0])]), "left is a BioPoint"),
        (Bridge([], returncode=1), r"sifibridge exited \(code 1\)"),
    ):
        with pytest.raises(EmgtlError, match=words), sifi(bridge, monkeypatch, []) as band:
            band.start()
    monkeypatch.setattr("emgtl.live._sifi.version", lambda name: "1.3.0")
    with pytest.raises(EmgtlError, match="pip install"):
        Device("sifi", Listening(print))

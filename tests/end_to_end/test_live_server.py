"""The server behind the page: its guards, what outlasts a closed tab or a kill, and a device."""

import http.client
import socket
import subprocess
import sys

import numpy as np
import psutil
import pytest
from live_support import Client, address_of, serving
from support import finish, run, wait_until, write_folder

import emgtl


@pytest.fixture(scope="module")
def stand_in(tmp_path_factory):
    """The settings for a stand-in whose gestures have numbers, of which 1 is rest."""
    home = tmp_path_factory.mktemp("stand_in")
    write_folder(home, "R_{repetition}_C_{gesture}.csv", [1, 0, 2], subjects=1, repetitions=2, rate=200, samples=900)
    return f"stand_in={home}", "rate=200", "speed=30"


def status(address, path, **headers):
    connection = http.client.HTTPConnection(address.removeprefix("http://"))
    if path == "/socket":
        headers |= {"Connection": "Upgrade", "Upgrade": "websocket", "Sec-WebSocket-Version": "13"}
        headers["Sec-WebSocket-Key"] = "AAAAAAAAAAAAAAAAAAAAAA=="
    try:
        connection.request("GET", path, headers=headers)
        return connection.getresponse().status
    finally:
        connection.close()


def test_only_its_own_page_is_answered_and_bad_commands_are_refused(stand_in, tmp_path):
    with serving(*stand_in, cwd=tmp_path) as (process, address):
        port = int(address.rpartition(":")[2])
        listening = [c.laddr for c in psutil.Process(process.pid).net_connections("tcp") if c.status == "LISTEN"]
        assert listening == [("127.0.0.1", port)]
        assert status(address, "/") == status(address, "/", Host=f"localhost:{port}") == 200
        assert status(address, "/socket", Origin=address) == 101
        assert status(address, "/socket") == 403
        for path in ("/", "/main.js", "/socket"):
            for origin in ("https://other.example", "null", f"http://127.0.0.1:{port + 1}"):
                assert status(address, path, Origin=origin) == 403
            for host in (f"other.example:{port}", f"localhost.other.example:{port}"):  # a name that was pointed here
                assert status(address, path, Host=host, Origin=f"http://{host}") == 403
        assert {status(address, path) for path in ("/../server.py", "/..%2Fserver.py", "/takes")} == {404}

        with Client(address) as page:
            page.until(lambda: page.state["source"])
            assert "not valid" in page.refusal("close")
            assert "repetitions is not valid" in page.refusal("record", gestures=["a", "b"], repetitions=999)
            assert "can make 3 gestures" in page.refusal("record", gestures=list("abcd"), repetitions=1)
            assert "no such session" in page.refusal("choose_session", session="../elsewhere")
            assert "no such decoder" in page.refusal("choose_decoder", name="../me.emgtl")
            assert "no longer there" in page.refusal("connect", key="replay ../me.csv")
            assert "Record more" in page.refusal("calibrate", ring=True)
            assert "gestures first" in page.refusal("record_background")
            assert "choose a decoder first" in page.refusal("test", rounds=1)
        assert list(tmp_path.iterdir()) == []


def test_a_closed_tab_or_a_killed_server_loses_no_take(stand_in, tmp_path):
    def files():
        return {path: path.read_bytes() for path in tmp_path.glob("*/rep*.csv")}

    settings, plan = (*stand_in, f"recordings={tmp_path}"), {"gestures": ["rest", "fist"], "repetitions": 20}
    with serving(*settings) as (process, address):
        with Client(address) as page:
            page.until(lambda: page.state["source"])
            assert page.state["standIn"]["gestures"] == ["rest", "0", "2"]
            page.send("record", **plan)
            page.until(lambda: page.takes)
        with Client(address) as page:
            page.until(lambda: not page.state["cued"])
            count = len(page.takes)
            assert 1 <= count < 40  # the cues stopped when nobody saw them
            page.send("record", **plan)
            page.until(lambda: len(page.takes) > count)
            process.kill()
            process.wait()
            finished, before = page.takes, files()
    assert len(emgtl.load_dataset("folder", root=tmp_path).recordings) >= len(finished)

    with serving(*settings) as (_, address), Client(address) as page:
        page.until(lambda: page.state["source"])
        assert page.state["sessions"]["session-1"][: len(finished)] == finished
        page.send("record", gestures=["rest", "fist"], repetitions=1)
        page.until(lambda: len(page.takes) == 2)
        assert page.state["session"] == "session-2" and files().items() > before.items()
        page.send("connect", key="replay session-1")
        page.until(lambda: (page.state["source"] or {}).get("kind") == "replay")
        assert "does not follow cues" in page.refusal("record", **plan)


def test_bad_settings_are_refused_at_once(tmp_path):
    for settings, words in (
        (["device=myo", "source=Myo"], "Give one"),
        (["device=mio"], "Did you mean myo"),
        ([f"stand_in={tmp_path}/nowhere"], "There is no file or folder"),
        (["classes=[rest,fist]"], "Give decoder="),
        ([f"background={__file__}"], "Give decoder="),
        (["gate=50"], "from 0.1 to 10"),
        ([f"recordings={__file__}"], "is a file"),
    ):
        run("live", "port=0", "browser=false", *settings).refused(words)
    with socket.create_server(("127.0.0.1", 0)) as taken:
        run("live", f"port={taken.getsockname()[1]}", "browser=false").refused("cannot be used", "Choose another")


# LibEMG's own streamer and shared memory, with only the armband's serial link replaced.
WITH_MOCK_MYO = """
import itertools, sys, time, numpy as np
from libemg._streamers import _myo_streamer
from emgtl.live import main

class Myo:
    def __init__(self, mode):
        self.pairs = itertools.cycle(np.load(sys.argv[1]).reshape(-1, 2, 8))
        self.count, self.began = 0, time.monotonic()
    def add_emg_handler(self, handler):
        self.handler = handler
    def run(self):
        self.count += 1
        time.sleep(max(0, self.began + self.count / 100 - time.monotonic()))
        self.handler(next(self.pairs)[::-1])
    def __getattr__(self, name):
        return lambda *arguments, **options: None

_myo_streamer.Myo = Myo
main(sys.argv[2:])
"""


@pytest.mark.skipif(sys.platform != "linux", reason="the mock reaches the streamer by a fork")
def test_a_myo_reaches_the_built_in_decoder_and_is_let_go(tmp_path):
    pytest.importorskip("libemg")
    signal = np.random.default_rng(0).integers(-20, 20, (500, 8))
    np.save(tmp_path / "myo.npy", signal)
    settings = "device=myo", "decoder=myo", "port=0", "browser=false", "countdown=0.5", "reaction=0", "take=1"
    line = [sys.executable, "-c", WITH_MOCK_MYO, "myo.npy", *settings]
    process = subprocess.Popen(line, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True, cwd=tmp_path)
    try:
        with Client(address_of(process)) as page:
            page.until(lambda: page.decision)
            assert page.state["source"]["ring"] and page.decision["label"] in page.state["decoder"]["classes"]
            page.send("record", gestures=["rest", "fist"], repetitions=5)
            page.until(lambda: page.takes)
            take = emgtl.read_recording(tmp_path / "takes" / page.takes[0]["file"]).signal
            first = int(np.flatnonzero((signal == take[0]).all(1))[0])
            assert np.array_equal(take, signal.take(first + np.arange(len(take)), axis=0, mode="wrap"))
            children = psutil.Process(process.pid).children()
    finally:
        process.kill()
    finish(process)  # the streamer shares its pipes
    assert children
    wait_until(lambda: not any(child.is_running() and child.status() != psutil.STATUS_ZOMBIE for child in children))

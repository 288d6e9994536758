"""From envelope sensors to exports, and from a board on a pseudo-terminal to a window on a virtual display."""

import os
import signal
import subprocess
import sys
import warnings

import numpy as np
import pytest
from envelope_support import LEVELS, Board, calibrated, envelope
from live_support import Client, serving
from support import finish, plan, require, run, save_samples, start, wait_until

import emgtl
from benchmarks import sensors
from benchmarks.firmware import STEM, Program, labels_of
from emgtl.export._c import to_c

STREAM = np.vstack([envelope(name, 2, seed=3) for name in ("rest", "fist", "rest", "open", "rest")])
ACTIONS = """
serial: {port: %s}
actions:
  - {gesture: fist, press: shift+a}
  - {gesture: fist, drag: left}
  - {gesture: fist, move: [300, 0]}
  - {gesture: fist, serial: "{value:.0f}", scale: 100}
  - {gesture: open, tap: right}
"""


@pytest.fixture(scope="module")
def decoder(tmp_path_factory):
    calibrated().save(path := tmp_path_factory.mktemp("envelope") / "me.emgtl")
    return path


class Window:
    """It fills a display of its own, and has the focus."""

    def __init__(self, name):
        from Xlib import X, display

        self.name, self._display, self._events = name, display.Display(name), []
        self._kinds = {X.KeyPress: "down", X.KeyRelease: "up", X.ButtonPress: "down", X.ButtonRelease: "up"}
        mask = X.KeyPressMask | X.KeyReleaseMask | X.ButtonPressMask | X.ButtonReleaseMask
        self._root = self._display.screen().root
        window = self._root.create_window(0, 0, 640, 480, 0, X.CopyFromParent, event_mask=mask)
        window.map()
        window.set_input_focus(X.RevertToParent, X.CurrentTime)
        self._display.sync()

    def events(self):
        """Each is down or up, with a key's symbol or a button's number."""
        self._display.sync()
        while self._display.pending_events():
            if kind := self._kinds.get((event := self._display.next_event()).type):
                code = event.detail
                self._events.append((kind, code if code < 8 else self._display.keycode_to_keysym(code, 0)))
        return self._events

    def held(self):
        """How many keys are down, and whether the left button is."""
        return sum(map(int.bit_count, self._display.query_keymap())), bool(self._root.query_pointer().mask & 256)

    def pointer(self):
        return self._root.query_pointer().root_x


@pytest.fixture(scope="module")
def window():
    if sys.platform != "linux":
        pytest.skip("the virtual display is Linux's")
    require("Xvfb")
    pytest.importorskip("Xlib")
    line = ["Xvfb", "-displayfd", "1", "-nolisten", "tcp", "-screen", "0", "640x480x24"]
    with subprocess.Popen(line, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL, text=True) as server:
        try:
            yield Window(f":{int(server.stdout.readline())}")
        finally:
            server.terminate()


def test_a_board_presses_keys_and_neither_unplugging_nor_a_signal_leaves_one_down(decoder, window, tmp_path):
    with Board(tmp_path / "tty") as board:
        (tmp_path / "a.yaml").write_text(ACTIONS % board.path)
        board.repeat()
        keys = f"decoder={decoder}", f"serial={board.path}", f"actions={tmp_path}/a.yaml", "wait=200"
        process = start("stream", *keys, env=os.environ | {"DISPLAY": window.name})

        def until(condition):
            wait_until(lambda: condition() or process.poll() is not None)
            assert process.poll() is None, finish(process).err

        try:
            board.gesture = "open"
            until(lambda: window.events()[:2] == [("down", 0xFF53), ("up", 0xFF53)])  # the right arrow
            board.gesture = "fist"
            until(lambda: window.held() == (2, True) and window.pointer() > 350)
            assert {("down", ord("a")), ("down", 1)} < set(window.events())
            board.unplug()
            until(lambda: window.held() == (0, False))
            board.plug_in()
            board.repeat()
            until(lambda: window.held() == (2, True) and board.heard()[-1:] not in ([], ["0"]))
            process.send_signal(signal.SIGHUP)
        except BaseException:
            process.kill()
            raise
        ended = finish(process)
        assert process.returncode == 128 + signal.SIGHUP and "Traceback" not in ended.err, ended.err
        wait_until(lambda: window.held() == (0, False) and board.heard()[-1] == "0")
        assert max(map(int, board.heard())) > 70


@pytest.mark.skipif(sys.platform == "win32", reason="Windows has no such signals")
@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_a_signal_ends_a_program_with_zeros(decoder, number):
    events, before = [], signal.signal(signal.SIGINT, signal.default_int_handler)
    mapping = [{"gesture": "fist", "call": events.append, "min_hold": 0}]
    with pytest.raises(KeyboardInterrupt), emgtl.Actions(mapping, emgtl.load_decoder(decoder), patience=600) as actions:
        actions.send(emgtl.Decision(0.1, "fist", 1.0)._replace(effort=0.5))
        signal.raise_signal(number)
    signal.signal(signal.SIGINT, before)
    assert [event.value for event in events] == [0.5, 0]


def test_a_replay_only_prints_its_actions_with_the_gate_on(decoder, tmp_path, monkeypatch):
    monkeypatch.delenv("DISPLAY", raising=False)
    save_samples(tmp_path / "a.csv", STREAM)
    (tmp_path / "a.yaml").write_text(ACTIONS % (tmp_path / "absent"))
    keys = f"decoder={decoder}", f"replay={tmp_path}/a.csv", "speed=100", "rate=50"
    said = run("stream", *keys, f"actions={tmp_path}/a.yaml", f"out={tmp_path}/log.csv").succeeded()
    assert said.count("open  start: tap right") == 1 and "fist  stop: press shift+a" in said
    assert "novelty" in (tmp_path / "log.csv").read_text()
    assert "no serial port" in run("stream", *keys, f"actions={tmp_path}/a.yaml", "dry_run=false").err
    assert "baud= is for serial=" in run("stream", *keys, "baud=9600").err


@pytest.mark.parametrize("keys", [{}, {"gate": True, "adapt": True}], ids=str)
def test_c_gives_pythons_labels(decoder, tmp_path, keys):
    require("gcc")
    own = emgtl.load_decoder(decoder, **keys)
    records = Program(to_c(own, STEM), tmp_path).on_host(STREAM, "-O0")
    if own.adapter:
        own.adapter.learn = lambda *_: None
    labels = [decision.label for decision in emgtl.StreamDecoder(own).push(STREAM)]
    assert list(labels_of(records, own.gestures)) == labels and set(LEVELS) <= set(labels)


def test_onnx_gives_pythons_probabilities(decoder):
    runtime = pytest.importorskip("onnxruntime")
    from emgtl.export._onnx import to_onnx

    own = emgtl.load_decoder(decoder)
    windows = own.window.cut(STREAM).astype(np.float32)
    found = runtime.InferenceSession(to_onnx(own)).run(None, {"windows": windows})[0]
    np.testing.assert_allclose(found, own.predict_proba(windows), atol=1e-3)


def test_a_study_and_a_population_read_levels(tmp_path):
    for subject in range(4):
        for repetition in range(3):
            for name in LEVELS:
                signal = envelope(name, 3, seed=(subject, repetition, ord(name[0])), strength=0.9 + subject / 10)
                save_samples(tmp_path / f"all/{subject}/{name}_{repetition}.csv", signal)
    data = "dataset=folder", f"dataset.root={tmp_path}/all", "dataset.rate=50"
    data += ("dataset.pattern='{subject}/{gesture}_{repetition}.csv'",)
    planned = plan(*data, "model=discriminant", "strategy=align", "adapt=true", tiny=False)
    assert {task.identity.params["features"] for task in planned.folds.values()} == {"level"}
    assert any("taken for an envelope" in note for note in planned.notes)
    run("population", *data, f"out={tmp_path}/all.emgtl").succeeded()
    decisions = emgtl.StreamDecoder(emgtl.load_decoder(tmp_path / "all.emgtl")).push(STREAM)
    assert [one.label for one in decisions[15::20]] == ["rest", "fist", "rest", "open", "rest"]


def test_real_envelopes_in_other_postures(real_data):
    files = sensors.read(real_data("envelopes"), 1, 1, (1, 2, 3))
    with warnings.catch_warnings(action="ignore"):
        scores = sensors.score(emgtl.StreamDecoder(sensors.calibrate(files[:2])), files[2:])
    assert scores["accuracy"] > 0.9 and scores["effort"] > 0.95


def test_the_page_records_and_calibrates_one_channel_at_20_hz(tmp_path):
    for repetition in range(2):
        for name in LEVELS:
            save_samples(tmp_path / f"own/{name}_{repetition}.csv", envelope(name, 6, 20, 1, repetition))
    keys = "stand_in=own", "pattern='{gesture}_{repetition}.csv'", "rate=20", "speed=30"
    with serving(*keys, cwd=tmp_path) as (_, address), Client(address) as page:
        page.until(lambda: page.state["source"])
        page.send("record", gestures=list(LEVELS), repetitions=2)
        page.until(lambda: len(page.takes) == 6 and not page.state["cued"])
        assert not any(take["note"] for take in page.takes)
        page.send("calibrate", ring=False)
        page.send("direct", gesture="open", strength=1, rotation=0)
        page.until(lambda: page.decision.get("label") == "open")
        assert page.frame["scope"]["envelope"] and page.decision["effort"] > 0.1

"""When actions fire, what their receivers get, and mistakes in their file."""

import json
import socket
from pathlib import Path
from types import SimpleNamespace

import pytest
from envelope_support import Board
from support import wait_until

import emgtl
from emgtl.errors import EmgtlError
from emgtl.live._mapping import ActionMap, keys_in

DECODER = SimpleNamespace(task="classification", gestures=["rest", "fist", "open"], step_seconds=0.1)
LABELS = {".": "rest", "F": "fist", "O": "open", "?": "(rejected)", "x": "(rejected)"}


def play(actions, script, efforts=None):
    """A letter a decision. ? is the gate's rejection, x a bad signal, and | a gap."""
    for at, letter in enumerate(script):
        if letter == "|":
            actions.reset()
        else:
            decision = emgtl.Decision(at / 10, LABELS[letter], float(letter != "x"))
            actions.send(decision._replace(effort=efforts[at] if efforts else 1.0))


def fired(script, efforts=None, **action):
    events = []
    mapping = {"actions": [{"gesture": "Fist"} | action], "osc": {"port": 9}}
    with emgtl.Actions(mapping, DECODER, dry_run=True, on_event=events.append, patience=600) as actions:
        play(actions, script, efforts)
    return [(round(10 * event.time), event.phase, round(event.value, 2)) for event in events]


@pytest.mark.parametrize(
    ("script", "action", "times"),
    [
        (".FF.FFFFFFFFFF.", {}, [6]),
        ("FFF.FFFFFF.FFF", {}, [2, 13]),
        ("FFF.FFF", {"pause": 0}, [2, 6]),
        ("FFFFFF?FFF|??FFFxxxxxxFFF", {}, [2]),
        ("FFF??????FFF", {}, [2, 11]),
        ("FFFFFFFFFF", {"when": "hold", "pause": 0.3}, [2, 5, 8]),
        ("FF.FFFF.", {"when": "end"}, [7]),
        ("FFFF|.FFFFx.FFFF", {"when": "end"}, []),
    ],
    ids=["least hold", "pause", "no pause", "one gesture", "two gestures", "repeat", "end", "a fault is no end"],
)
def test_when_a_key_is_tapped(script, action, times):
    assert [time for time, *_ in fired(script, tap="a", **action)] == times


@pytest.mark.parametrize("ending", [".", "O", "?", "x", "|", ""])
def test_whatever_ends_a_gesture_lets_go(ending):
    stop = 4 if ending.strip("|") else 3
    assert fired("FFFF" + ending, press="a") == [(2, "hold", 1), (stop, "stop", 0)]


def test_effort_has_a_threshold_a_gain_and_a_ramp_that_only_slows_its_rise():
    efforts = [0.1, 0.6, 0.6, 0.6, 0.6, 0.3, 0.18, 0.1]
    events = fired("F" * 8, efforts, osc="/a", min_hold=0, threshold=0.2, gain=1.6, ramp=0.4, scale=10)
    assert [value for *_, value in events] == [2.5, 5, 7.5, 8, 2, 0, 0] and events[-1] == (7, "stop", 0)


def test_it_lets_go_when_decisions_stop_coming_or_a_callback_fails():
    events, down = [], {"gesture": "fist", "min_hold": 0}
    with emgtl.Actions([down | {"call": events.append}], DECODER, patience=0.01) as actions:
        play(actions, "F")
        wait_until(lambda: len(events) == 2)
    broken = down | {"call": lambda event: 1 / (event.phase == "stop")}
    with emgtl.Actions([down | {"call": events.append}, broken], DECODER, patience=600) as actions:
        with pytest.raises(ZeroDivisionError):
            play(actions, "F")
        assert [event.value for event in events] == [1, 0, 1, 0]


def test_osc_udp_and_serial_receivers_get_values_and_then_zeros(tmp_path):
    pytest.importorskip("serial")
    dispatcher, heard = pytest.importorskip("pythonosc.dispatcher").Dispatcher(), []
    dispatcher.set_default_handler(lambda *message: heard.append(message))
    server = pytest.importorskip("pythonosc.osc_server").BlockingOSCUDPServer(("127.0.0.1", 0), dispatcher)
    with server, socket.socket(type=socket.SOCK_DGRAM) as udp, Board(tmp_path / "tty") as board:
        udp.bind(("127.0.0.1", 0))
        udp.settimeout(60)
        own = [("open", {"osc": "/grip", "scale": -1}), ("fist", {"osc": "/grip"}), ("fist", {"udp": "grip"})]
        own += [("fist", {"serial": "{gesture} {value:.0f}", "scale": 90})]
        own += [("open", {"serial": "light", "when": "start", "stop": "dark"})]
        mapping = {"osc": {"port": server.server_address[1]}, "udp": {"port": udp.getsockname()[1]}}
        mapping["serial"] = {"port": str(board.path)}
        mapping["actions"] = [{"gesture": gesture, "min_hold": 0} | action for gesture, action in own]
        with emgtl.Actions(mapping, DECODER, patience=600) as actions:
            play(actions, "FO", [0.5, 0.25])
        for _ in range(4):
            server.handle_request()
        assert heard == [("/grip", 0.5), ("/grip", 0), ("/grip", -0.25), ("/grip", 0)]
        first, last = (json.loads(udp.recv(1000)) for _ in range(2))
        assert first == {"time": 0, "gesture": "fist", "phase": "hold", "value": 0.5, "action": "grip"}
        assert (last["phase"], last["value"]) == ("stop", 0)
        wait_until(lambda: len(board.heard()) == 4)
        assert board.heard() == ["fist 45", "fist 0", "light", "dark"]


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("tap: rigth", "line 4: There is no key 'rigth'. Did you mean right?"),
        ("tpa: a", "line 4: There is no key 'tpa'. Did you mean tap?"),
        ("run: make", "line 4: There is no key 'run'"),
        ("call: os.system", "line 4: call takes a function"),
        ("tap: !!python/name:os.system", "line 4: this is not YAML"),
        ("tap: a\n    on: end", "line 5: .*write when"),
        ("tap: a\n    click: left", "line 3: this action has tap and click"),
        ("tap: a\n    gesture: open", "line 5: gesture is given twice"),
        ("tap: a\n    pause: -1", "line 5: pause is not valid"),
        ("tap: a\n    gain: 2", "line 3: gain shapes effort"),
        ("tap: a\n  - {gesture: wave, tap: b}", "line 5: the decoder has no gesture wave. It has rest, fist, open"),
        ("tap: a\n  - fist", "line 5: this should be keys with values"),
        ("move: [1]", "line 4: move takes two speeds"),
        ("move: [1, 2\n    ramp: 1", "line 4: this is not YAML"),
        ("osc: /a", "line 4: say where it goes"),
        ("serial: close", "line 3: nothing would tell the board to stop"),
        ("serial: '{value.real}'", "line 4: it should be one line"),
    ],
)
def test_a_mistake_is_named_with_its_line(tmp_path, text, words):
    (path := tmp_path / "a.yaml").write_text(f"# mine\nactions:\n  - gesture: fist\n    {text}\n")
    with pytest.raises(EmgtlError, match=f"a.yaml, {words}"):
        emgtl.Actions(path, DECODER, dry_run=True)


def test_combinations_of_keys():
    assert list(map(keys_in, ["+", "ctrl++", "ctrl + shift+t"])) == [["+"], ["ctrl", "+"], ["ctrl", "shift", "t"]]


def test_the_examples_fit_their_decoders():
    myo = emgtl.load_decoder("myo").gestures
    for name, gestures in (("slides", myo), ("pointer", myo), ("servo", DECODER.gestures)):
        assert ActionMap.read(Path(__file__).parents[2] / f"examples/{name}.yaml").gestures_among(gestures)

"""What actions act on: the keyboard and the pointer, OSC, UDP and a serial port."""

import json
import socket
from collections import Counter
from contextlib import ExitStack, closing
from typing import Any, NamedTuple

from emgtl.errors import EmgtlError, require_extra
from emgtl.live._base import Say
from emgtl.live._mapping import KEYS, Action, ActionMap, Address, filled, keys_in
from emgtl.live._serial import Port


class Event(NamedTuple):
    """One thing that an action does.

    Attributes:
        time: Seconds of signal, as in the decision.
        gesture: The action's gesture.
        phase: "start", "hold" or "end" as the action fires, and "stop" when it lets go.
        value: The shaped effort for what follows effort, else 1, and 0 at "stop". It is multiplied by `scale`,
            and has the sign of a regression's target.
        action: What is done, in words, such as "tap right".
    """

    time: float
    gesture: str
    phase: str
    value: float
    action: str


class Desktop:
    """The keyboard and the pointer, through pynput. What two actions hold stays down until both let go."""

    def __init__(self) -> None:
        require_extra("pynput", "actions", "An action on keys or the pointer")
        try:
            from pynput import keyboard, mouse

            self._keyboard, self._mouse = keyboard.Controller(), mouse.Controller()
        except Exception:  # each system's library has errors of its own
            raise EmgtlError(
                "Keys and the pointer need a desktop, and none can be reached. On Linux, run this in an X11 session, "
                "with DISPLAY set. To try the actions without one, set dry_run=true."
            ) from None
        self._keys, self._buttons = keyboard, mouse.Button
        self._down: Counter[tuple[Any, Any]] = Counter()
        self._left = [0.0, 0.0]  # the fractions of a pixel that are still to be moved

    def _parts(self, action: Action) -> list[tuple[Any, Any]]:
        if button := action.click or action.drag:
            return [(self._mouse, self._buttons[button])]
        return [(self._keyboard, self._key(name)) for name in keys_in(action.tap or action.press or "")]

    def _key(self, name: str) -> Any:
        if name in KEYS:
            return self._keys.Key[name]
        # On X11 pynput sends a character to the focused window only, which may be another by the time of the release.
        is_plain = name.isascii() and (name.islower() or name.isdigit())
        return self._keys.KeyCode.from_vk(ord(name)) if is_plain and "xorg" in type(self._keyboard).__module__ else name

    def press(self, action: Action) -> None:
        for part in self._parts(action):
            self._down[part] += 1  # first, so that an interrupt cannot leave it down unknown
            if self._down[part] == 1:
                part[0].press(part[1])

    def release(self, action: Action) -> None:
        for part in self._parts(action)[::-1]:
            if self._down[part] == 1:
                part[0].release(part[1])
            self._down[part] = max(0, self._down[part] - 1)

    def move(self, right: float, down: float) -> None:
        wanted = self._left[0] + right, self._left[1] + down
        whole = int(wanted[0]), int(wanted[1])
        self._left = [wanted[0] - whole[0], wanted[1] - whole[1]]
        if any(whole):
            self._mouse.move(*whole)

    def close(self) -> None:
        with ExitStack() as stack:
            for device, part in +self._down:
                stack.callback(device.release, part)
            self._down.clear()


class _Datagrams:
    def __init__(self, address: Address) -> None:
        try:
            found = socket.getaddrinfo(address.host, address.port, type=socket.SOCK_DGRAM)
        except (OSError, UnicodeError):
            raise EmgtlError(f"The actions name the host {address.host}, which is unknown. Check its name.") from None
        found.sort(key=lambda one: one[0] != socket.AF_INET)  # as most receivers listen
        self._socket = socket.socket(found[0][0], socket.SOCK_DGRAM)
        self._to: Any = found[0][4]

    def send(self, content: bytes) -> None:
        try:
            self._socket.sendto(content, self._to)
        except OSError as error:
            raise EmgtlError(f"Nothing can be sent to {self._to[0]}: {error.strerror}. Check the network.") from None

    def close(self) -> None:
        self._socket.close()


class Receivers:
    """Opens what these actions need, and nothing else."""

    def __init__(self, mapping: ActionMap, say: Say) -> None:
        content, self._say, self._unplugged = mapping.content, say, False
        kinds = {action.kind for action in content.actions}
        with ExitStack() as stack:
            if "osc" in kinds and content.osc:
                require_extra("pythonosc", "actions", "OSC")
                from pythonosc.osc_message_builder import OscMessageBuilder

                self._osc_message, self._osc = OscMessageBuilder, stack.enter_context(closing(_Datagrams(content.osc)))
            if "udp" in kinds and content.udp:
                self._udp = stack.enter_context(closing(_Datagrams(content.udp)))
            if "serial" in kinds and content.serial:
                self._port = stack.enter_context(closing(Port.open(content.serial.port, content.serial.baud)))
            if kinds & {"tap", "press", "click", "drag", "move"}:
                self.desktop = stack.enter_context(closing(Desktop()))
            self.close = stack.pop_all().close

    def deliver(self, action: Action, event: Event) -> None:
        """The pointer's movement is not here, since it goes on between decisions."""
        stops = event.phase == "stop"
        if action.is_brief:
            try:
                self.desktop.press(action)
            finally:
                self.desktop.release(action)
        elif action.press or action.drag:
            (self.desktop.release if stops else self.desktop.press)(action)
        elif action.osc:
            message = self._osc_message(action.osc)
            message.add_arg(float(event.value))
            self._osc.send(message.build().dgram)
        elif action.udp is not None:
            self._udp.send(json.dumps(event._asdict() | {"action": action.udp}).encode())
        elif action.serial:
            on_stop = action.stop or action.serial * ("{value" in action.serial)
            if line := on_stop if stops else action.serial:
                self._write(filled(line, event.gesture, event.value))
        elif action.call:
            action.call(event)

    def _write(self, line: str) -> None:
        written = self._port.write(f"{line}\n".encode())
        if not (written or self._unplugged):
            self._say(f"Warning: {self._port.name} is unplugged or takes no lines. They are dropped until it is back.")
        self._unplugged = not written

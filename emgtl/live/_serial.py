"""Serial ports, and a board that prints a line of numbers for each sample."""

import re
import threading
import time
from collections import deque
from contextlib import suppress
from importlib.util import find_spec
from pathlib import Path
from typing import Any, ClassVar, NamedTuple

import numpy as np

from emgtl.errors import EmgtlError, require_extra
from emgtl.live._base import POLL, Chunk
from emgtl.live._hardware import Hardware, Listening

USUAL_BAUD = 115_200
_RETRY_S, _WRITE_S = 0.25, 0.1
_LONGEST_LINE = 4096  # bytes
_ALIKE = 10  # lines running that settle what a sample looks like, which a boot message never has
_NUMBER = r"[-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?|[-+]?(?i:nan|inf)|ovf"  # Arduino prints ovf for a huge float
_FIELD = re.compile(rf"(?:>?([^\W\d][\w .-]{{0,40}}?) *[:=] *)?({_NUMBER})(?:[ \t]*[,;][ \t]*|[ \t]+|$)")


def list_ports() -> dict[str, str]:
    """Each port's name and description. It opens none, and is empty without pyserial."""
    if find_spec("serial") is None:
        return {}
    from serial.tools.list_ports import comports

    return {port.device: port.description.replace("n/a", "") for port in sorted(comports())}


def port_listing() -> str:
    ports = [f"{name} ({about})" if about else name for name, about in list_ports().items()]
    return f"The serial ports are: {', '.join(ports)}." if ports else "No serial port was found."


class Port:
    """It opens again after unplugging. A board that both senses and acts has one, which its two users share."""

    _shared: ClassVar[dict[Path, "Port"]] = {}

    def __init__(self, name: str, baud: int) -> None:
        self.name, self.baud, self.openings = name, baud, 0
        self._users, self._tried, self._lock = 0, 0.0, threading.RLock()
        self._device: Any = None
        self._connect()

    @classmethod
    def open(cls, name: str, baud: int) -> "Port":
        require_extra("serial", "live", "A serial port")
        if (port := cls._shared.get(key := Path(name).resolve())) is None:
            try:
                port = cls._shared[key] = cls(name, baud)
            except (OSError, ValueError, OverflowError) as error:
                raise EmgtlError(_why_closed(name, baud, error)) from None
        if port.baud != baud:
            raise EmgtlError(f"{name} is open at {port.baud} baud, and cannot be at {baud} too. Give both the same.")
        port._users += 1
        return port

    def _connect(self) -> None:
        from serial import Serial

        self._tried = time.perf_counter()
        self._device = Serial(self.name, self.baud, timeout=POLL, write_timeout=_WRITE_S, exclusive=True)
        self.openings += 1

    def _connected(self, at_once: bool = False) -> Any:
        with self._lock:
            if self._device is None and (at_once or time.perf_counter() - self._tried >= _RETRY_S):
                with suppress(OSError):
                    self._connect()
            return self._device

    def _drop(self) -> None:
        with self._lock, suppress(OSError):
            device, self._device = self._device, None
            if device:
                device.close()

    def read(self) -> bytes | None:
        """What has arrived, after a short wait if nothing has. None while it is unplugged."""
        if device := self._connected():
            try:
                return bytes(device.read(1) + device.read(device.in_waiting))
            except (OSError, TypeError):  # the second, if a failed write has just closed it
                self._drop()
        time.sleep(POLL)
        return None

    def write(self, content: bytes) -> bool:
        """False if the board is unplugged, or takes nothing."""
        if device := self._connected(at_once=True):
            try:
                device.write(content)
                return True
            except OSError:
                self._drop()
        return False

    def close(self) -> None:
        self._users -= 1
        if not self._users:
            self._drop()
            Port._shared = {key: port for key, port in Port._shared.items() if port is not self}


def _why_closed(name: str, baud: int, error: Exception) -> str:
    words = str(error).replace(name, "").lower()
    if not isinstance(error, OSError):
        return f"{name} cannot run at {baud} baud. Give the number in the sketch's Serial.begin."
    if "permission denied" in words:
        return f"You may not open {name}. On Linux, join the group that owns it, often dialout, and log in again."
    if any(sign in words for sign in ("busy", "lock", "access is denied")):
        return f"Another program has {name} open. Close it, such as the Arduino IDE's serial monitor or plotter."
    if "configure" in words:
        return f"{name} is no serial port, or cannot run at {baud} baud. {port_listing()}"
    return f"There is no serial port {name}. {port_listing()} Plug the board in, or name one of those."


class Line(NamedTuple):
    names: tuple[str, ...]  # one a value; empty where it has none
    values: list[float]


def parse_line(content: bytes) -> Line | None:
    """None unless it is numbers alone, or `name:value`, between commas, semicolons, tabs or spaces."""
    text, at, names, values = content.decode(errors="replace").strip(), 0, [], []
    while at < len(text):
        if (field := _FIELD.match(text, at)) is None:
            return None
        names.append(field[1] or "")
        values.append(float(field[2].replace("ovf", "nan")))
        at = field.end()
    return Line(tuple(names), values) if values else None


class SerialSource(Hardware):
    """Its first lines say how many channels there are, and the times at which they arrive give the rate."""

    def __init__(self, name: str, baud: int | None, listening: Listening) -> None:
        self._port = Port.open(name, baud or USUAL_BAUD)
        self._opening, self._unplugged = self._port.openings, False
        self._partial, self._is_whole, self._skipped, self._latest = b"", False, 0, b""
        try:
            self._names = self._first_names(listening.wait)
            super().__init__(name, f"The port {name}", len(self._names), 0, listening)
        except BaseException:
            self._port.close()
            raise

    def _first_names(self, wait: float) -> tuple[str, ...]:
        recent: deque[tuple[str, ...] | None] = deque(maxlen=_ALIKE)
        deadline = time.perf_counter() + wait
        while time.perf_counter() < deadline:
            for line in map(parse_line, self._lines(self._port.read() or b"")):
                recent.append(line.names if line else None)
                if line and recent.count(line.names) == _ALIKE:
                    return line.names
        port, seen = self._port, (self._latest or self._partial)[:60]
        if not seen:
            raise EmgtlError(f"{port.name} sent nothing in {wait:g} s. Check that the sketch prints, or raise wait=.")
        if not (seen.isascii() and seen.decode().replace("\t", " ").strip().isprintable()):
            raise EmgtlError(
                f"{port.name} sends no text at {port.baud} baud. Set baud= as in the sketch's Serial.begin."
            )
        raise EmgtlError(
            f"{port.name} sends {seen.decode()!r}, and no run of like lines of numbers. Have the sketch print one line "
            "for each sample, such as 512,498."
        )

    def _lines(self, content: bytes) -> list[bytes]:
        """Those that `content` completes. The first after opening may have lost its start, so it is dropped."""
        *lines, partial = re.split(rb"[\r\n]", self._partial + content)
        if lines and not self._is_whole:
            lines, self._is_whole = lines[1:], True
        self._partial, self._is_whole = partial[-_LONGEST_LINE:], self._is_whole and len(partial) <= _LONGEST_LINE
        lines = [line for line in lines if line.strip()]
        self._latest = lines[-1] if lines else self._latest
        return lines

    def _pull(self) -> tuple[np.ndarray, np.ndarray] | None:
        content, now = self._port.read(), time.perf_counter()
        if content is None and not self._unplugged:
            self.listening.say(f"Warning: {self.name} is unplugged. It is opened again as soon as it is back.")
        self._unplugged = content is None
        if self._port.openings != self._opening:
            self._opening, self._partial, self._is_whole = self._port.openings, b"", False
            self.timing.reopened(self.silence)
        lines = self._lines(content or b"")
        rows = [line.values for line in map(parse_line, lines) if line and line.names == self._names]
        self._skipped += len(lines) - len(rows)
        return (np.array(rows), np.full(len(rows), now)) if rows else None

    def _silent(self) -> list[Chunk]:
        if self.silence >= self.listening.wait and self._unplugged:
            raise EmgtlError(
                f"{self.name} has been unplugged for {self.listening.wait:g} s. {port_listing()} "
                "Plug it in again, or raise wait=."
            )
        return super()._silent()

    def summary(self) -> str:
        skipped = f" Lines that were torn or no sample: {self._skipped:,}." * bool(self._skipped)
        return (super().summary() + skipped).strip()

    def close(self) -> None:
        self._port.close()

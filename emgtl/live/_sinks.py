"""Where live decisions go."""

import csv
import hashlib
import platform
import tempfile
import uuid
from abc import ABC, abstractmethod
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

from filelock import BaseFileLock, FileLock

from emgtl.decoding._files import HEADER, log_cells, novelty_cell
from emgtl.decoding._opening import findings
from emgtl.decoding.adapting import SURE
from emgtl.decoding.decoder import Decoder
from emgtl.decoding.stream import Decision, StreamDecoder
from emgtl.live._base import Say
from emgtl.live._lsl import clock_offset, pylsl

_SAVE_EVERY_S = 30.0  # of signal
_THIS_PROCESS = uuid.uuid4().hex


class Output(NamedTuple):
    decision: Decision  # its time counts the gaps too
    effort: float
    stamp: float  # when the window's last sample was taken, on the clock of `time.perf_counter`


class Sink(ABC):
    """Takes each decision as soon as it is made."""

    @abstractmethod
    def send(self, output: Output) -> None: ...

    def reset(self) -> None:  # noqa: B027
        """The signal has a gap, so the last decision no longer holds."""

    def close(self) -> None:  # noqa: B027
        """No more decisions will come, whether the stream ended or failed."""


class Log(Sink):
    """A CSV with a row for each decision, which is whole at every moment."""

    def __init__(self, path: Path, effort: bool, novelty: bool = False) -> None:
        self._novelty = novelty
        self._file, self._effort = path.open("w", encoding="utf-8", newline="", buffering=1), effort
        self._writer = csv.writer(self._file, lineterminator="\n")
        self._writer.writerow([*HEADER.decode().split(","), *["effort"] * effort, *["novelty"] * novelty])

    def send(self, output: Output) -> None:
        measures = [*[f"{output.effort:.3f}"] * self._effort, *[novelty_cell(output.decision)] * self._novelty]
        self._writer.writerow([*log_cells(output.decision), *measures])

    def close(self) -> None:
        self._file.close()


class StateFile(Sink):
    """Saves what adapting has learnt now and then, so that a crash or a power cut costs little."""

    def __init__(self, decoder: Decoder, path: Path, say: Say) -> None:
        self._decoder, self._path, self._say = decoder, path, say
        self._due, self._failed = _SAVE_EVERY_S, False

    def send(self, output: Output) -> None:
        if output.decision.time < self._due:
            return
        self._due = output.decision.time + _SAVE_EVERY_S
        try:
            self._decoder.save_state(self._path)
            self._failed = False
        except OSError as error:  # the wearer still needs the decisions
            if not self._failed:
                self._say(f"Warning: the state cannot be saved in {self._path}: {error.strerror}. Decoding goes on.")
            self._failed = True


class Terminal(Sink):
    """Prints each change of gesture, and says each finding once."""

    def __init__(self, session: StreamDecoder, say: Say) -> None:
        self._session, self._say, self._label = session, say, ""
        self._told: object = None

    def send(self, output: Output) -> None:
        time, label, confidence = output.decision
        if label != self._label:
            print(f"{time:9.2f} s  {label}  ({confidence:.2f})", flush=True)
            self._label = label
        session, found = self._session, self._session.placement
        if (news := found[:2] if found and found.certainty >= SURE else session.misfit) and news != self._told:
            self._told = news
            self._say(*findings(session))

    def reset(self) -> None:
        self._label = ""


class Outlet(Sink):
    """Two streams with a sample for each decision.

    `name` has the type Decisions, and two text channels: the label and the confidence. `name` with "-effort" after it
    has the type Effort, and a float for each gesture, which is 0 for all but the one decided.

    A consumer that loses a stream goes on with any that has the same source ID. So that is made from this machine, the
    gestures, and `wearer`: a text that tells this wearer from others here, and is the same after a restart.
    Without that text, or if a running outlet has it already, the ID lasts only as long as this process.
    """

    def __init__(self, name: str, decoder: Decoder, wearer: str | None = None) -> None:
        lsl, self._classes = pylsl(), decoder.recipe.classes
        self._claim: BaseFileLock | None = None
        identity = self._identity(name, wearer)
        info = lsl.StreamInfo(name, "Decisions", 2, lsl.IRREGULAR_RATE, "string", f"emgtl {name} {identity}")
        channels, classes = info.desc().append_child("channels"), info.desc().append_child("classes")
        for label in ("label", "confidence"):
            channels.append_child("channel").append_child_value("label", label)
        for label in self._classes:
            classes.append_child_value("class", label)
        name = f"{name}-effort"
        effort = lsl.StreamInfo(
            name, "Effort", len(self._classes), lsl.IRREGULAR_RATE, "float32", f"emgtl {name} {identity}"
        )
        channels = effort.desc().append_child("channels")
        for label in self._classes:
            channels.append_child("channel").append_child_value("label", label)
        self._outlet, self._efforts = lsl.StreamOutlet(info), lsl.StreamOutlet(effort)

    def _identity(self, name: str, wearer: str | None) -> str:
        def digest(own: str) -> str:
            origin = platform.node(), uuid.getnode(), name, list(self._classes), own  # cloned machines can share a name
            return hashlib.sha256(ascii(origin).encode()).hexdigest()[:12]

        if wearer is not None:
            self._claim = FileLock(Path(tempfile.gettempdir(), f"emgtl-outlet-{digest(wearer)}.lock"))
            with suppress(OSError):  # two wearers run the same command
                self._claim.acquire(blocking=False)
                return digest(wearer)
        return digest(_THIS_PROCESS)

    def close(self) -> None:
        if self._claim:
            self._claim.release()

    def send(self, output: Output) -> None:
        self.publish(*output)

    def publish(self, decision: Decision, effort: float | None = None, stamp: float | None = None) -> None:
        """`stamp` is the signal's time on the clock of `time.perf_counter`. Without it, the time is now."""
        when = 0.0 if stamp is None else stamp + clock_offset()
        self._outlet.push_sample([decision.label, f"{decision.confidence:.4f}"], when)
        if effort is not None:
            self._efforts.push_sample([effort * (name == decision.label) for name in self._classes], when)

"""Where live decisions go."""

import csv
import hashlib
import platform
import tempfile
import uuid
from abc import ABC, abstractmethod
from collections.abc import Sequence
from contextlib import suppress
from math import inf
from pathlib import Path
from typing import Any, NamedTuple

from filelock import BaseFileLock, FileLock

from emgtl.datasets._annotations import REJECTED
from emgtl.decoding._opening import findings, save_states
from emgtl.decoding._table import Columns
from emgtl.decoding._wake import Wake
from emgtl.decoding.adapting import SURE
from emgtl.decoding.decoder import Decoder
from emgtl.decoding.stream import Decision, StreamDecoder
from emgtl.live._base import Say
from emgtl.live._lsl import clock_offset, pylsl

_SAVE_EVERY_S = 30.0  # of signal
_PRINT_EVERY_S = 0.5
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

    def __init__(self, path: Path, columns: Columns) -> None:
        self._file, self._columns = path.open("w", encoding="utf-8", newline="", buffering=1), columns
        self._writer = csv.writer(self._file, lineterminator="\n")
        self._writer.writerow([*columns.first, *columns.last])

    def send(self, output: Output) -> None:
        columns, decision = self._columns, output.decision
        self._writer.writerow([*columns.first_cells(decision, live=True), *columns.last_cells(decision)])

    def close(self) -> None:
        self._file.close()


class StateFile(Sink):
    """Saves what adapting has learnt now and then, so that a crash or a power cut costs little."""

    def __init__(self, decoder: Decoder, path: Path, say: Say, wake: Wake | None = None) -> None:
        self._decoder, self._path, self._say, self._wake = decoder, path, say, wake
        self._due, self._failed = _SAVE_EVERY_S, False

    def send(self, output: Output) -> None:
        if output.decision.time < self._due:
            return
        self._due = output.decision.time + _SAVE_EVERY_S
        try:
            save_states(self._decoder, self._wake, self._path)
            self._failed = False
        except OSError as error:  # the wearer still needs the decisions
            if not self._failed:
                self._say(f"Warning: the state cannot be saved in {self._path}: {error.strerror}. Decoding goes on.")
            self._failed = True


class Terminal(Sink):
    """Prints each change of gesture, each event, or moving values twice a second. It says each finding once."""

    def __init__(self, session: StreamDecoder, say: Say) -> None:
        self._session, self._say, self._label = session, say, ""
        self._told: object = None
        self._printed = -inf

    def send(self, output: Output) -> None:
        decision = output.decision
        time, label, confidence = decision
        words, is_new = f"{label}  ({confidence:.2f})", decision.peak is not None
        if decision.values is not None and label != REJECTED:
            named = zip(self._session.decoder.recipe.classes, decision.values, strict=True)
            words, label = "  ".join(f"{name} {value + 0.0:.3g}" for name, value in named), str(decision.effort > 0)
            is_new = decision.effort > 0 and time - self._printed >= _PRINT_EVERY_S
        if (is_new or label != self._label) and decision.awake is not False:
            print(f"{time:9.2f} s  {words}", flush=True)
            self._printed = time
        self._label = label
        session, found = self._session, self._session.placement
        if (news := found[:2] if found and found.certainty >= SURE else session.misfit) and news != self._told:
            self._told = news
            self._say(*findings(session))

    def reset(self) -> None:
        self._label = ""


class Outlet(Sink):
    """Streams with a sample for each decision.

    For held gestures `name` has the type Decisions, and two text channels: the label and the confidence. `name` with
    "-effort" after it has the type Effort, and a float for each gesture, which is 0 for all but the one decided.
    For events `name` has the type Markers and one text channel, and each is stamped with the time of its peak.
    For a regression it has the type Control, and a float for each target.

    A consumer that loses a stream goes on with any that has the same source ID. So that is made from this machine, the
    gestures, and `wearer`: a text that tells this wearer from others here, and is the same after a restart.
    Without that text, or if a running outlet has it already, the ID lasts only as long as this process.
    """

    def __init__(self, name: str, decoder: Decoder, wearer: str | None = None) -> None:
        self._classes, self._task = decoder.recipe.classes, decoder.task
        self._claim: BaseFileLock | None = None
        identity = self._identity(name, wearer) + f" {self._task}" * (self._task != "classification")
        kind, form, channels = {
            "classification": ("Decisions", "string", ("label", "confidence")),
            "events": ("Markers", "string", ("label",)),
            "regression": ("Control", "float32", self._classes),
        }[self._task]
        self._outlet = self._open(name, kind, form, channels, identity)
        if self._task == "classification":
            self._efforts = self._open(f"{name}-effort", "Effort", "float32", self._classes, identity)

    def _open(self, name: str, kind: str, form: str, channels: Sequence[str], identity: str) -> Any:
        lsl = pylsl()
        info = lsl.StreamInfo(name, kind, len(channels), lsl.IRREGULAR_RATE, form, f"emgtl {name} {identity}")
        listed = info.desc().append_child("channels")
        for label in channels:
            listed.append_child("channel").append_child_value("label", label)
        if form == "string":
            classes = info.desc().append_child("classes")
            for label in self._classes:
                classes.append_child_value("class", label)
        return lsl.StreamOutlet(info)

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
        if decision.values is not None:
            self._outlet.push_sample(list(decision.values), when)
        elif decision.peak is not None:
            self._outlet.push_sample([decision.label], when and when - (decision.time - decision.peak))
        else:
            self._outlet.push_sample([decision.label, f"{decision.confidence:.4f}"], when)
            if effort is not None:
                self._efforts.push_sample([effort * (name == decision.label) for name in self._classes], when)

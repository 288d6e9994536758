"""What happens behind the page. It sends a `state` whenever that changes, and a `frame` as the signal moves on."""

import json
import sys
import time
from collections import deque
from collections.abc import Callable
from datetime import datetime
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from emgtl._utils.settings import user_path
from emgtl.app.live.calibrating import MethodFor, calibrate_session
from emgtl.app.live.commands import Command
from emgtl.app.live.connections import Choice, Connections, connect
from emgtl.app.live.cued_test import CuedTest
from emgtl.app.live.cues import Cues, Recorder
from emgtl.app.live.decoding import Decoding
from emgtl.app.live.scope import Scope
from emgtl.app.live.settings import LiveSettings
from emgtl.app.live.stand_in import StandIn
from emgtl.app.live.takes import Row, Signal, Takes, gesture_names
from emgtl.app.live.worker import Worker
from emgtl.datasets.base import Folders
from emgtl.decoding import builtin
from emgtl.decoding.decoder import Decoder, load_decoder
from emgtl.decoding.stream import Smoothing
from emgtl.errors import EmgtlError
from emgtl.live._base import Chunk, Source
from emgtl.live._hardware import Listening, channel_numbers
from emgtl.live._lsl import Stream, list_streams
from emgtl.readers.table import ReadOptions

_FRAME_S = 0.05  # between frames, but a decision goes at once
_DECISIONS_S = 0.025  # unless the last one went this shortly before
_WHILE_CUED = ("stop", "disconnect", "direct", "look")
_GIVE_CUES = ("record", "redo", "test")


class Controller:
    """Its methods run on the worker's thread, apart from `start`, `ask`, `leave` and `close`.

    `given` is the decoder of the command line, with its name.
    """

    def __init__(
        self,
        settings: LiveSettings,
        options: ReadOptions,
        folders: Folders,
        method_for: MethodFor,
        smoothing: Smoothing,
        adapt: bool,
        given: tuple[str, Decoder] | None,
    ) -> None:
        self._settings, self._options, self._folders, self._method_for = settings, options, folders, method_for
        self._smoothing, self._adapt, self._publish, self._given = smoothing, adapt, settings.publish, given
        self._connections = Connections(settings, options, folders, given[1] if given else None)
        self._worker = Worker(self._tick, lambda message: self._notice(message, "error"))
        self._choice: Choice | None = None
        self._source: Source | None = None
        self._scope: Scope | None = None
        self._decoding: Decoding | None = None
        self._unfit: str | None = None
        self._cues: Cues | None = None
        self._folder = "takes"  # unless recordings= names one
        self._session: str | None = None  # None until a new one has its first file
        self._calibration: dict[str, Any] | None = None
        self._test: dict[str, Any] | None = None
        self._busy: dict[str, str] = {}  # the slow work under way, with what it is about
        self._notices: deque[dict[str, Any]] = deque(maxlen=20)
        self._changed, self._undrawn, self._framed, self._decided = True, False, 0.0, 0.0
        if settings.recordings:
            self._takes.sessions()
        if given:
            self._use(*given)

    def start(self, send: Callable[[str, dict[str, Any]], None]) -> None:
        self._send = send
        self._worker.submit(self._connect_named)
        self._worker.start()

    def ask(self, command: Command) -> None:
        self._worker.submit(partial(self._obey, command))

    def refuse(self, message: str) -> None:
        self._worker.submit(partial(self._notice, message, "error"))

    def leave(self) -> None:
        """The last page has closed, so nobody sees the cues."""
        self._worker.submit(self.stop)

    def close(self) -> None:
        self._worker.end(self.disconnect)

    def _obey(self, command: Command) -> None:
        self._changed = True
        if self._cues and command.do not in _WHILE_CUED:
            raise EmgtlError("Cues are running. Stop them first.")
        if "calibrating" in self._busy and command.do in _GIVE_CUES:  # it would hold them up
            raise EmgtlError("Wait until the calibration has ended.")
        getattr(self, command.do)(**command.model_dump(exclude={"do"}))

    def _aside(self, name: str, about: str, slow: Callable[[], Any], then: Callable[[Any], None]) -> None:
        def finished() -> None:
            del self._busy[name]
            self._changed = True

        if name not in self._busy:
            self._busy[name] = about
            self._worker.aside(slow, then, finished)

    def _notice(self, text: str, kind: str = "note") -> None:
        print(f"Error: {text}" if kind == "error" else text, file=sys.stderr, flush=True)
        if text.startswith("Warning: "):
            text, kind = text.removeprefix("Warning: "), "warning"
        self._notices.append({"id": time.time_ns() // 1000, "text": text, "kind": kind})
        self._changed = True

    def _say(self, text: str) -> None:
        self._worker.submit(partial(self._notice, text))

    # Connect

    def look(self) -> None:
        def found(streams: list[Stream]) -> None:
            self._connections.streams = streams

        if "pylsl" not in self._connections.missing:
            self._aside("looking", "streams", list_streams, found)

    def connect(self, key: str, channels: str) -> None:
        choice = next((choice for choice in self._choices() if choice.key == key), None)
        if choice is None:
            raise EmgtlError("That source is no longer there. Look again.")
        if "connecting" in self._busy:
            raise EmgtlError(f"Wait until {self._busy['connecting']} has answered.")
        self._connect(choice, channels)

    def _connect_named(self) -> None:
        if named := self._connections.named():
            self._connect(named, "")

    def _connect(self, choice: Choice, channels: str) -> None:
        listening = self._listening(choice, channels)
        self.disconnect()
        self._aside("connecting", choice.title, partial(connect, choice, listening), self._attach)

    def _listening(self, choice: Choice, channels: str) -> Listening:
        wanted = channels.strip("[] ").split(",") if channels.strip() else self._options.channels
        chosen = channel_numbers(wanted) if choice.kind in ("stream", "device") else None
        rate = self._options.rate or (self._decoding.decoder.rate if self._decoding else None)
        return Listening(self._say, chosen, rate, self._settings.stall, self._settings.wait)

    def _attach(self, connected: tuple[Choice, Source]) -> None:
        choice, source = connected
        again = self._choice is not None and self._choice.is_same(choice)
        self._choice, self._source, self._scope = choice, source, Scope(source.channels, source.rate)
        if choice.kind != "replay":  # which may be of a session in that folder
            self._folder = f"takes-{choice.kind}" if isinstance(source, StandIn) else "takes"
        if not again:
            self._session = None
        if self._decoding and again and not isinstance(source, StandIn):
            self._decoding.running.restart()
            self._fit_source(self._decoding)
        elif self._decoding:
            self.forget()

    def disconnect(self) -> None:
        source = self._source
        try:
            self.stop()
        finally:
            self._source, self._scope, self._unfit = None, None, None
            if source:
                source.close()

    def direct(self, gesture: str | None, strength: float, rotation: int) -> None:
        if isinstance(self._source, StandIn):
            self._source.told, self._source.strength, self._source.rotation = gesture, strength, rotation

    # Record

    @property
    def _takes(self) -> Takes:
        return Takes(self._settings.recordings or user_path(self._folder), self._settings.subject)

    def _wearer(self) -> tuple[Source, Signal]:
        if self._source is None or self._choice is None:
            raise EmgtlError("Connect to a source first.")
        if self._choice.kind == "replay":
            raise EmgtlError("A replay does not follow cues. Connect to an armband or to a stand-in.")
        kind = "device" if self._choice.kind == "stream" else self._choice.kind
        return self._source, Signal(kind, self._source.channels, self._source.rate)

    def _rows(self) -> list[Row]:
        return self._takes.sessions().get(self._session or "", [])

    def _own_session(self) -> str:
        self._session = self._session or self._takes.new_session()
        return self._session

    def choose_session(self, session: str | None) -> None:
        if session is not None and session not in self._takes.sessions():
            raise EmgtlError("There is no such session.")
        self._session = session

    def record(self, gestures: list[str], repetitions: int) -> None:
        names, have = gesture_names(gestures), {(row["repetition"], row["gesture"].casefold()) for row in self._rows()}
        plan = [(n, name) for n in range(1, repetitions + 1) for name in names if (str(n), name.casefold()) not in have]
        if not plan:
            raise EmgtlError("This session has all those takes. Raise the repetitions, or choose a new session.")
        self._record(plan, names)

    def redo(self, repetition: int, gesture: str) -> None:
        if not any((row["repetition"], row["gesture"]) == (str(repetition), gesture) for row in self._rows()):
            raise EmgtlError("This session has no such take.")
        self._record([(repetition, gesture)], list(dict.fromkeys(row["gesture"] for row in self._rows())))

    def _record(self, plan: list[tuple[int, str]], names: list[str]) -> None:
        (source, signal), takes, settings = self._wearer(), self._takes, self._settings
        takes.check(signal)
        if isinstance(source, StandIn):
            source.learn(names)

        def save(repetition: int, gesture: str, samples: np.ndarray, note: str) -> None:
            takes.add(self._own_session(), repetition, gesture, samples, signal, note)
            self._changed = True

        self._cues = Recorder(
            plan, source.rate, (settings.countdown, settings.reaction, settings.take), save, self._say
        )

    def stop(self) -> None:
        cues, self._cues, self._changed = self._cues, None, True
        if isinstance(cues, CuedTest) and cues.trials:
            self._save_test(cues)

    # Calibrate and try

    def calibrate(self, ring: bool) -> None:
        takes, session = self._takes, self._session or ""

        def calibrated(result: tuple[Path, dict[str, Any]]) -> None:
            self._calibration = result[1]
            self._use(result[0].relative_to(takes.root).as_posix(), load_decoder(result[0]))

        slow = partial(calibrate_session, takes, session, ring, self._folders, self._method_for)
        self._aside("calibrating", session, slow, calibrated)

    def _decoders(self) -> dict[str, Callable[[], Decoder]]:
        root, given = self._takes.root, self._given
        found: dict[str, Callable[[], Decoder]] = {name: partial(load_decoder, name) for name in builtin.NAMES}
        if given:
            found[given[0]] = lambda: given[1]
        return found | {
            path.relative_to(root).as_posix(): partial(load_decoder, path) for path in self._takes.decoders()
        }

    def choose_decoder(self, name: str) -> None:
        if name not in (decoders := self._decoders()):
            raise EmgtlError("There is no such decoder.")
        self._use(name, decoders[name]())

    def _use(self, name: str, decoder: Decoder) -> None:
        self._decoding = Decoding(name, decoder, self._smoothing, self._adapt, self._say)
        self._fit_source(self._decoding)
        self._decoding.publish(self._settings.name if self._publish else None)

    def switch(self, adapt: bool, smooth: bool, publish: bool) -> None:
        if self._decoding:
            self._decoding.publish(self._settings.name if publish else None)
            self._smoothing = self._smoothing.model_copy(update={"smooth": smooth})
            self._adapt, self._publish = adapt if self._decoding.can_adapt else self._adapt, publish
            self._decoding.switch(self._smoothing, adapt)

    def forget(self) -> None:
        if self._decoding:
            self._decoding.forget()
            self._fit_source(self._decoding)

    def _fit_source(self, decoding: Decoding) -> None:
        self._unfit = decoding.unfit(self._source) if self._source else None
        if isinstance(self._source, StandIn) and not self._unfit:
            self._source.learn(decoding.classes)

    # Test

    def test(self, rounds: int) -> None:
        source, signal = self._wearer()
        if self._decoding is None or self._unfit:
            raise EmgtlError(self._unfit or "Calibrate or choose a decoder first.")
        self._takes.check(signal)
        if isinstance(source, StandIn):
            source.learn(self._decoding.classes)
        self._cues = CuedTest(self._decoding.running, self._decoding.classes, rounds, self._say)

    def _save_test(self, test: CuedTest) -> None:
        assert self._decoding is not None
        results = test.results() | {
            "date": datetime.now().astimezone().isoformat(timespec="seconds"),
            "subject": self._settings.subject,
            "signal": self._wearer()[1]._asdict(),
            "decoder": {"name": self._decoding.name, "adapt": self._decoding.adapt, **self._smoothing.model_dump()},
        }
        self._test = results | {"trials": None, "file": None}  # shown even if the disk is full
        text = json.dumps(results, ensure_ascii=False)
        self._test["file"] = str(self._takes.write(self._own_session(), "test-{}.json", text))

    # The signal

    def _tick(self) -> bool:
        if self._changed:
            self._changed = False
            self._send("state", self._state())
        source, scope = self._source, self._scope
        if source is None or scope is None:
            return False
        if isinstance(source, StandIn):
            source.follow(self._cues is not None, self._cues.cue if self._cues else None)
        try:
            chunks = source.read()
        except Exception:
            self.disconnect()
            raise
        for chunk in chunks:
            scope.push(chunk.samples)
            try:
                self._push(chunk)
            except Exception:
                self.stop()
                raise
        now = time.perf_counter()
        urgent = self._undrawn and now - self._decided >= _DECISIONS_S
        if urgent or now - self._framed >= _FRAME_S:
            self._send("frame", self._frame(source, scope))
            self._framed, self._decided, self._undrawn = now, now if self._undrawn else self._decided, False
        if source.ended:
            self.disconnect()
        return True

    def _push(self, chunk: Chunk) -> None:
        outputs = self._decoding.push(chunk) if self._decoding and not self._unfit else ()
        self._undrawn |= bool(outputs)
        if cues := self._cues:
            before = cues.cue
            cues.push(chunk, outputs)
            self._undrawn |= cues.cue != before
            if cues.done:
                self.stop()

    def _frame(self, source: Source, scope: Scope) -> dict[str, Any]:
        decides = self._decoding and not self._unfit and not source.stalled
        return {
            "scope": scope.view(),
            "timing": "No samples are arriving." if source.stalled else source.summary(),
            "cue": self._cues and self._cues.view(),
            "decision": self._decoding.view() if self._decoding and decides else None,
            "doing": source.doing if isinstance(source, StandIn) else None,
        }

    def _sessions(self) -> dict[str, list[Row]]:
        try:
            return self._takes.sessions()
        except (EmgtlError, OSError):  # recording says why
            return {}

    def _choices(self) -> list[Choice]:
        return self._connections.choices() + self._connections.replays(self._takes, list(self._sessions()))

    def _state(self) -> dict[str, Any]:
        source, choice, decoding, ring = self._source, self._choice, self._decoding, self._settings.ring
        return {
            "choices": [dict(zip(Choice._fields[:-1], choice, strict=False)) for choice in self._choices()],
            "missing": self._connections.missing,
            "source": source
            and choice
            and {
                "key": choice.key,
                "kind": choice.kind,
                "name": source.name,
                "channels": source.channels,
                "rate": source.rate,
                "ring": bool(source.ring if ring is None else ring),
            },
            "standIn": source.view() if isinstance(source, StandIn) else None,
            "folder": str(self._takes.root),
            "session": self._session,
            "sessions": self._sessions(),
            "takeSeconds": self._settings.countdown + self._settings.reaction + self._settings.take,
            "cued": self._cues and self._cues.kind,
            "busy": dict(self._busy),
            "calibration": self._calibration,
            "decoders": list(self._decoders()),
            "builtIn": builtin.NAMES,
            "decoder": decoding and decoding.state() | {"unfit": self._unfit, "publish": self._publish},
            "outlet": self._settings.name,
            "test": self._test,
            "notices": list(self._notices),
        }

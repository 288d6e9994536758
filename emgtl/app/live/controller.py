"""What happens behind the page. It sends a `state` whenever that changes, and a `frame` as the signal moves on."""

import time
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from emgtl.app.live._acting import Acting
from emgtl.app.live._background import BackgroundRecorder
from emgtl.app.live._decoders import Decoders
from emgtl.app.live._feed import Feed
from emgtl.app.live._notices import Notices
from emgtl.app.live._results import Calibrations, TestRun
from emgtl.app.live._saved import Plan
from emgtl.app.live._sessions import Sessions
from emgtl.app.live._tasks import TASKS
from emgtl.app.live.calibrating import MethodFor, calibrate_session
from emgtl.app.live.commands import Command
from emgtl.app.live.connections import Choice, Connections, connect
from emgtl.app.live.cues import Cues
from emgtl.app.live.settings import LiveSettings
from emgtl.app.live.takes import HELD
from emgtl.app.live.worker import Worker
from emgtl.datasets._annotations import NO_REST
from emgtl.datasets.base import Folders
from emgtl.decoding._wake import Wake
from emgtl.decoding.decoder import Decoder
from emgtl.decoding.stream import Smoothing
from emgtl.errors import EmgtlError
from emgtl.live._base import Chunk, Source
from emgtl.live._hardware import Listening, channel_numbers
from emgtl.live._lsl import Stream, list_streams
from emgtl.live._mapping import ActionMap
from emgtl.live._serial import list_ports
from emgtl.readers.table import ReadOptions

_FRAME_S = 0.05  # between frames, but a decision goes at once
_DECISIONS_S = 0.025  # unless the last one went this shortly before
_INCIDENTAL = ("stop", "direct", "look", "mark_seen")  # allowed at any time; they solve no error
_GIVE_CUES = ("record", "record_background", "redo", "test")


class Controller:
    """Carries out the page's commands, and passes the signal to the decoder and the cues.

    Its methods run on the worker's thread, apart from `start`, `ask`, `refuse`, `leave` and `close`.
    `given` is the decoder of the command line, with its name. `gate` is a strictness or 0, and None means 1.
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
        gate: float | None = None,
        actions: ActionMap | None = None,
        wake: Wake | None = None,
    ) -> None:
        self._settings, self._options, self._folders, self._method_for = settings, options, folders, method_for
        self._worker, self._notices = Worker(self._tick, partial(self._notice, kind="error")), Notices()
        self._connections = Connections(settings, options, folders, given[1] if given else None)
        self._sessions = Sessions(settings)
        self._acting = Acting(actions, settings.dry_run, self._say)
        gate = 1.0 if gate is None else gate
        self._decoders = Decoders(
            settings, self._sessions, smoothing, adapt, given, self._say, gate, self._acting, wake
        )
        self._calibrations = Calibrations(self._sessions)
        self._feed: Feed | None = None
        self._last_feed: Feed | None = None
        self._cues: Cues | None = None
        self._test: TestRun | None = None
        self._last_command: Command | None = None
        self._busy: dict[str, str] = {}  # the slow work under way, with what it is about
        self._changed, self._undrawn, self._framed, self._decided = True, False, 0.0, 0.0

    def start(self, send: Callable[[str, dict[str, Any]], None]) -> None:
        self._send = send
        self._worker.submit(self._connect_named)
        self._worker.start()

    def ask(self, command: Command) -> None:
        self._worker.submit(partial(self._obey, command))

    def refuse(self, message: str) -> None:
        self._worker.submit(partial(self._notice, message, "error"))

    def leave(self) -> None:
        """Every page is closed or hidden, so nobody sees the cues."""
        self._worker.submit(self._stop_unseen)

    def _stop_unseen(self) -> None:
        if self._cues and self._cues.needs_watching:
            self.stop()

    def close(self) -> None:
        self._worker.end(self.disconnect)

    def _obey(self, command: Command) -> None:
        self._changed = True
        if command.do not in _INCIDENTAL:
            under_way = (
                self._cues if command.do in _GIVE_CUES else command.do == "connect" and "connecting" in self._busy
            )
            if under_way and command == self._last_command:  # its button was pressed twice
                return
            self._notices.clear_errors()
            if self._cues and command.do != "disconnect":
                raise EmgtlError("Cues are running. Stop them first.")
            if "calibrating" in self._busy and command.do in _GIVE_CUES:  # it would hold them up
                raise EmgtlError("Wait until the calibration has ended.")
            self._last_command = command
            if command.do in _GIVE_CUES:  # a cued gesture is not meant as an action
                self._acting.close()
        method = f"_{command.do}" if type(command).__name__.startswith("_") else command.do
        getattr(self, method)(**command.model_dump(exclude={"do"}))

    def _aside(self, name: str, about: str, slow: Callable[[], Any], then: Callable[[Any], None]) -> None:
        def finished() -> None:
            del self._busy[name]
            self._changed = True
            if name != "looking":  # such as "Wait until…"
                self._notices.clear_errors()

        if name not in self._busy:
            self._busy[name] = about
            self._worker.aside(slow, then, finished)

    def _notice(self, text: str, kind: str = "note") -> None:
        self._notices.add(text, kind)
        self._changed = True

    def _mark_seen(self, notice: int) -> None:
        self._notices.seen = max(self._notices.seen, notice)

    def _say(self, text: str) -> None:
        self._worker.submit(partial(self._notice, text))

    # Connect

    def look(self) -> None:
        def found(streams: list[Stream]) -> None:
            self._connections.streams = streams

        self._connections.ports = list_ports()
        if "pylsl" not in self._connections.missing:
            self._aside("looking", "streams", list_streams, found)

    def connect(self, key: str, channels: str, rate: float | None = None) -> None:
        choice = next((choice for choice in self._choices() if choice.key == key), None)
        if choice is None:
            raise EmgtlError("That source is no longer there. Look again.")
        if "connecting" in self._busy:
            raise EmgtlError(f"Wait until {self._busy['connecting']} has answered.")
        self._connect(choice, channels, rate)

    def _connect_named(self) -> None:
        if named := self._connections.named():
            self._connect(named, "", None)

    def _connect(self, choice: Choice, channels: str, rate: float | None) -> None:
        wanted = channels.strip("[] ").split(",") if channels.strip() else self._options.channels
        chosen = channel_numbers(wanted) if choice.kind in ("stream", "device") else None
        rate = rate or self._options.rate or self._decoders.rate
        listening = Listening(self._say, chosen, rate, self._settings.stall, self._settings.wait, self._decoders.unit)

        def attach(connected: tuple[Choice, Source]) -> None:
            feed, earlier = Feed(*connected, chosen), self._last_feed
            self._feed = self._last_feed = feed
            if feed.follows_cues:  # a replay may be of a session in the present folder
                self._sessions.use_folder_of(feed.signal.source)
            self._decoders.listen_to(feed, again=earlier is not None and feed.continues(earlier))

        self.disconnect()
        self._aside("connecting", choice.title, partial(connect, choice, listening), attach)

    def disconnect(self) -> None:
        feed, self._feed = self._feed, None
        self._decoders.listen_to(None)
        self.stop()
        if feed:
            feed.source.close()

    def direct(self, gesture: str | None, strength: float, rotation: int) -> None:
        if self._feed and (stand_in := self._feed.stand_in):
            stand_in.told, stand_in.strength, stand_in.rotation = gesture, strength, rotation

    def _make_wake_gesture(self) -> None:
        self._decoders.make_wake_gesture()

    def _choices(self) -> list[Choice]:
        playable = [name for name, session in self._sessions.saved.sessions.items() if session.takes]
        return self._connections.choices() + self._connections.replays(self._sessions.takes, playable)

    def _wearer(self) -> Feed:
        if self._feed is None:
            raise EmgtlError("Connect to a source first.")
        if not self._feed.follows_cues:
            raise EmgtlError("A replay does not follow cues. Connect to an armband or to a stand-in.")
        return self._feed

    # Record

    def choose_session(self, session: str | None, folder: str | None = None) -> None:
        self._sessions.choose(session, folder, may_move=not (self._feed and self._feed.follows_cues))

    def record(self, gestures: list[str], repetitions: int, rest: str | None = None, task: str = HELD) -> None:
        plan = self._sessions.plan(gestures, repetitions, self._wearer().origin, rest, task)
        if not (places := self._sessions.chosen.lacking(plan)):
            raise EmgtlError("This session has all those takes. Raise the repetitions, or choose a new session.")
        self._record(places, plan)

    def _choose_rest(self, rest: str) -> None:
        self._sessions.choose_rest(rest)

    def redo(self, repetition: int, gesture: str) -> None:
        session = self._sessions.chosen
        listed = [(int(row["repetition"]), row["gesture"]) for row in [*session.takes, *session.lost]]
        if (repetition, gesture) not in listed or session.plan is None:
            raise EmgtlError("This session has no such take.")
        origin = session.origin or self._wearer().origin
        self._record([(repetition, gesture)], session.plan.model_copy(update={"origin": origin}))

    def _record(self, places: list[tuple[int, str]], plan: Plan) -> None:
        feed, sessions, settings = self._wearer(), self._sessions, self._settings
        sessions.check(feed.signal, feed.origin)
        repeats = feed.memory.prepare(places, plan, sessions) if feed.memory else set()
        sessions.store(plan)
        takes, session = sessions.takes, sessions.ensure()

        def save(repetition: int, gesture: str, samples: np.ndarray, note: str) -> None:
            note = "; ".join(filter(None, [note, "repeats another take" * ((repetition, gesture) in repeats)]))
            takes.add(session, repetition, gesture, samples, feed.signal, note, plan.about(gesture), plan.axes)
            self._changed = True

        self._cues = TASKS[plan.task].recorder(places, plan, feed.source.rate, settings, save, self._say)

    def _record_background(self) -> None:
        feed, sessions = self._wearer(), self._sessions
        takes, session = sessions.takes, sessions.chosen
        if not session.takes and not self._decoders.takes_background:
            raise EmgtlError("Record the session's gestures first, or choose the built-in decoder.")
        sessions.check(feed.signal, feed.origin)

        def save(samples: np.ndarray) -> None:
            path = takes.add_background(session.name or takes.new_session(), samples, feed.source.rate)
            self._say(f"Your daily activity is saved as {path}")
            self._decoders.ignore(samples)

        self._cues = BackgroundRecorder(feed.source.rate, save, self._say)

    def stop(self) -> None:
        cues, self._cues, self._changed = self._cues, None, True
        if cues:
            self._notices.clear_errors()  # such as "Cues are running"
            self._decoders.fit()

    # Calibrate, try and test

    def calibrate(self, ring: bool, background: bool = True) -> None:
        takes, session = self._sessions.takes, self._sessions.chosen
        activity = session.background if background else None

        def calibrated(result: tuple[Path, dict[str, Any]]) -> None:
            name = result[0].relative_to(takes.root).as_posix()
            self._calibrations.add(takes.root, session, name, ring, result[1])
            if takes.root == self._sessions.root:
                self._decoders.choose(name)

        rest = self._sessions.rest_of(session) or NO_REST
        slow = partial(calibrate_session, takes, session.name, ring, self._folders, self._method_for, rest, activity)
        if "calibrating" not in self._busy:
            self._calibrations.drop(takes.root, session)
            self._aside("calibrating", session.name, slow, calibrated)

    def choose_decoder(self, name: str) -> None:
        self._decoders.choose(name)

    def switch(
        self,
        adapt: bool,
        smooth: bool,
        publish: bool,
        gate: bool | None = None,
        strictness: float | None = None,
        lag: float | None = None,
    ) -> None:
        self._decoders.switch(adapt, smooth, publish, gate, strictness, lag)

    def _act(self, on: bool) -> None:
        if on:
            self._decoders.act()
        else:
            self._acting.close()

    def forget(self) -> None:
        self._decoders.forget()

    def test(self, rounds: int) -> None:
        feed, self._test = self._wearer(), None
        self._sessions.takes.check(feed.signal)
        decoding = self._decoders.for_test()
        self._cues = test = decoding.task.test(decoding.running, decoding.classes, rounds, self._say)
        self._test = TestRun(test, self._sessions, feed, self._decoders, self._settings.subject)

    # The signal

    def _tick(self) -> bool:
        if self._changed or (not self._cues and self._sessions.changed_on_disk()):
            self._changed = False
            self._send("state", self._state())
        if (feed := self._feed) is None:
            return False
        try:
            chunks = feed.read(self._cues)
        except Exception:
            self.disconnect()
            raise
        try:
            for chunk in chunks:
                self._push(chunk)
        except Exception:
            self.stop()
            self._acting.close()
            raise
        now = time.perf_counter()
        urgent = self._undrawn and now - self._decided >= _DECISIONS_S
        if urgent or now - self._framed >= _FRAME_S:
            decision = None if feed.source.stalled else self._decoders.decision()
            own = {"cue": self._cues and self._cues.view(), "decision": decision, "fired": self._acting.view()}
            self._send("frame", feed.frame() | own | {"awake": self._decoders.awake})
            self._framed, self._decided, self._undrawn = now, now if self._undrawn else self._decided, False
        if feed.source.ended:
            self.disconnect()
        return True

    def _push(self, chunk: Chunk) -> None:
        outputs = self._decoders.push(chunk)
        self._undrawn |= bool(outputs)
        if cues := self._cues:
            before = cues.cue
            cues.push(chunk, outputs)
            self._undrawn |= cues.cue != before
            if self._test:
                self._test.save()
            if cues.done:
                self.stop()

    def _state(self) -> dict[str, Any]:
        feed, settings = self._feed, self._settings
        if self._test and not self._test.is_of(feed, self._decoders.settings()):
            self._test = None
        return {
            "choices": [dict(zip(Choice._fields[:-1], choice, strict=False)) for choice in self._choices()],
            "missing": self._connections.missing,
            "source": feed and feed.state(settings.ring),
            "standIn": feed and feed.stand_in and feed.stand_in.view(),
            "takeSeconds": {name: sum(task.seconds(settings)) for name, task in TASKS.items()},
            "cued": self._cues and self._cues.kind,
            "busy": dict(self._busy),
            "test": self._test and self._test.state(),
            **self._sessions.state((feed.signal, feed.origin) if feed and feed.follows_cues else None),
            **self._calibrations.state(),
            **self._decoders.state(),
            **self._notices.state(),
        }

"""The folder and the session that the page is working in."""

import time
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from emgtl._utils.settings import user_path
from emgtl.app.live._pictures import pictures
from emgtl.app.live._saved import PLAN_FILE, Origin, Plan, Saved, Session, Stamp, read_saved, stamp
from emgtl.app.live._tasks import TASKS
from emgtl.app.live.cues import _BRIEF
from emgtl.app.live.settings import LiveSettings
from emgtl.app.live.takes import HELD, Signal, Takes
from emgtl.datasets._annotations import _REST_NAMES, NO_REST, is_rest, stated_rest
from emgtl.errors import EmgtlError, explain

_FOLDERS = {"device": "takes", "stand-in": "takes-stand-in", "simulator": "takes-simulator"}
_WATCH_S = 1.0


class Sessions:
    """Without `recordings=`, each kind of source has a folder of its own. Each folder keeps its chosen session."""

    def __init__(self, settings: LiveSettings) -> None:
        self._subject, self._rest = settings.subject, settings.rest
        self._roots = {kind: settings.recordings or user_path(name) for kind, name in _FOLDERS.items()}
        self.root = self._roots["device"]
        self._chosen: dict[Path, str | None] = {}  # None until a new session has its first file
        self._stamps: list[Stamp] = []
        self._watched = 0.0
        if settings.recordings:
            self.takes.sessions()  # a folder that cannot be used is refused at once

    @property
    def takes(self) -> Takes:
        return Takes(self.root, self._subject)

    @property
    def saved(self) -> Saved:
        return read_saved(self.root, self._subject)

    @property
    def name(self) -> str | None:
        return self._chosen.get(self.root)

    @property
    def chosen(self) -> Session:
        """An empty one stands for a new session."""
        return self.saved.sessions.get(self.name or "") or Session("", [], [], None, 0, {}, [])

    def use_folder_of(self, kind: str) -> None:
        self.root = self._roots[kind]

    def choose(self, session: str | None, folder: str | None, *, may_move: bool) -> None:
        root = {str(root): root for root in self._roots.values()}.get(folder or str(self.root))
        if root is None or (session is not None and session not in read_saved(root, self._subject).sessions):
            raise EmgtlError("There is no such session.")
        if root != self.root and not may_move:
            raise EmgtlError(f"The takes in {root} are from another kind of source. Disconnect first.")
        self.root, self._chosen[root] = root, session

    def ensure(self) -> str:
        """The chosen session's name. A new one gets its folder now."""
        name = self._chosen[self.root] = self.name or self.takes.new_session()
        return name

    def plan(
        self, lines: Sequence[str], repetitions: int, origin: Origin, rest: str | None = None, task: str = HELD
    ) -> Plan:
        """For the chosen session, from what the user has typed."""
        session = self.chosen
        if session.task != task and (session.takes or session.lost):
            raise EmgtlError(f"{session.name} has takes of {TASKS[session.task].words}. Choose a new session.")
        own: dict[str, Any] = TASKS[task].plan(lines, rest or self._rest, session) | {"task": task}
        return Plan(subject=self._subject, repetitions=repetitions, origin=session.origin or origin, **own)

    def rest_of(self, session: Session) -> str | None:
        """Which of the gestures that it has takes of is rest."""
        named = (session.plan and session.plan.rest) or self._rest
        return next((name for name in session.gestures if is_rest(name, named)), None)

    def advice(self, session: Session) -> list[str]:
        """For a session of held gestures that were mostly made briefly."""
        brief = [_BRIEF in row["note"] for row in session.takes if row["gesture"] != self.rest_of(session)]
        words = (
            f"{sum(brief)} of the {len(brief)} takes of gestures look like brief bursts, and this session is for "
            "gestures that are held. For taps, snaps and flicks, choose Brief gestures under Record."
        )
        return [words] * (2 * sum(brief) > len(brief))

    def choose_rest(self, rest: str) -> None:
        if (plan := self.chosen.plan) is None or not TASKS[plan.task].has_rest:
            raise EmgtlError("Choose a session of held gestures first.")
        self.store(plan.model_copy(update={"rest": stated_rest(plan.gestures, rest) or NO_REST}))

    def store(self, plan: Plan) -> None:
        self.takes._rewrite(self.root / self.ensure() / PLAN_FILE, plan.stored())

    def check(self, signal: Signal, origin: Origin) -> None:
        """Refuse takes that do not belong with those of the folder and the chosen session."""
        self.takes.check(signal, self.name)
        if (own := self.chosen.origin) and own.channels != origin.channels:
            raise EmgtlError(
                f"{self.name} was recorded from {own.difference(origin)}. Choose a new session, or connect as before."
            )

    def changed_on_disk(self) -> bool:
        """Whether a file has changed since the last look. It looks once a second."""
        if time.monotonic() - self._watched < _WATCH_S:
            return False
        before, self._stamps = self._stamps, [stamp(root) for root in dict.fromkeys(self._roots.values())]
        self._watched = time.monotonic()
        return before != self._stamps

    def _obstacle(self, wearer: tuple[Signal, Origin] | None) -> str | None:
        try:
            if wearer:
                self.check(*wearer)
        except (EmgtlError, OSError) as error:
            return explain(error) or str(error)
        return self.saved.fault

    def state(self, wearer: tuple[Signal, Origin] | None) -> dict[str, Any]:
        """`wearer` describes the connected source, if that follows cues."""
        (sessions, fault), chosen, obstacle = self.saved, self.chosen, self._obstacle(wearer)
        cautions = [fault for session in sessions.values() for fault in session.faults] + self.advice(chosen)
        if wearer and not obstacle and chosen.origin and (other := chosen.origin.difference(wearer[1])):
            cautions.append(f"{self.name} was recorded from {other}. If it is another armband, choose a new session.")
        # A new session starts from the plan of the one before.
        plan = chosen.plan or next((one.plan for one in reversed(sessions.values()) if one.plan), None)
        folders = {root: read_saved(root, self._subject) for root in self._roots.values()}
        return {
            "folder": str(self.root),
            "folderFault": fault,
            "folders": [
                {
                    "path": str(root),
                    "name": root.name,
                    "kind": next((one.takes[0]["source"] for one in saved.sessions.values() if one.takes), None),
                    "fault": saved.fault,
                    "sessions": [session.summary() for session in saved.sessions.values()],
                }
                for root, saved in folders.items()
            ],
            "session": chosen.name or None,
            "sessions": {name: session.takes for name, session in sessions.items()},
            "plan": plan and plan.model_dump(include={"gestures", "repetitions", "rest", "task", "directions"}),
            "pictures": pictures(self.root, chosen),
            "restNames": [self._rest] if self._rest else _REST_NAMES,
            "ownPlan": chosen.plan is not None,
            "lost": chosen.lost,
            "background": chosen.background,
            "obstacle": obstacle,
            "cautions": cautions,
            "tests": [
                {"file": f"{name}/{file}", **test.model_dump()}
                for name, session in sessions.items()
                for file, test in session.tests.items()
            ],
        }

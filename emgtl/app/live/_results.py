"""The scores of a calibration and of a test. Each is shown only while what it rests on stays the same."""

import json
from collections import Counter
from datetime import datetime
from pathlib import Path
from typing import Any

from emgtl.app.live._decoder_test import DecoderTest
from emgtl.app.live._decoders import Decoders
from emgtl.app.live._feed import Feed
from emgtl.app.live._saved import Session
from emgtl.app.live._sessions import Sessions
from emgtl.app.live._tasks import TASKS


def _unscored(result: dict[str, Any], session: Session) -> list[dict[str, str]]:
    """The gestures that had no held-out window, each with the reason."""
    takes = Counter(row["gesture"].casefold() for row in session.takes)

    def reason(name: str) -> str:
        if takes[name.casefold()] < 2:
            return "With one take of a gesture, none can be held out. Record a second."
        if sum(count > 1 for count in takes.values()) < 2:
            return "No other gesture has a second take to tell it from. Record more."
        return "Takes that are copies of each other cannot be held out. Record new ones."

    rows = zip(result.get("classes", ()), result.get("confusion", ()), strict=True)
    return [{"gesture": name, "reason": reason(name)} for name, counts in rows if not sum(counts)]


class Calibrations:
    """The latest calibration of each session in this run."""

    def __init__(self, sessions: Sessions) -> None:
        self._sessions = sessions
        self._results: dict[Path, tuple[object, dict[str, Any]]] = {}

    def _basis(self, session: Session) -> object:
        takes = [(row["file"], row["repetition"], row["gesture"]) for row in session.takes]
        return takes, self._sessions.rest_of(session), session.background

    def drop(self, root: Path, session: Session) -> None:
        self._results.pop(root / session.name, None)

    def add(self, root: Path, session: Session, decoder: str, ring: bool, result: dict[str, Any]) -> None:
        """`session` is as it was when the calibration began."""
        warnings = [f"{row['file']} is missing, so that take was left out." for row in session.lost]
        if (rest := self._sessions.rest_of(session)) is None and TASKS[session.task].has_rest:
            warnings.append("No gesture is rest, so the decoder always decides on a movement. Choose one under Record.")
        warnings += self._sessions.advice(session)
        about = {"rest": rest, "session": session.name, "takes": len(session.takes), "decoder": decoder, "ring": ring}
        more = {"unscored": _unscored(result, session), "warnings": [*warnings, *result["warnings"]]}
        self._results[root / session.name] = self._basis(session), result | about | more

    def state(self) -> dict[str, Any]:
        session = self._sessions.chosen
        basis, result = self._results.get(self._sessions.root / session.name, (None, {}))
        current = basis == self._basis(session)
        return {"calibration": (current and result) or None, "outdated": None if current else result.get("decoder")}


class TestRun:
    """A cued test, whose file is written again after each trial. It goes to the chosen session, or the decoder's."""

    def __init__(self, test: DecoderTest, sessions: Sessions, feed: Feed, decoders: Decoders, subject: str) -> None:
        self._test, self._sessions, self._origin, self._decoder = test, sessions, feed.origin, decoders.settings()
        self._session = sessions.name or decoders.session
        self._about = {
            "date": datetime.now().astimezone().isoformat(timespec="seconds"),
            "subject": subject,
            "signal": feed.signal._asdict(),
            **({"simulated": True} if feed.stand_in else {}),
            "decoder": self._decoder,
        }
        self._path: Path | None = None
        self._tried = self._saved = 0  # trials

    def is_of(self, feed: Feed | None, decoder: dict[str, Any]) -> bool:
        """Its scores stay after a disconnection, which may be what ended it."""
        return decoder == self._decoder and (feed is None or feed.origin == self._origin)

    def save(self) -> None:
        """If a trial has ended since the last time."""
        if len(self._test.trials) == self._tried:
            return
        self._tried, takes = len(self._test.trials), self._sessions.takes
        text = json.dumps(self._test.results() | self._about, ensure_ascii=False)
        if self._path:
            takes._rewrite(self._path, text)
        else:
            self._path = takes.write(self._session or self._sessions.ensure(), "test-{}.json", text)
        self._saved = self._tried

    def state(self) -> dict[str, Any]:
        """The scores are shown even if the disk is full."""
        test = self._test
        return {
            **(test.results() if test.trials else {"summary": None}),
            **self._about,
            "trials": None,
            "device": self._origin.device,
            **test.details(),
            "file": self._path and str(self._path),
            "savedTrials": self._saved,
        }

"""Errors, warnings and notes, for the page and the terminal."""

import sys
import time
from collections import deque
from typing import Any


class Notices:
    """A page that is opened or reloaded shows only those that came after `seen`."""

    def __init__(self) -> None:
        self._notices: deque[dict[str, Any]] = deque(maxlen=20)
        self._latest = self.seen = 0

    def add(self, text: str, kind: str = "note") -> None:
        print(f"Error: {text}" if kind == "error" else text, file=sys.stderr, flush=True)
        if text.startswith("Warning: "):
            text, kind = text.removeprefix("Warning: "), "warning"
        self._latest = max(self._latest + 1, time.time_ns() // 1000)  # they go on rising after a restart
        self._notices.append({"id": self._latest, "text": text, "kind": kind})

    def clear_errors(self) -> None:
        for notice in [notice for notice in self._notices if notice["kind"] == "error"]:
            self._notices.remove(notice)

    def state(self) -> dict[str, Any]:
        return {"notices": list(self._notices), "seen": self.seen}

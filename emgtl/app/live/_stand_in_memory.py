"""Keeps a stand-in true to the takes that it has made, in this run or in an earlier one.

A take is a stretch of one of the stand-in's recordings, so its samples tell which gesture the user's name stood for
and which recordings are used up. Nothing else has to be stored.
"""

from collections import Counter, defaultdict
from collections.abc import Mapping, Sequence
from pathlib import Path

import numpy as np

from emgtl.app.live._saved import Plan, distinct
from emgtl.app.live._sessions import Sessions
from emgtl.app.live.cues import Cues
from emgtl.app.live.stand_in import StandIn
from emgtl.app.live.takes import Row

_COMPARED = 32  # samples at the end of a take
Played = tuple[str, int]  # the stand-in's own name for a gesture, and the number of its recording


def _searchable(samples: np.ndarray) -> bytes:
    """The same bytes however the armband is turned. Adding zero removes the sign of -0."""
    return (np.sort(samples.astype(np.float32), axis=1) + np.float32(0)).tobytes()


def _ending(take: Path) -> bytes | None:
    try:
        lines = take.read_text("utf-8").splitlines()[1:][-_COMPARED:]
        return _searchable(np.loadtxt(lines, delimiter=",", ndmin=2)[:, 1:]) if len(lines) == _COMPARED else None
    except (OSError, ValueError):  # it has been edited, so it is not the stand-in's any more
        return None


class StandInMemory:
    def __init__(self, stand_in: StandIn) -> None:
        self._stand_in = stand_in
        self._found: dict[Path, Played | None] = {}
        self._next: list[int] = []  # the recording for each take that is being recorded

    def _played(self, sessions: Sessions) -> dict[str, list[tuple[Row, Played]]]:
        """Session by session, the takes that it knows for its own."""
        root, saved = sessions.root, sessions.saved.sessions
        paths = {root / row["file"] for session in saved.values() for row in session.takes}
        if endings := {path: _ending(path) for path in paths - self._found.keys()}:
            self._found |= dict.fromkeys(endings)
            for gesture, signals in self._stand_in._signals.items():
                for number, signal in enumerate(signals):
                    looped = _searchable(signal.take(range(len(signal) + _COMPARED), axis=0, mode="wrap"))
                    self._found |= {path: (gesture, number) for path, end in endings.items() if end and end in looped}
        return {
            name: [(row, played) for row in session.takes if (played := self._found[root / row["file"]])]
            for name, session in saved.items()
        }

    def teach(
        self,
        names: Sequence[str],
        sessions: Sessions,
        session: str | None,
        rest: str | None = None,
        aliases: Mapping[str, str] | None = None,
    ) -> dict[str, str]:
        """Have it make these gestures as it did in `session`, or else in another. Returns those that it made up.

        `aliases` are other names by which it may know them.
        """
        played, own = self._played(sessions), sessions.saved.sessions.get(session or "")
        elsewhere = _meanings([take for takes in played.values() for take in takes])
        elsewhere |= {name.casefold(): alias for name, alias in (aliases or {}).items() if alias != name}
        names = distinct([*(own.gestures if own else []), *names])  # in the order in which it first met them
        return self._stand_in.learn(names, _meanings(played.get(session or "", [])), elsewhere, rest)

    def prepare(self, places: Sequence[tuple[int, str]], plan: Plan, sessions: Sessions) -> set[tuple[int, str]]:
        """Choose the least used recording for each of these takes. Returns those that repeat one of their session."""
        self.teach([*plan.gestures, *(name for _, name in places)], sessions, sessions.name, plan.rest)
        played, replaced = self._played(sessions), {(str(number), name.casefold()) for number, name in places}
        kept = played.get(sessions.name or "", [])
        here = Counter(one for row, one in kept if (row["repetition"], row["gesture"].casefold()) not in replaced)
        anywhere = Counter(one for takes in played.values() for _, one in takes)
        self._next, repeats = [], set()
        for place in places:
            gesture = self._stand_in._own(place[1])
            choices = [(gesture, number) for number in range(len(self._stand_in._signals[gesture]))]
            choice = min(choices, key=lambda one: (here[one], anywhere[one]))
            if here[choice]:
                repeats.add(place)
            here[choice] += 1
            self._next.append(choice[1])
        return repeats

    def follow(self, cues: Cues | None) -> None:
        cue = cues.cue if cues else None
        recording = self._next[cues.at] if cues and cue and cues.kind == "record" else None
        self._stand_in.follow(cues is not None, cue, recording)


def _meanings(takes: Sequence[tuple[Row, Played]]) -> dict[str, str]:
    """For each of the user's names, in lower case, the gesture that most of its takes show."""
    shown: dict[str, Counter[str]] = defaultdict(Counter)
    for row, (gesture, _) in takes:
        shown[row["gesture"].casefold()][gesture] += 1
    return {name: counts.most_common(1)[0][0] for name, counts in shown.items()}

"""Keeps a stand-in true to the takes that it has made, in this run or in an earlier one.

Where a take is strongest it is a stretch of one of the stand-in's recordings, so its samples tell which gesture
the user's name stood for and which recordings are used up. Nothing else has to be stored.
"""

from collections import Counter, defaultdict
from collections.abc import Mapping, Sequence
from functools import cached_property
from pathlib import Path

import numpy as np

from emgtl.app.live._axes import Points, points_of
from emgtl.app.live._pilot import Pilot
from emgtl.app.live._saved import Plan, distinct
from emgtl.app.live._sessions import Sessions
from emgtl.app.live.cues import Cues
from emgtl.app.live.stand_in import StandIn
from emgtl.app.live.takes import HELD, Row, read_take, task_of
from emgtl.datasets._annotations import is_rest

_RUN = 4  # consecutive samples that are compared as one
_COMPARED, _ALIKE = 64, 4  # a take's strongest runs, and how many of them a recording must have
_REST = "rest"  # what the page calls it where a decoder has no such gesture
Played = tuple[str, int]  # the stand-in's own name for a gesture, and the number of its recording


def _prints(samples: np.ndarray) -> np.ndarray:
    """A number for the run from each sample on, however the armband is turned. Adding zero removes the sign of -0."""
    bits = (np.sort(samples.astype(np.float32), axis=1) + np.float32(0)).view(np.uint32).astype(np.uint64)
    factors = np.random.default_rng(0).integers(2**63, size=(_RUN, bits.shape[1]), dtype=np.uint64)
    return np.sum([(np.roll(bits, -at, axis=0) * own).sum(1) for at, own in enumerate(factors)], axis=0)


class StandInMemory:
    def __init__(self, stand_in: StandIn) -> None:
        self._stand_in = stand_in
        self._found: dict[Path, Played | None] = {}
        self._next: list[int] = []  # the recording for each take that is being recorded
        self._pilot = Pilot()

    @cached_property
    def _recordings(self) -> tuple[list[Played], np.ndarray, np.ndarray]:
        """Its recordings, all their prints, and for each of those the place of its recording."""
        signals = self._stand_in._signals
        played = [(gesture, number) for gesture, own in signals.items() for number in range(len(own))]
        prints = [np.unique(_prints(signals[gesture][number])) for gesture, number in played]
        return played, np.concatenate(prints), np.repeat(np.arange(len(played)), list(map(len, prints)))

    def _recognised(self, path: Path) -> Played | None:
        if (take := read_take(path)) is None:  # it has been edited, so it is not the stand-in's any more
            return None
        take, (played, prints, places) = take[:, : self._stand_in.channels], self._recordings
        strongest = np.argsort(-np.square(take).sum(1))[:_COMPARED]
        alike = np.bincount(places[np.isin(prints, _prints(take)[strongest])], minlength=1)
        return played[alike.argmax()] if alike.max() >= _ALIKE else None

    def _played(self, sessions: Sessions) -> dict[str, list[tuple[Row, Played]]]:
        """Session by session, the takes that it knows for its own."""
        root, saved = sessions.root, sessions.saved.sessions
        paths = {root / row["file"] for session in saved.values() for row in session.takes}
        self._found |= {path: self._recognised(path) for path in paths - self._found.keys()}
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
        task: str = HELD,
        points: Points | None = None,
    ) -> dict[str, str]:
        """Have it make these gestures as it did in `session`, or else in another. Returns those that it made up.

        `aliases` are other names by which it may know them, and `points` their places on the axes of a regression.
        """
        played, own = self._played(sessions), sessions.saved.sessions.get(session or "")
        elsewhere = _meanings([take for takes in played.values() for take in takes])
        elsewhere |= {name.casefold(): alias for name, alias in (aliases or {}).items() if alias != name}
        names = distinct([*(own.gestures if own else []), *names])  # in the order in which it first met them
        if task != HELD and not any(is_rest(name, rest) for name in names):
            names, rest = distinct([_REST, *([name for name in names if name in points] if points else names)]), _REST
        self._stand_in.task, self._stand_in.points = task, points or {}
        return self._stand_in.learn(names, _meanings(played.get(session or "", [])), elsewhere, rest)

    def own_gesture(self, names: Sequence[str], sessions: Sessions) -> str | None:
        """The one that it has made brief takes of under one of these names, or that has such a name itself."""
        takes = [take for takes in self._played(sessions).values() for take in takes if task_of(take[0]) == "events"]
        known = {name.casefold(): name for name in self._stand_in.gestures} | _meanings(takes)
        return next((known[name.casefold()] for name in names if name.casefold() in known), None)

    def prepare(self, places: Sequence[tuple[int, str]], plan: Plan, sessions: Sessions) -> set[tuple[int, str]]:
        """Choose the least used recording for each of these takes. Returns those that repeat one of their session."""
        names = [*plan.gestures, *(name for _, name in places)]
        self.teach(names, sessions, sessions.name, plan.rest, None, plan.task, points_of(plan.directions))
        played, replaced = self._played(sessions), {(str(number), name.casefold()) for number, name in places}
        kept = played.get(sessions.name or "", [])
        here = Counter(one for row, one in kept if (row["repetition"], row["gesture"].casefold()) not in replaced)
        anywhere = Counter(one for takes in played.values() for _, one in takes)
        self._next, repeats = [], set()
        for place in places:
            gesture = self._stand_in._own(place[1])
            choices = [(gesture, number) for number in range(len(self._stand_in._signals[gesture]))]
            choice = min(choices, key=lambda one: (here[one], anywhere[one]))
            if here[choice] and (not plan.directions or place[1] in plan.directions):  # a combination is a mixture
                repeats.add(place)
            here[choice] += 1
            self._next.append(choice[1])
        return repeats

    def follow(self, cues: Cues | None) -> None:
        cue = cues.cue if cues else None
        recording = self._next[cues.at] if cues and cue and cues.kind == "record" else None
        self._stand_in.follow(cues is not None, cue, recording, self._pilot.pose(cues))


def _meanings(takes: Sequence[tuple[Row, Played]]) -> dict[str, str]:
    """For each of the user's names, in lower case, the gesture that most of its takes show."""
    shown: dict[str, Counter[str]] = defaultdict(Counter)
    for row, (gesture, _) in takes:
        shown[row["gesture"].casefold()][gesture] += 1
    return {name: counts.most_common(1)[0][0] for name, counts in shown.items()}

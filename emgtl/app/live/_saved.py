"""What a folder of takes holds, session by session: the plan, the takes, the decoders and the tests."""

import json
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path
from typing import Annotated, Any, NamedTuple, Self, TypeVar

from pydantic import BaseModel, Field, model_validator

from emgtl.app.live._axes import axes_of
from emgtl.app.live._decoder_test import TEST_VERSION
from emgtl.app.live.takes import _SESSION, HELD, Row, Takes, task_of
from emgtl.datasets._annotations import NO_REST, TaskName, plain_name
from emgtl.datasets.base import ranges
from emgtl.errors import EmgtlError, explain
from emgtl.readers.file_index import natural

PLAN_FILE, PLAN_VERSION = "plan.json", 2  # a plan of held gestures keeps the format 1
MAX_REPETITIONS = 20
Stored = TypeVar("Stored", bound=BaseModel)
Stamp = tuple[tuple[Path, int, int], ...]


def _listed(channels: tuple[int, ...]) -> str:
    return ranges(channels) if list(channels) == sorted(channels) else ", ".join(map(str, channels))


class Origin(BaseModel, frozen=True):
    """Where a signal comes from."""

    device: str
    channels: tuple[int, ...]  # those of the device that are in use

    def difference(self, now: "Origin") -> str | None:
        if self.channels != now.channels:
            return f"the channels {_listed(self.channels)}, and these are {_listed(now.channels)}"
        return f"{self.device}, and this is {now.device}" if self.device != now.device else None


class Plan(BaseModel, frozen=True):
    """What a session is to have when it is finished."""

    subject: str
    gestures: tuple[str, ...]
    repetitions: int = Field(ge=1, le=MAX_REPETITIONS)
    rest: str | None = None  # as the key `rest`
    origin: Origin | None = None
    task: TaskName = HELD
    directions: dict[str, Annotated[str, Field(pattern=r"^\w[\w ]*[+-]$")]] = {}  # of continuous control

    @property
    def axes(self) -> list[str]:
        return axes_of(self.directions)

    def about(self, gesture: str) -> dict[str, str]:
        """What the manifest says of a take of that gesture, beyond what it says of a held one."""
        direction = {"direction": self.directions.get(gesture, "")} if self.directions else {}
        return {} if self.task == HELD else {"task": self.task, **direction}

    def stored(self) -> str:
        version, unused = (1, {"task", "directions"}) if self.task == HELD else (PLAN_VERSION, set())
        return json.dumps({"format": version, **self.model_dump(exclude=unused)}, indent=2, ensure_ascii=False)

    def places(self) -> list[tuple[int, str]]:
        """Each take's repetition and gesture, in the order of recording."""
        return [(number, name) for number in range(1, self.repetitions + 1) for name in self.gestures]


class _TestedDecoder(BaseModel):
    name: str


class _TestedSignal(BaseModel):
    source: str


class _Summary(BaseModel, allow_inf_nan=False):
    trials: int


class _HeldSummary(_Summary):
    completed: int
    median_time_s: float
    false_activations: int | None


class _EventSummary(_Summary):
    right: int
    events_in_rest: int


class _ReachSummary(_Summary):
    completed: int
    throughput_bits_per_s: float | None


_SUMMARIES = {"classification": _HeldSummary, "events": _EventSummary, "regression": _ReachSummary}


class SavedTest(BaseModel):
    """What the page lists of a test's file."""

    date: str
    subject: str
    task: TaskName = HELD
    signal: _TestedSignal | None = None
    decoder: _TestedDecoder
    summary: _HeldSummary | _EventSummary | _ReachSummary

    @model_validator(mode="after")
    def _has_the_scores_of_its_task(self) -> Self:
        if not isinstance(self.summary, _SUMMARIES[self.task]):
            raise ValueError("its summary is of another task")
        return self


@dataclass(frozen=True)
class Session:
    name: str
    takes: list[Row]
    lost: list[Row]  # in the manifest, but their files are gone
    plan: Plan | None
    decoders: int
    tests: dict[str, SavedTest]
    faults: list[str]  # of its plan and its tests
    background: str | None = None  # the file of its latest daily activity

    @property
    def gestures(self) -> list[str]:
        """Those that it has takes of, with one spelling each."""
        return distinct([row["gesture"] for row in self.takes])

    @property
    def task(self) -> str:
        return self.plan.task if self.plan else HELD

    def spelt(self, names: Sequence[str]) -> tuple[str, ...]:
        """A gesture keeps the spelling that the session has for it."""
        own = {plain_name(name): name for name in self.gestures}
        return tuple(own.get(plain_name(name), name) for name in names)

    @property
    def origin(self) -> Origin | None:
        return self.plan.origin if self.plan and self.takes else None

    def lacking(self, plan: Plan) -> list[tuple[int, str]]:
        have = {(int(row["repetition"]), row["gesture"].casefold()) for row in self.takes}
        return [(number, name) for number, name in plan.places() if (number, name.casefold()) not in have]

    def summary(self) -> dict[str, Any]:
        lacking = len(self.lacking(self.plan)) if self.plan else 0
        counts = {"takes": len(self.takes), "lacking": lacking, "decoders": self.decoders, "tests": len(self.tests)}
        return {"session": self.name, "task": self.task, **counts}


class Saved(NamedTuple):
    """One subject's sessions. With a `fault`, they are for looking at only."""

    sessions: dict[str, Session]
    fault: str | None


def distinct(names: list[str]) -> list[str]:
    """In their order, with the first spelling of those that differ in letter case alone."""
    spelt: dict[str, str] = {}
    for name in names:
        spelt.setdefault(name.casefold(), name)
    return list(spelt.values())


def directions_in(rows: Sequence[Row]) -> dict[str, str]:
    """Of the gestures of continuous control that these takes are of."""
    return {row["gesture"]: row["direction"] for row in rows if task_of(row) == "regression" and row.get("direction")}


def stamp(root: Path) -> Stamp:
    """It changes whenever a file in the folder does."""
    found = []
    with suppress(OSError):  # a file went meanwhile, so the next stamp differs
        for path in sorted([*root.glob("[!.]*"), *root.glob("session-*/[!.]*")]):
            status = path.lstat()
            found.append((path, status.st_mtime_ns, status.st_size))
    return tuple(found)


def read_saved(root: Path, subject: str) -> Saved:
    return _read_saved(root, subject, stamp(root))


@lru_cache(maxsize=4)
def _read_saved(root: Path, subject: str, _: Stamp) -> Saved:
    names = {path.name for path in root.glob("session-*") if _SESSION.fullmatch(path.name)}
    listed: dict[str, list[Row]] = {}
    present: dict[str, list[Row]] = {}
    try:
        takes, fault = Takes(root, subject), None
        listed, present = takes.sessions(with_lost=True), takes.sessions()
    except (EmgtlError, OSError) as error:
        fault = explain(error) or str(error)
        for name in names:  # each has a manifest of its own
            with suppress(EmgtlError, OSError):
                present[name] = Takes(root / name, subject).sessions().get(name, [])
    sessions = (
        _session(root / name, subject, listed.get(name, []), present.get(name, []))
        for name in sorted(names | listed.keys(), key=natural)
    )
    return Saved({one.name: one for one in sessions if one.plan or one.tests}, fault)


def _session(folder: Path, subject: str, listed: list[Row], takes: list[Row]) -> Session:
    faults = []

    def own(path: Path, kind: type[Stored], newest: int) -> Stored | None:
        try:
            stored = _read_stored(path, kind, newest, path.stat().st_mtime_ns)
        except FileNotFoundError:
            return None
        except (EmgtlError, OSError) as error:
            faults.append(explain(error) or str(error))
            return None
        return stored if stored.subject.casefold() == subject.casefold() else None

    plan, implied = own(folder / PLAN_FILE, Plan, PLAN_VERSION), _implied_plan(subject, listed or takes)
    if plan is None or (implied and implied.task != plan.task):  # it may be a copy of another session's
        plan = implied
    paths = sorted(folder.glob("test-*.json"), key=lambda path: natural(path.name))
    tests = {path.name: test for path in paths if (test := own(path, SavedTest, TEST_VERSION))}
    places = {(row["repetition"], row["gesture"]) for row in takes}
    lost = [row for row in listed if (row["repetition"], row["gesture"]) not in places]
    decoders = len(list(folder.glob("decoder-*.emgtl")))
    background = max((path.name for path in folder.glob("background-*.csv")), key=natural, default=None)
    return Session(folder.name, takes, lost, plan, decoders, tests, faults, background)


def _implied_plan(subject: str, rows: list[Row]) -> Plan | None:
    """For a session that stores none: every gesture as often as the most frequent."""
    if not rows:
        return None
    repetitions = min(MAX_REPETITIONS, max(1, *(int(row["repetition"]) for row in rows)))
    gestures, task = tuple(distinct([row["gesture"] for row in rows])), task_of(rows[0])
    own = {} if task == HELD else {"task": task, "rest": NO_REST, "directions": directions_in(rows)}
    return Plan.model_construct(subject=subject, gestures=gestures, repetitions=repetitions, **own)  # type: ignore[arg-type]


@lru_cache(maxsize=1000)
def _read_stored(path: Path, kind: type[BaseModel], newest: int, _modified: int) -> Any:
    try:
        content = json.loads(path.read_bytes())
        if content["format"] > newest:
            raise EmgtlError(f"{path} has the format {content['format']}. Upgrade emgtl.")
        return kind.model_validate(content)
    except (ValueError, TypeError, KeyError, RecursionError):
        raise EmgtlError(f"{path} is damaged, and is left out. Restore or remove it.") from None

"""Which person and session each file belongs to, where no pattern or manifest says so."""

import os
import re
from collections import defaultdict
from collections.abc import Hashable, Iterable, Sequence
from datetime import date
from enum import Enum, auto
from pathlib import Path
from typing import NamedTuple, TypeVar

from emgtl.errors import EmgtlError
from emgtl.readers.cells import label_text
from emgtl.readers.file_index import Placed, natural

K = TypeVar("K", bound=Hashable)
V = TypeVar("V")

_GAP = "[-_ .]?"
_PERSON = "subject|subj|sub|sbj|participant|person|user|patient|volunteer|proband"
_GROUP = "males?|females?|m|f|controls?|ctrl|hc|patients?|healthy|amputees?|able(.?bodied)?|intact|stroke|young|old"
_SESSION = "session|sess|ses|day|visit|week|sitting|wearing"
_DATE = r"(19|20)\d\d[-_.]?[01]\d[-_.]?[0-3]\d([-_ T].*)?|\d\d?[-_.]\d\d?[-_.](19|20)?\d\d"
_STAGES = (  # in the order in which they are recorded
    "baseline|pre|before|train|training|calib|calibration|morning",
    "val|validation|afternoon",
    "post|after|test|testing|eval|evaluation|evening",
    "retest|follow.?up",
)
_WEEKDAYS = ("mon", "tue", "wed", "thu", "fri", "sat", "sun")
_WEEKDAY = rf"({'|'.join(_WEEKDAYS)})((s|nes|rs|ur)?day)?"
_PERSON_IN_NAME = re.compile(rf"(?<![a-z])(?:{_PERSON}){_GAP}(\d+)", re.I)
_INITIAL_IN_NAME = re.compile(r"^[sp][-_]?(\d+)(?!\d)", re.I)
_SESSION_IN_NAME = re.compile(rf"(?<![a-z])(?:{_SESSION}){_GAP}(\d+)", re.I)


class _Level(Enum):
    """What the folders at one depth stand for."""

    NOTHING = auto()  # all have one name, or they sort files by gesture
    PERSON = auto()
    INITIAL = auto()  # s1, s2: people, or one wearer's sessions
    GROUP = auto()
    SESSION = auto()
    DATE = auto()
    STAGE = auto()  # train and test: sessions below a person, and perhaps different people above
    REPETITION = auto()
    UNKNOWN = auto()


_WORDS = {
    _Level.PERSON: rf"({_PERSON}){_GAP}\d+.*|sub-\w+",
    _Level.INITIAL: rf"(s|p|pt|id|{_GROUP}){_GAP}\d+",
    _Level.GROUP: rf"{_GROUP}|(group|cohort|site).*",
    _Level.SESSION: rf"({_SESSION}){_GAP}(\d.*|[a-z])|ses-\w+|{_WEEKDAY}",
    _Level.DATE: _DATE,
    _Level.STAGE: rf"({'|'.join(_STAGES)}){_GAP}\d*",
    _Level.REPETITION: rf"(trial|rep|repetition|run|round|take|block){_GAP}\d+",
}


class Evidence(NamedTuple):
    """What a file's content says of it."""

    gestures: frozenset[str] = frozenset()
    subject: str | None = None
    session: str | None = None


def session_order(name: str) -> tuple[object, ...]:
    """A sort key: train before test, Monday before Friday, 31.01.2024 before 01.02.2024, and else natural order."""
    if found := re.fullmatch(r"(\d\d?)[-_.](\d\d?)[-_.](\d{4})", name):
        for day, month in (found.group(1, 2), found.group(2, 1)):
            try:
                return 0, natural(date(int(found[3]), int(month), int(day)).isoformat())
            except ValueError:
                continue
    if re.fullmatch(_WEEKDAY, name, re.I):
        return _WEEKDAYS.index(name[:3].lower()), natural(name)
    stages = [at for at, words in enumerate(_STAGES) if re.fullmatch(rf"({words}){_GAP}\d*", name, re.I)]
    return (stages or [0])[0], natural(name)


def grouped(pairs: Iterable[tuple[K, V]]) -> dict[K, list[V]]:
    groups = defaultdict(list)
    for key, value in pairs:
        groups[key].append(value)
    return groups


def _splits(keys: Iterable[Hashable], values: Iterable[Hashable]) -> bool:
    """Whether some key goes with more than one value."""
    return any(len(set(own)) > 1 for own in grouped(zip(keys, values, strict=True)).values())


def identify(placed: Sequence[Placed], root: Path, evidence: Sequence[Evidence], one_wearer: bool) -> list[Placed]:
    """The files with their subject and session, from their folders, their names and their content.

    A layout that can be read in two ways is refused. With `one_wearer`, folders are sessions unless they name people.
    """
    folders = [Path(os.path.relpath(place.path.parent, root)).parts for place in placed]
    depth = max(map(len, folders))
    names = [[folder[at] if at < len(folder) else "" for folder in folders] for at in range(depth)]
    levels = [_level(own, evidence) for own in names]
    of_person, of_session = _person_and_session_levels(levels, names, one_wearer, root)

    def joined(depths: Sequence[int]) -> list[str]:
        return ["/".join(folder[at] for at in depths if at < len(folder)) for folder in folders]

    people, sessions = joined(of_person), joined(of_session)
    people, sessions = _without_session_words(people, sessions)
    if _Level.UNKNOWN in [levels[at] for at in of_person]:
        _check_numbered(people, root)
    stems = [place.path.stem for place in placed]
    named = _in_names(_PERSON_IN_NAME, stems) or [one.subject or "" for one in evidence]
    if not {_Level.PERSON, _Level.INITIAL} & {levels[at] for at in of_person} and not _splits(people, named):
        named = _in_names(_INITIAL_IN_NAME, stems) or named
    if _splits(people, named):
        if _splits(named, people) and any(levels[at] != _Level.GROUP for at in of_person):
            raise _unclear(root, f"both folders and files seem to name people, as in {people[0]}/{stems[0]}")
        people = _below(people, named)
    if not _splits(people, folders) and not _splits(folders, people):
        people = joined(range(depth))  # a folder each, so they are numbered in the order of those
    days = _in_names(_SESSION_IN_NAME, stems) or [one.session or "" for one in evidence]
    if _splits(zip(people, sessions, strict=True), days):
        sessions = _below(sessions, days)
    rounds = joined([at for at, level in enumerate(levels) if level == _Level.REPETITION])
    return [
        place._replace(
            subject=person or None,
            session=place.session or session or None,
            repetition=place.repetition and _below([round_], [place.repetition])[0],
        )
        for place, person, session, round_ in zip(placed, people, sessions, rounds, strict=True)
    ]


def _below(upper: Sequence[str], lower: Sequence[str]) -> list[str]:
    return [f"{a}/{b}".strip("/") for a, b in zip(upper, lower, strict=True)]


def _in_names(expression: re.Pattern[str], stems: Sequence[str]) -> list[str]:
    """The number that follows a word in every one of the names; else nothing."""
    found = [match for stem in stems if (match := expression.search(stem))]
    spelt = {label_text(match[1]): match[0] for match in found}
    return [spelt[label_text(match[1])] for match in found] if len(found) == len(stems) else []


def _level(names: Sequence[str], evidence: Sequence[Evidence]) -> _Level:
    if len({name.casefold() for name in names}) == 1:
        return _Level.NOTHING
    for level, words in _WORDS.items():
        if all(re.fullmatch(words, name, re.I) for name in set(names) if name):
            return level
    by_name = grouped(zip(names, (one.gestures for one in evidence), strict=True))
    gestures = [frozenset().union(*own) for own in by_name.values()]
    shared = frozenset.intersection(*gestures)  # rest may be in every file
    own = [gesture for found in gestures for gesture in found - shared]
    return _Level.NOTHING if own and len(shared) < 2 and len(own) == len(set(own)) else _Level.UNKNOWN


def _person_and_session_levels(
    levels: Sequence[_Level], names: Sequence[Sequence[str]], one_wearer: bool, root: Path
) -> tuple[list[int], list[int]]:
    def where(*wanted: _Level) -> list[int]:
        return [at for at, level in enumerate(levels) if level in wanted]

    telling = where(*set(_Level) - {_Level.NOTHING, _Level.REPETITION, _Level.GROUP})
    groups, sessions = where(_Level.GROUP), where(_Level.SESSION)
    people = where(_Level.PERSON)[:1]
    if one_wearer and not people:
        above = [at for at in telling if levels[at] in (_Level.INITIAL, _Level.UNKNOWN) and at < max(sessions or [0])]
        return above, sorted(at for at in [*telling, *groups] if at not in above)
    people = people or where(_Level.INITIAL)[:1]
    if not people and (unknown := where(_Level.UNKNOWN)):
        people = unknown[:1]
        for at in unknown[1:]:
            if _splits(names[people[0]], names[at]):
                example = f"{names[people[0]][0]}/{names[at][0]}"
                raise _unclear(root, f"nothing tells which of two folders is the person, as in {example}")
    for at in telling:
        if not people and levels[at] != _Level.SESSION:
            raise _unclear(root, f"folders such as {max(names[at])} may hold one person's sessions, or several people")
        vague = levels[at] in (_Level.UNKNOWN, _Level.STAGE)
        if vague and at < people[0] and _splits(names[people[0]], names[at]):
            both = " and ".join(sorted(set(names[at]))[:2])
            raise _unclear(root, f"folders of one name in {both} may be the same person, or two")
    return sorted([*people, *groups]), [at for at in telling if at not in people]


def _without_session_words(people: list[str], sessions: list[str]) -> tuple[list[str], list[str]]:
    """Folders such as anna_day1 name both."""
    days = _in_names(_SESSION_IN_NAME, people)
    if not days:
        return people, sessions
    return [_SESSION_IN_NAME.sub("", person).strip("-_ .") for person in people], _below(days, sessions)


def _check_numbered(people: Sequence[str], root: Path) -> None:
    """anna_1, anna_2 and ben_1 are likely two people. With one word before the numbers, as in arm_1, they are not."""
    found = [re.fullmatch(rf"(.+?)[-_ .](\d+|{_DATE}|{'|'.join(_STAGES)})", name, re.I) for name in sorted(set(people))]
    stems = grouped((match[1], match[0]) for match in found if match)
    for stem, own in stems.items():
        if len(own) > 1 and (len(stems) > 1 or stem[-1].isdigit()):
            raise EmgtlError(
                f"In {root}, {own[0]} and {own[1]} may be one person's sessions, or two people. Say which, as in "
                f"pattern='{{subject}}{own[0][len(stem)]}{{session}}/*' or pattern='{{subject}}/*'."
            )


def _unclear(root: Path, why: str) -> EmgtlError:
    return EmgtlError(
        f"In {root}, {why}. Describe the paths, as in pattern='{{subject}}/{{session}}/*' or "
        "pattern='{session}/{subject}/*', list them in a manifest.csv, or set one_wearer=true."
    )


def shared_places(placed: Sequence[Placed]) -> list[list[Path]]:
    """Files that claim the same repetition of a gesture, in one session of one person."""
    places = grouped(
        ((*((part or "").casefold() for part in place[1:5]), place.factors), place.path)
        for place in placed
        if place.repetition
    )
    by_gesture = [list(dict.fromkeys(paths)) for (_, _, gesture, *_), paths in places.items() if gesture]
    return [paths for paths in by_gesture if len(paths) > 1]


def names_people_or_sessions(paths: Sequence[Path]) -> bool:
    stems = [path.stem for path in paths]
    return any(len(set(_in_names(words, stems))) > 1 for words in (_PERSON_IN_NAME, _INITIAL_IN_NAME, _SESSION_IN_NAME))

"""A lab's own recordings."""

import os
import re
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from emgtl._utils.progress import track
from emgtl._utils.settings import Text, UserPath
from emgtl.datasets._targets import in_stretches, with_columns
from emgtl.datasets.base import DatasetSource, Folders
from emgtl.datasets.cache import Collector, cached, compact_type, fingerprint
from emgtl.datasets.corpus import MIXED, SESSION, Corpus
from emgtl.datasets.runs import Run, find_pause, find_runs, number_runs
from emgtl.errors import EmgtlError
from emgtl.readers._units import bare_name, commonest
from emgtl.readers.doubts import UnlikeEmgError
from emgtl.readers.events import MarkerOptions
from emgtl.readers.file_index import Placed, is_simulated, natural, place_files
from emgtl.readers.people import Evidence, grouped, identify, names_people_or_sessions, session_order, shared_places
from emgtl.readers.recording import SignalFile, files_of, read_file, without_unused
from emgtl.readers.table import ReadOptions, check_unpacked
from emgtl.readers.timing import same_rate

MAX_FOLDER_BYTES = 4_000_000_000
MAX_GESTURES = 200
_MOST_WARNINGS, _MOST_VALUES = 20, 12
_REVISION = 5  # raise it when the same files would be read differently, so that they are read again
_KEY_IN_MESSAGE = re.compile(
    rf"(?<= )(?=({'|'.join((*ReadOptions.model_fields, 'pattern', 'manifest', 'one_wearer'))})=)"
)


class _Part(NamedTuple):
    """A file, or the stretch of it that is one session of one person."""

    place: Placed
    file: SignalFile
    runs: list[Run]
    evidence: Evidence
    whole: bool


class Folder(ReadOptions, DatasetSource):
    """Recordings in any format that `read_recording` takes, placed by their paths, a manifest or their labels."""

    # The samples and their places show what these came to.
    incidental = DatasetSource.incidental | {
        "root",
        "manifest",
        "pattern",
        "allow_unlabelled",
        "markers",
        *ReadOptions.model_fields,
    }

    _measured = None

    root: UserPath
    pattern: Text | None = None
    manifest: UserPath | None = None
    ring: bool = False
    one_wearer: bool = False  # subfolders are sessions, not subjects
    allow_unlabelled: bool | None = None  # if no file has labels, each is one recording of the gesture MIXED
    markers: bool | None = None  # each label marks one brief gesture; task=events sets this

    def detected(self, corpus: Corpus) -> dict[str, Any]:
        return {"rate": corpus.rate}

    def load(self, folders: Folders) -> Corpus:
        """The readers name keys bare, and its messages name them as the user must type them."""
        if not self.root.exists() and self.root == folders.data_dir / self.name:
            raise EmgtlError(f"There is no folder {self.root}. Name that of your recordings with dataset.root=.")
        prefixed = partial(_KEY_IN_MESSAGE.sub, self.key_prefix)
        try:
            corpus = self._load(folders)
        except EmgtlError as error:
            raise EmgtlError(prefixed(str(error))) from None
        return replace(corpus, notes=tuple(map(prefixed, corpus.notes)))

    def _load(self, folders: Folders) -> Corpus:
        files, notes = place_files(self.root, self.pattern, self.manifest)
        read = [files_of(file.path) for file in files]
        if (size := sum(path.stat().st_size for own in read for path in own if path.is_file())) > MAX_FOLDER_BYTES:
            limit = MAX_FOLDER_BYTES // 10**9
            raise EmgtlError(
                f"The recordings in {self.root} have {size / 1e9:.1f} GB; the limit is {limit} GB. Use fewer."
            )
        options = (MarkerOptions if self.markers else ReadOptions)(
            **self.model_dump(include=set(ReadOptions.model_fields))
        )
        what = self.root.resolve(), self.pattern, self.manifest, self.one_wearer, self.allow_unlabelled, options
        state = _REVISION, files, [fingerprint(path) for own in read for path in own]
        parsed = cached(what, state, folders.cache_dir, partial(self._fill, files, options))
        corpus = Corpus(
            self.name,
            rate=parsed.about["rate"],
            classes=tuple(parsed.about["classes"]),
            signal=parsed.signal,
            recordings=parsed.recordings,
            ring=self.ring,
            simulated=is_simulated(self.root, self.pattern, self.manifest),
            notes=(*notes, *parsed.about["notes"]),
            uneven=True,
            continuous=files[0].gesture is None and not parsed.about["ready_cut"],
            ready_cut=parsed.about["ready_cut"],
            channel_names=tuple(parsed.about["channels"]),
            unit=parsed.about["unit"],
            session_names=tuple(parsed.about["sessions"]),
            factors=parsed.about["factors"],
        )
        return in_stretches(with_columns(corpus, parsed.about["targets"], self.targets)) if self.targets else corpus

    def _fill(self, placed: list[Placed], options: ReadOptions, collector: Collector) -> None:
        files, unit, unit_notes = _in_one_unit(_read_alike(placed, options))
        unlabelled = bool(self.targets) or (bool(self.allow_unlabelled) and not any(map(_has_labels, placed, files)))
        parts = [part for place, file in zip(placed, files, strict=True) for part in _parts(place, file, unlabelled)]
        gestures = _names(run.label for part in parts for run in part.runs if not unlabelled)
        if len(gestures) > MAX_GESTURES:
            raise EmgtlError(
                f"The recordings in {self.root} have {len(gestures):,} different labels; the limit is {MAX_GESTURES}. "
                "Check label_column= or pattern=."
            )
        notes = [f"{files[0].path.name}: {' '.join(files[0].notes)}"]
        rate = _common_rate(files, notes)
        notes += unit_notes
        if not self.targets:
            notes.append("No file has labels." if unlabelled else f"Gestures: {', '.join(gestures.values())}.")
        parts = self._with_people(parts, notes)
        subjects = _names(part.place.subject or "." for part in parts)
        by_subject = grouped(((part.place.subject or ".").casefold(), part) for part in parts)
        if len(subjects) > 1:
            notes.append(f"Subjects, from 0: {', '.join(subjects.values())}.")
        elif len(files) > 1 and not self.one_wearer and subjects == {".": "."}:
            notes.append("All files are taken for one person's. If not, put {subject} in pattern=.")
        dtype, numbers = compact_type(file.signal for file in files), {name: at for at, name in enumerate(gestures)}
        dtype, targets = np.float32 if self.targets else dtype, _common_targets(files)
        orders, session_names, factors = [], [], {}
        for subject, (key, name) in enumerate(subjects.items()):
            sessions = self._sessions(by_subject[key])
            session_names.append([own[0].place.session or "" for own in sessions])
            if len(sessions) > 1:
                orders.append((", ".join(own[0].place.session or "." for own in sessions), name))
            for session, repetition, part, run in _numbered(sessions):
                file_name = Path(os.path.relpath(part.place.path, self._base)).as_posix()
                whole_name = file_name if part.whole and len(part.runs) == 1 else run.name(file_name)
                named = {SESSION: part.place.session} if part.place.session else {}
                factors[file_name if part.whole else whole_name] = named | dict(part.place.factors)
                collector.add(
                    subject,
                    repetition,
                    MIXED if unlabelled else numbers[run.label.casefold()],
                    _columns(part.file, slice(run.start, run.stop)).astype(dtype),
                    whole_name,
                    session,
                )
        for order, names in grouped(orders).items():
            whose = "" if len(names) == len(subjects) else f" of {', '.join(names)}"
            notes.append(f"Sessions{whose}, from 0: {order}.")
        for factor, values in grouped(pair for place in placed for pair in place.factors).items():
            shown = list(_names(values).values())
            notes.append(
                f"The factor {factor}: {', '.join(shown[:_MOST_VALUES])}{', …' * (len(shown) > _MOST_VALUES)}."
            )
        longest = max(session_names, key=len)
        shared = all(longest) and all(own == longest[: len(own)] for own in session_names)
        warnings = [f"Warning: {warning}" for file in files for warning in file.warnings]
        if len(warnings) > _MOST_WARNINGS:
            warnings[_MOST_WARNINGS:] = [f"And {len(warnings) - _MOST_WARNINGS} more warnings."]
        collector.about = {
            "rate": rate,
            "unit": unit,
            "sessions": longest if shared else [],
            "factors": factors if any(factors.values()) else {},
            "ready_cut": files[0].ready_cut,
            "classes": list(gestures.values()),
            "channels": files[0].channels if files[0].named else [],
            "targets": targets,
            "notes": [*notes, *warnings],
        }

    @property
    def _base(self) -> Path:
        return self.root if self.root.is_dir() else self.root.parent

    def _with_people(self, parts: list[_Part], notes: list[str]) -> list[_Part]:
        """Each with its subject and session. Files are never merged into one repetition without a word."""
        placed = [part.place for part in parts]
        described = bool(self.pattern or self.manifest or any(place.subject for place in placed))
        if not described:
            placed = identify(placed, self._base, [part.evidence for part in parts], self.one_wearer)
        else:
            placed = [
                place._replace(subject=place.subject or inside.subject, session=place.session or inside.session)
                for place, inside in zip(placed, (part.evidence for part in parts), strict=True)
            ]
            if self.one_wearer and shared_places(placed) and not any(place.session for place in placed):
                placed = [place._replace(session=self._folder_of(place)) for place in placed]
        shared = shared_places(placed)
        by_manifest = self.manifest or (described and not self.pattern)
        for paths in shared:
            apart = len({path.parent for path in paths}) > 1 or names_people_or_sessions(paths)
            if not by_manifest and (apart or not described):
                raise EmgtlError(
                    f"{paths[0]} and {paths[1]} would be the same repetition of one person. Put {{session}} or "
                    "{subject} in pattern= where their paths differ, or list the files in a manifest.csv."
                )
        if shared:
            notes.append(
                f"Warning: {shared[0][0]} and {shared[0][1]} count as one repetition ({len(shared)} such in all). "
                "If they are of different days or people, give their session or subject."
            )
        homes = grouped(
            ((p.subject, p.session, p.factors, part.evidence.gestures), p.path.parent)
            for p, part in zip(placed, parts, strict=True)
        )
        if described and (several := next((own for own in homes.values() if len(set(own)) > 1), None)):
            first, second = sorted(set(several))[:2]
            notes.append(
                f"{first} and {second} are taken for one session of one person. If not, give their session or subject."
            )
        return [part._replace(place=place) for part, place in zip(parts, placed, strict=True)]

    def _folder_of(self, place: Placed) -> str:
        folders = Path(os.path.relpath(place.path.parent, self._base)).parts
        return "/".join(name for name in folders if name != place.subject)

    def _sessions(self, parts: list[_Part]) -> list[list[_Part]]:
        """One person's files, session by session."""
        by_name = grouped(((part.place.session or "").casefold(), part) for part in parts)
        # One wearer's folders keep the order by which stored studies numbered their repetitions.
        by_folder = self.one_wearer and not (self.pattern or self.manifest)
        return [by_name[name] for name in sorted(by_name, key=natural if by_folder else session_order)]


def _columns(file: SignalFile, rows: slice) -> np.ndarray:
    """The targets are kept after the channels, so that a recording's digest covers them."""
    return np.column_stack([file.signal[rows], *(values[rows] for values in file.targets.values())])


def _common_targets(files: Sequence[SignalFile]) -> list[str]:
    first = list(files[0].targets)
    for file in files:
        if [name.casefold() for name in file.targets] != [name.casefold() for name in first]:
            raise EmgtlError(
                f"{file.path} has the targets {', '.join(file.targets)}, but {files[0].path} has {', '.join(first)}. "
                "Name them alike, in one unit."
            )
    return first


def _has_labels(place: Placed, file: SignalFile) -> bool:
    return place.gesture is not None or (file.labels is not None and any(file.labels))


def _parts(place: Placed, file: SignalFile, unlabelled: bool) -> Iterator[_Part]:
    if not (unlabelled or _has_labels(place, file)):
        raise EmgtlError(
            f"Nothing tells the gestures of {file.path}. Name its label_column=, describe the file names with "
            "pattern='{subject}/{gesture}_{repetition}.csv', or list them in a manifest.csv."
        )
    for start, stop, subject, session in file.stretches or [(0, len(file.signal), None, None)]:
        if place.gesture is None and file.labels is not None and not unlabelled:
            found = find_runs(file.labels[start:stop])
            runs = [Run(run.label, start + run.start, start + run.stop) for run in found if run.label]
        else:
            runs = [Run(place.gesture or "", start, stop)]
        evidence = Evidence(frozenset(run.label.casefold() for run in runs), subject, session)
        yield _Part(place, file, runs, evidence, whole=len(file.stretches) < 2)


def _numbered(sessions: list[list[_Part]]) -> Iterator[tuple[int, int, _Part, Run]]:
    """Each run of one person with its session and its repetition, which counts on through the sessions."""
    pause, before = find_pause([part.runs for parts in sessions for part in parts]), 0
    for session, parts in enumerate(sessions):
        counted = number_runs([part.runs for part in parts], pause)
        named = [
            (part.place.repetition or str(number), part, run)
            for part, numbers in zip(parts, counted, strict=True)
            for run, number in zip(part.runs, numbers, strict=True)
        ]
        order = {name: at for at, name in enumerate(sorted({name for name, _, _ in named}, key=natural))}
        for name, part, run in named:
            yield session, before + order[name], part, run
        before += len(order)


def _names(names: Iterable[str]) -> dict[str, str]:
    """In natural order, with one spelling for those that differ in letter case alone."""
    spelt = {name.casefold(): name for name in sorted(set(names), reverse=True)}
    return dict(sorted(spelt.items(), key=lambda item: natural(item[0])))


def _read_alike(placed: Sequence[Placed], options: ReadOptions) -> list[SignalFile]:
    """All files, with the same channels in the same order."""
    files: list[SignalFile] = []
    size = 0
    for place in track(placed, "Reading the recordings, once"):
        try:
            file = read_file(place.path, options, len(files[0].channels) if files else None)
        except UnlikeEmgError as error:  # the folder is judged as a whole
            file = read_file(place.path, options, error.count)
        files.append(replace(file, signal=file.signal.astype(np.float32)))
        size += files[-1].signal.nbytes
        check_unpacked(placed[0].path.parent, size, 2 * MAX_FOLDER_BYTES)
        if file.ready_cut != files[0].ready_cut:
            raise EmgtlError(f"{file.path} and {files[0].path} have windows of different sizes. Remove one.")
    if 2 * len(doubts := [file.doubt for file in files if file.doubt]) > len(files):
        raise EmgtlError(doubts[0])
    first = files[0]
    marks = {label for file in files if file.labels is not None for label in set(file.labels)}
    if placed[0].gesture is not None and options.label_column is None and len(marks) == 1 and not first.named:
        # The same "label" whatever the gesture: that column is a dead channel.
        return _read_alike(placed, options.model_copy(update={"label_column": "none"}))
    for at, file in enumerate(files):
        names = [list(map(bare_name, one.channels)) for one in (first, file)]
        if len(names[0]) != len(names[1]) or (first.named and file.named and sorted(names[0]) != sorted(names[1])):
            raise EmgtlError(
                f"{file.path} has the {len(names[1])} channels {', '.join(file.channels[:20])}, but {first.path} has "
                f"{len(names[0])}: {', '.join(first.channels[:20])}. Choose with channels= "
                "and label_column=, or remove it."
            )
        if first.named and file.named and names[0] != names[1] and len(set(names[0])) == len(names[0]):
            files[at] = file.only([names[1].index(name) for name in names[0]], "")
    return without_unused(files, options)


def _in_one_unit(files: list[SignalFile]) -> tuple[list[SignalFile], str, list[str]]:
    """The files in the unit that most of them state, with that unit and what there is to say of it."""
    counts = Counter(file.unit for file in files if file.unit)
    unit = commonest(counts.elements())
    example = {file.unit: file.path for file in reversed(files)}
    notes = [
        f"Converted from {own} to {unit}, the unit of {example[unit]}: {example[own]} ({count} such in all)."
        for own, count in counts.items()
        if own != unit
    ]
    if unit and "" in example:
        notes.append(f"Warning: {example['']} states no voltage. It is taken to be in {unit}, as {example[unit]} is.")
    return [file.in_unit(unit) for file in files], unit, notes


def _common_rate(files: Sequence[SignalFile], notes: list[str]) -> float:
    known = [(file.rate, file.path) for file in files if file.rate]
    if not known:
        raise EmgtlError(f"{files[0].path} does not state its sampling rate. Give it in Hz, as in rate=200.")
    (low, slowest), (high, fastest) = min(known), max(known)
    middle, measured = sorted(known)[len(known) // 2][0], any(file.measured for file in files)
    if not same_rate(low, high) and measured and same_rate(low, middle, True) and same_rate(high, middle, True):
        notes.append(f"The time stamps give {low:g} to {high:g} Hz. The median, {middle:g} Hz, is taken for all files.")
    elif not same_rate(low, high):
        raise EmgtlError(
            f"{slowest} has {low:g} Hz, and {fastest} {high:g} Hz. Resample one, or set rate= if they are the same."
        )
    return middle

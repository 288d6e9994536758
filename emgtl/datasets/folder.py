"""A lab's own recordings."""

import os
import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from emgtl.datasets.base import DatasetSource, Folders
from emgtl.datasets.cache import Collector, cached, compact_type, fingerprint
from emgtl.datasets.corpus import Corpus
from emgtl.datasets.runs import Run, find_runs, number_runs
from emgtl.errors import EmgtlError
from emgtl.progress import track
from emgtl.readers.file_index import Placed, natural, place_files
from emgtl.readers.recording import SignalFile, read_file, without_unused
from emgtl.readers.table import ReadOptions
from emgtl.readers.timing import same_rate
from emgtl.settings import Text, UserPath

MAX_FOLDER_BYTES = 4_000_000_000
MAX_GESTURES = 200
_MOST_WARNINGS = 20
_KEY_IN_MESSAGE = re.compile(rf"(?<= )(?=({'|'.join((*ReadOptions.model_fields, 'pattern', 'manifest'))})=)")


class _Piece(NamedTuple):
    subject: str
    repetition: tuple[str, ...]
    gesture: str
    samples: np.ndarray
    name: str


class Folder(ReadOptions, DatasetSource):
    # The samples and their places show what these came to.
    incidental = DatasetSource.incidental | {"root", "manifest", "pattern", *ReadOptions.model_fields}

    root: UserPath
    pattern: Text | None = None
    manifest: UserPath | None = None
    ring: bool = False
    one_wearer: bool = False  # subfolders are sittings, not subjects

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
        if (size := sum(file.path.stat().st_size for file in files)) > MAX_FOLDER_BYTES:
            limit = MAX_FOLDER_BYTES // 10**9
            raise EmgtlError(
                f"The recordings in {self.root} have {size / 1e9:.1f} GB; the limit is {limit} GB. Use fewer."
            )
        options = ReadOptions(**self.model_dump(include=set(ReadOptions.model_fields)))
        what = self.root.resolve(), self.pattern, self.manifest, self.one_wearer, options
        state = [(file, fingerprint(file.path)) for file in files]
        parsed = cached(what, state, folders.cache_dir, partial(self._fill, files, options))
        return Corpus(
            self.name,
            rate=parsed.about["rate"],
            classes=tuple(parsed.about["classes"]),
            signal=parsed.signal,
            recordings=parsed.recordings,
            ring=self.ring,
            notes=(*notes, *parsed.about["notes"]),
            uneven=True,
            continuous=files[0].gesture is None,
            channel_names=tuple(parsed.about["channels"]),
        )

    def _fill(self, placed: list[Placed], options: ReadOptions, collector: Collector) -> None:
        files = _read_alike(placed, options)
        rate = _common_rate(files)
        pieces = list(self._pieces(placed, files))
        subjects, gestures = _names(p.subject for p in pieces), _names(p.gesture for p in pieces)
        if not 0 < len(gestures) <= MAX_GESTURES:
            raise EmgtlError(
                f"The recordings in {self.root} have {len(gestures):,} different labels; the limit is {MAX_GESTURES}. "
                "Check label_column= or pattern=."
            )
        repetitions = {
            subject: sorted(
                {p.repetition for p in pieces if p.subject.casefold() == subject}, key=lambda r: list(map(natural, r))
            )
            for subject in subjects
        }
        dtype = compact_type(file.signal for file in files)
        for piece in pieces:
            subject = piece.subject.casefold()
            place = list(subjects).index(subject), repetitions[subject].index(piece.repetition)
            collector.add(
                *place, list(gestures).index(piece.gesture.casefold()), piece.samples.astype(dtype), piece.name
            )
        notes = [f"{files[0].path.name}: {' '.join(files[0].notes)}", f"Gestures: {', '.join(gestures.values())}."]
        notes += [f"Subjects, from 0: {', '.join(subjects.values())}."] * (len(subjects) > 1)
        warnings = [f"Warning: {warning}" for file in files for warning in file.warnings]
        more = [f"And {len(warnings) - _MOST_WARNINGS} more warnings."] * (len(warnings) > _MOST_WARNINGS)
        collector.about = {
            "rate": rate,
            "classes": list(gestures.values()),
            "channels": files[0].channels if files[0].named else [],
            "notes": [*notes, *warnings[:_MOST_WARNINGS], *more],
        }

    def _pieces(self, placed: list[Placed], files: list[SignalFile]) -> Iterator[_Piece]:
        base = self.root if self.root.is_dir() else self.root.parent
        by_subject: dict[str, list[tuple[Placed, SignalFile]]] = {}
        by_folder = not (self.one_wearer or self.pattern or self.manifest or any(place.subject for place in placed))
        for place, file in zip(placed, files, strict=True):
            folder = Path(os.path.relpath(place.path.parent, base)).as_posix()
            by_subject.setdefault(place.subject or (folder if by_folder else "."), []).append((place, file))
        for subject, own in by_subject.items():
            runs = [_runs(place, file) for place, file in own]
            for (place, file), in_file, numbers in zip(own, runs, number_runs(runs), strict=True):
                name = Path(os.path.relpath(place.path, base)).as_posix()
                # Each sitting of one wearer counts its repetitions from the start.
                sitting = str(place.path.parent) if self.one_wearer and not (self.pattern or self.manifest) else ""
                for run, number in zip(in_file, numbers, strict=True):
                    repetition = (sitting, place.repetition) if place.repetition else (str(number),)
                    label = run.name(name) if len(in_file) > 1 else name
                    yield _Piece(subject, repetition, run.label, file.signal[run.start : run.stop], label)


def _runs(place: Placed, file: SignalFile) -> list[Run]:
    if place.gesture is not None:
        return [Run(place.gesture, 0, len(file.signal))]
    if file.labels is None or not any(file.labels):
        raise EmgtlError(
            f"Nothing tells the gestures of {file.path}. Name its label_column=, describe the file names with "
            "pattern='{subject}/{gesture}_{repetition}.csv', or list them in a manifest.csv."
        )
    return [run for run in find_runs(file.labels) if run.label]


def _names(names: Iterable[str]) -> dict[str, str]:
    """In natural order, with one spelling for those that differ in letter case alone."""
    spelt = {name.casefold(): name for name in sorted(set(names), reverse=True)}
    return dict(sorted(spelt.items(), key=lambda item: natural(item[0])))


def _read_alike(placed: Sequence[Placed], options: ReadOptions) -> list[SignalFile]:
    """All files, with the same channels in the same order."""
    files: list[SignalFile] = []
    for place in track(placed, "Reading the recordings, once"):
        file = read_file(place.path, options, len(files[0].channels) if files else None)
        files.append(replace(file, signal=file.signal.astype(np.float32)))
    first = files[0]
    marks = {label for file in files if file.labels is not None for label in set(file.labels)}
    if placed[0].gesture is not None and options.label_column is None and len(marks) == 1 and not first.named:
        # The same "label" whatever the gesture: that column is a dead channel.
        return _read_alike(placed, options.model_copy(update={"label_column": "none"}))
    for at, file in enumerate(files):
        names = [[name.casefold() for name in one.channels] for one in (first, file)]
        if len(names[0]) != len(names[1]) or (first.named and file.named and sorted(names[0]) != sorted(names[1])):
            raise EmgtlError(
                f"{file.path} has the {len(names[1])} channels {', '.join(file.channels[:20])}, but {first.path} has "
                f"{len(names[0])}: {', '.join(first.channels[:20])}. Choose with channels= "
                "and label_column=, or remove it."
            )
        if first.named and file.named and names[0] != names[1]:
            files[at] = file.only([names[1].index(name) for name in names[0]], "")
    return without_unused(files, options)


def _common_rate(files: Sequence[SignalFile]) -> float:
    known = [(file.rate, file.path) for file in files if file.rate]
    if not known:
        raise EmgtlError(f"{files[0].path} does not state its sampling rate. Give it in Hz, as in rate=200.")
    (low, slowest), (high, fastest) = min(known), max(known)
    if not same_rate(low, high):
        raise EmgtlError(
            f"{slowest} has {low:g} Hz, and {fastest} {high:g} Hz. Resample one, or set rate= if they are the same."
        )
    return sorted(known)[len(known) // 2][0]

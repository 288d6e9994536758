"""Published data sets of thousands of files, whose record has one digest for each folder."""

import hashlib
from collections import defaultdict
from collections.abc import Iterable, Mapping
from functools import partial
from pathlib import Path
from typing import ClassVar

import numpy as np
from filelock import FileLock

from emgtl._utils.files import remove
from emgtl._utils.progress import track
from emgtl.datasets.base import Folders, RecordingFile, ranges
from emgtl.datasets.cache import Collector, Parsed, cached, fingerprint, read_or_problem
from emgtl.datasets.corpus import Problem, digest_samples
from emgtl.datasets.download import download, is_present
from emgtl.datasets.published import Expected, PublishedDataset, entries
from emgtl.errors import EmgtlError

# What myo_readings and the two Kanoga sets share, in the order of all three.
WRIST_GESTURES = (
    "rest",
    "flexion",
    "extension",
    "radial_deviation",
    "ulnar_deviation",
    "pronation",
    "supination",
    "fist",
)


class GroupedDataset(PublishedDataset):
    """In its digests file `name` is a folder, and `rows` and `digest` cover all the recordings in that folder."""

    revision: ClassVar[int] = 2  # raise this when `collect` changes, so that the files are parsed again

    def collect(self, collector: Collector, file: RecordingFile, table: np.ndarray) -> None:
        """Add the recordings of one file, given what `read` made of it."""
        collector.add(file.subject, file.repetition, file.gesture, table, file.name, file.session)

    def read_file(self, collector: Collector, file: RecordingFile) -> np.ndarray | Problem:
        """As `read`, with the chance to `report` what it met."""
        return read_or_problem(file, self.read)

    def variant(self) -> object:
        """The settings that `collect` depends on."""
        return None

    def fetch(self, folders: Folders) -> Path:
        root = self.root or folders.data_dir / self.name
        if self.root is None and not is_present(root):
            root.parent.mkdir(parents=True, exist_ok=True)
            with FileLock(root.with_name(f".{root.name}.lock")):
                if not is_present(root):
                    self._download(root)
        return root

    def _download(self, root: Path) -> None:
        """A folder's digest needs all of its files, so they wait beside `root` until they are checked."""
        expected, waiting = self.expected(), root.with_name(f".{root.name}.unverified") / root.name
        by_hand = f"get it elsewhere and unpack it {self._layout(root)}"
        # If this is interrupted, its folder stays, and the next call resumes.
        download(self.url, waiting, {}, self.read, by_hand, self.unrecorded)
        try:
            found = self.folder_digests(waiting)
            if wrong := [name for name in expected if found.get(name) != expected[name]]:
                fault = "differs from the published one" if wrong[0] in found else "is missing"
                raise EmgtlError(f"Cannot download {self.url}: its folder {wrong[0]} {fault}. Try again, or {by_hand}")
            remove(root)  # an empty folder
            waiting.rename(root)
        finally:
            remove(waiting.parent)

    def folder_digests(self, root: Path) -> dict[str, Expected]:
        """The rows of a digests file for the copy in `root`."""
        files = track(self.find_files(root), "Checking the samples")
        tables = ((file.name, read_or_problem(file, self.read)) for file in files)
        return _by_folder({name: _describe(table) for name, table in tables if not isinstance(table, Problem)})

    def parse(self, folders: Folders) -> tuple[Parsed, tuple[str, ...]]:
        root = self.fetch(folders)
        files = self.find_files(root) if root.is_dir() else []
        if not files:
            raise self.nothing_in(root)
        what = self.name, root.resolve(), self.variant()
        state = self.revision, [(file.name, *fingerprint(file.path)[2:]) for file in files]
        parsed = cached(what, state, folders.cache_dir, partial(self._fill, files))
        defects = [note.format(", ".join(places)) for note, places in parsed.about["defects"].items()]
        return parsed, (*self._departures(files, parsed.about["folders"]), *defects)

    def _fill(self, files: list[RecordingFile], collector: Collector) -> None:
        collector.channels, collector.about = self.channels, {"defects": {}}
        found = {}
        for file in track(files, "Reading the recordings, once"):
            table = self.read_file(collector, file)
            if isinstance(table, Problem):
                collector.problems.append(table)
            else:
                found[file.name] = _describe(table)
                self.collect(collector, file, table)
        collector.about["folders"] = _by_folder(found)

    def _departures(self, files: list[RecordingFile], found: Mapping[str, tuple[int, str]]) -> list[str]:
        expected, notes = self.expected(), []
        if expected.keys() - {_folder(file.name) for file in files}:
            subjects = ranges(file.subject for file in files)
            notes.append(f"This copy of {self.name} is not the whole data set: its subjects are {subjects}.")
        if changed := [name for name in found if tuple(found[name]) != expected.get(name)]:
            first = changed[0]
            published = expected[first].rows if first in expected else 0
            notes.append(
                f"Folders that differ from the published {self.name}: {len(changed)}, first {first} "
                f"({found[first][0]:,} rows against {published:,})."
            )
        return notes


def report(collector: Collector, note: str, place: object) -> None:
    """Add `place` to those that the corpus's `note` lists in its `{}`."""
    places = collector.about["defects"].setdefault(note, [])
    if str(place) not in places:
        places.append(str(place))


def locate(root: Path, folder: str, names: Iterable[str]) -> list[tuple[str, Path]]:
    """Each file's published name, and its path whatever the case of the copy's names. It need not exist."""
    home = find_folder(root, folder)
    present = entries(home)
    return [(f"{folder}/{name}", present.get(name.lower()) or home / name) for name in names]


def find_folder(root: Path, folder: str) -> Path:
    for part in folder.split("/"):
        root = root / part if (root / part).is_dir() else entries(root).get(part.lower(), root / part)
    return root


def _folder(name: str) -> str:
    return name.rpartition("/")[0]


def _describe(table: np.ndarray) -> Expected:
    return Expected(len(table), digest_samples(table))


def _by_folder(files: Mapping[str, Expected]) -> dict[str, Expected]:
    groups = defaultdict(list)
    for name in sorted(files):
        groups[_folder(name)].append(name)
    return {
        folder: Expected(
            sum(files[name].rows for name in names),
            hashlib.sha256(";".join(f"{name},{files[name].digest}" for name in names).encode()).hexdigest()[:16],
        )
        for folder, names in groups.items()
    }

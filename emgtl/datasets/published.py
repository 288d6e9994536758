"""Public data sets that download themselves, with a record of what each file should hold."""

import csv
from abc import abstractmethod
from collections import Counter
from pathlib import Path
from typing import Any, ClassVar, NamedTuple

import numpy as np

from emgtl._utils.settings import UserPath
from emgtl.datasets.base import DatasetSource, Folders, RecordingFile, ranges
from emgtl.datasets.cache import Parsed, parse_once
from emgtl.datasets.corpus import Corpus, Problem
from emgtl.datasets.download import download, is_present
from emgtl.errors import EmgtlError


class Expected(NamedTuple):
    rows: int
    digest: str


class Downloadable(DatasetSource):
    incidental = DatasetSource.incidental | {"root", "url", "digests"}
    example_file: ClassVar[str]
    # Files of the archive that match this are unpacked too, though they have no recorded digest.
    unrecorded: ClassVar[str | None] = None

    url: str
    root: UserPath | None = None
    digests: UserPath | None = None  # a CSV of name, rows, digest, in place of the packaged one

    @abstractmethod
    def read(self, path: Path) -> np.ndarray:
        """One file's whole numbers, a row a sample."""

    def fetch(self, folders: Folders) -> Path:
        """The data set's folder, downloaded if need be."""
        root = self.root or folders.data_dir / self.name
        if self.root is None and not is_present(root):
            digests = {name: entry.digest for name, entry in self.expected().items()}
            by_hand = f"get it elsewhere and unpack it {self._layout(root)}"
            download(self.url, root, digests, self.read, by_hand, self.unrecorded)
        return root

    def nothing_in(self, root: Path) -> EmgtlError:
        return EmgtlError(f"{root} holds no {self.name} recordings. Put them there {self._layout(root)}")

    def _layout(self, root: Path) -> str:
        return f"so that {root / self.example_file} exists, or point dataset.root= at a copy."

    def expected(self) -> dict[str, Expected]:
        path = self.digests or Path(__file__).with_name(f"digests_{self.name}.csv")
        try:
            with path.open(encoding="utf-8-sig", newline="") as file:
                return {row["name"]: Expected(int(row["rows"]), row["digest"]) for row in csv.DictReader(file)}
        except (KeyError, ValueError, TypeError):
            raise EmgtlError(f"{path} must be a UTF-8 CSV with the columns name,rows,digest.") from None


class PublishedDataset(Downloadable):
    """One file a recording, which `read` gives as int16 samples × channels."""

    channels: ClassVar[int]

    @abstractmethod
    def find_files(self, root: Path) -> list[RecordingFile]:
        """In order, every file that the subjects in `root` should have, whether it is there or not."""

    def _corpus(self, folders: Folders, rate: float, classes: tuple[str, ...], **facts: Any) -> Corpus:
        """Its recordings, from a ring of electrodes. `facts` are further fields of the corpus."""
        parsed, notes = self.parse(folders)
        return Corpus(
            self.name,
            rate,
            classes,
            parsed.signal,
            parsed.recordings,
            ring=True,
            problems=parsed.problems,
            notes=notes,
            **facts,
        )

    def parse(self, folders: Folders) -> tuple[Parsed, tuple[str, ...]]:
        """The recordings, and notes on how they depart from the published ones."""
        root, expected = self.fetch(folders), self.expected()
        files = self.find_files(root) if root.is_dir() else []
        if not files:
            raise self.nothing_in(root)
        parsed = _mark_truncated(parse_once(files, self.read, self.channels, root, folders.cache_dir), files, expected)
        return parsed, _departures(self.name, parsed, files, expected)


def entries(folder: Path) -> dict[str, Path]:
    """A folder's content by lower-case name, since copies pass through systems that ignore case."""
    return {path.name.lower(): path for path in sorted(folder.iterdir())} if folder.is_dir() else {}


def _mark_truncated(parsed: Parsed, files: list[RecordingFile], expected: dict[str, Expected]) -> Parsed:
    """A file cut at a line end parses well. Among files that are as published, its length gives it away."""
    known = [r for r in parsed.recordings if r.name in expected]
    intact = Counter(r.subject for r in known if r.digest == expected[r.name].digest)
    total = Counter(r.subject for r in known)
    cut = {r for r in known if r.length < expected[r.name].rows and 2 * intact[r.subject] > total[r.subject]}
    paths = {file.name: file.path for file in files}
    problems = [
        Problem(
            "truncated",
            r.subject,
            r.repetition,
            r.gesture,
            f"{paths[r.name]} is cut short: it has {r.length} of the published {expected[r.name].rows} rows.",
        )
        for r in sorted(cut)
    ]
    kept = tuple(r for r in parsed.recordings if r not in cut)
    return parsed._replace(recordings=kept, problems=(*parsed.problems, *problems))


def _departures(
    name: str, parsed: Parsed, files: list[RecordingFile], expected: dict[str, Expected]
) -> tuple[str, ...]:
    notes = []
    if expected.keys() - {file.name for file in files}:
        subjects = ranges(file.subject for file in files)
        notes.append(f"This copy of {name} is not the whole data set: its subjects are {subjects}.")
    changed = [r.name for r in parsed.recordings if r.name not in expected or r.digest != expected[r.name].digest]
    if changed:
        notes.append(f"Recordings that differ from the published {name}: {len(changed)}, first {changed[0]}.")
    return tuple(notes)

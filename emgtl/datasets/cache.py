"""Parse a data set's files once, into one signal that every worker memory-maps."""

import hashlib
import json
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path
from typing import Any, BinaryIO, NamedTuple

import numpy as np
from filelock import FileLock

from emgtl._utils.files import atomic, remove
from emgtl._utils.progress import track
from emgtl.datasets.base import RecordingFile
from emgtl.datasets.corpus import Problem, Recording, digest_samples
from emgtl.errors import EmgtlError
from emgtl.readers.integers import TruncatedError

# Raise this when a reader's output changes, so that files are parsed again.
_VERSION = 4
MAX_FILE_BYTES = 50_000_000
_INT16 = np.iinfo(np.int16)


class Parsed(NamedTuple):
    signal: np.ndarray
    recordings: tuple[Recording, ...]
    problems: tuple[Problem, ...]
    about: dict[str, Any]


class Collector:
    """Takes a data set's recordings one by one, so that they need not all be in memory."""

    def __init__(self, file: BinaryIO) -> None:
        self.recordings: list[Recording] = []
        self.problems: list[Problem] = []
        self.about: dict[str, Any] = {}  # any JSON data
        self.rows, self.channels, self.dtype = 0, 1, "<i2"
        self._file = file

    def write(self, samples: np.ndarray) -> np.ndarray:
        """The first samples decide the type: int16 if they are, else float32."""
        if not self.rows:
            self.channels, self.dtype = samples.shape[1], "<i2" if samples.dtype == np.int16 else "<f4"
        assert samples.shape[1] == self.channels
        stored = np.ascontiguousarray(samples.astype(self.dtype, casting="same_kind", copy=False))
        self._file.write(stored.data)
        self.rows += len(stored)
        return stored

    def add(
        self, subject: int, repetition: int, gesture: int, samples: np.ndarray, name: str, session: int = 0
    ) -> None:
        start, digest = self.rows, digest_samples(self.write(samples))
        self.recordings.append(
            Recording(int(subject), int(repetition), int(gesture), start, len(samples), digest, name, int(session))
        )


def compact_type(signals: Iterable[np.ndarray]) -> type:
    """int16 if that loses nothing. A copy of a published recording then has the same digest, and is recognised."""
    fits = all(_INT16.min <= s.min() and s.max() <= _INT16.max and (s == np.round(s)).all() for s in signals)
    return np.int16 if fits else np.float32


def cached(what: object, state: object, cache_dir: Path, fill: Callable[[Collector], None]) -> Parsed:
    """What `fill` collects. Each `what` keeps one entry, which is made again when its `state` changes."""
    home = cache_dir / "signals" / _short_hash(str(what))
    entry = home / _short_hash(str([_VERSION, state]))
    if parsed := _open(entry):
        return parsed
    home.mkdir(parents=True, exist_ok=True)
    with FileLock(f"{home}.lock"):
        if parsed := _open(entry):
            return parsed
        for outdated in home.iterdir():
            remove(outdated)
        with atomic(entry) as partial:
            _build(partial, fill)
        if parsed := _open(entry):
            return parsed
    raise EmgtlError(f"The cache {entry} cannot be read back. Check that disk, or set cache_dir= to another.")


def fingerprint(path: Path) -> tuple[object, ...]:
    try:
        status = path.stat()
    except (FileNotFoundError, NotADirectoryError):
        return (path.name,)
    # The change time catches an edit that keeps the size and restores the modification time.
    return path.parent.name, path.name, status.st_size, status.st_mtime_ns, status.st_ctime_ns


def parse_once(
    files: Sequence[RecordingFile], read: Callable[[Path], np.ndarray], channels: int, root: Path, cache_dir: Path
) -> Parsed:
    """For one recording a file. A file that `read` refuses becomes a Problem."""

    def fill(collector: Collector) -> None:
        collector.channels = channels
        for file in track(files, "Reading the recordings, once"):
            samples = read_or_problem(file, read)
            if isinstance(samples, Problem):
                collector.problems.append(samples)
            else:
                collector.add(file.subject, file.repetition, file.gesture, samples, file.name, file.session)

    return cached(root.resolve(), [(file.name, *fingerprint(file.path)[2:]) for file in files], cache_dir, fill)


def _short_hash(text: str) -> str:
    return hashlib.sha256(text.encode(errors="surrogateescape")).hexdigest()[:16]


def read_or_problem(file: RecordingFile, read: Callable[[Path], np.ndarray]) -> np.ndarray | Problem:
    place = file.subject, file.repetition, file.gesture
    try:
        if (size := file.path.stat().st_size) > MAX_FILE_BYTES:
            limit = MAX_FILE_BYTES // 10**6
            raise EmgtlError(f"{file.path} has {size / 1e6:.0f} MB; the limit for a recording is {limit} MB.")
        return read(file.path)
    except (FileNotFoundError, NotADirectoryError):
        return Problem("missing", *place, f"{file.path} is missing.")
    except (PermissionError, IsADirectoryError) as error:
        return Problem("unreadable", *place, f"{file.path} cannot be read: {error.strerror}.")
    except EmgtlError as error:
        return Problem("truncated" if isinstance(error, TruncatedError) else "unreadable", *place, str(error))


def _build(folder: Path, fill: Callable[[Collector], None]) -> None:
    folder.mkdir()
    with (folder / "signal.bin").open("wb") as file:
        fill(collector := Collector(file))
    index = {name: value for name, value in vars(collector).items() if not name.startswith("_")}
    (folder / "index.json").write_text(json.dumps(index | {"checksum": _checksum(_map(folder, index))}))


def _map(entry: Path, index: dict[str, Any]) -> np.ndarray:
    dtype = np.dtype(index["dtype"])
    values = np.asarray(np.memmap(entry / "signal.bin", dtype, "r")) if index["rows"] else np.empty(0, dtype)
    return values.reshape(index["rows"], index["channels"])


def _checksum(signal: np.ndarray) -> int:
    """A plain sum runs at the speed of memory, so every load can afford it."""
    values = signal.reshape(-1).view("<u2")
    whole = len(values) // 4 * 4
    return int(values[:whole].view("<u8").sum()) + int(values[whole:].sum())


def _open(entry: Path) -> Parsed | None:
    """None if the entry is absent or damaged: either way it is made again."""
    try:
        index = json.loads((entry / "index.json").read_bytes())
        signal = _map(entry, index)
        if _checksum(signal) != index["checksum"]:
            return None
        recordings = tuple(sorted(Recording(*row) for row in index["recordings"]))
        return Parsed(signal, recordings, tuple(Problem(*row) for row in index["problems"]), index["about"])
    except (OSError, ValueError, KeyError, TypeError):
        return None

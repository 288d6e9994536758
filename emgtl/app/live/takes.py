"""The folder of takes: a file each, in a subfolder for each session, with manifests. No take is ever replaced."""

import csv
import io
import re
import warnings
from collections.abc import Mapping, Sequence
from itertools import count
from pathlib import Path
from typing import NamedTuple, get_args

import numpy as np
from filelock import FileLock

from emgtl._utils.files import remove_partials, write_atomic
from emgtl.datasets._annotations import TaskName, gesture_name, plain_name
from emgtl.errors import EmgtlError
from emgtl.readers.cells import JOINERS
from emgtl.readers.csv_table import guarded, read_sheet
from emgtl.readers.file_index import MANIFEST, natural
from emgtl.readers.recording import label_text
from emgtl.readers.timing import same_rate

FORMAT_VERSION = 2  # of a take that states its task. One of a held gesture does not, and keeps the format 1
HELD: TaskName = "classification"
MAX_GESTURES, MAX_NAME = 24, 40
_COLUMNS = ("file", "subject", "session", "repetition", "gesture", "source", "channels", "rate", "note", "format")
_SESSION = re.compile(r"session-\d{1,9}", re.ASCII)
_FIX_LINE = "Fix or remove that line."
_OTHER_FOLDER = "Start again with a new folder as recordings=."
Row = dict[str, str]


class Signal(NamedTuple):
    """What all the takes of one folder have in common."""

    source: str  # device, stand-in or simulator
    channels: int
    rate: float

    def __str__(self) -> str:
        return f"a {self.source} with {self.channels} channels at {self.rate:g} Hz"


def task_of(row: Row) -> str:
    """In the format 1, a column of that name is the user's own."""
    return HELD if row["format"] == "1" else row.get("task", "")


def gesture_names(typed: Sequence[str], fewest: int = 2) -> list[str]:
    """Names that the readers will give back as they are. Others are refused."""
    names = [gesture_name(name) for name in typed if name.strip()]
    if not fewest <= len(names) <= MAX_GESTURES:
        raise EmgtlError(f"Name from {fewest} to {MAX_GESTURES} gestures, one on each line.")
    looks = [re.sub(f"[{JOINERS}]", "", plain_name(name)) for name in names]
    for at, name in enumerate(names):
        if len(name) > MAX_NAME:
            raise EmgtlError(f"{name[:MAX_NAME]}… has more than {MAX_NAME} characters, the limit. Shorten it.")
        if name[0] == "'":  # in a CSV, that marks text which is not a formula
            raise EmgtlError(f"A gesture cannot be called {name!r}. Choose another name.")
        if looks[at] in looks[:at]:
            raise EmgtlError(f"{name} is named twice. Letter case and underscores do not count.")
    return names


def _table(rows: Sequence[Row]) -> str:
    header, text = list(dict.fromkeys(name for row in rows for name in row)), io.StringIO()
    lines = [header, *([row.get(name, "") for name in header] for row in rows)]
    csv.writer(text, lineterminator="\n").writerows([map(guarded, line) for line in lines])
    return text.getvalue()


def _signal_table(samples: np.ndarray, rate: float, targets: Sequence[str] = ()) -> str:
    """The last columns of `samples` are the `targets`."""
    text, timed = io.StringIO(), np.column_stack([np.arange(len(samples)) / rate, samples])
    header = ",".join(["time (s)", *(f"emg{channel}" for channel in range(samples.shape[1] - len(targets))), *targets])
    np.savetxt(text, timed, "%.9g", ",", header=header, comments="")
    return text.getvalue()


def read_take(path: Path) -> np.ndarray | None:
    """Its columns after the time. None if it is no longer as the page wrote it."""
    try:
        with warnings.catch_warnings(action="ignore"):  # of an empty file
            table = np.loadtxt(path, delimiter=",", skiprows=1, ndmin=2, encoding="utf-8")[:, 1:]
    except (OSError, ValueError):
        return None
    return table if table.size and np.isfinite(table).all() else None


def _read_manifest(path: Path) -> list[Row]:
    """Its rows, with numbers spelt as we write them, whatever a spreadsheet has made of them."""
    if not path.exists():
        return []
    sheet = read_sheet(path, ["file"], "the header file,subject,session,repetition,gesture")
    if not set(_COLUMNS) <= set(sheet.header):
        raise EmgtlError(f"{path} is not from `emgtl live`, so it is not changed. {_OTHER_FOLDER}")
    rows: dict[str, Row] = {}
    for line, cells in sheet.rows:
        row = dict(zip(sheet.header, cells, strict=True))
        row |= {name: label_text(row[name]) for name in ("subject", "repetition", "gesture", "channels", "format")}
        row |= {name: row[name].casefold() for name in ("session", "source")} | {"rate": row["rate"].replace(",", ".")}
        if row["format"].isdecimal() and row["format"] not in ("1", str(FORMAT_VERSION)):
            raise EmgtlError(f"{path}, line {line}, has the format {row['format']}. Upgrade emgtl.")
        for name in ("repetition", "channels", "rate", "format"):
            if not re.fullmatch(r"\d{1,9}" + r"(\.\d+)?" * (name == "rate"), row[name], re.ASCII):
                raise EmgtlError(f"{path}, line {line}: its {name} is not a number. {_FIX_LINE}")
        if task_of(row) not in get_args(TaskName) or (
            row["format"] != "1" and row.get("direction", "")[-1:] not in "+-"
        ):
            raise EmgtlError(f"{path}, line {line}: its task or its direction is not valid. {_FIX_LINE}")
        if empty := [name for name in ("file", "subject", "session", "gesture") if not row[name]]:
            raise EmgtlError(f"{path}, line {line}: its {empty[0]} is empty. {_FIX_LINE}")
        row["file"] = row["file"].replace("\\", "/")
        if rows.setdefault(row["file"].casefold(), row) is not row:
            raise EmgtlError(f"{path}, line {line}: {row['file']} is listed twice. {_FIX_LINE}")
    return list(rows.values())


def _enter(manifest: Path, rows: Sequence[Row], new: Row) -> None:
    """List a take, in place of any earlier one of that repetition and gesture."""

    def place(row: Row) -> list[str]:
        return [row[name].casefold() for name in ("subject", "session", "repetition", "gesture")]

    at = next((at for at, row in enumerate(rows) if place(row) == place(new)), len(rows))
    write_atomic(manifest, _table([*rows[:at], new, *(row for row in rows[at:] if place(row) != place(new))]))


class Takes:
    """One subject's takes. The manifest is read anew each time, since the user may edit it."""

    def __init__(self, root: Path, subject: str) -> None:
        self.root, self._subject, self._manifest = root, label_text(subject), root / MANIFEST

    def _rows(self) -> list[Row]:
        if self._manifest.exists():
            return _read_manifest(self._manifest)
        if self.root.is_file():
            raise EmgtlError(f"{self.root} is a file. {_OTHER_FOLDER}")
        names = sorted((path.name for path in self.root.glob("[!.]*")), key=natural)
        if not all(map(_SESSION.fullmatch, names)):  # a manifest would hide them from the readers
            raise EmgtlError(f"{self.root} has files that are not from `emgtl live`. {_OTHER_FOLDER}")
        own = ((name, row) for name in names for row in _read_manifest(self.root / name / MANIFEST))
        return [row | {"file": f"{name}/{row['file']}"} for name, row in own]

    def sessions(self, *, with_lost: bool = False) -> dict[str, list[Row]]:
        """Each session's rows of the manifest. Those whose file is gone are left out, unless `with_lost`."""
        found: dict[str, list[Row]] = {}
        rows, paths = self._rows(), (path.relative_to(self.root).as_posix() for path in self.root.glob("session-*/*"))
        spelt = {path.casefold(): path for path in paths}
        for row in rows:
            row["file"] = spelt.get(row["file"].casefold(), row["file"])
            is_own = row["subject"].casefold() == self._subject.casefold() and _SESSION.fullmatch(row["session"])
            if is_own and (with_lost or (self.root / row["file"]).is_file()):
                found.setdefault(row["session"], []).append(row)
        return found

    def check(self, signal: Signal, session: str | None = None) -> None:
        """Refuse takes that could not be read together with those that are there, or be listed in that session."""
        if session:
            _read_manifest(self.root / session / MANIFEST)
        for row in self._rows():
            own = Signal(row["source"], int(row["channels"]), float(row["rate"]))
            if own[:2] != signal[:2] or not same_rate(own.rate, signal.rate):
                raise EmgtlError(f"{self.root} has takes from {own}, and this is {signal}. {_OTHER_FOLDER}")

    def new_session(self) -> str:
        used = {row["session"] for row in self._rows()}
        with self._lock():
            names = (f"session-{number}" for number in count(1))
            name = next(name for name in names if name not in used and not (self.root / name).exists())
            (self.root / name).mkdir()
        return name

    def _lock(self) -> FileLock:
        self.root.mkdir(parents=True, exist_ok=True)
        return FileLock(self.root / ".lock")

    def write(self, session: str, name: str, content: bytes | str) -> Path:
        """A new file in the session's folder. `name` has {} where the first free number goes."""
        assert _SESSION.fullmatch(session)
        with self._lock():
            paths = (self.root / session / name.format(number) for number in count(1))
            path = next(path for path in paths if not path.exists() and not path.is_symlink())
            remove_partials(path)
            write_atomic(path, content)
        return path

    def _rewrite(self, path: Path, content: str) -> None:
        """For the files that grow: a plan, and the test that is under way."""
        with self._lock():
            remove_partials(path)
            write_atomic(path, content)

    def add(
        self,
        session: str,
        repetition: int,
        gesture: str,
        samples: np.ndarray,
        signal: Signal,
        note: str,
        about: Mapping[str, str] | None = None,
        targets: Sequence[str] = (),
    ) -> None:
        """Save a take. An earlier one of that repetition and gesture leaves the manifest, and its file stays.

        `about` has its `task` and `direction`, unless it is of a held gesture. `samples` ends in the `targets`.
        """
        stem = "_".join(re.findall(r"[a-z0-9]+", gesture.lower())) or "gesture"
        path = self.write(session, f"rep{repetition}-{stem}-take{{}}.csv", _signal_table(samples, signal.rate, targets))
        version = FORMAT_VERSION if about else 1
        cells = (f"{session}/{path.name}", self._subject, session, repetition, gesture, *signal, note, version)
        new = {name: f"{c:g}" if isinstance(c, float) else str(c) for name, c in zip(_COLUMNS, cells, strict=True)}
        new |= about or {}
        own = path.with_name(MANIFEST)  # so that a session can be read by itself
        with self._lock():
            _enter(self._manifest, self._rows(), new)
            _enter(own, _read_manifest(own), new | {"file": path.name})

    def add_background(self, session: str, samples: np.ndarray, rate: float) -> Path:
        """Save daily activity. It is no gesture, so no manifest lists it."""
        return self.write(session, "background-{}.csv", _signal_table(samples, rate))

    def freeze(self, session: str) -> Path:
        """A manifest of the session's takes as they are now, which says what a decoder was made from."""
        return self.write(session, "manifest-{}.csv", _table(self.sessions()[session]))

    def decoders(self) -> list[Path]:
        return sorted(self.root.glob("session-*/decoder-*.emgtl"), key=lambda path: path.stat().st_mtime)

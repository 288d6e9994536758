"""Whose recording each file of a folder is, and of which repetition and gesture."""

import json
import re
import unicodedata
from collections.abc import Mapping
from difflib import get_close_matches
from functools import lru_cache
from pathlib import Path
from typing import NamedTuple

from emgtl.errors import EmgtlError
from emgtl.readers.bids import entities, is_bids
from emgtl.readers.cells import label_text
from emgtl.readers.csv_table import read_sheet
from emgtl.readers.recording import READERS

MAX_FILES = 100_000
MANIFEST, DETAILS = "manifest.csv", "collection_details.json"
_MANIFEST_HEADER = "the header file,subject,repetition,gesture"
_FIELDS = ("subject", "session", "repetition", "gesture")
# Taken for a factor, these would silently make one person of many, or one repetition of all.
_OTHER_WORDS = dict.fromkeys(("person", "participant", "user", "subj", "sub"), "subject")
_OTHER_WORDS |= {"rep": "repetition", "trial": "repetition", "label": "gesture", "class": "gesture", "ses": "session"}
_OF_A_TAKE = {"source", "channels", "rate", "note", "format"}  # what `emgtl live` adds to its manifests
_NO_RECORDING = re.compile(
    r"(readme|licen[cs]e|notes?|manifest|requirements|predictions|participants|metadata|collection_details)\b.*|[.~].*"
    r"|sha\d+sums.txt|dataset_description.json|(sub|task)-.*_(events|channels|electrodes|scans|sessions).tsv|sub-.*json"
    r"|plan.json|test-\d+.json",
    re.I,
)
_EXPORTS = (".csv", ".tsv", ".txt", ".npy", ".npz", ".mat", ".edf", ".bdf")
_DOCUMENTS = (".json", ".jsonl", ".xlsx")
_OTHER_MODALITY = re.compile(r".*_(imu|acc|gyro|ppg|ecg|eda|temp|quat)", re.I)


class Placed(NamedTuple):
    """None stands for what the file's name does not tell."""

    path: Path
    subject: str | None = None
    repetition: str | None = None
    gesture: str | None = None
    session: str | None = None
    factors: tuple[tuple[str, str], ...] = ()  # any further fields, each with its value


def _placed(path: Path, fields: Mapping[str, str]) -> Placed:
    texts = {field: label_text(value) for field, value in fields.items() if value}
    factors = tuple((field.lower(), value) for field, value in texts.items() if field not in _FIELDS)
    return Placed(path, factors=factors, **{field: texts[field] for field in _FIELDS if field in texts})


def natural(text: str) -> list[tuple[int, str]]:
    """A sort key under which s2 comes before s10."""
    return [(int(part), "") if part.isdecimal() else (-1, part) for part in re.split(r"(\d{1,18})", text.casefold())]


def libemg_place(path: Path) -> Placed:
    """From a name such as R_0_C_1_emg.csv, with the gesture's name if LibEMG's GUI left it beside the file."""
    found = [re.search(rf"(?<![a-z]){letter}_?(\d+)", path.stem, re.I) for letter in "RC"]
    if not (found[0] and found[1]):
        return Placed(path)
    gesture = label_text(found[1][1])
    for details in (path.with_name(DETAILS), path.with_name("metadata.json")):
        if details.is_file() and (known := _class_names(details, details.stat().st_mtime_ns)):
            gesture = known.get(gesture, gesture)
            break
    return Placed(path, None, label_text(found[0][1]), gesture)


@lru_cache(maxsize=8)
def _class_names(path: Path, modified: int) -> dict[str, str]:
    """LibEMG's GUI writes a class_map, and its earlier versions an entry for each file."""
    try:
        about = json.loads(path.read_bytes())
        entries = [one for one in about.values() if isinstance(one, dict) and {"class_idx", "class_name"} <= one.keys()]
        pairs = about.get("class_map", {one["class_idx"]: one["class_name"] for one in entries})
        return {label_text(number): label_text(name) for number, name in pairs.items()}
    except (ValueError, AttributeError, TypeError) as error:
        raise EmgtlError(f"{path} is damaged ({error}). Restore it, or remove it to use class numbers.") from None


def place_files(root: Path, pattern: str | None, manifest: Path | None) -> tuple[list[Placed], list[str]]:
    """The recordings in natural order, and notes."""
    if root.is_file():
        return [libemg_place(root)], []
    if not root.is_dir():
        raise EmgtlError(f"There is no folder {root}. Check the path.")
    paths = []
    for path in root.rglob("*"):
        if not any(part.startswith((".", "__MACOSX")) for part in path.relative_to(root).parts) and path.is_file():
            paths.append(path)
        if len(paths) > MAX_FILES:
            raise EmgtlError(f"{root} has more than {MAX_FILES:,} files, the limit. Name the folder of the recordings.")
    paths.sort(key=lambda path: (natural(path.as_posix()), path))
    readable = [
        p for p in paths if p.suffix.lower() in READERS and not _NO_RECORDING.fullmatch(p.name) and p != manifest
    ]
    usual = _recordings(readable)
    if listing := manifest or (None if pattern else _manifest_in(root)):
        placed, how = _by_manifest(root, listing, paths), f"the manifest {listing}"
    elif not pattern and (placed := _by_bids(root, usual)):
        how = "their BIDS names"
    elif pattern:
        # A star for the ending stands for recordings, not for whatever lies beside them.
        placed = _by_pattern(root, pattern, usual if pattern.endswith("*") and usual else paths)
        placed, how = _with_libemg_names(placed) or placed, f"the pattern {pattern}"
    else:
        placed, how = _with_libemg_names(list(map(Placed, usual))), "LibEMG's file names"
        if not placed:
            placed, how = list(map(Placed, usual)), "the label column of each file"
    if not placed:
        raise EmgtlError(f"{root} has no recordings: files that end in {', '.join(READERS)}. Check the path.")
    notes = [f"{len(placed)} {'file' if len(placed) == 1 else 'files'}, placed by {how}."]
    used = {place.path for place in placed}
    if left := [path for path in readable if path not in used]:
        notes.append(f"Not used, since they do not fit that: {len(left)} files, first {left[0].relative_to(root)}.")
    return placed, notes


def _manifest_in(root: Path) -> Path | None:
    return next((path for path in sorted(root.glob("*")) if path.name.lower() == MANIFEST and path.is_file()), None)


def is_simulated(root: Path, pattern: str | None, manifest: Path | None) -> bool:
    """Whether the manifest gives the simulator as the source of a file, as that of `emgtl live` may."""
    listing = manifest or (None if pattern else _manifest_in(root))
    if listing is None or not listing.is_file():
        return False
    sheet = read_sheet(listing, ["file"], _MANIFEST_HEADER)
    rows = (dict(zip(sheet.header, cells, strict=True)) for _, cells in sheet.rows)
    return any(row.get("source", "").lower() == "simulator" for row in rows)


def _recordings(paths: list[Path]) -> list[Path]:
    """A device's own files often lie beside their exports, and JSON and workbooks beside either. One kind is read."""
    exports = [path for path in paths if path.suffix.lower() in _EXPORTS]
    native = [path for path in paths if path.suffix.lower() not in (*_EXPORTS, *_DOCUMENTS)]
    return (native if len(native) > 2 * len(exports) else exports) or paths


def _by_bids(root: Path, paths: list[Path]) -> list[Placed]:
    named = {path: entities(path) for path in paths if is_bids(path)}
    own = {
        path: found
        for path, found in named.items()
        if path.relative_to(root).parts[0] not in ("derivatives", "sourcedata")
    }
    if len(devices := sorted({found.get("recording", "") for found in own.values()})) > 1:
        raise EmgtlError(
            f"{root} has the EMG of several devices: {', '.join(filter(None, devices))}. Choose one, as in "
            f"pattern='sub-{{subject}}/emg/*_recording-{devices[-1]}_emg.*'."
        )
    return [Placed(path, f"sub-{found['sub']}", session=found.get("ses")) for path, found in own.items()]


def _with_libemg_names(placed: list[Placed]) -> list[Placed]:
    """Those files whose gesture only their LibEMG name tells."""
    return [
        place._replace(gesture=named.gesture, repetition=place.repetition or named.repetition)
        for place in placed
        if place.gesture is None
        and (named := libemg_place(place.path)).gesture is not None
        and not _OTHER_MODALITY.fullmatch(place.path.stem)
    ]


def _relative(path: Path, root: Path) -> str:
    return unicodedata.normalize("NFC", path.relative_to(root).as_posix())


def _check_field(field: str, fields: list[str]) -> None:
    if not field.isidentifier():
        raise EmgtlError(
            f"The pattern has {{{field}}}. Use {{subject}}, {{session}}, {{repetition}}, {{gesture}}, a factor's name "
            "in one word, such as {posture}, and * for the rest."
        )
    for meant in get_close_matches(_OTHER_WORDS.get(field.lower(), field.lower()), _FIELDS, 1, 0.8):
        if meant != field and (meant not in fields or meant == field.lower()):
            raise EmgtlError(
                f"The pattern has {{{field}}}. Write {{{meant}}} if you mean that, or give the factor another name."
            )


def _by_pattern(root: Path, pattern: str, paths: list[Path]) -> list[Placed]:
    parts = re.split(r"(\{[^{}]*\}|\*)", unicodedata.normalize("NFC", pattern))
    fields = [part[1:-1] for part in parts[1::2] if part != "*"]
    for field in fields:
        _check_field(field, fields)
    if len(parts) > 17:
        raise EmgtlError("The pattern has more than 8 fields and stars, the limit. Use a manifest.")

    def expression(greedy: bool, repetition: str) -> re.Pattern[str]:
        text = ""
        for at, part in enumerate(parts):
            body = repetition if part == "{repetition}" else "[^/]+" + "?" * (not greedy)
            field = f"(?P={part[1:-1]})" if part in parts[1:at:2] else f"(?P<{part[1:-1]}>{body})"
            text += re.escape(part) if at % 2 == 0 else "[^/]*?" if part == "*" else field
        return re.compile(text, re.I)

    placed = []
    # A repetition is a number if it can be, which settles names such as hand_open_1.
    forms = [(expression(True, kind), expression(False, kind)) for kind in (r"(?<!\d)\d+(?!\d)", "[^/]+")]
    for path in paths:
        name = _relative(path, root)
        readings = next(
            ([a, b] for long, short in forms if (a := long.fullmatch(name)) and (b := short.fullmatch(name))), None
        )
        if readings and not _NO_RECORDING.fullmatch(path.name):
            first, second = (reading.groupdict() for reading in readings)
            if first != second:
                raise EmgtlError(f"{name} fits the pattern in two ways: {first} and {second}. Use a manifest.")
            placed.append(_placed(path, first))
    if not placed:
        example = f", such as {_relative(paths[0], root)}" if paths else ""
        raise EmgtlError(
            f"No file in {root} fits the pattern {pattern}. It must match the whole path from there{example}."
        )
    return placed


def _of_one_task(manifest: Path, takes: list[dict[str, str]]) -> set[str]:
    """The columns that `emgtl live` adds for takes of other than held gestures. It refuses a mixture."""
    tasks = {row.get("task", "") if label_text(row["format"]) == "2" else "" for row in takes}
    if len(tasks) > 1:
        raise EmgtlError(
            f"{manifest} has takes for task={' and for task='.join(sorted(one or 'classification' for one in tasks))}, "
            "which do not go together. Name the folder of one session, or give manifest= a copy with one task's lines."
        )
    return {"task", "direction"} if any(tasks) else set()


def _by_manifest(root: Path, manifest: Path, paths: list[Path]) -> list[Placed]:
    if not manifest.is_file():
        raise EmgtlError(f"There is no manifest {manifest}. Check the path.")
    sheet = read_sheet(manifest, ["file"], _MANIFEST_HEADER)
    by_name = {_relative(path, root).casefold(): path for path in paths}
    placed: dict[Path, Placed] = {}
    if not set(_FIELDS) & set(sheet.header):
        raise EmgtlError(
            f"{manifest} has no column subject, session, repetition or gesture. Rename its columns to those."
        )
    no_factors = {"file"}
    if set(sheet.header) >= _OF_A_TAKE:
        no_factors |= _OF_A_TAKE | _of_one_task(
            manifest, [dict(zip(sheet.header, c, strict=True)) for _, c in sheet.rows]
        )
    for line, cells in sheet.rows:
        row = dict(zip(sheet.header, cells, strict=True))
        name = unicodedata.normalize("NFC", row["file"].replace("\\", "/").removeprefix("./"))
        path = root / name if (root / name).is_file() else by_name.get(name.casefold())
        empty = [field for field in _FIELDS if row.get(field) == ""]
        if path is None or path in placed or empty:
            fault = (
                f"there is no {root / name}"
                if path is None
                else f"its {empty[0]} is empty"
                if empty
                else f"{name} is listed twice"
            )
            raise EmgtlError(f"{manifest}, line {line}: {fault}. Fix or remove that line.")
        placed[path] = _placed(path, {field: value for field, value in row.items() if field not in no_factors})
    return list(placed.values())

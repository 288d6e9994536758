"""The Nearlab data set of ready-cut windows: Soroushmojdehi et al., Frontiers in Neuroscience 16:977328, 2022."""

import re
from collections import Counter
from fnmatch import fnmatch
from functools import partial
from pathlib import Path

import numpy as np
from pydantic import PositiveFloat

from emgtl._utils.progress import track
from emgtl._utils.settings import UserPath
from emgtl.datasets.base import DatasetSource, Folders
from emgtl.datasets.cache import Collector, cached, fingerprint
from emgtl.datasets.corpus import Corpus
from emgtl.errors import EmgtlError
from emgtl.readers.file_index import Placed, natural
from emgtl.readers.people import Evidence, identify
from emgtl.readers.table import ReadOptions
from emgtl.readers.text import read_text

GESTURES = ("flexion", "extension", "supination", "pronation", "open", "pinch", "lateral pinch", "fist")
_CHANNELS, _SAMPLES = 10, 512
_SUBJECTS, _CLASSES = 11, 14
_REPETITIONS, _TRAINING = 5, 3  # of a movement in one round


class Nearlab(DatasetSource):
    """A trial is a recording, so its windows stay together. Round k has the repetitions 5k to 5k + 4."""

    incidental = DatasetSource.incidental | {"root"}

    root: UserPath | None = None
    files: str = "*.csv"
    rate: PositiveFloat = 2048

    def usual_classes(self, corpus: Corpus) -> list[int]:
        return sorted({recording.gesture for recording in corpus.recordings})

    def load(self, folders: Folders) -> Corpus:
        root = self.root or folders.data_dir / self.name
        found = [p for p in root.rglob("*") if fnmatch(p.name.lower(), self.files.lower()) and p.name[0] != "."]
        paths = sorted(found, key=lambda path: natural(path.as_posix()))
        if not paths:
            raise EmgtlError(
                f"{root} has no files like {self.files}. Nearlab does not download itself: put its CSV files there, "
                "or point dataset.root= at them."
            )
        people = _people(root, paths)
        state = [(fingerprint(path), person) for path, person in people.items()]
        parsed = cached((self.name, root.resolve(), self.files), state, folders.cache_dir, partial(_fill, root, people))
        names = list(dict.fromkeys(people.values()))
        classes = range(max(recording.gesture for recording in parsed.recordings) + 1)
        return Corpus(
            self.name,
            rate=self.rate,
            classes=tuple(GESTURES[g] if g < len(GESTURES) else f"movement {g + 1}" for g in classes),
            signal=parsed.signal,
            recordings=parsed.recordings,
            test_repetitions=tuple(
                sorted({r.repetition for r in parsed.recordings if r.repetition % _REPETITIONS >= _TRAINING})
            ),
            notes=(f"Subjects, from 0: {', '.join(names)}.", *parsed.about["notes"]),
            absent_subjects=tuple(range(len(names), _SUBJECTS)),
            uneven=True,
            ready_cut=_SAMPLES,
        )


def _people(root: Path, paths: list[Path]) -> dict[Path, str]:
    """Whose each file is: by sbjN in its name, as published, or else by its folder."""
    found = [re.search(r"sbj[-_ ]?0*(\d+)", path.name, re.I) for path in paths]
    if all(found):
        people = {path: f"sbj{match[1]}" for path, match in zip(paths, found, strict=True) if match}
        if len({(path.parent, person) for path, person in people.items()}) > len({path.parent for path in paths}):
            return dict(sorted(people.items(), key=lambda item: natural(item[1])))
        return people  # a folder each, in the order of those
    try:
        placed = identify(list(map(Placed, paths)), root, [Evidence()] * len(paths), one_wearer=False)
    except EmgtlError:
        raise EmgtlError(
            f"The paths in {root} do not tell whose each file is. Keep the published names, such as "
            "Nearlab_sbj1_WL512_S128_r1.csv, or one folder a subject, or choose files with dataset.files=."
        ) from None
    return {place.path: place.subject or root.name for place in placed}


def _read(path: Path, notes: list[str]) -> np.ndarray:
    table = read_text(path, ReadOptions())
    columns = table.columns
    if len(columns) == _CHANNELS * _SAMPLES + 3 and (np.diff(columns[0].values) == 1).all():
        columns = columns[1:]  # row numbers
    if len(columns) != _CHANNELS * _SAMPLES + 2:
        raise EmgtlError(
            f"{path} has {len(columns):,} columns, where Nearlab has 5,122: 10 channels of 512 samples, the class "
            "and the trial. Remove it, or choose files with dataset.files=."
        )
    rows = np.stack([table.numbers(column) for column in columns], axis=1)
    if (wrong := np.isnan(rows).any(1) | ~np.isin(rows[:, -2], range(1, _CLASSES + 1))).any():
        raise EmgtlError(
            f"{table.where(int(wrong.argmax()))} has an empty cell, or no class from 1 to {_CLASSES}. Fix or remove it."
        )
    notes += table.warnings
    return rows


def _fill(root: Path, people: dict[Path, str], collector: Collector) -> None:
    subjects = list(dict.fromkeys(people.values()))
    rounds: Counter[tuple[str, int]] = Counter()
    seen: dict[tuple[str, str, int], Path] = {}
    notes = collector.about["notes"] = []
    for path, person in track(list(people.items()), "Reading the recordings, once"):
        rows = _read(path, notes)
        labels, trials = rows[:, -2].astype(int), rows[:, -1]
        for label in np.unique(labels).tolist():
            if "sbj" in path.name.lower() and (other := seen.setdefault((person, path.name, label), path)) != path:
                raise EmgtlError(
                    f"{other} and {path} both have class {label} in the same round of {person}. "
                    "Point dataset.root= at one of their folders."
                )
            own = np.unique(trials[labels == label])
            if len(own) > _REPETITIONS or (np.isin(trials, own) & (labels != label)).any():
                raise EmgtlError(
                    f"In {path}, class {label} has the trials {', '.join(f'{t:g}' for t in own[:10])}. A round has at "
                    f"most {_REPETITIONS} of a class, each of that class alone. Check the last two columns."
                )
            for place, trial in enumerate(own):
                windows = rows[trials == trial, :-2].reshape(-1, _CHANNELS, _SAMPLES)
                repetition = _REPETITIONS * rounds[person, label] + place
                name = f"{path.relative_to(root).as_posix()}, trial {trial:g}"
                samples = windows.transpose(0, 2, 1).reshape(-1, _CHANNELS)
                collector.add(subjects.index(person), repetition, label - 1, samples, name)
            rounds[person, label] += 1

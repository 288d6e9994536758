"""The Nearlab data set of ready-cut windows: Soroushmojdehi et al., Frontiers in Neuroscience 16:977328, 2022."""

from collections import Counter
from fnmatch import fnmatch
from functools import partial
from pathlib import Path

import numpy as np
from pydantic import PositiveFloat

from emgtl.datasets.base import DatasetSource, Folders
from emgtl.datasets.cache import Collector, cached, fingerprint
from emgtl.datasets.corpus import Corpus
from emgtl.errors import EmgtlError
from emgtl.progress import track
from emgtl.readers.file_index import natural
from emgtl.readers.table import ReadOptions
from emgtl.readers.text import read_text
from emgtl.settings import UserPath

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
                "in a folder a subject, or point dataset.root= at them."
            )
        state = [fingerprint(path) for path in paths]
        parsed = cached((self.name, root.resolve(), self.files), state, folders.cache_dir, partial(_fill, root, paths))
        homes = list(dict.fromkeys(path.parent.name for path in paths))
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
            notes=(f"Subjects, from 0: {', '.join(homes)}.", *parsed.about["notes"]),
            absent_subjects=tuple(range(len({path.parent for path in paths}), _SUBJECTS)),
            uneven=True,
            ready_cut=_SAMPLES,
        )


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
            f"{table.where(int(wrong.argmax()))} has an empty cell, or no class from 1 "
            f"to {_CLASSES}. Mend or remove it."
        )
    notes += table.warnings
    return rows


def _fill(root: Path, paths: list[Path], collector: Collector) -> None:
    subjects = list(dict.fromkeys(path.parent for path in paths))
    rounds: Counter[tuple[Path, int]] = Counter()
    notes = collector.about["notes"] = []
    for path in track(paths, "Reading the recordings, once"):
        rows = _read(path, notes)
        labels, trials = rows[:, -2].astype(int), rows[:, -1]
        for label in np.unique(labels).tolist():
            own = np.unique(trials[labels == label])
            if len(own) > _REPETITIONS or (np.isin(trials, own) & (labels != label)).any():
                raise EmgtlError(
                    f"In {path}, class {label} has the trials {', '.join(f'{t:g}' for t in own[:10])}. A round has at "
                    f"most {_REPETITIONS} of a class, each of that class alone. Check the last two columns."
                )
            for place, trial in enumerate(own):
                windows = rows[trials == trial, :-2].reshape(-1, _CHANNELS, _SAMPLES)
                repetition = _REPETITIONS * rounds[path.parent, label] + place
                name = f"{path.relative_to(root).as_posix()}, trial {trial:g}"
                samples = windows.transpose(0, 2, 1).reshape(-1, _CHANNELS)
                collector.add(subjects.index(path.parent), repetition, label - 1, samples, name)
            rounds[path.parent, label] += 1

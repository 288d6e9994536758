"""EMG Data for Gestures: Krilova, Kastalskiy, Kazantsev, Makarov and Lobov, UCI data set 481 (CC BY 4.0)."""

import re
from functools import partial
from itertools import groupby
from pathlib import Path

import numpy as np

from emgtl._utils.progress import track
from emgtl.datasets.base import Folders, ranges
from emgtl.datasets.cache import Collector, cached, fingerprint
from emgtl.datasets.corpus import MIXED, Corpus, Problem, digest_samples
from emgtl.datasets.published import Downloadable
from emgtl.datasets.runs import find_runs, number_runs
from emgtl.errors import EmgtlError
from emgtl.readers.table import ReadOptions
from emgtl.readers.text import read_text

GESTURES = ("unmarked", "rest", "fist", "flexion", "extension", "radial", "ulnar", "palm")
_SUBJECTS = 36
_VOLTS = 1e-5  # one step of the armband


def _parse(path: Path) -> tuple[np.ndarray, list[str]]:
    """Eight channels in steps of the armband, then the class; and what was left out."""
    table = read_text(path, ReadOptions())
    if len(table.columns) != 10:
        raise EmgtlError(f"{path} has {len(table.columns)} columns, not time, 8 channels and the class.")
    values = np.stack([table.numbers(column) for column in table.columns[1:]], axis=1)
    if (incomplete := np.isnan(values).any(1)).any():
        table.warnings.append(
            f"{table.where(int(incomplete.argmax()))}: an incomplete row is left out ({incomplete.sum()} in all)."
        )
    steps = values / [*[_VOLTS] * 8, 1]
    wrong = (np.abs(steps - steps.round()) > 1e-3).any(1) | (np.abs(steps) > 200).any(1)
    if (wrong := ~incomplete & (wrong | ~np.isin(steps[:, -1], range(len(GESTURES))))).any():
        raise EmgtlError(
            f"{table.where(int(wrong.argmax()))} is not 8 values in steps of 1e-5 V and a class from 0 to 7."
        )
    if incomplete.all():
        raise EmgtlError(f"{path} has no complete row.")
    return steps[~incomplete].round().astype(np.int16), table.warnings


class UCI(Downloadable):
    example_file = "01/1_raw_data_13-12_22.03.16.txt"
    unrecorded = r"\d\d/[12]_raw_data_[\d_.-]+\.txt"

    unmarked: bool = False
    palm: bool = False

    def read(self, path: Path) -> np.ndarray:
        return _parse(path)[0]

    def usual_classes(self, corpus: Corpus) -> list[int]:
        return [0] * self.unmarked + [1, 2, 3, 4, 5, 6] + [7] * self.palm

    def load(self, folders: Folders) -> Corpus:
        root = self.fetch(folders)
        files = sorted(
            (int(path.parent.name) - 1, path.name.lower(), path)
            for path in root.rglob("*")
            if re.fullmatch(r"[12]_raw_data.*\.txt", path.name, re.I) and re.fullmatch(r"0?[1-9]\d?", path.parent.name)
        )
        if not files:
            raise self.nothing_in(root)
        places = [(subject, name[0]) for subject, name, _ in files]
        if twice := [path for place, (*_, path) in zip(places, files, strict=True) if places.count(place) > 1]:
            raise EmgtlError(f"{twice[0]} and {twice[1]} are the same file of one subject. Keep one copy.")
        state = [fingerprint(path) for *_, path in files]
        parsed = cached((self.name, root.resolve()), state, folders.cache_dir, partial(self._fill, files))
        counts = {subject: len(list(own)) for subject, own in groupby(subject for subject, *_ in files)}
        absent = tuple(subject for subject in range(_SUBJECTS) if subject not in counts)
        notes = [f"This copy of uci lacks subjects {ranges(absent)} (a folder's number less one)."] * bool(absent)
        if single := [subject for subject, count in counts.items() if count == 1]:
            notes.append(f"With one file of two, and so two repetitions: subjects {ranges(single)}.")
        return Corpus(
            self.name,
            rate=1000,
            classes=GESTURES,
            signal=parsed.signal,
            recordings=parsed.recordings,
            ring=True,
            full_scale=127 * _VOLTS,
            test_repetitions=(2, 3),
            problems=parsed.problems,
            notes=(*notes, *parsed.about["notes"]),
            absent_subjects=absent,
            uneven=True,
            continuous=True,
        )

    def _fill(self, files: list[tuple[int, str, Path]], collector: Collector) -> None:
        expected = self.expected()
        notes: list[str] = []
        collector.channels, collector.about = 8, {"notes": notes}
        for subject, own in groupby(track(files, "Reading the recordings, once"), key=lambda file: file[0]):
            tables = {}
            for _, lower, path in own:
                name = f"{subject + 1:02}/{lower}"
                try:
                    tables[name], warnings = _parse(path)
                except EmgtlError as error:
                    collector.problems.append(Problem("unreadable", subject, 2 * (lower[0] == "2"), MIXED, str(error)))
                    continue
                notes += warnings
                if name in expected and expected[name].digest != digest_samples(tables[name]):
                    rows = f"{len(tables[name]):,} rows against {expected[name].rows:,}"
                    notes.append(f"{path} differs from the published file ({rows}).")
            runs = [find_runs(table[:, -1]) for table in tables.values()]
            for name, in_file, numbers in zip(tables, runs, number_runs(runs, pause=0), strict=True):
                for run, repetition in zip(in_file, numbers, strict=True):
                    volts = tables[name][run.start : run.stop, :-1] * np.float64(_VOLTS)
                    collector.add(subject, repetition, run.label, volts, run.name(name))

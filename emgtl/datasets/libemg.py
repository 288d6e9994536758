"""LibEMG's classification data sets by name, and any OfflineDataHandler."""

import io
import os
import shutil
import subprocess
import sys
import tempfile
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import chdir, redirect_stdout
from dataclasses import replace
from importlib import import_module
from pathlib import Path
from typing import IO, Annotated, Any, NamedTuple

import numpy as np
from filelock import FileLock
from pydantic import BeforeValidator, Field, NonNegativeInt, PositiveFloat

from emgtl._utils.files import atomic, remove_partials
from emgtl._utils.progress import track
from emgtl._utils.settings import Text, UserPath, as_tuple
from emgtl.datasets.base import DatasetSource, Folders, ranges
from emgtl.datasets.cache import Collector, Parsed, cached, compact_type, fingerprint
from emgtl.datasets.corpus import Corpus
from emgtl.datasets.runs import find_runs
from emgtl.errors import EmgtlError, explain, require_extra, unknown_choice

_FORS = "FORS-EMG"
_EPN = "EMGEPN612"


class Loader:
    """LibEMG's classification data set `source`, whose files are at the absolute path `root`."""

    def __init__(self, source: str, root: Path) -> None:
        with redirect_stdout(io.StringIO()):  # its imports print greetings
            from libemg.datasets import get_dataset_list
        known = get_dataset_list("CLASSIFICATION")
        if source not in known:
            raise unknown_choice("LibEMG classification data set", source, known)
        self.source, self.root = source, root
        # LibEMG looks for subjects and test parts in the whole path, so a parent called "test" would mislead it.
        # It gets the last name alone, and runs in the parent folder.
        self._dataset = known[source](root.name if source == _EPN else f"{root.name}/")
        self.rate: float = self._dataset.sampling
        self.gestures: dict[int, str] = dict(self._dataset.gestures)
        if source.startswith("NinaPro"):
            self.rate /= 2  # LibEMG keeps every other sample, and still states the full rate
            if any(path.suffix in (".mat", ".zip") for path in root.rglob("*")):
                raise EmgtlError(
                    f"LibEMG would convert and then delete the files in {root}. Read them with dataset=ninapro."
                )
        if source == _FORS:
            del self.gestures[10]  # LibEMG names ulnar deviation, and does not read it
            if root.name != _FORS:
                raise EmgtlError(f"LibEMG reads {_FORS} only from a folder of that name. Rename {root}.")

    def choose(self, subjects: Sequence[int] | None) -> list[int]:
        """The given subjects in order, or else all of them."""
        count = self._dataset.num_subjects
        if subjects and max(subjects) >= count:
            raise EmgtlError(
                f"{self.source} has the subjects 0 to {count - 1}, not {max(subjects)}. Fix dataset.subjects=."
            )
        return sorted(set(subjects or range(count)))

    def download(self) -> None:
        """Clone the data set if it is on GitHub, so that its folder appears whole or not at all."""
        self.root.parent.mkdir(parents=True, exist_ok=True)
        url = getattr(self._dataset, "url", "")
        if not url.startswith("https://github.com/"):
            return
        by_hand = f"put the files of {url} in {self.root}."
        if not shutil.which("git"):
            raise EmgtlError(f"Downloading {self.source} needs git. Install it, or {by_hand}")
        with FileLock(self.root.with_name(f".{self.root.name}.lock")):
            if self.root.exists():
                return
            remove_partials(self.root)
            print(f"Downloading {self.source}...", file=sys.stderr)
            with atomic(self.root) as partial:
                clone = ["git", "clone", "--quiet", "--depth=1", url, str(partial)]
                result = subprocess.run(clone, capture_output=True, text=True, errors="replace")
                if result.returncode:
                    reason = " ".join(result.stderr.split())
                    raise EmgtlError(f"Cannot download {url} ({reason}). Try again, or {by_hand}")

    def read(self, subjects: list[int]) -> Iterator[tuple[int | None, Any]]:
        """Each subject that has files, with its handlers. The subject is None if the handlers number their own."""
        if self.source == _EPN:  # one file, which LibEMG reads whole on every call
            yield None, self._prepare(subjects)
            return
        for subject in track(subjects, "Reading the recordings, once"):
            if self.source == _FORS and self.root.exists() and not (self.root / f"Subject{subject + 1}").exists():
                continue
            # LibEMG numbers a subject by its place in the list that it was given, so here each would be 0.
            if handlers := self._prepare([subject]):
                yield subject, handlers
            del handlers  # before the next subject's are made

    def _prepare(self, subjects: list[int]) -> Any:
        said = io.StringIO()
        try:
            with redirect_stdout(said), chdir(self.root.parent):
                handlers = self._dataset.prepare_data(split=True, subjects=subjects)
            if handlers is None:
                raise FileNotFoundError("it is absent")
        except Exception as error:  # LibEMG fails in many ways when files are absent
            if self.root.exists() and self._lacks_subject(error, said.getvalue()):
                return None
            if isinstance(error, OSError | MemoryError) and not isinstance(error, FileNotFoundError) and explain(error):
                raise
            advice = [line for line in said.getvalue().splitlines() if "download" in line.lower()]
            reason = " ".join(" ".join(advice or [str(error)]).split())
            raise EmgtlError(
                f"LibEMG could not load {self.source} from {self.root} ({reason}). "
                "Put its files there, or point dataset.root= at them."
            ) from None
        return handlers

    def _lacks_subject(self, error: Exception, said: str) -> bool:
        if self.source == "ContinuousTransitions":  # a file a subject
            return isinstance(error, FileNotFoundError)
        return any(line.startswith("0 data files fetched") for line in said.splitlines())


class LibEMG(DatasetSource):
    """A data set that LibEMG loads. Each trial of a gesture becomes one repetition."""

    incidental = DatasetSource.incidental | {"root", "subjects"}

    source: Text  # LibEMG's name for it, or module.function that returns a handler
    root: UserPath | None = None
    rate: PositiveFloat | None = None
    ring: bool = False
    subjects: Annotated[tuple[NonNegativeInt, ...] | None, Field(min_length=1), BeforeValidator(as_tuple)] = None

    def load(self, folders: Folders) -> Corpus:
        require_extra("libemg", "libemg", "dataset=libemg")
        if "." in self.source:
            if self.rate is None:
                raise EmgtlError("An OfflineDataHandler does not know its sampling rate. Give it as dataset.rate=.")
            corpus = from_handler(self._call(), self.rate, self.name)
        else:
            parsed = self._parse(folders)
            corpus = _corpus(parsed, self.rate or parsed.about["rate"], self.name)
            if absent := tuple(sorted(set(parsed.about["wanted"]) - set(corpus.subjects))):
                note = f"This copy of {self.source} lacks the subjects {ranges(absent)}."
                corpus = replace(corpus, absent_subjects=absent, notes=(note,))
        if self.subjects:
            if missing := set(self.subjects) - set(corpus.subjects):
                raise EmgtlError(
                    f"{self.source} has no recordings of subject {ranges(missing)}. Fix dataset.subjects=."
                )
            corpus = replace(corpus, recordings=tuple(r for r in corpus.recordings if r.subject in self.subjects))
        return replace(corpus, ring=self.ring)

    def _parse(self, folders: Folders) -> Parsed:
        root = (self.root or folders.data_dir / "libemg" / self.source).absolute()
        if not root.exists():
            if self.root:
                raise EmgtlError(f"There is no {root}. Check dataset.root=, or leave it out to download the data set.")
            Loader(self.source, root).download()

        def fill(collector: Collector) -> None:
            loader = Loader(self.source, root)
            wanted = loader.choose(self.subjects)
            with tempfile.TemporaryFile(dir=folders.cache_dir) as spool:
                trials = _Trials(spool)
                for subject, handlers in loader.read(wanted):
                    trials.add(handlers, subject)
                    del handlers  # before the next subject's are made
                if not trials.places:
                    raise EmgtlError(
                        f"LibEMG finds no {self.source} recordings of subject {ranges(wanted)} in {root}. "
                        "Put its files there, or point dataset.root= at them."
                    )
                trials.collect(collector, loader.gestures)
            collector.about |= {"rate": loader.rate, "wanted": wanted}

        files = sorted(Path(folder, name) for folder, _, names in os.walk(root, followlinks=True) for name in names)
        state = [self.subjects, *(fingerprint(path) for path in files or [root] if ".git" not in path.parts)]
        return cached((self.source, root.resolve(), *(self.subjects or ())), state, folders.cache_dir, fill)

    def _call(self) -> Any:
        module, _, function = self.source.rpartition(".")
        try:
            make = getattr(import_module(module), function)
        except (ImportError, AttributeError, ValueError) as error:
            raise EmgtlError(f"dataset.source={self.source} cannot be imported: {error}. Check its name.") from None
        with redirect_stdout(io.StringIO()):
            return make()


def from_handler(handler: Any, rate: float, name: str = "libemg") -> Corpus:
    """From an OfflineDataHandler, or from a dict with one under "Train" and one under "Test".

    It needs `classes`. `subjects` is optional. Its other attributes, in their order, sort the repetitions.
    """
    if not all(getattr(part, "data", None) and hasattr(part, "classes") for part in _parts(handler)):
        raise EmgtlError("The OfflineDataHandler needs data, and an attribute called classes.")
    trials = _Trials(io.BytesIO())
    trials.add(handler)
    collector = Collector(file := io.BytesIO())
    trials.collect(collector, {})
    signal = np.frombuffer(file.getbuffer(), collector.dtype).reshape(-1, collector.channels)
    return _corpus(Parsed(signal, tuple(sorted(collector.recordings)), (), collector.about), rate, name)


def _corpus(parsed: Parsed, rate: float, name: str) -> Corpus:
    classes, test = tuple(parsed.about["classes"]), tuple(parsed.about["test"])
    return Corpus(name, rate, classes, parsed.signal, parsed.recordings, test_repetitions=test, uneven=True)


def _parts(given: Any) -> Sequence[Any]:
    return [given["Train"], given["Test"]] if isinstance(given, Mapping) else [given]


class _Place(NamedTuple):
    subject: int
    is_test: bool
    label: int


class _Trials:
    """Trials wait in `spool` until all are known, since their numbers and their type depend on all of them."""

    def __init__(self, spool: IO[bytes]) -> None:
        self.places: list[_Place] = []
        self._spool = spool
        self._shape: tuple[int, ...] | None = None  # of one sample
        self._whole_numbers = True

    def add(self, given: Any, subject: int | None = None) -> None:
        """Add a handler, or a dict of two. `subject` replaces the numbers that they hold."""
        found = [
            trial for part, handler in enumerate(_parts(given)) for trial in self._cut(handler, part == 1, subject)
        ]
        for place, _, samples in sorted(found, key=lambda trial: trial[:2]):
            self._whole_numbers &= compact_type([samples]) is np.int16
            np.save(self._spool, samples.astype(np.float32))
            self.places.append(place)

    def _cut(self, handler: Any, is_test: bool, subject: int | None) -> Iterable[tuple[_Place, list, np.ndarray]]:
        """Each run of one label, with the values that sort it among the repetitions."""
        for item, samples in enumerate(handler.data):
            self._shape = self._shape or samples.shape[1:]
            if not np.isfinite(samples).all() or samples.shape[1:] != self._shape:
                whose = "" if subject is None else f" for subject {subject}"
                raise EmgtlError(
                    f"Item {item} of the OfflineDataHandler{whose} has NaNs or other channels. "
                    "Leave out headers and cut-off rows."
                )
            if not len(samples):
                continue
            first = {name: np.ravel(getattr(handler, name)[item])[0] for name in handler.extra_attributes}
            order = [value for name, value in first.items() if name not in ("classes", "subjects")]
            own = int(np.ravel(handler.subjects[item])[0]) if hasattr(handler, "subjects") else 0
            labels = np.broadcast_to(np.ravel(handler.classes[item]), len(samples)).astype(np.int64)
            for run in find_runs(labels):
                place = _Place(own if subject is None else subject, is_test, run.label)
                yield place, order, samples[run.start : run.stop]

    def collect(self, collector: Collector, gestures: Mapping[int, str]) -> None:
        """Number the repetitions, those of the test part after all those of the training part."""
        counts = Counter(self.places)
        training = max((count for place, count in counts.items() if not place.is_test), default=0)
        testing = max((count for place, count in counts.items() if place.is_test), default=0)
        labels = sorted({place.label for place in counts})
        seen = Counter[_Place]()
        self._spool.seek(0)
        for place in self.places:
            samples = np.load(self._spool).astype(np.int16 if self._whole_numbers else np.float32)
            repetition = seen[place] + (training if place.is_test else 0)
            seen[place] += 1
            name = f"subject {place.subject}, class {place.label}, repetition {repetition}"
            collector.add(place.subject, repetition, labels.index(place.label), samples, name)
        names = [gestures[key] for key in sorted(gestures)] if len(gestures) == len(labels) else labels
        collector.about |= {"classes": list(map(str, names)), "test": list(range(training, training + testing))}

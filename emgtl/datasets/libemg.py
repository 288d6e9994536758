"""LibEMG's classification data sets by name, and any OfflineDataHandler."""

import io
import os
from collections import Counter
from collections.abc import Mapping
from contextlib import redirect_stdout
from dataclasses import replace
from functools import partial
from importlib import import_module
from pathlib import Path
from typing import Any

import numpy as np
from pydantic import PositiveFloat

from emgtl.datasets.base import DatasetSource, Folders
from emgtl.datasets.cache import Collector, Parsed, cached, compact_type, fingerprint
from emgtl.datasets.corpus import Corpus
from emgtl.datasets.runs import find_runs
from emgtl.errors import EmgtlError, explain, require_extra, unknown_choice
from emgtl.settings import Text, UserPath


class LibEMG(DatasetSource):
    incidental = DatasetSource.incidental | {"root"}

    source: Text  # LibEMG's name for it, or module.function that returns a handler
    root: UserPath | None = None
    rate: PositiveFloat | None = None
    ring: bool = False

    def load(self, folders: Folders) -> Corpus:
        require_extra("libemg", "libemg", "dataset=libemg")
        if "." in self.source:
            if self.rate is None:
                raise EmgtlError("An OfflineDataHandler does not know its sampling rate. Give it as dataset.rate=.")
            return replace(from_handler(self._call(), self.rate, self.name), ring=self.ring)
        root = self.root or folders.data_dir / "libemg" / self.source
        if self.root and not root.exists():
            raise EmgtlError(f"There is no {root}. Check dataset.root=, or leave it out for LibEMG to download.")

        def state() -> object:
            walked = sorted(
                Path(folder, name) for folder, _, names in os.walk(root, followlinks=True) for name in names
            )
            return [fingerprint(path) for path in walked or [root] if ".git" not in path.parts]

        parsed = cached((self.source, root.resolve()), state(), folders.cache_dir, partial(self._fill, root))
        return replace(_corpus(parsed, self.rate or parsed.about["rate"], self.name), ring=self.ring)

    def _call(self) -> Any:
        module, _, function = self.source.rpartition(".")
        try:
            make = getattr(import_module(module), function)
        except (ImportError, AttributeError, ValueError) as error:
            raise EmgtlError(f"dataset.source={self.source} cannot be imported: {error}. Check its name.") from None
        with redirect_stdout(io.StringIO()):
            return make()

    def _fill(self, root: Path, collector: Collector) -> None:
        with redirect_stdout(io.StringIO()):  # its imports print greetings
            from libemg.datasets import get_dataset_list
        known = get_dataset_list("CLASSIFICATION")
        if self.source not in known:
            raise unknown_choice("LibEMG classification data set", self.source, known)
        ninapro = self.source.startswith("NinaPro")
        if ninapro and any(path.suffix in (".mat", ".zip") for path in root.rglob("*")):
            raise EmgtlError(
                f"LibEMG would convert and then delete the files in {root}. Read them with dataset=ninapro."
            )
        if not root.exists():
            if not all(sign.isalnum() or sign in "/._-" for sign in str(root)):
                raise EmgtlError(
                    f"LibEMG hands {root} to a shell unquoted. Download it yourself, or use a plainer data_dir."
                )
            root.parent.mkdir(parents=True, exist_ok=True)
        dataset = known[self.source](str(root) + "/" * (not self.source.startswith("EMGEPN")))
        said = io.StringIO()
        try:
            with redirect_stdout(said):
                parts = dataset.prepare_data(split=True)
            _collect(parts, collector, dataset.gestures)
        except Exception as error:  # LibEMG fails in many ways when files are absent
            if isinstance(error, OSError | MemoryError) and root.exists() and explain(error):
                raise
            advice = " ".join(line for line in said.getvalue().splitlines() if "download" in line.lower())
            raise EmgtlError(
                f"LibEMG could not load {self.source} from {root} ({advice or error}). "
                "Put its files there, or point dataset.root= at them."
            ) from None
        # LibEMG keeps every other sample of Ninapro, and still states the full rate.
        collector.about["rate"] = dataset.sampling / (2 if ninapro else 1)


def from_handler(handler: Any, rate: float, name: str = "libemg") -> Corpus:
    """From an OfflineDataHandler, or from a dict with one under "Train" and one under "Test".

    It needs `classes`. `subjects` is optional. Its other attributes, in their order, sort the repetitions.
    """
    collector = Collector(file := io.BytesIO())
    _collect(handler, collector, {})
    signal = np.frombuffer(file.getbuffer(), collector.dtype).reshape(-1, collector.channels)
    return _corpus(Parsed(signal, tuple(sorted(collector.recordings)), (), collector.about), rate, name)


def _corpus(parsed: Parsed, rate: float, name: str) -> Corpus:
    classes, test = tuple(parsed.about["classes"]), tuple(parsed.about["test"])
    return Corpus(name, rate, classes, parsed.signal, parsed.recordings, test_repetitions=test, uneven=True)


def _collect(given: Any, collector: Collector, gestures: Mapping[int, str]) -> None:
    handlers = [given["Train"], given["Test"]] if isinstance(given, Mapping) else [given]
    pieces = []
    for is_test, handler in enumerate(handlers):
        if not getattr(handler, "data", None) or not hasattr(handler, "classes"):
            raise EmgtlError("The OfflineDataHandler needs data, and an attribute called classes.")
        others = [name for name in handler.extra_attributes if name not in ("classes", "subjects")]
        for item, samples in enumerate(handler.data):
            if not np.isfinite(samples).all() or samples.shape[1:] != handlers[0].data[0].shape[1:]:
                raise EmgtlError(
                    f"Item {item} of the OfflineDataHandler has NaNs or other channels. "
                    "Leave out headers and cut-off rows."
                )
            subject = int(np.ravel(handler.subjects[item])[0]) if hasattr(handler, "subjects") and len(samples) else 0
            labels = np.broadcast_to(np.ravel(handler.classes[item]), len(samples)).astype(np.int64)
            for run in find_runs(labels) if len(samples) else ():
                order = [np.ravel(getattr(handler, name)[item])[0] for name in others]
                pieces.append(((subject, is_test, run.label), order, samples[run.start : run.stop]))
    pieces.sort(key=lambda piece: piece[:2])
    counts = Counter(place for place, *_ in pieces)
    training, testing = (max((n for place, n in counts.items() if place[1] == part), default=0) for part in (0, 1))
    labels_used = sorted({label for _, _, label in counts})
    dtype, seen = compact_type(samples for *_, samples in pieces), Counter[object]()
    for (subject, is_test, label), _, samples in pieces:
        repetition = is_test * training + seen[subject, is_test, label]
        seen[subject, is_test, label] += 1
        name = f"subject {subject}, class {label}, repetition {repetition}"
        collector.add(subject, repetition, labels_used.index(label), samples.astype(dtype), name)
    names = [gestures[key] for key in sorted(gestures)] if len(gestures) == len(labels_used) else labels_used
    collector.about |= {"classes": list(map(str, names)), "test": list(range(training, training + testing))}

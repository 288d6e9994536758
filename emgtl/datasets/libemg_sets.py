"""Run LibEMG's own loader of a data set, one subject at a time."""

import io
import shutil
import subprocess
import sys
from collections.abc import Iterator, Sequence
from contextlib import chdir, redirect_stdout
from pathlib import Path
from typing import Any

from filelock import FileLock

from emgtl._utils.files import atomic, remove_partials
from emgtl._utils.progress import track
from emgtl.errors import EmgtlError, explain, unknown_choice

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
                f"{self.source} has the subjects 0 to {count - 1}, not {max(subjects)}. Mend dataset.subjects=."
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

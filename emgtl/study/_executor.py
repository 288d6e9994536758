"""Runs tasks in this process, each at most once, and records them."""

import gc
from collections.abc import Callable
from functools import lru_cache, partial

from filelock import FileLock

from emgtl._native._covariance import compute_path
from emgtl.datasets.corpus import Corpus
from emgtl.datasets.loading import load_corpus
from emgtl.errors import EmgtlError
from emgtl.features.sets import Covariance
from emgtl.models.checkpoint import Checkpoint
from emgtl.study._checkpoint_cache import CheckpointCache
from emgtl.study._fold import pretrain, run_fold, select
from emgtl.study._tasks import FoldTask, PretrainTask, Setup, Task
from emgtl.study._tracking import schema
from emgtl.study._tracking.index import RunIndex
from emgtl.study._tracking.location import StoreLocation
from emgtl.study._tracking.schema import RunResult
from emgtl.study._tracking.writer import RunWriter
from emgtl.training._process import prepare_process
from emgtl.training.prediction import _InNumPy, choose_arithmetic


class Executor:
    def __init__(self, location: StoreLocation, with_torch: bool = True) -> None:
        prepare_process(with_torch)
        self.index = RunIndex(location)
        self.writer = RunWriter(self.index)
        self.checkpoints = CheckpointCache(location.output_dir)
        self.locks = location.output_dir / "locks"
        self.locks.mkdir(parents=True, exist_ok=True)
        self._load_corpus = lru_cache(maxsize=2)(load_corpus)
        self._load_pretrained = lru_cache(maxsize=1)(self._read_pretrained)
        self._computes: dict[tuple[Setup, bool], str] = {}
        self._selected: dict[tuple[object, ...], str] = {}
        gc.freeze()  # the libraries' objects live for good, and scanning them again and again is slow

    def run(self, task: Task, on_epoch: Callable[[int], None]) -> None:
        # Another command may be at the same task. The lock ends with its process, however that ends.
        with FileLock(self.locks / f"{task.key}.lock"):
            attempts = self.writer.attempts(task.key)
            done = any(attempt.complete for attempt in attempts)
            if isinstance(task, PretrainTask):
                done = done and self.checkpoints.fetch(task.key, attempts, lambda: self.writer) is not None
                work = partial(self._pretrain, task, on_epoch)
            else:
                assert isinstance(task, FoldTask)
                work = partial(self._fold, task, on_epoch)
            if not done:
                tags = {schema.COMPUTE: self._compute(task)}
                if isinstance(task.setup.features, Covariance) or task.fitted_by.alignment:
                    tags[schema.FEATURES_COMPUTE] = compute_path()
                self.writer.record(task.identity, tags, attempts, work)
        if task.settings.model.gradient:
            gc.collect()  # a Trainer is a web of cycles that holds its tensors

    def _compute(self, task: Task) -> str:
        if (which := (task.setup, task.in_numpy)) not in self._computes:
            corpus = self._corpus(task.setup)
            self._computes[which] = str(
                _InNumPy() if task.in_numpy else choose_arithmetic(task.blank(corpus), task.settings)
            )
        return self._computes[which]

    def _corpus(self, setup: Setup) -> Corpus:
        corpus = self._load_corpus(setup.source, setup.folders)
        if corpus.digest != setup.data_digest:
            raise EmgtlError(
                f"This worker's {corpus.name} recordings differ from those that the sweep was planned on. "
                "Give every machine the same files, and run the command again."
            )
        return corpus

    def _pretrain(self, task: PretrainTask, on_epoch: Callable[[int], None]) -> RunResult:
        checkpoint = self.checkpoints.load(task.key)
        if checkpoint is None:
            checkpoint = pretrain(task, self._corpus(task.setup), on_epoch)
            self.checkpoints.save(task.key, checkpoint)
        return RunResult({}, checkpoint.about["curves"], files={schema.CHECKPOINT_FILE: checkpoint.to_bytes()})

    def _fold(self, task: FoldTask, on_epoch: Callable[[int], None]) -> RunResult:
        corpus = self._corpus(task.setup)
        if not task.candidates:
            return run_fold(task, corpus, None, on_epoch)
        keys = [candidate.key for candidate in task.candidates]
        choice = (task.select_on_target, task.identity.tags[schema.SUBJECT_DIGEST], *keys)
        if choice not in self._selected:
            self._selected[choice] = select(task, corpus, [self._pretrained(key) for key in keys]).about["key"]
        return run_fold(task, corpus, self._pretrained(self._selected[choice]), on_epoch)

    def _pretrained(self, key: str) -> Checkpoint:
        """A copy, since a strategy may change it. The next folds mostly start from the same one."""
        checkpoint = self._load_pretrained(key)
        return Checkpoint({name: array.copy() for name, array in checkpoint.arrays.items()}, checkpoint.about)

    def _read_pretrained(self, key: str) -> Checkpoint:
        checkpoint = self.checkpoints.load(key) or self.checkpoints.fetch(
            key, self.writer.attempts(key), lambda: self.writer
        )
        if checkpoint is None:
            raise EmgtlError("Its pre-training failed, so there is no network to start from.")
        return checkpoint

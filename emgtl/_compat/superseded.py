"""Released interfaces of fitting whose work is now done elsewhere. Only the table of old paths leads here."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

from emgtl.datasets.corpus import Corpus
from emgtl.estimator import TransferClassifier
from emgtl.models.checkpoint import Checkpoint
from emgtl.study._tasks import FoldTask, Setup, Task
from emgtl.training.settings import AlignmentSettings
from emgtl.transfer import _wearer, alignment, calibration, retarget
from emgtl.transfer._method import Method

if TYPE_CHECKING:
    from emgtl.training.module import Classifier


class Calibration(calibration.Calibration):
    def __init__(
        self,
        task: Task,
        corpus: Corpus,
        pretrained: Checkpoint | None = None,
        on_epoch: Callable[[int], None] = lambda epoch: None,
    ) -> None:
        super().__init__(
            task.settings,
            task.setup.inputs(corpus),
            task.split,
            pretrained=pretrained,
            labelled=task.strategy.labelled if isinstance(task, FoldTask) else True,
            pretraining=not isinstance(task, FoldTask),
            on_epoch=on_epoch,
        )


class Aligner(alignment.Aligner):
    def __init__(self, setup: Setup, corpus: Corpus, settings: AlignmentSettings) -> None:
        super().__init__(setup.inputs(corpus), settings)


def retargeted(start: Checkpoint, task: FoldTask, corpus: Corpus) -> Checkpoint:
    return retarget.retarget(start, task.setup.inputs(corpus), task.split.train)


def matching(classes: Sequence[str], start: Checkpoint) -> list[int] | None:
    shared = retarget.shared_gestures(classes, start)
    return list(shared.values()) if len(shared) == len(classes) == len(start.about["recipe"]["classes"]) else None


@dataclass(frozen=True, init=False)
class Wearer(_wearer.Wearer):
    setup: Setup | None = None

    def __init__(self, corpus: Corpus, method: Method, setup: Setup, start: Checkpoint | None) -> None:
        vars(self).update(corpus=corpus, method=method, setup=setup, start=start)


def fit_fold(
    task: FoldTask,
    corpus: Corpus,
    pretrained: Checkpoint | None = None,
    on_epoch: Callable[[int], None] = lambda epoch: None,
) -> TransferClassifier:
    split, own = task.split, {"pretrained": task.start(corpus, pretrained), "cache_dir": task.setup.folders.cache_dir}
    return TransferClassifier.from_settings(task.settings, task.strategy, **own).fit(
        task.windows(corpus, split.train),
        validation=task.windows(corpus, split.val),
        unlabelled=task.windows(corpus, split.unlabelled) if task.strategy.uses_unlabelled else None,
        on_epoch=on_epoch,
    )


def stopped_badly(module: "Classifier", accuracy: float) -> str | None:
    return module.stopped_badly(accuracy)

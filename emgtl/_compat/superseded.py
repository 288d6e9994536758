"""Released interfaces whose work is now done elsewhere. Only `emgtl.aliases` leads here."""

from collections.abc import Callable

from emgtl.datasets.corpus import Corpus
from emgtl.models.checkpoint import Checkpoint
from emgtl.study._tasks import FoldTask, Setup, Task
from emgtl.training.settings import AlignmentSettings
from emgtl.transfer import alignment, calibration, retarget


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

"""Pre-training on the source subjects, and the choice among several pre-trained networks."""

from collections.abc import Callable, Sequence

from emgtl.datasets.corpus import Corpus
from emgtl.estimator import Pretrained, TransferClassifier
from emgtl.evaluation.metrics import scores
from emgtl.models.checkpoint import Checkpoint
from emgtl.sweep.tasks import FoldTask, PretrainTask
from emgtl.training.prediction import predict_proba
from emgtl.transfer.align import Align
from emgtl.transfer.inter_subject import InterSubject


def pretrain(task: PretrainTask, corpus: Corpus, on_epoch: Callable[[int], None]) -> Checkpoint:
    """The pre-trained network, with the key and the settings of its run."""
    # Only the alignment matters here, so every strategy with the same one shares the result.
    strategy = Align(name="align", **dict(task.alignment)) if task.alignment else InterSubject(name="inter_subject")
    estimator = TransferClassifier.from_settings(task.settings, strategy, cache_dir=task.setup.folders.cache_dir)
    train, val = task.windows(corpus, task.split.train), task.windows(corpus, task.split.val)
    pretrained = estimator.pretrain(train, validation=val, on_epoch=on_epoch).pretrained
    assert isinstance(pretrained, Pretrained)
    about = {**pretrained.checkpoint.about, "key": task.key, "settings": task.identity.params}
    return Checkpoint(pretrained.checkpoint.arrays, about)


def select(task: FoldTask, corpus: Corpus, candidates: Sequence[Checkpoint]) -> Checkpoint:
    if len(candidates) == 1:
        return candidates[0]
    if not task.select_on_target:
        return min(candidates, key=lambda candidate: min(candidate.about["curves"]["val_loss"]))
    # The paper's choice. It looks at all of the target's recordings, so the run is marked as leaking.
    target = task.setup.cut(corpus, corpus.by_subject[task.split.test[0].subject])
    compute = task.setup.choose_compute(corpus)

    def f1_on_target(candidate: Checkpoint) -> float:
        predicted = predict_proba(task.setup.build_network(corpus, candidate), target, compute).argmax(1)
        return scores(predicted, target.labels, len(corpus.classes))["f1"]

    return max(candidates, key=f1_on_target)

"""Pre-training on the source subjects, and the choice among several pre-trained networks."""

from collections.abc import Callable, Sequence

import numpy as np

from emgtl.datasets.corpus import Corpus
from emgtl.models.checkpoint import Checkpoint
from emgtl.sweep.tasks import FoldTask, PretrainTask
from emgtl.training.calibration import Calibration
from emgtl.training.prediction import predict_proba, scores


def pretrain(task: PretrainTask, corpus: Corpus, on_epoch: Callable[[int], None]) -> Checkpoint:
    calibration = Calibration(task, corpus, on_epoch=on_epoch)
    network, prior = calibration.new_network(), None
    if task.alignment is None:
        network.scaler.fit(*calibration.train.moments())
        calibration.fit(network)
    else:
        aligner = calibration.aligner(task.alignment)
        train, val, prior, common = aligner.align_sources(calibration.train, calibration.val)
        calibration.fit(network, train, val)
        network.scaler.fit(common.mean, common.deviation)  # for a target that is not centred
    if "val_loss" not in calibration.curves:  # a closed form has no epochs, but `select` needs its loss
        chances = predict_proba(network, calibration.val, calibration.compute)
        right = chances[np.arange(len(chances)), calibration.val.labels]
        calibration.curves["val_loss"] = [float(-np.log(right.clip(min=1e-30)).mean())]
    about = {
        "key": task.key,
        "settings": task.identity.params,
        "recipe": task.setup.recipe(corpus).model_dump(mode="json"),
        "curves": calibration.curves,
        "sources": sorted({recording.digest for recording in task.split.train + task.split.val}),
    }
    return Checkpoint.of(network, about, prior)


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

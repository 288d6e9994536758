"""From a wearer's known gestures to new ones."""

import json

import numpy as np
from support import TINY, plan

from emgtl.datasets.kanoga import GESTURES
from emgtl.transfer.task_transfer import parts_of, pulled_to_parts

NEW = "dataset.gestures=5", "protocol=new_gestures", "protocol.known=2", "repetitions=1"


def test_each_of_kanogas_combined_gestures_has_its_parts():
    named = {GESTURES[new]: [GESTURES[part] for part in pair] for new, pair in parts_of(GESTURES, 8).items()}
    assert list(named) == list(GESTURES[8:])
    assert named["fist_radial_deviation"] == ["fist", "radial_deviation"]
    assert parts_of(["a", "b", "a c"], 2) == {}


def test_known_gestures_train_whole_and_are_not_tested():
    planned = plan(*NEW, "model=lda")
    (task,), (holdout,) = planned.folds.values(), plan(NEW[0], "protocol=holdout", "model=lda").folds.values()
    assert set(task.split.train) == {r for r in holdout.split.train if r.gesture < 2 or r.repetition == 0}
    assert set(task.split.test) == {r for r in holdout.split.test if r.gesture >= 2}

    train = task.setup.cut(planned.corpus(task.setup), task.split.train)
    moved = pulled_to_parts(train, {2: (0, 1), 3: (0, 1)}, 0.25)
    before, after = ([own.values[own.labels == label].mean(0) for label in range(5)] for own in (train, moved))
    np.testing.assert_allclose(after[2] - after[3], 0.75 * (before[2] - before[3]), atol=1e-4)
    np.testing.assert_allclose(after[2] + after[3], before[2] + before[3], atol=1e-4)
    np.testing.assert_array_equal([after[label] for label in (0, 1, 4)], [before[label] for label in (0, 1, 4)])


def test_task_transfer_decides_among_the_new_gestures(study):
    brief = "trainer.max_epochs=1", "trainer.steps_per_epoch=30"
    study.train(*TINY, *NEW, *brief, "model=discriminant,tcn", "strategy=task_transfer").succeeded()
    folds = study.runs()
    assert len(folds) == 2
    for fold in folds:
        counts = np.array(json.loads(study.artifact(fold, "details.json").read_text())["confusion"]["test"])
        assert counts[2:, 2:].sum() == counts.sum()
        assert fold.data.metrics["accuracy"] > 0.6 and "emgtl.warning" not in fold.data.tags
    study.train(*TINY, "model=lda", "strategy=task_transfer").refused("protocol=new_gestures")
    study.train(*TINY, "model=lda", "protocol=new_gestures").refused("protocol.known=8", "3 gestures")

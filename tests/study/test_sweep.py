"""Sharing out tasks, and the estimate of the time left."""

import pytest
from support import plan

from emgtl.study._dispatch import Tally, local_workers, one_of_each_kind_first
from emgtl.study._task_queue import TaskQueue


def test_a_worker_passes_over_folds_whose_pretraining_is_under_way(tmp_path):
    planned = plan("strategy=fc_reset,scratch", "fold=0,1")
    tasks = [*planned.pretrainings.values(), *planned.folds.values()]
    first, second = TaskQueue(tmp_path).claims(tasks), TaskQueue(tmp_path).claims(tasks)
    assert next(first) is tasks[0]
    assert [next(second), next(second)] == tasks[3:]
    assert next(first) is tasks[1]
    assert list(second) == [tasks[2]]
    assert list(first) == []


def test_the_time_left_follows_the_tasks_that_ended():
    tasks = list(plan("strategy=scratch").folds.values())
    tally = Tally(tasks, workers=2)
    tally.note(tasks[0].key, "started", now=0)
    assert tally.seconds_left(now=1) is None
    tally.note(tasks[0].key, "done", now=4)
    assert tally.seconds_left(now=4) == pytest.approx(11 * 4 / 2)
    assert tally.status(now=4).startswith("1/12 folds")


def test_slow_and_fast_work_are_timed_apart():
    tasks = list(plan("strategy=scratch", "trainer.max_epochs=1,100", "subject=0,1").folds.values())
    fast, slow, *others = one_of_each_kind_first(tasks)
    assert (fast.trainer.max_epochs, slow.trainer.max_epochs, len(others)) == (1, 100, 46)
    tally = Tally(tasks, workers=1)
    tally.note(fast.key, "started", now=0)
    tally.note(fast.key, "done", now=1)
    assert tally.status(now=1).endswith("over 0:00:23 left")
    tally.note(slow.key, "started", now=1)
    tally.note(slow.key, "done", now=61)
    assert tally.status(now=61).endswith("about 0:23:23 left")


@pytest.mark.end_to_end
@pytest.mark.parametrize(("models", "workers"), [("lda,random_forest", 4), ("lda,cnn", 2), ("cnn device=cpu", 4)])
def test_a_gpu_limits_the_workers_only_if_a_network_is_trained_on_it(models, workers, monkeypatch):
    tasks = list(plan("strategy=scratch", *f"model={models}".split()).folds.values())
    monkeypatch.setattr("joblib.cpu_count", lambda: 4)
    monkeypatch.setattr("emgtl.study._dispatch._WORKER_BYTES", 1)
    monkeypatch.setattr("torch.cuda.is_available", lambda: True)
    assert local_workers(-1, tasks) == workers

"""`run_study` from Python."""

import gc
import logging
import os
import pickle
import random
import signal
import threading
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pandas as pd
import psutil
import pytest
import torch
from support import SERIAL, TINY, plan, run
from threadpoolctl import threadpool_info

from emgtl.errors import EmgtlError
from emgtl.study.run import FoldsFailedError, _answer, _override, run_study


def process_state():
    loggers = [logging.root, *(one for one in logging.root.manager.loggerDict.values() if hasattr(one, "level"))]
    return (
        [signal.getsignal(number) for number in (signal.SIGINT, signal.SIGTERM)],
        (threadpool_info(), torch.get_num_threads(), gc.get_freeze_count() > 0),
        [(logger.name, logger.level, logger.handlers[:]) for logger in loggers],
        (dict(os.environ), Path.cwd()),
        (random.getstate(), np.random.get_state()[1].tolist(), torch.get_rng_state().tolist()),
    )


def running():
    """What an earlier test left may end at any time, so only new ones count."""
    return {*threading.enumerate(), *psutil.Process().children()}


def test_it_returns_the_folds_that_were_asked_for_and_leaves_the_process_alone(study, capsys):
    study.train(*TINY, "model=lda", "subject=1,2", "fold=0").succeeded()
    settings = {"model": "lda", "subject": range(2), "fold": np.arange(2), "output_dir": study.folder}
    before, others = process_state(), running()
    with ThreadPoolExecutor(1) as thread:
        folds = thread.submit(run_study, *TINY, hydra__launcher__n_jobs=1, **settings).result()
    assert process_state() == before and running() <= others
    assert "4 folds (1 already done)" in capsys.readouterr().out

    run("analyze", *study.where, "figures=false").succeeded()
    reported = pd.read_csv(study.folder / "report/folds.csv")
    assert len(reported) == 5
    pd.testing.assert_frame_equal(folds, reported[reported["subject"] < 2].reset_index(drop=True))


def test_failures_are_exceptions(study, monkeypatch):
    def in_this_process(overrides, config_dir, *_):  # which saves importing torch again
        return pickle.loads(pickle.dumps(_answer(overrides, config_dir)))

    monkeypatch.setattr("emgtl.study.run._in_new_process", in_this_process)
    assert run_study(*TINY, *study.where, model="lda", dry_run=True).empty
    with pytest.raises(EmgtlError, match="Did you mean strategy"):
        run_study(stratgy="scratch")
    with pytest.raises(FoldsFailedError, match=r"(?s)1 of 2 folds failed.*diverged") as failed:
        run_study(*TINY, SERIAL, *study.where, strategy="scratch", fold=0, trainer__lr=[1e30, 1e-3])
    assert failed.value.folds["trainer.lr"].tolist() == [1e-3]


def test_an_interrupt_in_the_caller_ends_the_study(study, monkeypatch):
    def interrupt(*_, **__):
        raise KeyboardInterrupt

    others = running()
    monkeypatch.setattr("emgtl.study.run.print", interrupt, raising=False)
    with pytest.raises(KeyboardInterrupt):
        run_study(*TINY, SERIAL, *study.where, model="lda", subject=range(3), dry_run=True)
    assert running() <= others


def test_lists_sweep_and_tuples_are_values():
    def pools(value):
        folds = plan("fold=0", _override("source_subjects", value)).folds.values()
        return [sorted({r.subject for r in fold.candidates[0].split.train}) for fold in folds]

    assert pools((1, 2)) == [[1, 2]]
    assert pools([(1,), [1, 2]]) == [[1], [1, 2]]
    for value, words in (([1, 2], "as a tuple"), (range(1, 3), "as a tuple"), ([], "no values"), (object(), "object")):
        with pytest.raises(EmgtlError, match=words):
            pools(value)

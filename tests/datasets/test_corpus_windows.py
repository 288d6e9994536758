"""A data set as arrays of windows."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from emgtl.datasets.base import Folders, Window
from emgtl.datasets.corpus import MIXED
from emgtl.datasets.runs import join_runs
from emgtl.datasets.synthetic import Synthetic
from emgtl.errors import EmgtlError
from emgtl.features.windows import Windows

SMALL = Synthetic(name="synthetic", subjects=2, repetitions=2, gestures=3, channels=3, samples=230).load(
    Folders(data_dir=".", cache_dir=".")
)


@given(st.integers(1, 230), st.integers(1, 300), st.booleans())
def test_the_windows_are_those_of_a_study(size, step, by_majority):
    corpus = replace(SMALL, recordings=tuple(r._replace(session=r.repetition, name="f") for r in SMALL.recordings))
    corpus = join_runs(corpus, [0, MIXED, 2]) if by_majority else corpus
    X, y, meta = corpus.windows(size, step)
    study = Windows(corpus, corpus.recordings, Window(size=size, step=step))
    assert X.dtype == np.float32
    assert np.array_equal(X, study.take(np.arange(len(study))))
    assert y.tolist() == [corpus.classes[label] for label in study.labels]
    assert list(meta) == ["subject", "session", "repetition", "start"]
    assert np.array_equal(meta.T, [study.subjects, study.sessions, study.repetitions, study.offsets])


def test_the_default_window_is_the_data_sets_own():
    def cut(corpus):
        X, _, meta = corpus.windows()
        return X.shape[2], meta.start[1]

    assert cut(replace(SMALL, rate=500)) == (100, 50)
    assert cut(replace(SMALL, window=(52, 5))) == (52, 5)
    assert cut(replace(SMALL, ready_cut=115)) == (115, 115)


def test_impossible_windows_are_refused():
    long = replace(SMALL, recordings=(SMALL.recordings[0]._replace(length=200_000),))
    for corpus, size, words in [
        (SMALL, 0, "at least 1"),
        (SMALL, 0.2, "whole number of samples"),
        (SMALL, 231, "the longest has 230"),
        (replace(SMALL, ready_cut=115), 50, "comes as windows of 115"),
        (long, 100_000, "the limit is 4 GB"),
    ]:
        with pytest.raises(EmgtlError, match=words):
            corpus.windows(size, 1)

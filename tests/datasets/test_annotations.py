"""The labels and roles that windows get, and the marks by which recordings are known."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from emgtl.datasets._annotations import Annotations, Role
from emgtl.datasets._marks import has_marks, marks_of
from emgtl.datasets.base import Window
from emgtl.datasets.corpus import MIXED, Corpus, Recording


def test_each_window_has_a_label_and_a_role():
    labels = np.repeat(np.array(["still", "fist", "", "wave"], dtype=object), [7, 13, 4, 8])
    found = Annotations.of_names(labels, 3, ("fist", "still"), rest=1).windows(Window(size=4, step=4))
    assert found.name.tolist() == ["still", "still", "fist", "fist", "fist", "", "wave", "wave"]
    assert found.gesture.tolist() == [1, 1, 0, 0, 0, MIXED, MIXED, MIXED]
    assert found.latest.tolist() == [1, 0, 0, 0, 0, MIXED, MIXED, MIXED]
    roles = "REST REST REACTION GESTURE GESTURE UNLABELLED UNKNOWN UNKNOWN"
    assert [Role(role).name for role in found.role] == roles.split()
    assert np.flatnonzero(found.steady).tolist() == [0, 3, 4]


def corpus_of(signal):
    recordings = tuple(Recording(0, at, 0, 500 * at, 500, str(at), "") for at in range(len(signal) // 500))
    return Corpus("test", 200, ("a",), signal, recordings)


@given(st.integers(1, 12), st.integers(0, 1700), st.integers(0, 99))
def test_a_piece_of_a_recording_has_its_marks_and_other_noise_has_none(channels, start, seed):
    own, other = np.random.default_rng(seed).integers(-2, 2, (2, 2000, channels), dtype=np.int16)
    marks = marks_of(corpus := corpus_of(own), corpus.recordings)
    assert has_marks([own[start : start + 300].astype(np.float64)], marks)
    assert not has_marks([other, own[:2]], marks)


@pytest.mark.parametrize("level", [0, 127])
def test_flat_signals_are_nobodys(level):
    flat = np.full((1000, 8), level)
    corpus = corpus_of(flat)
    assert not has_marks([flat], marks_of(corpus, corpus.recordings))

"""`align_unlabelled` says when its guess is poor. The people are simulated."""

import warnings

import numpy as np
import pytest
from sklearn.exceptions import ConvergenceWarning

import emgtl


def test_a_wearer_who_made_only_some_of_the_gestures_is_warned():
    corpus = emgtl.load_dataset("synthetic", subjects=7, gestures=4, repetitions=3, samples=1500, drift=0.1)
    X, y, meta = corpus.windows()
    own = meta["subject"].to_numpy() == 6
    classifier = emgtl.TransferClassifier("discriminant", "align_unlabelled", rate=corpus.rate, ring=True)
    classifier.pretrain(X[~own], y[~own], meta[~own])
    with warnings.catch_warnings():
        warnings.simplefilter("error", ConvergenceWarning)
        assert np.mean(classifier.fit(X[own], None).predict(X[own]) == y[own]) > 0.9
    with pytest.warns(ConvergenceWarning, match="unsure: .* strategy=align"):
        classifier.fit(X[own & np.isin(y, corpus.classes[1:3])], None)

"""Choosing the best features inside a fit."""

import numpy as np
import pytest

from emgtl import TransferClassifier
from emgtl.errors import EmgtlError


def test_permutation_prefers_the_feature_that_lasts_from_one_repetition_to_the_next():
    """Channel 0 is louder in gesture 1 throughout, though barely. Channel 1 tells them apart only at first."""
    rng = np.random.default_rng(0)
    y, repetitions = np.tile(np.repeat([0, 1], 100), 3), np.repeat([0, 1, 2], 200)
    X = rng.normal(size=(600, 3, 20))
    X[:, 0] *= 1 + 0.2 * y[:, None]
    X[:, 1] *= np.where(repetitions < 2, 1 + 0.6 * y, 1.3)[:, None]

    def kept(by, rows=slice(None)):
        estimator = TransferClassifier(model="lda", features="htd", rate=200, best_features=1, best_features_by=by)
        estimator.fit(X[rows], y[rows], {"repetition": repetitions[rows]})
        return (estimator.network_.scaler.in_use() % 3).tolist()  # its channel

    assert (kept(None), kept("permutation")) == ([1], [0])
    with pytest.raises(EmgtlError, match="two training repetitions"):
        kept("permutation", slice(200))

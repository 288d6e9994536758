"""scikit-learn's own checks. They make tables, so each row becomes a window with channels as loud as its values."""

import warnings

import numpy as np
import pytest
from sklearn.base import clone
from sklearn.utils import estimator_checks

from emgtl import LogCovariance, TransferClassifier
from emgtl.datasets._info import SignalInfo
from emgtl.datasets.base import end_to_end
from emgtl.features.sets import Covariance

WITHOUT_DATA = """parameters_default_constructible no_attributes_set_in_init get_params_invariance set_params
    estimator_repr estimator_cloneable valid_tag_types mixin_order do_not_raise_errors_in_init_or_set_params"""
OF_BOTH = """estimators_fit_returns_self estimators_overwrite_params dont_overwrite_parameters dict_unchanged
    estimators_dtypes estimators_pickle fit_idempotent fit_score_takes_y methods_sample_order_invariance
    methods_subset_invariance n_features_in pipeline_consistency readonly_memmap_input"""
OF_A_CLASSIFIER = """estimators_unfitted fit_check_is_fitted classifiers_train classifiers_classes classifiers_one_label
    classifiers_regression_target classifier_data_not_an_array"""


def as_windows(table):
    table = np.asarray(table, dtype=float)
    if table.ndim != 2:
        return table
    return np.exp(np.arcsinh(table))[..., None] * np.random.default_rng(0).normal(size=(table.shape[1], 40))


class ClassifierOfTables(TransferClassifier):
    def fit(self, X, y=None):
        return super().fit(as_windows(X), y)

    def predict_proba(self, X):
        return super().predict_proba(as_windows(X))


class TransformerOfTables(LogCovariance):
    def fit(self, X, y=None):
        return super().fit(as_windows(X), y)

    def transform(self, X):
        return super().transform(as_windows(X))


@pytest.mark.parametrize(
    ("estimator", "check"),
    [
        (estimator, check)
        for estimator, checks in (
            (TransferClassifier(), WITHOUT_DATA),
            (LogCovariance(200), WITHOUT_DATA),
            (ClassifierOfTables("discriminant", rate=200), f"{OF_BOTH} {OF_A_CLASSIFIER}"),
            (TransformerOfTables(200), f"{OF_BOTH} transformer_general"),
        )
        for check in checks.split()
    ],
    ids=lambda value: value if isinstance(value, str) else type(value).__name__,
)
@pytest.mark.filterwarnings("ignore::sklearn.exceptions.ConvergenceWarning")
def test_scikit_learns_check(estimator, check):
    getattr(estimator_checks, f"check_{check}")(type(estimator).__name__, clone(estimator))


@pytest.mark.parametrize(("channels", "bands"), [(8, 5), (48, 3), (64, 1)])
def test_the_transformer_is_the_feature_set_and_says_when_it_has_fewer_bands(channels, bands):
    X = np.random.default_rng(0).normal(size=(2, channels, 200)).astype(np.float32)
    with warnings.catch_warnings(record=True, action="always") as caught:
        found = LogCovariance(1000, ring=True).transform(X)
    assert found.shape == (2, bands * channels * (channels + 1) // 2)
    assert [f"have {bands} band" in str(warning.message) for warning in caught] == [True] * (bands < 5)
    signal, window = end_to_end(X)
    np.testing.assert_array_equal(found, Covariance(name="").extract(signal, SignalInfo(1000, channels, True), window))

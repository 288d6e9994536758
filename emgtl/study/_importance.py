"""What each feature is worth to one fold's model."""

import copy
from typing import Any

import numpy as np
from sklearn.dummy import DummyClassifier
from sklearn.inspection import permutation_importance

from emgtl.datasets.corpus import Corpus
from emgtl.evaluation.protocols import Split
from emgtl.features.cache import Features
from emgtl.study._tasks import FoldTask
from emgtl.training._process import prepare_process


def fold_importance(task: FoldTask, corpus: Corpus, repeats: int) -> dict[str, Any]:
    """Impurity comes from training, and only trees have it. Permutation is the accuracy lost on the test windows."""
    prepare_process(with_torch=not task.in_numpy)
    assert task.setup.features is not None
    fitted = task.fitting(corpus).fit(Split(task.split.train, task.split.val))
    test = fitted.fitting.inputs.cut(task.split.test)
    assert isinstance(test, Features)

    def accuracy(_estimator: object, features: np.ndarray, labels: np.ndarray) -> float:
        shuffled = copy.copy(test)
        shuffled.values = features
        return float(np.mean(fitted.logits(shuffled).argmax(1) == labels))

    features = test.take(np.arange(len(test)))
    shuffled = permutation_importance(
        DummyClassifier(), features, test.labels, scoring=accuracy, n_repeats=repeats, random_state=task.seed
    )
    impurity = getattr(fitted.model, "importances", None)
    return {
        "feature": task.setup.features.names(corpus),
        "impurity": np.nan if impurity is None else impurity,
        "permutation": shuffled.importances_mean,
    }

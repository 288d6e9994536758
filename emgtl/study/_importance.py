"""What each feature is worth to one fold's model."""

from typing import Any

import numpy as np
import torch
from sklearn.dummy import DummyClassifier
from sklearn.inspection import permutation_importance

from emgtl.datasets.corpus import Corpus
from emgtl.study._fold import fit_fold
from emgtl.study._tasks import FoldTask
from emgtl.training.compute import prepare_process


def fold_importance(task: FoldTask, corpus: Corpus, repeats: int) -> dict[str, Any]:
    """Impurity comes from training, and only trees have it. Permutation is the accuracy lost on the test windows."""
    prepare_process()
    assert task.setup.features is not None
    network = fit_fold(task, corpus).network_.cpu().eval()
    test = task.setup.cut(corpus, task.split.test)

    @torch.inference_mode()
    def accuracy(_estimator: object, features: np.ndarray, labels: np.ndarray) -> float:
        return float(np.mean(network(torch.tensor(features)).argmax(1).numpy() == labels))

    features = test.take(np.arange(len(test)))
    shuffled = permutation_importance(
        DummyClassifier(), features, test.labels, scoring=accuracy, n_repeats=repeats, random_state=task.seed
    )
    impurity = getattr(network, "importances", None)
    return {
        "feature": task.setup.features.names(corpus),
        "impurity": np.nan if impurity is None else impurity,
        "permutation": shuffled.importances_mean,
    }

"""covnet's network counts for less where it has learnt little, and only those folds are other work."""

import numpy as np
import pytest
from support import plan

import emgtl


@pytest.mark.parametrize(("people", "ring", "share"), [(2, True, 0.3), (4, True, 0.5), (8, True, 1), (8, False, 0.3)])
def test_the_network_is_weighed_by_its_pool(people, ring, share):
    shape = {"subjects": people + 1, "repetitions": 2, "gestures": 3, "samples": 300, "turn": 0, "drift": 0.1}
    X, y, meta = emgtl.load_dataset("synthetic", **shape).windows()
    own, quick = (meta.subject == 0).to_numpy(), {"max_epochs": 1, "steps_per_epoch": 1}

    def hidden_weights(discriminant):
        model = {"name": "covnet", "hidden": [4], "discriminant": discriminant}
        classifier = emgtl.TransferClassifier(model, rate=1000, ring=ring, trainer=quick, pretrain_trainer=quick)
        classifier.pretrain(X[~own], y[~own], meta[~own]).fit(X[own], y[own])
        return classifier.network_.state_arrays()["head.weight"][:, -4:]

    np.testing.assert_allclose(hidden_weights(0.6), share * hidden_weights(0), rtol=1e-5)


@pytest.mark.parametrize(
    ("settings", "revised"),
    [
        ("dataset.subjects=8", True),
        ("dataset.subjects=9", False),
        ("dataset.subjects=9 source_subjects=[0,1,2,3,4,5,6,7] subject=0,8", True),  # both, or a report would part them
        ("model.discriminant=0", False),
        ("strategy=fc_reset", False),
        ("model=discriminant", False),
    ],
)
def test_4_only_those_folds_run_again(settings, revised):
    planned = plan("model=covnet", "strategy=align", "fold=0", *settings.split())
    assert {"revision.network_share" in task.identity.params for task in planned.folds.values()} == {revised}
    assert not any("revision.network_share" in task.identity.params for task in planned.pretrainings.values())

"""dann, coral, recentre, and adabn across sessions."""

import subprocess
import sys

import numpy as np
import pytest
import torch
from sklearn.base import clone
from support import TINY, fingerprint, mislabel_3dc, plan

import emgtl
from emgtl.errors import EmgtlError
from emgtl.transfer.coral import coral_loss
from emgtl.transfer.domains import Adversary

BRIEF = {"max_epochs": 1, "steps_per_epoch": 8, "batch_size": 16}
METHODS = [("tcn", "dann"), ("covnet", "coral"), ("tcn", "adabn"), ("riemann", "recentre")]


@pytest.fixture(scope="module")
def people():
    return emgtl.load_dataset("synthetic", subjects=3, repetitions=4, gestures=3, samples=400).windows(100, 50)


def pretrained(people, model, strategy, trainer=BRIEF):
    X, y, meta = people
    others = (meta["subject"] > 0).to_numpy()
    estimator = emgtl.TransferClassifier(model, strategy, rate=1000, trainer=trainer, pretrain_trainer=trainer)
    return estimator.pretrain(X[others], y[others], meta[others])


def of_wearer(people, repetitions):
    X, y, meta = people
    chosen = ((meta["subject"] == 0) & meta["repetition"].isin(repetitions)).to_numpy()
    return X[chosen], y[chosen]


def test_corals_loss_is_the_distance_between_the_covariances():
    first, second = torch.randn(2, 6, 9, dtype=torch.float64, generator=torch.Generator().manual_seed(0))
    torch.testing.assert_close(coral_loss(first, second), (first.T.cov() - second.T.cov()).square().sum() / (4 * 9**2))


def test_the_features_climb_the_loss_that_the_adversary_descends():
    torch.manual_seed(0)
    adversary, features = Adversary(4, 8, weight=0.5), torch.randn(10, 4, requires_grad=True)
    plain = torch.nn.functional.binary_cross_entropy_with_logits(
        adversary.layers(features)[:, 0], (torch.arange(10) >= 5).float()
    )
    wanted = features, adversary.layers[0].weight
    usual, found = (torch.autograd.grad(loss, wanted) for loss in (plain, adversary(*features.chunk(2), 0.3)))
    torch.testing.assert_close(found[0], -0.5 * (2 / (1 + np.exp(-3)) - 1) * usual[0])
    torch.testing.assert_close(found[1], usual[1])


def test_1_without_labels_the_targets_labels_influence_nothing(new_study, small_3dc):
    def weights():
        study = new_study()
        settings = f"dataset.root={small_3dc}", "repetitions=3", "fold=0", "strategy.labels=true,false"
        brief = "trainer.max_epochs=1", "trainer.steps_per_epoch=2", "pretrain.trainer.steps_per_epoch=2"
        grids = "[{model:tcn,strategy:dann},{model:covnet,strategy:coral},{model:riemann,strategy:recentre}]"
        study.train(*settings, *brief, "trainer.patience=1", f"grids={grids}").succeeded()
        return {
            (run.data.params["strategy"], run.data.params["strategy.labels"]): fingerprint(study.weights(run))
            for run in study.runs()
        }

    before = weights()
    mislabel_3dc(small_3dc)
    after = weights()
    assert len(before) == 6
    for method, own in before.items():
        assert (after[method] == own) == (method[1] == "false"), method


@pytest.mark.parametrize(("model", "strategy"), METHODS)
def test_unlabelled_windows_make_up_for_a_new_sessions_gains(people, model, strategy, tmp_path):
    gains = np.geomspace(0.1, 10, 8)[:, None]
    estimator = pretrained(people, model, {"name": strategy, "labels": True}, BRIEF | {"steps_per_epoch": 25})
    first, (given, _), (test, truth) = (of_wearer(people, own) for own in ([0, 1], [2], [3]))
    without = clone(estimator).fit(*first).score(test * gains, truth)
    assert estimator.fit(*first, unlabelled=given * gains).score(test * gains, truth) > max(0.85, without + 0.1)

    estimator.save(tmp_path / "saved")
    expected = estimator.predict_proba(test)
    np.testing.assert_array_equal(emgtl.load_decoder(tmp_path / "saved").predict_proba(test), expected)
    np.testing.assert_allclose(
        estimator.fit(*first, unlabelled=given[::-1] * gains).predict_proba(test), expected, atol=1e-4
    )


@pytest.mark.parametrize("strategy", ["dann", "coral"])
def test_the_weight_acts_and_other_gestures_are_refused(people, strategy):
    estimator, (X, y) = pretrained(people, "tcn", strategy), of_wearer(people, [0])
    without, with_it = (estimator.set_params(strategy__weight=w).fit(X, y).predict_proba(X) for w in (0, 50))
    assert not np.allclose(without, with_it, atol=1e-5)
    with pytest.raises(EmgtlError, match="needs their gestures"):
        estimator.fit(X, np.char.add("other ", y.astype(str)))


def test_recentring_is_pyriemanns(people):
    from pyriemann.tangentspace import TangentSpace

    X, _ = of_wearer(people, [0])
    estimator = pretrained(people, "riemann", {"name": "recentre", "labels": False}).fit(X)
    features, space = torch.tensor(emgtl.LogCovariance(rate=1000).fit_transform(X)), estimator.network_.backbone
    bands = space.covariances(features).numpy().swapaxes(0, 1)
    expected = np.hstack([TangentSpace().fit_transform(band) for band in bands])
    np.testing.assert_allclose(space(features), expected, atol=1e-3)


def test_adabn_trains_on_the_first_session_only_if_a_later_one_is_given(real_data):
    settings = "dataset=ciil", f"dataset.root={real_data('ciil')}", "protocol=cross_session", "strategy=adabn"
    plain, given = plan(*settings, "protocol.unlabelled=0,2", tiny=False).folds.values()
    assert not {"strategy.labels", "trainer.lr"} & plain.identity.params.keys()
    assert {"strategy.labels", "trainer.lr"} <= given.identity.params.keys()


def test_recentre_needs_its_model(study):
    study.train(*TINY, "model=covnet", "strategy=recentre").refused("needs model=riemann")


def test_the_strategies_import_no_torch():
    modules = ", ".join(f"emgtl.transfer.{name}" for name in ("dann", "coral", "recentre", "adabn", "align"))
    subprocess.run([sys.executable, "-c", f"import sys, {modules}; assert 'torch' not in sys.modules"], check=True)


def test_alone_trains_on_the_labelled_repetitions_only(study):
    settings = "dataset.sessions=2", "protocol=cross_session", "model=lda", "protocol.alone=true"
    (task,) = plan(*settings, "protocol.labelled=1").folds.values()
    assert ({r.repetition for r in task.split.train}, {r.repetition for r in task.split.test}) == ({4}, {5, 6, 7})
    assert not task.split.labelled
    study.train(*TINY, *settings).refused("set labelled to 1")

"""Factors of a folder, and the protocol that trains on some of their values."""

from itertools import product

import numpy as np
import pytest

from emgtl import load_dataset
from emgtl.analysis import analyse, draw, load
from emgtl.config.composer import Composer, Invocation
from emgtl.errors import EmgtlError
from emgtl.evaluation._across import Across
from emgtl.study._plan import make_plan
from emgtl.study.grid import expand

PATTERN = "u{subject}/d{session}/{posture}_{gesture}_{repetition}.npy"
POSTURES = ("bent", "raised", "straight")


@pytest.fixture(scope="module")
def root(tmp_path_factory):
    """Every posture has the repetitions 0 and 1, so their numbers alone cannot tell a split."""
    root, random, lines = tmp_path_factory.mktemp("factors"), np.random.default_rng(0), []
    for subject, day, posture, gesture, repetition in product((1, 2), (1, 2), POSTURES, ("fist", "rest"), (0, 1)):
        path = root / f"u{subject}/d{day}/{posture}_{gesture}_{repetition}.npy"
        path.parent.mkdir(parents=True, exist_ok=True)
        np.save(path, random.normal(size=(200, 4)) * (30 if gesture == "fist" else 3))
        lines.append(f"{path.relative_to(root).as_posix()},{subject},{day},{repetition},{gesture},{posture}")
    (root / "with.txt").write_text("\n".join(["file,subject,session,repetition,gesture,Posture", *lines]))
    (root / "without.txt").write_text(
        "\n".join(["file,subject,session,repetition,gesture", *(line.rpartition(",")[0] for line in lines)])
    )
    return root


def plan(*overrides):
    return make_plan(expand(Invocation(Composer("train"), list(overrides), multirun=True)).jobs)


def keys(root, placing=f"dataset.pattern='{PATTERN}'"):
    return "dataset=folder", f"dataset.root={root}", "dataset.rate=200", placing, "model=lda"


def across(root, *more):
    return list(plan(*keys(root), "protocol=across", *more).folds.values())


def files(part):
    return {recording.name.rsplit("_", 2)[0] for recording in part}


def test_some_values_train_and_each_other_is_a_fold_with_another_factor_fixed(root):
    folds = across(root, "protocol.factor=posture", "protocol.train=Raised", "protocol.where={session:2}")
    assert [fold.identity.params["tested_on"] for fold in folds] == ["bent", "straight"]
    assert [files(fold.split.test) for fold in folds] == [{"u1/d2/bent"}, {"u1/d2/straight"}]
    assert all(files(fold.split.train) == {"u1/d2/raised"} for fold in folds)


def test_sessions_go_by_their_names_and_repetitions_are_counted_in_each(root):
    (fold,) = across(root, "protocol.train=[2]", "protocol.where={posture:[bent,raised]}")
    assert (files(fold.split.train), fold.identity.params["tested_on"]) == ({"u1/d2/bent", "u1/d2/raised"}, "1")
    (fold,) = across(root, "protocol.factor=posture", "protocol.train=[bent,raised]", "repetitions=1")
    assert {r.name[-5] for r in fold.split.train} == {"0"} and len(fold.split.train) == 8


def test_meta_has_the_factors_and_splits_as_a_study_does(root):
    corpus = load_dataset("folder", root=root, rate=200, manifest=root / "with.txt")
    assert corpus.session_names == ("1", "2")
    meta = corpus.windows()[2].query("subject == 0")
    ((train, test),) = Across(factor="posture", train=["bent", "raised"], where={"session": 2}).split(meta)
    assert set(meta.iloc[train]["posture"]) == {"bent", "raised"} and set(meta.iloc[test]["posture"]) == {"straight"}
    assert set(meta.iloc[np.r_[train, test]]["session"]) == {1}


def test_a_further_column_leaves_other_protocols_their_keys_and_relabelling_changes_those_of_across(root, tmp_path):
    def planned(manifest, *more):
        return set(plan(*keys(root, f"dataset.manifest={manifest}"), *more).folds)

    assert planned(root / "with.txt", "protocol=kfold") == planned(root / "without.txt", "protocol=kfold")
    swapped = (
        (root / "with.txt").read_text().replace(",bent", ",x").replace(",raised", ",bent").replace(",x", ",raised")
    )
    (tmp_path / "swapped.csv").write_text(swapped)
    posture = "protocol=across", "protocol.factor=posture"
    assert not planned(root / "with.txt", *posture) & planned(tmp_path / "swapped.csv", *posture)


def test_2_a_copy_of_a_tested_recording_does_not_train(root, tmp_path):
    for path in root.glob("u1/d1/*"):
        (tmp_path / "u1/d1").mkdir(parents=True, exist_ok=True)
        source = path.with_name("raised_fist_0.npy") if path.name == "bent_fist_0.npy" else path
        (tmp_path / "u1/d1" / path.name).write_bytes(source.read_bytes())
    assert [len(fold.split.train) for fold in across(tmp_path, "protocol.factor=posture")] == [3, 4]


@pytest.mark.parametrize(
    ("more", "words"),
    [
        (["protocol.factor=load"], "no factor load, only session, posture"),
        (["protocol.train=0"], "session 0, which no recording has. Choose among 1, 2"),
        (["protocol.train=[1,2]"], "none is left to test"),
        (["protocol.train=1", "protocol.test=1"], "cannot both train and test"),
        (["protocol.where={session:1}"], "since it is protocol.factor"),
        (["repetitions=3"], "Use repetitions=1 to 2"),
        (["protocol=time_split", "protocol.test='*.npy'"], "matches every recording of subject 0. Name fewer"),
        (["dataset.pattern='u{subjet}/*/*'"], "Write {subject} if you mean that"),
    ],
)
def test_what_cannot_work_is_refused(root, more, words):
    with pytest.raises(EmgtlError, match=words):
        across(root, *more)


def test_a_sweep_over_the_training_values_gives_a_matrix(root, study):
    sweep = "protocol=across", "protocol.factor=posture", "protocol.train=bent,raised"
    study.train(*keys(root), *sweep, "adapt=false,true", "save_models=false").succeeded()
    report = analyse(load(study.folder))
    folds = report.results.folds
    assert len(folds) == 8 and (folds["factor.posture"] == folds["tested_on"]).all()
    assert [c.hypothesis.a.task == c.hypothesis.b.task for c in report.comparisons] == [True, True]
    fixed, adapting = draw(report, "matrix")
    assert (fixed.name, adapting.name) == ("matrix_fixed", "matrix_adapting")
    axes = fixed.figure.axes[0]
    assert [label.get_text() for label in axes.get_xticklabels()] == list(POSTURES)
    cells = axes.collections[0].get_array().reshape(2, 3)
    assert cells.mask.tolist() == [[True, False, False], [False, True, False]] and cells.min() > 0.9

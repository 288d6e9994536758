"""A null setting is a value, and folds with a warning are flagged: from runs, and again from their folds.csv."""

import pandas as pd
import pytest
from analysis_samples import run, sweep

from emgtl.analysis import analyse, load, write_report
from emgtl.analysis.folds.from_runs import tabulate
from emgtl.analysis.report.methods import methods_paragraph
from emgtl.analysis.report.write import folds_table
from emgtl.readers.csv_table import csv_text
from emgtl.study._tracking import schema


def few(strategies, **settings):
    return sweep(strategies, range(2), 1, **settings)


def study_of(runs, **options):
    return analyse(tabulate(runs), **options)


def claims(study):
    return [comparison.claim for comparison in study.comparisons]


def methods(study):
    return methods_paragraph(study, study.conditions)


@pytest.mark.parametrize(
    ("setting", "from_csv"),
    [
        ("preprocess.rectify", False),
        ("preprocess.rectify", True),
        ("trainer.patience", True),
        ("trainer.gradient_clip_val", False),
        ("trainer.callbacks.swa._target_", False),
        ("model._code_", False),
        ("dataset._target_", True),
        ("class_weights", False),
        ("invented.tomorrow", False),
    ],
)
def test_a_setting_that_one_side_leaves_null_is_a_difference(setting, from_csv, tmp_path):
    results = tabulate(few("scratch", **{setting: 200}) + few("fc_reset"))
    if from_csv:
        (tmp_path / "folds.csv").write_text(csv_text(folds_table(results.folds)), "utf-8")
        results = load(tmp_path / "folds.csv")
    study = analyse(results)
    assert claims(study) == []
    assert list(study.summary[setting]) == ["200", "null"]
    if what := {"model._code_": "the model", "dataset._target_": "the data set"}.get(setting):
        assert f"they also differ in the version of the code for {what}." in study.notes[-1]
        assert study.conditions[0].label == f"scratch (version 2 of {what})"
        assert f"several versions of the code for {what}" in methods(study)
        assert setting not in " ".join([methods(study), *study.notes])
        return
    assert f"they also differ in {setting} (null against 200)" in study.notes[-1]
    assert study.conditions[0].label == f"scratch ({setting}=200)"
    assert f"The setting {setting} was 200 for scratch; unset for fc_reset." in methods(study)
    assert methods(study).count("200") == 2  # the other is the window


def test_each_is_paired_with_its_like_and_can_be_named_and_filtered():
    runs = sweep("scratch fc_reset", range(3), 2, trainer__patience=4) + few("scratch")
    study = study_of(runs, compare=["scratch/trainer.patience:null", "scratch"])
    assert claims(study)[::2] == ["scratch (trainer.patience=null) > scratch", "fc_reset > scratch"]
    assert "differ in trainer.patience (null against 4)" in study.findings[0].evidence
    assert len(study_of(runs, where={"trainer.patience": None}).results.folds) == 2
    rectified = study_of(few("scratch", preprocess__rectify=9) + few("fc_reset"), where={"preprocess.rectify": 9})
    assert [c.strategy for c in rectified.conditions] == ["scratch"]


def test_a_setting_that_cannot_apply_is_no_difference():
    untrained = {"trainer__lr": None, "trainer__min_lr": None, "pretrain__trainer__lr": 0.5}
    study = study_of(
        few("scratch", class_weights="balanced")
        + few("inter_subject", **untrained)
        + few("dann", class_weights="balanced", strategy__weight=1, strategy___code_="ab")
    )
    assert claims(study) == ["inter_subject > scratch", "dann > scratch"]
    assert "Training for scratch and dann used a learning rate of 0.001" in methods(study)
    assert "class_weights was balanced for scratch and dann." in methods(study)


def test_a_revised_algorithm_is_paired_with_its_own_revision():
    revised = few("scratch", revision__covariance=2) + few("align", revision__covariance=2, revision__alignment=3)
    study = study_of(few("scratch") + revised)
    assert claims(study) == ["align (version 2 of covariance) > scratch (version 2 of covariance)"]
    assert "differ in" not in study.findings[-1].evidence  # scratch does not align
    assert "several versions of the code for covariance" in methods(study) and "revision" not in methods(study)
    # Nothing tells whether the other strategy aligns, so the finding leaves that to the reader.
    study = study_of(few("own") + few("align", revision__alignment=3), compare=["align", "own"])
    assert "differ in the version of the code for alignment" in study.findings[0].evidence


def test_the_methods_do_not_describe_a_users_protocol_as_ours():
    assert "validated on another" in methods(study_of(few("scratch")))
    assert "validated" not in methods(study_of(few("scratch", protocol___target_="lab.Split")))


def test_folds_with_a_warning_are_flagged_everywhere(tmp_path):
    stopped = {schema.WARNING: "untrained: it stopped\nafter 5 steps"}
    runs = [*few("scratch fc_reset no_reset"), run("scratch", 0, 1, tags=stopped), run("fc_reset", 0, 1)]
    runs.append(run(model="mlp", tags={schema.WARNING: "not converged: 200 iterations"}))
    write_report(study_of(runs), tmp_path, figures=False)
    assert "untrained: it stopped after 5 steps" in set(pd.read_csv(tmp_path / "folds.csv")["warning"])
    for name in ("index.html", "summary.tex", "hypotheses.tex", "effects.tex", "methods.txt"):
        assert "cnn scratch [untrained]" in (tmp_path / name).read_text("utf-8").replace("{", "").replace("}", "")

    study = analyse(load(tmp_path / "folds.csv"))
    assert list(study.summary["warning"]) == ["1 of 3 folds untrained", "", "", "1 of 1 fold not converged"]
    # no_reset lacks the untrained fold, so its test does not rest on it.
    assert [c.warning for c in study.comparisons] == ["", "cnn scratch has 1 of 3 folds untrained", ""]
    assert sum("rests on folds with a warning" in finding.evidence for finding in study.findings) == 1

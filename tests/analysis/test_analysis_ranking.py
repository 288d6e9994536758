"""Window searches and rankings of models."""

import pandas as pd
import pytest

from emgtl.analysis import analyse, draw, load


def study_of(tmp_path, *conditions):
    rows = [
        {"dataset": "d", "model": "m", "strategy": "scratch", "protocol": "loo", "repetitions": 4, "seed": 0}
        | {"subject": subject, "fold": fold, "window.size": 100, "window.step": 50}
        | dict.fromkeys(("f1", "f1_macro", "accuracy"), test)
        | dict.fromkeys(("val_f1", "val_accuracy"), validation)
        | settings
        for settings, folds in conditions
        for fold, (validation, test) in enumerate(folds)
        for subject in range(3)
    ]
    pd.DataFrame(rows).to_csv(tmp_path / "folds.csv", index=False)
    return analyse(load(tmp_path / "folds.csv"))


def test_the_window_is_chosen_on_validation_and_the_choice_is_scored_fairly(tmp_path):
    study = study_of(
        tmp_path,
        ({"window.size": 1000, "seconds_cpu": 4}, [(0.9, 0.6), (0.7, 0.6)]),
        ({"window.size": 200, "seconds_cpu": 1}, [(0.6, 0.9), (0.8, 0.8)]),
    )
    (contest,) = study.contests
    assert contest.table["best"].tolist() == [False, True]
    assert contest.table["ratio"].tolist() == pytest.approx([0.7, 0.2])
    assert "validation accuracy is 1000 samples" in study.findings[0].statement
    assert "tests at 0.700" in contest.finding.evidence
    validation, test, seconds = draw(study, "windows")[0].figure.axes
    for axes, values in ((validation, [0.7, 0.8]), (test, [0.85, 0.6]), (seconds, [1, 4])):
        line, best = axes.lines
        assert dict(line.get_xydata()) == pytest.approx(dict(zip([200, 1000], values, strict=True)))
        assert list(best.get_xdata()) == [1000]


def test_without_validation_no_window_is_named(tmp_path):
    study = study_of(tmp_path, ({"window.size": 50}, [(None, 0.6)]), ({}, [(None, 0.9)]))
    assert study.findings[0].statement.startswith("No window is named best")


def test_a_ranking_names_the_features_where_they_differ(tmp_path):
    def labels(*features):
        models = [({"model": m, "features": f}, [(1, 1)]) for m, f in zip("ab", features, strict=True)]
        return [c.label for c in study_of(tmp_path, *models).contests[0].conditions]

    assert labels("td", "htd") == ["a scratch (features=td)", "b scratch (features=htd)"]
    assert labels("td", "td") == ["a scratch", "b scratch"]


def test_models_are_ranked_on_shared_folds_and_one_task(tmp_path):
    study = study_of(
        tmp_path,
        ({"model": "a"}, [(0.9, 0.7), (1, 1)]),
        ({"model": "b"}, [(0.5, 0.8)]),
        ({"model": "c", "dataset.classes": "[0, 1]"}, [(1, 1)]),
    )
    (contest,) = study.contests
    assert [c.model for c in contest.conditions] == ["b", "a"]
    assert "Validation would choose a" in contest.finding.evidence
    assert study.findings[0].statement.startswith("a scratch")

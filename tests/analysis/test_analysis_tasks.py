"""The analysis of events and regressions: each task has its own scores, and each score its direction and range."""

import json
import subprocess
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from analysis_samples import digest, run, study_of, sweep
from scipy import stats
from support import require

from emgtl.analysis import analyse, draw, load, write_report
from emgtl.analysis.folds.from_runs import tabulate
from emgtl.analysis.report._overview import harm_lines, overview_table, person_tables
from emgtl.analysis.report._task_tables import task_tables
from emgtl.analysis.report.methods import methods_paragraph
from emgtl.errors import EmgtlError
from emgtl.study._tracking import schema

STORED = Path(__file__).parents[1] / "stored" / "folds_tasks_1.csv"
PEOPLE = range(7)
AXES = json.dumps([["bend", ["flexion", "extension"]], ["$grip|<b>", ["fist"]]])
CUES = "are cues, not measured motion"


def fold(task, model, subject, metrics, tags, strategy="scratch", **settings):
    plain = dict.fromkeys(("model__filters", "trainer__lr", "trainer__min_lr", "pretrain__select"))
    plain |= {"dataset": "lab", "protocol": "holdout", "repetitions": 5, "task": task, "model": model}
    made = run(strategy, subject, tags={schema.CONFUSION: None, schema.CURVES: "{}"} | tags, **plain | settings)
    return replace(made, metrics=metrics)


def events(model, subject, right, false=None, **settings):
    """Of 135 gestures, 1 is doubled, 2 are missed, and the others that are not right are wrong."""
    counts = {"right": right, "missed": 2, "wrong": 132 - right, "doubled": 1}
    metrics = {name: count / 135 for name, count in counts.items()} | {"right.tap": 0.5, "right.snap": 1.0}
    metrics |= {"gestures": 135, "events_in_rest": 1, "rest_minutes": 0.5, "peak_delay": 1.5 - right / 100}
    if false is not None:
        settings |= {"protocol": "interrupted", "activity_digest": "x9f"}
        metrics |= {"false_events": false, "activity_hours": 0.5, "false_an_hour": 2 * false, "false_an_hour.walk": 3}
        metrics |= {"false_events.tap": false, "false_twice.tap": 1, "false_events.snap": 0, "false_twice.snap": 0}
    matrix = {"gestures": ["tap", "snap"], "counts": [[right - 60, 132 - right, 2, 1], [0, 60, 0, 0]]}
    return fold("events", model, subject, metrics, {schema.EVENT_CONFUSION: json.dumps(matrix)}, **settings)


def regression(model, subject, r2, unit=100.0, **settings):
    metrics = {"r2": r2, "rmse": unit * (1 - r2) ** 0.5, "lag": 0.1}
    if subject:  # the first one never rests
        metrics |= {"rest_output": (1 - r2) / 10, "rest_moving": 0.25}
    trace = {"seconds": 0.1, "names": ["bend", "$grip|<b>"], "full_scale": [2, 1]}
    trace |= {"target": [[0, None, 100], [0, None, 0]], "output": [[0, subject, 90], [0, 0, 5]]}
    tags = {schema.TRACE: json.dumps(trace), schema.R2_BY_TARGET: json.dumps({"bend": r2, "$grip|<b>": r2})}
    return fold("regression", model, subject, metrics, tags, **{"dataset__cues__axes": AXES} | settings)


RIGHT = {"bursts": [121, 118, 125, 111, 130, 102, 127], "burst_lda": [120, 119, 123, 109, 127, 101, 120]}
R2 = {"regressor": [0.8, 0.7, -0.4, 0.9, 0.6, 0.5, 0.75], "linear": [-1.2, -1.5, -2.9, -0.9, -1.1, -1.4, -1.85]}


def event_runs():
    runs = [events(model, subject, RIGHT[model][subject]) for model in RIGHT for subject in PEOPLE]
    runs += [events("bursts", s, 90 + s, repetitions=1) for s in PEOPLE]
    runs += [events("bursts", s, 100 + 2 * s, repetitions=r, strategy="align") for s in PEOPLE for r in (1, 5)]
    runs += [events("bursts", s, 120 + s, 200 + s) for s in PEOPLE]
    return runs + [events("bursts", s, 110 + s, s, gate=True) for s in PEOPLE]


def regression_runs(unit=100.0):
    return [regression(model, subject, R2[model][subject], unit) for model in R2 for subject in PEOPLE]


@pytest.fixture(scope="module")
def mixed():
    """Three tasks on one data set and protocol, with the same subjects."""
    held = sweep("scratch align", PEOPLE, 1, dataset="lab", protocol="holdout", repetitions=5)
    return tabulate([*held, *event_runs(), *regression_runs()])


@pytest.fixture(scope="module")
def together(mixed):
    return analyse(mixed)


@pytest.fixture(scope="module")
def report(together, tmp_path_factory):
    write_report(together, folder := tmp_path_factory.mktemp("report"), figures=False)
    return folder


def named_test(study, metric, baseline):
    tests = study.tests
    own = tests[(tests["metric"] == metric) & (tests["model_b"] == baseline) & (tests["strategy_a"] == "scratch")]
    (row,) = own.to_dict("records")
    return row


def test_events_are_tested_as_scipy_tests_their_counts(together, report):
    gains = np.subtract(*RIGHT.values())  # some are equal, and must tie though folds.csv has six digits
    for study in (together, analyse(load(report), task="events", protocol="holdout", repetitions=5)):
        row = named_test(study, "right", "burst_lda")
        assert row["difference"] == pytest.approx(gains.mean() / 135)
        assert row["p_wilcoxon"] == pytest.approx(stats.wilcoxon(gains, alternative="greater").pvalue)
        assert row["p_t"] == pytest.approx(stats.ttest_rel(*RIGHT.values(), alternative="greater").pvalue)


@pytest.mark.parametrize("metric", [None, "rmse"])
def test_a_lower_error_is_tested_as_the_better_one(metric):
    study = study_of(regression_runs(), metric=metric)
    errors, row = [100 * np.sqrt(1 - np.array(own)) for own in R2.values()], named_test(study, "rmse", "linear")
    assert (row["hypothesis"], row["verdict"], row["wins"]) == ("smaller", "supported", 7)
    assert row["p_t"] == pytest.approx(stats.ttest_rel(*errors, alternative="less").pvalue, rel=1e-3)
    assert row["difference"] == pytest.approx(np.subtract(*errors).mean(), rel=1e-5)
    at_rest = named_test(study, "rest_output", "linear")
    assert (at_rest["n"], at_rest["p_wilcoxon"]) == (6, 2**-6)
    assert "subject 0" in at_rest["left_out"]


def test_a_lower_error_ranks_first_and_is_a_gain():
    study = study_of(regression_runs(), metric="rmse", compare=["linear", "regressor"])
    worse, not_as_good, top, ranking, better = (finding.statement for finding in study.findings)
    assert "linear baseline scores worse than regressor." in worse
    assert "by more than the margin" in not_as_good
    assert top.startswith("regressor at 5 repetitions has a mean RMSE of 61.9, the lowest")
    assert "with regressor (61.9), then linear baseline (158.6)" in ranking
    assert "regressor scores better than linear baseline" in better
    table = overview_table(study)
    gain, interval = (table.rows[0][table.header.index(name)] for name in ("Gain", "95% CI"))
    low, high = (float(end.replace("−", "-")) for end in interval.split(" to "))
    assert (gain, low < -96.7 < high < 0) == ("−96.7", True)
    (plot,) = draw(study, "overview")
    assert plot.figure.axes[0].collections[0].get_offsets()[:, 0].max() < 0


def test_r2_may_be_negative_and_an_error_of_any_size():
    line = study_of(regression_runs()).summary.set_index("model").loc["linear"]
    assert line["r2_ci_high"] < 0 < 1 < line["rmse_ci_low"]
    assert line["r2_mean"] == pytest.approx(np.mean(R2["linear"]))
    assert "RMSE of 0.000000619," in study_of(regression_runs(1e-6), metric="rmse").findings[0].statement


@pytest.mark.parametrize(("metric", "unit"), [("r2", 1), ("rmse", 1e-4), ("rmse", 1e4)])
def test_harm_follows_the_direction_and_not_the_units(metric, unit):
    later = {"unit": unit, "protocol": "cross_session", "session": "2"}
    runs = [regression("regressor", s, 0.5, **later) for s in range(4)]
    runs += [regression("regressor", s, r2, adapt=True, **later) for s, r2 in enumerate([0.9, 0.49, -0.2, 0.7])]
    study = study_of(runs, metric=metric)
    line = study.sessions.dropna(subset="harmed").iloc[0]
    assert (line["harmed"], line["paired"]) == (1, 4)
    assert line["worst_tenth"] == pytest.approx(-0.2 if metric == "r2" else unit * 1.2**0.5, rel=1e-5)
    assert "Harmed: subject 2 (−0." in study.findings[-1].evidence
    assert person_tables(study, study.conditions)[0].rows[0][0] == "2"


def test_the_matrix_has_room_for_negative_scores():
    across = {"protocol": "across", "protocol__factor": "posture", "tested_on": "3"}
    runs = [regression("linear", 1, r2, protocol__train=[at], **across) for at, r2 in ((1, -2.0), (2, 0.5))]
    (plot,) = draw(study_of(runs), "matrix")
    assert plot.figure.axes[0].collections[0].get_clim() == (-2, 1)


def test_tasks_are_never_compared_or_averaged(mixed, together):
    assert all(c.hypothesis.a.learns == c.hypothesis.b.learns for c in together.comparisons)
    for task in ("classification", "regression"):
        alone = analyse(mixed, task=task)
        assert {c.learns for c in alone.conditions} == {task}
        assert set(map(str, alone.findings)) < set(map(str, together.findings))
    (plot,) = draw(together, "overview")
    assert [axes.get_xlabel() for axes in plot.figure.axes] == ["Gain in F1", "Gain in share right", "Gain in R²"]


def test_one_model_in_two_tasks_is_two_conditions():
    held = sweep("scratch", range(2), 1, dataset="lab", protocol="holdout", repetitions=5)
    runs = [*held, *(regression("cnn", subject, 0.5) for subject in range(2))]
    assert study_of(runs).summary["condition"].is_unique
    with pytest.raises(EmgtlError, match="of different tasks"):
        study_of(runs, compare=["cnn/classification", "cnn/regression"])


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"metric": "f1", "task": "regression"}, "Choose one of: r2, rmse, rest_output, rest_moving.$"),
        ({"metric": "r2"}, "task=classification. Choose one of: f1, .* Or add task=regression"),
        ({"metric": "rest_output", "task": "regression"}, "needs rest in its test part, which folds of subject 0 lack"),
        ({"metric": "false_an_hour", "task": "events"}, "needs protocol=interrupted"),
        ({"task": "event"}, "The values are: classification, events and regression"),
        ({"ignore": "task"}, "scores of different kinds"),
    ],
)
def test_what_a_task_lacks_is_refused(mixed, options, message):
    with pytest.raises(EmgtlError, match=message):
        analyse(mixed, **options)


def test_counts_stand_beside_rates(mixed):
    study = analyse(mixed, task="events", protocol="interrupted")
    outcomes, _, false, by_name = (
        pd.DataFrame(table.rows, columns=table.header).set_index("Method").loc["burst model (gated)"]
        for table in task_tables(study, study.conditions)
    )
    assert outcomes.tolist() == ["945", "791", "14", "133", "7", "0.837", "0.37", "7", "3.5"]
    assert false.tolist() == ["0.837", "21", "3.5", "6.0", "12.0", "3.0"]
    assert by_name.to_dict() == {"snap": "0 (0)", "tap": "21 (7)"}
    (plot,) = draw(study, "gate")
    assert plot.figure.axes[0].lines[0].get_xdata().tolist() == [6, 406]


def test_adapting_that_adds_false_events_is_named_as_harm():
    runs = [events("bursts", subject, 120, 2) for subject in range(3)]
    runs += [events("bursts", subject, 121, false, adapt=True) for subject, false in enumerate([0, 2, 22])]
    assert [who for _, who in harm_lines(study_of(runs))] == ["nobody", "subject 2 (40.00)"]


def test_the_curve_has_a_line_with_and_without_other_people(mixed):
    (plot,) = draw(analyse(mixed, task="events", protocol="holdout", model="bursts"), "effort")
    names = [text.get_text().strip() for text in plot.figure.legends[0].get_texts()]
    assert names == ["burst model alone", "burst model with other people"]
    assert plot.figure.axes[0].lines[0].get_ydata() == pytest.approx([np.mean(RIGHT["bursts"]) / 135, 93 / 135])


def test_traces_are_of_the_median_and_the_worst_person(report):
    (plot,) = draw(analyse(load(STORED), task="regression", model="regressor"), "traces")
    typical, worst = plot.figure.axes[:2]
    assert (typical.get_title(), worst.get_title()) == ("Typical: subject 1, R² 0.70", "Worst: subject 2, R² −0.40")
    np.testing.assert_allclose([line.get_ydata() for line in worst.lines], [[0, np.nan, 2], [0, 0.04, 1.8]])
    assert CUES in plot.caption
    assert not draw(analyse(load(report), task="regression", subject="odd"), "traces")  # the file lacks theirs


def test_only_cues_are_called_cues():
    measured = [regression("ridge", s, 0.5, dataset__cues__axes=None, dataset__targets='["force"]') for s in range(2)]
    for runs, cued in ((regression_runs(), True), (measured, False)):
        study = study_of(runs)
        methods = methods_paragraph(study, study.conditions)
        assert (CUES in overview_table(study).caption) == (CUES in methods) == ("measured force" not in methods) == cued


def test_the_report_of_its_own_folds_is_the_same(report, tmp_path):
    write_report(analyse(load(report)), tmp_path, figures=False)
    for path in report.iterdir():
        assert (tmp_path / path.name).read_bytes() == path.read_bytes(), path.name
    page = (report / "index.html").read_text("utf-8")
    assert "<b>" not in page
    assert "digest" not in page


def test_a_task_has_only_its_own_columns(mixed, tmp_path):
    write_report(analyse(mixed, task="regression"), tmp_path, figures=False)
    columns = set(pd.read_csv(tmp_path / "folds.csv"))
    assert {"task", "r2", "r2.bend", "smoothing_lag"} <= columns
    assert not {"f1", "balanced_accuracy", "right", "gestures"} & columns
    assert "F1" not in (tmp_path / "index.html").read_text("utf-8")


def test_a_table_with_decimal_commas_reads_the_same(tmp_path):
    pd.read_csv(STORED).to_csv(path := tmp_path / "saved.csv", sep=";", decimal=",", index=False)
    pd.testing.assert_frame_equal(load(path).folds, load(STORED).folds)


@pytest.mark.parametrize(
    ("column", "value", "message"),
    [
        ("r2", "1.2", "line 2: r2 is '1.2', but must be a score of at most 1"),
        ("r2", "", "line 2: r2 is '', but must be"),
        ("rmse", "-3", "must be a score of at least 0"),
        ("task", "force", "must be one of classification, events and regression"),
        ("task", "", "lacks the columns f1"),
        ("rmse", None, "lacks the columns rmse"),
    ],
)
def test_a_bad_cell_is_named(tmp_path, column, value, message):
    table = pd.read_csv(STORED, dtype=str).query("task == 'regression'").assign(**{column: value})
    table.dropna(axis=1, how="all").to_csv(path := tmp_path / "folds.csv", index=False)
    with pytest.raises(EmgtlError, match=message):
        load(path)


def test_a_run_without_its_tasks_scores_does_not_count():
    good = regression("linear", 1, -5.0)
    faults = [{"metrics": {"f1": 0.5}}, {"params": good.params | {"task": "later"}}]
    bad = [replace(good, tags=good.tags | {schema.KEY: digest(fault)}, **fault) for fault in faults]
    results = tabulate([good, *bad])
    assert results.folds["r2"].tolist() == [-5]
    assert [problem["reason"][:17] for problem in results.problems] == ["its r2 is missing", "its task, later, "]


def test_the_latex_compiles(report, tmp_path):
    require("pdflatex")
    assert "R$^2$" in (report / "measures.tex").read_text("utf-8")
    command = ["pdflatex", "-interaction=nonstopmode", "-halt-on-error", f"-output-directory={tmp_path}", "tables.tex"]
    done = subprocess.run(command, cwd=report, capture_output=True, text=True, check=False)
    assert done.returncode == 0, done.stdout[-800:]
    assert "Overfull \\hbox" not in done.stdout


def test_real_runs_of_both_tasks_in_one_store(study):
    shared = "protocol=holdout", "subject=0", "dataset.rate=200", "dataset.samples=400", "dataset.subjects=2"
    study.train(*shared, "task=events", "dataset=synthetic_bursts", "model=bursts").succeeded()
    study.train(
        *shared, "task=regression", "dataset=synthetic", "model=linear", "axes={bend:[gesture_1,gesture_2]}"
    ).succeeded()
    analysis = analyse(load(study.folder))
    assert not analysis.results.problems
    assert [plot.name.partition("_")[0] for plot in draw(analysis, "confusion", "traces")] == ["confusion", "traces"]
    assert [c.cued for c in analysis.conditions] == [False, True]

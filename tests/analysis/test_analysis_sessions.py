"""Reports on later sessions: what each condition saw, who is counted, and what a mean hides."""

import json
import shutil
import subprocess

import pandas as pd
import pytest
from analysis_samples import ROOT, command, digest, record, run, study_of
from scipy import stats

from emgtl.analysis import analyse, draw, load, write_report
from emgtl.analysis.folds.details import as_timeline, total
from emgtl.analysis.folds.results import Detail
from emgtl.analysis.report._overview import overview_table
from emgtl.analysis.report.methods import methods_paragraph
from emgtl.errors import EmgtlError
from emgtl.study._tracking import schema
from emgtl.study._tracking.location import TrackingSettings

SESSIONS = ("day2", "day10")


def session(subject, fold, score, *, adapt=None, labelled=0, unlabelled=0, name=None, tags=None, **metrics):
    timeline = {"seconds": 5, "right": [5, 9 if adapt else 5], "scored": [10, 10]}
    one = run(
        *("scratch", subject, fold, 0.5),
        tags={schema.TIMELINE: json.dumps(timeline), **(tags or {})},
        **{"model": "discriminant", "protocol": "cross_session", "session": name or SESSIONS[fold], "adapt": adapt},
        **{"protocol.labelled": labelled, "protocol.unlabelled": unlabelled},
    )
    one.metrics.update(balanced_accuracy=score, **metrics)
    return one


def gain(subject, fold):
    """One session is harmed, and one loses exactly the limit."""
    return {(0, 0): -0.06, (1, 0): -0.05}.get((subject, fold), 0.1 + subject / 100)


def runs(people=12):
    cells = [(subject, fold, 0.5 + subject / 50 - fold / 10) for subject in range(people) for fold in range(2)]
    fixed = [session(*cell, false_activations=4 + cell[1], delay=float("nan")) for cell in cells]
    return fixed + [session(s, f, score + gain(s, f), adapt="true", delay=0.5) for s, f, score in cells]


@pytest.fixture(scope="module")
def report(tmp_path_factory):
    given = [session(subject, fold, 0.95, unlabelled=2) for subject in range(12) for fold in range(2)]
    write_report(study_of(runs() + given), folder := tmp_path_factory.mktemp("sessions"), figures=False)
    return folder


@pytest.fixture(scope="module")
def study(report):
    return analyse(load(report / "folds.csv"))


def test_adapting_is_tested_against_not_adapting_over_people(study):
    (test,) = study.tests.query("measure == 'mean'").itertuples()
    gains = [(gain(subject, 0) + gain(subject, 1)) / 2 for subject in range(12)]
    assert (test.metric, test.n, test.saw_b) == ("balanced_accuracy", 12, "nothing")
    assert test.p_t == pytest.approx(stats.ttest_1samp(gains, 0, alternative="greater").pvalue)
    assert "the first saw the unlabelled stream so far and the second nothing" in test.caveats


def test_harm_the_worst_tenth_and_the_stream_measures(study):
    fixed, adapting, _ = study.sessions.itertuples()
    assert (adapting.harmed, adapting.paired, adapting.delay) == (1, 24, 0.5)
    assert (fixed.worst_tenth, fixed.false_activations) == pytest.approx((0.46, 4.5))
    assert pd.isna([fixed.harmed, fixed.delay]).all()
    assert "harms 1 of 24 sessions (4.2%)" in study.findings[-1].statement


def test_the_harmed_are_named_in_text_table_and_figure(study, report):
    assert "Harmed: subject 0 in session day2 (−0.06)." in study.findings[-1].evidence
    assert "subject 0 in session day2" in (report / "index.html").read_text("utf-8").partition("<details")[0]
    gains = pd.read_csv(report / "gains.csv")
    assert gains.loc[gains["harmed"], ["subject", "tested_on", "gain"]].to_numpy().tolist() == [[0, "day2", -0.06]]
    assert "subject 0, session day2" in draw(study, "harm")[0].figure.axes[0].texts[0].get_text()


def test_the_first_table_and_figure_have_the_effect_and_every_person(study):
    table, (test,) = overview_table(study), study.tests.query("measure == 'mean'").itertuples()
    (row,) = (dict(zip(table.header, row, strict=True)) for row in table.rows)
    assert (row["Data set"], row["Comparison"], row["Harmed"]) == ("3DC", "adapting against fixed", "1 of 24")
    assert float(row["Gain"]) == pytest.approx(test.difference, abs=5e-4)
    axes = draw(study, "overview")[0].figure.axes[0]
    assert list(axes.lines[0].get_xdata()) == [test.ci_low, test.ci_high]
    assert len(axes.collections[0].get_offsets()) == 12


def test_display_names_and_descriptions(study, tmp_path):
    names = {"3dc": "Clinic", "fixed": "Calibrated once", "fist": "Power grip", "fxed": "?"}
    named = analyse(study.results, names=names, descriptions={"3dc": "Twelve people on two days."})
    assert named.comparisons[0].claim == "adapting > Calibrated once"
    assert named.findings[0].heading == "Clinic, later sessions" and "is called fxed" in named.notes[-1]
    assert "Power grip" in [label.get_text() for label in draw(named, "confusion")[0].figure.axes[0].get_xticklabels()]
    assert "data set Clinic. Twelve people on two days." in methods_paragraph(named, named.conditions)
    with pytest.raises(EmgtlError, match="Give each its own name"):
        analyse(study.results, names={"fixed": "adapting"})


def test_latex_has_no_empty_or_repeated_column(tmp_path):
    write_report(study_of([one for one in runs() if one.params["fold"] == "0"]), tmp_path, figures=False)
    for name in ("overview", "summary", "hypotheses", "effects", "sessions"):
        text = (tmp_path / f"{name}.tex").read_text("utf-8")
        rows = text.partition("\\midrule\n")[2].partition("\\bottomrule")[0].replace(" \\\\", "").splitlines()
        columns = list(zip(*(row.split(" & ") for row in rows), strict=True))
        assert len(set(columns)) == len(columns) > 3 and all(set(column) != {"--"} for column in columns), name
        assert name == "overview" or "Calibration had 8 repetitions" in text


def test_few_people_are_marked_and_one_point_is_no_curve():
    study = study_of([one for one in runs() if one.params["fold"] == "0" or one.params["subject"] == "3"])
    axes = draw(study, "sessions")[0].figure.axes[0]
    assert axes.collections[0].get_offsets()[:, 0].tolist() == [1]
    assert [label.get_text() for label in axes.child_axes[0].get_xticklabels()] == ["12", "1"]
    single = study_of([one for one in runs(2) if one.params["fold"] == "0"])
    assert not {"effort", "sessions"} & {plot.name for plot in draw(single)}
    assert {line.get_linestyle() for line in draw(single, "sessions")[0].figure.axes[0].lines} == {"None"}


def test_conditions_that_saw_different_things_are_not_ranked_and_say_so(study, report):
    assert not any("highest" in finding.statement for finding in study.findings)
    assert "It saw 2 unlabelled repetitions of the new session." in study.findings[2].evidence
    for name in ("summary.tex", "sessions.tex", "methods.txt", "index.html"):
        text = (report / name).read_text("utf-8")
        assert "saw different things" in text and "not all scored on the same" in text
    named = analyse(study.results, compare=["protocol.unlabelled:2", "adapt:true"])
    assert "scored on different ones" in named.findings[0].evidence
    with pytest.raises(EmgtlError, match="would pool runs that saw different things"):
        analyse(study.results, ignore="adapt")


@pytest.mark.parametrize(
    ("setting", "task"), [("dataset.gestures", "3 gestures"), ("protocol.rotation", "turned by 3 electrodes")]
)
def test_each_task_and_revision_keeps_its_own_pair(setting, task):
    plain, other, given = runs(1), runs(1), session(0, 0, 0.5, unlabelled=2)
    for one in other:
        one.params[setting], one.tags[schema.KEY] = "3", one.id
    for one in [*plain, *other, given]:
        if one is given or "adapt" in one.params:
            one.params["revision.adaptation"] = "2"
    study = study_of([*plain, *other, given])
    assert {c.claim for c in study.comparisons} == {
        "adapting > fixed",
        f"adapting ({task}) > fixed ({task})",
    }
    assert not any("differ" in caveat for c in study.comparisons for caveat in c.caveats)
    assert not any("highest" in finding.statement for finding in study.findings)


def test_the_figures_from_a_table_and_its_details(study):
    by_session, by_time, harm = (plot.figure.axes[0] for plot in draw(study, "sessions", "timeline", "harm"))
    assert [label.get_text() for label in by_session.get_xticklabels()] == list(SESSIONS)
    assert list(by_session.lines[0].get_ydata()) == pytest.approx([0.61, 0.51])
    assert by_time.lines[1].get_xydata().tolist() == [[2.5, 0.5], [7.5, 0.9]]
    assert list(harm.lines[1].get_ydata()) == [-0.06]


def test_a_table_resaved_by_a_spreadsheet_reads_the_same(study, report, tmp_path):
    table = pd.read_csv(report / "folds.csv").rename(columns={"balanced_accuracy": "Balanced accuracy"})
    table.rename(columns={"session": "Session"}).to_csv(tmp_path / "saved.csv", sep=";", decimal=",", index=False)
    pd.testing.assert_frame_equal(load(tmp_path / "saved.csv").folds, study.results.folds)


def test_timelines_of_other_widths_and_lengths_add_up():
    fine = as_timeline({"seconds": 1, "right": [1, 2, 3], "scored": [4, 4, 4]})
    coarse = as_timeline({"seconds": 2, "right": [5], "scored": [8]})
    summed = total([Detail((0,), timeline=fine), Detail((1,), timeline=coarse)]).timeline
    assert (summed.seconds, summed.counts.tolist()) == (2, [[8, 3], [16, 4], [2, 1]])
    assert total([Detail((0,), timeline=fine), Detail((1,))]).timeline is None


def test_folds_pair_by_session_and_twins_count_once():
    twin = {schema.SUBJECT_DIGEST: digest("3dc", 0)}
    study = study_of([
        *(session(0, 0, 0.9), session(0, 1, 0.5), session(0, 0, 0.6, adapt="true", name="day10")),
        *(session(1, 1, 0.5, tags=twin), session(1, 1, 0.6, adapt="true", tags=twin)),
    ])  # fmt: skip
    assert study.tests["difference"][0] == pytest.approx(0.1)
    assert study.sessions.loc[1, ["people", "harmed", "paired"]].tolist() == [1, 0, 1]


def test_the_command_on_a_store_with_both_kinds_of_run(tmp_path):
    record(TrackingSettings().locate(tmp_path), [*runs(2), run(subject=1, fold=5)])
    assert command(f"output_dir={tmp_path}", "figures=false", "subject=odd") is None
    folds = pd.read_csv(tmp_path / "report/folds.csv").fillna({"session": ""})
    assert set(folds["subject"]) == {1}
    assert set(zip(folds["session"], folds["adapt"], strict=True)) == {
        ("", False),
        *((name, adapt) for name in SESSIONS for adapt in (False, True)),
    }
    assert folds["balanced_accuracy"][0] == pytest.approx((9 / 10 + 1 + 10 / 15) / 3, abs=1e-6)  # from the confusion
    loo, later = (tmp_path / "report/methods.txt").read_text("utf-8").split("\n\n")
    assert "support-weighted F1" in loo and "balanced accuracy" in later


def test_filters_and_a_chosen_metric(study):
    kept = analyse(study.results, subject="even", session="day10", where={"adapt": False}, metric="f1")
    assert (set(kept.subjects["subject"]), list(kept.summary["folds"])) == ({0, 2, 4, 6, 8, 10}, [6, 6])
    assert set(kept.sessions["mean"]) == {0.5}


def test_an_old_table_has_no_balanced_accuracy():
    with pytest.raises(EmgtlError, match=r"no balanced_accuracy for 24 folds.*metric=f1"):
        analyse(load(ROOT / "results/recurrent/folds.csv"), metric="balanced_accuracy")


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="pdflatex is not installed")
def test_the_latex_fits_the_page(report, tmp_path):
    arguments = ["-interaction=nonstopmode", "-halt-on-error", f"-output-directory={tmp_path}", "tables.tex"]
    done = subprocess.run(["pdflatex", *arguments], cwd=report, capture_output=True, text=True, check=True)
    assert "sessions.tex" in done.stdout and "Overfull" not in done.stdout

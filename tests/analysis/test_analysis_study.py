"""Which folds are pooled and paired, and what is said about them."""

import random
import statistics

import pandas as pd
import pytest
from analysis_samples import digest, paper_runs, run, study_of, sweep
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

from emgtl.analysis.conditions import group_conditions
from emgtl.analysis.folds.from_runs import tabulate
from emgtl.analysis.report.methods import methods_paragraph
from emgtl.analysis.statistics.hypotheses import find_condition
from emgtl.errors import EmgtlError
from emgtl.study._tracking import schema

UNFINISHED = {schema.COMPLETE: None}


def said(study):
    return "\n".join([*map(str, study.findings), *study.notes])


def means(study):
    return study.tests[study.tests["measure"] == "mean"]


def claims(study):
    return [(c.hypothesis.a.repetitions, c.claim) for c in study.comparisons]


def test_the_papers_hypotheses_against_plain_pandas_and_scipy():
    runs = paper_runs()
    study = study_of(runs)
    assert claims(study) == [
        (8, "inter_subject > scratch"),
        (8, "no_reset > scratch"),
        (8, "fc_reset > scratch"),
        (8, "fc_reset > no_reset"),
        (4, "fc_reset > scratch"),
        (4, "fc_reset at 4 repetitions as good as scratch at 8 repetitions, within 0.02"),
    ]
    table = pd.DataFrame([one.params | {"f1": round(one.metrics["f1"], 6)} for one in runs])
    subjects = table.groupby(["strategy", "repetitions", "subject"])["f1"].agg(["mean", "std"])
    for row in study.tests.itertuples():
        column, side = ("std", "less") if row.measure == "sd" else ("mean", "greater")
        a = subjects.loc[(row.strategy_a, str(row.repetitions_a)), column] + row.margin
        b = subjects.loc[(row.strategy_b, str(row.repetitions_b)), column]
        assert row.p_t == pytest.approx(stats.ttest_rel(a, b, alternative=side).pvalue)
        assert row.p_wilcoxon == pytest.approx(stats.wilcoxon(a, b, alternative=side).pvalue)
    for row in study.summary.itertuples():
        own = subjects.loc[(row.strategy, str(row.repetitions))]
        assert (row.f1_mean, row.f1_sd_within) == pytest.approx(tuple(own.mean()))
        expected = stats.t.interval(0.95, 7, own["mean"].mean(), stats.sem(own["mean"]))
        assert (row.f1_ci_low, row.f1_ci_high) == pytest.approx(expected)
    assert means(study)["p_t_holm"].min() == pytest.approx(6 * means(study)["p_t"].min())
    assert "At 8 repetitions, fc_reset scores higher than scratch." in said(study)
    assert "inter_subject scores lower than scratch." in said(study)
    assert "paired by subject" in said(study)
    assert study.notes == []


def test_the_order_of_runs_does_not_matter():
    runs = paper_runs()
    first, second = study_of(runs), study_of(random.Random(0).sample(runs, len(runs)))
    pd.testing.assert_frame_equal(first.tests, second.tests)
    pd.testing.assert_frame_equal(first.summary, second.summary)


def test_only_folds_that_both_sides_have_are_compared():
    shared = sweep("scratch fc_reset", range(6))
    extra = [run("fc_reset", 2, 7, 0.0), run("scratch", 9, 0, 0.0), run("fc_reset", 3, 0, 0.0, seed=1)]
    study = study_of(shared + extra)
    columns = ["n", "mean_a", "mean_b", "p_t", "p_wilcoxon"]
    pd.testing.assert_frame_equal(study.tests[columns], study_of(shared).tests[columns])
    assert "2 folds of the first (subjects 2 and 3); subject 9 of the second" in said(study)
    assert "fc_reset at 8 repetitions has no folds of subject 9" in said(study)


def test_seeds_are_replicates_and_every_fold_weighs_the_same():
    scores = {(0, 0): 0.2, (1, 0): 0.6, (0, 1): 0.4, (1, 1): 1.0, (0, 2): 0.3}
    study = study_of([run("fc_reset", 0, f, f1, seed=s, pretrain__seed=s) for (f, s), f1 in scores.items()])
    (line,) = study.summary.itertuples()
    assert (line.subjects, line.seeds, line.folds) == (1, 3, 5)
    assert line.f1_mean == pytest.approx((0.3 + 0.8) / 2)
    pooled = (statistics.variance([0.2, 0.6]) + statistics.variance([0.4, 1.0])) / 2
    assert line.f1_sd_within == pytest.approx(pooled**0.5)


def test_a_differing_setting_becomes_a_column_and_is_matched():
    runs = sweep("scratch fc_reset") + sweep("scratch fc_reset", window__size=100)
    study = study_of(runs + sweep("no_reset", window__size=50))
    assert study.columns == ["window.size"]
    assert sorted(study.summary["window.size"]) == ["100", "100", "200", "200", "50"]
    assert [claim for _, claim in claims(study)] == [
        f"fc_reset (window.size={size}) > scratch (window.size={size})" for size in (100, 200)
    ]
    assert "no_reset (window.size=50) is not tested against scratch" in said(study)

    pooled = study_of(runs, ignore=["window.size"])
    assert list(pooled.summary["folds"]) == [24, 24]
    assert "differ in window.size are pooled" in said(pooled)


def test_a_setting_that_only_some_runs_of_a_method_have_keeps_them_apart():
    study = study_of(sweep("scratch", folds=30, novel=1) + sweep("scratch", [0]))
    assert [c.label for c in study.conditions] == ["scratch", "scratch (novel=1)"]


def test_a_setting_that_follows_another_is_named_once():
    runs = [run("fc_reset", trainer__lr=rate, pretrain__trainer__lr=rate) for rate in (0.1, 0.2)]
    assert [c.variant for c in study_of(runs).conditions] == [{"trainer.lr": "0.1"}, {"trainer.lr": "0.2"}]
    runs.append(run("fc_reset", trainer__lr=0.1, pretrain__trainer__lr=0.2))
    assert len({c.name for c in study_of(runs).conditions}) == 3


@settings(max_examples=40, deadline=None, derandomize=True, database=None)
@given(
    st.sets(
        st.tuples(st.sampled_from(["scratch", "fc_reset"]), *[st.sampled_from([None, 1, 2])] * 3),
        min_size=2,
        max_size=5,
    )
)
def test_other_settings_are_never_pooled_and_never_share_a_name(kinds):
    runs = [
        run(strategy, fold=fold, novel=novel, trainer__lr=rate, pretrain__trainer__lr=earlier)
        for index, (strategy, novel, rate, earlier) in enumerate(sorted(kinds, key=str))
        for fold in range(30 if index == 0 else 1)  # so that some values are the usual ones
    ]
    conditions = group_conditions(tabulate(runs).folds).conditions
    assert len({c.label for c in conditions}) == len(conditions) == len(kinds)
    assert [find_condition(conditions, c.name) for c in conditions] == conditions


def test_a_methods_own_settings_are_no_column():
    covnet = {"model": "covnet", "trainer__lr": 0.01, "model__filters": None, "features": "covariance"}
    study = study_of(
        sweep("scratch")
        + sweep("fc_reset", strategy__layers=1)
        + sweep("align", strategy__layers=2, **covnet)
        + sweep("scratch", model="lda", features="htd", trainer__lr=None, model__filters=None)
        + sweep("scratch", dataset="myo", window__size=52)
    )
    assert study.columns == []
    assert [claim for _, claim in claims(study)] == [
        "cnn fc_reset > cnn scratch",
        "covnet align > cnn fc_reset",
        "covnet align > lda scratch",
    ]


@pytest.mark.parametrize("changed", [schema.SUBJECT_DIGEST, schema.SOURCES_DIGEST])
@pytest.mark.parametrize("whole", [{schema.DATA_DIGEST: "abcdef0123"}, {}])
def test_other_data_for_the_same_subject_is_kept_apart(changed, whole):
    other = run("fc_reset", 0, 5, 0.1, tags={changed: digest("other"), **whole})
    study = study_of([*sweep("fc_reset"), other])
    assert study.columns == ["data"]
    assert 0.1 in set(study.summary["f1_mean"])


def test_harmless_differences_are_pooled_with_a_note():
    runs = sweep("scratch", range(4), tags={schema.COMPUTE: "fp32"})
    runs += sweep("scratch", range(4, 8), tags={schema.COMPUTE: "bf16", schema.DATA_DIGEST: "abcdef0123"})
    runs.append(run("scratch", 0, 0, 0.5, tags={schema.KEY: "another"}))
    study = study_of(runs)
    assert list(study.summary["folds"]) == [24]
    for note in ("2 versions of the data set", "(bf16 and fp32)", "ran more than once"):
        assert note in said(study)


def test_twins_count_once():
    twin = sweep("scratch fc_reset", [8], tags={schema.SUBJECT_DIGEST: digest("3dc", 2)})
    runs = sweep("scratch fc_reset") + twin
    study, both = study_of(runs), study_of(runs, merge_twins=False)
    assert (set(study.tests["n"]), set(both.tests["n"])) == ({8}, {9})
    assert study.summary[["subjects", "distinct_subjects"]].to_numpy().tolist() == [[9, 8], [9, 8]]
    apart = both.comparisons[0].pairs["mean_a"]
    assert study.comparisons[0].pairs.loc[2, "mean_a"] == pytest.approx((apart[2] + apart[8]) / 2)
    assert "subjects 2 and 8 have the same recordings" in said(study)
    assert "overstates" in said(both)


def test_a_leak_is_marked_and_never_the_best():
    leaky = sweep("align", pretrain__select="target", tags={schema.LEAK: "chosen on the target"})
    study = study_of(sweep("scratch") + leaky)
    assert study.findings[0].statement.startswith("scratch at 8")
    assert "align [leaks] scores higher" in said(study)
    for table in (study.summary, study.subjects, study.tests):
        assert "chosen on the target" in set(table["leak"])
    assert len(study_of(sweep("scratch") + leaky, include_leaks=False).conditions) == 1


def test_simulated_data_is_labelled_in_every_finding():
    study = study_of(sweep("scratch fc_reset", dataset="mine", tags={schema.SIMULATED: "true"}))
    assert ["SIMULATED" in str(finding) for finding in study.findings] == [True, True]
    assert "no claim about accuracy" in said(study)
    assert study.tests["simulated"].all()


def test_only_complete_runs_count_and_the_rest_are_listed():
    study = study_of([
        run(fold=0, f1=0.1, status="FAILED", tags=UNFINISHED),  # completed later
        run(fold=0, f1=0.8),
        run(fold=0, f1=0.2),  # the same key again
        run(fold=1, f1=0.1, status="RUNNING", tags=UNFINISHED),
        run(fold=1, f1=0.1, status="KILLED", tags=UNFINISHED),
        run(fold=2, f1=0.1, tags=UNFINISHED),
        run(fold=3, f1=float("nan")),
        run(fold=4, status="FAILED", tags={**UNFINISHED, schema.KIND: "pretraining", schema.ERROR: "NaN"}),
        run(fold=5, f1=0.1, tags={schema.KIND: "pretraining"}),
        run(fold=6, f1=0.1, tags={schema.KIND: None}),
    ])  # fmt: skip
    assert list(study.results.folds["f1"]) == [0.8]
    assert [(p["kind"], p["state"], p["fold"], p["attempts"]) for p in study.results.problems] == [
        ("fold", "unfinished", "1", 2),
        ("fold", "unfinished", "2", 1),
        ("fold", "unreadable", "3", 1),
        ("pretraining", "failed", "4", 1),
    ]
    assert "1 failed, 2 unfinished and 1 unreadable" in said(study)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    ("runs", "sentence"),
    [
        (sweep("scratch fc_reset", [0], 1), "too few subjects to tell"),
        (sweep("scratch fc_reset", range(4)), "4, where the tests need at least 5"),
        (sweep("scratch fc_reset", f1=0.9), "score the same for every subject"),
        (sweep("scratch", [0]) + sweep("fc_reset", [1]), "no subject, fold and seed in common"),
        (sweep("scratch no_reset fc_reset", range(5)), "only the t-test finds that fc_reset scores higher"),
        (sweep("scratch no_reset fc_reset", range(5)), "too few for the corrected Wilcoxon test"),
        (sweep("scratch fc_reset", f1=0.9), "joint highest"),
        (sweep("fc_reset"), "Nothing is tested"),
    ],
)
def test_what_cannot_be_tested_is_said_plainly(runs, sentence):
    study = study_of(runs)
    assert sentence in said(study)
    assert "nan" not in said(study)
    assert "supported" not in set(means(study)["verdict"])


def test_no_finished_folds():
    with pytest.raises(EmgtlError, match=r"no finished folds.*emgtl train"):
        study_of([])
    with pytest.raises(EmgtlError, match=r"failed fold dataset=3dc.*: out of memory"):
        study_of([run(status="FAILED", tags={**UNFINISHED, schema.ERROR: "out of\nmemory"})])


@pytest.mark.parametrize(
    ("margin", "sentence"),
    [(0.05, "is as good as"), (0.03, "is not shown to be as good as"), (0.01, "by more than the margin")],
)
def test_non_inferiority_follows_the_margin(margin, sentence):
    runs = sweep("scratch", f1=0.9)
    runs += [run("fc_reset", s, 0, 0.87 + 0.002 * (s - 3.5), repetitions=4) for s in range(8)]
    assert sentence in study_of(runs, margin=margin).findings[-1].statement


@pytest.mark.parametrize(
    "name",
    [
        "fc_reset@4",
        "FC_RESET repetitions=4",
        "3dc/loo/cnn/fc_reset@4",
        "fc_reset@4/model.filters:[64,32,16]/trainer.min_lr:0.00001",
        {"strategy": "fc_reset", "repetitions": 4, "trainer": {"lr": 1e-3}},
    ],
)
def test_naming_a_condition(name):
    runs = sweep("no_reset fc_reset", range(2), 1) + sweep("fc_reset", range(2), 1, repetitions=4)
    rows = study_of(runs, compare=[name, "no_reset"]).tests.query("family == 'named'")
    assert set(rows["a"]) == {"3dc/loo/cnn/fc_reset@4"}
    assert list(rows["hypothesis"]) == ["greater", "non_inferior"]


def test_a_named_comparison_says_what_else_differs():
    study = study_of(sweep("scratch") + sweep("scratch", [3], trainer__lr=0.1), compare=["trainer.lr:0.1", "scratch"])
    assert "differ in trainer.lr (0.1 against 0.001)" in study.findings[0].evidence


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"compare": ["fc_reset", "no_reset"]}, r"fits 2 conditions.*\n  3dc/loo/cnn/fc_reset@8"),
        ({"compare": ["fc_rest", "no_reset"]}, "fits no condition"),
        ({"compare": ["no_reset", "no_reset@8"]}, "two different conditions"),
        ({"compare": ["myo", "no_reset"]}, "different data sets"),
        ({"compare": "no_reset"}, "name two conditions"),
        ({"subject": 40}, "has subject=40. The values are: 0–7"),
        ({"where": {"trainer": {"lrr": 1}}}, "Did you mean trainer.lr"),
        ({"ignore": "window"}, "Did you mean window"),
        ({"metric": "auc"}, "metric=auc is not valid"),
        ({"margin": 2}, "margin=2 is not valid"),
    ],
)
def test_bad_options(options, message):
    with pytest.raises(EmgtlError, match=message):
        study_of([*paper_runs(), run(dataset="myo")], **options)


def test_filters_and_the_metric():
    runs = paper_runs() + sweep("fc_reset", pretrain__select="target")
    where = {"pretrain": {"select": "target"}, "model.filters": [64, 32, 16]}
    study = study_of(runs, repetitions=8, subject=["0-4", 7, 30], where=where, metric="accuracy")
    assert [c.strategy for c in study.conditions] == ["scratch", "fc_reset"]
    assert set(study.subjects["subject"]) == {0, 1, 2, 3, 4, 7}
    assert means(study)["mean_a"].item() == pytest.approx(study.summary["f1_mean"][1] / 4, abs=1e-6)
    assert "keeps 36 of 168 folds" in said(study)
    assert "No finished fold has subject=30" in said(study)


def test_the_methods_paragraph_has_the_real_settings():
    study = study_of(sweep("scratch fc_reset", window__size=123, trainer__lr=0.07, trainer__novel="x", seed=5))
    text = methods_paragraph(study, study.conditions)
    for fact in (
        "8 subjects",
        "123 samples",
        "rate of 0.07",
        "trainer.novel = x",
        "seed was 5",
        "3 at r = 8",
    ):
        assert fact in text

"""The pages on calibration and on the reproduction say what the committed folds say.

Each test computes the lines that a page must have. After a rerun, its failure lists those to put there.
"""

import pandas as pd
from analysis_samples import ROOT
from documented import check, condition, difference, leads, outcome, page, row, score, with_interval

from emgtl.analysis import words
from emgtl.analysis.statistics.comparisons import Verdict
from emgtl.analysis.statistics.stats import COMPARISONS, published_tests

PUBLISHED = ROOT / "results/paper_per_subject.csv"
STRATEGIES = ("inter_subject", "scratch", "no_reset", "fc_reset")
LDA = "lda/features:covariance"
# Not from the committed folds: the paper's summary and the figure for dataset.duplicates=keep.
PAPER = {"inter_subject": (0.382, 0.149), "scratch": (0.869, 0.089), "no_reset": (0.896, 0.071)}
PAPER["fc_reset"] = (0.907, 0.074)
KEEP = "0.671"
WHOLE = "align/features.bands:null/strategy.ring:true/strategy.centre:true/model.discriminant:0.6"
ABLATION = {
    "One band": "features.bands:1",
    "Three bands": "features.bands:3",
    "No pre-training, and so no alignment": "scratch",
    "No rotation of the ring": "strategy.ring:false",
    "No centring of the network's input": "strategy.centre:false",
    "The discriminant alone": "model:discriminant",
    "The network alone": "model.discriminant:0",
}


def forward(rows):
    return rows["split.test"].astype(int) > rows["split.train"].astype(int)


def calibration_lines():
    halves = (lambda rows: rows["subject"] <= 10, lambda rows: rows["subject"] > 10)
    for label, where, metric in (
        ("6 of 8", "loo@8", "f1"),
        ("2 of 4", "loo@4", "f1"),
        ("1 of 3", "loo@3", "f1"),
        ("3DC, 1 cycle", "3dc/holdout@1", "accuracy"),
        ("3DC, 4 cycles", "3dc/holdout@4", "accuracy"),
    ):
        ours = [score("calibration", f"{where}/align", metric, keep) for keep in (None, *halves)]
        yield row(label, *ours, score("calibration", f"{where}/{LDA}", metric))
    yield row("1 of 3, without labels", *(score("calibration", "align_unlabelled", keep=k) for k in (None, *halves)))
    for label, count in (("Myo, 1 cycle", 1), ("Myo, 4 cycles", 4)):
        covnet, lda = (score("calibration", f"myo/{model}@{count}", "accuracy") for model in ("covnet", "lda"))
        yield row(label, covnet, "", "", lda)
    unlabelled = condition("calibration", "align_unlabelled").rows.groupby("subject")["f1"].mean().nsmallest(2)
    yield " and ".join(f"subject {subject} scores {value:.3f}" for subject, value in unlabelled.items())

    methods = ("align", LDA, "fc_reset")
    for label, keep in (("All folds", None), ("Folds that test on a later repetition than they train on", forward)):
        yield row(label, *(score("calibration", f"loo/{method}@3", keep=keep) for method in methods))
    yield row("Holdout, 1 cycle", *(score("calibration", f"3dc/holdout/{method}@1") for method in methods[:2]))

    largest = 0
    for label, count in (("6 of 8", 8), ("2 of 4", 4), ("1 of 3", 3)):
        pairs = [(f"loo/align@{count}", f"loo/{b}@{count}") for b in ("fc_reset", LDA, "lda/features:htd")]
        yield row(label, *(difference("calibration", *pair) for pair in pairs))
        found = [outcome("calibration", *pair) for pair in pairs]
        largest = max(largest, *(max(one.p_t_holm, one.p_wilcoxon_holm) for one in found))
    yield f"the largest corrected p-value is {largest:.3f}"
    for name, dataset in (("3DC", "3dc"), ("Myo", "myo")):
        yield f"{difference('calibration', f'{dataset}/holdout/covnet@1', f'{dataset}/holdout/lda@1')} on {name}"

    yield row("None", score("ablation", WHOLE))
    for (label, selector), loss in zip(ABLATION.items(), leads("ablation", WHOLE, ABLATION.values()), strict=True):
        yield row(label, score("ablation", selector), with_interval(loss.test))


def steadiness_lines():
    for name, count in [("no_reset", 8), *(("fc_reset", count) for count in (8, 6, 4, 3))]:
        found = outcome("paper", f"{name}@{count}", f"scratch@{count}", "sd")
        test, p_values = found.test, (found.p_wilcoxon_holm, found.p_t_holm)
        deviations = f"{test.mean_a:.3f}", f"{test.mean_b:.3f}", f"{test.wins} of {test.n}"
        verdict = "Yes" if found.verdict is Verdict.SUPPORTED else "Not shown"
        yield row(f"`{name}`", count, *deviations, *map(words.p_value, p_values), verdict)


def reproduction_lines():
    folds = pd.read_csv(ROOT / "results/paper/folds.csv", usecols=["strategy"]).strategy.isin(STRATEGIES)
    yield f"We ran all {folds.sum():,} folds"
    yield f"also has {(~folds).sum()} folds"
    yield from steadiness_lines()
    for name, (mean, deviation) in PAPER.items():
        f1 = condition("paper", f"{name}@8").rows["f1"]
        plain, gap = f"{f1.mean():.3f} ± {f1.std():.3f}", words.number(f1.mean() - mean)
        yield row(f"`{name}`", f"{mean:.3f} ± {deviation:.3f}", plain, gap, score("paper", f"{name}@8"))
    for name in ("scratch", "fc_reset"):
        yield row(f"`{name}`", *(score("paper", f"{name}@{count}") for count in (8, 6, 4, 3)))

    yield f"(`frozen`) scores {score('paper', 'frozen@8')}"
    yield f"(`adabn`), scores {score('paper', 'adabn@8')}"

    theirs = published_tests(PUBLISHED).set_index(["a", "b", "measure"])
    for a, b in COMPARISONS:
        yield f"by {difference('paper', f'{a}@8', f'{b}@8')}"
        cells = []
        for measure in ("mean", "sd"):
            found = outcome("paper", f"{a}@8", f"{b}@8", measure)
            for test in ("p_wilcoxon", "p_t"):
                ours, star = getattr(found.test, test), r"\*" if getattr(found, f"{test}_holm") <= 0.05 else ""
                cells.append(f"{words.p_value(ours)}{star} ({words.p_value(theirs.loc[(a, b, measure), test])})")
        yield row(f"`{a}` over `{b}`", *cells)
    fewer = [outcome("paper", f"fc_reset@{count}", f"scratch@{count}").test for count in (6, 4, 3)]
    assert all(test.wins == test.n for test in fewer)
    yield f"for every subject: by {words.listed(f'{test.difference:.3f}' for test in fewer)}"
    yield f"The difference is {difference('paper', 'fc_reset@4', 'scratch@8')}"

    paper = pd.read_csv(PUBLISHED).pivot(index="subject", columns="strategy", values="f1_mean")["inter_subject"]
    own = condition("paper", "inter_subject@8").rows.groupby("subject")["f1"].mean()
    yield row("F1", f"{paper[18]:.3f}", KEEP, f"{own[18]:.3f}")
    others = [scores.drop([18, 20]).mean() for scores in (paper, own)]
    yield f"the paper has {others[0]:.3f} and we have {others[1]:.3f}"


def test_the_page_on_calibration():
    # The holdout accuracies that Côté-Allard et al. published. A benchmark makes the last section.
    text = page("docs/results/calibration.md").partition("## Poor sources")[0]
    check(text, calibration_lines(), cited=["73.5%", "89.5%", "98.31%"])


def test_the_page_on_the_reproduction():
    check(page("docs/results/reproduction.md"), reproduction_lines())

"""The benchmark's page says what the committed folds say."""

from analysis_samples import ROOT
from documented import check, row, score, with_interval

from emgtl.analysis import analyse, load, words
from emgtl.analysis.statistics.hypotheses import find_condition

NETWORKS = [(model, strategy) for model in ("tcn", "covnet") for strategy in ("dann", "coral")]
TWO_DOMAINS = [*NETWORKS, ("riemann", "recentre")]
FINE_TUNED = [("tcn", "fc_reset"), ("tcn", "frozen")]


def methods(pairs, more=""):
    return {f"`{model}` with `{strategy}`": f"{model}/{strategy}{more}" for model, strategy in pairs}


def later_session(dataset):
    ours = {"**Our update**": "discriminant"}
    yield f"{dataset}/protocol.unlabelled:2", ours | methods([*TWO_DOMAINS, ("tcn", "adabn")])
    rivals = methods([*FINE_TUNED, ("riemann", "recentre")]) | {"`lda` on `htd`": "lda"}
    yield f"{dataset}/protocol.labelled:1", ours | rivals


# For each table, what its conditions share, and then each row's label and condition. Ours comes first.
TABLES = {
    "3dc@1": {"**`covnet` with `align`**": "covnet/align"}
    | methods([("discriminant", "align"), ("covnet", "scratch"), ("discriminant", "scratch"), *FINE_TUNED])
    | methods(TWO_DOMAINS, "/strategy.labels:true")
    | {"`lda` on `htd`": "lda/scratch"},
    "3dc": {"**`covnet` with `align_unlabelled`**": "covnet/align_unlabelled"}
    | methods([("discriminant", "align_unlabelled"), ("tcn", "adabn"), ("tcn", "inter_subject")])
    | methods(TWO_DOMAINS, "/strategy.labels:false")
    | {"`lda` on `htd`, with `inter_subject`": "lda/inter_subject"},
    **dict(later_session("ciil")),
    **dict(later_session("kanoga_days")),
}
KANOGA = {
    gestures: [f"kanoga/dataset.gestures:{gestures}/{one}" for one in ("align", "discriminant/scratch", "lda")]
    for gestures in ("basic", "combined")
}


def table_lines(shared, table):
    metric = "f1" if shared.startswith("3dc") else "balanced_accuracy"
    selectors = {label: f"{shared}/{selector}" for label, selector in table.items()}
    ours, *others = selectors.values()
    tested = analyse(load(ROOT / "results/benchmark/folds.csv"), compare=[[ours, other] for other in others])
    superiority = [c for c in tested.comparisons if not c.hypothesis.margin]
    outcomes = {(c.hypothesis.a.name, c.hypothesis.b.name): c.outcomes["mean"] for c in superiority}
    for label, selector in sorted(selectors.items(), key=lambda pair: -float(score("benchmark", pair[1], metric))):
        cells = "", "", ""
        if selector != ours:
            found = outcomes[tuple(find_condition(tested.conditions, side).name for side in (ours, selector))]
            cells = (
                with_interval(found.test),
                f"{found.test.wins} of {found.test.n}",
                words.p_value(found.p_wilcoxon_holm),
            )
        yield row(label, score("benchmark", selector, metric), *cells)


def kanoga_lines():
    for label, gestures in (("8 basic", "basic"), ("14 combined", "combined")):
        yield row(label, *(score("benchmark", selector, "accuracy") for selector in KANOGA[gestures]))
    yield f"the combined gestures score {score('benchmark', 'task_transfer', 'accuracy')}"


def test_the_page_on_the_benchmark():
    lines = [line.replace("**", "") for table in TABLES.items() for line in table_lines(*table)]
    # What the authors of kanoga published.
    check((ROOT / "docs/results/benchmark.md").read_text("utf-8"), [*lines, *kanoga_lines()], cited=["91.8%", "63.2%"])

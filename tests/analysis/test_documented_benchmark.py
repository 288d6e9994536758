"""The benchmark's page says what the committed folds say."""

from documented import check, leads, page, row, score, with_interval

TWO_DOMAINS = [("riemann", "recentre"), *((m, s) for m in ("covnet", "tcn") for s in ("dann", "coral"))]
FINE_TUNED = [("tcn", "fc_reset"), ("tcn", "frozen")]


def methods(pairs, more=""):
    return {f"`{model}` with `{strategy}`": f"{model}/{strategy}{more}" for model, strategy in pairs}


def new_person(strategy):
    return {f"**`covnet` with `{strategy}`**": f"covnet/{strategy}"} | methods([("discriminant", strategy)])


# Each row's label and condition. Ours comes first.
WITH_LABELS = (
    new_person("align")
    | methods([("covnet", "scratch"), ("discriminant", "scratch"), *FINE_TUNED])
    | methods(TWO_DOMAINS, "/strategy.labels:true")
    | {"`lda` on `htd`": "lda/scratch"}
)
WITHOUT_LABELS = (
    new_person("align_unlabelled")
    | methods([("tcn", "adabn"), ("tcn", "inter_subject")])
    | methods(TWO_DOMAINS, "/strategy.labels:false")
    | {"`lda` on `htd`, with `inter_subject`": "lda/inter_subject"}
)
UPDATE = {"**Our update**": "discriminant"}
LATER = {
    "protocol.unlabelled:2": UPDATE | methods([*TWO_DOMAINS, ("tcn", "adabn")]),
    "protocol.labelled:1": UPDATE | methods([("riemann", "recentre"), *FINE_TUNED]) | {"`lda` on `htd`": "lda"},
}


def cells(shared, table, metric):
    """For each row, its score and our lead over it."""
    ours, *others = selectors = [f"{shared}/{selector}" for selector in table.values()]
    found = leads("benchmark", ours, others)
    ahead = ["", *(with_interval(one.test) + r"\*" * (one.p_wilcoxon_holm <= 0.05) for one in found)]
    return [(score("benchmark", selector, metric), lead) for selector, lead in zip(selectors, ahead, strict=True)]


def tables():
    for shared, table in (("3dc@1", WITH_LABELS), ("3dc", WITHOUT_LABELS)):
        yield [row(label, *own) for label, own in zip(table, cells(shared, table, "f1"), strict=True)]
    for given, table in LATER.items():
        columns = [cells(f"{dataset}/{given}", table, "balanced_accuracy") for dataset in ("ciil", "kanoga_days")]
        yield [row(label, *turned, *later) for label, turned, later in zip(table, *columns, strict=True)]


def kanoga_lines():
    for label, gestures in (("8 basic", "basic"), ("14 combined", "combined")):
        selectors = [f"kanoga/dataset.gestures:{gestures}/{one}" for one in ("align", "discriminant/scratch", "lda")]
        yield row(label, *(score("benchmark", selector, "accuracy") for selector in selectors))
    yield f"the combined gestures score {score('benchmark', 'task_transfer', 'accuracy')}"


def test_the_page_on_the_benchmark():
    lines = [line for table in tables() for line in table]
    # What the authors of kanoga published.
    check(page("docs/results/benchmark.md"), [*lines, *kanoga_lines()], cited=["91.8%", "63.2%"])

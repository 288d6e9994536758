"""Figures from the committed folds, for the tests that hold the manual to them."""

import re
from functools import cache

from analysis_samples import ROOT

from emgtl.analysis import analyse, load, words
from emgtl.analysis.statistics.hypotheses import find_condition
from emgtl.analysis.statistics.summary import cell_scores, person_means

ABLATION = {
    "One band": "features.bands:1",
    "Three bands": "features.bands:3",
    "No pre-training, and so no alignment": "scratch",
    "No rotation of the ring": "strategy.ring:false",
    "No centring of the network's input": "strategy.centre:false",
    "The discriminant alone": "model:discriminant",
    "The network alone": "model.discriminant:0",
}
WHOLE = "align/features.bands:null/strategy.ring:true/strategy.centre:true/model.discriminant:0.6"
COMPARED = {"ablation": [[WHOLE, other] for other in ABLATION.values()]}


@cache
def study(name):
    return analyse(load(ROOT / "results" / name / "folds.csv"), compare=COMPARED.get(name, []))


def condition(name, selector):
    return find_condition(study(name).conditions, selector)


def score(name, selector, metric="f1", keep=None):
    """As `emgtl analyze` gives it, or in the same way for the rows that `keep` picks."""
    found = condition(name, selector)
    if keep is None:
        value = study(name).line(found)[f"{metric}_mean"]
    else:
        value = person_means(cell_scores(found.rows.loc[keep], metric), found, study(name).options).mean()
    return f"{value:.1%}" if metric == "accuracy" else f"{value:.3f}"


def outcome(name, a, b, measure="mean"):
    sides = (condition(name, a), condition(name, b))
    return next(c for c in study(name).comparisons if (c.hypothesis.a, c.hypothesis.b) == sides).outcomes[measure]


def with_interval(test):
    return f"{words.number(test.difference)} ({words.interval(test.ci_low, test.ci_high)})"


def difference(name, a, b):
    return with_interval(outcome(name, a, b).test)


def section(page, heading):
    return (ROOT / page).read_text("utf-8").partition(f"\n## {heading}\n")[2].partition("\n## ")[0]


def row(*cells):
    return f"| {' | '.join(map(str, cells))} |"


def check(text, lines, cited=()):
    """The text has all the lines, and no other figure of three decimals or in percent than those `cited`."""
    rest = " ".join(text.replace("**", "").split())
    lines = sorted((" ".join(line.split()) for line in lines), key=len, reverse=True)
    assert not (missing := [line for line in lines if line not in rest]), "\n".join(["", *missing])
    for line in lines:
        rest = rest.replace(line, "")
    assert set(re.findall(r"\d\.\d{3,}|\d+\.\d+%", rest)) <= set(cited)

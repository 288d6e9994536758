"""Figures from the committed folds, for the tests that hold the manual to them.

These are the steps of `emgtl analyze`, but only those that a page needs, since a whole analysis takes many seconds.
"""

import re
from functools import cache

from analysis_samples import ROOT

from emgtl.analysis import load, words
from emgtl.analysis.conditions import group_conditions
from emgtl.analysis.options import Options
from emgtl.analysis.selection import select
from emgtl.analysis.statistics.comparisons import run_comparisons
from emgtl.analysis.statistics.hypotheses import find_condition, named_hypotheses, standing_hypotheses
from emgtl.analysis.statistics.sessions import summarise_sessions
from emgtl.analysis.statistics.summary import cell_scores, person_means

OPTIONS = Options()


@cache
def conditions(name):
    return group_conditions(select(load(ROOT / "results" / name / "folds.csv"), OPTIONS).folds, [], {}).conditions


def condition(name, selector):
    return find_condition(conditions(name), selector)


def people(name, selector, metric="f1", keep=None):
    """Each person's mean, over all their folds or over the rows that `keep` picks."""
    found = condition(name, selector)
    return person_means(cell_scores(found.rows.loc[keep] if keep else found.rows, metric), found, OPTIONS)


def score(name, selector, metric="f1", keep=None):
    value = people(name, selector, metric, keep).mean()
    return f"{value:.1%}" if metric == "accuracy" else f"{value:.3f}"


@cache
def sessions(name):
    return summarise_sessions(conditions(name), OPTIONS).set_index("condition")


@cache
def default_comparisons(name):
    return run_comparisons(standing_hypotheses(conditions(name), OPTIONS.margin)[0], OPTIONS)


def outcome(name, a, b, measure="mean"):
    sides = (condition(name, a), condition(name, b))
    return next(c for c in default_comparisons(name) if (c.hypothesis.a, c.hypothesis.b) == sides).outcomes[measure]


def leads(name, ours, others):
    """The outcome of one condition against each of the others, when `compare=` names them together."""
    options = Options(compare=[[ours, other] for other in others])
    tested = run_comparisons(named_hypotheses(conditions(name), options), options)
    return [comparison.outcomes["mean"] for comparison in tested if not comparison.hypothesis.margin]


def with_interval(test):
    return f"{words.number(test.difference)} ({words.interval(test.ci_low, test.ci_high)})"


def difference(name, a, b):
    return with_interval(outcome(name, a, b).test)


def page(path):
    return (ROOT / path).read_text("utf-8")


def section(path, heading):
    return page(path).partition(f"\n## {heading}\n")[2].partition("\n## ")[0]


def row(*cells):
    return f"| {' | '.join(map(str, cells))} |"


def check(text, lines, cited=()):
    """The text has all the lines, and no other figure of three decimals or in percent than those `cited`."""
    rest = " ".join(text.replace("**", "").split())
    lines = sorted((" ".join(line.replace("**", "").split()) for line in lines), key=len, reverse=True)
    assert not (missing := [line for line in lines if line not in rest]), "\n".join(["", *missing])
    for line in lines:
        rest = rest.replace(line, "")
    assert set(re.findall(r"\d\.\d{3,}|\d+\.\d+%", rest)) <= set(cited)

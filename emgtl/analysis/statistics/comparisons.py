"""Test hypotheses on what both sides have, and keep account of what that leaves out."""

import math
from collections.abc import Sequence
from dataclasses import asdict, dataclass, replace
from enum import StrEnum

import pandas as pd

from emgtl.analysis import _names, words
from emgtl.analysis.conditions import Condition, conflicts, count_warnings, scored_alike
from emgtl.analysis.folds.columns import CELL, CORE, CROSS_SESSION, GIVEN, NULL
from emgtl.analysis.options import Options
from emgtl.analysis.statistics.hypotheses import Hypothesis, differences
from emgtl.analysis.statistics.stats import NAN, PairedTest, holm, paired_test
from emgtl.analysis.statistics.summary import cell_scores, merge_twins, subject_scores, twin_sets


class Verdict(StrEnum):
    SUPPORTED = "supported"  # by both tests, after Holm's correction
    MIXED = "one test only"
    NOT_SHOWN = "not shown"
    TOO_FEW = "too few subjects"
    IDENTICAL = "no difference"
    NO_OVERLAP = "nothing in common"


@dataclass(frozen=True)
class Outcome:
    test: PairedTest
    p_wilcoxon_holm: float = NAN
    p_t_holm: float = NAN
    verdict: Verdict = Verdict.NO_OVERLAP


@dataclass(frozen=True, eq=False)
class Comparison:
    """A hypothesis, the scores that it was tested on, and the outcome."""

    hypothesis: Hypothesis
    pairs: pd.DataFrame  # a row a distinct subject: mean_a, sd_a, mean_b, sd_b
    outcomes: dict[str, Outcome]  # "mean", and "sd" where the folds allow it
    left_out: str
    caveats: list[str]
    metric: str = ""
    warning: str = ""  # which of the paired folds have one

    @property
    def sides(self) -> tuple[str, str]:
        """The two conditions' labels, with the effort and protocol where those differ."""
        a, b = self.hypothesis.a, self.hypothesis.b
        if self.hypothesis.same_folds:
            return a.label, b.label
        first, second = (
            f"{c.label} at {c.effort}" + (f" ({c.protocol})" if a.protocol != b.protocol else "") for c in (a, b)
        )
        return first, second

    @property
    def confounds(self) -> bool:
        """Whether the two differ in more than their methods, and in what they saw."""
        return bool(_differing(self.hypothesis.a, self.hypothesis.b))

    @property
    def claim(self) -> str:
        first, second = self.sides
        if margin := self.hypothesis.margin:
            return f"{first} as good as {second}, within {margin:g}"
        return f"{first} > {second}"


def _may_use(condition: Condition, revision: str) -> bool:
    """False only if it certainly does not run the algorithm that was revised."""
    uses = {
        "adapting": condition.saw != "nothing",
        "smoothing": condition.settings.get("smooth") == "true",
        "balanced classes": condition.settings.get("class_weights") == "balanced",
        "alignment without labels": condition.strategy == "align_unlabelled",
        "population": condition.strategy in ("population", "builtin"),
        "alignment": condition.strategy != "scratch",
    }
    return uses.get(_names.code_of(revision) or "", True)


def _differing(a: Condition, b: Condition) -> list[str]:
    # A method without a revision of something that it uses may have run before that revision.
    revisions = {key for key in a.settings.keys() ^ b.settings.keys() if key.startswith("revision.")}
    revised = {key for key in revisions if (a.settings | b.settings)[key] != NULL}
    said = {"adapt", *GIVEN} if a.protocol == b.protocol else set()
    unused = {key for key in revised if not (_may_use(a, key) and _may_use(b, key))}
    return sorted({*conflicts(a, b), *revised} - said - unused)


def _unlike(a: Condition, b: Condition) -> list[str]:
    """Sentences on all that sets two conditions apart besides their methods."""
    sentences = []
    if a.protocol != b.protocol and CROSS_SESSION in (a.protocol, b.protocol):
        side, later = ("first", a) if a.protocol == CROSS_SESSION else ("second", b)
        sentences.append(f"Only the {side} was tested across sessions, and it saw {later.saw} of the new one.")
    elif a.saw != b.saw:
        sentences.append(f"Of {a.test_part}, the first saw {a.saw} and the second {b.saw}.")
    if not scored_alike([a, b]):
        sentences.append("Repetitions that were given are not scored, so the two were scored on different ones.")
    if a.task != b.task:
        sentences.append("They were not scored on the same gestures, labels and electrode positions.")
    if differing := _differing(a, b):
        sentences.append(f"Their settings differ in {differences(a, b, differing)}.")
    return sentences


def _warned(condition: Condition, used: pd.Series) -> list[str]:
    if not condition.warnings:
        return []
    rows = condition.rows[pd.MultiIndex.from_frame(condition.rows[CELL]).isin(used.index)]
    return [f"{condition.method} has {words.warned(counts, len(used))}"] if (counts := count_warnings(rows)) else []


def _compare(hypothesis: Hypothesis, options: Options) -> Comparison:
    a, b = hypothesis.a, hypothesis.b
    metric = options.metric_for(a.protocol, b.protocol)
    cells = [cell_scores(side.rows, metric) for side in (a, b)]
    if hypothesis.same_folds:
        shared = cells[0].index.intersection(cells[1].index)
        used = [side[side.index.isin(shared)] for side in cells]
    else:
        used = [side[side.index.isin(a.subjects & b.subjects, level="subject")] for side in cells]
    pairs = subject_scores(used[0]).join(subject_scores(used[1]), lsuffix="_a", rsuffix="_b")

    caveats = []
    if not hypothesis.same_folds:
        caveats.append("Their folds do not correspond, so they are paired by subject, each over its own folds.")
    caveats += _unlike(a, b)
    left_out = []
    for side, condition, whole, part in zip(("first", "second"), (a, b), cells, used, strict=True):
        if absent := condition.subjects - set(pairs.index):
            left_out.append(f"{words.subjects(absent)} of the {side}")
        dropped = whole.index.difference(part.index).get_level_values("subject")
        if len(partly := dropped[dropped.isin(pairs.index)]):
            left_out.append(f"{words.count(len(partly), 'fold')} of the {side} ({words.subjects(partly)})")

    if options.merge_twins:
        pairs = merge_twins(pairs, twin_sets(pd.concat([a.rows, b.rows])))
    confidence = options.confidence
    tests = {"mean": paired_test(pairs["mean_a"], pairs["mean_b"], margin=hypothesis.margin, confidence=confidence)}
    spread = pairs.dropna()
    if hypothesis.same_folds and not hypothesis.margin and len(spread):
        tests["sd"] = paired_test(spread["sd_a"], spread["sd_b"], smaller=True, confidence=confidence)
        if single := set(pairs.index) - set(spread.index):
            caveats.append(f"The test of steadiness leaves out {words.subjects(single)}, with one fold only.")
    outcomes = {measure: Outcome(test) for measure, test in tests.items()}
    warning = "; ".join([*_warned(a, used[0]), *_warned(b, used[1])])
    return Comparison(hypothesis, pairs, outcomes, "; ".join(left_out), caveats, metric, warning)


def _verdict(test: PairedTest, adjusted: Sequence[float], alpha: float) -> Verdict:
    if test.n == 0:
        return Verdict.NO_OVERLAP
    if test.ties == test.n:
        return Verdict.IDENTICAL
    if test.n < fewest_subjects(alpha):
        return Verdict.TOO_FEW
    passed = [p <= alpha for p in adjusted if not math.isnan(p)]
    return Verdict.NOT_SHOWN if not any(passed) else Verdict.SUPPORTED if all(passed) else Verdict.MIXED


def fewest_subjects(alpha: float) -> int:
    """Below this the signed-rank test cannot reach `alpha`, even if every subject agrees."""
    return math.ceil(-math.log2(alpha))


def run_comparisons(hypotheses: Sequence[Hypothesis], options: Options) -> list[Comparison]:
    comparisons = [_compare(hypothesis, options) for hypothesis in hypotheses]
    for family in {hypothesis.family for hypothesis in hypotheses}:
        for measure in ("mean", "sd"):
            members = [c for c in comparisons if c.hypothesis.family == family and measure in c.outcomes]
            tests = [member.outcomes[measure].test for member in members]
            adjusted = zip(holm([t.p_wilcoxon for t in tests]), holm([t.p_t for t in tests]), strict=True)
            for member, test, (wilcoxon, t) in zip(members, tests, adjusted, strict=True):
                member.outcomes[measure] = replace(
                    member.outcomes[measure],
                    p_wilcoxon_holm=float(wilcoxon),
                    p_t_holm=float(t),
                    verdict=_verdict(test, (wilcoxon, t), options.alpha),
                )
    return comparisons


def tests_table(comparisons: Sequence[Comparison], metric: str) -> pd.DataFrame:
    """A row for each comparison and measure."""
    sides = [f"{name}_{side}" for side in "ab" for name in CORE[1:]]
    columns = [
        *("dataset", *sides, "metric", "measure", "hypothesis", "margin", "verdict"),
        *(*asdict(PairedTest(0)), "p_wilcoxon_holm", "p_t_holm", "family"),
        *("paired_by", "left_out", "caveats", "leak", "simulated", "a", "b", "warning", "saw_a", "saw_b"),
    ]
    rows = []
    for comparison in comparisons:
        hypothesis = comparison.hypothesis
        a, b = hypothesis.a, hypothesis.b
        for measure, outcome in comparison.outcomes.items():
            kind = "smaller" if measure == "sd" else "non_inferior" if hypothesis.margin else "greater"
            rows.append([
                *(a.dataset, *(getattr(side, name) for side in (a, b) for name in CORE[1:])),
                *(comparison.metric or metric, measure, kind, hypothesis.margin, outcome.verdict.value),
                *(*asdict(outcome.test).values(), outcome.p_wilcoxon_holm, outcome.p_t_holm),
                hypothesis.family,
                "subject fold seed" if hypothesis.same_folds else "subject",
                *(comparison.left_out, " ".join(comparison.caveats), "; ".join(sorted({*a.leaks, *b.leaks}))),
                *(a.simulated, a.name, b.name, comparison.warning, a.saw, b.saw),
            ])  # fmt: skip
    return pd.DataFrame(rows, columns=columns)

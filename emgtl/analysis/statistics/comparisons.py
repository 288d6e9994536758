"""Test hypotheses on what both sides have, and keep account of what that leaves out."""

import math
from collections.abc import Sequence
from dataclasses import asdict, dataclass, field, replace
from enum import StrEnum

import pandas as pd

from emgtl.analysis import _names, words
from emgtl.analysis.conditions import Condition, conflicts, count_warnings, decimals, scored_alike
from emgtl.analysis.folds.columns import CELL, CORE, CROSS_SESSION, GIVEN, NULL
from emgtl.analysis.options import Options
from emgtl.analysis.statistics.hypotheses import Hypothesis, differences
from emgtl.analysis.statistics.stats import NAN, PairedTest, holm, paired_test
from emgtl.analysis.statistics.summary import cell_scores, merge_twins, subject_scores, twin_sets
from emgtl.evaluation._measures import REGRESSION, SCORE, TASKS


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
    further: list["Comparison"] = field(default_factory=list)  # the same hypothesis by the task's other main scores

    @property
    def sign(self) -> int:
        """A difference times this is a gain."""
        return SCORE[self.metric].sign if self.metric else 1

    @property
    def gains(self) -> pd.Series:
        """By how much each subject is better off with the first method."""
        return self.sign * (self.pairs["mean_a"] - self.pairs["mean_b"])

    @property
    def gain_interval(self) -> tuple[float, float]:
        test = self.outcomes["mean"].test
        return (test.ci_low, test.ci_high) if self.sign > 0 else (-test.ci_high, -test.ci_low)

    @property
    def digits(self) -> int:
        return decimals([self.hypothesis.a, self.hypothesis.b], self.metric) if self.metric else 3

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
        return f"{first} {'>' if self.sign > 0 else '<'} {second}"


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


def scored_on(condition: Condition) -> str:
    """What `Condition.task` stands for."""
    return f"{'targets, gestures' if condition.learns == REGRESSION else 'gestures, labels'} and electrode positions"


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
        sentences.append(f"They were not scored on the same {scored_on(a)}.")
    if differing := _differing(a, b):
        sentences.append(f"Their settings differ in {differences(a, b, differing)}.")
    return sentences


def _warned(condition: Condition, used: pd.Series) -> list[str]:
    if not condition.warnings:
        return []
    rows = condition.rows[pd.MultiIndex.from_frame(condition.rows[CELL]).isin(used.index)]
    return [f"{condition.method} has {words.warned(counts, len(used))}"] if (counts := count_warnings(rows)) else []


def _compare(hypothesis: Hypothesis, metric: str, options: Options) -> Comparison:
    a, b = hypothesis.a, hypothesis.b
    cells = [cell_scores(side.rows, metric) for side in (a, b)]
    if hypothesis.same_folds:
        shared = cells[0].index.intersection(cells[1].index)
        used = [side[side.index.isin(shared)] for side in cells]
    else:
        both = cells[0].index.unique("subject").intersection(cells[1].index.unique("subject"))
        used = [side[side.index.isin(both, level="subject")] for side in cells]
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
    smaller, margin = not SCORE[metric].higher_is_better, hypothesis.margin
    tests = {
        "mean": paired_test(pairs["mean_a"], pairs["mean_b"], smaller=smaller, margin=margin, confidence=confidence)
    }
    spread = pairs.dropna()
    if hypothesis.same_folds and not margin and len(spread) and metric == options.metric_of(a, b):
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
    comparisons = [_compare(one, options.metric_of(one.a, one.b), options) for one in hypotheses]
    _correct(comparisons, options)
    for comparison in comparisons:
        hypothesis = comparison.hypothesis
        # A margin is in the units of the leading score.
        for metric in () if hypothesis.margin else TASKS[hypothesis.a.learns].tested:
            shared = all(len(cell_scores(side.rows, metric)) for side in (hypothesis.a, hypothesis.b))
            if metric != comparison.metric and shared:
                comparison.further.append(_compare(hypothesis, metric, options))
    for metric in SCORE:
        _correct([other for one in comparisons for other in one.further if other.metric == metric], options)
    return comparisons


def _correct(comparisons: Sequence[Comparison], options: Options) -> None:
    """Give each outcome its p-values after Holm's correction within its family, and its verdict."""
    for family in {comparison.hypothesis.family for comparison in comparisons}:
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


def tests_table(comparisons: Sequence[Comparison], metric: str) -> pd.DataFrame:
    """A row for each comparison, score and measure."""
    sides = [f"{name}_{side}" for side in "ab" for name in CORE[1:]]
    columns = [
        *("dataset", *sides, "metric", "measure", "hypothesis", "margin", "verdict"),
        *(*asdict(PairedTest(0)), "p_wilcoxon_holm", "p_t_holm", "family"),
        *("paired_by", "left_out", "caveats", "leak", "simulated", "a", "b", "warning", "saw_a", "saw_b"),
    ]
    rows = []
    for comparison in [*comparisons, *(other for one in comparisons for other in one.further)]:
        hypothesis = comparison.hypothesis
        a, b = hypothesis.a, hypothesis.b
        for measure, outcome in comparison.outcomes.items():
            smaller = measure == "sd" or comparison.sign < 0
            kind = "non_inferior" if hypothesis.margin else "smaller" if smaller else "greater"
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

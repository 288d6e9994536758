"""The tables that the page and the LaTeX files both show, as plain text cells."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

from emgtl.analysis import words
from emgtl.analysis.conditions import Condition
from emgtl.analysis.folds.columns import METRIC_NAMES
from emgtl.analysis.statistics.comparisons import Comparison, Outcome
from emgtl.analysis.statistics.ranking import Contest
from emgtl.analysis.study import Study


@dataclass(frozen=True)
class Table:
    caption: str
    header: list[str]  # "upper|lower" puts neighbours with the same upper part under one heading
    rows: list[list[str]]

    @property
    def groups(self) -> list[tuple[str, int]]:
        """The upper headings, each with the number of columns under it."""
        groups: list[tuple[str, int]] = []
        for upper in (cell.rpartition("|")[0] for cell in self.header):
            if groups and upper and groups[-1][0] == upper:
                groups[-1] = (upper, groups[-1][1] + 1)
            else:
                groups.append((upper, 1))
        return groups if any(upper for upper, _ in groups) else []

    @property
    def names(self) -> list[str]:
        return [cell.rpartition("|")[2] for cell in self.header]


def marks(conditions: Sequence[Condition]) -> str:
    """The warnings that end the caption of any table or figure of these conditions."""
    text = f" {words.LEAKS}: test data influenced the result." if any(c.leaks for c in conditions) else ""
    if any(c.simulated for c in conditions):
        text += f" {words.SIMULATED}: no evidence of accuracy on people."
    return text


def title(condition: Condition) -> str:
    return f"{condition.dataset} ({condition.protocol})"


def comparisons_of(study: Study, panel: Sequence[Condition]) -> list[Comparison]:
    return [c for c in study.comparisons if c.hypothesis.a.panel == panel[0].panel]


def _effort(panel: Sequence[Condition]) -> str:
    return "Cycles" if panel[0].protocol == "holdout" else "Reps"


def summary_table(study: Study, panel: Sequence[Condition]) -> Table:
    metric, name = study.options.metric, METRIC_NAMES[study.options.metric]
    rows = []
    for condition in panel:
        line = study.line(condition)
        rows.append([
            condition.label,
            *map(str, (condition.repetitions, line["distinct_subjects"], line["folds"])),
            words.number(line[f"{metric}_mean"]),
            words.interval(line[f"{metric}_ci_low"], line[f"{metric}_ci_high"]),
            *(words.number(line[f"{metric}_{part}"]) for part in ("sd_within", "fold_mean", "fold_sd")),
        ])  # fmt: skip
    level = words.percent(study.options.confidence)
    return Table(
        f"{words.capital(name)} on {title(panel[0])}. Each of the n subjects is reduced to its mean and "
        "standard deviation (SD) over folds; the table has the mean of each, and an interval over "
        f"subjects. The last two columns pool all folds.{marks(panel)}",
        [
            *("Method", _effort(panel), "n", "Folds"),
            *(f"Over subjects|{part}" for part in ("Mean", f"{level} CI", "SD within")),
            *("Over folds|Mean", "Over folds|SD"),
        ],
        rows,
    )


def subject_table(study: Study, panel: Sequence[Condition]) -> Table:
    metric = study.options.metric
    own = study.subjects[study.subjects["condition"].isin([c.name for c in panel])]
    means = own.pivot(index="condition", columns="subject", values=f"{metric}_mean")
    return Table(
        f"Each subject's mean {METRIC_NAMES[metric]} on {title(panel[0])}.{marks(panel)}",
        ["Method", _effort(panel), *map(str, means.columns)],
        [[c.label, str(c.repetitions), *map(words.number, means.loc[c.name])] for c in panel],
    )


def _opening(comparison: Comparison) -> list[str]:
    hypothesis = comparison.hypothesis
    return [
        comparison.claim + (" (named)" if hypothesis.named else ""),
        str(hypothesis.a.repetitions) if hypothesis.same_folds else words.MISSING,
        str(comparison.outcomes["mean"].test.n),
    ]


def _closing(comparisons: Sequence[Comparison]) -> str:
    text = ""
    if any(c.hypothesis.margin for c in comparisons):
        text += " “As good as” is a test of non-inferiority with the stated margin."
    if any(c.left_out for c in comparisons):
        text += " Folds that only one side has are left out."
    return text + marks([side for c in comparisons for side in (c.hypothesis.a, c.hypothesis.b)])


def hypothesis_table(study: Study, panel: Sequence[Condition]) -> Table:
    alpha, comparisons = study.options.alpha, comparisons_of(study, panel)

    def p_values(outcome: Outcome | None) -> list[str]:
        if outcome is None:
            return [words.MISSING] * 2
        both = ((outcome.test.p_wilcoxon, outcome.p_wilcoxon_holm), (outcome.test.p_t, outcome.p_t_holm))
        return [words.p_value(p) + ("*" if adjusted <= alpha else "") for p, adjusted in both]

    return Table(
        f"One-sided paired tests of {METRIC_NAMES[study.options.metric]} over n subjects on "
        f"{title(panel[0])}: that the first method's mean is greater, and that its standard deviation over "
        f"folds is smaller. The p-values are uncorrected; * marks those at most {alpha:g} after Holm's "
        f"correction.{_closing(comparisons)}",
        [
            *("Hypothesis", _effort(panel), "n"),
            *(f"{what}|{test}" for what in ("Greater mean", "Smaller SD") for test in ("Wilcoxon", "t-test")),
        ],
        [[*_opening(c), *p_values(c.outcomes["mean"]), *p_values(c.outcomes.get("sd"))] for c in comparisons],
    )


def effect_table(study: Study, panel: Sequence[Condition]) -> Table:
    level, comparisons = words.percent(study.options.confidence), comparisons_of(study, panel)
    rows = []
    for comparison in comparisons:
        outcome = comparison.outcomes["mean"]
        test = outcome.test
        digits = 2 if math.isnan(test.dz) or abs(test.dz) < 10 else 0
        rows.append([
            *_opening(comparison),
            words.number(test.difference, signed=True),
            words.interval(test.ci_low, test.ci_high),
            words.number(test.dz, digits),
            words.interval(test.dz_low, test.dz_high, digits),
            outcome.verdict.value,
        ])  # fmt: skip
    return Table(
        f"Effect sizes on {title(panel[0])}: the paired difference in mean "
        f"{METRIC_NAMES[study.options.metric]}, and Cohen's dz. A hypothesis is supported when both tests "
        f"pass after Holm's correction; the intervals are not corrected.{_closing(comparisons)}",
        [
            *("Hypothesis", _effort(panel), "n", "Difference|Mean", f"Difference|{level} CI"),
            *("Cohen's dz|Value", f"Cohen's dz|{level} CI", "Verdict"),
        ],
        rows,
    )


def contest_tables(study: Study, panel: Sequence[Condition]) -> list[Table]:
    return [
        _contest_table(study, contest) for contest in study.contests if contest.conditions[0].panel == panel[0].panel
    ]


def _contest_table(study: Study, contest: Contest) -> Table:
    first, name, windows = contest.conditions[0], METRIC_NAMES[contest.metric], contest.kind == "windows"
    header = [
        "Size, step" if windows else "Method",
        *(f"{words.capital(name)}|{part}" for part in ("Validation", "Test")),
    ]
    header += [
        f"{words.capital(name)}|{words.percent(study.options.confidence)} CI",
        "Seconds",
        *["Accuracy a second"] * windows,
    ]
    rows = []
    for condition, line in zip(contest.conditions, contest.table.to_dict("records"), strict=True):
        lead = (
            f"{line['window.size']}, {line['window.step']}{' (best)' * line['best']}"
            if windows
            else f"{line['rank']}. {condition.label}"
        )
        scores = (
            words.number(line["validation"]),
            words.number(line["test"]),
            words.interval(line["ci_low"], line["ci_high"]),
        )
        rows.append(
            [lead, *scores, words.number(line["seconds"]), *([words.number(line["ratio"], 2)] if windows else [])]
        )
    what = f"Windows for {first.model} {first.strategy}" if windows else f"Methods by test {name}"
    ratio = " The ratio is of validation accuracy." * windows
    return Table(
        f"{what} on {title(first)}, at {first.effort}, over the folds that all have. Seconds are a fold's median "
        f"processor time for features, fitting and the test, without pre-training.{ratio}{marks(contest.conditions)}",
        header,
        rows,
    )

"""The tables that the page and the LaTeX files both show, as plain text cells."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

from emgtl.analysis import words
from emgtl.analysis.conditions import WARNINGS, Condition, decimals, flags, scored_alike
from emgtl.analysis.findings import reservations, what_it_saw
from emgtl.analysis.folds.columns import ACROSS, METRIC_NAMES, activity_names
from emgtl.analysis.statistics.comparisons import Comparison, Outcome, scored_on
from emgtl.analysis.statistics.ranking import Contest
from emgtl.analysis.statistics.sessions import MOST_AN_HOUR, harm_rule
from emgtl.analysis.study import Study
from emgtl.evaluation._interrupted import AN_HOUR
from emgtl.evaluation._measures import CLASSIFICATION, EVENTS, REGRESSION, SCORE

EFFORT = "Repetitions"
_REJECTED = {
    CLASSIFICATION: "A window that the gate rejects counts as rest.",
    EVENTS: "A gesture that the gate rejects counts as missed.",
    REGRESSION: "A window that the gate rejects has the output of rest.",
}
SPLICED = "The activity is another person's, which flatters a decoder that knows its wearer."


@dataclass(frozen=True)
class Table:
    caption: str
    header: list[str]  # "upper|lower" puts neighbours with the same upper part under one heading
    rows: list[list[str]]
    labels: int = 1  # the first columns, which hold text

    def tidied(self, *copies: str) -> "Table":
        """Without empty columns, or those of `copies` that repeat another. Constant repetitions go to the caption."""
        columns, kept, caption = list(zip(*self.rows, strict=True)), [], self.caption
        for at, cells in enumerate(columns):
            name, empty = self.header[at], set(cells) == {words.MISSING}
            if name == EFFORT and len(set(cells)) == 1 and not empty:
                caption += f" Calibration had {cells[0]} repetition{'s' * (cells[0] != '1')}."
            elif not empty and not (name in copies and cells in columns[:at]):
                kept.append(at)
        header, rows = [self.header[at] for at in kept], [[row[at] for at in kept] for row in self.rows]
        return replace(self, caption=caption, header=header, rows=rows) if rows else self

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


def warning_marks(conditions: Sequence[Condition], between: str = "") -> str:
    """What the marks in these conditions' labels mean, and what their data cannot show."""
    text = f" {words.LEAKS}: test data influenced the result." if any(c.leaks for c in conditions) else ""
    for kind in sorted({kind for c in conditions for kind in c.warnings}):
        text += f" [{kind}]: some folds {WARNINGS.get(kind, 'have a warning')}, and count all the same."
    simulated = f" {words.SIMULATED}: no evidence of accuracy on people."
    return text + between + reservations(conditions) + simulated * any(c.simulated for c in conditions)


def marks(conditions: Sequence[Condition]) -> str:
    """The warnings that end the caption of any table or figure of these conditions."""
    text = ""
    if len(seen := dict.fromkeys(c.saw for c in conditions)) > 1:
        text += f" The conditions saw different things of {conditions[0].test_part}: {'; '.join(seen)}."
    elif conditions:
        text += what_it_saw(conditions[0], "Each condition")
    if not scored_alike(conditions):
        text += " Repetitions that were given are not scored, so they were not all scored on the same ones."
    if len({c.task for c in conditions}) > 1:
        what = "recordings" if conditions[0].protocol == ACROSS else scored_on(conditions[0])
        text += f" They were not all scored on the same {what}."
    return warning_marks(conditions, text)


def title(condition: Condition) -> str:
    return condition.title


def comparisons_of(study: Study, panel: Sequence[Condition]) -> list[Comparison]:
    return [c for c in study.comparisons if c.hypothesis.a.panel == panel[0].panel]


def summary_table(study: Study, panel: Sequence[Condition]) -> Table:
    metric, name = study.metric(panel[0]), METRIC_NAMES[study.metric(panel[0])]
    rows, digits = [], decimals(panel, metric)
    for condition in panel:
        line = study.line(condition)
        rows.append([
            condition.label,
            *map(str, (condition.count, line["distinct_subjects"], line["folds"])),
            words.number(line[f"{metric}_mean"], digits),
            words.interval(line[f"{metric}_ci_low"], line[f"{metric}_ci_high"], digits),
            *(words.number(line[f"{metric}_{part}"], digits) for part in ("sd_within", "fold_mean", "fold_sd")),
        ])  # fmt: skip
    level = words.percent(study.options.confidence)
    return Table(
        f"{words.capital(name)} on {title(panel[0])}. Each of the n subjects is reduced to its mean and "
        "standard deviation (SD) over folds; the table has the mean of each, and an interval over "
        f"subjects. The columns over folds pool them all.{marks(panel)}",
        [
            *("Method", EFFORT, "n", "Folds"),
            *(f"Over subjects|{part}" for part in ("Mean", f"{level} CI", "SD within")),
            *("Over folds|Mean", "Over folds|SD"),
        ],
        rows,
    ).tidied("Folds", "Over folds|Mean")


def subject_table(study: Study, panel: Sequence[Condition]) -> Table:
    metric = study.metric(panel[0])
    own = study.subjects[study.subjects["condition"].isin([c.name for c in panel])]
    means = own.pivot(index="condition", columns="subject", values=f"{metric}_mean")
    digits = decimals(panel, metric)
    return Table(
        f"Each subject's mean {METRIC_NAMES[metric]} on {title(panel[0])}.{marks(panel)}",
        ["Method", EFFORT, *map(str, means.columns)],
        [[c.label, c.count, *(words.number(mean, digits) for mean in means.loc[c.name])] for c in panel],
    ).tidied()


def session_table(study: Study, panel: Sequence[Condition]) -> Table:
    """It has no rows unless streams were decoded."""
    lines = {line["condition"]: line for line in study.sessions.to_dict("records")}
    own = [(c, lines[c.name]) for c in panel if c.name in lines]
    unit, metric = f"{panel[0].unit}s", study.metric(panel[0])
    digits, worst = decimals(panel, metric), "lowest" if SCORE[metric].higher_is_better else "worst"
    caption = (
        f"{words.capital(METRIC_NAMES[metric])} on {title(panel[0])}: the mean over people, and over "
        f"the tenth of them who score {worst}. Saw is what a method had of {panel[0].test_part}: a number of labelled "
        f"or unlabelled repetitions, or the unlabelled stream so far. Harmed are the {unit} that "
        f"{harm_rule(metric)} against the same method without adapting."
    )
    names = {"false_activations": "False/min", "delay": "Delay, s"}
    names = {"rest_recall": "Recall|Rest", "gesture_recall": "Recall|Gestures"} | names
    measured = [name for name in names if any(not math.isnan(line.get(name, math.nan)) for _, line in own)]
    if any(c.settings.get("gate", "false") != "false" for c, _ in own):
        caption += f" {_REJECTED[panel[0].learns]}"
    if {"false_activations", "delay"} & set(measured):
        caption += " False activations a minute and delay are means over people, of the folds that have them."
    rows = []
    for condition, line in own:
        saw = [f"{number} {kind}" for kind, number in condition.given.items()]
        if condition.adapts:
            saw.append("stream")
        harmed = f"{line['harmed']:.0f} of {line['paired']:.0f} ({line['harmed_share']:.0%})"
        rows.append([
            *(condition.label, condition.count, ", ".join(saw) or "nothing"),
            *(words.number(line["mean"], digits), words.number(line["worst_tenth"], digits)),
            words.MISSING if math.isnan(line["harmed"]) else harmed,
            *(words.number(line[name], 2) for name in measured),
        ])  # fmt: skip
    header = ["Method", EFFORT, "Saw", "Mean", "Worst tenth", "Harmed", *(names[name] for name in measured)]
    return Table(caption + marks(panel), header, rows).tidied("Worst tenth")


def activity_lines(study: Study, panel: Sequence[Condition]) -> list[tuple[Condition, dict[Any, Any]]]:
    """The conditions whose streams had daily activity, each with its row of `study.sessions`."""
    lines = {line["condition"]: line for line in study.sessions.to_dict("records")}
    return [(c, lines[c.name]) for c in panel if not math.isnan(lines.get(c.name, {}).get(AN_HOUR, math.nan))]


def activity_table(study: Study, panel: Sequence[Condition]) -> Table:
    """It has no rows unless the streams of held gestures had daily activity."""
    own = activity_lines(study, panel) if panel[0].learns == CLASSIFICATION else []
    kinds = [name for name in activity_names(study.sessions) if any(not math.isnan(line[name]) for _, line in own)]
    rows = [
        [
            *(condition.label, condition.count),
            *(words.number(line.get(name, math.nan)) for name in ("accuracy_before", "accuracy_after")),
            *(words.number(line[name], 1) for name in (AN_HOUR, MOST_AN_HOUR, *kinds)),
            f"{line['time_in_gesture']:.1%}",
        ]
        for condition, line in own
    ]
    rates = ("Mean", "Most", *(name.partition(".")[2] for name in kinds))
    return Table(
        f"Daily activity between the gestures of {title(panel[0])}: balanced accuracy before and after it, false "
        "activations an hour of it, and the share of it that was taken for a gesture. All are means over people, but "
        f"for the most that one of them had. {SPLICED}{marks(panel)}",
        [
            *("Method", EFFORT, "Accuracy|Before", "Accuracy|After"),
            *(f"False activations an hour|{name}" for name in rates),
            "In a gesture",
        ],
        rows,
    ).tidied("False activations an hour|Most")


def _opening(comparison: Comparison) -> list[str]:
    hypothesis = comparison.hypothesis
    return [
        comparison.claim + (" (named)" if hypothesis.named else ""),
        hypothesis.a.count if hypothesis.same_folds else words.MISSING,
        str(comparison.outcomes["mean"].test.n),
    ]


def _closing(study: Study, comparisons: Sequence[Comparison]) -> str:
    text = ""
    if any(c.metric != study.metric(c.hypothesis.a) for c in comparisons):
        text += " A comparison between protocols is by F1."
    if any(c.hypothesis.margin for c in comparisons):
        text += " “As good as” is a test of non-inferiority with the stated margin."
    if any(c.left_out for c in comparisons):
        text += " Folds that only one side has are left out."
    return text + marks([side for c in comparisons for side in (c.hypothesis.a, c.hypothesis.b)])


def _p_values(outcome: Outcome | None, alpha: float) -> list[str]:
    if outcome is None:
        return [words.MISSING] * 2
    both = ((outcome.test.p_wilcoxon, outcome.p_wilcoxon_holm), (outcome.test.p_t, outcome.p_t_holm))
    return [words.p_value(p) + ("*" if adjusted <= alpha else "") for p, adjusted in both]


def _hoped_for(metric: str) -> str:
    return "greater" if SCORE[metric].higher_is_better else "smaller"


def hypothesis_table(study: Study, panel: Sequence[Condition]) -> Table:
    alpha, comparisons, hoped = study.options.alpha, comparisons_of(study, panel), _hoped_for(study.metric(panel[0]))
    spread = any("sd" in c.outcomes for c in comparisons)
    return Table(
        f"One-sided paired tests of {METRIC_NAMES[study.metric(panel[0])]} over n subjects on "
        f"{title(panel[0])}: that the first method's mean is {hoped}"
        f"{', and that its standard deviation over folds is smaller' * spread}. The p-values are uncorrected; "
        f"* marks those at most {alpha:g} after Holm's "
        f"correction.{_closing(study, comparisons)}",
        [
            *("Hypothesis", EFFORT, "n"),
            *(f"{what}|{test}" for what in (f"{hoped.title()} mean", "Smaller SD") for test in ("Wilcoxon", "t-test")),
        ],
        [
            [*_opening(c), *_p_values(c.outcomes["mean"], alpha), *_p_values(c.outcomes.get("sd"), alpha)]
            for c in comparisons
        ],
    ).tidied()


def further_tables(study: Study, panel: Sequence[Condition]) -> list[Table]:
    """The same hypotheses by each of the task's other main scores."""
    found, alpha = [other for c in comparisons_of(study, panel) for other in c.further], study.options.alpha
    tables = []
    for metric in dict.fromkeys(c.metric for c in found):
        own, rows = [c for c in found if c.metric == metric], []
        for comparison in own:
            test, digits = comparison.outcomes["mean"].test, comparison.digits
            rows.append([
                *(*_opening(comparison), words.number(test.mean_a, digits), words.number(test.mean_b, digits)),
                words.interval(test.ci_low, test.ci_high, digits),
                *_p_values(comparison.outcomes["mean"], alpha),
            ])  # fmt: skip
        caption = (
            f"One-sided paired tests of {METRIC_NAMES[metric]} over n subjects on {title(panel[0])}: that the first "
            f"method's mean is {_hoped_for(metric)}. The interval is for the first less the second. The p-values are "
            f"uncorrected; * marks those at most {alpha:g} after Holm's correction."
        )
        caption += " Folds that lack this score on either side are left out." * any(c.left_out for c in own)
        header = ["Hypothesis", EFFORT, "n", "First", "Second", f"{words.percent(study.options.confidence)} CI"]
        sides = [side for c in own for side in (c.hypothesis.a, c.hypothesis.b)]
        tables.append(Table(caption + marks(sides), [*header, "Wilcoxon", "t-test"], rows).tidied())
    return tables


def effect_table(study: Study, panel: Sequence[Condition]) -> Table:
    level, comparisons = words.percent(study.options.confidence), comparisons_of(study, panel)
    rows = []
    for comparison in comparisons:
        outcome = comparison.outcomes["mean"]
        test = outcome.test
        digits = 2 if math.isnan(test.dz) or abs(test.dz) < 10 else 0
        rows.append([
            *_opening(comparison),
            words.number(test.difference, comparison.digits, signed=True),
            words.interval(test.ci_low, test.ci_high, comparison.digits),
            words.number(test.dz, digits),
            words.interval(test.dz_low, test.dz_high, digits),
            outcome.verdict.value,
        ])  # fmt: skip
    return Table(
        f"Effect sizes on {title(panel[0])}: the paired difference in mean "
        f"{METRIC_NAMES[study.metric(panel[0])]}, and Cohen's dz. A hypothesis is supported when both tests "
        f"pass after Holm's correction; the intervals are not corrected.{_closing(study, comparisons)}",
        [
            *("Hypothesis", EFFORT, "n", "Difference|Mean", f"Difference|{level} CI"),
            *("Cohen's dz|Value", f"Cohen's dz|{level} CI", "Verdict"),
        ],
        rows,
    ).tidied()


def contest_tables(study: Study, panel: Sequence[Condition]) -> list[Table]:
    return [
        _contest_table(study, contest) for contest in study.contests if contest.conditions[0].panel == panel[0].panel
    ]


def _contest_table(study: Study, contest: Contest) -> Table:
    first, name, windows = contest.conditions[0], METRIC_NAMES[contest.metric], contest.kind == "windows"
    parts = ("Validation", "Test", f"{words.percent(study.options.confidence)} CI")
    header = ["Size, step" if windows else "Method", *(f"{words.capital(name)}|{part}" for part in parts), "Seconds"]
    what, ratio = f"Methods by test {name}", ""
    if windows:
        header.append("Accuracy a second")
        what, ratio = f"Windows for {first.plain}", " The ratio is of validation accuracy." * (name == "accuracy")
    rows, digits = [], decimals(contest.conditions, contest.metric)
    for condition, line in zip(contest.conditions, contest.table.to_dict("records"), strict=True):
        scores = [words.number(line["validation"]), words.number(line["test"], digits)]
        scores += [words.interval(line["ci_low"], line["ci_high"], digits), words.number(line["seconds"])]
        if windows:
            lead = f"{line['window.size']}, {line['window.step']}{' (best)' if line['best'] else ''}"
            rows.append([lead + flags([condition]), *scores, words.number(line["ratio"], 2)])
        else:
            rows.append([f"{line['rank']}. {condition.label}", *scores])
    return Table(
        f"{what} on {title(first)}, at {first.effort}, over the folds that all have. Seconds are a fold's median "
        f"processor time for features, fitting and the test, without pre-training.{ratio}{marks(contest.conditions)}",
        header,
        rows,
    ).tidied()

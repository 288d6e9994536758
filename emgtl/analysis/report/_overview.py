"""The report's first screen, and its tables by person."""

from collections.abc import Sequence

from emgtl.analysis import words
from emgtl.analysis.conditions import Condition, panels
from emgtl.analysis.folds.columns import METRIC_NAMES
from emgtl.analysis.report.tables import Table, comparisons_of, title, warning_marks
from emgtl.analysis.statistics._people import adapting_gains, who_is_harmed
from emgtl.analysis.statistics.comparisons import Comparison
from emgtl.analysis.statistics.sessions import HARM
from emgtl.analysis.study import Study

MOST_ROWS = 10


def _distinct(comparisons: Sequence[Comparison]) -> list[Comparison]:
    """One for each pair of conditions. That of superiority comes before that of non-inferiority."""
    first: dict[tuple[Condition, Condition], Comparison] = {}
    for comparison in comparisons:
        if len(comparison.pairs):
            first.setdefault((comparison.hypothesis.a, comparison.hypothesis.b), comparison)
    return list(first.values())


def leading_comparisons(study: Study) -> list[Comparison]:
    """Those that were named, or else the first of each data set. They are never chosen by their outcome."""
    if named := _distinct([c for c in study.comparisons if c.hypothesis.named]):
        return named[:MOST_ROWS]
    groups = [_distinct(comparisons_of(study, panel)) for panel in panels(study.conditions)]
    turns = sorted((turn, at) for at, group in enumerate(groups) for turn in range(len(group)))[:MOST_ROWS]
    return [groups[at][turn] for at, turn in sorted((at, turn) for turn, at in turns)]


def leading_conditions(study: Study) -> list[Condition]:
    """What stands in their place when nothing is compared."""
    return study.conditions[:MOST_ROWS]


def contrast(comparison: Comparison, study: Study) -> str:
    """Its two sides, with the effort if the data set has several."""
    a, (first, second) = comparison.hypothesis.a, comparison.sides
    (lead, bracket, shared), (other, _, same) = first.partition(" ("), second.partition(" (")
    text = f"{lead} against {other} ({shared}" if bracket and shared == same else f"{first} against {second}"
    several = len({c.repetitions for c in study.conditions if c.panel == a.panel}) > 1
    return text + (f", {a.effort}" if several and comparison.hypothesis.same_folds else "")


def place(condition: Condition, study: Study) -> str:
    """Its data set, with the protocol if the data set has several."""
    several = len({c.protocol for c in study.conditions if c.dataset == condition.dataset}) > 1
    return title(condition) if several else condition.data_set


def _metrics(found: Sequence[tuple[Condition, str]], study: Study) -> str:
    places: dict[str, dict[str, None]] = {}
    for condition, metric in found:
        places.setdefault(METRIC_NAMES[metric], {})[place(condition, study)] = None
    return "; ".join(name + f" on {words.listed(own)}" * (len(places) > 1) for name, own in places.items())


def overview_table(study: Study) -> Table:
    level = f"{words.percent(study.options.confidence)} CI"
    if not (comparisons := leading_comparisons(study)):
        return _scores_table(study, level)
    rows = []
    for comparison in comparisons:
        hypothesis, outcome = comparison.hypothesis, comparison.outcomes["mean"]
        test, gains = outcome.test, adapting_gains(comparison, study.options)
        rows.append([
            *(place(hypothesis.a, study), contrast(comparison, study), str(test.n)),
            *(words.number(test.mean_a), words.number(test.mean_b), words.number(test.difference, signed=True)),
            words.interval(test.ci_low, test.ci_high),
            words.MISSING if gains is None else f"{gains['harmed'].sum()} of {len(gains)}",
            "as good: " * bool(hypothesis.margin) + outcome.verdict.value,
        ])  # fmt: skip
    caption = f"Mean {_metrics([(c.hypothesis.a, c.metric) for c in comparisons], study)}, over n people."
    if units := {
        f"{c.hypothesis.a.unit}s": 0 for c, row in zip(comparisons, rows, strict=True) if row[7] != words.MISSING
    }:
        caption += f" Harmed are the {' or '.join(units)} that lose over {HARM:g}."
    if more := len(_distinct(study.comparisons)) - len(comparisons):
        caption += f" The details have {words.count(more, 'more comparison')}."
    if any(c.confounds for c in comparisons):
        caption += " †: the two differ in more than their methods, as the findings say."
        rows = [[row[0], row[1] + " †" * c.confounds, *row[2:]] for c, row in zip(comparisons, rows, strict=True)]
    sides = [side for c in comparisons for side in (c.hypothesis.a, c.hypothesis.b)]
    header = ["Data set", "Comparison", "n", "First", "Second", "Gain", level, "Harmed", "Verdict"]
    return Table(caption + warning_marks(sides), header, rows, labels=2).tidied()


def _scores_table(study: Study, level: str) -> Table:
    conditions, rows = leading_conditions(study), []
    for condition in conditions:
        line, metric = study.line(condition), study.metric(condition)
        rows.append([
            *(place(condition, study), condition.label, condition.count, str(line["distinct_subjects"])),
            words.number(line[f"{metric}_mean"]),
            words.interval(line[f"{metric}_ci_low"], line[f"{metric}_ci_high"]),
        ])  # fmt: skip
    caption = f"Mean {_metrics([(c, study.metric(c)) for c in conditions], study)}, over n people."
    if more := len(study.conditions) - len(conditions):
        caption += f" The details have {words.count(more, 'more condition')}."
    if len({c.task for c in conditions}) > 1:
        caption += " The rows were not all scored on the same recordings."
    header = ["Data set", "Method", "Repetitions", "n", "Mean", level]
    return Table(caption + warning_marks(conditions), header, rows, labels=2).tidied()


def harm_lines(study: Study) -> list[tuple[str, str]]:
    """For each adapting method, which it is, and whom it harms."""
    lines = []
    for comparison in _distinct(study.comparisons):
        if (gains := adapting_gains(comparison, study.options)) is not None:
            a = comparison.hypothesis.a
            lines.append(
                (f"{place(a, study)}, {contrast(comparison, study)}", who_is_harmed(gains, a.unit) or "nobody")
            )
    return lines


def person_tables(study: Study, panel: Sequence[Condition]) -> list[Table]:
    """One for each comparison, with the person who gains least first."""
    tables = []
    for comparison in _distinct(comparisons_of(study, panel)):
        a, b = comparison.hypothesis.a, comparison.hypothesis.b
        gains = adapting_gains(comparison, study.options)
        pairs, rows = comparison.pairs.assign(gain=comparison.pairs["mean_a"] - comparison.pairs["mean_b"]), []
        for subject, pair in pairs.sort_values("gain", kind="stable").iterrows():
            rows.append([str(subject), *map(words.number, pair[["mean_a", "mean_b"]])])
            rows[-1].append(words.number(pair["gain"], signed=True))
            if gains is not None:
                own = gains[gains["subject"] == subject]
                rows[-1] += [f"{own['harmed'].sum()} of {len(own)}", words.number(own["gain"].min(), signed=True)]
        header = ["Subject", *comparison.sides, "Gain", *[f"Harmed {a.unit}s", f"Worst {a.unit}"] * (gains is not None)]
        caption = f"Each person's mean {METRIC_NAMES[comparison.metric]}: {contrast(comparison, study)}."
        tables.append(Table(caption + warning_marks([a, b]), header, rows).tidied(f"Worst {a.unit}"))
    return tables

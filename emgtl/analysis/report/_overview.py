"""The report's first screen, and its tables by person."""

from collections.abc import Sequence

from emgtl.analysis import _names, words
from emgtl.analysis.conditions import Condition, decimals, panels
from emgtl.analysis.folds.columns import METRIC_NAMES
from emgtl.analysis.report.tables import Table, comparisons_of, title, warning_marks
from emgtl.analysis.statistics._people import adapting_gains, named_gains, who_is_harmed
from emgtl.analysis.statistics.comparisons import Comparison
from emgtl.analysis.statistics.sessions import harm_rule
from emgtl.analysis.study import Study
from emgtl.evaluation._interrupted import AN_HOUR
from emgtl.evaluation._measures import CLASSIFICATION, EVENTS, SCORE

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
    if a.learns != CLASSIFICATION and second == f"fixed {(plain := first.removeprefix('adapting '))}":
        text = f"{plain}, adapting against fixed"
    elif (
        a.learns != CLASSIFICATION
        and second.endswith(" alone")
        and first.startswith(model := second.removesuffix("alone"))
    ):
        text = f"{model.strip()}, {first.removeprefix(model)} against alone"
    several = len({c.repetitions for c in study.conditions if c.panel == a.panel}) > 1
    return text + (f", {a.effort}" if several and comparison.hypothesis.same_folds else "")


def place(condition: Condition, study: Study) -> str:
    """Its data set, with the protocol and task if the data set has several."""
    own = [c for c in study.conditions if c.dataset == condition.dataset]
    if len({c.learns for c in own}) > 1:
        return title(condition)
    several = len({c.protocol for c in own}) > 1
    return condition.data_set + f" ({_names.protocol(condition.protocol, condition.names)})" * several


def _opening(found: Sequence[tuple[Condition, str]], study: Study, *, gains: bool) -> str:
    places: dict[str, dict[str, None]] = {}
    for condition, metric in found:
        places.setdefault(METRIC_NAMES[metric], {})[place(condition, study)] = None
    scores = "; ".join(name + f" on {words.listed(own)}" * (len(places) > 1) for name, own in places.items())
    caption = f"Mean {scores}, over n people."
    if any(condition.learns == EVENTS for condition, _ in found):
        caption += " A gesture is right if it gives exactly one event, with its name."
    if any(c.learns != CLASSIFICATION and " alone" in c.method for c, _ in found):
        caption += " A model alone learns from no one but its wearer."
    if lower := dict.fromkeys(METRIC_NAMES[metric] for _, metric in found if not SCORE[metric].higher_is_better):
        caption += f" A lower {words.listed(lower)} is better{', so a gain is a fall' * gains}."
    return caption


def overview_table(study: Study) -> Table:
    level = f"{words.percent(study.options.confidence)} CI"
    if not (comparisons := leading_comparisons(study)):
        return _scores_table(study, level)
    rows = []
    for comparison in comparisons:
        hypothesis, outcome = comparison.hypothesis, comparison.outcomes["mean"]
        test, gains = outcome.test, adapting_gains(comparison, study.options)
        digits = comparison.digits
        rows.append([
            *(place(hypothesis.a, study), contrast(comparison, study), str(test.n)),
            *(words.number(test.mean_a, digits), words.number(test.mean_b, digits)),
            words.number(comparison.sign * test.difference, digits, signed=True),
            words.interval(*comparison.gain_interval, digits),
            words.MISSING if gains is None else f"{gains['harmed'].sum()} of {len(gains)}",
            "as good: " * bool(hypothesis.margin) + outcome.verdict.value,
        ])  # fmt: skip
    caption = _opening([(c.hypothesis.a, c.metric) for c in comparisons], study, gains=True)
    if adapting := [c for c, row in zip(comparisons, rows, strict=True) if row[7] != words.MISSING]:
        units = dict.fromkeys(f"{c.hypothesis.a.unit}s" for c in adapting)
        rules = dict.fromkeys(harm_rule(c.metric) for c in adapting)
        caption += f" Harmed are the {' or '.join(units)} that {' or '.join(rules)}."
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
        digits = decimals([condition], metric)
        rows.append([
            *(place(condition, study), condition.label, condition.count, str(line["distinct_subjects"])),
            words.number(line[f"{metric}_mean"], digits),
            words.interval(line[f"{metric}_ci_low"], line[f"{metric}_ci_high"], digits),
        ])  # fmt: skip
    caption = _opening([(c, study.metric(c)) for c in conditions], study, gains=False)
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
            which = f"{place(a, study)}, {contrast(comparison, study)}"
            lines.append((which, who_is_harmed(gains, a.unit) or "nobody"))
            # A decoder can keep its gestures and still come to act by itself.
            if any(other.metric == AN_HOUR for other in comparison.further):
                false = named_gains(a, comparison.hypothesis.b, study.options.model_copy(update={"metric": AN_HOUR}))
                who = who_is_harmed(false.assign(gain=-false["gain"]), a.unit)
                lines.append((f"{which}, by adding over {SCORE[AN_HOUR].harm:g} false event an hour", who or "nobody"))
    return lines


def person_tables(study: Study, panel: Sequence[Condition]) -> list[Table]:
    """One for each comparison, with the person who gains least first."""
    tables = []
    for comparison in _distinct(comparisons_of(study, panel)):
        a, b = comparison.hypothesis.a, comparison.hypothesis.b
        gains = adapting_gains(comparison, study.options)
        pairs, rows = comparison.pairs.assign(gain=comparison.gains), []
        for subject, pair in pairs.sort_values("gain", kind="stable").iterrows():
            rows.append([str(subject), *(words.number(mean, comparison.digits) for mean in pair[["mean_a", "mean_b"]])])
            rows[-1].append(words.number(pair["gain"], comparison.digits, signed=True))
            if gains is not None:
                own = gains[gains["subject"] == subject]
                rows[-1] += [f"{own['harmed'].sum()} of {len(own)}", words.number(own["gain"].min(), signed=True)]
        header = ["Subject", *comparison.sides, "Gain", *[f"Harmed {a.unit}s", f"Worst {a.unit}"] * (gains is not None)]
        caption = f"Each person's mean {METRIC_NAMES[comparison.metric]}: {contrast(comparison, study)}."
        caption += " A gain is a fall." * (comparison.sign < 0)
        if gains is not None and SCORE[comparison.metric].relative:
            caption += f" That of the worst {a.unit} is a share of the fixed decoder's score."
        tables.append(Table(caption + warning_marks([a, b]), header, rows).tidied(f"Worst {a.unit}"))
    return tables

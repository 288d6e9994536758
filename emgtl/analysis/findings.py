"""Say what the numbers show in plain sentences, and no more than they show."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import pandas as pd

from emgtl.analysis import _names, words
from emgtl.analysis.conditions import Condition, decimals, panels
from emgtl.analysis.folds.columns import ACROSS, BY_SESSION, CELL, METRIC_NAMES, NAMES, NUMBERS
from emgtl.analysis.options import Options
from emgtl.analysis.statistics.comparisons import Comparison, Outcome, Verdict, fewest_subjects
from emgtl.analysis.statistics.sessions import harm_rule
from emgtl.analysis.statistics.summary import twin_sets
from emgtl.evaluation._measures import REGRESSION, SCORE


@dataclass(frozen=True)
class Finding:
    """One conclusion in a sentence, with the numbers behind it. `str` gives all of it."""

    heading: str  # the data set and protocol
    simulated: bool
    statement: str
    evidence: str = ""
    verdict: str = ""

    def __str__(self) -> str:
        return f"[{self.heading}] {self.statement} {self.evidence}".strip()


def problem_line(problem: Mapping[str, Any]) -> str:
    about = " ".join(f"{name}={problem[name]}" for name in (*NAMES, *NUMBERS) if problem[name] != "")
    return f"{problem['state']} {problem['kind']} {about}: {problem['reason']}"


def what_it_saw(condition: Condition, subject: str = "It") -> str:
    """A sentence to append, where the protocol leaves that open."""
    plain = condition.protocol not in BY_SESSION and not condition.adapts
    so_far = " so far" if condition.adapts else ""
    return "" if plain else f" {subject} saw {condition.saw.removesuffix(' so far')} of {condition.test_part}{so_far}."


def reservations(conditions: Sequence[Condition]) -> str:
    """Sentences to append, on what these conditions' scores cannot show."""
    text = "".join(
        f" {caveat}" for name, caveat in _names.CAVEATS.items() if any(c.dataset == name for c in conditions)
    )
    if cued := dict.fromkeys(c.data_set for c in conditions if c.cued):
        text += f" The targets of {words.listed(cued)} are cues, not measured motion."
    return text


def overview(panel: Sequence[Condition], summary: pd.DataFrame, options: Options) -> Finding:
    """The top score, among the conditions that can be ranked: those with all subjects and no leak."""
    metric, lines = options.metric_of(panel[0]), summary.set_index("condition")
    honest = [c for c in panel if not c.leaks] or list(panel)
    widest = max((c.subjects for c in honest), key=len)
    ranked = [c for c in honest if c.subjects == widest]
    ranked = [c for c in ranked if c.task == ranked[0].task]
    merits = SCORE[metric].sign * lines.loc[[c.name for c in ranked], f"{metric}_mean"]
    best = ranked[int(merits.argmax())]
    line, digits = lines.loc[best.name], decimals([best], metric)
    score = f"{METRIC_NAMES[metric]} of {words.number(line[f'{metric}_mean'], digits)}"
    tied = (merits >= merits.max() - 1e-9).sum() > 1
    top = "highest" if SCORE[metric].higher_is_better else "lowest"
    rank = f", the {'joint ' if tied else ''}{top} of {len(ranked)} conditions" if len(ranked) > 1 else ""
    if rank and what_it_saw(best):
        rank += " that saw the same"
    statement = f"{best.label} at {best.effort} has a mean {score}{rank}."
    low, high = line[f"{metric}_ci_low"], line[f"{metric}_ci_high"]
    spread = f"{words.percent(options.confidence)} CI {words.interval(low, high, digits)}"
    basis = f"{words.count(line['distinct_subjects'], 'subject')} and {words.count(line['folds'], 'fold')}"
    evidence = f"That rests on {basis} ({'too few for an interval' if math.isnan(low) else spread})."
    evidence += what_it_saw(best)
    if best.warnings:
        evidence += f" It has {line['warning']}."
    if others := len(panel) - len(ranked):
        what = "targets" if best.learns == REGRESSION else "classes"
        evidence += f" Not ranked, for a leak, other subjects or other {what}: {words.count(others, 'condition')}."
    evidence += reservations([best])
    if best.simulated:
        evidence += " Simulated data tests the software; it supports no claim about accuracy on people."
    return Finding(best.heading, best.simulated, statement, evidence)


def harm(condition: Condition, line: pd.Series, who: str = "") -> Finding:
    """From an adapting condition's row of the table of sessions, and the people who are harmed."""
    statement = (
        f"At {condition.effort}, {condition.label} harms {line['harmed']:.0f} of "
        f"{words.count(int(line['paired']), condition.unit)} ({line['harmed_share']:.1%})."
    )
    score = SCORE[metric := line["metric"]]
    rule = f"a loss of over {score.harm:g} of {score.title}" if score.higher_is_better else f"to {harm_rule(metric)}"
    evidence = (
        f"Harm is {rule} against not adapting. "
        f"Its worst tenth of people have a mean of {words.number(line['worst_tenth'], decimals([condition], metric))}."
    ) + f" Harmed: {who}." * bool(who)
    return Finding(condition.heading, condition.simulated, statement, evidence)


def _p_values(outcome: Outcome) -> str:
    tests = {"Wilcoxon": outcome.p_wilcoxon_holm, "t-test": outcome.p_t_holm}
    return ", ".join(f"{name} p = {words.p_value(p)}" for name, p in tests.items() if not math.isnan(p))


def _passing(outcome: Outcome, options: Options) -> str:
    return "t-test" if outcome.p_t_holm <= options.alpha else "Wilcoxon test"


def _is_worse(comparison: Comparison) -> bool:
    outcome = comparison.outcomes["mean"]
    return outcome.verdict == Verdict.NOT_SHOWN and comparison.gain_interval[1] < -comparison.hypothesis.margin


def _directions(comparison: Comparison) -> tuple[str, str]:
    """The words for better and for worse."""
    return ("higher", "lower") if comparison.sign > 0 else ("lower", "higher")


def _further(comparison: Comparison) -> str:
    outcome, digits = comparison.outcomes["mean"], comparison.digits
    means = f"{words.number(outcome.test.mean_a, digits)} against {words.number(outcome.test.mean_b, digits)}"
    better, worse = _directions(comparison)
    verdicts = {
        Verdict.SUPPORTED: f", which is {better} by both tests",
        Verdict.MIXED: f", which is {better} by one test only",
        Verdict.NOT_SHOWN: f", which is {worse if _is_worse(comparison) else f'not shown to be {better}'}",
    }
    return f"Mean {METRIC_NAMES[comparison.metric]} is {means}{verdicts.get(outcome.verdict, '')}."


def _statement(comparison: Comparison, options: Options) -> str:
    (a, b), margin = comparison.sides, comparison.hypothesis.margin
    outcome = comparison.outcomes["mean"]
    test, (better, worse) = outcome.test, ("higher", "lower") if comparison.sign > 0 else ("better", "worse")
    claim = f"{a} is as good as {b}, within a margin of {margin:g}" if margin else f"{a} scores {better} than {b}"
    match outcome.verdict:
        case Verdict.NO_OVERLAP:
            shared = "subject, fold and seed" if comparison.hypothesis.same_folds else "subject"
            return f"{a} and {b} cannot be compared: they have no {shared} in common."
        case Verdict.IDENTICAL:
            return f"{a} and {b} score the same for every subject, so there is no difference to test."
        case Verdict.TOO_FEW:
            needed = fewest_subjects(options.alpha)
            return (
                f"there are too few subjects to tell whether {claim}: {test.n}, where the tests need at least {needed}."
            )
        case Verdict.SUPPORTED:
            return f"{claim}."
        case Verdict.MIXED:
            return f"only the {_passing(outcome, options)} finds that {claim}."
    if _is_worse(comparison):
        return f"{a} scores {worse} than {b}" + (f", by more than the margin of {margin:g}." if margin else ".")
    if margin:
        return f"{a} is not shown to be as good as {b}, within a margin of {margin:g}."
    return f"{a} is not shown to score {better} than {b}."


def describe(comparison: Comparison, options: Options) -> Finding:
    hypothesis, outcome = comparison.hypothesis, comparison.outcomes["mean"]
    test, statement = outcome.test, _statement(comparison, options)
    if hypothesis.same_folds:
        statement = f"At {hypothesis.a.effort}, {statement}"
    elif outcome.verdict in (Verdict.TOO_FEW, Verdict.MIXED):
        statement = words.capital(statement)
    decided = (Verdict.SUPPORTED, Verdict.MIXED, Verdict.NOT_SHOWN)
    sentences, digits = [], comparison.digits
    if test.n:
        text = (
            f"Mean {METRIC_NAMES[comparison.metric or options.metric]} is {words.number(test.mean_a, digits)} against "
            f"{words.number(test.mean_b, digits)}, a difference of {words.number(test.difference, digits, signed=True)}"
        )
        if test.n > 1 and outcome.verdict != Verdict.IDENTICAL:
            text += f" ({words.percent(options.confidence)} CI {words.interval(test.ci_low, test.ci_high, digits)})"
        text += f"; {_directions(comparison)[0]} in {test.wins} of {words.count(test.n, 'subject')}"
        # The p-values are for the other direction, and beside "scores lower" would read as doubt.
        if outcome.verdict in decided and not _is_worse(comparison):
            text += f"; after Holm's correction, {_p_values(outcome)}"
        sentences.append(f"{text}.")
        if outcome.verdict in decided and test.p_wilcoxon <= 2.0**-test.n and outcome.p_wilcoxon_holm > options.alpha:
            sentences.append("Every subject agrees, but they are too few for the corrected Wilcoxon test.")
    if (spread := comparison.outcomes.get("sd")) and spread.verdict in decided:
        opening = {
            Verdict.SUPPORTED: "It is steadier from fold to fold",
            Verdict.MIXED: f"Only the {_passing(spread, options)} finds it steadier",
            Verdict.NOT_SHOWN: "It is not shown to be steadier",
        }[spread.verdict]
        deviations = f"{words.number(spread.test.mean_a, digits)} against {words.number(spread.test.mean_b, digits)}"
        sentences.append(f"{opening} (deviation {deviations}; {_p_values(spread)}).")
    sentences += [_further(other) for other in comparison.further if len(other.pairs)]
    if comparison.left_out:
        sentences.append(f"Left out for want of a counterpart: {comparison.left_out}.")
    sentences += comparison.caveats
    if hypothesis.a.saw == hypothesis.b.saw and hypothesis.a.protocol == hypothesis.b.protocol:
        sentences += filter(None, [what_it_saw(hypothesis.a, "Each").strip()])
    if comparison.warning:
        sentences.append(f"This test rests on folds with a warning: {comparison.warning}.")
    if hypothesis.a.leaks or hypothesis.b.leaks:
        sentences.append("Test data leaked into this result, so it is no fair estimate.")
    return Finding(hypothesis.a.heading, hypothesis.a.simulated, statement, " ".join(sentences), outcome.verdict.value)


def cautions(conditions: Sequence[Condition], problems: Sequence[Mapping[str, Any]], options: Options) -> list[str]:
    """What a reader must know about the runs before trusting the findings."""
    notes = list(filter(None, [reservations(conditions).strip()]))
    if problems:
        states = pd.Series([problem["state"] for problem in problems]).value_counts().sort_index()
        tally = words.listed(f"{number} {state}" for state, number in states.items())
        notes.append(f"Some runs count nowhere: {tally}. problems.csv lists them.")
    leaking: dict[tuple[str, str], list[str]] = {}
    for condition in conditions:
        for reason in condition.leaks:
            leaking.setdefault((condition.data_set, reason), []).append(condition.method)
    for (dataset, reason), methods in leaking.items():
        names = words.listed(dict.fromkeys(methods))
        notes.append(f"On {dataset}, test data leaks into {names}, marked {words.LEAKS}: {reason.rstrip('.')}.")
    for condition in conditions:
        if condition.warnings:
            tally = words.warned(condition.warnings, len(condition.rows.drop_duplicates(CELL)))
            notes.append(
                f"On {condition.title}, {condition.label} at {condition.effort} has {tally}. "
                "They count in its scores, which may understate the method. The column warning of folds.csv has the "
                f"reasons, such as “{min(set(condition.rows['warning']) - {''})[:300]}”."
            )
    for dataset, name in {c.dataset: c.data_set for c in conditions}.items():
        for twins in twin_sets(pd.concat([c.rows for c in conditions if c.dataset == dataset])):
            effect = (
                "They are averaged and count as one subject in means, intervals and tests."
                if options.merge_twins
                else "With merge_twins=false each counts, which overstates the evidence."
            )
            notes.append(f"On {name}, {words.subjects(twins)} have the same recordings. {effect}")
    for panel in panels(conditions):
        # Training on more of a factor's values leaves fewer folds, as it should.
        tasks = {c.task: [b for b in panel if b.task == c.task] for c in panel if c.protocol == ACROSS}
        notes += [note for group in tasks.values() or [panel] for note in _uneven(group)]
    return notes


def _uneven(panel: Sequence[Condition]) -> list[str]:
    """Where means that stand side by side rest on different subjects or folds."""
    everyone = set().union(*(c.subjects for c in panel))
    cells = pd.concat([c.rows[["repetitions", *CELL]] for c in panel]).drop_duplicates()
    fullest = cells.groupby(["repetitions", "subject"]).size().groupby(level="repetitions").max()
    lacking: dict[str, list[str]] = {}
    for condition in panel:
        own, most = (
            condition.rows.drop_duplicates(CELL).groupby("subject").size(),
            fullest[condition.repetitions],
        )
        gaps = []
        if absent := everyone - condition.subjects:
            gaps.append(f"no folds of {words.subjects(absent)}")
        if short := set(own.index[own < most]):
            gaps.append(f"fewer than {most} folds of {words.subjects(short)}")
        if gaps:
            lacking.setdefault(", and ".join(gaps), []).append(f"{condition.label} at {condition.effort}")
    return [
        f"On {panel[0].title}, {words.listed(names)} {'has' if len(names) == 1 else 'have'} {gaps}. "
        "Summaries and figures show what each condition has; tests use what both sides have."
        for gaps, names in lacking.items()
    ]

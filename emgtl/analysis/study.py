"""The whole analysis as tables and sentences, before any file or figure is made."""

from dataclasses import dataclass, field, replace

import pandas as pd

from emgtl.analysis import words
from emgtl.analysis.conditions import Condition, group_conditions, panels
from emgtl.analysis.findings import Finding, cautions, describe, harm, overview
from emgtl.analysis.folds.columns import CELL, SCORES, is_measure
from emgtl.analysis.folds.results import Results
from emgtl.analysis.options import Options
from emgtl.analysis.selection import select
from emgtl.analysis.statistics._people import named_gains, who_is_harmed
from emgtl.analysis.statistics.comparisons import Comparison, run_comparisons, tests_table
from emgtl.analysis.statistics.hypotheses import named_hypotheses, standing_hypotheses, without_adapting
from emgtl.analysis.statistics.ranking import Contest, find_contests
from emgtl.analysis.statistics.sessions import is_stream, summarise_sessions
from emgtl.analysis.statistics.summary import summarise
from emgtl.evaluation._measures import CLASSIFICATION


@dataclass(frozen=True)
class Study:
    """The analysis of a study, as `analyse` returns it.

    Attributes:
        options: The settings of the analysis.
        results: The folds that passed the filters.
        conditions: The groups of folds that are pooled.
        columns: The settings in which conditions differ.
        summary: A row a condition, as in summary.csv.
        subjects: A row a condition and subject, as in subjects.csv.
        comparisons: The paired tests. Those that `compare` named come first.
        tests: A row a comparison, score and measure, as in tests.csv.
        findings: The conclusions, as sentences.
        notes: What a reader must know before trusting them.
        contests: Window searches, and rankings of models.
        sessions: A row a condition that decoded streams, as in sessions.csv.
    """

    options: Options
    results: Results
    conditions: list[Condition]
    columns: list[str]
    summary: pd.DataFrame
    subjects: pd.DataFrame
    comparisons: list[Comparison]
    tests: pd.DataFrame
    findings: list[Finding]
    notes: list[str]
    contests: list[Contest]
    sessions: pd.DataFrame = field(default_factory=pd.DataFrame)

    def metric(self, condition: Condition) -> str:
        """The score that tables and figures show for the condition."""
        return self.options.metric_of(condition)

    def line(self, condition: Condition) -> pd.Series:
        """The condition's row of the summary."""
        return self.summary.iloc[self.conditions.index(condition)]

    def only_named(self) -> "Study":
        """The same study with just the comparisons that `compare` named. They come first everywhere."""
        named = [comparison for comparison in self.comparisons if comparison.hypothesis.named]
        tests = tests_table(named, self.options.metric)
        return replace(self, comparisons=named, tests=tests, findings=self.findings[: len(named)])


def _rankable(panel: list[Condition]) -> list[list[Condition]]:
    """Where streams were decoded, only conditions that saw the same and had the same task compete."""
    if not any(map(is_stream, panel)):
        return [panel]
    kinds = dict.fromkeys((c.saw, c.task) for c in panel)
    return [[c for c in panel if (c.saw, c.task) == kind] for kind in kinds]


def _without_equal_runs(conditions: list[Condition], keep_all: bool) -> tuple[list[Condition], list[str]]:
    """Adapting leaves out part of some models, so two of its conditions can be one method. The plainer one stays."""
    first: dict[tuple[object, ...], Condition] = {}
    same = {}
    for one in sorted(conditions, key=lambda c: (c.strategy != "scratch", "trainer.lr" in c.settings, len(c.variant))):
        # Counts of events are coarse enough for two methods to agree by chance.
        if one.learns == CLASSIFICATION and one.saw != "nothing" and (one.rows[SCORES] < 1).any(axis=None):
            scores = one.rows.sort_values(CELL)[[*CELL, *SCORES]].to_numpy(dtype=float).tobytes()
            if (twin := first.setdefault((one.panel, one.repetitions, one.saw, one.task, scores), one)) is not one:
                same[one] = twin
    notes = [
        f"On {one.heading}, {one.label} has the same scores as {twin.label} in every {one.unit}, so they are one "
        f"method: adapting does not use what tells them apart.{' Only the second is shown.' * (not keep_all)}"
        for one, twin in same.items()
    ]
    return [one for one in conditions if keep_all or one not in same], notes


def _unused_names(conditions: list[Condition], results: Results, options: Options) -> list[str]:
    datasets = {c.dataset for c in conditions}
    known = {*datasets, *(c.protocol for c in conditions), *(name for one in results.details for name in one.classes)}
    known |= {name.partition(".")[2] for name in results.folds if is_measure(name)}  # gestures and targets
    shown = [text for c in conditions for text in (c.method, c.family)]
    unused = [key for key, name in options.names.items() if key not in known and not any(name in m for m in shown)]
    unused += [key for key in options.descriptions if key not in datasets]
    return [f"Nothing in these runs is called {words.listed(unused)}. Check names= and descriptions=."] * bool(unused)


def build_study(everything: Results, options: Options) -> Study:
    """Filter, group, summarise and test the folds."""
    results = select(everything, options)
    grouping = group_conditions(results.folds, options.ignore, options.names)
    conditions, equal = _without_equal_runs(grouping.conditions, keep_all=bool(options.compare))
    summary, subjects = summarise(conditions, grouping.columns, options)
    standing, untested = standing_hypotheses(conditions, options.margin)
    comparisons = run_comparisons([*named_hypotheses(conditions, options), *standing], options)

    contests = find_contests(conditions, options)
    sessions = summarise_sessions(conditions, options)
    harmed = sessions.dropna(subset="harmed").set_index("condition")
    findings = [describe(c, options) for c in comparisons if c.hypothesis.named]
    for panel in panels(conditions):
        found = [contest for contest in contests if contest.conditions[0].panel == panel[0].panel]
        if not any(contest.kind == "windows" for contest in found):  # there, the top test score is not the answer
            findings += [overview(group, summary, options) for group in _rankable(panel)]
        findings += [contest.finding for contest in found]
        own = [c for c in comparisons if not c.hypothesis.named and c.hypothesis.a.panel == panel[0].panel]
        findings += [describe(comparison, options) for comparison in own]
        for c in panel:
            if c.name in harmed.index and (fixed := without_adapting(c, panel)):
                findings.append(harm(c, harmed.loc[c.name], who_is_harmed(named_gains(c, fixed, options), c.unit)))
    notes = [*equal, *cautions(conditions, results.problems, options), *results.notes, *grouping.notes, *untested]
    notes += _unused_names(conditions, results, options)
    if not comparisons and not untested:
        alone = all(c.strategy == "scratch" for c in conditions)
        notes.append(
            "Nothing is tested: no strategy has a baseline at the same repetitions. Train "
            f"{'another strategy' if alone else 'strategy=scratch'} too, or name two conditions with compare=."
        )
    tests = tests_table(comparisons, options.metric)
    tables = (summary, subjects, comparisons, tests)
    return Study(options, results, conditions, grouping.columns, *tables, findings, notes, contests, sessions)

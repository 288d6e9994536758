"""The whole analysis as tables and sentences, before any file or figure is made."""

from dataclasses import dataclass, replace

import pandas as pd

from emgtl.analysis.conditions import Condition, group_conditions, panels
from emgtl.analysis.findings import Finding, cautions, describe, overview
from emgtl.analysis.folds.results import Results
from emgtl.analysis.options import Options
from emgtl.analysis.selection import select
from emgtl.analysis.statistics.comparisons import Comparison, run_comparisons, tests_table
from emgtl.analysis.statistics.hypotheses import named_hypotheses, standing_hypotheses
from emgtl.analysis.statistics.ranking import Contest, find_contests
from emgtl.analysis.statistics.summary import summarise


@dataclass(frozen=True)
class Study:
    options: Options
    results: Results  # after the filters
    conditions: list[Condition]
    columns: list[str]  # the settings in which runs differ
    summary: pd.DataFrame  # a row a condition
    subjects: pd.DataFrame  # a row a condition and subject
    comparisons: list[Comparison]  # those the user named come first
    tests: pd.DataFrame
    findings: list[Finding]
    notes: list[str]
    contests: list[Contest]  # window searches, and rankings of models

    def line(self, condition: Condition) -> pd.Series:
        """The condition's row of the summary."""
        return self.summary.iloc[self.conditions.index(condition)]

    def only_named(self) -> "Study":
        """The same study with just the comparisons that `compare` named. They come first everywhere."""
        named = [comparison for comparison in self.comparisons if comparison.hypothesis.named]
        tests = tests_table(named, self.options.metric)
        return replace(self, comparisons=named, tests=tests, findings=self.findings[: len(named)])


def build_study(everything: Results, options: Options) -> Study:
    results = select(everything, options)
    grouping = group_conditions(results.folds, options.ignore)
    conditions = grouping.conditions
    summary, subjects = summarise(conditions, grouping.columns, options)
    standing, untested = standing_hypotheses(conditions, options.margin)
    comparisons = run_comparisons([*named_hypotheses(conditions, options), *standing], options)

    contests = find_contests(conditions, options)
    findings = [describe(c, options) for c in comparisons if c.hypothesis.named]
    for panel in panels(conditions):
        found = [contest for contest in contests if contest.conditions[0].panel == panel[0].panel]
        if not any(contest.kind == "windows" for contest in found):  # there, the top test score is not the answer
            findings.append(overview(panel, summary, options))
        findings += [contest.finding for contest in found]
        own = [c for c in comparisons if not c.hypothesis.named and c.hypothesis.a.panel == panel[0].panel]
        findings += [describe(comparison, options) for comparison in own]
    notes = [*cautions(conditions, results.problems, options), *results.notes, *grouping.notes, *untested]
    if not comparisons and not untested:
        notes.append(
            "Nothing is tested: no strategy has a baseline at the same repetitions. Train strategy=scratch "
            "too, or name two conditions with compare=."
        )
    tests = tests_table(comparisons, options.metric)
    return Study(
        options, results, conditions, grouping.columns, summary, subjects, comparisons, tests, findings, notes, contests
    )

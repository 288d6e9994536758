"""A study from start to end, as both `emgtl train` and `emgtl.run_study` run it."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Mapping, Sequence
from math import isnan
from statistics import fmean

from hydra.core.utils import JobStatus

from emgtl.config.composer import Invocation
from emgtl.config.hydra_keys import OPTUNA_SWEEPER
from emgtl.errors import EmgtlError
from emgtl.evaluation._task import CLASSIFICATION
from emgtl.study._plan import make_plan
from emgtl.study._tracking import schema
from emgtl.study._tracking.index import Attempt
from emgtl.study._tracking.schema import RunIdentity
from emgtl.study.grid import compose_sweep
from emgtl.study.runner import Report, Runner, counts
from emgtl.study.search import search

_MOST_WARNINGS = 3
_ALWAYS = ("dataset", "model", "strategy", "repetitions")
_AVERAGED_OVER = ("subject", "fold", "session", "seed", "pretrain.seed")


def train(invocation: Invocation) -> Report:
    """Plan the study, run what is missing, and print the results. Failed folds are reported, not raised."""
    if invocation.outline.hydra.sweeper._target_ == OPTUNA_SWEEPER:
        return search(invocation)
    sweep = compose_sweep(invocation)
    if sweep.config.hydra.sweeper._target_ == OPTUNA_SWEEPER:
        raise EmgtlError("An experiment that searches cannot be swept with others. Run it on its own.")
    runner = Runner(invocation, sweep)
    plan = make_plan(sweep.jobs)
    tasks = runner.pending(plan)
    runner.log.say(*plan.notes, counts(plan, tasks))
    if runner.settings.dry_run:
        return Report(runner.index.location, list(plan.folds), dry_run=True)
    with runner.started(has_work=bool(tasks)) as ending:
        failures = runner.run(tasks)
        finished = runner.index.finished()
        if table := results_table((task.identity for task in plan.folds.values()), finished):
            runner.log.say("", *table)
        if error := runner.failure_message(plan, finished, failures):
            runner.log.keep(error)
            ending.status, ending.return_value = JobStatus.FAILED, EmgtlError(error)
    return Report(runner.index.location, list(plan.folds), error)


def _shown(run: RunIdentity) -> Mapping[str, str]:
    """People who trained on all that they have of a factor's values are pooled, however much that is."""
    return {**run.params, "repetitions": "all"} if "split.all" in run.params else run.params


def _columns(runs: Sequence[RunIdentity]) -> list[str]:
    """The settings that tell apart runs which the columns so far would pool."""
    columns = list(_ALWAYS)
    names = {name for run in runs for name in run.params if not name.startswith("split.")} - {*_ALWAYS, *_AVERAGED_OVER}
    for name in sorted(names, key=lambda name: (name != "protocol", name == "tested_on", name.count("."), name)):
        values = defaultdict(set)
        for params in map(_shown, runs):
            values[tuple(params.get(column) for column in columns)].add(params.get(name))
        if any(len(seen) > 1 for seen in values.values()):
            columns.append(name)
    return columns


def results_table(folds: Iterable[RunIdentity], finished: Mapping[str, Attempt]) -> list[str]:
    """Lines of text, with a table for each task. A score is the mean over subjects of the mean over their folds."""
    runs, lines = [run for run in folds if run.key in finished], []
    for task in dict.fromkeys(run.params.get("task") for run in runs):
        lines += ["", *_table([run for run in runs if run.params.get("task") == task], finished)]
    lines += [f"LEAKS: {leak}." for leak in sorted({r.tags[schema.LEAK] for r in runs if schema.LEAK in r.tags})]
    return lines[1:] + _warnings(runs, finished)


def _titles(runs: Sequence[RunIdentity]) -> Mapping[str, str]:
    if task := runs[0].params.get("task"):
        return schema.SCORES_OF_OTHER_TASKS[task]
    titles = {name: metric.title for name, metric in CLASSIFICATION.metrics.items()}
    if not any(schema.SAW in run.tags for run in runs):  # only a stream is mostly rest, which flatters the others
        del titles[schema.BALANCED_ACCURACY]
    return titles


def _table(runs: Sequence[RunIdentity], finished: Mapping[str, Attempt]) -> list[str]:
    columns = _columns(runs)
    groups: dict[tuple[str, ...], dict[str, list[Attempt]]] = defaultdict(lambda: defaultdict(list))
    for run in runs:
        marks = ["simulated"] * (schema.SIMULATED in run.tags) + ["LEAKS"] * (schema.LEAK in run.tags)
        condition = (*(_shown(run).get(column, "-") for column in columns), ", ".join(marks))
        groups[condition][run.params["subject"]].append(finished[run.key])
    titles = _titles(runs)
    rows = [[*columns, "subjects", "folds", *titles.values(), ""]]
    for (*settings, mark), subjects in groups.items():
        means = [fmean(fmean(a.scores[name] for a in own) for own in subjects.values()) for name in titles]
        attempts = [attempt for own in subjects.values() for attempt in own]
        kinds = Counter(attempt.warning.partition(":")[0] for attempt in attempts if attempt.warning)
        flags = filter(None, [mark, *(f"{count} {kind}" for kind, count in sorted(kinds.items()))])
        shown = ["-" if isnan(mean) else f"{mean:.3f}" for mean in means]
        rows.append([*settings, str(len(subjects)), str(len(attempts)), *shown, ", ".join(flags)])
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return ["  ".join(map(str.ljust, row, widths)).rstrip() for row in rows]


def _warnings(runs: Sequence[RunIdentity], finished: Mapping[str, Attempt]) -> list[str]:
    flagged = [f"Warning: {run.name} is {finished[run.key].warning}." for run in runs if finished[run.key].warning]
    if not flagged:
        return []
    more = f"So are {len(flagged) - _MOST_WARNINGS} more folds. " if len(flagged) > _MOST_WARNINGS else ""
    advice = "Such folds understate their method. Raise trainer.min_steps, trainer.max_epochs or model.max_iter."
    return [*flagged[:_MOST_WARNINGS], more + advice]

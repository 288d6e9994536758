"""`hydra/sweeper=optuna`: search for the settings with the best validation score."""

import re
import shlex
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import islice
from statistics import fmean
from typing import TYPE_CHECKING, Any, Literal

from hydra.core.override_parser.overrides_parser import OverridesParser
from hydra.core.override_parser.types import IntervalSweep, Override, RangeSweep
from hydra.utils import instantiate
from omegaconf import OmegaConf
from pydantic import Field, PositiveInt, ValidationInfo, field_validator

from emgtl._utils.files import write_atomic
from emgtl._utils.settings import Settings, Text, parse
from emgtl.config.composer import Invocation
from emgtl.config.overrides import key_of, literal
from emgtl.errors import EmgtlError, require_extra
from emgtl.evaluation._task import CLASSIFICATION
from emgtl.readers.csv_table import csv_text
from emgtl.study._plan import Plan, make_plan
from emgtl.study._tasks import Task
from emgtl.study._tracking import schema
from emgtl.study._tracking.reader import read_runs
from emgtl.study.grid import MAX_JOBS, Sweep, check_sweepable, compose_sweep, sweeper_params
from emgtl.study.runner import Report, Runner, counts

if TYPE_CHECKING:
    from optuna import Study
    from optuna.distributions import BaseDistribution

# These say what a trial is scored on. Searching them would only find the easiest subject or the luckiest seed.
_AVERAGED = re.compile(r"subject|fold|repetitions|seed|pretrain\.seed|experiment|(dataset|protocol)(\..+)?")
_METRICS = {f"val_{name}": metric for name, metric in CLASSIFICATION.metrics.items()}


class SearchSettings(Settings):
    """The keys of `hydra.sweeper`, which conf/hydra/sweeper/optuna.yaml explains."""

    sampler: dict[str, Any]
    metric: str
    direction: Literal["maximize", "minimize"]
    n_trials: PositiveInt = Field(le=10_000)
    n_jobs: PositiveInt
    max_failure_rate: float = Field(ge=0, le=1)
    study_name: Text | None = Field(min_length=1, max_length=250)
    storage: None

    @field_validator("metric", mode="before")
    @classmethod
    def _is_no_test_score(cls, metric: object) -> object:
        if str(metric) in CLASSIFICATION.metrics:
            raise ValueError(f"it is a test score, which must not choose settings. Use val_{metric}")
        if str(metric) not in _METRICS:
            raise ValueError(f"it should be one of {', '.join(_METRICS)}")
        return metric

    @field_validator("direction")
    @classmethod
    def _leads_to_better_scores(cls, direction: str, given: ValidationInfo) -> str:
        if metric := _METRICS.get(given.data.get("metric", "")):
            better = "maximize" if metric.higher_is_better else "minimize"
            if direction != better:
                raise ValueError(f"it should be '{better}' for {metric.title}")
        return direction

    @field_validator("storage", mode="before")
    @classmethod
    def _is_null(cls, storage: object) -> None:
        if storage is not None:
            raise ValueError("a search is stored as its MLflow runs, and the same command resumes it. Leave it out")

    @field_validator("sampler")
    @classmethod
    def _is_seeded(cls, sampler: dict[str, Any]) -> dict[str, Any]:
        if type(sampler.get("seed")) is not int:
            raise ValueError("it needs a whole number as its seed, or the search could not resume")
        return sampler


@dataclass(frozen=True)
class _Trial:
    number: int
    overrides: list[str]  # of the searched keys
    sweep: Sweep
    plan: Plan


def search(invocation: Invocation) -> Report:
    """Run the trials, and report the best. Test scores are neither read nor shown.

    The sampler is seeded and folds are deterministic, so a second run proposes the same trials and finds their folds
    finished. That is how a search resumes.
    """
    require_extra("optuna", "optuna", "hydra/sweeper=optuna")
    from optuna.trial import TrialState

    settings = _settings(invocation)
    space = _space(invocation)
    study = _new_study(invocation, settings)
    batch = _ask(invocation, study, space, min(settings.n_jobs, settings.n_trials))
    first = batch[0]
    experiment = settings.study_name or f"{first.sweep.values[0]['tracking']['experiment']}-search"
    runner = Runner(invocation, first.sweep, experiment)
    log = runner.log
    log.say(*first.plan.notes, f"Searching {', '.join(space)} for the best {settings.metric}.")
    log.say(f"The first of {settings.n_trials} trials has {counts(first.plan, runner.pending(first.plan))}")
    leak = _leak(first.plan)
    if leak:
        log.say(_caution(leak))
    if runner.settings.dry_run:
        return Report(runner.index.location, [], dry_run=True)

    rows: list[dict[str, Any]] = []
    best: tuple[float, _Trial] | None = None
    with runner.started(has_work=True):
        while batch:
            plan = batch[0].plan if len(batch) == 1 else make_plan(job for one in batch for job in one.sweep.jobs)
            failures = runner.run(runner.pending(plan))
            scores = _validation_scores(runner, settings.metric)
            for trial in batch:
                leak = leak or _leak(trial.plan)
                score = _mean(trial.plan, scores)
                study.tell(trial.number, score, TrialState.FAIL if score is None else TrialState.COMPLETE)
                if score is not None and (best is None or score > best[0]):
                    best = score, trial
                rows.append({"trial": trial.number, settings.metric: score, **_values(trial.overrides)})
                result = "failed" if score is None else f"{settings.metric} {score:.4f}"
                log.say(f"Trial {trial.number}: {result} with {shlex.join(trial.overrides)}")
            for message in dict.fromkeys(failure.message for failure in failures):
                log.say(f"  {message}")
            _save_trials(runner, rows)
            failed = sum(row[settings.metric] is None for row in rows)
            if failed > settings.max_failure_rate * settings.n_trials:
                raise EmgtlError(
                    f"{failed} of {len(rows)} trials failed, more than hydra.sweeper.max_failure_rate allows. "
                    f"The log is {log.file}"
                )
            batch = _ask(invocation, study, space, min(settings.n_jobs, settings.n_trials - len(rows)))
        if best is None:
            raise EmgtlError(f"Every trial failed. The log is {log.file}")
        return _report(runner, settings.metric, *best, leak)


def _settings(invocation: Invocation) -> SearchSettings:
    with invocation.composer.explaining():
        values = OmegaConf.to_container(invocation.outline.hydra.sweeper, resolve=True)
    assert isinstance(values, dict)
    own = {str(key): value for key, value in values.items() if key not in ("_target_", "params")}
    return parse(SearchSettings, own, "hydra.sweeper.")


def _space(invocation: Invocation) -> dict[str, "BaseDistribution"]:
    """The searched keys, from `hydra.sweeper.params` and the command line, which goes first."""
    composer = invocation.composer
    lines = [*sweeper_params(composer, invocation.outline), *invocation.overrides]
    with composer.explaining():
        parsed = {o.get_key_element(): o for o in OverridesParser.create(composer.loader).parse_overrides(lines)}
    space = {}
    for key, override in parsed.items():
        if _AVERAGED.fullmatch(key_of(key)):
            if override.is_interval_sweep():
                raise EmgtlError(f"{key} cannot be searched: a trial's score is the mean over its values. List them.")
        elif override.is_sweep_override():
            check_sweepable(key)
            try:
                space[key] = _distribution(override)
            except ValueError as error:
                raise EmgtlError(f"{override.input_line} cannot be searched: {error}") from None
    if not space:
        raise EmgtlError(
            "There is nothing to search. Give a setting several values, such as 'trainer.lr=interval(0.0001,0.01)'. "
            "Subjects, folds, seeds, data sets and protocols are averaged over, not searched."
        )
    return dict(sorted(space.items()))  # so that the order of the command line does not change the trials


def _distribution(override: Override) -> "BaseDistribution":
    from optuna.distributions import CategoricalDistribution, FloatDistribution, IntDistribution

    values = override.value()
    if isinstance(values, IntervalSweep):
        log = "log" in values.tags
        if isinstance(values.start, int) and isinstance(values.end, int):
            return IntDistribution(values.start, values.end, log=log)
        return FloatDistribution(float(values.start or 0), float(values.end or 0), log=log)
    if isinstance(values, RangeSweep) and isinstance(numbers := values.range(), range) and numbers:
        low, high = sorted((numbers[0], numbers[-1]))
        return IntDistribution(low, high, step=abs(numbers.step), log="log" in values.tags)
    choices = sorted(islice(override.sweep_string_iterator(), MAX_JOBS + 1))
    if len(choices) > MAX_JOBS:
        raise ValueError(f"it has more than {MAX_JOBS:,} values, the limit. Use interval(start,stop).")
    return CategoricalDistribution(choices)


def _new_study(invocation: Invocation, settings: SearchSettings) -> "Study":
    import optuna

    optuna.logging.set_verbosity(optuna.logging.WARNING)
    with invocation.composer.explaining():
        sampler = instantiate(settings.sampler, _convert_="all")
    return optuna.create_study(sampler=sampler, direction=settings.direction)


def _ask(invocation: Invocation, study: "Study", space: dict[str, "BaseDistribution"], count: int) -> list[_Trial]:
    fixed = [override for override in invocation.overrides if override.partition("=")[0] not in space]
    trials = []
    for _ in range(count):
        asked = study.ask(space)
        overrides = [f"{key}={_text(value)}" for key, value in asked.params.items()]
        try:
            sweep = compose_sweep(replace(invocation, overrides=[*fixed, *overrides], multirun=True))
            plan = make_plan(sweep.jobs)
            _check_scorable(plan)
        except EmgtlError as error:
            raise EmgtlError(f"Trial {asked.number} ({shlex.join(overrides)}) cannot run. {error}") from None
        trials.append(_Trial(asked.number, overrides, sweep, plan))
    return trials


def _text(value: object) -> str:
    """A choice is in Hydra's grammar already. A float is rounded, so that its last bit cannot change a run's key."""
    if isinstance(value, float):
        return literal(float(f"{value:.6g}"))
    return str(value)


def _values(overrides: Sequence[str]) -> dict[str, object]:
    return {o.get_key_element(): o.value() for o in OverridesParser.create().parse_overrides(list(overrides))}


def _check_scorable(plan: Plan) -> None:
    for task in plan.folds.values():
        if kind := task.identity.params.get("task"):
            raise EmgtlError(
                f"A search needs validation scores, and task={kind} has none. Sweep the settings on half of the "
                "subjects, and test the best on the others."
            )
        if leak := task.identity.tags.get(schema.LEAK):
            raise EmgtlError(f"Its validation score would rest on test data: {leak}. Leave that setting out.")
        if not task.split.val:
            raise EmgtlError(
                f"The fold {task.identity.name} has no validation part, and test scores must not choose settings. "
                "Use protocol=time_split or protocol=loo, which give every model one."
            )


def _recordings(tasks: Iterable[Task], *parts: str) -> set[tuple[str, int]]:
    """A recording is known by where it starts, which stays the same when its end is cut off for validation."""
    return {
        (task.identity.tags[schema.DATA_DIGEST], recording.start)
        for task in tasks
        for part in parts
        for recording in getattr(task.split, part)
    }


def _leak(plan: Plan) -> str | None:
    """How the folds' test recordings reach the score that is optimised, if they do."""
    tested = _recordings(plan.folds.values(), "test")
    if tested & _recordings(plan.folds.values(), "train", "val", "unlabelled"):
        return "one fold's test recordings validate or train another fold of the search"
    if tested & _recordings(plan.pretrainings.values(), "train", "val"):
        return "one subject's test recordings pre-train the network of another subject of the search"
    return None


def _caution(leak: str) -> str:
    return (
        f"Caution: {leak}. The best settings will therefore have optimistic test scores on these subjects. "
        "Report them on subjects that the search has not used, as targets or in source_subjects."
    )


def _validation_scores(runner: Runner, metric: str) -> dict[str, float]:
    runs = read_runs(runner.index.location)
    return {r.tags[schema.KEY]: r.metrics[metric] for r in runs if schema.COMPLETE in r.tags and metric in r.metrics}


def _mean(plan: Plan, scores: Mapping[str, float]) -> float | None:
    """The mean over people of the mean over their folds. None if a fold has failed."""
    if not plan.folds.keys() <= scores.keys():
        return None
    people = defaultdict(list)
    for key, task in plan.folds.items():
        people[task.identity.tags[schema.SUBJECT_DIGEST]].append(scores[key])
    return fmean(map(fmean, people.values()))


def _save_trials(runner: Runner, rows: list[dict[str, Any]]) -> None:
    import pandas as pd

    write_atomic(runner.folder / "trials.csv", csv_text(pd.DataFrame(rows)))


def _report(runner: Runner, metric: str, score: float, best: _Trial, leak: str | None) -> Report:
    params = _values(best.overrides)
    simulated = any(schema.SIMULATED in task.identity.tags for task in best.plan.folds.values())
    results = {"name": "optuna", "best_params": params, "best_value": score, "metric": metric}
    results |= {"simulated": simulated, "caution": leak and _caution(leak)}
    write_atomic(runner.folder / "optimization_results.yaml", OmegaConf.to_yaml(results))
    runner.save_config(best.sweep)
    mark = " on simulated data" if simulated else ""
    runner.log.say("", f"Best: trial {best.number}, {metric} {score:.4f}{mark}, with {shlex.join(best.overrides)}")
    if leak:
        runner.log.say(_caution(leak))
    runner.log.say(
        f"The trials are in {runner.folder / 'trials.csv'}.",
        "Next: test these settings by running `emgtl train` with them, without the sweeper.",
    )
    return Report(runner.index.location, list(best.plan.folds), best_params=params, leak=leak)

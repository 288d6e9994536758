"""The `explain` command: plan the folds, measure each, and write the table and the plot."""

import pandas as pd
from pydantic import Field

from emgtl._utils.files import write_atomic
from emgtl._utils.progress import track
from emgtl._utils.settings import Settings, UserPath, parse
from emgtl.analysis.figures.importance import importance_plot, summarise_importance
from emgtl.config.composer import Invocation, plain
from emgtl.errors import EmgtlError
from emgtl.readers.csv_table import csv_text
from emgtl.study._plan import Plan, make_plan
from emgtl.study._tracking import schema
from emgtl.study.grid import expand

_POOLED = ("subject", "fold", "seed", "repetitions", "split.train", "split.val", "split.test")
_PRINTED = 10


class ExplainSettings(Settings):
    repeats: int = Field(ge=1, le=1000)
    top: int = Field(ge=1, le=100)
    out: UserPath


def _check_one_method(plan: Plan) -> None:
    first, *others = plan.folds.values()
    for task in others:
        if differing := {key for key, _ in task.identity.params.items() ^ first.identity.params.items()} - set(_POOLED):
            raise EmgtlError(f"explain pools over subjects, folds and seeds only. Give {min(differing)} one value.")


def explain(invocation: Invocation) -> None:
    config, jobs = expand(invocation)
    for job in jobs:
        if job.task != "classification":
            raise EmgtlError(f"explain measures the F1 of held gestures, and this is task={job.task}. Leave that out.")
        if job.model.reads != "features":
            raise EmgtlError(f"model={job.model.name} reads raw windows. Use one on features, such as random_forest.")
        if job.stream:
            raise EmgtlError(
                "explain shuffles single windows, not a stream. Use protocol=kfold, without adapt or smooth."
            )
        if job.strategy.pretrains:
            raise EmgtlError("explain fits on the target alone. Use strategy=scratch.")
    values = plain(config)
    settings, plan = parse(ExplainSettings, values["explain"], "explain."), make_plan(jobs)
    _check_one_method(plan)
    tasks = list(plan.folds.values())
    print(*plan.notes, f"{len(tasks)} fold{'s' * (len(tasks) != 1)}.", sep="\n")
    if values["dry_run"]:
        return
    from emgtl.study._importance import fold_importance

    frames = [
        pd.DataFrame(fold_importance(task, plan.corpus(task.setup), settings.repeats)).assign(
            subject=task.identity.tags[schema.SUBJECT_DIGEST], fold=task.key
        )
        for task in track(tasks, "Fitting and shuffling")
    ]
    table, unit = summarise_importance(pd.concat(frames))
    identity = tasks[0].identity
    marks = "SIMULATED DATA: " * (schema.SIMULATED in identity.tags) + "[leaks] " * (schema.LEAK in identity.tags)
    title = marks + "{model} on {dataset}, {features} features".format_map(identity.params)
    png, pdf = importance_plot(table, title, unit, settings.top).render("png", "pdf")[0]
    for suffix, content in {"csv": csv_text(table).encode(), "png": png, "pdf": pdf}.items():
        write_atomic(settings.out / f"importance.{suffix}", content)
    shown = table.head(_PRINTED).dropna(axis=1, how="all").to_string(index=False, float_format="%.4f")
    print(f"\n{title}; means and standard errors over {unit}.\n{shown}\n\nThe table and the plot are in {settings.out}")

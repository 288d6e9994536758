"""A methods paragraph, from the settings that the runs recorded. It states nothing they do not."""

from collections.abc import Sequence

import pandas as pd

from emgtl.analysis import words
from emgtl.analysis.conditions import Condition
from emgtl.analysis.report.tables import comparisons_of, marks
from emgtl.analysis.statistics.summary import twin_sets
from emgtl.analysis.study import Study

_METRICS = {"f1": "support-weighted F1", "f1_macro": "macro-averaged F1", "accuracy": "accuracy"}
_PHRASES = {
    "trainer.max_epochs": "an epoch limit of {}",
    "trainer.batch_size": "batches of {}",
    "trainer.lr": "a learning rate of {}",
    "trainer.min_lr": "a minimum rate of {}",
    "trainer.weight_decay": "a weight decay of {}",
    "trainer.patience": "an early-stopping patience of {}",
    "trainer.min_delta": "a minimum improvement of {}",
    "trainer.steps_per_epoch": "{} random batches an epoch",
    "trainer.warm_up": "a linear schedule that warms up over a share of {}",
    "trainer.lr_per_repetition": "at most {} of rate for each training repetition",
    "trainer.label_smoothing": "label smoothing of {}",
}


def _values(conditions: Sequence[Condition]) -> dict[str, str]:
    """Each setting with every value that it took."""
    found: dict[str, dict[str, None]] = {}
    for condition in conditions:
        for key, value in condition.settings.items():
            found.setdefault(key, {})[value] = None
    return {key: " or ".join(values) for key, values in found.items()}


def _take(values: dict[str, str], *groups: str) -> dict[str, str]:
    """Remove the settings of these groups from `values`, and return them."""
    return {key: values.pop(key) for key in list(values) if key.partition(".")[0] in groups}


def _pairs(values: dict[str, str]) -> str:
    return ", ".join(f"{key} = {value}" for key, value in values.items())


def _training(values: dict[str, str]) -> str:
    known = [phrase.format(values[key]) for key, phrase in _PHRASES.items() if key in values]
    return words.listed(known + [f"{key} = {value}" for key, value in values.items() if key not in _PHRASES])


def _model(name: str, conditions: Sequence[Condition]) -> str:
    values = _values(conditions)
    own = _pairs(
        {
            key.removeprefix("model."): v
            for key, v in _take(values, "model", "features", "preprocess", "best_features").items()
        }
    )
    strategies = []
    for strategy in dict.fromkeys(c.strategy for c in conditions):
        options = _take(_values([c for c in conditions if c.strategy == strategy]), "strategy")
        shown = _pairs({key.removeprefix("strategy."): value for key, value in options.items()})
        strategies.append(f"{strategy} ({shown})" if shown else strategy)
    text = f"The model {name}{f' ({own})' if own else ''} was evaluated with {words.listed(strategies)}."
    if trainer := _take(values, "trainer"):
        text += f" Training used {_training(trainer)}."
    pretrain = {key.removeprefix("pretrain."): v for key, v in _take(values, "pretrain").items()}
    theirs = _take(pretrain, "trainer")
    if sources := values.get("source_subjects"):
        pool = "all other subjects" if sources == "all" else f"source_subjects = {sources}"
        text += f" Pre-training used {pool}{f' ({_pairs(pretrain)})' if pretrain else ''}"
        if theirs:
            text += f" and {'the same training settings' if theirs == trainer else _training(theirs)}"
        text += "."
    return text


def _folds(panel: Sequence[Condition]) -> str:
    sizes = []
    for repetitions in dict.fromkeys(c.repetitions for c in panel):
        counts = pd.concat([c.rows.groupby("subject")["fold"].nunique() for c in panel if c.repetitions == repetitions])
        span = f"{counts.min()} to {counts.max()}" if counts.nunique() > 1 else str(counts.min())
        sizes.append(f"{span} at r = {repetitions}")
    split = {
        "loo": "Of r repetitions, each fold tested on one, validated on another and trained on the rest.",
        "holdout": "The data set's own split into training and test was used, with r training cycles.",
        "kfold": "Of r repetitions, each fold tested on one and trained on the others.",
        "time_split": "Named recordings were held out, and r repetitions split in time order to train and validate.",
    }.get(panel[0].protocol, f"The protocol was {panel[0].protocol}, with r repetitions.")
    return f"{split} The number of folds a subject was {words.listed(sizes)}."


def methods_paragraph(study: Study, panel: Sequence[Condition]) -> str:
    options, first = study.options, panel[0]
    rows, values = pd.concat([c.rows for c in panel]), _values(panel)
    seeds = sorted(set(rows["seed"]))
    sentences = [
        f"We used {words.count(rows['subject'].nunique(), 'subject')} of the "
        f"{'simulated ' if first.simulated else ''}data set {first.dataset}."
    ]
    if "window.size" in values and "window.step" in values:
        size, step = values.pop("window.size"), values.pop("window.step")
        sentences.append(f"Windows had {size} samples, at a step of {step}.")
    sentences.append(_folds(panel))
    sentences += [_model(m, [c for c in panel if c.model == m]) for m in dict.fromkeys(c.model for c in panel)]
    _take(
        values, "model", "features", "strategy", "trainer", "pretrain", "source_subjects", "preprocess", "best_features"
    )
    if values:
        sentences.append(f"The other settings were {_pairs(values)}.")
    sentences.append(
        f"The seed was {seeds[0]}." if len(seeds) == 1 else f"The seeds {words.ranges(seeds)} were replicates."
    )
    sentences.append(
        f"Each subject was reduced to the mean and standard deviation of test {_METRICS[options.metric]} "
        f"over its folds; intervals are {words.percent(options.confidence)} Student intervals over subjects."
    )
    for twins in twin_sets(rows):
        how = "were averaged into one" if options.merge_twins else "were each counted"
        sentences.append(f"{words.capital(words.subjects(twins))} have the same recordings and {how}.")
    if comparisons := comparisons_of(study, panel):
        sentences.append(
            "Methods were compared on the subjects and folds that both had, by one-sided Wilcoxon "
            f"signed-rank and paired t-tests at a level of {options.alpha:g}, with Holm's correction across "
            "the comparisons for each test and measure."
        )
        if any(c.hypothesis.named for c in comparisons):
            sentences.append("The comparisons named for this analysis were corrected as a family of their own.")
        if any(not c.hypothesis.same_folds for c in comparisons):
            sentences.append("Conditions with different folds were paired by subject alone.")
        if any(c.hypothesis.margin for c in comparisons):
            sentences.append(f"Non-inferiority was tested with a margin of {options.margin:g}.")
    if leaking := dict.fromkeys(c.label for c in panel if c.leaks):
        sentences.append(f"Test data leaked into {words.listed(leaking)}.")
    return " ".join(sentences) + marks([c for c in panel if not c.leaks] or panel)

"""A methods paragraph, from the settings that the runs recorded. It states nothing they do not."""

from collections.abc import Iterable, Sequence

import pandas as pd

from emgtl.analysis import _names, words
from emgtl.analysis.conditions import Condition
from emgtl.analysis.folds.columns import (
    ACROSS,
    CROSS_SESSION,
    GIVEN,
    INTERRUPTED,
    NO_CALIBRATION,
    NULL,
    numbers,
    unset_value,
)
from emgtl.analysis.folds.columns import BALANCED as BALANCED  # a released name
from emgtl.analysis.labels import TARGETS
from emgtl.analysis.report.tables import comparisons_of, marks
from emgtl.analysis.statistics.summary import twin_sets
from emgtl.analysis.study import Study
from emgtl.evaluation._interrupted import SCORED_FROM_S
from emgtl.evaluation._measures import CLASSIFICATION, EVENTS, LAG, REGRESSION, SCORE

_SCORING = {
    EVENTS: "The test recordings were decoded causally as a stream. A gesture was right if it gave exactly one event, "
    "with its name, and the delay was the median time from the signal's peak to such an event.",
    REGRESSION: "The test recordings were decoded causally. R² was taken for each target against the test part's own "
    "mean, and R² and RMSE were averaged over the targets. The output at rest was the largest of any target, as a "
    "share of full scale, averaged over the windows in which every target rested.",
}
_OF_A_MODEL = ("model", "features", "preprocess", "best_features", "trainer", "pretrain", "source_subjects")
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


def _shared(conditions: Sequence[Condition], keys: Iterable[str]) -> dict[str, str]:
    """Those of the settings that have one and the same value in all these conditions."""
    found = {key: {c.settings.get(key, unset_value(key)) for c in conditions} for key in keys}
    return {key: min(values) for key, values in found.items() if len(values) == 1 and values != {unset_value(key)}}


def _keys(conditions: Sequence[Condition], *groups: str) -> list[str]:
    """The settings of these groups, or of all, that some condition gives a value."""
    keys = {key for c in conditions for key, value in c.settings.items() if value != unset_value(key)}
    keys = {key for key in keys if not _names.code_of(key)}
    return sorted(key for key in keys if not groups or key.partition(".")[0] in groups)


def _who_had_what(conditions: Sequence[Condition], keys: Iterable[str]) -> list[str]:
    """A sentence for each setting that these conditions do not share, which says who had each value."""
    sentences, several = [], len({c.model for c in conditions}) > 1
    for key in keys:
        values: dict[str, set[str]] = {}
        for c in conditions:
            if key in c.settings:
                method = f"{c.names.get(c.model, c.model)} " * several + c.names.get(c.strategy, c.strategy)
                method = c.method.partition(" (")[0] if c.streams or c.learns != CLASSIFICATION else method
                if key.startswith("features.") and "features" in c.settings:
                    method += f" on {c.settings['features']}"
                values.setdefault(method, set()).add("unset" if c.settings[key] == NULL else c.settings[key])
        methods: dict[str, list[str]] = {}
        for method, own in values.items():
            methods.setdefault(" or ".join(sorted(own)), []).append(method)
        parts = (f"{value} for {words.listed(names)}" for value, names in methods.items())
        sentences.append(f"The setting {key} was {'; '.join(parts)}.")
    return sentences


def _take(values: dict[str, str], *groups: str) -> dict[str, str]:
    """Remove the settings of these groups from `values`, and return them."""
    return {key: values.pop(key) for key in list(values) if key.partition(".")[0] in groups}


def _pairs(values: dict[str, str]) -> str:
    return ", ".join(f"{key.removesuffix('._target_')} = {value}" for key, value in values.items())


def _bracketed(values: dict[str, str], prefix: str = "") -> str:
    return f" ({_pairs({key.removeprefix(prefix): value for key, value in values.items()})})" if values else ""


def _training(values: dict[str, str]) -> str:
    known = [phrase.format(values[key]) for key, phrase in _PHRASES.items() if key in values]
    return words.listed(known + [f"{key} = {value}" for key, value in values.items() if key not in _PHRASES])


def _strategy(condition: Condition) -> str:
    if condition.learns != CLASSIFICATION:
        return condition.names.get(condition.strategy) or _names.sources(condition.strategy, short=False)
    plain = "the wearer's recordings alone" if condition.strategy == "scratch" and condition.streams else ""
    return condition.names.get(condition.strategy) or plain or condition.strategy


def _what_it_is(name: str, conditions: Sequence[Condition]) -> str:
    return ", or ".join(dict.fromkeys(_names.what_a_model_is(name, c.cued) for c in conditions))


def _model(name: str, conditions: Sequence[Condition]) -> str:
    def strategies_of(some: Sequence[Condition]) -> str:
        return words.listed(dict.fromkeys(map(_strategy, some)))

    def having(*groups: str) -> list[Condition]:
        return [c for c in conditions if any(key.partition(".")[0] in groups for key in c.settings)]

    own = _shared(conditions, _keys(conditions, "model", "features", "preprocess", "best_features"))
    trained, pretrained = having("trainer"), having("pretrain", "source_subjects")
    trainer = _shared(trained, _keys(trained, "trainer"))
    pretrain = _shared(pretrained, _keys(pretrained, "pretrain", "source_subjects"))
    said = {*own, *trainer, *pretrain}
    strategies, unshared = [], []
    for strategy in dict.fromkeys(c.strategy for c in conditions):
        users = [c for c in conditions if c.strategy == strategy]
        options = _shared(users, _keys(users, "strategy"))
        strategies.append(_strategy(users[0]) + _bracketed(options, "strategy."))
        unshared += _who_had_what(users, [key for key in _keys(users, "strategy") if key not in options])
    unshared += _who_had_what(conditions, [key for key in _keys(conditions, *_OF_A_MODEL) if key not in said])

    shown, settings = _names.model(name, conditions[0].learns, conditions[0].names), _bracketed(own, "model.")
    if conditions[0].learns != CLASSIFICATION and (what := _what_it_is(name, conditions)):
        text = f"The {shown}{settings} {what}. It was evaluated with {', and with '.join(strategies)}."
    else:
        text = f"The model {shown}{settings} was evaluated with {words.listed(strategies)}."
    if trainer:
        text += f" Training for {strategies_of(trained)} used {_training(trainer)}."
    if pretrain:
        sources = pretrain.pop("source_subjects", None)
        pool = {"all": "all other subjects", None: "other subjects"}.get(sources, f"source_subjects = {sources}")
        pretrain = {key.removeprefix("pretrain."): value for key, value in pretrain.items()}
        theirs = _take(pretrain, "trainer")
        text += f" Pre-training for {strategies_of(pretrained)} used {pool}{_bracketed(pretrain)}"
        if theirs:
            text += f" and {'those training settings' if theirs == trainer else _training(theirs)}"
        text += "."
    return " ".join([text, *unshared])


def _folds(panel: Sequence[Condition]) -> str:
    sizes = []
    for repetitions in dict.fromkeys(c.repetitions for c in panel):
        counts = pd.concat([c.rows.groupby("subject")["fold"].nunique() for c in panel if c.repetitions == repetitions])
        span = f"{counts.min()} to {counts.max()}" if counts.nunique() > 1 else str(counts.min())
        everything = panel[0].protocol == ACROSS and not repetitions
        sizes.append(f"{span} with all repetitions" if everything else f"{span} at r = {repetitions}")
    split = {
        "loo": "Of r repetitions, each fold tested on one, validated on another and trained on the rest.",
        "holdout": "The data set's own split into training and test was used, with r training repetitions.",
        "kfold": "Of r repetitions, each fold tested on one and trained on the others.",
        "time_split": "Named recordings were held out, and r repetitions split in time order to train and validate.",
        CROSS_SESSION: "The first session calibrated, with r repetitions, and each fold tested on one later session.",
        ACROSS: f"Some values of the factor {panel[0].unit} calibrated, with r repetitions of each in each session, "
        "and each fold tested on one other value.",
        NO_CALIBRATION: "Nothing of the wearer calibrated (r = 0), and each fold tested on one whole session.",
        INTERRUPTED: "The first r repetitions calibrated. Others were decoded as one stream, with another person's "
        f"daily activity among them, and scored from {SCORED_FROM_S:g} s into each recording.",
        "single_gestures": "The data set's own split was used, but only rest and the gestures that move one axis "
        "calibrated, with r repetitions. All gestures were tested.",
    }.get(panel[0].protocol)
    if panel[0].protocol == INTERRUPTED and panel[0].learns == EVENTS:
        split = (
            "The first r repetitions calibrated. Others were decoded with other people's daily activity among or "
            "before them, in which every event was false."
        )
    own = any(c.settings.get(key, NULL) != NULL for c in panel for key in ("protocol._target_", "protocol._code_"))
    if not split or own:  # a class of the user's own
        split = f"The protocol was {panel[0].protocol}, with r repetitions."
    return f"{split} The number of folds a subject was {words.listed(sizes)}."


def _targets(values: dict[str, str]) -> list[str]:
    """A sentence on a regression's targets, if all have the same. It takes their settings out of `values`."""
    measured, axes, *_ = (values.pop(key, None) for key in TARGETS)
    if axes:
        return [f"The targets were cues of +1, −1 or 0 on these axes: {_names.axes(axes)}."]
    return [f"The regression was of measured {_names.values(measured)}."] if measured else []


def methods_paragraph(study: Study, panel: Sequence[Condition]) -> str:
    """The paragraph for the conditions of one data set and protocol."""
    options, first = study.options, panel[0]
    others = [key for key in _keys(panel) if key.partition(".")[0] not in (*_OF_A_MODEL, "strategy")]
    others = [key for key in others if key not in ("adapt", *GIVEN) and not key.endswith("_digest")]
    rows, values = pd.concat([c.rows for c in panel]), _shared(panel, others)
    unshared = _who_had_what(panel, [key for key in others if key not in values])
    seeds = sorted(set(rows["seed"]))
    sentences = [
        f"We used {words.count(rows['subject'].nunique(), 'subject')} of the "
        f"{'simulated ' if first.simulated else ''}data set {first.data_set}.",
        *filter(None, [_names.description(first.dataset, options.descriptions)]),
        *_targets(values),
    ]
    if "window.size" in values and "window.step" in values:
        size, step = values.pop("window.size"), values.pop("window.step")
        sentences.append(f"Windows had {size} samples, at a step of {step}.")
    sentences.append(_folds(panel))
    sentences += [_model(m, [c for c in panel if c.model == m]) for m in dict.fromkeys(c.model for c in panel)]
    if values:
        sentences.append(f"The other settings were {_pairs(values)}.")
    sentences += unshared
    if several := dict.fromkeys(filter(None, (_names.code_of(key) for c in panel for key in c.variant))):
        sentences.append(f"The runs used several versions of the code for {words.listed(several)}, kept apart.")
    if options.ignore:
        sentences.append(f"Runs that differ in {words.listed(options.ignore)} were pooled.")
    if len(seen := dict.fromkeys(c.saw for c in panel)) > 1:
        for saw in seen:
            methods = words.listed(dict.fromkeys(c.method for c in panel if c.saw == saw))
            sentences.append(f"Of {first.test_part}, {methods} saw {saw}.")
    sentences.append(
        f"The seed was {seeds[0]}." if len(seeds) == 1 else f"The seeds {words.ranges(seeds)} were replicates."
    )
    sentences += filter(None, [_SCORING.get(first.learns)])
    if lags := sorted(set(numbers(rows, LAG).dropna())):
        sentences.append(f"Smoothing added a lag of {' or '.join(f'{lag:g}' for lag in lags)} s.")
    score = SCORE[study.metric(first)]
    sentences.append(
        f"Each subject was reduced to the mean and standard deviation of test {score.definition or score.title} "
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
        if further := dict.fromkeys(SCORE[other.metric].title for c in comparisons for other in c.further):
            sentences.append(f"The same tests were made of {words.listed(further)}, with a correction for each score.")
        if any(c.hypothesis.named for c in comparisons):
            sentences.append("The comparisons named for this analysis were corrected as a family of their own.")
        if any(not c.hypothesis.same_folds for c in comparisons):
            sentences.append("Conditions with different folds were paired by subject alone.")
        if any(c.hypothesis.margin for c in comparisons):
            sentences.append(f"Non-inferiority was tested with a margin of {options.margin:g}.")
    if leaking := dict.fromkeys(c.label for c in panel if c.leaks):
        sentences.append(f"Test data leaked into {words.listed(leaking)}.")
    for c in panel:
        if c.warnings:
            sentences.append(f"At {c.effort}, {c.label} had {study.line(c)['warning']}.")
    return " ".join(sentences) + marks([c for c in panel if not c.leaks] or panel)

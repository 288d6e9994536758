"""Tell a setting that is null from one that does not apply. A run records neither, so both arrive as empty cells.

An empty cell is null, which is a value like any other, unless a rule here shows that the setting cannot affect the run.
A setting that this module has never heard of therefore applies to every run.
"""

from collections.abc import Iterable

import pandas as pd

from emgtl.analysis.folds.columns import FLAGS

NULL = "null"
GIVEN = ["protocol.labelled", "protocol.unlabelled"]  # repetitions of the new session that a method is given

# The choice made in one of these groups decides which settings the group has.
_CHOICES = ("model", "strategy", "protocol", "features", *FLAGS)
# Settings that apply only to methods that have a part, and the names by which a run shows that it has it.
_PARTS = {
    "trainer.": ("trainer.",),
    "pretrain.trainer.": ("pretrain.trainer.",),
    "pretrain.": ("pretrain.", "source_subjects"),
    "source_subjects": ("pretrain.", "source_subjects"),
    "features": ("features",),
    "best_features_by": ("best_features",),
    "best_features": ("features", "best_features"),
}
_NOT_TRAINED = ["inter_subject", "adabn"]  # strategies without a loss for class_weights to weigh


def unset_value(setting: str) -> str:
    """How a setting reads where it applies and has no value."""
    return "false" if setting in FLAGS else "0" if setting in GIVEN else NULL


def _applies(folds: pd.DataFrame, setting: str) -> pd.Series:
    def any_has(columns: list[str], keys: list[str]) -> pd.Series:
        has = (folds[columns] != "").any(axis=1)
        return has.groupby([folds[key] for key in keys if key in folds]).transform("any")

    group, _, rest = setting.partition(".")
    if group == "revision":  # of an algorithm, and only its own runs tell whether a method uses that
        return any_has([setting], [*_CHOICES, *GIVEN, "class_weights"])
    if rest and group in _CHOICES and group in folds:
        return any_has([setting], [group])
    for start, signs in _PARTS.items():
        if setting.startswith(start):
            return any_has([name for name in folds if name.startswith(signs)], ["model", "strategy"])
    if setting == "class_weights":
        return ~folds["strategy"].isin(_NOT_TRAINED)
    return pd.Series(True, folds.index)


def with_nulls(folds: pd.DataFrame, settings: Iterable[str]) -> pd.DataFrame:
    """A copy of the table in which a cell of these settings is empty only if the setting does not apply."""
    filled = {
        name: folds[name].mask(empty & _applies(folds, name), unset_value(name))
        for name in settings
        if (empty := folds[name] == "").any()
    }
    return folds.assign(**filled)

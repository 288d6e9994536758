"""The columns of the table of folds. Any column not named here is a setting."""

import math
import re
from collections.abc import Iterable, Mapping
from functools import lru_cache
from typing import Any

import pandas as pd

from emgtl.evaluation._interrupted import AN_HOUR
from emgtl.evaluation._measures import CLASSIFICATION, OUTCOMES, SCORE, TASKS
from emgtl.readers.csv_table import NUMBER
from emgtl.study._tracking.schema import SECONDS_CPU

NAMES = ["dataset", "model", "strategy", "protocol"]
NUMBERS = ["repetitions", "subject", "fold", "seed"]
CORE = [*NAMES, "repetitions"]
CELL = ["subject", "fold", "seed"]
SCORES = ["f1", "f1_macro", "accuracy"]
BALANCED = "balanced_accuracy"  # NaN in older tables
METRICS = [*SCORES, BALANCED]
REQUIRED = [*NAMES, *NUMBERS, *SCORES]
DIGESTS = ["data_digest", "subject_digest", "sources_digest"]
STREAM_MEASURES = ["false_activations", "delay"]
RECALLS = ["rest_recall", "gesture_recall"]
LEFT_ON = ["accuracy_before", "accuracy_after", "time_in_gesture", AN_HOUR]  # of an interrupted stream
# Numbers as text, since a fold may lack them.
MEASURES = [*(f"val_{name}" for name in METRICS), SECONDS_CPU, *STREAM_MEASURES, *RECALLS, *LEFT_ON]
# The columns of events and regressions. A table has those that its folds have.
_OTHER_SCORES = [name for name in SCORE if name not in (*METRICS, *MEASURES)]
OTHER_MEASURES = [name for scoring in TASKS.values() for name in scoring.others]
NUMERIC = [*METRICS, *_OTHER_SCORES]  # NaN where a fold lacks them
_SPLIT = tuple(f"{name}." for scoring in TASKS.values() for name in scoring.split)
# These describe a fold without making it another condition.
DESCRIPTORS = [
    *("session", "tested_on", "split.train", "split.val", "split.test", "leak", "warning", "simulated"),
    *(*DIGESTS, "compute_path", *MEASURES),
]
FLAGS = ["adapt", "smooth", "gate"]  # settings that are absent when they are off
CROSS_SESSION, NO_CALIBRATION, INTERRUPTED = "cross_session", "no_calibration", "interrupted"
ACROSS = "across"
# The protocols whose folds are sessions, or the values of another factor, and are decoded as streams.
BY_SESSION = (CROSS_SESSION, NO_CALIBRATION, INTERRUPTED, ACROSS)
OF_THE_SPLIT = ("split.", "factor.")  # columns that start so describe a fold too

# As stored in folds.csv. Runs are rounded on reading, so that both give the same report.
DECIMALS = 6

METRIC_NAMES = {name: score.title for name, score in SCORE.items()}
# The order of tables and figures: from no calibration to the most adapted.
STRATEGIES = [
    "inter_subject",
    "population",
    "builtin",
    "adabn",
    "align_unlabelled",
    "scratch",
    "coral",
    "dann",
    "frozen",
    "no_reset",
    "fc_reset",
    "align",
]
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


def parts_of(measure: str, columns: Iterable[str]) -> list[str]:
    """The columns that give a measure for each gesture, activity or target."""
    return sorted(name for name in columns if name.startswith(f"{measure}."))


def activity_names(columns: Iterable[str]) -> list[str]:
    """The measures of false activations in each kind of activity."""
    return parts_of(AN_HOUR, columns)


def is_measure(name: str) -> bool:
    """Whether the column holds numbers as text."""
    return name in MEASURES or name in OTHER_MEASURES or name.startswith(_SPLIT)


def tasks_of(folds: pd.DataFrame) -> pd.Series:
    """Each fold's task. A classification's is not recorded."""
    return folds["task"].replace("", CLASSIFICATION) if "task" in folds else pd.Series(CLASSIFICATION, folds.index)


def numbers(folds: pd.DataFrame, name: str) -> pd.Series:
    """A score or measure of each fold, and NaN where it has none."""
    return pd.to_numeric(folds[name], errors="coerce") if name in folds else pd.Series(math.nan, folds.index, name=name)


def setting_names(columns: Iterable[str]) -> list[str]:
    fixed = {*REQUIRED, *NUMERIC, *DESCRIPTORS, *OTHER_MEASURES}
    return sorted(name for name in columns if name not in fixed and not name.startswith((*OF_THE_SPLIT, *_SPLIT)))


@lru_cache(maxsize=4096)
def canonical(value: str) -> str:
    """One spelling for a setting's value, since 1e-05, 1.00E-05 and 0.00001 are the same setting."""
    text = value.strip()
    if text.lower() in ("true", "false"):
        return text.lower()
    if re.fullmatch(r"[+-]?\d{1,100}", text, re.ASCII):
        return str(int(text))
    if NUMBER.fullmatch(text) and math.isfinite(number := float(text)):
        return str(int(number)) if number.is_integer() and abs(number) < 1e15 else repr(number)
    return text


def spelling(value: object) -> str:
    """What a typed value is matched by: neither letter case nor spaces count."""
    return canonical(str(value)).casefold().replace(" ", "")


def short_digest(digest: str) -> str:
    # A spreadsheet would turn 12345e67 into a number.
    return f"x{digest[:8]}" if NUMBER.fullmatch(digest[:8]) else digest[:8]


def as_table(rows: Iterable[Mapping[str, Any]] | pd.DataFrame) -> pd.DataFrame:
    """The table of folds, with its columns in order and "" for what is absent."""
    table = rows if isinstance(rows, pd.DataFrame) else pd.DataFrame(list(rows))
    splits = sorted(name for name in table if name.startswith(OF_THE_SPLIT) and name not in DESCRIPTORS)
    scores = [name for name in _OTHER_SCORES if name in table]
    measures = [name for name in OTHER_MEASURES if name in table] + sorted(n for n in table if n.startswith(_SPLIT))
    texts = [*DESCRIPTORS, *measures, *splits, *setting_names({*table, "adapt"})]
    table = table.reindex(columns=[*REQUIRED, BALANCED, *scores, *texts])
    table[texts] = table[texts].astype(object).where(table[texts].notna(), "")
    table[METRICS] = table[METRICS].astype(float).round(DECIMALS)
    for name in scores:
        table[name] = _as_stored(table, name)
    for name in table.columns.intersection([*FLAGS, "task"]):
        table[name] = table[name].where(table[name] != unset_value(name), "")
    return table.copy()  # in one piece, or pandas warns when there are many columns


def _as_stored(table: pd.DataFrame, score: str) -> pd.Series:
    """To the digits of folds.csv. A share of counted gestures is made exact again, so that equal gains tie."""
    stored = table[score].astype(float).map(lambda value: float(f"{value:.{DECIMALS}g}"))
    if score not in OUTCOMES:
        return stored
    made = numbers(table, "gestures")
    exact = (stored * made).round() / made
    return exact.where((exact - stored).abs() < 10.0**-DECIMALS, stored)


def session_order(session: str) -> list[tuple[int, str]]:
    """A sort key that puts day2 before day10."""
    return [(int(part), "") if part.isdecimal() else (-1, part) for part in re.findall(r"\d{1,18}|\D+", session)]


def unset_value(setting: str) -> str:
    """How a setting reads where it applies and has no value."""
    if setting == "task":
        return CLASSIFICATION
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

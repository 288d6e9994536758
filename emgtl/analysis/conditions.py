"""Sort folds into conditions: the folds that differ only in subject, fold and seed, and may be pooled."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

import pandas as pd

from emgtl.analysis import words
from emgtl.analysis.folds.columns import CELL, CORE, NAMES, STRATEGIES, setting_names
from emgtl.errors import EmgtlError, unknown_choice

DATA = "data"  # stands among the settings once the same subject comes with different data
# These change what is asked of a model, so scores on either side of them cannot be ranked.
TASK = [f"dataset.{name}" for name in ("classes", "against_rest", "labels", "unmarked", "palm", "rest", "exercise")]
# Absent, these are not a setting that does not apply, but the usual value.
_NULL_IS_A_VALUE = [
    *TASK,
    "best_features",
    "class_weights",
    "preprocess.band_pass",
    "preprocess.notch",
    "preprocess.outliers",
]
_USUAL = 0.8  # of the folds


@dataclass(frozen=True, eq=False)
class Condition:
    dataset: str
    model: str
    strategy: str
    protocol: str
    repetitions: int
    settings: dict[str, str]  # all that apply to it
    variant: dict[str, str]  # those that tell it from its neighbours
    method: str  # model, strategy and variant, in as few words as are needed
    simulated: bool
    rows: pd.DataFrame

    @property
    def leaks(self) -> list[str]:
        return sorted(set(self.rows["leak"]) - {""})

    @property
    def subjects(self) -> set[int]:
        return set(self.rows["subject"])

    @property
    def task(self) -> tuple[str, ...]:
        return tuple(self.settings.get(name, "") for name in TASK)

    @property
    def name(self) -> str:
        """Unique in a study, and fit for `compare=`."""
        variant = "".join(f"/{key}:{value}" for key, value in self.variant.items())
        return f"{self.dataset}/{self.protocol}/{self.model}/{self.strategy}@{self.repetitions}{variant}"

    @property
    def label(self) -> str:
        return f"{self.method} {words.LEAKS}" if self.leaks else self.method

    @property
    def effort(self) -> str:
        return words.count(self.repetitions, "training cycle" if self.protocol == "holdout" else "repetition")

    @property
    def panel(self) -> tuple[str, str]:
        """Conditions share tables, figures and a Holm correction within a data set and protocol."""
        return self.dataset, self.protocol

    @property
    def heading(self) -> str:
        return f"{self.dataset}, {self.protocol}" + (f", {words.SIMULATED}" if self.simulated else "")


@dataclass(frozen=True)
class Grouping:
    conditions: list[Condition]
    columns: list[str]  # the settings in which runs differ
    notes: list[str]


def owner(setting: str) -> str | None:
    """The part of a method that a setting belongs to. Two models differ in their own settings anyway."""
    group = setting.partition(".")[0]
    if group in ("model", "trainer", "features", "pretrain", "best_features"):
        return "model"
    return group if group in ("strategy", "protocol") else None


def conflicts(a: Condition, b: Condition) -> list[str]:
    """The settings, other than their methods' own, that keep two conditions from being like for like."""
    return [
        key
        for key in sorted({*(a.settings.keys() & b.settings.keys()), *TASK})
        if a.settings.get(key) != b.settings.get(key)
        and not ((part := owner(key)) and getattr(a, part) != getattr(b, part))
    ]


def panels(conditions: Sequence[Condition]) -> list[list[Condition]]:
    return [[c for c in conditions if c.panel == key] for key in dict.fromkeys(c.panel for c in conditions)]


def _several(folds: pd.DataFrame, column: str, keys: list[str]) -> pd.Series:
    """For each row, whether its group has more than one value of `column`, absence aside."""
    values = folds[column].where(folds[column] != "")
    return values.groupby([folds[key] for key in keys]).transform("nunique") > 1


def _scope(setting: str) -> list[str]:
    return ["dataset", part] if (part := owner(setting)) else ["dataset"]


def _differing(folds: pd.DataFrame, settings: Sequence[str]) -> list[str]:
    distinct = folds[[*NAMES, *settings]].drop_duplicates()

    def differs(name: str) -> bool:
        # Two feature sets differ in their own settings anyway.
        within = ["features"] * (name.startswith("features.") and "features" in distinct)
        return bool(
            distinct.groupby([*NAMES, *within])[name].nunique().max() > 1
            or _several(distinct, name, [*_scope(name), *within]).any()
            or (name in _NULL_IS_A_VALUE and distinct.groupby("dataset")[name].nunique().max() > 1)
        )

    return list(filter(differs, settings))


def _data_column(folds: pd.DataFrame, columns: list[str]) -> pd.Series:
    """The data set's digest, for the data sets in which the same subject met different data."""
    subject = [*CORE, *columns, "subject"]
    clash = _several(
        folds, "subject_digest", ["dataset", *(name for name in columns if name in TASK), "subject"]
    ) | _several(folds, "sources_digest", subject)
    marked = folds.assign(data=folds["data_digest"].where(clash.groupby(folds["dataset"]).transform("any"), ""))
    for digest in ("subject_digest", "sources_digest"):  # in case that alone does not tell them apart
        still = _several(marked, digest, [*subject, DATA])
        marked.loc[still, DATA] = (marked[DATA] + "-" + marked[digest])[still].str.lstrip("-")
    return marked[DATA]


def _pooling_notes(folds: pd.DataFrame, keys: list[str]) -> list[str]:
    notes = []
    for dataset, rows in folds.groupby("dataset"):
        digests = sorted(set(rows["data_digest"]) - {""})
        tasks = (
            len(rows[[name for name in TASK if name in rows]].drop_duplicates()) if rows.columns.isin(TASK).any() else 1
        )
        if len(digests) > tasks and not (DATA in rows and (rows[DATA] != "").any()):
            notes.append(
                f"The runs on {dataset} saw {len(digests)} versions of the data set "
                f"({words.listed(digests)}). They are pooled, because each subject's own recordings are "
                "the same in all, and so are its sources within a condition."
            )
        if (mixed := _several(rows, "compute_path", ["model"])).any():
            paths = words.listed(sorted(set(rows.loc[mixed, "compute_path"]) - {""}))
            notes.append(
                f"The runs on {dataset} took different compute paths ({paths}), which round differently. "
                "Those with the same compute setting are pooled."
            )
    if again := int(folds.duplicated([*keys, *CELL]).sum()):
        notes.append(
            f"Some folds ran more than once with the same settings ({words.count(again, 'extra result')}). "
            "The results of such a fold are averaged, so it counts once."
        )
    return notes


def group_conditions(table: pd.DataFrame, ignore: Sequence[str] = ()) -> Grouping:
    folds, notes = table.copy(), []
    settings = [name for name in setting_names(folds) if (folds[name] != "").any()]
    for name in ignore:
        if name not in (*settings, DATA):
            raise unknown_choice("setting of these runs called", name, [*settings, DATA])
    if ignore:
        notes.append(f"Runs that differ in {words.listed(ignore)} are pooled, because ignore= asks for it.")
    if DATA in settings and DATA not in ignore:
        raise EmgtlError(f"The column name '{DATA}' is kept for the data's digest. Rename that column.")
    settings = [name for name in settings if name not in ignore]
    for name in settings:
        # A seed that follows the run's own is part of the replicate.
        given = folds[name] != ""
        if name.endswith(".seed") and not name.startswith("dataset."):
            follows = (folds[name] == folds["seed"].astype(str))[given].all()
            if follows and folds.loc[given, name].nunique() > 1:
                folds.loc[given, name] = "the run's seed"
    columns = _differing(folds, settings)
    if DATA not in ignore and ((data := _data_column(folds, columns)) != "").any():
        folds[DATA] = data
        settings, columns = [*settings, DATA], [*columns, DATA]
    notes += _pooling_notes(folds, [*CORE, *columns])

    groups = [rows for _, rows in folds.groupby([*CORE, *columns])]
    heads = [rows.iloc[0].to_dict() for rows in groups]
    variants = _variants(heads, [len(rows) for rows in groups], columns)
    if columns:
        notes.append(_columns_note(heads, variants, columns))
    models = folds.groupby("dataset")["model"].nunique()
    simulated = {"synthetic", *folds.loc[folds["simulated"] != "", "dataset"]}
    conditions = []
    for rows, head, variant in zip(groups, heads, variants, strict=True):
        method = f"{head['model']} {head['strategy']}" if models[head["dataset"]] > 1 else head["strategy"]
        if variant:
            method += f" ({', '.join(f'{key}={value}' for key, value in variant.items())})"
        conditions.append(
            Condition(
                **{name: head[name] for name in NAMES},
                repetitions=int(head["repetitions"]),
                settings={name: head[name] for name in settings if head[name] != ""},
                variant=variant,
                method=method,
                simulated=head["dataset"] in simulated,
                rows=rows,
            )
        )
    return Grouping(sorted(conditions, key=_order), columns, notes)


def _variants(heads: list[dict[str, str]], sizes: list[int], columns: list[str]) -> list[dict[str, str]]:
    """The settings that each label names. A value that nearly all folds have goes without saying."""
    variants: list[dict[str, str]] = [{} for _ in heads]
    for name in columns:
        methods = [tuple(head[key] for key in NAMES) for head in heads]
        scopes = [tuple(head[key] for key in ("protocol", *_scope(name))) for head in heads]
        own: dict[tuple[str, ...], set[str]] = {}
        folds: dict[tuple[str, ...], Counter[str]] = {}
        for head, size, method, scope in zip(heads, sizes, methods, scopes, strict=True):
            own.setdefault(method, set()).add(head[name])
            folds.setdefault(scope, Counter())[head[name]] += size if head[name] else 0
        for head, variant, method, scope in zip(heads, variants, methods, scopes, strict=True):
            usual = folds[scope][head[name]] > _USUAL * folds[scope].total()
            usual &= name != "features" or len(folds[scope]) == 1
            # Silence cannot mean both "usual" and "absent".
            if head[name] and (not usual or "" in own[method] or name in _NULL_IS_A_VALUE):
                variant[name] = head[name]
    _name_features(heads, variants)
    for name in columns:
        # pretrain.trainer.lr follows trainer.lr unless told otherwise, and once is enough to say it.
        leader = name.removeprefix("pretrain.")
        if leader != name and leader in columns and all(h[name] == h[leader] for h in heads if h[name] and h[leader]):
            for variant in variants:
                if leader in variant:
                    variant.pop(name, None)
    return variants


def _name_features(heads: list[dict[str, str]], variants: list[dict[str, str]]) -> None:
    """Models that read different features would otherwise seem to differ only as classifiers."""
    silent = [(h, v) for h, v in zip(heads, variants, strict=True) if h.get("features") and "features" not in v]
    for head, variant in silent:
        peers = (other for other, _ in silent if all(other[key] == head[key] for key in ("dataset", "strategy")))
        if any(other["features"] != head["features"] for other in peers):
            variant["features"] = head["features"]


def _unsaid(name: str, variant: dict[str, str]) -> bool:
    return name not in variant and name.removeprefix("pretrain.") not in variant


def _columns_note(heads: list[dict[str, str]], variants: list[dict[str, str]], columns: list[str]) -> str:
    unsaid = [
        f"{name} is {' or '.join(sorted(values))}"
        for name in columns
        if (values := {h[name] for h, v in zip(heads, variants, strict=True) if _unsaid(name, v)} - {""})
    ]
    silent = f" Where a label does not say, {words.listed(unsaid)}." if unsaid else ""
    return f"Runs differ in {words.listed(columns)}, and are kept apart; summary.csv has the values.{silent}"


def _order(c: Condition) -> tuple[object, ...]:
    rank = STRATEGIES.index(c.strategy) if c.strategy in STRATEGIES else len(STRATEGIES)
    return c.simulated, c.dataset, c.protocol != "loo", c.protocol, -c.repetitions, c.model, rank, c.method

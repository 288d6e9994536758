"""Sort folds into conditions: the folds that differ only in subject, fold, session and seed, and may be pooled."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import pandas as pd

from emgtl.analysis import words
from emgtl.analysis.folds.columns import (
    BY_SESSION,
    CELL,
    CORE,
    GIVEN,
    NAMES,
    NULL,
    STRATEGIES,
    session_order,
    setting_names,
    with_nulls,
)
from emgtl.analysis.labels import TASK, columns_note, owner, scope, variants_of
from emgtl.errors import EmgtlError, unknown_choice

DATA = "data"  # stands among the settings once the same subject comes with different data
WARNINGS = {"untrained": "stopped before the model had learnt", "not converged": "stopped before the fit converged"}


@dataclass(frozen=True, eq=False)
class Condition:
    """One method with one choice of settings, and its folds."""

    dataset: str
    model: str
    strategy: str
    protocol: str
    repetitions: int
    settings: dict[str, str]  # all that apply to it, as "null" where they have no value
    variant: dict[str, str]  # those that tell it from its neighbours
    method: str  # model, strategy and variant, in as few words as are needed
    simulated: bool
    rows: pd.DataFrame

    @property
    def leaks(self) -> list[str]:
        return sorted(set(self.rows["leak"]) - {""})

    @cached_property
    def warnings(self) -> dict[str, int]:
        return count_warnings(self.rows)

    @property
    def adapts(self) -> bool:
        return self.settings.get("adapt") == "true"

    @property
    def given(self) -> dict[str, str]:
        """How many "labelled" and "unlabelled" repetitions of the new session it was given, where any."""
        return {key.partition(".")[2]: self.settings[key] for key in GIVEN if self.settings.get(key, "0") != "0"}

    @property
    def saw(self) -> str:
        """What it could learn from in the session that it was tested on."""
        parts = [f"{number} {kind} repetition{'' if number == '1' else 's'}" for kind, number in self.given.items()]
        if self.adapts:
            parts.append("the unlabelled stream so far")
        return words.listed(parts) or "nothing"

    @property
    def unit(self) -> str:
        """What to call one of its folds."""
        return "session" if self.protocol in BY_SESSION else "fold"

    @property
    def test_part(self) -> str:
        return "the new session" if self.protocol in BY_SESSION else "the test recordings"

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
        return self.method + flags([self])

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


def count_warnings(rows: pd.DataFrame) -> dict[str, int]:
    """The number of folds with each kind of warning."""
    warned = rows[rows["warning"] != ""]
    kinds = [
        [kind for kind in WARNINGS if f"{kind}:" in f"{text.lower()}:"] or ["warning"] for text in warned["warning"]
    ]
    found = warned[CELL].assign(kind=kinds).explode("kind").drop_duplicates()["kind"]
    return {str(kind): int(number) for kind, number in found.value_counts().sort_index().items()}


def flags(conditions: Sequence[Condition]) -> str:
    """What follows a label that stands for these conditions, such as " [leaks] [untrained]"."""
    marks = [f"[{kind}]" for kind in sorted({kind for c in conditions for kind in c.warnings})]
    if any(c.leaks for c in conditions):
        marks.insert(0, words.LEAKS)
    return "".join(f" {mark}" for mark in marks)


def scored_alike(conditions: Sequence[Condition]) -> bool:
    """Repetitions that were given are not scored, so giving more of them changes the test."""
    return len({tuple(sorted(c.given.values())) for c in conditions}) <= 1


def conflicts(a: Condition, b: Condition) -> list[str]:
    """The settings, other than their methods' own, that keep two conditions from being like for like."""
    return [
        key
        for key in sorted({*(a.settings.keys() & b.settings.keys()), *TASK})
        if a.settings.get(key, NULL) != b.settings.get(key, NULL)
        and not ((part := owner(key)) and getattr(a, part) != getattr(b, part))
    ]


def panels(conditions: Sequence[Condition]) -> list[list[Condition]]:
    return [[c for c in conditions if c.panel == key] for key in dict.fromkeys(c.panel for c in conditions)]


def _several(folds: pd.DataFrame, column: str, keys: list[str]) -> pd.Series:
    """For each row, whether its group has more than one value of `column`, absence aside."""
    values = folds[column].where(folds[column] != "")
    return values.groupby([folds[key] for key in keys]).transform("nunique") > 1


def _differing(folds: pd.DataFrame, settings: Sequence[str]) -> list[str]:
    distinct = folds[[*NAMES, *settings]].drop_duplicates()
    return [name for name in settings if _several(distinct, name, scope(name, settings)).any()]


def _fold_numbers(folds: pd.DataFrame) -> pd.Series:
    """Number the folds so that two conditions' folds pair only if they test the same session."""
    own = folds["fold"].where(~folds["protocol"].isin(BY_SESSION), 0)
    cells = list(zip(folds["session"], own, strict=True))
    ordered = sorted(set(cells), key=lambda cell: (session_order(cell[0]), cell))
    numbers = {cell: number for number, cell in enumerate(ordered, start=folds["fold"].max() + 1)}
    return folds["fold"].where(folds["session"] == "", [numbers[cell] for cell in cells])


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
    """Sort a table of folds into conditions. The settings in `ignore` are pooled over."""
    folds, notes = table.assign(fold=_fold_numbers(table)), []
    settings = [name for name in setting_names(folds) if (folds[name] != "").any()]
    for name in ignore:
        if name not in (*settings, DATA):
            raise unknown_choice("setting of these runs called", name, [*settings, DATA])
        if name in ("adapt", *GIVEN):
            raise EmgtlError(
                f"ignore={name} would pool runs that saw different things of the session they were tested on. "
                f"Choose one value with +where.{name}=, or leave it out."
            )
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
    folds = with_nulls(folds.drop(columns=[name for name in ignore if name in folds]), settings)
    columns = _differing(folds, settings)
    if DATA not in ignore and ((data := _data_column(folds, columns)) != "").any():
        folds[DATA] = data
        settings, columns = [*settings, DATA], [*columns, DATA]
    notes += _pooling_notes(folds, [*CORE, *columns])

    groups = [rows for _, rows in folds.groupby([*CORE, *columns])]
    heads = [rows.iloc[0].to_dict() for rows in groups]
    variants = variants_of(heads, [len(rows) for rows in groups], columns)
    if columns:
        notes.append(columns_note(heads, variants, columns))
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


def _order(c: Condition) -> tuple[object, ...]:
    rank = STRATEGIES.index(c.strategy) if c.strategy in STRATEGIES else len(STRATEGIES)
    return c.simulated, c.dataset, c.protocol != "loo", c.protocol, -c.repetitions, c.model, rank, c.method

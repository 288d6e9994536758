"""Sort folds into conditions: the folds that differ only in subject, fold, session and seed, and may be pooled."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property

import pandas as pd

from emgtl.analysis import _names, words
from emgtl.analysis.folds.columns import (
    ACROSS,
    BY_SESSION,
    CELL,
    CORE,
    GIVEN,
    INTERRUPTED,
    NAMES,
    NULL,
    STRATEGIES,
    numbers,
    session_order,
    setting_names,
    tasks_of,
    with_nulls,
)
from emgtl.analysis.labels import TASK, WHERE, columns_note, owner, scope, variants_of, without_usual_features
from emgtl.errors import EmgtlError, unknown_choice
from emgtl.evaluation._measures import CLASSIFICATION, EVENTS, REGRESSION, SCORE, TASKS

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
    names: Mapping[str, str] = field(default_factory=dict)  # the user's, for data sets, methods and gestures
    family: str = ""  # its method, apart from the values of a factor that it trained on
    streams: bool = False  # whether it stands among conditions that decode streams
    learns: str = CLASSIFICATION  # or "events" or "regression"

    @property
    def data_set(self) -> str:
        return _names.data_set(self.dataset, self.names)

    @property
    def title(self) -> str:
        return f"{self.data_set} ({self._setting})"

    @property
    def _setting(self) -> str:
        return ", ".join([_names.protocol(self.protocol, self.names), *self.panel[2:]])

    @property
    def cued(self) -> bool:
        """Whether it is a regression on cues, and not on measured targets."""
        return self.learns == REGRESSION and self.settings.get("dataset.cues.axes", NULL) != NULL

    @property
    def tested(self) -> pd.Series:
        """For each of its rows, the session or other value that the fold tested on, or else the fold's number."""
        named = _tested(self.rows)
        return named.where(named != "", self.rows["fold"].astype(str))

    @property
    def count(self) -> str:
        """Its repetitions, for a table."""
        return "all" if self.uses_all else str(self.repetitions)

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
        return self.settings.get("protocol.factor", "session") if self.protocol in BY_SESSION else "fold"

    @property
    def test_part(self) -> str:
        later = self.settings.get("protocol.later") == "true"
        same_day = self.learns == EVENTS and self.protocol == INTERRUPTED and not later
        return f"the new {self.unit}" if self.protocol in BY_SESSION and not same_day else "the test recordings"

    @property
    def subjects(self) -> set[int]:
        return set(self.rows["subject"])

    @property
    def task(self) -> tuple[str, ...]:
        fixed = [f"{key}={value}" for key, value in self.settings.items() if key.startswith(WHERE)]
        return *(self.settings.get(name, "") for name in TASK), *fixed

    @property
    def name(self) -> str:
        """Unique in a study, and fit for `compare=`."""
        variant = "".join(f"/{key}:{value}" for key, value in self.variant.items())
        variant += f"/task:{self.learns}" * (self.learns != CLASSIFICATION)
        return f"{self.dataset}/{self.protocol}/{self.model}/{self.strategy}@{self.repetitions}{variant}"

    @property
    def label(self) -> str:
        return self.method + flags([self])

    @property
    def plain(self) -> str:
        """Its model and strategy, without the settings that tell it from its neighbours."""
        return f"{self.model} {self.strategy}" if self.learns == CLASSIFICATION else self.method.partition(" (")[0]

    @property
    def effort(self) -> str:
        return "all repetitions" if self.uses_all else words.count(self.repetitions, "repetition")

    @property
    def uses_all(self) -> bool:
        """Whether it pools people who trained on all that they have. Its `repetitions` is then 0."""
        return self.protocol == ACROSS and not self.repetitions

    @property
    def panel(self) -> tuple[str, ...]:
        """Conditions share tables, figures and a Holm correction within a data set, protocol and task."""
        return self.dataset, self.protocol, *[self.learns] * (self.learns != CLASSIFICATION)

    @property
    def heading(self) -> str:
        return f"{self.data_set}, {self._setting}" + f", {words.SIMULATED}" * self.simulated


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


def decimals(conditions: Sequence[Condition], metric: str) -> int:
    """How many to show. A score in the user's units gets about three figures."""
    size = min(numbers(c.rows, metric).median() for c in conditions) if SCORE[metric].relative else 0
    return max(0, 2 - math.floor(math.log10(size))) if size > 0 else SCORE[metric].digits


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


def _tested(folds: pd.DataFrame) -> pd.Series:
    return folds["tested_on"].where(folds["tested_on"] != "", folds["session"])


def _fold_numbers(folds: pd.DataFrame) -> pd.Series:
    """Number the folds so that two conditions' folds pair only if they test the same session."""
    own = folds["fold"].where(~folds["protocol"].isin(BY_SESSION), 0)
    tested = _tested(folds)
    cells = list(zip(tested, own, strict=True))
    ordered = sorted(set(cells), key=lambda cell: (session_order(cell[0]), cell))
    numbers = {cell: number for number, cell in enumerate(ordered, start=folds["fold"].max() + 1)}
    return folds["fold"].where(tested == "", [numbers[cell] for cell in cells])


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


def _versions(heads: Sequence[Mapping[str, str]], columns: Sequence[str]) -> dict[tuple[str, str], int]:
    """Numbers in place of digests, for code of which conditions ran several versions. A revision has its own."""
    versions = {}
    for key in filter(_names.code_of, columns):
        values = sorted({head[key] for head in heads} - {""}, key=lambda value: (value != NULL, value))
        for place, value in enumerate(values, start=1):
            versions[key, value] = int(value) if key.startswith("revision.") and value.isdecimal() else place
    return versions


def _state(head: Mapping[str, str]) -> str:
    given = any(head.get(key, "") not in ("", "0") for key in GIVEN)
    return "adapting" if head.get("adapt") == "true" else "updated" if given else "fixed"


def _method_parts(head: Mapping[str, str], several_models: bool, streams: bool) -> list[str]:
    parts = [head["model"]] * several_models + [head["strategy"]]
    if not streams:
        return parts
    # On a stream the question is whether a decoder follows it, and one of the wearer alone is the plain case.
    return [*(parts[:-1] if head["strategy"] == "scratch" else parts), _state(head)]


def _spoken_parts(
    head: Mapping[str, str], heads: Sequence[Mapping[str, str]], task: str, names: Mapping[str, str]
) -> list[str]:
    """For events and regressions, such as "adapting burst model with other people"."""
    peers = [h for h in heads if (h["dataset"], h["model"]) == (head["dataset"], head["model"])]
    borrows = any(h["strategy"] != "scratch" for h in peers)
    changes = any(h["protocol"] == head["protocol"] and _state(h) != "fixed" for h in peers)
    sources = names.get(head["strategy"]) or _names.sources(head["strategy"], short=True)
    algorithm = [head["model.algorithm"]] if head.get("model.algorithm") else []
    return [*[_state(head)] * changes, _names.model(head["model"], task, names), *algorithm, *[sources] * borrows]


def _check_names(conditions: Sequence[Condition], names: Mapping[str, str]) -> None:
    seen: dict[object, Condition] = {}
    for c in conditions if names else ():
        if (other := seen.setdefault((c.panel, c.repetitions, c.method), c)) is not c:
            raise EmgtlError(f"names= calls both {other.name} and {c.name} “{c.method}”. Give each its own name.")


def group_conditions(
    table: pd.DataFrame, ignore: Sequence[str] = (), names: Mapping[str, str] | None = None
) -> Grouping:
    """Sort a table of folds into conditions. The settings in `ignore` are pooled over."""
    _check_ignored(table, ignore)
    tasks, without = tasks_of(table), table.drop(columns="task", errors="ignore")
    # Each task by itself, so that its labels do not depend on the others.
    parts = [_group(without[tasks == task], task, ignore, names or {}) for task in TASKS if (tasks == task).any()]
    notes = [f"Runs that differ in {words.listed(ignore)} are pooled, because ignore= asks for it."] * bool(ignore)
    for part in parts:
        notes += [f"For {part.conditions[0].learns}: " * (len(parts) > 1) + note for note in part.notes]
    if len(parts) > 1:
        found = words.listed(part.conditions[0].learns for part in parts)
        notes.append(f"The runs are of {found}. Each task has its own scores, and no two are compared or averaged.")
    columns = list(dict.fromkeys(name for part in parts for name in part.columns))
    return Grouping([c for part in parts for c in part.conditions], columns, notes)


def _settings(folds: pd.DataFrame) -> list[str]:
    return [name for name in setting_names(folds) if (folds[name] != "").any()]


def _check_ignored(table: pd.DataFrame, ignore: Sequence[str]) -> None:
    settings = _settings(table)
    for name in ignore:
        if name == "task":
            raise EmgtlError("ignore=task would pool scores of different kinds. Choose one with task=.")
        if name not in (*settings, DATA):
            raise unknown_choice("setting of these runs called", name, [*settings, DATA])
        if name in ("adapt", *GIVEN):
            raise EmgtlError(
                f"ignore={name} would pool runs that saw different things of the session they were tested on. "
                f"Choose one value with +where.{name}=, or leave it out."
            )
    if DATA in settings and DATA not in ignore:
        raise EmgtlError(f"The column name '{DATA}' is kept for the data's digest. Rename that column.")


def _group(table: pd.DataFrame, task: str, ignore: Sequence[str], names: Mapping[str, str]) -> Grouping:
    folds = table.assign(fold=_fold_numbers(table))
    if "split.all" in folds:
        folds["repetitions"] = folds["repetitions"].where(folds["split.all"] == "", 0)
    settings = [name for name in _settings(folds) if name not in ignore]
    for name in settings:
        # A seed that follows the run's own is part of the replicate.
        given = folds[name] != ""
        if name.endswith(".seed") and not name.startswith("dataset."):
            follows = (folds[name] == folds["seed"].astype(str))[given].all()
            if follows and folds.loc[given, name].nunique() > 1:
                folds.loc[given, name] = "the run's seed"
    typed = [name for name in settings if not name.endswith("_digest")]
    folds = with_nulls(folds.drop(columns=[name for name in ignore if name in folds]), typed)
    columns = _differing(folds, settings)
    if DATA not in ignore and ((data := _data_column(folds, columns)) != "").any():
        folds[DATA] = data
        settings, columns = [*settings, DATA], [*columns, DATA]
    notes = _pooling_notes(folds, [*CORE, *columns])

    groups = [rows for _, rows in folds.groupby([*CORE, *columns])]
    heads = [rows.iloc[0].to_dict() for rows in groups]
    variants = variants_of(heads, [len(rows) for rows in groups], columns)
    if task == REGRESSION:
        without_usual_features(heads, variants)
    if columns:
        notes.append(columns_note(heads, variants, columns))
    models = folds.groupby("dataset")["model"].nunique()
    simulated = {"synthetic", "synthetic_bursts", *folds.loc[folds["simulated"] != "", "dataset"]}
    conditions, versions = [], _versions(heads, columns)
    streamed = {(h["dataset"], h["protocol"]) for h in heads if h["protocol"] in BY_SESSION or h.get("adapt") == "true"}
    for rows, head, variant in zip(groups, heads, variants, strict=True):
        streams = (head["dataset"], head["protocol"]) in streamed
        if task == CLASSIFICATION:
            parts = _method_parts(head, bool(models[head["dataset"]] > 1), streams)
        else:
            parts = _spoken_parts(head, heads, task, names)
        # What a matrix shows on its axes is no part of the method there.
        family = {key: value for key, value in variant.items() if key not in ("protocol.factor", "protocol.train")}
        said = {key: head[key] for key in head if key == "protocol.factor" and "protocol.train" in variant} | variant
        conditions.append(
            Condition(
                **{name: head[name] for name in NAMES},
                repetitions=int(head["repetitions"]),
                settings={name: head[name] for name in settings if head[name] != ""},
                variant=variant,
                method=_names.method(parts, said, versions, names, task),
                simulated=head["dataset"] in simulated,
                rows=rows,
                names=names,
                streams=streams,
                learns=task,
                family=_names.method(parts, family, versions, names, task),
            )
        )
    _check_names(conditions, names)
    return Grouping(sorted(conditions, key=_order), columns, notes)


def _keyed(c: Condition) -> tuple[str, ...]:
    """An order that does not follow what the methods are called."""
    others = (f"{key}={value}" for key, value in c.variant.items() if key != "adapt")
    return c.strategy, ", ".join(others), "adapting" * c.adapts


def _order(c: Condition) -> tuple[object, ...]:
    rank = STRATEGIES.index(c.strategy) if c.strategy in STRATEGIES else len(STRATEGIES)
    return c.simulated, c.dataset, c.protocol != "loo", c.protocol, -c.repetitions, c.model, rank, _keyed(c)

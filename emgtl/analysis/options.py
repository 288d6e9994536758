"""The settings of an analysis. conf/analyze.yaml explains each."""

from collections.abc import Iterator, Mapping
from typing import TYPE_CHECKING, Annotated, Any

from pydantic import BeforeValidator, Field, field_validator, model_validator

from emgtl._utils.settings import Settings, Text
from emgtl.analysis.folds.columns import BALANCED, BY_SESSION, NAMES, NUMBERS
from emgtl.evaluation._measures import CLASSIFICATION, TASKS

if TYPE_CHECKING:
    from emgtl.analysis.conditions import Condition


def as_list(value: object) -> list[Any]:
    return [] if value is None else list(value) if isinstance(value, list | tuple | range) else [value]


def flattened(values: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    for key, value in values.items():
        if isinstance(value, Mapping):
            yield from flattened(value, f"{prefix}{key}.")
        else:
            yield f"{prefix}{key}", value


Values = Annotated[tuple[Text, ...], BeforeValidator(as_list)]
Texts = Annotated[dict[Text, Text], BeforeValidator(lambda given: given or {})]
Selector = str | dict[str, Any]


class Options(Settings):
    """Which folds to analyse, by which score, and which comparisons to test."""

    dataset: Values = ()
    model: Values = ()
    strategy: Values = ()
    protocol: Values = ()
    repetitions: Values = ()
    subject: Values = ()
    fold: Values = ()
    seed: Values = ()
    session: Values = ()
    task: Values = ()
    where: dict[str, Any] = Field(default_factory=dict)
    include_leaks: bool = True
    ignore: Values = ()

    metric: str = "f1"  # read it through metric_for
    compare: tuple[tuple[Selector, Selector], ...] = ()
    margin: float = Field(default=0.02, gt=0, allow_inf_nan=False)
    alpha: float = Field(default=0.05, ge=1e-4, le=0.25)
    merge_twins: bool = True

    names: Texts = Field(default_factory=dict)
    descriptions: Texts = Field(default_factory=dict)

    @model_validator(mode="before")
    @classmethod
    def _null_metric_is_the_default(cls, values: Any) -> Any:
        return {key: value for key, value in values.items() if key != "metric" or value is not None}

    def metric_for(self, *protocols: str, task: str = CLASSIFICATION) -> str:
        """The score for conditions of these protocols. Unless one was chosen, streams get balanced accuracy."""
        by_default = "metric" not in self.model_fields_set
        if by_default and task != CLASSIFICATION:
            return next(iter(TASKS[task].scores))
        return BALANCED if by_default and protocols and set(protocols) <= set(BY_SESSION) else self.metric

    def metric_of(self, *conditions: "Condition") -> str:
        """The score by which these conditions of one task are shown and compared."""
        return self.metric_for(*(c.protocol for c in conditions), task=conditions[0].learns)

    @field_validator("compare", mode="before")
    @classmethod
    def _pairs(cls, value: object) -> object:
        given = as_list(value)
        pairs: list[Any] = [given] if given and not isinstance(given[0], list | tuple) else given
        for pair in pairs:
            two = isinstance(pair, list | tuple) and len(pair) == 2
            if not two or not all(isinstance(side, str | dict) for side in pair):
                raise ValueError("name two conditions, as in 'compare=[fc_reset@4,scratch@8]'")
        return pairs

    @property
    def confidence(self) -> float:
        return 1 - self.alpha

    @property
    def filters(self) -> dict[str, list[Any]]:
        """The wanted values of each column that is filtered on."""
        chosen: dict[str, Any] = {name: list(getattr(self, name)) for name in (*NAMES, *NUMBERS, "session", "task")}
        chosen |= {key: [None] if value is None else as_list(value) for key, value in flattened(self.where)}
        return {key: values for key, values in chosen.items() if values}

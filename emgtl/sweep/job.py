"""One point of a sweep's grid, as typed settings."""

from typing import Annotated, Any

from pydantic import AfterValidator, BeforeValidator, Field, StrictInt

from emgtl.datasets.base import DatasetSource
from emgtl.evaluation.protocols import FoldChoice, Protocol
from emgtl.sweep.method import Method


def _none_for_all(value: Any) -> Any:
    return None if value == "all" else value


def _as_list(value: Any) -> Any:
    return [value] if type(value) is int else _none_for_all(value)


def _fold_choice(value: Any) -> Any:
    if type(value) is not int and value not in ("all", "balanced"):
        raise ValueError("it should be a fold's index, all or balanced")
    return value


SubjectList = Annotated[tuple[StrictInt, ...], Field(min_length=1), AfterValidator(lambda s: tuple(sorted(set(s))))]


class Job(Method):
    dataset: DatasetSource
    protocol: Protocol
    subject: StrictInt
    source_subjects: Annotated[SubjectList | None, BeforeValidator(_as_list)]
    repetitions: Annotated[StrictInt | None, BeforeValidator(_none_for_all)]
    fold: Annotated[FoldChoice, BeforeValidator(_fold_choice)]
    save_models: bool

    def leaks(self) -> list[str]:
        """The ways in which these settings let test data affect the result."""
        leaks = []
        if self.dataset.duplicates == "keep":
            leaks.append("dataset.duplicates=keep lets copies of test recordings into training")
        if self.strategy.pretrains and self.pretrain.select == "target_f1":
            leaks.append("pretrain.select=target_f1 chooses the pre-trained network on test data")
        return leaks

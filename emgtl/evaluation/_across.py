"""The protocol for any factor: some of its values train, and each other value is a fold."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import Annotated, Any

from pydantic import AfterValidator, BeforeValidator, Field, field_serializer

from emgtl._utils.settings import Text, as_tuple
from emgtl.datasets.corpus import SESSION, Corpus, Recording
from emgtl.errors import EmgtlError
from emgtl.evaluation.cross_session import CrossSession
from emgtl.evaluation.protocols import Fold, TooFewRepetitionsError, repetitions_of
from emgtl.readers.cells import label_text
from emgtl.readers.file_index import natural
from emgtl.readers.people import grouped

_MOST_LISTED = 20


def _plain(value: str) -> str:
    return label_text(value).casefold()


def _in_order(values: Iterable[str]) -> tuple[str, ...]:
    return tuple(sorted(set(map(_plain, values)), key=natural))


Values = Annotated[tuple[Text, ...], BeforeValidator(as_tuple), Field(min_length=1), AfterValidator(_in_order)]


class Across(CrossSession):
    """The values `train` of `factor` train, and each other value is decoded as one stream.

    `where` holds other factors fixed, in training and test alike. `repetitions` counts those of each training value in
    each session.
    """

    name: str = "across"
    factor: Annotated[Text, AfterValidator(str.lower)] = SESSION
    train: Values | None = None  # None: the first value
    test: Values | None = None  # None: all others
    where: dict[Annotated[str, AfterValidator(str.lower)], Values] | None = None

    def __hash__(self) -> int:
        return hash(self.model_dump_json())

    @field_serializer("train", "test", "where")
    def _as_typed(self, values: Any) -> Any:
        if isinstance(values, dict):
            return {factor: self._as_typed(own) for factor, own in values.items()}
        return values and [int(value) if value.isascii() and value.isdecimal() else value for value in values]

    @property
    def _factors(self) -> tuple[str, ...]:
        return self.factor, *(self.where or ())

    def all_folds(self, corpus: Corpus, subject: int, repetitions: int | None) -> list[Fold]:
        known = self._known_values(corpus)
        train = self.train or known[:1]
        if both := set(train) & set(self.test or ()):
            raise EmgtlError(f"The {self.factor} {min(both)} cannot both train and test. Take it out of protocol.test.")
        if not (tested := self.test or [value for value in known if value not in train]):
            raise EmgtlError(f"Every {self.factor} trains, so none is left to test. Name fewer in protocol.train.")
        by_value = grouped((_value(corpus, r, self.factor), r) for r in self._kept(corpus, subject))
        within = " within protocol.where" * bool(self.where)
        if lacking := [value for value in train if value not in by_value]:
            raise TooFewRepetitionsError(f"Subject {subject} has no {self.factor} {lacking[0]}{within} to train on.")
        cells = [own for value in train for own in grouped((r.session, r) for r in by_value[value]).values()]
        counts = [len(repetitions_of(cell)) for cell in cells]
        if repetitions is not None and not 1 <= repetitions <= min(counts):
            raise TooFewRepetitionsError(
                f"repetitions={repetitions} cannot work: with protocol={self.name} it counts those of each training "
                f"{self.factor} in each session, and subject {subject} has {min(counts)} in one. "
                f"Use repetitions=1 to {min(counts)}."
            )
        firsts = [repetitions_of(cell)[:repetitions] for cell in cells]
        used = tuple(sorted(r for cell, own in zip(cells, firsts, strict=True) for r in cell if r.repetition in own))
        folds: list[Fold] = []
        for value in (value for value in tested if value in by_value):
            split = self._with_given(used, by_value[value], f"{self.factor.capitalize()} {value} of subject {subject}")
            session, *others = {r.session for r in split.test}
            fold = Fold(len(folds), repetitions or max(counts), split, session=None if others else session)
            folds.append(replace(fold, tested_on=corpus.factors_of(split.test[0])[self.factor]))
        if not folds:
            raise TooFewRepetitionsError(f"Subject {subject} has no other {self.factor}{within} to test on.")
        return folds

    def _kept(self, corpus: Corpus, subject: int) -> list[Recording]:
        fixed = (self.where or {}).items()
        return [r for r in corpus.by_subject[subject] if all(_value(corpus, r, name) in own for name, own in fixed)]

    def _known_values(self, corpus: Corpus) -> tuple[str, ...]:
        """The factor's values in the whole data set. It refuses factors and values that nobody has."""
        if self.factor in (self.where or ()):
            raise EmgtlError(f"protocol.where cannot hold {self.factor} fixed, since it is protocol.factor. Remove it.")
        known = {factor: _in_order(values) for factor, values in corpus.factor_values.items()}
        if unknown := [factor for factor in self._factors if factor not in known]:
            raise EmgtlError(
                f"{corpus.name} has no factor {unknown[0]}, only {_listed(list(known))}. Choose among those, or add "
                f"{{{unknown[0]}}} to dataset.pattern or a column of that name to the manifest."
            )
        asked = [("train", self.factor, self.train), ("test", self.factor, self.test)]
        for key, factor, values in [*asked, *(("where", *pair) for pair in (self.where or {}).items())]:
            if absent := [value for value in values or () if value not in known[factor]]:
                raise EmgtlError(
                    f"protocol.{key} names the {factor} {absent[0]}, which no recording has. "
                    f"Choose among {_listed(known[factor])}."
                )
        return known[self.factor]


def _value(corpus: Corpus, recording: Recording, factor: str) -> str:
    if not (value := corpus.factors_of(recording).get(factor)):
        raise EmgtlError(f"{recording.name} has no {factor}. Fill in that cell of the manifest, or remove its line.")
    return _plain(value)


def _listed(values: Sequence[str]) -> str:
    return ", ".join([*values[:_MOST_LISTED], *["…"] * (len(values) > _MOST_LISTED)])

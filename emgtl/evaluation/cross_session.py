"""The protocol for later days: the first session calibrates, and each later one is a fold."""

from collections.abc import Sequence
from typing import Self

from pydantic import NonNegativeInt, model_validator

from emgtl.datasets.corpus import Corpus, Recording
from emgtl.evaluation.protocols import Fold, Split, TooFewRepetitionsError, ValidatesAtTheEnd, repetitions_of


class CrossSession(ValidatesAtTheEnd):
    """The later session's first `labelled` or `unlabelled` repetitions are given to the method, and are not scored."""

    streams = True

    name: str = "cross_session"
    labelled: NonNegativeInt = 0
    unlabelled: NonNegativeInt = 0
    pooled: bool | None = None  # labelled repetitions join the training data, also for a model that could be updated
    alone: bool | None = None  # only the labelled repetitions train, and the first session is not used
    rotation: int | None = None  # the test part's channels are shifted round the ring by this many electrodes

    @model_validator(mode="after")
    def _gives_one_kind(self) -> Self:
        if self.labelled and self.unlabelled:
            raise ValueError(
                "the first repetitions come with labels or without; set one of labelled and unlabelled to 0"
            )
        if self.alone and not self.labelled:
            raise ValueError("alone=true trains on the later session's labelled repetitions; set labelled to 1 or more")
        return self

    def all_folds(self, corpus: Corpus, subject: int, repetitions: int | None) -> list[Fold]:
        (_, first), *later = corpus.sessions(subject).items()
        if not later:
            raise TooFewRepetitionsError(
                f"Subject {subject} of {corpus.name} has only one session. Use a data set with several, such as ciil, "
                "or name your own sessions with {session} in dataset.pattern."
            )
        available = repetitions_of(first)
        count = len(available) if repetitions is None else repetitions
        if not 1 <= count <= len(available):
            raise TooFewRepetitionsError(
                f"repetitions={count} cannot work: with protocol={self.name} it counts the first session's, and "
                f"subject {subject} has {len(available)}. Use repetitions=1 to {len(available)}."
            )
        train = tuple(r for r in first if r.repetition in available[:count])
        return [
            Fold(index, count, self._with_given(train, own, f"Session {session} of subject {subject}"), session=session)
            for index, (session, own) in enumerate(later)
        ]

    def _with_given(self, train: tuple[Recording, ...], later: Sequence[Recording], which: str) -> Split:
        """The split that tests on `later`, apart from the repetitions of it that are given."""
        numbers = repetitions_of(later)[: self.labelled + self.unlabelled]
        given = tuple(r for r in later if r.repetition in numbers)
        if not (test := tuple(r for r in later if r.repetition not in numbers)):
            raise TooFewRepetitionsError(
                f"{which} has {len(numbers)} repetitions, so none is left to test. "
                f"Lower protocol.{'labelled' if self.labelled else 'unlabelled'}."
            )
        if self.alone:
            return Split(given, (), test)
        return Split(train, (), test, labelled=given) if self.labelled else Split(train, (), test, given)

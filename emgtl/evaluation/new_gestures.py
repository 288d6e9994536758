"""The protocol for a wearer who has recorded some gestures already, and now adds others."""

from dataclasses import replace

from pydantic import PositiveInt

from emgtl.datasets.corpus import Corpus
from emgtl.errors import EmgtlError
from emgtl.evaluation.protocols import Fold, Holdout, Split


class NewGestures(Holdout):
    """A holdout that tests the new gestures only. The first `known` gestures train with their whole training part."""

    name: str = "new_gestures"
    known: PositiveInt = 8

    def all_folds(self, corpus: Corpus, subject: int, repetitions: int | None) -> list[Fold]:
        if len(corpus.classes) < self.known + 2:
            raise EmgtlError(
                f"protocol.known={self.known} leaves fewer than two of the {len(corpus.classes)} gestures of "
                f"{corpus.name} to be new. Lower it, or use more gestures."
            )
        (fold,), (whole,) = (super(NewGestures, self).all_folds(corpus, subject, n) for n in (repetitions, None))
        known = tuple(r for r in whole.split.train if r.gesture < self.known)
        new, test = (tuple(r for r in part if r.gesture >= self.known) for part in (fold.split.train, fold.split.test))
        return [replace(fold, split=Split(tuple(sorted(known + new)), (), test))]

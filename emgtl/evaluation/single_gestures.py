"""The protocol for a wearer who records each direction by itself, and then combines them."""

from dataclasses import replace

import numpy as np

from emgtl.datasets.corpus import Corpus
from emgtl.errors import EmgtlError
from emgtl.evaluation.protocols import Fold, Holdout


class SingleGestures(Holdout):
    """A holdout whose training part has only rest and the gestures that move one axis. All gestures are tested."""

    name: str = "single_gestures"

    def all_folds(self, corpus: Corpus, subject: int, repetitions: int | None) -> list[Fold]:
        cues = corpus.targets.cues if corpus.targets else None
        if cues is None or (single := np.count_nonzero(cues, axis=1) < 2).all():
            raise EmgtlError(
                f"protocol={self.name} holds out the combined gestures of a regression on axes=, and there are none. "
                "Use protocol=holdout."
            )
        (fold,) = super().all_folds(corpus, subject, repetitions)
        return [replace(fold, split=replace(fold.split, train=tuple(r for r in fold.split.train if single[r.gesture])))]

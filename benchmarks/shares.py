"""`align_unlabelled` on 3DC when the gestures are equally common, and when half of the windows are rest.

Everyone else is the pool. A wearer calibrates on repetition 0 without its labels, and
repetitions 1 and 2 test. The added rest comes from the repetitions after those. Nothing here is timed.
"""

from collections import defaultdict
from collections.abc import Iterator

import numpy as np
from sklearn.metrics import f1_score

import emgtl
from benchmarks.running import Row


def shares() -> Iterator[Row]:
    corpus = emgtl.load_dataset("3dc", duplicates="drop")
    X, y, meta = corpus.windows()
    subjects, repetitions = meta["subject"].to_numpy(), meta["repetition"].to_numpy()
    resting, scores = y == "neutral", defaultdict(dict)
    for subject in corpus.subjects:
        own = subjects == subject
        classifier = emgtl.TransferClassifier("covnet", "align_unlabelled", rate=corpus.rate, ring=True)
        classifier.pretrain(X[~own], y[~own], meta[~own])
        first, test = own & (repetitions == 0), own & np.isin(repetitions, (1, 2))
        gestures, rest = np.flatnonzero(first & ~resting), np.flatnonzero(own & ~test & resting)
        half_rest = np.r_[gestures, np.resize(rest, len(gestures))]
        for name, given in (("Equally common gestures", first), ("Half rest", half_rest)):
            predicted = classifier.fit(X[given], None).predict(X[test])
            scores[name][subject] = f1_score(y[test], predicted, average="weighted")
    for name, own in scores.items():
        even, odd = (np.mean([f1 for subject, f1 in own.items() if subject % 2 == half]) for half in (0, 1))
        behind = f"even subjects {even:.3f}, odd {odd:.3f}, lowest {min(own.values()):.3f}"
        yield Row(f"{name}: mean F1 of {len(own)} people", f"{np.mean(list(own.values())):.3f}", behind)

"""Whether `align_unlabelled` warns when its guessed labels are wrong.

Each person's first repetition is labelled from the first two of everyone else. Nothing here is timed.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from sklearn.metrics import roc_auc_score

import emgtl
from benchmarks import days
from benchmarks.running import Row
from emgtl.datasets.corpus import MIXED, Corpus
from emgtl.dsp import pseudo_labels
from emgtl.dsp.alignment import Person, Prior, align_people

_FAILED, _GOOD = 0.6, 0.8  # balanced accuracies of the guessed labels


class Case(NamedTuple):
    name: str
    subject: int
    given: days.Stream
    prior: Prior
    guessed: np.ndarray


def _person(corpus: Corpus, subject: int) -> Person:
    parts = []
    for recording in days.sessions(corpus, subject, 2)[0]:
        for features, labels in days.extract(corpus, [recording]):
            parts.append((features, labels, np.full(len(labels), recording.repetition)))
    features, labels, repetitions = map(np.concatenate, zip(*parts, strict=True))
    return Person(*(column[labels != MIXED] for column in (features, labels, repetitions - repetitions.min())))


def cases() -> Iterator[Case]:
    for name in ("3dc", "myo", "myo_readings", "ciil"):
        corpus = emgtl.load_dataset(name, duplicates="drop")
        people = {subject: _person(corpus, subject) for subject in corpus.subjects}
        for subject, person in people.items():
            others = [other for other in people.values() if other is not person]
            prior = align_people(others, len(corpus.classes), days.feature_orders(corpus))[0]
            given = days.Stream(person.features[person.repetitions == 0], person.labels[person.repetitions == 0])
            yield Case(name, subject, given, prior, pseudo_labels.guess_labels(given.features, prior))


def guessed_labels() -> Iterator[Row]:
    rows = [
        (subject, given.score(guessed), pseudo_labels.clarity(given.features, guessed, prior))
        for _, subject, given, prior, guessed in cases()
    ]
    subjects, scores, clarities = np.array(rows).T
    warned, failed, good = clarities < pseudo_labels.LEAST_CLARITY, scores < _FAILED, scores >= _GOOD
    for half, own in days.halves(subjects):
        groups = {f"under {_FAILED}": failed, "between": ~failed & ~good, f"{_GOOD} or more": good}
        counts = [f"{name}: {(warned & own & group).sum()} of {(own & group).sum()}" for name, group in groups.items()]
        area = roc_auc_score(~failed[own], clarities[own])
        behind = f"warned, by the score of the labels: {'; '.join(counts)}"
        yield Row(f"Failures of the {half} subjects: area under the ROC curve", f"{area:.2f}", behind)

"""Covariance features by person and session, as a model of a population is fitted to them."""

import numpy as np

from emgtl.dsp.alignment import Person
from emgtl.features.cache import Features


def by_session(examples: Features) -> list[list[Person]]:
    """Each subject's sessions that have every gesture, without the windows in which the wearer reacts to a cue."""
    corpus, people = examples.cache.corpus, []
    settled = (examples.offsets >= corpus.reaction * corpus.rate) | (corpus.labels is not None)
    for subject in np.unique(examples.subjects):
        own = np.flatnonzero(settled & (examples.subjects == subject))
        parts = [own[examples.sessions[own] == session] for session in np.unique(examples.sessions[own])]
        sessions = [
            Person(examples.values[part], examples.labels[part], examples.repetitions[part])
            for part in parts
            if len(np.unique(examples.labels[part])) == len(corpus.classes)
        ]
        people += [sessions] * bool(sessions)
    return people

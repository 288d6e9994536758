"""Whether recordings are raw EMG or an envelope. No label is looked at."""

from collections.abc import Sequence
from weakref import WeakKeyDictionary

import numpy as np

from emgtl.datasets.corpus import Corpus, Recording
from emgtl.readers.content import SLOWEST_RAW, is_envelope

_JUDGED: WeakKeyDictionary[Corpus, dict[Recording, bool | None]] = WeakKeyDictionary()
_WHOLE: WeakKeyDictionary[Corpus, bool] = WeakKeyDictionary()
_AGREEING = 3
_MOST_RECORDINGS, _MOST_SAMPLES = 60, 20_000  # that judge a corpus; of each recording


def are_envelopes(corpus: Corpus, recordings: Sequence[Recording]) -> bool | None:
    """By a clear majority of the recordings that tell. A few that all agree are enough."""
    known, votes = _JUDGED.setdefault(corpus, {}), []
    envelope = raw = 0
    for recording in recordings:
        if recording not in known:
            known[recording] = is_envelope(corpus.samples(recording))
        votes.append(known[recording])
        envelope, raw = votes.count(True), votes.count(False)
        if sorted([envelope, raw]) == [0, _AGREEING]:
            break
    return envelope > raw if 4 * min(envelope, raw) < max(envelope, raw) else None


def holds_envelopes(corpus: Corpus) -> bool:
    """By its first session. A steady hold could be raw EMG on an offset, but an offset does not follow effort."""
    if corpus not in _WHOLE:
        session = next(iter(corpus.sessions(corpus.subjects[0]).values()), ()) if corpus.recordings else ()
        some = session[:: len(session) // _MOST_RECORDINGS + 1]
        found = corpus.rate < SLOWEST_RAW or are_envelopes(corpus, some)
        if found is None and some:
            found = is_envelope(np.concatenate([corpus.samples(one)[:_MOST_SAMPLES] for one in some]))
        _WHOLE[corpus] = bool(found)
    return _WHOLE[corpus]

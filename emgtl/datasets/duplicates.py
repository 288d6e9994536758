"""Recordings with the same samples, found from content alone."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import replace

from emgtl.datasets.corpus import Corpus, Recording


def copies(corpus: Corpus) -> dict[Recording, Recording]:
    """Each recording that repeats an earlier one, with the earliest of its kind."""
    first: dict[str, Recording] = {}
    pairs = ((recording, first.setdefault(recording.digest, recording)) for recording in corpus.recordings)
    return {recording: original for recording, original in pairs if recording != original}


def copies_by_subjects(corpus: Corpus) -> dict[tuple[int, int], list[tuple[Recording, Recording]]]:
    """The pairs (copy, original), under (the copy's subject, the original's subject)."""
    groups = defaultdict(list)
    for copy, original in copies(corpus).items():
        groups[copy.subject, original.subject].append((copy, original))
    return dict(groups)


def drop_copies(corpus: Corpus) -> Corpus:
    dropped = copies(corpus)
    kept = tuple(recording for recording in corpus.recordings if recording not in dropped)
    emptied = set(corpus.subjects) - {recording.subject for recording in kept}
    return replace(corpus, recordings=kept, dropped_subjects=tuple(sorted(emptied)))


def without(recordings: Sequence[Recording], others: Iterable[Recording]) -> tuple[Recording, ...]:
    """Those of `recordings` whose samples equal none of `others`."""
    digests = {other.digest for other in others}
    return tuple(recording for recording in recordings if recording.digest not in digests)


def count_by_subject(recordings: Iterable[Recording]) -> str:
    counts = sorted(Counter(recording.subject for recording in recordings).items())
    return ", ".join(f"{count} recording{'s' * (count != 1)} of subject {subject}" for subject, count in counts)

"""What is wrong with a data set's recordings."""

from collections import defaultdict
from collections.abc import Iterator
from itertools import product
from typing import NamedTuple

import numpy as np

from emgtl.datasets.corpus import MIXED, Corpus, Problem, Recording
from emgtl.datasets.duplicates import copies
from emgtl.dsp.ring import looks_like_a_ring
from emgtl.readers.content import slow_share

KINDS = ("duplicate", "missing", "unreadable", "truncated", "short", "flat", "clipped")
SHORT_SHARE = 0.5  # of the median length
CLIPPED_LEVEL = 0.99  # of full scale
_PLATEAU_SHARE = 0.01  # of samples at a channel's extreme, which shows clipping below full scale
_PLATEAU_MIN_LEVELS = 32  # with fewer distinct values, a plateau is only coarse rounding
_RECORDINGS, _SAMPLES = 60, 5000  # enough to tell, and quick on any data set


class Finding(NamedTuple):
    kind: str
    subject: int
    repetition: int
    gesture: int
    recording: str
    detail: str
    channel: int | None = None


def audit(corpus: Corpus, window_size: int = 1) -> list[Finding]:
    """All findings, in the order of KINDS. `pandas.DataFrame(findings)` makes a table of them."""
    findings = [
        _about(copy, "duplicate", f"same samples as {original.name} (subject {original.subject})")
        for copy, original in copies(corpus).items()
    ]
    findings += [Finding(p.kind, p.subject, p.repetition, p.gesture, "", p.message) for p in corpus.problems]
    findings += _absent(corpus)
    median = float(np.median([recording.length for recording in corpus.recordings] or [0]))
    for recording in corpus.recordings:
        if recording.length < max(window_size, SHORT_SHARE * median):
            limit = f"a window has {window_size}" if recording.length < window_size else f"the median is {median:g}"
            findings.append(_about(recording, "short", f"{recording.length} samples; {limit}"))
        findings += bad_channels(corpus, recording)
    return sorted(findings, key=lambda finding: KINDS.index(finding.kind))


def _about(recording: Recording, kind: str, detail: str, channel: int | None = None) -> Finding:
    return Finding(kind, recording.subject, recording.repetition, recording.gesture, recording.name, detail, channel)


def _absent(corpus: Corpus) -> Iterator[Finding]:
    """Gestures that a repetition lacks, beyond the files that the data set knows to be missing."""
    present = defaultdict(set)
    known: list[Recording | Problem] = [*corpus.recordings, *corpus.problems]
    for item in known:
        present[item.subject, item.repetition].add(item.gesture)
    recorded = sorted({item.gesture for item in known} - {MIXED})
    for (subject, repetition), gesture in product(sorted(present), recorded):
        if gesture not in present[subject, repetition]:
            detail = f"subject {subject} has no {corpus.classes[gesture]} in repetition {repetition}"
            yield Finding("missing", subject, repetition, gesture, "", detail)


def _is_envelope(values: np.ndarray, rate: float) -> bool:
    """Raw EMG in counts is positive too, but it swings fast about the middle of its range."""
    low, high = values.min(), values.max()
    if low < 0 or low == high:
        return False
    block = max(2, min(round(rate / 20), len(values) // 6))
    return bool(np.median(values) - low < 0.25 * (high - low)) or slow_share(values, block) > 0.5


def _rests_on_floor(corpus: Corpus, recording: Recording, channel: int, level: float) -> bool:
    """An envelope is flat while its muscle rests. In the other gestures of that repetition, it rises from there."""
    others = [
        other for other in corpus.by_subject.get(recording.subject, ()) if other.repetition == recording.repetition
    ]
    signals = (corpus.samples(other)[:, channel].astype(np.float32) for other in others if other.length)
    return level >= 0 and any(values.min() == level and _is_envelope(values, corpus.rate) for values in signals)


def bad_channels(corpus: Corpus, recording: Recording) -> Iterator[Finding]:
    """The recording's flat and clipped channels. The floor of a rectified signal is neither."""
    if recording.length < 2:
        return
    channels = np.ascontiguousarray(corpus.samples(recording).T, dtype=np.float32)
    # Some recorders write each sample several times, which would turn every peak into a plateau.
    fresh = np.r_[True, (channels[:, 1:] != channels[:, :-1]).any(0)]
    for channel, values in enumerate(channels):
        low, high = values.min(), values.max()
        if low == high:
            if not _rests_on_floor(corpus, recording, channel, low):
                yield _about(recording, "flat", f"channel {channel} stays at {low:g}", channel)
            continue
        clipped = np.count_nonzero(np.abs(values) >= CLIPPED_LEVEL * (corpus.full_scale or np.inf))
        extreme = values == high
        if not _is_envelope(values, corpus.rate):
            extreme |= values == low
        plateau = extreme[fresh].sum() >= max(10, _PLATEAU_SHARE * fresh.sum())
        if plateau and len(np.unique(values)) >= _PLATEAU_MIN_LEVELS:
            clipped = max(clipped, np.count_nonzero(extreme))
        if clipped:
            detail = f"channel {channel} is at its limit in {clipped} of {len(values)} samples"
            yield _about(recording, "clipped", detail, channel)


def ring_advice(corpus: Corpus, key: str) -> Iterator[str]:
    """A note that names `key`, the setting that marks a ring, if the signal suggests that it should be on."""
    some = corpus.recordings[:: max(1, len(corpus.recordings) // _RECORDINGS)]
    if not corpus.ring and looks_like_a_ring(corpus.samples(recording)[:_SAMPLES] for recording in some):
        yield (
            "The channels behave like a ring: each resembles its neighbours, and the last the first. If they go "
            f"evenly round the arm, set {key}=true, so that alignment and adapting can rotate them."
        )

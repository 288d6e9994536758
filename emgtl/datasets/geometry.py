"""Noticing that electrodes which are not marked as a ring behave like one."""

from collections.abc import Iterator

from emgtl.datasets.corpus import Corpus
from emgtl.dsp.ring import looks_like_a_ring

_RECORDINGS, _SAMPLES = 60, 5000  # enough to tell, and quick on any data set


def ring_advice(corpus: Corpus, key: str) -> Iterator[str]:
    """A note that names `key`, the setting that marks a ring, if the signal suggests that it should be on."""
    some = corpus.recordings[:: max(1, len(corpus.recordings) // _RECORDINGS)]
    if not corpus.ring and looks_like_a_ring(corpus.samples(recording)[:_SAMPLES] for recording in some):
        yield (
            "The channels behave like a ring: each resembles its neighbours, and the last the first. If they go "
            f"evenly round the arm, set {key}=true, so that alignment and adapting can rotate them."
        )

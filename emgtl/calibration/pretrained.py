"""A pre-trained model for a wearer outside any study, whose gestures need not be the sources'."""

from collections.abc import Callable

from filelock import FileLock

from emgtl.datasets.base import DatasetSource, ranges
from emgtl.datasets.corpus import Corpus
from emgtl.errors import EmgtlError
from emgtl.models.checkpoint import Checkpoint
from emgtl.readers.timing import same_rate
from emgtl.sweep.checkpoint_cache import CheckpointCache
from emgtl.sweep.method import Method
from emgtl.sweep.pretraining import pretrain
from emgtl.sweep.requirements import require_recordings
from emgtl.sweep.sources import plan_pretraining


def check_alike(wearer: Corpus, channels: int, rate: float, what: object) -> None:
    if wearer.channels != channels or not same_rate(wearer.rate, rate):
        raise EmgtlError(
            f"The recordings have {wearer.channels} channels at {wearer.rate:g} Hz, but {what} has {channels} at "
            f"{rate:g} Hz. Start from the same kind of armband, or leave that out to calibrate from scratch."
        )


def pretrained_on(
    method: Method, source: DatasetSource, corpus: Corpus, wearer: Corpus, say: Callable[[str], None]
) -> Checkpoint:
    """Trained on first use, and kept in the cache."""
    for note in require_recordings(source, corpus, None):
        say(note)
    own = {recording.digest for recording in wearer.recordings}
    if same := {recording.subject for recording in corpus.recordings if recording.digest in own}:
        say(f"Left out of pre-training, for having the wearer's recordings: subject {ranges(same)} of {corpus.name}.")
    pool = [recording for recording in corpus.recordings if recording.subject not in same]
    task = plan_pretraining(method, corpus, method.setup(source, corpus), pool)
    checkpoints = CheckpointCache(method.folders.cache_dir)
    checkpoints.folder.mkdir(parents=True, exist_ok=True)
    with FileLock(checkpoints.path(task.key).with_suffix(".lock")):
        if (checkpoint := checkpoints.load(task.key)) is None:
            say(f"Pre-training {method.model.name} on {corpus.name}, once...")
            checkpoints.save(task.key, checkpoint := pretrain(task, corpus, lambda epoch: None))
    say(f"Starting from pretrained={checkpoints.path(task.key)}")
    return checkpoint

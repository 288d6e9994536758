"""What a wearer starts from outside any study: a pre-trained file, or a data set that is trained on once."""

from collections.abc import Callable, Sequence
from itertools import groupby
from pathlib import Path

from filelock import FileLock

from emgtl._utils.files import remove_partials, write_atomic
from emgtl._utils.keys import derive_seed, flatten, run_key
from emgtl._utils.revisions import REVISIONS, code_digest, is_ours
from emgtl._utils.settings import resolve_class, targets
from emgtl.datasets._info import SignalInfo
from emgtl.datasets._marks import has_marks, marks_of
from emgtl.datasets.base import DatasetSource, ranges
from emgtl.datasets.corpus import Corpus, Recording, digest_recordings
from emgtl.datasets.loading import require_recordings
from emgtl.decoding.decoder import read_checkpoint
from emgtl.errors import EmgtlError, InputError
from emgtl.evaluation.protocols import require_windows, source_split
from emgtl.models.checkpoint import Checkpoint
from emgtl.transfer._method import Method


def read_pretrained(path: Path) -> Checkpoint:
    start = read_checkpoint(path)
    if "sources" not in start.about:
        raise InputError(f"{path} is one person's decoder. Name a file from a study's pretrained/ folder.")
    return start


def check_alike(wearer: Corpus, channels: int, rate: float, what: object) -> None:
    if not wearer.info.like(theirs := SignalInfo(rate, channels)):
        raise EmgtlError(
            f"The recordings have {wearer.info}, but {what} has {theirs}. Start from the same kind of armband, or "
            "leave that out to calibrate from scratch."
        )


def pretrained_on(
    method: Method, source: DatasetSource, corpus: Corpus, wearer: Corpus, say: Callable[[str], None]
) -> Checkpoint:
    """Trained on first use, without any subject who has the wearer's samples, and kept in the cache."""
    for note in require_recordings(source, corpus, None):
        say(note)
    if same := _subjects_with(wearer, corpus):
        say(f"Left out of pre-training, for having the wearer's recordings: subject {ranges(same)} of {corpus.name}.")
    pool = [recording for recording in corpus.recordings if recording.subject not in same]
    require_windows(split := source_split(pool), method.window, "the pre-training")
    own = {"trainer": method.pretrain.trainer, "seed": derive_seed(method.pretrain.seed, 0)}
    fitting = method.model_copy(update=own | {"class_weights": None, "rest": None}).fitting(corpus)
    path = method.folders.cache_dir / "pretrained" / f"{_key(method, corpus, pool)}.safetensors"
    path.parent.mkdir(parents=True, exist_ok=True)
    with FileLock(path.with_suffix(".lock")):
        if not path.exists():
            say(f"Pre-training {method.model.name} on {corpus.name}, once...")
            remove_partials(path)
            write_atomic(path, fitting.pretrain(split).checkpoint.to_bytes())
    say(f"Starting from pretrained={path}")
    return Checkpoint.load(path, "Delete it, and it is pre-trained anew.")


def _subjects_with(wearer: Corpus, corpus: Corpus) -> set[int]:
    digests, signals = {r.digest for r in wearer.recordings}, [wearer.samples(r) for r in wearer.recordings]
    found = {recording.subject for recording in corpus.recordings if recording.digest in digests}
    if has_marks(signals, marks_of(corpus, corpus.recordings)):
        found |= {subject for subject, own in corpus.by_subject.items() if has_marks(signals, marks_of(corpus, own))}
    return found


def _key(method: Method, corpus: Corpus, pool: Sequence[Recording]) -> str:
    """Of all that a pre-training rests on. Any revision changes it, which at worst costs one more pre-training."""
    own = {
        "pretrain": {"seed": method.pretrain.seed, "trainer": method.pretrain.trainer.keyed()},
        "alignment": method.strategy.alignment and method.strategy.alignment.model_dump(),
        "signal": [corpus.rate, corpus.ring, corpus.classes],
        "targets": corpus.targets
        and str([corpus.outputs, None if (cues := corpus.targets.cues) is None else cues.tolist()]),
        "revision": REVISIONS,
    }
    named = [method.model.target, *targets([method.model.model_dump(), own])]
    classes = [type(method.features_read), *(resolve_class(name, "model") for name in named if not is_ours(name))]
    people = [digest_recordings(group) for _, group in groupby(pool, key=lambda recording: recording.subject)]
    code = [f"{kind.__qualname__} {code_digest(kind)}" for kind in classes]
    return run_key(method.params() | flatten(own), *named, *code, *people)

"""Fit a method to one wearer, and score it on repetitions that it did not train on."""

from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from filelock import FileLock
from scipy.special import log_softmax

from emgtl._utils.keys import derive_seed, flatten
from emgtl.datasets.audit import bad_channels
from emgtl.datasets.base import DatasetSource, ranges
from emgtl.datasets.corpus import MIXED, Corpus, Recording
from emgtl.datasets.duplicates import copies
from emgtl.datasets.loading import require_recordings
from emgtl.decoding._effort import effort_range
from emgtl.decoding.decoder import Decoder
from emgtl.errors import EmgtlError
from emgtl.estimator import Pretrained, TransferClassifier
from emgtl.evaluation._scoring import score_lines
from emgtl.evaluation.protocols import KFold, Split, repetitions_of
from emgtl.features.windows import Windows
from emgtl.models.checkpoint import Checkpoint
from emgtl.readers.timing import same_rate
from emgtl.study._checkpoint_cache import CheckpointCache
from emgtl.study._fold import pretrain
from emgtl.study._job import Method
from emgtl.study._pool import plan_pretraining
from emgtl.study._tasks import Setup
from emgtl.training.prediction import predict_logits
from emgtl.transfer.retarget import retarget

_MOST_FOLDS = 8


class HeldOut(NamedTuple):
    report: list[str]
    temperature: float = 1.0


class Turns(NamedTuple):
    """The held-out windows of each turn."""

    labels: list[np.ndarray]
    logits: list[np.ndarray]  # windows × classes
    how: str  # what was held out


@dataclass(frozen=True)
class Wearer:
    corpus: Corpus  # one subject
    method: Method
    setup: Setup
    start: Checkpoint | None

    @property
    def labelled(self) -> bool:
        return all(recording.gesture != MIXED for recording in self.corpus.recordings)

    def warnings(self) -> Iterator[str]:
        """Refuses recordings that cannot train a decoder at all."""
        corpus, size = self.corpus, self.setup.window.size
        usable = {recording.gesture for recording in corpus.recordings if recording.length >= size}
        if MIXED not in usable and (lacking := [name for at, name in enumerate(corpus.classes) if at not in usable]):
            raise EmgtlError(
                f"No recording of {lacking[0]} lasts a window, {size} samples. Record it "
                "for longer, or lower window.size."
            )
        found = defaultdict(list)
        for recording in corpus.recordings:
            for finding in bad_channels(corpus, recording):
                found[finding.channel or 0, finding.kind].append(recording.name)
        if all(len(found.get((channel, "flat"), ())) == len(corpus.recordings) for channel in range(corpus.channels)):
            raise EmgtlError("Every channel is flat. Check the electrodes and channels=, and record again.")
        for (channel, kind), names in sorted(found.items()):
            which = corpus.channel_names[channel] if corpus.channel_names else f"Channel {channel}"
            mend = "Check that electrode." if kind == "flat" else "Lower the gain."
            yield (
                f"{which} is {kind} in {len(names)} of {len(corpus.recordings)} recordings, such as {names[0]}. {mend}"
            )
        for copy, original in list(copies(corpus).items())[:5]:
            yield (
                f"{copy.name} has the same samples as {original.name}. Neither trains a "
                "model that is scored on the other."
            )

    def _windows(self, recordings: Sequence[Recording]) -> Windows:
        return Windows(self.corpus, recordings, self.setup.window)

    def _fit(self, split: Split, number: int) -> TransferClassifier:
        method = self.method
        if method.validates:
            split = KFold(name="kfold").with_validation(split, method.window, self.corpus)
        start = self.start and Pretrained(retarget(self.start, self.setup.inputs(self.corpus), split.train))
        settings = method.model_copy(update={"seed": derive_seed(method.seed, number)})
        estimator = TransferClassifier.from_settings(
            settings, method.strategy, pretrained=start, cache_dir=method.folders.cache_dir
        )
        return estimator.fit(self._windows(split.train), validation=self._windows(split.val))

    def decoder(self, recorded_as: tuple[str, ...], temperature: float = 1.0) -> Decoder:
        """From all the recordings. `recorded_as` is what their files call the gestures."""
        corpus, method = self.corpus, self.method
        own = {"strategy": method.strategy.model_dump(mode="json"), "seed": method.seed}
        settings = {k: v for k, v in (self.setup.params() | flatten(own)).items() if not k.startswith("dataset")}
        estimator = self._fit(Split(corpus.recordings, ()), 0)
        about = {"settings": settings, "recorded_as": recorded_as, "temperature": temperature}
        if self.labelled:
            about["effort"] = effort_range(corpus, self.setup.window)
        return Decoder(estimator.checkpoint(**about, warning=estimator.outcome_.warning))

    @cached_property
    def turns(self) -> Turns:
        """Each repetition, tested by a model of the others."""
        corpus = self.corpus
        recordings = [r for r in corpus.recordings if r.length >= self.setup.window.size]
        numbers, labels, logits = repetitions_of(recordings), [], []
        groups = np.array_split(numbers, min(len(numbers), _MOST_FOLDS))
        for place, group in enumerate(groups, start=1):
            train, test = (tuple(r for r in recordings if (r.repetition in group) == side) for side in (False, True))
            train = Split(train, (), test).guarded().train
            trained = {recording.gesture for recording in train}
            if len(trained) > 1 and (test := tuple(r for r in test if r.gesture in trained)):
                examples, compute = self.setup.cut(corpus, test), self.setup.choose_compute(corpus).in_fp32()
                labels.append(examples.labels)
                logits.append(predict_logits(self._fit(Split(train, ()), place).network_, examples, compute).numpy())
        how = f"each of {len(numbers)} repetitions"
        how = how if len(groups) == len(numbers) else f"{len(numbers)} repetitions in {len(groups)} groups"
        return Turns(labels, logits, how)

    def held_out(self) -> HeldOut:
        """The scores of the `turns`."""
        if not self.labelled:
            return HeldOut(["The recordings have no labels, so the decoder cannot be scored."])
        corpus, (labels, logits, how) = self.corpus, self.turns
        if not labels:
            return HeldOut(
                ["With one repetition there is nothing to hold out, so the decoder cannot be scored. Record a second."]
            )
        names, every_label, every_logit = (
            np.array(corpus.classes, object),
            np.concatenate(labels),
            np.concatenate(logits),
        )
        true, predicted = names[every_label].tolist(), names[every_logit.argmax(1)].tolist()
        first, *table = score_lines(true, predicted, corpus.classes)
        once = [name for name in corpus.classes if name not in true]
        unscored = [f"With one repetition, these cannot be scored: {', '.join(once)}."] * bool(once)
        each = ", ".join(f"{np.mean(own.argmax(1) == right):.3f}" for own, right in zip(logits, labels, strict=True))
        # One far below the others points at a slipped armband, or at files with the wrong names.
        report = [f"Held out, {how} in turn: {first}", *table, f"Accuracy of each turn: {each}", *unscored]
        return HeldOut(report, _temperature(every_logit, every_label))


def _temperature(logits: np.ndarray, labels: np.ndarray) -> float:
    """What to divide logits by, so that held-out windows are right about as often as their confidence says."""
    choices = np.geomspace(1, 100, 60)
    likelihoods = [log_softmax(logits / choice, axis=1)[np.arange(len(labels)), labels].mean() for choice in choices]
    return float(choices[np.argmax(likelihoods)])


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

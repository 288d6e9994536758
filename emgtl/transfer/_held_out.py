"""A wearer's repetitions, each tested by a model of the others: the score of a calibration, and its temperature."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from emgtl._utils.keys import derive_seed
from emgtl.datasets.corpus import MIXED, Recording
from emgtl.evaluation._scoring import score_lines
from emgtl.evaluation.metrics import best_temperature
from emgtl.evaluation.protocols import Split, repetitions_of
from emgtl.transfer._fitting import Fitting

_MOST_FOLDS = 8


class HeldOut(NamedTuple):
    report: list[str]
    temperature: float = 1.0


class Turns(NamedTuple):
    """The held-out windows of each turn."""

    labels: list[np.ndarray]
    logits: list[np.ndarray]  # windows × classes
    how: str  # what was held out

    @property
    def temperature(self) -> float:
        """It is 1 if nothing could be held out."""
        return best_temperature(np.concatenate(self.logits), np.concatenate(self.labels)) if self.labels else 1.0

    def scored(self, classes: Sequence[str]) -> HeldOut:
        if not self.labels:
            return HeldOut(
                ["With one repetition there is nothing to hold out, so the decoder cannot be scored. Record a second."]
            )
        names, decided = np.array(classes, object), [logits.argmax(1) for logits in self.logits]
        true, predicted = (names[np.concatenate(turns)].tolist() for turns in (self.labels, decided))
        first, *table = score_lines(true, predicted, classes)
        once = [name for name in classes if name not in true]
        unscored = [f"With one repetition, these cannot be scored: {', '.join(once)}."] * bool(once)
        # One far below the others points at a slipped armband, or at files with the wrong names.
        each = ", ".join(f"{np.mean(own == right):.3f}" for own, right in zip(decided, self.labels, strict=True))
        report = [f"Held out, {self.how} in turn: {first}", *table, f"Accuracy of each turn: {each}", *unscored]
        return HeldOut(report, self.temperature)


def turn_splits(
    fitting: Fitting, recordings: Sequence[Recording], most: int = _MOST_FOLDS
) -> tuple[list[tuple[int, Split]], str]:
    """The turns that can be scored, each with its number, and in words what they hold out."""
    measured = (targets := fitting.inputs.corpus.targets) and targets.values is not None
    recordings = [r for r in recordings if r.length >= fitting.inputs.window.size and (measured or r.gesture != MIXED)]
    numbers, splits = repetitions_of(recordings), []
    groups = np.array_split(numbers, max(1, min(len(numbers), most)))
    for place, group in enumerate(groups, start=1):
        train, test = (tuple(r for r in recordings if (r.repetition in group) == side) for side in (False, True))
        train = Split(train, (), test).guarded().train
        trained = {recording.gesture for recording in train}
        test = tuple(r for r in test if measured or r.gesture in trained)
        if test and len(trained) > (not measured):
            splits.append((place, Split(train, (), test)))
    how = f"each of {len(numbers)} repetitions"
    return splits, how if len(groups) == len(numbers) else f"{len(numbers)} repetitions in {len(groups)} groups"


def take_turns(
    fitting: Fitting, recordings: Sequence[Recording], unlabelled: tuple[Recording, ...] = (), most: int = _MOST_FOLDS
) -> Turns:
    """Hold out each repetition of these recordings, or each of at `most` that many groups of them."""
    (splits, how), labels, logits = turn_splits(fitting, recordings, most), [], []
    for place, split in splits:
        seeded = fitting.using(seed=derive_seed(fitting.settings.seed, place))
        examples = fitting.inputs.cut(split.test)
        labels.append(examples.labels)
        logits.append(seeded.fit(fitting.with_validation(Split(split.train, (), (), unlabelled))).logits(examples))
    return Turns(labels, logits, how)

"""Alignment as a step for any network: covariance features choose each person's orientation."""

from collections.abc import Iterator, Mapping
from typing import NamedTuple

import numpy as np

from emgtl.dsp.alignment import Person, Prior, _align, _Summary, best_orientation, class_means
from emgtl.dsp.ring import orientations
from emgtl.features.cache import Features
from emgtl.features.inputs import Inputs
from emgtl.features.windows import Examples
from emgtl.models._base import Model
from emgtl.training.settings import AlignmentSettings


class Frame(NamedTuple):
    """How one person's inputs are brought into line: reordered along their first axis, then standardised."""

    order: np.ndarray
    mean: np.ndarray
    deviation: np.ndarray


class Aligned(Examples):
    def __init__(self, examples: Examples, frames: Mapping[int, Frame]) -> None:
        vars(self).update({name: getattr(examples, name) for name in Examples._columns(examples)})
        self.one_scale = examples.one_scale
        self._examples = examples
        self._person = np.searchsorted(sorted(frames), examples.subjects)
        self._orders, means, deviations = map(np.stack, zip(*(frames[s] for s in sorted(frames)), strict=True))
        self._means, self._scales = means.astype(np.float32), (1 / deviations).astype(np.float32)

    def take(self, indices: np.ndarray) -> np.ndarray:
        inputs, person = self._examples.take(indices), self._person[indices]
        aligned, shape = np.empty_like(inputs), (-1, *[1] * (inputs.ndim - 2))
        for at in np.unique(person):
            rows = np.flatnonzero(person == at)
            centred = inputs[rows].take(self._orders[at], axis=1) - self._means[at].reshape(shape)
            aligned[rows] = centred * self._scales[at].reshape(shape)
        return aligned

    def _summaries(self) -> Iterator[_Summary] | None:
        people = self._examples._summaries() if self.labels is self._examples.labels else None
        frames = zip(self._orders, self._means, self._scales, strict=True)
        if people is None or len(np.unique(self._person)) < len(self._orders):
            return None
        return (person.moved(*frame) for person, frame in zip(people, frames, strict=True))

    def moments(self) -> tuple[np.ndarray, np.ndarray]:
        """The frames have standardised already."""
        return np.zeros(self._orders.shape[1]), np.ones(self._orders.shape[1])

    def orders(self, channel_orders: np.ndarray) -> np.ndarray:
        return self._examples.orders(channel_orders)


class Aligner:
    """Finds each person's rotation and reflection of the ring, and their centre."""

    def __init__(self, inputs: Inputs, settings: AlignmentSettings) -> None:
        self.settings = settings
        self.classes = len(inputs.corpus.classes)
        self.channel_orders = orientations(inputs.corpus.channels, inputs.corpus.ring and settings.ring)
        self.cache = inputs.covariances

    def features(self, examples: Examples) -> np.ndarray:
        """The covariance features of these windows, windows × features."""
        if isinstance(examples, Features) and examples.cache is self.cache:
            return examples.values
        return self.cache.lookup(examples.subjects, examples.rows)

    def _holds_features(self, examples: Examples) -> bool:
        """Whether they have gathered these features, and so may have changed them."""
        return isinstance(examples, Features) and examples.cache is self.cache and "values" in vars(examples)

    def align_sources(self, train: Examples, val: Examples) -> tuple[Aligned, Aligned, Prior, Frame]:
        """The aligned examples, the prior, and the mean of the sources' frames."""
        subjects = np.unique(train.subjects).tolist()
        orders = self.cache.feature_set.reordered(self.channel_orders, self.cache.corpus)
        own = (train.select(np.flatnonzero(train.subjects == subject)) for subject in subjects)
        centres = []

        def people() -> Iterator[_Summary]:
            for subject in subjects:
                if self._holds_features(train) or train.targets is not None:  # its labels are not the corpus's
                    person = train.select(np.flatnonzero(train.subjects == subject))
                    given = Person(self.features(person), person.labels, person.repetitions)
                    summary = _Summary.of(given, self.classes)
                else:
                    summary = self.cache._summary(train, subject)
                centres.append(summary.means.mean(0))
                yield summary

        prior, chosen = _align(people(), len(subjects), orders)
        if isinstance(train, Features) and train.cache is self.cache and train.one_scale:
            frames = [Frame(o, c[o], np.ones(len(o))) for o, c in zip(orders[chosen], centres, strict=True)]
        else:
            frames = [self._frame(examples, orientation) for examples, orientation in zip(own, chosen, strict=True)]
        _, means, deviations = zip(*frames, strict=True)
        common = Frame(np.arange(len(means[0])), np.mean(means, axis=0), np.mean(deviations, axis=0))
        if not self.settings.centre:
            frames = [common._replace(order=frame.order) for frame in frames]
        by_subject = dict(zip(subjects, frames, strict=True))
        val = val.select(np.flatnonzero(np.isin(val.subjects, subjects)))
        return Aligned(train, by_subject), Aligned(val, by_subject), prior, common

    def align_target(self, network: Model, examples: Examples, prior: Prior) -> None:
        """Make the network rotate and centre its own input, so that it takes the target's windows as they come."""
        means = class_means(self.features(examples), examples.labels, self.classes)[0]
        frame = self._frame(examples, best_orientation(means, prior.means, prior.orders))
        network.scaler.reorder(frame.order)
        if self.settings.centre:
            network.scaler.fit(frame.mean, frame.deviation)

    def _frame(self, examples: Examples, orientation: int) -> Frame:
        order = examples.orders(self.channel_orders)[orientation]
        mean, deviation = examples.moments()
        if isinstance(examples, Features):  # the centre of the classes, however long each was held
            mean = class_means(examples.values, examples.labels, self.classes)[0].mean(0)
        return Frame(order, mean[order], deviation[order])

"""Simulated brief gestures whose every burst is known. They test behaviour, and say nothing of accuracy."""

from dataclasses import dataclass
from functools import cache

import numpy as np

from emgtl._event_estimator import EventClassifier

MUSCLES = {
    "a": [9, 5, 1, 0, 0, 0, 1, 2],
    "b": [0, 1, 8, 9, 2, 0, 0, 0],
    "c": [1, 0, 0, 3, 6, 9, 1, 0],
    "d": [4, 0, 7, 0, 0, 3, 8, 0],
    "like a": [9, 3, 1.5, 0.5, 0, 0, 1, 3.5],
    "release": [2, 2, 2, 0, 3, 0, 3, 3],
    "": [0] * 8,
}
# Each is a series of muscles and seconds.
GESTURES = {"snap": [("a", 0.3)], "flick": [("b", 0.4)], "fist": [("c", 0.6)]}
NAMES = list(GESTURES)


@dataclass(frozen=True)
class Arm:
    rate: float = 200
    channels: int = 8
    gain: float = 4.0
    offset: float = 0.0
    envelope: bool = False

    def signal(self, parts, seed=0):
        """Samples × channels. A part rises and falls within 0.1 s."""
        random, efforts = np.random.default_rng(seed), []
        for muscles, seconds in parts:
            times = np.arange(round(seconds * self.rate)) / self.rate
            course = np.sin(np.pi / 2 * np.minimum(np.minimum(times, seconds - times) / 0.1, 1)) ** 2
            pattern = np.interp(np.linspace(0, 7, self.channels), range(8), MUSCLES[muscles])
            efforts.append(course[:, None] * pattern * random.lognormal(0, 0.1, self.channels))
        levels = np.hypot(np.concatenate(efforts), 0.5)
        noise = random.normal(size=levels.shape)
        return (self.gain * levels * (1 + 0.1 * noise if self.envelope else noise) + self.offset).astype(np.float32)

    def takes(self, gestures=GESTURES, repetitions=5, seed=100):
        """A list of takes, and their names."""
        names = list(gestures) * repetitions
        before = np.random.default_rng(seed).uniform(0.3, 0.9, len(names))
        parts = [[("", lead), *gestures[name], ("", 1.5 - lead)] for name, lead in zip(names, before, strict=True)]
        return [self.signal(own, seed + at) for at, own in enumerate(parts)], names

    def stream(self, names, gestures=GESTURES, pause=1.0, seed=0):
        return self.signal([("", 0.5), *(part for name in names for part in (*gestures[name], ("", pause)))], seed)

    def fit(self, gestures=GESTURES, repetitions=5, **settings):
        classifier = EventClassifier(**{"rate": self.rate, "ring": self.channels > 2} | settings)
        return classifier.fit(*self.takes(gestures, repetitions)).decoder_


ARM = Arm()


@cache
def usual_checkpoint():
    return ARM.fit().checkpoint


def labels(events):
    return [event.label for event in events]

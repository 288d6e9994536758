"""Simulated EMG from a ring of electrodes over muscles. It is for demos and tests, not for accuracy claims."""

from dataclasses import replace
from itertools import product

import numpy as np
from pydantic import Field, FiniteFloat, NonNegativeFloat, NonNegativeInt, PositiveFloat, PositiveInt

from emgtl.datasets.base import DatasetSource, Folders
from emgtl.datasets.corpus import MIXED, Corpus, Recording, Targets, digest_samples
from emgtl.errors import EmgtlError

MAX_VALUES = 500_000_000
_MUSCLES = 6
_PICKUP_RADIANS = 0.55  # how far round the arm an electrode hears a muscle
_COUNTS_PER_UNIT = 400
_SESSION_ROTATION = 1.0
_SESSION_DRIFT = 0.15
_GAIN_SPREAD = 0.25
_MOVES, _MOVE_SHARE = ((1, 0), (-1, 0), (0, 1), (0, -1), (1, 1), (-1, -1), (1, -1), (-1, 1)), 0.7


class Synthetic(DatasetSource):
    """With the `targets` x, y or both, each recording is a swell of effort in one direction, and then rest."""

    _measured = ("x", "y")

    subjects: PositiveInt = 8
    repetitions: PositiveInt = 8  # in a session
    gestures: int = Field(default=6, ge=2)
    channels: PositiveInt = 8
    rate: PositiveFloat = 1000
    samples: int = Field(default=1500, ge=16)  # in a recording
    turn: NonNegativeFloat = 1.0  # the furthest that a subject's ring is turned, in electrodes
    drift: NonNegativeFloat = 0.3  # how much a gesture changes between repetitions
    noise: NonNegativeFloat = 0.25
    seed: NonNegativeInt = 0
    # These default to None, which a run's key leaves out.
    sessions: PositiveInt | None = None
    session_rotation: FiniteFloat | None = None  # from each session to the next, in electrodes
    session_drift: NonNegativeFloat | None = None  # how far a later session's gains and gestures are from the first's
    anatomy: NonNegativeFloat | None = None  # how much stronger one side of the arm is, in every gesture
    gain_spread: NonNegativeFloat | None = None  # how unequal the electrodes' gains are
    combinations: bool | None = None  # gestures 1 and 2 are also made together with gestures 3 and 4

    def _usual_targets(self) -> dict[str, object]:
        return {"targets": self._measured}

    def _classes(self) -> list[tuple[int, ...]]:
        """The gestures that make up each."""
        if (self.combinations or self.targets) and self.gestures < 5:
            raise EmgtlError("Simulated targets and combinations take four gestures and rest. Set dataset.gestures=5.")
        pairs = product((1, 2), (3, 4)) if self.combinations else ()
        return [*((gesture,) for gesture in range(self.gestures)), *pairs]

    def _course(self, place: int, repetition: int) -> np.ndarray:
        """Samples × 2: x and y in one recording."""
        phase = np.minimum(np.arange(self.samples) / (_MOVE_SHARE * self.samples), 1)
        swell = np.sin(np.pi * phase) ** 2 * (1 - 0.2 * ((place + repetition) % 3))
        asked = [name in [str(own).lower() for own in self.targets or ()] for name in self._measured]
        moves = [move for move in np.array(_MOVES) * asked if move.any()]
        return (swell[:, None] * moves[place % len(moves)]).astype(np.float32)

    def load(self, folders: Folders) -> Corpus:
        repetitions = self.repetitions * (self.sessions or 1)
        names = ["+".join(f"gesture {number}" for number in parts) for parts in self._classes()[1:]]
        shape = (self.subjects, repetitions, 1 + len(names))
        if (values := self.subjects * repetitions * shape[2] * self.samples * self.channels) > MAX_VALUES:
            raise EmgtlError(
                f"The simulated data set would have {values:,} values; the limit is {MAX_VALUES:,}. "
                "Lower dataset.subjects or dataset.samples."
            )
        signals = [signal for subject in range(self.subjects) for signal in self._simulate(subject)]
        recordings = tuple(
            Recording(
                s,
                r,
                g,
                i * self.samples,
                self.samples,
                digest_samples(signals[i]),
                f"s{s}/r{r}/g{g}",
                r // self.repetitions,
            )
            for i, (s, r, g) in enumerate(product(*map(range, shape)))
        )
        corpus = Corpus(
            self.name,
            rate=self.rate,
            classes=("rest", *names),
            signal=np.concatenate(signals),
            recordings=recordings,
            ring=True,
            simulated=True,
            full_scale=32767,
            test_repetitions=tuple(range((repetitions + 1) // 2, repetitions)),
        )
        if not self.targets:
            return corpus
        columns = [self._measured.index(str(name).lower()) for name in self.targets]
        values = np.concatenate([self._course(r.gesture, r.repetition % self.repetitions) for r in recordings])
        targets = Targets(tuple(self._measured[column] for column in columns), values[:, columns])
        return replace(
            corpus, classes=(), recordings=tuple(r._replace(gesture=MIXED) for r in recordings), targets=targets
        )

    def _effort(self) -> np.ndarray:
        """How hard each gesture works each muscle, the same for everyone."""
        random = np.random.default_rng([self.seed, 0])
        effort = 0.25 * random.random((self.gestures, _MUSCLES))
        for gesture in range(1, self.gestures):
            effort[gesture, gesture % _MUSCLES] += 1
            effort[gesture, random.integers(_MUSCLES)] += 0.5
        effort[0] = 0.08
        return effort

    def _strengths(self, subject: int, muscles: np.ndarray) -> np.ndarray:
        """A landmark that stays with the arm when the ring turns. Without it, the arm looks alike from every side."""
        random = np.random.default_rng([self.seed, 2, subject])  # its own, so that all else stays as it is without it
        profile = np.cos(muscles) + random.normal(0, 0.5, _MUSCLES)
        return np.exp((self.anatomy or 0) * profile)

    def _simulate(self, subject: int) -> list[np.ndarray]:
        random = np.random.default_rng([self.seed, 1, subject])
        spacing = 2 * np.pi / self.channels
        electrodes = spacing * (np.arange(self.channels) + random.uniform(-self.turn, self.turn))
        muscles = 2 * np.pi * np.arange(_MUSCLES) / _MUSCLES + random.normal(0, 0.1, _MUSCLES)
        spread = _GAIN_SPREAD if self.gain_spread is None else self.gain_spread
        gains = random.lognormal(0, spread, self.channels) * random.lognormal(0, 0.3)
        noise = self.noise * random.lognormal(0, 0.2)
        habit = self._effort() * random.lognormal(0, 0.2, (self.gestures, _MUSCLES))
        habit = habit * self._strengths(subject, muscles)
        rotation = _SESSION_ROTATION if self.session_rotation is None else self.session_rotation
        drift = _SESSION_DRIFT if self.session_drift is None else self.session_drift
        first_gains, first_habit = gains, habit
        signals = []
        for session in range(self.sessions or 1):
            if session:
                electrodes = electrodes + spacing * rotation
                gains = first_gains * random.lognormal(0, drift, gains.shape)
                habit = first_habit * random.lognormal(0, drift, habit.shape)
            for repetition in range(self.repetitions):
                electrodes = electrodes + spacing * random.normal(0, self.drift / 4)  # the band slips
                pickup = np.exp((np.cos(muscles[:, None] - electrodes) - 1) / _PICKUP_RADIANS**2)
                for effort in self._efforts(habit * random.lognormal(0, self.drift, habit.shape), repetition):
                    signal = (self._activity(random) * effort) @ pickup
                    signal += random.normal(0, noise, signal.shape)
                    signals.append(np.rint(signal * gains * _COUNTS_PER_UNIT).clip(-32767, 32767).astype(np.int16))
        return signals

    def _efforts(self, gestures: np.ndarray, repetition: int) -> list[np.ndarray]:
        """Each recording's effort of each muscle, which with `targets` changes from sample to sample."""
        rest, classes = gestures[0], self._classes()
        if not self.targets:
            return [gestures[list(parts)].sum(0) - (len(parts) - 1) * rest for parts in classes]
        courses = (self._course(place, repetition) for place in range(len(classes)))
        return [rest + (np.repeat(own, 2, axis=1) * [1, -1, 1, -1]).clip(min=0) @ gestures[1:5] for own in courses]

    def _activity(self, random: np.random.Generator) -> np.ndarray:
        """Noise of unit power with an EMG-like spectrum, and a slow waver, for each muscle."""
        frequency = np.fft.rfftfreq(self.samples)[:, None]  # in cycles a sample
        peak = np.linspace(0.06, 0.12, _MUSCLES)
        shape = frequency / peak / (1 + (frequency / peak) ** 3)
        white = np.fft.rfft(random.standard_normal((self.samples, _MUSCLES)), axis=0)
        activity = np.fft.irfft(white * shape, self.samples, axis=0)
        phase = 2 * np.pi * (np.arange(self.samples)[:, None] / self.rate + random.random(_MUSCLES))
        return activity / activity.std(axis=0) * (1 + 0.25 * np.sin(phase))

"""A causal filter on decisions: a hidden Markov model whose state seldom changes."""

import numpy as np

# Chosen on the even-numbered subjects of myo_readings, for half the false activations of vote=5 at the least delay.
# A higher rate of switching can score better there, but only by leaving a gesture stuck on through unsure rest.
_SWITCHES_A_SECOND = 0.1
_EVIDENCE_S = 0.15  # overlapping windows repeat each other; so much signal counts as one observation
# Under each probability, so that one short, stray window cannot switch. It rises for steps longer than these seconds.
FLOOR, _FLOOR_S = 1e-6, 0.1
DIRECT = 1e-4  # the odds of going straight from one gesture to another; letting go often looks like that for a moment
SWITCH_AT = 0.98


class StickyFilter:
    """Keeps its decision until another class is very probable.

    `step` is the time between windows, in seconds. If `rest` names a class, gestures are expected to start from it.
    """

    def __init__(self, classes: int, step: float, rest: int | None = None) -> None:
        self.rest, self._classes = rest, classes
        self.switch = -np.expm1(-_SWITCHES_A_SECOND * step)
        self.power = min(1.0, step / _EVIDENCE_S)
        self.floor = FLOOR ** min(1.0, _FLOOR_S / _EVIDENCE_S / self.power)
        self.restart()

    def restart(self) -> None:
        self.belief = np.full(self._classes, 1 / self._classes)
        self.decision = -1  # before the first window

    def step(self, probabilities: np.ndarray) -> int:
        """From one window's class probabilities to the decision. `belief` then has the filtered probabilities."""
        arriving = np.full(len(self.belief), self.switch / len(self.belief))
        if self.rest is not None and self.decision >= 0:
            resting = self.belief[self.rest]
            arriving[np.arange(len(arriving)) != self.rest] *= resting + DIRECT * (1 - resting)
        belief = ((1 - self.switch) * self.belief + arriving) * (probabilities + self.floor) ** self.power
        self.belief = belief / belief.sum()
        if self.decision < 0 or self.belief.max() >= SWITCH_AT:
            self.decision = int(self.belief.argmax())
        return self.decision
